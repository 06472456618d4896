"""All runs of a record, each from its start, segment by segment."""

import math

from ..._typing import Floats, Indices
from .bdf import bdf
from .compilation import compiled, kernel
from .dormand_prince import dormand_prince
from .jumps import Pending, make_jump, next_jump
from .run import (
    DUE,
    END,
    FAILED,
    N_STEPS,
    NOW,
    ORIGIN,
    SAMPLE,
    STEP,
    STIFF,
    STOP,
    Accuracy,
    Course,
    Schedule,
    Workspace,
    observe,
    sample_is_due,
    set_inputs,
    set_time,
)
from .tape import FIRST_STATE, Moments, Tape, evaluate, execute

FIRST_STEP = 1e-3  # of a run. A wrong guess costs a step for each decade.
# A state that starts at zero has no size to take a share of. It counts as having had this share of
# its expected size, which is little enough if that is wrong by some decades.
PEAK_OF_ZERO = 1e-3


@kernel
def integrate(
    tape: Tape,
    moments: Moments,
    schedule: Schedule,
    work: Workspace,
    pending: Pending,
    accuracy: Accuracy,
    unknowns: Floats,
    unknown_sizes: Floats,
    layout: Indices,
    state_sizes: Floats,
    rests: Floats,
) -> int:
    """Fill in the workspace's states and readings. It gives the steps taken, negated on a failure.

    Run r has the values `unknowns[layout[r]]`, and `rests[r]` is added to its extended start. After
    a failure, the output ends before the sample `work.counts[SAMPLE]`.
    """
    counts, clock, width, n_steps = work.counts, work.clock, layout.shape[1] + 1, 0
    course = Course(schedule.times, schedule.inputs, schedule.pieces)
    for run in range(len(layout)):
        for j in range(layout.shape[1]):
            work.registers[FIRST_STATE + len(state_sizes) + j] = unknowns[layout[run, j]]
            work.sizes[j] = unknown_sizes[layout[run, j]]
        _begin(tape, moments, schedule, work, pending, run, state_sizes, rests[run])
        stop = schedule.edges[run + 1]
        while True:
            series, jump_time, row = next_jump(schedule.jumps, pending, width)
            while counts[STOP] < stop and _comes_first(
                schedule.times[counts[STOP]], schedule.rows[counts[STOP]], jump_time, row
            ):
                counts[STOP] += 1
            end = min(_next_segment(tape, course, work), jump_time, schedule.times[stop - 1])
            while sample_is_due(course, work, clock[NOW]):
                observe(tape, course, work, work.state)
            if counts[SAMPLE] == stop:
                break
            if jump_time <= clock[NOW]:
                jump = schedule.jumps[pending.places[series]]
                make_jump(tape, moments, course, work, jump, pending, series)
            elif len(work.state) == 0:  # a curve has nothing to integrate
                clock[NOW] = schedule.times[counts[SAMPLE]]
            else:
                outcome = dormand_prince(tape, course, work, accuracy, end)
                if outcome == STIFF:
                    outcome = bdf(tape, course, work, accuracy, end)
                if outcome == FAILED:
                    return -(n_steps + counts[N_STEPS] + 1)
        n_steps += counts[N_STEPS] + 1
    return n_steps


@compiled
def _begin(
    tape: Tape,
    moments: Moments,
    schedule: Schedule,
    work: Workspace,
    pending: Pending,
    run: int,
    state_sizes: Floats,
    rest: Floats,
) -> None:
    counts, clock, width = work.counts, work.clock, len(work.sizes) + 1
    course = Course(schedule.times, schedule.inputs, schedule.pieces)
    counts[SAMPLE], counts[STOP], counts[N_STEPS] = schedule.edges[run], schedule.edges[run], 0
    clock[NOW], clock[ORIGIN] = 0.0, schedule.origins[run]
    clock[STEP] = FIRST_STEP * schedule.times[schedule.edges[run + 1] - 1]
    set_inputs(tape, work, schedule.start_inputs[run])
    execute(moments.prelude, work.registers)
    for c in range(len(tape.curves)):
        work.pieces[c] = schedule.first_pieces[run, c]
    _next_segment(tape, course, work)
    set_time(tape, course, work, 0.0)
    set_inputs(tape, work, schedule.start_inputs[run])
    evaluate(moments.starts, work.registers, work.trial, work.state, width)
    for k in range(len(rest)):
        work.state[k] += rest[k]
    for i in range(len(state_sizes)):
        x = work.state[i * width]
        work.extremes[0, i] = work.extremes[1, i] = x
        work.extremes[2, i] = abs(x) if x != 0 else PEAK_OF_ZERO * state_sizes[i]
    evaluate(moments.lags, work.registers, work.state, pending.lags, width)
    for series in range(len(pending.places)):
        place, lag = schedule.first_jumps[run, series], pending.lags[series * width]
        while schedule.jumps[place, DUE] + lag < 0:  # the start already has its effect
            place += 1
        pending.places[series] = place


@compiled
def _comes_first(time: float, row: int, jump_time: float, jump_row: float) -> bool:
    """Whether a sample comes before a jump."""
    return time < jump_time or (time == jump_time and row <= jump_row)


@compiled
def _next_segment(tape: Tape, course: Course, work: Workspace) -> float:
    """Move each curve on to the piece that holds from now, and give the first of their ends."""
    end = math.inf
    for c in range(len(tape.curves)):
        delay = work.registers[tape.curves[c, 2]]
        if not math.isfinite(delay):  # the input is then NaN, and the first step fails
            continue
        while course.pieces[work.pieces[c], END] + delay <= work.clock[NOW]:
            work.pieces[c] += 1
        end = min(end, course.pieces[work.pieces[c], END] + delay)
    return end
