"""Fit real experiments with TrimmedODE, and print a Markdown table beside the published values.

Run it as ``python -m pysindy_ilts.benchmarks.published FOLDER``. The tables are other people's;
docs/formula-evidence.md says where they come from.
"""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from .. import TrimmedODE
from ._formulas.draws import Watched
from ._formulas.experiments import EXPERIMENTS, Experiment

_HEADER = "Record", "Parameter", "`TrimmedODE` (95% interval)", "Reference", "By", "Seconds"
_HELP = "docs/formula-evidence.md says where each table comes from."


def _fit(experiment: Experiment, table: np.ndarray) -> TrimmedODE:
    """With every reading, as in the published fits; and with its intervals."""
    model = TrimmedODE(experiment.formula, trim=False, **experiment.options)
    model.fit(table, experiment.time, **experiment.by).conf_int()
    return model


def _rows(experiment: Experiment, path: Path) -> list[list[str]]:
    table = np.genfromtxt(path, delimiter=",", names=True)
    # The first fit also loads the integrator, or compiles it.
    fit = min(
        (Watched(partial(_fit, experiment, table)) for _ in range(2)), key=lambda f: f.seconds
    )
    if (model := fit.answer) is None:
        raise ValueError(fit.failure)
    rows = []
    for name, reference in experiment.reference.items():
        low, high = model.conf_int()[name]
        found = f"{model.params_[name]:.4g} ({low:.3g} to {high:.3g})"
        rows.append(["", name, found, f"{reference:.4g}", "", ""])
    rows[0][0] = experiment.title + "".join(f" (warns: {doubt})" for doubt in fit.doubts)
    rows[0][-2:] = experiment.source, f"{fit.seconds:.2f}"
    return rows


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m pysindy_ilts.benchmarks.published", description=__doc__
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="holds the tables")
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, help="fit only these")
    args = parser.parse_args(argv)
    print(f"| {' | '.join(_HEADER)} |\n|{'---|' * len(_HEADER)}")
    skipped = []
    for experiment in (EXPERIMENTS[name] for name in args.only or EXPERIMENTS):
        try:
            with threadpool_limits(1):
                rows = _rows(experiment, args.folder / experiment.file)
        except (OSError, ValueError) as error:
            skipped.append(f"{experiment.title}: cannot use {experiment.file} ({error}).")
            continue
        print(*(f"| {' | '.join(row)} |" for row in rows), sep="\n", flush=True)
    if skipped:
        sys.exit("\n  ".join(["Left out:", *skipped]) + f"\n{_HELP}")


if __name__ == "__main__":
    main()
