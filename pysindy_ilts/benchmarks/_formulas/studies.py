"""Short records as a laboratory takes them, simulated without this package's integrator."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.integrate import odeint

from ..._typing import Floats
from .draws import generator

SPIKE = 10  # a factor, as from a slipped decimal point

# Readings about their means, for a level of noise. The laws are named as in TrimmedODE.
_NOISE: dict[str, Callable[[np.random.Generator, Floats, float], Any]] = {
    "normal": lambda rng, mean, s: rng.normal(mean, s),
    "lognormal": lambda rng, mean, s: rng.lognormal(np.log(mean), s),
    "poisson": lambda rng, mean, s: rng.poisson(mean),
    "negative_binomial": lambda rng, mean, s: rng.poisson(mean * rng.gamma(s**-2, s**2, len(mean))),
}


@dataclass(frozen=True)
class Study:
    """One sensor, y. Studies with one title have the same draws."""

    title: str
    formula: str
    truth: dict[str, float]
    t: Floats
    mean: Callable[..., Floats]  # of y, given the times and the parameters
    law: str
    level: float = 0.0
    named: bool = False  # whether the fit is told the law
    limit: float | None = None  # lower readings are reported as it

    @property
    def options(self) -> dict[str, Any]:
        return {
            "noise": self.law if self.named else None,
            "detection_limit": None if self.limit is None else {"y": self.limit},
        }

    def draw(self, seed: int, trial: int) -> tuple[Floats, Floats, int]:
        """A clean record, the same with a spike, and where that is: at any positive detection."""
        rng = generator(self.title, seed, trial)
        clean = _NOISE[self.law](rng, self.mean(self.t, **self.truth), self.level).astype(float)
        if self.limit is not None:
            clean = np.maximum(clean, self.limit)
        place = int(rng.choice(np.flatnonzero(clean > (self.limit or 0))))
        spiked = clean.copy()
        spiked[place] *= SPIKE
        return clean, spiked, place


def _decay(t: Floats, k: float, y0: float) -> Floats:
    return y0 * np.exp(-k * t)


def _logistic(t: Floats, r: float, K: float, y0: float) -> Floats:
    return K * y0 / (y0 + (K - y0) * np.exp(-r * t))


def _two_doses(t: Floats, ka: float, ke: float, V: float) -> Floats:
    ages = np.maximum([t, t - 12], 0)
    return 200 * ka / (V * (ka - ke)) * (np.exp(-ke * ages) - np.exp(-ka * ages)).sum(axis=0)


def _cases(t: Floats, beta: float, seen: float, I0: float) -> Floats:
    def rates(x: Floats, _: float) -> list[float]:
        infections = beta * x[0] * x[1] / 2e4
        return [-infections, infections - x[1] / 5]

    susceptible = odeint(rates, [2e4, I0], np.append(0, t), rtol=1e-10, atol=1e-10)[:, 0]
    return -seen * np.diff(susceptible)


_DECAY = "y' = -k*y; y(0) = y0"
_OUTBREAK = Study(
    "Weekly cases",
    "new = beta*S*I/2e4; S' = -new; I' = new - I/5; S(0) = 2e4; I(0) = I0; y = total(seen*new)",
    {"beta": 0.36, "seen": 0.1, "I0": 15},
    np.arange(7.0, 99, 7),
    _cases,
    "poisson",
    named=True,
)
_SHORT = Study(
    "Decay over one decade", _DECAY, {"k": 0.33, "y0": 10}, np.arange(8.0), _decay, "lognormal", 0.1
)

STUDIES = {
    "decades": Study(
        "Decay over five decades",
        _DECAY,
        {"k": 0.77, "y0": 1e4},
        np.arange(16.0),
        _decay,
        "lognormal",
        0.15,
    ),
    "growth": Study(
        "Growth to a plateau",
        "y' = r*y*(1 - y/K); y(0) = y0",
        {"r": 0.8, "K": 2e8, "y0": 1e4},
        np.arange(20.0),
        _logistic,
        "lognormal",
        0.1,
    ),
    "doses": Study(
        "Two oral doses",
        """gut' = -ka*gut; y' = ka*gut/V - ke*y; gut(0) = 200; y(0) = 0; gut(12) += 200
        ka > 0.4; ke < 0.4""",  # without bounds, the two rates could trade places
        {"ka": 1.2, "ke": 0.18, "V": 30},
        np.array([0.25, 0.5, 1, 2, 4, 6, 8, 11.5, 13, 14, 16, 20, 24, 30]),
        _two_doses,
        "lognormal",
        0.1,
    ),
    "counts": _OUTBREAK,
    "overdispersed": replace(
        _OUTBREAK, title="Weekly cases, overdispersed", law="negative_binomial", level=0.2
    ),
    "limit": Study(
        "Decay below a detection limit",
        _DECAY,
        {"k": 0.45, "y0": 100},
        np.arange(18.0),
        _decay,
        "lognormal",
        0.15,
        limit=0.5,
    ),
    "short-normal": replace(_SHORT, law="normal", level=0.25),
    "short": _SHORT,
    "short-named": replace(_SHORT, named=True),
}
