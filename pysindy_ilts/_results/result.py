"""What a fitted model keeps: text, names and numbers, and nothing compiled."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _validation as checks
from .._data.record import Record
from .._data.variables import Variables
from .._fitting.log import Stage, Status
from .._inference.solution import Solution
from .._typing import Floats, Indices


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
    warnings: list[str] = field(default_factory=list)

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

    def interval(self, level: float) -> tuple[Floats, Floats]:
        """The limits of all parameters, cut off at their bounds. Those left out have 0 and 0."""
        params, margins = self.solution.params, self.solution.margins(level)
        low, high = params - margins, params + margins
        for each in self.parameters:
            if each.bounds != (-np.inf, np.inf):
                places = each.places[params[each.places] != 0]
                low[places], high[places] = np.clip([low[places], high[places]], *each.bounds)
        return low, high

    def checked_run(self, run: Any) -> int:
        checks.check_integer(run, "run", 0)
        if run >= (count := len(self.record.trajectories)):
            raise ValueError(
                f"run={run} must be below {count}, the number of runs that were fitted."
            )
        return int(run)
