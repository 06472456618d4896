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
    """Summarize a run, finished or not, and return its tables as Markdown.

    Writes ``summary.csv`` into the folder and, unless ``figures`` is false, ``exact.png``,
    ``accuracy.png`` and, if the run holds several multipliers, ``recall.png``. ``methods``
    chooses and orders the methods that are compared; the summary always holds them all.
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
    """Return one of the report's figures, from a run's folder or from a summary file.

    ``metric`` is ``"exact"`` or ``"accuracy"`` for heat maps of ``methods``, or ``"recall"``
    for recall against the assumed count of outliers.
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
