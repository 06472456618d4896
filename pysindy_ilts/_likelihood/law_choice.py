"""The choice of each sensor's law of noise, by its restricted likelihood (REML).

The plain likelihood favours constant noise on a short record: the unknowns then go to fitting the
few largest readings, and what is left looks small. The restricted one also charges a law for how
narrowly it claims to fix the unknowns (Patterson and Thompson, "Recovery of inter-block information
when block sizes are unequal", 1971).
"""

from collections.abc import Sequence

import numpy as np

from .._inference.information import log_determinant
from .._solvers.levenberg_marquardt import Point, Stepper
from .._typing import Floats, Mask
from .trimming import DECIDING, Trimmed, Trimmer

# What each law must gain, in Schwarz's penalties for a parameter. Constant noise stands until it is
# refuted: a short record often favours another law by chance, and on a long one any law bends to
# fit small outliers. The combined law has a further parameter.
HANDICAPS = {"normal": 0, "lognormal": 1, "relative": 1, "combined": 2}
# A law is fitted only if a step from another law's minimum promises to bring it this near the best.
# The promise is doubled, since it is a linearisation.
WORTH_FITTING = 2.0
LONG_RECORD = 2000  # readings. So many leave the robust start and the best fit all but the same.

Names = tuple[str, ...]  # of each sensor's law


def choose_laws(
    trimmer: Trimmer, named: Sequence[str | None], values: Floats, kept: Mask
) -> Trimmed:
    """The likeliest fit. `named` has each sensor's law, or None if that is to be chosen."""
    if all(named):
        return trimmer.fit([str(law) for law in named], values, kept)
    contest = _Contest(trimmer, values)
    for law in HANDICAPS:
        laws = tuple(own or _possible(law, trimmer, kept, j) for j, own in enumerate(named))
        contest.enter_if_promising(laws, values, kept)
    contest.enter_the_best_of_each()
    return contest.best


def total_cost(fit: Trimmed) -> float:
    """What ranks minima and sets of terms, whose laws may differ."""
    return float(np.sum(fit.deviances + _handicaps(fit.laws, fit.kept)))


class _Contest:
    """Fits under several laws, each with a cost for each sensor."""

    def __init__(self, trimmer: Trimmer, values: Floats) -> None:
        self._trimmer, self._space = trimmer, trimmer.objective.space
        self._sizes = self._space.sizes(values)
        self._fits: dict[Names, Trimmed] = {}
        self._costs: dict[Names, Floats] = {}

    @property
    def best(self) -> Trimmed:
        return self._fits[min(self._fits, key=lambda laws: self._costs[laws].sum())]

    def enter_if_promising(self, laws: Names, values: Floats, kept: Mask) -> None:
        """From this start or from the best fit so far, whichever promises more."""
        if not self._fits:
            self._enter(laws, values, kept)
        if laws in self._fits:
            return
        starts = [(self.best.values, self.best.kept)]
        if kept.sum() < LONG_RECORD:
            starts.insert(0, (values, kept))
        promises = [self._promised_costs(laws, *start) for start in starts]
        better = int(np.argmin(np.sum(promises, axis=1)))
        promising = promises[better] < np.min([*self._costs.values()], axis=0) + WORTH_FITTING
        untried = (np.array([*self._fits]) != laws).all(axis=0)  # the sensors whose law is new
        if (promising & untried).any():
            self._enter(laws, *starts[better])

    def enter_the_best_of_each(self) -> None:
        """Each sensor may have done best in another of the fits."""
        fits = list(self._fits.values())
        winners = [fits[k] for k in np.argmin([*self._costs.values()], axis=0)]
        laws = tuple(fit.laws[j] for j, fit in enumerate(winners))
        if laws not in self._fits:
            kept = np.column_stack([fit.kept[:, j] for j, fit in enumerate(winners)])
            self._enter(laws, self.best.values, kept)

    def _enter(self, laws: Names, values: Floats, kept: Mask) -> None:
        fit = self._fits[laws] = self._trimmer.fit(laws, values, kept)
        self._costs[laws] = fit.deviances + self._charges(laws, fit.kept, fit.descent.point)

    def _charges(self, laws: Names, kept: Mask, point: Point) -> Floats:
        """The sensors share the charge for the unknowns equally."""
        if point.deviance == np.inf:
            return np.full(len(laws), np.inf)
        narrowing = log_determinant(point.equations, self._space, self._trimmer.held, self._sizes)
        return _handicaps(laws, kept) + narrowing / len(laws)

    def _promised_costs(self, laws: Names, values: Floats, kept: Mask) -> Floats:
        """Each sensor's cost at these values, less all that a step promises to gain."""
        trimmer, objective = self._trimmer, self._trimmer.objective
        objective.observed = trimmer.noise.under(laws, kept)
        point = objective.begin(values, DECIDING)
        if point.deviance == np.inf:
            return np.full(len(laws), np.inf)
        gain = Stepper(self._space, trimmer.held).possible_gain(point)
        return trimmer.deviances(kept) + self._charges(laws, kept, point) - 2 * gain


def _handicaps(laws: Names, kept: Mask) -> Floats:
    return np.asarray(np.log(kept.sum(axis=0) + 1) * [HANDICAPS.get(law, 0) for law in laws])


def _possible(law: str, trimmer: Trimmer, kept: Mask, sensor: int) -> str:
    """That law, unless the sensor's good readings rule it out."""
    readings = trimmer.noise.readings[kept[:, sensor], sensor]
    one_sign = (readings > 0).all() or (readings < 0).all()
    if (law == "lognormal" and not (readings > 0).all()) or (law == "relative" and not one_sign):
        return "normal"
    return law
