"""The joint fit. Over the states, the terms and their coefficients, it minimises

    sum over good readings of (reading - state)^2 / noise
    + sum over steps of defect^2 / slack + the prices of the terms

by rounds that linearise it, choose the terms, move the states, and measure noise and slack anew.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._typing import Floats, Mask
from . import disturbances
from .inputs import retime
from .motion import measure
from .noise import first_noise
from .prices import MATTERS, Menu, menu
from .result import Result, leftover, report
from .rounds import Estimate, Round
from .selection import Choice, choose
from .slack import first_slack
from .start import Trajectory, start
from .substeps import refine, rule_errors
from .terms import Field, Terms

# A sensor is taken to be linear to this share of its state's spread, at worst: a term that moves
# the states by more is never put down to the sensor.
DISTORTION = 0.01
EARLY_ROUNDS = 6  # the halvings from MATTERS_AT_FIRST down to MATTERS
MOST_ROUNDS = 10  # of a later stage; only a choice that cycles needs them all
LAST_ROUNDS = 8  # in which the slack can fall far enough for a noise of 0.01%
SETTLED = 0.95  # an interval that keeps this much of its width in a round owes little to the slack
STAGES = EARLY_ROUNDS + 3
NONE = np.zeros((1, 1), dtype=bool)


def fit(
    trajectories: list[Trajectory],
    terms: Terms,
    *,
    order: int,
    periods: Floats,
    required: Mask,
    allowed: Mask,
    advance: Callable[[], None],
) -> Result:
    """`required` and `allowed` are (n_sensors, n_terms). `advance` is called STAGES times."""
    grid, states, kept = start(trajectories, order, periods)
    motion = measure(grid, states)
    noise = first_noise(grid.residuals(states), grid.readings, kept, motion.spread[: len(periods)])
    field = Field(terms, np.zeros(allowed.shape), motion.spread)
    estimate = first = Estimate(
        grid, states, field, noise, first_slack(grid, motion, noise.variance, order)
    )
    search = _Search(menu(estimate, required, allowed))

    for k in range(EARLY_ROUNDS):
        if k in (2, EARLY_ROUNDS - 1):  # once the equations are roughly known, and once well
            estimate = refine(retime(estimate, search.menu.base), MATTERS / 3)
        estimate = search.step(estimate, early=k, held=~NONE if k == 0 else NONE)[0]
        advance()
    estimate, choice = search.settle(estimate)
    advance()
    estimate, choice = search.retry_disturbances(estimate, choice, first)
    advance()
    estimate, choice = search.allow_for_distortion(estimate, choice)
    result = search.polish(estimate, choice)
    advance()
    return result


@dataclass(frozen=True)
class _Search:
    menu: Menu
    least: Floats | float = 0  # the variance that the readings count as having, at least

    def step(
        self, estimate: Estimate, *, early: int | None = None, held: Mask = NONE
    ) -> tuple[Estimate, Choice, bool]:
        """One round with a choice of terms, and whether it has changed next to nothing."""
        menu, problem, coef = self.menu, Round(estimate, self.least), estimate.field.coef
        parts, old = problem.parts(menu.columns), coef.ravel()[menu.columns]
        prices = menu.prices if early is None else menu.early_prices(coef, parts, early)
        choice = choose(parts, prices, menu.required, old != 0, final=early is None)
        terms = choice.best.terms
        values, cov = choice.subsets.solve(terms)
        coef = estimate.field.table(values, menu.columns)
        floor = self._floor(estimate, problem, MATTERS)
        new = problem.finish(coef, floor, held=held, admit=True)
        calm = (
            np.array_equal(old != 0, terms)
            and ((values - old)[terms] ** 2 < cov.diagonal()).all()
            and (new.slack.level > estimate.slack.level / 2).all()
        )
        return new, choice, bool(calm)

    def settle(self, estimate: Estimate, held: Mask = NONE) -> tuple[Estimate, Choice]:
        for _ in range(MOST_ROUNDS):
            estimate, choice, calm = self.step(estimate, held=held)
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
        return self.settle(self.step(disturbances.reopened(trial, first, real))[0])

    def allow_for_distortion(self, estimate: Estimate, choice: Choice) -> tuple[Estimate, Choice]:
        """Choose again, as if all readings shared the error that even the best terms leave.

        A slow error does not average out as noise does. It would make significant every term
        that can bend the states towards it.
        """
        for _ in range(MOST_ROUNDS):
            shares = np.minimum(leftover(estimate), DISTORTION / np.sqrt(self.menu.base))
            if not shares.any():
                break
            spread = measure(estimate.grid, estimate.states).spread[: len(shares)]
            least = (shares * spread) ** 2 * estimate.noise.weights.sum(axis=0)
            before = choice.best.terms.sum()
            estimate, choice = _Search(self.menu, least).settle(estimate, ~NONE)
            if choice.best.terms.sum() >= before:
                break
        return estimate, choice

    def polish(self, estimate: Estimate, choice: Choice) -> Result:
        """With the terms fixed, let the slack fall as far as the record and the rule allow."""
        columns = self.menu.columns[choice.best.terms]
        inexact = float(np.average(rule_errors(estimate), weights=estimate.grid.lengths))
        errors = np.full(len(columns), np.inf)
        for _ in range(LAST_ROUNDS):
            problem = Round(estimate)
            parts = problem.parts(columns)
            values, cov = parts.solve()
            coef = estimate.field.table(values, columns)
            floor = self._floor(estimate, problem, inexact)
            estimate = problem.finish(coef, floor, held=NONE, admit=False)
            del problem  # two at once would be the peak of the fit's memory
            before, errors = errors, np.sqrt(cov.diagonal())
            if (errors > SETTLED * before).all():
                break
        disagreement = parts.disagreement(np.ones(len(values), dtype=bool), values, cov)
        return report(estimate, choice, self.menu.columns, errors, disagreement)

    def _floor(self, estimate: Estimate, problem: Round, size: float) -> Floats:
        """The slack at which a term of this `size`, a share of the rate, just gains its price."""
        rate = problem.motion.rate[-len(estimate.field.coef) :]
        return (size * rate) ** 2 * estimate.grid.duration / self.menu.base
