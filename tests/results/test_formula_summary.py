"""What the summary of a TrimmedODE says."""

import re

import numpy as np
import pandas as pd
import pytest
from support import fit_and_warnings

from pysindy_ilts import TrimmedODE
from pysindy_ilts._results.formatting import as_error, with_limits

T = np.linspace(0, 10, 401)
TRUE, NOISE = 20 * np.exp(-0.5 * T), np.random.default_rng(0).normal(size=401)
NOISE /= NOISE.std()


def fit(y, t=T, formula="y' = -k*y", **options):
    tables = [{"y": own} for own in y] if isinstance(y, list) else {"y": y, "sd": 0.1 + T / 100}
    if not isinstance(y, list) and len(y) != len(T):
        del tables["sd"]
    return fit_and_warnings(TrimmedODE(formula, **options), tables, t)[0]


def cells(model, start):
    rows = str(model.summary()).splitlines()
    return re.split(r"\s\s+", next(row for row in rows if row.startswith(start)))


def prose(model):
    return " ".join(str(model.summary()).split())


def test_its_tables_hold_the_frames_numbers():
    model = fit(TRUE + 0.15 * NOISE, formula="y' = -k*y; life = 1/k")
    for name, row in model.to_frame().iterrows():
        value, low, high, error = map(float, cells(model, f"{name} ")[1:])
        assert [value, error, low, high] == pytest.approx(row.tolist(), abs=row.stderr / 10)
    assert cells(model, "derived") == ["derived", "value", "95% from", "to", "std. error"]
    assert f"Log likelihood {model.log_likelihood_:.2f}, AIC {model.aic_:.2f}." in prose(model)
    assert not re.search("Rejected|Censored|seconds", prose(model))


@pytest.mark.parametrize(
    ("noise", "y", "words"),
    [
        ("normal", TRUE + 0.15 * NOISE, r"0\.15"),
        ("relative", TRUE * (1 + 0.08 * NOISE), "8% of the reading"),
        ("lognormal", TRUE * np.exp(0.08 * NOISE), "8% of the reading"),
        ("lognormal", TRUE * 2**NOISE, "a factor of 2"),
        ("combined", TRUE + np.hypot(0.1, 0.05 * TRUE) * NOISE, r"0\.(09|10)\d* and [45].*% of .*"),
        ({"y": 0.2}, TRUE + 0.15 * NOISE, r"0\.2, as given"),
        ({"y": "sd"}, TRUE + 0.15 * NOISE, r"0\.1 to 0\.2, as given"),
    ],
)
def test_each_law_in_its_own_terms(noise, y, words):
    assert re.fullmatch(words, cells(fit(y, noise=noise, trim=False), "y ")[2])


def test_noise_that_varies_under_process_noise_is_given_at_a_typical_reading():
    y = TRUE + np.hypot(0.1, 0.05 * TRUE) * NOISE
    model = fit(y[::4], T[::4], "y' = -k*y; y(5) = mid", noise="combined")
    assert cells(model, "y ")[2] == f"{model.noise_[0]:.3g} at a typical reading"


def test_labels_stand_at_values_starts_and_rejected_readings():
    runs = [(TRUE + 0.1 * NOISE)[k::20][:20].copy() for k in (0, 1)]
    runs[1][[0, 7]] = 5, 30
    table = pd.DataFrame({"who": np.repeat(["a", "b"], 20), "y": np.ravel(runs), "arm": 1})
    table["year"] = np.tile(T[:400:20] + 2020, 2)
    model = TrimmedODE("y' = -k*y", per_run=["k"]).fit(table[::-1], "year", by="who")
    assert list(model.to_frame().index) == ["k[a]", "k[b]", "y(2020)[a]", "y(2020)[b]"]
    assert "in 2 runs by who (a, b)." in prose(model)
    assert "y(2020)[b]" in prose(model)
    assert "Rejected as outliers: y at t = 2020 in who b; y at t = 2023.5 in who b." in prose(model)
    assert np.flatnonzero(np.abs(model.residuals_[::-1]) > 9).tolist() == [20, 27]
    assert model.fit(table, "year", by=["who", "arm"]).to_frame().index[0] == "k[a, 1]"


def test_many_starts_and_many_rejected_readings_are_summed_up():
    model = fit([(k + 1) * TRUE[:400:40] + 0.01 * NOISE[k::40][:10] for k in range(13)], T[:400:40])
    assert "initial values of the 13 runs: y from 20 to 260. to_frame() lists them." in prose(model)
    assert "y(0)" not in prose(model)
    y = TRUE + 0.1 * NOISE.clip(-2.5, 2.5)
    y[40::40] += 9
    assert "y at t = 4; y at t = 5; and 5 more." in prose(fit(y))


@pytest.mark.parametrize(
    ("t", "when", "since"),
    [
        (pd.date_range("2026-03-01", periods=21), "2026-03-08", "2026-03-01,"),
        (pd.date_range("2026-03-01", periods=21, freq="h"), "2026-03-01T07:00", "2026-03-01,"),
        (pd.to_timedelta(np.arange(21), unit="m"), "t = 420", "the first sample"),
    ],
)
def test_dates_and_durations(t, when, since):
    y = (TRUE + 0.1 * NOISE)[::20]
    y[7] = 30
    text = prose(fit(y, t))
    assert f"Rejected as outliers: y at {when}." in text
    assert f"The time is in seconds since {since}" in text


def test_a_parameter_at_a_bound_of_zero_is_not_called_left_out():
    model = fit(TRUE + 0.15 * NOISE - 0.1, formula="y' = -k*y + g; g > 0", trim=False)
    assert model.params_["g"] == 0
    assert float(cells(model, "g ")[-2]) == pytest.approx(model.conf_int()["g"][1], rel=0.01)


def test_numbers():
    errors = 0.0996, 1234, 3e-4, 2.5e-7, 4e8, 0, np.nan
    assert list(map(as_error, errors)) == [
        "0.10",
        "1200",
        "0.00030",
        "2.5e-07",
        "4.0e+08",
        "0",
        "nan",
    ]
    assert with_limits(2e7, 1e7, np.inf) == ["2.0e+07", "1.0e+07", "inf"]
    assert with_limits(2, -np.inf, np.inf) == ["2.0", "-inf", "inf"]
