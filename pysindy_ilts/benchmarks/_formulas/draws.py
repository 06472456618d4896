"""What every part of the benchmark shares: how readings are spoiled, and how a fit is watched."""

import warnings
import zlib
from collections.abc import Callable
from time import process_time
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..._typing import Floats
from ..._warnings import ILTSWarning
from .._problems.corruption import corrupt

Answer = TypeVar("Answer")

OUTLIERS = 0.05  # of each sensor's readings


def generator(name: str, seed: int, trial: int) -> np.random.Generator:
    """A draw depends on nothing else that is run, so it can be repeated alone."""
    return np.random.default_rng([zlib.crc32(name.encode()), seed, trial])


def spoil(clean: Floats, noise: float, rng: np.random.Generator) -> Floats:
    """Add noise, and spikes as large as the signal. Both go by each sensor's spread."""
    middle = clean.mean(axis=0)
    spoiled = corrupt(
        clean - middle,
        corruption="sensor-spikes",
        fraction=OUTLIERS,
        size=1.0,
        noise=noise,
        random_state=rng,
    )
    return middle + spoiled.x


class Watched(Generic[Answer]):
    """Run a fit, and keep its answer or failure, this package's warnings, and its time."""

    def __init__(self, fit: Callable[[], Answer]) -> None:
        self.answer: Answer | None = None
        self.failure = ""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", ILTSWarning)
            start = process_time()
            try:
                self.answer = fit()
            except Exception as error:  # it counts as wrong, and the other fits go on
                self.failure = f"{type(error).__name__}: {error}"
            self.seconds = process_time() - start
        self.doubts = [str(warning.message).split(". ")[0] for warning in caught]

    @property
    def remarks(self) -> list[str]:
        """What it raised or warned of, each worded to follow the fit's name."""
        raised = [f"raised {self.failure}"] if self.failure else []
        return raised + [f"warns: {doubt}" for doubt in self.doubts]

    def describe(self, text: Callable[[Answer], str]) -> str:
        if self.answer is None:
            return f"raised {self.failure}"
        return f"{text(self.answer)} ({'warns: ' + self.doubts[0] if self.doubts else 'silent'})"


class Row(NamedTuple):
    """A line of a table, and the fits that its reader should see."""

    cells: list[str]
    notes: list[str]


def share(flags: list[bool]) -> str:
    return f"{sum(flags)}/{len(flags)}" if flags else ""


def median_time(fits: list[Watched]) -> str:
    return f"{np.median([fit.seconds for fit in fits]):.2f}" if fits else ""
