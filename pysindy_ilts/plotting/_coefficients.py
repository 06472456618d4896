"""Pictures of coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _validation as checks
from .._estimators.trimmed_ode import TrimmedODE
from .._typing import Floats
from . import _style as style
from ._arguments import state_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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


def _coefficients(label: str, model: Any) -> Floats:
    table = getattr(getattr(model, "optimizer", model), "coef_", model)
    if isinstance(model, TrimmedODE):
        raise ValueError(f"models[{label!r}] is a TrimmedODE; draw it with plot_intervals.")
    if hasattr(table, "fit"):
        raise ValueError(f"models[{label!r}] is not fitted; call its fit first.")
    return np.atleast_2d(checks.as_floats(table, f"models[{label!r}]"))
