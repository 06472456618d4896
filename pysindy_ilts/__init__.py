"""Find governing equations with PySINDy in measurements that contain bad samples."""

from . import _compatibility
from ._common.pickling import publish as _publish
from ._estimators.derivative import TrimmedDerivative
from ._estimators.ilts import ILTSResult, ilts
from ._estimators.repair import RepairResult, repair
from ._estimators.scorer import trimmed_scorer
from ._estimators.stlsq import ILTSSTLS
from ._estimators.trimmed_ode import TrimmedODE
from ._estimators.trimmed_sindy import TrimmedSINDy
from ._estimators.wrapper import ILTSOptimizer
from ._results.forecast import Forecast
from ._results.formatting import Summary
from ._warnings import IdentifiabilityWarning, ILTSWarning, InputWarning, LackOfFitWarning

__version__ = "0.4.0"
__all__ = [
    "ILTSSTLS",
    "Forecast",
    "ILTSOptimizer",
    "ILTSResult",
    "ILTSWarning",
    "IdentifiabilityWarning",
    "InputWarning",
    "LackOfFitWarning",
    "RepairResult",
    "TrimmedDerivative",
    "TrimmedODE",
    "TrimmedSINDy",
    "ilts",
    "repair",
    "trimmed_scorer",
]

_publish(globals(), Summary)
_compatibility.install()
