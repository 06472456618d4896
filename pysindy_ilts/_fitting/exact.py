"""Maximum likelihood on the exact solution: from the search's minima to a finished fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._data.record import Record
from .._diagnostics.exact_residuals import measure_misfit
from .._diagnostics.flaws import Flaws
from .._inference.exact_solution import exact_solution
from .._likelihood.law_choice import choose_laws, total_cost
from .._likelihood.noise_model import NoiseModel
from .._likelihood.objective import FINEST_TOLERANCE, SHARPENING, ExactObjective
from .._likelihood.residuals import onsets
from .._likelihood.trimming import DECIDING, Trimmed, Trimmer
from .._selection.optional import OptionalChoice, choose_optional
from .._selection.penalties import penalty_for_choice
from .._solvers.levenberg_marquardt import Descent, Precision, last_digits, minimise, solvable_near
from .._starts.annealed_search import no_start_has_a_solution
from .._starts.exact_search import ExactSearch
from .._starts.hops import hops
from .._starts.multistart import SAME_DEVIANCE, sign_penalty
from .._starts.problem import Problem
from .._typing import TINY, Floats, Mask
from .log import Log
from .options import Options
from .task import Fit

# The last descent ends a thousandth of a standard error from the minimum.
FINAL = Precision(gain=1e-6, most_steps=1000, tolerance=1e-8, noise_share=1e-5)
HOPPING = replace(DECIDING, most_steps=20)  # from one reading's distance, a descent is short
RETURNED = 0.1  # of a hop: a descent that ends so near has found the old minimum again
MOST_HOPS = 30  # in a row, which is enough to cross a thousand readings and settle
CREEPING_STEPS = 20  # enough to return to a valley's floor
# Standard deviations: the width of a signal's range with a margin, as outliers have.
UNIFORM_RANGE = 6
RIVAL_DEVIANCE = 2 * np.log(20)  # a second answer is named at odds better than one in twenty
RIVAL_ERRORS = 4  # and if it lies so many standard errors away, well outside the interval
SAME_VALUES = 0.01  # of their sizes: two starts this near lead to one minimum
# In deviance, for each e-fold of a parameter. On a flat ridge it picks a moderate point,
# since the far end is stiff and slow to solve. It is far below anything that readings can show.
LARGE_PENALTY = 0.005


class ExactFitter:
    def __init__(self, problem: Problem, record: Record, options: Options, log: Log) -> None:
        self._problem, self._options, self._log = problem, options, log
        readings = problem.timeline.readings
        n_unknowns = len(problem.roles.parameters) + problem.n_states - len(problem.formula.starts)
        self._noise = NoiseModel(
            readings,
            options.deviations,
            record.censored,
            options.laws,
            options.periods,
            problem.spread,
            n_unknowns,
        )
        self._read_at = np.concatenate(record.times)[self._noise.present.any(axis=1)]
        self.search = ExactSearch(problem, record, self._noise, options.laws, options.trim, log)

    def fit(
        self,
        candidates: list[Floats],
        held: Mask | None = None,
        penalties: dict[str, float] | None = None,
        *,
        rough: bool = False,
    ) -> Fit | None:
        """From the unknowns at some minima, of which the first is the search's best.

        The `held` ones begin left out. `penalties` are those of optional parameters that have their
        own. It is None if the equations have no solution there that the laws of noise allow.
        A `rough` fit cuts its descents short.
        """
        self._objective, self._is_rough = self.search.objective(), rough
        held = np.zeros(len(self._objective.space.low), dtype=bool) if held is None else held
        fits: list[tuple[Trimmer, Trimmed]] = []
        for values in self._distinct(candidates):
            laws = self._best(fits)[1].laws if fits else self._options.laws
            if fit := self._trimmed(values, laws, held):
                fits.append(fit)
        if not fits:
            return None
        fits += self._after_hops(self._best(fits), held)
        trimmer, best = self._best(fits)
        if best is not fits[0][1]:  # the laws were chosen at another minimum
            trimmer, best = self._trimmed(best.values, self._options.laws, held) or (trimmer, best)
        rejected = np.sum(trimmer.usable & ~best.kept)
        self._log.note("choose the noise and trim", f"{', '.join(best.laws)}; {rejected} rejected")
        others = [
            fit.values for _, fit in fits if total_cost(fit) < total_cost(best) + RIVAL_DEVIANCE
        ]

        choice = None
        if self._options.optional:
            extra = self._extra_penalties(penalties or {})
            trimmer, best, choice = choose_optional(trimmer, best, extra, self._options.laws)
            self._log.note("choose optional parameters", f"{trimmer.held.sum()} left out")
            others = []
        return self._concluded(trimmer, best, choice, others)

    def fit_or_refuse(
        self,
        candidates: list[Floats],
        held: Mask | None = None,
        penalties: dict[str, float] | None = None,
    ) -> Fit:
        """The same, for a formula that no other method could fit."""
        resting = ", ".join(self._problem.formula.resting)
        if not candidates and resting:
            raise ValueError(
                f"No stable steady state of {resting} was found for steady(). At all parameter "
                "values that were tried, the states grow or oscillate for ever. Check the "
                "formula's signs, make the initial value a parameter instead, or pass guess=."
            )
        if not candidates:
            raise no_start_has_a_solution()
        if resting and not self.search.model.has_one_rest(candidates[0], self.search.hold):
            raise ValueError(
                f"The equations do not determine one steady state of {resting}, so steady() "
                "cannot find it. That happens when an amount is conserved. Give one of these "
                "states a number or a parameter as its initial value, and keep steady() for the "
                "others."
            )
        if (fit := self.fit(candidates, held, penalties)) is None:
            raise ValueError(
                "The law of noise rules out every solution that was found. For example, "
                "'lognormal' rules out a solution that is 0 where a reading is not. Check the "
                "initial values and the doses, set such readings to NaN, or leave noise= out."
            )
        return fit

    def _after_hops(
        self, best: tuple[Trimmer, Trimmed], held: Mask
    ) -> list[tuple[Trimmer, Trimmed]]:
        """The minima with a switch or a jump between other readings.

        A hop that gains is followed by a longer one, and one that does not by a shorter one.
        """
        model, objective, found = self.search.model, self._objective, []
        if not model.timing_names:
            return []
        times, length = np.unique(self._read_at), 1
        for _ in range(MOST_HOPS):
            last = best[1]
            for start in hops(model, last.values, times, length):
                objective.observed = self._noise.under(last.laws, best[0].usable)
                values = minimise(objective, np.where(held, 0, start), HOPPING, held).point.values
                hop = start - last.values
                has_returned = abs((values - last.values) @ hop) <= RETURNED * hop @ hop
                if not has_returned and (fit := self._trimmed(values, last.laws, held)):
                    found.append(fit)
            best = self._best([best, *found])
            has_gained = total_cost(best[1]) < total_cost(last) - SAME_DEVIANCE
            if not (length := 2 * length if has_gained else length // 2):
                break
        return found

    def _extra_penalties(self, own: dict[str, float]) -> Floats:
        """For each unknown; NaN unless it is optional. Those without their `own` are equals."""
        equals = [name for name in self._options.optional if name not in own]
        penalties = dict.fromkeys(equals, float(penalty_for_choice(max(len(equals), 1)))) | own
        unknowns = self.search.model.unknowns
        by_name = np.full(len(unknowns.per_run), np.nan)
        for k, name in enumerate(self._problem.roles.parameters):
            by_name[k] = penalties.get(name, np.nan)
        return by_name[unknowns.names]

    def _distinct(self, candidates: list[Floats]) -> list[Floats]:
        kept: list[Floats] = []
        for values in candidates:
            sizes = self._objective.space.sizes(values)
            if not any((np.abs(values - other) < SAME_VALUES * sizes).all() for other in kept):
                kept.append(values)
        return kept

    def _best(self, fits: list[tuple[Trimmer, Trimmed]]) -> tuple[Trimmer, Trimmed]:
        n_params, knees = self.search.n_params, self._objective.space.greatest_knees

        def rank(fit: Trimmed) -> float:
            e_folds = np.abs(np.arcsinh(fit.values / knees))[:n_params].sum()
            return total_cost(fit) + sign_penalty(fit.values[:n_params]) + LARGE_PENALTY * e_folds

        return min(fits, key=lambda fit: rank(fit[1]))

    def _trimmed(
        self, values: Floats, laws: Sequence[str | None], held: Mask
    ) -> tuple[Trimmer, Trimmed] | None:
        objective, noise, search = self._objective, self._noise, self.search
        objective.observed = search.observed
        if (start := solvable_near(objective, values, DECIDING)) is None:
            return None
        # A reading of zero where the formula says so too, as at a known start, has no likelihood
        # under noise in proportion. It is kept, but says nothing.
        restated = (noise.readings == 0) & ~objective.shooting.readings.any(axis=2)
        usable = noise.present & ~(restated & [law != "normal" for law in self._options.laws])
        # An outlier could have lain anywhere within the readings' range, on the search's scale.
        ranges = np.maximum(UNIFORM_RANGE * search.spread, TINY)
        slopes = np.where(np.isfinite(search.knees), np.hypot(search.knees, noise.readings), 1)
        trimmer = Trimmer(
            objective,
            noise,
            usable,
            held,
            self._options.trim,
            onsets(self._problem.timeline),
            2 * np.log(ranges * slopes),
            self._limited(DECIDING).most_steps,
        )
        fit = choose_laws(trimmer, laws, *trimmer.concentrate(search.observed, start))
        return (trimmer, fit) if total_cost(fit) < np.inf else None

    def _limited(self, precision: Precision) -> Precision:
        return replace(precision, most_steps=CREEPING_STEPS) if self._is_rough else precision

    def _concluded(
        self, trimmer: Trimmer, best: Trimmed, choice: OptionalChoice | None, others: list[Floats]
    ) -> Fit:
        objective, noise, held = self._objective, self._noise, trimmer.held
        kept = best.kept | (noise.present & ~trimmer.usable)
        counted = np.where([law == "normal" for law in best.laws], kept, best.kept)
        objective.observed = noise.under(best.laws, counted)
        descent = _polished(objective, best, held, self._limited(FINAL))
        if descent.status == "converged":
            descent = replace(descent, point=last_digits(objective, descent.point, held))
        self._log.note("polish", descent.status)
        point = objective.at(descent.point.values)
        misfit = measure_misfit(objective, point, noise, noise.present & (counted | ~kept))
        widening = float(misfit.correlation_times.max()) if self._options.trim else 1.0
        solution = exact_solution(
            self.search, objective, point, noise, best.laws, kept, held, widening, choice
        )
        n_params = self.search.n_params
        apart = (
            other[:n_params]
            for other in others
            if (
                np.abs(np.abs(other[:n_params]) - np.abs(solution.params))
                > RIVAL_ERRORS * solution.errors
            ).any()
        )
        n_steps = best.descent.n_steps + descent.n_steps + 1
        flaws = Flaws(np.zeros(0), misfit.slow_shares, 0.0, of_exact_fit=misfit)
        return Fit(solution, flaws, descent.status, n_steps, other=next(apart, None))


def _polished(objective: ExactObjective, fit: Trimmed, held: Mask, final: Precision) -> Descent:
    """To the minimum, at a tolerance that a finer one confirms, since chaos magnifies errors."""
    if (start := solvable_near(objective, fit.values, FINAL)) is None:  # it takes too many steps
        return minimise(objective, fit.values, DECIDING, held)
    descent = minimise(objective, start, final, held)
    point, tolerance = descent.point, objective.tolerance
    if objective.sharpened(point, replace(FINAL, gain=DECIDING.gain), stalled=True) is point:
        return descent
    finer = replace(final, tolerance=max(tolerance / SHARPENING, FINEST_TOLERANCE))
    if descent.status == "out of rounds":  # it creeps along a ridge, and would do so again
        finer = replace(finer, most_steps=CREEPING_STEPS)
    return minimise(objective, point.values, finer, held)
