"""Ways in which measurements go bad."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._typing import Floats, Mask
from ..._validation import check_choice, check_number
from .systems import SETUPS

_RUN_LENGTH = 10  # samples in a burst or a stuck spell: well beyond a difference's stencil


class Corrupted(NamedTuple):
    """Corrupted states, and which readings are outliers; both shaped like the input."""

    x: Floats
    outlier_mask: Mask


def share_of(n: int, fraction: float) -> float:
    """``fraction * n``, safe to round up or down: 0.07 * 100 is 7, not 7.000000000000001."""
    return round(fraction * n, 9)


# A fault spoils about `count` samples of x in place and marks them in `bad`. `scale` holds
# the standard deviation of an outlier for each sensor.


def _spikes(x: Floats, bad: Mask, count: int, scale: Floats, rng: np.random.Generator) -> None:
    samples = rng.choice(len(x), count, replace=False)
    x[samples] += rng.normal(0, scale, (count, len(scale)))
    bad[samples] = True


def _sensor_spikes(
    x: Floats, bad: Mask, count: int, scale: Floats, rng: np.random.Generator
) -> None:
    for j in range(x.shape[1]):
        _spikes(x[:, j : j + 1], bad[:, j : j + 1], count, scale[j : j + 1], rng)


def _placeholder(
    x: Floats, bad: Mask, count: int, scale: Floats, rng: np.random.Generator, *, value: float
) -> None:
    bad[rng.choice(len(x), count, replace=False), rng.integers(x.shape[1], size=count)] = True
    x[bad] = value


def _runs(x: Floats, count: int, rng: np.random.Generator) -> list[tuple[slice, int]]:
    """Disjoint stretches of ``count`` samples in all, each with a sensor, in order of time.

    None holds the first sample, so that a stuck sensor has a reading to repeat.
    """
    count = min(count, len(x) - 1)
    offsets = np.arange(0, count, _RUN_LENGTH)
    good_before = np.sort(rng.integers(1, len(x) - count + 1, size=len(offsets)))
    return [
        (slice(good + offset, good + min(offset + _RUN_LENGTH, count)), rng.choice(x.shape[1]))
        for good, offset in zip(good_before, offsets, strict=True)
    ]


def _bursts(x: Floats, bad: Mask, count: int, scale: Floats, rng: np.random.Generator) -> None:
    for run, sensor in _runs(x, count, rng):
        x[run, sensor] += rng.normal(0, scale[sensor])
        bad[run, sensor] = True


def _stuck(x: Floats, bad: Mask, count: int, scale: Floats, rng: np.random.Generator) -> None:
    for run, sensor in _runs(x, count, rng):
        x[run, sensor] = x[run.start - 1, sensor]
        bad[run, sensor] = True


FAULTS: dict[str, Callable[[Floats, Mask, int, Floats, np.random.Generator], None]] = {
    "spikes": _spikes,
    "sensor-spikes": _sensor_spikes,
    "bursts": _bursts,
    "stuck": _stuck,
    "placeholder-999": partial(_placeholder, value=-999.0),
    "placeholder-0": partial(_placeholder, value=0.0),
}
SIZED_FAULTS = ("spikes", "sensor-spikes", "bursts")


def corrupt(
    x: ArrayLike,
    *,
    corruption: str = "spikes",
    fraction: float = 0.1,
    size: float = 0.1,
    noise: float = 0.0,
    setup: str = "paper",
    random_state: int | np.random.Generator | None = None,
) -> Corrupted:
    """Return a corrupted copy of a trajectory.

    Parameters
    ----------
    x : array of shape (n_samples, n_states)
    corruption : str
        ``spikes``, the model of [1]_: Gaussian errors on all sensors of some samples.
        ``sensor-spikes``: the same, for every sensor on its own.
        ``bursts``: one sensor is offset for ten samples.
        ``stuck``: one sensor repeats its last reading for ten samples.
        ``placeholder-999``, ``placeholder-0``: one sensor of a sample reads -999 or 0.
    fraction : float
        The share of bad samples; for ``sensor-spikes``, of each sensor's readings.
    size : float
        The standard deviation of a spike or an offset, as a share of the sensor's rms.
        The paper calls it the noise level.
    noise : float
        The standard deviation of Gaussian noise on every reading, in the same unit.
    setup : str
        ``authors`` rounds the number of bad samples down, the others up.
    random_state : int, numpy.random.Generator or None

    Returns
    -------
    x, outlier_mask : ndarray shaped like the input
        The corrupted states, and True for the readings that are outliers.

    References
    ----------
    .. [1] F. Amaral, G. N. Grapiglia and C. M. Oishi, "Robust Sparse Identification of Nonlinear
       Dynamics via Least Trimmed Squares", 2026.

    Examples
    --------
    >>> from pysindy_ilts.benchmarks import corrupt, make_system
    >>> x, bad = corrupt(make_system("sir").x, fraction=0.1, random_state=0)
    >>> int(bad.any(axis=1).sum()), len(x)
    (101, 1001)
    """
    check_choice(corruption, "corruption", FAULTS)
    check_number(fraction, "fraction", most=1)
    check_number(size, "size")
    check_number(noise, "noise")
    check_choice(setup, "setup", SETUPS)
    states = np.array(x, dtype=float)
    if states.ndim != 2 or len(states) < 2 or not np.isfinite(states).all():
        raise ValueError(
            f"x of shape {states.shape} is not valid; give finite values of shape "
            "(n_samples, n_states), with at least two samples."
        )
    rng = np.random.default_rng(random_state)
    # The paper divides by the number of steps, one less than the number of samples.
    rms = np.linalg.norm(states, axis=0) / math.sqrt(len(states) - 1)
    count = (math.floor if setup == "authors" else math.ceil)(share_of(len(states), fraction))
    if noise:
        states += rng.normal(0, noise * rms, states.shape)
    bad = np.zeros(states.shape, dtype=bool)
    FAULTS[corruption](states, bad, count, size * rms, rng)
    return Corrupted(states, bad)


def spoiled_rows(outlier_mask: Mask) -> Mask:
    """The rows whose stencil, under PySINDy's default differences, holds a bad sample."""
    bad = np.asarray(outlier_mask.any(axis=1))
    stencils = bad[:-2] | bad[1:-1] | bad[2:]
    # The one-sided difference at each end reads the same three samples as its neighbour.
    return np.pad(stencils, 1, mode="edge")
