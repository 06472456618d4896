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
from .penalties import EARLY_ROUNDS, LEAST_EFFECT, penalties_by_degree, penalty_per_parameter


@dataclass(frozen=True)
class Candidates:
    """The parameters that are fitted. Those that are not `required` may be zero."""

    columns: Indices
    required: Mask
    penalties: Floats
    base: float  # the price of the simplest term
    degrees: Floats  # at least 1
    equations: Indices

    _ARRAYS = "columns", "required", "penalties", "degrees", "equations"

    def requiring(self, columns: Indices) -> "Candidates":
        """With these further parameters, which come after the present ones."""
        return self + _all_required(columns, self.base)

    def only(self, kept: Mask) -> "Candidates":
        """Those parameters that are required or `kept`, all of them as required ones."""
        return _all_required(self.columns[self.required | kept[self.columns]], self.base)

    def among(self, kept: Mask) -> "Candidates":
        """Some of them, as they are."""
        return replace(self, **{name: getattr(self, name)[kept] for name in self._ARRAYS})

    def __add__(self, other: "Candidates") -> "Candidates":
        joined = {
            name: np.append(getattr(self, name), getattr(other, name)) for name in self._ARRAYS
        }
        return Candidates(**joined, base=min(self.base, other.base))

    def early_penalties(self, values: Floats, parts: Parts, k: int) -> Floats:
        """The prices in round `k`, which starts from these `values`."""
        values = values if k else parts.solve()[0]
        each = values * (self.equations == np.arange(self.equations.max() + 1)[:, None])
        explained = ((each @ parts.gram) * each).sum(axis=1)
        # The process noise falls a hundredfold in three rounds. Until then noise hides weak terms
        # that the states need, and lets terms of high degree pass for simple ones. The states
        # would then settle where those hold.
        tilt = (2 ** (self.degrees - 1) / 2.5) ** max(3 - k, 0)
        # Terms that cancel on the true orbit would explain the faults before these stand out.
        least = 1.5 * LEAST_EFFECT * 2 ** (EARLY_ROUNDS - 1 - k)
        return np.maximum(tilt * self.penalties, least**2 * explained[self.equations])


def _all_required(columns: Indices, base: float) -> Candidates:
    zeros = np.zeros(len(columns))
    return Candidates(columns, zeros == 0, zeros, base, np.ones(len(columns)), 0 * columns)


def scrambled(points: Floats) -> Floats:
    """Some points off the recorded paths, where only terms that are the same agree."""
    rng = np.random.default_rng(0)
    return rng.permuted(points, axis=1)[:, :50] * rng.uniform(0.5, 1, (len(points), 1))


def repeats(values: Floats, others: Floats) -> Mask:
    """Which lines of `values` are in proportion to one of the `others`."""
    a, b = (v / (np.abs(v).max(axis=1, keepdims=True) + TINY) for v in (values, others))
    a, b = (v / (np.linalg.norm(v, axis=1, keepdims=True) + TINY) for v in (a, b))
    return np.asarray((np.abs(a @ b.T) > 1 - 1e-12).any(axis=1))


@dataclass(frozen=True)
class Offer:
    """The library's terms that one equation may use, and what they cost."""

    allowed: Mask
    penalties: Floats
    degrees: Floats
    # Functions of the points that no shape may merely repeat, (n_functions, n_points).
    taken: Callable[[Floats], Floats]
    further: Sequence[Term] = ()  # terms to offer besides the shapes


def written_candidates(estimate: Estimate, optional: Mask) -> Candidates:
    names = estimate.system.parameters.names
    # Schwarz's price, extended by the number of optional parameters, as for a library's terms.
    penalty = penalty_per_parameter(estimate) + 2 * np.log(max(optional.sum(), 1))
    each = np.ones(len(names))
    return Candidates(
        np.arange(len(names)), ~optional[names], penalty * each, penalty, each, 0 * names
    )


def library_offers(
    estimate: Estimate, terms: Terms, allowed: list[Mask], taken: list[Terms]
) -> list[Offer]:
    """For each equation, the library's terms with their penalties.

    A term's degree is measured about zero, so `terms` must not have been centred.
    """
    powers = np.maximum(degrees(terms, scrambled(points_of(estimate))), 1)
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
        base=float(penalties.min()),
        degrees=powers[terms],
        equations=first_equation + equations,
    )
