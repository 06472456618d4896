"""Dynamics that are a sum of a library's terms."""

from collections.abc import Callable

import numpy as np

from .._typing import Floats, Indices
from .parameters import Parameters
from .sensors import Direct
from .system import Points, Sparsity, System

# From the states and inputs, (n_variables, n_points), to the terms, (n_terms, n_points).
Terms = Callable[[Floats], Floats]
# Forward differences over this share of a variable's spread give slopes to six digits.
DIFFERENCE_STEP = 1e-7


class Monomials:
    """The terms with these exponents, each by one multiplication: far faster than PySINDy's."""

    def __init__(self, powers: Indices) -> None:
        self.powers, self._powers = powers, [tuple(row) for row in powers.tolist()]

    def __call__(self, points: Floats) -> Floats:
        values = np.empty((len(self._powers), points.shape[1]))
        known: dict[tuple[int, ...], Floats] = {}
        for out, powers in zip(values, self._powers, strict=True):
            j = next((j for j, power in enumerate(powers) if power), 0)
            lower = (*powers[:j], powers[j] - 1, *powers[j + 1 :])
            if lower in known:
                np.multiply(known[lower], points[j], out=out)
            else:
                out[:] = points[j] if sum(powers) == 1 else 1
                if sum(powers) > 1:
                    np.prod(points ** np.array(powers)[:, None], axis=0, out=out)
            known[powers] = out
        return values


def degrees(terms: Terms, points: Floats) -> Floats:
    """The power of 2 by which each term grows if all variables double; 1 if there is none."""
    with np.errstate(all="ignore"):
        powers = np.log2(terms(points) / terms(points / 2))
    found = np.ones(len(powers))
    for j, line in enumerate(powers):
        line = line[np.isfinite(line)]
        if len(line) and np.ptp(line) < 1e-6:  # the same to rounding
            found[j] = line[0].round(6)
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
        self.terms, self.equations, self._nudges = terms, equations, DIFFERENCE_STEP * scales
        self._shape = len(equations), n_terms
        self._half = len(scales) // 2 * positions
        lines, columns = np.indices(self._shape).reshape(2, -1)
        self.sparsity = Sparsity(equations[lines], np.arange(len(lines)), columns)

    def __call__(self, states: Floats, points: Points, table: Floats) -> Floats:
        values = self.terms(np.vstack([states.T, points.inputs.T]))
        return self._rates(states, self._coef(table) @ values)

    def linearise(
        self, states: Floats, points: Points, table: Floats
    ) -> tuple[Floats, Floats, Floats]:
        (n, size), half = states.shape, self._half
        nudged = np.tile(np.vstack([states.T, points.inputs.T])[:, None], (1, size + 1, 1))
        nudged[range(size), range(1, size + 1)] += self._nudges[:, None]
        values = self.terms(nudged.reshape(len(nudged), -1))
        sums = (self._coef(table) @ values).reshape(-1, size + 1, n)
        slopes = np.zeros((n, size, size))
        slopes[:, range(half), range(half, 2 * half)] = 1
        slopes[:, self.equations] = (sums[:, 1:] - sums[:, :1]).transpose(2, 0, 1) / self._nudges
        return self._rates(states, sums[:, 0]), slopes, values[:, :n].T

    def _coef(self, table: Floats) -> Floats:
        return table[0, : len(self.sparsity.terms)].reshape(self._shape)

    def _rates(self, states: Floats, sums: Floats) -> Floats:
        rates = np.zeros(states.shape)
        rates[:, : self._half] = states[:, self._half : 2 * self._half]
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
