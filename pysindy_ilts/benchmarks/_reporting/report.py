"""Tables and figures from stored results."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from ..._validation import check_choice
from .._storage.folder import SUMMARY_FILE, read_trials, write_summary
from .._storage.records import Record
from .layout import methods_of
from .summary import read_cells, summarize
from .tables import tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEAT_MAPS = ("exact", "accuracy")
_DPI = 120  # the smallest labels stay legible, and a picture stays near 100 kB


def report(
    folder: str | os.PathLike[str], *, methods: Sequence[str] | None = None, figures: bool = True
) -> str:
    """Summarize a run, finished or not, and write ``summary.csv`` into its folder.

    Parameters
    ----------
    folder : path
        The folder that ``run`` wrote.
    methods : sequence of str, optional
        The methods to compare, in this order. The summary always holds them all.
    figures : bool
        Also write ``exact.png``, ``accuracy.png`` and, if the run holds several multipliers,
        ``recall.png``. This needs matplotlib.

    Returns
    -------
    str
        Markdown tables of the metrics of [1]_. Rates have Wilson's intervals [2]_.

    References
    ----------
    .. [1] F. Amaral, G. N. Grapiglia and C. M. Oishi, "Robust Sparse Identification of Nonlinear
       Dynamics via Least Trimmed Squares", 2026.
    .. [2] E. B. Wilson, "Probable Inference, the Law of Succession, and Statistical Inference",
       Journal of the American Statistical Association, 1927.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from pysindy_ilts.benchmarks import report, run
    >>> small = dict(systems="sir", fractions=0.1, sizes=0.1, trials=2, progress=False)
    >>> with TemporaryDirectory() as folder:
    ...     run(folder, methods="ilts", **small)
    ...     tables = report(folder, figures=False)
    >>> print(tables.splitlines()[4])
    | `ilts` | 1.000 (0.342-1.000) | 2 |
    """
    folder = Path(folder)
    trials = _require_some(read_trials(folder), folder)
    cells = summarize(trials)
    shown = methods_of(cells, methods)
    write_summary(folder / SUMMARY_FILE, cells)
    if figures:
        drawing = _drawing()
        for metric in _HEAT_MAPS:
            drawing.heat_maps(cells, shown, metric).savefig(folder / f"{metric}.png", dpi=_DPI)
        if sweep := drawing.sweep_of(cells):
            drawing.recall_curves(sweep).savefig(folder / "recall.png", dpi=_DPI)
    return tables(trials, shown)


def draw(
    results: str | os.PathLike[str], *, metric: str = "exact", methods: Sequence[str] | None = None
) -> Figure:
    """Draw one of the report's figures, which follow those of [1]_.

    Parameters
    ----------
    results : path
        A run's folder, or a summary file.
    metric : "exact", "accuracy" or "recall"
        A heat map of the first two, or recall against the assumed count of outliers.
    methods : sequence of str, optional
        The methods to show, in this order.

    Returns
    -------
    matplotlib Figure

    References
    ----------
    .. [1] F. Amaral, G. N. Grapiglia and C. M. Oishi, "Robust Sparse Identification of Nonlinear
       Dynamics via Least Trimmed Squares", 2026.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from pysindy_ilts.benchmarks import draw, run
    >>> small = dict(systems="sir", fractions=0.1, sizes=0.1, trials=2, progress=False)
    >>> with TemporaryDirectory() as folder:
    ...     run(folder, methods="ilts", **small)
    ...     figure = draw(folder, metric="accuracy")
    >>> figure.axes[0].get_title().splitlines()
    ['sir', '(n = 2)']
    """
    check_choice(metric, "metric", (*_HEAT_MAPS, "recall"))
    cells = _require_some(read_cells(Path(results)), results)
    shown, drawing = methods_of(cells, methods), _drawing()
    if metric in _HEAT_MAPS:
        return drawing.heat_maps(cells, shown, metric)
    sweep = drawing.sweep_of([c for c in cells if methods is None or c["method"] in shown])
    if not sweep:
        raise ValueError(
            f"metric='recall' needs several multipliers at fraction 0.1 and size 0.1, which "
            f"'{results}' lacks; run methods such as ilts and ilts:multiplier=2 there."
        )
    return drawing.recall_curves(sweep)


def _require_some(records: list[Record], source: object) -> list[Record]:
    if not records:
        raise ValueError(f"'{source}' holds no finished trial yet; run or resume the study.")
    return records


def _drawing() -> ModuleType:
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "Figures need matplotlib; run pip install 'pysindy_ilts[plot]', or report "
            "without them (--no-figures)."
        ) from error
    from . import figures

    return figures
