"""PySINDy's best means for a law that is no polynomial. Each is tuned on the answer, in each draw.

A peer yields many candidates for each equation, and the truth picks among them. All get their
readings through a Hampel filter, without which the outliers would ruin them.
"""

import io
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from itertools import product
from typing import NamedTuple

import numpy as np
import pysindy as ps
from scipy.ndimage import median_filter
from scipy.signal import savgol_filter
from scipy.special import expit

from ..._common.seeding import global_seed
from ..._typing import Floats
from .._methods.tuning import quick_stls
from .laws import NOISE

_WINDOWS = (9, 21, 41)  # samples, of a Savitzky-Golay filter
_WEAK_WIDTHS = (0.05, 0.12, 0.3)  # of a run
_WEAK_ROWS = 100  # for each run
_THRESHOLDS = np.geomspace(0.01, 1, 9)  # a term's size over the rate's
_PENALTIES = (1e-5, 1e-3)  # of SINDy-PI, on columns of unit length
_HAMPEL = 7, 4.0  # the window in samples, and the limit in noise levels

# One family is offered at a time, as together they are too nearly dependent for thresholding.
_FAMILIES: list[list[Callable[[Floats], Floats]]] = [
    [],
    [np.sin, np.cos, lambda x: np.sin(2 * x), lambda x: np.cos(2 * x)],
    [lambda x: np.sqrt(abs(x)), lambda x: abs(x) ** 1.5],
    [np.sign, lambda x: x * abs(x)],
    [lambda x: 1 / x],
]
_FAMILIES += [
    [lambda x, shape=shape, scale=scale: shape(x / scale)]  # type: ignore[misc]
    for shape in (np.exp, np.tanh, expit, lambda x: x / (1 + abs(x)), lambda x: x / (1 + x**2))
    for scale in (0.25, 0.5, 1, 2, 4)
]


class Candidate(NamedTuple):
    equation: int
    constants: int
    rates: Floats  # at the probes


def fixed_shapes(runs: list[Floats], t: Floats, probes: Floats) -> Iterator[Candidate]:
    """STLSQ on smoothed differences and in the weak form, over polynomials and fixed shapes."""
    runs = [_hampel(x) for x in runs]
    smoothed = [_smooth(runs, t, window) for window in _WINDOWS]
    with global_seed(0):  # the windows are placed at random
        forms = [
            ps.WeakPDELibrary(
                ps.IdentityLibrary(), spatiotemporal_grid=t, K=_WEAK_ROWS, H_xt=width * t[-1] / 2
            )
            for width in _WEAK_WIDTHS
        ]
    # The weak form is linear, so what it does to the identity serves for every library.
    eye = np.eye(len(t))
    weak = [(np.asarray(f.fit_transform(eye)), f.convert_u_dot_integral(eye)) for f in forms]
    for family, degree, mixed in product(_FAMILIES, (1, 2, 3), (False, True)):
        if mixed and (not family or probes.shape[1] == 1):
            continue
        library = _library(probes, degree, family, mixed)
        regressions = [(library(x), x_dot) for x, x_dot in smoothed]
        terms, at_probes = [library(x) for x in runs], library(probes)
        regressions += [
            (np.vstack([mean @ a for a in terms]), np.vstack([slope @ x for x in runs]))
            for mean, slope in weak
        ]
        for (a, b), threshold in product(regressions, _THRESHOLDS):
            sizes, speeds = np.linalg.norm(a, axis=0), np.linalg.norm(b, axis=0)
            coef = quick_stls(a / sizes, np.asarray(b / speeds), threshold)
            for j, row in enumerate(coef * speeds[:, None] / sizes):
                yield Candidate(j, int(np.count_nonzero(row)), at_probes @ row)


def implicit(runs: list[Floats], t: Floats, probes: Floats) -> Iterator[Candidate]:
    """SINDy-PI: each rate is a ratio of polynomials. It is refitted without small terms."""
    runs = [_hampel(x) for x in runs]
    for window, (top, bottom) in product(_WINDOWS[:2], ((1, 2), (2, 1), (3, 2))):
        x, x_dot = _smooth(runs, t, window)
        above, below = (_library(probes, degree, [], False) for degree in (top, bottom))
        n_above, at_probes = above(x).shape[1], (above(probes), below(probes))
        for j, penalty in product(range(x.shape[1]), _PENALTIES):
            a = np.hstack([above(x), below(x) * x_dot[:, [j]]])
            sizes = np.linalg.norm(a, axis=0)
            a, sides = a / sizes, list(range(n_above, len(sizes)))
            with redirect_stdout(io.StringIO()):  # it prints each model's number
                optimizer = ps.SINDyPI(reg_weight_lam=penalty, model_subset=sides).fit(a, a)
            for side, threshold in product(sides, _THRESHOLDS):
                kept = np.abs(optimizer.coef_[side]) > threshold
                kept[side] = False
                coef = np.zeros(len(sizes))
                coef[kept], coef[side] = np.linalg.lstsq(a[:, kept], a[:, side])[0], -1
                over, under = np.split(coef / sizes, [n_above])
                rates = -(at_probes[0] @ over) / (at_probes[1] @ under)
                yield Candidate(j, int(kept.sum()), rates)


def _library(
    like: Floats, degree: int, family: list[Callable[[Floats], Floats]], mixed: bool
) -> Callable[[Floats], Floats]:
    """Polynomials, each shape of each state, and if `mixed` those times the state before."""
    powers = ps.PolynomialLibrary(degree).fit(like).powers_

    def terms(x: Floats) -> Floats:
        shapes = [shape(x) for shape in family]
        products = [values * np.roll(x, 1, axis=1) for values in shapes if mixed]
        return np.hstack([np.prod(x[:, None] ** powers, axis=2), *shapes, *products])

    return terms


def _hampel(x: Floats) -> Floats:
    """Replace readings far from a running median. It is told the noise."""
    window, limit = _HAMPEL
    # Beyond each end the record goes on as its mirror image, turned over, so slopes are kept.
    padded = np.pad(x, ((window, window), (0, 0)), "reflect", reflect_type="odd")
    middle = median_filter(padded, (window, 1))[window:-window]
    bad = np.abs(x - middle) > limit * NOISE * middle.std(axis=0) + np.abs(
        np.gradient(middle, axis=0)
    )
    places, filled = np.arange(len(x)), x.copy()
    for column, out in zip(filled.T, bad.T, strict=True):
        column[out] = np.interp(places[out], places[~out], column[~out])
    return filled


def _smooth(runs: list[Floats], t: Floats, window: int) -> tuple[Floats, Floats]:
    x, x_dot = (
        np.vstack([savgol_filter(x, window, 3, order, t[1] - t[0], axis=0) for x in runs])
        for order in (0, 1)
    )
    return x, x_dot
