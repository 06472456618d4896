"""The table of coverage: how often 95% intervals hold the truth on short simulated records."""

from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np

from ... import TrimmedODE
from ..._typing import Floats
from .draws import Row, Watched, median_time, share
from .studies import STUDIES, Study

HEADER = [
    "Study",
    "Readings",
    "Noise",
    "Record",
    "Profile, %",
    "Linearised, %",
    "Spike rejected",
    "Lost a good reading",
    "Warned",
    "Seconds",
]
_METHODS = "profile", "wald"


class Outcome(NamedTuple):
    intervals: dict[str, dict[str, tuple[float, float]]]  # by method, and then by parameter
    rejected: set[int]
    law: str


def _fit(study: Study, readings: Floats) -> Outcome:
    model = TrimmedODE(study.formula, **study.options).fit({"y": readings}, study.t)
    return Outcome(
        {method: model.conf_int(0.95, method=method) for method in _METHODS},
        set(np.flatnonzero(model.outlier_mask_).tolist()),
        model.noise_law_["y"],
    )


def _held(study: Study, fits: list[Watched[Outcome]], method: str) -> str:
    """The percentage for each parameter. A fit that failed holds nothing."""
    intervals = [fit.answer.intervals[method] for fit in fits if fit.answer]
    counts = {
        name: sum(each[name][0] <= value <= each[name][1] for each in intervals)
        for name, value in study.truth.items()
    }
    return ", ".join(f"{name} {100 * count / len(fits):.1f}" for name, count in counts.items())


def _row(name: str, fits: list[Watched[Outcome]], spikes: list[int] | None) -> Row:
    study, record = STUDIES[name], "one spike" if spikes else "clean"
    rejected = [fit.answer.rejected if fit.answer else set() for fit in fits]
    bad = [{place} for place in spikes] if spikes else [set()] * len(fits)
    pairs = list(zip(rejected, bad, strict=True))
    cells = [
        name,
        str(len(study.t)),
        study.law + ", named" * study.named,
        record,
        *(_held(study, fits, method) for method in _METHODS),
        share([wrong <= out for out, wrong in pairs if wrong]),
        share([bool(out - wrong) for out, wrong in pairs]),
        share([bool(fit.doubts) for fit in fits]),
        median_time(fits),
    ]
    notes = [
        f"{name}, {record}, draw {trial}: raised {fit.failure}"
        for trial, fit in enumerate(fits)
        if fit.failure
    ]
    if not study.named:
        laws = Counter(fit.answer.law for fit in fits if fit.answer).most_common()
        notes.append(f"{name}, {record}, chose {', '.join(f'{law} {n}' for law, n in laws)}")
    return Row(cells, notes)


def rows(name: str, seed: int, draws: int) -> list[Row]:
    study = STUDIES[name]
    clean, spiked, places = zip(*(study.draw(seed, trial) for trial in range(draws)), strict=True)
    return [
        _row(name, [Watched(partial(_fit, study, readings)) for readings in records], spikes)
        for records, spikes in ((clean, None), (spiked, list(places)))
    ]
