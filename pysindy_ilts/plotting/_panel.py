"""One panel of a fit's picture: some sensors or hidden states, in some runs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.masks import stretches
from .._results.forecast import Forecast
from .._results.result import Result
from .._typing import Floats, Mask
from . import _style as style
from ._readings import nearest_turn
from ._runs import BAND_LEVEL, Run
from ._scale import Scale, readings_span_decades, state_spans_decades
from ._time_axis import time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LARGE_DOTS = 50  # in a run: more would run into each other
MOST_LABELLED_RUNS = 12  # end to end: the labels of more would overlap
# Of the curve's range, to either side. A wider band would squash the curve, which matters less
# where there are no readings to compare it with.
BAND_IN_VIEW, HIDDEN_BAND_IN_VIEW = 1 / 4, 1
DOSE_HEIGHT = 0.04  # of the panel
HIDDEN_BAND = f"{100 * BAND_LEVEL:g}% band of a hidden state"

Entries = dict[str, Any]  # of a legend: what was drawn, by its label


@dataclass(frozen=True)
class Scene:
    """All that is drawn. Its *columns* are the sensors, and then the hidden states."""

    result: Result
    names: list[str]  # of the columns
    runs: list[Run]
    time_name: str
    forecast: Forecast | None
    ahead: Floats  # the forecast's times, on the clock of its run

    @property
    def n_sensors(self) -> int:
        return len(self.result.variables.sensors)

    @cached_property
    def periods(self) -> Floats:
        return np.append(self.result.periods, np.full(len(self.names) - self.n_sensors, np.inf))

    @cached_property
    def logarithmic(self) -> list[bool]:
        """For each column. A hidden state is so only beside a sensor that is."""
        solution, found = self.result.solution, []
        for j, law in enumerate(solution.laws):
            kept = np.concatenate([run.readings[~run.rejected[:, j], j] for run in self.runs])
            may_be = kept.size > 0 and bool(np.isinf(self.periods[j]))
            found.append(may_be and readings_span_decades(kept, law, solution.noise[j]))
        at_samples = np.vstack([_at_samples(run) for run in self.runs])[:, self.n_sensors :]
        return found + [any(found) and state_spans_decades(own) for own in at_samples.T]

    def label(self, columns: list[int]) -> str:
        name = self.names[columns[0]] if len(columns) == 1 else "state"
        hidden, wraps = min(columns) >= self.n_sensors, np.isfinite(self.periods[columns]).any()
        return name + " (hidden)" * hidden + ", unwrapped" * bool(wraps)

    def scale(self, runs: list[Run], columns: list[int]) -> Scale:
        """For the curves and the kept readings, with room for any that were rejected."""
        is_log = all(self.logarithmic[j] for j in columns)
        values = [self._in_view(run, j, is_log) for run in runs for j in columns]
        sensors = [j for j in columns if j < self.n_sensors]
        crosses = [self._dots(run, j)[run.rejected[:, j]] for run in runs for j in sensors]
        return Scale.around(np.concatenate(values), np.concatenate([[], *crosses]), is_log)

    def draw(self, ax: Axes, runs: list[Run], columns: list[int], scale: Scale) -> Entries:
        """Several runs lie end to end."""
        extents = [
            np.union1d(run.curve_times, self.ahead if self._is_continued(run) else [])
            for run in runs
        ]
        unit, shifts = time_axis(ax, extents, runs[0].clock, self.time_name)

        def placed(times: list[Floats]) -> list[Floats]:
            return [unit * own + shift for own, shift in zip(times, shifts, strict=True)]

        scale.apply(ax)
        times = placed([run.times for run in runs])
        line = _joined(placed([run.curve_times for run in runs]))
        entries: Entries = {}
        for k, j in enumerate(columns):
            colour, curve = style.colour(k), _joined([run.curves[:, j] for run in runs])
            if j < self.n_sensors:
                entries |= self._draw_readings(ax, runs, j, np.concatenate(times), scale)
            (drawn,) = ax.plot(line, scale.clip_far_out(curve), color=colour, linewidth=1.2)
            entries["fitted" if len(columns) == 1 else f"fitted {self.names[j]}"] = drawn
            if j >= self.n_sensors:
                margins = _joined([run.margins[:, j - self.n_sensors] for run in runs])
                if np.isfinite(margins).any():
                    band = _band(ax, line, curve - margins, curve + margins, colour, scale)
                    entries[HIDDEN_BAND] = band
            for run, shift in zip(runs, shifts, strict=True):
                if j < self.n_sensors and self._is_continued(run):
                    entries |= self._draw_forecast(ax, unit * self.ahead + shift, j, colour, scale)
        entries |= _draw_doses(ax, np.concatenate(placed([run.doses for run in runs])))
        for time, run in zip(times, runs, strict=True):
            for start, stop in stretches(run.disturbed):
                span = time[start], time[stop - 1]
                entries["disturbed"] = ax.axvspan(*span, color=style.DISTURBED, alpha=0.5)
        if 1 < len(runs) <= MOST_LABELLED_RUNS:
            for run, extent in zip(runs, placed(extents), strict=True):
                where = {"transform": ax.get_xaxis_transform(), "ha": "center", "va": "top"}
                ax.text(extent[[0, -1]].mean(), 0.98, run.label, None, **where | style.PLAIN)
        return entries

    def _is_continued(self, run: Run) -> bool:
        return self.forecast is not None and self.forecast.run == run.number

    def _dots(self, run: Run, j: int) -> Floats:
        return nearest_turn(run.readings[:, j], run.fitted[:, j], float(self.periods[j]))

    def _in_view(self, run: Run, j: int, is_log: bool) -> Floats:
        curve = run.curves[:, j]
        if j < self.n_sensors:
            anchors, band = self._dots(run, j)[~run.rejected[:, j]], np.zeros(0)
        else:
            anchors, margins = _at_samples(run)[:, j], run.margins[:, j - self.n_sensors]
            band = np.append(curve - margins, curve + margins)
        if j < self.n_sensors and self.forecast is not None and self._is_continued(run):
            anchors = np.append(anchors, self.forecast.mean[:, j])
            band = np.append(self.forecast.low[:, j], self.forecast.high[:, j])
        motion = np.append(curve, anchors)
        if is_log:  # a curve that comes from zero, or sinks below a limit, has no lowest point
            return motion[motion >= anchors.min(initial=np.inf, where=anchors > 0)]
        if j < self.n_sensors and run.censored[:, j].any():
            motion = motion[motion >= anchors.min(initial=np.inf)]
        low, high = (extreme.reduce(motion, initial=np.nan) for extreme in (np.fmin, np.fmax))
        reach = (BAND_IN_VIEW if j < self.n_sensors else HIDDEN_BAND_IN_VIEW) * (high - low)
        return np.append(motion, band.clip(low - reach, high + reach) if reach else band)

    def _draw_readings(
        self, ax: Axes, runs: list[Run], j: int, times: Floats, scale: Scale
    ) -> Entries:
        y = np.concatenate([self._dots(run, j) for run in runs])
        rejected = np.concatenate([run.rejected[:, j] for run in runs])
        censored = np.concatenate([run.censored[:, j] for run in runs]) & ~rejected
        below_zero = (y <= 0) & scale.is_log & ~rejected & ~censored
        size = 4 if np.isfinite(y).sum() > MOST_LARGE_DOTS * len(runs) else 7

        def mark(which: Mask, marker: str, **looks: Any) -> Any:
            return ax.plot(times[which], scale.clip(y[which]), marker, **looks)[0]

        plain, crossed = ~(rejected | censored | below_zero), rejected & np.isfinite(y)
        entries = {
            "kept": mark(plain, ".", color=style.KEPT, markersize=size),
            "rejected": mark(crossed, "x", color=style.OUTLIER, markersize=size - 0.5, mew=0.8),
        }
        if not crossed.any():
            del entries["rejected"]
        if (beyond := crossed & (scale.clip(y) != y)).any():
            entries["off the scale"] = style.rings(ax, times[beyond], scale.clip(y[beyond]))
        if censored.any():
            entries["at or below detection limit"] = mark(censored, "v", **style.HOLLOW)
        if below_zero.any():
            entries["zero or less"] = mark(below_zero, "o", **style.HOLLOW)
        return entries

    def _draw_forecast(self, ax: Axes, times: Floats, j: int, colour: str, scale: Scale) -> Entries:
        forecast, order = self.forecast, np.argsort(times)
        assert forecast is not None
        times, low, high = times[order], forecast.low[order, j], forecast.high[order, j]
        band = _band(ax, times, low, high, colour, scale)
        marks = "--" if np.ptp(times) else "_"
        (mean,) = ax.plot(times, forecast.mean[order, j], marks, color=colour, linewidth=1.2)
        return {"forecast": mean, f"{100 * forecast.level:g}% band": band}


def _at_samples(run: Run) -> Floats:
    return run.curves[np.searchsorted(run.curve_times, run.times).clip(max=len(run.curves) - 1)]


def _joined(parts: list[Floats]) -> Floats:
    """With NaN between them, which breaks a line."""
    breaks = np.cumsum([len(part) for part in parts])[:-1]
    return np.insert(np.concatenate(parts), breaks, np.nan, axis=0)


def _band(ax: Axes, times: Floats, low: Floats, high: Floats, colour: str, scale: Scale) -> Any:
    low, high = scale.clip_far_out(low), scale.clip_far_out(high)
    if np.nanmax(times) == np.nanmin(times):  # a single time has no area
        return ax.vlines(times, low, high, color=colour, alpha=0.3, linewidth=5)
    return ax.fill_between(times, low, high, color=colour, alpha=0.2, linewidth=0)


def _draw_doses(ax: Axes, times: Floats) -> Entries:
    if not times.size:
        return {}
    heights, where = np.full(len(times), DOSE_HEIGHT), ax.get_xaxis_transform()
    (marks,) = ax.plot(times, heights, "^", color=style.DOSE, markersize=6, mew=0, transform=where)
    return {"dose": marks}
