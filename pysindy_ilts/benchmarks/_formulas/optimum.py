"""The table of times to the least-squares optimum: TrimmedODE beside multistart least_squares.

The records are clean, so all methods share one optimum. TrimmedODE has no start, and its whole fit
counts. A peer gets what no user has: starts about the truth, a stop at the moment that it reaches
the optimum, and the settings that prove quickest on these very records and starts.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from itertools import product
from time import process_time
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ... import TrimmedODE
from ..._typing import Floats
from .draws import Row, Watched, generator
from .models import MODELS, Model
from .simulators import Simulator, over_odeint, over_roadrunner
from .written import NOISE

# An oscillator, a hidden state, a law in the time, a stiff model and a short record.
NAMES = "brusselator", "culture", "response", "binding", "injection"
# A start is within this factor of the truth: a good guess, from which one descent will do, the
# right order of magnitude, and a vague idea.
REACHES = 1.2, 10.0, 100.0

_MARGIN = 0.1  # of the sum of squares, in noise variances: 0.05 in the log likelihood
_NEAR = 1.0  # a peer whose own rough sum of squares is this near is judged by the exact one
_SEARCHES = 2  # on each record, since the luck of the starts decides a search's time
_PATIENCE = 2.0  # seconds a search, on average, after which a setting is given up
_RTOLS = 1e-6, 1e-7, 1e-5, 1e-4  # of the solver; a safe one is first, and cuts the others short
_DIFFERENCES = 1e-3, 1e-5  # in logarithms, for the slopes
_FARTHEST = 15  # e-folds from the truth. Far beyond it, CVODE may never return.
_METHODS: tuple[Literal["trf", "lm"], ...] = "trf", "lm"
_MAX_STEPS = 40  # of one descent: after these, a new start is the better bet
_FTOL = 1e-4  # ends a descent into a wrong minimum soon, and is finer than the margin
_NO_SOLUTION = 1e4  # noise levels, as the residual where the states blow up
_EXACT_STEP = 1e-5  # of a difference over the exact solution: the root of its tolerance
_MS = 1000


class Record:
    """One clean draw of a model's readings, and the sum of squares that counts as its optimum."""

    def __init__(self, name: str, seed: int, trial: int) -> None:
        self.model = model = MODELS[name]
        clean = model.readings(model.unknowns)
        self.noise = NOISE * clean.std(axis=0)
        self.readings = generator(name, seed, trial).normal(clean, self.noise)
        best = least_squares(  # one plus the logarithms, as SciPy's differences are relative
            lambda x: self._residuals(model.unknowns * np.exp(x - 1)),
            np.ones_like(model.unknowns),
            diff_step=_EXACT_STEP,
        )
        self.target = 2 * best.cost + _MARGIN

    def _residuals(self, unknowns: Floats) -> Floats:
        return ((self.model.readings(unknowns) - self.readings) / self.noise).ravel()

    def is_optimum(self, unknowns: Floats) -> bool:
        """By an accurate solution, which is the same for all methods."""
        try:
            return bool(np.sum(self._residuals(unknowns) ** 2) <= self.target)
        except ArithmeticError:
            return False


class _Setting(NamedTuple):
    label: str
    simulate: Simulator
    method: Literal["trf", "lm"]
    step: float  # of a difference, in logarithms


class _Over(Exception):
    """Ends a search from inside SciPy."""


class _Search:
    """Descents in the logarithms of the unknowns from random starts, until the optimum is met."""

    def __init__(self, record: Record, setting: _Setting) -> None:
        self.record, self.setting, self.truth = record, setting, record.model.unknowns
        self.seconds = np.inf

    def run(self, reach: float, rng: np.random.Generator, allowed: float) -> float:
        """The seconds that it takes, or infinity if that is more than is allowed."""
        model = self.record.model
        self.began, self.allowed = process_time(), allowed
        with suppress(_Over):
            while True:
                logs = np.log(reach) * rng.uniform(-1, 1, len(self.truth))
                if not model.known_start:  # a state that is measured starts at its true value
                    logs[[len(model.truth) + j for j in model.measured]] = 0
                self._descend(logs)
        return self.seconds

    def _descend(self, logs: Floats) -> None:
        known: dict[bytes, Floats] = {}  # so that the slopes do not solve their own point again

        def residuals(shift: Floats) -> Floats:
            if (key := shift.tobytes()) not in known:
                known[key] = self._residuals(logs + shift)
                self._judge(logs + shift, known[key])
            return known[key]

        def slopes(shift: Floats) -> Floats:
            beside = [self._residuals(logs + shift + step) for step in steps]
            return (np.array(beside) - residuals(shift)).T / self.setting.step

        steps = self.setting.step * np.eye(len(logs))
        least_squares(  # from zero, trf's first trust region has a radius of one: a factor e
            residuals,
            np.zeros_like(logs),
            slopes,
            method=self.setting.method,
            x_scale=1.0,
            ftol=_FTOL,
            max_nfev=_MAX_STEPS,
        )

    def _residuals(self, logs: Floats) -> Floats:
        record, model = self.record, self.record.model
        if not np.abs(logs).max() < _FARTHEST:
            return np.full(record.readings.size, _NO_SOLUTION)
        unknowns = (self.truth * np.exp(logs)).tolist()
        values, start = unknowns[: len(model.truth)], unknowns[len(model.truth) :]
        try:
            states = self.setting.simulate(values, start or list(model.start))
        except (ArithmeticError, TypeError):  # Python's power of a negative number is complex
            return np.full(record.readings.size, _NO_SOLUTION)
        named = dict(zip(model.truth, values, strict=True))
        fitted = np.array([sensor(*states, **named) for sensor in model.sensors.values()]).T
        residuals = ((fitted - record.readings) / record.noise).ravel()
        if np.isfinite(residuals @ residuals):
            return residuals
        return np.full(residuals.size, _NO_SOLUTION)

    def _judge(self, logs: Floats, residuals: Floats) -> None:
        seconds = process_time() - self.began
        if seconds > self.allowed:
            raise _Over
        if residuals @ residuals <= self.record.target + _NEAR:
            if self.record.is_optimum(self.truth * np.exp(logs)):
                self.seconds = seconds
                raise _Over
            self.began = process_time() - seconds  # the judging is not on the peer's clock


def peers() -> dict[str, Callable[[Model, float], dict[str, Simulator]]]:
    """Those that are installed."""
    optional = {"libRoadRunner": over_roadrunner} if find_spec("roadrunner") else {}
    return {"odeint": over_odeint, **optional}


def header() -> list[str]:
    columns = (cell for peer in peers() for cell in (f"{peer}, ms", "Ratio", "Its best setting"))
    return ["Model", "TrimmedODE, ms", "At the optimum", "Peers start within", *columns]


def _fit(record: Record) -> TrimmedODE:
    model = record.model
    # Several sensors must be weighed as the peers weigh them, or the optimum is another one.
    levels = dict(zip(model.sensors, record.noise.tolist(), strict=True))
    estimator = TrimmedODE(model.formula, noise=levels if len(levels) > 1 else "normal", trim=False)
    return estimator.fit(dict(zip(model.sensors, record.readings.T, strict=True)), model.t)


def _unknowns(model: Model, fit: TrimmedODE) -> Floats:
    start = [] if model.known_start else fit.x_[0]
    return np.array([*(fit.params_[key] for key in model.truth), *start])


def _quickest(
    settings: list[_Setting], records: list[Record], reach: float, seed: int
) -> tuple[float, str]:
    """The mean seconds of a search under the best setting, and that setting if any succeeds."""
    searches = records * _SEARCHES
    least, label = _PATIENCE * len(searches), ""
    for setting in settings:
        total = 0.0
        for k, record in enumerate(searches):
            if total < least:
                rng = generator("starts", seed, k)
                total += _Search(record, setting).run(reach, rng, least - total)
        if total < least:
            least, label = total, setting.label
    return least / len(searches), label


def rows(name: str, seed: int, trials: int) -> list[Row]:
    model = MODELS[name]
    records = [Record(name, seed, trial) for trial in range(trials)]
    Watched(partial(_fit, records[0]))  # loads the integrator, or compiles it
    fits = [Watched(partial(_fit, record)) for record in records]
    ours = float(np.mean([fit.seconds for fit in fits]))
    reached, notes = 0, []
    for trial, (record, fit) in enumerate(zip(records, fits, strict=True)):
        right = fit.answer is not None and record.is_optimum(_unknowns(model, fit.answer))
        reached += right
        if fit.doubts or not right:
            verdict = "at the optimum" if right else "missed"
            text = fit.describe(lambda found: str(found.params_))
            notes.append(f"{name}, trial {trial}, {verdict}: {text}")

    lines = [[name, f"{_MS * ours:.0f}", f"{reached}/{trials}", f"{r:g}x"] for r in REACHES]
    for peer in peers().values():
        settings = [
            _Setting(f"{method}, {solver}, {rtol:.0e}, {step:.0e}", simulate, method, step)
            for rtol, step in product(_RTOLS, _DIFFERENCES)
            for (solver, simulate), method in product(peer(model, rtol).items(), _METHODS)
        ]
        for line, reach in zip(lines, REACHES, strict=True):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of hopeless starts
                seconds, label = _quickest(settings, records, reach, seed)
            bound = "" if label else "over "
            line += [f"{bound}{_MS * seconds:.1f}", f"{bound}{seconds / ours:.2f}", label]
    return [Row(line, notes if line is lines[0] else []) for line in lines]
