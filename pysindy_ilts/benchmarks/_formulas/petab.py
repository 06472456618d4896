"""The table of PEtab's benchmark problems: how near a fit comes to the best known likelihood.

SciPy scores both the fit and the best known values, so the verdict does not rest on this package's
integrator or likelihood.
"""

import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import sympy
from scipy.integrate import odeint
from scipy.stats import norm

from ... import TrimmedODE
from ..._formula import parse, symbol
from ..._typing import Floats
from .draws import Row, Watched

HEADER = [
    "Problem",
    "Parameters",
    "Readings",
    "Best known log likelihood",
    "Shortfall",
    "Seconds",
    "Shortfall from the best known values",
]
FOLDER = "published/petab"
NAMES = "Bertozzi", "Bruno", "Crauste", "Elowitz"


@dataclass(frozen=True)
class Problem:
    """Every run has written starts at time 0, and inputs that do not change."""

    formula: str
    table: np.ndarray  # with the columns run and time
    noise: str | dict[str, str]  # "normal", or each sensor's column of standard deviations
    best: dict[str, float]

    @classmethod
    def read(cls, path: Path) -> "Problem":
        """From the three files that have this path, and the suffixes txt, csv and json."""
        facts = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
        table = np.genfromtxt(
            path.with_suffix(".csv"), delimiter=",", names=True, dtype=None, encoding="utf-8"
        )
        formula = path.with_suffix(".txt").read_text(encoding="utf-8")
        return cls(formula, table, facts["noise"], facts["best"])

    def fit(self, guess: dict[str, float] | None = None) -> TrimmedODE:
        model = TrimmedODE(self.formula, noise=self.noise, trim=False, guess=guess)
        return model.fit(self.table, "time", by="run")

    def residuals(self, params: dict[str, float]) -> dict[str, Floats]:
        """Each sensor's readings less the model's values, by row; NaN where there is no reading."""
        columns = self.table.dtype.names or ()
        formula = parse(self.formula, columns, "time", params)
        sensors = [name for name in formula.definitions if name in columns]
        inputs = [name for name in formula.free if name not in params]
        arguments = [symbol(name) for name in ("t", *formula.states, *params, *inputs)]
        start, rates, read = (
            sympy.lambdify(arguments, expressions, "math")
            for expressions in (
                [formula.starts[state][1] for state in formula.states],
                [formula.rates[state] for state in formula.states],
                [formula.definitions[sensor] for sensor in sensors],
            )
        )
        predicted = np.empty((len(self.table), len(sensors)))
        for label in np.unique(self.table["run"]):
            chosen = self.table["run"] == label
            run = self.table[chosen]
            known = (*params.values(), *(run[name][0] for name in inputs))
            times, place = np.unique(np.append(0.0, run["time"]), return_inverse=True)
            states = odeint(
                lambda x, t, *known: rates(t, *x, *known),
                start(0.0, *np.zeros(len(formula.states)), *known),
                times,
                known,
                rtol=1e-10,
                atol=1e-14,
                mxstep=100_000,
            )
            predicted[chosen] = [read(times[i], *states[i], *known) for i in place[1:]]
        return {name: self.table[name] - predicted[:, j] for j, name in enumerate(sensors)}

    def log_likelihood(self, params: dict[str, float]) -> float:
        """Under normal noise. A sensor without given standard deviations gets its likeliest."""
        total = 0.0
        for sensor, residuals in self.residuals(params).items():
            read = ~np.isnan(self.table[sensor])
            if isinstance(self.noise, dict):
                deviations = self.table[self.noise[sensor]][read]
            else:
                deviations = np.sqrt(np.mean(residuals[read] ** 2))
            total += norm.logpdf(residuals[read], scale=deviations).sum()
        return float(total)


def rows(name: str, folder: Path) -> list[Row]:
    problem = Problem.read(folder / FOLDER / name)
    best = problem.log_likelihood(problem.best)
    readings = sum(np.isfinite(each).sum() for each in problem.residuals(problem.best).values())

    def shortfall(fit: Watched[TrimmedODE]) -> str:
        if fit.answer is None:
            return "no fit"
        found = {key: float(value) for key, value in fit.answer.params_.items()}
        return f"{round(best - problem.log_likelihood(found), 2) + 0.0:.2f}"  # never -0.00

    alone, helped = Watched(problem.fit), Watched(partial(problem.fit, problem.best))
    sizes = [name, str(len(problem.best)), str(readings), f"{best:.2f}"]
    cells = [*sizes, shortfall(alone), f"{alone.seconds:.2f}", shortfall(helped)]
    return [Row(cells, [f"{name} {remark}" for remark in alone.remarks])]
