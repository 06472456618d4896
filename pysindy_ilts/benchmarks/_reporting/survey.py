"""The table of a survey of the ``dysts`` systems."""

from collections import Counter

import numpy as np

from .._storage.records import Record
from .summary import grouped
from .tables import markdown

_COLUMNS = {
    "false": ("false terms", ".1f"),
    "missing": ("missing terms", ".1f"),
    "warned": ("warned", ".2f"),
    "seconds": ("seconds", ".2f"),
}


def survey_table(fits: list[Record]) -> str:
    """A line of means for each system, and what they come to. A failed fit is not exact."""
    systems = dict(sorted(grouped(fits, "system", "states", "terms", "candidates").items()))
    rows = []
    for (name, states, terms, candidates), group in systems.items():
        done = [fit for fit in group if "failure" not in fit]
        means = [
            format(np.mean([fit[column] for fit in done]), spec) if done else "-"
            for column, (_, spec) in _COLUMNS.items()
        ]
        exact = np.mean([fit["exact"] for fit in group])
        rows.append([name, str(states), f"{terms} of {candidates}", f"{exact:.2f}", *means])
    header = ["system", "states", "true terms", "exact", *(title for title, _ in _COLUMNS.values())]
    right = [fit["warned"] for fit in fits if fit["exact"]]
    wrong = [fit["warned"] for fit in fits if not fit["exact"] and "failure" not in fit]
    failures = Counter((fit["system"], fit["failure"]) for fit in fits if "failure" in fit)
    lines = [
        markdown(header, rows),
        "",
        f"Exact: {len(right)} of {len(fits)} fits ({len(right) / len(fits):.2f}) on {len(systems)} "
        f"systems. Warned: {sum(wrong)} of {len(wrong)} wrong fits, and {sum(right)} of "
        f"{len(right)} exact ones.",
        *(f"- {name}, {n} failed: {error}" for (name, error), n in sorted(failures.items())),
    ]
    return "\n".join(lines)
