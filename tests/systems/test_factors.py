"""Terms evaluated singly, and as symbols, against the libraries' own transform."""

import numpy as np
import pysindy as ps
import pytest
import sympy
from motions import TIMES, spring
from numpy.testing import assert_allclose
from scipy.special import j0

from pysindy_ilts import TrimmedSINDy
from pysindy_ilts._systems.factors import as_rates, factorise
from pysindy_ilts._systems.symbolic import right_sides

NAMES, POINT = ["I", "lambda", "flow (l/s)"], np.array([0.7, 1.9, 0.4])
SYMBOLS = [sympy.Symbol(name) for name in NAMES]
FUNCTIONS = [lambda x: np.exp(-x) / (2.5 + x**2), lambda x, y: abs(x) * np.maximum(x - y, 0)]


def both_ways(library):
    values = np.asarray(library.fit(np.ones((2, 3))).transform(POINT[None]))[0]
    coef = np.random.default_rng(0).standard_normal((2, len(values)))
    terms = factorise(library, NAMES)
    assert_allclose(as_rates(terms, coef, 2, 3)(0, POINT[:2], POINT[2:]), coef @ values)
    return right_sides(terms, coef, NAMES, 2), coef @ values


@pytest.mark.parametrize(
    "library",
    [
        ps.PolynomialLibrary(3),
        ps.FourierLibrary(2) + ps.FourierLibrary(include_sin=False),
        ps.IdentityLibrary() * ps.FourierLibrary(),
        ps.CustomLibrary(FUNCTIONS, include_bias=True),
        ps.CustomLibrary([*FUNCTIONS, lambda x: np.ones_like(x)], interaction_only=False),
        ps.ParameterizedLibrary(ps.PolynomialLibrary(1), ps.FourierLibrary(), 1, 2),
        ps.GeneralizedLibrary(
            [ps.PolynomialLibrary(2), ps.FourierLibrary(), ps.CustomLibrary(FUNCTIONS)],
            tensor_array=[[1, 1, 0], [0, 1, 1]],
            inputs_per_library=[[2, 0, 0], [1], [2, 1]],
            exclude_libraries=[1],
        ),
    ],
    ids=lambda library: type(library).__name__,
)
def test_known_libraries_are_exact(library):
    sides, expected = both_ways(library)
    point = dict(zip(SYMBOLS, POINT, strict=True))
    assert_allclose([float(side.subs(point)) for side in sides], expected)


def test_other_functions_stay_undefined_and_apart():
    functions = [lambda x: j0(x), lambda x: np.where(x > 1, x, 0), lambda x: x if x else -x]
    parts = [ps.CustomLibrary([function]) for function in functions]
    side = both_ways(ps.ConcatLibrary(parts))[0][0]
    expected = {sympy.Function(name)(x) for name in ("f0", "f0_", "f0__") for x in SYMBOLS}
    assert side.atoms(sympy.Function) == expected


def test_a_subclass_is_not_taken_for_its_parent():
    class Doubled(ps.FourierLibrary):
        def transform(self, x):
            return 2 * super().transform(x)

    side = both_ways(Doubled())[0][0]
    assert sympy.Function("sin(1 I)")(*SYMBOLS) in side.atoms(sympy.Function)


def test_to_sympy_has_a_rate_for_each_state():
    sides = TrimmedSINDy(order=2).fit(spring()[:, 0], TIMES, feature_names=["E"]).to_sympy()
    position, velocity = sympy.Symbol("E"), sympy.Symbol("E'")
    assert list(sides) == ["E", "E'"]
    assert sides["E"] == velocity
    found = {term: float(c) for term, c in sides["E'"].as_coefficients_dict().items()}
    assert found == pytest.approx({position: -4, velocity: -0.2}, rel=1e-3)
