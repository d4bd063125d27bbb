"""What release 0.1.0 (051e913) offered may be added to, but not changed. Its record is never written again."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import greenspin

HERE = Path(__file__).parent


def test_names_signatures_commands_and_routes_are_as_released():
    found = subprocess.run([sys.executable, HERE / "surface.py"], stdout=subprocess.PIPE, text=True, check=True)
    facts = set(found.stdout.splitlines())
    assert [fact for fact in (HERE / "surface.txt").read_text().splitlines() if fact not in facts] == []


@pytest.mark.parametrize(
    ("ask", "names"),
    [
        (
            lambda: greenspin.run(controller="?"),
            "greenspin existing actuated greedy max-pressure advanced-pressure balance",
        ),
        (lambda: greenspin.run(sensing="?"), "cameras loops connected"),
        (
            lambda: greenspin.solve(greenspin.IsingProblem([1, 1], [[0, 1]], [1]), "?"),
            "sb sa descent exact sb-ballistic sb-discrete sb-heated",
        ),
        (lambda: greenspin.solve_balance(None, "?"), "sb sa descent exact paper-sb paper-sa"),
    ],
    ids=["controllers", "sensing", "solvers", "balance solvers"],
)
def test_released_names_are_still_offered(ask, names):
    with pytest.raises(greenspin.InputError) as refusal:
        ask()
    assert set(names.split()) <= set(re.findall(r"[\w-]+", str(refusal.value).partition("Choose from")[2]))


@pytest.mark.parametrize("sensing", ["loops:dead=0.1,stuck=5%", "connected:0.2", "connected:share=0.2"])
def test_released_shares_of_sensing_get_as_far_as_the_scenario(sensing, tmp_path):
    with pytest.raises(greenspin.InputError, match=r"absent\.sumocfg"):
        greenspin.run(tmp_path / "absent.sumocfg", sensing=sensing)
