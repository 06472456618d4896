"""Times: numbers, dates or durations, or their step."""

from datetime import date, datetime, time, timedelta, timezone
from typing import Any

import numpy as np

from .._typing import Floats, Indices
from .._validation.arrays import as_floats
from .cells import is_gap
from .written_times import read_times

_CLOCKS = date | time | timedelta | np.datetime64 | np.timedelta64


def as_times(t: Any, n_samples: int, *, repeats: bool = False) -> Floats:
    """Increasing times, from themselves or from their step. With `repeats`, some may be equal.

    Dates and durations become seconds from the first.
    """
    t = read_times(t)
    times = unordered_times(t, n_samples)
    check_order(t, times, repeats=repeats)
    return times


def unordered_times(t: Any, n_samples: int, *, gaps: bool = False) -> Floats:
    """A finite time for each sample; with `gaps`, NaN for one that has none."""
    clock = _as_clock(t)
    try:
        times = as_floats(t, "t") if clock is None else _seconds(clock)
    except TypeError as error:
        raise ValueError(f"t must hold numbers, dates or durations ({error}).") from None
    if times.ndim == 0:
        if not 0 < times < np.inf:
            raise ValueError(f"t={t!r} must be a positive time step, or the samples' times.")
        return times * np.arange(n_samples)
    if times.shape not in ((n_samples,), (n_samples, 1)):
        raise ValueError(
            f"t has shape {times.shape}, but there are {n_samples} samples. Pass one time for "
            "each, or the time step."
        )
    times = times.ravel()
    shown = times if clock is None else clock.ravel()
    if (bad := np.isinf(times) if gaps else ~np.isfinite(times)).any():
        raise no_time(int(bad.argmax()), shown[bad.argmax()])
    return times


def no_time(row: int, value: Any) -> ValueError:
    return ValueError(f"t[{row}] is {value}; times must be finite. Drop that sample.")


def order_of(t: Any, times: Floats, rows: Indices | None = None) -> Indices:
    """The places of the `times` that `t` gave, sorted, and without the gaps.

    Equal times keep their order. `rows` are the caller's numbers for them.
    """
    known = np.flatnonzero(~np.isnan(times))
    back = known[1:][np.diff(times[known]) < 0]
    if len(back) and isinstance(entry := np.ravel(t)[back[0]], time):
        raise ValueError(
            f"t holds times of day, which go back to {entry} in row "
            f"{back[0] if rows is None else rows[back[0]]}, so they may have passed midnight. Pass "
            "them with their dates. If they are all of one day, sort the rows; if of several runs, "
            "name their column with by=."
        )
    return known[np.argsort(times[known], kind="stable")]


def check_order(
    t: Any, times: Floats, *, repeats: bool, name: str = "t", apart: str = "as a list"
) -> None:
    """Of the `times` that `t` gave. `apart` says how separate runs are passed."""
    steps = np.diff(times)
    if (steps < 0 if repeats else steps <= 0).any():
        if (steps < 0).any():
            faults, what = steps < 0, "goes back"
            remedy = "Sort the samples by time (np.argsort(t), or sort_index() of a DataFrame)"
        else:
            faults, what = steps == 0, "repeats"
            remedy = "Keep one sample for each time (np.unique(t, return_index=True) finds them)"
            if faults.mean() > 0.5:
                remedy = "If the clock is coarser than the sampling, pass the time step as t"
        k, rule = faults.argmax(), "in order" if repeats else "strictly increasing"
        shown = times if (clock := _as_clock(t)) is None else clock.ravel()
        raise ValueError(
            f"{name} must be {rule}, but it {what} in {faults.sum()} place(s), first at "
            f"t[{k}]={shown[k]} and t[{k + 1}]={shown[k + 1]}. {remedy}, or pass separate runs "
            f"{apart}."
        )


def times_of_each(t: Any, count: int) -> list[Any]:
    """One `t` for each of `count` trajectories."""
    if not isinstance(t, list | tuple):
        return [t] * count
    # A date is never a step. Durations are steps if there is one for each trajectory.
    if t and isinstance(t[0], _CLOCKS if len(t) != count else date | time | np.datetime64):
        return [t] * count
    if len(t) != count:
        raise ValueError(
            f"t is a list of {len(t)}, but x holds {count} trajectories. Pass one step or one "
            "array of times for each, or a single one for all."
        )
    return list(t)


def _as_clock(t: Any) -> np.ndarray | None:
    """`t` as NumPy's dates (in UTC) or durations; None if it holds neither."""
    array = np.asarray(t)
    if array.dtype.kind in "mM":
        return array
    if array.dtype != object or not any(map(_is_stamp, array.flat)):
        return None
    stamps = [None if is_gap(entry) else _as_stamp(entry) for entry in array.flat]
    kinds = {type(stamp) for stamp in stamps if stamp is not None}
    if not kinds:
        return np.full(array.shape, np.datetime64("NaT", "s"))
    if kinds not in ({np.datetime64}, {np.timedelta64}):
        raise ValueError(
            f"t mixes {' and '.join(sorted(kind.__name__ for kind in kinds))}. Pass only dates, "
            "only durations or only numbers."
        )
    return np.array(stamps, dtype=kinds.pop()).reshape(array.shape)


def _is_stamp(entry: Any) -> bool:
    return isinstance(entry, _CLOCKS) or hasattr(entry, "start_time")


def _as_stamp(entry: Any) -> Any:
    entry = getattr(entry, "start_time", entry)  # of one of pandas' periods
    if isinstance(entry, time):  # it counts from midnight
        since = datetime.combine(date.min, entry, None) - datetime.min
        entry = since - (entry.utcoffset() or timedelta(0))
    if isinstance(entry, date | timedelta) and hasattr(entry, "to_numpy"):
        return entry.to_numpy()  # pandas' own, which hold nanoseconds
    if isinstance(entry, datetime) and entry.tzinfo is not None:
        entry = entry.astimezone(timezone.utc).replace(tzinfo=None)
    if isinstance(entry, date):
        return np.datetime64(entry)
    return np.timedelta64(entry) if isinstance(entry, timedelta) else entry


def _seconds(clock: np.ndarray) -> Floats:
    """The origin is subtracted in whole ticks, as a float cannot hold a date's nanoseconds."""
    if np.datetime_data(clock.dtype)[0] in ("Y", "M"):
        if clock.dtype.kind == "m":
            raise ValueError(
                f"t has dtype {clock.dtype}, but months and years have no fixed number of "
                "seconds. Pass the dates, or plain numbers."
            )
        clock = clock.astype("datetime64[D]")
    if clock.ndim or clock.dtype.kind == "M":
        clock = clock - clock.flat[np.isnat(clock).argmin()] if clock.size else clock - clock
    return np.asarray(clock / np.timedelta64(1, "s"))
