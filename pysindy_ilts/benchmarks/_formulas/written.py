"""The table of written models: TrimmedODE, told the formula alone, beside SciPy."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ... import TrimmedODE
from ..._typing import Floats
from .draws import Row, Watched, generator, median_time, share, spoil
from .models import MODELS, Model
from .shooting import Estimate, shoot, standard_errors

HEADER = ["Model", "Method", "Right", "Covered", "Warned", "Seconds"]
NOISE = 0.02  # of each sensor's standard deviation
_RIGHT = 4  # standard errors of the best fit that a record without outliers allows


def record(name: str, seed: int, trial: int) -> dict[str, Floats]:
    """One draw of a model's readings, by sensor."""
    model = MODELS[name]
    readings = spoil(model.readings(model.unknowns), NOISE, generator(name, seed, trial))
    return dict(zip(model.sensors, readings.T, strict=True))


def tolerances(model: Model) -> Floats:
    """How far the logarithm of each parameter may be off, by the bound of Cramér and Rao."""
    noise = NOISE * model.readings(model.unknowns).std(axis=0)
    errors = standard_errors(
        lambda logs: (model.readings(model.unknowns * np.exp(logs)) / noise).ravel(),
        np.zeros_like(model.unknowns),
    )
    return _RIGHT * errors[: len(model.truth)]


def rows(name: str, seed: int, trials: int, peer_trials: int) -> list[Row]:
    model = MODELS[name]
    noise = NOISE * model.readings(model.unknowns).std(axis=0)

    def ours(trial: int) -> Estimate:
        fit = TrimmedODE(model.formula).fit(record(name, seed, trial), model.t)
        limits = fit.conf_int(0.95)
        return Estimate(*np.transpose([(fit.params_[key], *limits[key]) for key in model.truth]))

    def scipy(solver: str, trial: int) -> Estimate:
        readings = np.column_stack(list(record(name, seed, trial).values()))
        return shoot(model, readings, noise, solver, generator("starts", seed, trial))

    methods: dict[str, tuple[Callable[[int], Estimate], int]] = {
        "TrimmedODE": (ours, trials),
        "SciPy, solve_ivp": (partial(scipy, "solve_ivp"), min(peer_trials, 1)),
        "SciPy, odeint": (partial(scipy, "odeint"), min(peer_trials, trials)),
    }
    return [
        _row(name, label, [Watched(partial(method, trial)) for trial in range(count)])
        for label, (method, count) in methods.items()
        if count
    ]


def _row(name: str, label: str, fits: list[Watched[Estimate]]) -> Row:
    model, ours = MODELS[name], label == "TrimmedODE"
    truth, allowed = np.array(list(model.truth.values())), np.exp(tolerances(model))

    def text(estimate: Estimate) -> str:
        each = zip(model.truth.items(), *estimate, strict=True)
        return ", ".join(f"{k} = {v:.4g} [{a:.4g}, {b:.4g}] for {x:g}" for (k, x), v, a, b in each)

    right, covered, notes = [], [], []
    for trial, fit in enumerate(fits):
        values, low, high = fit.answer or np.full((3, len(truth)), np.nan)
        right.append(bool(np.all((truth / allowed <= values) & (values <= truth * allowed))))
        covered += ((low <= truth) & (truth <= high)).tolist()
        if ours and (fit.doubts or not right[-1]):
            verdict = "right" if right[-1] else "wrong"
            notes.append(f"{name}, trial {trial}, {verdict}: {fit.describe(text)}")
    warned = share([bool(fit.doubts) for fit in fits]) if ours else ""
    return Row([name, label, share(right), share(covered), warned, median_time(fits)], notes)
