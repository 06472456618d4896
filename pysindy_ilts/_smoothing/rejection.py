"""Which of a sensor's readings to keep. Values are in units of the signal's size."""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtr, stdtrit

from .._typing import Floats, Mask
from .scales import LOW, local_noise, local_sigma, quantile
from .spline import FINEST, ORDER
from .trial import Readings, Trial
from .widths import local_widths, towards, white_noise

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
# The most steps of trimming; readings still undecided by then are borderline ones. Annealing
# has three times as many, as its widths fall that much more slowly.
STEPS = 8


def anneal(readings: Readings, width: float) -> tuple[Mask, Floats]:
    """From a stiff spline to a supple one, with the weight of poor readings fading on the way."""
    errors = np.abs(readings.y - readings.pilot)
    weights = _fade(errors / (2 * np.maximum(local_sigma(errors, 0.5), _floor(readings))))
    widths = np.full(len(errors), width)
    for _ in range(3 * STEPS):
        trial = readings.smooth(weights, widths)
        noise = local_sigma(trial.sizes, LOW)
        # A reading loses its weight at one standard deviation, and at a like part of WIGGLES.
        excess = trial.errors / _tolerance(readings, trial, noise, WIGGLES / CUT * _wiggle(trial))
        target = _fade(excess)
        white = white_noise(trial, noise, excess <= 2, readings.resolution)
        best = local_widths(trial, white)
        # Where the spline is too stiff, motion looks like noise and asks for a stiffer one still.
        # So for now, no stretch is stiffer than the supplest tenth of the record.
        widths = towards(widths, np.minimum(best, quantile(best, 0.1)), COOLING)
        # Only a start is needed: a width and weights that are good to about a tenth.
        if _change(trial, widths) < 0.15 and np.abs(target - weights).mean() < 0.06:
            break
        # Half a step, or an outlier and its neighbours would take turns at being blamed.
        weights = np.sqrt(weights * target)
    return excess <= 1, widths


def trim(readings: Readings, kept: Mask, widths: Floats, cut: float) -> tuple[Mask, Trial, Floats]:
    """Admit the readings that the kept ones predict, and drop those that they do not."""
    drops = np.zeros(len(kept), dtype=np.int8)
    for _ in range(STEPS):
        trial = readings.smooth(kept.astype(float), widths)
        sizes, wiggle = trial.sizes, _wiggle(trial)
        noise = local_noise(sizes, kept)
        white = white_noise(trial, noise, kept, readings.resolution)
        widths = towards(widths, local_widths(trial, white))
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
    return kept, trial, widths


def sharp_turns(readings: Readings, kept: Mask, misses: Floats) -> Mask:
    """Runs of rejected readings that join their neighbours smoothly: a corner or a peak.

    `misses` are the readings' distances from the spline that bridges the run.
    """
    found = np.zeros_like(kept)
    places = np.flatnonzero(~kept)
    if not len(places):
        return found
    # Up to two kept readings may lie within a run.
    begins = np.append(True, np.diff(places) > 3)
    run, starts = begins.cumsum() - 1, np.flatnonzero(begins)
    miss = np.maximum.reduceat(misses[places], starts)
    # A turn leaves the bridge gradually or stays near it, whereas spikes side by side jump off it.
    # It need not come back if it lasts until an end of the record, for longer than spikes do.
    ends = places[np.stack([starts, np.append(starts[1:], 0) - 1])]
    free = np.isin(ends, [0, len(kept) - 1]) & (np.bincount(run) > ORDER)
    edge = np.where(free, 0, misses[ends]).max(axis=0)
    found[places] = (edge <= np.maximum(miss / 2, 0.2))[run]
    if found.any():
        # With the run put back, a jump's error is half of its miss, a corner's about a fifth,
        # and a smooth peak's far less. The run's neighbours count too.
        weights = (kept | found).astype(float)
        errors = readings.smooth(weights, np.full(len(kept), FINEST)).errors
        worst = np.maximum.reduceat(maximum_filter1d(errors * weights, 3)[places], starts)
        found[places] &= (worst <= miss / 3)[run]
    return found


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
