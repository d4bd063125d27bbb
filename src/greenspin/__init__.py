"""Optimise the traffic signals of a whole city at once.

The names in `__all__` are the public interface, and keep working in every later release. Everything else,
submodules included, is internal and may change, but for the dimod sampler in `greenspin.dimod`.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from greenspin.errors import GreenspinError, InputError, SimulationError

if TYPE_CHECKING:
    from greenspin.api import compare, run
    from greenspin.demand.forecast import forecast_inflow
    from greenspin.models.balance import BalanceModel, solve_balance
    from greenspin.results import Comparison, Run
    from greenspin.retiming import Retiming, retime
    from greenspin.solvers.interface import Solution, SolveInterrupted, solve
    from greenspin.spin.ising import IsingProblem
    from greenspin.spin.pairwise import PairwiseProblem
    from greenspin.spin.pspin import PSpinProblem

__version__ = "0.1.0"
__all__ = [
    "BalanceModel",
    "Comparison",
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
    "forecast_inflow",
    "retime",
    "run",
    "solve",
    "solve_balance",
]

# Loaded on first use, so that importing greenspin, and so --help, needs neither numba nor SUMO.
_MODULES = {
    "api": ("compare", "run"),
    "demand.forecast": ("forecast_inflow",),
    "models.balance": ("BalanceModel", "solve_balance"),
    "results": ("Comparison", "Run"),
    "retiming": ("Retiming", "retime"),
    "solvers.interface": ("Solution", "SolveInterrupted", "solve"),
    "spin.ising": ("IsingProblem",),
    "spin.pairwise": ("PairwiseProblem",),
    "spin.pspin": ("PSpinProblem",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return resolve_name(f"greenspin.{module}:{name}")
    raise AttributeError(f"module 'greenspin' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
