"""The methods of this package. Each fits a ``ps.SINDy`` to a trial."""

import math
from copy import deepcopy

import pysindy as ps

import pysindy_ilts

from .._problems.corruption import share_of
from .._problems.trial import Trial
from .peers import fit
from .tuning import Threshold, best_threshold, smoothed_rows

PAPER_MULTIPLIER = 3  # the rows that one bad sample spoils under central differences


def ilts(trial: Trial, *, multiplier: float | str = PAPER_MULTIPLIER) -> ps.SINDy:
    """The paper's Algorithm 3, told the fraction; ``"exact"`` tells it the spoiled count."""
    n_rows = len(trial.x)
    if multiplier == "exact":
        n_trimmed = int(trial.spoiled_rows.sum())
    else:
        n_trimmed = math.floor(share_of(n_rows, float(multiplier) * trial.fraction))
    threshold = trial.system.threshold
    return fit(trial, pysindy_ilts.ILTSSTLS(threshold, n_inliers=n_rows - n_trimmed, init="ols"))


def auto(trial: Trial) -> ps.SINDy:
    """``ILTSSTLS`` with its defaults, told the threshold and nothing of the outliers."""
    return fit(trial, pysindy_ilts.ILTSSTLS(trial.system.threshold))


def threshold_free(trial: Trial) -> ps.SINDy:
    """``ILTSSTLS("auto")``, told nothing."""
    return fit(trial, pysindy_ilts.ILTSSTLS("auto"))


def joint(trial: Trial) -> ps.SINDy:
    """``TrimmedSINDy``, told nothing."""
    model = pysindy_ilts.TrimmedSINDy(deepcopy(trial.system.library))
    return model.fit(trial.x, t=trial.system.t)


def repair(trial: Trial, *, threshold: Threshold = None) -> ps.SINDy:
    """``auto`` on repaired samples."""
    level = best_threshold(
        trial,
        threshold,
        "repair",
        lambda pilot: smoothed_rows(pilot, pysindy_ilts.TrimmedDerivative()),
        lambda theta, x_dot, level: pysindy_ilts.ILTSSTLS(level).fit(theta, x_dot).coef_,
    )
    return fit(trial, pysindy_ilts.ILTSSTLS(level), pysindy_ilts.TrimmedDerivative())
