"""The right terms from spoiled records of known systems, with nothing told."""

import numpy as np
import pysindy as ps
import pytest
from motions import TIMES, fit, solve, spoil, spring, terms_of
from numpy.testing import assert_allclose
from sklearn.base import clone
from support import PAPER_SYSTEMS, is_exact

from pysindy_ilts.benchmarks import corrupt, make_system

SYSTEMS = {name: make_system(name, setup="constant") for name in [*PAPER_SYSTEMS, "rossler"]}


def fit_system(s, x, t=None):
    return fit(clone(s.library), x, s.t if t is None else t)


def noisy(s, seed, noise=0.02, fraction=0.0):
    return corrupt(s.x, fraction=fraction, size=1, noise=noise, random_state=seed).x


@pytest.mark.parametrize("name", PAPER_SYSTEMS)
@pytest.mark.parametrize(
    ("fraction", "noise"), [(0, 0), (0.2, 0), (0.1, 0.1), (0.1, 0.25), (0.45, 0.01)]
)
def test_outliers_over_noise(name, fraction, noise):
    s = SYSTEMS[name]
    model = fit_system(s, noisy(s, 0, noise, fraction))
    assert is_exact(s, model.coefficients())
    assert_allclose(model.coefficients(), s.coefficients, atol=(noise + 1e-3) * 10)


def placeholders(x, rng):
    x[rng.random(x.shape) < 0.05] = -999


def stuck(x, rng):
    for start in rng.integers(1, 950, 3):
        x[start : start + 40, start % 2] = x[start - 1, start % 2]


def offsets(x, rng):
    for start in rng.integers(1, 950, 3):
        x[start : start + 40, start % 2] += 0.4 * x[:, start % 2].std()


def holes(x, rng):
    x[rng.random(x.shape) < 0.25] = np.nan
    x[600:650] = np.nan


def heavy_tails(x, rng):
    x += 0.04 * x.std(axis=0) * rng.standard_t(2, x.shape)


def clipped(x, _):
    x[:, 1] = np.minimum(x[:, 1], np.quantile(x[:, 1], 0.87))


def held(x, _):
    x[:, 0] = np.repeat(x[::6, 0], 6)[: len(x)]


def digitised(x, _):
    x[:] = np.round(x)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    "fault", [placeholders, stuck, offsets, holes, heavy_tails, clipped, held, digitised]
)
def test_sensors_as_they_are(fault, seed):
    s = SYSTEMS["lotka-volterra"]
    x = noisy(s, seed)
    fault(x, np.random.default_rng(seed))
    assert_allclose(fit_system(s, x).coefficients(), s.coefficients, rtol=0.03)


@pytest.mark.parametrize("noise", [0, 0.02])
def test_nine_samples_a_cycle(noise):
    s = SYSTEMS["lorenz"]
    model = fit_system(s, noisy(s, 0, noise)[::4], s.t[::4])
    assert is_exact(s, model.coefficients())
    assert_allclose(model.coefficients(), s.coefficients, atol=0.01 + 10 * noise)


def test_a_relaxation_oscillation_whose_jumps_take_three_samples():
    t = np.linspace(0, 20, 300)
    x = solve(lambda _, x: [x[1], 8 * (1 - x[0] ** 2) * x[1] - x[0]], [2, 0], t)
    found = terms_of(fit(ps.PolynomialLibrary(3), spoil(x, noise=0.005, fraction=0), t))[1]
    assert found == pytest.approx({"x0": -1, "x1": 8, "x0^2 x1": -8}, rel=1e-3)


def test_uneven_steps_and_a_pause_that_nothing_bridges():
    s = SYSTEMS["lorenz"]
    some = np.flatnonzero((np.random.default_rng(0).random(1001) < 0.7) & (abs(s.t - 10) > 2))
    model = fit_system(s, noisy(s, 0, fraction=0.05)[some], s.t[some])
    assert_allclose(model.coefficients(), s.coefficients, rtol=0.1)
    assert not model.disturbance_mask_.any()


@pytest.mark.parametrize("seed", range(3))
def test_short_runs_whose_noise_grows_with_the_reading(seed):
    t, rng = np.linspace(0, 8, 120), np.random.default_rng(seed)
    runs = [solve(lambda _, x: [-x[0], x[0] - 0.4 * x[1]], x0, t) for x0 in ([6, 0.3], [1, 5])]
    x = [run * rng.normal(1, 0.05, run.shape) for run in runs]
    model = fit(ps.PolynomialLibrary(3), x, t)
    expected = [{"x0": -1}, {"x0": 1, "x1": -0.4}]
    assert terms_of(model) == [pytest.approx(line, rel=0.03) for line in expected]
    assert np.mean(model.outlier_mask_) < 0.01


@pytest.mark.parametrize(
    ("units", "second"), [([1e-6, 1, 1e5], 1e-4), ([1e30, 1e30, 1e-30], 1e6)], ids=str
)
def test_units_and_the_origin_of_time_change_nothing(units, second):
    s = SYSTEMS["rossler"]
    x = noisy(s, 0, 0.05, 0.1)
    plain, scaled = fit_system(s, x), fit_system(s, x * units, (s.t + 1e6) * second)
    assert is_exact(s, plain.coefficients())
    factors = np.prod(np.array(units) ** plain.feature_library.powers_, axis=1) * second
    assert_allclose(scaled.coefficients() * factors / np.c_[units], plain.coefficients(), rtol=1e-3)


def test_many_states():
    def rates(_, x):
        return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8

    x = spoil(solve(rates, [1, -2, 5, 0, 3, 7]), noise=0.05)
    for i, found in enumerate(terms_of(fit(ps.PolynomialLibrary(2), x))):
        up, down = (" ".join(sorted(f"x{(i + k) % 6}" for k in (-1, j))) for j in (1, -2))
        assert found == pytest.approx({"1": 8, f"x{i}": -1, up: 1, down: -1}, rel=0.1)


def test_a_sensor_that_never_changes():
    model = fit(ps.PolynomialLibrary(1), np.c_[spoil(spring()), np.zeros(len(TIMES))])
    expected = [{"x1": 1}, {"x0": -4, "x1": -0.2}, {}]
    assert terms_of(model) == [pytest.approx(line, rel=0.03) for line in expected]


@pytest.mark.parametrize("lead", [0, 1], ids=["held after its sample", "held before it"])
def test_an_input_that_a_controller_holds(lead):
    u, x = np.random.default_rng(0).choice([-1.0, 1.0], 400).repeat(2), np.zeros(800)
    for k in range(799):
        x[k + 1] = u[k + lead] + (x[k] - u[k + lead]) * np.exp(-3 * 0.02)
    library = ps.PolynomialLibrary(2, interaction_only=True)
    model = fit(library, spoil(x, noise=0.01), u=u)
    assert terms_of(model) == [pytest.approx({"x0": -3, "u0": 3}, rel=0.01)]


def test_an_input_that_switches_between_two_samples():
    def force(t):
        return np.sign(np.sin(1.37 * t + 0.3))

    x = solve(lambda t, x: [x[1], -4 * x[0] - 0.5 * x[1] + 2 * force(t)], [1, 0])
    model = fit(ps.PolynomialLibrary(1), spoil(x, noise=1e-3), u=force(TIMES))
    expected = [{"x1": 1}, {"x0": -4, "x1": -0.5, "u0": 2}]
    assert terms_of(model) == [pytest.approx(line, rel=0.01) for line in expected]
    assert not model.disturbance_mask_.any()


def test_a_term_whose_domain_the_states_touch():
    """A tank drains by Torricelli's law until it is all but empty."""
    t = np.linspace(0, 3.95, 300)
    library = ps.CustomLibrary([lambda h: h, lambda h: np.sqrt(h)], [str, "sqrt({})".format])
    model = fit(library, spoil((2 - t / 2) ** 2, noise=0.005), t)
    assert terms_of(model) == [pytest.approx({"sqrt(x0)": -1}, rel=0.01)]
