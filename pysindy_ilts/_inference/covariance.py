"""How well the record fixes the parameters."""

import numpy as np

from .._likelihood.linearisation import DAMPING_RATIO, Estimate, Linearisation
from .._typing import TINY, Floats, Indices

# A parameter that the record does not fix at all gets this standard error, in e-folds of its
# size: vast, and yet finite.
UNFIXED_ERROR = 10.0


def final_linearisation(
    estimate: Estimate, columns: Indices, damped: Floats
) -> tuple[Linearisation, Floats]:
    """The linearisation that serves all inference, and the covariance of the parameters `columns`.

    `damped` is the covariance from the fit's last round, and will do for a library's coefficients.
    But the damping that ties hidden states to their last values passes for information there. It
    adds to the information in proportion, so the information with it and with twice as much
    extrapolate to that without any (Richardson's extrapolation).
    """
    sizes = estimate.system.parameters.sizes(estimate.params)[columns]
    if np.isinf(sizes).all():
        return Linearisation(estimate), damped
    doubly_damped = Linearisation(estimate, damping_ratio=DAMPING_RATIO / 2)
    with_twice_as_much, steps = doubly_damped.gram(columns), doubly_damped.steps
    del doubly_damped  # two at once would be the peak of the fit's memory
    final = Linearisation(estimate, steps=steps)
    information = (2 * final.gram(columns) - with_twice_as_much)[:-1, :-1]
    return final, _inverse(information, sizes)


def _inverse(information: Floats, sizes: Floats) -> Floats:
    """With a vast but finite variance along the directions in which there is no information."""
    prior = 1 / (UNFIXED_ERROR * sizes) ** 2
    norms = np.sqrt(np.maximum(information.diagonal(), 0) + prior)
    values, vectors = np.linalg.eigh(information / norms / norms[:, None])
    # The extrapolation leaves the damping's square. Less information than that is none.
    values[values < 1 / DAMPING_RATIO**2] = 0
    values += (prior / norms**2) @ vectors**2
    return (vectors / np.maximum(values, TINY)) @ vectors.T / norms / norms[:, None]
