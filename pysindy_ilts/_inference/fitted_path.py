"""The fitted states and their uncertainty at every node, in plain arrays, for forecasts."""

from dataclasses import dataclass, replace

import numpy as np

from .._likelihood.linearisation import Linearisation
from .._solvers.collocation import chunks
from .._solvers.observations import Observations
from .._systems.system import Points
from .._typing import Floats, Indices, Mask

# The states' sensitivities are solved for in so many batches of parameters. All at once, their work
# arrays would be the peak of the fit's memory; each further batch repeats some work.
SENSITIVITY_BATCHES = 3


@dataclass(frozen=True)
class End:
    """The last node of a run, or the last before a pause."""

    cov: Floats  # (n_states, n_states): of its state, at fixed parameters
    sensitivities: Floats  # (n_states, n_fitted): that state's derivatives by the run's parameters
    places: Indices  # (n_fitted,): of those in the flat vector


@dataclass(frozen=True)
class FittedPath:
    """The states at the nodes, the cubics between them, and their uncertainty.

    `variances` has two shares: that at fixed parameters, and that which the parameters' errors
    add. They are kept apart because only the second is widened where the record's parts disagree.
    """

    knots: Points
    times: Floats  # (n_nodes,), as are the runs
    runs: Indices
    linked: Mask  # (n_steps,)
    states: Floats  # (n_nodes, n_states)
    bulges: Floats  # (2, n_steps, n_states): the even and the odd part of each step's cubic
    variances: Floats  # (2, n_nodes, n_sensors): of what the sensors would read without noise
    wander: Floats  # (n_steps, n_sensors): the variance that process noise adds to that in a step
    diffusion: Floats  # (n_states,): the process noise outside disturbances, as variance per time
    params: Floats
    columns: Indices  # the places of the fitted ones,
    cov: Floats  # and their covariance
    ends: dict[int, End]  # by node
    # Of the states and the inputs, if the parameters are those of terms about it.
    origin: Floats | None = None
    state_variances: Floats | None = None  # (2, n_nodes, n_states): the same two shares

    def moved_to(self, origin: Floats) -> "FittedPath":
        """In the record's own values, after a fit of the variables less their `origin`."""
        of_states, of_inputs = np.split(origin, [self.states.shape[1]])
        knots = self.knots._replace(inputs=self.knots.inputs + of_inputs)
        return replace(self, states=self.states + of_states, knots=knots, origin=origin)

    def nodes_of(self, run: int) -> slice:
        return slice(*np.searchsorted(self.runs, [run, run + 1]))

    def node_before(self, times: Floats, run: int) -> Indices:
        """The last node of the run that is no later than each time."""
        own = self.nodes_of(run)
        return own.start + np.searchsorted(self.times[own], times, side="right") - 1

    def within(self, times: Floats, run: int) -> tuple[Floats, Floats]:
        """The states and the variances. They are NaN in a pause and after the run.

        At the share s of a step, the cubic is the straight line plus s (1 - s) times
        even + odd (2 s - 1).
        """
        node = self.node_before(times, run)
        step = np.minimum(node, len(self.linked) - 1)
        after = node + np.append(self.linked, False)[node]  # the same node if no step follows
        elapsed = times - self.times[node]
        lengths = self.times[after] - self.times[node]
        without_step = np.where(elapsed > 0, np.nan, 0)
        s = np.divide(elapsed, lengths, out=without_step, where=lengths > 0)[:, None]
        even, odd = self.bulges[:, step]
        straight = (1 - s) * self.states[node] + s * self.states[after]
        variances = (1 - s) * self.variances[:, node] + s * self.variances[:, after]
        variances[0] += s * (1 - s) * self.wander[step]  # a Brownian bridge
        return straight + s * (1 - s) * (even + odd * (2 * s - 1)), variances


def fitted_path(problem: Linearisation, columns: Indices, cov: Floats) -> FittedPath:
    """`cov` is the covariance of the fitted parameters, `columns`."""
    estimate = problem.at
    grid, system, states = estimate.grid, estimate.system, estimate.states
    values, slopes, terms = system.sensors.linearise(states, grid.nodes, estimate.table)
    # As if every node were read. Only the derivatives matter, so `values` merely gives the shapes.
    nodes = np.arange(len(states))
    sensors = Observations(nodes, values, values, slopes, terms, system.sensors.sparsity)
    last = np.flatnonzero(np.append(~grid.linked, True))

    uncertainty = problem.elimination.uncertainty()
    at_fixed_parameters = uncertainty.of_predictions(sensors)
    end_covariances = uncertainty.of_states[last]
    state_variances = np.zeros((2, *states.shape))
    state_variances[0] = np.einsum("kii->ki", uncertainty.of_states)
    del uncertainty  # to free its memory for the sensitivities
    names = problem.names(columns)
    sensitivities = _sensitivities(problem, names)
    from_parameters = _variances_from_parameters(problem, sensors, sensitivities, columns, cov)
    for part in chunks(len(states), states.shape[1] * max(len(names), 1)):
        own = sensitivities[part]
        state_variances[1, part] = problem.propagated_variances(own, columns, cov, nodes[part])
    lines = system.parameters.lines_of(grid.nodes.runs[last])
    places = system.parameters.layout[lines][:, names]
    ends = map(End, end_covariances, sensitivities[last], places)

    diffusion = np.zeros(states.shape[1])
    diffusion[system.driven] = estimate.process.level
    # In the middle of a step the cubic lies even / 4 above the straight line, and its rates have
    # the second difference -3 odd / h.
    even = 4 * problem.steps.middles - 2 * (states[:-1] + states[1:])
    odd = -grid.lengths[:, None] * problem.steps.second_differences / 3
    return FittedPath(
        knots=grid.timeline.knots,
        times=grid.nodes.times,
        runs=grid.nodes.runs,
        linked=grid.linked,
        states=states,
        bulges=np.array([even, odd]),
        variances=np.maximum([at_fixed_parameters, from_parameters], 0),
        wander=(slopes[: len(even)] ** 2 * problem.variances[:, None]).sum(axis=2),
        diffusion=diffusion,
        params=estimate.params,
        columns=columns,
        cov=cov,
        ends=dict(zip(last.tolist(), ends, strict=True)),
        state_variances=np.maximum(state_variances, 0),
    )


def _sensitivities(problem: Linearisation, names: Indices) -> Floats:
    """The states' derivatives by their run's parameters, (n_nodes, n_states, n_names)."""
    result = np.empty((*problem.at.states.shape, len(names)))
    if len(names):
        for batch in np.array_split(np.arange(len(names)), min(len(names), SENSITIVITY_BATCHES)):
            result[..., batch] = problem.elimination.sensitivities(names[batch])[0]
    return result


def _variances_from_parameters(
    problem: Linearisation,
    sensors: Observations,
    sensitivities: Floats,
    columns: Indices,
    cov: Floats,
) -> Floats:
    """What the parameters' errors add to the variance of each sensor at each node."""
    names = problem.names(columns)
    n_nodes, n_states, n_names = sensitivities.shape
    result = np.empty(sensors.residuals.shape)
    for part in chunks(n_nodes, n_states * max(n_names, 1)):
        slopes = sensors.slopes if len(sensors.slopes) == 1 else sensors.slopes[part]
        some = replace(sensors, residuals=sensors.residuals[part], terms=sensors.terms[part])
        derivatives = slopes @ sensitivities[part] + some.by_parameters(names)
        result[part] = problem.propagated_variances(derivatives, columns, cov, sensors.nodes[part])
    return result
