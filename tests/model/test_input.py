"""Bad input meets an error that names the argument and the remedy."""

import warnings

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
from motions import TIMES, spring

from pysindy_ilts import TrimmedSINDy

X = spring()


def changed(array, place, value):
    array = array.copy()
    array[place] = value
    return array


def weak_library():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # PySINDy's own, on any weak library
        return ps.WeakPDELibrary(ps.PolynomialLibrary(), spatiotemporal_grid=TIMES, K=5)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"x": X[:5], "t": 1}, "too short: 5 samples.*at least"),
        ({"x": X.T}, "too short: 2 samples.*first axis"),
        ({"x": changed(X, (..., 1), np.nan)}, "Sensor 1 of x has no readings.*Leave that column"),
        ({"x": [X, X[:, :1]]}, r"\[2, 1\] columns"),
        ({"x": [pd.DataFrame(X, columns=list(c)) for c in ("ab", "ba")]}, "the same order"),
        ({"t": changed(TIMES, 9, TIMES[8])}, r"repeats.*t\[8\].*Keep one sample"),
        ({"t": TIMES.round()}, "repeats.*pass the time step"),
        ({"t": pd.Series(["2026-05-04"] * 800)}, "t holds text.*'2026-05-04'.*pd.to_datetime"),
        ({"t": TIMES[::-1]}, r"goes back.*t\[0\].*Sort"),
        ({"u": changed(TIMES, 7, np.nan)}, "u is nan at sample 7.*Fill"),
        ({"u": TIMES[1:]}, r"u has shape \(799,\).*800 samples"),
        ({"u": np.sin}, "u is a function; pass its values"),
        ({"x": [X, X], "u": TIMES}, "2 trajectories.*Pass a list"),
        ({"feature_names": ["a"]}, "feature_names.*must list 2 names"),
        ({"feature_names": "ab"}, "feature_names.*must list 2 names"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(ValueError, match=message):
        TrimmedSINDy().fit(**{"x": X, "t": TIMES} | data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 3}, "order=3 must be 1, or 2"),
        ({"order": True}, "order=True"),
        ({"period": -1}, "period"),
        ({"progress": "yes"}, "progress"),
        ({"feature_library": ps.STLSQ()}, "is no library.*needs no optimizer"),
        ({"feature_library": ps.PolynomialLibrary}, r"is no library.*PolynomialLibrary\(3\)"),
        ({"feature_library": weak_library()}, "WeakPDELibrary.*ILTSSTLS"),
        ({"feature_library": ps.PolynomialLibrary() + ps.PDELibrary()}, "PDELibrary.*ILTSSTLS"),
        ({"support": np.ones((2, 5), bool)}, r"support has shape \(2, 5\).*\(2, 6\)"),
        ({"support": np.full((2, 6), 0.5)}, "True or False"),
        ({"support": np.zeros((2, 6), bool)}, "support leaves no term"),
        ({"support": ["x0"], "forbid": ["1"]}, "Pass either"),
        ({"require": ["y"]}, "require names the term 'y'; choose from"),
        ({"forbid": {"y": ["1"]}}, "forbid names the state 'y'; choose from"),
        ({"require": "1", "forbid": {"x1": "1"}}, "'1' of 'x1' is in both"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        TrimmedSINDy(**options).fit(X, t=TIMES)


@pytest.mark.parametrize("shape", [(100, 12), (400_000, 10)])
def test_a_problem_too_large_is_refused_at_once(shape):
    with pytest.raises(ValueError, match=r"too large.*The limits are"):
        TrimmedSINDy(ps.PolynomialLibrary(3)).fit(np.zeros(shape), t=1)


def test_bad_arguments_after_the_fit():
    model = TrimmedSINDy(order=2).fit(X[:, 0], t=TIMES)
    with pytest.raises(ValueError, match=r"level=95 must lie between 0 and 1"):
        model.conf_int(95)
    with pytest.raises(ValueError, match=r"x0 has shape .* states are \['x0', \"x0'\"\]"):
        model.simulate([1], TIMES)
