"""A run's results as Markdown tables."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.stats import binomtest

from .._storage.records import Record
from .layout import MAX_CONDITIONS, by_condition, multiplier_of, systems_of
from .summary import distinct, grouped, statistic

_ABSENT = "-"


def tables(trials: list[Record], methods: list[str]) -> str:
    """Every table for which the run holds data, each under its heading."""
    compared = [trial for trial in trials if trial["method"] in methods]
    sections = {
        "Exact recovery (95% interval)": _by_system(compared, methods, _exact, counts=True),
        "Support accuracy (mean ± standard error)": _by_system(compared, methods, _accuracy),
        "Relative coefficient error (median)": _by_system(compared, methods, _error),
        "Fit time in ms of CPU (median)": _by_system(compared, methods, _milliseconds),
        "Spoiled rows trimmed / clean rows kept (mean)": _by_system(compared, methods, _rows),
        "Exact recovery by condition": _by_condition(compared, methods),
        "Recall by multiplier (mean ± standard error)": _by_multiplier(trials, _recall, 1),
        "Exact recovery by multiplier (95% interval)": _by_multiplier(trials, _exact, 2),
        "Failures, counted as not exact": _failures(compared),
    }
    return "\n\n".join(f"### {title}\n\n{table}" for title, table in sections.items() if table)


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table, or nothing if it has no rows."""
    lines = ["| " + " | ".join(c.replace("|", r"\|") for c in row) + " |" for row in rows]
    if not lines:
        return ""
    return "\n".join(["| " + " | ".join(header) + " |", "|---" * len(header) + "|", *lines])


def _by_system(
    trials: list[Record],
    methods: Iterable[str],
    entry: Callable[[list[Record]], str],
    *,
    counts: bool = False,
    label: Callable[[str], str] = "`{}`".format,
    corner: str = "method",
) -> str:
    systems, groups = systems_of(trials), grouped(trials, "method", "system")
    rows = []
    for method in methods:
        held = [groups.get((method, system), []) for system in systems]
        entries = [entry(group) if group else _ABSENT for group in held]
        if set(entries) - {_ABSENT}:
            fewest, most = min(map(len, held)), max(map(len, held))
            count = str(most) if fewest == most else f"{fewest} to {most}"
            rows.append([label(method), *entries, *[count] * counts])
    return markdown([corner, *systems, *["trials a system"] * counts], rows)


def _by_multiplier(trials: list[Record], entry: Callable[[list[Record]], str], least: int) -> str:
    """A row for each variant of ``ilts``, if the run holds at least ``least`` of them."""
    rho = {m: r for m in distinct(trials, "method") if (r := multiplier_of(m)) is not None}
    if len(rho) < least:
        return ""
    return _by_system(
        trials,
        sorted(rho, key=rho.__getitem__),
        entry,
        counts=True,
        label=lambda method: "exact" if rho[method] == math.inf else f"{rho[method]:g}",
        corner="multiplier",
    )


def _by_condition(trials: list[Record], methods: list[str]) -> str:
    conditions, systems = by_condition(trials), systems_of(trials)
    if not 1 < len(conditions) <= MAX_CONDITIONS:
        return ""
    rows = []
    for label, held in conditions.items():
        groups = grouped(held, "method", "system")
        rates = [
            [statistic(np.mean, groups.get((m, s), []), "exact") for s in systems] for m in methods
        ]
        rows.append([label, *(" / ".join(_text(rate, ".2f") for rate in row) for row in rates)])
    return markdown([" / ".join(systems), *(f"`{method}`" for method in methods)], rows)


def _failures(trials: list[Record]) -> str:
    failed = grouped((trial for trial in trials if trial["failure"]), "method")
    rows = [
        [f"`{method}`", str(len(group)), Counter(t["failure"] for t in group).most_common(1)[0][0]]
        for (method,), group in sorted(failed.items())
    ]
    return markdown(["method", "fits", "most frequent error"], rows)


def _text(value: float, spec: str) -> str:
    return _ABSENT if math.isnan(value) else format(value, spec)


def _exact(trials: list[Record]) -> str:
    return rate(sum(int(trial["exact"]) for trial in trials), len(trials))


def rate(successes: int, n: int) -> str:
    # Wilson's interval stays valid at rates of 0 and 1, where a standard error vanishes.
    test = binomtest(successes, n)
    low, high = test.proportion_ci(method="wilson")
    return f"{test.statistic:.3f} ({low:.3f}-{high:.3f})"


def _mean_and_error(trials: list[Record], column: str) -> str:
    values = [trial[column] for trial in trials if not math.isnan(trial[column])]
    if len(values) < 2:
        return f"{values[0]:.3f}" if values else _ABSENT
    return f"{np.mean(values):.3f} ± {np.std(values, ddof=1) / math.sqrt(len(values)):.3f}"


def _accuracy(trials: list[Record]) -> str:
    return _mean_and_error(trials, "accuracy")


def _recall(trials: list[Record]) -> str:
    return _mean_and_error(trials, "recall")


def _error(trials: list[Record]) -> str:
    return _text(statistic(np.median, trials, "error"), ".1e")


def _milliseconds(trials: list[Record]) -> str:
    return _text(1000 * statistic(np.median, trials, "seconds"), ".0f")


def _rows(trials: list[Record]) -> str:
    shares = [statistic(np.mean, trials, name) for name in ("spoiled_trimmed", "clean_kept")]
    return _ABSENT if np.isnan(shares).all() else " / ".join(_text(s, ".3f") for s in shares)
