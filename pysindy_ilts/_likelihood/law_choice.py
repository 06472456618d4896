"""The choice of each sensor's law of noise, by its likelihood."""

from collections.abc import Sequence

import numpy as np

from .._solvers.levenberg_marquardt import Stepper
from .._typing import Floats, Mask
from .trimming import DECIDING, Trimmed, Trimmer

# What each law must gain in deviance. Constant noise stands until it is clearly refuted: a short
# record often favours another law by chance, and the intervals then hold too seldom. Chance gives
# the next two this much in about one record of twenty, and the last as much again over them.
HANDICAPS = {"normal": 0.0, "lognormal": 4.0, "relative": 4.0, "combined": 8.0}
# A law is fitted only if a step from another law's minimum promises to bring it this near the best.
# The promise is doubled, since it is a linearisation.
WORTH_FITTING = 2.0


def choose_laws(
    trimmer: Trimmer, named: Sequence[str | None], values: Floats, kept: Mask
) -> Trimmed:
    """The likeliest fit. `named` has each sensor's law, or None if that is to be chosen."""
    fits: list[Trimmed] = []
    for law in HANDICAPS:
        laws = tuple(own or _possible(law, trimmer, kept, j) for j, own in enumerate(named))
        if any(fit.laws == laws for fit in fits):
            continue
        starts = [
            (values, kept),
            *((fit.values, fit.kept) for fit in sorted(fits, key=total_cost)[:1]),
        ]
        promises = (
            [_promised_costs(trimmer, laws, *start) for start in starts] if fits else [np.zeros(1)]
        )
        best = min(range(len(promises)), key=lambda k: promises[k].sum())
        if (
            not fits
            or (promises[best] < np.min([costs(fit) for fit in fits], axis=0) + WORTH_FITTING).any()
        ):
            fits.append(trimmer.fit(laws, *starts[best]))
    best_fit = min(fits, key=total_cost)
    # Each sensor may have done best in another of the fits.
    winners = np.argmin([costs(fit) for fit in fits], axis=0)
    mixed = tuple(fits[k].laws[j] for j, k in enumerate(winners))
    if all(fit.laws != mixed for fit in fits):
        own_kept = np.column_stack([fits[k].kept[:, j] for j, k in enumerate(winners)])
        best_fit = min(best_fit, trimmer.fit(mixed, best_fit.values, own_kept), key=total_cost)
    return best_fit


def costs(fit: Trimmed) -> Floats:
    return fit.deviances + _handicaps(fit.laws, fit.kept)


def total_cost(fit: Trimmed) -> float:
    return float(costs(fit).sum())


def _handicaps(laws: tuple[str, ...], kept: Mask) -> Floats:
    """On a long record they grow as Schwarz's penalty does: any law bends to fit small outliers."""
    growth = np.maximum(np.log(kept.sum(axis=0) + 1) / HANDICAPS["relative"], 1)
    return np.asarray(growth * [HANDICAPS[law] for law in laws])


def _possible(law: str, trimmer: Trimmer, kept: Mask, sensor: int) -> str:
    """That law, unless the sensor's good readings rule it out."""
    readings = trimmer.noise.readings[kept[:, sensor], sensor]
    one_sign = (readings > 0).all() or (readings < 0).all()
    if (law == "lognormal" and not (readings > 0).all()) or (law == "relative" and not one_sign):
        return "normal"
    return law


def _promised_costs(trimmer: Trimmer, laws: tuple[str, ...], values: Floats, kept: Mask) -> Floats:
    """Each sensor's cost at these values, less all that a step promises to gain."""
    objective = trimmer.objective
    objective.observed = trimmer.noise.under(laws, kept)
    point = objective.begin(values, DECIDING)
    if point.deviance == np.inf:
        return np.full(len(laws), np.inf)
    gain = Stepper(objective.space, trimmer.held).possible_gain(point)
    return trimmer.deviances(kept) + _handicaps(laws, kept) - 2 * gain
