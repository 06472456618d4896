"""One round of the fit: a Gauss-Newton step in states and parameters, and then new weights."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._selection.parts import N_PARTS, Parts
from .._solvers.collocation import Steps, linearise
from .._solvers.elimination import LeaveOneOut
from .._solvers.gauss_newton import LeastSquares, Step
from .._solvers.grid import at_nodes
from .._solvers.iterate import Iterate
from .._solvers.observations import product
from .._solvers.scales import scales_of, spread_of
from .._typing import ROUNDOFF, TINY, Floats, Indices, Mask
from . import determinants
from .measurement_noise import Noise, judge, measure_noise
from .process_noise import ProcessNoise, Role, revise

# A state is tied to its last value with this many times a reading's variance: too loosely to
# matter, and yet the steps' covariance keeps twelve digits.
DAMPING_RATIO = 1e4


@dataclass(frozen=True)
class Estimate(Iterate):
    """All the unknowns."""

    noise: Noise
    process: ProcessNoise


class Linearisation(LeastSquares[Estimate]):
    """The least-squares problem with the weights of an estimate."""

    def __init__(
        self,
        at: Estimate,
        least: Floats | float = 0,
        *,
        damping_ratio: float = DAMPING_RATIO,
        steps: Steps | None = None,
    ) -> None:
        """Readings count as having at least the variance `least`.

        `steps` spares linearising the equations again, if that was done at this estimate.
        """
        noise, steps, gains = at.noise, steps or linearise(at), sensor_gains(at)
        self.scales = scales_of(at.grid, at.states)
        least = np.maximum(at.process.least_noise(at, gains), least)
        typical = state_noise(at, self.scales.spread, gains, np.maximum(noise.variance, least))
        variances = at.process.of_steps(at, steps)
        damping = damping_ratio * (typical + at_nodes(variances))
        variances[~at.grid.linked] = typical  # any will do: these steps have no defect
        self._if_good = np.maximum(noise.variance * noise.shape, least)
        super().__init__(at, steps, noise.weights / self._if_good, variances, damping)

    @cached_property
    def edges(self) -> Indices:
        """The nodes that cut the record into parts with equal shares of the free motion."""
        process = self.at.process
        moved = np.cumsum(self.scales.activity * (process.level / process.local).min(axis=1))
        return np.append(
            np.searchsorted(moved, moved[-1] * np.arange(N_PARTS) / N_PARTS), len(moved) + 1
        )

    def parts(self, columns: Indices, origin: Floats) -> Parts:
        """The regression on these parameters, whose present values count as `origin`."""
        grams = self.elimination.grams(columns, self.edges)
        if self.at.process.role is Role.RANDOM_FORCE:
            gradients = determinants.by_parameters(self.at, self.steps, self.directions, self.edges)
            grams[:, :-1, -1] -= gradients[:, columns] / 2
            self.tilt = gradients.sum(axis=0)
        return Parts(grams, origin)

    @cached_property
    def directions(self) -> Floats:
        return determinants.directions(self.at, self.steps, self.elimination.uncertainty())

    def deviance(self, columns: Indices) -> float:
        """Minus twice the log-likelihood, up to a constant, after the best change of `columns`."""
        gram = self.gram(columns)
        change = Parts(gram[None], np.zeros(len(columns))).solve()[0]
        return gram[-1, -1] - change @ gram[:-1, -1] + self.elimination.factor.log_determinant

    def spread_by(
        self, derivatives: Floats, columns: Indices, cov: Floats, nodes: Indices
    ) -> Floats:
        """The variances of what has these `derivatives` by a run's parameters, at `nodes`."""
        places = np.searchsorted(columns, self.at.system.parameters.layout[:, self.names(columns)])
        own = cov[places[:, :, None], places[:, None]]
        own = own[self.at.grid.nodes.runs[nodes]] if len(own) > 1 else own[0]
        return np.einsum("kij,kij->ki", derivatives @ own, derivatives)

    def names(self, columns: Indices) -> Indices:
        return np.unique(self.at.system.parameters.names[columns])

    def reweigh(
        self,
        step: Step[Estimate],
        columns: Indices,
        cov: Floats,
        floor: Floats,
        *,
        held: Mask | bool,
        admit: bool,
    ) -> Estimate:
        """The estimate after `step`, with noise and process noise measured anew.

        `cov` is the covariance of the fitted parameters, `columns`. The process noise stays above
        `floor`, the `held` readings keep their weights, and disturbances enter only if `admit`.
        """
        old, new, grid = self.at, step.to, self.at.grid
        of_readings, of_steps = self._leave_one_out(step.change, columns, cov)
        own = self._if_good / (self._if_good + of_readings.variances)
        # A sensor's gain errs in proportion to the reading, and its clock to the speed.
        speeds = at_nodes(np.abs(self.scales.rates))[grid.samples, :, None]
        drivers = [new.predictions(), product(np.abs(self.readings.slopes), speeds)[..., 0]]
        # Under a random force the fitted speeds are mostly noise themselves.
        drivers = drivers[: 1 if old.process.role is Role.RANDOM_FORCE else 2]
        noise = measure_noise(old.noise, of_readings.errors, own, drivers, grid.sample_points.runs)
        noise = judge(noise, of_readings.errors, of_readings.variances, held)

        modelled = bool(self.steps.rates[:, old.system.driven].any())
        rate = grid.rms(self.steps.rates) if modelled else self.scales.rate
        process = revise(
            old.process, old, of_steps, self.scales, rate, floor, admit=admit & modelled
        )
        return replace(new, noise=noise, process=process)

    def _leave_one_out(
        self, change: Floats, columns: Indices, cov: Floats
    ) -> tuple[LeaveOneOut, LeaveOneOut]:
        readings, problem = self.readings, self.elimination
        move, multipliers = problem.solve(change)
        uncertainty = problem.uncertainty()
        variances, precisions = uncertainty.of_predictions(readings), uncertainty.of_multipliers
        del uncertainty
        # The parameters' share of a reading's leverage is below 2% in a longer record.
        if self.at.noise.weights.sum() < 50 * len(columns):
            derivatives = problem.sensitivities(self.names(columns))[1]
            variances += self.spread_by(derivatives, columns, cov, readings.nodes)
        variances = np.maximum(variances, 0)
        # One less the leverage. A reading between two breaks has nothing to predict it.
        free = np.maximum(1 - readings.precisions * variances, 1 / DAMPING_RATIO)
        residuals = self.at.residuals() - readings.residuals + self.residuals_after(change, move)
        return (
            LeaveOneOut(residuals / free, variances / free),
            LeaveOneOut(multipliers / precisions, 1 / precisions),
        )


def sensor_gains(at: Iterate) -> Floats:
    """The mean squares of the sensors' derivatives by the states, (n_sensors, n_states)."""
    grid = at.grid
    slopes = at.system.sensors.linearise(at.states[grid.samples], grid.sample_points, at.table)[1]
    return np.mean(slopes**2, axis=0)


def state_noise(at: Iterate, spread: Floats, gains: Floats, variances: Floats) -> Floats:
    """The readings' `variances` in each state's units; for a hidden one, by its `spread`."""
    with np.errstate(over="ignore"):
        read = (variances[:, None] / (gains + TINY)).min(axis=0)
    # A hidden state may be far from zero, and as uncertain as it is large.
    sizes = np.maximum(spread, np.abs(at.states).mean(axis=0))
    hidden = (variances / spread_of(at.predictions()) ** 2).clip(ROUNDOFF, 1).min() * sizes**2
    return np.where(at.system.reads.any(axis=0), np.minimum(read, sizes**2), hidden)
