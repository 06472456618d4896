from dataclasses import replace

import numpy as np
import pysindy as ps
import pytest

from pysindy_ilts.benchmarks import System, make_system
from pysindy_ilts.benchmarks._problems.systems import SYSTEMS


def decay(**changes):
    options = {
        "equations": {"x": {"x": -2}},
        "x0": [3],
        "t": np.linspace(0, 1, 50),
        "library": ps.PolynomialLibrary(2),
        "threshold": 0.1,
    }
    return System.from_equations("decay", **options | changes)


@pytest.mark.parametrize("name", SYSTEMS)
def test_clean_record_gives_back_the_equations(name):
    system = make_system(name)
    model = ps.SINDy(ps.STLSQ(system.threshold, alpha=0), system.library).fit(system.x, system.t)
    np.testing.assert_array_equal(model.coefficients() != 0, system.coefficients != 0)


@pytest.mark.parametrize(
    ("name", "step", "paper_terms", "authors_terms"),
    [("sir", 0.1, 6, 6), ("lorenz", 0.02, 19, 20), ("lotka-volterra", 0.03, 9, 10)],
)
def test_sampling_and_libraries_are_the_papers(name, step, paper_terms, authors_terms):
    system = make_system(name)
    np.testing.assert_allclose(system.t, step * np.arange(1001))
    assert system.coefficients.shape[1] == paper_terms
    assert make_system(name, setup="authors").coefficients.shape[1] == authors_terms


@pytest.mark.parametrize(("setup", "decay", "drift"), [("paper", 1, 1e-7), ("authors", 2, 0.5)])
def test_lotka_volterra_keeps_its_invariant(setup, decay, drift):
    x, y = make_system("lotka-volterra", setup=setup).x.T
    assert drift / 1e3 < np.ptp(0.1 * (x + y) - decay * np.log(x) - np.log(y)) < drift


def test_equations_are_integrated():
    system = decay()
    np.testing.assert_allclose(system.x[:, 0], 3 * np.exp(-2 * system.t), rtol=1e-8)
    assert system.coefficients.tolist() == [[0, -2, 0]]
    assert not system.x.flags.writeable


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: make_system("lorentz"), "system='lorentz'.*lorenz"),
        (lambda: make_system("sir", setup="code"), "setup='code'.*authors"),
        (lambda: decay(equations={"x": {"x^3": 1}}), r"term='x\^3'.*x\^2"),
        (lambda: decay(equations={"x": {"x^2": 1}}), "cannot be integrated"),
        (lambda: decay(x0=[1, 2]), "x0="),
        (lambda: decay(t=[0, 2, 1]), "increasing"),
        (lambda: decay(threshold=-1), "threshold=-1"),
        (lambda: decay(library=ps.FourierLibrary()), "PolynomialLibrary"),
        (lambda: replace(decay(), coefficients=[[1, 2]]), r"shape \(1, 3\)"),
        (lambda: replace(decay(), x=np.ones(50)), "x has shape"),
        (lambda: replace(decay(), x=np.full((50, 1), np.nan)), "NaN"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()
