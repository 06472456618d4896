"""Whether a library's terms only imitate a term that it lacks."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from .._joint.fit import slow_error
from .._joint.linearisation import Estimate, Linearisation
from .._joint.prices import DEGREE, Candidates
from .._joint.result import Result
from .._joint.terms import Terms
from .._typing import Floats
from .ranking import Offer, points_of, rank, relevant, scrambled
from .regression import Law, Regression
from .shapes import ONE, Term


@dataclass(frozen=True)
class Imitation:
    equation: int
    # In the formula language, with {0}, {1}, ... for the variables.
    terms: tuple[str, ...]
    fewer: bool  # whether they need fewer constants, or else fit clearly better


def find_imitation(
    estimate: Estimate, result: Result, terms: Terms, candidates: Candidates, offers: list[Offer]
) -> Imitation | None:
    """The equation that gains most from a term outside the library, if any gains clearly.

    `estimate` is as it was when the terms were chosen, and `offers` has one for each equation.
    """
    coef, points = estimate.params.reshape(len(offers), -1), points_of(estimate)
    missed = np.maximum(result.misfit, result.leftover) > 0.002
    suspects = [i for i, line in enumerate(coef) if line.any() and (missed[i] or result.flaws.skipped or result.lost or _curved(line, terms, points))]
    if not suspects:
        return None
    problem, found, most = Linearisation(estimate, slow_error(estimate, candidates.base)), None, DEGREE
    for i in suspects[:3]:  # one imitation is warning enough, and each search costs about a fit
        others = np.flatnonzero(coef * (np.arange(len(coef)) != i)[:, None])
        present = Law(tuple(np.flatnonzero(coef[i]).tolist()), coef[i][coef[i] != 0], 0, 0)
        regression = Regression(problem, int(estimate.system.driven[i]), others, terms, present)
        variables = relevant(regression, points)
        cubics = [Term(ONE, factors=f) for k in range(4) for f in combinations_with_replacement(variables, k)]
        ranking = rank(regression, replace(offers[i], further=cubics))
        inside = min(law.cost for law in ranking if not any(isinstance(o, Term) for o in law.options))
        if inside - ranking[0].cost > most:
            names = [f"{{{j}}}" for j in range(len(points))]
            texts = tuple(o.text(names) for o in ranking[0].options if isinstance(o, Term))
            most, found = inside - ranking[0].cost, Imitation(i, texts, ranking[0].n_constants < present.n_constants)
    return found


def _curved(coef: Floats, terms: Terms, points: Floats) -> bool:
    """Whether the equation bends along one variable, as a series that stands for a shape does."""
    some = scrambled(points)
    for j in range(len(some)):
        low, middle, high = (coef @ terms(some * np.where(np.arange(len(some)) == j, f, 1)[:, None]) for f in (0.5, 0.75, 1))
        if np.abs(low - 2 * middle + high).max() > 1e-9 * np.abs(high).max():
            return True
    return False
