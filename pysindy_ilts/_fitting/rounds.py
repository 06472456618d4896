"""The rounds of the joint fit. Over the states, the terms and their parameters, it minimises

    sum over good readings of residual^2 / noise
    + sum over steps of defect^2 / process noise + the penalties of the terms.

A round linearises that, chooses the terms, takes a step that lowers it, and measures the noise and
the process noise anew.
"""

from dataclasses import dataclass

import numpy as np

from .._likelihood.input_timing import choose_input_hold
from .._likelihood.linearisation import Estimate, Linearisation
from .._selection.candidates import Candidates
from .._selection.parts import Choice, choose
from .._selection.penalties import EARLY_ROUNDS, LEAST_EFFECT
from .._solvers.refinement import refine
from .._typing import Floats, Mask
from .log import Log

MOST_ROUNDS = 10  # in a row, in which the process noise can fall ten million times
# The collocation rule's error, as a share of the rates: well below that of the least term.
RULE_TOLERANCE = LEAST_EFFECT / 3
# The inputs' timing and the steps' lengths are settled in these early rounds: once the equations
# are roughly known, and once well.
REGRIDDING_ROUNDS = 2, EARLY_ROUNDS - 1
CALM_FACTOR = 2  # process noise that changes by less in a round no longer changes the terms


@dataclass(frozen=True)
class Selection:
    """An estimate, and the choice of terms that led to it."""

    estimate: Estimate
    choice: Choice


@dataclass
class Solver:
    candidates: Candidates
    log: Log
    n_rounds: int = 0

    def begin(self, estimate: Estimate) -> Estimate:
        """From states that follow the readings, through large and simple terms to all."""
        for k in range(EARLY_ROUNDS):
            if k in REGRIDDING_ROUNDS:
                estimate = refine(
                    choose_input_hold(estimate, self.candidates.least_penalty), RULE_TOLERANCE
                )
            estimate = self.round(estimate, early=k, held=k == 0).estimate
        self.log.note("early rounds")
        return estimate

    def round(
        self, estimate: Estimate, *, early: int | None = None, held: Mask | bool = False
    ) -> Selection:
        """The `held` readings keep their weights. `early` numbers a round of `begin`."""
        return self._round(estimate, early, held, 0)[0]

    def settle(
        self, estimate: Estimate, held: Mask | bool = False, least_variance: Floats | float = 0
    ) -> Selection:
        """Rounds, until one changes next to nothing. Readings count as having `least_variance`."""
        for _ in range(MOST_ROUNDS):
            selection, calm = self._round(estimate, None, held, least_variance)
            estimate = selection.estimate
            if calm:
                break
        return selection

    def least_process_noise(self, problem: Linearisation, effect: float) -> Floats:
        """The level at which a term just gains its penalty, if it is this share of the rms rate.

        Such a term lowers the cost by (effect * rate)^2 * duration / level.
        """
        rate = problem.scales.rate[problem.at.system.driven]
        return (effect * rate) ** 2 * problem.at.grid.duration / self.candidates.least_penalty

    def count_round(self) -> None:
        self.n_rounds += 1
        self.log.count_round()

    def _round(
        self, estimate: Estimate, early: int | None, held: Mask | bool, least: Floats | float
    ) -> tuple[Selection, bool]:
        """The round's outcome, and whether it has changed next to nothing."""
        candidates, problem = self.candidates, Linearisation(estimate, least)
        columns, required = candidates.columns, candidates.required
        old = estimate.params[columns]
        old_terms = (old != 0) | required
        parts = problem.parts(columns, old * ~required)
        penalties = candidates.penalties
        if early is not None:
            penalties = candidates.early_penalties(old, parts, early)
        choice = choose(parts, penalties, required, old_terms, final=early is None)

        terms = choice.best.terms
        covariance = choice.subsets.solve(terms)[1]
        penalty_saved = choice.penalties @ (1.0 * old_terms - terms)
        step = problem.descend(
            columns, parts.gram, parts.gradient, kept=terms, penalty_saved=penalty_saved
        )
        floor = self.least_process_noise(problem, LEAST_EFFECT)
        new = problem.reweigh(step, columns[terms], covariance, floor, held=held, admit=True)
        self.count_round()

        within_errors = step.change[columns[terms]] ** 2 < step.share**2 * covariance.diagonal()
        noise_change = np.abs(np.log(new.process.level / estimate.process.level))
        calm = (
            np.array_equal(old_terms, terms)
            and within_errors.all()
            and (noise_change < np.log(CALM_FACTOR)).all()
        )
        return Selection(new, choice), bool(calm)
