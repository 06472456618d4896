"""The search for the best minimum: descents from many starts, until it has been reached again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from .._likelihood.laws import RESIDUAL
from .._likelihood.objective import ORDER, ExactObjective
from .._likelihood.serial_correlation import NEGLIGIBLE_NOISE, serial_correlations
from .._smoothing.rejection import CUT
from .._solvers.levenberg_marquardt import Point, Precision, minimise
from .._typing import Floats
from .draws import Draws
from .problem import START_RANGE

BATCH = 16  # starts at a time
N_DRAWN = 2 * BATCH  # of which those go on that begin with the least deviance
# The starts race in rounds, after each of which the better half go on (successive halving). A round
# has so many steps: a few on each growing window, and then ever more on the whole record.
EARLY_STEPS = 10
LATER_STEPS = (12, 25, 100)
FEWEST_SURVIVORS = 3  # early ranks are rough, and the eventual best may not lead yet
# The rounds need only tell minima apart, so they stop a tenth of a standard error short.
ROUGH = Precision(gain=0.01, most_steps=0, tolerance=1e-4, noise_share=3e-3)
SAME_DEVIANCE = 0.1  # two descents that converge so alike have found one minimum, or equals
SAME_VALUES = 0.1  # of their sizes: then it is one minimum

# In each cycle of batches, two meet the whole record at once, in case its beginning misleads.
CYCLE, WITHOUT_WINDOWS = 8, (5, 7)
ALIAS_EFFORT = 3  # with four samples or more in a cycle, an alias is so many times faster

HITS = 3  # independent starts that must reach the best minimum
# With this many readings for each unknown, a false minimum hardly ever leaves what looks like
# noise. Under chaos the true one is so narrow that it would take many batches to be reached again.
LONG_RECORD = 20
NAMES_PER_BATCH = 4  # with more unknowns than this for each batch so far, hits are too cheap
# A minimum whose residuals do not look like noise may be a false one that attracts many starts.
# The search then ends only after this many batches without a better one, or one for each unknown.
PATIENCE = 3
MOST_BATCHES = 60
MOST_WORK = 2e9  # of the integrator, in operations: some fifteen seconds

SERIAL_SIGMAS = 2.0  # residuals that are correlated by more standard errors are not like noise
MOST_NOISE = 0.5  # nor are those of more than this share of the signal
MOST_MEAN_SQUARE = 2.0  # nor, in the deviations that the user gave, those with more than this


@dataclass(frozen=True)
class Minimum:
    point: Point
    hits: int  # the independent starts that reached it
    converged: bool = False
    tolerance: float = ROUGH.tolerance  # at which the descent ended
    effort: float = 0.0  # the steps that its solution takes, at a tolerance of 1


def sign_penalty(params: Floats) -> float:
    """Formulas are mostly written so that parameters are positive. This decides between answers
    that fit alike, and is too small to outweigh the readings.
    """
    n_negative = np.count_nonzero(params < 0)
    return 2 + n_negative / len(params) if n_negative else 0.0


class Multistart:
    """`objectives` are those of the growing windows. The `n_params` parameters precede starts."""

    def __init__(
        self,
        objectives: list[ExactObjective],
        draws: Draws,
        n_params: int,
        advance: Callable[[], None],
    ) -> None:
        self.objectives, self._draws = objectives, draws
        self._n_params, self._advance = n_params, advance
        self.minima: list[Minimum] = []  # the best comes first
        self.n_batches = self._idle = 0
        self._batches = self._sources()

    def run_batch(self) -> None:
        starts, independent = next(self._batches)
        first = self.objectives[0]
        first.tolerance = ROUGH.tolerance
        deviances = np.array([first.at(values).deviance for values in starts])
        best = [k for k in np.argsort(deviances)[:BATCH] if deviances[k] < np.inf]
        self.n_batches, self._idle = self.n_batches + 1, self._idle + 1
        grow = self.n_batches % CYCLE not in WITHOUT_WINDOWS
        self.race(list(starts[best]), hits=int(independent), grow=grow)

    def race(self, starts: list[Floats], *, hits: int, grow: bool = True) -> None:
        """Descend from the `starts`, each of which counts as so many `hits`."""
        *windows, whole = self.objectives
        rounds = [(window, EARLY_STEPS) for window in windows if grow]
        rounds += [(whole, steps) for steps in LATER_STEPS]
        field = [Minimum(Point(values, np.inf, values, values), hits) for values in starts]
        finished: list[Minimum] = []
        for objective, steps in rounds:
            precision = replace(ROUGH, most_steps=steps)
            field = self._distinct([self._descend(objective, each, precision) for each in field])
            if objective is whole:
                finished += [each for each in field if each.converged]
                field = [each for each in field if not each.converged]
            field = field[: max((len(field) + 1) // 2, FEWEST_SURVIVORS)]
        before = self.minima[0].point.deviance if self.minima else np.inf
        self.minima = self._distinct(self.minima + finished + field)
        if self.minima and self.minima[0].point.deviance < before - 1:  # by a standard error
            self._idle = 0

    def restart(self, objectives: list[ExactObjective]) -> None:
        """The model has changed a little, so the best minima so far are only starts."""
        minima, self.minima, self.objectives = self.minima, [], objectives
        for minimum in minima[:FEWEST_SURVIVORS]:
            self.race([minimum.point.values], hits=minimum.hits, grow=False)

    @property
    def reason_to_stop(self) -> str:
        """Empty while the search should go on."""
        n_names, n_readings = len(self._draws.names), self.objectives[-1].observed.kept.sum()
        if n_readings >= LONG_RECORD * n_names and self.looks_like_noise():
            return "the best minimum leaves only noise in a long record"
        if self.minima and self.n_batches * NAMES_PER_BATCH >= n_names - NAMES_PER_BATCH / 2:
            hits = sum(each.hits for each in self.minima if self._is_like_the_best(each))
            if hits >= HITS and self.looks_like_noise():
                return "the best minimum was reached again"
            if self._idle >= max(PATIENCE, n_names) * (1 if hits >= HITS else 2):
                return "no better minimum was found"
        work = sum(objective.shooting.work for objective in self.objectives)
        if work > MOST_WORK or self.n_batches >= (MOST_BATCHES if self.minima else 2 * PATIENCE):
            return "the search reached its limit"
        return ""

    @property
    def worst_noise(self) -> float:
        """What the best minimum leaves of the sensors, at most, as a share of the signal."""
        return float(np.sqrt(self.objectives[-1].observed.noise_shares(self.minima[0].point).max()))

    def looks_like_noise(self) -> bool:
        """Whether the best minimum's residuals do."""
        return bool(self.minima) and _leaves_only_noise(self.objectives[-1], self.minima[0])

    def _sources(self) -> Iterator[tuple[Floats, bool]]:
        """Each batch's starts, and whether they owe nothing to the minima so far."""
        draws = self._draws
        yield draws.about_sizes(N_DRAWN, START_RANGE, signed=False), True
        for k in count():
            wide = draws.about_sizes(N_DRAWN, START_RANGE**2, signed=k % 2 == 1)
            yield draws.about_sizes(N_DRAWN, START_RANGE, signed=True), True
            yield wide, True
            if self.minima:
                others = draws.about_sizes(N_DRAWN, START_RANGE, signed=k % 2 == 0)
                yield draws.near(self.minima[0].point.values, others), False
            if np.isfinite(draws.unknowns.high - draws.unknowns.low).any():
                yield draws.within_bounds(N_DRAWN, START_RANGE), True

    def _descend(self, objective: ExactObjective, start: Minimum, precision: Precision) -> Minimum:
        descent = minimise(objective, start.point.values, precision)
        self._advance()
        effort = objective.shooting.n_steps * objective.tolerance ** (1 / ORDER)
        return Minimum(
            descent.point,
            start.hits,
            descent.status != "out of rounds",
            objective.tolerance,
            effort,
        )

    def _distinct(self, minima: list[Minimum]) -> list[Minimum]:
        """In order, without those that failed. A repeat adds its hits to the better of the two."""
        kept: list[Minimum] = []
        for minimum in sorted(
            (each for each in minima if each.point.deviance < np.inf), key=self._rank
        ):
            twin = next((k for k, other in enumerate(kept) if self._are_one(minimum, other)), None)
            if twin is None:
                kept.append(minimum)
            else:
                kept[twin] = replace(kept[twin], hits=kept[twin].hits + minimum.hits)
        return kept

    def _rank(self, minimum: Minimum) -> float:
        return minimum.point.deviance + sign_penalty(minimum.point.values[: self._n_params])

    def _are_one(self, a: Minimum, b: Minimum) -> bool:
        if abs(a.point.deviance - b.point.deviance) > SAME_DEVIANCE:
            return False
        sizes = self.objectives[-1].space.sizes(a.point.values)
        return bool((np.abs(a.point.values - b.point.values) < SAME_VALUES * sizes).all())

    def _is_like_the_best(self, minimum: Minimum) -> bool:
        """By the deviance, since values that the readings do not fix differ among descents."""
        return abs(minimum.point.deviance - self.minima[0].point.deviance) <= SAME_DEVIANCE


def without_aliases(minima: list[Minimum]) -> list[Minimum]:
    """An oscillation that makes whole further turns between two samples fits them just as well."""

    def is_alias(fast: Minimum, slow: Minimum) -> bool:
        return (
            slow.point.deviance < fast.point.deviance + 1
            and ALIAS_EFFORT * slow.effort < fast.effort
        )

    return [each for each in minima if not any(is_alias(each, other) for other in minima)]


def _leaves_only_noise(objective: ExactObjective, minimum: Minimum) -> bool:
    objective.tolerance = minimum.tolerance  # at another, an oscillation would drift out of step
    point, observed = objective.at(minimum.point.values), objective.observed
    residuals = np.where(observed.measured, objective.tables[RESIDUAL], np.nan)
    sigmas = serial_correlations(residuals, objective.shooting.schedule.edges)[1]
    noise = np.sqrt(observed.noise_shares(point))
    given = observed.laws.levels[:, 0] == observed.laws.levels[:, 1]
    squares = np.minimum(residuals[:, given] ** 2, CUT**2)
    return bool(
        (sigmas[noise > NEGLIGIBLE_NOISE] < SERIAL_SIGMAS).all()
        and (noise[~given] < MOST_NOISE).all()
        and (not given.any() or np.nanmean(squares) < MOST_MEAN_SQUARE)
    )
