"""What a fit of a formula keeps: text, names and numbers, and nothing compiled."""

from dataclasses import dataclass

import numpy as np

from .._inference.solution import Solution
from .._typing import Floats, Indices


@dataclass(frozen=True)
class FoundTerm:
    state: str  # in whose rate it stands
    coefficient: str
    # In the formula language, with v0, v1, ... for the states and then the inputs; or its place
    # in the user's library.
    term: str | int


@dataclass(frozen=True)
class Findings:
    result: Solution
    text: str  # the formula
    found: list[FoundTerm]
    states: list[str]
    sensors: list[str]
    inputs: list[str]
    times: list[Floats]  # of each run
    places: dict[str, Indices]  # of each parameter's values in the result
    per_run: list[str]
    bounds: dict[str, tuple[float, float]]
    inclusion: dict[str, float]  # of the parameters that might have been zero
    remarks: list[str]
    doubts: list[str]

    def by_name(self, values: Floats) -> dict[str, float | Floats]:
        return {
            name: values[places] if name in self.per_run else float(values[places[0]])
            for name, places in self.places.items()
        }

    def of_run(self, run: int) -> dict[str, float]:
        coef = self.result.coef
        return {
            name: float(coef[at[run * (name in self.per_run)]]) for name, at in self.places.items()
        }

    def interval(self, level: float) -> tuple[Floats, Floats]:
        margins = self.result.margins(level)
        low, high = self.result.coef - margins, self.result.coef + margins
        for name, limits in self.bounds.items():
            at = self.places[name][self.result.coef[self.places[name]] != 0]
            low[at], high[at] = np.clip([low[at], high[at]], *limits)
        return low, high
