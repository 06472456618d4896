"""Fit problems that have a published answer with TrimmedODE, and print Markdown tables.

Run it as ``python -m pysindy_ilts.benchmarks.published FOLDER``. The problems are real experiments,
NIST's and those of the PEtab collection. Their files are other people's; docs/formula-evidence.md
says where they come from and how FOLDER is laid out.
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from ._formulas import nist, petab, real
from ._formulas.draws import Row
from ._formulas.experiments import EXPERIMENTS
from ._formulas.markdown import print_table

_TABLES = {
    "experiments": (real.HEADER, list(EXPERIMENTS), real.rows),
    "nist": (nist.HEADER, list(nist.PROBLEMS), nist.rows),
    "petab": (petab.HEADER, list(petab.NAMES), petab.rows),
}
_HELP = "docs/formula-evidence.md says where each file comes from, and what it holds."


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m pysindy_ilts.benchmarks.published", description=__doc__
    )
    names = [name for _, each, _ in _TABLES.values() for name in each]
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="holds the files")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=[*_TABLES, *names],
        default=list(_TABLES),
        metavar="NAME",
        help=f"tables ({', '.join(_TABLES)}), or problems ({', '.join(names)})",
    )
    return parser


def main(argv: Sequence[str] | None = None) -> None:
    args = _parser().parse_args(argv)
    skipped = []

    def attempt(rows: Callable[[str, Path], list[Row]], name: str) -> list[Row]:
        try:
            return rows(name, args.folder)
        except (OSError, ValueError, KeyError) as error:
            title = EXPERIMENTS[name].title if name in EXPERIMENTS else name
            reason = f"{error} is missing" if isinstance(error, KeyError) else error
            skipped.append(f"{title}: cannot use its files ({reason}).")
            return []

    with threadpool_limits(1):
        for table, (header, names, rows) in _TABLES.items():
            chosen = [name for name in names if table in args.only or name in args.only]
            print_table(header, chosen, partial(attempt, rows))
    if skipped:
        sys.exit("\n  ".join(["Left out:", *skipped]) + f"\n{_HELP}")


if __name__ == "__main__":
    main()
