"""Checks of TrimmedODE's options against its formula and its data."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .. import _validation as checks
from .._data.columns import Columns
from .._typing import Floats
from .._validation.options import check_known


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


def as_deviations(noise: Any, columns: Columns, sensors: list[str], readings: Floats) -> Floats:
    """Each reading's standard deviation, and NaN for the sensors whose noise is to be measured."""
    deviations = np.full(readings.shape, np.nan)
    if noise is None or (isinstance(noise, str) and noise == "relative"):
        return deviations
    if not isinstance(noise, Mapping):
        raise ValueError(
            f"noise={noise!r} must be None, 'relative', or a dict that gives some sensors a "
            f"standard deviation or a column of them, such as {{{sensors[0]!r}: 0.1}}."
        )
    for name, value in noise.items():
        check_known(name, "noise", "sensor", sensors)
        j = sensors.index(name)
        if isinstance(value, str):
            check_known(value, f"noise[{name!r}]", "column", columns.names)
            deviations[:, j] = columns.values(value)
        else:
            checks.check_number(value, f"noise[{name!r}]", strict=True)
            deviations[:, j] = value
        if (bad := np.isfinite(readings[:, j]) & ~(deviations[:, j] > 0)).any():
            raise ValueError(
                f"noise[{name!r}] is the column {value!r}, which is {deviations[bad, j][0]} at "
                f"sample {bad.argmax()}. Give each reading a positive standard deviation, or set "
                "the reading to NaN."
            )
    return np.where(np.isfinite(readings), deviations, np.nan)
