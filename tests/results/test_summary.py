"""The summary, as a terminal and a notebook show it."""

import re
from xml.etree import ElementTree

import numpy as np
import pysindy as ps
import pytest
from motions import TIMES, fit, pendulum, pendulum_library, spoil, spring

from pysindy_ilts import TrimmedSINDy
from pysindy_ilts._results.formatting import with_limits


def line(text, start):
    return re.split(r"\s\s+", next(row for row in text.splitlines() if row.startswith(start)))


def test_it_holds_the_fits_numbers():
    x = spoil(spring(), fraction=0)
    x[:5, 0], x[100:400:100, 0] = np.nan, 9
    model = TrimmedSINDy(require={"x1": "x0"}).fit(x, t=TIMES)
    text = str(model.summary(0.9))
    assert "3 of 12 terms, from 800 samples" in text
    assert "90% from" in text
    _, term, *with_limits, probability = line(text, "x0'")
    assert (term, probability) == ("x1", ">0.99")
    expected = [table[0, 2] for table in (model.coefficients(), *model.conf_int(0.9))]
    assert list(map(float, with_limits)) == pytest.approx(expected, abs=1e-4)
    assert line(text, "x1'")[-1] == "given"
    assert line(text, "x0 ") == ["x0", f"{model.noise_[0]:.3g}", "792", "3", "5"]
    assert "No alternative model comes close" in " ".join(text.split())
    assert "No disturbance" in text


@pytest.mark.parametrize(
    ("value", "margin", "shown"),
    [
        (-9.996, 0.034, ["-9.996", "-10.030", "-9.962"]),
        (6396.2, 130, ["6396", "6266", "6526"]),
        (1.02e-4, 3.1e-6, ["1.020e-04", "9.89e-05", "1.051e-04"]),
        (2e7, 9e7, ["2.0e+07", "-7.0e+07", "1.10e+08"]),
        (-4.1e-6, 8.7e-6, ["-4.1e-06", "-1.28e-05", "4.6e-06"]),
        (9.97e-6, 4e-6, ["1.00e-05", "6.0e-06", "1.40e-05"]),
        (2e-6, 2.003e-6, ["2.0e-06", "-3e-09", "4.0e-06"]),
        (2e-6, 2e-6, ["2.0e-06", "0", "4.0e-06"]),
        (0.5, 0.502, ["0.50", "-0.002", "1.00"]),
        (0.5, 0.5, ["0.50", "0.00", "1.00"]),
        (5, 3e20, ["5.0", "-3.0000000e+20", "3.0000000e+20"]),
        (1, 1e-15, ["1.0000000"] * 3),
    ],
)
def test_a_value_and_its_bounds_end_at_the_same_digit(value, margin, shown):
    assert with_limits(value, value - margin, value + margin) == shown


def test_rivals_absent_terms_and_warnings():
    twins = ps.CustomLibrary([lambda x: x, lambda x: np.sin(x)], [str, "sin({})".format])
    text = str(fit(twins, spoil(1e-3 * np.exp(-0.3 * TIMES))).summary())
    assert re.search(r"left out +0\.50", text)
    assert re.search(
        r"An alternative \(probability 0\.50\) is the model with .* in x0'; without .* in x0'", text
    )
    assert "Warning: The data do not settle" in text
    assert max(map(len, text.splitlines())) <= 88


def test_given_terms_have_no_rivals_and_an_equation_may_be_empty():
    text = str(fit(None, spoil(spring()), support={"x1": ["x0"]}).summary())
    assert "The terms were given." in text
    assert line(text, "x0'") == ["x0'", "none"]


def test_a_disturbance_is_placed_in_the_time_of_its_trajectory():
    x = [spoil(pendulum(push=push)[:, 0], noise=0.001) for push in (0, 6)]
    text = str(fit(pendulum_library(), x, [TIMES, TIMES + 100], order=2).summary())
    found = re.search(r"from t = (\d+\.\d\d) to (\d+\.\d\d) of x\[1\]\.", " ".join(text.split()))
    assert list(map(float, found.groups())) == pytest.approx([108, 108.6], abs=0.15)


def test_names_stay_plain_text_in_a_notebook():
    names = ["<b>cost</b> $", "$p & q"]
    html = TrimmedSINDy().fit(spoil(spring()), t=TIMES, feature_names=names).summary()._repr_html_()
    cells = ["".join(cell.itertext()) for cell in ElementTree.fromstring(html).iter("td")]
    assert set(names) <= set(cells)
    assert not re.search(r"\$[^<]", html)
