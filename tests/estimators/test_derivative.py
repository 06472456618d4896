import pickle

import numpy as np
import pysindy as ps
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erf
from sklearn.base import clone
from support import PAPER_SYSTEMS, corrupted, driven_decay, is_exact, pde_library, terms_of

from pysindy_ilts import ILTSSTLS, TrimmedDerivative, repair
from pysindy_ilts.benchmarks import corrupt


@pytest.mark.parametrize("name", PAPER_SYSTEMS)
@pytest.mark.parametrize("fault", [{"fraction": 0.4, "size": 0.2}, {"size": 1, "noise": 0.01}])
@pytest.mark.filterwarnings("ignore:.*long gaps")  # 40% of outliers can leave one
@pytest.mark.filterwarnings("ignore:The sparse model misses")  # said of the miss that is allowed
def test_mostly_recovers_what_trimming_rows_cannot(name, fault):
    exact = 0
    for seed in range(5):
        s, x, _ = corrupted(name, seed, **fault)
        model = ps.SINDy(ILTSSTLS(s.threshold), clone(s.library), TrimmedDerivative())
        exact += is_exact(s, model.fit(x, t=s.t).coefficients())
    assert exact >= 4


def test_serves_another_optimizer_on_several_trajectories():
    s, x, _ = corrupted("lotka-volterra", size=1)
    model = ps.SINDy(ps.STLSQ(s.threshold), clone(s.library), TrimmedDerivative())
    model.fit([x[:400], x[400:]], t=[s.t[:400], s.t[400:]])
    assert_allclose(model.coefficients(), s.coefficients, atol=1e-5)


def test_the_corners_of_a_switched_input_do_not_bias_the_model():
    t, x, u = driven_decay(np.arange(500) // 60 % 2 == 1)
    x = corrupt(x, fraction=0.05, size=0.3, random_state=0).x
    model = ps.SINDy(ILTSSTLS(), ps.IdentityLibrary(), TrimmedDerivative()).fit(x, t=t, u=u)
    assert_allclose(model.coefficients(), [[-1, 2]], rtol=0.005)


@pytest.mark.parametrize("length", [15, 25, 40])
def test_a_brief_input_survives_although_its_corners_blur_all_of_its_rows(length):
    t, x, u = driven_decay(slice(200, 200 + length))
    model = ps.SINDy(ILTSSTLS(), ps.IdentityLibrary(), TrimmedDerivative()).fit(x, t=t, u=u)
    assert_allclose(model.coefficients(), [[-1, 2]], rtol=0.02)


def test_is_repair_with_the_same_options():
    s, x, _ = corrupted("sir", noise=0.01)
    method = pickle.loads(pickle.dumps(clone(TrimmedDerivative(smoothness=2, cut=3))))
    fixed = repair(x, s.t, smoothness=2, cut=3)
    assert_array_equal(method(x, s.t[:, None]), fixed.x_dot)
    assert_array_equal(method.smoothed_x_, fixed.x)
    assert_array_equal(method.outlier_mask_, fixed.outlier_mask)


def test_time_comes_after_the_spatial_axes():
    t = np.linspace(0, 5, 100)
    phase = t[:, None] + np.arange(3)[:, None, None]
    field = np.sin(phase)
    field[1, 40] = 9
    assert_allclose(TrimmedDerivative()(field, t), np.cos(phase), atol=1e-4)


@pytest.mark.parametrize(("d", "tolerance"), [(1, 0.002), (2, 0.01), (3, 0.03), (4, 0.1)])
def test_higher_derivatives(d, tolerance):
    t = np.linspace(0, 15, 700)
    x = corrupt(np.cos(t)[:, None], fraction=0.1, size=1, noise=0.001, random_state=d).x
    errors = TrimmedDerivative(d=d)(x, t)[:, 0] - np.cos(t + d * np.pi / 2)
    assert np.std(errors[30:-30]) < tolerance


@pytest.mark.parametrize("axis", [0, 1, -3, -2])
def test_any_axis_of_a_field(axis):
    grids = np.linspace(0, 2, 30), np.linspace(0, 1, 20)
    x, y = np.meshgrid(*grids, indexing="ij")
    field = np.exp(0.5 * x - y)[..., None]
    spoiled = field.copy()
    spoiled[12, 7] = 9
    method = TrimmedDerivative(d=2, axis=axis)
    assert_allclose(method(spoiled, grids[axis % 3]), [0.25, 1][axis % 3] * field, rtol=2e-3)
    assert_array_equal(np.argwhere(method.outlier_mask_), [[12, 7, 0]])
    assert_allclose(method.smoothed_x_, field, rtol=1e-5)


def test_each_sensor_of_a_field_has_its_own_period():
    t = np.linspace(0, 5, 100)
    phase = 4 * t + np.arange(3)[:, None]
    field = np.stack([phase % (2 * np.pi), 100 * phase], axis=-1)
    rates = TrimmedDerivative(period=[2 * np.pi, None])(field, t)
    assert_allclose(rates, np.broadcast_to([4, 400], rates.shape), rtol=1e-6)


def test_burgers_equation_under_glitches_and_noise():
    # Cole and Hopf's solution of u_t = 0.2 u_xx - u u_x: a hump that steepens as it moves.
    x, t = np.linspace(-4, 8, 120), np.linspace(1, 6, 60)
    z, strength = x[:, None] / np.sqrt(0.8 * t), np.expm1(5) / 2
    u = np.sqrt(0.8 / np.pi / t) * strength * np.exp(-(z**2)) / (1 + strength * (1 - erf(z)))
    rng = np.random.default_rng(0)
    u += u.std() * rng.standard_normal(u.shape) * (0.01 + 3 * (rng.random(u.shape) < 0.1))
    library = pde_library(
        ps.PolynomialLibrary(2, include_bias=False),
        derivative_order=2,
        spatial_grid=x,
        differentiation_method=TrimmedDerivative,
    )
    model = ps.SINDy(ILTSSTLS(0.1), library, TrimmedDerivative()).fit(u[..., None], t=t)
    assert terms_of(model) == pytest.approx({"x0_11": 0.2, "x0x0_1": -1}, rel=0.03)


def test_a_base_class_that_assumes_a_time_axis_is_not_called(monkeypatch):
    """As on PySINDy's development branch, which also passes the times as a column."""

    def call(self, x, t=1):
        assert x.shape[-2] == len(t)
        return self._differentiate(x, t)

    monkeypatch.setattr(ps.BaseDifferentiation, "__call__", call)
    t = np.linspace(0, 1, 30)
    assert_allclose(TrimmedDerivative()(t**2, t[:, None]), 2 * t, atol=1e-6)


def test_a_pickle_without_the_newer_options_can_be_cloned():
    old = TrimmedDerivative.__new__(TrimmedDerivative)
    old.__dict__.update(smoothness=None, cut=3, progress=False)
    assert clone(old).get_params() == TrimmedDerivative(cut=3).get_params()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"d": 0}, "d=0 must be a whole number, at least 1"),
        ({"d": 5}, "d=5 must be at most 4.*derivative_order"),
        ({"axis": 2}, r"axis=2 is no axis of x, which has shape \(20, 2\)"),
        ({"axis": "t"}, "axis='t' is no axis"),
        ({"period": [1, 2, 3]}, "one a sensor"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        TrimmedDerivative(**options)(np.ones((20, 2)), 0.1)
