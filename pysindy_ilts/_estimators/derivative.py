"""`repair` as a PySINDy differentiation method."""

from numbers import Integral
from typing import Any

import numpy as np
import pysindy as ps
from numpy.typing import ArrayLike

from .. import _validation as checks
from .._common.pickling import Stored
from .._smoothing.rejection import CUT
from .._smoothing.spline import ORDER
from .._typing import Floats, Mask
from .repair import Period, repair_to_order


class TrimmedDerivative(Stored, ps.BaseDifferentiation):
    """Reject each sensor's bad readings, then smooth and differentiate through the others.

    PySINDy builds the library from the smoothed states too. It refuses NaN before this
    class sees the data, so for missing readings call `repair` yourself.

    Parameters
    ----------
    d : int
        The order of the derivative, from 1 to 4.
    axis : int
        The axis to differentiate along. The default is where PySINDy puts time: the last but
        one, or the only one. `PDELibrary` sets `d` and `axis` itself.
    period, smoothness, cut, progress
        As for `repair`. The sensors are on the last axis.

    Attributes
    ----------
    smoothed_x_, outlier_mask_ : ndarray shaped like the states
        `repair`'s `x` and `outlier_mask`, for the last trajectory that was differentiated.

    Notes
    -----
    A field is repaired one grid line at a time, so the time grows with the number of lines times
    the number of derivatives. `period` is for values that wrap, not for a periodic domain.

    References
    ----------
    .. [1] P. H. C. Eilers and B. D. Marx, "Flexible smoothing with B-splines and penalties",
       Statistical Science, 1996.
    .. [2] S. N. Wood and M. Fasiolo, "A generalized Fellner-Schall method for smoothing parameter
       optimization with application to Tweedie location, scale and shape models", Biometrics, 2017.

    Examples
    --------
    >>> import numpy as np
    >>> import pysindy as ps
    >>> from pysindy_ilts import ILTSSTLS, TrimmedDerivative
    >>> t = np.linspace(0, 4, 200)
    >>> x = np.exp(-0.5 * t)[:, None]
    >>> x[50] += 3
    >>> model = ps.SINDy(ILTSSTLS(0.1), differentiation_method=TrimmedDerivative()).fit(x, t=t)
    >>> model.coefficients().round(3)
    array([[ 0. , -0.5,  0. ]])
    >>> np.flatnonzero(model.differentiation_method.outlier_mask_)
    array([50])
    """

    smoothed_x_: Floats
    outlier_mask_: Mask

    def __init__(
        self,
        *,
        d: int = 1,
        axis: int = -2,
        period: Period = None,
        smoothness: ArrayLike | None = None,
        cut: float = CUT,
        progress: bool = False,
    ) -> None:
        self.d = d
        self.axis = axis
        self.period = period
        self.smoothness = smoothness
        self.cut = cut
        self.progress = progress

    def __call__(self, x: ArrayLike, t: ArrayLike = 1) -> Floats:
        # Not inherited: some versions of PySINDy assume here that x has a time axis at -2.
        return self._differentiate(x, t)

    def _differentiate(self, x: ArrayLike, t: ArrayLike = 1) -> Floats:
        values = checks.as_floats(x, "x")
        checks.check_integer(self.d, "d", 1)
        if self.d >= ORDER:
            raise ValueError(
                f"d={self.d} must be at most {ORDER - 1}, as the curve is a spline of degree "
                f"{ORDER}. In a PDELibrary, lower derivative_order."
            )
        axis = 0 if values.ndim == 1 and self.axis == -2 else self.axis
        if not isinstance(axis, Integral) or not -values.ndim <= axis < values.ndim:
            raise ValueError(
                f"axis={self.axis!r} is no axis of x, which has shape {values.shape}. Name the "
                "one along which t runs."
            )
        series = np.moveaxis(values, axis, 0)

        def by_column(option: Any) -> Any:
            """A field's sensors have the same option at every point."""
            if series.ndim > 2 and np.shape(option) == series.shape[-1:]:
                return list(option) * int(np.prod(series.shape[1:-1]))
            return option

        def as_given(array: np.ndarray) -> np.ndarray:
            return np.moveaxis(array.reshape(series.shape), 0, axis).copy()

        table = series.reshape(len(series), -1) if series.ndim > 2 else series
        period, smoothness = by_column(self.period), by_column(self.smoothness)
        fixed = repair_to_order(self.d, table, t, period, smoothness, self.cut, self.progress)
        self.smoothed_x_ = as_given(fixed.x)
        self.outlier_mask_ = as_given(fixed.outlier_mask)
        return as_given(fixed.x_dot)
