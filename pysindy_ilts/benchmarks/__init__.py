"""The study of Amaral, Grapiglia and Oishi (2026), with more systems, faults and methods.

From the command line: ``python -m pysindy_ilts.benchmarks --help``.
"""

import sys

from ._problems import corruption as _corruption
from ._problems import systems as _systems
from ._problems import trial as _trial
from ._problems.corruption import corrupt
from ._problems.systems import System, make_system
from ._problems.trial import Trial
from ._reporting.report import draw, report
from ._running.study import run

__all__ = ["System", "Trial", "corrupt", "draw", "make_system", "report", "run"]

# Pickles of release 0.1.0 look for their classes in modules of these names.
sys.modules[f"{__name__}._corruption"] = _corruption
sys.modules[f"{__name__}._systems"] = _systems
sys.modules[f"{__name__}._trial"] = _trial
