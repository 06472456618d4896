"""The best laws for one equation, among a library's terms and the common shapes."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
from scipy.special import softmax

from .._solvers.iterate import points_of
from .._systems.shapes import ONE, Term, offered
from .._typing import Floats
from .candidates import Offer, probe_points, repeats
from .parts import disagreement_factor
from .penalties import (
    NEGLIGIBLE_COST,
    PENALTY_PER_DEGREE,
    penalty_for_choice,
    penalty_per_parameter,
)
from .regression import FittedLaw, Law, Option, Regression
from .screening import Screen

MOST_ARGUMENTS = 4  # in the shapes of one equation: with more, their Gram matrix takes seconds
RELEVANCE_POINTS = 200  # enough to rank the variables roughly, however long the record is
WHOLE_EXPONENTS = 4  # a whole exponent is one of about so many
# The screen is seeded with every pair of the simplest terms, and every triple of fewer: the number
# of sets grows fast, and each takes a factorisation.
TERMS_IN_PAIRS = 10
TERMS_IN_TRIPLES = 6
# For the same reason, pairs are dropped from the present terms only if those are fewer than this.
MANY_TERMS = 10


def rank(regression: Regression, offer: Offer) -> list[Law]:
    """The laws in order of cost. The present one, with its constants refined, is among them."""
    present = regression.present.options
    shapes = _new_shapes(regression, offer)
    penalty = _penalty_rule(offer, shapes, penalty_per_parameter(regression.problem.at))

    of_library = np.flatnonzero(offer.allowed).tolist()
    options: list[Option] = list(dict.fromkeys([*of_library, *shapes, *present]))
    penalties = np.array([penalty(option) for option in options])
    screen = Screen(regression.gram(options), options, penalties)
    screen.explore(_seeds(options, penalties, present))

    (refined,) = regression.fitted([present])
    to_beat = refined.misfit + sum(map(penalty, present)) + NEGLIGIBLE_COST
    fits = [refined, *regression.fitted(screen.shortlist(to_beat))]
    fits += regression.fitted(_with_whole_exponents(fits))
    fits = [fit for fit in fits if np.isfinite(fit.misfit)]
    if not fits:  # the regression has overflowed, and the fit's other checks will say why
        return [regression.present]

    laws = []
    disagreements = regression.disagreements([fit.options for fit in fits])
    for fit, disagreement in zip(fits, disagreements, strict=True):
        total = np.dot(
            [penalty(option) for option in fit.options], disagreement_factor(disagreement)
        )
        laws.append(Law(tuple(fit.options), fit.coef, fit.misfit, float(total)))
    best_of_kind: dict[frozenset[object], Law] = {}
    for law in sorted(laws, key=lambda law: law.cost):
        best_of_kind.setdefault(law.kinds, law)
    return list(best_of_kind.values())


def _new_shapes(regression: Regression, offer: Offer) -> list[Term]:
    """The shapes for this equation, without those that repeat a term that it has or is offered."""
    points = points_of(regression.problem.at)
    shapes = [*offer.further, *offered(points, relevant_variables(regression, points))]
    probes = probe_points(points)
    values = np.array([term(probes) for term in shapes]).reshape(-1, probes.shape[1])
    repeated = repeats(values, offer.taken(probes))
    return [term for term, known in zip(shapes, repeated, strict=True) if not known]


def _with_whole_exponents(fits: list[FittedLaw]) -> list[list[Option]]:
    """The laws that rounding changes. A whole exponent has a smaller penalty than a fitted one."""
    laws = []
    for fit in fits:
        rounded = [each.rounded() if isinstance(each, Term) else each for each in fit.options]
        if rounded != list(fit.options):
            laws.append(rounded)
    return laws


def law_probabilities(ranking: list[Law]) -> Floats:
    """A cost is minus twice the logarithm of a law's probability, up to a constant."""
    return softmax([-law.cost / 2 for law in ranking])


def relevant_variables(regression: Regression, points: Floats) -> list[int]:
    """The variables on which the equation depends most. Its polynomial imitation shows which."""
    if len(points) <= MOST_ARGUMENTS:
        return list(range(len(points)))
    at = regression.problem.at
    n_states = at.states.shape[1]
    some = slice(None, None, len(at.states) // RELEVANCE_POINTS + 1)
    nodes = at.grid.nodes.take(some)
    points = points[:, some]

    def rate(where: Floats) -> Floats:
        states, inputs = where[:n_states].T, where[n_states:].T
        rates = at.system.dynamics(states, nodes._replace(inputs=inputs), at.table)
        return rates[:, regression.equation]

    # A variable's effect is the change of the rate when it takes its values from another time, a
    # third of the record away.
    unchanged = rate(points)
    effects = []
    for variable in range(len(points)):
        moved = points.copy()
        moved[variable] = np.roll(moved[variable], moved.shape[1] // 3)
        effect = float(np.std(rate(moved) - unchanged))
        always_kept = variable == regression.equation  # the equation's own state
        effects.append(np.inf if always_kept else effect)
    return sorted(np.argsort(effects)[-MOST_ARGUMENTS:].tolist())


def _penalty_rule(
    offer: Offer, shapes: list[Term], per_parameter: float
) -> Callable[[Option], float]:
    """The rule of `penalties_by_degree`, extended to shapes and to the constants within them."""
    degree_of_kind = {term.kind: max(term.degree, 1) for term in shapes}
    all_degrees = np.sort([*offer.degrees, *degree_of_kind.values()])
    further_monomials = [term.degree for term in shapes if term.shape is ONE]
    monomial_degrees = np.sort([*offer.degrees, *further_monomials])
    per_whole_exponent = float(penalty_for_choice(WHOLE_EXPONENTS))

    def penalty(option: Option) -> float:
        if not isinstance(option, Term):
            return float(offer.penalties[option])
        is_monomial = option.shape is ONE
        degree = max(option.degree, 1)
        rivals = monomial_degrees if is_monomial else all_degrees
        n_as_simple = max(int(np.searchsorted(rivals, degree, side="right")), 1)
        if not is_monomial:  # where the two fit alike, a monomial of the same degree should win
            degree += 1
        n_free = len(option.free)
        n_whole = len(option.constants) - n_free
        return float(
            per_parameter * (1 + n_free)
            + per_whole_exponent * n_whole
            + penalty_for_choice(n_as_simple)
            + PENALTY_PER_DEGREE * (degree - 1)
        )

    return penalty


def _seeds(
    options: list[Option], penalties: Floats, present: Sequence[Option]
) -> list[Sequence[int]]:
    """Few simple terms, and the present ones but for one or two: a shape may replace several."""
    simplest = np.argsort(penalties, kind="stable").tolist()
    seeds: list[Sequence[int]] = []
    for count in 0, 1, 2:
        seeds += combinations(simplest[:TERMS_IN_PAIRS], count)
    seeds += combinations(simplest[:TERMS_IN_TRIPLES], 3)
    in_use = [options.index(option) for option in present]
    most_dropped = 2 if len(in_use) < MANY_TERMS else 1
    for n_dropped in range(min(len(in_use), most_dropped) + 1):
        seeds += combinations(in_use, len(in_use) - n_dropped)
    return seeds
