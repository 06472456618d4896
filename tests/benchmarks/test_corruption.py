import numpy as np
import pysindy as ps
import pytest

from pysindy_ilts.benchmarks import corrupt
from pysindy_ilts.benchmarks._problems.corruption import FAULTS, spoiled_rows

X = np.random.default_rng(0).normal(size=(1001, 3)) * [1, 10, 100]


@pytest.mark.parametrize("corruption", FAULTS)
@pytest.mark.parametrize("fraction", [0, 0.1, 0.4])
def test_mask_marks_what_changed(corruption, fraction):
    original = X.copy()
    x, mask = corrupt(original, corruption=corruption, fraction=fraction, random_state=1)
    np.testing.assert_array_equal(original, X)
    np.testing.assert_array_equal(mask, x != X)
    counts = mask.sum(axis=0) if corruption == "sensor-spikes" else mask.any(axis=1).sum()
    assert np.all(counts == np.ceil(fraction * 1001))


@pytest.mark.parametrize(
    ("n", "setup", "count"), [(1001, "paper", 71), (1001, "authors", 70), (100, "paper", 7)]
)
def test_rounding_of_the_count(n, setup, count):
    assert corrupt(X[:n], fraction=0.07, setup=setup).outlier_mask[:, 0].sum() == count


@pytest.mark.parametrize("options", [{"fraction": 1, "size": 0.2}, {"fraction": 0, "noise": 0.2}])
def test_errors_scale_with_each_sensor(options):
    errors = corrupt(X, **options, random_state=2).x - X
    np.testing.assert_allclose(errors.std(axis=0), [0.2, 2, 20], rtol=0.1)


def test_faults_of_one_sensor():
    x, mask = corrupt(X, corruption="placeholder-999", random_state=3)
    assert set(x[mask]) == {-999}
    assert mask.sum(axis=1).max() == 1
    x, mask = corrupt(X, corruption="stuck", random_state=3)
    np.testing.assert_array_equal(x[mask], np.roll(x, 1, axis=0)[mask])
    x, mask = corrupt(X[:1000], corruption="bursts", random_state=3)
    assert len(np.unique((x - X[:1000])[mask].round(9))) == 10


@pytest.mark.parametrize("sample", range(8))
def test_spoiled_rows_are_those_that_change(sample):
    spike, t = np.zeros((8, 2)), np.arange(8.0)
    spike[sample, 1] = 1
    changed = (np.asarray(ps.FiniteDifference()(spike, t)) != 0) | (spike != 0)
    np.testing.assert_array_equal(spoiled_rows(spike != 0), changed.any(axis=1))


@pytest.mark.parametrize(
    "options",
    [{"corruption": "drift"}, {"fraction": 10}, {"size": -1}, {"noise": np.nan}, {"setup": "x"}],
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))}="):
        corrupt(X, **options)


def test_bad_trajectory():
    with pytest.raises(ValueError, match="n_samples, n_states"):
        corrupt(X[:, 0])
