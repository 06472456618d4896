"""The choice of terms, and of what explains the rest: outliers, disturbances or a random force.

Each function tries one explanation that the rounds would not find by themselves, and keeps it or
returns what it was given. `first` is always the first estimate, whose states follow the readings.
"""

from dataclasses import replace

import numpy as np

from .._likelihood import disturbances
from .._likelihood.linearisation import Estimate
from .._likelihood.process_noise import Role
from .._likelihood.random_force import is_white, rebalanced, under_forcing
from .._likelihood.residuals import crowded_sensors, has_collapsed, slow_error, slow_residuals
from .._solvers.scales import spread_of
from .rounds import MOST_ROUNDS, Selection, Solver

# A random force is tried if the equations miss this share of a rate or a signal throughout, or if
# the second share of the states' change is disturbed. A disturbance is white too, but is local.
WIDESPREAD_MISFIT = 0.03
WIDESPREAD_DISTURBANCE = 0.2
# Whiteness is tested to this many times what chance allows, while the fit is still rough.
ROUGH_LEEWAY = 3
BALANCING_PASSES = (
    2  # of noise against force: the second corrects for the terms that the first chose
)

CROWDING_SIGMAS = 2  # weak evidence is enough to try readmitting, since it can be undone
READMITTED_SPREADS = 2  # a reading that is further off is a glitch at any speed
# Rounds in which the readmitted readings stay, so that the noise's shape can adapt to them.
READMISSION_ROUNDS = 3


def select_terms(solver: Solver, estimate: Estimate, first: Estimate) -> Selection:
    selection = solver.settle(estimate)
    solver.log.note("choose terms", f"{selection.choice.best.terms.sum()} parameters")
    selection = readmit_fast_readings(solver, selection)
    if selection.estimate.process.role is Role.RANDOM_FORCE:  # an earlier selection has found one
        return selection
    selection = bridge_disturbances(solver, selection, first)
    if reason := _misses_throughout(selection.estimate):
        solver.log.note("suspect a random force", reason)
        forced = try_random_force(solver, selection.estimate, first, must_be_white=True)
        if forced:
            return forced
    selection = allow_for_slow_error(solver, selection)
    if has_collapsed(selection.estimate):  # under a random force, the determinants rule that out
        solver.log.note("suspect a random force", "a state has collapsed to a constant")
        return try_random_force(solver, selection.estimate, first, must_be_white=False) or selection
    return selection


def readmit_fast_readings(solver: Solver, selection: Selection) -> Selection:
    """Take back rejected readings that crowd where a sensor moves fast, if most of them then stay.

    The noise may grow with the speed. Once those readings are rejected, none is left to show it.
    """
    estimate = selection.estimate
    noise, crowded = estimate.noise, crowded_sensors(estimate, CROWDING_SIGMAS)
    if not crowded.any():
        return selection
    near = np.abs(estimate.residuals()) < READMITTED_SPREADS * spread_of(estimate.predictions())
    trial = replace(
        estimate, noise=replace(noise, weights=np.where(crowded & near, 1, noise.weights))
    )
    for _ in range(READMISSION_ROUNDS):
        trial = solver.round(trial, held=True).estimate
    found = solver.settle(solver.round(trial).estimate)
    rejected_before = np.sum(near & noise.rejected)
    rejected_after = np.sum(near & found.estimate.noise.rejected)
    stayed = rejected_after <= rejected_before / 2
    solver.log.note("readmit fast readings", "kept" if stayed else "undone")
    return found if stayed else selection


def bridge_disturbances(solver: Solver, selection: Selection, first: Estimate) -> Selection:
    """If the equations can cross a disturbed stretch without its readings, those were bad."""
    steps = disturbances.suspects(selection.estimate)
    if not steps.any():
        return selection
    trial, aside = disturbances.without_readings(selection.estimate, steps)
    trial = solver.settle(trial, aside).estimate
    real = disturbances.unbridged(trial, steps)
    selection = solver.settle(solver.round(disturbances.reopened(trial, first, real)).estimate)
    solver.log.note("bridge disturbances", f"{real.sum()} of {steps.sum()} steps stay disturbed")
    return selection


def try_random_force(
    solver: Solver, estimate: Estimate, first: Estimate, *, must_be_white: bool
) -> Selection | None:
    """The fit under a random force, begun anew from `first`; None if that is refuted."""
    try:
        with np.errstate(all="ignore"):
            found = _fit_random_force(solver, under_forcing(estimate, first), must_be_white)
    except np.linalg.LinAlgError:  # equations that are far from the truth can run away
        found = None
    if (
        found
        and must_be_white
        and (not is_white(found.estimate, 1) or has_collapsed(found.estimate))
    ):
        found = None
    solver.log.note("try a random force", "kept" if found else "refuted")
    return found


def allow_for_slow_error(solver: Solver, selection: Selection) -> Selection:
    """Choose again, as if all readings shared the slow error that even the best terms leave.

    A slow error does not average out as noise does. It would make significant every term that can
    bend the states towards it.
    """
    for _ in range(MOST_ROUNDS):
        least_variance = slow_error(selection.estimate, solver.candidates.least_penalty)
        if not least_variance.any() or solver.candidates.required.all():
            break
        before = selection.choice.best.terms.sum()
        selection = solver.settle(selection.estimate, True, least_variance)
        after = selection.choice.best.terms.sum()
        solver.log.note("allow for a slow error", f"{after} of {before} parameters stay")
        if after >= before:
            break
    return selection


def _misses_throughout(estimate: Estimate) -> str:
    """How the equations fail throughout the record; empty if they do not."""
    missed = np.append(disturbances.lasting_misfit(estimate), slow_residuals(estimate)).max()
    if missed > WIDESPREAD_MISFIT:
        return f"the fit has a relative error of {missed:.0%}"
    if (disturbed := disturbances.share(estimate)) > WIDESPREAD_DISTURBANCE:
        return f"{disturbed:.0%} of the states' change is disturbed"
    return ""


def _fit_random_force(solver: Solver, trial: Estimate, must_be_white: bool) -> Selection | None:
    trial = solver.round(trial, held=True).estimate
    for _ in range(BALANCING_PASSES):
        trial = solver.round(rebalanced(trial), held=True).estimate
        trial = solver.round(trial).estimate
        if must_be_white and not is_white(trial, ROUGH_LEEWAY):
            return None
    return solver.settle(trial)
