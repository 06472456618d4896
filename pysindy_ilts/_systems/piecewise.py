"""A formula as the integrator takes it: rates, and series of jumps. Importing this loads SymPy."""

from collections.abc import Collection
from dataclasses import dataclass, field

from sympy import Expr, S

from .._formula import TIME, Formula, substitute, symbol
from .._formula.formula import names_in
from .._formula.functions import STEADY
from .._typing import Floats
from .switches import Clocks, passed_before, with_clocks
from .totals import Totals


def start_name(state: str) -> str:
    """Of the unknown that is a state's start. No parameter can have it."""
    return f"start of {state}"


@dataclass(frozen=True)
class Series:
    """Jumps that come a `lag` after each row with one of the `doses`, or once if there is none."""

    doses: tuple[str, ...]
    lag: Expr
    amounts: dict[str, Expr]  # by state


@dataclass(frozen=True)
class Piecewise:
    """The formula's own states come first, and then the running sums and the switches' clocks."""

    starts: dict[str, Expr]
    rates: dict[str, Expr]
    outputs: list[Expr]
    series: list[Series] = field(default_factory=list)


def onward(
    formula: Formula, totals: Totals, varying: Collection[str], doses: Collection[str]
) -> Piecewise:
    """`varying` are the inputs that are not constant in every run."""
    amounts: dict[tuple[tuple[str, ...], Expr], dict[str, Expr]] = {}
    for jump in formula.jumps:
        own = tuple(sorted(names_in([jump.amount]) & {*doses}))
        of_series = amounts.setdefault(
            (own, jump.lag) if jump.time is None else ((), jump.time), {}
        )
        of_series[jump.state] = of_series.get(jump.state, S.Zero) + jump.amount
    series = [Series(*key, own) for key, own in amounts.items()]
    changing = {*varying, *formula.states, *formula.delays}
    return _switched(formula, _rates(formula) | totals.rates, totals.parts, changing, series)


def back(formula: Formula, totals: Totals) -> Piecewise:
    """Before the start, in a time that runs the other way. A system that starts at rest was so."""
    rates = _rates(formula) | totals.rates
    if formula.resting:
        rates = {name: _just_before(formula, rate) for name, rate in rates.items()}
        rates |= dict.fromkeys(formula.states, S.Zero)
    mirror = {TIME: -TIME} | _undelayed(formula)
    rates = {name: -rate.xreplace(mirror) for name, rate in rates.items()}
    outputs = [part.xreplace(mirror) for part in totals.parts]
    return _switched(formula, rates, outputs, formula.states, [])


def settling(formula: Formula, guesses: Floats) -> Piecewise:
    """The resting states move from their `guesses`, and all else stays as it was at the start."""
    starts, rates = _starts(formula), dict.fromkeys(formula.states, S.Zero)
    for state in formula.resting:
        starts[state] = S(float(guesses[formula.states.index(state)]))
        rates[state] = _just_before(formula, formula.rates[state])
    return Piecewise(starts, rates, list(map(symbol, formula.resting)))


def _switched(
    formula: Formula,
    rates: dict[str, Expr],
    outputs: list[Expr],
    changing: Collection[str],
    series: list[Series],
) -> Piecewise:
    clocks = Clocks()
    rates = {name: with_clocks(rate, changing, clocks) for name, rate in rates.items()}
    starts = dict.fromkeys(rates, S.Zero) | _starts(formula)
    for time, name in clocks.times.items():
        starts[name], rates[name] = passed_before(time), S.Zero
        series = [*series, Series((), time, {name: S.One})]
    return Piecewise(starts, rates, outputs, series)


def _rates(formula: Formula) -> dict[str, Expr]:
    return {state: formula.rates[state] for state in formula.states}


def _starts(formula: Formula) -> dict[str, Expr]:
    """A rest is added by the solver."""
    written = {s: S.Zero if value == STEADY else value for s, (_, value) in formula.starts.items()}
    return {state: written.get(state, symbol(start_name(state))) for state in formula.states}


def _just_before(formula: Formula, rate: Expr) -> Expr:
    """With the time and the inputs as they were then."""
    time = formula.starts[formula.resting[0]][0]
    rate = with_clocks(rate.xreplace(_undelayed(formula)), formula.states, passed_before)
    return substitute(rate, {TIME: time})


def _undelayed(formula: Formula) -> dict[Expr, Expr]:
    """Before the start, the inputs are constant."""
    return {symbol(name): symbol(source) for name, (source, _) in formula.delays.items()}
