"""How well the record fixes the parameters."""

import numpy as np

from .._likelihood.linearisation import DAMPING_RATIO, Estimate, Linearisation
from .._typing import Floats, Indices


def covariance(estimate: Estimate, columns: Indices, gram: Floats, plain: Floats) -> Floats:
    """The inverse of the parameters' information, with what the record cannot tell left vast.

    `plain` is the inverse of `gram`, and will do for a library's coefficients. But the damping
    that ties hidden states to their last values passes for information. It enters in proportion,
    so two amounts of it extrapolate to none (Richardson).
    """
    sizes = estimate.system.parameters.sizes(estimate.params)[columns]
    if np.isinf(sizes).all():
        return plain
    gram = 2 * Linearisation(estimate).gram(columns) - Linearisation(
        estimate, 0, DAMPING_RATIO / 2
    ).gram(columns)
    gram = gram[:-1, :-1]
    prior = 0.01 / sizes**2  # ten e-folds
    norms = np.sqrt(np.maximum(gram.diagonal(), 0) + prior)
    values, vectors = np.linalg.eigh(gram / norms / norms[:, None])
    # What is left of the damping is its square. Less information than that is none.
    values[values < 1 / DAMPING_RATIO**2] = 0
    values += (prior / norms**2) @ vectors**2
    return (vectors / np.maximum(values, 1e-300)) @ vectors.T / norms / norms[:, None]
