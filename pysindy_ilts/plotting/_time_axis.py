"""The axis of time: plain numbers, seconds or dates, for one run or several end to end."""

from __future__ import annotations

from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from .._typing import Floats
from . import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def time_axis(ax: Axes, extents: list[Floats], clock: Any, name: str) -> tuple[float, list[float]]:
    """Label the axis. A run's times lie on it at the unit times themselves, plus the run's shift.

    `clock` is the first run's first time, or its origin.
    """
    if isinstance(clock, date | np.datetime64) and len(extents) == 1:
        from matplotlib import dates

        zone = getattr(clock, "tzinfo", None)
        ax.xaxis_date(zone)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator(), zone))
        ax.set_xlabel(name, **style.PLAIN)
        return 1 / dates.SEC_PER_DAY, [dates.date2num(clock)]
    label = with_unit(name, clock) + ", trajectories end to end" * (len(extents) > 1)
    ax.set_xlabel(label, **style.PLAIN)
    placed = style.end_to_end(ax, extents)
    return 1, [new[0] - old[0] for new, old in zip(placed, extents, strict=True)]


def with_unit(name: str, clock: Any) -> str:
    return name + " (s)" * isinstance(clock, date | timedelta | np.datetime64 | np.timedelta64)
