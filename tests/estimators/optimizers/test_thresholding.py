"""A true term that dips below the threshold among nearly dependent ones."""

import numpy as np
import pysindy as ps
import pytest
from numpy.testing import assert_allclose

from pysindy_ilts import ILTSSTLS, ILTSWarning


def table(shift):
    """The target is 0.12 of the first term. Its noise moves `shift` of that to a near twin."""
    rng = np.random.default_rng(0)
    first, apart, noise = np.linalg.qr(rng.uniform(-1, 1, (300, 3)))[0].T
    a = np.column_stack([first, first + 1e-3 * apart])
    return a, 0.12 * first + 1e-3 * (shift * apart + noise)


def test_it_is_not_lost_as_it_is_by_stlsq():
    a, b = table(0.04)
    with pytest.warns(UserWarning, match="eliminated all"):
        assert not ps.STLSQ(0.1, alpha=0).fit(a, b).coef_.any()
    assert_allclose(ILTSSTLS(0.1).fit(a, b).coef_, [[0.12, 0]], rtol=1e-3)


@pytest.mark.parametrize("options", [{"threshold": 0.13}, {"n_inliers": 300, "init": "ols"}])
def test_a_threshold_too_high_and_the_published_method_still_lose_it(options):
    with pytest.warns(ILTSWarning, match="misses most"):
        assert not ILTSSTLS(**options).fit(*table(0.04)).coef_.any()
