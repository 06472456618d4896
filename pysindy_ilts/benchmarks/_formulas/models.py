"""Written models with known parameters.

Each is given twice: as a formula for TrimmedODE, and as Python for the truth and for SciPy. So a
fault in the reading of formulas cannot hide in both the record and the fit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import exp
from typing import Any

import numpy as np
from scipy.integrate import odeint, solve_ivp

from ..._typing import Floats

_MAX_RATES = 50_000  # evaluations in one solution: ten times what any true model needs


@dataclass(frozen=True)
class Model:
    formula: str
    truth: dict[str, float]  # the parameters, all positive
    start: Sequence[float]
    t: Floats
    rates: Callable[..., Sequence[float]]  # of the time, the states and the parameters
    sensors: dict[str, Callable[..., Any]]  # of the states and the parameters by name
    known_start: bool = False  # the formula gives it, at t = 0
    measured: Sequence[int] = ()  # otherwise, the states whose start a sensor shows

    @property
    def unknowns(self) -> Floats:
        """The true parameters, and then the start unless it is known."""
        return np.array([*self.truth.values(), *([] if self.known_start else self.start)])

    def readings(self, unknowns: Floats, rtol: float = 1e-10, solver: str = "odeint") -> Floats:
        """What the sensors read without noise. Raises ArithmeticError if there is no solution."""
        values = unknowns[: len(self.truth)].tolist()
        start = self.start if self.known_start else unknowns[len(values) :]
        times, budget = np.union1d(0.0, self.t), iter(range(_MAX_RATES))

        def rates(t: float, x: Floats) -> Sequence[float]:
            if next(budget, None) is None:
                raise ArithmeticError("the solver makes no progress")
            return self.rates(t, *x.tolist(), *values)

        tolerances: dict[str, Any] = {"rtol": rtol, "atol": rtol / 100}
        if solver == "odeint":
            x, info = odeint(
                rates, start, times, tfirst=True, full_output=True, mxstep=_MAX_RATES, **tolerances
            )
            states, solved = x.T, info["message"] == "Integration successful."
        else:
            solution = solve_ivp(rates, times[[0, -1]], start, "LSODA", times, **tolerances)
            states, solved = solution.y, solution.success
        if not (solved and np.isfinite(states).all()):
            raise ArithmeticError("the states blow up")
        named = dict(zip(self.truth, values, strict=True))
        columns = [sensor(*states, **named) for sensor in self.sensors.values()]
        return np.column_stack(columns)[-len(self.t) :]


def _even(end: float, n: int) -> Floats:
    return np.linspace(0, end, n, dtype=np.float64)


MODELS = {
    "rossler": Model(
        "x' = -y - z; y' = x + a*y; z' = b + z*(x - c)",
        {"a": 0.2, "b": 0.4, "c": 4.5},
        [3.0, -4.0, 0.2],
        _even(30, 300),
        lambda t, x, y, z, a, b, c: (-y - z, x + a * y, b + z * (x - c)),
        {"y": lambda x, y, z, **_: y},
        measured=[1],
    ),
    "brusselator": Model(
        "x' = a - (b + c)*x + x^2*y; y' = b*x - x^2*y",
        {"a": 1.0, "b": 2.8, "c": 0.9},
        [1.5, 1.0],
        _even(25, 200),
        lambda t, x, y, a, b, c: (a - (b + c) * x + x * x * y, b * x - x * x * y),
        {"x": lambda x, y, **_: x},
        measured=[0],
    ),
    "culture": Model(
        "growth = mu*X*S/(K + S); X' = growth - d*X; S' = -growth/Y; X(0) = 0.1; S(0) = 10",
        {"mu": 0.6, "K": 3.0, "d": 0.05, "Y": 0.45},
        [0.1, 10.0],
        _even(24, 49),
        lambda t, X, S, mu, K, d, Y: (mu * X * S / (K + S) - d * X, -mu * X * S / (K + S) / Y),
        {"X": lambda X, S, **_: X},
        known_start=True,
    ),
    "response": Model(
        "drug = 20*exp(-0.25*t); R' = kin/(1 + (drug/K)^n) - kout*R",
        {"kin": 40.0, "K": 2.5, "n": 2.2, "kout": 0.5},
        [80.0],
        _even(24, 60),
        lambda t, R, kin, K, n, kout: (kin / (1 + (20 * exp(-0.25 * t) / K) ** n) - kout * R,),
        {"R": lambda R, **_: R},
        measured=[0],
    ),
    "thermistor": Model(
        "T' = -k*(T - 293); volts = supply/(1 + exp(B*(1/T - 1/330))); T(0) = 400",
        {"k": 0.012, "supply": 5.0, "B": 3900.0},
        [400.0],
        _even(300, 100),
        lambda t, T, k, supply, B: (-k * (T - 293),),
        {"volts": lambda T, supply, B, **_: supply / (1 + np.exp(B * (1 / T - 1 / 330)))},
        known_start=True,
    ),
    "magnet": Model(
        "x'' = -k*x - b*x^3 - c*x'; field = A/(3 + x)^3",
        {"k": 5.0, "b": 2.0, "c": 0.25, "A": 400.0},
        [1.2, 0.5],
        _even(12, 240),
        lambda t, x, v, k, b, c, A: (v, -k * x - b * x**3 - c * v),
        {"field": lambda x, v, A, **_: A / (3 + x) ** 3},
    ),
    "binding": Model(
        "bind = on*S*(1 - C) - off*C; S' = -bind; C' = bind - cat*C; P' = cat*C\n"
        "S(0) = 5; C(0) = 0; P(0) = 0",
        {"on": 300.0, "off": 500.0, "cat": 0.2},
        [5.0, 0.0, 0.0],
        np.geomspace(1e-4, 100, 50, dtype=np.float64),
        lambda t, S, C, P, on, off, cat: (
            off * C - on * S * (1 - C),
            on * S * (1 - C) - (off + cat) * C,
            cat * C,
        ),
        {"C": lambda S, C, P, **_: C, "P": lambda S, C, P, **_: P},
        known_start=True,
    ),
    "injection": Model(
        "blood' = back*tissue - (out + ke)*blood; tissue' = out*blood - back*tissue\n"
        "conc = blood/V; blood(0) = 100; tissue(0) = 0",
        {"back": 0.5, "out": 1.1, "ke": 0.3, "V": 12.0},
        [100.0, 0.0],
        np.array([0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 12, 18]),
        lambda t, x, y, back, out, ke, V: (back * y - (out + ke) * x, out * x - back * y),
        {"conc": lambda x, y, V, **_: x / V},
        known_start=True,
    ),
}
