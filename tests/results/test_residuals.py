"""Standardised residuals, against the laws written out."""

import formulas as f
import numpy as np
import pysindy as ps
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pysindy_ilts import TrimmedODE, TrimmedSINDy

T = np.linspace(0, 6, 60)
TRUE, NOISE = 5 * np.exp(-0.5 * T), np.random.default_rng(0).normal(size=60)


@pytest.mark.parametrize("law", ["normal", "relative", "lognormal"])
def test_under_each_law(law):
    y = TRUE + 0.02 * NOISE * (1 if law == "normal" else TRUE)
    y[7], y[20] = np.nan, 3 * y[20]
    model = TrimmedODE("y' = -k*y", noise=law).fit({"y": y}, T)
    m, kept = model.x_[:, 0], ~model.outlier_mask_[:, 0]
    errors = {"normal": y - m, "relative": y / m - 1, "lognormal": np.log(y / m)}[law]
    assert np.flatnonzero(~kept).tolist() == [7, 20]
    expected = errors / np.sqrt(np.sum(errors[kept] ** 2) / (58 - 2))
    assert_allclose(model.residuals_, expected[:, None], rtol=1e-4, atol=1e-4)


def test_a_zero_that_the_formula_says_too_is_met_exactly():
    y = (5 - TRUE) * np.exp(0.02 * NOISE)
    y[0] = 0
    model = TrimmedODE("y' = k*(a - y); y(0) = 0").fit({"y": y}, T)
    assert model.noise_law_["y"] != "normal"
    assert model.residuals_[0, 0] == 0


def test_given_deviations_are_taken_as_they_are():
    table = {"y": TRUE + 0.02 * NOISE, "sd": np.linspace(0.02, 0.05, 60)}
    model = TrimmedODE("y' = -k*y", noise={"y": "sd"}).fit(table, T)
    assert_allclose(model.residuals_[:, 0] * table["sd"], table["y"] - model.x_[:, 0], atol=1e-9)


def test_runs_give_a_list_and_it_is_the_callers_own():
    model = f.drug().model
    assert [own.shape for own in model.residuals_] == [own.shape for own in model.outlier_mask_]
    model.residuals_[1][:] = 0
    assert model.residuals_[1][8, 0] < -20


def test_of_a_library_and_the_short_way_round():
    y = TRUE + 0.02 * NOISE
    y[7], y[20] = np.nan, y[20] + 1
    library = ps.PolynomialLibrary(1)
    model = TrimmedSINDy(library).fit(y, T)
    assert_allclose(model.residuals_, (y - model.x_) / model.noise_)
    wrapped = TrimmedSINDy(library, period=4).fit(y % 4, T)
    assert_array_equal(wrapped.outlier_mask_, model.outlier_mask_)
    assert_allclose(wrapped.residuals_ * wrapped.noise_, (y - wrapped.x_ + 2) % 4 - 2)


def test_with_process_noise_they_follow_the_law_too():
    y = TRUE * (1 + 0.02 * NOISE)
    model = TrimmedODE("y' = -k*y; y(3) = mid", noise="relative").fit({"y": y}, T)
    assert np.isnan(model.aic_)
    assert_allclose(model.residuals_[:, 0], NOISE / NOISE.std(), atol=0.4)
    assert "1.8% of the reading" in str(model.summary())
