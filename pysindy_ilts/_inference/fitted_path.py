"""The fitted motion and its uncertainty at every node, in plain arrays, for forecasts."""

from dataclasses import dataclass, replace

import numpy as np

from .._likelihood.linearisation import Linearisation
from .._solvers.collocation import chunks
from .._solvers.observations import Observations
from .._systems.system import Points
from .._typing import Floats, Indices, Mask


@dataclass(frozen=True)
class End:
    """The last node of a run, or the last before a pause."""

    cov: Floats  # (n_states, n_states): of its state, at fixed parameters
    sensitivities: Floats  # (n_states, n_fitted): that state's derivatives by the run's parameters
    places: Indices  # (n_fitted,): of those in the flat vector


@dataclass(frozen=True)
class FittedPath:
    """Variances come in two shares, as the parts' disagreement widens only the second:
    that at fixed parameters, and that which the parameters add.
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
        """The states and the variances. They are NaN in a pause and after the run."""
        node = self.node_before(times, run)
        step, linked = np.minimum(node, len(self.linked) - 1), np.append(self.linked, False)[node]
        after, elapsed = node + linked, times - self.times[node]
        lengths = self.times[after] - self.times[node]
        s = np.divide(elapsed, lengths, out=np.where(elapsed > 0, np.nan, 0), where=lengths > 0)
        s = s[:, None]
        even, odd = self.bulges[:, step]
        states = (1 - s) * self.states[node] + s * self.states[after]
        variances = (1 - s) * self.variances[:, node] + s * self.variances[:, after]
        variances[0] += s * (1 - s) * self.wander[step]  # a Brownian bridge
        return states + s * (1 - s) * (even + odd * (2 * s - 1)), variances


def fitted_path(problem: Linearisation, columns: Indices, cov: Floats) -> FittedPath:
    """`cov` is the covariance of the fitted parameters, `columns`."""
    estimate, grid, system = problem.at, problem.at.grid, problem.at.system
    states, nodes, steps = estimate.states, np.arange(len(estimate.states)), problem.steps
    values, slopes, terms = system.sensors.linearise(states, grid.nodes, estimate.table)
    sensors = Observations(nodes, values, values, slopes, terms, system.sensors.sparsity)
    last = np.flatnonzero(np.append(~grid.linked, True))

    uncertainty = problem.elimination.uncertainty()
    own, at_ends = uncertainty.of_predictions(sensors), uncertainty.of_states[last]
    del uncertainty
    names, layout = problem.names(columns), system.parameters.layout
    # Both loops go in pieces, or they would be the peak of the fit's memory.
    moves, shared = np.empty((*states.shape, len(names))), np.empty(own.shape)
    for few in np.array_split(np.arange(len(names)), min(len(names), 3)) if len(names) else ():
        moves[..., few] = problem.elimination.sensitivities(names[few])[0]
    for part in chunks(len(nodes), states.shape[1] * max(len(names), 1)):
        own_slopes = slopes if len(slopes) == 1 else slopes[part]
        some = replace(sensors, residuals=values[part], terms=terms[part])
        derivatives = own_slopes @ moves[part] + some.by_parameters(names)
        shared[part] = problem.spread_by(derivatives, columns, cov, nodes[part])
    places = layout[grid.nodes.runs[last] * (len(layout) > 1)][:, names]

    diffusion = np.zeros(states.shape[1])
    diffusion[system.driven] = estimate.process.level
    even = 4 * steps.middles - 2 * (states[:-1] + states[1:])
    return FittedPath(
        knots=grid.timeline.knots,
        times=grid.nodes.times,
        runs=grid.nodes.runs,
        linked=grid.linked,
        states=states,
        bulges=np.array([even, -grid.lengths[:, None] * steps.bends / 3]),
        variances=np.maximum([own, shared], 0),
        wander=(slopes[: len(even)] ** 2 * problem.variances[:, None]).sum(axis=2),
        diffusion=diffusion,
        params=estimate.params,
        columns=columns,
        cov=cov,
        ends=dict(zip(last.tolist(), map(End, at_ends, moves[last], places), strict=True)),
    )
