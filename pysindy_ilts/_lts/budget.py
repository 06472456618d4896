"""Between a share of bad samples and a number of rows to keep."""

import math
from typing import Any

from .._validation import check_n_inliers, check_number, is_number


def rows_to_keep(
    fraction: Any, multiplier: Any, n_inliers: Any, n_rows: int, n_terms: int
) -> int | None:
    """The paper's p, or None if it is for the data to decide."""
    check_number(multiplier, "multiplier", 1)
    if isinstance(fraction, str) and fraction == "auto":
        if n_inliers is not None:
            check_n_inliers(n_inliers, n_rows, n_terms)
        return n_inliers
    if not is_number(fraction) or not 0 <= fraction < 1:
        percent = is_number(fraction) and 1 <= fraction < 100
        hint = f" For {fraction:g}%, pass {fraction / 100:g}." if percent else ""
        raise ValueError(
            f"outlier_fraction={fraction!r} must be 'auto' or a fraction from 0 to below 1.{hint}"
        )
    if n_inliers is not None:
        raise ValueError(
            f"outlier_fraction={fraction!r} and n_inliers={n_inliers!r} both say how many rows "
            "to keep. Pass only one of them."
        )
    # Rounded first, or 3 * 0.075 * 1000 = 224.99999999999997 would be floored to 224.
    kept = n_rows - math.floor(round(multiplier * float(fraction) * n_rows, 6))
    if kept <= n_terms:
        largest = math.floor(1e4 * (n_rows - n_terms - 1) / (multiplier * n_rows)) / 1e4
        raise ValueError(
            f"outlier_fraction={fraction!r} with multiplier={multiplier!r} keeps {max(kept, 0)} "
            f"of {n_rows} rows, too few for {n_terms} terms. The largest workable fraction is "
            f"{largest:g}; or use outlier_fraction='auto'."
        )
    return kept


def fraction_of_samples(share_of_rows: float, multiplier: float) -> float:
    """The share of bad samples that, scattered at random, spoils this share of the rows."""
    return 1 - (1 - share_of_rows) ** (1 / multiplier)
