"""Problems as arrays, and their energy. Lower energy is better."""

from greenspin.spin.ising import IsingProblem
from greenspin.spin.pairwise import PairwiseProblem
from greenspin.spin.pspin import PSpinProblem

Problem = PairwiseProblem | IsingProblem | PSpinProblem

__all__ = ["IsingProblem", "PSpinProblem", "PairwiseProblem", "Problem"]
