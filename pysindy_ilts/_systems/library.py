"""Dynamics that are a sum of a library's terms."""

from collections.abc import Callable

import numpy as np

from .._typing import Floats, Indices
from .parameters import Parameters
from .sensors import Direct
from .system import Points, Sparsity, System

# From the states and inputs, (n_variables, n_points), to the terms, (n_terms, n_points).
Terms = Callable[[Floats], Floats]
# Forward differences over this share of a variable's standard deviation give slopes to six digits.
DIFFERENCE_STEP = 1e-7
# Degrees that agree to so many decimals are one. That is far coarser than the rounding of a
# logarithm, and far finer than any difference between two powers that a library would offer.
DEGREE_DECIMALS = 6


class Monomials:
    """The terms with these exponents, each by one multiplication: far faster than PySINDy's."""

    def __init__(self, powers: Indices) -> None:
        self.powers = powers
        self._powers = [tuple(row) for row in powers.tolist()]

    def __call__(self, points: Floats) -> Floats:
        values = np.empty((len(self._powers), points.shape[1]))
        known: dict[tuple[int, ...], Floats] = {}
        for out, powers in zip(values, self._powers, strict=True):
            # The monomial is a lower one times its first variable.
            j = next((j for j, power in enumerate(powers) if power), 0)
            lower = (*powers[:j], powers[j] - 1, *powers[j + 1 :])
            if lower in known:
                np.multiply(known[lower], points[j], out=out)
            elif sum(powers) > 1:
                np.prod(points ** np.array(powers)[:, None], axis=0, out=out)
            else:
                out[:] = points[j] if sum(powers) == 1 else 1
            known[powers] = out
        return values


def degrees(terms: Terms, points: Floats) -> Floats:
    """The power of 2 by which each term grows if all variables double; 1 if there is none."""
    with np.errstate(all="ignore"):
        powers = np.log2(terms(points) / terms(points / 2))
    found = np.ones(len(powers))
    for j, line in enumerate(powers):
        line = line[np.isfinite(line)]
        if len(line) and np.ptp(line) < 10.0**-DEGREE_DECIMALS:
            found[j] = line[0].round(DEGREE_DECIMALS)
    return found


class Library:
    """The `equations` are sums of all the terms, with a parameter for each, line after line.

    `scales` are the states' sizes. With `positions`, the first half of the states have the second
    half as their rates.
    """

    def __init__(
        self,
        terms: Terms,
        n_terms: int,
        equations: Indices,
        scales: Floats,
        positions: bool = False,
    ) -> None:
        self.terms = terms
        self.equations = equations
        self._nudges = DIFFERENCE_STEP * scales
        self._shape = len(equations), n_terms
        self._n_positions = len(scales) // 2 if positions else 0
        lines, columns = np.indices(self._shape).reshape(2, -1)
        self.sparsity = Sparsity(equations[lines], np.arange(len(lines)), columns)

    def __call__(self, states: Floats, points: Points, table: Floats) -> Floats:
        values = self.terms(points.variables(states))
        return self._rates(states, self._coef(table) @ values)

    def linearise(
        self, states: Floats, points: Points, table: Floats
    ) -> tuple[Floats, Floats, Floats]:
        n_points, n_states = states.shape
        n_positions = self._n_positions
        # One call evaluates the terms at the points, and at a copy for each state that is nudged.
        nudged = np.tile(points.variables(states)[:, None], (1, n_states + 1, 1))
        nudged[range(n_states), range(1, n_states + 1)] += self._nudges[:, None]
        values = self.terms(nudged.reshape(len(nudged), -1))
        sums = (self._coef(table) @ values).reshape(-1, n_states + 1, n_points)
        slopes = np.zeros((n_points, n_states, n_states))
        slopes[:, range(n_positions), range(n_positions, 2 * n_positions)] = 1
        slopes[:, self.equations] = (sums[:, 1:] - sums[:, :1]).transpose(2, 0, 1) / self._nudges
        return self._rates(states, sums[:, 0]), slopes, values[:, :n_points].T

    def _coef(self, table: Floats) -> Floats:
        return table[0, : len(self.sparsity.terms)].reshape(self._shape)

    def _rates(self, states: Floats, sums: Floats) -> Floats:
        rates = np.zeros(states.shape)
        n_positions = self._n_positions
        rates[:, :n_positions] = states[:, n_positions : 2 * n_positions]
        rates[:, self.equations] = sums.T
        return rates


def library_system(terms: Terms, n_terms: int, n_sensors: int, scales: Floats) -> System:
    """A sum of the terms for each sensor. `scales` are the states' sizes.

    If there are twice as many states as sensors, the sensors read positions, the other states are
    their velocities, and the sums are the accelerations.
    """
    n_states = len(scales)
    positions = np.arange(n_states - n_sensors)
    equations = np.arange(n_states - n_sensors, n_states)
    return System(
        dynamics=Library(terms, n_terms, equations, scales, positions=n_states > n_sensors),
        sensors=Direct(n_sensors),
        parameters=Parameters.linear(n_sensors * n_terms),
        reads=np.eye(n_sensors, n_states, dtype=bool),
        positions=positions,
        velocities=positions + n_sensors,
    )
