"""One method on each polynomial system of ``dysts``. Nothing is stored."""

from collections.abc import Sequence

from ..._common.progress import Progress
from ..._validation import check_choice, check_integer, check_number
from .._methods.registry import Method, resolve_method
from .._problems.attractors import (
    LEAST_DEGREE,
    PERIODS,
    SAMPLES_A_PERIOD,
    attractor_names,
    load_attractor,
)
from .._problems.trial import Cell, draw_trial
from .._storage.records import Record
from .execution import check_workers, on_this_machine
from .measure import measure


def survey(
    method: str = "joint",
    *,
    systems: Sequence[str] | None = None,
    trials: int = 3,
    fraction: float = 0.1,
    size: float = 1.0,
    noise: float = 0.1,
    periods: int = PERIODS,
    samples_a_period: int = SAMPLES_A_PERIOD,
    degree: int = LEAST_DEGREE,
    seed: int = 0,
    workers: int = 1,
    progress: bool = True,
) -> list[Record]:
    """A record for each fit. The arguments are those of ``run`` and of ``load_attractor``."""
    fit, known = resolve_method(method), attractor_names()
    names = list(dict.fromkeys(systems or known))
    for name in names:
        check_choice(name, "systems", known)
    check_integer(trials, "trials", least=1)
    check_integer(seed, "seed", least=0)
    check_number(fraction, "fraction", most=1)
    check_workers(workers)
    cell = Cell("spikes", fraction, size, noise)
    shape = {"periods": periods, "samples_a_period": samples_a_period, "degree": degree}
    tasks = [(name, shape, fit, cell, trials, seed) for name in names]
    records = []
    with Progress(len(tasks), label="systems", enabled=progress) as bar:
        for fits in on_this_machine(_try_system, tasks, workers):
            records += fits
            bar.advance()
    return records


def _try_system(
    name: str, shape: dict[str, int], method: Method, cell: Cell, trials: int, seed: int
) -> list[Record]:
    system = load_attractor(name, **shape)
    about = {
        "system": name,
        "states": system.x.shape[1],
        "terms": int((system.coefficients != 0).sum()),
        "candidates": system.coefficients.size,
    }
    draws = (draw_trial(system, cell, index, seed=seed, setup="paper") for index in range(trials))
    return [about | measure(method, trial) for trial in draws]
