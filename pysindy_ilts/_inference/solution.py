"""What a fit reports, and how sure it is."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax, stdtrit

from .._diagnostics.flaws import Flaws
from .._likelihood import disturbances
from .._likelihood.linearisation import Estimate
from .._likelihood.process_noise import Role
from .._likelihood.random_force import is_white
from .._likelihood.residuals import crowded_sensors, excess_noise, skipped_stretch, slow_residuals
from .._selection.candidates import Candidates
from .._selection.parts import N_PARTS, Choice
from .._smoothing.rejection import CUT
from .._solvers.grid import at_nodes
from .._typing import Floats, Indices, Mask
from .fitted_path import FittedPath
from .omitted_terms import weak_terms

NEGLIGIBLE_COST = 2 * np.log(
    1000
)  # of cost: a model a thousand times less likely changes no probability
POOR = 0.2  # a share of the motion that no usable model leaves unexplained


@dataclass(frozen=True)
class TermSet:
    terms: Mask  # shaped like the parameters
    probability: float


@dataclass(frozen=True)
class Solution:
    """The tables of samples hold all trajectories, one after another."""

    coef: Floats  # the parameters; a library's are (n_equations, n_terms), as are the next two
    errors: Floats  # standard errors, if the model is exact
    disagreement: Floats  # between the record's parts: the factor on those errors' squares
    models: list[TermSet]  # the one that was chosen, and its rivals
    states: Floats  # (n_samples, n_states)
    good: Mask  # (n_samples, n_sensors)
    fresh: Mask  # (n_samples, n_sensors): neither missing nor a stale repeat
    disturbed: Mask  # (n_samples,)
    lost: float  # the share of the motion that is disturbed; a rest is no motion
    noise: Floats  # (n_sensors,), as are the next two
    misfit: Floats  # the share of the rms rate that each equation misses, outside disturbances
    leftover: Floats  # the slow part of the residuals, as a share of the spread
    flaws: Flaws = Flaws()  # noqa: RUF009 (frozen, and the default of older pickles)
    # If a plausible term that was left out belongs: how far each parameter shifts, and its error.
    shifts: Floats | float = 0
    widths: Floats | float = 0
    hold: int | None = None  # how the inputs went between samples, as on the grid
    converged: bool = True
    n_iter: int = 0
    forced: bool = False  # whether the process noise is a random force
    cov: Floats | None = None  # of the parameters that the chosen model has
    band: FittedPath | None = None  # for forecasts; 0.2.0's pickles have none

    @property
    def inclusion(self) -> Floats:
        total = np.sum([model.probability * model.terms for model in self.models], axis=0)
        return np.minimum(total, 1)

    def margins(self, level: float) -> Floats:
        """Half the width of each interval: by the noise or by the parts, whichever is wider."""
        dof = max(self.good.sum() - np.count_nonzero(self.coef), 1)
        by_noise, by_parts = stdtrit([dof, N_PARTS - 1], (1 + level) / 2)
        margins = self.errors * np.maximum(by_noise, by_parts * np.sqrt(self.disagreement))
        return np.maximum(margins, self.shifts + by_noise * self.widths)


def report(
    estimate: Estimate, choice: Choice, candidates: Candidates, cov: Floats, disagreement: Floats
) -> Solution:
    """`choice` is among the `candidates`; `cov` and `disagreement` are those of its terms."""
    grid, columns = estimate.grid, candidates.columns
    shifts, widths, weak = weak_terms(choice, candidates)

    def table(values: np.ndarray, places: Indices) -> np.ndarray:
        whole = np.zeros(len(estimate.params), dtype=values.dtype)
        whole[places] = values
        return whole

    best, chosen = choice.best, columns[choice.best.terms]
    # If more than 64 are that likely, no term's probability is near 0 or 1 by their omission.
    subsets = [best, *(s for s in choice.subsets.near(best, NEGLIGIBLE_COST, 64) if s is not best)]
    chances = softmax([-subset.cost / 2 for subset in subsets])
    forced = estimate.process.role is Role.RANDOM_FORCE and is_white(estimate, 1.5)
    allowance = estimate.process.role is not Role.VANISHING and not forced
    excess, crowded = excess_noise(estimate), crowded_sensors(estimate, CUT)
    good, marked = estimate.noise.weights > 0.5, disturbances.stretches(estimate)
    return Solution(
        coef=estimate.params,
        errors=table(np.sqrt(cov.diagonal()), chosen),
        disagreement=table(disagreement, chosen),
        models=[
            TermSet(table(subset.terms, columns), float(chance))
            for subset, chance in zip(subsets, chances, strict=True)
        ],
        states=estimate.states[grid.samples],
        good=good,
        fresh=np.isfinite(grid.timeline.readings),
        disturbed=at_nodes(marked)[grid.samples],
        lost=disturbances.share(estimate),
        noise=np.sqrt(estimate.noise.variance),
        misfit=disturbances.lasting_misfit(estimate) * allowance,
        leftover=np.maximum(slow_residuals(estimate), excess * (excess > POOR)),
        flaws=Flaws(
            skipped_stretch(estimate), int(crowded.argmax()) if crowded.any() else None, weak=weak
        ),
        shifts=table(shifts, chosen),
        widths=table(widths, chosen),
        hold=grid.hold,
        cov=cov,
        forced=forced,
    )
