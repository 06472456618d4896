"""The joint fit. Over the states, the terms and their coefficients, it minimises

    sum over good readings of (reading - state)^2 / noise
    + sum over steps of defect^2 / slack + the prices of the terms

by rounds that linearise it, choose the terms, move the states, and measure noise and slack anew.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._typing import Floats, Indices, Mask
from . import disturbances
from .motion import measure
from .noise import first_noise
from .result import Result, leftover, report
from .rounds import Estimate, Round
from .selection import Choice, Parts, choose
from .slack import first_slack
from .start import Trajectory, start
from .substeps import refine
from .terms import Field, Terms, degrees

# A term must change its equation by this share of the rms rate. No model of a real thing is
# finer, and a pendulum's damping is six times more.
MATTERS = 1e-3
# In the first round it must explain this share, which then halves until it is MATTERS. Otherwise
# terms that cancel on the true orbit would explain the faults before these stand out.
MATTERS_AT_FIRST = 0.05
EARLY_ROUNDS = 6  # those halvings
MOST_ROUNDS = 10  # of a later stage; only a choice that cycles needs them all
LAST_ROUNDS = 4  # in which the slack can fall 600-fold, so that it no longer widens the intervals
STAGES = EARLY_ROUNDS + 3
DISTORTION = 0.01
NONE = np.zeros((1, 1), dtype=bool)


@dataclass(frozen=True)
class Menu:
    """The coefficients that may be used, by their places in the flattened table."""

    columns: Indices
    required: Mask
    prices: Floats
    base: float  # the price of a term of low degree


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
    estimate = Estimate(
        grid, states, field, noise, first_slack(grid, motion, noise.variance, order)
    )
    search = _Search(_menu(estimate, required, allowed))

    for k in range(EARLY_ROUNDS):
        if k in (2, EARLY_ROUNDS - 1):  # once the equations are roughly known, and once well
            estimate = refine(estimate, MATTERS / 3)
        estimate = search.step(estimate, early=k, held=~NONE if k == 0 else NONE)[0]
        advance()
    estimate, choice = search.settle(estimate)
    advance()
    estimate, choice = search.retry_disturbances(estimate, choice)
    advance()
    estimate, choice = search.allow_for_distortion(estimate, choice)
    result = search.polish(estimate, choice)
    advance()
    return result


def _menu(estimate: Estimate, required: Mask, allowed: Mask) -> Menu:
    """The extended Bayesian information criterion, and odds of e against each further degree."""
    m, n_terms = allowed.shape
    points = np.hstack([estimate.states, estimate.grid.inputs])
    powers = degrees(estimate.field.terms, points[:: len(points) // 50 + 1].T)
    base = float(np.log(estimate.noise.weights.sum() + 1) + 2 * np.log(n_terms))
    prices = np.tile(base + 2 * np.maximum(powers - 1, 0), m)
    columns = np.flatnonzero(allowed)
    return Menu(columns, required.ravel()[columns], prices[columns], base)


@dataclass(frozen=True)
class _Search:
    menu: Menu
    least: Floats | float = 0

    def step(
        self, estimate: Estimate, *, early: int | None = None, held: Mask = NONE, admit: bool = True
    ) -> tuple[Estimate, Choice, bool]:
        """One round with a choice of terms, and whether it has changed next to nothing."""
        menu, problem = self.menu, Round(estimate, self.least)
        parts, old = problem.parts(menu.columns), estimate.field.coef.ravel()[menu.columns]
        prices = menu.prices if early is None else self._early_prices(estimate, parts, early)
        choice = choose(parts, prices, menu.required, old != 0, final=early is None)
        terms = choice.best.terms
        values, cov = choice.subsets.solve(terms)
        coef, floor = _table(estimate, menu.columns, values), self._floor(estimate, problem)
        new = problem.finish(coef, floor, held=held, admit=admit)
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

    def retry_disturbances(self, estimate: Estimate, choice: Choice) -> tuple[Estimate, Choice]:
        """If the equations can cross a disturbed stretch without its readings, those were bad."""
        steps = disturbances.suspects(estimate)
        if not steps.any():
            return estimate, choice
        trial, aside = disturbances.without(estimate, steps)
        for _ in range(2):  # the states need these to get back on course
            trial = self.step(trial, held=aside, admit=False)[0]
        trial = self.settle(trial, aside)[0]
        real = disturbances.unbridged(trial, steps)
        if np.array_equal(real, steps):
            return estimate, choice
        return self.settle(self.step(disturbances.restored(trial, estimate, real))[0])

    def allow_for_distortion(self, estimate: Estimate, choice: Choice) -> tuple[Estimate, Choice]:
        """Choose again, as if all readings shared the error that even the best terms leave."""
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
        """With the terms fixed, let the slack fall as far as the record allows."""
        columns = self.menu.columns[choice.best.terms]
        for _ in range(LAST_ROUNDS):
            problem = Round(estimate)
            parts = problem.parts(columns)
            values, cov = parts.solve()
            coef = _table(estimate, columns, values)
            estimate = problem.finish(coef, np.zeros(len(coef)), held=NONE, admit=False)
        disagreement = parts.disagreement(np.ones(len(values), dtype=bool), values, cov)
        return report(estimate, choice, self.menu.columns, np.sqrt(cov.diagonal()), disagreement)

    def _floor(self, estimate: Estimate, problem: Round) -> Floats:
        """The slack at which a term of size MATTERS just gains its price."""
        rate = problem.motion.rate[-len(estimate.field.coef) :]
        return (MATTERS * rate) ** 2 * estimate.grid.duration / self.menu.base

    def _early_prices(self, estimate: Estimate, parts: Parts, k: int) -> Floats:
        m, n_terms = estimate.field.coef.shape
        coef = estimate.field.coef.ravel()[self.menu.columns] if k else parts.solve()[0]
        equation = self.menu.columns // n_terms
        each = coef * (equation == np.arange(m)[:, None])
        explained = ((each @ parts.gram) * each).sum(axis=1)
        # While the slack is wide, noise hides weak terms that the states need: they get a rebate.
        rebate = min(2.5 ** (k - 3), 1)
        share = MATTERS_AT_FIRST / 2**k
        return np.maximum(rebate * self.menu.prices, share**2 * explained[equation])


def _table(estimate: Estimate, columns: Indices, values: Floats) -> Floats:
    coef = np.zeros(estimate.field.coef.shape)
    coef.ravel()[columns] = values
    return coef
