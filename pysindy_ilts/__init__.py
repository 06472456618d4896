"""Find governing equations with PySINDy in measurements that contain bad samples."""

from ._ilts import ILTSResult, ilts
from ._optimizers.stlsq import ILTSSTLS
from ._optimizers.wrapper import ILTSOptimizer
from ._warnings import ILTSWarning

__version__ = "0.1.0"
__all__ = ["ILTSSTLS", "ILTSOptimizer", "ILTSResult", "ILTSWarning", "ilts"]
