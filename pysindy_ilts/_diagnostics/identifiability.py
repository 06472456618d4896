"""What the record does not fix: tied parameters, those at a bound, and a second answer."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._results.result import Result
from .._typing import Floats, Indices


def unfixed_values(result: Result, other: Floats | None, sizes: dict[str, float]) -> list[str]:
    """`sizes` are the written parameters' natural sizes."""
    names, chosen, correlation = _correlation(result)
    values, margins = result.solution.params[chosen], 2 * result.solution.errors[chosen]
    messages, stuck = [], np.zeros(len(names), dtype=bool)
    for name, limits in (
        (each.name, each.bounds) for each in result.parameters if each.name in sizes
    ):
        own = np.array(names) == name
        # The solver stops a hundredth short of a bound in each step, and so never quite reaches it.
        near = np.abs(values[:, None] - limits) < np.minimum(margins, sizes[name])[:, None] / 200
        if near[own].any():
            stuck |= own
            messages.append(
                f"The parameter {name} is at its bound, {limits[near[own].any(axis=0).argmax()]:g}"
                f"{', in some runs' * bool(own.sum() > 1)}. The data would take it further, so its "
                "interval is not to be trusted. Widen the bound, or write that value into the "
                "formula."
            )
    # A value whose interval holds zero may simply be small, unless another's makes up for it.
    loose = (margins > np.abs(values)) & ~stuck
    tied = (np.abs(correlation) > 0.95) & loose & loose[:, None] | np.eye(len(names), dtype=bool)
    vast = margins > np.maximum(np.abs(values), [sizes.get(name, 0) for name in names])
    labels = connected_components(tied)[1] if len(names) else np.zeros(0)
    groups = {
        tuple(dict.fromkeys(np.array(names)[group].tolist())): None
        for label in np.unique(labels)
        if (group := (labels == label) & loose).sum() > 1 or vast[group].any()
    }
    for group in (group for group in groups if len(group) > 1):
        messages.append(
            f"The data fix only a combination of {', '.join(group[:-1])} and {group[-1]}, such as "
            "a product or a sum, so their intervals are wide. Write the combination as one "
            "parameter, give one of them or a start its value, or measure another state."
        )
    if alone := [g[0] for g in groups if len(g) == 1 and sum(g[0] in h for h in groups) == 1]:
        messages.append(
            f"The data hardly depend on {', '.join(alone)}, so the value means little: see its "
            "interval. Write a value for it, or record where it has more effect."
        )
    if other is not None and not messages:
        apart = np.abs(other[chosen] - values) > margins
        changed = {
            name: value for name, value, far in zip(names, other[chosen], apart, strict=True) if far
        }
        messages.append(
            "A second, distinct answer fits as well: "
            + ", ".join(f"{name} = {value:.4g}" for name, value in changed.items())
            + ". The intervals hold only about the one that is shown. Rule one out with bounds, "
            f"such as {next(iter(changed))} < ..., or measure another state."
        )
    return messages


def correlations(result: Result) -> list[str]:
    """A remark on the parameters whose errors go together, for whoever combines them."""
    names, _, correlation = _correlation(result)
    strength = np.triu(np.abs(correlation), 1)
    order = np.unravel_index(np.argsort(-strength, axis=None), strength.shape)
    pairs: dict[frozenset[str], str] = {}
    for i, j in zip(*order, strict=True):
        if strength[i, j] < 0.95 or len(pairs) == 5:
            break
        if names[i] != names[j]:
            pairs.setdefault(
                frozenset([names[i], names[j]]),
                f"{names[i]} and {names[j]} ({correlation[i, j]:+.3f})",
            )
    return [f"Strongly correlated: {'; '.join(pairs.values())}."] * bool(pairs)


def _correlation(result: Result) -> tuple[list[str], Indices, Floats]:
    """The fitted values' names, their places, and their correlations."""
    solution = result.solution
    by_place = {int(place): each.name for each in result.parameters for place in each.places}
    chosen = np.flatnonzero(solution.term_sets[0].terms)
    named = np.isin(chosen, list(by_place))
    errors = np.sqrt(solution.covariance.diagonal())
    correlation = (solution.covariance / errors / errors[:, None])[named][:, named]
    return [by_place[place] for place in chosen[named].tolist()], chosen[named], correlation
