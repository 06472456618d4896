"""When the integrator reports, when states jump, and the inputs as pieces of cubics."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

from .._systems.system import Points, is_staircase
from .._typing import Floats, Indices
from .compiled.run import BEGIN, CUBIC, DUE, END, INPUTS, ROW, Schedule
from .holds import Hold, hold_of


def make_schedule(
    runs: Sequence[Points], origins: Floats, sources: list[int], n_undelayed: int, hold: Hold
) -> Schedule:
    """With a report at each of the runs' samples, and no jump. `sources` are the curves' inputs.

    Between two samples the first `n_undelayed` are held as `hold` says, or follow monotone cubics.
    The delayed ones always follow cubics, so that the solution is smooth in the delay.
    """
    staircases = [is_staircase(np.concatenate([run.inputs[:, j] for run in runs])) for j in sources]
    pieces = []
    for run, origin in zip(runs, origins, strict=True):
        times, rows = np.unique(run.times - origin, return_index=True) if sources else ((), ())
        for c, j in enumerate(sources):
            own_hold, knots = (hold_of(hold, j) if c < n_undelayed else None), np.asarray(times)
            if c >= n_undelayed and staircases[c]:  # its values act half a step late, on average
                knots = knots + np.append(np.diff(knots), 0) / 2
            pieces.append(_pieces(knots, run.inputs[rows, j], own_hold))
    edges = np.cumsum([0, *(len(run.times) for run in runs)]).astype(np.intp)
    inputs = np.ascontiguousarray(np.vstack([run.inputs for run in runs]), dtype=float)
    times = np.concatenate([run.times for run in runs]) - np.repeat(origins, np.diff(edges))
    n_earlier = np.add.reduceat(times < 0, edges[:-1])
    return Schedule(
        origins=np.array(origins, dtype=float),
        edges=edges,
        times=times,
        inputs=inputs,
        rows=np.arange(len(times), dtype=np.intp),
        start_inputs=inputs[edges[:-1] + np.maximum(n_earlier - 1, 0)],
        first_pieces=_firsts(pieces, len(runs)),
        pieces=np.vstack([np.zeros((0, CUBIC + 4)), *pieces]),
        first_jumps=_firsts([], len(runs)),
        jumps=np.zeros((0, INPUTS + inputs.shape[1])),
    )


def with_jumps(schedule: Schedule, series: list[list[int]], rows: Sequence[Points]) -> Schedule:
    """Each of the `series` jumps at those of the runs' `rows` in which one of its inputs is not 0.

    A series without an input jumps once, at its lag after the clock's zero.
    """
    if not series:
        return schedule
    jumps, first_row = [], 0
    for run, origin in zip(rows, schedule.origins, strict=True):
        table = np.column_stack(
            [run.times - origin, first_row + np.arange(len(run.times)), run.inputs]
        )
        once, never = np.zeros((2, 1, table.shape[1]))
        once[0, [DUE, ROW]], never[0, [DUE, ROW]] = (-origin, np.inf), np.inf
        for doses in series:
            own = table[run.inputs[:, doses].any(axis=1)] if doses else once
            jumps.append(np.vstack([own, never]))
        first_row += len(table)
    return schedule._replace(first_jumps=_firsts(jumps, len(rows)), jumps=np.vstack(jumps))


def reporting_at(schedule: Schedule, samples: Indices) -> Schedule:
    """With the same inputs and jumps, but reports at these samples only. Each run must keep one."""
    return schedule._replace(
        edges=np.searchsorted(samples, schedule.edges),
        times=schedule.times[samples],
        inputs=schedule.inputs[samples],
        rows=schedule.rows[samples],
    )


def _firsts(tables: list[Floats], n_runs: int) -> Indices:
    """Where each table begins once they are stacked, with a line for each run."""
    return np.cumsum([0, *map(len, tables)], dtype=np.intp)[:-1].reshape(n_runs, -1)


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
