"""One self-contained page: its styles, scripts, libraries and data are inside it, and it fetches nothing."""

import base64
import gzip
import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import jinja2

from greenspin.pages.kit import wording

_KIT = Path(__file__).parent
_LIBRARIES = {"charts": "uPlot", "map": "maplibre-gl"}


def render_page(
    home: Path,
    template: str,
    values: Mapping[str, Any],
    *,
    data: object = None,
    using: Sequence[Literal["charts", "map"]] = (),
    is_served: bool = False,
) -> str:
    """`template` is in `home`/templates and extends page.html. All of `home`/static follows the kit's own files.

    The scripts share one scope, and get `data` from `loadData()`. A page that `is_served` may call its own server.
    """
    folders = [*(_KIT / part for part in using), _KIT / "static", home / "static"]

    def bundled(ending: str) -> str:
        return "".join(_joined(_KIT / "vendor", f"{_LIBRARIES[part]}*{ending}") for part in using)

    def own(ending: str) -> str:
        return "".join(_joined(folder, f"*{ending}") for folder in folders)

    scripts = [script for script in (bundled(".js"), '"use strict";\n' + own(".js")) if script]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([home / "templates", _KIT / "templates"]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": wording.number, "signed": wording.signed, "clock": wording.clock}
    environment.globals |= {"outcome": wording.outcome, **values}
    return environment.get_template(template).render(
        packed=_packed(data),
        scripts=scripts,
        script_hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
        style=bundled(".css") + own(".css"),
        licences=bundled(".LICENSE.txt"),
        is_served=is_served,
    )


def _joined(folder: Path, pattern: str) -> str:
    text = "".join(path.read_text(encoding="utf-8") + "\n" for path in sorted(folder.glob(pattern)))
    return re.sub(r"//# sourceMappingURL=\S+", "", text)


def _packed(data: object) -> str:
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()
