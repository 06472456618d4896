"""The picture of the parameters' profile likelihoods."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _validation as checks
from .._results.profiled import Profiles
from .._results.result import Parameter, Result
from .._typing import Floats
from . import _style as style
from ._arguments import given_axes, result_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POINTS = 12  # on each side of the minimum: the corners between them hardly show
OVERSHOOT = 1.4  # times as far as the interval's end, where a parabola is at twice the cut
VIEW = 2  # times the cut
# A side without an end is followed until the value has changed by this factor, which shows a
# plateau as such.
OPEN_SIDE = 30
FAR_SIDE = 12  # standard errors: beyond them, even steps would be longer than one
LOG_RANGE = 20  # between the ends of a profile, beyond which its axis is logarithmic
MOST_ACROSS = 4
PANEL = 3.0, 2.4  # inches


def plot_profiles(model: Any, *, level: float = 0.95, ax: Any = None) -> np.ndarray:
    """Draw each parameter's profile likelihood, and the cutoff at which its interval ends.

    A profile is how much worse the best fit becomes with that parameter held at each value: twice
    the fall of the log likelihood. If it is a parabola, the standard error describes the
    uncertainty well. If one side stays under the cutoff, the data do not bound the parameter on
    that side.

    Parameters
    ----------
    model : fitted TrimmedODE
        It must have an exact likelihood. A `per_run` parameter has a curve for each of the first
        six runs.
    level : float
        Of the intervals.
    ax : array of matplotlib Axes, optional
        One for each parameter. By default, a new figure.

    Returns
    -------
    array of matplotlib Axes
        One for each of `params_`.

    References
    ----------
    .. [1] D. M. Bates and D. G. Watts, "Nonlinear Regression Analysis and Its Applications", 1988.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import numpy as np
    >>> from pysindy_ilts import TrimmedODE
    >>> from pysindy_ilts.plotting import plot_profiles
    >>> t = np.linspace(0, 4, 10)
    >>> x = 1 - np.exp(-0.5 * t) + np.random.default_rng(0).normal(0, 0.03, 10)
    >>> model = TrimmedODE("x' = k*(a - x); x(0) = 0").fit({"x": x}, t)
    >>> [ax.get_xlabel() for ax in plot_profiles(model)]
    ['k', 'a']
    >>> plt.close()
    """
    result, level = result_of(model, "plot_coefficients"), checks.as_level(level)
    if result.solution.exact is None:
        raise ValueError(
            "This fit has no exact likelihood to profile: it is a library's, has process noise, or "
            "comes from an earlier release. plot_intervals draws its linearised intervals."
        )
    if not (count := len(result.parameters)):
        raise ValueError("The formula has no parameter, so there is no profile to draw.")
    panels = _new_panels(count) if ax is None else given_axes(ax, count, "parameter")
    profiles = Profiles(result, level)
    entries: dict[str, Any] = {}
    for panel, parameter in zip(panels, result.parameters, strict=True):
        entries |= _draw_parameter(panel, result, parameter, profiles)
        cut = panel.axhline(profiles.cut, color=style.OUTLIER, linestyle="--", linewidth=1)
        panel.set_xlabel(parameter.name, **style.PLAIN)
        panel.set_ylim(-profiles.cut / 20, VIEW * profiles.cut)
        if ax is not None or panel.get_subplotspec().is_first_col():
            panel.set_ylabel("rise of -2 log likelihood")
    entries[f"{100 * level:g}% cut"] = cut
    if ax is None:
        style.legend_over(panels[0].figure, entries)
    else:
        style.with_plain_legend_above(panels[0], entries)
    return np.array(panels)


def _new_panels(count: int) -> list[Any]:
    down = math.ceil(count / max(MOST_ACROSS, math.ceil(math.sqrt(count))))
    across = math.ceil(count / down)
    figure = style.figure(1 + PANEL[0] * across, 0.6 + PANEL[1] * down)
    return [figure.add_subplot(down, across, k + 1) for k in range(count)]


def _draw_parameter(
    ax: Axes, result: Result, parameter: Parameter, profiles: Profiles
) -> dict[str, Any]:
    """The legend's entries."""
    if not result.solution.term_sets[0].terms[parameter.places].any():
        ax.text(0.5, 0.25, "left out", transform=ax.transAxes, ha="center")
        ax.set_xticks([])
        return {}
    places, entries, drawn = parameter.places[: len(style.COLOURS)].tolist(), {}, []
    for run, place in enumerate(places):
        value, error = result.solution.params[place], result.solution.errors[place]
        sides = zip((-1, 1), profiles.of_unknown(place), parameter.bounds, strict=True)
        below, above = (_values_towards(value, error, *side) for side in sides)
        values = np.concatenate([below[::-1], [value], above])
        rises = np.r_[profiles.rises(place, below)[::-1], 0, profiles.rises(place, above)]
        # Where the equations have no solution, the profile is a wall.
        rises = np.minimum(rises, POINTS * VIEW * profiles.cut)
        colour = style.colour(run) if parameter.per_run else "0.3"
        (line,) = ax.plot(values, rises, color=colour, marker="o", ms=4, markevery=[len(below)])
        entries[style.run_label(result.record, run) if parameter.per_run else "profile"] = line
        drawn += [values[0], values[-1]]
    if 0 < LOG_RANGE * min(drawn) < max(drawn):
        ax.set_xscale("log")
    else:
        ax.locator_params("x", nbins=4)
        ax.ticklabel_format(axis="x", scilimits=(-3, 5))
    if len(parameter.places) > len(places):
        ax.set_title(f"the first {len(places)} of {len(parameter.places)} runs", fontsize="small")
    return entries


def _values_towards(value: float, error: float, side: int, end: float, bound: float) -> Floats:
    """From the fitted `value` outwards, past the interval's `end` but not past the `bound`."""
    if np.isinf(end):
        outwards = side * value > 0
        last = OPEN_SIDE * value if outwards else value + side * OPEN_SIDE * (abs(value) or error)
    elif end * value > 0 and abs(end) < abs(value):  # towards zero, by factors
        last = value * (end / value) ** OVERSHOOT
    else:
        last = value + OVERSHOOT * (end - value)
    last = min(last, bound) if side > 0 else max(last, bound)
    if last == value:
        return np.zeros(0)
    if abs(last - value) > FAR_SIDE * error > 0:  # the dip at the minimum must still show
        return value + side * np.geomspace(error / 2, abs(last - value), 2 * POINTS)
    spaced = np.geomspace if last * value > 0 else np.linspace
    return np.array(spaced(value, last, POINTS + 1)[1:])
