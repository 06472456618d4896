"""Rerun this package's methods in the stored studies, and rewrite docs/study.md from them.

A trial's draw depends only on the settings and its index, so new lines of a summary can stand
beside the peers' old ones. Only the tables between markers and the figures are rewritten: read
the page's sentences against them afterwards.
"""

import argparse
import re
from collections.abc import Callable
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
from matplotlib.figure import Figure

from pysindy_ilts.benchmarks import draw, run
from pysindy_ilts.benchmarks._reporting.layout import by_condition, methods_of, percent, systems_of
from pysindy_ilts.benchmarks._reporting.summary import distinct, grouped, read_cells, statistic
from pysindy_ilts.benchmarks._reporting.tables import markdown, rate
from pysindy_ilts.benchmarks._storage.folder import SUMMARY_FILE, write_summary
from pysindy_ilts.benchmarks._storage.records import AXES, GROUP_COLUMNS, Record
from pysindy_ilts.benchmarks._storage.settings import read_settings

RESULTS = Path(__file__).parent
PAGE = RESULTS.parent / "study.md"
FIGURES = RESULTS.parent / "figures" / "study"

# Trials a cell. A table that pools 64 cells needs few; one that shows each cell needs more.
TRIALS = {
    "paper": {"auto": 4, "threshold-free": 2, "repair": 2, "joint": 1},
    "authors": {"auto": 4, "threshold-free": 2, "repair": 2, "joint": 1},
    "faults": {"auto": 10, "repair": 10, "joint": 3},
    "heavy": {"auto": 20, "repair": 20, "joint": 5},
    "unseen": {"auto": 8, "threshold-free": 4, "repair": 8, "joint": 2},
    "noise": {"repair": 10, "repair:threshold=best": 10, "joint": 10},
}
DEPENDABLE = 0.8  # the share of exact fits up to which a method is said to work


def rerun(folder: Path, trials: dict[str, int], workers: int = 1) -> None:
    """Replace these methods' lines in the folder's summary."""
    settings = read_settings(folder)
    grid = {name: settings[name] for name in ("setup", "seed", "systems", *AXES.values())}
    with TemporaryDirectory() as scratch:
        for method, count in trials.items():
            run(scratch, **grid, methods=method, trials=count, workers=workers)
        cells = read_cells(Path(scratch))
    cells += [cell for cell in read_cells(folder / SUMMARY_FILE) if cell["method"] not in trials]
    cells.sort(key=lambda cell: [cell[name] for name in GROUP_COLUMNS])
    write_summary(folder / SUMMARY_FILE, cells)


def _by_system(cells: list[Record], entry: Callable[[list[Record]], str]) -> str:
    systems, groups = systems_of(cells), grouped(cells, "method", "system")
    rows = [
        [f"`{method}`", *(entry(groups[method, system]) for system in systems)]
        for method in methods_of(cells, None)
    ]
    return markdown(["method", *systems], rows)


def pooled(cells: list[Record]) -> str:
    def entry(group: list[Record]) -> str:
        exact = sum(round(cell["exact"] * cell["n"]) for cell in group)
        return rate(exact, sum(cell["n"] for cell in group))

    return _by_system(cells, entry)


def error(cells: list[Record]) -> str:
    return _by_system(cells, lambda group: f"{statistic(np.median, group, 'error'):.1e}")


def worst(cells: list[Record]) -> str:
    methods, rows = methods_of(cells, None), []
    for label, held in by_condition(cells).items():
        groups = grouped(held, "method")
        rows.append([label, *(f"{statistic(min, groups[m,], 'exact'):.2f}" for m in methods)])
    return markdown(["", *(f"`{method}`" for method in methods)], rows)


def limit(cells: list[Record]) -> str:
    systems, fractions = systems_of(cells), sorted(distinct(cells, "fraction"))
    groups = grouped(sorted(cells, key=lambda c: c["noise"]), "method", "fraction", "system")

    def reach(group: list[Record]) -> str:
        held = list(takewhile(lambda cell: cell["exact"] >= DEPENDABLE, group))
        return percent(held[-1]["noise"]) if held else "none"

    rows = [
        [f"`{m}`", *(" / ".join(reach(groups[m, q, s]) for s in systems) for q in fractions)]
        for m in methods_of(cells, None)
    ]
    return markdown([" / ".join(systems), *(f"{percent(q)} outliers" for q in fractions)], rows)


def counts(cells: list[Record]) -> str:
    held = grouped(cells, "method")
    methods = [{"method": m, "n": held[m,][0]["n"]} for m in methods_of(cells, None)]
    parts = [
        f"{n} for " + ", ".join(f"`{entry['method']}`" for entry in group)
        for (n,), group in sorted(grouped(methods, "n").items(), reverse=True)
    ]
    return f"Trials for each system and condition: {'; '.join(parts)}."


def noise_curves(cells: list[Record]) -> Figure:
    systems, fractions = systems_of(cells), sorted(distinct(cells, "fraction"))
    groups = grouped(sorted(cells, key=lambda c: c["noise"]), "method", "fraction", "system")
    levels = sorted(distinct(cells, "noise"))
    figure = Figure(figsize=(10, 6), layout="constrained")
    panels = figure.subplots(len(fractions), len(systems), sharex=True, sharey=True)
    for (row, column), ax in np.ndenumerate(panels):
        fraction, system = fractions[row], systems[column]
        for k, method in enumerate(methods_of(cells, None)):
            rates = [cell["exact"] for cell in groups[method, fraction, system]]
            style = {"color": "black", "lw": 2.5} if method == "joint" else {"lw": 1.2}
            ax.plot(levels, rates, marker="xs^vDPo"[k], ms=5, label=method, **style)
        ax.set(xscale="log", title=f"{system}, {percent(fraction)} outliers")
        ax.set_xticks(levels, [f"{100 * level:g}" for level in levels])
        ax.minorticks_off()
    for ax in panels[:, 0]:
        ax.set_ylabel("share of exact fits")
    panels[-1, len(systems) // 2].set_xlabel("noise on every reading (% of rms)")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def rewritten(page: str) -> str:
    """The page with every block from ``<!-- study: table -->`` to ``<!-- end -->`` made anew."""
    tables = {table.__name__: table for table in (pooled, error, worst, limit)}

    def block(match: re.Match) -> str:
        cells = read_cells(RESULTS / match[2] / SUMMARY_FILE)
        note = [] if match[3] == "error" else [counts(cells)]
        return "\n\n".join([match[1], tables[match[3]](cells), *note, "<!-- end -->"])

    return re.sub(r"(<!-- (\w+): (\w+) -->).*?<!-- end -->", block, page, flags=re.DOTALL)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    ours = sorted({method for trials in TRIALS.values() for method in trials})
    add = parser.add_argument
    add("--studies", nargs="*", choices=TRIALS, default=TRIALS, help="with none, only rewrite")
    add("--methods", nargs="+", choices=ours, default=ours)
    add("--scale", type=float, default=1.0, help="multiplies the numbers of trials")
    add("--workers", type=int, default=1)
    args = parser.parse_args()
    for study in args.studies:
        for method in (m for m in TRIALS[study] if m in args.methods):
            start, count = process_time(), max(round(args.scale * TRIALS[study][method]), 1)
            rerun(RESULTS / study, {method: count}, args.workers)
            print(f"{study}, {method}: {process_time() - start:.0f} s of this process", flush=True)
    PAGE.write_text(rewritten(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
    paper, noise = (RESULTS / study / SUMMARY_FILE for study in ("paper", "noise"))
    shown = [m for m in methods_of(read_cells(paper), None) if m not in ("sr3", "esindy:alpha=0")]
    draw(paper, methods=shown).savefig(FIGURES / "paper-exact.png", dpi=120)
    noise_curves(read_cells(noise)).savefig(FIGURES / "noise-exact.png", dpi=120)


if __name__ == "__main__":
    main()
