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
        self.first, self.second, self._split = first, second, n_first
        self._width = int(first.sparsity.terms.max(initial=-1)) + 1
        entries = np.hstack(
            [first.sparsity, np.array(second.sparsity) + np.c_[[0, n_first, self._width]]]
        )
        self.sparsity = Sparsity(*entries[:, np.argsort(entries[0], kind="stable")])

    def __call__(self, states: Floats, points: Points, table: Floats) -> Floats:
        first = self.first(states, points, table[:, : self._split])
        return first + self.second(states, points, table[:, self._split :])

    def linearise(
        self, states: Floats, points: Points, table: Floats
    ) -> tuple[Floats, Floats, Floats]:
        a = self.first.linearise(states, points, table[:, : self._split])
        b = self.second.linearise(states, points, table[:, self._split :])
        return a[0] + b[0], a[1] + b[1], np.hstack([a[2][:, : self._width], b[2]])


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
        return 1 + (self.lowest != self.driven)


Rates = Callable[[float, Floats, Floats], Floats]  # of the time, the states and the inputs
