from .._typing import Floats
from .subset import SubsetSolver


def robust_start(solver: SubsetSolver) -> Floats:
    raise NotImplementedError
