"""Each step's defect, and how it changes with the unknowns.

A defect is how far a step's end lies from where the equations carry its start. The rule is
Hermite-Simpson collocation, which is of fourth order. For a step of length h from x0 to x1, with
the rates f0 and f1 at its ends, the cubic through those four values has the middle

    xm = (x0 + x1) / 2 + h / 8 (f0 - f1).

With the rate fm there, Simpson's rule gives

    defect = x1 - x0 - h / 6 (f0 + 4 fm + f1).

That rule does not damp fast modes, so a stiff grid has the stages of an L-stable rule instead.
With w as the grid's `implicitness`, their defects are linear in the rates:

    defect = x1 - x0 - h ((1 - w) f0 + w f1).
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._systems.system import Points, Sparsity
from .._typing import Floats, Indices
from .grid import Grid
from .iterate import Iterate

CHUNK = 2**18  # numbers in a work array: 2 MB stay in cache, and bound the memory
SHORTEST_CHUNK = 256  # steps: with fewer, Python's overhead outweighs what the cache saves


@dataclass(frozen=True)
class Steps:
    defects: Floats  # (n_steps, n_states)
    by_start: Floats  # (n_steps, n_states, n_states): their derivatives by the state at the start
    by_end: Floats
    integrals: Floats  # (n_steps, n_terms): of each term over the step
    shifts: Floats  # (n_steps, n_terms): how each term shifts the step's middle, times 2h/3
    slopes: Floats  # (n_steps, n_states, n_states): the rates' derivatives in the middle
    middles: Floats  # (n_steps, n_states): the states there
    rates: Floats  # (n_steps, n_states): and their rates
    second_differences: Floats  # (n_steps, n_states): their second differences over the step
    jump_effects: Floats  # (n_steps, n_states): how far the inputs' jumps move the state

    def by_parameters(self, part: slice, entries: Sparsity, count: int) -> Floats:
        """Minus the defects' derivatives by the `count` parameters of these entries."""
        result = self.slopes[part].take(entries.outputs, axis=2)
        result *= self.shifts[part].take(entries.terms, axis=1)[:, None]
        edges = np.searchsorted(entries.outputs, np.arange(result.shape[1] + 1))
        for i in range(result.shape[1]):
            own = slice(edges[i], edges[i + 1])
            result[:, i, own] += self.integrals[part].take(entries.terms[own], axis=1)
        if np.array_equal(entries.parameters, np.arange(count)):
            return result
        flat = result.reshape(len(result) * result.shape[1], -1)
        return (flat @ np.eye(count)[entries.parameters]).reshape(*result.shape[:2], count)

    def carried(self, entries: Sparsity, changes: Floats) -> Floats:
        """Those derivatives times `changes`, which have a line for each step or one for all."""
        moved = np.asarray(changes.any(axis=0))[entries.parameters]
        factors, terms = changes[:, entries.parameters[moved]], entries.terms[moved]
        to_outputs = np.eye(self.defects.shape[1])[entries.outputs[moved]]
        shifts = (self.shifts.take(terms, axis=1) * factors) @ to_outputs
        direct = (self.integrals.take(terms, axis=1) * factors) @ to_outputs
        return direct + np.einsum("kij,kj->ki", self.slopes, shifts)


def chunks(n: int, width: int) -> list[slice]:
    """Slices over `n` steps, for work arrays of `width` numbers a step."""
    length = max(CHUNK // width, SHORTEST_CHUNK)
    return [slice(start, min(start + length, n)) for start in range(0, n, length)]


def cubic_middles(states: Floats, h: Floats, first: Floats, last: Floats) -> Floats:
    """The middle of each step's cubic, which has the rates `first` and `last` at its ends."""
    return (states[:-1] + states[1:]) / 2 + h / 8 * (first - last)


def simpson(h: Floats, first: Floats, middle: Floats, last: Floats) -> Floats:
    """The integral over each step, from the values at its start, its middle and its end."""
    return h / 6 * (first + 4 * middle + last)


def defects(at: Iterate) -> Floats:
    """The defects alone, in a fraction of the time that `linearise` takes."""
    dynamics, grid, table = at.system.dynamics, at.grid, at.table

    def rates(states: Floats, points: Points) -> list[Floats]:
        return [dynamics(states, points, table)]

    result = np.diff(at.states, axis=0)
    for part in _chunks(at):
        h = grid.lengths[part, None]
        states = at.states[part.start : part.stop + 1]
        (first,), (last,) = _at_ends(rates, grid, states, part)
        if grid.stiff:
            result[part] -= _stage_integral(h, grid.implicitness[part], first, last)
        else:
            middles = cubic_middles(states, h, first, last)
            within = dynamics(middles, grid.middles.take(part), table)
            result[part] -= simpson(h, first, within, last)
    result[~grid.linked] = 0
    return result


def linearise(at: Iterate) -> Steps:
    """The defects and their derivatives. All are zero in a step that links nothing."""
    parts = _chunks(at)
    whole: list[Floats] = []
    for part in parts:
        piece = _linearise(at, part)
        values = [getattr(piece, field.name) for field in fields(Steps)]
        if len(parts) == 1:  # no copy is needed
            whole = values
            break
        if not whole:
            whole = [np.empty((parts[-1].stop, *value.shape[1:])) for value in values]
        for out, value in zip(whole, values, strict=True):
            out[part] = value
    if not at.grid.linked.all():
        for out in whole:
            out[~at.grid.linked] = 0
    return Steps(*whole)


def by_terms(
    at: Iterate, steps: Steps, part: slice, terms: Callable[[Floats], Floats], equation: int
) -> Floats:
    """Minus the defects' derivatives by the coefficients of further `terms` in one equation."""
    grid = at.grid
    h = grid.lengths[part, None]

    def values(states: Floats, points: Points) -> list[Floats]:
        return [terms(points.variables(states)).T]

    (first,), (last,) = _at_ends(values, grid, at.states[part.start : part.stop + 1], part)
    if grid.stiff:
        result = np.zeros((len(h), at.states.shape[1], first.shape[1]))
        result[:, equation] = _stage_integral(h, grid.implicitness[part], first, last)
        return result
    (within,) = values(steps.middles[part], grid.middles.take(part))
    result = steps.slopes[part, :, equation, None] * _middle_shifts(h, first, last)[:, None]
    result[:, equation] += simpson(h, first, within, last)
    return result


def _stage_integral(h: Floats, implicitness: Floats, first: Floats, last: Floats) -> Floats:
    return h * (first + implicitness * (last - first))


def _middle_shifts(h: Floats, first: Floats, last: Floats) -> Floats:
    """A term moves the middle by h/8 (first - last), and Simpson's rule weights that by 4h/6."""
    return h * h / 12 * (first - last)


def _chunks(at: Iterate) -> list[slice]:
    terms: Indices = at.system.dynamics.sparsity.terms
    n_states = at.states.shape[1]
    n_terms = terms.max(initial=0) + 1
    # The widest work array holds a library's terms at the state, and with each state nudged.
    return chunks(len(at.states) - 1, (n_states + 1) * max(n_terms, n_states))


def _at_ends(function: Callable[..., Any], grid: Grid, states: Floats, part: slice) -> list[Any]:
    """The arrays that `function` gives at the steps' starts, and those at their ends.

    Two steps share the value at the node between them, unless held inputs jump there.
    """
    nodes = grid.nodes.take(slice(part.start, part.stop + 1))
    sides = slice(-1), slice(1, None)
    if grid.hold is None:
        shared = function(states, nodes)
        return [[table[side] for table in shared] for side in sides]
    return [function(states[side], grid.within_steps(nodes.take(side), part)) for side in sides]


def _linearise(at: Iterate, part: slice) -> Steps:
    dynamics, grid, table = at.system.dynamics, at.grid, at.table
    h = grid.lengths[part, None]
    states = at.states[part.start : part.stop + 1]
    ends = _at_ends(lambda x, points: dynamics.linearise(x, points, table), grid, states, part)
    (rates_0, slopes_0, terms_0), (rates_1, slopes_1, terms_1) = ends
    eye = np.eye(states.shape[1])
    points = grid.middles.take(part)
    if grid.stiff:
        middle = (states[:-1] + states[1:]) / 2
    else:
        middle = cubic_middles(states, h, rates_0, rates_1)

    jumps = grid.jumps[part]
    jump_effects = np.zeros(middle.shape)
    if jumps.any():
        after = points._replace(inputs=points.inputs + jumps / 2)
        before = points._replace(inputs=points.inputs - jumps / 2)
        jump_effects = h * (dynamics(middle, after, table) - dynamics(middle, before, table))

    if grid.stiff:
        late = h * grid.implicitness[part]
        early = h - late
        return Steps(
            defects=np.diff(states, axis=0) - early * rates_0 - late * rates_1,
            by_start=-eye - early[..., None] * slopes_0,
            by_end=eye - late[..., None] * slopes_1,
            integrals=early * terms_0 + late * terms_1,
            shifts=np.zeros(terms_0.shape),
            slopes=slopes_1,
            middles=middle,
            rates=rates_1,
            second_differences=np.zeros(middle.shape),
            jump_effects=jump_effects,
        )
    rates, slopes, terms = dynamics.linearise(middle, points, table)
    # With A for the rates' derivatives, the chain rule through the middle gives
    #   by_start = -I - h/3 Am - (h/6 I + h^2/12 Am) A0,
    #   by_end   =  I - h/3 Am - (h/6 I - h^2/12 Am) A1.
    third = slopes * (h[..., None] / 3)
    twelfth = third * (h[..., None] / 4)
    sixth = eye * (h[..., None] / 6)
    return Steps(
        defects=np.diff(states, axis=0) - simpson(h, rates_0, rates, rates_1),
        by_start=-eye - third - (sixth + twelfth) @ slopes_0,
        by_end=eye - third - (sixth - twelfth) @ slopes_1,
        integrals=simpson(h, terms_0, terms, terms_1),
        shifts=_middle_shifts(h, terms_0, terms_1),
        slopes=slopes,
        middles=middle,
        rates=rates,
        second_differences=rates_0 - 2 * rates + rates_1,
        jump_effects=jump_effects,
    )
