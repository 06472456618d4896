"""The optimizers inside the real PySINDy."""

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
from numpy.testing import assert_allclose
from support import corrupted, driven_decay, fit_map, is_exact, pde_library, rows, terms_of

from pysindy_ilts import ILTSSTLS, ILTSOptimizer
from pysindy_ilts.benchmarks import corrupt

T = np.linspace(0, 10, 1000)
SPIRAL = np.array([[-0.2, 2], [-2, -0.2]])


def spiral(t=T):
    return np.exp(-0.2 * t)[:, None] * np.column_stack([np.sin(2 * t), np.cos(2 * t)])


def glitched(x, seed=0):
    return corrupt(x, fraction=0.04, size=0.5, random_state=seed).x


@pytest.fixture(params=["auto", "told", "wrapped"])
def opt(request):
    if request.param == "wrapped":
        return ILTSOptimizer(ps.STLSQ(0.1, alpha=0))
    return ILTSSTLS(0.1, outlier_fraction="auto" if request.param == "auto" else 0.05)


def linear(opt):
    return ps.SINDy(opt, ps.IdentityLibrary())


def test_print_predict_score_and_simulate(opt, capsys):
    model = linear(opt).fit(glitched(spiral()), t=T, feature_names=["p", "q"])
    model.print(precision=2)
    printed = " ".join(capsys.readouterr().out.split())
    assert printed == "(p)' = -0.20 p + 2.00 q (q)' = -2.00 p + -0.20 q"
    assert_allclose(model.predict(spiral()), spiral() @ SPIRAL.T, atol=1e-3)
    assert model.score(spiral(), t=T) > 0.9999
    assert model.complexity == 4
    assert_allclose(model.simulate([0, 1], T[:100]), spiral()[:100], atol=1e-3)


def test_trajectories_of_unequal_length(opt):
    times = [T[:300], T[350:]]
    model = linear(opt).fit([glitched(spiral(t)) for t in times], t=times)
    assert_allclose(model.coefficients(), SPIRAL, atol=1e-3)
    assert opt.inlier_mask_.shape == (950, 2)


def test_uneven_steps(opt):
    t = np.cumsum(np.random.default_rng(0).uniform(0.005, 0.015, 1000))
    assert_allclose(linear(opt).fit(glitched(spiral(t)), t=t).coefficients(), SPIRAL, atol=1e-3)


def test_a_supplied_derivative(opt):
    opt.set_params(multiplier=1)
    model = linear(opt).fit(glitched(spiral()), t=T, x_dot=spiral() @ SPIRAL.T)
    assert_allclose(model.coefficients(), SPIRAL, atol=1e-10)
    assert opt.outlier_fraction_ == pytest.approx(0.045, abs=0.0051)


def test_control_inputs(opt):
    t, x, u = driven_decay(slice(100, 300))
    assert_allclose(linear(opt).fit(glitched(x), t=t, u=u).coefficients(), [[-1, 2]], atol=1e-3)


def test_a_data_frame(opt):
    frame = pd.DataFrame(glitched(spiral()))
    assert_allclose(linear(opt).fit(frame, t=T).coefficients(), SPIRAL, atol=1e-3)


class RowCounter(ps.STLSQ):
    def fit(self, a, b, **options):
        self.n_rows = len(a)
        return super().fit(a, b, **options)


def test_rows_that_the_differences_drop_stay_in_the_mask(opt):
    """Unless PySINDy itself drops them, as some releases do before any optimizer sees them."""
    differences = ps.FiniteDifference(axis=-2, drop_endpoints=True)
    ps.SINDy(opt, ps.IdentityLibrary(), differences).fit(glitched(spiral()), t=T)
    assert_allclose(opt.coef_, SPIRAL, atol=1e-3)
    plain = ps.SINDy(RowCounter(), ps.IdentityLibrary(), differences).fit(spiral(), t=T)
    assert len(opt.inlier_mask_) == plain.optimizer.n_rows >= len(T) - 2
    if plain.optimizer.n_rows == len(T):
        assert not opt.inlier_mask_[[0, -1]].any()


def test_a_discrete_map(opt):
    x = [0.3]
    for _ in range(500):
        x.append(3.8 * x[-1] * (1 - x[-1]))
    model = fit_map(opt, ps.PolynomialLibrary(2), glitched(np.array(x)[:, None]))
    assert_allclose(model.coefficients(), [[0, 3.8, -3.8]], atol=1e-8)


@pytest.mark.parametrize(
    ("library", "expected"),
    [
        (ps.FourierLibrary(2), [-1, 0, 0, 0]),
        (ps.CustomLibrary([lambda x: x, lambda x: np.sin(x)]), [0, -1]),
    ],
)
def test_fourier_and_custom_libraries(opt, library, expected):
    x = 2 * np.arctan(np.exp(5 - T))[:, None]  # solves x' = -sin x
    model = ps.SINDy(opt, library).fit(glitched(x), t=T)
    assert_allclose(model.coefficients(), [expected], atol=1e-3)


def test_a_pde_library(opt):
    space, t = np.linspace(0, np.pi, 60), np.linspace(0, 1, 80)
    u = sum(np.outer(np.sin(k * space + k), np.exp(-0.5 * k**2 * t)) for k in (1, 2, 3))[..., None]
    rng = np.random.default_rng(0)
    u += (rng.random(u.shape) < 0.01) * rng.standard_normal(u.shape)
    library = pde_library(
        ps.PolynomialLibrary(1, include_bias=False), derivative_order=2, spatial_grid=space
    )
    model = ps.SINDy(opt, library).fit(u, t=t, feature_names=["u"])
    assert terms_of(model) == {"u_11": pytest.approx(0.5, rel=0.01)}


def test_inside_an_ensemble(opt):
    s, x, _ = corrupted("lorenz", fraction=0.03, size=0.5)
    np.random.seed(0)
    ensemble = ps.EnsembleOptimizer(opt, bagging=True, n_models=5)
    assert is_exact(s, ensemble.fit(*rows(s, x)).coef_)
