"""One step of the balance model as a NumPy archive. docs/paper.md describes the arrays."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.typing import ArrayLike

from greenspin.errors import InputError
from greenspin.files import write_file

REQUIRED = ("neighbours", "q", "alpha", "beta", "previous", "eta")
OPTIONAL = ("entry", "approaches", "lanes", "inflow")
# A million signals take 100 MB.
MAX_BYTES = 2 << 30


def read_arrays(path: Path, required: tuple[str, ...], optional: tuple[str, ...] = ()) -> dict[str, np.ndarray]:
    """The named arrays of an archive. Nothing is unpickled, and other arrays are not read."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
            if missing := [name for name in required if name not in members]:
                raise InputError(f"{path}: the array {missing[0]!r} is missing. The file needs: {', '.join(required)}.")
            wanted = {name: members[name] for name in required + optional if name in members}
            if sum(member.file_size for member in wanted.values()) > MAX_BYTES:
                raise InputError(f"{path}: its arrays take over {MAX_BYTES >> 30} GB, the limit. Split the network.")
            return {name: np.lib.format.read_array(archive.open(member)) for name, member in wanted.items()}
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror or error}). Check the path.") from error
    except (zipfile.BadZipFile, zlib.error, TokenError, ValueError, EOFError, MemoryError, RuntimeError) as error:
        raise InputError(f"{path}: not an archive of numeric arrays ({error}). Save it with numpy.savez.") from error


def write(path: Path, arrays: Mapping[str, ArrayLike]) -> None:
    content = io.BytesIO()
    np.savez_compressed(content, allow_pickle=False, **arrays)
    write_file(path, content.getvalue())
