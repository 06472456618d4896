import pickle

import pysindy as ps
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import table

from pysindy_ilts import ILTSSTLS, ILTSOptimizer

OPTIMIZERS = [ILTSSTLS(), ILTSSTLS(outlier_fraction=0.02), ILTSOptimizer(ps.STLSQ())]
EXPECTED_FAILURES = {
    "check_sample_weight_equivalence_on_dense_data": (
        "It fits 30 terms on 15 rows, which is refused; and a row's weight is no count of rows."
    ),
    "check_sample_weight_equivalence_on_sparse_data": (
        "Sparse libraries are refused. scikit-learn 1.6 runs this check regardless."
    ),
}


@pytest.mark.filterwarnings("ignore::UserWarning")  # the checks fit noise, which we warn of
@parametrize_with_checks(OPTIMIZERS, expected_failed_checks=lambda _: EXPECTED_FAILURES)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("opt", OPTIMIZERS)
def test_a_pickled_fit_is_whole_and_a_clone_is_unfitted(opt):
    a, b = table(noise=0.1)
    fitted = clone(opt).fit(a[16:], b[16:])
    restored = pickle.loads(pickle.dumps(fitted))
    assert_array_equal(restored.predict(a), fitted.predict(a))
    assert_array_equal(restored.inlier_mask_, fitted.inlier_mask_)
    with pytest.raises(NotFittedError):
        clone(fitted).predict(a)


def test_grid_search_sets_parameters():
    a, b = table()
    search = GridSearchCV(ILTSSTLS(), {"threshold": [1.5, 0.5]}).fit(a[20:], b[20:])
    assert search.best_params_ == {"threshold": 0.5}
