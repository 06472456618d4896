"""What `stages.fit` asks of a library or a formula, and what passes from stage to stage."""

from dataclasses import dataclass
from typing import Protocol

from .._diagnostics.flaws import Flaws
from .._diagnostics.misfit import Misfit
from .._inference.solution import Solution
from .._likelihood.linearisation import Estimate
from .._results.result import Result
from .._typing import Floats, Status
from .log import Log
from .rounds import Selection, Solver


@dataclass(frozen=True)
class Start:
    solver: Solver
    estimate: Estimate  # where the rounds begin
    first: Estimate  # whose states follow the readings. Stages that begin anew return to it.


@dataclass(frozen=True)
class Fit:
    """A finished fit, still without names."""

    solution: Solution
    flaws: Flaws
    status: Status
    n_rounds: int
    estimate: Estimate | None = None  # of a joint fit
    other: Floats | None = None  # distinct parameters that fit as well

    @property
    def misfit(self) -> Misfit:
        """Of an exact fit."""
        assert self.flaws.of_exact_fit is not None
        return self.flaws.of_exact_fit


class Task(Protocol):
    """A model and its smoothed record. It holds all that differs between the two models."""

    log: Log

    def fit_exactly(self) -> tuple[Fit | None, bool]:
        """The fit without process noise, if all terms are written; and whether it will do."""

    def start(self) -> Start:
        """For the joint fit of states and parameters, with process noise."""

    def revise_terms(self, start: Start, selection: Selection) -> tuple[Solver, Selection]:
        """Try the changes of terms that a choice among the candidates cannot make."""

    def prefer(self, exact: Fit, joint: Fit) -> Fit:
        """The one to report, where both were fitted."""

    def describe(self, fit: Fit) -> Result:
        """In the user's names, with the warnings."""
