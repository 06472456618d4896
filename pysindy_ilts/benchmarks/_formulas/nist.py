"""The table of NIST's problems in nonlinear regression: the digits that match certified values.

The problems are among NIST's Statistical Reference Datasets. Their parameters keep NIST's names.
"""

import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ... import TrimmedODE
from .draws import Row, Watched

HEADER = ["Problem", "Written as", "Digits of the values", "Of the standard errors", "Seconds"]
FOLDER = "published/nist"
_CERTIFIED_DIGITS = 11


class Problem(NamedTuple):
    curve: str
    ode: str = ""  # whose solution is the curve
    terms: tuple[tuple[str, ...], ...] = ()  # that can trade places, told apart by their first name


_SATURATION = Problem("y = b1*(1 - exp(-b2*t))", "y' = b2*(b1 - y); y(0) = 0")
_LANCZOS = Problem(
    "y = b1*exp(-b2*t) + b3*exp(-b4*t) + b5*exp(-b6*t)",
    "u' = -b2*u; v' = -b4*v; w' = -b6*w; u(0) = b1; v(0) = b3; w(0) = b5; y = u + v + w",
    (("b2", "b1"), ("b4", "b3"), ("b6", "b5")),
)
PROBLEMS = {
    "Misra1a": _SATURATION,
    "Misra1b": Problem("y = b1*(1 - (1 + b2*t/2)^(-2))", "y' = b1*b2*(1 - y/b1)^1.5; y(0) = 0"),
    "Misra1c": Problem("y = b1*(1 - (1 + 2*b2*t)^(-0.5))", "y' = b1*b2*(1 - y/b1)^3; y(0) = 0"),
    "Misra1d": Problem("y = b1*b2*t/(1 + b2*t)", "y' = b1*b2*(1 - y/b1)^2; y(0) = 0"),
    "BoxBOD": _SATURATION,
    "Rat42": Problem(
        "y = b1/(1 + exp(b2 - b3*t))", "y' = b3*y*(1 - y/b1); y(0) = b1/(1 + exp(b2))"
    ),
    "Rat43": Problem(
        "y = b1/(1 + exp(b2 - b3*t))^(1/b4)",
        "y' = b3/b4*y*(1 - (y/b1)^b4); y(0) = b1/(1 + exp(b2))^(1/b4)",
    ),
    "Lanczos1": _LANCZOS,
    "Lanczos2": _LANCZOS,
    "Lanczos3": _LANCZOS,
    "MGH17": Problem(
        "y = b1 + b2*exp(-b4*t) + b3*exp(-b5*t)",
        "u' = -b4*u; v' = -b5*v; u(0) = b2; v(0) = b3; y = b1 + u + v",
        (("b4", "b2"), ("b5", "b3")),
    ),
    "MGH10": Problem("y = b1*exp(b2/(t + b3))"),
    "Eckerle4": Problem("y = b1/b2*exp(-0.5*((t - b3)/b2)^2)"),
    "Kirby2": Problem("y = (b1 + b2*t + b3*t^2)/(1 + b4*t + b5*t^2)"),
    "Gauss3": Problem(
        "y = b1*exp(-b2*t) + b3*exp(-(t - b4)^2/b5^2) + b6*exp(-(t - b7)^2/b8^2)",
        terms=(("b4", "b3", "b5"), ("b7", "b6", "b8")),
    ),
    "Roszman1": Problem("y = b1 - b2*t - atan(b3/(t - b4))/pi"),
}


def counterparts(
    problem: Problem, found: Mapping[str, float], certified: Mapping[str, float]
) -> dict[str, str]:
    """For each certified parameter, the fitted one that plays its part."""

    def in_order(values: Mapping[str, float]) -> list[str]:
        return [name for term in sorted(problem.terms, key=lambda t: values[t[0]]) for name in term]

    traded = dict(zip(in_order(certified), in_order(found), strict=True))
    return {name: traded.get(name, name) for name in certified}


def digits(
    found: Mapping[str, float], certified: Mapping[str, float], names: Mapping[str, str]
) -> float:
    """Minus the decimal logarithm of the largest relative error; 0 if no digit agrees."""
    worst = np.max([abs(found[names[name]] / value - 1) for name, value in certified.items()])
    return -float(np.log10(max(worst, 10.0**-_CERTIFIED_DIGITS))) if worst < 1 else 0.0


def _fit(formula: str, table: np.ndarray) -> TrimmedODE:
    return TrimmedODE(formula, noise="normal", trim=False).fit(table, "x")


def rows(name: str, folder: Path) -> list[Row]:
    problem, folder = PROBLEMS[name], folder / FOLDER
    certified = json.loads((folder / "certified.json").read_text(encoding="utf-8"))[name]
    table = np.genfromtxt(folder / f"{name}.csv", delimiter=",", names=True)
    lines = []
    for form, formula in ("a curve", problem.curve), ("an ODE", problem.ode):
        if not formula:
            continue
        fit = Watched(partial(_fit, formula, table))
        values = errors = 0.0
        if (model := fit.answer) is not None:
            found = {key: float(value) for key, value in model.params_.items()}
            names = counterparts(problem, found, certified["values"])
            values = digits(found, certified["values"], names)
            errors = digits(model.stderr_, certified["errors"], names)
        cells = [name, form, f"{values:.1f}", f"{errors:.1f}", f"{fit.seconds:.2f}"]
        lines.append(Row(cells, [f"{name} as {form} {remark}" for remark in fit.remarks]))
    return lines
