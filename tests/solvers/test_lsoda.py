"""The integrator, against solutions in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import PchipInterpolator
from scipy.linalg import expm
from scipy.signal import lfilter

from pysindy_ilts import ILTSWarning
from pysindy_ilts._solvers.lsoda import integrate

T = 0.5 * np.arange(40)
U = np.random.default_rng(0).uniform(-1, 1, (40, 2))
SOLVERS = [{}, {"method": "RK45"}, {"method": "BDF"}, {"first_step": 1e-6}]


def solve(rates, x0, t=T, **options):
    defaults = {"inputs": None, "hold": None, "sizes": np.ones(len(x0))}
    return integrate(rates, x0, t, **defaults | options)


def total(t, x, u):
    return u


@pytest.mark.parametrize("options", [*SOLVERS, {"integrator": "odeint", "hmax": 0.1}], ids=str)
@pytest.mark.parametrize("hold", [0, 1])
def test_held_inputs(hold, options):
    keep = np.exp(-0.5)
    true = lfilter([0, 1 - keep], [1, -keep], np.roll(U, -hold, axis=0), axis=0)
    path = solve(lambda t, x, u: u - x, [0, 0], inputs=U, hold=hold, **options)
    assert_allclose(path, true, atol=1e-6)


@pytest.mark.parametrize("delays", [(0, 0), (0.3, 1.5), (0.1 + 0.2 + 0.2, 100)])
@pytest.mark.parametrize("hold", [None, 0, 1])
def test_delayed_inputs_begin_at_their_first_value(hold, delays):
    fine = 0.001 * (np.arange(19_500) + 0.5)
    path = solve(total, [0, 0], T + 7, inputs=U, hold=hold, delays=np.array(delays))
    for j, delay in enumerate(delays):
        past = np.maximum(fine - delay, 0)
        if hold is None:
            u = PchipInterpolator(T, U[:, j])(past)
        else:
            u = U[(np.ceil if hold else np.floor)(past / 0.5).astype(int), j]
        assert_allclose(path[1:, j], 0.001 * u.cumsum()[499::500], atol=1e-5)


def test_a_delayed_function_and_the_time_itself():
    t = T + 2
    path = solve(
        lambda t, x, u: u * [1, t], [0, 0], t, inputs=lambda t: [t, 1], delays=np.array([3, 0])
    )
    true = 2 * T + np.maximum(T - 3, 0) ** 2 / 2, (t**2 - 4) / 2
    assert_allclose(path.T, true, rtol=1e-6)


@pytest.mark.parametrize("options", SOLVERS[:2], ids=str)
@pytest.mark.parametrize("hold", [None, 0, 1, "function"])
def test_no_pulse_is_stepped_over(hold, options):
    t = np.arange(1000.0)
    u = 1.0 * (t == 700)
    inputs = (lambda s: abs(s - 700) < 0.5) if hold == "function" else u
    assert_allclose(solve(total, [0], t, inputs=inputs, hold=hold, **options)[-1], 1, rtol=1e-4)


@pytest.mark.parametrize(("hold", "last"), [(0, 5), (1, 7), (None, 6)])
def test_repeated_times(hold, last):
    path = solve(total, [0], [0, 0, 1, 1, 2], inputs=[1, 1, 2, 4, 5], hold=hold)
    assert_allclose(path[[0, 1, 2, 4], 0], [0, 0, path[3, 0], last], atol=1e-6)
    assert solve(total, [3], [1, 1]).tolist() == [[3], [3]]


@pytest.mark.parametrize(
    ("size", "offset", "told"),
    [(1e-12, 0, 1e-12), (1e12, 0, 0), (0.05, 5.4e6, 0.05), (0.05, 5.4e6, 5.4e6), (1e-12, 0, 1)],
)
def test_any_magnitude_and_offset(size, offset, told):
    t, root = np.linspace(0, 200, 500), -0.15 + 1j * np.sqrt(9 - 0.15**2)

    def rates(t, x, u):
        return np.array([x[1], 9 * offset - 9 * x[0] - 0.3 * x[1]])

    path = solve(rates, [offset + size, -0.15 * size], t + 1.7e9, sizes=np.full(2, told))
    assert_allclose((path[:, 0] - offset) / size, np.exp(root * t).real, atol=1e-3)


def test_stiff_kinetics_over_twelve_decades():
    t, matrix = np.append(0, np.logspace(-9, 3, 30)), np.array([[-1e7, 0], [1e7, -0.01]])
    path = solve(lambda t, x, u: matrix @ x, [1, 0], t)
    assert_allclose(path, [expm(matrix * time)[:, 0] for time in t], atol=1e-5)


@pytest.mark.parametrize("options", SOLVERS, ids=str)
def test_a_blow_up_is_dated(options):
    t = 5 + 0.4 * np.arange(6)
    with pytest.warns(ILTSWarning, match=r"blows up.* t=(6|5\.9999\d)\b"):
        path = solve(lambda t, x, u: x * x, [1], t, **options)
    assert_allclose(path[:, 0], [1, 1 / 0.6, 5, np.nan, np.nan, np.nan], rtol=1e-4)


@pytest.mark.parametrize("options", SOLVERS, ids=str)
def test_a_solution_that_leaves_its_domain(options):
    with pytest.warns(ILTSWarning, match="cannot be continued"):
        path = solve(lambda t, x, u: 0 * np.sqrt(x) - 1, [1.499], T[:5], **options)
    assert_allclose(path[:, 0], [1.499, 0.999, 0.499, np.nan, np.nan])


def test_a_terminal_event_ends_the_result():
    def landed(t, x):
        return x[0]

    landed.terminal = True
    assert_allclose(solve(lambda t, x, u: [-1], [1.2], events=landed)[:, 0], [1.2, 0.7, 0.2])
