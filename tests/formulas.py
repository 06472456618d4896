"""Formulas fitted to records with known truth, each once for all the tests that use it."""

import functools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pysindy as ps
from motions import solve
from support import fit_and_warnings

from pysindy_ilts import TrimmedODE

DRUG = "gut' = -ka*gut; blood' = ka*gut - ke*blood; level = blood/V; gut(0) = dose; blood(0) = 0"


def fitted(model, x, t, **truth):
    return SimpleNamespace(model=fit_and_warnings(model, x, t)[0], x=x, t=t, **truth)


def noisy(x, deviation, seed=0):
    return x + np.random.default_rng(seed).normal(0, deviation, np.shape(x))


def level(t, ke, dose=10):
    return dose / 2 * 1.5 * (np.exp(-ke * t) - np.exp(-1.5 * t)) / (1.5 - ke)


@functools.cache
def drug():
    """Hidden states, a sensor that is a function, two runs with their own ke, and duplicates."""
    t = np.repeat([0.25, 0.5, 1, 2, 3, 5, 7, 10], 2)
    x = [
        pd.DataFrame({"hour": t, "dose": 10.0, "level": noisy(level(t, ke), 0.03, k)})
        for k, ke in enumerate([0.2, 0.4])
    ]
    x[1].loc[8, "level"] = 0.2
    return fitted(TrimmedODE(DRUG + "; ka > 0.8", per_run=["ke"]), x, "hour")


def valve(t):
    return np.array([0.0, 1, 0.3, 0.8, 0, 0.6, 1, 0.2])[np.clip(t // 5, 0, 7).astype(int)]


def heated(t):
    """x' = 2 valve(t - 1.5) - x/2, from rest."""
    starts = 5 * np.arange(1, 8)
    elapsed = np.maximum(t[:, None] - starts - 1.5, 0)
    return 4 * (1 - np.exp(-elapsed / 2)) @ (valve(starts) - valve(starts - 1))


@functools.cache
def heater():
    """A delayed input."""
    t = 0.25 * np.arange(104)
    x = {"x": noisy(heated(t), 0.01), "valve": valve(t)}
    return fitted(TrimmedODE("x' = b*valve(t - delay) - a*x"), x, t)


def shaken(t):
    return solve(lambda t, x: [x[1], -4 * x[0] - 0.5 * x[1] + np.sin(t)], [1, 0], t)


@functools.cache
def swing():
    """Second order, the time itself, an optional parameter, and an array with names."""
    t = 0.1 * np.arange(100)
    x = noisy(shaken(t)[:, :1], 0.01)
    model = TrimmedODE("y'' = -k*y - c*y' + F*sin(t) + g", optional=["g"])
    return SimpleNamespace(model=model.fit(x, t, feature_names=["y"]), x=x, t=t)


def grown(t):
    return 1 / (1 + 20 * np.exp(-t))


@functools.cache
def growth():
    """A term that is found in a user's library."""
    t = np.linspace(0, 6, 60)
    model = TrimmedODE("n' = r*n + ...", ps.PolynomialLibrary(2))
    return fitted(model, {"n": noisy(grown(t), 0.003)}, t)


def reacted(t):
    return 1000 / 999.5 * (np.exp(-0.5 * t) - np.exp(-1000 * t))


@functools.cache
def stiff():
    t = np.geomspace(1e-4, 3, 50)
    model = TrimmedODE("A' = -k1*A; B' = k1*A - k2*B; A(0) = 1; B(0) = 0")
    return fitted(model, {"B": noisy(reacted(t), 0.005, 1)}, t)
