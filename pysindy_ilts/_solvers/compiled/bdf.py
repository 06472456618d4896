"""Backward differentiation formulas of orders 1 to 5, for stiff equations.

They are kept as backward differences at a constant step, after Shampine and Reichelt, "The MATLAB
ODE Suite" (1997). With the differences D, the prediction p = D[0] + ... + D[order] and
c = step/GAMMA[order], the correction d solves

    d = c * rates(p + d) - sum(GAMMA[k] * D[k])/GAMMA[order].

Newton's method solves that for the states. For the sensitivities it is linear, with the same matrix
I - c * Jacobian, so one more factorisation at the new states gives them all.
"""

import math

import numpy as np

from ..._typing import Floats
from .compilation import compiled
from .lu import factorise, solve
from .run import (
    ARRIVED,
    FAILED,
    NOW,
    SAMPLE,
    STEP,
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
from .tape import FIRST_STATE, Tape, evaluate, execute, slope_in

MOST_ORDER = 5  # beyond it the formulas are unstable for all but the slowest oscillations
GAMMA = np.append(0, np.cumsum(1 / np.arange(1, MOST_ORDER + 1)))

# Dormand-Prince estimates the error of a lower order than it uses, and these formulas do not. Their
# errors are weighed by this, so that both are about as exact at one tolerance.
STRICTNESS = 5.0
SAFETY = 0.8  # the next step aims at this share of the length that the error allows
LEAST_FACTOR, MOST_FACTOR = 0.2, 10.0  # by which a step's length changes
NEWTON_STEPS = 4  # if these do not converge, a shorter step is quicker than more of them
NEWTON_TOLERANCE = 0.03  # of the step's tolerance


@compiled
def bdf(tape: Tape, course: Course, work: Workspace, accuracy: Accuracy, end: float) -> int:
    """Integrate to the segment's `end`, and observe the samples on the way."""
    differences, clock, correction = work.history, work.clock, work.scratch[0]
    step, order, equal_steps = clock[STEP], 1, 0
    set_time(tape, course, work, clock[NOW])
    evaluate(tape.rates, work.registers, work.state, differences[1], len(work.sizes) + 1)
    _note_jacobian(tape, work)
    for k in range(len(work.state)):
        differences[0, k], differences[1, k] = work.state[k], step * differences[1, k]
    factorised_for, factor = 0.0, 1.0
    while clock[NOW] < end:
        now, longest = clock[NOW], longest_step(tape, course, work, end)
        if not may_try(work, accuracy, step * factor):
            return FAILED
        if factor != 1 or step > longest:
            new_step = min(step * factor, longest)
            _rescale(work, order, new_step / step)
            step, equal_steps, factor = new_step, 0, 1.0
        new_time, c = (end if step == end - now else now + step), step / GAMMA[order]
        if c != factorised_for:
            _factorise(work, c)
            factorised_for = c
        set_time(tape, course, work, new_time)
        if not _correct(tape, work, accuracy, order, step):
            factor = 0.5
            continue
        error = STRICTNESS * error_of(correction, work.weights) / (order + 1)
        if error > 1:
            factor = max(SAFETY * error ** (-1 / (order + 1)), LEAST_FACTOR)
            continue

        _advance(differences, correction, order)
        while sample_is_due(course, work, new_time):
            _interpolate(work, order, (course.times[work.counts[SAMPLE]] - new_time) / step)
            observe(tape, course, work, work.scratch[1])
        accept(work, new_time)
        equal_steps += 1
        if equal_steps > order:  # only then do the differences show the errors of other orders
            order, factor = _best_order(work, order, error)
    return ARRIVED


@compiled
def _correct(tape: Tape, work: Workspace, accuracy: Accuracy, order: int, step: float) -> bool:
    """Predict and correct the trial. The correction is left in the first scratch array."""
    differences, trial, registers = work.history, work.trial, work.registers
    correction, past, change = work.scratch[0], work.scratch[1], work.scratch[2]
    width, c = len(work.sizes) + 1, step / GAMMA[order]
    n_states = len(trial) // width
    for k in range(len(trial)):
        trial[k], past[k], correction[k] = differences[0, k], 0.0, 0.0
    for j in range(1, order + 1):
        for k in range(len(trial)):
            trial[k] += differences[j, k]
            past[k] += GAMMA[j] / GAMMA[order] * differences[j, k]
    set_weights(tape, work, accuracy, step)

    size = last_size = math.inf
    for _ in range(NEWTON_STEPS):
        for i in range(n_states):
            registers[FIRST_STATE + i] = trial[i * width]
        execute(tape.rates.values, registers)
        for i in range(n_states):
            change[i] = (
                c * registers[tape.rates.outputs[i]] - past[i * width] - correction[i * width]
            )
        solve(work.matrices[1], work.pivots, change, 1)
        last_size, size = size, 0.0
        for i in range(n_states):
            trial[i * width] += change[i]
            correction[i * width] += change[i]
            size += abs(change[i]) * work.weights[i * width]
        # What is left is about the last change, times the ratio by which the changes fall.
        if last_size < math.inf:
            size *= min(size / last_size, 1.0)
        if size < NEWTON_TOLERANCE:
            break
    if not size < NEWTON_TOLERANCE:
        return False

    evaluate(tape.rates, registers, trial, change, width)
    _note_jacobian(tape, work)
    _factorise(work, c)
    for k in range(len(trial)):
        change[k] = c * change[k] - past[k] - correction[k]
    solve(work.matrices[1], work.pivots, change, width)
    for k in range(len(trial)):
        trial[k] += change[k]
        correction[k] += change[k]
    return True


@compiled
def _note_jacobian(tape: Tape, work: Workspace) -> None:
    entries = tape.rates.by_states
    for k in range(len(entries)):
        work.matrices[0, entries[k, 0], entries[k, 1]] = slope_in(work.registers, entries[k, 2])


@compiled
def _factorise(work: Workspace, c: float) -> None:
    jacobian, matrix = work.matrices[0], work.matrices[1]
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] = -c * jacobian[i, j]
        matrix[i, i] += 1
    factorise(matrix, work.pivots)


@compiled
def _advance(differences: Floats, correction: Floats, order: int) -> None:
    """The correction is the new difference of the next order, and the lower ones follow from it."""
    for k in range(len(correction)):
        differences[order + 2, k] = correction[k] - differences[order + 1, k]
        differences[order + 1, k] = correction[k]
    for j in range(order, -1, -1):
        for k in range(len(correction)):
            differences[j, k] += differences[j + 1, k]


@compiled
def _best_order(work: Workspace, order: int, error: float) -> tuple[int, float]:
    """Of this order and its neighbours, that which allows the longest step; and its factor."""
    best, most = order, error ** (-1 / (order + 1))
    for other in range(order - 1, order + 2, 2):
        if 1 <= other <= MOST_ORDER:
            own_error = STRICTNESS * error_of(work.history[other + 1], work.weights) / (other + 1)
            factor = own_error ** (-1 / (other + 1))
            if factor > most:
                best, most = other, factor
    return best, min(SAFETY * most, MOST_FACTOR)


@compiled
def _interpolate(work: Workspace, order: int, steps: float) -> None:
    """Newton's backward formula, so many `steps` from the newest point, into the second scratch."""
    out, weight = work.scratch[1], 1.0
    for k in range(len(out)):
        out[k] = work.history[0, k]
    for j in range(1, order + 1):
        weight *= (steps + j - 1) / j
        for k in range(len(out)):
            out[k] += weight * work.history[j, k]


@compiled
def _rescale(work: Workspace, order: int, factor: float) -> None:
    """The differences of the same polynomial at `factor` times the step.

    Line j of the table begins as the weights that give its value j new steps back, and is then
    differenced j times. Difference j depends only on those from j on, so they change in place.
    """
    table, differences = work.small, work.history
    for back in range(order + 1):
        table[back, 0] = 1.0
        for j in range(1, order + 1):
            table[back, j] = table[back, j - 1] * (j - 1 - back * factor) / j
    for times in range(1, order + 1):
        for back in range(order, times - 1, -1):
            for j in range(order + 1):
                table[back, j] = table[back - 1, j] - table[back, j]
    for i in range(1, order + 1):
        for k in range(differences.shape[1]):
            differences[i, k] *= table[i, i]
        for j in range(i + 1, order + 1):
            for k in range(differences.shape[1]):
                differences[i, k] += table[i, j] * differences[j, k]
