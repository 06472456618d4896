"""The table of real experiments: TrimmedODE's values and intervals beside the reference's."""

from functools import partial
from pathlib import Path

import numpy as np

from ... import TrimmedODE
from .draws import Row, Watched
from .experiments import EXPERIMENTS, Experiment

HEADER = ["Record", "Parameter", "`TrimmedODE` (95% interval)", "Reference", "By", "Seconds"]


def _fit(experiment: Experiment, table: np.ndarray) -> TrimmedODE:
    """With every reading, as in the published fits; and with its intervals."""
    model = TrimmedODE(experiment.formula, trim=False, **experiment.options)
    model.fit(table, experiment.time, **experiment.by).conf_int()
    return model


def _shown(value: float, interval: tuple[float, float] | None) -> str:
    return f"{value:.4g}" + (f" ({interval[0]:.4g} to {interval[1]:.4g})" if interval else "")


def rows(name: str, folder: Path) -> list[Row]:
    experiment = EXPERIMENTS[name]
    table = np.genfromtxt(folder / experiment.file, delimiter=",", names=True)
    # The first fit also loads the integrator, or compiles it.
    fit = min(
        (Watched(partial(_fit, experiment, table)) for _ in range(2)), key=lambda f: f.seconds
    )
    if (model := fit.answer) is None:
        raise ValueError(fit.failure)
    lines = []
    for key, value in experiment.reference.items():
        found = _shown(float(model.params_[key]), model.conf_int()[key])
        lines.append(
            Row(["", key, found, _shown(value, experiment.intervals.get(key)), "", ""], [])
        )
    cells, notes = lines[0]
    cells[0], cells[-2:] = experiment.title, [experiment.source, f"{fit.seconds:.2f}"]
    notes += [f"{experiment.title} {remark}" for remark in fit.remarks]
    return lines
