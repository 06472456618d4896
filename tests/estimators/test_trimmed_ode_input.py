"""Bad options and records get an error that says what to do."""

import numpy as np
import pysindy as ps
import pytest
from sklearn.exceptions import NotFittedError

from pysindy_ilts import TrimmedODE

T = np.linspace(0, 5, 20)
TABLE = {"x": np.exp(-T), "sd": np.where(T > 2, 0.0, 0.1)}
MANY = "; ".join(f"x{k}' = ..." for k in range(11)) + "; x' = 0"


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (["x' = -k*x"], {}, "must be text"),
        ("x' = -rate*x", {"per_run": ["rte"]}, "per_run names 'rte'.*Did you mean 'rate'"),
        ("x' = -k*x", {"optional": 3}, "optional=3 must be a list"),
        ("x' = -k*x", {"optional": "k", "per_run": "k"}, "both optional and per_run"),
        ("x' = -k*x", {"guess": [1]}, "must be a dict"),
        ("x' = -k*x", {"guess": {"x": 1}}, "guess names 'x'"),
        ("x' = -k*x", {"guess": {"k": np.nan}}, "finite number"),
        ("x' = -k*x; k < 1", {"guess": {"k": 2}}, "outside the formula's bounds"),
        ("x' = -k*x", {"noise": 0.1}, "noise=0.1 must be None, a law, or a dict"),
        ("x' = -k*x", {"noise": {"y": 1}}, "noise names 'y'"),
        ("x' = -k*x", {"noise": {"x": 0}}, r"noise\['x'\]=0"),
        ("x' = -k*x", {"noise": {"x": "ds"}}, "columns are"),
        ("x' = -k*x", {"noise": {"x": "sd"}}, "0.0 in row 8"),
        ("x' = -k*x", {"period": {"y": 1}}, "period names 'y'"),
        ("x' = -k*x", {"progress": "yes"}, "progress"),
        ("x' = -k*x", {"feature_library": ps.PolynomialLibrary()}, "no equation has"),
        ("x' = ...", {"feature_library": "cubic"}, "no library"),
        (MANY, {}, "too large: 12 states and inputs.*feature_library"),
        ("; ".join(f"y{k}' = x" for k in range(100)) + "; x' = 0", {}, "too large: 101 states"),
        ("x' = -k*x; x(-1000) = 1", {}, r"x\(-1000\) lies far"),
        ("x' = k/(x - x^1.0 + max(-x, 0))", {}, "overflow or are undefined"),
    ],
)
def test_bad_options(formula, options, message):
    with pytest.raises(ValueError, match=message):
        TrimmedODE(formula, **options).fit(TABLE, T)


@pytest.mark.parametrize(
    ("table", "t", "message"),
    [
        ({"x": T[:5]}, T[:5], "too short: 5 readings for 3"),
        ({"x": T, "y": T * np.nan}, T, "'y' holds no finite reading"),
        ({"x": T[:8]}, np.ones(8), "x has samples at one time only"),
    ],
)
def test_bad_records(table, t, message):
    with pytest.raises(ValueError, match=message):
        TrimmedODE("x' = -k*y; y' = x").fit(table, t)


def test_a_model_that_is_not_fitted():
    with pytest.raises(NotFittedError):
        TrimmedODE("x' = -k*x").summary()
