"""The formula language: from text to SymPy expressions, and on to numbers or back to text.

A formula is data. It passes through `tokens`, `syntax` and `reading`, and neither it nor the
names in it ever become code. Importing this package loads SymPy.
"""

from .algebra import plain, substitute
from .calculus import derivative
from .evaluator import Evaluator
from .formula import Formula, Roles
from .functions import TIME, symbol
from .printing import to_text
from .reading import parse

__all__ = [
    "TIME",
    "Evaluator",
    "Formula",
    "Roles",
    "derivative",
    "parse",
    "plain",
    "substitute",
    "symbol",
    "to_text",
]
