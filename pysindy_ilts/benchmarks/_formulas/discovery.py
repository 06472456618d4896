"""The table of laws: TrimmedODE, told nothing, beside fits over libraries."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pysindy as ps

from ... import TrimmedODE, TrimmedSINDy
from ..._typing import Floats
from .draws import Row, Watched, generator, median_time, share, spoil
from .laws import LAWS, NOISE, TOLERANCE, errors
from .library_peers import Candidate, fixed_shapes, implicit

HEADER = ["Law", "Method", "Found", "Rates right", "Warned", "Seconds"]


class Verdict(NamedTuple):
    error: float  # of the worst equation, off the recorded paths
    constants: int
    equations: str = ""

    def __str__(self) -> str:
        return f"{self.equations}; {self.constants} constants, {self.error:.0%} off"


def record(name: str, seed: int, trial: int) -> list[Floats]:
    """One draw of a law's runs."""
    rng = generator(name, seed, trial)
    return [spoil(x, NOISE, rng) for x in LAWS[name].runs()]


def told_nothing(x: Any, t: Floats, states: list[str]) -> TrimmedODE:
    formula = "; ".join(f"{state}' = ..." for state in states)
    return TrimmedODE(formula).fit(x, t, feature_names=states)


def judge(model: Any, states: list[str], probes: Floats, rates: Floats) -> Verdict:
    sides = zip(states, model.equations(), strict=True)
    return Verdict(
        float(errors(np.asarray(model.predict(probes)), rates).max()),
        int(model.complexity),
        "; ".join(f"{state}' = {side}" for state, side in sides),
    )


def choose(candidates: Iterator[Candidate], rates: Floats) -> Verdict:
    """For each equation, the simplest candidate whose rates are right, or else the closest."""
    best: dict[int, tuple[float, int, float]] = {}
    for j, constants, found in candidates:
        error = float(errors(found, rates[:, j]))
        rank = max(error, TOLERANCE), constants, error
        best[j] = min(rank, best.get(j, rank))
    return Verdict(max(rank[2] for rank in best.values()), sum(rank[1] for rank in best.values()))


def rows(name: str, seed: int, trials: int, peer_trials: int) -> list[Row]:
    law = LAWS[name]
    states, (probes, rates) = list(law.states), law.probes()

    def cubics(runs: list[Floats]) -> Verdict:
        model = TrimmedSINDy(ps.PolynomialLibrary(3)).fit(runs, t=law.t, feature_names=states)
        return judge(model, states, probes, rates)

    methods: dict[str, Callable[[list[Floats]], Verdict]] = {
        "TrimmedODE": lambda runs: judge(told_nothing(runs, law.t, states), states, probes, rates),
        "TrimmedSINDy, cubics": cubics,
        "STLSQ, fixed shapes": lambda runs: choose(fixed_shapes(runs, law.t, probes), rates),
    }
    if hasattr(ps, "SINDyPI"):  # PySINDy has it only if cvxpy is installed
        methods["SINDy-PI"] = lambda runs: choose(implicit(runs, law.t, probes), rates)
    records = [record(name, seed, trial) for trial in range(trials)]
    return [
        _row(name, label, [Watched(partial(method, runs)) for runs in own])
        for label, method in methods.items()
        if (own := records if label.startswith("Trimmed") else records[:peer_trials])
    ]


def _row(name: str, label: str, fits: list[Watched[Verdict]]) -> Row:
    verdicts = [fit.answer or Verdict(np.inf, 0) for fit in fits]
    right = [verdict.error <= TOLERANCE for verdict in verdicts]
    found = [v.error <= TOLERANCE and v.constants <= LAWS[name].constants for v in verdicts]
    warned = share([bool(fit.doubts) for fit in fits]) if label.startswith("Trimmed") else ""
    notes = [
        f"{name}, trial {trial}, {label}, {'found' if found[trial] else 'not found'}: "
        + fit.describe(str)
        for trial, fit in enumerate(fits)
        if fit.failure
        or (label == "TrimmedODE" and (fit.doubts or not found[trial]))
        or (label.startswith("TrimmedSINDy") and not (fit.doubts or found[trial]))
    ]
    return Row([name, label, share(found), share(right), warned, median_time(fits)], notes)
