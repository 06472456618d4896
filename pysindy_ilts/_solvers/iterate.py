"""A system on a grid, with values for its unknowns."""

from dataclasses import dataclass

from .._systems.system import System
from .._typing import Floats
from .grid import Grid


@dataclass(frozen=True)
class Iterate:
    """A system with values for its unknowns."""

    system: System
    grid: Grid
    params: Floats
    states: Floats  # (n_nodes, n_states)

    @property
    def table(self) -> Floats:
        """The parameters by name: a line for each run, or one if all runs are alike."""
        return self.params[self.system.parameters.layout]

    def rates(self) -> Floats:
        return self.system.dynamics(self.states, self.grid.nodes, self.table)

    def predictions(self) -> Floats:
        """What the sensors would read without noise."""
        grid = self.grid
        return self.system.sensors(self.states[grid.samples], grid.sample_points, self.table)

    def residuals(self) -> Floats:
        return self.grid.timeline.residuals(self.predictions())


def points_of(at: Iterate) -> Floats:
    """The states and the inputs at the nodes, (n_variables, n_nodes)."""
    return at.grid.nodes.variables(at.states)
