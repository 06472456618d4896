"""The warnings of both models: what triggers each, and its words. A cause gets one warning."""

import numpy as np

from .._data.record import Record
from .._data.variables import Variables
from .._inference.solution import Solution
from .._results.library_terms import difference_of_terms, library_sides, listed_terms
from .._results.probabilities import probability_of_terms
from .._results.result import Result
from .._warnings import Message, caused_by
from .flaws import Flaws
from .imitation import Imitation
from .misfit import Misfit

# The share of the motion that a model may leave unexplained without a warning. A library is only
# ever an approximation, whereas a written formula claims to be the law.
LIBRARY_MISFIT = 0.2
FORMULA_MISFIT = 0.03
# An exact solution's errors add up along the record, so it may miss more: this share of the
# readings' standard deviation is about what the eye sees in a picture of the fit.
EXACT_MISFIT = 0.05
MOST_EXCESS = 2.0  # times the given noise. Stated deviations are seldom right to better than that.
MOST_OVERDISPERSION = 1.25  # times Poisson's noise. Beyond it 95% intervals hold less than 88%.
FEWEST_BESIDE_DOSES = 2  # rejected readings. One may be a slip.
LONGEST_GAP = 0.2  # of a sensor's readings, rejected in a row
LASTING = 2.0  # errors that last for fewer readings narrow an interval by less than a third
FEWEST_INDEPENDENT = 20  # errors. Fewer measure how long they last too poorly.
MOST_DISTURBED = 0.2  # of the motion: equations that fail for longer are not merely pushed
MOST_REJECTED = 0.6  # of a sensor's readings: beyond it the good ones are no clear majority
SETTLED = 0.85  # the least probability of the chosen terms, so that at most one in seven is wrong

IN_SECONDS = (
    " The times were dates or durations, so each number in the formula is in seconds. To work in "
    "days, pass t as a column of days, such as (dates - first_date).dt.days."
)
RUNS_DIFFER = (
    "Whole runs lie above or below the fit, so the shared values are averages over runs that "
    "differ. Give each run its own with per_run=, or use a mixed-effects tool for their spread."
)


def runs_differ(misfit: Misfit) -> bool:
    """Whether that is all that the fit misses."""
    missed = misfit.slow_shares > EXACT_MISFIT
    return bool(missed.any() and misfit.by_run[missed].all())


def is_an_average_of_runs(result: Result, flaws: Flaws) -> bool:
    """Of so many that the widened intervals allow for their differences. That needs no warning."""
    exact, misfit = result.solution.exact, flaws.of_exact_fit
    if not (exact and misfit and runs_differ(misfit)):
        return False
    return exact.widening > 1 and len(result.record.trajectories) >= FEWEST_INDEPENDENT


def of_a_library(result: Result, flaws: Flaws, imitation: Imitation | None) -> list[Message]:
    if not result.solution.term_sets[0].terms.any() and not flaws.dead_time:
        nothing = (
            "No term of the library explains the readings, so every equation is 0. If the "
            "system moves, record it for longer or more often, try another feature_library, "
            "or pass order=2 if only positions were measured, or period= for an angle that wraps. "
            "Sines need angles in radians."
        )
        return [Message("lack of fit", nothing)]
    sides = library_sides(result.variables)
    remedy = (
        "The library may lack a true term, noise may hide one, or a state or an input was not "
        "recorded. Try a larger feature_library, a longer record, u=, order=2 if only "
        "positions were measured, or period= for an angle that wraps."
    )
    if imitation:
        remedy = _of_an_imitation(imitation, result.variables, sides)
    misfit = _of_lack_of_fit(result, flaws, sides, LIBRARY_MISFIT, remedy)
    if imitation and not misfit:
        misfit = [remedy]

    unsettled = _of_tied_inputs(result, flaws)
    if not unsettled and not imitation:
        unsettled = _of_rival_terms(result)
    if not unsettled and not misfit and (weak := result.solution.omitted.worst):
        left_out, moved = (listed_terms(result, [place]) for place in weak)
        unsettled = [of_a_weak_term(left_out, moved, result.solution)]
    found = caused_by("identifiability", unsettled) + caused_by("lack of fit", misfit)
    return found or _of_convergence(result)


def of_a_formula(
    result: Result, flaws: Flaws, sides: list[str], unsettled: list[str], *, is_open: bool
) -> list[Message]:
    """`unsettled` are the messages on terms and values that the data do not fix.

    Values drift where the formula is wrong, and fail to converge where the record does not fix
    them, so only the first of these causes is named.
    """
    remedy = (
        "The formula cannot follow the data, so its parameters may not mean what they are "
        "meant to. Look at plotting.plot_fit, check the formula's signs and units, add ... to "
        "an equation to search for a missing term, or pass guess= in case a better fit exists."
    )
    if misread := _of_readings_beside_doses(result):
        return [misread]
    if flaws.of_exact_fit and (wrong_law := _of_a_wrong_law(result, flaws.of_exact_fit)):
        return [wrong_law]
    if result.record.trajectories[0].origin is not None:
        remedy += IN_SECONDS
    if flaws.of_exact_fit and runs_differ(flaws.of_exact_fit):
        remedy = RUNS_DIFFER
    averaged = is_an_average_of_runs(result, flaws)
    misfit = [] if averaged else _of_lack_of_fit(result, flaws, sides, FORMULA_MISFIT, remedy)
    # A written term says how an input acts. Where that is not enough, the intervals show it.
    tied = _of_tied_inputs(result, flaws) if is_open else []
    unsettled = tied or unsettled or _of_lasting_errors(result, flaws.of_exact_fit)
    found = caused_by("lack of fit", misfit) or caused_by("identifiability", unsettled)
    return found or _of_convergence(result)


def of_a_weak_term(left_out: str, moved: str, solution: Solution) -> str:
    assert solution.omitted.worst is not None
    place = solution.omitted.worst[1]
    share = solution.margins(0.95)[place] / abs(solution.params[place])
    return (
        f"The record is too short or too noisy to show whether {left_out} belongs. It was left "
        f"out, but it could move {moved} by {share:.0%}, and the intervals allow for that. Record "
        "for longer or from other starting points, or state whether it belongs."
    )


def _of_lack_of_fit(
    result: Result, flaws: Flaws, sides: list[str], limit: float, remedy: str
) -> list[str]:
    """One message at most, since the first cause brings on the others."""
    record, solution = result.record, result.solution
    if flaws.dead_time:
        name, delay = record.inputs[flaws.dead_time[0]], flaws.dead_time[1]
        return [
            f"The input {name} seems to act after a dead time of about {delay:.3g}, for which the "
            f"model does not allow. Write {name}(t - delay) in a formula for TrimmedODE, which "
            f"fits the delay, or shift {name} by that much."
        ]
    if symptom := _symptom(record, flaws, sides, limit):
        return [f"{symptom} {remedy}"]
    rejected = 1 - solution.kept.sum(axis=0) / solution.present.sum(axis=0)
    if rejected.max() > MOST_REJECTED:
        return [
            f"{rejected.max():.0%} of the readings of {record.sensors[rejected.argmax()]} were "
            "rejected, so the fit may follow the wrong ones. If they are good, an input (u=) "
            "or a term is missing. Look at plotting.plot_fit, and set bad readings to NaN."
        ]
    return []


def _of_readings_beside_doses(result: Result) -> Message | None:
    """A row's reading comes before its dose. If most such are rejected, they were taken after."""
    record, solution = result.record, result.solution
    dosed = record.has_dose(np.vstack([run.inputs for run in record.trajectories]))
    beside, rejected = solution.present[dosed], (solution.present & ~solution.kept)[dosed]
    if rejected.sum() < FEWEST_BESIDE_DOSES or 2 * rejected.sum() < beside.sum():
        return None
    return Message(
        "input",
        f"{rejected.sum()} readings in rows that also hold a dose were rejected. Within a row, the "
        "reading counts as taken before the dose. If it was taken after, give it a row of its own, "
        "below the dose's.",
    )


def _of_a_wrong_law(result: Result, misfit: Misfit) -> Message | None:
    """Signs that the readings are not what their law of noise takes them for."""
    for j, (name, law) in enumerate(zip(result.record.sensors, result.solution.laws, strict=True)):
        if np.isfinite(floor := misfit.floors[j]):
            count = np.sum(result.record.readings[:, j] == floor)
            return Message(
                "input",
                f"The lowest {count} readings of {name} are all {floor:g}, and the fit passes "
                "below them. If they only say that it was at most that, they bias the fit: pass "
                f"detection_limit={{{name!r}: {floor:g}}}. If the sensor failed, set them to NaN.",
            )
        scatters = misfit.excesses[j] > MOST_OVERDISPERSION
        if law == "poisson" and scatters and misfit.slow_shares[j] <= EXACT_MISFIT:
            return Message(
                "lack of fit",
                f"The counts of {name} scatter {misfit.excesses[j]:.1f} times as much as Poisson's "
                "law allows, so the intervals are too narrow. Pass noise='negative_binomial'.",
            )
    return None


def _symptom(record: Record, flaws: Flaws, sides: list[str], limit: float) -> str:
    """How the model fails to follow the record, if it does."""
    if flaws.of_exact_fit:
        return _symptom_of_exact_fit(record, flaws.of_exact_fit)
    missed = flaws.unexplained
    if missed.max() > limit:
        places = [f"equation of {side}" for side in sides]
        places += [f"fit of {sensor}" for sensor in record.sensors]
        share = min(missed.max(), 1)
        return f"The {places[missed.argmax()]} leaves {share:.0%} of the motion unexplained."
    if flaws.disturbed_share > MOST_DISTURBED:
        return f"The equations fail during {flaws.disturbed_share:.0%} of the motion."
    blame = "The model is at fault, it seems, and not the sensor:"
    if flaws.skipped:
        (j, first, end), t = flaws.skipped, np.concatenate(record.times)
        run = np.searchsorted(
            np.cumsum([len(times) for times in record.times]), first, side="right"
        )
        where = f" of {record.name_of(int(run))}" if len(record.times) > 1 else ""
        return (
            f"{blame} it cannot follow {record.sensors[j]} from t = {t[first]:.4g} to "
            f"{t[end - 1]:.4g}{where}, where a whole stretch of readings was rejected."
        )
    if flaws.crowded is not None:
        name = record.sensors[flaws.crowded]
        return f"{blame} the readings of {name} that were rejected crowd where it moves fast."
    return ""


def _symptom_of_exact_fit(record: Record, misfit: Misfit) -> str:
    """Each measure is beyond what noise explains. It must also be large enough to matter."""
    j = int(misfit.slow_shares.argmax())
    if misfit.slow_shares[j] > EXACT_MISFIT:
        return (
            f"The fitted curve stays above or below the readings of {record.sensors[j]} for longer "
            f"than noise would, and by {min(misfit.slow_shares[j], 1):.0%} of their standard "
            "deviation."
        )
    j = int(misfit.excesses.argmax())
    if misfit.excesses[j] > MOST_EXCESS:
        return (
            f"The fitted curve misses the readings of {record.sensors[j]} by "
            f"{misfit.excesses[j]:.1f} times the noise that was given for them. Unless that noise "
            "is too small:"
        )
    if misfit.gap_share > LONGEST_GAP:
        (j, first, end), t = misfit.gap, np.concatenate(record.times)
        return (
            f"All readings of {record.sensors[j]} from t = {t[first]:.4g} to {t[end - 1]:.4g} were "
            f"rejected, which is {misfit.gap_share:.0%} of them. Unless the sensor failed then:"
        )
    return ""


def _of_tied_inputs(result: Result, flaws: Flaws) -> list[str]:
    if not flaws.tied_inputs:
        return []
    tied = " and ".join(result.variables.inputs[j] for j in flaws.tied_inputs)
    return [
        f"On this record {tied} can be made of the states ({', '.join(result.variables.states)}), "
        "so their terms are tied, and other equations fit exactly as well. That happens under "
        "feedback, under one steady sine, and if x_dot is passed as u. Add a signal of its own to "
        "the input, such as steps or a sweep, or record the start of the motion too."
    ]


def _of_rival_terms(result: Result) -> list[str]:
    best, *rivals = result.solution.term_sets
    if best.probability >= SETTLED:
        return []
    return [
        f"The data do not settle the terms: these have a probability of "
        f"{probability_of_terms(result):.0%}, and the closest rival is the model "
        f"{difference_of_terms(result, rivals[0])} ({rivals[0].probability:.0%}). "
        "Record for longer or from other starting points, use a smaller feature_library, "
        "or state what you know with require= and forbid=."
    ]


def _of_an_imitation(imitation: Imitation, variables: Variables, sides: list[str]) -> str:
    names = variables.states + variables.inputs
    terms = " and ".join(term.format(*names) for term in imitation.terms)
    how = "as well with fewer constants" if imitation.fewer else "clearly better"
    from .._formula.tokens import quote  # it loads SymPy, as the advised call would

    formula = "; ".join(f"{quote(side)} = ..." for side in sides)
    inputs = ", u=u" if variables.inputs else ""
    return (
        f"The library may lack a true term, which its own only imitate: {terms} in "
        f"{sides[imitation.equation]} would explain the record {how}. Try "
        f'TrimmedODE("{formula}").fit(x, t{inputs}, '
        f"feature_names={variables.sensors + variables.inputs})."
    )


def _of_lasting_errors(result: Result, misfit: Misfit | None) -> list[str]:
    """Wider intervals make up for errors that are alike, but not for those that never fade."""
    if misfit is None or result.solution.exact is None:
        return []
    j = int(misfit.correlation_times.argmax())
    time, widened = misfit.correlation_times[j], result.solution.exact.widening > 1
    fades = misfit.n_independent[j] >= FEWEST_INDEPENDENT and not misfit.totals[j]
    if time < LASTING or (widened and fades):
        return []
    effect = (
        "were widened for that, but may still be"
        if widened
        else "take them to be independent, and are"
    )
    return [
        f"The errors of {result.record.sensors[j]} are alike for about {time:.0f} readings in a "
        f"row, so the record holds only some {misfit.n_independent[j]:.0f} independent ones. The "
        f"intervals {effect} too narrow. If the readings are running totals, fit their increments. "
        "Otherwise a small effect may be missing from the formula: look at plotting.plot_fit."
    ]


def _of_convergence(result: Result) -> list[Message]:
    if result.converged:
        return []
    text = (
        f"The fit did not converge in {result.n_iter} rounds, so its values and intervals are not "
        "final. The record may not fix all that is asked of it: look at plotting.plot_fit, and fit "
        "fewer terms or parameters."
    )
    return [Message("other", text)]
