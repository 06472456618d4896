"""The best laws for one equation, among a library's terms and the common shapes."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
from scipy.special import softmax

from .._solvers.iterate import points_of
from .._systems.shapes import ONE, Term, offered
from .._typing import Floats
from .candidates import Offer, repeats, scrambled
from .parts import surcharge
from .penalties import NEGLIGIBLE_COST, PENALTY_PER_DEGREE, penalty_per_parameter
from .regression import Law, Option, Regression
from .screening import Screen

MOST_ARGUMENTS = 4  # in the shapes of one equation: with more, their Gram matrix takes seconds


def rank(regression: Regression, offer: Offer) -> list[Law]:
    """The laws in order of cost. The present one, with its constants refined, is among them."""
    at, present = regression.problem.at, regression.present.options
    points = points_of(at)
    shapes = [*offer.further, *offered(points, relevant(regression, points))]
    some = scrambled(points)
    same = repeats(
        np.array([term(some) for term in shapes]).reshape(-1, some.shape[1]), offer.taken(some)
    )
    shapes = [term for term, known in zip(shapes, same, strict=True) if not known]
    penalty = _penalty_rule(offer, shapes, penalty_per_parameter(at))

    options: list[Option] = list(
        dict.fromkeys([*np.flatnonzero(offer.allowed).tolist(), *shapes, *present])
    )
    penalties = np.array([penalty(option) for option in options])
    screen = Screen(regression.gram(options), options, penalties)
    screen.explore(_seeds(options, penalties, present))
    now = regression.fitted([present])
    laws = screen.shortlist(now[0][2] + sum(map(penalty, present)) + NEGLIGIBLE_COST)
    found = now + regression.fitted(laws)
    # A whole exponent is no constant, so it saves a price.
    rounded = [[o.rounded() if isinstance(o, Term) else o for o in law] for law, *_ in found]
    found += regression.fitted(
        [law for law, (old, *_) in zip(rounded, found, strict=True) if law != list(old)]
    )

    found = [each for each in found if np.isfinite(each[2])]
    if not found:  # the regression has overflowed, and the fit's other checks will say why
        return [regression.present]
    factors = regression.disagreements([law for law, *_ in found])
    ranked = [
        Law(tuple(law), coef, misfit, float(np.dot([penalty(o) for o in law], surcharge(each))))
        for (law, coef, misfit), each in zip(found, factors, strict=True)
    ]
    distinct: dict[frozenset[object], Law] = {}
    for law in sorted(ranked, key=lambda law: law.cost):
        distinct.setdefault(law.kinds, law)
    return list(distinct.values())


def law_probabilities(ranking: list[Law]) -> Floats:
    """A cost is minus twice the logarithm of a law's probability, up to a constant."""
    return softmax([-law.cost / 2 for law in ranking])


def relevant(regression: Regression, points: Floats) -> list[int]:
    """The variables on which the equation depends most. Its polynomial imitation shows which."""
    if len(points) <= MOST_ARGUMENTS:
        return list(range(len(points)))
    at = regression.problem.at
    size, some = (
        at.states.shape[1],
        at.grid.nodes.take(slice(None, None, len(at.states) // 200 + 1)),
    )
    points, effects = points[:, :: len(at.states) // 200 + 1], []

    def rate(where: Floats) -> Floats:
        known = some._replace(inputs=where[size:].T)
        return at.system.dynamics(where[:size].T, known, at.table)[:, regression.equation]

    for j in range(len(points)):
        moved = points.copy()
        moved[j] = np.roll(moved[j], moved.shape[1] // 3)
        effect = float(np.std(rate(moved) - rate(points)))
        effects.append(effect if j != regression.equation else np.inf)
    return sorted(np.argsort(effects)[-MOST_ARGUMENTS:].tolist())


def _penalty_rule(offer: Offer, shapes: list[Term], constant: float) -> Callable[[Option], float]:
    """A shape costs more than a monomial of its degree, and pays for each constant too."""
    degrees = np.sort(
        [*offer.degrees, *{term.kind: max(term.degree, 1) for term in shapes}.values()]
    )

    monomials = np.sort([*offer.degrees, *(term.degree for term in shapes if term.shape is ONE)])

    def penalty(option: Option) -> float:
        if not isinstance(option, Term):
            return float(offer.penalties[option])
        degree = max(option.degree, 1)
        among = monomials if option.shape is ONE else degrees
        as_simple = max(int(np.searchsorted(among, degree, side="right")), 1)
        # A whole exponent is one of about four.
        whole = 2 * np.log(4) * (len(option.constants) - len(option.free))
        # Where the two fit alike, any monomial is ten times likelier than a shape of its degree.
        degree += option.shape is not ONE
        return (
            constant * (1 + len(option.free))
            + whole
            + 2 * np.log(as_simple)
            + PENALTY_PER_DEGREE * (degree - 1)
        )

    return penalty


def _seeds(
    options: list[Option], penalties: Floats, present: Sequence[Option]
) -> list[Sequence[int]]:
    """Few simple terms, and the present ones but for one or two: a shape may replace several."""
    simple = np.argsort(penalties, kind="stable")[:10].tolist()
    own = [options.index(option) for option in present]
    seeds: list[Sequence[int]] = [s for count in range(3) for s in combinations(simple, count)]
    seeds += combinations(simple[:6], 3)
    for fewer in range(min(len(own), 2 if len(own) < 10 else 1) + 1):
        seeds += combinations(own, len(own) - fewer)
    return seeds
