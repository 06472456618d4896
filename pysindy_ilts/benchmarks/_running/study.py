"""The study: every method on every trial of every cell of every system."""

import itertools
import os
from collections.abc import Iterable
from contextlib import closing
from copy import deepcopy
from pathlib import Path
from typing import Any

from ..._common.progress import Progress
from ..._validation import check_choice, check_integer
from .._methods.registry import Method, resolve_method
from .._problems.corruption import SIZED_FAULTS
from .._problems.systems import PAPER_SYSTEMS, SETUPS, System, make_system
from .._problems.trial import Cell, draw_trial
from .._storage.folder import open_run
from .._storage.records import AXES, KEY_COLUMNS, Record
from .._storage.settings import grid_axis
from .._storage.text import tidy
from .execution import check_workers, on_cluster, on_this_machine
from .measure import measure

PAPER_LEVELS = (0.025, 0.05, 0.075, 0.1, 0.125, 0.15, 0.175, 0.2)
# Enough for every figure and table of the paper, with the further peers and the ceiling.
DEFAULT_METHODS = (
    *("sindy", "esindy", "sr3", "sr3-tuned", "weak", "ilts", "oracle"),
    *(f"ilts:multiplier={rho}" for rho in (1, 2, 4, "exact")),
)


def run(
    out: str | os.PathLike[str],
    *,
    systems: Iterable[str | System] = PAPER_SYSTEMS,
    methods: Iterable[str | tuple[str, Method]] = DEFAULT_METHODS,
    trials: int = 100,
    corruptions: Iterable[str] = ("spikes",),
    fractions: Iterable[float] = PAPER_LEVELS,
    sizes: Iterable[float] = PAPER_LEVELS,
    noise: Iterable[float] = (0.0,),
    setup: str = "paper",
    seed: int = 0,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
) -> None:
    """Run the fits that the folder ``out`` does not hold yet, and store each as it ends.

    The defaults are the study of [1]_. Calling again resumes a run, or adds systems,
    methods or trials to it. Other grids, setups and seeds are refused.

    Parameters
    ----------
    out : path
        The folder for the results. It is made if it does not exist.
    systems : names, or ``System`` objects
    methods : names, or ``(name, function)`` pairs
        A function takes a ``Trial`` and returns a fitted ``ps.SINDy``. If it raises,
        the trial is recorded as a failure.
    trials : int
        Corrupted trajectories for each cell.
    corruptions, fractions, sizes, noise : sequences
        The axes of the grid; see ``corrupt``.
    setup : "paper", "authors" or "constant"
        Follow the paper's text, its authors' public code, or the text with a constant term.
    seed : int
        Seeds all trials.
    workers : int
        Processes on this machine; -1 uses every core. Results do not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler to use in place of local processes.
    progress : bool
        Show a progress bar on stderr.

    References
    ----------
    .. [1] F. Amaral, G. N. Grapiglia and C. M. Oishi, "Robust Sparse Identification of Nonlinear
       Dynamics via Least Trimmed Squares", 2026.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from pysindy_ilts.benchmarks import report, run
    >>> small = dict(systems="sir", fractions=0.1, sizes=0.1, trials=2, progress=False)
    >>> with TemporaryDirectory() as folder:
    ...     run(folder, methods="ilts", **small)
    ...     run(folder, methods="oracle", **small)  # adds a method
    ...     tables = report(folder, figures=False)
    >>> "`ilts`" in tables and "`oracle`" in tables
    True
    """
    check_choice(setup, "setup", SETUPS)
    check_integer(trials, "trials", least=1)
    check_integer(seed, "seed", least=0)
    check_workers(workers)
    if scheduler is not None and workers != 1:
        raise ValueError(f"workers={workers} has no effect beside a scheduler; give only one.")
    given = zip(AXES.values(), (corruptions, fractions, sizes, noise), strict=True)
    axes = {name: grid_axis(name, _listed(name, values)) for name, values in given}
    named_systems = _systems(systems, setup)
    named_methods = _methods(methods)
    descriptions = {name: _describe(system) for name, system in named_systems.items()}
    folder, seed = Path(out), int(seed)
    settings = {"setup": setup, "seed": seed, **axes, "systems": descriptions}

    with open_run(folder, settings) as stored:
        done = {tuple(record[name] for name in KEY_COLUMNS) for record in stored.records}
        tasks = []
        # The trial's index varies slowest, so that a partial run covers all cells evenly.
        for index, cell, name in itertools.product(range(trials), _cells(**axes), named_systems):
            missing = [m for m in named_methods if (name, *cell, index, tidy(m[0])) not in done]
            if missing:
                tasks.append((named_systems[name], cell, index, missing, seed, setup))
        if scheduler is None:
            results = on_this_machine(_run_trial, tasks, workers)
        else:
            results = on_cluster(_run_trial, tasks, scheduler)
        with closing(results), Progress(len(tasks), label="trials", enabled=progress) as bar:
            for records in results:
                stored.append(records)
                bar.advance()


def _listed(name: str, values: Any) -> list[Any]:
    """The values as a list that is not empty. A single value counts as a list of one."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    listed = list(values) if several else [values]
    if not listed:
        raise ValueError(f"{name}={values!r} is empty; give at least one.")
    return listed


def _cells(
    corruptions: list[str], fractions: list[float], sizes: list[float], noise: list[float]
) -> list[Cell]:
    return [
        Cell(kind, *levels)
        for kind in corruptions
        for levels in itertools.product(fractions, sizes if kind in SIZED_FAULTS else [0.0], noise)
    ]


def _systems(systems: Any, setup: str) -> dict[str, System]:
    built = [
        system if isinstance(system, System) else make_system(system, setup=setup)
        for system in _listed("systems", systems)
    ]
    _check_distinct("systems", [system.name for system in built])
    return {system.name: system for system in built}


def _methods(methods: Any) -> list[tuple[str, Method]]:
    named = []
    for method in _listed("methods", methods):
        match method:
            case str():
                named.append((method, resolve_method(method)))
            case (str(name), function) if (
                name.strip() and name.isprintable() and callable(function)
            ):
                named.append((name, function))
            case _:
                raise ValueError(
                    f"methods holds {method!r}; give a name, or a (name, function) pair."
                )
    _check_distinct("methods", [name for name, _ in named])
    return named


def _check_distinct(argument: str, names: list[str]) -> None:
    if len(set(map(tidy, names))) < len(names):
        raise ValueError(f"{argument}={names!r} repeats a name; give each once.")


def _describe(system: System) -> Record:
    """What tells two systems apart. A chaotic trajectory itself varies between machines."""
    return {
        "terms": list(deepcopy(system.library).fit(system.x).get_feature_names()),
        "coefficients": system.coefficients.tolist(),
        "x0": system.x[0].tolist(),
        "span": system.t[[0, -1]].tolist(),
        "n_samples": len(system.t),
        "threshold": float(system.threshold),
    }


def _run_trial(
    system: System, cell: Cell, index: int, methods: list[tuple[str, Method]], seed: int, setup: str
) -> list[Record]:
    trial = draw_trial(system, cell, index, seed=seed, setup=setup)
    key = {"system": system.name, **cell._asdict(), "trial": index}
    return [{**key, "method": name, **measure(method, trial)} for name, method in methods]
