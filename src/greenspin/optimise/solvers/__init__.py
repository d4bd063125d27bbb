"""Solvers for spin problems. They know nothing of roads."""

from greenspin.optimise.solvers.interface import SOLVERS, Solution, SolveInterrupted, solve, warm_up

__all__ = ["SOLVERS", "Solution", "SolveInterrupted", "solve", "warm_up"]
