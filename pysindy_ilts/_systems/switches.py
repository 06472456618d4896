"""Switches at times that are known once a run starts. Importing this loads SymPy.

Each becomes a further state, a *clock*, which jumps from 0 to 1 at that time. The rates read the
clock instead of the time. So the integrator stops there, no step sees both sides, and the
sensitivities follow the switch's time as they do any jump's.
"""

from collections.abc import Callable, Collection
from functools import reduce

import sympy
from sympy import Expr

from .._formula import TIME, derivative, symbol
from .._formula.formula import names_in
from .._formula.functions import NAMES, STEPS, Choice, Positive, Sign

# Whether a switch's time has passed, as a function of that time.
Passed = Callable[[Expr], Expr]


class Clocks:
    """`times` has each clock's name, by the time of its jump."""

    def __init__(self) -> None:
        self.times: dict[Expr, str] = {}

    def __call__(self, time: Expr) -> Expr:
        return symbol(self.times.setdefault(time, f"clock {len(self.times)}"))


def passed_before(time: Expr) -> Expr:
    """Whether that time has passed just before the present."""
    return Positive(TIME - time)


def with_clocks(expr: Expr, varying: Collection[str], passed: Passed) -> Expr:
    """With `passed` for each switch whose time depends on none of the `varying` names."""

    def beyond_zero(x: Expr) -> Expr | None:
        """1 where x is positive and else 0, if x is a straight line in the time."""
        slope = derivative(x, TIME)
        if slope == 0 or slope.has(TIME) or x.has(*STEPS, Choice) or names_in([x]) & {*varying}:
            return None
        after = passed(sympy.expand_mul(-x.xreplace({TIME: 0}) / slope))
        return Choice(Positive(slope), after, 1 - after)

    def larger(a: Expr, b: Expr, sign: int, plain: Callable[..., Expr]) -> Expr:
        first_wins = beyond_zero(sign * (a - b))
        return plain(a, b) if first_wins is None else Choice(first_wins, a, b)

    def rebuilt(x: Expr) -> Expr:
        if not x.has(TIME) or not x.args:
            return x
        name, args = NAMES.get(x.func), [rebuilt(arg) for arg in x.args]
        if name in ("min", "max"):
            return reduce(lambda a, b: larger(a, b, 1 if name == "max" else -1, x.func), args)
        if (x.func in STEPS or name == "abs") and (above := beyond_zero(x.args[0])) is not None:
            if name == "abs":
                return (2 * above - 1) * args[0]
            return 2 * above - 1 if x.func is Sign else above
        return x if tuple(args) == x.args else x.func(*args)

    return rebuilt(expr)
