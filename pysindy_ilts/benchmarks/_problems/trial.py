"""One corrupted trajectory: where it lies in a study, and how it is seeded."""

import hashlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pysindy as ps

from ..._common.seeding import global_seed
from ..._typing import Floats, Mask
from .corruption import corrupt, spoiled_rows
from .systems import System

# NumPy's global generator, the warning filters and the CPU clock belong to the whole
# process, so the threads of a Dask worker must fit one at a time.
_ONE_FIT_AT_A_TIME = threading.RLock()


class Cell(NamedTuple):
    """One point of a study's grid: the arguments of ``corrupt``."""

    corruption: str
    fraction: float
    size: float
    noise: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Trial:
    """What a method is given.

    Attributes
    ----------
    system : System
        Holds the times, the library and the threshold. Its clean trajectory and its
        coefficients are the answer: only a method that is tuned on the truth reads them.
    x : array (n_samples, n_states)
        The corrupted trajectory.
    fraction : float
        The true share of bad samples, for methods that are told it.
    spoiled_rows : bool array (n_samples,)
        The rows that bad samples spoil, for an oracle.

    References
    ----------
    .. [1] F. Amaral, G. N. Grapiglia and C. M. Oishi, "Robust Sparse Identification of Nonlinear
       Dynamics via Least Trimmed Squares", 2026.

    Examples
    --------
    A method of your own takes a trial and returns a fitted model:

    >>> from copy import deepcopy
    >>> from tempfile import TemporaryDirectory
    >>> import pysindy as ps
    >>> from pysindy_ilts import ILTSSTLS
    >>> from pysindy_ilts.benchmarks import report, run
    >>> def mine(trial):
    ...     model = ps.SINDy(ILTSSTLS(trial.system.threshold), deepcopy(trial.system.library))
    ...     return model.fit(trial.x, t=trial.system.t)
    >>> small = dict(systems="sir", fractions=0.1, sizes=0.1, trials=2, progress=False)
    >>> with TemporaryDirectory() as folder:
    ...     run(folder, methods=[("mine", mine)], **small)
    ...     print(report(folder, figures=False).splitlines()[4])
    | `mine` | 1.000 (0.342-1.000) | 2 |
    """

    system: System
    x: Floats = field(repr=False)
    spoiled_rows: Mask = field(repr=False)
    _cell: Cell
    _seed: int = field(repr=False)

    @property
    def fraction(self) -> float:
        if self._cell.corruption == "sensor-spikes":  # the cell gives each sensor's share
            return 1 - (1 - self._cell.fraction) ** self.x.shape[1]
        return self._cell.fraction

    @cached_property
    def _rows(self) -> tuple[Floats, Floats]:
        """The library matrix and the derivatives that ``ps.SINDy`` builds by default."""
        return self.system._terms(self.x), np.asarray(ps.FiniteDifference()(self.x, self.system.t))


def draw_trial(system: System, cell: Cell, index: int, *, seed: int, setup: str) -> Trial:
    """Corrupt the system's trajectory. The draw depends on these arguments alone."""
    # Stored runs are resumed on the strength of this text: never change it.
    identity = "|".join(map(str, (seed, system.name, *cell, index)))
    rng = np.random.default_rng(list(hashlib.sha256(identity.encode()).digest()))
    x, outlier_mask = corrupt(system.x, **cell._asdict(), setup=setup, random_state=rng)
    return Trial(
        system=system,
        x=x,
        spoiled_rows=spoiled_rows(outlier_mask),
        _cell=cell,
        _seed=int(rng.integers(2**32)),
    )


@contextmanager
def seeded(trial: Trial) -> Iterator[None]:
    """Seed NumPy's global generator, from which PySINDy's ensembles and weak forms draw."""
    with _ONE_FIT_AT_A_TIME, global_seed(trial._seed):
        yield
