"""Rerun this package's methods in the stored studies, and rewrite docs/study.md from them.

A trial's draw depends only on the settings and its index, so new lines of a summary can stand
beside the peers' old ones. Only the tables between markers and the figures are rewritten: read
the page's sentences against them afterwards.
"""

import argparse
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import fill
from time import process_time

import numpy as np
from matplotlib.figure import Figure

from pysindy_ilts.benchmarks import System, draw, make_system, run
from pysindy_ilts.benchmarks._reporting.figures import heat_maps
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
    "noise": {"auto": 20, "threshold-free": 20, "repair:threshold=best": 20, "joint": 20},
    "records": {"auto": 20, "repair:threshold=best": 20, "joint": 20},
    "heavy": {"ilts": 30, "auto": 30, "repair": 20, "joint": 20},
    "crowded": {"repair:threshold=best": 20, "joint": 20},
    "faults": {"ilts": 30, "auto": 30, "repair": 10, "joint": 10},
    "paper": {"ilts": 100, "auto": 10, "threshold-free": 5, "repair": 3, "joint": 2},
    "authors": {"ilts": 20, "auto": 10, "threshold-free": 5, "repair": 3, "joint": 2}
    | {f"ilts:multiplier={multiplier}": 20 for multiplier in (1, 2, 4, "exact")},
    "sir": {"ilts": 10},
    "sweep": {"ilts": 100}
    | {f"ilts:multiplier={m}": 100 for m in (0.5, 1, 1.5, 2, 2.25, 2.5, 2.75, 3.5, 4, 5, 6, 7, 8)},
}
# The page names each method as its users would, and not as the study's command does.
NAMES = {
    "sindy": "STLSQ",
    "esindy": "E-SINDy",
    "esindy:alpha=0": "E-SINDy without its ridge",
    "esindy-smoothed:threshold=best": "Smoothed E-SINDy, tuned",
    "sr3": "Trimmed SR3",
    "sr3-tuned": "Trimmed SR3, adjusted",
    "weak": "Weak SINDy",
    "weak:threshold=best": "Weak SINDy, tuned",
    "robustdiff:threshold=best": "PyNumDiff, tuned",
    "ilts": "Published ILTS-SINDy",
    "auto": "`ILTSSTLS(threshold)`",
    "threshold-free": '`ILTSSTLS("auto")`',
    "repair": "With `TrimmedDerivative`",
    "repair:threshold=best": "With `TrimmedDerivative`, tuned",
    "joint": "`TrimmedSINDy`",
    "oracle": "Perfect trimming",
}
# The samples of the Lorenz record that the systems of the study `records` keep.
PARTS = {
    **{f"the first {n}": slice(n) for n in (251, 101, 51)},
    **{f"one in {n}": slice(None, None, n) for n in (3, 5, 7, 10)},
}


def _system(name: str, setup: str) -> System:
    if name not in PARTS:
        return make_system(name, setup=setup)
    whole = make_system("lorenz", setup=setup)
    return replace(whole, name=name, t=whole.t[PARTS[name]], x=whole.x[PARTS[name]])


def rerun(folder: Path, trials: dict[str, int], workers: int = 1) -> None:
    """Replace these methods' lines in the folder's summary."""
    settings = read_settings(folder)
    grid = {name: settings[name] for name in ("setup", "seed", *AXES.values())}
    grid["systems"] = [_system(name, settings["setup"]) for name in settings["systems"]]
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
        [NAMES[method], *(entry(groups[method, system]) for system in systems)]
        for method in methods_of(cells, None)
    ]
    return markdown(["Method", *systems], rows)


def pooled(cells: list[Record]) -> str:
    def entry(group: list[Record]) -> str:
        exact = sum(round(cell["exact"] * cell["n"]) for cell in group)
        return rate(exact, sum(cell["n"] for cell in group))

    return _by_system(cells, entry)


def worst(cells: list[Record]) -> str:
    methods, rows = methods_of(cells, None), []
    for label, held in by_condition(cells).items():
        groups = grouped(held, "method")
        rows.append([label, *(f"{statistic(min, groups[m,], 'exact'):.2f}" for m in methods)])
    return markdown(["", *map(NAMES.get, methods)], rows)


def levels(cells: list[Record]) -> str:
    """The mean over the systems at each level of noise, under outliers."""
    groups = grouped([cell for cell in cells if cell["fraction"]], "method", "noise")
    noise = sorted(distinct(cells, "noise"))
    rows = [
        [NAMES[m], *(f"{statistic(np.mean, groups[m, level], 'exact'):.2f}" for level in noise)]
        for m in methods_of(cells, None)
    ]
    return markdown(["Noise", *map(percent, noise)], rows)


def parts(cells: list[Record]) -> str:
    """A row for each part of the record, and in each entry a rate for each level of noise."""
    methods = methods_of(cells, None)
    groups = grouped(sorted(cells, key=lambda cell: cell["noise"]), "system", "method")
    rows = [
        [name, *(" / ".join(f"{cell['exact']:.2f}" for cell in groups[name, m]) for m in methods)]
        for name in PARTS
    ]
    return markdown(["Samples kept", *map(NAMES.get, methods)], rows)


def counts(cells: list[Record]) -> str:
    held = grouped(cells, "method")
    methods = [{"method": m, "n": held[m,][0]["n"]} for m in methods_of(cells, None)]
    usual, *others = sorted(grouped(methods, "n").items(), key=lambda item: -len(item[1]))
    exceptions = [
        f"{n} for " + " and ".join(f"“{NAMES[entry['method']]}”" for entry in group)
        for (n,), group in others
    ]
    return f"Each system and condition has {usual[0][0]} trials, but {', '.join(exceptions)}."


def paper_grids(cells: list[Record]) -> Figure:
    shown = [m for m in methods_of(cells, None) if m not in ("sr3", "esindy:alpha=0")]
    titles = {m: fill(NAMES[m].replace("`", ""), 19, break_on_hyphens=False) for m in shown}
    titled = [
        cell | {"method": titles[cell["method"]]} for cell in cells if cell["method"] in shown
    ]
    return heat_maps(titled, list(titles.values()), "exact")


def noise_curves(cells: list[Record]) -> Figure:
    systems, fractions = systems_of(cells), sorted(distinct(cells, "fraction"))
    groups = grouped(sorted(cells, key=lambda c: c["noise"]), "method", "fraction", "system")
    ticks = [f"{100 * level:g}" for level in sorted(distinct(cells, "noise"))]
    methods = [method for method in methods_of(cells, None) if method != "threshold-free"]
    figure = Figure(figsize=(10, 6), layout="constrained")
    panels = figure.subplots(len(fractions), len(systems), sharex=True, sharey=True)
    for (row, column), ax in np.ndenumerate(panels):
        fraction, system = fractions[row], systems[column]
        for k, method in enumerate(methods):
            rates = [cell["exact"] for cell in groups[method, fraction, system]]
            style = {"color": "black", "lw": 2.5} if method == "joint" else {"lw": 1.2}
            label = NAMES[method].replace("`", "")
            ax.plot(ticks, rates, marker="xs^vDPo"[k], ms=5, label=label, **style)
        ax.set_title(f"{system}, {percent(fraction)} outliers")
    for ax in panels[:, 0]:
        ax.set_ylabel("share of exact fits")
    panels[-1, len(systems) // 2].set_xlabel("noise on every reading (% of rms)")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def rewritten(page: str) -> str:
    """The page with every block from ``<!-- study: table -->`` to ``<!-- end -->`` made anew."""
    tables = {table.__name__: table for table in (pooled, worst, levels, parts)}

    def block(match: re.Match) -> str:
        cells = read_cells(RESULTS / match[2] / SUMMARY_FILE)
        return "\n\n".join([match[1], tables[match[3]](cells), counts(cells), "<!-- end -->"])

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
    paper, noise, sweep = (RESULTS / study / SUMMARY_FILE for study in ("paper", "noise", "sweep"))
    paper_grids(read_cells(paper)).savefig(FIGURES / "paper-exact.png", dpi=120)
    draw(sweep, metric="recall").savefig(FIGURES / "sweep-recall.png", dpi=120)
    noise_curves(read_cells(noise)).savefig(FIGURES / "noise-exact.png", dpi=120)


if __name__ == "__main__":
    main()
