"""Mistakes in TrimmedODE's options for noise, trimming and intervals."""

import numpy as np
import pytest

from pysindy_ilts import TrimmedODE

T = np.linspace(0, 5, 20)
X = 3 * np.exp(-T) * np.random.default_rng(0).lognormal(0, 0.05, 20)
TABLE = {"x": X, "sd": np.where(np.arange(20) == 6, 0, 0.1)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "gamma"}, "noise='gamma' must be .*'lognormal'"),
        ({"noise": 0.1}, r"noise=0.1 must be .*\{'x': 0.1\}"),
        ({"noise": ["normal"]}, r"noise=\['normal'\] must be"),
        ({"noise": {"y": "normal"}}, r"noise names 'y', but the sensors are \['x'\]"),
        ({"noise": {"x": "lognorml"}}, "Did you mean 'lognormal'"),
        ({"noise": {"x": 0}}, r"noise\['x'\]=0 must be a finite number, above 0"),
        ({"noise": {"x": np.nan}}, r"noise\['x'\]=nan must be a finite number"),
        ({"noise": {"x": "sd"}}, "column 'sd', which is 0.0 in row 6"),
        ({"noise": "relative", "period": 6.28}, "'x' wraps with a period"),
        ({"trim": "no"}, "trim='no' must be True or False"),
        ({"trim": 0.1}, "trim=0.1 must be True or False"),
        ({"trim": None}, "trim=None must be True or False"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        TrimmedODE("x' = -k*x", **options).fit(TABLE, T)


@pytest.mark.parametrize("reading", [0, -0.5])
def test_lognormal_noise_names_the_reading_that_is_not_positive(reading):
    x = np.where(np.arange(20) == 17, reading, X)
    with pytest.raises(ValueError, match=f"positive readings, but 'x' is {reading} in row 17"):
        TrimmedODE("x' = -k*x", noise="lognormal").fit({"x": x}, T)


@pytest.mark.parametrize("method", ["bootstrap", "Wald", None])
def test_an_unknown_method_for_intervals_lists_the_known_ones(method):
    model = TrimmedODE("x' = -k*x").fit(TABLE, T)
    with pytest.raises(ValueError, match=f"method={method!r} is unknown.*profile, wald"):
        model.conf_int(method=method)
