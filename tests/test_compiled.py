"""numba's cache must not outlive anything that a kernel was compiled from."""

import importlib
import sys
from pathlib import Path

import pytest

import greenspin
from greenspin import compiled

TOY = {
    "__init__": "",
    "units/__init__": "",
    "units/lengths": "CAR = 5",
    "parts": "from greenspin.compiled import part\n{line}\nSPACING = {car} + 2\n"
    "@part\ndef length(cars): return cars * SPACING",
    "kernels": "from greenspin.compiled import kernel\nfrom toy.parts import length\n"
    "@kernel\ndef queue(cars): return length(cars)",
    "unrelated": "",
}


@pytest.mark.parametrize(
    ("line", "car"),
    [
        ("from toy.units.lengths import CAR", "CAR"),
        ("from toy.units import (\n    lengths as sizes,\n)", "sizes.CAR"),
        ("import toy.units.lengths", "toy.units.lengths.CAR"),
    ],
)
def test_a_constant_two_imports_away_changes_the_result_and_another_module_does_not(tmp_path, monkeypatch, line, car):
    def start_with(files):
        for name, text in files.items():
            (tmp_path / "toy/units").mkdir(parents=True, exist_ok=True)
            (tmp_path / f"toy/{name}.py").write_text(text.format(line=line, car=car))
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        importlib.reload(compiled)
        queue = importlib.import_module("toy.kernels").queue
        return queue(10), "cached" if queue.stats.cache_hits else "compiled"

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    assert start_with(TOY) == (70, "compiled")
    assert start_with({"unrelated": "BUS = 12"}) == (70, "cached")
    assert start_with({"units/lengths": "CAR = 6"}) == (80, "compiled")


def test_nothing_is_cached_under_numba_s_own_key():
    sources = Path(greenspin.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if b"cache=True" in path.read_bytes()] == ["compiled.py"]
