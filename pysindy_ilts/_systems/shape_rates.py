"""Dynamics that are a sum of shapes, with their constants among the parameters."""

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Floats
from .library import DIFFERENCE_STEP
from .parameters import Parameters
from .shapes import Term
from .system import Points, Sparsity


@dataclass(frozen=True)
class Addend:
    equation: int
    term: Term
    places: tuple[int, ...]  # of its coefficient and then its free constants, among the parameters

    def term_at(self, params: Floats) -> Term:
        constants = list(self.term.constants)
        for k, place in zip(self.term.free, self.places[1:], strict=True):
            constants[k] = float(params[place])
        return replace(self.term, constants=tuple(constants))


class Shapes:
    """`scales` are the states' sizes."""

    def __init__(self, addends: list[Addend], scales: Floats) -> None:
        self.addends, self._nudges = (
            sorted(addends, key=lambda a: a.equation),
            DIFFERENCE_STEP * scales,
        )
        entries = [(addend.equation, place) for addend in self.addends for place in addend.places]
        outputs, parameters = np.array(entries, dtype=np.intp).reshape(-1, 2).T
        self.sparsity = Sparsity(outputs, parameters, np.arange(len(entries)))

    def __call__(self, states: Floats, points: Points, table: Floats) -> Floats:
        variables, rates = np.vstack([states.T, points.inputs.T]), np.zeros(states.shape)
        for addend in self.addends:
            rates[:, addend.equation] += table[0, addend.places[0]] * addend.term_at(table[0])(
                variables
            )
        return rates

    def linearise(
        self, states: Floats, points: Points, table: Floats
    ) -> tuple[Floats, Floats, Floats]:
        variables, (n, size) = np.vstack([states.T, points.inputs.T]), states.shape
        rates, slopes, columns = np.zeros((n, size)), np.zeros((n, size, size)), []
        for addend in self.addends:
            term, coef = addend.term_at(table[0]), table[0, addend.places[0]]
            columns.append(values := term(variables))
            rates[:, addend.equation] += coef * values
            for j in {*term.variables, *term.factors} & {*range(size)}:
                nudged = variables.copy()
                nudged[j] += self._nudges[j]
                slopes[:, addend.equation, j] += coef * (term(nudged) - values) / self._nudges[j]
            for k, shifts in zip(term.free, DIFFERENCE_STEP * np.eye(len(term.free)), strict=True):
                moved = term.shifted(shifts)
                columns.append(
                    coef * (moved(variables) - values) / (moved.constants[k] - term.constants[k])
                )
        return rates, slopes, np.reshape(columns, (-1, n)).T

    def parameters(self) -> Parameters:
        space = Parameters.linear(len(np.unique(self.sparsity.parameters)))
        small, low = space.small.copy(), space.low.copy()
        for addend in self.addends:
            term = addend.term
            for k, place in zip(term.free, addend.places[1:], strict=True):
                small[place] = term.constants[k] / 100 if term.positive(k) else term.spacings[k]
                low[place] = 0 if term.positive(k) else -np.inf
        return replace(space, small=small, low=low)
