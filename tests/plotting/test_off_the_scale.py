"""A reading that is drawn at the edge of a picture says so."""

import numpy as np
import pytest

from pysindy_ilts import TrimmedODE, plotting


@pytest.mark.parametrize("draw", [plotting.plot_fit, plotting.plot_residuals])
def test_only_a_far_outlier_gets_a_ring(draw):
    t = np.linspace(0, 10, 30)
    y = np.random.default_rng(0).normal(5 * np.exp(-0.2 * t), 0.05)
    y[[8, 20]] += 100, 0.3
    model = TrimmedODE("y' = -k*y", noise="normal").fit({"y": y, "hour": t}, "hour")
    assert model.outlier_mask_.sum() == 2
    ax = np.ravel(draw(model))[0]
    (rings,) = ax.collections
    assert rings.get_offsets()[:, 0].tolist() == [t[8]]
    assert ax.get_xlabel() == "hour"
