"""The paper's model: signals chosen so that the flows on each junction's approaches are as equal as can be."""

from greenspin.models.balance.encoding import CODES
from greenspin.models.balance.generate import planar, torus
from greenspin.models.balance.model import BalanceModel
from greenspin.models.balance.pspin import to_pspin
from greenspin.models.balance.solve import SOLVERS, BalanceSolution, solve_balance

__all__ = ["CODES", "SOLVERS", "BalanceModel", "BalanceSolution", "planar", "solve_balance", "to_pspin", "torus"]
