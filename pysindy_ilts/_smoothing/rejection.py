"""Which of a sensor's readings to keep. Values are in units of the signal's size."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._typing import Floats, Mask
from .scales import LOW, local_quantile
from .spline import FINEST, ORDER
from .trial import Readings, Trial

CUT = 4.0  # Gaussian noise passes four standard deviations once in 16,000 readings
# Without noise, a reading's error is the spline's failure to predict it, and a turn can be many
# times rougher than the upper quartile. So errors pass up to this many wiggles,
WIGGLES = 16.0
# but not beyond this share of the signal, or outliers would pass in the gaps left by others.
LARGEST_WIGGLE = 0.02
# Errors below this share of the signal always pass: an ODE solver's default tolerance leaves them.
NEGLIGIBLE = 3e-4
# While annealing, a reading loses its weight at about one standard deviation of the noise,
SOFT_CUT = 2.5  # which is this many times the LOW quantile of its sizes,
SOFT_WIGGLES = 3.0  # and at a like part of WIGGLES.
# Limits on the steps of each stage. Readings still undecided by then are borderline ones.
SOFT_STEPS, HARD_STEPS = 25, 6


def anneal(readings: Readings, width: float, floor: float) -> tuple[Mask, float]:
    """From a stiff spline to a supple one, with the weight of poor readings fading on the way."""
    errors = np.abs(readings.y - readings.pilot)
    # A running median lags by about a step of the signal, and equals one reading in its window.
    lag = np.median(np.abs(np.diff(readings.pilot)))
    weights = _fade(errors / (3 * np.maximum(local_quantile(errors, 0.5), max(lag, floor))))
    for _ in range(SOFT_STEPS):
        trial = readings.smooth(weights, width)
        noise = SOFT_CUT * local_quantile(trial.sizes, LOW)
        excess = trial.errors / _tolerance(trial, noise, SOFT_WIGGLES, floor)
        target = _fade(excess)
        # Only a start is needed: a width good to a tenth, and weights good to a few percent.
        settled = abs(trial.best_width / width - 1) < 0.1 and np.abs(target - weights).mean() < 0.03
        # Half a step, or an outlier and its neighbours would take turns at being blamed.
        weights, width = np.sqrt(weights * target), trial.best_width
        if settled:
            break
    return excess <= 1, width


def trim(
    readings: Readings, kept: Mask, width: float, floor: float, cut: float
) -> tuple[Mask, Trial, float]:
    """Admit the readings that the kept ones predict, and drop those that they do not."""
    drops = np.zeros(len(kept), dtype=np.int8)
    for _ in range(HARD_STEPS):
        trial = readings.smooth(kept.astype(float), width)
        sizes = trial.sizes
        sigma = 1.4826 * local_quantile(sizes[kept] if kept.any() else sizes, 0.5)
        noise = CUT * sigma[np.maximum(kept.cumsum() - 1, 0)]
        passes = trial.errors <= cut / CUT * _tolerance(trial, noise, WIGGLES, floor)
        # An outlier makes its neighbours fail too, so only the worst of them goes.
        dropped = kept & ~passes & (sizes == maximum_filter1d(sizes * kept, 2 * ORDER + 1))
        drops += dropped
        admitted = ~kept & passes & (drops < 2)  # twice dropped ends a cycle
        settled = abs(trial.best_width / width - 1) < 0.05 and not (dropped | admitted).any()
        kept, width = (kept | admitted) & ~dropped, trial.best_width
        if settled:
            break
    return kept, trial, width


def sharp_turns(readings: Readings, kept: Mask, misses: Floats) -> Mask:
    """Runs of rejected readings that join their neighbours smoothly: a corner or a peak.

    `misses` are the readings' distances from the spline that bridges the run. With the run
    put back, a spike's error stays as large as that, and an offset's is half of it at its
    ends. A corner's is about a fifth, and a smooth peak's far less.
    """
    found = np.zeros_like(kept)
    candidates = np.flatnonzero(~kept)
    for _ in range(2):  # the second round forgives a run its worst reading
        run = _runs(candidates)
        # Two like spikes side by side would pass for a peak.
        candidates = candidates[np.bincount(run)[run] > 2]
        if not len(candidates):
            break
        run = _runs(candidates)
        starts = np.flatnonzero(np.diff(run, prepend=-1))
        weights = (kept | found).astype(float)
        weights[candidates] = 1
        trial = readings.smooth(weights, FINEST)
        errors = maximum_filter1d(trial.errors * weights, 3)  # the run's neighbours count too
        worst, miss = (np.maximum.reduceat(v[candidates], starts) for v in (errors, misses))
        # A turn leaves the bridge gradually: its first miss is just past what is tolerated.
        # Like spikes that happen to lie together jump off it.
        ends = np.append(starts[1:], len(run)) - 1
        edge = np.minimum(misses[candidates[starts]], misses[candidates[ends]])
        smooth = ((worst <= 0.3 * miss) & (edge <= 10 * LARGEST_WIGGLE))[run]
        found[candidates[smooth]] = True
        sizes = trial.sizes[candidates]
        candidates = candidates[~smooth & (sizes < np.maximum.reduceat(sizes, starts)[run])]
    return found


def _runs(positions: np.ndarray) -> np.ndarray:
    """Number the groups of positions; up to two others may lie between those of a group."""
    return np.cumsum(np.diff(positions, prepend=positions[:1]) > 3)


def _tolerance(trial: Trial, noise: Floats, wiggles: float, floor: float) -> Floats:
    wiggle = np.minimum(wiggles * trial.wiggle * trial.spreads, LARGEST_WIGGLE)
    return np.maximum(np.maximum(noise * trial.spreads, wiggle), floor)


def _fade(excess: Floats) -> Floats:
    """Geman and McClure's weights."""
    return 1 / (1 + excess**2) ** 2
