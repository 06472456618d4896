"""Maximum likelihood on the readings that are no outliers under their law.

After Motulsky and Brown, "Detecting outliers when fitting data with nonlinear regression" (2006):
begin with the readings that are near a robust fit. Then a reading is left out only if all the
others mispredict it by more than Student's t allows, at a fixed false discovery rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaln, ndtri, stdtr

from .._inference.information import Covariance, variances_of
from .._solvers.levenberg_marquardt import Descent, Point, Precision, minimise
from .._typing import TINY, Floats, Mask
from .laws import DEVIANCE, INFORMATION, RESIDUAL
from .noise_model import NoiseModel
from .objective import ExactObjective, Observed
from .residuals import model_stretches
from .serial_correlation import NEGLIGIBLE_NOISE

# The share of the rejected readings that may be good. It is also the share of clean records that
# would lose one, if their law were known and the model were linear.
FALSE_DISCOVERIES = 0.02
FIRST_CUT = 3.0  # robust standard deviations. A good reading beyond it returns by the test.
SETTLED_SHARE = 0.02  # of the readings. If fewer change sides in a step, the test will see to them.
NEGLIGIBLE_SHARE = 0.001  # if fewer change sides in the test, they move no other reading across
MOST_PASSES = 20  # of either loop. They end in a few, or cycle.
# A reading with more leverage is the only one that fixes something, and cannot be judged.
MOST_LEVERAGE = 0.999
# If the robust start rejects more than this share, it may have taken the smallest errors for the
# whole noise. A start from all readings is then tried too.
MANY_REJECTED = 0.1
# The share of outliers has a beta prior with these parameters, whose mean is one in twenty.
OUTLIER_PRIOR = 0.5, 10.0
# The fits here only decide which readings and which law, and stop a thirtieth of an error short.
DECIDING = Precision(gain=1e-3, most_steps=200, tolerance=1e-6, noise_share=1e-4)
# On a long record they stop sooner, since the integrator's error in the deviance adds up by about
# this much a reading, and a descent would only chase that.
GAIN_PER_READING = 2e-6


@dataclass(frozen=True)
class Trimmed:
    """A minimum under some laws."""

    laws: tuple[str, ...]
    kept: Mask
    descent: Descent
    # Each sensor's, in which a rejected reading counts as one that could have lain anywhere. Unlike
    # the likelihood of the kept readings, it can be compared between fits.
    deviances: Floats

    @property
    def values(self) -> Floats:
        return self.descent.point.values


@dataclass
class Trimmer:
    objective: ExactObjective
    noise: NoiseModel
    usable: Mask  # the readings that may be kept
    held: Mask  # the unknowns that stay as they are
    trim: bool
    onsets: Mask  # the samples at which a model's error may begin abruptly
    outlier_deviances: Floats  # of each reading, if it could have lain anywhere
    most_steps: int  # of each descent

    def concentrate(self, robust: Observed, values: Floats) -> tuple[Floats, Mask]:
        """From a minimum under the `robust` laws: new values, and the readings that are near them.

        These are concentration steps, as in least trimmed squares, so up to half may be outliers.
        """
        objective, kept = self.objective, self.usable
        objective.observed = replace(robust, laws=robust.laws._replace(dof=np.inf))
        if not self.trim:
            return values, kept
        objective.begin(values, DECIDING)
        for _ in range(MOST_PASSES):
            sizes = np.where(self.usable, np.abs(objective.tables[RESIDUAL]), np.nan)
            counts = self.usable.sum(axis=0)
            # A fit takes up as many of the residuals' degrees of freedom as it has unknowns.
            free = max(1 - np.count_nonzero(~self.held) / counts.sum(), 1 / counts.sum())
            known = np.isfinite(sizes) & ~self.noise.censored
            typical = [np.median(own[rows]) for own, rows in zip(sizes.T, known.T, strict=True)]
            # Small counts are mostly zeros, which say little of how far the others stray.
            deviations = np.maximum(np.array(typical) / ndtri(0.75), self._counting_noise())
            near = sizes <= FIRST_CUT * deviations / free
            changed, kept = np.count_nonzero(near != kept), near
            if changed <= SETTLED_SHARE * counts.sum():
                break
            objective.keep(kept)
            values = self._minimise(values).point.values
        return values, kept

    def fit(self, laws: Sequence[str], values: Floats, kept: Mask) -> Trimmed:
        """Under these laws, beginning with the `kept` readings."""
        best = self._from(laws, values, kept)
        if self.trim and np.sum(self.usable & ~best.kept) > max(
            MANY_REJECTED * self.usable.sum(), 1
        ):
            best = min(
                best, self._from(laws, values, self.usable), key=lambda fit: fit.deviances.sum()
            )
        return best

    def deviances(self, kept: Mask) -> Floats:
        """At the objective's last point."""
        rejected = self.usable & ~kept
        each = np.where(
            kept, self.objective.tables[DEVIANCE], np.where(rejected, self.outlier_deviances, 0)
        )
        bad, good = OUTLIER_PRIOR
        of_counts = betaln(bad + rejected.sum(axis=0), good + kept.sum(axis=0)) - betaln(bad, good)
        return np.asarray(each.sum(axis=0) - 2 * of_counts)

    def _counting_noise(self) -> Floats:
        """Poisson's standard deviation of each count, in the residuals' units; else 0.

        Half a count is added to the prediction, since a count of 1 can occur where that is near 0.
        """
        variances = np.abs(self.objective.shooting.readings[..., 0]) + 0.5
        with np.errstate(invalid="ignore"):  # where another law rules the prediction out
            deviations = np.sqrt(variances * self.objective.tables[INFORMATION])
        return np.where(self.noise.counts, deviations, 0)

    def _from(self, laws: Sequence[str], values: Floats, kept: Mask) -> Trimmed:
        objective = self.objective
        objective.observed = self.noise.under(laws, kept)
        descent, seen = self._minimise(values), {kept.tobytes()}
        protected = np.zeros(kept.shape, dtype=bool)
        while self.trim and descent.point.deviance < np.inf and len(seen) <= MOST_PASSES:
            errors, outliers = self._outliers(descent.point, kept)
            protected |= self._model_errors(errors, outliers)
            passed = self.usable & (protected | ~outliers)
            if passed.tobytes() in seen:
                break
            n_changed, kept = np.count_nonzero(passed != kept), passed
            seen.add(kept.tobytes())
            objective.keep(kept)
            descent = self._minimise(descent.point.values)
            if n_changed < NEGLIGIBLE_SHARE * kept.sum():
                break
        solved = descent.point.deviance < np.inf
        return Trimmed(
            tuple(laws),
            kept,
            descent,
            self.deviances(kept) if solved else np.full(len(laws), np.inf),
        )

    def _minimise(self, values: Floats) -> Descent:
        """It leaves the objective's tables at the minimum."""
        gain = max(DECIDING.gain, GAIN_PER_READING * self.usable.sum())
        precision = replace(DECIDING, gain=gain, most_steps=self.most_steps)
        descent = minimise(self.objective, values, precision, self.held)
        self.objective.at(descent.point.values)
        return descent

    def _outliers(self, point: Point, kept: Mask) -> tuple[Floats, Mask]:
        """Each reading's error from what the other kept ones predict, and which are too large.

        For a kept reading with the residual z and the leverage h, that error is z/(1 - h), and has
        the variance 1/(1 - h). The sum of squares without it is less by z^2/(1 - h). For any other
        reading the error is z, with the variance 1 + h.
        """
        objective = self.objective
        z, leverage = objective.tables[RESIDUAL], leverages(objective, point, self.held)
        testable = self.usable & (~kept | (leverage < MOST_LEVERAGE))
        scaled = np.where(testable, z / np.sqrt(np.where(kept, 1 - leverage, 1 + leverage)), 0)
        scaled[np.isnan(scaled)] = np.inf  # the law rules it out
        measured = kept & ~self.noise.censored
        dof = np.where(measured, 1 - leverage, 0).sum(axis=0) - measured
        squares = np.where(measured, z**2, 0).sum(axis=0) - np.where(measured, scaled**2, 0)
        # The variance that is left undercuts neither the user's deviations, nor the least noise
        # that means anything, nor that of counting.
        observed = objective.observed
        least = NEGLIGIBLE_NOISE**2 + observed.shot_noise / observed.signal
        least = np.maximum(self.noise.given, least / observed.noise_shares(point))
        variances = np.maximum(squares / np.maximum(dof, TINY), least)
        dof = np.where(self.noise.given & (variances == 1), np.inf, dof)
        chances = np.where(
            dof >= 1, 2 * stdtr(np.maximum(dof, 1), -np.abs(scaled) / np.sqrt(variances)), 1
        )
        chances[np.isinf(scaled)] = 0
        # Benjamini and Hochberg: the k-th smallest may be k times Bonferroni's bound.
        ordered = np.sort(chances[self.usable])
        passing = ordered <= FALSE_DISCOVERIES * np.arange(1, len(ordered) + 1) / len(ordered)
        return z, self.usable & (chances <= ordered[passing].max(initial=-1))

    def _model_errors(self, errors: Floats, outliers: Mask) -> Mask:
        """The `outliers` in stretches where the model errs, and not the sensor."""
        marked = np.zeros(outliers.shape, dtype=bool)
        if outliers.any():
            observed = self.objective.observed
            readings = np.where(self.usable, observed.readings, np.nan)
            misses = readings - self.objective.shooting.readings[..., 0]
            for j, first, end in model_stretches(misses, outliers, self.onsets, self.noise.spread):
                marked[first:end, j] = True
        return marked & np.isfinite(errors)


def leverages(objective: ExactObjective, point: Point, held: Mask) -> Floats:
    """The variance of each prediction over that of its reading. The tables must be at `point`."""
    shooting = objective.shooting
    blocks = Covariance(point.equations, objective.space, held).blocks()
    variances = variances_of(shooting.readings[..., 1:], blocks, shooting.schedule.edges)
    return variances * objective.tables[INFORMATION]
