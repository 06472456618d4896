"""Fits that were pickled with a release open whole. The stored files are never regenerated."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import TRUTH, table

from pysindy_ilts.benchmarks import System

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def load(name):
    return pickle.loads((Path(__file__).parent / "stored" / f"{name}.pickle").read_bytes())


def test_what_0_1_0_pickled():
    stored = load("fits-0.1.0")
    a, b = table(40)
    for opt in stored["ILTSSTLS"], stored["ILTSOptimizer"]:
        assert_allclose(opt.predict(a), a @ TRUTH[0], atol=1e-10)
        assert opt.inlier_mask_[:, 0].tolist() == [False] * 4 + [True] * 36
        assert opt.outlier_fraction_ == pytest.approx(1 - 0.9 ** (1 / 3))
        assert_allclose(opt.fit(a, 2 * b).coef_, 2 * TRUTH, atol=1e-10)
    assert_allclose(stored["ilts"].coef, TRUTH[0], atol=1e-10)
    assert_allclose(stored["repair"].x_dot, 1)
    assert_allclose(stored["TrimmedDerivative"](np.arange(20.0), 0.5), 2)


def test_the_study_problems_that_0_1_0_pickled():
    stored = load("problems-0.1.0")
    assert isinstance(stored["System"], System)
    assert_allclose(stored["System"].x[:, 0], np.exp(-stored["System"].t))
    assert (stored["corrupt"].x != stored["System"].x).sum() == 5
    assert stored["Trial"].fraction == 0.1


def test_what_0_2_0_pickled():
    stored, t = load("fits-0.2.0"), 0.1 * np.arange(60)
    decay, swing = stored["TrimmedSINDy"], stored["order=2"]
    assert decay.equations() == ["-0.500 x"]
    assert np.flatnonzero(decay.outlier_mask_).tolist() == [20]
    assert_allclose(decay.x_, np.exp(-t / 2), rtol=1e-4)
    assert_allclose(decay.conf_int(), [[[0, -0.5, 0]]] * 2, atol=1e-4)
    assert_allclose(swing.simulate([0, 2], t)[:, 0], np.sin(2 * t), atol=1e-3)
    assert "1 of 3 terms, from 120 samples" in str(swing.summary())
    assert_allclose(swing.fit(np.sin(t), t=t).coefficients(), [[0, -1, 0]], atol=1e-4)
    assert_allclose(stored["auto"].coef_, TRUTH, atol=1e-10)
    assert_allclose(stored["TrimmedDerivative"](t**2, t), 2, rtol=1e-4)


def test_what_0_3_0_pickled():
    stored, t = load("fits-0.3.0"), 0.1 * np.arange(40)
    written, blood = stored["written"], np.exp(-t / 2) - np.exp(-2 * t)
    assert written.params_ == pytest.approx({"a": 2, "e": 0.5}, rel=0.01)
    assert np.flatnonzero(written.outlier_mask_).tolist() == [20]
    assert_allclose(written.simulate([0.75, 0], t)[:, 1], blood, atol=2e-3)
    assert_allclose(written.forecast([6.0]).mean, np.exp(-3), atol=2e-3)
    assert "Parameters: a, e." in str(written.summary())
    assert list(written.to_frame().index) == ["a", "e"]
    assert written.derived_ == {}
    assert_array_equal(np.isnan(written.residuals_), np.ones((40, 1), dtype=bool), strict=True)
    assert written.fit({"c": blood}, t).params_ == pytest.approx({"a": 2, "e": 0.5}, rel=1e-4)
    assert_allclose(stored["per_run"].conf_int()["k"], [[1, 2]] * 2, rtol=0.01)
    assert_allclose(stored["found"].predict([[1], [9]]), [[-1], [-1.8]], rtol=0.01)
    assert_allclose(stored["library"].predict([[2]]), -2, rtol=0.01)
    assert_allclose(stored["TrimmedSINDy"].forecast([6.0]).mean, np.exp(-3), atol=2e-3)
    assert "x0/(K + x0)" in str(stored["imitation"].summary())
    assert b"sympy" not in (Path(__file__).parent / "stored" / "fits-0.3.0.pickle").read_bytes()


def test_what_0_4_0_pickled():
    stored, t = load("fits-0.4.0"), np.arange(1.0, 13)
    dosed, counted = stored["doses"], stored["counts"]
    assert dosed.runs_ == ["ann", "bo"]
    assert_allclose(dosed.conf_int()["k"], [[0.2, 0.4]] * 2, rtol=0.02)
    assert dosed.derived_["half"] == pytest.approx(np.log(2) / dosed.params_["k"])
    assert dosed.noise_law_ == {"c": "lognormal"}
    assert np.flatnonzero(np.abs(dosed.residuals_) > 5).tolist() == [3]
    ahead = dosed.forecast([13, 14], {"mg": [10, 0]}, run="bo").mean[1]
    assert ahead == pytest.approx(5 * np.exp(-0.4) + 5 * np.exp(-5.6), rel=0.02)
    assert "profile likelihood" in str(dosed.summary())
    assert counted.params_ == pytest.approx({"k": 0.3, "n0": 1e4}, rel=0.01)
    assert counted.aic_ == pytest.approx(4 - 2 * counted.log_likelihood_)
    assert_allclose(
        counted.forecast(t).mean[:, 0], -np.diff(1e4 * np.exp(-0.3 * np.r_[0, t])), 0.01
    )
    censored = stored["limit"]
    assert list(censored.to_frame().index) == ["k", "y(0)"]
    assert censored.params_["k"] == pytest.approx(0.5, rel=0.01)
    assert not censored.outlier_mask_.any()
    assert_allclose(stored["Forecast"].to_frame().to_numpy()[0], np.exp(-1), rtol=0.02)
    assert_allclose(stored["found"].predict([[1], [9]]), [[-1], [-1.8]], rtol=0.01)
    assert_allclose(stored["TrimmedSINDy"].forecast([6.0]).mean, np.exp(-3), atol=2e-3)
    assert "1 of 3 terms" in str(stored["Summary"])
    assert_allclose(stored["ILTSSTLS"].coef_, TRUTH, atol=1e-10)
