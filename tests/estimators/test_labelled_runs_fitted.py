"""Both models on runs that have labels."""

import pickle

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.metrics import mean_absolute_error

from pysindy_ilts import InputWarning, TrimmedODE, TrimmedSINDy

T = np.linspace(0, 6, 20)
RATES, STARTS = {"cy": 0.5, "ann": 0.3, "bo": 0.8}, {"cy": 5, "ann": 3, "bo": 8}
SPIKE = 7  # a row of the shuffled table


def people(rates):
    """A shuffled table, and its true values."""
    rng = np.random.default_rng(0)
    who, h = np.repeat(list(rates), len(T)), np.tile(T, len(rates))
    table = pd.DataFrame({"who": who, "h": h}).sample(frac=1, random_state=0)
    truth = (table.who.map(STARTS) * np.exp(-table.who.map(rates) * table.h)).to_numpy()
    return table.assign(c=rng.normal(truth, 0.005) + 2 * (np.arange(len(h)) == SPIKE)), truth


TABLE, TRUTH = people(RATES)
ALIKE, ALIKE_TRUTH = people(dict.fromkeys(RATES, 0.4))


def apart(table):
    return {who: table[table.who == who].sort_values("h")[["h", "c"]] for who in RATES}


def formula():
    return TrimmedODE("c' = -k*c", per_run=["k"])


@pytest.fixture(scope="module")
def model():
    return formula().fit(TABLE, "h", by="who")


def test_results_have_the_tables_rows(model):
    assert model.runs_ == ["ann", "bo", "cy"]
    assert_allclose(model.params_["k"], [0.3, 0.8, 0.5], rtol=0.005)
    assert_allclose(model.x_[:, 0], TRUTH, atol=0.01)
    assert np.flatnonzero(model.outlier_mask_).tolist() == [SPIKE]
    assert model.disturbance_mask_.shape == (60,)
    assert_array_equal(clone(model).fit(TABLE.groupby("who"), "h").x_, model.x_)


def test_a_dict_gives_dicts():
    model = formula().fit(apart(TABLE), "h")
    assert model.runs_ == list(model.x_) == list(model.outlier_mask_) == list(RATES)
    assert_allclose(model.params_["k"], list(RATES.values()), rtol=0.005)
    for who, rates in model.predict(model.x_).items():
        assert_allclose(rates[:, 0], -RATES[who] * STARTS[who] * np.exp(-RATES[who] * T), atol=0.02)
    with pytest.raises(ValueError, match=r"x\['di'\] is not among the runs that were fitted"):
        model.predict(model.x_ | {"di": model.x_["bo"]})
    listed = formula().fit(list(apart(TABLE).values()), "h")
    assert listed.runs_ == [0, 1, 2]
    assert_array_equal(listed.x_[1], model.x_["ann"])


def test_a_library():
    model = TrimmedSINDy(ps.PolynomialLibrary(1)).fit(ALIKE, "h", by="who")
    assert (model.runs_, model.feature_names) == (["ann", "bo", "cy"], ["c"])
    assert_allclose(model.coefficients(), [[0, -0.4]], atol=0.002)
    assert_allclose(model.x_[:, 0], ALIKE_TRUTH, atol=0.01)
    assert np.flatnonzero(model.outlier_mask_).tolist() == [SPIKE]
    assert_allclose(model.forecast([0.0], run="bo").mean, 8, atol=0.02)
    assert model.score(ALIKE, "h") == model.score(ALIKE, "h", by="who") > 0.99
    assert (
        model.score(ALIKE.drop(ALIKE.index[SPIKE]), "h", -0.4 * np.delete(ALIKE_TRUTH, SPIKE))
        > 0.999
    )
    assert_allclose(model.predict({"bo": np.ones((1, 1))})["bo"], -0.4, atol=0.002)


def test_a_run_is_a_position_or_a_label(model):
    for run in "bo", np.str_("bo"), 1:
        assert_allclose(model.forecast([1.0], run=run).mean, 8 * np.exp(-0.8), rtol=0.005)
        assert_allclose(model.simulate([1], [0, 1], run=run)[1], np.exp(-0.8), rtol=0.005)
        assert_allclose(model.predict([[1]], run=run), -0.8, rtol=0.005)
    for run in "di", ["bo"], 1.0:
        with pytest.raises(ValueError, match=r"must be a position in runs_.*\['ann', 'bo', 'cy'\]"):
            model.forecast([1.0], run=run)


def test_a_table_says_whose_rows_it_holds(model):
    rates, own = model.params_["k"], TABLE[TABLE.who == "bo"].sort_values("h")
    rows = pd.DataFrame({"who": ["cy", "ann", None], "c": 1.0})
    assert_allclose(model.predict(rows)[:, 0], [-rates[2], -rates[0], np.nan])
    assert_allclose(model.predict(rows.set_index("who"))[0], -rates[2])
    assert_allclose(model.predict(rows[["c"]], run="bo"), -rates[1])
    assert_allclose(model.simulate(rows.iloc[0], [0, 1])[1], np.exp(-rates[2]), rtol=1e-5)
    assert_allclose(model.simulate([1], "h", own), model.simulate([1], own.h, run="bo"))
    assert_allclose(model.forecast("h", own).mean, model.forecast(own.h, run="bo").mean)
    with pytest.raises(ValueError, match=r"who names several runs, \['ann', 'bo', 'cy'\]"):
        model.forecast("h", TABLE)
    with pytest.raises(ValueError, match=r"who di is not among the runs.*run="):
        model.predict(rows.assign(who="di"))


def test_a_score_matches_runs_by_their_labels(model):
    tables = apart(TABLE)
    whole = model.score([tables[who] for who in model.runs_], "h")
    assert whole > 0.99
    assert model.score(TABLE, "h") == model.score(TABLE.groupby("who"), "h") == whole
    assert model.score(TABLE.rename(columns={"who": "name"}), "h", by="name") == whole
    assert model.score(tables, "h") == pytest.approx(whole)
    assert model.score(TABLE[TABLE.who == "bo"], "h") == model.score(tables["bo"], "h", run="bo")
    assert model.score(TABLE, "h", run="ann") < 0.8
    with pytest.raises(ValueError, match=r"x\['di'\] is not among the runs.*run="):
        model.score({"di": tables["bo"]}, "h")
    assert model.score({"di": tables["bo"]}, "h", run="bo") > 0.99


def test_rates_and_weights_of_a_score_have_the_tables_rows(model):
    clean, rates = TABLE.assign(c=TRUTH), -TABLE.who.map(RATES).to_numpy() * TRUTH
    wrong = rates + 3 * (np.arange(60) == SPIKE)
    for weights, error in (wrong == rates, 0), (wrong != rates, 3):
        found = model.score(clean, "h", wrong, metric=mean_absolute_error, sample_weight=weights)
        assert found == pytest.approx(error, abs=0.01)
    tables = apart(clean)
    assert model.score(tables, "h", {w: -RATES[w] * tables[w].c for w in sorted(RATES)}) > 0.999
    with pytest.raises(ValueError, match="x_dot has 59 rows, but there are 60"):
        model.score(clean, "h", rates[1:])


def test_a_score_leaves_limits_out(model):
    low = TABLE.c < 1
    cells = TABLE.assign(c=TABLE.c.astype(object).mask(low, "<1"))
    assert model.score(cells, "h") == model.score(TABLE.assign(c=TABLE.c.mask(low)), "h")


def test_labels_survive_a_pickle_without_pandas(model):
    stored = pickle.dumps(model)
    twin = pickle.loads(stored)
    assert b"pandas" not in stored
    assert twin.runs_ == model.runs_
    assert twin.score(TABLE, "h") == model.score(TABLE, "h")
    record = twin._fitted().record
    assert_array_equal(record.as_passed(record.readings), TABLE[["c"]])


def test_replicates_with_a_column_of_their_own_are_fitted_with_a_warning():
    noise = np.random.default_rng(0).normal(0, 0.005, 60)
    table = pd.DataFrame({"h": np.repeat(T, 3), "replicate": [1, 2, 3] * 20})
    table["c"] = np.exp(-0.4 * table.h) + noise
    words = "repeat along with the column 'replicate'.*of one trajectory.*pass by='replicate'"
    with pytest.warns(InputWarning, match=words):
        model = TrimmedODE("c' = -k*c").fit(table, "h")
    assert "by='replicate'" in str(model.summary())
    assert model.runs_ == [0]
    assert model.params_ == clone(model).fit(table[["h", "c"]], "h").params_
    with pytest.warns(InputWarning, match=words):
        model.score(table, "h")
