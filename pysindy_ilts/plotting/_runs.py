"""A fitted model's runs as they are drawn: the readings, and the curves between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from .._data.runs import as_runs
from .._data.tables import Table, by_name
from .._estimators.formula_options import as_periods
from .._estimators.trimmed_ode import TrimmedODE
from .._results.forecast import curves
from .._typing import Floats, Mask

PAUSE = 5  # times the steps around it: a straight line across would pass for fitted motion
SMOOTH = 150  # points across the picture, from which straight lines between them do not show


@dataclass(frozen=True)
class Run:
    given: Any  # the times as they were passed
    times: Floats
    readings: Floats  # (n_samples, n_sensors), as are the next two
    fitted: Floats
    rejected: Mask
    disturbed: Mask  # (n_samples,)
    curve_times: Floats
    curves: Floats  # of the sensors and then the hidden states; NaN in a pause


def hidden_states(model: Any) -> list[str]:
    """Those of a formula that no sensor reads as they are."""
    if not isinstance(model, TrimmedODE):
        return []
    definitions = model._equations().formula.definitions
    read = [definitions[name] for name in model.sensors_ if name in definitions]
    measured = {*model.sensors_, *(reading.name for reading in read if reading.is_Symbol)}
    return [name for name in model.states_ if name not in measured]


def periods_of(model: Any) -> Floats:
    return as_periods(model.period, model._fitted().sensors)


def runs_of(model: Any, x: Any, t: Any) -> list[Run]:
    tables, times, given = _read(model, x, t)
    states, rejected, disturbed = (
        [part.reshape(len(part), -1) for part in (each if isinstance(each, list) else [each])]
        for each in (model.x_, model.outlier_mask_, model.disturbance_mask_)
    )
    shapes, fitted = (", ".join(str(part.shape) for part in each) for each in (tables, rejected))
    if shapes != fitted:
        raise ValueError(
            f"x has shape {shapes}, but the model was fitted on {fitted}. Pass the same x and t as "
            "to fit; to see a part, use sensor= or set the axes' xlim."
        )
    few = model._fitted().result.band is not None and sum(map(len, map(np.unique, times))) < SMOOTH
    runs = []
    for k, (own, table) in enumerate(zip(times, tables, strict=True)):
        if few or isinstance(model, TrimmedODE):
            at_samples, *line = _between_samples(model, k, own)
        else:
            at_samples = states[k][:, : table.shape[1]]
            line = _through_samples(own, at_samples)
        runs.append(Run(given[k], own, table, at_samples, rejected[k], disturbed[k][:, 0], *line))
    return runs


def _read(model: Any, x: Any, t: Any) -> tuple[list[Floats], list[Floats], list[Any]]:
    """Each run's readings in the model's order, its times, and those as they were passed."""
    names = model._fitted().sensors
    if isinstance(model, TrimmedODE):
        columns, given = model._layout.read(x, t, None)
        return columns.readings(names), columns.times, given
    runs, tables = as_runs(x, t, None, None)[0], []
    namings = model._variables().namings(0, len(names))
    for run in runs:
        table = run.x
        known = max(namings, key=lambda naming: len({*naming} & {*table.labels}))
        if len(runs) > 1 and {*table.labels} < {*known}:  # a run may lack a sensor
            lacking = [name for name in known if name not in table.labels]
            filled = table.columns + [np.nan] * len(lacking)
            table = Table(table.name, [*table.labels, *lacking], filled)
        tables.append(by_name(table, *namings).floats(run.n_samples))
    return tables, [run.times() for run in runs], [run.t for run in runs]


def _through_samples(times: Floats, values: Floats) -> list[Floats]:
    times, rows = np.unique(times, return_index=True)
    steps = np.diff(times)
    breaks = np.flatnonzero(steps > PAUSE * median_filter(steps, 9, mode="mirror")) + 1
    return [np.insert(times, breaks, times[breaks]), np.insert(values[rows], breaks, np.nan, 0)]


def _between_samples(model: Any, run: int, given: Floats) -> list[Floats]:
    """The sensors at the samples, and the curves' times and values."""
    findings = model._fitted()
    band, samples = findings.result.band, findings.times[run]
    nodes = band.times[band.nodes_of(run)]
    middles = (nodes[:-1] + nodes[1:]) / 2  # so that even a short pause breaks the curve
    even = np.linspace(nodes[0], nodes[-1], 2 * SMOOTH)
    times = np.unique(np.concatenate([nodes, middles, even]))
    states, sensors = curves(model, times, run)
    hidden = [model.states_.index(name) for name in hidden_states(model)]
    # The caller's times may be on another clock than the fit's, as in other units.
    scale = np.ptp(given) / np.ptp(samples) if np.ptp(samples) else 1
    shown = given[0] + scale * (times - samples[0])
    return [
        sensors[np.searchsorted(times, samples)],
        shown,
        np.hstack([sensors, states[:, hidden]]),
    ]
