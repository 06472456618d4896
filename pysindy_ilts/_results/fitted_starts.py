"""The starts that an exact fit found, since the formula has none. Importing this loads Numba."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from .._typing import Floats, Indices
from .exact import exact_fit_of, model_of
from .profiled import Profiles
from .result import Result


@dataclass(frozen=True)
class FittedStart:
    """The arrays have an entry for each run."""

    state: str
    times: Floats
    places: Indices  # among the unknowns
    values: Floats
    errors: Floats

    def limits(self, result: Result, level: float) -> tuple[Floats, Floats]:
        profiles = Profiles(result, level)
        if profiles.serve(len(self.places)):
            low, high = np.transpose([profiles.of_unknown(place) for place in self.places.tolist()])
            return low, high
        margins = stdtrit(result.solution.degrees_of_freedom, (1 + level) / 2) * self.errors
        return self.values - margins, self.values + margins


def fitted_starts(result: Result) -> list[FittedStart]:
    exact, model, starts = exact_fit_of(result), model_of(result), []
    for k, state in enumerate(model.formula.unstarted, len(result.parameters)):
        places, errors = model.space.layout[:, k], np.sqrt(exact.covariances[:, k, k])
        starts.append(FittedStart(state, exact.origins, places, exact.unknowns[places], errors))
    return starts
