"""Stand-ins for the changes on PySINDy's development branch that touch fits, fields and plots."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pysindy as ps
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import fit_map, pde_library, takes

from pysindy_ilts import ILTSSTLS, ILTSOptimizer, plotting, trimmed_scorer

T = np.linspace(0, 6, 200)
X = np.column_stack([np.sin(T), np.cos(T)])
X[50, 0] = 9


class NextFit:
    """Rows with NaN are dropped, weights are always passed, and the names end in an underscore."""

    def fit_rows(self, x, targets, feature_names, sample_weight=None):
        self.feature_library.fit(np.ones((2, 2)))  # the identity
        whole = ~np.isnan(x + targets).any(axis=1)
        self.feature_names_, self.n_control_features_ = feature_names, 0
        self.optimizer.fit(x[whole], targets[whole], sample_weight=sample_weight)
        return self


class NextSINDy(NextFit, ps.SINDy):
    def fit(self, x, t, feature_names=None, sample_weight=None):
        rates = np.asarray(self.differentiation_method(x, t))
        return self.fit_rows(x, rates, feature_names, sample_weight)


class NextDiscreteSINDy(NextFit, ps.DiscreteSINDy):
    def fit(self, x, x_next=None, u=None, feature_names=None):
        if x_next is None:
            x, x_next = x[:-1], x[1:]
        assert x.shape == x_next.shape
        return self.fit_rows(x, x_next, feature_names)


class NoTerms(ps.PolynomialLibrary):
    def fit(self, x, y=None):
        super().fit(x)
        self.n_output_features_ = 0
        return self

    def transform(self, x):
        return [part[..., :0] for part in x] if isinstance(x, list) else x[..., :0]

    def get_feature_names(self, input_features=None):
        return []


class NextPDELibrary(ps.PDELibrary):
    """Derivatives alone, with no function library."""

    def __init__(self, derivative_order, spatial_grid, differentiation_method=ps.FiniteDifference):
        super().__init__(
            NoTerms(1),
            derivative_order=derivative_order,
            spatial_grid=spatial_grid,
            differentiation_method=differentiation_method,
            include_interaction=False,
        )


@pytest.fixture
def _next_pde_library(monkeypatch):
    if takes(ps.PDELibrary, "function_library"):
        monkeypatch.setattr(ps, "PDELibrary", NextPDELibrary)


@pytest.fixture
def ax():
    yield plt.figure().add_subplot()
    plt.close("all")


def crossed(ax):
    return np.unique([line.get_xdata() for line in ax.lines if line.get_marker() == "x"])


def test_the_plot_keeps_its_names_and_places_when_rows_were_dropped(ax):
    ends_dropped = ps.FiniteDifference(axis=-2, drop_endpoints=True)
    model = NextSINDy(ILTSSTLS(), ps.IdentityLibrary(), ends_dropped).fit(X, T, ["p", "q"])
    assert len(model.optimizer.inlier_mask_) == 198
    plotting.plot_trajectory(model, X, T, ax=ax)
    assert_array_equal(crossed(ax), T[[0, 49, 50, 51, 199]])
    assert [text.get_text() for text in ax.get_legend().texts] == ["p", "q", "trimmed row"]


def test_the_plot_of_a_map_with_a_missing_reading(ax):
    x = X.copy()
    x[20, 1] = np.nan
    model = NextDiscreteSINDy(ILTSSTLS(0.01), ps.IdentityLibrary()).fit(x)
    assert_array_equal(crossed(plotting.plot_trajectory(model, x, 1, ax=ax)), [19, 20, 49, 50])


@pytest.mark.parametrize("data", [(X,), (X[:-1], X[1:])])
def test_the_scorer_passes_no_times_to_a_map_that_takes_none(data):
    model = NextDiscreteSINDy(ILTSSTLS(0.01), ps.IdentityLibrary()).fit(*data)
    assert trimmed_scorer(model, *data) == pytest.approx(1 - 2e-4)


@pytest.mark.parametrize("opt", [ILTSSTLS(), ILTSOptimizer(ps.STLSQ())])
@pytest.mark.parametrize("weights", [None, np.ones((200, 1))])
def test_weights_are_taken_as_the_model_passes_them(opt, weights):
    model = NextSINDy(opt, ps.IdentityLibrary()).fit(X, T, sample_weight=weights)
    assert_allclose(opt.coef_, [[0, 1], [-1, 0]], atol=1e-3)
    assert trimmed_scorer(model, X, T) > 0.999


def test_the_scorer_refuses_a_model_that_bypasses_its_optimizer():
    class Direct(ps.SINDy):
        def fit(self, x, t):
            self.n_control_features_ = 0
            return self

    with pytest.raises(ValueError, match="Direct, which hands no rows"):
        trimmed_scorer(Direct().fit(X, T), X, T)


def test_the_tests_pass_no_times_to_a_map_that_takes_none(monkeypatch):
    monkeypatch.setattr(ps, "DiscreteSINDy", NextDiscreteSINDy)
    model = fit_map(ILTSSTLS(0.01), ps.IdentityLibrary(), X)
    assert_allclose(model.coefficients()[0], [np.cos(T[1]), np.sin(T[1])])


@pytest.mark.usefixtures("_next_pde_library")
def test_the_tests_compose_a_pde_library_that_has_no_functions():
    powers = ps.PolynomialLibrary(1, include_bias=False)
    library = pde_library(powers, derivative_order=2, spatial_grid=T[:20])
    model = ps.SINDy(ps.STLSQ(0), library).fit(np.sin(T[:20, None] - T[:30])[..., None], t=T[:30])
    assert model.get_feature_names() == ["x0", "x0_1", "x0_11", "x0 x0_1", "x0 x0_11"]


@pytest.mark.usefixtures("_next_pde_library")
def test_so_does_the_manual():
    page = (Path(__file__).parents[1] / "docs" / "fields.md").read_text(encoding="utf-8")
    record, recipe, _ = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    namespace = {}
    exec(record + recipe, namespace)  # the recipe asserts its own result
    assert len(namespace["model"].get_feature_names()) == 8
