"""All runs of a record, each from its start, segment by segment."""

import math

from ..._typing import Floats, Indices
from .bdf import bdf
from .compilation import compiled, kernel
from .dormand_prince import dormand_prince
from .run import (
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
    Schedule,
    Workspace,
    observe,
    sample_is_due,
    set_inputs,
    set_time,
)
from .tape import FIRST_STATE, Tape, evaluate, execute

FIRST_STEP = 1e-3  # of a run. A wrong guess costs a step for each decade.
# A state that starts at zero has no size to take a share of. It counts as having had this share of
# its expected size, which is little enough if that is wrong by some decades.
PEAK_OF_ZERO = 1e-3


@kernel
def integrate(
    tape: Tape,
    schedule: Schedule,
    work: Workspace,
    accuracy: Accuracy,
    unknowns: Floats,
    unknown_sizes: Floats,
    layout: Indices,
    state_sizes: Floats,
) -> int:
    """Fill in the workspace's states and readings. It gives the steps taken, negated on a failure.

    Run r has the values `unknowns[layout[r]]`. After a failure, the output ends before the sample
    `work.counts[SAMPLE]`.
    """
    registers, first_unknown, n_steps = work.registers, FIRST_STATE + len(state_sizes), 0
    for run in range(len(layout)):
        for j in range(layout.shape[1]):
            registers[first_unknown + j] = unknowns[layout[run, j]]
            work.sizes[j] = unknown_sizes[layout[run, j]]
        _begin(tape, schedule, work, run, state_sizes)
        arrived = _integrate_run(tape, schedule, work, accuracy)
        n_steps += work.counts[N_STEPS] + 1
        if not arrived:
            return -n_steps
    return n_steps


@compiled
def _begin(tape: Tape, schedule: Schedule, work: Workspace, run: int, state_sizes: Floats) -> None:
    counts, clock, width = work.counts, work.clock, len(work.sizes) + 1
    counts[SAMPLE], counts[STOP], counts[N_STEPS] = schedule.edges[run], schedule.edges[run + 1], 0
    clock[NOW], clock[ORIGIN] = 0.0, schedule.origins[run]
    clock[STEP] = FIRST_STEP * schedule.times[counts[STOP] - 1]
    set_inputs(tape, schedule, work, counts[SAMPLE])
    execute(tape.prelude, work.registers)
    for c in range(len(tape.curves)):
        work.pieces[c] = schedule.first_pieces[run, c]
    _next_segment(tape, schedule, work)
    set_time(tape, schedule, work, 0.0)
    set_inputs(tape, schedule, work, counts[SAMPLE])
    evaluate(tape.starts, work.registers, work.trial, work.state, width)
    for i in range(len(state_sizes)):
        x = work.state[i * width]
        work.extremes[0, i] = work.extremes[1, i] = x
        work.extremes[2, i] = abs(x) if x != 0 else PEAK_OF_ZERO * state_sizes[i]


@compiled
def _integrate_run(tape: Tape, schedule: Schedule, work: Workspace, accuracy: Accuracy) -> bool:
    last_time = schedule.times[work.counts[STOP] - 1]
    while sample_is_due(schedule, work, 0.0):
        observe(tape, schedule, work, work.state)
    while work.counts[SAMPLE] < work.counts[STOP]:
        if len(work.state) == 0:  # a curve has nothing to integrate
            work.clock[NOW] = schedule.times[work.counts[SAMPLE]]
            _next_segment(tape, schedule, work)
            observe(tape, schedule, work, work.state)
            continue
        end = min(_next_segment(tape, schedule, work), last_time)
        outcome = dormand_prince(tape, schedule, work, accuracy, end)
        if outcome == STIFF:
            outcome = bdf(tape, schedule, work, accuracy, end)
        if outcome == FAILED:
            return False
    return True


@compiled
def _next_segment(tape: Tape, schedule: Schedule, work: Workspace) -> float:
    """Move each curve on to the piece that holds from now, and give the first of their ends."""
    end = math.inf
    for c in range(len(tape.curves)):
        delay = work.registers[tape.curves[c, 2]]
        if not math.isfinite(delay):  # the input is then NaN, and the first step fails
            continue
        while schedule.pieces[work.pieces[c], END] + delay <= work.clock[NOW]:
            work.pieces[c] += 1
        end = min(end, schedule.pieces[work.pieces[c], END] + delay)
    return end
