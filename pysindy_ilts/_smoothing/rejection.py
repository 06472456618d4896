"""Which of a sensor's readings to keep. Values are in units of the signal's size."""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtr, stdtrit

from .._typing import Floats, Mask
from .scales import LOW, LOW_TO_SIGMA, local_noise, local_quantile, quantile
from .spline import FINEST, ORDER
from .trial import Readings, Trial
from .widths import local_widths, overall_width, towards, white_noise

CUT = 4.0  # Gaussian noise passes four standard deviations once in 16,000 readings
# Without noise, a reading's error is the spline's failure to predict it. The usual size of that is
# a wiggle, and a turn can be many times rougher. So errors pass up to this many wiggles,
WIGGLES = 16.0
# but not beyond this share of the signal, or outliers would pass in the gaps left by others.
LARGEST_WIGGLE = 0.02
# Errors below this share of the signal always pass: an ODE solver's default tolerance leaves them.
NEGLIGIBLE = 3e-4
# The width falls by at most this factor in a step, so that each outlier loses its weight while
# the spline is still too stiff to pass through it.
COOLING = 1.3
# Limits on the steps of each stage. Readings still undecided by then are borderline ones.
SOFT_STEPS, HARD_STEPS = 25, 8
# The likeliest width suits the values. Their derivative is noisier, and gains from a little more.
STIFFER = 1.1


def anneal(readings: Readings, width: float) -> tuple[Mask, Floats]:
    """From a stiff spline to a supple one, with the weight of poor readings fading on the way."""
    errors = np.abs(readings.y - readings.pilot)
    weights = _fade(errors / (3 * np.maximum(local_quantile(errors, 0.5), _floor(readings))))
    widths = np.full(len(errors), width)
    for _ in range(SOFT_STEPS):
        trial = readings.smooth(weights, widths)
        noise = LOW_TO_SIGMA * local_quantile(trial.sizes, LOW)
        # A reading loses its weight at one standard deviation, and at a like part of WIGGLES.
        excess = trial.errors / _tolerance(readings, trial, noise, WIGGLES / CUT * _wiggle(trial))
        target = _fade(excess)
        white = white_noise(trial, noise, excess <= 2, readings.resolution)
        widths = towards(widths, overall_width(trial, white), COOLING)
        # Only a start is needed: a width and weights that are good to about a tenth.
        if _change(trial, widths) < 0.15 and np.abs(target - weights).mean() < 0.06:
            break
        # Half a step, or an outlier and its neighbours would take turns at being blamed.
        weights = np.sqrt(weights * target)
    return excess <= 1, widths


def trim(readings: Readings, kept: Mask, widths: Floats, cut: float) -> tuple[Mask, Trial, Floats]:
    """Admit the readings that the kept ones predict, and drop those that they do not."""
    drops = np.zeros(len(kept), dtype=np.int8)
    for _ in range(HARD_STEPS):
        trial = readings.smooth(kept.astype(float), widths)
        sizes, wiggle = trial.sizes, _wiggle(trial)
        noise = local_noise(sizes, kept)
        best = local_widths(trial, white_noise(trial, noise, kept, readings.resolution))
        widths = towards(widths, best)
        # Few readings leave the noise level in doubt, which Student's t allows for.
        sigmas = -stdtrit(max(kept.sum() - trial.leverages.sum(), 1), ndtr(-CUT))
        scatter = np.maximum(sigmas * noise, wiggle)
        passes = trial.errors <= cut / CUT * _tolerance(readings, trial, scatter, WIGGLES * wiggle)
        # An outlier makes its neighbours fail too, so only the worst of them goes.
        dropped = kept & ~passes & (sizes == maximum_filter1d(sizes * kept, 2 * ORDER + 1))
        drops += dropped
        admitted = ~kept & passes & (drops < 2)  # twice dropped ends a cycle
        kept = (kept | admitted) & ~dropped
        if _change(trial, widths) < 0.05 and not (dropped | admitted).any():
            break
    return kept, trial, towards(trial.widths, STIFFER * best)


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
        _, starts, lengths = np.unique(run, return_index=True, return_counts=True)
        # A turn leaves the bridge gradually, whereas like spikes that lie together jump off it.
        # Two of them side by side would still pass for a peak.
        edge = np.minimum(misses[candidates[starts]], misses[candidates[starts + lengths - 1]])
        candidates = candidates[((lengths > 2) & (edge <= 10 * LARGEST_WIGGLE))[run]]
        if not len(candidates):
            break
        run = _runs(candidates)
        starts = np.flatnonzero(np.diff(run, prepend=-1))
        weights = (kept | found).astype(float)
        weights[candidates] = 1
        trial = readings.smooth(weights, np.full(len(kept), FINEST))
        errors = maximum_filter1d(trial.errors * weights, 3)  # the run's neighbours count too
        worst, miss = (np.maximum.reduceat(v[candidates], starts) for v in (errors, misses))
        smooth = (worst <= 0.3 * miss)[run]
        found[candidates[smooth]] = True
        sizes = trial.sizes[candidates]
        candidates = candidates[~smooth & (sizes < np.maximum.reduceat(sizes, starts)[run])]
    return found


def _runs(positions: np.ndarray) -> np.ndarray:
    """Number the groups of positions; up to two others may lie between those of a group."""
    return np.cumsum(np.diff(positions, prepend=positions[:1]) > 3)


def _wiggle(trial: Trial) -> float:
    """The noise level that the signal's own roughness amounts to."""
    # The upper quartile belongs to the fast turns, and a few missed outliers leave it alone.
    roughness = quantile(trial.fit.roughness, 0.75) * len(trial.sizes) / trial.bends
    return float(np.sqrt(roughness) * FINEST**ORDER)


def _tolerance(readings: Readings, trial: Trial, noise: Floats, wiggle: Floats | float) -> Floats:
    wiggles = np.minimum(wiggle * trial.spreads, LARGEST_WIGGLE)
    return np.maximum(np.maximum(noise * trial.spreads, wiggles), _floor(readings))


def _floor(readings: Readings) -> float:
    return max(NEGLIGIBLE, readings.resolution)


def _change(trial: Trial, widths: Floats) -> float:
    return float(np.abs(np.log(widths / trial.widths)).mean())


def _fade(excess: Floats) -> Floats:
    """Geman and McClure's weights."""
    return 1 / (1 + excess**2) ** 2
