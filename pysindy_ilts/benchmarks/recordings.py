"""Fit real recordings with TrimmedSINDy and with STLSQ, and print a Markdown table.

Run it as ``python -m pysindy_ilts.benchmarks.recordings FOLDER``. The recordings are other
people's; docs/recordings.md says where to get them.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from scipy.io.matlab import MatReadError

from ._recordings.catalogue import RECORDINGS, Problem
from ._recordings.fits import Outcome, best_stlsq, joint

_HEADER = ("Recording", "Quantity", "Reference", "`TrimmedSINDy`", "STLSQ at its best")
_HELP = "docs/recordings.md says where to get each file, and its layout."


def _rows(title: str, problem: Problem, ours: Outcome, plain: Outcome) -> Iterator[list[str]]:
    title += " (warns)" * bool(ours.doubts)
    for k, (name, known) in enumerate(problem.reference.items()):
        found = (_beside(outcome.values[k], known) for outcome in (ours, plain))
        yield ["" if k else title, name, f"{known:.4g}", *found]
    if not (problem.given or problem.belongs.all()):
        yield ["", "other terms", "0", str(ours.extra), str(plain.extra)]


def _beside(value: float, known: float) -> str:
    error = round(value / known - 1, 3) + 0.0  # which turns -0.0 into 0.0
    return f"{value:#.4g} ({error:+.1%})" if value else "not found"


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m pysindy_ilts.benchmarks.recordings", description=__doc__
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="holds the recordings")
    parser.add_argument("--only", nargs="+", choices=RECORDINGS, help="fit only these")
    args = parser.parse_args(argv)
    if not args.folder.is_dir():
        parser.error(f"there is no folder {args.folder}. {_HELP}")

    header = [_line(_HEADER), "|" + "---|" * len(_HEADER)]
    doubts, skipped = [], []
    for recording in (RECORDINGS[name] for name in args.only or RECORDINGS):
        paths = [args.folder / file for file in recording.files]
        if missing := [str(path) for path in paths if not path.is_file()]:
            skipped.append(f"{recording.title}: there is no {' and no '.join(missing)}.")
            continue
        try:
            problem = recording.read(*paths)
            ours, plain = joint(problem), best_stlsq(problem)
        except (OSError, ValueError, KeyError, MatReadError) as error:
            files = " and ".join(map(str, paths))
            skipped.append(f"{recording.title}: cannot use {files} ({error}).")
            continue
        rows = _rows(recording.title, problem, ours, plain)
        print(*header, *map(_line, rows), sep="\n", flush=True)
        header = []
        doubts += [f"\n{recording.title}: {doubt}\n" for doubt in ours.doubts]
    print(*doubts, sep="", end="")
    if skipped:
        sys.exit("\n  ".join(["Left out:", *skipped]) + f"\n{_HELP}")


if __name__ == "__main__":
    main()
