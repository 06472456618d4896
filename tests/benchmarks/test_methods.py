import csv
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pysindy as ps
import pytest

from pysindy_ilts.benchmarks import System, make_system, run
from pysindy_ilts.benchmarks._methods import registry, smoothing_peers, tuning
from pysindy_ilts.benchmarks._problems.trial import Cell, draw_trial


def scores(folder, methods, system="sir", **options):
    """Each method's record of one trial."""
    grid = {"fractions": 0.1, "sizes": 0.1, "trials": 1, "progress": False}
    run(folder, systems=system, methods=methods, **grid | options)
    with (folder / "trials.csv").open() as file:
        records = {record["method"]: record for record in csv.DictReader(file)}
    assert [record["failure"] for record in records.values()] == [""] * len(methods)
    return records


def spiral():
    return System.from_equations(
        "spiral",
        {"x": {"x": -0.2, "y": 1}, "y": {"x": -1}},
        x0=[2, 0],
        t=np.linspace(0, 10, 120),
        library=ps.PolynomialLibrary(1),
        threshold=0.1,
    )


def test_who_recovers_sir(tmp_path):
    expected = {"sindy": "0", "sr3": "0", "sr3-tuned": "1", "ilts": "1", "oracle": "1"}
    records = scores(tmp_path, list(expected))
    assert {method: record["exact"] for method, record in records.items()} == expected
    assert float(records["sr3-tuned"]["spoiled_trimmed"]) > 0.95
    assert records["sindy"]["recall"] == ""


def test_default_ridge_defeats_esindy_on_clean_sir(tmp_path):
    records = scores(tmp_path, ["esindy", "esindy:alpha=0"], fractions=0)
    assert [record["exact"] for record in records.values()] == ["0", "1"]


def test_inclusion_threshold_drops_terms(tmp_path):
    records = scores(tmp_path, ["esindy", "esindy:inclusion=1"])
    assert records["esindy"]["accuracy"] != records["esindy:inclusion=1"]["accuracy"]


def test_multiplier_sets_the_trimmed_count(tmp_path):
    one, exact = scores(tmp_path, ["ilts:multiplier=1", "ilts:multiplier=exact"]).values()
    # 100 rows of about 270 spoiled ones are trimmed, and the ranking still finds most.
    assert 0.33 < float(one["spoiled_trimmed"]) < 0.4
    assert float(one["recall"]) > 0.75
    assert float(exact["recall"]) == pytest.approx(float(exact["spoiled_trimmed"]), abs=0.005)


@pytest.mark.parametrize("method", ["auto", "threshold-free", "repair", "joint"])
def test_our_methods_are_not_told_the_outliers_and_recover_sir(tmp_path, method):
    assert scores(tmp_path, [method])[method]["exact"] == "1"


def test_told_fraction_counts_samples_when_sensors_fail_apart():
    cell = Cell("sensor-spikes", 0.1, 1.0, 0.0)
    trial = draw_trial(make_system("sir"), cell, 0, seed=0, setup="paper")
    bad = (trial.x != trial.system.x).any(axis=1)
    assert trial.fraction == pytest.approx(bad.mean(), abs=0.015)


@pytest.mark.filterwarnings("ignore:2 axes labeled")  # from within PySINDy's weak library
def test_weak_form_is_tuned_on_the_fit_that_is_scored():
    system = make_system("lotka-volterra")
    trials = [
        draw_trial(system, Cell("spikes", 0.1, 0.1, 0.0), k, seed=0, setup="paper") for k in (0, 1)
    ]
    library = smoothing_peers._weak_library(system, 0.05, deepcopy(system.library))
    model = ps.SINDy(ps.STLSQ(system.threshold, alpha=0), library).fit(trials[1].x, system.t)
    second = tuning.quick_stls(*smoothing_peers._weak_rows(trials, 0.05)[1], system.threshold)
    np.testing.assert_allclose(second, model.coefficients(), rtol=1e-6)


@pytest.mark.parametrize("method", ["weak", "esindy-smoothed", "robustdiff"])
def test_smoothing_peers_beat_plain_differences_on_noise(tmp_path, method):
    if method == "robustdiff":
        pytest.importorskip("pynumdiff")
    records = scores(tmp_path, ["sindy", method], spiral(), fractions=0, noise=0.2)
    assert float(records[method]["error"]) < float(records["sindy"]["error"])


def test_robustdiff_copes_with_outliers_over_no_noise(tmp_path):
    pytest.importorskip("pynumdiff")
    records = scores(tmp_path, ["robustdiff", "sindy"], spiral(), fractions=0.1, sizes=1)
    assert records["sindy"]["exact"] == "0"
    assert records["robustdiff"]["exact"] == "1"


@pytest.mark.parametrize("alpha", [0, 0.05])
@pytest.mark.parametrize("name", ["sir", "lorenz"])
def test_tuning_finds_what_pysindy_does(name, alpha):
    system = make_system(name, setup="constant")
    for trial in tuning.pilots(system, Cell("spikes", 0.1, 0.1, 0.02), 3):
        smoother = ps.SmoothedFiniteDifference()
        model = ps.SINDy(
            ps.STLSQ(system.threshold, alpha=alpha), deepcopy(system.library), smoother
        )
        found = tuning.quick_stls(*tuning.smoothed_rows(trial, smoother), system.threshold, alpha)
        np.testing.assert_allclose(found, model.fit(trial.x, system.t).coefficients(), rtol=1e-5)


def test_tuning_survives_a_repeated_term_and_an_empty_model():
    theta = np.ones((4, 2))
    found = tuning.quick_stls(theta, theta * [2, 0.1], 0.5)
    np.testing.assert_allclose(found, [[1, 1], [0, 0]])


@pytest.mark.parametrize("method", ["weak", "esindy-smoothed", "robustdiff", "repair"])
def test_best_threshold_mends_a_poor_one(tmp_path, method):
    if method == "robustdiff":
        pytest.importorskip("pynumdiff")
    methods = [method, f"{method}:threshold=best", f"{method}:threshold=0.1"]
    records = scores(tmp_path, methods, replace(spiral(), threshold=5), fractions=0, noise=0.01)
    assert [record["exact"] for record in records.values()] == ["0", "1", "1"]


def test_constant_setup_adds_only_the_constant():
    plain, constant = (make_system("lotka-volterra", setup=s) for s in ("paper", "constant"))
    np.testing.assert_array_equal(
        constant.coefficients, np.pad(plain.coefficients, [(0, 0), (1, 0)])
    )
    np.testing.assert_allclose(constant.x, plain.x, rtol=1e-6)


def test_missing_pynumdiff_is_explained(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"pysindy_ilts\[robustdiff\]"):
        run(tmp_path, methods="robustdiff")


def test_metrics_of_a_known_model(tmp_path):
    def planted(trial):
        model = ps.SINDy(feature_library=ps.PolynomialLibrary(1)).fit(trial.x, trial.system.t)
        model.optimizer.coef_ = np.array([[0.3, -0.2, 1], [0, -1, 0.4]])
        return model

    record = scores(tmp_path, [("planted", planted)], spiral())["planted"]
    assert record["exact"] == "0"
    assert float(record["accuracy"]) == pytest.approx(4 / 6, rel=1e-5)
    assert float(record["error"]) == pytest.approx(0.5 / np.sqrt(2.04), rel=1e-5)


@pytest.mark.filterwarnings("ignore:2 axes labeled")
@pytest.mark.parametrize(("threshold", "size"), [(None, 0.1), ("best", 1.0)])
def test_weak_form_at_its_best_is_tuned_on_its_own_cell(monkeypatch, threshold, size):
    monkeypatch.setattr(tuning, "_cache", {})
    trial = draw_trial(spiral(), Cell("spikes", 0.1, 1.0, 0.0), 0, seed=0, setup="paper")
    smoothing_peers.weak(trial, threshold=threshold)
    (key,) = tuning._cache
    assert key[-2] == Cell("spikes", 0.1, size, 0.0)
