"""Pictures of coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _validation as checks
from .._estimators.trimmed_ode import TrimmedODE
from .._results.parameter_table import Line, parameter_lines
from .._typing import Floats
from . import _style as style
from ._arguments import result_of, state_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINEAR_RANGE = 50  # a coefficient that many times smaller than the largest looks like zero
TICKS = 9  # as many powers of ten as fit side by side


def plot_coefficients(
    models: Mapping[str, Any], *, term_names: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw bars for every term that any of the models uses.

    The scale is logarithmic to both sides, so that small false terms show.

    Parameters
    ----------
    models : dict
        From labels to fitted models, optimizers or arrays of shape (n_targets, n_terms), all of
        one library.
    term_names : list of str, optional
        By default, the terms are named by the first model that can.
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
    >>> from pysindy_ilts.plotting import plot_coefficients
    >>> models = {"true": np.array([[0, -0.5]]), "found": np.array([[0.01, -0.48]])}
    >>> ax = plot_coefficients(models, term_names=["1", "x0"])
    >>> [label.get_text() for label in ax.get_xticklabels()]
    ["x0': 1", "x0': x0"]
    >>> plt.close()
    """
    if not isinstance(models, Mapping):
        raise ValueError(f"models is a {type(models).__name__}; pass a dict of label: model.")
    tables = {label: _coefficients(label, model) for label, model in models.items()}
    shapes = {label: table.shape for label, table in tables.items()}
    if len(set(shapes.values())) != 1:
        raise ValueError(
            f"models has coefficients of shapes {shapes}; pass at least one model, and only "
            "models of the same library and states."
        )
    stack = np.array(list(tables.values()))
    named = next((model for model in models.values() if hasattr(model, "feature_library")), None)
    if term_names is None:
        default = [f"term {k}" for k in range(stack.shape[2])]
        term_names = default if named is None else named.get_feature_names()
    if len(term_names) != stack.shape[2]:
        raise ValueError(f"term_names has {len(term_names)} names; pass {stack.shape[2]}.")
    targets, terms = np.argwhere(stack.any(axis=0)).T
    sides = [name + "'" * getattr(named, "order", 1) for name in state_names(named, stack.shape[1])]

    ax = style.axes(ax)
    width, places = 0.8 / len(stack), np.arange(len(terms))
    for k, (label, table) in enumerate(tables.items()):
        shift = (k + 0.5) * width - 0.4
        ax.bar(places + shift, table[targets, terms], width, color=style.colour(k), label=label)
    for border in np.flatnonzero(np.diff(targets)):
        ax.axvline(border + 0.5, color="0.8", linewidth=0.8)
    labels = [f"{sides[i]}: {term_names[j]}" for i, j in zip(targets, terms, strict=True)]
    ax.set_xticks(places, labels, rotation=90, **style.PLAIN)
    if len(terms):
        smallest = np.abs(stack[stack != 0]).min()
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(smallest)))
        ax.set_ylim(2 * min(stack.min(), 0), 2 * max(stack.max(), 0))
    ax.axhline(0, color="0.3", linewidth=0.8)
    ax.set(xlabel="equation: term", ylabel="coefficient")
    style.with_legend_above(ax, ax.containers[-len(tables) :], list(map(str, tables)))
    for text in ax.get_legend().texts:  # type: ignore[union-attr]
        text.set(**style.PLAIN)
    return ax


def plot_intervals(model: Any, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw a model's coefficients or parameters with their intervals, one a line.

    Each line ends with the numbers and, if the data chose the term, the probability that it
    belongs. One that was left out but may belong is a ring at zero. If the values span decades,
    the scale is logarithmic to both sides.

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
    values, below, above = np.reshape([(e.value, *_margins(e)) for e in lines], (-1, 3)).T
    places, chosen = np.arange(len(values)), values != 0

    ax = style.axes(ax, height=1.2 + 0.3 * max(len(values), 4))
    ax.axvline(0, color="0.3", linewidth=0.8)
    for border in np.flatnonzero(np.diff([line.group for line in lines])):
        ax.axhline(border + 0.5, color="0.8", linewidth=0.8)
    if chosen.any():
        margins = np.array([below, above])[:, chosen]
        _scale_for(ax, values[chosen], margins)
        bars: dict[str, Any] = {
            "xerr": margins,
            "capsize": 5,
            "label": f"{100 * level:g}% interval",
        }
        ax.errorbar(
            values[chosen], places[chosen], fmt="o", markersize=4, color=style.colour(0), **bars
        )
    else:
        nothing = "no parameters" if written else "no terms"
        ax.text(0.5, 0.5, nothing, transform=ax.transAxes, ha="center", backgroundcolor="w")
    if not chosen.all():
        ax.plot(values[~chosen], places[~chosen], "o", color="0.4", mfc="w", label="left out")
    ax.set_yticks(places, [_label(line, written) for line in lines], **style.PLAIN)
    across, down = ("value", "parameter") if written else ("coefficient", "equation: term")
    ax.set(xlabel=across, ylabel=down, ylim=(max(len(values), 1) - 0.5, -0.5))
    ax.grid(axis="y", color="0.93")
    ax.set_axisbelow(True)
    numbers = ax.secondary_yaxis("right")
    numbers.set_ticks(places, list(map(_numbers, lines)), **style.PLAIN)
    numbers.set_ylabel("value" + " (probability)" * any(e.probability is not None for e in lines))
    return style.with_legend_above(ax) if len(values) else ax


def _margins(line: Line) -> tuple[float, float]:
    """How far the interval reaches below the value, and above it."""
    return max(line.value - line.low, 0), max(line.high - line.value, 0)


def _label(line: Line, written: bool) -> str:
    if not written:
        return f"{line.where}: {line.name}"
    return f"{line.name}: {line.where}" if line.where else line.name


def _scale_for(ax: Axes, values: Floats, margins: Floats) -> None:
    sizes = np.abs(values)
    if sizes.max() > LINEAR_RANGE * sizes.min():
        linear = 10 ** np.floor(np.log10(sizes.min()))
        # The linear part widens with the decades, so that the labels beside 0 stay apart.
        width = max(1, 2 * np.log10(sizes.max() / linear) / TICKS)
        ax.set_xscale("symlog", linthresh=linear, linscale=width)
        ax.locator_params("x", numticks=TICKS)
        ends = np.concatenate([values - margins[0], values + margins[1], [-linear / 4, linear / 4]])
        ax.set_xlim(2 * ends.min(), 2 * ends.max())


def _numbers(line: Line) -> str:
    """The value to the margin's second digit, or to six of its own if the margin is finer."""
    value, margin, probability = line.value, max(_margins(line)), ""
    if line.probability is not None:
        probability = "  (>0.99)" if line.probability >= 0.995 else f"  ({line.probability:.2f})"
    if not value:
        return "left out" + probability
    first, last = np.floor(np.log10([abs(value), max(margin, abs(value) / 1e4)]))
    shown = f"{value:#.{int(np.clip(first - last + 2, 2, 6))}g}".rstrip(".")
    below, above = (f"{side:#.2g}".rstrip(".") for side in _margins(line))
    return (f"{shown} ± {above}" if below == above else f"{shown} +{above} -{below}") + probability


def _coefficients(label: str, model: Any) -> Floats:
    table = getattr(getattr(model, "optimizer", model), "coef_", model)
    if isinstance(model, TrimmedODE):
        raise ValueError(f"models[{label!r}] is a TrimmedODE; draw it with plot_intervals.")
    if hasattr(table, "fit"):
        raise ValueError(f"models[{label!r}] is not fitted; call its fit first.")
    return np.atleast_2d(checks.as_floats(table, f"models[{label!r}]"))
