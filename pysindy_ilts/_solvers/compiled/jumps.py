"""When the next jump comes, and what it does to the states and their sensitivities.

A jump by J(x) at a time T that depends on the unknowns changes the sensitivities S to

    S + dJ + (rates before - rates after) * dT,

where dJ is taken along the moving time, so that it sees S + (rates before) * dT. See Galan, Feehery
and Barton, "Parametric sensitivity functions for hybrid discrete/continuous systems" (1999).
"""

import math
from typing import NamedTuple

from ..._typing import Floats, Indices
from .compilation import compiled
from .run import DUE, INPUTS, NOW, ORIGIN, ROW, Course, Workspace, accept, set_inputs, set_time
from .tape import TIME, Moments, Tape, evaluate


class Pending(NamedTuple):
    """Where each series of jumps has got to."""

    places: Indices  # of its next jump in the schedule
    lags: Floats  # with their sensitivities, like an extended state


@compiled
def next_jump(jumps: Floats, pending: Pending, width: int) -> tuple[int, float, float]:
    """Its series, its time and its row. Of jumps at one time, that of the earliest row is first."""
    first, time, row = 0, math.inf, math.inf
    for series in range(len(pending.places)):
        jump, lag = jumps[pending.places[series]], pending.lags[series * width]
        own_time, own_row = jump[DUE] + lag, jump[ROW] if lag == 0 else math.inf
        if own_time < time or (own_time == time and own_row < row):
            first, time, row = series, own_time, own_row
    return first, time, row


@compiled
def make_jump(
    tape: Tape,
    moments: Moments,
    course: Course,
    work: Workspace,
    jump: Floats,
    pending: Pending,
    series: int,
) -> None:
    registers, width = work.registers, len(work.sizes) + 1
    lag = pending.lags[series * width :]
    _move_along(tape, course, work, lag, 1.0)
    registers[TIME] = work.clock[ORIGIN] + jump[DUE]  # the changes add the lag themselves
    if jump[ROW] < math.inf:
        set_inputs(tape, work, jump[INPUTS:])
    registers[moments.first_flag + series] = 1.0
    evaluate(moments.changes, registers, work.state, work.trial, width)
    registers[moments.first_flag + series] = 0.0
    for k in range(len(work.state)):
        work.trial[k] += work.state[k]
    accept(work, work.clock[NOW])
    _move_along(tape, course, work, lag, -1.0)
    pending.places[series] += 1


@compiled
def _move_along(tape: Tape, course: Course, work: Workspace, lag: Floats, sign: float) -> None:
    """Add the rates times the lag's sensitivities to those of the states, or take them away."""
    rates, width = work.scratch[0], len(work.sizes) + 1
    set_time(tape, course, work, work.clock[NOW])
    evaluate(tape.rates, work.registers, work.state, rates, width)
    for at in range(0, len(rates), width):
        for j in range(1, width):
            if lag[j] != 0:  # a rate may be infinite just here
                work.state[at + j] += sign * rates[at] * lag[j]
