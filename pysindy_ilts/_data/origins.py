"""The date or the duration from which a run's seconds count."""

from typing import Any

import numpy as np

from .._typing import Floats
from .._validation.arrays import as_floats
from .times import _as_clock, _seconds

Origin = np.datetime64 | np.timedelta64 | None  # None if the times were plain numbers


def origin_of(t: Any) -> Origin:
    """`t` is one run's times or their step, which `as_times` has accepted."""
    clock = _as_clock(t)
    if clock is None:
        return None
    return clock.flat[np.isnat(clock).argmin()] if clock.ndim else np.timedelta64(0, "s")


def seconds_between(origin: Origin, later: Origin) -> float:
    """NaN unless both are dates, or both durations."""
    if origin is None or later is None or origin.dtype.kind != later.dtype.kind:
        return np.nan
    return float(_seconds(np.array([origin, later]))[1])


def times_since(origin: Origin, t: Any) -> Floats:
    """One time or several, in any order, on the clock of a run with this origin."""
    if np.size(t) == 0 or np.size(t) != len(np.atleast_1d(t)):
        raise ValueError(f"t has shape {np.shape(t)}; pass one time or a flat array of them.")
    first = np.ravel(t)[0]
    clock = _as_clock(t)
    if clock is None:
        times = as_floats(t, "t").ravel()
    elif origin is not None and origin.dtype.kind == clock.dtype.kind:
        times = _seconds(np.append(np.array([origin]), clock))[1:]
    else:
        kinds = {"M": "dates", "m": "durations"}
        fitted = "plain numbers" if origin is None else kinds[origin.dtype.kind]
        raise ValueError(
            f"t holds {kinds[clock.dtype.kind]}, such as {first}, but the model was fitted on "
            f"{fitted}. Pass {fitted} here too."
        )
    if not np.isfinite(times).all():
        k = np.isfinite(times).argmin()
        raise ValueError(f"t[{k}] is {np.ravel(t)[k]}; times must be finite. Drop that one.")
    return times
