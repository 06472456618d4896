"""Which of an exact fit's optional parameters are zero."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._likelihood.law_choice import choose_laws, total_cost
from .._likelihood.trimming import DECIDING, Trimmed, Trimmer
from .._solvers.levenberg_marquardt import Point
from .._typing import Floats, Indices, Mask
from .candidates import Candidates
from .parts import Choice
from .penalties import NEGLIGIBLE_COST, penalty_at
from .subsets import Subsets

MOST_CHANGES = 10  # of the set. Each follows a new linearisation, and two or three are usual.
N_REFITTED = 3  # of the sets that a linearisation ranks first: it misjudges a large change


@dataclass(frozen=True)
class OptionalChoice:
    """At the last linearisation. Its columns are the optional parameters and all other unknowns."""

    choice: Choice
    candidates: Candidates


def choose_optional(
    trimmer: Trimmer,
    fit: Trimmed,
    extra_penalties: Floats,
    laws: Sequence[str | None],
) -> tuple[Trimmer, Trimmed, OptionalChoice]:
    """The set of least deviance plus penalties. The trimmer that is returned holds the others at 0.

    An optional unknown has the penalty of any parameter, and its entry of `extra_penalties`. That
    is NaN for the others.
    """
    optional = np.isfinite(extra_penalties)
    objective, tried = trimmer.objective, {trimmer.held.tobytes()}
    for _ in range(MOST_CHANGES):
        objective.observed = trimmer.noise.under(fit.laws, fit.kept)
        point = objective.begin(fit.values, DECIDING)
        least = penalty_at(1 / objective.observed.noise_shares(point), fit.kept.sum())
        penalties = np.nan_to_num(least + extra_penalties)
        subsets = _linearised(point, objective.space.layout, penalties, ~optional)
        present = subsets.evaluate(~trimmer.held)
        fits = [(trimmer, fit)]
        for subset in subsets.near(subsets.best([~trimmer.held]), NEGLIGIBLE_COST, N_REFITTED):
            if subset.cost < present.cost and (held := ~subset.terms).tobytes() not in tried:
                tried.add(held.tobytes())
                fits.append(_refitted(replace(trimmer, held=held), fit, subsets))
        best = min(fits, key=lambda each: total_cost(each[1]) + penalties @ ~each[0].held)
        if best[1] is fit:
            break
        trimmer, fit = best[0], choose_laws(best[0], laws, best[1].values, best[1].kept)
    every = np.arange(len(optional))
    candidates = Candidates(every, ~optional, penalties, least, np.ones(len(every)), 0 * every)
    return (
        trimmer,
        fit,
        OptionalChoice(Choice(subsets, subsets.evaluate(~trimmer.held), penalties), candidates),
    )


def _linearised(point: Point, layout: Indices, penalties: Floats, required: Mask) -> Subsets:
    """The regression that the deviance is near this point. An optional unknown counts from zero."""
    count = len(point.values)
    information, score = np.zeros((count, count)), np.zeros(count)
    np.add.at(information, (layout[:, :, None], layout[:, None]), point.equations[..., :-1])
    np.add.at(score, layout, point.equations[..., -1])
    return Subsets(
        information, score + information @ (point.values * ~required), penalties, required
    )


def _refitted(trimmer: Trimmer, fit: Trimmed, subsets: Subsets) -> tuple[Trimmer, Trimmed]:
    """From the old values or from the regression's, whichever are better."""
    objective, held = trimmer.objective, trimmer.held
    objective.observed = trimmer.noise.under(fit.laws, fit.kept)
    regression = subsets.solve(~held)[0] + fit.values * subsets.required
    starts = [
        np.where(held, 0, values.clip(objective.space.low, objective.space.high))
        for values in (fit.values, regression)
    ]
    return trimmer, trimmer.fit(
        fit.laws, min(starts, key=lambda values: objective.at(values).deviance), fit.kept
    )
