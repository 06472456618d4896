"""What the readings, and the known initial values, say of the state at each node by itself."""

from dataclasses import dataclass

import numpy as np

from .._systems.system import Function, Sparsity
from .._typing import Floats, Indices
from .cholesky import transposed
from .iterate import Iterate

# Added to a node's precision matrix once that has a unit diagonal. It is a few rounding errors, and
# keeps the matrix invertible if a sensor fixes only a sum of states.
RIDGE = 1e-15


@dataclass(frozen=True)
class Observations:
    """Rows `residuals - slopes @ move - by_parameters @ change`, with these precisions."""

    nodes: Indices  # in order; replicates share one
    residuals: Floats  # (n, n_outputs): 0 where there is none
    precisions: Floats
    slopes: Floats  # (n or 1, n_outputs, n_states)
    terms: Floats  # (n, n_terms)
    sparsity: Sparsity

    def by_parameters(self, columns: Indices) -> Floats:
        entries = self.sparsity.among(columns)
        result = np.zeros((*self.residuals.shape, len(columns)))
        result[:, entries.outputs, entries.parameters] = self.terms[:, entries.terms]
        return result

    def of(self, moves: Floats) -> Floats:
        """What the sensors make of the states' `moves`, (n_nodes, n_states, n_columns)."""
        return product(self.slopes, moves[self.nodes])

    def add_to(self, totals: Floats, values: Floats) -> None:
        """Add each observation's `values` to the `totals` of its node."""
        if len(self.nodes) == len(totals) and self.single:
            totals += values
        elif self.single:
            totals[self.nodes] += values
        else:
            firsts = np.flatnonzero(np.diff(self.nodes, prepend=-1))
            totals[self.nodes[firsts]] += np.add.reduceat(values, firsts)

    @property
    def single(self) -> bool:
        """Whether no two observations share a node."""
        return bool((self.nodes[1:] > self.nodes[:-1]).all())


def of_readings(at: Iterate, precisions: Floats) -> Observations:
    grid, sensors = at.grid, at.system.sensors
    values, slopes, terms = sensors.linearise(at.states[grid.samples], grid.sample_points, at.table)
    residuals = np.where(precisions > 0, grid.timeline.residuals(values), 0)
    return Observations(grid.samples, residuals, precisions, slopes, terms, sensors.sparsity)


def of_initial_values(at: Iterate, initial: Function, precisions: Floats) -> Observations:
    """The states keep to their initial values, as if to very precise readings."""
    knots, known = _known(at)
    nodes = at.grid.knots[knots]
    points = at.grid.timeline.knots.take(knots)
    terms = initial.linearise(at.states[nodes], points, at.table)[2]
    slopes = np.eye(known.shape[1])[None]
    return Observations(nodes, 0.0 * known, known * precisions, slopes, -terms, initial.sparsity)


def anchor(at: Iterate) -> None:
    """Put the known initial values into the states."""
    if at.system.initial is not None:
        knots, known = _known(at)
        nodes = at.grid.knots[knots]
        values = at.system.initial(at.states[nodes], at.grid.timeline.knots.take(knots), at.table)
        at.states[nodes] = np.where(known, values, at.states[nodes])


def _known(at: Iterate) -> tuple[Indices, np.ndarray]:
    """The knots that have initial values, and of which states."""
    known = at.grid.timeline.known
    assert known is not None
    knots = np.flatnonzero(known.any(axis=1))
    return knots, known[knots]


class NodeCovariance:
    """The covariance of each node's move, given its own observations and a damping variance.

    It is diagonal, and much faster, if no sensor reads several states.
    """

    def __init__(self, groups: list[Observations], damping: Floats, diagonal: bool) -> None:
        self._groups, self._diagonal = groups, diagonal
        precision = 1 / damping if diagonal else np.eye(damping.shape[1]) / damping[:, None]
        for group in groups:
            if diagonal:
                own = product(transposed(group.slopes) ** 2, group.precisions[..., None])[..., 0]
            else:
                own = transposed(group.slopes) @ (group.precisions[..., None] * group.slopes)
            group.add_to(precision, own)
        if diagonal:
            self._values = 1 / precision
        else:
            sizes = np.sqrt(np.einsum("kii->ki", precision))
            outer = sizes[:, None] * sizes[..., None]
            ridge = RIDGE * np.eye(damping.shape[1])
            self._values = np.linalg.inv(precision / outer + ridge) / outer

    @property
    def log_determinant(self) -> float:
        logs = np.log(self._values) if self._diagonal else np.linalg.slogdet(self._values)[1]
        return float(logs.sum())

    def times(self, matrices: Floats, nodes: slice | Indices = slice(None)) -> Floats:
        """The covariances at `nodes`, times `matrices`."""
        values = self._values[nodes]
        return values[..., None] * matrices if self._diagonal else values @ matrices

    def moves(self, targets: list[Floats]) -> Floats:
        """The moves that best meet each group's `targets`, (n, n_outputs, n_columns)."""
        totals = np.zeros((*self._values.shape[:2], targets[0].shape[2]))
        for group, target in zip(self._groups, targets, strict=True):
            weighted = group.precisions[..., None] * target
            group.add_to(totals, product(transposed(group.slopes), weighted))
        return self.times(totals)


def product(matrices: Floats, right: Floats) -> Floats:
    """`matrices @ right`, which NumPy is slow at for single columns."""
    if right.shape[2] > 1:
        return matrices @ right
    if len(matrices) == 1:
        return (right[..., 0] @ matrices[0].T)[..., None]
    return np.einsum("kij,kj->ki", matrices, right[..., 0])[..., None]
