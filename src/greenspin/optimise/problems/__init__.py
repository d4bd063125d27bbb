"""Problems as arrays, and their energy. Lower energy is better."""

from greenspin.optimise.problems.pairwise import PairwiseProblem
from greenspin.optimise.problems.spins import IsingProblem, PSpinProblem

Problem = PairwiseProblem | IsingProblem | PSpinProblem

__all__ = ["IsingProblem", "PSpinProblem", "PairwiseProblem", "Problem"]
