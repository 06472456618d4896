"""The methods that ours are compared with. Each fits a ``ps.SINDy`` to a trial."""

import math
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import pysindy as ps

from ..._typing import Floats
from .._problems.trial import Trial


def fit(trial: Trial, optimizer: Any, differentiation: Any = None) -> ps.SINDy:
    """Fit the system's library to the corrupted trajectory."""
    model = ps.SINDy(optimizer, deepcopy(trial.system.library), differentiation)
    return model.fit(trial.x, t=trial.system.t)


def stls(threshold: float) -> ps.STLSQ:
    return ps.STLSQ(threshold, alpha=0.0)


def sindy(trial: Trial) -> ps.SINDy:
    """The paper's STLS: PySINDy's STLSQ without its ridge term."""
    return fit(trial, stls(trial.system.threshold))


def oracle(trial: Trial) -> ps.SINDy:
    """STLS on the rows that no bad sample spoils: the ceiling for trimming rows."""
    clean, x_dot = ~trial.spoiled_rows, ps.FiniteDifference()(trial.x, trial.system.t)
    model = ps.SINDy(stls(trial.system.threshold), deepcopy(trial.system.library))
    return model.fit(trial.x[clean], t=trial.system.t[clean], x_dot=np.asarray(x_dot)[clean])


def _bragging(models: list[Floats], inclusion: float) -> Floats:
    included = np.mean(np.not_equal(models, 0), axis=0) >= inclusion
    return np.where(included, np.median(models, axis=0), 0.0)


def esindy(trial: Trial, *, inclusion: float = 0.0, alpha: float = 0.05) -> ps.SINDy:
    """E-SINDy. The defaults are PySINDy's, with which the paper ran it."""
    ensemble = ps.EnsembleOptimizer(
        ps.STLSQ(trial.system.threshold, alpha=alpha),
        bagging=True,
        ensemble_aggregator=partial(_bragging, inclusion=inclusion),
    )
    return fit(trial, ensemble)


def sr3(
    trial: Trial, *, nu: float = 1.0, step: float = 1.0, tol: float = 1e-5, max_iter: float = 30
) -> ps.SINDy:
    """SR3 with trimming, told the share of spoiled rows. The defaults are PySINDy's."""
    optimizer = ps.SR3(
        reg_weight_lam=ps.SR3.calculate_l0_weight(trial.system.threshold, nu),
        relax_coeff_nu=nu,
        trimming_fraction=trial.spoiled_rows.mean(),
        trimming_step_size=step,
        tol=tol,
        max_iter=math.ceil(max_iter),
    )
    return fit(trial, optimizer)


def sr3_tuned(trial: Trial) -> ps.SINDy:
    """The same with settings under which small derivatives and weak columns do no harm."""
    return sr3(
        trial,
        nu=1e8,  # 1 / nu acts as a ridge; SIR's Gram matrix has an eigenvalue of 1.5e-5
        step=1e12,  # weights move by step x squared residual, which is tiny on SIR
        tol=1e-30,  # changes are divided by nu and step before they are compared with tol
    )
