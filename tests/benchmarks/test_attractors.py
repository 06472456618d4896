import sys
import warnings
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pysindy as ps
import pytest

from pysindy_ilts import ILTSWarning
from pysindy_ilts.benchmarks.__main__ import main
from pysindy_ilts.benchmarks._methods import peers, registry
from pysindy_ilts.benchmarks._problems import attractors


def flow(name, rhs):
    return lambda: SimpleNamespace(name=name, rhs=rhs, ic=np.array([1.0, 0.0]), period=7.0)


@pytest.fixture(autouse=True)
def _fresh():
    attractors._flows.cache_clear()
    yield
    attractors._flows.cache_clear()


@pytest.fixture
def stand_in(monkeypatch):
    flows = {
        "Spring": flow("Spring", lambda x, t: (x[1], -4 * x[0])),
        "Pendulum": flow("Pendulum", lambda x, t: (x[1], -np.sin(x[0]))),
    }
    systems = SimpleNamespace(get_attractor_list=lambda kind: list(flows))
    package = SimpleNamespace(flows=SimpleNamespace(**flows), systems=systems)
    monkeypatch.setitem(sys.modules, "dysts", package)


@pytest.mark.parametrize(
    ("term", "degree"),
    [
        (lambda x, t: 3.0, 1),
        (lambda x, t: x[0] * x[1], 2),
        (lambda x, t: 1e-6 * x[0] ** 2 * x[1] ** 2, 4),
        (lambda x, t: x[0] ** 5, None),
        (lambda x, t: abs(x[0]), None),
        (lambda x, t: max(x[0] - 20, 0), None),
        (lambda x, t: x[0] / (400 + x[1] ** 2), None),
        (lambda x, t: np.inf, None),
        (lambda x, t: np.cos(t), None),
    ],
)
def test_only_autonomous_polynomials_have_a_degree(term, degree):
    assert attractors.degree_of(lambda x, t: (x[1], term(x, t) - x[0]), 2) == degree


def test_record_follows_the_stated_rule(stand_in):
    assert attractors.attractor_names() == ["Spring"]
    system = attractors.load_attractor("Spring", periods=3, samples_a_period=20)
    np.testing.assert_allclose(system.t, np.linspace(0, 3 * 3.1, 61))
    np.testing.assert_allclose(system.x[:, 0], np.cos(2 * system.t), atol=1e-7)
    truth = np.zeros((2, 10))
    truth[0, 2], truth[1, 1] = 1, -4
    np.testing.assert_allclose(system.coefficients, truth, rtol=1e-12)
    assert system.threshold == pytest.approx(0.5)


def test_table_counts_terms_warnings_and_failures(stand_in, monkeypatch, capsys):
    answers = iter([[[0, 0, 1], [0, -4, 0]], [[1, 1, 1], [0, 0, 0]], [[0, 0, 1], [0, -4, 0]]])

    def scripted(trial):
        model = peers.sindy(trial)
        model.optimizer.coef_ = np.array(next(answers))
        warnings.warn("doubt", ILTSWarning if model.optimizer.coef_[0, 0] else UserWarning, 1)
        return model

    monkeypatch.setitem(registry.METHODS, "joint", scripted)
    assert main(["dysts", "--trials", "4", "--degree", "1", "--periods", "2"]) == 0
    shown = capsys.readouterr().out
    assert "| Spring | 2 | 2 of 6 | 0.50 | 0.7 | 0.3 | 0.33 |" in shown
    assert "2 of 4 fits (0.50) on 1 systems. Warned: 1 of 1 wrong fits, and 0 of 2" in shown
    assert "- Spring, 1 failed: StopIteration" in shown
    assert main(["dysts", "--systems", "Pendulum"]) == 2
    assert "choose from Spring" in capsys.readouterr().err


def test_missing_dysts_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "dysts", None)
    with pytest.raises(ImportError, match=r"pysindy_ilts\[dysts\]"):
        attractors.attractor_names()


@pytest.mark.skipif(find_spec("dysts") is None, reason="needs the dysts extra")
def test_every_model_gives_the_slopes_that_dysts_does():
    assert len(attractors.attractor_names()) >= 40
    for name, (source, degree) in attractors._flows().items():
        x = 10 * np.random.default_rng(1).standard_normal((5, len(source.ic)))
        terms = np.asarray(ps.PolynomialLibrary(degree).fit_transform(x))
        found = terms @ attractors.read_coefficients(source.rhs, x.shape[1], degree).T
        slopes = [source.rhs(state, 1.0) for state in x]
        np.testing.assert_allclose(found, slopes, rtol=1e-6, err_msg=name)
    assert np.count_nonzero(attractors.load_attractor("Lorenz", periods=1).coefficients) == 7
