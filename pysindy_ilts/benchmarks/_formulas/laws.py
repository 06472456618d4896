"""Laws that are no polynomials, and the test of whether a fit has found one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy import cos, exp, sin, sqrt, tanh
from scipy.integrate import odeint

from ..._typing import Floats

NOISE = 0.01  # of each state's standard deviation in its run
TOLERANCE = 0.1  # of each rate's rms
_SAMPLES = 200  # in each run
_PROBES = 500
_BEYOND = 0.1  # of a state's range, on either side


@dataclass(frozen=True)
class Law:
    states: str  # a letter for each
    rates: Callable[..., Sequence[Floats]]
    constants: int  # coefficients and inner constants; one that stands twice counts once
    starts: Sequence[Sequence[float]]
    end: float

    @property
    def t(self) -> Floats:
        return np.linspace(0, self.end, _SAMPLES, dtype=np.float64)

    def runs(self) -> list[Floats]:
        return [
            odeint(lambda x, _: self.rates(*x), start, self.t, rtol=1e-10, atol=1e-12)
            for start in self.starts
        ]

    def probes(self) -> tuple[Floats, Floats]:
        """States all over the box that holds the runs and a little beyond, and their rates."""
        x = np.vstack(self.runs())
        low, high, margin = x.min(axis=0), x.max(axis=0), _BEYOND * np.ptp(x, axis=0)
        low = np.where(low > 0, np.maximum(low - margin, low / 2), low - margin)
        points = np.random.default_rng(0).uniform(low, high + margin, (_PROBES, len(low)))
        return points, np.column_stack(self.rates(*points.T))


def errors(found: Floats, true: Floats) -> Floats:
    """The rms error of each rate, as a share of its rms. A rate that is undefined is far off."""
    with np.errstate(all="ignore"):
        shares = np.linalg.norm(found - true, axis=0) / np.linalg.norm(true, axis=0)
    return np.where(np.isfinite(shares), shares, np.inf)


LAWS = {
    "inhibition": Law("s", lambda s: [-3 * s / (4 + s**2)], 2, [[9], [3]], 25),
    "kinetics": Law("c", lambda c: [0.3 - 0.8 * abs(c) ** 1.6], 3, [[6], [0.02]], 4),
    "firing": Law("r", lambda r: [4 / (1 + exp(2 * (1.8 - r))) - r], 4, [[1.6], [1.8], [7]], 8),
    "toda": Law("xv", lambda x, v: [v, 2 - 2 * exp(0.7 * x) - 0.2 * v], 5, [[3, 0], [-1, 2]], 20),
    "friction": Law("xv", lambda x, v: [v, -3 * x - 0.4 * tanh(4 * v)], 4, [[2, 0], [0, 1]], 12),
    "hoop": Law(
        "aw", lambda a, w: [w, 3 * sin(2 * a) - 4 * sin(a) - 0.25 * w], 4, [[2.9, 0], [0, 2]], 12
    ),
    "tanks": Law(
        "ab",
        lambda a, b: [0.3 - 0.6 * sqrt(a), 0.6 * sqrt(a) - 0.4 * sqrt(b)],
        4,
        [[8, 0.1], [0.05, 6], [4, 5]],
        20,
    ),
    "chemostat": Law(
        "sx",
        lambda s, x: [2 - 0.2 * s - 1.5 * x * s / (3 + s), 0.6 * x * s / (3 + s) - 0.2 * x],
        6,
        [[12, 0.1], [0.5, 6], [10, 4]],
        25,
    ),
    # cos(a)/v is not among TrimmedODE's shapes, so this shows what it does when it cannot succeed.
    "glider": Law(
        "va", lambda v, a: [-sin(a) - 0.1 * v**2, v - cos(a) / v], 4, [[1.6, 0], [0.8, 0.9]], 15
    ),
}
