"""Solvers for spin problems. They know nothing of roads."""

from greenspin.solvers.interface import SOLVERS, Solution, solve

__all__ = ["SOLVERS", "Solution", "solve"]
