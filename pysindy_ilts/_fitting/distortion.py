"""Nonlinear terms that only undo a sensor's slight distortion, such as a camera's perspective."""

from dataclasses import replace

import numpy as np

from .._likelihood.linearisation import Estimate
from .._selection.candidates import Candidates
from .._systems.parameters import Parameters
from .._systems.sensors import Distorted
from .explanations import allow_for_slow_error
from .rounds import Selection, Solver

# Of a sensor's standard deviation: a camera's perspective over a wide view. More is no slight
# distortion.
MOST_DISTORTION = 0.06
FEWEST_IMITATING_TERMS = 2  # in one equation: a single nonlinear term cannot undo a bent sensor


def without_distortion_terms(solver: Solver, selection: Selection) -> Selection:
    """Offer each sensor a square and a cube, and drop the terms that these make needless.

    If any go, the solver's candidates become the terms that remain.
    """
    candidates, estimate, chosen = (
        solver.candidates,
        selection.estimate,
        selection.choice.best.terms,
    )
    nonlinear = chosen & (candidates.degrees > 1) & ~candidates.required
    if np.bincount(candidates.equations, nonlinear).max() < FEWEST_IMITATING_TERMS:
        return selection
    trial = _with_distorted_sensors(solver, selection)
    simpler = False
    if trial is not None:
        terms = trial.params[candidates.columns] != 0
        read = trial.predictions()
        distortion = (read - trial.states[trial.grid.samples, : read.shape[1]]).std(axis=0)
        slight = (distortion <= MOST_DISTORTION * estimate.predictions().std(axis=0)).all()
        simpler = slight and (nonlinear & ~terms).any() and terms.sum() < chosen.sum()
    solver.log.note("try distorted sensors", "terms dropped" if simpler else "no gain")
    if trial is None or not simpler:
        return selection
    # The distortion is no part of the model, so what it explained becomes noise, and must not be
    # left to choose the terms again.
    params = trial.params[: len(estimate.params)]
    solver.candidates = candidates.only(params != 0)
    return solver.settle(replace(trial, system=estimate.system, params=params), held=True)


def _with_distorted_sensors(solver: Solver, selection: Selection) -> Estimate | None:
    """The fit among the chosen and the linear terms. None if no sensor gains from a distortion."""
    candidates, estimate = solver.candidates, selection.estimate
    read, n_params = estimate.predictions(), len(estimate.params)
    n_more = 2 * read.shape[1]
    system = replace(
        estimate.system,
        sensors=Distorted(read.mean(axis=0), read.std(axis=0), n_params),
        parameters=Parameters.linear(n_params + n_more),
    )
    of_sensors = Candidates(
        columns=n_params + np.arange(n_more),
        required=np.zeros(n_more, dtype=bool),
        penalties=np.full(n_more, candidates.least_penalty),
        least_penalty=candidates.least_penalty,
        degrees=np.ones(n_more),
        equations=np.zeros(n_more, dtype=np.intp),
    )
    of_equations = candidates.among(selection.choice.best.terms | (candidates.degrees <= 1))
    trying = replace(solver, candidates=of_equations + of_sensors)
    trial = trying.round(
        replace(estimate, system=system, params=np.pad(estimate.params, (0, n_more)))
    )
    if not trial.choice.best.terms[-n_more:].any():
        return None
    return allow_for_slow_error(trying, trying.settle(trial.estimate)).estimate
