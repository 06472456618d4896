"""Dates and durations after a fit: from which origin their seconds count."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.origins import Origin, origin_of, seconds_between
from .._data.record import Record
from .._data.times import unordered_times
from .._typing import Floats
from .._warnings import InputWarning, warn
from .equations import Equations

# In lengths of a fitted run, from its nearer end. If each run had an origin of its own, dates
# within the first distance may continue one, and others are a new run. If all had one origin, it
# holds for any dates; but beyond the second distance they are as likely a new experiment.
NEAR = 1.0
FAR = 10.0
_OWN_SECONDS = "To set the clock yourself, pass t as numbers: seconds since the run began."


def reads_the_clock(equations: Equations) -> bool:
    """Whether it matters, apart from the written starts, at which time the equations begin."""
    if equations.written is None:
        return False
    from .._formula import TIME  # it loads SymPy

    formula = equations.written.formula
    parts = [*formula.rates.values(), *formula.definitions.values()]
    parts += [jump.amount for jump in formula.jumps]
    return any(part.has(TIME) for part in parts) or any(j.time is not None for j in formula.jumps)


def start_of(first: Origin, fitted: Record, run: int | None, matters: bool) -> float:
    """The fit's time at the `first` of some dates or durations; 0 for plain numbers.

    They are on the clock of the fitted `run`. If that is None, the dates show whose they are. A
    doubt draws a warning if the clock `matters`.
    """
    if first is None:
        return 0.0
    starts, distances = _places(first, fitted)
    if np.isnan(starts[run or 0]):
        if matters:
            warn(
                f"t begins at {first}, but the model was fitted on another kind of time, such as "
                "plain numbers. The model depends on the time, and this first time was taken for "
                f"t = 0. {_OWN_SECONDS}",
                InputWarning,
            )
        return 0.0
    if run is not None:
        return float(starts[run])
    if (starts == starts[0]).all():
        if distances.min() <= FAR:
            return float(starts[0])
        if matters:
            warn(
                f"t begins at {first}, far from the fitted record. Times were still counted as in "
                f"the fit, so this one is t = {starts[0]:g} s. {_OWN_SECONDS}",
                InputWarning,
            )
        return float(starts[0]) if matters else 0.0
    if (starts == 0).any():
        return 0.0
    distances = np.where(starts >= 0, distances, np.inf)  # no run is continued backwards
    nearest = int(distances.argmin())
    if distances[nearest] > NEAR:
        return 0.0
    if matters and (distances[nearest] > 0 or np.ptp(starts[distances == 0]) > 0):
        warn(
            "The fitted runs each have their own clock, which starts at their first sample. t "
            f"begins at {first}, and was counted from the start of {fitted.name_of(nearest)}. Say "
            f"with run= which run it continues. {_OWN_SECONDS}",
            InputWarning,
        )
    return float(starts[nearest])


def times_of_points(t: Any, fitted: Record, run: int | None, matters: bool) -> Floats:
    """Of a row of times in any order, with NaN for a gap. They may be those of several runs."""
    times, first = unordered_times(t, len(t), gaps=True), origin_of(t)
    if first is None or np.isnan(times).all():
        return times
    if run is None:
        each = times[:, None] + _places(first, fitted)[0]
        within = (each >= 0) & (each <= [own[-1] for own in fitted.times])
        if (within.sum(axis=1) == 1)[~np.isnan(times)].all():
            return each[np.arange(len(times)), within.argmax(axis=1)]
    earliest = origin_of(np.ravel(t)[[np.nanargmin(times)]])
    return times - np.nanmin(times) + start_of(earliest, fitted, run, matters)


def on_the_fitted_clock(record: Record, fitted: Record, run: int | None, matters: bool) -> Record:
    """A further record. Its runs that have a fitted run's label continue that run."""
    trajectories, n_fitted = [], len(fitted.trajectories)
    for k, own in enumerate(record.trajectories):
        whose, in_step = run, len(record.trajectories) == n_fitted > 1
        if record.labels and record.labels[k] in fitted.labels:
            whose = fitted.labels.index(record.labels[k])
        elif record.labels and fitted.labels:  # a new run, whose clock starts as theirs did
            trajectories.append(own)
            continue
        elif in_step and own.origin is not None:
            starts, distances = _places(own.origin, fitted)
            follows = starts[k] >= 0 and distances[k] <= NEAR and not (starts == 0).any()
            whose = k if follows else run
        trajectories.append(replace(own, t=own.t + start_of(own.origin, fitted, whose, matters)))
    return replace(record, trajectories=trajectories)


def _places(first: Origin, fitted: Record) -> tuple[Floats, Floats]:
    """The time of `first` on each run's clock, and how many of its lengths it lies outside it."""
    starts = np.array([seconds_between(run.origin, first) for run in fitted.trajectories])
    lengths = np.array([times[-1] for times in fitted.times])
    outside = np.abs(starts - starts.clip(0, lengths))
    with np.errstate(divide="ignore", invalid="ignore"):
        return starts, np.where(outside == 0, 0, outside / lengths)
