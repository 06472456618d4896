"""What a fit has found and how sure it is, in plain arrays and without names."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax, stdtrit

from .._likelihood import disturbances
from .._likelihood.linearisation import Estimate
from .._likelihood.process_noise import Role
from .._likelihood.random_force import is_white
from .._selection.candidates import Candidates
from .._selection.parts import N_PARTS, Choice
from .._selection.penalties import NEGLIGIBLE_COST
from .._solvers.grid import at_nodes
from .._typing import Floats, Indices, Mask
from .covariance import final_linearisation
from .fitted_path import FittedPath, fitted_path
from .omitted_terms import OmittedTerms, omitted_term_effects

# If more sets of terms than this are likely, none of the terms' probabilities is near 0 or 1, and
# leaving the others out misleads no one.
MOST_TERM_SETS = 64
# A random force is reported if what it leaves is white, to this many times what chance allows.
# The fit has already accepted it by a stricter test, and the last rounds move it a little.
FORCE_LEEWAY = 1.5


@dataclass(frozen=True)
class TermSet:
    terms: Mask  # the parameters that are not zero
    probability: float


@dataclass(frozen=True)
class Solution:
    """The parameters form one flat vector. Tables of samples hold all runs, one after another."""

    params: Floats
    errors: Floats  # their standard errors, if the model is exact
    covariance: Floats  # of those that the chosen set of terms has
    disagreement: Floats  # between the record's parts: the factor on the errors' squares
    term_sets: list[TermSet]  # the one that was chosen, and then its rivals
    omitted: OmittedTerms
    states: Floats  # (n_samples, n_states)
    kept: Mask  # (n_samples, n_sensors)
    present: Mask  # (n_samples, n_sensors): neither missing nor a stale repeat
    disturbed: Mask  # (n_samples,)
    noise: Floats  # (n_sensors,): the standard deviation at a reading of typical size
    forced: bool  # whether the process noise is a random force
    hold: int | None  # how the inputs went between samples, as on the grid
    path: FittedPath | None  # for forecasts; None if the fit was stored without one

    @property
    def inclusion(self) -> Floats:
        """The probability that each parameter is not zero."""
        total = np.sum([each.probability * each.terms for each in self.term_sets], axis=0)
        return np.minimum(total, 1)

    @property
    def degrees_of_freedom(self) -> int:
        return max(int(self.kept.sum() - np.count_nonzero(self.params)), 1)

    def margins(self, level: float) -> Floats:
        """Half the width of each interval.

        It is the widest of three: by the noise, by the disagreement of the record's parts, and
        with a plausible term that was left out.
        """
        by_noise, by_parts = stdtrit([self.degrees_of_freedom, N_PARTS - 1], (1 + level) / 2)
        margins = self.errors * np.maximum(by_noise, by_parts * np.sqrt(self.disagreement))
        return np.maximum(margins, self.omitted.shifts + by_noise * self.omitted.errors)


def infer(
    estimate: Estimate, choice: Choice, candidates: Candidates, damped: Floats, disagreement: Floats
) -> Solution:
    """`choice` is among the `candidates`. The last two are of its terms, from the last round."""
    grid, best = estimate.grid, choice.best
    chosen = candidates.columns[best.terms]
    problem, covariance = final_linearisation(estimate, chosen, damped)
    shifts, errors, weak = omitted_term_effects(choice, candidates)

    def in_all(values: np.ndarray, places: Indices) -> np.ndarray:
        whole = np.zeros(len(estimate.params), dtype=values.dtype)
        whole[places] = values
        return whole

    near = choice.subsets.near(best, NEGLIGIBLE_COST, MOST_TERM_SETS)
    subsets = [best, *(subset for subset in near if subset is not best)]
    probabilities = softmax([-subset.cost / 2 for subset in subsets])
    is_force = estimate.process.role is Role.RANDOM_FORCE
    return Solution(
        params=estimate.params,
        errors=in_all(np.sqrt(covariance.diagonal()), chosen),
        covariance=covariance,
        disagreement=in_all(disagreement, chosen),
        term_sets=[
            TermSet(in_all(subset.terms, candidates.columns), float(probability))
            for subset, probability in zip(subsets, probabilities, strict=True)
        ],
        omitted=OmittedTerms(in_all(shifts, chosen), in_all(errors, chosen), weak),
        states=estimate.states[grid.samples],
        kept=estimate.noise.good,
        present=np.isfinite(grid.timeline.readings),
        disturbed=at_nodes(disturbances.marked_steps(estimate))[grid.samples],
        noise=np.sqrt(estimate.noise.variance),
        forced=is_force and is_white(estimate, FORCE_LEEWAY, problem),
        hold=grid.hold,
        path=fitted_path(problem, chosen, covariance),
    )
