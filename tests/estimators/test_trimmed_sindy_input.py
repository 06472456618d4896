"""Bad input meets an error that names the argument and the remedy."""

import time
import warnings

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
from motions import TIMES, spring
from numpy.testing import assert_array_equal
from support import pde_library

from pysindy_ilts import TrimmedSINDy
from pysindy_ilts._data.reading import read_every_column

X = spring()


def changed(array, place, value):
    array = array.copy()
    array[place] = value
    return array


def weak_library():
    return ps.WeakPDELibrary(ps.PolynomialLibrary(), spatiotemporal_grid=TIMES, K=5)


def field_library():
    return pde_library(ps.PolynomialLibrary(), spatial_grid=TIMES, derivative_order=1)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"x": X[:5], "t": 1}, "too short: 5 samples.*at least"),
        ({"x": X.T}, "too short: 2 samples.*first axis"),
        ({"x": changed(X, (..., 1), np.nan)}, "Sensor 1 of x has no readings.*Leave that column"),
        ({"x": [X, X[:, :1]]}, r"\[2, 1\] columns"),
        ({"x": [pd.DataFrame(X, columns=list(c)) for c in ("ab", "bc")]}, "the same ones"),
        ({"x": [X, X[:1]], "t": 1}, r"x\[1\] is too short.*two times"),
        ({"x": [X, np.nan * X]}, r"x\[1\] is too short.*two times"),
        ({"x": [X[:3], X[:4]], "t": 1}, "too short: 7 samples"),
        ({"x": np.zeros((800, 2, 2))}, r"x has shape \(800, 2, 2\).*fields"),
        ({"x": {"day": TIMES}, "t": "day"}, "no column besides the times"),
        ({"t": "day"}, "t='day' names no column"),
        ({"t": 0 * TIMES}, "fewer than two times"),
        ({"t": pd.Series(["4 May"] * 800)}, "t holds text.*'4 May'.*pd.to_datetime"),
        ({"t": np.tile(TIMES[:400], 2)}, "restart, first in row 400.*several runs"),
        ({"u": changed(TIMES, 7, np.nan)}, "u is nan at sample 7.*Fill"),
        ({"u": TIMES[1:]}, r"u has shape \(799,\).*800 samples"),
        ({"u": np.sin}, "u is a function; pass its values"),
        ({"x": [X, X], "u": TIMES}, "2 trajectories.*Pass a list"),
        ({"feature_names": ["a"]}, "feature_names.*must list 2 names"),
        ({"feature_names": "ab"}, "feature_names.*must list a name for each"),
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


@pytest.mark.parametrize("make", [weak_library, field_library])
def test_libraries_of_fields(make):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # PySINDy's own, on any weak library
        library = make()
    with pytest.raises(ValueError, match=r"PDELibrary.*ILTSSTLS"):
        TrimmedSINDy(library).fit(X, t=TIMES)


@pytest.mark.parametrize("forbid", [None, "1", {"x0": {"1", "x1"}}])
def test_a_huge_library_is_refused_before_its_terms_are_named(forbid):
    began = time.process_time()
    with pytest.raises(ValueError, match=r"too large: 17,68"):
        TrimmedSINDy(ps.PolynomialLibrary(3), forbid=forbid).fit(np.zeros((500, 100)), t=1)
    assert time.process_time() - began < 1


def test_replicates_short_runs_and_a_lost_sensor_are_read():
    runs = [{"b": X[:2, 1]}, {"a": X[:6, 0], "b": X[:6, 1]}, {"b": X[:2, 1], "a": X[:2, 0]}]
    recording = read_every_column(runs, [1, [0, 0, 0, 1, 1, 1], 1], u=[[2], [3], 4])[0]
    lost, replicated, short = recording.trajectories
    assert recording.sensors == ["a", "b"]
    assert_array_equal(lost.readings, X[:2] * [np.nan, 1])
    assert_array_equal(replicated.t, [0, 0, 0, 1, 1, 1])
    assert_array_equal(short.readings, X[:2])
    assert_array_equal(short.inputs, [[4], [4]])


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
    with pytest.raises(ValueError, match=r"x0 holds \[1.0, nan\].*finite"):
        model.simulate([1, np.nan], TIMES)
    with pytest.raises(ValueError, match=r"t=0.1 must be an array"):
        model.simulate([1, 0], 0.1)
    with pytest.raises(ValueError, match="integrator='euler' is unknown"):
        model.simulate([1, 0], TIMES, integrator="euler")
    with pytest.raises(ValueError, match=r"x has the columns \['v', 'x0'\].*rename"):
        model.predict(pd.DataFrame(X, columns=["v", "x0"]))
    with pytest.raises(ValueError, match="x_dot has 799 rows"):
        model.score(X, TIMES, x_dot=X[1:])
    with pytest.raises(ValueError, match="x_dot holds 1"):
        model.score([X, X], TIMES, x_dot=[X])
    with pytest.raises(ValueError, match="no trajectory with three samples"):
        model.score([X[:2]] * 4, 1)
