"""Which stages of a fit ran, what each concluded, and why the fit stopped."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Stage:
    name: str
    outcome: str
    rounds: int  # the work that it took: descents from a start, or rounds of the joint fit


class Log:
    """`advance` moves the progress bar."""

    def __init__(self, advance: Callable[[], None] = lambda: None) -> None:
        self.stages: list[Stage] = []
        self._advance, self._rounds = advance, 0

    def count_round(self) -> None:
        self._rounds += 1
        self._advance()

    def note(self, name: str, outcome: str = "done") -> None:
        """A stage has ended. The rounds since the last one were its own."""
        self.stages.append(Stage(name, outcome, self._rounds))
        self._rounds = 0
