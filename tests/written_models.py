"""Records of known equations for the tests of TrimmedODE, solved by SciPy."""

import warnings

import numpy as np
from scipy.integrate import odeint

from pysindy_ilts import ILTSWarning, TrimmedODE


def solved(rates, x0, t):
    """`rates` takes the time and then each state."""
    return odeint(lambda x, time: rates(time, *x), x0, t, rtol=1e-10, atol=1e-14)


def measured(x, seed=0, noise=0.02, fraction=0.05):
    """Noise, and outliers as large as the signal."""
    rng = np.random.default_rng(seed)
    sizes = np.where(rng.random(x.shape) < fraction, 2, noise)
    return x + x.std(axis=0) * sizes * rng.standard_normal(x.shape)


def fit(formula, x, t, u=None, **options):
    """The model, with its warnings in `said`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ILTSWarning)
        model = TrimmedODE(formula, **options).fit(x, t, u=u)
    model.said = [str(warning.message) for warning in caught]
    return model


def assert_right(model, truth, widest=0.15):
    """In silence, and with intervals that hold the truth and are narrower than `widest` of it."""
    assert model.said == []
    assert model.converged_
    for name, value in truth.items():
        low, high = model.conf_int(0.999)[name]
        assert np.all((low < value) & (value < high)), (name, low, high)
        assert np.all(np.ptp(model.conf_int()[name], axis=0) < 2 * widest * np.abs(value)), name
