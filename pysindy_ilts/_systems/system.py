"""What the solver knows of a model: dynamics, sensors and initial values, with derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from .._typing import Floats, Indices, Mask
from .parameters import Parameters


class Points(NamedTuple):
    """What is known at some points in time, whatever the states."""

    times: Floats
    inputs: Floats
    runs: Indices

    def take(self, which: slice | Indices) -> "Points":
        return Points(self.times[which], self.inputs[which], self.runs[which])

    def variables(self, states: Floats) -> Floats:
        """These `states` and then the inputs, (n_variables, n_points), as terms take them."""
        return np.vstack([states.T, self.inputs.T])


class Sparsity(NamedTuple):
    """Output `outputs[e]` has column `terms[e]` as its derivative by `parameters[e]`.

    All equations of a library share one table of terms, so this is far smaller than a Jacobian.
    The entries are sorted by output.
    """

    outputs: Indices
    parameters: Indices
    terms: Indices

    def among(self, columns: Indices) -> "Sparsity":
        """The entries of these sorted parameters, which are numbered by their places there."""
        places = np.searchsorted(columns, self.parameters)
        kept = np.append(columns, -1)[places] == self.parameters
        return Sparsity(self.outputs[kept], places[kept], self.terms[kept])


class Function(Protocol):
    """Of the states (n_points, n_states) and a table of parameters, one line a run or for all."""

    sparsity: Sparsity

    def __call__(self, states: Floats, points: Points, table: Floats) -> Floats:
        """The values, (n_points, n_outputs)."""

    def linearise(
        self, states: Floats, points: Points, table: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The values, their derivatives by the states, and the terms that `sparsity` names."""


class Sum:
    """Two dynamics added. The first has the first `n_first` parameters."""

    def __init__(self, first: Function, n_first: int, second: Function) -> None:
        self.first, self.second = first, second
        self._split = n_first
        self._n_first_terms = int(first.sparsity.terms.max(initial=-1)) + 1
        # The second's parameters and terms are numbered after the first's.
        outputs, parameters, terms = second.sparsity
        renumbered = Sparsity(outputs, parameters + n_first, terms + self._n_first_terms)
        entries = np.hstack([first.sparsity, renumbered])
        self.sparsity = Sparsity(*entries[:, np.argsort(entries[0], kind="stable")])

    def __call__(self, states: Floats, points: Points, table: Floats) -> Floats:
        first = self.first(states, points, table[:, : self._split])
        return first + self.second(states, points, table[:, self._split :])

    def linearise(
        self, states: Floats, points: Points, table: Floats
    ) -> tuple[Floats, Floats, Floats]:
        first_table, second_table = table[:, : self._split], table[:, self._split :]
        rates_1, slopes_1, terms_1 = self.first.linearise(states, points, first_table)
        rates_2, slopes_2, terms_2 = self.second.linearise(states, points, second_table)
        terms = np.hstack([terms_1[:, : self._n_first_terms], terms_2])
        return rates_1 + rates_2, slopes_1 + slopes_2, terms


@dataclass(frozen=True)
class System:
    dynamics: Function  # the states' rates of change
    sensors: Function
    parameters: Parameters
    reads: Mask  # (n_sensors, n_states): which states each sensor depends on
    positions: Indices  # the states of second-order equations,
    velocities: Indices  # and their derivatives
    initial: Function | None = None  # the states, where the grid says that they are known

    @cached_property
    def driven(self) -> Indices:
        """The states that have an equation of their own, and so process noise."""
        return np.setdiff1d(np.arange(self.reads.shape[1]), self.positions)

    @cached_property
    def lowest(self) -> Indices:
        """For each of those, its position if it is a velocity, and else itself."""
        lowest = np.arange(self.reads.shape[1])
        lowest[self.velocities] = self.positions
        return lowest[self.driven]

    @cached_property
    def orders(self) -> Indices:
        """Of each driven state's equation: 2 for a velocity, and else 1."""
        return 1 + (self.lowest != self.driven)


Rates = Callable[[float, Floats, Floats], Floats]  # of the time, the states and the inputs


# An input is a staircase if it keeps its value in over this share of its steps. A smooth input
# repeats a value only by chance, or by rounding near its peaks.
STAIRCASE_SHARE = 0.5


def is_staircase(u: Floats) -> bool:
    """Whether an input mostly keeps its value from a sample to the next, as a set point does."""
    return bool(len(u) > 1 and np.mean(np.diff(u) == 0) > STAIRCASE_SHARE)
