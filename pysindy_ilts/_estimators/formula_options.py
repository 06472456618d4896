"""Checks of TrimmedODE's options against its formula and its data."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .. import _validation as checks
from .._data.columns import Columns
from .._data.record import Record
from .._typing import Floats
from .._validation.options import check_known

LAWS = "normal", "relative", "lognormal", "combined"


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
            laws[j], deviations[:, j] = "normal", _deviations(name, value, columns, readings[:, j])
    return laws, deviations


def _deviations(name: str, value: Any, columns: Columns, readings: Floats) -> Floats:
    if isinstance(value, str):
        check_known(value, f"noise[{name!r}]", "laws and column", [*LAWS, *columns.names])
        deviations = columns.values(value)
    else:
        checks.check_number(value, f"noise[{name!r}]", strict=True)
        deviations = np.full(len(readings), value, dtype=float)
    if (bad := np.isfinite(readings) & ~(deviations > 0)).any():
        raise ValueError(
            f"noise[{name!r}] is the column {value!r}, which is {deviations[bad][0]} at sample "
            f"{bad.argmax()}. Give each reading a positive standard deviation, or set the reading "
            "to NaN."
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
                f"{record.readings[bad, j][0]:g} in row {bad.argmax()}. Set such readings to NaN, "
                "or leave noise out to have its law chosen."
            )
