"""Packages that come with an extra. A missing one fails only the call that needs it."""

from importlib import import_module
from types import ModuleType

from greenspin.errors import InputError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"{purpose} needs the package {error.name or module}. In greenspin's folder, run: pip install '.[{extra}]'"
        ) from error
