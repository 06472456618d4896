"""What the pictures read from the models and records that they are given."""

from typing import Any

from .. import _validation as checks
from .._data.times import times_of_each
from .._data.trajectories import is_list_of_trajectories
from .._estimators.trimmed_ode import TrimmedODE
from .._estimators.trimmed_sindy import TrimmedSINDy
from .._typing import Floats


def trajectories(x: Any, t: Any) -> tuple[list[Floats], list[Any]]:
    """A table for each trajectory, and its `t` as it was given."""
    several = is_list_of_trajectories(x)
    tables = [checks.as_floats(record, "x") for record in (x if several else [x])]
    if not all(table.ndim and table.size for table in tables):
        raise ValueError(f"x={x!r} holds no samples; pass what the model was fitted on.")
    times = times_of_each(t, len(x)) if several else [t]
    return [table.reshape(len(table), -1) for table in tables], times


def findings(model: Any, other: str) -> Any:
    """Of a fitted `TrimmedSINDy` or `TrimmedODE`. The function `other` draws other models."""
    if not isinstance(model, TrimmedSINDy | TrimmedODE):
        raise ValueError(
            f"model is a {type(model).__name__}; pass a fitted TrimmedSINDy or TrimmedODE. For a "
            f"ps.SINDy with ILTSSTLS, use {other}."
        )
    if not hasattr(model, "x_"):
        raise ValueError("model is not fitted; call its fit first.")
    return model._fitted()


def state_names(fit: Any, count: int) -> list[str]:
    names = getattr(fit, "feature_names_", getattr(fit, "feature_names", None))
    return [f"x{j}" for j in range(count)] if names is None else list(names)[:count]
