"""When the integrator reports, and the inputs between those times, as pieces of cubics."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

from .._systems.system import Points, is_staircase
from .._typing import Floats, Indices
from .compiled.run import BEGIN, CUBIC, END, Schedule


def make_schedule(
    runs: Sequence[Points], origins: Floats, sources: list[int], n_undelayed: int, hold: int | None
) -> Schedule:
    """With a report at each of the runs' samples. The `sources` are the curves' inputs.

    Between two samples the first `n_undelayed` are held as `hold` says, or follow monotone cubics.
    The delayed ones always follow cubics, so that the solution is smooth in the delay.
    """
    staircases = [is_staircase(np.concatenate([run.inputs[:, j] for run in runs])) for j in sources]
    pieces = []
    for run, origin in zip(runs, origins, strict=True):
        times, rows = np.unique(run.times - origin, return_index=True) if sources else ((), ())
        for c, j in enumerate(sources):
            own_hold, knots = (hold if c < n_undelayed else None), np.asarray(times)
            if c >= n_undelayed and staircases[c]:  # its values act half a step late, on average
                knots = knots + np.append(np.diff(knots), 0) / 2
            pieces.append(_pieces(knots, run.inputs[rows, j], own_hold))
    firsts = np.cumsum([0, *map(len, pieces)])[:-1].reshape(len(runs), len(sources))
    return Schedule(
        origins=np.array(origins, dtype=float),
        edges=np.cumsum([0, *(len(run.times) for run in runs)]).astype(np.intp),
        times=np.concatenate(
            [run.times - origin for run, origin in zip(runs, origins, strict=True)]
        ),
        inputs=np.ascontiguousarray(np.vstack([run.inputs for run in runs]), dtype=float),
        first_pieces=firsts.astype(np.intp),
        pieces=np.vstack([np.zeros((0, CUBIC + 4)), *pieces]),
    )


def reporting_at(schedule: Schedule, samples: Indices) -> Schedule:
    """With the same inputs, but reports at these samples only. Each run must keep one."""
    edges = np.searchsorted(samples, schedule.edges)
    return schedule._replace(
        edges=edges, times=schedule.times[samples], inputs=schedule.inputs[samples]
    )


def _pieces(knots: Floats, values: Floats, hold: int | None) -> Floats:
    """Before the first knot and after the last, the curve stays at their values."""
    pieces = np.zeros((len(knots) + 1, CUBIC + 4))
    pieces[:, END], pieces[1:, BEGIN] = np.append(knots, np.inf), knots
    pieces[:, CUBIC] = np.append(values, values[-1]) if hold == 1 else np.append(values[0], values)
    if hold is None and len(knots) > 1:
        with np.errstate(over="ignore"):  # in the harmonic mean of slopes that are almost zero
            pieces[1:-1, CUBIC:] = PchipInterpolator(knots, values).c[::-1].T
    # A constant piece that the next one continues is no reason for the integrator to stop.
    constant = np.count_nonzero(pieces[:, CUBIC + 1 :], axis=1) == 0
    continued = constant[:-1] & constant[1:] & (pieces[:-1, CUBIC] == pieces[1:, CUBIC])
    return pieces[~np.append(continued, False)]
