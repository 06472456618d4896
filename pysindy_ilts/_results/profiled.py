"""An exact fit's profiles, each worked out when it is first asked for."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._typing import Floats
from .result import Result

if TYPE_CHECKING:
    from .._inference.profiles import Profiler
    from .._inference.tether import Quantity

# Each profile solves every run, so those of `per_run` parameters take a time that grows with the
# square of the runs. Beyond so many runs, that would be minutes, and those are linearised.
MOST_PROFILED_RUNS = 100


class Profiles:
    """At one level. The model is only built again, and Numba loaded, if a profile needs it."""

    def __init__(self, result: Result, level: float) -> None:
        self._result, self._level = result, level

    def serve(self, n_values: int) -> bool:
        """Whether something with so many values, one or one a run, gets profile intervals."""
        return self._result.solution.exact is not None and n_values <= MOST_PROFILED_RUNS

    @cached_property
    def cut(self) -> float:
        """The deviance's rise at an interval's end."""
        from .._inference.profiles import threshold

        exact = self._result.solution.exact
        assert exact is not None
        return exact.widening * threshold(self._level, exact.n_measured, exact.dof)

    def of_unknown(self, place: int) -> tuple[float, float]:
        return self._interval(place, place)

    def of_quantity(self, name: str, quantity: "Quantity") -> tuple[float, float]:
        return self._interval((name, quantity.run), quantity)

    def rises(self, place: int, values: Floats) -> Floats:
        """Of the deviance, at `values` that lead away from the fitted one on one side."""
        with np.errstate(all="ignore"):
            return self._profiler.rises(place, values)

    def _interval(self, key: Any, subject: "int | Quantity") -> tuple[float, float]:
        known = self._result.profiles
        if (self._level, key) not in known:
            with np.errstate(all="ignore"):  # a trial step may overflow, and is then refused
                known[self._level, key] = self._profiler.interval(subject, self.cut)
        return known[self._level, key]

    @cached_property
    def _profiler(self) -> "Profiler":
        from .exact import profiler_of

        return profiler_of(self._result)
