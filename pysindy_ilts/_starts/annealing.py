"""From a rough guess towards a solution, while the process noise is lowered in stages.

With much process noise the states follow the readings, and the cost has few minima in the
parameters. With little, the states solve the equations. This is variational annealing (Ye and
others, 2015), here with a robust loss.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from .._likelihood.densities import student_deviance, student_weights
from .._likelihood.linearisation import DAMPING_RATIO, sensor_gains
from .._solvers.collocation import Steps, linearise
from .._solvers.gauss_newton import LeastSquares
from .._solvers.grid import at_nodes
from .._solvers.iterate import Iterate
from .._solvers.observations import anchor
from .._solvers.scales import LEAST_SPREAD
from .._typing import Floats, Mask

# For how many of the record's time scales the states obey the equations, stage by stage.
HORIZONS = (0.5, 2, 10, 300)
# The most Gauss-Newton steps in each stage. Later stages have fewer trials, and can afford more.
STAGE_STEPS = (6, 10, 14, 18)
BEGINNING_STEPS = 2  # in the states alone, which only need to take a rough shape
LOOSE_STAGE = 1  # the last in which the states can still stray from the equations
FEWEST_SURVIVORS = 4  # of a stage: its ranking is rough, and the eventual best may not lead yet
# The degrees of freedom of Student's loss: the usual compromise (Lange and others, 1989).
STUDENT_DOF = 4
# A stage ends once a whole step lowers the cost by less than this share, which changes no ranking.
CONVERGED_GAIN = 1e-3
# Trials whose parameters all differ by less than this share of their sizes count as one, since the
# next stage would take them to the same minimum.
SAME_MINIMUM = 0.1
# An equation is far from holding if its defects add more than this to the cost, for each reading.
# A reading that fits adds about 1.
MOST_DEFECT_COST = 2
# A hidden state's spread ignores its highest and its lowest value in every so many. The range of
# the rest, the middle 90%, is about three standard deviations (3.3 under the normal law).
TAIL_ONE_IN = 20
SPREADS_IN_RANGE = 3


@dataclass(frozen=True)
class Trial:
    at: Iterate
    cost: float
    scales: Floats  # of the states


@dataclass(frozen=True)
class Annealing:
    scatter: Floats  # (n_sensors,): the standard deviation that the readings count as having
    ratio: float  # that, as a share of the sensors' standard deviation
    pace: float  # the record's time scale, in spans
    hidden: Mask  # the states that no sensor reads as they are
    advance: Callable[[], None]
    # Whether, in the first stage, an equation that is far from holding gets more process noise.
    # That helps most starts, and hinders some stiff ones.
    forgiving: bool = True

    def begin(self, at: Iterate, scales: Floats) -> Trial:
        """Let the hidden states follow the measured ones. Constant, they would explain nothing."""
        anchor(at)
        return self.descend(Trial(at, np.inf, scales), HORIZONS[0], BEGINNING_STEPS, fixed=True)

    def race(self, trials: Iterable[Trial]) -> tuple[list[Trial], list[Trial]]:
        """Successive halving: after each stage the better half go on. The best comes first.

        The second list holds the survivors of `LOOSE_STAGE`.
        """
        survivors = loose = list(trials)
        for stage, (horizon, n_steps) in enumerate(zip(HORIZONS, STAGE_STEPS, strict=True)):
            ranked = distinct([self.descend(trial, horizon, n_steps) for trial in survivors])
            survivors = ranked[: max(len(ranked) // 2, FEWEST_SURVIVORS)]
            if stage == LOOSE_STAGE:
                loose = survivors
        return survivors, loose

    def descend(self, trial: Trial, horizon: float, most: int, *, fixed: bool = False) -> Trial:
        """At `most` so many steps of reweighted least squares; in the states alone, if `fixed`."""
        at, scales = trial.at, trial.scales
        columns = np.arange(0 if fixed else len(at.params))
        share = 1.0  # of a whole step, at which the line search begins
        try:
            for _ in range(most):
                problem, _ = self._problem(at, scales, horizon)
                gram = np.zeros((1, 1)) if fixed else problem.gram(columns)
                step = problem.descend(columns, gram[:-1, :-1], gram[:-1, -1], share=share)
                at = step.to
                stuck = step.share == 0
                converged = step.share == 1 and step.gain < CONVERGED_GAIN * problem.cost
                if stuck or converged:
                    break
                share = min(2 * step.share, 1)  # undo one halving of the line search
            scales = self._scales(at, scales)
            _, cost = self._problem(at, scales, horizon)
        except np.linalg.LinAlgError:  # the rates overflow at these parameters
            return replace(trial, cost=np.inf)
        self.advance()
        return Trial(at, float(cost) if np.isfinite(cost) else np.inf, scales)

    def _scales(self, at: Iterate, old: Floats) -> Floats:
        """The `old` scales, with those of the hidden states measured anew.

        A state's process noise is in proportion to its scale, so a trial could lower its cost just
        by inflating a hidden state. Two ways of doing so are ruled out here.
        """
        # A brief transient would raise a standard deviation, but does not move the quantiles.
        ordered = np.sort(at.states, axis=0)
        n_tail = len(ordered) // TAIL_ONE_IN
        low, high = ordered[n_tail], ordered[-n_tail - 1]
        spread = np.maximum((high - low) / SPREADS_IN_RANGE, LEAST_SPREAD * np.abs(low))
        # Huge states may cancel in a sensor. So no scale is larger than the change of that state
        # alone that would move a sensor by its whole standard deviation.
        gains = np.sqrt(sensor_gains(at)) * (self.ratio / self.scatter)[:, None]
        spread /= np.maximum(spread * gains.max(axis=0), 1)
        return np.where(self.hidden & (spread > 0), spread, old)

    def _problem(
        self, at: Iterate, scales: Floats, horizon: float
    ) -> tuple[LeastSquares[Iterate], float]:
        """The weighted problem that stands in for the robust cost here, and that cost."""
        steps = linearise(at)
        squares = (at.residuals() / self.scatter) ** 2
        precisions = np.nan_to_num(student_weights(squares, STUDENT_DOF)) / self.scatter**2
        cost = np.nansum(student_deviance(squares, STUDENT_DOF))

        # With this process noise, the readings within about a horizon determine a state.
        drift_per_span = self.ratio * scales / horizon / self.pace
        variances = np.diff(at.grid.places)[:, None] * drift_per_span**2
        if self.forgiving and horizon == HORIZONS[0]:
            variances, penalty = _forgiven(steps, variances, np.isfinite(squares).sum())
            cost += penalty

        sizes = np.maximum(scales, np.abs(at.states).mean(axis=0) * self.hidden)
        damping = DAMPING_RATIO * ((self.ratio * sizes) ** 2 + at_nodes(variances))
        problem = LeastSquares(at, steps, precisions, variances, damping)
        # The solver raises variances that rounding would swamp. That is fair to a stiff equation,
        # whose defect magnifies its state's error by the derivative `by_end`. But a trial whose
        # hidden state has shrunk to nothing would have its defects ignored too. So in the cost, a
        # variance rises by no more than stiffness explains.
        stiffness = np.maximum(np.einsum("kii->ki", steps.by_end) ** 2, 1)
        counted_variances = np.minimum(problem.variances, variances * stiffness)
        return problem, cost + np.sum(steps.defects**2 / counted_variances)


def _forgiven(steps: Steps, variances: Floats, n_readings: int) -> tuple[Floats, float]:
    """Larger `variances` for equations that are far from holding, and the penalty for that.

    Such an equation would tear the states from the readings. If its defects cost S, then with a
    factor f on its variances they cost S/f + limit*log(f), as in a likelihood. That is least at
    f = S/limit.
    """
    limit = MOST_DEFECT_COST * n_readings
    factors = np.maximum(np.sum(steps.defects**2 / variances, axis=0) / limit, 1)
    return variances * factors, limit * np.log(factors).sum()


def distinct(trials: list[Trial]) -> list[Trial]:
    """In order of cost, without those that failed or that repeat a better one."""
    finished = [trial for trial in trials if trial.cost < np.inf]
    kept: list[Trial] = []
    for trial in sorted(finished, key=lambda trial: trial.cost):
        params = trial.at.params
        tolerance = SAME_MINIMUM * trial.at.system.parameters.sizes(params)
        if not any((np.abs(other.at.params - params) < tolerance).all() for other in kept):
            kept.append(trial)
    return kept
