"""The library as a plain function, and the rates of change that it gives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._typing import Floats, Indices

# From the states and inputs, (n_variables, n_points), to the terms, (n_terms, n_points).
Terms = Callable[[Floats], Floats]
# Forward differences over this share of a variable's spread give slopes to six digits.
NUDGE = 1e-7


class Monomials:
    """The terms with these exponents, each by one multiplication: far faster than PySINDy's."""

    def __init__(self, powers: Indices) -> None:
        self._powers = [tuple(row) for row in powers.tolist()]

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


@dataclass(frozen=True)
class Field:
    """The equations. If `coef` has lines for half the states, the others are their positions."""

    terms: Terms
    coef: Floats  # (n_equations, n_terms)
    spread: Floats  # of each state

    def __call__(self, states: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """At these points: the terms and the rates of change."""
        values = self.terms(np.vstack([states.T, inputs.T])).T
        return values, np.hstack([states[:, len(self.coef) :], values @ self.coef.T])

    def table(self, values: np.ndarray, places: Indices) -> np.ndarray:
        """Shaped like `coef`, with `values` at these flattened places and zero elsewhere."""
        table = np.zeros(self.coef.shape, dtype=values.dtype)
        table.ravel()[places] = values
        return table

    def with_slopes(self, states: Floats, inputs: Floats) -> tuple[Floats, Floats, Floats]:
        """Those, and the rates' derivatives by the states, (n_points, n_states, n_states)."""
        (n, size), m = states.shape, len(self.coef)
        points = np.tile(np.vstack([states.T, inputs.T])[:, None], (1, size + 1, 1))
        nudges = NUDGE * self.spread
        points[range(size), range(1, size + 1)] += nudges[:, None]
        values = self.terms(points.reshape(len(points), -1))
        rates = (self.coef @ values).reshape(m, size + 1, n)
        slopes = np.zeros((n, size, size))
        slopes[:, range(size - m), range(m, size)] = 1
        slopes[:, -m:] = (rates[:, 1:] - rates[:, :1]).transpose(2, 0, 1) / nudges
        return values[:, :n].T, np.hstack([states[:, m:], rates[:, 0].T]), slopes
