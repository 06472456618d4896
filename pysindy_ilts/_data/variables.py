"""What a fitted model is given in predict, simulate and score, read by the model's names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Floats
from .._warnings import warn
from .runs import check_inputs
from .tables import as_points, as_table
from .times import as_times


@dataclass(frozen=True)
class Variables:
    """A model's names. A table's columns count by these; an array's by their places."""

    states: Sequence[str]
    inputs: Sequence[str]
    # Of the states and then the inputs, in the fitted table, if feature_names replaced them.
    labels: Sequence[str] = ()

    def namings(self, start: int, stop: int | None) -> list[Sequence[str]]:
        """The ways to name these of the variables."""
        every = [*self.states, *self.inputs], self.labels
        return [names[start:stop] for names in every if names]

    def read_states(self, x: Any, name: str = "x") -> Floats:
        """(n_points, n_states)."""
        return as_points(x, name, "states", *self.namings(0, len(self.states)))

    def read_start(self, x0: Any) -> Floats:
        """(n_states,), all finite."""
        named = hasattr(x0, "keys") or getattr(getattr(x0, "dtype", None), "names", None)
        points = self.read_states(x0 if named else np.ravel(x0), "x0")
        if len(points) != 1 or not np.isfinite(points).all():
            found = points[0].tolist() if len(points) == 1 else f"{len(points)} points"
            raise ValueError(
                f"x0 holds {found}, but must be one finite value for each of the states "
                f"{list(self.states)}. Pass a row of x_, such as x_[0]."
            )
        return points[0]

    def wanted(self, u: Any) -> Any:
        """`u`, or None for a model without inputs. The error and the warning are PySINDy's."""
        if self.inputs and u is None:
            raise TypeError(
                "Model was fit using control variables, so u is required. Pass the values of "
                f"{list(self.inputs)}."
            )
        if not self.inputs and u is not None:
            warn(
                "Control variables u were ignored because control variables were not used when "
                "the model was fit",
                UserWarning,
            )
        return u if self.inputs else None

    def read_inputs(self, u: Any, n_points: int) -> Floats:
        """(n_points, n_inputs). A single point stands for constant inputs."""
        if self.wanted(u) is None:
            return np.empty((n_points, 0))
        values = self.input_points(u)
        if len(values) not in (1, n_points):
            raise ValueError(
                f"u has {len(values)} rows, but there are {n_points} samples. Pass a row for each, "
                "or a single row if the inputs are constant."
            )
        return np.broadcast_to(values, (n_points, len(self.inputs)))

    def input_points(self, u: Any) -> Floats:
        """(n_points, n_inputs), for as many points as `u` has."""
        return as_points(u, "u", "inputs", *self.namings(len(self.states), None))

    def read_course(self, u: Any, t: Floats) -> Callable[[float], Any] | Floats | None:
        """The inputs of a simulation, as `integrate` takes them: from a function or a table."""
        if self.wanted(u) is None:
            return None
        if not callable(u):
            values = self.read_inputs(u, len(t))
            check_inputs(values, "u", self.inputs)
            return values
        first = u(t[0])
        self.read_inputs(first, 1)
        return (lambda time: self.input_points(u(time))) if hasattr(first, "keys") else u


def simulation_times(t: Any, u: Any = None) -> Floats:
    """The times themselves, or those in the column of `u` that `t` names."""
    if isinstance(t, str):
        table = as_table(None if callable(u) else u, "u")
        t = table.columns[table.place(t)] if t in table.labels else t
    if not np.ndim(t) or not len(t):
        raise ValueError(
            f"t={t!r} must be an array of the times at which to simulate, or name a column of u."
        )
    return as_times(t, len(t), repeats=True)
