"""Whether a library's terms only imitate a term that it lacks."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from .._likelihood import disturbances
from .._likelihood.linearisation import Estimate, Linearisation
from .._likelihood.residuals import slow_error
from .._selection.candidates import Offer, scrambled
from .._selection.penalties import LEAST_EFFECT, PENALTY_PER_DEGREE
from .._selection.ranking import rank, relevant
from .._selection.regression import Law, Regression
from .._solvers.iterate import points_of
from .._systems.library import Terms
from .._systems.origins import about
from .._systems.shapes import ONE, Term
from .._typing import Floats
from .flaws import Flaws

# If more of the motion than this is disturbed, the search also counts the disturbances as misfit.
NOTABLY_DISTURBED = 0.03


@dataclass(frozen=True)
class Imitation:
    equation: int
    # In the formula language, with {0}, {1}, ... for the variables.
    terms: tuple[str, ...]
    fewer: bool  # whether they need fewer constants, or else fit clearly better


def find_imitation(
    estimate: Estimate,
    first: Estimate,
    flaws: Flaws,
    terms: Terms,
    offers: list[Offer],
    origin: Floats,
) -> Imitation | None:
    """An equation that gains clearly from a term outside the library, if there is one.

    `estimate` is as it was when the terms were chosen, and `offers` has one for each equation.
    The variables were taken about the `origin`.
    """
    coef, points = estimate.params.reshape(len(offers), -1), points_of(estimate)
    hidden = bool(flaws.skipped or flaws.disturbed_share > NOTABLY_DISTURBED)
    missed = np.maximum(flaws.misfit, flaws.slow_residuals)
    used = [i for i in np.argsort(-missed, kind="stable").tolist() if coef[i].any()]
    views = [
        (estimate, [i for i in used if missed[i] > LEAST_EFFECT or _curved(coef[i], terms, points)])
    ]
    if hidden:  # what the terms miss may have passed for a disturbance, or for bad readings
        views.append((disturbances.denied(estimate, first), used))
    for view, suspects in (pair for pair in views if pair[1]):
        problem = Linearisation(view, slow_error(estimate, float(offers[0].penalties.min())))
        for i in suspects[:3]:  # each search costs about a fit
            others = np.flatnonzero(coef * (np.arange(len(coef)) != i)[:, None])
            present = Law(tuple(np.flatnonzero(coef[i]).tolist()), coef[i][coef[i] != 0], 0, 0)
            regression = Regression(problem, int(estimate.system.driven[i]), others, terms, present)
            variables = relevant(regression, points)
            cubics = [
                Term(ONE, factors=f)
                for k in range(4)
                for f in combinations_with_replacement(variables, k)
            ]
            laws = rank(regression, replace(offers[i], further=cubics))
            # With many more constants, shapes could imitate any fault themselves.
            best, *rest = (law for law in laws if law.n_constants <= present.n_constants + 2)
            outside = [
                o.text([about(f"{{{j}}}", at) for j, at in enumerate(origin)])
                for o in best.options
                if isinstance(o, Term)
            ]
            if not outside:
                continue
            inside = next(law for law in rest if not any(isinstance(o, Term) for o in law.options))
            # It must be ten times likelier, and not by its price alone.
            as_well = best.misfit < inside.misfit + PENALTY_PER_DEGREE
            if best.cost < inside.cost - PENALTY_PER_DEGREE and (
                as_well if view is estimate else best.explains_faults_of(inside)
            ):
                return Imitation(i, tuple(outside), best.n_constants < present.n_constants)
    return None


def _curved(coef: Floats, terms: Terms, points: Floats) -> bool:
    """Whether the equation bends along one variable, as a series that stands for a shape does."""
    some = scrambled(points)
    for j in range(len(some)):
        low, middle, high = (
            coef @ terms(some * np.where(np.arange(len(some)) == j, f, 1)[:, None])
            for f in (0.5, 0.75, 1)
        )
        if np.abs(low - 2 * middle + high).max() > 1e-9 * np.abs(high).max():
            return True
    return False
