"""What both integrators share: one run's inputs, its sensors, and the measure of a step's error."""

from typing import NamedTuple

import numpy as np

from ..._typing import TINY, Floats, Indices
from .compilation import compiled
from .tape import FIRST_STATE, TIME, Tape, evaluate, slope_in

# The columns of a curve's piece: when it ends, when it begins, and a cubic in the time since then.
END, BEGIN, CUBIC = 0, 1, 2
# Those of a jump: its time without the lag, and the row and the inputs of its dose. One that has no
# dose has an infinite row.
DUE, ROW, INPUTS = 0, 1, 2

EPSILON = float(np.finfo(float).eps)
ROUNDING = 16 * EPSILON  # what the few dozen operations of a step lose
# The sensitivities mostly follow the states' steps, and only steer the search for the minimum. They
# are held to so many times the tolerance, for the case that the states rest while they do not.
SENSITIVITY_SLACK = 100.0


class Schedule(NamedTuple):
    """The runs, one after another. Times count from each run's start, which keeps their digits."""

    origins: Floats  # (n_runs,): the time of each start
    edges: Indices  # (n_runs + 1,): each run's first sample
    times: Floats  # (n_samples,)
    inputs: Floats  # (n_samples, n_inputs): as the sensors see them
    rows: Indices  # (n_samples,): in the record. A sample comes after the doses of earlier rows.
    start_inputs: Floats  # (n_runs, n_inputs)
    first_pieces: Indices  # (n_runs, n_curves)
    pieces: Floats  # (n_pieces, 6). A curve's last piece never ends.
    first_jumps: Indices  # (n_runs, n_series)
    jumps: Floats  # (n_jumps, 2 + n_inputs). A series ends with one that never comes.


class Course(NamedTuple):
    """The part of a schedule that the steps read. Each array that is passed on slows compiling."""

    times: Floats
    inputs: Floats
    pieces: Floats


class Accuracy(NamedTuple):
    tolerance: float  # of each step, as a share of each state
    depth: float  # a state below this share of its peak is no longer followed to that share
    most_steps: int  # in one run


class Workspace(NamedTuple):
    """Arrays that the compiled code writes to. An extended state has n_states * width entries."""

    registers: Floats
    state: Floats  # the extended state at `clock[0]`
    trial: Floats  # and at the end of the step that is being tried
    scratch: Floats  # (3, n_extended)
    history: Floats  # (8, n_extended): one method's stages, or the other's differences
    weights: Floats  # (n_extended,): the inverse of each entry's tolerance
    extremes: Floats  # (3, n_states): each state's least and greatest value so far, and its peak
    matrices: Floats  # (2, n_states, n_states): the rates' Jacobian, and a factorisation
    small: Floats  # (8, 8): for the methods' coefficients
    pivots: Indices  # (n_states,)
    pieces: Indices  # (n_curves,): the present piece of each
    sizes: Floats  # (width - 1,): of the unknowns
    clock: Floats  # the time, the next step's length, and the run's origin
    counts: Indices  # the next sample, the first that must wait for a jump, and the steps taken
    states: Floats  # (n_samples, n_states): the output, as is the next
    readings: Floats  # (n_samples, n_sensors * width)


# The entries of `clock` and of `counts`.
NOW, STEP, ORIGIN = 0, 1, 2
SAMPLE, STOP, N_STEPS = 0, 1, 2
# How an integrator ends.
ARRIVED, FAILED, STIFF = 0, 1, 2


@compiled
def set_time(tape: Tape, course: Course, work: Workspace, time: float) -> None:
    """Put the time into its register, and the inputs then into theirs."""
    registers, curves, pieces = work.registers, tape.curves, course.pieces
    registers[TIME] = work.clock[ORIGIN] + time
    for c in range(len(curves)):
        k = work.pieces[c]
        s = time - registers[curves[c, 2]] - pieces[k, BEGIN]
        a, b = pieces[k, CUBIC + 3], pieces[k, CUBIC + 2]
        registers[curves[c, 0]] = ((a * s + b) * s + pieces[k, CUBIC + 1]) * s + pieces[k, CUBIC]
        registers[curves[c, 1]] = (3 * a * s + 2 * b) * s + pieces[k, CUBIC + 1]


@compiled
def set_inputs(tape: Tape, work: Workspace, inputs: Floats) -> None:
    first = FIRST_STATE + len(tape.rates.outputs) + len(work.sizes)
    for j in range(tape.n_inputs):
        work.registers[first + j] = inputs[j]


@compiled
def observe(tape: Tape, course: Course, work: Workspace, extended: Floats) -> None:
    """Note the states and the sensors of the next sample, at whose time this is the state."""
    sample, width = work.counts[SAMPLE], len(work.sizes) + 1
    set_time(tape, course, work, course.times[sample])
    set_inputs(tape, work, course.inputs[sample])
    evaluate(tape.sensors, work.registers, extended, work.readings[sample], width)
    for i in range(work.states.shape[1]):
        work.states[sample, i] = extended[i * width]
    work.counts[SAMPLE] += 1


@compiled
def sample_is_due(course: Course, work: Workspace, time: float) -> bool:
    sample = work.counts[SAMPLE]
    return sample < work.counts[STOP] and course.times[sample] <= time


@compiled
def longest_step(tape: Tape, course: Course, work: Workspace, end: float) -> float:
    """Up to the segment's `end`. Rates that read the time may hold a pulse that a step would leap,
    so theirs reach no further than the next sample but one.
    """
    sample = work.counts[SAMPLE] + 1
    if tape.reads_time and sample < work.counts[STOP]:
        end = min(end, course.times[sample])
    return end - work.clock[NOW]


@compiled
def set_weights(tape: Tape, work: Workspace, accuracy: Accuracy, step: float) -> None:
    """For the step from the present state to the trial. The registers hold the rates' slopes.

    The tolerance is a share of each state, so that the smallest reading is as exact as the largest.
    A state that moves little beside its size gets that share of its range instead. No tolerance is
    finer than rounding allows: the rates' own error is epsilon * |slopes| @ |states|, and a state
    that relaxes within the step forgets that.
    """
    width, entries = len(work.sizes) + 1, tape.rates.by_states
    extremes, weights, noise = work.extremes, work.weights, work.scratch[2]
    for i in range(extremes.shape[1]):
        noise[i], weights[i * width] = 0.0, 1.0
    for k in range(len(entries)):
        i, j, slope = entries[k, 0], entries[k, 1], abs(slope_in(work.registers, entries[k, 2]))
        noise[i] += step * slope * abs(work.trial[j * width])
        if i == j:
            weights[i * width] += step * slope
    for i in range(extremes.shape[1]):
        new, at = work.trial[i * width], i * width
        size, peak = max(abs(work.state[at]), abs(new)), max(extremes[2, i], abs(new))
        travelled = max(extremes[1, i], new) - min(extremes[0, i], new)
        allowed = accuracy.tolerance * max(min(size, travelled), accuracy.depth * peak)
        allowed += ROUNDING * (size + noise[i] / weights[at]) + TINY
        weights[at] = 1 / allowed
        of_state = accuracy.tolerance * peak + allowed
        for j in range(1, width):
            own = accuracy.tolerance * abs(work.trial[at + j])
            weights[at + j] = 1 / (SENSITIVITY_SLACK * (own + of_state / work.sizes[j - 1]))


@compiled
def error_of(errors: Floats, weights: Floats) -> float:
    """The largest error, in tolerances. It is infinite if any is NaN."""
    worst, total = 0.0, 0.0
    for k in range(len(errors)):
        share = abs(errors[k]) * weights[k]
        worst, total = max(worst, share), total + share
    return worst if total == total else np.inf


@compiled
def accept(work: Workspace, time: float) -> None:
    """The trial becomes the state."""
    width, extremes = len(work.sizes) + 1, work.extremes
    for k in range(len(work.state)):
        work.state[k] = work.trial[k]
    for i in range(extremes.shape[1]):
        x = work.state[i * width]
        extremes[0, i], extremes[1, i] = min(extremes[0, i], x), max(extremes[1, i], x)
        extremes[2, i] = max(extremes[2, i], abs(x))
    work.clock[NOW] = time


@compiled
def may_try(work: Workspace, accuracy: Accuracy, step: float) -> bool:
    """Count a step. It fails if there were too many, or if the clock cannot resolve it."""
    work.counts[N_STEPS] += 1
    now = work.clock[NOW]
    return work.counts[N_STEPS] <= accuracy.most_steps and step > EPSILON * now + TINY
