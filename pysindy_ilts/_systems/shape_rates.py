"""Dynamics that are a sum of shapes, with their constants among the parameters."""

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Floats
from .library import DIFFERENCE_STEP
from .parameters import Parameters
from .shapes import Term
from .system import Points, Sparsity

# A positive constant moves by factors until it has fallen this many times below its first value.
# Then its steps are plain, so that it does not creep towards zero for ever.
FACTOR_RANGE = 100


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
    """The rates as sums of `addends`, with forward differences. `scales` are the states' sizes."""

    def __init__(self, addends: list[Addend], scales: Floats) -> None:
        self.addends = sorted(addends, key=lambda addend: addend.equation)
        self._nudges = DIFFERENCE_STEP * scales
        entries = [(addend.equation, place) for addend in self.addends for place in addend.places]
        outputs, parameters = np.array(entries, dtype=np.intp).reshape(-1, 2).T
        self.sparsity = Sparsity(outputs, parameters, np.arange(len(entries)))

    def __call__(self, states: Floats, points: Points, table: Floats) -> Floats:
        variables = points.variables(states)
        rates = np.zeros(states.shape)
        for addend in self.addends:
            term, coef = addend.term_at(table[0]), table[0, addend.places[0]]
            rates[:, addend.equation] += coef * term(variables)
        return rates

    def linearise(
        self, states: Floats, points: Points, table: Floats
    ) -> tuple[Floats, Floats, Floats]:
        n_points, n_states = states.shape
        variables = points.variables(states)
        rates = np.zeros((n_points, n_states))
        slopes = np.zeros((n_points, n_states, n_states))
        columns = []  # the derivatives by each addend's coefficient, and then by its constants
        for addend in self.addends:
            term, coef = addend.term_at(table[0]), table[0, addend.places[0]]
            values = term(variables)
            columns.append(values)
            rates[:, addend.equation] += coef * values
            for j in {*term.variables, *term.factors} & {*range(n_states)}:
                nudged = variables.copy()
                nudged[j] += self._nudges[j]
                slopes[:, addend.equation, j] += coef * (term(nudged) - values) / self._nudges[j]
            for k, shifts in zip(term.free, DIFFERENCE_STEP * np.eye(len(term.free)), strict=True):
                moved = term.shifted(shifts)
                step = moved.constants[k] - term.constants[k]
                columns.append(coef * (moved(variables) - values) / step)
        return rates, slopes, np.reshape(columns, (-1, n_points)).T

    def parameters(self) -> Parameters:
        space = Parameters.linear(len(np.unique(self.sparsity.parameters)))
        small, low = space.small.copy(), space.low.copy()
        for addend in self.addends:
            term = addend.term
            for k, place in zip(term.free, addend.places[1:], strict=True):
                if term.positive(k):
                    small[place] = term.constants[k] / FACTOR_RANGE
                    low[place] = 0
                else:
                    small[place] = term.spacings[k]
                    low[place] = -np.inf
        return replace(space, small=small, low=low)
