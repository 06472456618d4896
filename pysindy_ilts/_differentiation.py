"""`repair` as a PySINDy differentiation method."""

import numpy as np
import pysindy as ps
from numpy.typing import ArrayLike

from . import _validation as checks
from ._repair import repair
from ._smoothing.rejection import CUT
from ._typing import Floats


class TrimmedDerivative(ps.BaseDifferentiation):
    """Reject each sensor's bad readings, then smooth and differentiate through the others.

    PySINDy builds the library from the smoothed states too. It refuses NaN before this
    class sees the data, so for missing readings call `repair` yourself.

    Parameters
    ----------
    smoothness, cut, progress
        As for `repair`.

    Attributes
    ----------
    smoothed_x_, outlier_mask_ : ndarray shaped like the states
        `repair`'s `x` and `outlier_mask`, for the last trajectory that was differentiated.
    """

    def __init__(
        self, *, smoothness: ArrayLike | None = None, cut: float = CUT, progress: bool = False
    ) -> None:
        self.smoothness = smoothness
        self.cut = cut
        self.progress = progress

    def _differentiate(self, x: ArrayLike, t: ArrayLike = 1) -> Floats:
        values = checks.as_floats(x, "x")
        axis = max(values.ndim - 2, 0)  # PySINDy puts time after any spatial axes
        series = np.moveaxis(values, axis, 0)
        fixed = repair(
            series.reshape(len(series), -1) if series.ndim > 2 else series,
            t,
            smoothness=self.smoothness,
            cut=self.cut,
            progress=self.progress,
        )

        def as_given(array: np.ndarray) -> np.ndarray:
            return np.moveaxis(array.reshape(series.shape), 0, axis).copy()

        self.smoothed_x_ = as_given(fixed.x)
        self.outlier_mask_ = as_given(fixed.outlier_mask)
        return as_given(fixed.x_dot)
