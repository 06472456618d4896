"""What forecasts, scores and pictures need of a fitted model, whichever its class."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from .. import _validation as checks
from .._data.origins import origin_of
from .._data.runs import as_runs
from .._inference.solution import Solution
from .._systems.factors import as_rates, factorise
from .._systems.library import Library
from .._systems.parameters import Parameters
from .._systems.pysindy_libraries import as_terms
from .._systems.sensors import Direct
from .._systems.system import Points, Rates, System
from .._typing import Floats, Indices

Fit = TypeVar("Fit", bound=Callable[..., Any])


@dataclass(frozen=True)
class Fitted:
    """The equations of one run, compiled anew: a model keeps only text and numbers."""

    system: System
    table: Floats  # (1, n_parameters)
    places: Indices  # of those in the result's flat vector; -1 for one that is not there
    rates: Rates  # the dynamics at a single point, for the integrator
    # The further inputs that `rates` takes: the delayed ones.
    delayed: Callable[[Points], list[Floats]] | None = None


def of_library(library: Any, names: list[str], coef: Floats, result: Solution) -> Fitted:
    """`names` are those of the library's variables."""
    (m, n_terms), size = coef.shape, result.states.shape[1]
    positions, band, origin = np.arange(size - m), result.band, np.zeros(len(names))
    if band is not None and band.origin is not None:  # multiplied out, the terms lose digits
        coef, origin = band.params.reshape(coef.shape), band.origin
    terms, rates = as_terms(library), as_rates(factorise(library, names), coef, size, len(names))

    def centred_terms(points: Floats) -> Floats:
        return terms(points - origin[:, None])

    def centred_rates(t: float, x: Floats, u: Floats) -> Floats:
        return rates(t, x - origin[:size], u - origin[size:])

    equations, scales = np.arange(size - m, size), sizes_of(result)
    system = System(
        Library(centred_terms, n_terms, equations, scales, positions=size > m),
        Direct(m),
        Parameters.linear(coef.size),
        np.eye(m, size, dtype=bool),
        positions,
        positions + m,
    )
    return Fitted(
        system, coef.reshape(1, -1), np.arange(coef.size), centred_rates if origin.any() else rates
    )


def sizes_of(result: Solution) -> Floats:
    """The range of each fitted state, or its size if it is constant to nine digits."""
    ranges, sizes = np.ptp(result.states, axis=0), np.abs(result.states).max(axis=0)
    return np.where(ranges > 1e-9 * sizes, ranges, np.where(sizes > 0, sizes, 1))


def as_run(run: Any, count: int) -> int:
    checks.check_integer(run, "run", 0)
    if run >= count:
        raise ValueError(f"run={run} must be below {count}, the number of runs that were fitted.")
    return int(run)


def keeping_origins(fit: Fit) -> Fit:
    """A `fit` after which `_origins` holds each run's first date, so that later dates can count."""

    @functools.wraps(fit)
    def wrapper(self: Any, x: Any, t: Any, *args: Any, **kwargs: Any) -> Any:
        fit(self, x, t, *args, **kwargs)
        given = dict(zip(("u", "feature_names"), args, strict=False)) | kwargs
        runs = as_runs(x, t, given.get("u"), given.get("feature_names"))[0]
        self._origins = [origin_of(run.t) for run in runs]
        return self

    return cast(Fit, wrapper)
