"""Motions with known equations for the tests of TrimmedSINDy, and ways to spoil their records."""

import functools
import warnings

import numpy as np
import pysindy as ps
from scipy.integrate import solve_ivp

from pysindy_ilts import ILTSWarning, TrimmedSINDy

TIMES = 0.02 * np.arange(800)
SWING = [0, -0.2, -6, 0]  # in the pendulum's library


def solve(rates, x0, t=TIMES):
    step = np.diff(t).max()  # so that no push is stepped over
    options = {"t_eval": t, "rtol": 1e-9, "atol": 1e-11, "max_step": step}
    return solve_ivp(rates, (t[0], t[-1]), x0, **options).y.T


def pendulum_library():
    """1, the speed, and the angle's sine and cosine."""
    parts = [ps.PolynomialLibrary(1), ps.FourierLibrary()]
    return ps.GeneralizedLibrary(parts, inputs_per_library=[[1], [0]])


@functools.cache
def pendulum(speed=0.0, push=0.0, start=8.0, end=8.6):
    def rates(t, x):
        return x[1], -0.2 * x[1] - 6 * np.sin(x[0]) + push * (start < t < end)

    return solve(rates, [1.8, speed])


@functools.cache
def spring(damping=0.2):
    """x'' = -4 x - damping x', in closed form."""
    root = -damping / 2 + 1j * np.sqrt(4 - damping**2 / 4)
    return np.column_stack([np.exp(root * TIMES).real, (root * np.exp(root * TIMES)).real])


def spoil(x, seed=0, noise=0.02, fraction=0.05):
    """Noise and outliers, both in proportion to each sensor's spread."""
    rng = np.random.default_rng(seed)
    sizes = np.where(rng.random(x.shape) < fraction, 1, noise)
    return x + x.std(axis=0) * sizes * rng.standard_normal(x.shape)


def fit(library, x, t=TIMES, u=None, **options):
    """The model, with its warnings in `said`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ILTSWarning)
        model = TrimmedSINDy(library, **options).fit(x, t=t, u=u)
    model.said = [str(warning.message) for warning in caught]
    return model


def terms_of(model):
    """For each equation, its coefficients by their terms' names."""
    names = model.get_feature_names()
    return [{n: c for n, c in zip(names, line, strict=True) if c} for line in model.coefficients()]
