"""Checks of what callers pass in. Every error names the argument, the value and the remedy."""

from collections.abc import Collection
from datetime import date, datetime, timedelta, timezone
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ._typing import Floats, Mask, Seed

# Sums of squares of a billion such values, times a ratio of scales, still fit in float64.
LARGEST_VALUE = 1e100
_CLOCKS = date | timedelta | np.datetime64 | np.timedelta64


def as_floats(values: ArrayLike, name: str) -> Floats:
    """A float64 view or copy of `values`, with NaN where they are masked or missing."""
    if sparse.issparse(values):
        raise ValueError(f"{name} is a sparse matrix; pass {name}.toarray() instead.")
    array = np.asarray(values)
    if np.iscomplexobj(array):
        raise ValueError(
            f"Complex data not supported: {name} has dtype {array.dtype}. "
            "Pass the real and imaginary parts as separate columns."
        )
    columns = getattr(values, "dtypes", ()) if array.ndim == 2 else ()
    for dtype in getattr(values, "dtype", array.dtype), *columns:
        if getattr(dtype, "kind", None) in ("m", "M"):
            raise ValueError(
                f"{name} holds {dtype}. Pass plain numbers: leave a column of times out, or "
                "divide durations by np.timedelta64(1, 's')."
            )
    try:
        if array.dtype == object:
            array = np.where(np.vectorize(_is_missing, otypes=[bool])(array), np.nan, array)
        array = array.astype(np.float64, copy=False)
    except ValueError as error:
        raise ValueError(f"{name} must hold numbers, with NaN for none ({error}).") from None
    return np.where(np.ma.getmask(values), np.nan, array) if np.ma.isMA(values) else array


def as_library(a: ArrayLike, name: str) -> Floats:
    """A table of (n_rows, n_terms)."""
    library = as_floats(a, name)
    if library.ndim != 2:
        raise ValueError(
            f"{name} has shape {library.shape} but must be (n_rows, n_terms). "
            f"Reshape your data: a single term is {name}.reshape(-1, 1)."
        )
    if library.shape[1] == 0:
        raise ValueError(
            f"{name} has 0 feature(s) (shape={library.shape}) while a minimum of 1 is "
            "required. Use a library with at least one term."
        )
    return library


def as_regression(a: ArrayLike, b: ArrayLike, names: tuple[str, str]) -> tuple[Floats, Floats]:
    """The library, and the targets as (n_rows,) or (n_rows, n_targets)."""
    a_name, b_name = names
    if b is None:
        raise ValueError(
            f"The fit requires {b_name} to be passed, but the target {b_name} is None."
        )
    library, targets = as_library(a, a_name), as_floats(b, b_name)
    if targets.ndim not in (1, 2) or len(targets) != len(library) or 0 in targets.shape[1:]:
        raise ValueError(
            f"{b_name} has shape {targets.shape}, but {a_name} has {len(library)} rows. "
            f"Pass {b_name} as ({len(library)},) or ({len(library)}, n_targets)."
        )
    return library, targets


def as_weights(sample_weight: ArrayLike, n_rows: int) -> Floats:
    """One finite, non-negative weight a row."""
    weights = as_floats(sample_weight, "sample_weight")
    if weights.shape not in ((), (n_rows,), (n_rows, 1)):
        raise ValueError(
            f"sample_weight has shape {weights.shape}; pass one weight a row, shape ({n_rows},)."
        )
    weights = np.broadcast_to(weights.ravel(), n_rows)
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        raise ValueError(
            f"sample_weight is {weights[bad][0]} in row {bad.argmax()}; weights must be finite "
            "and not negative. Use 0 to leave a row out."
        )
    if n_rows and not weights.any():
        raise ValueError("sample_weight is zero in every row; give some rows a positive weight.")
    return weights


def as_times(t: Any, n_samples: int) -> Floats:
    """Increasing times, from themselves or from their step.

    Dates and durations become seconds from the first.
    """
    clock = _as_clock(t)
    times = as_floats(t, "t") if clock is None else _seconds(clock)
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
    if not np.isfinite(times).all():
        k = np.isfinite(times).argmin()
        raise ValueError(f"t[{k}] is {shown[k]}; times must be finite. Drop that sample.")
    steps = np.diff(times)
    if (steps <= 0).any():
        if (steps < 0).any():
            faults, what = steps < 0, "goes back"
            remedy = "Sort the samples by time (np.argsort(t), or sort_index() of a DataFrame)"
        else:
            faults, what = steps == 0, "repeats"
            remedy = "Keep one sample for each time (np.unique(t, return_index=True) finds them)"
        k = faults.argmax()
        raise ValueError(
            f"t must be strictly increasing, but it {what} in {faults.sum()} place(s), first at "
            f"t[{k}]={shown[k]} and t[{k + 1}]={shown[k + 1]}. {remedy}, or pass separate runs "
            "as a list."
        )
    return times


def _as_clock(t: Any) -> np.ndarray | None:
    """`t` as NumPy's dates (in UTC) or durations; None if it holds neither."""
    array = np.asarray(t)
    if array.dtype.kind in "mM":
        return array
    if array.dtype != object or not any(isinstance(entry, _CLOCKS) for entry in array.flat):
        return None
    stamps = [None if _is_missing(entry) else _as_stamp(entry) for entry in array.flat]
    kinds = {type(stamp) for stamp in stamps if stamp is not None} or {np.datetime64}
    if kinds not in ({np.datetime64}, {np.timedelta64}):
        raise ValueError(
            f"t mixes {' and '.join(sorted(kind.__name__ for kind in kinds))}. Pass only dates, "
            "only durations or only numbers."
        )
    return np.array(stamps, dtype=kinds.pop()).reshape(array.shape)


def _as_stamp(entry: Any) -> Any:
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


def is_list_of_trajectories(x: Any) -> bool:
    """Whether `x` lists arrays, as opposed to numbers or plain lists of numbers."""
    if not isinstance(x, list | tuple) or not x:
        return False
    return np.ndim(x[0]) > (1 if isinstance(x[0], list | tuple) else 0)


def times_of_each(t: Any, count: int) -> list[Any]:
    """One `t` for each of `count` trajectories."""
    if not isinstance(t, list | tuple):
        return [t] * count
    # A date is never a step. Durations are steps if there is one for each trajectory.
    if t and isinstance(t[0], _CLOCKS if len(t) != count else date | np.datetime64):
        return [t] * count
    if len(t) != count:
        raise ValueError(
            f"t is a list of {len(t)}, but x holds {count} trajectories. Pass one step or one "
            "array of times for each, or a single one for all."
        )
    return list(t)


def usable_values(values: Floats) -> Mask:
    """Where there is no NaN, no infinity and nothing too large to square."""
    return (values > -LARGEST_VALUE) & (values < LARGEST_VALUE)


def usable_rows(*tables: Floats) -> Mask:
    """The rows in which every value is usable."""
    usable = np.ones(len(tables[0]), dtype=bool)
    for table in tables:
        if table.size and not -LARGEST_VALUE < table.min() <= table.max() < LARGEST_VALUE:
            usable &= usable_values(table).reshape(len(table), -1).all(axis=1)
    return usable


def check_enough_rows(usable: Mask, n_terms: int) -> None:
    """A fit through no more rows than terms is exact whatever they hold, so it judges none."""
    n_usable = np.count_nonzero(usable)
    if n_usable <= n_terms:
        lost = len(usable) - n_usable
        why = f" ({lost} more hold NaN, infinity or zero weight)" if lost else ""
        raise ValueError(
            f"Too few rows: {n_usable} sample(s){why} for a library of {n_terms} terms. "
            f"Supply at least {n_terms + 1} rows, or use a smaller library."
        )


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


def _is_missing(value: Any) -> bool:
    """None, or pandas' NA or NaT, which are known by name as pandas is not a dependency."""
    return value is None or type(value).__name__ in ("NAType", "NaTType")
