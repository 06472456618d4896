"""The regression of one equation on any terms, at the present states and weights.

The solver has eliminated the states, so that trying a set of terms needs no new fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._likelihood import determinants
from .._likelihood.linearisation import Linearisation
from .._likelihood.process_noise import Role
from .._solvers.collocation import by_terms
from .._systems.library import DIFFERENCE_STEP, Terms
from .._systems.shapes import Term
from .._typing import ROUNDOFF, Floats, Indices
from .parts import Parts
from .subsets import column_norms

# A term is one of the library's, by its place there, or a shape.
Option = int | Term

# A law explains another's faults if it leaves under this share of the misfit, with at most so many
# further constants. Any term gains something from a real fault, but not a quarter of all that is
# missed. With many more constants, shapes could imitate a real fault too.
FAR_BETTER = 0.75
MOST_FURTHER_CONSTANTS = 2
LARGEST_VALUE = 1e100  # of a column, so that its weighted squares do not overflow
RIDGE = 10 * ROUNDOFF  # on a unit diagonal, so that dependent columns can be solved for

# Of the shapes' constants. Each step may move them by a spacing, and the last few converge.
MOST_STEPS = 12
CONVERGED_GAIN = 0.1  # a step that promises to lower the cost by less changes no ranking
RADIUS_DIVISOR = 3  # of the trust radius, after a step that did not lower the misfit
SHORTEST_STEP = 1e-9  # in spacings: it only keeps a divisor from being zero


def kind_of(option: Option) -> object:
    """What the term is, whatever its constants."""
    return option.kind if isinstance(option, Term) else option


def width(option: Option) -> int:
    """Its columns: its values, and their derivatives by each free constant."""
    return 1 + len(option.free) if isinstance(option, Term) else 1


@dataclass(frozen=True)
class Law:
    """Terms for an equation, and how well they do."""

    options: tuple[Option, ...]
    coef: Floats
    misfit: float  # the sum of squares
    penalty: float

    @property
    def cost(self) -> float:
        return self.misfit + self.penalty

    @property
    def kinds(self) -> frozenset[object]:
        return frozenset(map(kind_of, self.options))

    @property
    def n_constants(self) -> int:
        return sum(map(width, self.options))

    def explains_faults_of(self, other: "Law") -> bool:
        """Whether it fits far better, once disturbances and rejected readings count as misfit."""
        return (
            self.misfit < FAR_BETTER * other.misfit
            and self.n_constants <= other.n_constants + MOST_FURTHER_CONSTANTS
        )


class FittedLaw(NamedTuple):
    """A law at its best constants, before its penalty is known."""

    options: Sequence[Option]
    coef: Floats
    misfit: float


def columns(options: Sequence[Option], library: Floats, points: Floats) -> Floats:
    """The options' columns, one after another, (n_columns, n_points).

    `library` holds the values of the library's terms at these points.
    """
    cores = {}  # shapes that differ only in their factors share these
    rows = []
    for option in options:
        if not isinstance(option, Term):
            rows.append(library[option, None])
            continue
        key = option.shape, option.variables, option.constants, option.spacings
        if key not in cores:
            cores[key] = _core_and_slopes(option, points)
        if option.factors:
            rows.append(cores[key] * points[list(option.factors)].prod(axis=0))
        else:
            rows.append(cores[key])
    table = np.concatenate([points[:0], *rows])  # the first has no lines, but gives the shape
    # What overflows explains nothing, and would spoil the other columns.
    return np.where(np.abs(table) < LARGEST_VALUE, table, 0)


def _core_and_slopes(term: Term, points: Floats) -> Floats:
    """Its values without its factors, and their derivatives by each free constant, in spacings."""
    core = term.core(points) + np.zeros(points.shape[1])  # a constant core is a mere number
    shifts = DIFFERENCE_STEP * np.eye(len(term.free))
    slopes = [(term.shifted(shift).core(points) - core) / DIFFERENCE_STEP for shift in shifts]
    return np.array([core, *slopes])


def values(law: Law, library: Floats, points: Floats) -> Floats:
    """What the law adds to its equation's rate at these points."""
    firsts = np.cumsum([0, *map(width, law.options)])[:-1]
    return law.coef @ columns(law.options, library, points)[firsts]


@dataclass(frozen=True)
class Regression:
    problem: Linearisation
    equation: int
    others: Indices  # the parameters that are fitted along with any law
    library: Terms
    present: Law  # what the equation has now, and a law replaces

    def grams(self, options: Sequence[Option], edges: Indices | None = None) -> Floats:
        """Of the other parameters, the options' columns and the target, between these nodes."""
        problem = self.problem
        at, steps = problem.at, problem.steps
        if edges is None:
            edges = np.array([0, len(at.states)])

        def terms(points: Floats) -> Floats:
            """The options' columns, and last the present law as one more."""
            library = self.library(points)
            return np.vstack(
                [columns(options, library, points), values(self.present, library, points)]
            )

        grams = problem.elimination.grams(
            self.others,
            edges,
            lambda part: by_terms(at, steps, part, terms, self.equation),
            sum(map(width, options)) + 1,
        )
        if at.process.role is Role.RANDOM_FORCE:
            directions = problem.directions
            of_terms = determinants.by_terms(at, steps, directions, edges, terms, self.equation)
            of_others = determinants.by_parameters(at, steps, directions, edges)[:, self.others]
            # The moments are minus half the cost's gradient.
            halves = np.hstack([of_others, of_terms]) / 2
            grams[:, :-1, -1] -= halves
            grams[:, -1, :-1] -= halves
        # A new law must explain what the present one does, and also what that leaves. So the last
        # two columns are added up, and their sum is the target.
        grams[:, -2] += grams[:, -1]
        grams[:, :, -2] += grams[:, :, -1]
        return grams[:, :-1, :-1]

    def gram(self, options: Sequence[Option]) -> Floats:
        """Of the options' columns and the target, with the other parameters eliminated."""
        gram = self.grams(options)[0]
        k = len(self.others)
        return gram[k:, k:] - gram[k:, :k] @ solve(gram[:k, :k], gram[:k, k:])

    def fitted(self, laws: Sequence[Sequence[Option]]) -> list[FittedLaw]:
        """Each law's best constants, its coefficients and its misfit, by variable projection.

        All take their Gauss-Newton steps together, since one regression serves them all.
        """
        searches = [_ConstantSearch(law) for law in laws]
        active = searches
        for _ in range(MOST_STEPS):
            if not active:
                break
            options = _union([search.trial for search in active])
            gram = self.gram(options)
            firsts = _firsts(options)
            for search in active:
                search.advance(gram, firsts)
            active = [search for search in active if not search.done]
        return [search.best for search in searches]

    def disagreements(self, laws: Sequence[Sequence[Option]]) -> list[Floats]:
        """For each term of each law, how far the parts of the record disagree on it."""
        options = _union(laws)
        grams = self.grams(options, self.problem.edges)
        firsts = _firsts(options)
        n_others = len(self.others)
        found = []
        for law in laws:
            places = np.r_[:n_others, n_others + _columns(law, firsts), -1]  # the target is last
            n_fitted = len(places) - 1
            parts = Parts(grams[:, places[:, None], places], np.zeros(n_fitted))
            by_column = parts.disagreement(np.ones(n_fitted, dtype=bool), *parts.solve())
            found.append(by_column[n_others:][list(_firsts(law).values())])
        return found


class _ConstantSearch:
    """Gauss-Newton steps in the constants of one law, within a trust radius."""

    def __init__(self, law: Sequence[Option]) -> None:
        self.trial = law
        self.best = FittedLaw(law, np.zeros(len(law)), np.inf)
        self.done = False
        self._radius = 1.0  # in spacings
        self._shifts: list[Floats] | None = None  # the whole step from the best, for each term

    def advance(self, gram: Floats, firsts: dict[Option, int]) -> None:
        """Judge the trial by a `gram` that holds its columns, and choose the next one."""
        law = self.trial
        coef, misfit = _fit(gram, np.array([firsts[option] for option in law], dtype=np.intp))
        with_slopes, promised = _fit(gram, _columns(law, firsts))
        if misfit < self.best.misfit:
            self.best = FittedLaw(law, coef, misfit)
            # c f(k + dk) is about c f(k) + c dk f'(k), so a slope's coefficient over c is dk.
            by_term = np.split(with_slopes, np.cumsum([width(option) for option in law])[:-1])
            self._shifts = [own[1:] / (c or 1) for own, c in zip(by_term, coef, strict=False)]
            self.done = misfit - promised < CONVERGED_GAIN
        else:
            self._radius /= RADIUS_DIVISOR
        if self.done or self._shifts is None:  # None if not even the first misfit was finite
            self.done = True
            return
        longest = max(np.abs(shift).max(initial=SHORTEST_STEP) for shift in self._shifts)
        if misfit > self.best.misfit:
            self._radius = min(self._radius, longest)
        share = min(1, self._radius / longest)
        self.trial = [
            option.shifted(shift * share) if isinstance(option, Term) else option
            for option, shift in zip(self.best.options, self._shifts, strict=True)
        ]


def solve(gram: Floats, right: Floats) -> Floats:
    """Solve `gram @ x = right`, also if the columns depend on one another, or are zero."""
    norms = column_norms(gram)[:, None]
    unit = gram / norms / norms.T
    np.fill_diagonal(unit, 1 + RIDGE)
    return np.linalg.solve(unit, right / norms) / norms


def _union(laws: Sequence[Sequence[Option]]) -> list[Option]:
    return list(dict.fromkeys(option for law in laws for option in law))


def _fit(gram: Floats, own: Indices) -> tuple[Floats, float]:
    """The coefficients of the columns `own`, and the sum of squares that they leave."""
    coef = solve(gram[own[:, None], own], gram[own, -1:])[:, 0]
    return coef, float(gram[-1, -1] - coef @ gram[own, -1])


def _firsts(options: Sequence[Option]) -> dict[Option, int]:
    """The place of each option's first column."""
    return dict(zip(options, np.cumsum([0, *map(width, options)]).tolist(), strict=False))


def _columns(law: Sequence[Option], firsts: dict[Option, int]) -> Indices:
    """The places of all of a law's columns."""
    return np.array(
        [firsts[option] + k for option in law for k in range(width(option))], dtype=np.intp
    )
