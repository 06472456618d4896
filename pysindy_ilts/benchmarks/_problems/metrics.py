"""How good a fitted model is."""

import numpy as np
import pysindy as ps

from ..._typing import Floats, Mask
from .trial import Trial

_SR3_KEPT = 0.5  # SR3's row weights lie in [0, 1], nearly all at one end


def score(model: ps.SINDy, trial: Trial) -> dict[str, float]:
    """The metrics that apply to this model, by their column names."""
    found, truth = np.asarray(model.coefficients()), trial.system.coefficients
    if found.shape != truth.shape or not np.isfinite(found).all():
        raise ValueError(
            f"the model's coefficients have shape {found.shape}; they must be finite and of "
            f"shape {truth.shape}, so fit with the system's library."
        )
    scores = compare(found, truth)
    kept, spoiled = _kept_rows(model, trial), trial.spoiled_rows
    if kept is not None and spoiled.any():
        scores["recall"] = _recall(trial, kept)
        scores["spoiled_trimmed"] = float(1 - kept[spoiled].mean())
    if kept is not None and not spoiled.all():
        scores["clean_kept"] = float(kept[~spoiled].mean())
    return scores


def compare(found: Floats, truth: Floats) -> dict[str, float]:
    """The metrics that need only the coefficients."""
    agree = (found != 0) == (truth != 0)
    return {
        "accuracy": float(agree.mean()),
        "exact": float(agree.all()),
        "false": float((~agree & (truth == 0)).sum()),
        "missing": float((~agree & (truth != 0)).sum()),
        "error": float(np.linalg.norm(found - truth) / np.linalg.norm(truth)),
    }


def _kept_rows(model: ps.SINDy, trial: Trial) -> Mask | None:
    """The rows kept for each target, if the model trims the rows of plain differences."""
    if type(getattr(model, "differentiation_method", None)) is not ps.FiniteDifference:
        return None
    kept = getattr(model.optimizer, "inlier_mask_", None)
    if hasattr(model.optimizer, "trimming_array"):
        kept = np.tile(model.optimizer.trimming_array[:, None] > _SR3_KEPT, trial.x.shape[1])
    return kept if kept is not None and kept.shape == trial.x.shape else None


def _recall(trial: Trial, kept: Mask) -> float:
    """The share of the K spoiled rows among the K largest residuals, averaged over targets.

    The residuals are those of least squares on the kept rows with the whole library, which
    is the ILTS fit. This is the reading of "recall" that reproduces the paper's table.
    """
    theta, x_dot = trial._rows
    n_spoiled = trial.spoiled_rows.sum()
    shares = []
    for target, rows in zip(x_dot.T, kept.T, strict=True):
        coef = np.linalg.lstsq(theta[rows], target[rows])[0]
        largest = np.argsort(np.abs(target - theta @ coef))[-n_spoiled:]
        shares.append(trial.spoiled_rows[largest].mean())
    return float(np.mean(shares))
