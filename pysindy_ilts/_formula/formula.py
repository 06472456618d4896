"""A formula once it is read, and the roles that the data's columns give to its names."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from sympy import Add, Expr, expand_mul

from .delays import delay_limits
from .functions import STEADY, STEPS, TIME, Total, symbol
from .hints import instead_of_call, nearest
from .jumps import Jump
from .tokens import Place, canonical, quote


def names_in(expressions: Iterable[Expr]) -> set[str]:
    return {each.name for expr in expressions for each in expr.free_symbols}


def addends_of(expression: Expr) -> tuple[Expr, ...]:
    """Once its products of sums are multiplied out."""
    return tuple(Add.make_args(expand_mul(expression)))


@dataclass(frozen=True)
class Roles:
    """Which names are read by sensors, which are given, and which are to be fitted."""

    sensors: list[str]
    inputs: list[str]
    parameters: list[str]


@dataclass(frozen=True)
class Formula:
    """A system of first-order equations. Definitions are substituted in every expression.

    Attributes:
        text: The formula as it was written.
        states: In the formula's order. An equation for x'' gives x and then x'.
        positions: The states written with two primes.
        rates: Each state's derivative, without `...`.
        open: The states whose rate held `...`.
        definitions: In the formula's order.
        starts: For some states, a time and their value at it, which may be `STEADY`.
        bounds: For some free names, the lower and the upper limit, which may be infinite.
        free: The inputs and parameters, in the order in which they first appear.
        delays: For each symbol that stands for a delayed input, that input and its delay.
        jumps: In the formula's order.
        clock: The name of the column of times, with which it was read.
        unused: The definitions that no statement names.
    """

    text: str
    states: list[str]
    positions: list[str]
    rates: dict[str, Expr]
    open: list[str]
    definitions: dict[str, Expr]
    starts: dict[str, tuple[float, Expr]]
    bounds: dict[str, tuple[float, float]]
    free: list[str]
    delays: dict[str, tuple[str, Expr]]
    jumps: list[Jump] = field(default_factory=list)
    clock: str | None = None
    unused: list[str] = field(default_factory=list)
    # For errors to point at: where each name is defined or else first used, where it is
    # bounded, where it is first written as a function of time, and where each jump stands.
    _places: dict[str, Place] = field(default_factory=dict, repr=False, compare=False)
    _bounded: dict[str, Place] = field(default_factory=dict, repr=False, compare=False)
    _called: dict[str, Place] = field(default_factory=dict, repr=False, compare=False)
    _jumped: list[Place] = field(default_factory=list, repr=False, compare=False)

    @property
    def unstarted(self) -> list[str]:
        """The states whose starts are not written, and so are fitted."""
        return [state for state in self.states if state not in self.starts]

    @property
    def resting(self) -> list[str]:
        """The states that start at rest."""
        return [state for state, (_, value) in self.starts.items() if value == STEADY]

    @property
    def all_delays(self) -> list[tuple[str, Expr]]:
        """Each input or dose that acts later, and by how much."""
        lags = [(dose, jump.lag) for jump in self.jumps for dose in jump.lagged]
        return [*self.delays.values(), *lags]

    def stepping(self, sensors: list[str]) -> set[str]:
        """The names that say when one of the `sensors` steps, as t0 does in y = a*(t > t0)."""
        readings = self._readings(sensors).values()
        plain = (reading.replace(Total, lambda _: symbol("sum")) for reading in readings)
        return names_in(step for each in plain for step in each.atoms(*STEPS) if step.has(TIME))

    def totals(self, sensors: list[str]) -> list[str]:
        """Those of the `sensors` that add something up between their rows."""
        return [name for name, reading in self._readings(sensors).items() if reading.has(Total)]

    def coefficients(self, roles: Roles) -> list[str]:
        """The parameters that only multiply terms of the rates in which all else is known."""
        readings = self._readings(roles.sensors).values()
        starts = [value for _, value in self.starts.values()]
        others = names_in([*readings, *starts, *(delay for _, delay in self.all_delays)])
        for rate in self.rates.values():
            for addend in addends_of(rate):
                held = names_in([addend]) & {*roles.parameters}
                if any(names_in([addend / symbol(name)]) & held for name in held):
                    others |= held
        return [name for name in roles.parameters if name not in others]

    def roles(self, columns: list[str]) -> Roles:
        """Sort the names by whether the data have a column for them."""
        columns = [str(column) for column in columns]
        defined = sorted([*self.states, *self.definitions], key=lambda name: self._places[name].at)
        sensors = [name for name in defined if name in columns]
        inputs = [name for name in self.free if name in columns]
        self._check_spelling([*defined, *self.free], columns)
        if not sensors:
            raise self._no_sensor(defined, columns)
        self._check_inputs(inputs, columns)
        self._check_doses(inputs, columns)

        readings = self._readings(sensors)
        delays = {name: delay for name, (_, delay) in self.delays.items()}
        # A curve may have no parameter left, as when a fitted one is printed.
        unknown = {*(self.states or ["t"]), *self.free} - {*inputs}
        unknown |= {name for name, delay in delays.items() if delay.free_symbols}
        for name, reading in readings.items():
            if not names_in([reading]) & unknown:
                raise self._places[name].error(
                    f"{name} is a column, but its definition uses no state and no parameter, so "
                    "it is a constant or a shorthand and cannot be a sensor. Remove the definition "
                    "to use the column as an input, or rename it to ignore the column."
                )
        starts = [value for _, value in self.starts.values()]
        used = names_in([*self.rates.values(), *starts, *delays.values(), *readings.values()])
        for jump in self.jumps:
            used |= names_in([jump.amount, jump.lag if jump.time is None else jump.time])
        return Roles(sensors, inputs, [n for n in self.free if n in used and n not in inputs])

    def limits(self, name: str) -> tuple[float, float]:
        """Of a parameter. Where no bound says otherwise, they keep delays from being negative."""
        low, high = self.bounds.get(name, (-math.inf, math.inf))
        least, most = delay_limits(symbol(name), [delay for _, delay in self.all_delays])
        low = least if low == -math.inf and least < high else low
        return low, (most if high == math.inf and most > low else high)

    def _readings(self, sensors: list[str]) -> dict[str, Expr]:
        """The definitions of those `sensors` that are not states themselves."""
        return {name: self.definitions[name] for name in sensors if name in self.definitions}

    def _check_spelling(self, names: list[str], columns: list[str]) -> None:
        spelled = {canonical(column): column for column in columns if column not in names}
        for name in names:
            if name not in columns and canonical(name) in spelled:
                raise self._places[name].error(
                    f"{name} and the column {spelled[canonical(name)]!r} are spelt with different "
                    "characters. Write the name as the column has it."
                )

    def _no_sensor(self, defined: list[str], columns: list[str]) -> ValueError:
        problem = (
            "No column is named like a state or a definition, so there is no sensor to fit. "
            f"The formula has {_listed(defined)}, and the columns are {_listed(columns)}."
        )
        spare = [column for column in columns if column not in (*self.free, "t")]
        for name in defined:
            if column := nearest(name, spare):
                return self._places[name].error(f"{problem} Did you mean {column!r} for {name}?")
        column = quote(max(spare[::-1], key=str.isidentifier, default="reading"))
        first = (self.states or defined)[0]
        return self._places[first].error(
            f"{problem} Rename a column, or say what it reads, as in {column} = {quote(first)}."
        )

    def _check_inputs(self, inputs: list[str], columns: list[str]) -> None:
        for name, place in self._called.items():
            if name not in inputs:
                column = nearest(name, columns)
                raise place.error(
                    f"{name} is written as an input that varies in time, but it is not among the "
                    f"columns, which are {_listed(columns)}. "
                    + (f"Did you mean {column!r}?" if column else instead_of_call(name))
                )
        for name in inputs:
            if name in self.bounds:
                raise self._bounded[name].error(
                    f"{name} is a column, so it is an input, and only parameters have bounds. "
                    "Remove the bound, or rename the parameter."
                )
        for name, (_, delay) in self.delays.items():
            if varying := sorted(names_in([delay]) & {*inputs}):
                raise self._places[name].error(
                    f"A delay is made of numbers and parameters, but {varying[0]} is a column. "
                    "Write its value, or rename the parameter."
                )

    def _check_doses(self, inputs: list[str], columns: list[str]) -> None:
        for jump, place in zip(self.jumps, self._jumped, strict=True):
            names = names_in([jump.amount])
            if jump.time is None and not names & {*inputs}:
                near = [nearest(name, columns) for name in sorted(names & {*self.free})]
                advice = next((f"Did you mean {name!r}? " for name in near if name), "")
                raise place.error(
                    f"Nothing says when {jump.state} jumps. {advice}Name a column of doses, or "
                    f"give a time, as in {jump.state}(12) += 100. The columns are "
                    f"{_listed(columns)}."
                )


def _listed(names: list[str]) -> str:
    shown = ", ".join(map(repr, names[:30])) or "none"
    return shown if len(names) <= 30 else f"{shown} and {len(names) - 30} more"
