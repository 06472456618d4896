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


def directions(at: Iterate, steps: Steps, uncertainty: Uncertainty) -> Floats:
    """A term of equation e adds to the gradient its derivative along column e, in every step."""
    linked = at.grid.linked[:, None, None]
    inverses = np.linalg.inv(np.where(linked, steps.by_end, np.eye(at.states.shape[1])))
    return (inverses - uncertainty.start_gains - uncertainty.end_gains) * at.grid.lengths[
        :, None, None
    ]


def by_parameters(at: Iterate, steps: Steps, directions: Floats, edges: Indices) -> Floats:
    """The gradient in each stretch between `edges`, (n_stretches, n_parameters)."""
    dynamics, layout = at.system.dynamics, at.system.parameters.layout
    points, entries = at.grid.middles, dynamics.sparsity
    # Each run may have parameters of its own.
    cuts = np.union1d(edges, np.flatnonzero(np.diff(at.grid.nodes.runs)) + 1)
    stretch = np.searchsorted(edges, cuts[:-1], side="right") - 1
    places = layout[at.grid.nodes.runs[cuts[:-1]] * (len(layout) > 1)]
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
    # The table may itself hold differences, so this one is coarser.
    nudge = np.sqrt(DIFFERENCE_STEP) / (
        np.abs(along / scales_of(at.grid, at.states).spread).max() + TINY
    )
    sums: Floats = np.zeros(())
    for part in chunks(len(along), 64):
        middles, shift = steps.middles[part], nudge * along[part]
        slopes = (table(middles + shift, part) - table(middles - shift, part)) / (2 * nudge)
        totals = np.pad(slopes.cumsum(axis=0), ((1, 0), (0, 0)))
        sums = sums + np.diff(totals[(edges - part.start).clip(0, len(slopes))], axis=0)
    return sums
