"""The joint fit. Over the states, the terms and their parameters, it minimises

    sum over good readings of residual^2 / noise
    + sum over steps of defect^2 / process noise + the prices of the terms

by rounds that linearise it, choose the terms, take a step that lowers it, and measure noise and
process noise anew.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._diagnostics.flaws import dead_time, tied_inputs
from .._inference.covariance import covariance
from .._inference.fitted_path import fitted_path
from .._inference.solution import POOR, Solution, report
from .._likelihood import disturbances
from .._likelihood.input_timing import retime
from .._likelihood.linearisation import Estimate, Linearisation
from .._likelihood.process_noise import Role
from .._likelihood.random_force import is_white, rebalanced, under_forcing
from .._likelihood.residuals import (
    DISTORTION,
    crowded_sensors,
    has_collapsed,
    slow_error,
    slow_residuals,
)
from .._selection.candidates import Candidates
from .._selection.parts import Choice, choose
from .._selection.penalties import EARLY_ROUNDS, LEAST_EFFECT
from .._solvers.refinement import refine, rule_errors
from .._solvers.scales import TOLERABLE, spread_of
from .._typing import Floats, Mask

MOST_ROUNDS = 10  # of a stage, in which the process noise can fall ten million times


@dataclass
class Solver:
    """The stages of a fit. `advance` is called after each round."""

    candidates: Candidates
    advance: Callable[[], None]
    n_rounds: int = 0

    def begin(self, estimate: Estimate) -> Estimate:
        """From states that follow the readings, through large and simple terms to all."""
        for k in range(EARLY_ROUNDS):
            if k in (2, EARLY_ROUNDS - 1):  # once the equations are roughly known, and once well
                estimate = refine(retime(estimate, self.candidates.base), LEAST_EFFECT / 3)
            estimate = self.round(estimate, early=k, held=k == 0)[0]
        return estimate

    def select(self, estimate: Estimate, first: Estimate) -> tuple[Estimate, Choice]:
        """The terms, and which faults were the sensors'. `first` follows the readings."""
        estimate, choice = self.readmit(*self.settle(estimate))
        if estimate.process.role is not Role.MODEL_ERROR:
            return estimate, choice
        estimate, choice = self.retry_disturbances(estimate, choice, first)
        # A random force acts throughout. A push is white too, but is local.
        missed = np.append(disturbances.lasting_misfit(estimate), slow_residuals(estimate)).max()
        widespread = missed > TOLERABLE or disturbances.share(estimate) > POOR
        if widespread and (forced := self.force(estimate, first, white=True)):
            return forced
        estimate, choice = self.allow_for_distortion(estimate, choice)
        if has_collapsed(estimate):  # the likelihood's determinants rule that out
            return self.force(estimate, first, white=False) or (estimate, choice)
        return estimate, choice

    def readmit(self, estimate: Estimate, choice: Choice) -> tuple[Estimate, Choice]:
        """Readings that were rejected can no longer show that the noise grows with the speed."""
        noise, crowded = estimate.noise, crowded_sensors(estimate, 2)
        if not crowded.any():
            return estimate, choice
        near = np.abs(estimate.residuals()) < 2 * spread_of(estimate.predictions())
        weights = np.where(crowded & near, 1, noise.weights)
        trial = replace(estimate, noise=replace(noise, weights=weights))
        for _ in range(3):
            trial = self.round(trial, held=True)[0]
        found = self.settle(self.round(trial)[0])
        before, after = (np.sum(near & (each.weights < 0.5)) for each in (noise, found[0].noise))
        return found if after <= before / 2 else (estimate, choice)

    def force(
        self, estimate: Estimate, first: Estimate, *, white: bool
    ) -> tuple[Estimate, Choice] | None:
        """The fit under a random force, begun anew from `first`; if `white`, only if it is so."""
        try:
            with np.errstate(all="ignore"):
                trial = self.round(under_forcing(estimate, first), held=True)[0]
                for _ in range(2):
                    trial = self.round(self.round(rebalanced(trial), held=True)[0])[0]
                    if white and not is_white(trial, 3):
                        return None
                trial, choice = self.settle(trial)
        except np.linalg.LinAlgError:  # equations that are far from the truth can run away
            return None
        refuted = white and (not is_white(trial, 1) or has_collapsed(trial))
        return None if refuted else (trial, choice)

    def round(
        self,
        estimate: Estimate,
        *,
        early: int | None = None,
        held: Mask | bool = False,
        least: Floats | float = 0,
    ) -> tuple[Estimate, Choice, bool]:
        """One round with a choice of terms, and whether it has changed next to nothing.

        The `held` readings keep their weights, and all count as having the variance `least`.
        """
        candidates, problem = self.candidates, Linearisation(estimate, least)
        columns, required = candidates.columns, candidates.required
        old = estimate.params[columns]
        parts, last = problem.parts(columns, old * ~required), (old != 0) | required
        penalties = (
            candidates.penalties if early is None else candidates.early_penalties(old, parts, early)
        )
        choice = choose(parts, penalties, required, last, final=early is None)
        terms = choice.best.terms
        cov, rebate = choice.subsets.solve(terms)[1], choice.penalties @ (1.0 * last - terms)
        step = problem.descend(columns, parts.gram, parts.gradient, kept=terms, rebate=rebate)
        floor = self._floor(problem, LEAST_EFFECT)
        new = problem.reweigh(step, columns[terms], cov, floor, held=held, admit=True)
        calm = (
            np.array_equal(last, terms)
            and (step.change[columns[terms]] ** 2 < step.share**2 * cov.diagonal()).all()
            and (np.abs(np.log(new.process.level / estimate.process.level)) < np.log(2)).all()
        )
        self._count()
        return new, choice, bool(calm)

    def settle(
        self, estimate: Estimate, held: Mask | bool = False, least: Floats | float = 0
    ) -> tuple[Estimate, Choice]:
        for _ in range(MOST_ROUNDS):
            estimate, choice, calm = self.round(estimate, held=held, least=least)
            if calm:
                break
        return estimate, choice

    def retry_disturbances(
        self, estimate: Estimate, choice: Choice, first: Estimate
    ) -> tuple[Estimate, Choice]:
        """If the equations can cross a disturbed stretch without its readings, those were bad."""
        steps = disturbances.suspects(estimate)
        if not steps.any():
            return estimate, choice
        trial, aside = disturbances.without(estimate, steps)
        trial = self.settle(trial, aside)[0]
        real = disturbances.unbridged(trial, steps)
        return self.settle(self.round(disturbances.reopened(trial, first, real))[0])

    def allow_for_distortion(self, estimate: Estimate, choice: Choice) -> tuple[Estimate, Choice]:
        """Choose again, as if all readings shared the error that even the best terms leave.

        A slow error does not average out as noise does. It would make significant every term
        that can bend the states towards it.
        """
        for _ in range(MOST_ROUNDS):
            least = slow_error(estimate, self.candidates.base)
            if not least.any() or self.candidates.required.all():
                break
            before = choice.best.terms.sum()
            estimate, choice = self.settle(estimate, True, least)
            if choice.best.terms.sum() >= before:
                break
        return estimate, choice

    def polish(
        self, estimate: Estimate, choice: Choice, first: Estimate
    ) -> tuple[Estimate, Solution]:
        """With the terms fixed, let the process noise fall as far as record and rule allow."""
        columns = self.candidates.columns[choice.best.terms]
        params = np.zeros(len(estimate.params))
        params[columns] = estimate.params[columns]
        estimate, errors = replace(estimate, params=params), np.full(len(columns), np.inf)
        inexact = float(np.average(rule_errors(estimate), weights=estimate.grid.lengths))
        for k in range(4 * MOST_ROUNDS):
            problem = Linearisation(estimate)
            parts = problem.parts(columns, np.zeros(len(columns)))
            change, cov = parts.solve()
            step = problem.descend(columns, parts.gram, parts.gradient)
            annealed, level = k + 2 >= MOST_ROUNDS, estimate.process.level
            floor = level if annealed else self._floor(problem, inexact)
            estimate = problem.reweigh(step, columns, cov, floor, held=False, admit=False)
            del problem  # two at once would be the peak of the fit's memory
            self._count()
            before, errors = errors, np.sqrt(cov.diagonal())
            converged = bool((np.abs(step.change[columns]) <= step.share * errors / 2).all())
            # An interval that keeps 95% of its width owes little to the process noise.
            exact = estimate.process.role is Role.VANISHING
            settled = (estimate.process.level > level / 2) if exact else (errors > 0.95 * before)
            if converged and (annealed or settled.all()):
                break
        disagreement = parts.disagreement(np.ones(len(columns), dtype=bool), change, cov)
        cov = covariance(estimate, columns, parts.gram, cov)
        result = report(estimate, choice, self.candidates, cov, disagreement)
        result = self._with_inputs_checked(result, estimate, first)
        result = replace(result, band=fitted_path(estimate, columns, cov))
        return estimate, replace(
            result, converged=converged and step.share > 0, n_iter=self.n_rounds
        )

    def _with_inputs_checked(
        self, result: Solution, estimate: Estimate, first: Estimate
    ) -> Solution:
        candidates, flaws = self.candidates, result.flaws
        if not estimate.grid.timeline.knots.inputs.size:
            return result
        flaws = replace(flaws, tied_inputs=tied_inputs(estimate))
        missed = np.append(result.misfit, result.leftover).max() > DISTORTION
        imperfect = missed or result.lost or flaws.skipped or result.forced or not result.coef.any()
        if imperfect and estimate.process.role is not Role.VANISHING:
            simple = candidates.columns[
                result.models[0].terms[candidates.columns] | (candidates.degrees <= 1)
            ]
            flaws = replace(flaws, dead_time=dead_time(estimate, first, simple, candidates.base))
        return replace(result, flaws=flaws)

    def _floor(self, problem: Linearisation, size: float) -> Floats:
        """The level at which a term of this `size`, a share of the rate, just gains its price."""
        rate = problem.scales.rate[problem.at.system.driven]
        return (size * rate) ** 2 * problem.at.grid.duration / self.candidates.base

    def _count(self) -> None:
        self.n_rounds += 1
        self.advance()
