"""Dormand and Prince's explicit method of order 5, with a test for stiffness.

See Hairer, Norsett and Wanner, "Solving Ordinary Differential Equations I" (1993), section II.5,
and Hairer and Wanner's second volume (1996), section IV.2. The coefficients are SciPy's.
"""

import numpy as np
from scipy.integrate import RK45

from ..._typing import Floats
from .compilation import compiled
from .run import (
    ARRIVED,
    FAILED,
    NOW,
    SAMPLE,
    STEP,
    STIFF,
    Accuracy,
    Course,
    Workspace,
    accept,
    error_of,
    longest_step,
    may_try,
    observe,
    sample_is_due,
    set_time,
    set_weights,
)
from .tape import Tape, evaluate

N_STAGES = 7  # the last is at the step's end, and is the first of the next
A = np.zeros((N_STAGES, N_STAGES))
A[:6, :5], A[6, :6] = RK45.A, RK45.B
C = np.append(RK45.C, 1.0)
ERROR = np.array(RK45.E)
DENSE = np.array(RK45.P)  # the stages' weights within a step, as polynomials

SAFETY = 0.9  # the next step aims at this share of the length that the error allows
LEAST_FACTOR, MOST_FACTOR = 0.1, 10.0  # by which a step's length changes
# The method is stable up to a step of 3.3 time constants. One of over 2.5 follows no decay, so it
# is held back by stability and not by accuracy.
STABILITY_LIMIT = 2.5
# A step that follows a mode to the tolerance is about 4 * tolerance^(1/5) of its time constant. One
# that is 25 times longer follows none either, which at a fine tolerance is the lower limit.
FOLLOWING_LIMIT = 100.0
STIFF_STEPS = 10  # more at that limit than within it, and the equations are stiff
# The implicit method needs about so many steps to begin and to arrive. Fewer are not worth it.
WORTH_A_SWITCH = 100


@compiled
def dormand_prince(
    tape: Tape, course: Course, work: Workspace, accuracy: Accuracy, end: float
) -> int:
    """Integrate to the segment's `end`, and observe the samples on the way."""
    stages, clock, width = work.history, work.clock, len(work.sizes) + 1
    set_time(tape, course, work, clock[NOW])
    evaluate(tape.rates, work.registers, work.state, stages[0], width)
    stiff_steps, most_factor = 0, MOST_FACTOR
    limit = min(STABILITY_LIMIT, FOLLOWING_LIMIT * accuracy.tolerance ** (1 / 5))
    while clock[NOW] < end:
        now = clock[NOW]
        step = min(clock[STEP], longest_step(tape, course, work, end))
        if not may_try(work, accuracy, clock[STEP]):
            return FAILED
        for stage in range(1, N_STAGES):
            point = work.trial if stage == N_STAGES - 1 else work.scratch[0]
            _combine(work.state, 1.0, step, A[stage], stage, stages, point)
            set_time(tape, course, work, now + C[stage] * step)
            evaluate(tape.rates, work.registers, point, stages[stage], width)
        set_weights(tape, work, accuracy, step)
        _combine(work.state, 0.0, step, ERROR, N_STAGES, stages, work.scratch[1])
        error = error_of(work.scratch[1], work.weights)
        factor = min(max(SAFETY * error ** (-1 / 5), LEAST_FACTOR), most_factor)
        if error > 1:
            clock[STEP], most_factor = step * factor, 1.0  # the step after a failure does not grow
            continue
        # A step that was cut short says nothing against the longer one that was planned.
        clock[STEP] = step * factor if factor < 1 else max(step * factor, clock[STEP])
        most_factor = MOST_FACTOR
        at_limit = step * _fastest_rate(work, width) > limit
        stiff_steps = stiff_steps + 1 if at_limit else max(stiff_steps - 1, 0)

        new_time = end if step == end - now else now + step
        while sample_is_due(course, work, new_time):
            _interpolate(work, step, (course.times[work.counts[SAMPLE]] - now) / step)
            observe(tape, course, work, work.scratch[0])
        accept(work, new_time)
        for k in range(len(work.state)):
            stages[0, k] = stages[N_STAGES - 1, k]
        if stiff_steps >= STIFF_STEPS and end - new_time > WORTH_A_SWITCH * step:
            return STIFF
    return ARRIVED


@compiled
def _combine(
    state: Floats,
    share: float,
    step: float,
    weights: Floats,
    count: int,
    stages: Floats,
    out: Floats,
) -> None:
    """`out` becomes `share * state + step * weights @ stages`, over the first `count` stages."""
    for k in range(len(out)):
        out[k] = share * state[k]
    for stage in range(count):
        weight = step * weights[stage]
        for k in range(len(out)):
            out[k] += weight * stages[stage, k]


@compiled
def _interpolate(work: Workspace, step: float, share: float) -> None:
    """The extended state at this share of the step, into the first scratch array."""
    weights = work.small[0]
    for stage in range(N_STAGES):
        weight = 0.0
        for power in range(DENSE.shape[1] - 1, -1, -1):
            weight = (weight + DENSE[stage, power]) * share
        weights[stage] = weight
    _combine(work.state, 1.0, step, weights, N_STAGES, work.history, work.scratch[0])


@compiled
def _fastest_rate(work: Workspace, width: int) -> float:
    """The last two stages are at one time, and differ mostly along the fastest mode."""
    rates, states = 0.0, 0.0
    for k in range(0, len(work.state), width):
        rates += ((work.history[6, k] - work.history[5, k]) * work.weights[k]) ** 2
        states += ((work.trial[k] - work.scratch[0, k]) * work.weights[k]) ** 2
    return (rates / states) ** 0.5
