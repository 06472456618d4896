"""Each step's defect under the Hermite-Simpson rule, and how it changes with the unknowns."""

from dataclasses import dataclass, fields

import numpy as np

from .._typing import Floats
from .grid import Grid
from .terms import Field

CHUNK = 2**18  # numbers in a work array: 2 MB stay in cache, and bound the memory


@dataclass(frozen=True)
class Steps:
    """A defect is how far a step's end lies from where the equations carry its start."""

    defects: Floats  # (n_steps, n_states)
    by_start: Floats  # (n_steps, n_states, n_states): their derivatives by the state at the start
    by_end: Floats
    integrals: Floats  # (n_steps, n_terms): of each term over the step
    sags: Floats  # (n_steps, n_terms): how each term moves the middle of the step, times 2h/3
    slopes: Floats  # (n_steps, n_states, n_equations): how the rates answer that
    rates: Floats  # (n_steps, n_states): in the middle
    bends: Floats  # (n_steps, n_states): their second differences over the step
    jolts: Floats  # (n_steps, n_states): how far a jump of the inputs moves the state in a step

    def by_coefficients(self, part: slice, columns: np.ndarray) -> Floats:
        """Minus the defects' derivatives by some of the flattened coefficients."""
        equation, term = np.divmod(columns, self.integrals.shape[1])
        size, m = self.slopes.shape[1:]
        result = self.slopes[part].take(equation, axis=2)
        result *= self.sags[part].take(term, axis=1)[:, None]
        edges = np.searchsorted(equation, np.arange(m + 1))
        for i in range(m):
            own = slice(edges[i], edges[i + 1])
            result[:, size - m + i, own] += self.integrals[part].take(term[own], axis=1)
        return result

    def carried(self, coef: Floats) -> Floats:
        """Those derivatives times `coef`."""
        result = np.einsum("kie,ke->ki", self.slopes, self.sags @ coef.T)
        result[:, -len(coef) :] += self.integrals @ coef.T
        return result


def parts(n: int, width: int) -> list[slice]:
    """Slices over `n` steps, for work arrays of `width` numbers a step."""
    length = max(CHUNK // width, 64)  # below that, Python's overhead outweighs the cache
    return [slice(start, min(start + length, n)) for start in range(0, n, length)]


def linearise(field: Field, grid: Grid, states: Floats) -> Steps:
    n, size = len(grid.lengths), states.shape[1]
    within = grid.inputs_within_steps()
    whole: list[Floats] = []
    for part in parts(n, (size + 1) * field.coef.shape[1]):
        nodes = slice(part.start, part.stop + 1)
        inputs = grid.inputs[nodes] if grid.hold is None else None
        piece = _linearise(
            field, grid.lengths[part], states[nodes], inputs, *(u[part] for u in within)
        )
        values = [getattr(piece, f.name) for f in fields(Steps)]
        whole = whole or [np.empty((n, *value.shape[1:])) for value in values]
        for out, value in zip(whole, values, strict=True):
            out[part] = value
    for out in whole:
        out[~grid.linked] = 0
    return Steps(*whole)


def _linearise(
    field: Field,
    lengths: Floats,
    states: Floats,
    inputs: Floats | None,
    midway: Floats,
    jumps: Floats,
) -> Steps:
    """Without `inputs` at the nodes, each step has its `midway` ones throughout."""
    h, eye = lengths[:, None], np.eye(states.shape[1])
    if inputs is None:
        ends = [list(field.with_slopes(x, midway)) for x in (states[:-1], states[1:])]
    else:
        shared = field.with_slopes(states, inputs)
        ends = [[table[side] for table in shared] for side in (slice(-1), slice(1, None))]
    (terms_0, rates_0, slopes_0), (terms_1, rates_1, slopes_1) = ends
    middle = (states[:-1] + states[1:]) / 2 + h / 8 * (rates_0 - rates_1)
    mid_terms, mid_rates, mid_slopes = field.with_slopes(middle, midway)
    jolts = np.zeros_like(middle)
    if jumps.any():
        jolts = h * (field(middle, midway + jumps / 2)[1] - field(middle, midway - jumps / 2)[1])
    third = mid_slopes * (h[..., None] / 3)
    inner = third * (h[..., None] / 4)
    sixth = eye * (h[..., None] / 6)
    return Steps(
        defects=np.diff(states, axis=0) - h / 6 * (rates_0 + 4 * mid_rates + rates_1),
        by_start=-eye - third - (sixth + inner) @ slopes_0,
        by_end=eye - third - (sixth - inner) @ slopes_1,
        integrals=h / 6 * (terms_0 + 4 * mid_terms + terms_1),
        sags=h * h / 12 * (terms_0 - terms_1),
        slopes=mid_slopes[:, :, -len(field.coef) :],
        rates=mid_rates,
        bends=rates_0 - 2 * mid_rates + rates_1,
        jolts=jolts,
    )
