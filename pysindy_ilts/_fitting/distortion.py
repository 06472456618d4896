"""Nonlinear terms that only undo a sensor's slight distortion, such as a camera's perspective."""

from dataclasses import replace

import numpy as np

from .._likelihood.linearisation import Estimate
from .._selection.candidates import Candidates
from .._selection.parts import Choice
from .._solvers.scales import TOLERABLE
from .._systems.parameters import Parameters
from .._systems.sensors import Distorted
from .rounds import Solver


def without_distortion_terms(
    solver: Solver, estimate: Estimate, choice: Choice
) -> tuple[Estimate, Choice]:
    """Without the terms that a tolerable distortion of the sensors would make needless.

    A bent sensor takes several nonlinear terms to imitate, so the test is for equations with such.
    """
    candidates, system, n = solver.candidates, estimate.system, len(estimate.params)
    nonlinear = choice.best.terms & (candidates.degrees > 1) & ~candidates.required
    if np.bincount(candidates.equations, nonlinear).max() < 2:
        return estimate, choice
    read = estimate.predictions()
    sensors, count = Distorted(read.mean(axis=0), read.std(axis=0), n), 2 * read.shape[1]
    bent = replace(system, sensors=sensors, parameters=Parameters.linear(n + count))
    ones, columns = np.ones(count), n + np.arange(count)
    further = Candidates(
        columns, ones < 0, candidates.base * ones, candidates.base, ones, 0 * columns
    )
    trying = replace(
        solver, candidates=candidates.among(choice.best.terms | (candidates.degrees <= 1)) + further
    )
    trial, chosen, _ = trying.round(
        replace(estimate, system=bent, params=np.append(estimate.params, 0 * ones))
    )
    if not chosen.best.terms[-count:].any():
        return estimate, choice
    trial = trying.allow_for_distortion(*trying.settle(trial))[0]
    terms = trial.params[candidates.columns] != 0
    bends = (trial.predictions() - trial.states[trial.grid.samples, : count // 2]).std(axis=0)
    if (
        (terms & nonlinear).sum() == nonlinear.sum()
        or terms.sum() >= choice.best.terms.sum()
        or (bends > 2 * TOLERABLE * read.std(axis=0)).any()
    ):
        return estimate, choice
    # The sensors' distortion is no part of the model, so what it explained becomes noise, and
    # must not be left to choose the terms again.
    solver.candidates = candidates.only(trial.params[:n] != 0)
    return solver.settle(replace(trial, system=system, params=trial.params[:n]), held=True)
