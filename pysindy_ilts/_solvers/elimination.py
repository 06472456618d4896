"""One linearised least-squares problem in states and parameters, with the states eliminated."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._typing import ROUNDOFF, Floats, Indices
from .cholesky import BlockCholesky, transposed
from .collocation import Steps, chunks
from .iterate import Iterate
from .observations import NodeCovariance, Observations, product


@dataclass(frozen=True)
class LeaveOneOut:
    """By how much readings, or steps, miss what all the others predict for them."""

    errors: Floats
    variances: Floats  # for readings, of the predictions; for steps, of the errors


class Elimination:
    """Minimises the weighted squares of the observations, of the defects and of the states' moves.

    Let V be the covariance of each node by itself, J the defects' derivatives and Q their
    variances. At the nodes' own best states the defects have the block tridiagonal covariance
    S = J V J' + Q, so weighting them by S^-1 leaves a problem in the parameters alone. It stays
    well posed as Q goes to 0. The first group of observations are the readings.
    """

    def __init__(
        self,
        at: Iterate,
        steps: Steps,
        groups: list[Observations],
        variances: Floats,
        damping: Floats,
    ) -> None:
        self._steps, self._groups, self._damping = steps, groups, damping
        self._sparsity = at.system.dynamics.sparsity
        self._layout = at.system.parameters.layout
        self._runs = at.system.parameters.lines_of(at.grid.nodes.runs)
        self._observed = np.unique(np.concatenate([g.sparsity.parameters for g in groups]))
        one_state_a_sensor = at.system.reads.sum(axis=1).max() <= 1
        self._nodes = NodeCovariance(groups, damping, diagonal=one_state_a_sensor)
        start, end = steps.by_start, steps.by_end
        self._after = self._nodes.times(transposed(start), slice(-1))  # V J' for the step after
        self._before = self._nodes.times(transposed(end), slice(1, None))
        diagonal = start @ self._after + end @ self._before
        own = np.einsum("kii->ki", diagonal)
        self.variances = variances + ROUNDOFF * own
        own += self.variances
        self.factor = BlockCholesky(diagonal, start[1:] @ self._before[:-1])
        self._offsets = self._nodes.moves([g.residuals[..., None] for g in groups])
        self._defects = steps.defects[..., None] + self._across(self._offsets)

    def grams(
        self,
        columns: Indices,
        edges: Indices,
        further: Callable[[slice], Floats] | None = None,
        n_further: int = 0,
    ) -> Floats:
        """For each stretch of nodes between `edges`, the Gram matrix of the weighted regression.

        Its columns are the changes of these sorted parameters, then any `further` ones, for which
        that gives minus the defects' derivatives in some steps. Its target comes last.
        """
        if len(self._layout) == 1:
            return self._grams(columns, edges, further, n_further)
        # Runs are independent, so each is solved for its own few values, and then put in place.
        names = np.flatnonzero(np.isin(self._layout[0], columns))
        places = np.searchsorted(columns, self._layout[:, names])
        width = len(columns) + n_further + 1
        places = np.hstack([places, np.tile(np.arange(len(columns), width), (len(places), 1))])
        cuts = np.union1d(edges, np.flatnonzero(np.diff(self._runs)) + 1)
        stretch = np.searchsorted(edges, cuts[:-1], side="right") - 1
        own = places[self._runs[cuts[:-1]]]
        grams = np.zeros((len(edges) - 1, width, width))
        where = stretch[:, None, None], own[:, :, None], own[:, None]
        np.add.at(grams, where, self._grams(names, cuts, further, n_further))
        return grams

    def solve(self, change: Floats, share: float = 1) -> tuple[Floats, Floats]:
        """The states' move, and the defects' multipliers, after the parameters' `change`.

        Only a `share` of the present residuals and defects is made good.
        """
        changes = change[self._layout]
        at_nodes = changes[self._runs] if len(changes) > 1 else changes
        carried = self._steps.carried(self._sparsity, at_nodes[: len(self._defects)])
        if not self._observed.size:
            return self._solve(share * self._offsets, share * self._defects - carried[..., None])
        targets = [share * g.residuals - self.carried(g, change) for g in self._groups]
        return self.correct(targets, share * self._steps.defects - carried)

    def correct(self, residuals: list[Floats], defects: Floats) -> tuple[Floats, Floats]:
        """The same for other residuals and defects, at fixed parameters."""
        offsets = self._nodes.moves([r[..., None] for r in residuals])
        return self._solve(offsets, defects[..., None] + self._across(offsets))

    def carried(self, group: Observations, change: Floats) -> Floats:
        """How the parameters' `change` alone moves what a group observes."""
        changes = change[self._layout[:, self._observed]][self._runs[group.nodes]]
        return np.einsum("kij,kj->ki", group.by_parameters(self._observed), changes)

    def sensitivities(self, names: Indices) -> tuple[Floats, Floats]:
        """The derivatives of the best states, and of their readings, by each run's parameters."""
        direct = [-g.by_parameters(names) for g in self._groups]
        offsets = self._nodes.moves(direct)
        carried = self._steps.by_parameters(slice(None), self._sparsity.among(names), len(names))
        moves = offsets - self._spread(self.factor.solve(self._across(offsets) - carried))
        return moves, self._groups[0].of(moves) - direct[0]

    @property
    def log_determinant(self) -> float:
        """Of S, over that of V."""
        return self.factor.log_determinant - self._nodes.log_determinant

    def innovations(self) -> Floats:
        """The errors of predictions a step ahead, in standard deviations: white, if all is well."""
        return next(self.factor.whiten(self._defects.__getitem__, [slice(None)]))[..., 0]

    def uncertainty(self) -> "Uncertainty":
        return Uncertainty(self._nodes, self._after, self._before, self.factor)

    def _solve(self, offsets: Floats, defects: Floats) -> tuple[Floats, Floats]:
        multipliers = self.factor.solve(defects)
        return (offsets - self._spread(multipliers))[..., 0], multipliers[..., 0]

    def _across(self, moves: Floats) -> Floats:
        """J times `moves`."""
        return product(self._steps.by_start, moves[:-1]) + product(self._steps.by_end, moves[1:])

    def _spread(self, multipliers: Floats) -> Floats:
        """V J' times `multipliers`."""
        moves = np.zeros((len(multipliers) + 1, *multipliers.shape[1:]))
        moves[:-1] = product(self._after, multipliers)
        moves[1:] += product(self._before, multipliers)
        return moves

    def _grams(
        self,
        names: Indices,
        edges: Indices,
        further: Callable[[slice], Floats] | None,
        n_further: int,
    ) -> Floats:
        width = len(names) + n_further + 1
        entries = self._sparsity.among(names)
        grams = np.zeros((len(edges) - 1, width, width))
        observed = np.flatnonzero(np.isin(names, self._observed))
        if len(observed):
            # These parameters move the nodes' own best states, and what those leave unexplained.
            targets = [
                np.dstack([g.by_parameters(names[observed]), g.residuals]) for g in self._groups
            ]
            offsets = self._nodes.moves(targets)
            through_nodes = self._across(offsets[..., :-1])
            left = np.zeros((len(grams), len(observed) + 1, len(observed) + 1))
            _add_grams(left, offsets / np.sqrt(self._damping)[..., None], edges)
            for group, target in zip(self._groups, targets, strict=True):
                rows = (target - group.of(offsets)) * np.sqrt(group.precisions)[..., None]
                _add_grams(left, rows, np.searchsorted(group.nodes, edges))
            places = np.append(observed, -1)
            grams[:, places[:, None], places] = left

        def table(part: slice) -> Floats:
            derivatives = self._steps.by_parameters(part, entries, len(names))
            if len(observed):
                derivatives[..., observed] += through_nodes[part]
            more = [further(part)] if further else []
            return np.concatenate([derivatives, *more, self._defects[part]], axis=2)

        pieces = chunks(len(self._defects), self._damping.shape[1] * width)
        for part, white in zip(pieces, self.factor.whiten(table, pieces), strict=True):
            _add_grams(grams, white, edges - part.start)
        return grams


class Uncertainty:
    """The covariances of the best states and of the multipliers, at fixed parameters."""

    def __init__(
        self, nodes: NodeCovariance, after: Floats, before: Floats, factor: BlockCholesky
    ) -> None:
        own, below = factor.inverse()
        self.of_multipliers = np.einsum("kii->ki", own).copy()
        # The blocks of V J' S^-1 that join each step to its start, and to its end.
        self.start_gains, self.end_gains = after @ own, before @ own
        self.start_gains[1:] += before[:-1] @ transposed(below)
        self.end_gains[:-1] += after[1:] @ below
        self.of_states = nodes.times(np.eye(own.shape[1]))
        self.of_states[:-1] -= self.start_gains @ transposed(after)
        self.of_states[1:] -= self.end_gains @ transposed(before)

    def of_predictions(self, group: Observations) -> Floats:
        covariances = self.of_states[group.nodes]
        if len(group.slopes) == 1:
            outer = np.einsum("ij,il->jli", group.slopes[0], group.slopes[0])
            return np.tensordot(covariances, outer)
        return np.einsum("kij,kij->ki", group.slopes @ covariances, group.slopes)


def _add_grams(grams: Floats, rows: Floats, edges: Indices) -> None:
    cuts = edges.clip(0, len(rows))
    for i in np.flatnonzero(np.diff(cuts)):
        flat = rows[cuts[i] : cuts[i + 1]].reshape(-1, rows.shape[2])
        grams[i] += flat.T @ flat
