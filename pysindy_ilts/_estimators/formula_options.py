"""Checks of TrimmedODE's options against its formula and its data."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _validation as checks
from .._data.columns import Columns
from .._data.record import Record
from .._data.tables import as_label
from .._formula import Formula, Roles, symbol
from .._formula.formula import addends_of
from .._likelihood.names import COUNT_LAWS, LAWS
from .._typing import Floats
from .._validation.options import check_known

WHOLE = 1e-6  # a count may be this far from a whole number, as a difference of floats is


def as_names(value: Any, option: str, parameters: list[str]) -> list[str]:
    """Some of the `parameters`, from a name or a list of them."""
    if value is not None and not isinstance(value, Iterable):
        raise ValueError(f"{option}={value!r} must be a list of the parameters {parameters}.")
    names = [value] if isinstance(value, str) else list(() if value is None else value)
    for name in names:
        check_known(name, option, "parameter", parameters)
    return names


def as_guess(
    guess: Any, parameters: list[str], bounds: Mapping[str, tuple[float, float]]
) -> dict[str, float]:
    if guess is not None and not hasattr(guess, "items"):
        raise ValueError(
            f"guess={guess!r} must be a dict of rough values, by the names {parameters}."
        )
    values = {}
    for name, value in ({} if guess is None else guess).items():
        check_known(name, "guess", "parameter", parameters)
        each = np.ravel(value).tolist()  # an earlier fit's params_ has a value for each run
        if not each or not all(map(checks.is_number, each)):
            raise ValueError(f"guess[{name!r}]={value!r} must be a finite number.")
        values[name], (low, high) = float(np.median(each)), bounds.get(name, (-np.inf, np.inf))
        if not low <= values[name] <= high:
            raise ValueError(
                f"guess[{name!r}]={value!r} lies outside the formula's bounds, {low:g} to "
                f"{high:g}. Change one of the two."
            )
    return values


def as_noise(noise: Any, columns: Columns, record: Record) -> tuple[list[str | None], Floats]:
    """Each sensor's law, or None if it is to be chosen; and each reading's standard deviation.

    That is NaN for the sensors whose noise is to be measured.
    """
    sensors, readings = record.sensors, record.readings
    laws: list[str | None] = [None] * len(sensors)
    deviations = np.full(readings.shape, np.nan)
    if noise is None:
        return laws, deviations
    if isinstance(noise, str) and noise in LAWS:
        return [noise] * len(sensors), deviations
    if not isinstance(noise, Mapping):
        raise ValueError(
            f"noise={noise!r} must be None, a law, or a dict that gives some sensors a law, a "
            f"standard deviation or a column of those, such as {{{sensors[0]!r}: 0.1}}. The laws "
            f"are {', '.join(map(repr, LAWS))}."
        )
    for name, value in noise.items():
        check_known(name, "noise", "sensor", sensors)
        j = sensors.index(name)
        if isinstance(value, str) and value in LAWS and value not in columns.names:
            laws[j] = value
        else:
            laws[j], deviations[:, j] = "normal", _deviations(name, value, columns, record)
    return laws, deviations


def _deviations(name: str, value: Any, columns: Columns, record: Record) -> Floats:
    readings = record.readings[:, record.sensors.index(name)]
    if isinstance(value, str):
        value = as_label(value, columns.names)
        check_known(value, f"noise[{name!r}]", "laws and column", [*LAWS, *columns.names])
        deviations = columns.values(value)
    else:
        checks.check_number(value, f"noise[{name!r}]", strict=True)
        deviations = np.full(len(readings), value, dtype=float)
    if (bad := np.isfinite(readings) & ~(deviations > 0)).any():
        raise ValueError(
            f"noise[{name!r}] is the column {value!r}, which is {deviations[bad][0]} in "
            f"{record.place_of(int(bad.argmax()))}. Give each reading a positive standard "
            "deviation, or set the reading to NaN."
        )
    return np.where(np.isfinite(readings), deviations, np.nan)


def check_readings(laws: list[str | None], periods: Floats, record: Record) -> None:
    """Against the laws that the user named."""
    for j, (name, law) in enumerate(zip(record.sensors, laws, strict=True)):
        if law not in (None, "normal") and np.isfinite(periods[j]):
            raise ValueError(
                f"noise={law!r} grows with the reading, but {name!r} wraps with a period, so its "
                "size means nothing. Use 'normal' for it."
            )
        if law == "lognormal" and (bad := record.readings[:, j] <= 0).any():
            raise ValueError(
                f"noise='lognormal' needs positive readings, but {name!r} is "
                f"{record.readings[bad, j][0]:g} in {record.place_of(int(bad.argmax()))}. Set such "
                "readings to NaN, pass detection_limit= if they were too small to measure, or "
                "leave noise out to have its law chosen."
            )
        y = record.readings[:, j]
        if law in COUNT_LAWS and (bad := (y < 0) | (np.abs(y - y.round()) > WHOLE)).any():
            raise ValueError(
                f"noise={law!r} needs counts, which are whole and not negative, but {name!r} is "
                f"{y[bad][0]:g} in {record.place_of(int(bad.argmax()))}. Pass the counts "
                "themselves, not rates or means, set a correction to NaN, or use another law."
            )


def as_doses(formula: Formula, roles: Roles, columns: Columns) -> list[str]:
    """The columns whose rows say when a state jumps.

    In a product of several, such as an amount times a weight, it is the one with the fewest values.
    """

    def n_values(name: str) -> int:
        return int(np.count_nonzero(np.nan_to_num(columns.values(name))))

    doses = {dose for jump in formula.jumps for dose in jump.lagged}
    for jump in formula.jumps:
        if jump.time is None and not jump.lagged:
            for addend in addends_of(jump.amount):
                named = [name for name in roles.inputs if addend.has(symbol(name))]
                doses |= {min(named, key=n_values)} if named else set()
    for name in doses:
        if not n_values(name):
            raise ValueError(f"The column {name!r} holds no dose: it is 0 or empty in every row.")
    return [name for name in roles.inputs if name in doses]


def with_detection_limits(limits: Any, columns: Columns, record: Record) -> Record:
    """A reading at or below its limit becomes that limit, and is censored."""
    if limits is not None and not isinstance(limits, Mapping):
        raise ValueError(
            f"detection_limit={limits!r} must be a dict that gives some sensors a number or the "
            f"name of a column, such as {{{record.sensors[0]!r}: 0.1}}."
        )
    readings, censored = record.readings, record.censored
    for name, limit in (limits or {}).items():
        check_known(name, "detection_limit", "sensor", record.sensors)
        j = record.sensors.index(name)
        if isinstance(limit, str):
            limit = as_label(limit, columns.names)
            check_known(limit, f"detection_limit[{name!r}]", "column", columns.names)
        elif not checks.is_number(limit):
            raise ValueError(
                f"detection_limit[{name!r}]={limit!r} must be a finite number or a column's name."
            )
        each = columns.values(limit) if isinstance(limit, str) else np.full(len(readings), limit)
        below = readings[:, j] <= each
        readings[below, j], censored[below, j] = each[below], True
    for name, own, marks in zip(record.sensors, readings.T, censored.T, strict=True):
        if marks.any() and marks.sum() == np.isfinite(own).sum():
            raise ValueError(
                f"Every reading of {name!r} is at or below its detection limit, so its noise "
                "cannot be measured. Check the limit's units, or drop the column."
            )
    if not censored.any():
        return record
    each_run = zip(
        record.trajectories, record.by_run(readings), record.by_run(censored), strict=True
    )
    runs = [replace(run, readings=own, censored=marks) for run, own, marks in each_run]
    return replace(record, trajectories=runs)
