"""Each step's defect, and how it changes with the unknowns.

A defect is how far a step's end lies from where the equations carry its start. The rule is
Hermite-Simpson collocation, which is of fourth order. It does not damp fast modes, so a stiff grid
has the stages of an L-stable rule instead, whose defects are linear in the rates.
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
    bends: Floats  # (n_steps, n_states): their second differences over the step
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
    length = max(CHUNK // width, 256)  # below that, Python's overhead outweighs the cache
    return [slice(start, min(start + length, n)) for start in range(0, n, length)]


def defects(at: Iterate) -> Floats:
    """The defects alone, at a fraction of the cost of `linearise`."""
    dynamics, grid, table = at.system.dynamics, at.grid, at.table
    result = np.diff(at.states, axis=0)
    for part in _chunks(at):
        h, states = grid.lengths[part, None], at.states[part.start : part.stop + 1]
        (first,), (last,) = _at_ends(
            lambda x, points: [dynamics(x, points, table)], grid, states, part
        )
        if grid.stiff:
            result[part] -= h * (first + grid.implicitness[part] * (last - first))
        else:
            middle = (states[:-1] + states[1:]) / 2 + h / 8 * (first - last)
            within = dynamics(middle, grid.middles.take(part), table)
            result[part] -= h / 6 * (first + 4 * within + last)
    result[~grid.linked] = 0
    return result


def linearise(at: Iterate) -> Steps:
    whole: list[Floats] = []
    for part in (pieces := _chunks(at)):
        piece = _linearise(at, part)
        values = [getattr(piece, field.name) for field in fields(Steps)]
        if len(pieces) == 1:
            whole = values
            break
        whole = whole or [np.empty((pieces[-1].stop, *value.shape[1:])) for value in values]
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
    grid, h = at.grid, at.grid.lengths[part, None]

    def table(states: Floats, points: Points) -> list[Floats]:
        return [terms(np.vstack([states.T, points.inputs.T])).T]

    (first,), (last,) = _at_ends(table, grid, at.states[part.start : part.stop + 1], part)
    if grid.stiff:
        result = np.zeros((len(h), at.states.shape[1], first.shape[1]))
        result[:, equation] = h * (first + grid.implicitness[part] * (last - first))
        return result
    (within,) = table(steps.middles[part], grid.middles.take(part))
    result = steps.slopes[part, :, equation, None] * (h * h / 12 * (first - last))[:, None]
    result[:, equation] += h / 6 * (first + 4 * within + last)
    return result


def _chunks(at: Iterate) -> list[slice]:
    terms: Indices = at.system.dynamics.sparsity.terms
    size = at.states.shape[1]
    return chunks(len(at.states) - 1, (size + 1) * max(terms.max(initial=0) + 1, size))


def _at_ends(function: Callable[..., Any], grid: Grid, states: Floats, part: slice) -> list[Any]:
    """The tables that `function` gives at the steps' starts, and those at their ends."""
    nodes, sides = grid.nodes.take(slice(part.start, part.stop + 1)), (slice(-1), slice(1, None))
    if grid.hold is None:
        shared = function(states, nodes)
        return [[table[side] for table in shared] for side in sides]
    held = grid.middles.inputs[part]
    return [function(states[side], nodes.take(side)._replace(inputs=held)) for side in sides]


def _linearise(at: Iterate, part: slice) -> Steps:
    dynamics, grid, table = at.system.dynamics, at.grid, at.table
    h, states = grid.lengths[part, None], at.states[part.start : part.stop + 1]
    ends = _at_ends(lambda x, points: dynamics.linearise(x, points, table), grid, states, part)
    (rates_0, slopes_0, terms_0), (rates_1, slopes_1, terms_1) = ends
    eye, points = np.eye(states.shape[1]), grid.middles.take(part)
    middle = (states[:-1] + states[1:]) / 2
    if not grid.stiff:
        middle += h / 8 * (rates_0 - rates_1)
    jump_effects = np.zeros(middle.shape)
    if (jumps := grid.jumps[part]).any():
        after, before = (points._replace(inputs=points.inputs + s * jumps) for s in (0.5, -0.5))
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
            bends=np.zeros(middle.shape),
            jump_effects=jump_effects,
        )
    rates, slopes, terms = dynamics.linearise(middle, points, table)
    third = slopes * (h[..., None] / 3)
    inner = third * (h[..., None] / 4)
    sixth = eye * (h[..., None] / 6)
    return Steps(
        defects=np.diff(states, axis=0) - h / 6 * (rates_0 + 4 * rates + rates_1),
        by_start=-eye - third - (sixth + inner) @ slopes_0,
        by_end=eye - third - (sixth - inner) @ slopes_1,
        integrals=h / 6 * (terms_0 + 4 * terms + terms_1),
        shifts=h * h / 12 * (terms_0 - terms_1),
        slopes=slopes,
        middles=middle,
        rates=rates,
        bends=rates_0 - 2 * rates + rates_1,
        jump_effects=jump_effects,
    )
