"""Inputs as functions of time, in stretches within which they do not jump.

Times count from the start of the simulation, so that a clock far from zero loses no precision.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from math import factorial
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from .._typing import Floats, Mask
from .holds import Hold, held_end, held_inputs

# Times that differ by less than this share are one: LSODA cannot start on a shorter step.
SAME_TIME = 16 * np.finfo(float).eps


@dataclass(frozen=True)
class Stretch:
    """The solver starts afresh on each stretch, and passes no node without evaluating there."""

    nodes: Floats  # the first is the last of the stretch before
    inputs: Callable[[float], Floats]


def stretches(t: Floats, inputs: Any, hold: Hold, delays: Floats | None) -> list[Stretch]:
    """They cover `t`, which must span some time. The arguments are those of `integrate`."""
    elapsed = t - t[0]
    if callable(inputs):
        return [Stretch(_distinct(elapsed), _delayed(inputs, float(t[0]), delays))]
    if inputs is None or not np.size(inputs):
        return [Stretch(_distinct(elapsed), _constant(np.empty(0)))]
    values = np.reshape(inputs, (len(t), -1)).astype(float)
    lags = np.zeros(values.shape[1]) if delays is None else np.asarray(delays, dtype=float)
    shifted = (elapsed + np.unique(lags)[:, None]).ravel()
    nodes = _distinct(np.append(elapsed, shifted.clip(0, elapsed[-1])))
    middles = (nodes[:-1] + nodes[1:]) / 2
    if hold is None:
        return [Stretch(nodes, _smooth(elapsed, values, lags, nodes, middles))]
    samples = np.searchsorted(elapsed, middles[:, None] - lags) - 1 + held_end(hold)
    held = np.take_along_axis(values, samples.clip(0, len(t) - 1), axis=0)
    is_held = held_inputs(hold, len(lags))
    jumps = np.flatnonzero(np.diff(held[:, is_held], axis=0).any(axis=1)) + 1
    ends = list(pairwise([0, *jumps, len(middles)]))
    if is_held.all():
        return [Stretch(nodes[a : b + 1], _constant(held[a])) for a, b in ends]
    smooth = _smooth(elapsed, values, lags, nodes, middles)
    return [Stretch(nodes[a : b + 1], _partly_held(is_held, held[a], smooth)) for a, b in ends]


def monotone_cubics(times: Floats, values: Floats) -> PchipInterpolator:
    """The curve that an input follows between its samples, unless it is held."""
    with np.errstate(over="ignore"):  # in the harmonic mean of slopes that are almost zero
        return PchipInterpolator(times, values)


def _distinct(times: Floats) -> Floats:
    """Of times that differ only by rounding, the first."""
    times = np.unique(times)
    return times[np.append(True, np.diff(times) > SAME_TIME * times[1:])]


def _constant(values: Floats) -> Callable[[float], Floats]:
    return lambda _: values


def _partly_held(
    is_held: Mask, values: Floats, smooth: Callable[[float], Floats]
) -> Callable[[float], Floats]:
    return lambda time: np.where(is_held, values, smooth(time))


def _delayed(
    function: Callable[[float], Any], start: float, delays: Floats | None
) -> Callable[[float], Floats]:
    def at(time: float) -> Floats:
        return np.asarray(function(start + max(time, 0)), dtype=float).ravel()

    if delays is None or not np.any(delays):
        return at
    return lambda time: np.array([at(time - delay)[j] for j, delay in enumerate(delays)])


def _smooth(
    times: Floats, values: Floats, delays: Floats, nodes: Floats, middles: Floats
) -> Callable[[float], Floats]:
    """Monotone cubics. Between two nodes they are Taylor series, which are far faster to call."""
    knots, first, counts = np.unique(times, return_index=True, return_counts=True)
    means = np.add.reduceat(values, first) / counts[:, None]
    series = np.empty((len(middles), 4, len(delays)))  # a cubic has four coefficients
    for j, delay in enumerate(delays):
        curve = monotone_cubics(knots, means[:, j])
        places = (middles - delay).clip(0, knots[-1])
        inside = places == middles - delay  # outside its samples, an input is constant
        series[:, 0, j] = curve(places)
        for order in (1, 2, 3):
            series[:, order, j] = curve(places, order) / factorial(order) * inside
    borders = nodes[1:-1].tolist()
    centres = middles.tolist()

    def at(time: float) -> Floats:
        k = bisect_right(borders, time)
        dt = time - centres[k]
        return np.dot((1.0, dt, dt * dt, dt * dt * dt), series[k])

    return at
