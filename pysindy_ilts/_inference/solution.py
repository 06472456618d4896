"""What a fit has found and how sure it is, in plain arrays and without names."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax, stdtr, stdtrit

from .._likelihood import disturbances
from .._likelihood.linearisation import Estimate
from .._likelihood.process_noise import Role
from .._likelihood.random_force import is_white
from .._selection.candidates import Candidates
from .._selection.parts import N_PARTS, Choice
from .._selection.penalties import NEGLIGIBLE_COST
from .._solvers.grid import at_nodes
from .._solvers.holds import Hold
from .._solvers.scales import LEAST_SPREAD
from .._typing import TINY, Floats, Indices, Mask
from .covariance import final_linearisation
from .exact_fit import ExactFit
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
    term_sets: list[TermSet]  # the one that was chosen, and then the alternatives
    omitted: OmittedTerms
    states: Floats  # (n_samples, n_states)
    kept: Mask  # (n_samples, n_sensors)
    present: Mask  # (n_samples, n_sensors): neither missing nor repeated by a stuck sensor
    disturbed: Mask  # (n_samples,)
    noise: Floats  # (n_sensors,): the standard deviation at a reading of typical size
    laws: list[str]  # of each sensor's noise
    forced: bool  # whether the process noise is a random force
    hold: Hold  # how the inputs went between samples, as on the grid
    # A fit with process noise has the first, unless it was stored without; an exact fit the second.
    path: FittedPath | None
    exact: ExactFit | None
    # (n_samples, n_sensors): in standard deviations of each reading. Older pickles have none.
    residuals: Floats | None = None

    @property
    def inclusion(self) -> Floats:
        """The probability that each parameter is not zero."""
        total = np.sum([each.probability * each.terms for each in self.term_sets], axis=0)
        return np.minimum(total, 1)

    @property
    def degrees_of_freedom(self) -> float:
        if self.exact:
            return self.exact.dof
        return max(int(self.kept.sum() - np.count_nonzero(self.params)), 1)

    def margins(self, level: float) -> Floats:
        """Half the width of each interval.

        It is the widest of three: by the noise, by the disagreement of the record's parts, and
        with a plausible term that was left out.
        """
        by_noise, by_parts = stdtrit([self.degrees_of_freedom, N_PARTS - 1], (1 + level) / 2)
        margins = self.errors * np.maximum(by_noise, by_parts * np.sqrt(self.disagreement))
        return np.maximum(margins, self.omitted_margins(level))

    @property
    def sureness(self) -> Floats:
        """The probability that each chosen parameter lies on its side of zero, by its interval.

        The choice of terms does not know all that widens the intervals. An exact fit's profile is
        as sure as its choice, unless its residuals are autocorrelated.
        """
        sizes, dof, omitted = np.abs(self.params), self.degrees_of_freedom, self.omitted
        cases = [(dof, np.maximum(sizes - omitted.shifts, 0), omitted.errors)]
        if not self.exact or self.exact.widening > 1:
            cases.append((dof, sizes, self.errors))
            cases.append((N_PARTS - 1, sizes, self.errors * np.sqrt(self.disagreement)))
        with np.errstate(over="ignore"):
            each = [
                np.where(error > 0, stdtr(n, size / (error + TINY)), 1) for n, size, error in cases
            ]
        return np.min(each, axis=0)

    def covariance_of(self, places: Indices) -> Floats:
        """Of the parameters at these places. It is 0 for those that were left out.

        A table of places gives a matrix for each of its lines.
        """
        chosen = self.term_sets[0].terms
        among_chosen = np.where(chosen[places], np.cumsum(chosen)[places] - 1, -1)
        return np.pad(self.covariance, (0, 1))[among_chosen[..., None], among_chosen[..., None, :]]

    def omitted_margins(self, level: float) -> Floats:
        quantile = stdtrit(self.degrees_of_freedom, (1 + level) / 2)
        return self.omitted.shifts + quantile * self.omitted.errors


def infer(
    estimate: Estimate, choice: Choice, candidates: Candidates, damped: Floats, disagreement: Floats
) -> Solution:
    """`choice` is among the `candidates`. The last two are of its terms, from the last round."""
    grid, count = estimate.grid, len(estimate.params)
    chosen = candidates.columns[choice.best.terms]
    problem, covariance = final_linearisation(estimate, chosen, damped)
    term_sets, omitted = weigh_choice(choice, candidates, count)
    is_force = estimate.process.role is Role.RANDOM_FORCE
    return Solution(
        params=estimate.params,
        errors=_placed(np.sqrt(covariance.diagonal()), chosen, count),
        covariance=covariance,
        disagreement=_placed(disagreement, chosen, count),
        term_sets=term_sets,
        omitted=omitted,
        states=estimate.states[grid.samples],
        kept=estimate.noise.good,
        present=np.isfinite(grid.timeline.readings),
        disturbed=at_nodes(disturbances.marked_steps(estimate))[grid.samples],
        noise=np.sqrt(estimate.noise.variance),
        laws=estimate.noise.laws,
        forced=is_force and is_white(estimate, FORCE_LEEWAY, problem),
        hold=grid.hold,
        path=fitted_path(problem, chosen, covariance),
        exact=None,
        residuals=_standardised_residuals(estimate),
    )


def _standardised_residuals(estimate: Estimate) -> Floats:
    grid, noise = estimate.grid, estimate.noise
    predictions = estimate.system.sensors(estimate.states, grid.nodes, estimate.table)
    residuals = grid.timeline.residuals(predictions[grid.samples])
    return residuals / np.sqrt(noise.variance * noise.shape)


def weigh_choice(
    choice: Choice, candidates: Candidates, count: int
) -> tuple[list[TermSet], OmittedTerms]:
    """The chosen terms and the alternatives, and what those left out could do, for `count`
    parameters.
    """
    best, columns = choice.best, candidates.columns
    near = choice.subsets.near(best, NEGLIGIBLE_COST, MOST_TERM_SETS)
    subsets = [best, *(subset for subset in near if subset is not best)]
    probabilities = softmax([-subset.cost / 2 for subset in subsets])
    term_sets = [
        TermSet(_placed(subset.terms, columns, count), float(probability))
        for subset, probability in zip(subsets, probabilities, strict=True)
    ]
    shifts, errors, worst = omitted_term_effects(choice, candidates)
    shifts, errors = (_placed(each, columns[best.terms], count) for each in (shifts, errors))
    return term_sets, OmittedTerms(shifts, errors, worst)


def _placed(values: np.ndarray, places: Indices, count: int) -> np.ndarray:
    """Among zeros. Places beyond the `count` are those of starts, and are dropped."""
    whole = np.zeros(count, dtype=values.dtype)
    whole[places[places < count]] = values[places < count]
    return whole


def state_sizes(solution: Solution) -> Floats:
    """The range of each fitted state, or its size if it is constant."""
    ranges, sizes = np.ptp(solution.states, axis=0), np.abs(solution.states).max(axis=0)
    return np.where(ranges > LEAST_SPREAD * sizes, ranges, np.where(sizes > 0, sizes, 1))
