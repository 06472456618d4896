"""What the inputs do between two samples: they vary, or are held."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._systems.system import is_staircase
from .._typing import Floats, Mask

# Between two samples an input stays at the first one's value (0) or the second's (1). With None it
# varies. A tuple has an entry for each input, if some vary and the others are held in one way.
Hold: TypeAlias = int | tuple[int | None, ...] | None


def hold_of(hold: Hold, j: int) -> int | None:
    """That of input `j`. Beyond a tuple's end come the delayed inputs, which vary."""
    if isinstance(hold, tuple):
        return hold[j] if j < len(hold) else None
    return hold


def held_inputs(hold: Hold, n_inputs: int) -> Mask:
    return np.array([hold_of(hold, j) is not None for j in range(n_inputs)], dtype=bool)


def held_end(hold: Hold) -> int:
    """The end of a span whose value the held inputs keep."""
    return int(1 in hold) if isinstance(hold, tuple) else hold or 0


def best_hold(cost: Callable[[Hold], float], inputs: Floats, changing: Mask) -> Hold:
    """The hold of least cost, for these (n_samples, n_inputs), of which some are `changing`.

    A switch is held while the weather beside it varies. To hold both would make the weather half a
    step late, and false terms would make up for that. So each input is tried without the hold,
    unless it is a staircase or the last one that is held.
    """
    costs: dict[Hold, float] = {hold: cost(hold) for hold in (None, 0, 1)}
    end = min((0, 1), key=costs.__getitem__)
    best: Hold = end
    for j in np.flatnonzero(changing):
        held = held_inputs(best, len(changing))
        held[j] = False
        if (held & changing).any() and not is_staircase(inputs[:, j]):
            trial = tuple(end if each else None for each in held)
            costs[trial] = cost(trial)
            best = min(best, trial, key=costs.__getitem__)
    return min(costs, key=costs.__getitem__)
