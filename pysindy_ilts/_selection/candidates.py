"""The parameters among which a fit chooses, with their penalties."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._likelihood.linearisation import Estimate
from .._solvers.iterate import points_of
from .._systems.library import Terms, degrees
from .._systems.shapes import Term
from .._typing import TINY, Floats, Indices, Mask
from .parts import Parts
from .penalties import (
    EARLY_ROUNDS,
    LEAST_EFFECT,
    penalties_by_degree,
    penalty_for_choice,
    penalty_per_parameter,
)

# The process noise falls a hundredfold in this many rounds. Until then it hides weak terms that the
# states need, and lets terms of high degree pass for simple ones. The states would then settle
# where those hold. So the penalties are tilted, by a factor for each of these rounds that remains.
TILTED_ROUNDS = 3
# That factor grows by the first number with each degree, and is divided by the second. So it is
# 0.4 for linear terms and 0.8 for quadratic ones, which are favoured, and 1.6 for cubic ones.
TILT_PER_DEGREE = 2
TILT_DIVISOR = 2.5
# A term must be this share of its equation in the last early round, and twice as much in each one
# before. Small terms that cancel on the true orbit would explain faults before those stand out.
LAST_EARLY_EFFECT = 1.5 * LEAST_EFFECT

N_SCRAMBLED = 50  # points, at which two different terms will not be in proportion by accident
# Each variable is also shrunk by a factor between this and 1. That keeps its sign, and tells x^2
# from x where x is only ever 0 or 1.
LEAST_SHRINKAGE = 0.5
SAME_COSINE = 1 - 1e-12  # of the angle between two terms' values: parallel, but for rounding


@dataclass(frozen=True)
class Candidates:
    """The parameters that are fitted. Those that are not `required` may be zero."""

    columns: Indices
    required: Mask
    penalties: Floats
    least_penalty: float  # the penalty of the simplest term
    degrees: Floats  # at least 1
    equations: Indices

    _ARRAYS = "columns", "required", "penalties", "degrees", "equations"

    def requiring(self, columns: Indices) -> "Candidates":
        """With these further parameters, which come after the present ones."""
        return self + _all_required(columns, self.least_penalty)

    def only(self, kept: Mask) -> "Candidates":
        """Those parameters that are required or `kept`, all of them as required ones."""
        return _all_required(self.columns[self.required | kept[self.columns]], self.least_penalty)

    def among(self, kept: Mask) -> "Candidates":
        """Some of them, as they are."""
        return replace(self, **{name: getattr(self, name)[kept] for name in self._ARRAYS})

    def __add__(self, other: "Candidates") -> "Candidates":
        joined = {
            name: np.append(getattr(self, name), getattr(other, name)) for name in self._ARRAYS
        }
        return Candidates(**joined, least_penalty=min(self.least_penalty, other.least_penalty))

    def early_penalties(self, values: Floats, parts: Parts, k: int) -> Floats:
        """The penalties in early round `k`, which starts from these `values`."""
        if k == 0:  # nothing has been fitted yet
            values, _ = parts.solve()
        in_equation = self.equations == np.arange(self.equations.max() + 1)[:, None]
        by_equation = values * in_equation
        explained = ((by_equation @ parts.gram) * by_equation).sum(axis=1)  # sums of squares
        least_effect = LAST_EARLY_EFFECT * 2 ** (EARLY_ROUNDS - 1 - k)
        extra_gradient = (TILT_PER_DEGREE ** (self.degrees - 1) / TILT_DIVISOR) ** max(
            TILTED_ROUNDS - k, 0
        )
        return np.maximum(
            extra_gradient * self.penalties, least_effect**2 * explained[self.equations]
        )


def _all_required(columns: Indices, least_penalty: float) -> Candidates:
    return Candidates(
        columns=columns,
        required=np.ones(len(columns), dtype=bool),
        penalties=np.zeros(len(columns)),
        least_penalty=least_penalty,
        degrees=np.ones(len(columns)),
        equations=np.zeros_like(columns),
    )


def probe_points(points: Floats) -> Floats:
    """Some points off the recorded paths, where only terms that are the same agree."""
    rng = np.random.default_rng(0)
    shuffled = rng.permuted(points, axis=1)[:, :N_SCRAMBLED]
    return shuffled * rng.uniform(LEAST_SHRINKAGE, 1, (len(points), 1))


def repeats(values: Floats, others: Floats) -> Mask:
    """Which lines of `values` are in proportion to one of the `others`."""
    cosines = _unit_lines(values) @ _unit_lines(others).T
    return np.asarray((np.abs(cosines) > SAME_COSINE).any(axis=1))


def _unit_lines(table: Floats) -> Floats:
    table = table / (np.abs(table).max(axis=1, keepdims=True) + TINY)  # or squares might overflow
    return table / (np.linalg.norm(table, axis=1, keepdims=True) + TINY)


@dataclass(frozen=True)
class Offer:
    """The library's terms that one equation may use, and their penalties."""

    allowed: Mask
    penalties: Floats
    degrees: Floats
    # Functions of the points that no shape may merely repeat, (n_functions, n_points).
    taken: Callable[[Floats], Floats]
    further: Sequence[Term] = ()  # terms to offer besides the shapes


def written_candidates(estimate: Estimate, optional: Mask) -> Candidates:
    names = estimate.system.parameters.names
    # Schwarz's penalty, extended by the number of optional parameters, as for a library's terms.
    penalty = float(penalty_per_parameter(estimate) + penalty_for_choice(max(optional.sum(), 1)))
    return Candidates(
        columns=np.arange(len(names)),
        required=~optional[names],
        penalties=np.full(len(names), penalty),
        least_penalty=penalty,
        degrees=np.ones(len(names)),
        equations=np.zeros_like(names),
    )


def library_offers(
    estimate: Estimate, terms: Terms, allowed: list[Mask], taken: list[Terms]
) -> list[Offer]:
    """For each equation, the library's terms with their penalties.

    A term's degree is measured about zero, so `terms` must not have been centred.
    """
    powers = np.maximum(degrees(terms, probe_points(points_of(estimate))), 1)
    penalties = penalties_by_degree(estimate, powers)
    return [
        Offer(own, penalties, powers, others) for own, others in zip(allowed, taken, strict=True)
    ]


def library_candidates(
    offers: list[Offer], first_column: int = 0, first_equation: int = 0
) -> Candidates:
    """The coefficients of the terms that are offered. None of them is required.

    Among the parameters they stand equation after equation, from `first_column` on. Their
    equations are numbered from `first_equation`.
    """
    penalties, powers = offers[0].penalties, offers[0].degrees
    places = np.flatnonzero([offer.allowed for offer in offers])
    equations, terms = np.divmod(places, len(powers))
    return Candidates(
        columns=first_column + places,
        required=np.zeros(len(places), dtype=bool),
        penalties=penalties[terms],
        least_penalty=float(penalties.min()),
        degrees=powers[terms],
        equations=first_equation + equations,
    )
