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
from .._solvers.collocation import linearise
from .._solvers.gauss_newton import LeastSquares
from .._solvers.grid import at_nodes
from .._solvers.iterate import Iterate
from .._solvers.observations import anchor
from .._typing import Floats, Mask

# For how many of the record's time scales the states obey the equations, stage by stage.
HORIZONS = (0.5, 2, 10, 300)
STUDENT_DOF = (
    4  # the degrees of freedom of Student's loss: the usual compromise (Lange and others, 1989)
)


@dataclass(frozen=True)
class Trial:
    at: Iterate
    cost: float
    scales: Floats  # of the states


@dataclass(frozen=True)
class Annealing:
    scatter: Floats  # (n_sensors,): the standard deviation that the readings count as having
    ratio: float  # that, as a share of the sensors' spread
    pace: float  # the record's time scale, in spans
    hidden: Mask  # the states that no sensor reads as they are
    advance: Callable[[], None]
    forgiving: bool = True  # in the first stage. It helps most starts, and hinders some stiff ones.

    def begin(self, at: Iterate, scales: Floats) -> Trial:
        """Let the hidden states follow the measured ones. Constant, they would explain nothing."""
        anchor(at)
        return self.descend(Trial(at, np.inf, scales), HORIZONS[0], 2, fixed=True)

    def race(self, trials: Iterable[Trial]) -> tuple[list[Trial], list[Trial]]:
        """Successive halving: after each stage the better half go on. The best comes first.

        The second list is the field of the stage that still lets the states stray a little.
        """
        field = loose = list(trials)
        for stage, horizon in enumerate(HORIZONS):
            field = distinct([self.descend(trial, horizon, 6 + 4 * stage) for trial in field])
            field = field[: max(len(field) // 2, 4)]
            loose = field if stage <= 1 else loose
        return field, loose

    def descend(self, trial: Trial, horizon: float, most: int, *, fixed: bool = False) -> Trial:
        """At most so many steps of iteratively reweighted least squares."""
        at, scales, share = trial.at, trial.scales, 1.0
        columns = np.arange(0 if fixed else len(at.params))
        try:
            for _ in range(most):
                problem, _ = self._problem(at, scales, horizon)
                gram = np.zeros((1, 1)) if fixed else problem.gram(columns)
                step = problem.descend(columns, gram[:-1, :-1], gram[:-1, -1], share=share)
                at, share = step.to, min(2 * step.share, 1)
                # A whole step that gains a thousandth of the cost changes no ranking.
                if not share or (step.share == 1 and step.gain < 1e-3 * problem.cost):
                    break
            scales = self._scales(at, scales)
            cost = self._problem(at, scales, horizon)[1]
        except np.linalg.LinAlgError:  # the rates overflow at these parameters
            return replace(trial, cost=np.inf)
        self.advance()
        return Trial(at, float(cost) if np.isfinite(cost) else np.inf, scales)

    def _scales(self, at: Iterate, old: Floats) -> Floats:
        """A hidden state's spread, by quantiles: a brief transient must not buy it freedom."""
        ordered, edge = np.sort(at.states, axis=0), len(at.states) // 20
        spread = np.maximum((ordered[-edge - 1] - ordered[edge]) / 3, 1e-9 * np.abs(ordered[edge]))
        # Nor must states that are huge and cancel in a sensor.
        gains = np.sqrt(sensor_gains(at)) * (self.ratio / self.scatter)[:, None]
        spread /= np.maximum(spread * gains.max(axis=0), 1)
        return np.where(self.hidden & (spread > 0), spread, old)

    def _problem(
        self, at: Iterate, scales: Floats, horizon: float
    ) -> tuple[LeastSquares[Iterate], float]:
        """The weighted problem that stands in for the robust cost here, and that cost."""
        steps, squares = linearise(at), (at.residuals() / self.scatter) ** 2
        precisions = np.nan_to_num(student_weights(squares, STUDENT_DOF)) / self.scatter**2
        cost = np.nansum(student_deviance(squares, STUDENT_DOF))
        variances = (
            np.diff(at.grid.places)[:, None] * (self.ratio * scales / horizon / self.pace) ** 2
        )
        if self.forgiving and horizon == HORIZONS[0]:
            # An equation that is far from holding would tear the states from the readings. It gets
            # the process noise that it needs, at the price of its logarithm, as in a likelihood.
            most = 2 * np.isfinite(squares).sum()
            excess = np.maximum(np.sum(steps.defects**2 / variances, axis=0) / most, 1)
            variances, cost = variances * excess, cost + most * np.log(excess).sum()
        sizes = np.maximum(scales, np.abs(at.states).mean(axis=0) * self.hidden)
        damping = DAMPING_RATIO * ((self.ratio * sizes) ** 2 + at_nodes(variances))
        problem = LeastSquares(at, steps, precisions, variances, damping)
        # Rounding excuses the defects of a stiff equation, but not of a state that has shrunk.
        excused = variances * np.maximum(np.einsum("kii->ki", steps.by_end) ** 2, 1)
        return problem, cost + np.sum(steps.defects**2 / np.minimum(problem.variances, excused))


def distinct(trials: list[Trial]) -> list[Trial]:
    """In order of cost, without those that failed or that repeat a better one."""
    kept: list[Trial] = []
    for trial in sorted((t for t in trials if t.cost < np.inf), key=lambda t: t.cost):
        params, space = trial.at.params, trial.at.system.parameters
        tolerance = 0.1 * space.sizes(params)  # so near, the next stage would join them
        if not any((np.abs(other.at.params - params) < tolerance).all() for other in kept):
            kept.append(trial)
    return kept
