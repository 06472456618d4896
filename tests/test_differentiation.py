import pickle

import numpy as np
import pysindy as ps
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from support import PAPER_SYSTEMS, corrupted, driven_decay, is_exact

from pysindy_ilts import ILTSSTLS, TrimmedDerivative, repair
from pysindy_ilts.benchmarks import corrupt


@pytest.mark.parametrize("name", PAPER_SYSTEMS)
@pytest.mark.parametrize("fault", [{"fraction": 0.4, "size": 0.2}, {"size": 1, "noise": 0.01}])
@pytest.mark.filterwarnings("ignore:.*long gaps")  # 40% of outliers can leave one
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
