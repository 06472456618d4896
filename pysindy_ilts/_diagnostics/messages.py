"""The warnings of both models: what triggers each, and its words. A cause gets one warning."""

from collections.abc import Collection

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
from .run_gaps import Gap, longest_gap_in_a_run
from .saturation import saturated_sensors

# The error that a model may have without a warning, as a share of an equation's rms rate of change
# or of a fitted curve's standard deviation. A library is only ever an approximation, whereas a
# written formula claims to be the law.
LIBRARY_MISFIT = 0.2
FORMULA_MISFIT = 0.03
# An exact solution's errors add up along the record, so it may miss more: this share of the
# readings' standard deviation is about what the eye sees in a picture of the fit.
EXACT_MISFIT = 0.05
MOST_EXCESS = 2.0  # times the given noise. Stated deviations are seldom right to better than that.
MOST_OVERDISPERSION = 1.25  # times Poisson's noise. Beyond it 95% intervals hold less than 88%.
FEWEST_BESIDE_DOSES = 2  # rejected readings. One may be a slip.
LONGEST_GAP = 0.2  # of a sensor's readings in the record or in one run, rejected in a row
LASTING = 2.0  # a shorter correlation time narrows an interval by less than a third
FEWEST_INDEPENDENT = 20  # errors. Fewer measure how long they last too poorly.
MOST_DISTURBED = 0.2  # of the states' change: more than this is no brief disturbance
MOST_REJECTED = 0.6  # of a sensor's readings: beyond it the good ones are no clear majority
SETTLED = 0.85  # the least probability of the chosen terms, so that at most one in seven is wrong

IN_SECONDS = (
    " The times were dates or durations, so each number in the formula is in seconds. To work in "
    "days, pass t as a column of days, such as (dates - first_date).dt.days."
)
RUNS_DIFFER = (
    "Whole runs lie above or below the fit. The runs seem to differ in a parameter that they "
    "share, so its fitted value is an average. Name it in per_run= to give each run its own "
    "value. To estimate how much it varies between runs, use a tool for mixed-effects models."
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
            "No term of the library explains the readings, so every equation is 0. If the states "
            "do change, record for longer or more often, or try another feature_library. Pass "
            "order=2 if only positions were measured, and period= for an angle that wraps "
            "around. Sines need angles in radians."
        )
        return [Message("lack of fit", nothing)]
    if saturated := saturated_sensors(result):
        return saturated
    sides = library_sides(result.variables)
    remedy = (
        "The library may lack a true term, noise may hide one, or a state or an input may not "
        "have been recorded. Try a larger feature_library or a longer record, and pass any "
        "inputs as u=. Pass order=2 if only positions were measured, and period= for an angle "
        "that wraps around."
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
    result: Result,
    flaws: Flaws,
    sides: list[str],
    unsettled: list[str],
    *,
    is_open: bool,
    clipping: Collection[str],
) -> list[Message]:
    """`unsettled` are the messages on terms and values that the data do not fix. `clipping` are
    the sensors whose own formula may give them a ceiling.

    Values drift where the formula is wrong, and fail to converge where the record does not fix
    them, so only the first of these causes is named.
    """
    remedy = (
        "The formula cannot follow the data, so do not rely on its parameters. Look at "
        "plotting.plot_fit, and check the formula's signs and units. To search for a missing "
        "term, add ... to an equation. If you know rough values of the parameters, pass guess= "
        "in case a better fit exists."
    )
    if misread := _of_readings_beside_doses(result):
        return [misread]
    saturated = saturated_sensors(result, clipping)
    if flaws.of_exact_fit and (wrong_law := _of_a_wrong_law(result, flaws.of_exact_fit)):
        return [*saturated, wrong_law]
    if saturated:
        return saturated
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
        f"The record is too short or too noisy to show whether {left_out} belongs in the model. "
        f"It was left out. If it does belong, the estimate for {moved} could be off by "
        f"{share:.0%}, and the intervals allow for that. Record for longer or from other initial "
        "conditions, or state whether it belongs."
    )


def _of_lack_of_fit(
    result: Result, flaws: Flaws, sides: list[str], limit: float, remedy: str
) -> list[str]:
    """One message at most, since the first cause brings on the others."""
    record, solution = result.record, result.solution
    if flaws.dead_time:
        name, delay = record.inputs[flaws.dead_time[0]], flaws.dead_time[1]
        return [
            f"The input {name} seems to act after a dead time of about {delay:.3g}, but the model "
            f"has no such delay. Write {name}(t - delay) in a formula for TrimmedODE, which fits "
            f"the delay, or shift {name} by that much."
        ]
    if symptom := _symptom(record, solution, flaws, sides, limit):
        return [f"{symptom} {remedy}"]
    rejected = 1 - solution.kept.sum(axis=0) / solution.present.sum(axis=0)
    if rejected.max() > MOST_REJECTED:
        return [
            f"{rejected.max():.0%} of the readings of {record.sensors[rejected.argmax()]} were "
            "rejected as outliers. With so few left, the fit may be following the bad readings. "
            "Look at plotting.plot_fit, and set readings that you know to be bad to NaN. If the "
            "rejected ones are good, the model lacks a term or an input (u=)."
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
                "below them. If that value is a detection limit, taking them as measurements "
                f"biases the fit, so pass detection_limit={{{name!r}: {floor:g}}}. If the sensor "
                "failed, set them to NaN.",
            )
        scatters = misfit.excesses[j] > MOST_OVERDISPERSION
        if law == "poisson" and scatters and misfit.slow_shares[j] <= EXACT_MISFIT:
            return Message(
                "lack of fit",
                f"The counts of {name} scatter {misfit.excesses[j]:.1f} times as much as Poisson "
                "counts would, so the intervals are too narrow. Pass noise='negative_binomial'.",
            )
    return None


def _symptom(
    record: Record, solution: Solution, flaws: Flaws, sides: list[str], limit: float
) -> str:
    """How the model fails to follow the record, if it does."""
    if flaws.of_exact_fit:
        return _symptom_of_exact_fit(record, solution, flaws.of_exact_fit)
    missed = flaws.unexplained
    if missed.max() > limit:
        worst = int(missed.argmax())
        share = f"{missed[worst]:.0%}" if missed[worst] < 1 else "100% or more"
        if worst < len(sides):
            return (
                f"The equation of {sides[worst]} does not fit the data: its error is {share} of "
                "the rate of change that it should give (both as root mean squares)."
            )
        return (
            f"The fitted curve of {record.sensors[worst - len(sides)]} does not fit the data: it "
            f"misses the readings systematically, by {share} of its own standard deviation."
        )
    if flaws.disturbed_share > MOST_DISTURBED:
        return (
            "The equations fail during stretches of time that account for about "
            f"{flaws.disturbed_share:.0%} of the change in the states."
        )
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
        return (
            f"{blame} the rejected readings of {name} lie mostly where it changes fast, whereas "
            "true outliers would lie anywhere."
        )
    return ""


def _symptom_of_exact_fit(record: Record, solution: Solution, misfit: Misfit) -> str:
    """Each measure is beyond what noise explains. It must also be large enough to matter."""
    j = int(misfit.slow_shares.argmax())
    if misfit.slow_shares[j] > EXACT_MISFIT:
        return (
            f"The fitted curve stays above or below the readings of {record.sensors[j]} for "
            "longer than noise would explain. This systematic error is "
            f"{min(misfit.slow_shares[j], 1):.0%} of the readings' standard deviation."
        )
    j = int(misfit.excesses.argmax())
    if misfit.excesses[j] > MOST_EXCESS:
        return (
            f"The fitted curve misses the readings of {record.sensors[j]} by "
            f"{misfit.excesses[j]:.1f} times the noise that was given for them. Check that the "
            "standard deviation in noise= is not too small. If it is right, the model is at "
            "fault."
        )
    if len(record.times) > 1:
        gap = longest_gap_in_a_run(record, solution.present, solution.kept)
        if gap and gap.share > LONGEST_GAP:
            return _of_a_gap(record, gap, "its readings in that run")
    if misfit.gap_share > LONGEST_GAP:
        return _of_a_gap(record, Gap(*misfit.gap, misfit.gap_share), "its readings")
    return ""


def _of_a_gap(record: Record, gap: Gap, whole: str) -> str:
    """`whole` is what the gap's share is of."""
    ends = [gap.first, gap.end - 1]
    since, until = (f"t = {time:.4g}" for time in np.concatenate(record.times)[ends])
    first_run, last_run = record.runs_of_samples[ends].tolist()
    if first_run != last_run:
        since += f" of {record.name_of(first_run)}"
    if len(record.times) > 1:
        until += f" of {record.name_of(last_run)}"
    doses = ""
    if record.doses:
        doses = (
            "A missing, doubled or wrong dose has this effect, so check "
            f"{' and '.join(record.doses)} up to that time. "
        )
    return (
        f"All readings of {record.sensors[gap.sensor]} from {since} to {until} were rejected, "
        f"which is {gap.share:.0%} of {whole}. {doses}If the sensor failed during that time, set "
        "them to NaN. Otherwise the model is at fault."
    )


def _of_tied_inputs(result: Result, flaws: Flaws) -> list[str]:
    if not flaws.tied_inputs:
        return []
    tied = " and ".join(result.variables.inputs[j] for j in flaws.tied_inputs)
    return [
        f"The effect of {tied} cannot be told from that of the states "
        f"({', '.join(result.variables.states)}). On this record, such an input is almost a "
        "linear function of the states, so other equations fit just as well. That happens under "
        "feedback control, when the input is a single steady sine wave, and if x_dot is passed "
        "as u. Add an independent signal to the input, such as steps or a frequency sweep, or "
        "record the initial transient too."
    ]


def _of_rival_terms(result: Result) -> list[str]:
    best, *rivals = result.solution.term_sets
    if best.probability >= SETTLED:
        return []
    return [
        "The data do not settle the terms: the probability that exactly the chosen ones are "
        f"right is {probability_of_terms(result):.0%}. The best alternative is the model "
        f"{difference_of_terms(result, rivals[0])} (probability {rivals[0].probability:.0%}). "
        "Record for longer or from other initial conditions, use a smaller feature_library, or "
        "state what you know with require= and forbid=."
    ]


def _of_an_imitation(imitation: Imitation, variables: Variables, sides: list[str]) -> str:
    names = variables.states + variables.inputs
    terms = " and ".join(term.format(*names) for term in imitation.terms)
    how = "as well with fewer constants" if imitation.fewer else "clearly better"
    from .._formula.tokens import quote  # it loads SymPy, as the advised call would

    formula = "; ".join(f"{quote(side)} = ..." for side in sides)
    inputs = ", u=u" if variables.inputs else ""
    return (
        f"The library may lack a true term: {terms} in {sides[imitation.equation]} would explain "
        f"the record {how}. The chosen terms may only approximate it. To search for such terms, "
        f'try TrimmedODE("{formula}").fit(x, t{inputs}, '
        f"feature_names={variables.sensors + variables.inputs})."
    )


def _of_lasting_errors(result: Result, misfit: Misfit | None) -> list[str]:
    """Wider intervals make up for autocorrelated errors, unless the correlation never fades."""
    if misfit is None or result.solution.exact is None:
        return []
    j = int(misfit.correlation_times.argmax())
    time, widened = misfit.correlation_times[j], result.solution.exact.widening > 1
    fades = misfit.n_independent[j] >= FEWEST_INDEPENDENT and not misfit.totals[j]
    if time < LASTING or (widened and fades):
        return []
    effect = (
        "were widened to allow for that, but may still be"
        if widened
        else "assume independent residuals, so they are"
    )
    return [
        f"The residuals of {result.record.sensors[j]} are autocorrelated: about {time:.0f} "
        "readings in a row carry the information of one. The record is therefore worth only "
        f"about {misfit.n_independent[j]:.0f} independent readings. The intervals {effect} too "
        "narrow. If the readings are running totals, fit their increments. Otherwise a small "
        "effect may be missing from the formula: look at plotting.plot_fit."
    ]


def _of_convergence(result: Result) -> list[Message]:
    if result.converged:
        return []
    text = (
        f"The fit did not converge in {result.n_iter} iterations, so its values and intervals are "
        "not final. The data may not determine all of the parameters. Look at plotting.plot_fit, "
        "and fit fewer terms or parameters."
    )
    return [Message("other", text)]
