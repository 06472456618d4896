"""The demo: corrupt a known system's trajectory; fit it with STLSQ, ILTSSTLS and TrimmedSINDy."""

import argparse
import warnings
from collections.abc import Sequence
from copy import deepcopy
from importlib.util import find_spec
from pathlib import Path
from textwrap import fill
from typing import NamedTuple

import numpy as np
import pysindy as ps

from . import ILTSSTLS, TrimmedDerivative, TrimmedSINDy, plotting, repair
from ._typing import Floats
from .benchmarks import System, corrupt, make_system
from .benchmarks._problems.corruption import FAULTS
from .benchmarks._problems.systems import SYSTEMS

WIDTH = 88  # characters


class Fits(NamedTuple):
    title: str
    x: Floats
    plain: ps.SINDy
    rows: ps.SINDy
    joint: TrimmedSINDy


def main(argv: Sequence[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(argv)
    if args.save and find_spec("matplotlib") is None:
        parser.error("--save needs matplotlib: pip install matplotlib")
    if args.save and not args.save.parent.is_dir():
        parser.error(f"--save {args.save}: there is no folder {args.save.parent}; create it first.")
    if args.seed < 0:
        parser.error(f"--seed {args.seed} is negative; give a whole number from 0.")
    system = make_system(args.system)
    fault = {"corruption": args.corruption, "fraction": args.fraction, "size": args.size}
    try:
        records = [
            corrupt(system.x, noise=noise, random_state=args.seed, **fault) for noise in args.noise
        ]
    except ValueError as error:
        parser.error(str(error))

    _show("True equations", system.coefficients, system)
    fits = []
    for noise, (x, bad) in zip(args.noise, records, strict=True):
        title = (
            f"{system.name}: {bad.any(axis=1).sum()} of {len(x)} samples are bad "
            f"({args.corruption}), "
            + (f"with {100 * noise:g}% noise on every reading" if noise else "without noise")
        )
        print(f"\n{title}\n{'=' * len(title)}")
        fits.append(_compare(title, system, x, args.repair))
    print(
        "\nILTSSTLS is the fast fit for precise readings with glitches; TrimmedSINDy bears noise."
    )
    if args.save:
        try:
            _save(args.save, system, fits[0], fits[-1])
        except (OSError, ValueError) as error:
            parser.error(f"--save {args.save}: {error}")
        print(f"Saved {args.save}.")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m pysindy_ilts",
        description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("--system", choices=SYSTEMS, default="lorenz", help="the true equations")
    add("--corruption", choices=FAULTS, default="spikes", help="how samples go bad")
    add("--fraction", type=float, default=0.1, help="the share of bad samples")
    add("--size", type=float, default=0.5, help="an outlier's size, in units of the signal's rms")
    add(
        "--noise",
        type=float,
        nargs="+",
        default=[0.0, 0.1],
        help="noise on every reading, in the same units; each value makes one record",
    )
    add("--repair", action="store_true", help="give ILTSSTLS the derivatives of TrimmedDerivative")
    add("--seed", type=int, default=0, help="seeds the corruption")
    add("--save", type=Path, metavar="FILE.png", help="save a picture of the fits")
    return parser


def _compare(title: str, system: System, x: Floats, repaired: bool) -> Fits:
    derivative = TrimmedDerivative() if repaired else None
    plain = ps.SINDy(ps.STLSQ(system.threshold), deepcopy(system.library))
    _fit("STLSQ, told a threshold", plain, system, x)

    rows = ps.SINDy(ILTSSTLS(system.threshold), deepcopy(system.library), derivative)
    _fit("\nILTSSTLS, told a threshold but nothing about the outliers", rows, system, x)
    print(
        f"  Trimmed {(~rows.optimizer.inlier_mask_.all(axis=1)).sum()} of {len(x)} rows.", end=" "
    )
    if derivative:
        print(f"Rejected {derivative.outlier_mask_.sum()} of {x.size} readings.")
    else:
        print(f"Estimated share of bad samples: {rows.optimizer.outlier_fraction_:.1%}.")

    joint = TrimmedSINDy(deepcopy(system.library))
    _fit("\nTrimmedSINDy, told nothing", joint, system, x)
    print(f"  Rejected {joint.outlier_mask_.sum()} of {x.size} readings.")
    return Fits(title, x, plain, rows, joint)


def _fit(title: str, model: ps.SINDy, system: System, x: Floats) -> None:
    """Print the equations, and below them the first sentence of each warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        model.fit(x, t=system.t, feature_names=_names(system))
    _show(f"{title}: {_verdict(model, system)}", model.coefficients(), system)
    for doubt in dict.fromkeys(str(warning.message).split(". ")[0] for warning in caught):
        print(fill(f"It warns: {doubt}.", WIDTH, initial_indent="  ", subsequent_indent="    "))


def _names(system: System) -> list[str]:
    return list("SIR" if system.name == "sir" else "xyz")[: system.x.shape[1]]


def _verdict(model: ps.SINDy, system: System) -> str:
    found, true = model.coefficients() != 0, system.coefficients != 0
    if np.array_equal(found, true):
        return "exactly the right terms"
    return f"{(found & ~true).sum()} false and {(true & ~found).sum()} missing terms"


def _show(title: str, coefficients: Floats, system: System) -> None:
    names = _names(system)
    terms = deepcopy(system.library).fit(system.x).get_feature_names(names)
    print(title)
    for name, row in zip(names, coefficients, strict=True):
        parts = [f"{value:.3f} {term}" for value, term in zip(row, terms, strict=True) if value]
        print(f"  {name}' = {' + '.join(parts).replace('+ -', '- ') or 0}")


def _save(path: Path, system: System, first: Fits, last: Fits) -> None:
    """ILTSSTLS on the first record, above TrimmedSINDy on the last."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 7), layout="constrained")
    top, bottom = figure.subfigures(2, hspace=0.06, squeeze=False)[:, 0]
    top.suptitle(f"ILTSSTLS on {first.title}", x=0.005, ha="left", weight="bold")
    record, terms = top.subplots(1, 2, width_ratios=[3, 2])
    if isinstance(first.rows.differentiation_method, TrimmedDerivative):
        plotting.plot_repair(repair(first.x, system.t), first.x, system.t, ax=record)
    else:
        plotting.plot_trajectory(first.rows, first.x, system.t, ax=record)
    models = {"true": system.coefficients, "ILTSSTLS": first.rows, "STLSQ": first.plain}
    plotting.plot_coefficients(models, ax=terms)

    bottom.suptitle(f"TrimmedSINDy on {last.title}", x=0.005, ha="left", weight="bold")
    record, terms = bottom.subplots(1, 2, width_ratios=[5, 2])
    plotting.plot_fit(last.joint, last.x, system.t, sensor=last.x.shape[1] - 1, ax=record)
    plotting.plot_intervals(last.joint, ax=terms)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main()
