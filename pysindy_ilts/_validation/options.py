"""Options: numbers, choices, flags and seeds."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._typing import Floats, Seed


def check_n_inliers(n_inliers: Any, n_rows: int, n_terms: int) -> None:
    if not _is(n_inliers, Integral) or not n_terms < n_inliers <= n_rows:
        raise ValueError(
            f"n_inliers={n_inliers!r} must be a whole number from {n_terms + 1} (more than the "
            f"library's terms) to {n_rows} (the usable rows)."
        )


def check_integer(value: Any, name: str, least: int) -> None:
    if not _is(value, Integral) or value < least:
        raise ValueError(f"{name}={value!r} must be a whole number, at least {least}.")


def check_number(
    value: Any, name: str, least: float = 0, most: float = np.inf, *, strict: bool = False
) -> None:
    if not is_number(value) or not least <= value <= most or (strict and value == least):
        bounds = f"{'above' if strict else 'at least'} {least:g}"
        bounds += f" and at most {most:g}" if most < np.inf else ""
        raise ValueError(f"{name}={value!r} must be a finite number, {bounds}.")


def check_choice(value: Any, name: str, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name}={value!r} is unknown; choose from {', '.join(choices)}.")


def check_flag(value: Any, name: str) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name}={value!r} must be True or False.")


def check_starts(init: Any, n_starts: Any) -> None:
    check_choice(init, "init", ("robust", "ols"))
    check_integer(n_starts, "n_starts", 0)


def is_number(value: Any) -> bool:
    return _is(value, Real) and bool(np.isfinite(float(value)))


def as_periods(period: Any, n_sensors: int) -> Floats:
    """Each sensor's period, and infinity for a sensor that does not wrap."""
    entries = np.asarray(period, dtype=object)
    periods = [np.inf if entry is None else entry for entry in entries.flat]
    if entries.shape not in ((), (n_sensors,)) or not all(_is(p, Real) and p > 0 for p in periods):
        raise ValueError(
            f"period={period!r} must be a positive number, such as 360 or 2 * np.pi, or "
            f"{n_sensors} of them, one a sensor, with None for a sensor that does not wrap."
        )
    return np.full(n_sensors, periods, dtype=np.float64)


def as_level(level: Any) -> float:
    if not is_number(level) or not 0 < level < 1:
        raise ValueError(f"level={level!r} must lie between 0 and 1, such as 0.95.")
    return float(level)


def as_generator(random_state: Seed) -> np.random.Generator:
    """A generator that is never NumPy's global one."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            f"random_state={random_state!r} must be a whole number that is not negative, "
            "a NumPy generator or None."
        ) from None


def _is(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def periods_by_sensor(period: Any, sensors: list[str]) -> Floats:
    if isinstance(period, Mapping):
        for name in period:
            check_known(name, "period", "sensor", sensors)
        period = [period.get(name) for name in sensors]
    return as_periods(period, len(sensors))


def check_known(name: Any, option: str, kind: str, known: list[str]) -> None:
    if name not in known:
        close = get_close_matches(str(name), known, 1)
        hint = f"Did you mean {close[0]!r}?" if close else "Check its spelling."
        raise ValueError(f"{option} names {name!r}, but the {kind}s are {known}. {hint}")
