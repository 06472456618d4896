"""How the uncertainty of a state and of the parameters travels along a solution.

This is the time update of the extended Kalman filter, with the Jacobians of each step's middle.
"""

import numpy as np

from .._solvers.cholesky import transposed
from .._systems.system import Function, Points
from .._typing import Floats, Indices

# A step is halved until it is shorter than the fastest time constant, and so many times more. Over
# a 256th of a time constant, a series of second order is exact to 1e-5.
EXTRA_HALVINGS = 8


def jacobians(
    function: Function, states: Floats, points: Points, table: Floats, columns: Indices
) -> tuple[Floats, Floats]:
    """The derivatives by the states, and by these sorted `columns` of the table."""
    values, slopes, terms = function.linearise(states, points, table)
    entries = function.sparsity.among(columns)
    by_parameters = np.zeros((*values.shape, len(columns)))
    where = entries.outputs, entries.parameters
    np.add.at(by_parameters.transpose(1, 2, 0), where, terms.T[entries.terms])
    return np.broadcast_to(slopes, (*values.shape, states.shape[1])), by_parameters


def propagate(
    cov: Floats,
    sensitivities: Floats,
    slopes: Floats,
    by_parameters: Floats,
    diffusion: Floats,
    lengths: Floats,
) -> tuple[Floats, Floats]:
    """The state's covariance at fixed parameters, and its derivatives by them, after each step."""
    transitions, gains, noises = _discretised(slopes, by_parameters, diffusion, lengths)
    # In place, each step's own contributions become the totals after it.
    for transition, gain, noise in zip(transitions, gains, noises, strict=True):
        noise += transition @ cov @ transition.T
        gain += transition @ sensitivities
        cov, sensitivities = noise, gain
    return noises, gains


def _discretised(
    slopes: Floats, by_parameters: Floats, diffusion: Floats, lengths: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each step's transition matrix, and what the parameters and the noise add during it.

    It scales and squares, since Van Loan's block exponential overflows on a stiff system.
    """
    slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
    eye = np.eye(len(diffusion))
    # Unlike a norm, this bound on the eigenvalues hardly depends on the states' units.
    scaled = np.abs(slopes) * lengths[:, None, None]
    fastest = np.sqrt(np.einsum("kij,kji->k", scaled, scaled)).max()
    doublings = EXTRA_HALVINGS + int(np.log2(np.clip(fastest, 1, 1 / np.finfo(float).eps)))
    h = lengths[:, None, None] / 2.0**doublings
    # The midpoint rule: what enters during a short step is carried through half of it.
    half = eye + h / 2 * slopes
    change = h * slopes @ half  # the transition less the identity, which would round it away
    gains = h * half @ by_parameters
    noises = h * (half * diffusion) @ transposed(half)
    # Two equal steps in a row: the second carries on what the first added, and adds as much again.
    for _ in range(doublings):
        transitions = eye + change
        gains = gains + transitions @ gains
        noises = noises + transitions @ noises @ transposed(transitions)
        change = 2 * change + change @ change  # (I + change)^2 - I
    return eye + change, gains, noises
