"""The demo: corrupt a known system's trajectory; fit it with STLSQ, ILTSSTLS and TrimmedSINDy.

Then TrimmedODE fits a written model with a hidden state, to a record that only --seed changes.
"""

import argparse
import warnings
from collections.abc import Sequence
from copy import deepcopy
from importlib.util import find_spec
from pathlib import Path
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
import pysindy as ps

from . import ILTSSTLS, TrimmedDerivative, TrimmedODE, TrimmedSINDy, plotting, repair
from ._results.formatting import WIDTH
from ._typing import Floats
from .benchmarks import System, corrupt, make_system
from .benchmarks._formulas import written
from .benchmarks._formulas.draws import OUTLIERS
from .benchmarks._formulas.models import MODELS
from .benchmarks._problems.corruption import FAULTS
from .benchmarks._problems.systems import SYSTEMS

CULTURE = MODELS["culture"]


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
    cells = written.record("culture", args.seed, 0)
    culture = _fit_culture(cells)
    print(
        "\nILTSSTLS is the fast fit for precise readings with outliers. TrimmedSINDy also "
        "handles noise.\nTrimmedODE fits the equations that you write, even if some states are "
        "not measured."
    )
    if args.save:
        try:
            _save(args.save, system, fits[0], fits[-1], culture, cells)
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
    _fit("STLSQ, given a threshold", plain, system, x)

    rows = ps.SINDy(ILTSSTLS(system.threshold), deepcopy(system.library), derivative)
    _fit("\nILTSSTLS, given a threshold but nothing about the outliers", rows, system, x)
    print(
        f"  Trimmed {(~rows.optimizer.inlier_mask_.all(axis=1)).sum()} of {len(x)} rows.", end=" "
    )
    if derivative:
        print(f"Rejected {derivative.outlier_mask_.sum()} of {x.size} readings.")
    else:
        print(f"Estimated share of bad samples: {rows.optimizer.outlier_fraction_:.1%}.")

    joint = TrimmedSINDy(deepcopy(system.library))
    _fit("\nTrimmedSINDy, given only the library", joint, system, x)
    print(f"  Rejected {joint.outlier_mask_.sum()} of {x.size} readings.")
    return Fits(title, x, plain, rows, joint)


def _fit(title: str, model: ps.SINDy, system: System, x: Floats) -> None:
    doubts = _doubts_of_fit(model, x, t=system.t, feature_names=_names(system))
    _show(f"{title}: {_verdict(model, system)}", model.coefficients(), system)
    print(doubts, end="")


def _fit_culture(cells: dict[str, Floats]) -> TrimmedODE:
    title = (
        f"culture: {len(CULTURE.t)} readings of the cells X, {OUTLIERS:.0%} of them bad; "
        "their food S is not measured"
    )
    print(f"\n{title}\n{'=' * len(title)}\nTrimmedODE, given this formula and no starting values:")
    print("  " + CULTURE.formula.replace("; ", "\n  "), end="\n\n")
    model = TrimmedODE(CULTURE.formula)
    doubts = _doubts_of_fit(model, cells, t=CULTURE.t)
    print("  parameter    true  fitted  95% interval")
    for name, (low, high) in model.conf_int().items():
        true, value = CULTURE.truth[name], model.params_[name]
        print(f"  {name:9}  {true:6.3f}  {value:6.3f}  {low:.3f} to {high:.3f}")
    print(f"{doubts}  Rejected {model.outlier_mask_.sum()} of {len(CULTURE.t)} readings.")
    return model


def _doubts_of_fit(model: Any, x: Any, **options: Any) -> str:
    """Fit the model, and return the first sentence of each warning as lines to print."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        model.fit(x, **options)
    return "".join(
        fill(f"It warns: {doubt}.", WIDTH, initial_indent="  ", subsequent_indent="    ") + "\n"
        for doubt in dict.fromkeys(str(warning.message).split(". ")[0] for warning in caught)
    )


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


def _save(
    path: Path,
    system: System,
    first: Fits,
    last: Fits,
    culture: TrimmedODE,
    cells: dict[str, Floats],
) -> None:
    """ILTSSTLS on the first record, TrimmedSINDy on the last, and TrimmedODE on the culture."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 10.5), layout="constrained")
    top, middle, bottom = figure.subfigures(3, hspace=0.06, squeeze=False)[:, 0]
    top.suptitle(f"ILTSSTLS on {first.title}", x=0.005, ha="left", weight="bold")
    record, terms = top.subplots(1, 2, width_ratios=[3, 2])
    if isinstance(first.rows.differentiation_method, TrimmedDerivative):
        plotting.plot_repair(repair(first.x, system.t), first.x, system.t, ax=record)
    else:
        plotting.plot_trajectory(first.rows, first.x, system.t, ax=record)
    models = {"true": system.coefficients, "ILTSSTLS": first.rows, "STLSQ": first.plain}
    plotting.plot_coefficients(models, ax=terms)

    middle.suptitle(f"TrimmedSINDy on {last.title}", x=0.005, ha="left", weight="bold")
    record, terms = middle.subplots(1, 2, width_ratios=[5, 2])
    plotting.plot_fit(last.joint, last.x, system.t, sensor=last.x.shape[1] - 1, ax=record)
    plotting.plot_intervals(last.joint, ax=terms)

    title = "TrimmedODE on a culture: the cells X are measured, and their food S is not"
    bottom.suptitle(title, x=0.005, ha="left", weight="bold")
    panels = bottom.subplot_mosaic("XP;SP", width_ratios=[5, 2])
    panels["X"].sharex(panels["S"])
    plotting.plot_fit(culture, cells, CULTURE.t, ax=np.array([panels["X"], panels["S"]]))
    panels["X"].label_outer()
    plotting.plot_intervals(culture, ax=panels["P"])
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main()
