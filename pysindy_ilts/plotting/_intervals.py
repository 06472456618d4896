"""The picture of a model's values with their intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _validation as checks
from .._results.parameter_table import Line, parameter_lines
from .._typing import Floats
from . import _style as style
from ._arguments import result_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINEAR_RANGE = 20  # a value that many times smaller than the largest is hard to tell from zero
PLAIN_RANGE = 100  # within this factor of 1, a tick is shorter written out than as a power of ten
TICKS = 9  # as many powers of ten as fit side by side
# An interval leaves the view where it reaches this many times further from the middle than the
# others do, since it would squash them.
FARTHEST = 5
PADDING = 0.06  # of the view


def plot_intervals(model: Any, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw a model's coefficients or parameters with their intervals, one a line.

    Each line ends with the numbers and, if the data chose the term, the probability that it
    belongs. One that was left out but may belong is a ring at zero. If a library's coefficients
    span decades, the scale is logarithmic to both sides. If a formula's parameters differ much in
    size, each is drawn in percent of its own value. An arrow ends an interval that leaves the view.

    Parameters
    ----------
    model : fitted TrimmedSINDy or TrimmedODE
        A parameter that is `per_run` has a line for each run.
    level : float
        Of the intervals.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib Axes

    References
    ----------
    .. [1] F. Amaral, G. N. Grapiglia and C. M. Oishi, "Robust Sparse Identification of Nonlinear
       Dynamics via Least Trimmed Squares", 2026.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import numpy as np
    >>> from pysindy_ilts import TrimmedODE
    >>> from pysindy_ilts.plotting import plot_intervals
    >>> t = np.linspace(0, 4, 60)
    >>> x = np.exp(-0.5 * t) + np.random.default_rng(0).normal(0, 0.005, 60)
    >>> x[20] = 0
    >>> ax = plot_intervals(TrimmedODE("x' = -k*x").fit({"x": x}, t))
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['k']
    >>> plt.close()
    """
    result = result_of(model, "plot_coefficients")
    lines, written = parameter_lines(result, checks.as_level(level)), result.formula is not None
    ax = style.axes(ax, height=1.2 + 0.3 * max(len(lines), 4))
    for border in np.flatnonzero(np.diff([line.group for line in lines])):
        ax.axhline(border + 0.5, color="0.8", linewidth=0.8)
    ax.axvline(0, color="0.3", linewidth=0.8)
    ax.set_xlabel("value" if written else "coefficient")
    places, chosen = np.arange(len(lines)), np.array([not line.is_left_out for line in lines], bool)
    in_percent = False
    if chosen.any():
        own = [line for line in lines if not line.is_left_out]
        table = np.array([[line.value, line.low, line.high] for line in own])
        sizes = np.array([abs(line.value) or _finite_reach(line) for line in own])
        spread = sizes.max() > LINEAR_RANGE * sizes.min()
        if in_percent := spread and written:
            table = _in_percent(ax, own, table, sizes)
        elif spread:
            _set_symlog(ax, table)
        else:
            _set_view(ax, table, FARTHEST * sizes.max())
        _draw_bars(ax, places[chosen], table, f"{100 * level:g}% interval")
    else:
        nothing = "no parameters" if written else "no terms"
        ax.text(0.5, 0.5, nothing, transform=ax.transAxes, ha="center", backgroundcolor="w")
    if not chosen.all() and not in_percent:
        ax.plot(0 * places[~chosen], places[~chosen], "o", color="0.4", mfc="w", label="left out")
    ax.set_yticks(places, [_label(line, written) for line in lines], **style.PLAIN)
    ax.set_ylabel("parameter" if written else "equation: term")
    ax.set_ylim(max(len(lines), 1) - 0.5, -0.5)
    ax.grid(axis="y", color="0.93")
    ax.set_axisbelow(True)
    numbers = ax.secondary_yaxis("right")
    numbers.set_ticks(places, list(map(_numbers, lines)), **style.PLAIN)
    numbers.set_ylabel("value" + " (probability)" * any(e.probability is not None for e in lines))
    return style.with_legend_above(ax) if lines else ax


def _finite_reach(line: Line) -> float:
    """It stands in for the size of a value that is zero, as at its bound."""
    return max((margin for margin in _margins(line) if 0 < margin < np.inf), default=1.0)


def _in_percent(ax: Axes, lines: list[Line], table: Floats, sizes: Floats) -> Floats:
    """The values and their limits about each parameter's own value, with the axis set for them.

    The runs of a parameter share their median, and so stay comparable.
    """
    middles, sizes = table[:, 0].copy(), sizes.copy()
    groups = np.array([line.group for line in lines])
    for group in np.unique(groups[groups >= 0]):
        middles[groups == group] = np.median(middles[groups == group])
        sizes[groups == group] = np.median(sizes[groups == group])
    table = 100 * (table - middles[:, None]) / sizes[:, None]
    reaches = np.abs(table).max(axis=1, initial=0, where=np.isfinite(table))
    usual = np.quantile(reaches[reaches > 0], 0.5, method="lower") if reaches.any() else 100
    _set_view(ax, table, max(FARTHEST * usual, 2 * np.abs(table[:, 0]).max()))
    of_runs = " (per run: from the runs' median)" * bool((groups >= 0).any())
    ax.set_xlabel(f"difference from the fitted value, in %{of_runs}")
    return table


def _set_view(ax: Axes, table: Floats, farthest: float) -> None:
    """It holds zero and all values, and their limits up to `farthest` from zero."""
    beyond = np.abs(table) > farthest
    low, high = table.min(initial=0, where=~beyond), table.max(initial=0, where=~beyond)
    width = high - low or farthest
    room = [width / 2 if (side * table > farthest).any() else 0 for side in (-1, 1)]
    ax.set_xlim(low - PADDING * width - room[0], high + PADDING * width + room[1])


def _set_symlog(ax: Axes, table: Floats) -> None:
    sizes = np.abs(table[:, 0])
    linear = 10 ** np.floor(np.log10(sizes.min()))
    # The linear part widens with the decades, so that the labels beside 0 stay apart.
    width = max(1, 2 * np.log10(sizes.max() / linear) / TICKS)
    ax.set_xscale("symlog", linthresh=linear, linscale=width)
    ax.locator_params("x", numticks=TICKS)
    if linear >= 1 / PLAIN_RANGE and sizes.max() < PLAIN_RANGE:
        ax.xaxis.set_major_formatter("{x:g}")
    ends = np.append(table, [-linear / 4, linear / 4])
    ax.set_xlim(2 * ends.min(), 2 * ends.max())


def _draw_bars(ax: Axes, places: np.ndarray, table: Floats, label: str) -> None:
    """`table` has a line for each place: the value, and its limits."""
    (left, right), colour = ax.get_xlim(), style.colour(0)
    values, low, high = table.T
    margins = np.maximum([values - np.maximum(low, left), np.minimum(high, right) - values], 0)
    ax.errorbar(values, places, None, margins, "o", ms=4, color=colour, capsize=5, label=label)
    for edge, beyond, arrow in (left, low < left, "<"), (right, high > right, ">"):
        if beyond.any():
            ax.plot(
                np.full(beyond.sum(), edge), places[beyond], arrow, c=colour, ms=9, clip_on=False
            )


def _margins(line: Line) -> tuple[float, float]:
    """How far the interval reaches below the value, and above it."""
    return max(line.value - line.low, 0), max(line.high - line.value, 0)


def _label(line: Line, written: bool) -> str:
    if not written:
        return f"{line.where}: {line.name}"
    return f"{line.name}: {line.where}" if line.where else line.name


def _numbers(line: Line) -> str:
    """The value to the margin's second digit, or to six of its own if the margin is finer."""
    value, margin, probability = line.value, max(_margins(line)), ""
    if line.probability is not None:
        probability = "  (>0.99)" if line.probability >= 0.995 else f"  ({line.probability:.2f})"
    if line.is_left_out:
        return "left out" + probability
    size = abs(value) or 1
    first, last = np.floor(np.log10([size, np.clip(margin, size / 1e4, size)]))
    shown = f"{value:#.{int(np.clip(first - last + 2, 2, 6))}g}".rstrip(".")
    below, above = (f"{side:#.2g}".rstrip(".") for side in _margins(line))
    return (f"{shown} ± {above}" if below == above else f"{shown} +{above} -{below}") + probability
