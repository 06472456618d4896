"""Tables of numbers: readings, libraries, targets and weights."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._typing import Floats, Mask

# Sums of squares of a billion such values, times a ratio of scales, still fit in float64.
LARGEST_VALUE = 1e100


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
            array = np.where(np.vectorize(is_missing, otypes=[bool])(array), np.nan, array)
        array = array.astype(np.float64, copy=False)
    except ValueError as error:
        raise ValueError(
            f"{name} must hold numbers, with NaN for none ({error}). Leave out columns of text."
        ) from None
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


def is_missing(value: Any) -> bool:
    """None, or pandas' NA or NaT, which are known by name as pandas is not a dependency."""
    return value is None or type(value).__name__ in ("NAType", "NaTType")
