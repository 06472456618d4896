"""Parameters that are not identified, those at a bound, and a second answer."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._results.profiled import Profiles
from .._results.result import Result
from .._typing import Floats, Indices, Mask

# With this correlation, either parameter's error would be three times smaller if the other were
# known.
STRONG_CORRELATION = 0.95
MOST_PAIRS = 5  # that the summary lists, so that they fit on a line or two
MARGIN = 2  # standard errors: about half of a 95% interval
# A joint fit stops a hundredth short of a bound in each step, and so never quite reaches it. A
# value is at its bound if it is within this share of its margin and of its natural size.
AT_A_BOUND = 0.005
MAGNITUDE = 100  # an interval whose ends are within this factor gives the order of magnitude
# If the data show only a value's square, its linearised interval reaches half as far towards zero
# as it should.
CURVED_REACH = 2
HOPELESS = np.log(MAGNITUDE) / 2  # a margin of so many values spans that factor, even in logarithms


@dataclass(frozen=True)
class _Fitted:
    """The values that were fitted. A `per_run` parameter has one for each run."""

    names: list[str]
    places: Indices
    values: Floats
    margins: Floats
    correlation: Floats

    @classmethod
    def of(cls, result: Result) -> "_Fitted":
        solution = result.solution
        by_place = {int(place): each.name for each in result.parameters for place in each.places}
        chosen = np.flatnonzero(solution.term_sets[0].terms)
        named = np.isin(chosen, list(by_place))
        places, errors = chosen[named], np.sqrt(solution.covariance.diagonal())
        return cls(
            names=[by_place[place] for place in places.tolist()],
            places=places,
            values=solution.params[places],
            margins=MARGIN * solution.errors[places],
            correlation=(solution.covariance / errors / errors[:, None])[named][:, named],
        )


def unfixed_values(
    result: Result, other: Floats | None, sizes: dict[str, float], stepping: list[str]
) -> list[str]:
    """`other` are distinct parameters that fit as well. `sizes` are the natural ones.

    The `stepping` ones are fixed, although no derivative shows it.
    """
    fitted = _Fitted.of(result)
    messages, bounded = _at_bounds(result, fitted, sizes)
    messages += _loose_values(result, fitted, ~bounded & ~np.isin(fitted.names, stepping), sizes)
    if other is None or messages:
        return messages
    return _second_answer(fitted, other[fitted.places])


def steps_between_readings(result: Result, names: set[str]) -> list[str]:
    """Of the parameters that time a step in a sensor, those whose profiles have two ends."""
    if result.solution.exact is None:
        return []
    return [
        each.name
        for each in result.parameters
        if each.name in names
        and np.isfinite([*map(Profiles(result, 0.95).of_unknown, each.places.tolist())]).all()
    ]


def correlations(result: Result) -> list[str]:
    """A remark on the parameters whose errors go together, for whoever combines them."""
    fitted = _Fitted.of(result)
    names, strength = fitted.names, np.triu(np.abs(fitted.correlation), 1)
    order = np.unravel_index(np.argsort(-strength, axis=None), strength.shape)
    pairs: dict[frozenset[str], str] = {}
    for i, j in zip(*order, strict=True):
        if strength[i, j] < STRONG_CORRELATION or len(pairs) == MOST_PAIRS:
            break
        if names[i] != names[j]:
            text = f"{names[i]} and {names[j]} ({fitted.correlation[i, j]:+.3f})"
            pairs.setdefault(frozenset([names[i], names[j]]), text)
    return [f"Strongly correlated estimates: {'; '.join(pairs.values())}."] if pairs else []


def _at_bounds(result: Result, fitted: _Fitted, sizes: dict[str, float]) -> tuple[list[str], Mask]:
    """The messages, and the values that they are about."""
    messages, bounded = [], np.zeros(len(fitted.names), dtype=bool)
    for each in result.parameters:
        if each.name not in sizes:
            continue
        own = np.array(fitted.names) == each.name
        reach = AT_A_BOUND * np.minimum(fitted.margins[own], sizes[each.name])
        near = (np.abs(fitted.values[own, None] - each.bounds) < reach[:, None]).any(axis=0)
        if near.any():
            bounded |= own
            where = ", in some runs" if own.sum() > 1 else ""
            messages.append(
                f"The parameter {each.name} is at its bound, "
                f"{each.bounds[near.argmax()]:g}{where}. The best fit seems to lie beyond the "
                "bound, so do not rely on its interval. Widen the bound, or write that value "
                "into the formula."
            )
    return messages, bounded


def _loose_groups(fitted: _Fitted, holds_zero: Mask, sizes: dict[str, float]) -> list[Mask]:
    """A value whose interval holds zero may simply be small. It is loose if another makes up for
    it, or if its interval also exceeds its natural size.
    """
    if not holds_zero.any():
        return []
    vast = holds_zero & (fitted.margins > [sizes.get(name, 0) for name in fitted.names])
    tied = (np.abs(fitted.correlation) > STRONG_CORRELATION) & holds_zero & holds_zero[:, None]
    labels = connected_components(tied)[1]
    groups = [(labels == label) & holds_zero for label in np.unique(labels)]
    return [members for members in groups if members.sum() > 1 or vast[members].any()]


def _has_a_magnitude(result: Result, fitted: _Fitted, k: int) -> bool:
    """A linearised interval holds zero even if the value is known to within a factor of three."""
    if result.solution.exact is None or fitted.margins[k] > HOPELESS * abs(fitted.values[k]):
        return False
    low, high = Profiles(result, 0.95).of_unknown(int(fitted.places[k]))
    return bool(low * high > 0 and 1 / MAGNITUDE < high / low < MAGNITUDE)


def _holds_zero(result: Result, fitted: _Fitted, free: Mask) -> Mask:
    """By the linearised interval; or by the profile, if another value may make up for this one."""
    holds_zero = free & (fitted.margins > np.abs(fitted.values))
    near_zero = free & (CURVED_REACH * fitted.margins > np.abs(fitted.values))
    has_a_partner = ((np.abs(fitted.correlation) > STRONG_CORRELATION) & near_zero).sum(axis=1) > 1
    if result.solution.exact is not None:
        for k in np.flatnonzero(near_zero & has_a_partner & ~holds_zero):
            low, high = Profiles(result, 0.95).of_unknown(int(fitted.places[k]))
            holds_zero[k] = low < 0 < high
    return holds_zero


def _loose_values(
    result: Result, fitted: _Fitted, free: Mask, sizes: dict[str, float]
) -> list[str]:
    holds_zero = _holds_zero(result, fitted, free)
    for members in _loose_groups(fitted, holds_zero, sizes):
        if all(_has_a_magnitude(result, fitted, k) for k in np.flatnonzero(members).tolist()):
            holds_zero &= ~members
    groups: list[list[str]] = []
    for members in _loose_groups(fitted, holds_zero, sizes):
        group = list(dict.fromkeys(fitted.names[k] for k in np.flatnonzero(members)))
        if group not in groups:
            groups.append(group)
    combinations = [group for group in groups if len(group) > 1]
    messages = [
        f"The data determine only a combination of {', '.join(group[:-1])} and {group[-1]}, such "
        "as a product or a sum, so their separate intervals are wide. Write the combination as "
        "one parameter, or measure another state. If you know one of them, or an initial value, "
        "write it into the formula."
        for group in combinations
    ]
    combined = {name for group in combinations for name in group}
    if alone := [group[0] for group in groups if group[0] not in combined]:
        messages.append(
            f"The data hardly depend on {', '.join(alone)}, so the fitted value means little: see "
            "its interval. Write a known value into the formula, or record under conditions in "
            "which it has more effect."
        )
    return messages


def _second_answer(fitted: _Fitted, other: Floats) -> list[str]:
    apart = np.flatnonzero(np.abs(other - fitted.values) > fitted.margins)
    if not len(apart):
        return []
    changed = {fitted.names[k]: other[k] for k in apart}
    values = ", ".join(f"{name} = {value:.4g}" for name, value in changed.items())
    return [
        f"A second, distinct answer fits about as well: {values}. The intervals describe only the "
        f"answer that is shown. Rule one out with a bound, such as {next(iter(changed))} < ..., "
        "or measure another state."
    ]
