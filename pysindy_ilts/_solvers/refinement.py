"""More nodes where the steps are too long for the rule that integrates the equations."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._likelihood.linearisation import Estimate
from .._typing import TINY, Floats
from .collocation import linearise
from .grid import Grid, resampled
from .iterate import Iterate

# Into which one refinement cuts a step. They cut Hermite-Simpson's error 256-fold, and keep an
# error that is overestimated from multiplying the nodes.
MOST_PIECES = 4
# A step counts with the largest error among so many steps around it. The estimate passes through
# zero at an inflection, though the error need not.
ERROR_WINDOW = 3


def rule_errors(at: Iterate) -> Floats:
    """The rule's error in each step, as a share of the rates that are usual between two samples."""
    grid = at.grid
    changes = np.diff(at.states[grid.knots], axis=0)[grid.timeline.spans > 0]
    usual = np.maximum(np.sqrt(np.mean(changes**2, axis=0)), at.states.std(axis=0) / len(changes))
    per_rate = grid.timeline.spans[grid.spans, None] / (usual + TINY)
    if grid.stiff:
        return _stiff_errors(at, per_rate)
    # For a sine of frequency w, the bend is (w h)^2 / 4 and the error is (w h)^4 / 720. That is
    # the bend's square times 16 / 720 = 1 / 45.
    return ((linearise(at).second_differences * per_rate) ** 2).max(axis=1) / 45


def _stiff_errors(at: Iterate, per_rate: Floats) -> Floats:
    """The same for the L-stable rule. Both stages of a step get the error of the whole.

    For a sine of frequency w, the two stages' slopes differ by w h / 2, and the error is
    0.04 (w h)^2: about a sixth of that difference's square.
    """
    grid = at.grid
    slopes = (grid.per_time(np.diff(at.states, axis=0)) * per_rate)[grid.linked]
    # A mode that decays within the step forgets its error, by the implicit Euler stage's factor.
    damping = np.maximum(np.einsum("kii->ki", linearise(at).by_end), 1)[grid.linked][::2]
    differences = (slopes[1::2] - slopes[::2]) / damping
    errors = np.zeros(len(grid.lengths))
    errors[grid.linked] = np.repeat((differences**2).max(axis=1) / 6, 2)
    return errors


def refine(estimate: Estimate, tolerance: float, most: int = 0) -> Estimate:
    """Cut the steps so that the rule's error is below `tolerance` times the rates.

    A grid that has `most` nodes, and several for each sample, is cut no further.
    """
    grid = estimate.grid
    errors = maximum_filter1d(rule_errors(estimate), ERROR_WINDOW) * grid.linked
    order = 2 if grid.stiff else 4  # the error falls with this power of the step
    pieces = np.ceil((errors / tolerance) ** (1 / order)).clip(1, MOST_PIECES)
    if not pieces.max() > 1 or len(grid.places) > max(MOST_PIECES * len(grid.knots), most):
        return estimate
    if grid.stiff:
        steps = grid.in_steps()
        pieces = pieces[np.searchsorted(grid.places, steps.places[:-1])]
        return regrid(estimate, steps.split(pieces.astype(np.intp)).in_stages())
    return regrid(estimate, grid.split(pieces.astype(np.intp)))


def regrid(estimate: Estimate, grid: Grid) -> Estimate:
    old = np.searchsorted(estimate.grid.places, grid.places[:-1], side="right") - 1
    process = replace(estimate.process, extra=estimate.process.extra[old])
    return replace(estimate, grid=grid, states=states_on(estimate, grid), process=process)


def states_on(at: Iterate, grid: Grid) -> Floats:
    """The states at the nodes of another `grid`, on the curve that the rule assumes."""
    old = at.grid
    straight = resampled(at.states, old, grid)
    if old.stiff:
        return straight
    step = np.searchsorted(old.places[:-1], grid.places, side="right") - 1
    share = ((grid.places - old.places[step]) / np.diff(old.places)[step])[:, None]
    h = old.lengths[step, None]
    rates = at.rates()
    change = np.diff(at.states, axis=0)[step]
    # Hermite's cubic, as the straight line plus what gives it the right rates at both ends.
    bulge = (1 - share) * (h * rates[step] - change) - share * (h * rates[step + 1] - change)
    return straight + share * (1 - share) * bulge
