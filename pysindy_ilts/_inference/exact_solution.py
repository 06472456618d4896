"""An exact fit's minimum as a `Solution`, with its covariance and its likelihood."""

from collections.abc import Sequence

import numpy as np

from .._likelihood.laws import CONSTANT, COUNTED, KNEE, LEVEL, RESIDUAL
from .._likelihood.noise_model import NoiseModel
from .._likelihood.objective import ExactObjective
from .._likelihood.trimming import leverages
from .._selection.optional import OptionalChoice
from .._solvers.levenberg_marquardt import Point
from .._starts.exact_search import ExactSearch
from .._typing import Floats, Mask
from .exact_fit import ExactFit
from .information import Covariance
from .omitted_terms import OmittedTerms
from .solution import Solution, TermSet, weigh_choice

NOISE_PARAMETERS = {
    "normal": 1,
    "lognormal": 1,
    "relative": 1,
    "combined": 2,
    "negative_binomial": 1,
}
# Their measured variance is corrected for the degrees of freedom that the fit took up.
GAUSSIAN_LAWS = "normal", "lognormal", "relative", "combined"


def exact_solution(
    search: ExactSearch,
    objective: ExactObjective,
    point: Point,
    noise: NoiseModel,
    laws: Sequence[str],
    kept: Mask,
    held: Mask,
    widening: float,
    choice: OptionalChoice | None,
) -> Solution:
    """The objective's tables must be at the `point`. All variances are multiplied by `widening`."""
    space, counted, model = objective.space, objective.observed.kept, search.model
    # A measured noise has as many degrees of freedom as readings, less those that the fit took up.
    counts = objective.observed.measured.sum(axis=0)
    dofs = np.maximum(
        counts - np.where(counted, leverages(objective, point, held), 0).sum(axis=0), 1
    )
    n_measured = int(counts[~noise.given].sum())
    dof = float(dofs[~noise.given].sum()) if n_measured else np.inf
    factor = widening * (n_measured / dof if n_measured else 1)

    sizes = space.sizes(point.values)
    covariance = Covariance(point.equations / factor, space, held, sizes)
    params = point.values[: search.n_params]
    chosen = np.flatnonzero(~held[: len(params)])
    of_chosen, errors = covariance.columns(chosen)[chosen], np.zeros(len(params))
    errors[chosen] = np.sqrt(of_chosen.diagonal())
    n_of_noise = sum(
        NOISE_PARAMETERS[law] for law, given in zip(laws, noise.given, strict=True) if not given
    )
    corrections = np.where(np.isin(laws, GAUSSIAN_LAWS) & ~noise.given, counts / dofs, 1)
    residuals = np.where(noise.present, objective.tables[RESIDUAL] / np.sqrt(corrections), np.nan)
    residuals[kept & ~counted] = 0  # a zero that the formula says too, as at a known start
    exact = ExactFit(
        unknowns=point.values,
        held=held,
        knees=model.unknowns.small,
        covariances=covariance.blocks(),
        origins=model.origins,
        state_sizes=model.state_sizes,
        tolerance=objective.tolerance,
        deviations=noise.deviations,
        spread=noise.spread,
        counted=counted,
        log_likelihood=-point.deviance / 2,
        n_parameters=int(np.sum(~held)) + n_of_noise,
        n_measured=n_measured,
        dof=dof,
        widening=widening,
        noise_parts=_noise_parts(point, laws, corrections),
    )
    term_sets = [TermSet(np.ones(len(params), dtype=bool), 1.0)]
    omitted = OmittedTerms(0 * params, 0 * params, None)
    if choice is not None:
        term_sets, omitted = weigh_choice(choice.choice, choice.candidates, len(params))
    return Solution(
        params=params,
        errors=errors,
        covariance=of_chosen,
        disagreement=0 * params,
        term_sets=term_sets,
        omitted=omitted,
        states=objective.shooting.states.copy(),
        kept=kept,
        present=noise.present,
        disturbed=np.zeros(len(kept), dtype=bool),
        noise=_typical_noise(objective, point, np.where(noise.given, 1, counts / dofs)),
        laws=list(laws),
        forced=False,
        hold=search.hold,
        path=None,
        exact=exact,
        residuals=residuals,
    )


def _noise_parts(point: Point, laws: Sequence[str], corrections: Floats) -> Floats:
    """As `ExactFit` has them. Under a law of counts, the share is what adds to Poisson's noise."""
    names, root = np.array(laws), np.sqrt(corrections * point.noise[LEVEL])
    constant = np.select([names == "normal", names == "combined"], [root, root * point.noise[KNEE]])
    return np.array([constant, np.where(np.isin(names, ["normal", "poisson"]), 0, root)])


def _typical_noise(objective: ExactObjective, point: Point, factors: Floats) -> Floats:
    """The root of each sensor's mean variance, times its factor."""
    observed, predictions = objective.observed, objective.shooting.readings[..., 0]
    proportional = point.noise[KNEE] ** 2 + predictions**2
    shapes = np.where(observed.laws.kinds == CONSTANT, observed.deviations**2, proportional)
    variances = point.noise[LEVEL] * shapes + (observed.laws.kinds == COUNTED) * np.abs(predictions)
    return np.sqrt(factors * np.mean(variances, axis=0, where=observed.kept))
