"""What the pictures read from the models and records that they are given."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _validation as checks
from .._data.times import times_of_each
from .._data.trajectories import is_list_of_trajectories
from .._estimators.trimmed_ode import TrimmedODE
from .._estimators.trimmed_sindy import TrimmedSINDy
from .._results.result import Result
from .._typing import Floats, Mask


def trajectories(x: Any, t: Any) -> tuple[list[Floats], list[Any]]:
    """A table for each trajectory, and its `t` as it was given."""
    several = is_list_of_trajectories(x)
    tables = [checks.as_floats(record, "x") for record in (x if several else [x])]
    if not all(table.ndim and table.size for table in tables):
        raise ValueError(f"x={x!r} holds no samples; pass what the model was fitted on.")
    times = times_of_each(t, len(x)) if several else [t]
    return [table.reshape(len(table), -1) for table in tables], times


def result_of(model: Any, other: str) -> Result:
    """Of a fitted `TrimmedSINDy` or `TrimmedODE`. The function `other` draws other models."""
    if not isinstance(model, TrimmedSINDy | TrimmedODE):
        raise ValueError(
            f"model is a {type(model).__name__}; pass a fitted TrimmedSINDy or TrimmedODE. For a "
            f"ps.SINDy with ILTSSTLS, use {other}."
        )
    if not hasattr(model, "x_"):
        raise ValueError("model is not fitted; call its fit first.")
    return _as_shown(model)


def _as_shown(model: Any) -> Result:
    """The result with the model's masks and probabilities, which a user may have edited."""
    result = model._fitted()

    def of_all_runs(masks: Any) -> Mask:
        return result.record.from_passed(masks).ravel()

    kept = ~of_all_runs(model.outlier_mask_).reshape(result.solution.kept.shape)
    solution = replace(result.solution, kept=kept, disturbed=of_all_runs(model.disturbance_mask_))
    parameters = result.parameters
    if isinstance(model, TrimmedSINDy):
        each = zip(parameters, model.inclusion_.flat, strict=True)
        parameters = [replace(parameter, probability=p) for parameter, p in each]
    shown = replace(result, solution=solution, parameters=parameters)
    vars(shown)["profiles"] = result.profiles  # none of these edits changes them
    return shown


def given_axes(ax: Any, count: int, kind: str, *, or_one: bool = False) -> list[Any]:
    """The caller's, for `count` things of a `kind`."""
    panels = list(np.ravel(ax))
    enough = len(panels) == count or (or_one and len(panels) == 1)
    if not enough or not all(hasattr(panel, "axvspan") for panel in panels):
        raise ValueError(
            f"ax holds {len(panels)} {type(next(iter(panels), ax)).__name__}, for {count} "
            f"{kind}(s). Pass one matplotlib axes for each{', or one for all' * or_one}."
        )
    return panels


def state_names(fit: Any, count: int) -> list[str]:
    names = getattr(fit, "feature_names_", getattr(fit, "feature_names", None))
    return [f"x{j}" for j in range(count)] if names is None else list(names)[:count]
