"""Doses, switches, rests and totals, from a table to a fit and through all that follows it."""

import functools
import pickle

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit
from sklearn.base import clone

from pysindy_ilts import ILTSWarning, InputWarning, LackOfFitWarning, TrimmedODE

PILLS = "gut' = -ka*gut; y' = ka*gut/V - k*y; gut += dose(t - lag); gut(0) = 0; y(0) = 0; ka > 0.5"
TRUTH = {"ka": 1.4, "V": 20, "k": 0.15, "lag": 0.6}
GIVEN = {0.0: 100, 12.0: 100, 24.0: 50}
READ = np.add.outer(list(GIVEN), [0.9, 1.5, 2.5, 5, 11]).ravel()
T = np.linspace(0, 10, 30)


def noise(size, count, seed=0):
    return np.random.default_rng(seed).normal(0, size, count)


def pills(t, ka, V, k, lag, given=GIVEN):
    since = np.maximum(np.subtract.outer(t, list(given)) - lag, 0)
    return (np.exp(-k * since) - np.exp(-ka * since)) @ list(given.values()) * ka / (ka - k) / V


def dosed(seed=0, **changes):
    y = pills(READ, **TRUTH | changes) + noise(0.05, len(READ), seed)
    doses = pd.DataFrame({"h": list(GIVEN), "dose": list(GIVEN.values())})
    return pd.concat([doses, pd.DataFrame({"h": READ, "y": y})]).sort_values("h", ignore_index=True)


@functools.cache
def fitted():
    return TrimmedODE(PILLS, noise="normal").fit(dosed(), "h")


def test_doses_with_a_lag_give_what_scipy_gives_from_the_truth():
    values, covariance = curve_fit(pills, READ, dosed().y.dropna(), list(TRUTH.values()))
    assert_allclose(list(fitted().params_.values()), values, rtol=1e-4)
    assert_allclose(list(fitted().stderr_.values()), np.sqrt(covariance.diagonal()), rtol=1e-3)


def test_a_forecast_has_the_records_doses_and_any_further_ones():
    model, t = fitted(), np.array([40, 36, 13, 37.5])
    assert_allclose(model.forecast(t).mean[:, 0], pills(t, **model.params_), rtol=1e-6)
    ahead = model.forecast("h", pd.DataFrame({"h": t, "dose": [np.nan, 80, 0, 0]}))
    expected = pills(t, **model.params_, given=GIVEN | {36: 80})
    assert_allclose(ahead.mean[:, 0], expected, rtol=1e-6)


def test_a_forecast_says_that_it_cannot_change_the_records_doses():
    with pytest.warns(InputWarning, match="dose at t=13, within the record"):
        fitted().forecast([12, 13, 40], {"dose": [100, 5, 0]})


def test_a_forecast_keeps_the_order_of_a_dose_and_a_reading_at_one_time():
    t = np.append(0, T)
    table = {
        "y": np.append(np.nan, 5 * np.exp(-0.3 * T) + noise(0.02, 30)),
        "dose": 1.0 * (np.arange(31) == 0),
    }
    model = TrimmedODE("y' = -k*y; y += a*dose; y(0) = 0").fit(table, t)
    assert model.params_["a"] == pytest.approx(5, rel=0.01)
    assert model.forecast(0).mean[0, 0] == pytest.approx(model.params_["a"])


def test_a_simulation_takes_another_regimen():
    model, t = fitted(), np.arange(5.0, 20)
    states = model.simulate([0, 0], t, {"dose": np.where(t == 8, 30, np.nan)})
    assert_allclose(states[:, 1], pills(t, **model.params_, given={8: 30}), rtol=1e-6)
    assert_allclose(
        model.simulate([0, 2], t)[:, 1], 2 * np.exp(-model.params_["k"] * (t - 5)), rtol=1e-6
    )


def test_rates_need_no_doses():
    assert_allclose(fitted().predict([[0, 2]]), [[0, -2 * fitted().params_["k"]]])


def test_the_score_compares_the_good_readings_with_the_solution():
    table = dosed(seed=1)
    y = table.y.dropna().to_numpy()
    errors, table.loc[2, "y"] = np.delete(y - pills(READ, **fitted().params_), 1), 50
    expected = 1 - np.mean(errors**2) / np.delete(y, 1).var()
    assert fitted().score(table, "h") == pytest.approx(expected)
    assert fitted().score(dosed(V=40), "h") < 0


def test_the_score_fits_the_unwritten_starts_anew():
    def counts(start, seed):
        return {"y": np.random.default_rng(seed).poisson(start * np.exp(-0.3 * T))}

    model = TrimmedODE("y' = -k*y", noise="poisson").fit(counts(3000, 0), T)
    assert model.score(counts(20_000, 1), T) > 0.999


def test_a_clone_a_pickle_and_the_printed_formula_give_the_same(capsys):
    model, t = fitted(), np.array([3.0, 30])
    assert clone(model).fit(dosed(), "h").params_ == model.params_
    assert pickle.loads(pickle.dumps(model)).conf_int() == model.conf_int()
    model.print(precision=8)
    again = TrimmedODE(capsys.readouterr().out).fit(dosed(), "h")
    assert_allclose(again.forecast(t).mean, model.forecast(t).mean, rtol=1e-5)


def test_each_run_may_have_its_own_lag():
    table = pd.concat([dosed(0).assign(who="a"), dosed(1, lag=0.2).assign(who="b")])
    model = TrimmedODE(PILLS, per_run=["lag"]).fit(table, "h", by="who")
    assert_allclose(model.params_["lag"], [0.6, 0.2], atol=0.05)


def test_of_two_columns_in_a_product_the_sparse_one_is_the_dose():
    table = dosed().assign(dose=lambda table: table.dose / 70, weight=70.0)
    formula = PILLS.replace("dose(t - lag)", "weight*dose").replace("ka > 0.5", "ka > 0.3")
    table["y"] = pills(table.h.to_numpy(), **TRUTH | {"lag": 0}) + 0 * table.y + noise(0.01, 18)
    model = TrimmedODE(formula).fit(table, "h")
    assert model.params_["V"] == pytest.approx(20, rel=0.02)
    expected = pills([40.0], **model.params_, lag=0, given=GIVEN | {38: 70})
    assert model.forecast([38, 40], {"dose": [1, 0]}).mean[1, 0] == pytest.approx(expected[0])


@pytest.mark.parametrize("seed", range(2))
def test_open_terms_are_found_across_doses(seed):
    model = TrimmedODE(PILLS.replace("- k*y", "+ ...")).fit(dosed(seed), "h")
    assert model.complexity == 4
    assert model.predict([[0, 2]])[0, 1] == pytest.approx(-0.3, rel=0.05)


@pytest.mark.parametrize("seed", range(2))
def test_a_whole_law_is_found_in_counts(seed):
    y = np.random.default_rng(seed).poisson(2000 / (1 + 200 * np.exp(-T)))
    model = TrimmedODE("y' = ...", noise="poisson").fit({"y": y}, T)
    assert model.complexity == 2
    assert_allclose(np.ravel(model.predict([[100], [1000]])), [95, 500], rtol=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_the_time_of_a_break_is_the_best_of_all(seed):
    y = 10 * np.exp(-0.1 * T - 0.3 * np.minimum(T, 3.3)) + noise(0.25, 30, seed)
    formula = "y' = -(k1 if t < tb else k2)*y"
    model = TrimmedODE(formula, noise="normal", trim=False).fit({"y": y}, T)

    def squares(tb):
        def curve(t, a, k1, k2):
            return a * np.exp(-k2 * t - (k1 - k2) * np.minimum(t, tb))

        return np.sum((y - curve(T, *curve_fit(curve, T, y, [10, 0.4, 0.1])[0])) ** 2)

    assert squares(model.params_["tb"]) <= min(map(squares, np.linspace(2, 5, 61))) + 1e-8
    low, high = model.conf_int()["tb"]
    assert 2 < low < model.params_["tb"] < high < 5


def test_the_time_of_a_written_jump_is_fitted():
    y = np.where(T > 4.2, 3 * (np.exp(-0.5 * (T - 4.2)) - np.exp(-2 * (T - 4.2))), 0)
    formula = "x' = -2*x; y' = 1.5*x - k*y; x(when) += size; x(0) = 0; y(0) = 0"
    model = TrimmedODE(formula).fit({"y": y + noise(0.02, 30)}, T)
    assert model.params_ == pytest.approx({"k": 0.5, "when": 4.2, "size": 3}, rel=0.03)


def test_runs_that_are_read_only_at_rest_give_a_dose_response():
    dose = np.geomspace(0.1, 30, 12)
    table = pd.DataFrame({"dose": dose, "t": 0.0, "y": 5 * dose / (2 + dose) + noise(0.05, 12)})
    model = TrimmedODE("y' = dose*(top - y) - K*y; y(0) = steady()").fit(table, "t", by="dose")
    best = curve_fit(lambda d, top, K: top * d / (K + d), dose, table.y, [5, 2])[0]
    assert_allclose(list(model.params_.values()), best, rtol=1e-4)


def test_each_run_may_be_read_at_one_time_even_its_start():
    t = np.arange(10.0)
    table = pd.DataFrame({"t": t, "animal": t, "y": 5 * np.exp(-0.3 * t) + noise(0.05, 10)})
    model = TrimmedODE("y' = -k*y; y(0) = a", noise="normal").fit(table, "t", by="animal")
    best = curve_fit(lambda t, k, a: a * np.exp(-k * t), t, table.y, [0.3, 5])[0]
    assert_allclose(list(model.params_.values()), best, rtol=1e-4)
    assert model.forecast(0).mean[0, 0] == pytest.approx(best[1], rel=1e-4)


def test_a_reading_before_the_start_is_solved_for_backwards():
    t = np.arange(-3.0, 9)
    y = 5 * np.exp(-0.3 * t) + 2 * np.exp(-0.3 * (t - 4)) * (t > 4) + noise(0.01, 12)
    model = TrimmedODE("y' = -k*y; y(0) = a; y(4) += b").fit({"y": y}, t)
    assert model.params_ == pytest.approx({"k": 0.3, "a": 5, "b": 2}, rel=0.01)


TOTALS = "x' = -k*x; x(0) = a; y = total(x)"
DAYS = np.arange(1.0, 43)


def total(opens, closes, k=0.08, a=500):
    return a / k * (np.exp(-k * opens) - np.exp(-k * closes))


@pytest.mark.parametrize(
    ("read", "window"),
    [(DAYS != 9, 1), (DAYS % 7 == 0, 7)],
    ids=["a lost count", "weekly counts in a daily table"],
)
def test_empty_cells_of_a_total_are_lost_counts_unless_it_has_its_own_schedule(read, window):
    y = np.where(read, total(DAYS - window, DAYS) + noise(0.1, 42), np.nan)
    model = TrimmedODE(TOTALS).fit({"y": y}, DAYS)
    assert model.params_ == pytest.approx({"k": 0.08, "a": 500}, rel=1e-3)
    assert (model.outlier_mask_[:, 0] == ~read).all()
    t = np.array([10.5, 50])
    assert_allclose(model.forecast(t).mean[:, 0], total(t - window, t, **model.params_), rtol=1e-6)


Y = {
    "y": 3 * np.exp(-0.3 * T) + noise(0.02, 30),
    "dose": 1.0 * (np.arange(30) == 2),
    "u": T,
    "none": 0 * T,
}


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y' = k + y^2; y(0) = steady(); k > 1", {}, "No stable steady state of y"),
        ("y' = k*(z - y); z' = k*(y - z); y(0) = steady(); z(0) = steady()", {}, "conserved"),
        ("y' = -k*y; z' = y; y += dose; y(0) = 1; z(1) = 0", {}, r"different times.*jump \(\+=\)"),
        ("y' = -k*y; y += dose; y(1) = a", {}, "dose of dose at t = 0.689655, before the start"),
        ("y' = -k*y; y(-1) += 1; y(0) = a", {}, "jump of y at t = -1 comes before the start"),
        ("y' = u - k*y; y(5) += 1; y(1) = a", {}, "input u of x varies"),
        ("y' = -k*y; y(u) += 1", {}, "'u' gives the time of a jump, but varies"),
        ("y' = -k*y; y += dose; y(0) = dose", {}, "first would count twice"),
        ("y' = -k*y; y(2026-01-05) = 3", {}, "cannot hold a date"),
        ("y' = -k*y; y += none", {}, "'none' holds no dose"),
        ("y' = ...; y += dose", {"feature_library": ps.PolynomialLibrary()}, "feature_library can"),
        ("y' = -k*y; y += a*dose; y(0) = 0", {"noise": "lognormal", "trim": False}, "rules out"),
    ],
)
def test_what_cannot_work_is_refused_by_name(formula, options, message):
    with pytest.raises(ValueError, match=message):
        TrimmedODE(formula, **options).fit(Y, T)


def test_one_total_without_a_start_is_refused():
    runs = [{"y": Y["y"]}, {"y": [1.0]}]
    with pytest.raises(ValueError, match=r"x\[1\] has one total of y"):
        TrimmedODE("x' = -k*x; y = total(x)").fit(runs, [T, np.array([3.0])])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.forecast(50, lambda t: 0), "u is a function"),
        (lambda model: model.simulate([0, 0], T, rtol=1e-3), "option rtol= cannot"),
        (lambda model: model.score(dosed(), "h", dosed().y), "x_dot cannot"),
    ],
)
def test_so_it_is_after_the_fit(call, message):
    with pytest.raises(ValueError, match=message):
        call(fitted())


def test_a_dose_that_is_repeated_beside_each_reading_draws_advice_that_works():
    table = {"y": 5 * np.exp(-0.3 * T[1:]) + noise(0.02, 29), "dose": 10}
    with pytest.warns(ILTSWarning) as caught:
        TrimmedODE("y' = -k*y; y += dose/V; y(0) = 0").fit(table, T[1:])
    assert "x(0) += dose" in str(caught[0].message)
    model = TrimmedODE("y' = -k*y; y(0) += dose/V; y(0) = 0").fit(table, T[1:])
    assert model.params_ == pytest.approx({"k": 0.3, "V": 2}, rel=0.02)


@pytest.mark.parametrize(("count", "first"), [(40, 0), (600, 0), (200, 1990)])
def test_a_step_in_a_curve_is_placed_between_its_two_readings(count, first):
    t, t0 = first + np.linspace(0, 30, count), first + 12.2
    model = TrimmedODE("y = a if t < t0 else b").fit({"y": 1 + (t > t0) + noise(0.1, count)}, t)
    assert_allclose(model.conf_int()["t0"], [t[t < t0][-1], t[t > t0][0]], rtol=0, atol=3 / count)
    assert not model.outlier_mask_.any()
    assert "between two readings" in str(model.summary())


def test_a_first_total_of_zero_before_the_start_does_not_hold_the_fit_back():
    """Solved backwards, the hidden state is negative, and so is that total."""
    t = np.arange(25.0)
    mean = np.diff(60 * (1 - 3 * np.exp(-0.2 * t) + 2 * np.exp(-0.3 * t)))
    y = np.append(0, np.random.default_rng(0).poisson(mean))
    formula = "a' = -0.3*a; b' = 0.3*a - k*b; a(0) = n; b(0) = 0; y = total(k*b)"
    model = TrimmedODE(formula, noise="poisson").fit({"y": y}, t)
    without = TrimmedODE(formula, noise="poisson").fit({"y": y[1:]}, t[1:])
    assert model.params_ == pytest.approx(without.params_, rel=1e-4)
    assert model.stderr_ == pytest.approx(without.stderr_, rel=1e-3)


def test_a_forecast_may_give_a_dose_at_the_last_sample_but_not_twice():
    model, t = fitted(), np.array([35.0, 38])
    expected = pills(t, **model.params_, given=GIVEN | {35: 80})
    assert_allclose(model.forecast(t, {"dose": [80, 0]}).mean[:, 0], expected, rtol=1e-6)
    table = dosed().assign(dose=lambda table: table.dose.where(table.h != 35, 80))
    again = TrimmedODE(PILLS, noise="normal").fit(table, "h")
    assert_allclose(again.forecast(t, {"dose": [80, 0]}).mean[:, 0], expected, rtol=1e-4)


def test_readings_taken_just_after_their_rows_doses_draw_advice_that_works():
    t = np.arange(24.0)
    dose = 10.0 * (t % 8 == 0)
    since = np.subtract.outer(t, t)
    y = np.where(since >= 0, np.exp(-0.3 * since), 0) @ dose / 2 + noise(0.03, 24)
    table, formula = (
        pd.DataFrame({"t": t, "y": y, "dose": dose}),
        "y' = -k*y; y += dose/V; y(0) = 0",
    )
    with pytest.warns(InputWarning, match="3 readings in rows that also hold a dose"):
        TrimmedODE(formula).fit(table, "t")
    apart = pd.concat([table[dose > 0].drop(columns="y"), table.drop(columns="dose")])
    model = TrimmedODE(formula).fit(apart.sort_values("t", kind="stable"), "t")
    assert model.outlier_mask_.sum() == 3  # the doses' rows, which have no reading


DATES = pd.date_range("2026-01-05", periods=30, freq="D")


def test_a_rate_per_day_beside_dates_is_told_of_the_seconds():
    with pytest.warns(LackOfFitWarning, match="each number in the formula is in seconds"):
        TrimmedODE("y = a*exp(-t/10)", trim=False).fit({"y": Y["y"]}, DATES)


def test_so_are_days_that_are_passed_to_a_forecast():
    model = TrimmedODE("y' = -k*y").fit({"y": Y["y"]}, DATES)
    with pytest.warns(InputWarning, match="plain numbers up to 31"):
        model.forecast([30, 31])
    assert model.forecast([0, 86400]).mean[0, 0] == pytest.approx(3, rel=0.02)


def test_a_profile_that_costs_too_much_ends_on_the_safe_side(monkeypatch):
    monkeypatch.setattr("pysindy_ilts._inference.profiles.MOST_WORK", 0)
    monkeypatch.setattr("pysindy_ilts._inference.profiles.MOST_SOLUTIONS", 0)
    low, high = np.transpose([*clone(fitted()).fit(dosed(), "h").conf_int().values()])
    monkeypatch.undo()
    true_low, true_high = np.transpose([*clone(fitted()).fit(dosed(), "h").conf_int().values()])
    assert (low <= true_low).all()
    assert (high >= true_high).all()
    assert np.any(high - low > true_high - true_low)
