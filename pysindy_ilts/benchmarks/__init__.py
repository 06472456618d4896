"""The study of Amaral, Grapiglia and Oishi (2026), with more systems, faults and methods.

From the command line: ``python -m pysindy_ilts.benchmarks --help``.
"""

from ._corruption import corrupt
from ._report import draw, report
from ._study import run
from ._systems import System, make_system
from ._trial import Trial

__all__ = ["System", "Trial", "corrupt", "draw", "make_system", "report", "run"]
