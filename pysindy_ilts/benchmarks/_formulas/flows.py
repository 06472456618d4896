"""The table of the flows in ``dysts`` that are no polynomials: laws that nobody here chose."""

from functools import cache
from typing import Any

import numpy as np

from ..._typing import Floats
from .._problems import attractors
from .discovery import Verdict, judge, told_nothing
from .draws import Row, Watched, generator, spoil
from .laws import NOISE, TOLERANCE

HEADER = ["Flow", "Rates right", "Error", "Constants", "Warned", "Seconds"]
_STATES = list("xyz")
_PERIODS = 20
_MOST_PARAMETERS = 8  # on a larger law the search can take a minute
_ASIDE = 0.25  # standard deviations, by which the probes leave the recorded path


@cache
def flows() -> dict[str, Any]:
    """Those of three bounded states that do not depend on the time, by name."""
    return {
        flow.name: flow
        for flow in attractors.every_flow()
        if flow.name not in attractors.attractor_names()
        and len(flow.ic) == len(_STATES)
        and not flow.unbounded_indices
        and np.array_equal(flow.rhs(flow.ic, 0.0), flow.rhs(flow.ic, 1.0))
    }


def is_small(name: str) -> bool:
    """Whether the flow is run without being asked for by name."""
    return sum(map(np.size, flows()[name].params.values())) <= _MOST_PARAMETERS


def record(name: str, seed: int) -> tuple[Floats, Floats, Floats]:
    """The times, the states and one draw of their readings."""
    t, x = attractors.sample(flows()[name], _PERIODS, attractors.SAMPLES_A_PERIOD)
    return t, x, spoil(x, NOISE, generator(name, seed, 0))


def rows(name: str, seed: int) -> list[Row]:
    t, x, readings = record(name, seed)
    shifts = np.random.default_rng(0).normal(0, _ASIDE * x.std(axis=0), x.shape)
    probes = np.clip(x + shifts, x.min(axis=0), x.max(axis=0))
    rates = np.array([np.ravel(flows()[name].rhs(state, 0.0)) for state in probes])
    fit = Watched(lambda: judge(told_nothing(readings, t, _STATES), _STATES, probes, rates))
    error, constants, _ = fit.answer or Verdict(np.inf, 0)
    right, warned = ("yes" if flag else "no" for flag in (error <= TOLERANCE, fit.doubts))
    cells = [name, right, f"{error:.1%}", str(constants), warned, f"{fit.seconds:.1f}"]
    # Their number of constants is not known, so only a reader can tell a law from an imitation.
    return [Row(cells, [f"{name}: {fit.describe(str)}"])]
