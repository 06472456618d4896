"""How each recording is read, its library, and what is known of its equations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pysindy as ps
from scipy.io import loadmat

from ..._typing import Floats, Mask


@dataclass(frozen=True)
class Problem:
    t: list[Floats]  # of each run
    x: list[Floats]
    library: Any
    belongs: Mask  # shaped like the coefficients: the terms that the physics allows
    reference: dict[str, float]
    measure: Callable[[Floats], Floats]  # those quantities, from the coefficients
    order: int = 2
    given: bool = False  # whether TrimmedSINDy is told which terms belong


@dataclass(frozen=True)
class Recording:
    title: str
    files: tuple[str, ...]
    read: Callable[..., Problem]  # takes the files' paths


def _columns(path: Path, *names: str, skip: int = 0) -> list[Floats]:
    lines = path.read_text(encoding="utf-8-sig").splitlines()[skip:]
    header = [name.strip().lower() for name in lines[0].split(",")] if lines else []
    if not set(names) <= set(header) or len(lines) < 2:
        raise ValueError(f"line {skip + 1} must name the columns {list(names)}, above the numbers")
    columns = [header.index(name) for name in names]
    return list(np.loadtxt(lines[1:], delimiter=",", usecols=columns, ndmin=2).T)


def _encoder(path: Path) -> Problem:
    t, angle = _columns(path, "t", "theta")
    early = t < 40  # the rest, the lift and some forty swings
    parts = [ps.PolynomialLibrary(1), ps.FourierLibrary()]
    return Problem(
        [t[early]],
        [angle[early, None]],
        ps.GeneralizedLibrary(parts, inputs_per_library=[[1], [0]]),  # 1, v, sin x, cos x
        np.array([[False, True, True, False]]),
        {"g/L (1/s²)": 64.22, "damping (1/s)": 0.067},
        lambda coef: coef[0, [2, 1]] * [1, -1],  # it hangs at pi
    )


def _oscillator(t: Floats, x: Floats, stiffness: float) -> Problem:
    """The terms 1, x and v all belong: the resting point is not at zero, and there is friction."""
    return Problem(
        [t],
        [x[:, None]],
        ps.PolynomialLibrary(1),
        np.ones((1, 3), dtype=bool),
        {"g/L (1/s²)": stiffness},
        lambda coef: -coef[0, [1]],
    )


def _sticking(path: Path) -> Problem:
    t, angle = _columns(path, "t", "theta")
    return _oscillator(t, angle, 64.22)


def _video(times: Path, pixels: Path) -> Problem:
    t, x = np.loadtxt(times), np.loadtxt(pixels)
    if t.shape != x.shape:
        raise ValueError(f"there are {t.size} times for {x.size} positions")
    return _oscillator(t, x, 6.45)


def _carts(path: Path) -> Problem:
    table = np.loadtxt(path, comments="%", usecols=(1, 2, 3), ndmin=2)
    return Problem(
        [table[:, 0]],
        [table[:, 1:]],
        ps.PolynomialLibrary(2),
        np.tile(np.arange(15) < 5, (2, 1)),  # the constant and the linear terms
        {"slow mode, ω² (1/s²)": 4.42, "fast mode, ω² (1/s²)": 115.9},
        lambda coef: np.sort(np.linalg.eigvals(-coef[:, 1:3]).real),
    )


def _rocket(
    path: Path, *, column: str, coast: tuple[float, float], g: float, drag: float
) -> Problem:
    """`coast` runs from after burnout until just past the apogee."""
    logged, height = _columns(path, "time", column)
    t, first = np.unique(logged, return_index=True)
    coasting = (coast[0] < t) & (t < coast[1])
    square = ps.CustomLibrary([lambda v: v * abs(v)], [lambda v: f"{v}|{v}|"])
    return Problem(
        [t[coasting]],
        [height[first[coasting], None]],
        ps.GeneralizedLibrary([ps.PolynomialLibrary(0), square], inputs_per_library=[[0], [1]]),
        np.ones((1, 2), dtype=bool),
        {"g (m/s²)": g, "drag (1/km)": drag},
        lambda coef: coef[0] * [-1, -1000],
    )


def _lynx_and_hare(path: Path, *, given: bool = False) -> Problem:
    year, hare, lynx = _columns(path, "year", "hare", "lynx", skip=2)
    belongs = np.array([[1, 0, 0, 1, 0], [0, 1, 0, 1, 0]], dtype=bool)  # of h, l, h^2, h l, l^2
    return Problem(
        [year],
        [np.column_stack([hare, lynx])],
        ps.PolynomialLibrary(2, include_bias=False),
        belongs,
        {"hares born": 0.55, "hares eaten": 0.028, "lynx dying": 0.80, "lynx born": 0.024},
        lambda coef: coef[belongs] * [1, -1, -1, 1],
        order=1,
        given=given,
    )


def _double_pendulum(angles: Path, parameters: Path) -> Problem:
    """Lagrange's equations of two arms, solved for the accelerations, have four terms each."""
    runs = [run[:2, ::10].T for run in loadmat(angles, squeeze_me=True)["Y_id"]]  # at 100 Hz
    fitted = loadmat(parameters, squeeze_me=True)["EstimatedParameters"]
    m1, m2, centre1, centre2, length, inertia1, inertia2, _, _, g = fitted
    inertia = np.array([inertia1 + m1 * centre1**2 + m2 * length**2, inertia2 + m2 * centre2**2])
    gravity = g * np.array([m1 * centre1 + m2 * length, m2 * centre2]) / inertia
    coupling = (m2 * length * centre2 / inertia).prod()

    def term(k: int) -> Callable[..., Floats]:
        def of(p: Floats, q: Floats, v: Floats, w: Floats) -> Floats:
            sin, cos = np.sin(p - q), np.cos(p - q)
            own, other, speed, other_speed = (p, q, v, w) if k < 4 else (q, p, w, v)
            top = np.sin(own), cos * np.sin(other), sin * other_speed**2, sin * cos * speed**2
            return top[k % 4] / (1 - coupling * cos**2)

        return of

    return Problem(
        [0.01 * np.arange(len(run), dtype=np.float64) for run in runs],
        runs,
        ps.CustomLibrary([term(k) for k in range(8)]),
        np.repeat(np.eye(2, dtype=bool), 4, axis=1),
        {"upper arm's g/L (1/s²)": gravity[0], "lower arm's g/L (1/s²)": gravity[1]},
        lambda coef: coef[[0, 1], [0, 4]],
    )


RECORDINGS = {
    "encoder": Recording("Encoder pendulum", ("pendulum_encoder.csv",), _encoder),
    "sticking": Recording("Sticking pendulum", ("pendulum_sticking.csv",), _sticking),
    "video": Recording(
        "Video pendulum", ("pendulum_video/times.csv", "pendulum_video/x_pos_pixels.csv"), _video
    ),
    "double": Recording(
        "Double pendulum",
        (
            "double_pendulum/DoublePendulumDataForParameterEstimation.mat",
            "double_pendulum/EstimatedParameters_DoublePendulum.mat",
        ),
        _double_pendulum,
    ),
    "carts": Recording("Two carts", ("real_double_linear_h_1.txt",), _carts),
    "juno": Recording(
        "Rocket Juno III",
        ("rockets/cots_altimeter.csv",),
        partial(_rocket, column="altitude", coast=(7, 31), g=9.11, drag=0.149),
    ),
    "prometheus": Recording(
        "Rocket Prometheus",
        ("rockets/prometheus.csv",),
        partial(_rocket, column="height", coast=(8, 30.5), g=9.71, drag=0.154),
    ),
    "lynx": Recording("Lynx and hare", ("hudson-bay-lynx-hare.csv",), _lynx_and_hare),
    "lynx-given": Recording(
        "Lynx and hare, given the terms",
        ("hudson-bay-lynx-hare.csv",),
        partial(_lynx_and_hare, given=True),
    ),
}
