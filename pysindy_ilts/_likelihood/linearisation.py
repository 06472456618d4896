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
from .measurement_noise import Noise, measure_noise, weigh_readings
from .process_noise import ProcessNoise, Role, revise

# A state is tied to its last value with this many times a reading's variance: too loosely to
# matter, and yet the steps' covariance keeps twelve digits.
DAMPING_RATIO = 1e4
# With this many readings for each parameter, the parameters add under 2% to a reading's leverage
# on average. That part, which takes a further solve, is then left out.
MANY_READINGS_PER_PARAMETER = 50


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
        noise = at.noise
        steps = steps or linearise(at)
        gains = sensor_gains(at)
        self.scales = scales_of(at.grid, at.states)
        least = np.maximum(at.process.least_reading_variance(at, gains), least)
        in_states = state_noise(at, self.scales.spread, gains, np.maximum(noise.variance, least))
        variances = at.process.of_steps(at, steps)
        damping = damping_ratio * (in_states + at_nodes(variances))
        variances[~at.grid.linked] = in_states  # any will do: these steps have no defect
        self._good_variances = np.maximum(noise.variance * noise.shape, least)
        super().__init__(at, steps, noise.weights / self._good_variances, variances, damping)

    @cached_property
    def edges(self) -> Indices:
        """The nodes that cut the record into parts with equal shares of the undisturbed change."""
        process = self.at.process
        undisturbed = (process.level / process.local).min(axis=1)
        moved = np.cumsum(self.scales.activity * undisturbed)
        starts = np.searchsorted(moved, moved[-1] * np.arange(N_PARTS) / N_PARTS)
        return np.append(starts, len(moved) + 1)

    def parts(self, columns: Indices, origin: Floats) -> Parts:
        """The regression on these parameters, whose present values count as `origin`."""
        grams = self.elimination.grams(columns, self.edges)
        if self.at.process.role is Role.RANDOM_FORCE:
            gradients = determinants.by_parameters(self.at, self.steps, self.directions, self.edges)
            # The moments are minus half the cost's gradient.
            grams[:, :-1, -1] -= gradients[:, columns] / 2
            self.extra_gradient = gradients.sum(axis=0)
        return Parts(grams, origin)

    @cached_property
    def directions(self) -> Floats:
        return determinants.directions(self.at, self.steps, self.elimination.uncertainty())

    def deviance(self, columns: Indices) -> float:
        """Minus twice the log-likelihood, up to a constant, after the best change of `columns`."""
        gram = self.gram(columns)
        change = Parts(gram[None], np.zeros(len(columns))).solve()[0]
        return gram[-1, -1] - change @ gram[:-1, -1] + self.elimination.factor.log_determinant

    def propagated_variances(
        self, derivatives: Floats, columns: Indices, cov: Floats, nodes: Indices
    ) -> Floats:
        """The variances of what has these `derivatives` by a run's parameters, at `nodes`."""
        places = np.searchsorted(columns, self.at.system.parameters.layout[:, self.names(columns)])
        by_run = cov[places[:, :, None], places[:, None]]
        at_each_node = by_run[self.at.grid.nodes.runs[nodes]] if len(by_run) > 1 else by_run[0]
        return np.einsum("kij,kij->ki", derivatives @ at_each_node, derivatives)

    def names(self, columns: Indices) -> Indices:
        """The formula's parameters that these columns are values of, each once."""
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
        old, new = self.at, step.to
        of_readings, of_steps = self._leave_one_out(step.change, columns, cov)

        own_shares = self._good_variances / (self._good_variances + of_readings.variances)
        drivers = self._noise_drivers(new)
        runs = old.grid.sample_points.runs
        noise = measure_noise(old.noise, of_readings.errors, own_shares, drivers, runs)
        noise = weigh_readings(noise, of_readings.errors, of_readings.variances, held)

        # While the equations have no terms, any change would pass for a disturbance.
        has_terms = bool(self.steps.rates[:, old.system.driven].any())
        rate = old.grid.rms(self.steps.rates) if has_terms else self.scales.rate
        process = revise(
            old.process, old, of_steps, self.scales, rate, floor, admit=admit and has_terms
        )
        return replace(new, noise=noise, process=process)

    def _noise_drivers(self, new: Estimate) -> list[Floats]:
        """What noise may grow with: the reading if a gain errs, and its speed if a clock does."""
        if self.at.process.role is Role.RANDOM_FORCE:
            return [new.predictions()]  # the fitted speeds are then mostly noise themselves
        of_states = at_nodes(np.abs(self.scales.rates))[self.at.grid.samples, :, None]
        speeds = product(np.abs(self.readings.slopes), of_states)[..., 0]
        return [new.predictions(), speeds]

    def _leave_one_out(
        self, change: Floats, columns: Indices, cov: Floats
    ) -> tuple[LeaveOneOut, LeaveOneOut]:
        """How far each reading, and each step, lies from what all the others predict.

        A reading's leverage is its precision times the variance of its fitted value. Without that
        reading, its residual and that variance are both larger by 1 / (1 - leverage).
        """
        readings, elimination = self.readings, self.elimination
        move, multipliers = elimination.solve(change)
        uncertainty = elimination.uncertainty()
        variances = uncertainty.of_predictions(readings)
        precisions = uncertainty.of_multipliers
        del uncertainty  # it is large, and so are the sensitivities
        if self.at.noise.weights.sum() < MANY_READINGS_PER_PARAMETER * len(columns):
            derivatives = elimination.sensitivities(self.names(columns))[1]
            variances += self.propagated_variances(derivatives, columns, cov, readings.nodes)
        variances = np.maximum(variances, 0)
        leverages = readings.precisions * variances
        # A lone reading between two breaks has a leverage of 1: only the damping predicts it.
        remainders = np.maximum(1 - leverages, 1 / DAMPING_RATIO)
        residuals = self.at.residuals() - readings.residuals + self.residuals_after(change, move)
        return (
            LeaveOneOut(residuals / remainders, variances / remainders),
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
    # It is taken to be known as well, for its size, as the best sensor is for its standard
    # deviation.
    noise_shares = (variances / spread_of(at.predictions()) ** 2).clip(ROUNDOFF, 1)
    hidden = noise_shares.min() * sizes**2
    return np.where(at.system.reads.any(axis=0), np.minimum(read, sizes**2), hidden)
