"""The study of Amaral, Grapiglia and Oishi (2026), with more systems, faults and methods.

From the command line: ``python -m pysindy_ilts.benchmarks --help``.
"""

from .._common.pickling import publish as _publish
from ._problems.corruption import Corrupted, corrupt
from ._problems.systems import System, make_system
from ._problems.trial import Cell, Trial
from ._reporting.report import draw, report
from ._running.study import run

__all__ = ["System", "Trial", "corrupt", "draw", "make_system", "report", "run"]

_publish(globals(), Cell, Corrupted)
