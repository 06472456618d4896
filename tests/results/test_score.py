"""TrimmedSINDy's score on measured data."""

import numpy as np
import pysindy as ps
import pytest
import sklearn
from motions import TIMES, fit, pendulum, pendulum_library, solve, spoil
from sklearn.metrics import mean_squared_error
from sklearn.model_selection import GridSearchCV
from support import system

from pysindy_ilts import TrimmedSINDy


def test_an_exact_model_on_fresh_readings():
    lorenz = system("lorenz")
    x, t = lorenz.x[:600], lorenz.t[:600]
    model = fit(None, spoil(x), t)
    assert model.score(x, t) > 0.99
    assert model.score(spoil(x, 1, 0.1, 0.1), t) > 0.8
    # Neither a gap, nor a run without one sensor, nor what has no weight counts.
    holed = np.where((np.arange(600) // 100 == 2)[:, None], np.nan, x)
    assert model.score([holed, x * [1, 1, np.nan]], [t, t]) > 0.99
    weights = np.repeat([1, 0], 600)
    assert model.score([x, 2 * x], [t, t], sample_weight=weights) > 0.99
    assert model.score(x, t, metric=mean_squared_error) < 1
    with pytest.raises(ValueError, match="sample_weight has 1200 entries"):
        model.score(x, t, sample_weight=weights)


def test_only_the_accelerations_count():
    angle = pendulum()[:, 0]
    assert fit(None, angle, order=2, support=["1"]).score(angle, TIMES) < 0.1
    model = fit(pendulum_library(), spoil(angle), order=2, period=2 * np.pi)
    assert model.score(spoil(angle, 1) % (2 * np.pi), TIMES) > 0.95


@pytest.mark.filterwarnings("ignore::pysindy_ilts.ILTSWarning")
@pytest.mark.parametrize("driven", [False, True])
def test_cross_validation_picks_the_library(driven):
    t = TIMES[::4]
    inputs = {"u": np.sin(1.3 * t)[:, None]} if driven else {}
    x = solve(lambda t, x: [x[1], 3 * driven * np.sin(1.3 * t) - 3 * x[0] ** 3], [1.5, 0], t)
    libraries = [ps.PolynomialLibrary(1), ps.PolynomialLibrary(3)]
    with sklearn.config_context(enable_metadata_routing=driven):
        model = TrimmedSINDy()
        if driven:
            model.set_fit_request(u=True).set_score_request(u=True)
        search = GridSearchCV(model, {"feature_library": libraries}, cv=2, refit=False)
        search.fit(spoil(x), t, **inputs)
    assert search.best_index_ == 1
    assert search.best_score_ > 0.95
