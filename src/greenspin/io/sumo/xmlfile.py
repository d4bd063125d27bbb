"""Opening XML files, gzipped or not, with faults turned into messages, and writing simple ones."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

from greenspin.errors import InputError
from greenspin.io import text

MAX_BYTES = 8 << 30
MAX_DEPTH = 64
_CHUNK = 1 << 16
_UNFIT_FOR_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, unzipped. Faults met while reading it become an `InputError`."""
    try:
        with text.opened(path) as file:
            yield file
    except (expat.ExpatError, ElementTree.ParseError, LookupError) as error:
        raise InputError(
            f"{path}: not complete, well-formed XML ({error}). Check that it is the right file and not cut short."
        ) from error


def check(path: Path, *, whole: bool = True) -> str:
    """The name of the root element, once the file (or only its start) has proved to be plain XML."""
    parser, roots, depth = expat.ParserCreate(), [], 0

    def refuse(cause: str) -> InputError:
        return InputError(f"{path}, line {parser.CurrentLineNumber}: {cause}")

    def enter(name: str, _attributes: object) -> None:
        nonlocal depth
        if depth == 0:
            roots.append(name)
        depth += 1
        if depth > MAX_DEPTH:
            raise refuse(f"elements are nested more than {MAX_DEPTH} deep. Check that it is the right file.")

    def leave(_name: str) -> None:
        nonlocal depth
        depth -= 1

    def entity(*_declaration: object) -> None:
        raise refuse("it declares XML entities, which are not read. Write their values out in full.")

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = enter, leave, entity
    with opened(path) as file:
        while whole or not roots:
            chunk = file.read(_CHUNK)
            parser.Parse(chunk, not chunk)
            if not chunk:
                break
            if file.tell() > MAX_BYTES:
                raise refuse(f"it holds more than {MAX_BYTES >> 30} GB of XML. Cut it down to the area you need.")
    return roots[0]


def read(path: Path) -> ElementTree.Element:
    """The whole of a small file."""
    check(path, whole=False)
    with opened(path) as file:
        return ElementTree.parse(file).getroot()


def children(path: Path, *tags: str) -> Iterator[ElementTree.Element]:
    """The root's children with one of `tags`, one at a time, so that memory stays flat."""
    check(path, whole=False)
    with opened(path) as file:
        events = ElementTree.iterparse(file, ("start", "end"))
        (_, root), depth = next(events), 0
        for event, element in events:
            depth += 1 if event == "start" else -1
            if event == "end" and depth == 0:
                if element.tag in tags:
                    yield element
                root.clear()


def seconds(text: str, place: str) -> float:
    """A SUMO time: seconds, H:M:S or D:H:M:S."""
    try:
        parts = [float(part) for part in text.split(":")]
    except ValueError:
        parts = []
    if len(parts) not in (1, 3, 4) or not all(map(math.isfinite, parts)):
        raise InputError(f"{place}: {text!r} is not a time. Write seconds, such as 3600 or 0.5, or H:M:S.")
    return sum(part * unit for part, unit in zip(reversed(parts), (1, 60, 3600, 86400), strict=False))


def write_elements(path: Path, root: str, elements: Iterable[str]) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write(f'<?xml version="1.0" encoding="UTF-8"?>\n<{root}>\n')
        file.writelines(elements)
        file.write(f"</{root.split()[0]}>\n")


def element(tag: str, *children: str, **attributes: object) -> str:
    listed = (
        f"{name.rstrip('_')}={quoteattr(_UNFIT_FOR_XML.sub(' ', str(v)))}" for name, v in attributes.items() if v != ""
    )
    start = f"{tag} {' '.join(listed)}"
    return f"<{start}>{''.join(children)}</{tag}>\n" if children else f"<{start}/>\n"
