"""Systems that nobody here chose: the polynomial flows of the ``dysts`` package.

``dysts`` is William Gilpin's collection of chaotic attractors. Its equations, parameters and
starting points are read when they are needed, and none is stored here.
"""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pysindy as ps
from scipy.integrate import odeint

from ..._typing import Floats
from ..._validation import check_choice, check_integer
from .systems import TIGHT_RTOL, System

Slope = Callable[[Floats, float], Any]

MAX_DEGREE = 4
LEAST_DEGREE = 3  # of the library, as in the paper: a quadratic system is not told that it is one
# Near the sampling of the paper's Lorenz record, which has 26 periods of 38 samples, and long
# enough for most attractors to show both their wings.
PERIODS, SAMPLES_A_PERIOD = 40, 50

_ROUNDING = 1e-10  # of the largest value: far above rounding, and far below any true term
_SCALES = (1.0, 30.0, 1000.0)  # a kink or a saturation shows at one of them
_LINES = 8  # at each scale; they pass near the origin, where the kinks of these flows lie
_PILOT_RTOL = 1e-6  # the pilot gives only two digits of a period
_MAX_STEPS = 100_000  # between two samples: odeint's 500 are too few for a stiff burst


def attractor_names() -> list[str]:
    """Every flow of ``dysts`` that is autonomous and a polynomial of degree 4 or less."""
    return list(_flows())


def load_attractor(
    name: str,
    *,
    periods: int = PERIODS,
    samples_a_period: int = SAMPLES_A_PERIOD,
    degree: int = LEAST_DEGREE,
) -> System:
    """A clean record from the point on the attractor that ``dysts`` gives, and its equations.

    The library has a constant and all terms up to ``degree``, or up to the system's own
    degree if that is higher. The threshold is half the smallest coefficient.
    """
    check_choice(name, "system", _flows())
    check_integer(periods, "periods", least=1)
    check_integer(samples_a_period, "samples_a_period", least=2)
    check_integer(degree, "degree", least=1)
    flow, own_degree = _flows()[name]
    library = ps.PolynomialLibrary(max(degree, own_degree))
    coefficients = read_coefficients(flow.rhs, len(flow.ic), library.degree)
    t, x = sample(flow, periods, samples_a_period)
    return System(
        name=name,
        t=t,
        x=x,
        library=library,
        coefficients=coefficients,
        threshold=float(np.abs(coefficients[coefficients != 0]).min() / 2),
    )


def sample(flow: Any, periods: int, samples_a_period: int) -> tuple[Floats, Floats]:
    """The times and the states of a clean record."""
    t = np.linspace(0, periods * _period(flow), periods * samples_a_period + 1, dtype=np.float64)
    return t, _integrate(flow, t, TIGHT_RTOL)


def every_flow() -> list[Any]:
    """The flows of ``dysts`` that have no delay."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of optional packages
        try:
            from dysts import flows, systems
        except ImportError as error:
            raise ImportError(
                "These systems need the dysts package; run pip install 'pysindy_ilts[dysts]'."
            ) from error
        return [
            getattr(flows, name)() for name in systems.get_attractor_list("continuous_no_delay")
        ]


@cache
def _flows() -> dict[str, tuple[Any, int]]:
    """Each polynomial flow and its degree, by name."""
    every = every_flow()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of overflow in other flows
        degrees = [degree_of(flow.rhs, len(flow.ic)) for flow in every]
    return {f.name: (f, degree) for f, degree in zip(every, degrees, strict=True) if degree}


def degree_of(slope: Slope, n_states: int) -> int | None:
    """The degree of ``slope(x, t)``, if it ignores t and is a polynomial of degree 4 or less.

    Along any line, the differences of order k + 1 of a polynomial of degree k vanish.
    """
    rng = np.random.default_rng(0)
    steps = np.linspace(-1, 1, 2 * MAX_DEGREE + 3)[:, None]
    lines = []
    for scale in np.repeat(_SCALES, _LINES):
        centre, direction = scale * rng.standard_normal((2, n_states))
        points = centre / 4 + steps * direction
        lines.append([np.ravel(slope(x, rng.uniform(0, scale))) for x in points])
    values = np.array(lines, dtype=float)
    if not np.isfinite(values).all():
        return None
    tolerance = _ROUNDING * np.abs(values).max(axis=1, keepdims=True)
    for degree in range(MAX_DEGREE + 1):
        if (np.abs(np.diff(values, degree + 1, axis=1)) <= tolerance).all():
            return degree
    return None


def read_coefficients(slope: Slope, n_states: int, degree: int) -> Floats:
    """A polynomial's coefficients in ``ps.PolynomialLibrary(degree)``, from its values."""
    library = ps.PolynomialLibrary(degree).fit(np.ones((1, n_states)))
    # Thrice as many points as terms, all of order one, keep the solve well conditioned.
    points = np.random.default_rng(0).uniform(-1, 1, (3 * library.n_output_features_, n_states))
    values = np.array([np.ravel(slope(x, 0.0)) for x in points], dtype=float)
    found = np.linalg.lstsq(np.asarray(library.transform(points)), values)[0].T
    return np.where(np.abs(found) > _ROUNDING * np.abs(found).max(axis=1, keepdims=True), found, 0)


def _period(flow: Any) -> float:
    """The period of the fastest state: that of a sine with its variance and its rms slope.

    The periods that ``dysts`` lists are peaks of spectra, some of them a slow drift and some a
    harmonic, so they set only the length of this pilot. Two digits hide the machine's rounding.
    """
    t = np.linspace(0, PERIODS * flow.period, PERIODS * SAMPLES_A_PERIOD, dtype=np.float64)
    x = _integrate(flow, t, _PILOT_RTOL)
    slopes = np.array([np.ravel(flow.rhs(state, 0.0)) for state in x])
    return float(f"{2 * np.pi * (x.std(axis=0) / np.sqrt(np.mean(slopes**2, axis=0))).min():.2g}")


def _integrate(flow: Any, t: Floats, rtol: float) -> Floats:
    return odeint(flow.rhs, flow.ic, t, rtol=rtol, atol=rtol / 100, mxstep=_MAX_STEPS)
