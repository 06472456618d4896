"""The parameters' intervals: from the profile likelihood if there is one, and else linearised."""

import numpy as np

from .._typing import Floats
from .profiled import MOST_PROFILED_RUNS, Profiles
from .result import Result


def intervals(result: Result, level: float, method: str = "profile") -> tuple[Floats, Floats]:
    """The limits of all parameters, within their bounds. Those that were left out have 0 and 0."""
    solution, profiles = result.solution, Profiles(result, level)
    params, margins = solution.params, solution.margins(level)
    low, high = params - margins, params + margins
    chosen, omitted = solution.term_sets[0].terms, solution.omitted_margins(level)
    for each in result.parameters:
        places = each.places[chosen[each.places]]
        if method == "profile" and profiles.serve(len(each.places)):
            ends = np.reshape([profiles.of_unknown(place) for place in places.tolist()], (-1, 2))
            # A plausible term that was left out widens an interval as it does a linearised one.
            low[places] = np.minimum(ends[:, 0], params[places] - omitted[places])
            high[places] = np.maximum(ends[:, 1], params[places] + omitted[places])
        if each.bounds != (-np.inf, np.inf):
            low[places], high[places] = np.clip([low[places], high[places]], *each.bounds)
    return low, high


def how_intervals_are_found(result: Result) -> str:
    exact = result.solution.exact
    if exact is None:
        return (
            "The intervals are linearised (Wald) intervals, as this fit has no exact likelihood "
            "to profile."
        )
    text = "The intervals are from the profile likelihood."
    if any(len(each.places) > MOST_PROFILED_RUNS for each in result.parameters):
        text += f" With over {MOST_PROFILED_RUNS} runs, those of per_run parameters are linearised."
    if exact.widening > 1:
        text += (
            " The residuals are autocorrelated, so the intervals were made "
            f"{np.sqrt(exact.widening):.1f} times wider than for independent errors."
        )
    return text
