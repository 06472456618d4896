"""Which of a sensor's readings to keep. Values are in units of the signal's size."""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtr, stdtrit

from .._typing import Floats, Mask
from .scales import LOW_QUANTILE, local_noise, local_sigma, quantile
from .spline import FINEST, ORDER
from .trial import Readings, Trial
from .widths import local_widths, towards, white_noise

CUT = 4.0  # Gaussian noise passes four standard deviations once in 16,000 readings
# Without noise, a reading's error is the spline's interpolation error, and in a turn that can be
# many times its usual size. So errors pass up to this many times that size,
INTERPOLATION_CUT = 16.0
# but not beyond this share of the signal, or outliers would pass in the gaps left by others.
LARGEST_INTERPOLATION_ERROR = 0.02
# Errors below this share of the signal always pass: an ODE solver's default tolerance leaves them.
SOLVER_ERROR = 3e-4
# The width falls by at most this factor in a step, so that each outlier loses its weight while
# the spline is still too stiff to pass through it.
FASTEST_NARROWING = 1.3
# Readings that are still undecided after so many steps are borderline ones. Annealing has three
# times as many, as its widths fall that much more slowly.
MAX_TRIMMING_STEPS = 8


def anneal(readings: Readings, width: float) -> tuple[Mask, Floats]:
    """From a stiff spline to a flexible one, downweighting poor readings on the way."""
    errors = np.abs(readings.y - readings.pilot)
    weights = _geman_mcclure(errors / (2 * np.maximum(local_sigma(errors, 0.5), _floor(readings))))
    widths = np.full(len(errors), width)
    for _ in range(3 * MAX_TRIMMING_STEPS):
        trial = readings.smooth(weights, widths)
        noise = local_sigma(trial.sizes, LOW_QUANTILE)
        # A reading loses its weight at 1 / CUT of the final tolerance: one standard deviation.
        interpolation = INTERPOLATION_CUT / CUT * _interpolation_error(trial)
        excess = trial.errors / _tolerance(readings, trial, noise, interpolation)
        target = _geman_mcclure(excess)
        white = white_noise(trial, noise, excess <= 2, readings.resolution)
        best = local_widths(trial, white)
        # Where the spline is too stiff, signal looks like noise and asks for a stiffer one still.
        # So for now, no stretch is stiffer than the most flexible tenth of the record.
        widths = towards(widths, np.minimum(best, quantile(best, 0.1)), FASTEST_NARROWING)
        # Only a start is needed: a width and weights that are good to about a tenth.
        if _change(trial, widths) < 0.15 and np.abs(target - weights).mean() < 0.06:
            break
        # Half a step, or an outlier and its neighbours would be downweighted in turn.
        weights = np.sqrt(weights * target)
    return excess <= 1, widths


def trim(readings: Readings, kept: Mask, widths: Floats, cut: float) -> tuple[Mask, Trial, Floats]:
    """Admit the readings that the kept ones predict, and drop those that they do not."""
    drops = np.zeros(len(kept), dtype=np.int8)
    for _ in range(MAX_TRIMMING_STEPS):
        trial = readings.smooth(kept.astype(float), widths)
        sizes, interpolation = trial.sizes, _interpolation_error(trial)
        noise = local_noise(sizes, kept)
        white = white_noise(trial, noise, kept, readings.resolution)
        widths = towards(widths, local_widths(trial, white))
        # Few readings leave the noise level in doubt, which Student's t allows for.
        sigmas = -stdtrit(max(kept.sum() - trial.leverages.sum(), 1), ndtr(-CUT))
        scatter = np.maximum(sigmas * noise, interpolation)
        tolerance = _tolerance(readings, trial, scatter, INTERPOLATION_CUT * interpolation)
        passes = trial.errors <= cut / CUT * tolerance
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


def _interpolation_error(trial: Trial) -> float:
    """The usual size of the error that the signal's own roughness causes."""
    # The upper quartile belongs to the fast turns, and a few missed outliers leave it alone.
    roughness = quantile(trial.fit.roughness, 0.75) * len(trial.sizes) / trial.penalised_dof
    return float(np.sqrt(roughness) * FINEST**ORDER)


def _tolerance(readings: Readings, trial: Trial, noise: Floats, interpolation: float) -> Floats:
    """The largest error that noise, interpolation or the sensor's resolution explains."""
    capped = np.minimum(interpolation * trial.spreads, LARGEST_INTERPOLATION_ERROR)
    return np.maximum(np.maximum(noise * trial.spreads, capped), _floor(readings))


def _floor(readings: Readings) -> float:
    return max(SOLVER_ERROR, readings.resolution)


def _change(trial: Trial, widths: Floats) -> float:
    return float(np.abs(np.log(widths / trial.widths)).mean())


def _geman_mcclure(excess: Floats) -> Floats:
    """Weights that fall from 1 to a quarter as an error rises to its tolerance."""
    return 1 / (1 + excess**2) ** 2
