"""Repair of trajectories, before they are differentiated."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Generic, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _validation as checks
from .._common.pickling import Stored
from .._common.progress import Progress
from .._data.trajectories import Series, as_series, is_list_of_trajectories
from .._smoothing.angles import first_wrap
from .._smoothing.rejection import CUT
from .._smoothing.sensor import FEWEST_READINGS, repair_sensor
from .._typing import Floats, Mask
from .._warnings import InputWarning, warn

Values = TypeVar("Values", Floats, list[Floats])
Marks = TypeVar("Marks", Mask, list[Mask])
Period = ArrayLike | Sequence[float | None] | None


@dataclass(frozen=True, eq=False)
class RepairResult(Stored, Generic[Values, Marks]):
    """What `repair` found, in read-only arrays; for several trajectories, in lists of them.

    Attributes
    ----------
    x, x_dot : ndarray shaped like the input
        The smoothed states and their time derivatives.
    outlier_mask : bool ndarray shaped like the input
        True for readings that were rejected, missing, or repeated by a sensor that was stuck, held
        between updates, or clipped.
    gap_mask : bool ndarray shaped like the input
        True for those of them that lie in a long gap. There `x` is a straight line, not data. A gap
        is long if a sample in it has no kept reading within 7.5 steps, or within twice the
        smoothness if that is more. It is also long if the curve would run far outside the range of
        the kept readings.
    smoothness : ndarray of shape (n_sensors,)
        The smoothness used, in the units of `t`; its median, where it was chosen.

    References
    ----------
    .. [1] S. N. Wood and M. Fasiolo, "A generalized Fellner-Schall method for smoothing parameter
       optimization with application to Tweedie location, scale and shape models", Biometrics, 2017.

    Examples
    --------
    >>> import numpy as np
    >>> from pysindy_ilts import repair
    >>> t = np.linspace(0, 6, 200)
    >>> x = np.sin(t)
    >>> x[50], x[120] = 9, np.nan
    >>> fixed = repair(x, t)
    >>> np.flatnonzero(fixed.outlier_mask), np.flatnonzero(fixed.gap_mask).size
    (array([ 50, 120]), 0)
    """

    x: Values
    x_dot: Values
    outlier_mask: Marks
    gap_mask: Marks
    smoothness: Values


@overload
def repair(
    x: np.ndarray,
    t: ArrayLike,
    *,
    period: Period = ...,
    smoothness: ArrayLike | None = ...,
    cut: float = ...,
    progress: bool = ...,
) -> RepairResult[Floats, Mask]: ...
@overload
def repair(
    x: Any,
    t: Any,
    *,
    period: Period = ...,
    smoothness: ArrayLike | None = ...,
    cut: float = ...,
    progress: bool = ...,
) -> RepairResult[Any, Any]: ...
def repair(
    x: Any,
    t: Any,
    *,
    period: Period = None,
    smoothness: ArrayLike | None = None,
    cut: float = CUT,
    progress: bool = False,
) -> RepairResult[Any, Any]:
    """Find each sensor's bad readings, and smooth and differentiate through the others.

    Parameters
    ----------
    x : array of shape (n_samples, n_sensors) or (n_samples,), or a list of such arrays
        The readings. NaN and infinity mean that there is none.
    t : float or array of shape (n_samples,), or a list of those
        The time step, or the increasing times.
    period : float, or one float or None a sensor, optional
        The period of readings that wrap around, such as 360 for an angle in degrees. The result is
        continuous: it starts at the first good reading and counts whole turns, as `np.unwrap` does.
    smoothness : float or one float a sensor, optional
        About how far in time, to either side, the result averages: it halves the amplitude of an
        oscillation of angular frequency ``1 / smoothness``. By default it is chosen from the
        readings, and adapts along the record to the noise and to how fast the signal changes. It
        does not affect which readings are rejected.
    cut : float
        How many standard deviations of its own noise a reading may lie from what its
        neighbours predict. A larger cut rejects fewer.
    progress : bool
        Show a progress bar on stderr, which advances sensor by sensor.

    Returns
    -------
    RepairResult
        The smoothed states, their derivatives, and the readings that were rejected.

    Notes
    -----
    The curve is a penalised spline [1]_ of degree five. Its smoothness is chosen along the record
    by restricted likelihood [2]_. The estimated noise level rises in a noisy stretch, but never
    falls below the record's usual one. An angle must move by less than half a period in a step.

    A stuck, held or clipped sensor is recognised by its exact repeats, so noise or a filter after
    the fault hides it. A few outliers in a row can by chance look like a peak, and are then kept.
    At the ends of a record and the edges of a gap, the derivatives are less accurate and an
    outlier is harder to see.

    References
    ----------
    .. [1] P. H. C. Eilers and B. D. Marx, "Flexible smoothing with B-splines and penalties",
       Statistical Science, 1996.
    .. [2] S. N. Wood and M. Fasiolo, "A generalized Fellner-Schall method for smoothing parameter
       optimization with application to Tweedie location, scale and shape models", Biometrics, 2017.

    Examples
    --------
    >>> import numpy as np
    >>> from pysindy_ilts import repair
    >>> t = np.linspace(0, 6, 200)
    >>> x = np.sin(t)
    >>> x[50] = 9
    >>> fixed = repair(x, t)
    >>> np.allclose(fixed.x, np.sin(t), atol=1e-4), np.allclose(fixed.x_dot, np.cos(t), atol=1e-4)
    (True, True)
    """
    return repair_to_order(1, x, t, period, smoothness, cut, progress)


def repair_to_order(
    order: int,
    x: Any,
    t: Any,
    period: Period,
    smoothness: ArrayLike | None,
    cut: float,
    progress: bool,
) -> RepairResult[Any, Any]:
    """`repair`, with the derivative of this order as `x_dot`."""
    checks.check_number(cut, "cut", 0, strict=True)
    checks.check_flag(progress, "progress")
    records = as_series(x, t, FEWEST_READINGS)
    total = sum(record.readings.size for record in records)
    with Progress(total, label="repair", enabled=progress) as bar:
        results = [
            _repair_record(record, order, period, smoothness, cut, bar) for record in records
        ]
    if is_list_of_trajectories(x):
        return RepairResult(*([getattr(r, f.name) for r in results] for f in fields(RepairResult)))
    return results[0]


def _widths(smoothness: ArrayLike | None, n_sensors: int) -> list[float | None]:
    if smoothness is None:
        return [None] * n_sensors
    widths = checks.as_floats(smoothness, "smoothness")
    if widths.shape not in ((), (n_sensors,)) or not (np.isfinite(widths) & (widths >= 0)).all():
        raise ValueError(
            f"smoothness={smoothness!r} must be a time of at least 0, or {n_sensors} of them, "
            "one a sensor. Leave it at None to have it chosen."
        )
    return np.broadcast_to(widths, n_sensors).tolist()


def _repair_record(
    record: Series,
    order: int,
    period: Period,
    smoothness: ArrayLike | None,
    cut: float,
    bar: Progress,
) -> RepairResult[Floats, Mask]:
    t, n_sensors = record.t, record.readings.shape[1]
    periods, widths = checks.as_periods(period, n_sensors), _widths(smoothness, n_sensors)
    sensors, wraps = [], {}
    for j, y in enumerate(record.readings.T):
        present = np.isfinite(y)
        sensor = repair_sensor(t, y, present, widths[j], cut, period=periods[j], derivative=order)
        sensors.append(sensor)
        if periods[j] == np.inf and (when := first_wrap(t, y, sensor.kept)) is not None:
            wraps[j] = when
        bar.advance(len(t))

    if wraps:
        j = min(wraps)
        warn(
            f"Sensor {j} of {record.name} jumps across most of its range at t={wraps[j]:g}, "
            f"which is sample {np.searchsorted(t, wraps[j])}"
            + (f", and {len(wraps) - 1} more sensor(s) jump too" if len(wraps) > 1 else "")
            + ". Jumps are smoothed over, so the curve and its derivative are wrong near them. "
            "For an angle that wraps, pass period=360 or period=2 * np.pi; otherwise cut the "
            "record at its jumps and pass the pieces as a list.",
            InputWarning,
        )
    blurred = [str(j) for j, sensor in enumerate(sensors) if sensor.blurred]
    if blurred:
        warn(
            f"smoothness={smoothness!r} smooths away much of the signal of sensor(s) "
            f"{', '.join(blurred)} of {record.name}. It is a time in the units of t, not a number "
            "of samples. Lower it, or leave it at None.",
            InputWarning,
        )
    gaps = np.column_stack([sensor.in_gap for sensor in sensors])
    if gaps.any():
        first, column = np.argwhere(gaps)[0]
        warn(
            f"{gaps.any(axis=1).sum()} samples of {record.name} lie in long gaps without a good "
            f"reading, the first at t={t[first]:g} in sensor {column}: it is missing, faulty, "
            "stuck or clipped there. Their values are straight lines, not measurements. Keep them "
            "out of a fit: call repair, and drop the samples where its gap_mask is True.",
            InputWarning,
        )
    arrays: list[Any] = [
        np.column_stack([sensor.x for sensor in sensors]).reshape(record.shape),
        np.column_stack([sensor.x_dot for sensor in sensors]).reshape(record.shape),
        np.column_stack([~sensor.kept for sensor in sensors]).reshape(record.shape),
        gaps.reshape(record.shape),
        np.array([sensor.width for sensor in sensors]),
    ]
    for array in arrays:
        array.flags.writeable = False
    return RepairResult(*arrays)
