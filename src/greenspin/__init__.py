"""Optimise the traffic signals of a whole city at once.

The names in `__all__` are the public interface, and keep working in every later release. Everything else,
submodules included, is internal and may change, but for the dimod sampler in `greenspin.dimod`.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from greenspin.errors import GreenspinError, InputError, SimulationError

if TYPE_CHECKING:
    from greenspin.api.evaluate import Evaluation, evaluate
    from greenspin.api.retime import Retiming, retime
    from greenspin.api.runs import Comparison, Run, compare, run
    from greenspin.demand.forecast import forecast_inflow
    from greenspin.optimise.problems import IsingProblem, PairwiseProblem, PSpinProblem
    from greenspin.optimise.solvers import Solution, SolveInterrupted, solve
    from greenspin.paper.balance import BalanceModel, solve_balance

__version__ = "0.2.0"
__all__ = [
    "BalanceModel",
    "Comparison",
    "Evaluation",
    "GreenspinError",
    "InputError",
    "IsingProblem",
    "PSpinProblem",
    "PairwiseProblem",
    "Retiming",
    "Run",
    "SimulationError",
    "Solution",
    "SolveInterrupted",
    "compare",
    "evaluate",
    "forecast_inflow",
    "retime",
    "run",
    "solve",
    "solve_balance",
]

# Loaded on first use, so that importing greenspin, and so --help, needs neither numba nor SUMO.
_MODULES = {
    "api.evaluate": ("Evaluation", "evaluate"),
    "api.retime": ("Retiming", "retime"),
    "api.runs": ("Comparison", "Run", "compare", "run"),
    "demand.forecast": ("forecast_inflow",),
    "optimise.problems": ("IsingProblem", "PairwiseProblem", "PSpinProblem"),
    "optimise.solvers": ("Solution", "SolveInterrupted", "solve"),
    "paper.balance": ("BalanceModel", "solve_balance"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return resolve_name(f"greenspin.{module}:{name}")
    raise AttributeError(f"module 'greenspin' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
