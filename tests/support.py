"""Data with known answers, and the paper's algorithms written as plainly as possible."""

import functools
import inspect
import warnings

import numpy as np
import pysindy as ps
from scipy.integrate import solve_ivp

from pysindy_ilts.benchmarks import corrupt, make_system

PAPER_SYSTEMS = ["sir", "lorenz", "lotka-volterra"]
TRUTH = np.array([[2.0, -1.0, 0.0]])

system = functools.cache(make_system)


def table(n=200, seed=0, noise=0.0):
    """Rows that follow TRUTH, but for the first tenth."""
    rng = np.random.default_rng(seed)
    a = rng.standard_normal((n, 3))
    b = a @ TRUTH[0] + noise * rng.standard_normal(n)
    b[: n // 10] += rng.uniform(8, 16, n // 10)
    return a, b


def corrupted(name, seed=0, **settings):
    """A system, its corrupted samples, and which readings are bad."""
    s = system(name)
    return s, *corrupt(s.x, random_state=seed, **settings)


def rows(s, x):
    """The library and the central differences of the samples x."""
    library = np.prod(
        x[:, None] ** ps.PolynomialLibrary(**s.library.get_params()).fit(x).powers_, 2
    )
    return library, np.gradient(x, s.t, axis=0, edge_order=2)


def spoiled(bad):
    samples = bad.any(axis=1)
    return np.pad(samples[:-2] | samples[1:-1] | samples[2:], 1, mode="edge")


def is_exact(s, coef):
    return np.array_equal(coef != 0, s.coefficients != 0)


def driven_decay(on, n=500):
    """The exact solution of x' = -x + 2u at steps of 0.01, with u = 1 on the samples `on`."""
    u, x = np.zeros((n, 1)), np.ones((n, 1))
    u[on] = 1
    for k in range(n - 1):
        x[k + 1] = 2 * u[k] + (x[k] - 2 * u[k]) * np.exp(-0.01)
    return 0.01 * np.arange(n), x, u


# The start, the library's degree, and for each equation its terms' exponents and coefficients.
POLYNOMIAL_SYSTEMS = {
    "cooling": ([20], 1, [{"0": 2, "1": -0.5}]),
    "logistic": ([0.05], 2, [{"1": 1, "2": -1}]),
    "reactions": ([1, 0], 1, [{"10": -2}, {"10": 2, "01": -0.5}]),
    "damped": ([1, 0], 2, [{"01": 1}, {"10": -4, "01": -0.4}]),
    "duffing": ([2, 0], 3, [{"01": 1}, {"10": 1, "01": -0.3, "30": -1}]),
    "van der pol": ([0.5, 0], 3, [{"01": 1}, {"10": -1, "01": 2, "21": -2}]),
    "brusselator": ([0.5, 1], 3, [{"00": 1, "10": -4, "21": 1}, {"10": 3, "21": -1}]),
}


@functools.cache
def polynomial_record(name, end, n):
    """Times, exact samples, and the true coefficients in a `ps.PolynomialLibrary`."""
    start, degree, equations = POLYNOMIAL_SYSTEMS[name]
    powers = ps.PolynomialLibrary(degree).fit(np.array([start] * 2)).powers_
    truth = np.array([[terms.get("".join(map(str, p)), 0) for p in powers] for terms in equations])
    t = np.linspace(0, end, n)
    solution = solve_ivp(
        lambda _, x: truth @ np.prod(x**powers, axis=1),
        (0, end),
        start,
        t_eval=t,
        rtol=1e-10,
        atol=1e-13,
    )
    return t, solution.y.T, truth


def fit_and_warnings(model, *data, **options):
    """The fitted model, and the text of each warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(*data, **options)
    return model, [str(warning.message) for warning in caught]


def takes(function, argument):
    return argument in inspect.signature(function).parameters


def fit_map(opt, library, x, **inputs):
    """A fitted `ps.DiscreteSINDy`. Only some releases of PySINDy ask for a time step."""
    model = ps.DiscreteSINDy(opt, library)
    return model.fit(x, **inputs, **({"t": 1} if takes(model.fit, "t") else {}))


def pde_library(powers, **options):
    """Powers, derivatives and their products. Some releases' `PDELibrary` has only the second."""
    if takes(ps.PDELibrary, "function_library"):
        return ps.PDELibrary(powers, **options)
    derivatives = ps.PDELibrary(**options)
    return powers + derivatives + powers * derivatives


def terms_of(model):
    """The first equation's terms, by their names without spaces."""
    found = zip(model.get_feature_names(), model.coefficients()[0], strict=True)
    return {name.replace(" ", ""): value for name, value in found if value}


def algorithm_2(a, b, p):
    """The kept rows, and the least-squares fit on them."""
    kept, objective = np.arange(len(a)), np.inf
    while True:
        coef = np.linalg.lstsq(a[kept], b[kept])[0]
        squares = (a @ coef - b) ** 2
        better = np.sort(np.argsort(squares, kind="stable")[:p])
        if squares[better].sum() >= objective:
            return kept, coef
        kept, objective = better, squares[better].sum()


def algorithm_3(a, b, p, threshold):
    kept, coef = algorithm_2(a, b, p)
    active = np.ones(a.shape[1], dtype=bool)
    while not np.array_equal(active, abs(coef) > threshold):
        active = abs(coef) > threshold
        coef = np.zeros(a.shape[1])
        coef[active] = np.linalg.lstsq(a[kept][:, active], b[kept])[0]
    return coef
