"""A fit's picture with a panel for each run, and for each sensor or hidden state in it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from . import _style as style
from ._panel import Entries, Scene
from ._scale import Scale

MOST_SIDE_BY_SIDE = 4  # runs in a single row
PANEL_SIZES = 1.7, 4.5  # the least and the greatest width, in inches
WIDTH, HEIGHT = 12, 8  # inches, unless the panels would be smaller or larger than that
ASPECT = 0.7  # a panel's height over its width, at most
# Runs share a scale, so that they can be compared, unless one would get less than this share of it.
LEAST_SHARE = 0.15


def draw_grid(scene: Scene, columns: list[int], n_fitted: int) -> np.ndarray:
    """The axes, (len(columns), n_runs). Runs fill the rows, and the columns lie one above another.

    If the scene has fewer runs than `n_fitted`, its title says so.
    """
    runs, n_runs = scene.runs, len(scene.runs)
    most_across = max(MOST_SIDE_BY_SIDE, math.ceil(math.sqrt(n_runs * len(columns))))
    n_bands = math.ceil(n_runs / most_across)
    across, down = math.ceil(n_runs / n_bands), n_bands * len(columns)
    width = float(np.clip(WIDTH / across, *PANEL_SIZES))
    height = min(ASPECT * width, max(HEIGHT / down, ASPECT * PANEL_SIZES[0]))
    figure = style.figure(across * width, 1 + down * height)
    cells, axes = figure.add_gridspec(down, across), np.empty((len(columns), n_runs), dtype=object)
    entries: Entries = {}
    for i, j in enumerate(columns):
        scales = [scene.scale([run], [j]) for run in runs]
        common = scene.scale(runs, [j])
        shared = common.is_log or min(_share(own, common) for own in scales) >= LEAST_SHARE
        for k, run in enumerate(runs):
            band, place = divmod(k, across)
            ax = axes[i, k] = figure.add_subplot(cells[band * len(columns) + i, place])
            entries |= scene.draw(ax, [run], [j], common if shared else scales[k])
            _thin_out(ax, small=across > MOST_SIDE_BY_SIDE)
            ax.tick_params("y", which="both", labelleft=not (shared and place))
            ax.tick_params("x", labelbottom=i == len(columns) - 1)
            if not place:
                ax.set_ylabel(scene.label([j]), **style.PLAIN)
            if not i:
                ax.set_title(run.label, fontsize="medium", pad=3, **style.PLAIN)
            if i < len(columns) - 1 or k + across < n_runs:
                ax.set_xlabel("")
    part = (
        f"The first {n_runs} of {n_fitted} runs. Pass run= for others." if n_fitted > n_runs else ""
    )
    style.legend_over(figure, entries, part)
    return axes


def _share(own: Scale, common: Scale) -> float:
    return (own.high - own.low) / (common.high - common.low)


def _thin_out(ax: Any, *, small: bool) -> None:
    """Dates need their own ticks, and bear smaller type."""
    from matplotlib.dates import AutoDateLocator

    if isinstance(locator := ax.xaxis.get_major_locator(), AutoDateLocator):
        locator.minticks, locator.maxticks = 2, dict.fromkeys(locator.maxticks, 5)
    if small:
        ax.tick_params(labelsize="small")
