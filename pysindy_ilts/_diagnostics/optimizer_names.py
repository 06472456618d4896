"""What a warning should call the targets and the terms."""

import sys
from types import FrameType
from typing import Any


def names_known_to(optimizer: Any, n_targets: int, n_terms: int) -> tuple[list[str], list[str]]:
    """The names in the model that is fitting `optimizer`, or in its table; otherwise numbers."""
    targets = [f"target {j}" for j in range(n_targets)]
    terms = getattr(optimizer, "feature_names_in_", ())
    if (model := _calling_model(optimizer)) is not None:
        inputs = _input_names(model)
        try:
            terms = model.feature_library.get_feature_names(inputs)
        except Exception:  # a library that cannot name its terms must not stop the fit
            terms = ()
        if len(inputs) >= n_targets:
            targets = [f"the equation of {name}" for name in inputs[:n_targets]]
    if len(terms) != n_terms:
        return targets, [f"column {k}" for k in range(n_terms)]
    return targets, [f"'{name}'" for name in terms]


def _calling_model(optimizer: Any) -> Any:
    """PySINDy hands an optimizer bare arrays, so only its caller has the names."""
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        caller = frame.f_locals.get("self") if frame.f_code.co_name.startswith("fit") else None
        if getattr(caller, "optimizer", None) is optimizer and hasattr(caller, "feature_library"):
            return caller
        frame = frame.f_back
    return None


def _input_names(model: Any) -> list[str]:
    """The states, then the control inputs. PySINDy fills in its defaults only after the fit."""
    names = getattr(model, "feature_names_", getattr(model, "feature_names", None))
    if names is not None:
        return list(names)
    n_inputs = getattr(model, "n_control_features_", 0)
    n_states = getattr(model.feature_library, "n_features_in_", 0) - n_inputs
    return [f"x{j}" for j in range(n_states)] + [f"u{j}" for j in range(n_inputs)]
