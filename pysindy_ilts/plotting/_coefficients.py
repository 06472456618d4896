"""Pictures of coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _validation as checks
from .._model.summary import WORTH_A_LINE
from .._typing import Floats
from . import _style as style
from ._arguments import findings, state_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINEAR_RANGE = 50  # a coefficient that many times smaller than the largest looks like zero
TICKS = 9  # as many powers of ten as fit side by side


def plot_coefficients(
    models: Mapping[str, Any], *, term_names: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw bars for every term that any of the models uses.

    `models` maps labels to fitted models, optimizers or arrays of shape (n_targets, n_terms),
    all of one library. Terms are named by `term_names`, or by the first model that can.
    The scale is logarithmic to both sides, so that small false terms show.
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
    ax.set_xticks(places, labels, rotation=90)
    if len(terms):
        smallest = np.abs(stack[stack != 0]).min()
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(smallest)))
        ax.set_ylim(2 * min(stack.min(), 0), 2 * max(stack.max(), 0))
    ax.axhline(0, color="0.3", linewidth=0.8)
    ax.set(xlabel="equation: term", ylabel="coefficient")
    return style.with_legend_above(ax)


def plot_intervals(model: Any, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw a fitted `TrimmedSINDy`'s coefficients with their intervals, one term a line.

    Each line ends with the numbers, and the probability that the term belongs. A term that was
    left out but may belong is a ring at zero. If the coefficients span decades, the scale is
    logarithmic to both sides.
    """
    found = findings(model, "plot_coefficients")
    coef, (_, high) = model.coefficients(), model.conf_int(level)
    shown = (coef != 0) | (model.inclusion_ >= WORTH_A_LINE)
    equations, terms = np.nonzero(shown)
    values, margins, chances = coef[shown], (high - coef)[shown], model.inclusion_[shown]
    places, chosen = np.arange(len(values)), values != 0

    ax = style.axes(ax, height=1.2 + 0.3 * max(len(values), 4))
    ax.axvline(0, color="0.3", linewidth=0.8)
    for border in np.flatnonzero(np.diff(equations)):
        ax.axhline(border + 0.5, color="0.8", linewidth=0.8)
    if chosen.any():
        _scale_for(ax, values[chosen], margins[chosen])
        bars = {"xerr": margins[chosen], "capsize": 5, "label": f"{100 * level:g}% interval"}
        ax.errorbar(
            values[chosen], places[chosen], fmt="o", markersize=4, color=style.colour(0), **bars
        )
    else:
        ax.text(0.5, 0.5, "no terms", transform=ax.transAxes, ha="center", backgroundcolor="w")
    if not chosen.all():
        ax.plot(values[~chosen], places[~chosen], "o", color="0.4", mfc="w", label="left out")
    labels = [f"{found.sides[i]}: {found.terms[j]}" for i, j in zip(equations, terms, strict=True)]
    ax.set_yticks(places, labels, **style.PLAIN)
    ax.set(xlabel="coefficient", ylabel="equation: term", ylim=(max(len(values), 1) - 0.5, -0.5))
    ax.grid(axis="y", color="0.93")
    ax.set_axisbelow(True)
    numbers = ax.secondary_yaxis("right")
    numbers.set_ticks(places, list(map(_numbers, values, margins, chances)), **style.PLAIN)
    numbers.set_ylabel("value (probability)")
    return style.with_legend_above(ax) if len(values) else ax


def _scale_for(ax: Axes, values: Floats, margins: Floats) -> None:
    sizes = np.abs(values)
    if sizes.max() > LINEAR_RANGE * sizes.min():
        linear = 10 ** np.floor(np.log10(sizes.min()))
        # The linear part widens with the decades, so that the labels beside 0 stay apart.
        width = max(1, 2 * np.log10(sizes.max() / linear) / TICKS)
        ax.set_xscale("symlog", linthresh=linear, linscale=width)
        ax.locator_params("x", numticks=TICKS)
        ends = np.concatenate([values - margins, values + margins, [-linear / 4, linear / 4]])
        ax.set_xlim(2 * ends.min(), 2 * ends.max())


def _numbers(value: float, margin: float, chance: float) -> str:
    """The value to the margin's second digit, or to six of its own if the margin is finer."""
    probability = ">0.99" if chance >= 0.995 else f"{chance:.2f}"
    if not value:
        return f"left out  ({probability})"
    first, last = np.floor(np.log10([abs(value), max(margin, abs(value) / 1e4)]))
    shown = f"{value:#.{int(np.clip(first - last + 2, 2, 6))}g}".rstrip(".")
    return f"{shown} ± {margin:#.2g}".rstrip(".") + f"  ({probability})"


def _coefficients(label: str, model: Any) -> Floats:
    table = getattr(getattr(model, "optimizer", model), "coef_", model)
    if hasattr(table, "fit"):
        raise ValueError(f"models[{label!r}] is not fitted; call its fit first.")
    return np.atleast_2d(checks.as_floats(table, f"models[{label!r}]"))
