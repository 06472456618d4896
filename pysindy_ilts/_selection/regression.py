"""The regression of one equation on any terms, at the present states and weights.

The solver has eliminated the states, so that trying a set of terms costs no new fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._likelihood import determinants
from .._likelihood.linearisation import Linearisation
from .._likelihood.process_noise import Role
from .._solvers.collocation import by_terms
from .._systems.library import DIFFERENCE_STEP, Terms
from .._systems.shapes import Term
from .._typing import ROUNDOFF, Floats, Indices
from .parts import Parts

# A term is one of the library's, by its place there, or a shape.
Option = int | Term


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
        """Whether it fits far better, once disturbances and rejected stretches count against both.

        Any term gains something from a real fault, but not a quarter of all that is missed. With
        many more constants, shapes could imitate that too.
        """
        return self.misfit < 0.75 * other.misfit and self.n_constants <= other.n_constants + 2


def columns(options: Sequence[Option], library: Floats, points: Floats) -> Floats:
    """The options' columns, one after another, (n_columns, n_points).

    `library` holds the values of the library's terms at these points.
    """
    cores, rows = {}, []
    for option in options:
        if not isinstance(option, Term):
            rows.append(library[option, None])
            continue
        key = option.shape, option.variables, option.constants, option.spacings
        if key not in cores:
            core = option.core(points) + np.zeros(points.shape[1])
            shifts = DIFFERENCE_STEP * np.eye(len(option.free))
            slopes = [
                (option.shifted(shift).core(points) - core) / DIFFERENCE_STEP for shift in shifts
            ]
            cores[key] = np.array([core, *slopes])
        rows.append(
            cores[key] * points[list(option.factors)].prod(axis=0) if option.factors else cores[key]
        )
    table = np.concatenate([points[:0], *rows])
    # What overflows explains nothing, and would spoil the other columns.
    return np.where(np.abs(table) < 1e100, table, 0)


def values(law: Law, library: Floats, points: Floats) -> Floats:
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
        problem, count = self.problem, sum(map(width, options)) + 1

        def terms(points: Floats) -> Floats:
            library = self.library(points)
            return np.vstack(
                [columns(options, library, points), values(self.present, library, points)]
            )

        grams = problem.elimination.grams(
            self.others,
            edges := np.array([0, len(problem.at.states)]) if edges is None else edges,
            lambda part: by_terms(problem.at, problem.steps, part, terms, self.equation),
            count,
        )
        if problem.at.process.role is Role.RANDOM_FORCE:
            gradients = determinants.by_terms(
                problem.at, problem.steps, problem.directions, edges, terms, self.equation
            )
            others = determinants.by_parameters(
                problem.at, problem.steps, problem.directions, edges
            )
            pulls = np.hstack([others[:, self.others], gradients]) / 2
            grams[:, :-1, -1] -= pulls
            grams[:, -1, :-1] -= pulls
        # Without the present terms, the target has their share too.
        grams[:, -2] += grams[:, -1]
        grams[:, :, -2] += grams[:, :, -1]
        return grams[:, :-1, :-1]

    def gram(self, options: Sequence[Option]) -> Floats:
        """Of the options' columns and the target, beside the other parameters."""
        gram, k = self.grams(options)[0], len(self.others)
        return gram[k:, k:] - gram[k:, :k] @ solve(gram[:k, :k], gram[:k, k:])

    def fitted(
        self, laws: Sequence[Sequence[Option]]
    ) -> list[tuple[Sequence[Option], Floats, float]]:
        """Each law's best constants, its coefficients and its misfit, by variable projection.

        All take their Gauss-Newton steps together, since one regression serves them all.
        """
        best = [(law, np.zeros(len(law)), np.inf) for law in laws]
        trials, radii = dict(enumerate(laws)), np.ones(len(laws))
        shifts: dict[int, list[Floats]] = {}
        for _ in range(12):  # each may move by a spacing, and the last few converge
            options = list(dict.fromkeys(option for law in trials.values() for option in law))
            gram, firsts = self.gram(options), _firsts(options)
            for i, law in list(trials.items()):
                own = np.array([firsts[option] for option in law], dtype=np.intp)
                coef, misfit = _fit(gram, own)
                every = _columns(law, firsts)
                both, promised = _fit(gram, every)
                if misfit < best[i][2]:
                    best[i] = law, coef, misfit
                    parts = np.split(both, np.cumsum([width(option) for option in law])[:-1])
                    shifts[i] = [part[1:] / (c or 1) for part, c in zip(parts, coef, strict=False)]
                    done = misfit - promised < 0.1  # of the cost: nothing
                else:
                    radii[i], done = radii[i] / 3, i not in shifts
                if done:
                    del trials[i]
                    continue
                longest = max(np.abs(shift).max(initial=1e-9) for shift in shifts[i])
                radii[i] = min(radii[i], longest) if misfit > best[i][2] else radii[i]
                trials[i] = [
                    option.shifted(shift * min(1, radii[i] / longest))
                    if isinstance(option, Term)
                    else option
                    for option, shift in zip(best[i][0], shifts[i], strict=True)
                ]
            if not trials:
                break
        return best

    def disagreements(self, laws: Sequence[Sequence[Option]]) -> list[Floats]:
        """For each term of each law, how far the parts of the record disagree on it."""
        options = list(dict.fromkeys(option for law in laws for option in law))
        grams, firsts, k, found = (
            self.grams(options, self.problem.edges),
            _firsts(options),
            len(self.others),
            [],
        )
        for law in laws:
            places = np.r_[:k, k + _columns(law, firsts), -1]
            parts = Parts(grams[:, places[:, None], places], np.zeros(len(places) - 1))
            each = parts.disagreement(np.ones(len(places) - 1, dtype=bool), *parts.solve())
            found.append(each[k:][list(_firsts(law).values())])
        return found


def solve(gram: Floats, right: Floats) -> Floats:
    """Also if the columns depend on one another, or are zero."""
    norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))[:, None]
    unit = gram / norms / norms.T
    np.fill_diagonal(unit, 1 + 10 * ROUNDOFF)
    return np.linalg.solve(unit, right / norms) / norms


def _fit(gram: Floats, own: Indices) -> tuple[Floats, float]:
    coef = solve(gram[own[:, None], own], gram[own, -1:])[:, 0]
    return coef, float(gram[-1, -1] - coef @ gram[own, -1])


def _firsts(options: Sequence[Option]) -> dict[Option, int]:
    return dict(zip(options, np.cumsum([0, *map(width, options)]).tolist(), strict=False))


def _columns(law: Sequence[Option], firsts: dict[Option, int]) -> Indices:
    return np.array(
        [firsts[option] + k for option in law for k in range(width(option))], dtype=np.intp
    )
