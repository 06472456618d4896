"""Find governing equations with PySINDy in measurements that contain bad samples."""

from ._differentiation import TrimmedDerivative
from ._ilts import ILTSResult, ilts
from ._model.trimmed_sindy import TrimmedSINDy
from ._ode.trimmed_ode import TrimmedODE
from ._optimizers.stlsq import ILTSSTLS
from ._optimizers.wrapper import ILTSOptimizer
from ._repair import RepairResult, repair
from ._scoring import trimmed_scorer
from ._warnings import ILTSWarning

__version__ = "0.3.0"
__all__ = [
    "ILTSSTLS",
    "ILTSOptimizer",
    "ILTSResult",
    "ILTSWarning",
    "RepairResult",
    "TrimmedDerivative",
    "TrimmedODE",
    "TrimmedSINDy",
    "ilts",
    "repair",
    "trimmed_scorer",
]
