"""The gradient of the likelihood's determinants, which matter under a random force.

Minus twice the log-likelihood is the least cost, plus log det S, less twice the sum of log det E
over the steps: S is the defects' covariance, and E a defect's derivative by its step's end. Both
depend on the parameters through the rates' slopes. Without them, a rule that is symmetric in time
finds no damping in a stationary record, since that record looks the same when it is reversed.
"""

from collections.abc import Callable

import numpy as np

from .._solvers.collocation import Steps, chunks
from .._solvers.elimination import Uncertainty
from .._solvers.iterate import Iterate
from .._solvers.scales import scales_of
from .._systems.library import DIFFERENCE_STEP, Terms
from .._typing import TINY, Floats, Indices

# The step of the central differences here, as a share of the states' standard deviation. What is
# differenced may itself be a difference over DIFFERENCE_STEP, and have lost digits, so this one is
# much longer.
COARSE_STEP = np.sqrt(DIFFERENCE_STEP)
ASSUMED_COLUMNS = 64  # of a table, whose true width is not known: it only sets the chunks' length


def directions(at: Iterate, steps: Steps, uncertainty: Uncertainty) -> Floats:
    """A term of equation e adds to the gradient its derivative along column e, in every step.

    This follows from d log det M = trace(M^-1 dM). In a step of length h, a change dF of the
    rates' slopes changes the defect's derivatives by its start and by its end by about -h dF / 2.
    """
    linked = at.grid.linked[:, None, None]
    lengths = at.grid.lengths[:, None, None]
    inverses = np.linalg.inv(np.where(linked, steps.by_end, np.eye(at.states.shape[1])))
    return (inverses - uncertainty.start_gains - uncertainty.end_gains) * lengths


def by_parameters(at: Iterate, steps: Steps, directions: Floats, edges: Indices) -> Floats:
    """The gradient in each stretch between `edges`, (n_stretches, n_parameters)."""
    dynamics = at.system.dynamics
    entries = dynamics.sparsity
    points = at.grid.middles
    # Each run may have parameters of its own, so the stretches are also cut where a run begins.
    runs, layout = at.grid.nodes.runs, at.system.parameters.layout
    cuts = np.union1d(edges, np.flatnonzero(np.diff(runs)) + 1)
    stretch = np.searchsorted(edges, cuts[:-1], side="right") - 1
    places = layout[runs[cuts[:-1]]] if len(layout) > 1 else layout
    gradients = np.zeros((len(edges) - 1, len(at.params)))
    for equation in np.unique(entries.outputs):
        own = entries.outputs == equation

        def table(states: Floats, part: slice, terms: Indices = entries.terms[own]) -> Floats:
            return dynamics.linearise(states, points.take(part), at.table)[2][:, terms]

        sums = _sums(at, steps, directions[:, :, equation], cuts, table)
        np.add.at(gradients, (stretch[:, None], places[:, entries.parameters[own]]), sums)
    return gradients


def by_terms(
    at: Iterate, steps: Steps, directions: Floats, edges: Indices, terms: Terms, equation: int
) -> Floats:
    """The same for the coefficients of further `terms` in one equation."""

    def table(states: Floats, part: slice) -> Floats:
        return terms(np.vstack([states.T, at.grid.middles.inputs[part].T])).T

    return _sums(at, steps, directions[:, :, equation], edges, table)


def _sums(
    at: Iterate,
    steps: Steps,
    along: Floats,
    edges: Indices,
    table: Callable[[Floats, slice], Floats],
) -> Floats:
    """Of the derivatives of a table's columns `along` a direction, between the `edges`."""
    longest = np.abs(along / scales_of(at.grid, at.states).spread).max()
    nudge = COARSE_STEP / (longest + TINY)
    sums: Floats = np.zeros(())
    for part in chunks(len(along), ASSUMED_COLUMNS):
        middles = steps.middles[part]
        shift = nudge * along[part]
        slopes = (table(middles + shift, part) - table(middles - shift, part)) / (2 * nudge)
        running_totals = np.pad(slopes.cumsum(axis=0), ((1, 0), (0, 0)))
        edges_in_part = (edges - part.start).clip(0, len(slopes))
        sums = sums + np.diff(running_totals[edges_in_part], axis=0)
    return sums
