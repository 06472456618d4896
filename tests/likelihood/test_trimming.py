"""Which readings a written model's fit leaves out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

from pysindy_ilts import LackOfFitWarning, TrimmedODE
from pysindy_ilts._likelihood.trimming import Trimmer

DECAY = "x' = -k*x; x(0) = a"
T = np.linspace(0, 10, 20)


def decay(t, k=0.5, a=50):
    return a * np.exp(-k * t)


def record(law, seed=0, t=T):
    z = np.random.default_rng(seed).standard_normal(len(t))
    return decay(t) + 0.5 * z if law == "normal" else decay(t) * np.exp(0.08 * z)


def rejected(model):
    return np.flatnonzero(model.outlier_mask_).tolist()


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    ("law", "place", "factor"),
    [("normal", 4, 2), ("normal", 0, 0.5), ("lognormal", 18, 3), ("relative", 2, 0.2)],
)
def test_a_fit_with_a_spike_is_the_fit_without_that_reading(law, place, factor, named):
    x, others = record(law), np.arange(20) != place
    x[place] *= factor
    model = TrimmedODE(DECAY, noise=law if named else None).fit({"x": x}, T)
    assert rejected(model) == [place]
    without = TrimmedODE(DECAY, noise=model.noise_law_, trim=False).fit({"x": x[others]}, T[others])
    assert (model.noise_law_["x"] == "normal") == (law == "normal")
    assert model.params_ == pytest.approx(without.params_, rel=1e-4)
    assert model.stderr_ == pytest.approx(without.stderr_, rel=1e-3)
    assert model.log_likelihood_ == pytest.approx(without.log_likelihood_, abs=1e-4)
    assert model.bic_ == pytest.approx(without.bic_, abs=2e-4)
    assert_allclose(model.conf_int()["k"], without.conf_int()["k"], rtol=1e-3)


def test_without_trimming_a_spike_pulls_the_fit_as_it_does_least_squares():
    x = record("normal")
    x[4] *= 2
    model = TrimmedODE(DECAY, noise="normal", trim=False).fit({"x": x}, T)
    assert rejected(model) == []
    assert_allclose(list(model.params_.values()), curve_fit(decay, T, x, [0.5, 50])[0], rtol=1e-3)
    assert model.params_["k"] < 0.47


@pytest.mark.parametrize(("deviation", "expected"), [(0.5, [7]), (8, [])])
def test_a_reading_is_judged_by_the_deviation_that_was_given_for_it(deviation, expected):
    x, deviations = record("normal"), np.full(20, 0.5)
    x[7], deviations[7] = x[7] + 8, deviation
    model = TrimmedODE(DECAY, noise={"x": "sd"}).fit({"x": x, "sd": deviations}, T)
    assert rejected(model) == expected


@pytest.mark.filterwarnings("ignore::pysindy_ilts.ILTSWarning")  # chance may bring one
@pytest.mark.parametrize("law", ["normal", "lognormal"])
def test_most_clean_small_records_stay_whole_and_their_intervals_hold_the_truth(law):
    t = np.linspace(0, 8, 12)
    models = [TrimmedODE(DECAY).fit({"x": record(law, seed, t)}, t) for seed in range(40)]
    assert np.mean([not rejected(model) for model in models]) >= 0.88
    low, high = np.transpose([model.conf_int()["k"] for model in models])
    assert np.mean((low < 0.5) & (high > 0.5)) >= 0.88


@pytest.mark.parametrize("one_sided", [False, True])
def test_three_readings_in_ten_may_be_outliers_on_a_long_record(one_sided):
    rng, t = np.random.default_rng(0), np.linspace(0, 15, 400)
    x = 2 * np.exp(-0.1 * t) * np.cos(2 * t) + rng.normal(0, 0.03, 400)
    bad = rng.random(400) < 0.3
    spikes = rng.uniform(0.4, 4, 400) * (1 if one_sided else rng.choice([-1, 1], 400))
    formula = "x'' = -k*x - c*x'"
    model = TrimmedODE(formula).fit({"x": x + bad * spikes}, t)
    assert model.outlier_mask_[bad].all()
    assert model.outlier_mask_[~bad].mean() < 0.03
    ideal = TrimmedODE(formula, noise="normal", trim=False).fit({"x": x[~bad]}, t[~bad])
    for name, truth in {"k": 4.01, "c": 0.2}.items():
        assert model.params_[name] == pytest.approx(ideal.params_[name], abs=ideal.stderr_[name])
        assert model.params_[name] == pytest.approx(truth, rel=0.02)
        assert model.stderr_[name] == pytest.approx(ideal.stderr_[name], rel=0.2)


def test_a_robust_start_that_took_the_smallest_errors_for_the_noise_is_overruled():
    t = np.linspace(0, 8, 12)
    model = TrimmedODE(DECAY, noise="normal").fit({"x": record("normal", 3, t)}, t)
    assert rejected(model) == []


def test_a_fast_phase_that_the_formula_lacks_is_not_rejected():
    t = np.linspace(0, 10, 48)
    x = np.random.default_rng(1).normal(decay(t, 0.3) + decay(t, 2.5, 12), 0.2)
    with pytest.warns(LackOfFitWarning):
        model = TrimmedODE("x' = -k*x", noise="normal").fit({"x": x}, t)
    assert rejected(model) == []


def test_the_first_cut_keeps_small_counts_among_many_zeros(monkeypatch):
    cuts, concentrate = [], Trimmer.concentrate

    def noted(*arguments):
        cuts.append(concentrate(*arguments))
        return cuts[-1]

    monkeypatch.setattr(Trimmer, "concentrate", noted)
    t = np.arange(40.0)
    counts = np.random.default_rng(0).poisson(decay(t, 0.3, 8))
    TrimmedODE(DECAY, noise="poisson").fit({"x": counts}, t)
    assert cuts[0][1].all()
