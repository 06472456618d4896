"""Equal highest readings are put down to saturation, unless rounding or the formula makes them."""

import numpy as np
import pytest

from pysindy_ilts import InputWarning, TrimmedODE

T = np.linspace(0, 10, 45)
CURVE = 10 / (1 + 50 * np.exp(-T))
NOISY = np.random.default_rng(0).normal(CURVE, 0.1)
LOGISTIC = "N' = r*N*(1 - N/K)"


def test_a_ceiling_is_named_and_the_remedy_works():
    with pytest.warns(InputWarning, match=r"highest \d+ readings of N are all 9, .*saturate.* NaN"):
        TrimmedODE(LOGISTIC).fit({"N": np.minimum(NOISY, 9)}, T)
    model = TrimmedODE(LOGISTIC).fit({"N": np.where(NOISY < 9, NOISY, np.nan)}, T)
    assert model.params_["K"] == pytest.approx(10, rel=0.03)


@pytest.mark.parametrize(
    "readings",
    [
        np.round(NOISY),
        np.round(2 * NOISY) / 2,
        np.round(NOISY, 1),
        np.array([float(f"{value:.2g}") for value in NOISY]),
        np.round(CURVE, 1),
        np.random.default_rng(0).binomial(10, CURVE / 10),
    ],
    ids=["units", "halves", "tenths", "two digits", "no noise", "small counts"],
)
def test_rounded_readings_are_not(readings, recwarn):
    TrimmedODE(LOGISTIC).fit({"N": readings}, T)
    assert not [each for each in recwarn if "saturate" in str(each.message)]


def test_a_formula_may_hold_the_ceiling():
    model = TrimmedODE(f"{LOGISTIC}; y = min(N, 9)", noise="normal")
    assert model.fit({"y": np.minimum(NOISY, 9)}, T).params_["K"] == pytest.approx(10, rel=0.03)
