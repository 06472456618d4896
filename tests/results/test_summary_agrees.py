"""A summary's probabilities, intervals, remarks and warnings tell one story."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import t as student
from support import fit_and_warnings

from pysindy_ilts import TrimmedODE, TrimmedSINDy

OPTIONAL = "x' = a - k*x + b*x^2"
MODELS = {
    "library": TrimmedSINDy,
    "open": lambda: TrimmedODE("x' = ..."),
    "optional": lambda: TrimmedODE(OPTIONAL, optional=["a", "k", "b"]),
}


def fitted(model, x, t):
    said = fit_and_warnings(model, x, t, feature_names=["x"])[1]
    return model, " ".join(str(model.summary()).split()), " ".join(said)


def logistic(seed, end, n, start, rate):
    t = np.linspace(0, end, n)
    return np.random.default_rng(seed).normal(1 / (1 + start * np.exp(-rate * t)), 0.02), t


def terms_that_may_be_zero(model):
    """The probabilities of the chosen terms whose intervals hold zero."""
    if isinstance(model, TrimmedSINDy):
        low, high = model.conf_int()
        return model.inclusion_[low * high < 0].tolist()
    return [model.inclusion_[k] for k, (low, high) in model.conf_int().items() if low * high < 0]


@pytest.mark.parametrize("kind", MODELS)
def test_a_term_that_an_omitted_one_could_replace_is_not_certain(kind):
    model, text, said = fitted(MODELS[kind](), *logistic(3, 2.5, 40, np.e, 1.5))
    (probability,) = terms_that_may_be_zero(model)
    assert 0.5 < probability < 0.975
    assert f" {probability:.2f} " in text
    assert "belongs" in said
    for of_all in re.findall(r"exactly these terms are right is (\S+)\. ", text):
        assert float(of_all) <= round(probability, 2)


def test_nor_is_one_that_lasting_errors_could_have_made():
    t = np.linspace(0, 10, 200)
    errors = lfilter([1], [1, -0.9], np.random.default_rng(3).normal(0, 0.02, 200))
    model, _, _ = fitted(MODELS["optional"](), 5 * np.exp(-0.4 * t) + 0.3 + errors, t)
    assert terms_that_may_be_zero(model) == [model.inclusion_["b"]]
    expected = student.cdf(model.params_["b"] / model.stderr_["b"], len(t) - 4)
    assert model.inclusion_["b"] == pytest.approx(expected, abs=0.02)
    assert model.inclusion_["k"] > 0.99


def test_a_term_that_may_belong_is_a_rival():
    _, text, said = fitted(TrimmedSINDy(), *logistic(1, 4, 60, 9, 0.8))
    assert "whether 1 in x' belongs" in said
    assert "cannot rule out 1 in x'" in text
    assert "No alternative" not in text


def test_a_library_that_lacks_the_law_has_rivals_outside_it():
    t = np.linspace(0, 10, 200)
    _, text, said = fitted(TrimmedSINDy(), np.random.default_rng(0).normal(np.sin(t), 0.01), t)
    assert said
    assert "No alternative" not in text


@pytest.mark.parametrize("wobble", [0, 0.5])
def test_no_term_is_said_to_be_missing_only_if_the_formula_fits(wobble):
    t = np.linspace(0, 10, 200)
    x = np.random.default_rng(0).normal(5 * np.exp(-0.2 * t) + wobble * np.sin(4 * t), 0.02)
    _, text, said = fitted(TrimmedODE("x' = -k*x + ..."), x, t)
    assert bool(said) == bool(wobble)
    assert ("No term is missing" in text) == (not wobble)
