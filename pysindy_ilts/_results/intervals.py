"""The parameters' intervals: from the profile likelihood if there is one, and else linearised."""

import numpy as np

from .._typing import Floats
from .result import Result

# Each profile solves every run, so those of `per_run` parameters take a time that grows with the
# square of the runs. Beyond so many runs, that would be minutes, and those are linearised.
MOST_PROFILED_RUNS = 100


def intervals(result: Result, level: float, method: str = "profile") -> tuple[Floats, Floats]:
    """The limits of all parameters, within their bounds. Those that were left out have 0 and 0."""
    solution = result.solution
    params, margins = solution.params, solution.margins(level)
    low, high = params - margins, params + margins
    chosen = solution.term_sets[0].terms
    if method == "profile" and solution.exact is not None:
        profiled = np.zeros(len(params), dtype=bool)
        for each in result.parameters:
            profiled[each.places] = len(each.places) <= MOST_PROFILED_RUNS
        places = np.flatnonzero(profiled & chosen)
        if level not in result.profiles:
            from .exact import profile_intervals  # it loads Numba

            result.profiles[level] = profile_intervals(result, places, level)
        # A plausible term that was left out widens an interval as it does a linearised one.
        omitted = solution.omitted_margins(level)[places]
        low[places] = np.minimum(result.profiles[level][:, 0], params[places] - omitted)
        high[places] = np.maximum(result.profiles[level][:, 1], params[places] + omitted)
    for each in result.parameters:
        if each.bounds != (-np.inf, np.inf):
            places = each.places[chosen[each.places]]
            low[places], high[places] = np.clip([low[places], high[places]], *each.bounds)
    return low, high


def how_intervals_are_found(result: Result) -> str:
    exact = result.solution.exact
    if exact is None:
        return "The intervals are linearised, as this fit has no exact likelihood."
    text = "The intervals are from the profile likelihood."
    if any(len(each.places) > MOST_PROFILED_RUNS for each in result.parameters):
        text += f" With over {MOST_PROFILED_RUNS} runs, those of per_run parameters are linearised."
    if exact.widening > 1:
        text += (
            f" They are {np.sqrt(exact.widening):.1f} times wider than for independent errors, as "
            "successive errors are alike."
        )
    return text
