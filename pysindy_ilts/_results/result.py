"""What a fitted model keeps: text, names and numbers, and nothing compiled."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._data.record import Record
from .._data.variables import Variables
from .._fitting.log import Stage
from .._inference.solution import Solution
from .._solvers.timeline import make_timeline
from .._systems.system import Points
from .._typing import Floats, Indices, Status
from .._warnings import Message


@dataclass(frozen=True)
class Parameter:
    """A written parameter, a term's coefficient, or a constant inside a term that was found."""

    name: str
    places: Indices  # of its values among the solution's parameters
    per_run: bool = False
    bounds: tuple[float, float] = (-np.inf, np.inf)
    probability: float | None = None  # that it is not zero; None if the user said that it is not
    # Of a coefficient: the state in whose rate it stands, and the term that it multiplies. That is
    # a place in the library, or text in the formula language with v0, v1, ... for the variables.
    state: str | None = None
    term: str | int | None = None

    def place(self, run: int) -> int:
        return int(self.places[run if self.per_run else 0])

    def among(self, values: Floats) -> float | Floats:
        """Its own of the `values` of all parameters: an array if it is `per_run`."""
        return values[self.places] if self.per_run else float(values[self.places[0]])


@dataclass(frozen=True)
class Result:
    record: Record
    variables: Variables
    periods: Floats  # (n_sensors,): infinite unless the readings wrap
    formula: str | None  # as it was written; None for a library's fit
    library: Any  # the model's own copy of a PySINDy library, or None
    parameters: list[Parameter]
    solution: Solution
    stages: list[Stage]  # that ran, in order
    status: Status
    n_iter: int
    remarks: list[str] = field(default_factory=list)  # for the summary
    warnings: list[Message] = field(default_factory=list)
    time_column: str | None = None  # its name, by which a formula may call the time

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def per_run(self) -> list[str]:
        return [each.name for each in self.parameters if each.per_run]

    def by_name(self, values: Floats) -> dict[str, float | Floats]:
        return {each.name: each.among(values) for each in self.parameters}

    def values_in(self, run: int) -> dict[str, float]:
        return {each.name: float(self.solution.params[each.place(run)]) for each in self.parameters}

    @cached_property
    def profiles(self) -> dict[tuple[float, Any], tuple[float, float]]:
        """The profile intervals worked out so far, by level and subject. They are not stored."""
        return {}

    def knots(self, run: int) -> Points:
        """The distinct times of one run and its inputs then, as if it were the only run."""
        if self.solution.path is not None:
            knots = self.solution.path.knots
            knots = knots.take(np.flatnonzero(knots.runs == run))
            return knots._replace(runs=0 * knots.runs)
        assert self.solution.exact is not None
        start = [float(self.solution.exact.origins[run])]
        return make_timeline([self.record.trajectories[run]], self.periods, start).knots
