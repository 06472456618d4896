"""The inverse of the information matrix of an exact fit, in a time that is linear in the runs.

With each run's own unknowns eliminated, the covariance is

    (a block for each run) + loadings @ (that of the shared unknowns) @ loadings.T,

where the loadings say how every unknown follows the shared ones.
"""

import numpy as np

from .._solvers.compiled.damped_step import Space
from .._typing import TINY, Floats, Indices, Mask

# On a unit diagonal, a smaller eigenvalue is the rounding error of a direction that nothing fixes.
LEAST_INFORMATION = 1e-13
# Along it the standard error is this many times the unknowns' sizes: vast, yet finite.
UNFIXED_ERROR = 1e3


class Covariance:
    """`equations` are each run's normal equations. The `held` unknowns have no variance.

    With `sizes`, directions that the readings do not fix get a vast variance; without, none.
    """

    def __init__(
        self, equations: Floats, space: Space, held: Mask, sizes: Floats | None = None
    ) -> None:
        layout = self._layout = space.layout
        n_own = space.n_own if len(layout) > 1 else 0
        own, shared = space.order[:n_own], space.order[n_own:]
        free = ~held[layout]
        information = equations[..., :-1] * free[:, :, None] * free[:, None, :]
        prior = None if sizes is None else 1 / (UNFIXED_ERROR * sizes[layout]) ** 2

        of_shared = information[:, shared[:, None], shared].sum(axis=0)
        diagonal = of_shared.diagonal().copy()
        self._loadings = np.zeros((len(held), len(shared)))
        self._loadings[layout[0, shared], range(len(shared))] = 1
        self._own = np.zeros(information.shape)
        if n_own:
            blocks, cross = information[:, own[:, None], own], information[:, own[:, None], shared]
            diagonals = np.einsum("kii->ki", blocks)
            gains = _inverse(blocks, diagonals, None) @ cross
            of_shared -= np.einsum("kij,kil->jl", cross, gains)
            self._loadings[layout[:, own]] = -gains
            own_prior = None if prior is None else prior[:, own]
            self._own[:, own[:, None], own] = _inverse(blocks, diagonals, own_prior)
            self._own *= free[:, :, None] * free[:, None, :]
        self._loadings[held] = 0
        self._shared = _inverse(of_shared, diagonal, None if prior is None else prior[0, shared])

    def blocks(self) -> Floats:
        """Of each run's unknowns: (n_runs, n_names, n_names)."""
        loadings = self._loadings[self._layout]
        return self._own + loadings @ self._shared @ loadings.swapaxes(1, 2)

    def columns(self, places: Indices) -> Floats:
        """Between all unknowns and those at these `places`."""
        columns = self._loadings @ self._shared @ self._loadings[places].T
        position = np.full(len(self._loadings), -1)
        position[places] = np.arange(len(places))
        runs, rows, others = np.nonzero(self._own * (position[self._layout] >= 0)[:, None, :])
        columns[self._layout[runs, rows], position[self._layout[runs, others]]] += self._own[
            runs, rows, others
        ]
        return columns


def variances_of(slopes: Floats, blocks: Floats, edges: Indices) -> Floats:
    """Of predictions. `slopes`, (n_samples, n_sensors, n_names), are by their run's unknowns."""
    variances = np.empty(slopes.shape[:2])
    for run, block in enumerate(blocks):
        own = slice(edges[run], edges[run + 1])
        variances[own] = np.einsum("kij,kij->ki", slopes[own] @ block, slopes[own])
    return np.maximum(variances, 0)


def log_determinant(equations: Floats, space: Space, held: Mask, sizes: Floats) -> float:
    """Of the information about the unknowns in units of their `sizes`, plus a unit matrix.

    It is twice the logarithm of the factor by which the readings narrow the unknowns down.
    """
    n_own, layout = space.n_own, space.layout[:, space.order]
    units = (sizes * ~held)[layout]
    scaled = equations[:, space.order[:, None], space.order] * units[:, :, None] * units[:, None, :]
    own, cross = scaled[:, :n_own, :n_own] + np.eye(n_own), scaled[:, :n_own, n_own:]
    shared = scaled[:, n_own:, n_own:] - cross.swapaxes(1, 2) @ np.linalg.pinv(own) @ cross
    of_shared = np.linalg.slogdet(shared.sum(axis=0) + np.eye(shared.shape[1]))[1]
    return float(np.linalg.slogdet(own)[1].sum() + of_shared)


def _inverse(information: Floats, diagonal: Floats, prior: Floats | None) -> Floats:
    """Of one matrix or a stack. `diagonal` is its size before any elimination cancelled it."""
    norms = np.sqrt(diagonal + (TINY if prior is None else prior))
    outer = norms[..., None] * norms[..., None, :]
    values, vectors = np.linalg.eigh(information / outer)
    unfixed = values < LEAST_INFORMATION
    if prior is None:
        values[unfixed] = np.inf
    else:
        values[unfixed] = 0
        values += np.einsum("...i,...ij->...j", prior / norms**2, vectors**2) + TINY
    return (vectors / values[..., None, :]) @ vectors.swapaxes(-1, -2) / outer
