"""Fits that were pickled with a release open whole. The stored files are never regenerated."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import TRUTH, table


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_what_0_1_0_pickled():
    stored = pickle.loads((Path(__file__).parent / "stored" / "fits-0.1.0.pickle").read_bytes())
    a, b = table(40)
    for opt in stored["ILTSSTLS"], stored["ILTSOptimizer"]:
        assert_allclose(opt.predict(a), a @ TRUTH[0], atol=1e-10)
        assert opt.inlier_mask_[:, 0].tolist() == [False] * 4 + [True] * 36
        assert opt.outlier_fraction_ == pytest.approx(1 - 0.9 ** (1 / 3))
        assert_allclose(opt.fit(a, 2 * b).coef_, 2 * TRUTH, atol=1e-10)
    assert_allclose(stored["ilts"].coef, TRUTH[0], atol=1e-10)
    assert_allclose(stored["repair"].x_dot, 1)
    assert_allclose(stored["TrimmedDerivative"](np.arange(20.0), 0.5), 2)
