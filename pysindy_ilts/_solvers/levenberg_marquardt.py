"""The descent to a minimum of the deviance: one loop, one cost, one status."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .._typing import TINY, Floats, Mask, Status
from .compiled.damped_step import STEP, Space, damped_step

# The damping is the curvature of a penalty on the step, per squared e-fold.
UNIT_DAMPING = 1.0  # it only holds back what the readings do not fix to within a factor e
LEAST_DAMPING = 1e-3  # so that what they do not fix at all does not drift
MOST_REFUSALS = 8  # in a row. They shorten the step by more than ten decades.
# At a kink of the model the derivatives promise a gain that no step delivers. It is a minimum all
# the same if the promise is below this, which is a step of one standard error.
GAIN_AT_A_KINK = 1.0
MOST_LAST_STEPS = 6  # each gains about a digit
EXHAUSTED = 1e-12  # a gain that is a millionth of a standard error
UNNOTICED = 1e-4  # a rise of the deviance that may be the solution's own error
# In e-folds, from a rough solution's error upwards. Each has even odds of the right side.
NUDGES = np.append(0, np.geomspace(1e-4, 1e-2, 10))


class Point(NamedTuple):
    values: Floats
    deviance: float  # infinite where there is no solution
    equations: Floats  # each run's information matrix, with its score as a further column
    noise: Floats  # the likeliest parameters of each sensor's law


@dataclass(frozen=True)
class Precision:
    """How far a descent goes."""

    gain: float  # it has converged once a step promises less. The root is in standard errors.
    most_steps: int
    tolerance: float  # the integrator's, at most
    noise_share: float  # and at most this share of the noise, relative to the signal


class Objective(Protocol):
    space: Space

    def at(self, values: Floats) -> Point: ...

    def begin(self, values: Floats, precision: Precision) -> Point:
        """The first point of a descent."""

    def sharpened(self, point: Point, precision: Precision, stalled: bool = False) -> Point:
        """The same point with a finer tolerance if it needs one, and else the point itself."""


@dataclass(frozen=True)
class Descent:
    point: Point
    status: Status
    n_steps: int


def minimise(
    objective: Objective, values: Floats, precision: Precision, held: Mask | None = None
) -> Descent:
    """From these `values`. The `held` ones stay. The damping follows Nielsen's rule (1999)."""
    point = objective.begin(values, precision)
    if point.deviance == np.inf:
        return Descent(point, "no step lowered the cost", 0)
    stepper = Stepper(objective.space, held)
    damping, refusals, way = UNIT_DAMPING, 0, 0
    for n_steps in range(precision.most_steps):
        promised, damping = stepper.propose(point, damping)
        if promised < precision.gain or refusals >= MOST_REFUSALS:
            left = stepper.possible_gain(point) if damping > UNIT_DAMPING else promised
            if left < precision.gain:
                return Descent(point, "converged", n_steps)
            if refusals:  # the solution's own error may be what hides the way down
                sharper = objective.sharpened(point, precision, stalled=True)
                if sharper is point:
                    at_a_kink = left < GAIN_AT_A_KINK
                    return Descent(
                        point, "converged" if at_a_kink else "no step lowered the cost", n_steps
                    )
                point, refusals = sharper, 0
            damping = UNIT_DAMPING
            promised, damping = stepper.propose(point, damping)
        trial = objective.at(stepper.trials[way].copy())
        if not trial.deviance < point.deviance and refusals == 0:
            # A valley may be straight in the values or in their logarithms. The way that worked
            # last comes first.
            other = objective.at(stepper.trials[1 - way].copy())
            if other.deviance < trial.deviance:
                trial, way = other, 1 - way
        if not trial.deviance < point.deviance and refusals == 0 and trial.deviance < np.inf:
            # In a curved valley a good step lands on the wall, and the next leads back down.
            stepper.propose(trial, damping)
            trial = objective.at(stepper.trials[way].copy())
        if trial.deviance < point.deviance:
            ratio = min((point.deviance - trial.deviance) / max(promised, precision.gain), 1)
            damping = max(damping * max(1 - (2 * ratio - 1) ** 3, 1 / 5), LEAST_DAMPING)
            point, refusals = objective.sharpened(trial, precision), 0
        else:
            refusals += 1
            # Less than the curvature along the step would not shorten it.
            damping = max(damping * 2**refusals, stepper.curvature(promised) / 8)
    return Descent(point, "out of rounds", precision.most_steps)


def last_digits(objective: Objective, point: Point, held: Mask) -> Point:
    """At a minimum the deviance is flatter than its own error, but the score still leads on."""
    stepper = Stepper(objective.space, held)
    gain = stepper.possible_gain(point)
    for _ in range(MOST_LAST_STEPS):
        if gain < EXHAUSTED:
            break
        trial = objective.at(stepper.trials[0].copy())
        if not trial.deviance < point.deviance + UNNOTICED:
            break
        gain, before = stepper.possible_gain(trial), gain
        if not gain < before / 2:
            break
        point = trial
    return point


def solvable_near(objective: Objective, values: Floats, precision: Precision) -> Floats | None:
    """These values, or some very near by, if the equations have a solution there.

    A minimum at the edge of a blow-up may lie beyond that edge at a finer tolerance.
    """
    rng, space = np.random.default_rng(0), objective.space
    for nudge in NUDGES:
        near = (values * np.exp(nudge * rng.normal(size=len(values)))).clip(space.low, space.high)
        if objective.begin(near, precision).deviance < np.inf:
            return near
    return None


class Stepper:
    """It holds the arrays of `damped_step`. After `propose`, `trials` has the new values."""

    def __init__(self, space: Space, held: Mask | None = None) -> None:
        (n_runs, n_names), count = space.layout.shape, len(space.low)
        self._space = space
        self._held = np.zeros(count, dtype=bool) if held is None else held
        self._flat = np.zeros((6, count))
        self._factors = np.zeros((n_runs + 1, n_names, n_names + 1))
        self.trials = np.zeros((2, count))

    def propose(self, point: Point, damping: float) -> tuple[float, float]:
        """The promised gain, and the damping that was needed."""
        return damped_step(
            self._space,
            np.ascontiguousarray(point.values),  # another layout would be compiled anew
            self._held,
            point.equations,
            damping,
            self._flat,
            self._factors,
            self.trials,
        )

    def possible_gain(self, point: Point) -> float:
        """What the derivatives promise, with hardly any damping."""
        return self.propose(point, UNIT_DAMPING)[0]

    def curvature(self, promised: float) -> float:
        """Of the deviance along the last step."""
        step = self._flat[STEP]
        return promised / (step @ step + TINY)
