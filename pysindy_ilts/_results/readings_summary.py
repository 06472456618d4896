"""The summary's part on the readings: their noise, their clock, and which were rejected."""

import numpy as np

from .._data.labels import name_of_run
from .formatting import TextTable
from .result import Result

MOST_REJECTED_LISTED = 5  # enough to look up by hand; `outlier_mask_` has them all
# Beyond this deviation of the logarithm, a rise and a fall differ too much to share a percentage.
WIDE_LOGNORMAL = 0.3
CLOCK_UNITS = "D", "m", "s", "ms", "us"  # a date is shown in the coarsest that loses nothing


def about_the_readings(result: Result) -> list[TextTable | str]:
    return [_sensors(result), *filter(None, [_censored(result), _rejected(result), _clock(result)])]


def _sensors(result: Result) -> TextTable:
    solution = result.solution
    counts = solution.kept, solution.present & ~solution.kept, ~solution.present
    rows = [
        [name, _noise(result, j), *(f"{marks[:, j].sum():,}" for marks in counts)]
        for j, name in enumerate(result.variables.sensors)
    ]
    if result.formula is None:
        header = ["sensor", "noise (std. dev.)", "readings kept", "rejected", "missing or stuck"]
        return TextTable(header, rows, 1)
    rows = [[row[0], law, *row[1:]] for row, law in zip(rows, solution.laws, strict=True)]
    header = ["sensor", "noise law", "std. dev.", "kept", "rejected", "missing/stuck"]
    return TextTable(header, rows, 3)


def _noise(result: Result, j: int) -> str:
    """One sensor's standard deviation, in the terms of its law."""
    solution = result.solution
    exact, law, typical = solution.exact, solution.laws[j], f"{solution.noise[j]:.3g}"
    if law == "poisson":
        return "square root of the count"
    if exact is not None and np.isfinite(given := exact.deviations[:, j]).any():
        low, high = np.nanmin(given), np.nanmax(given)
        return f"{low:.3g}{f' to {high:.3g}' * bool(high > low)}, as given"
    if law == "normal" or result.formula is None:
        return typical
    if exact is not None and exact.noise_parts is not None:
        constant, share = exact.noise_parts[:, j]
    else:  # the joint fit keeps only the noise at a reading of the root mean square size
        readings = result.record.readings[solution.kept[:, j], j]
        if law not in ("relative", "lognormal") or np.isnan(readings).any():
            return f"{typical} at a typical reading"
        constant, share = 0, solution.noise[j] / np.sqrt(np.mean(readings**2))
    percent = f"{float(f'{100 * share:.2g}'):g}%"
    if law == "negative_binomial":
        return f"Poisson and {percent} of the count"
    if law == "lognormal" and share > WIDE_LOGNORMAL:
        return f"a factor of {np.exp(share):.3g}"
    return f"{constant:.3g} and " * (law == "combined") + f"{percent} of the reading"


def _censored(result: Result) -> str:
    counts = (result.record.censored & result.solution.kept).sum(axis=0)
    parts = [
        f"{n:,} of {name}" for n, name in zip(counts, result.variables.sensors, strict=True) if n
    ]
    if not parts:
        return ""
    return (
        f"Censored readings, known only to be at or below the detection limit: {', '.join(parts)}."
    )


def _rejected(result: Result) -> str:
    record, solution = result.record, result.solution
    found = np.argwhere(solution.present & ~solution.kept)
    firsts, places = np.cumsum([0, *map(len, record.times)]), []
    for sample, j in found[:MOST_REJECTED_LISTED]:
        run = int(np.searchsorted(firsts, sample, side="right")) - 1
        place = f"{result.variables.sensors[j]} at {_time(result, run, sample - firsts[run])}"
        of_run = f" in {name_of_run(record.run_labels[run], record.by_columns)}"
        places.append(place + of_run * (len(record.times) > 1))
    if len(found) > len(places):
        places.append(f"and {len(found) - len(places):,} more")
    return f"Rejected as outliers: {'; '.join(places)}." if places else ""


def _time(result: Result, run: int, sample: int) -> str:
    """As the user's table has it."""
    own = result.record.trajectories[run]
    if isinstance(own.origin, np.datetime64):
        return _date(own.origin + np.timedelta64(round(1e6 * own.t[sample]), "us"))
    # Six digits of the run's length, wherever its clock begins.
    extra = np.log10(max(abs(own.t[sample]) / (np.ptp(own.t) or np.inf), 1))
    return f"t = {own.t[sample]:.{6 + int(extra)}g}"


def _date(date: np.datetime64) -> str:
    rounded = (date.astype(f"datetime64[{unit}]") for unit in CLOCK_UNITS)
    return str(next((each for each in rounded if each == date), date))


def _clock(result: Result) -> str:
    origins = [run.origin for run in result.record.trajectories]
    if all(origin is None for origin in origins):
        return ""
    since = "each run's first sample" if len(origins) > 1 else "the first sample"
    if len(origins) == 1 and isinstance(origins[0], np.datetime64):
        since = _date(origins[0])
    return f"The time is in seconds since {since}, so rates are per second."
