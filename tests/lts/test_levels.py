"""What passes for the levels of a digitiser."""

import numpy as np
import pytest

from pysindy_ilts._lts.levels import between_steps, digitiser_step, flicker_step


def levels(*counts):
    """So many values at -1, 0 and 1, and then at 0.4 and 5."""
    return np.repeat([-1, 0, 1, 0.4, 5][: len(counts)], counts).astype(float)


@pytest.mark.parametrize("kept_level", [-1, 0, 1])
def test_a_flicker_is_found_whichever_level_was_kept(kept_level):
    values = levels(25, 50, 25)
    assert flicker_step(values, values == kept_level) == 1


@pytest.mark.parametrize(
    ("counts", "step"),
    [
        ((15, 70, 15), 1),
        ((10, 80, 10), 0),  # as few as glitches
        ((25, 48, 25, 2), 1),
        ((25, 46, 25, 4), 0),  # no gap between the levels
        ((25, 50, 0, 0, 25), 0),  # unequal steps
    ],
)
def test_a_flicker_has_crowded_separate_and_even_levels(counts, step):
    values = levels(*counts)
    assert flicker_step(values, values == 0) == step


def test_levels_that_the_model_follows_are_no_flicker():
    values = levels(25, 50, 25)
    assert flicker_step(values, values >= 0) == 0


@pytest.mark.parametrize(("n_large", "step"), [(10, 1), (30, 500)])
def test_differences_of_zero_are_steps_unless_larger_errors_outnumber_them(n_large, step):
    values = np.repeat([1.0, 0, 501], [100, 20, n_large])
    assert digitiser_step(values, values - 1, values == 1) == step


@pytest.mark.parametrize(
    ("low", "high", "n_zeros", "between"),
    [
        (1, 1.03, 0, True),
        (1, 1.1, 0, False),  # as the shift of a nonlinear calibration
        (1, 1.1, 5, True),
        (0, 1.1, 5, False),
        (100, 100, 0, False),  # a whole step
        (1e-12, 1e-12, 0, False),  # rounding error
    ],
)
def test_a_level_between_zero_and_the_first_step(low, high, n_zeros, between):
    values = np.r_[np.linspace(low, high, 100), np.zeros(n_zeros), np.full(100, 200)]
    assert between_steps(values, np.arange(len(values)) < 100, 100) == between
