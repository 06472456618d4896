"""The model class."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pysindy as ps
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .. import _validation as checks
from .._common.progress import Progress
from .._joint.sparse import fit
from .._typing import Floats
from .._warnings import warn
from . import library
from .findings import Findings
from .recording import read, variable_names
from .summary import Summary
from .suspicions import suspicions


class Coefficients:
    """What PySINDy's models ask of a fitted optimizer."""

    intercept_ = 0.0

    def __init__(self, coef: Floats) -> None:
        self.coef_ = coef

    @property
    def complexity(self) -> int:
        return int(np.count_nonzero(self.coef_))

    def predict(self, terms: Floats) -> Floats:
        return terms @ self.coef_.T


class TrimmedSINDy(ps.SINDy):
    """Fit the states and sparse equations together, to noisy readings with bad ones among them.

    It is told no threshold, noise level or share of outliers.

    Parameters
    ----------
    feature_library : PySINDy library, optional
        Candidate terms, each a function of one sample's states and inputs. The default is
        ``ps.PolynomialLibrary()``.
    order : 1 or 2
        With 2, `x` holds positions only and the equations give their accelerations. The library
        then sees the positions, the velocities and the inputs, in that order.
    period : float, or one entry a sensor, optional
        Readings are known only modulo it, as angles are. None for a sensor that does not wrap.
    support : bool array shaped like the coefficients, list or dict, optional
        Fit exactly these terms. A list names terms for every equation, as ``["1", "x y"]``,
        and a dict for each, as ``{"x": ["x", "x y"]}``.
    require, forbid : like `support`, optional
        Terms that the equations must have, and must not have. The others are chosen.
    progress : bool
        Show a progress bar on stderr.

    Attributes
    ----------
    x_ : ndarray shaped like `x`
        The fitted states; with ``order=2``, the positions and then the velocities. Like the
        masks, it is a list for a list of trajectories.
    outlier_mask_ : bool ndarray shaped like `x`
        True for readings that were rejected or missing.
    disturbance_mask_ : bool ndarray of shape (n_samples,)
        True where the readings are good but the equations did not hold, as under a push.
    noise_ : ndarray of shape (n_sensors,)
        Each sensor's standard deviation about `x_`, at a reading of typical size.
    inclusion_ : ndarray shaped like the coefficients
        The probability that each term belongs.
    """

    def __init__(
        self,
        feature_library: Any = None,
        *,
        order: int = 1,
        period: ArrayLike | Sequence[float | None] | None = None,
        support: Any = None,
        require: Any = None,
        forbid: Any = None,
        progress: bool = False,
    ) -> None:
        super().__init__(feature_library=feature_library)
        self.order = order
        self.period = period
        self.support = support
        self.require = require
        self.forbid = forbid
        self.progress = progress

    def fit(
        self, x: Any, t: Any, u: Any = None, feature_names: Sequence[str] | None = None
    ) -> "TrimmedSINDy":
        """Find the equations.

        Parameters
        ----------
        x : array or DataFrame of shape (n_samples, n_sensors) or (n_samples,), or a list of them
            The readings, with NaN where there is none.
        t : float, array, dates or durations, or a list with one of those for each trajectory
            The time step, or the increasing times. Dates and durations are read as seconds.
        u : array of shape (n_samples, n_inputs) or (n_samples,), or a list of them, optional
            Inputs, which are taken to be exact.
        feature_names : list of str, optional
            Names for the columns of `x` and `u`. The default is a DataFrame's own.
        """
        if isinstance(self.order, bool | float) or self.order not in (1, 2):
            raise ValueError(
                f"order={self.order!r} must be 1, or 2 if x holds positions without velocities."
            )
        checks.check_flag(self.progress, "progress")
        recording = read(x, t, u)
        names = variable_names(recording, self.order, feature_names)
        sensors = names[: len(recording.sensors)]
        periods = checks.as_periods(self.period, len(sensors))
        terms = library.as_terms(self.feature_library, len(names))
        term_names = list(self.feature_library.get_feature_names(names))
        required, allowed = library.constraints(
            self.support, self.require, self.forbid, sensors, term_names, self.order
        )
        n_samples = sum(shape[0] for shape in recording.shapes)
        library.check_size(n_samples, self.order * len(sensors), allowed)

        with Progress(None, label="TrimmedSINDy", enabled=self.progress) as bar:
            result = fit(
                recording.trajectories,
                terms,
                order=self.order,
                periods=periods,
                required=required,
                allowed=allowed,
                advance=bar.advance,
            )

        times = [run.t for run in recording.trajectories]
        free = bool((allowed & ~required).any())
        notes = suspicions(recording, names, periods)
        self._findings = Findings(
            result, sensors, term_names, self.order, times, required, free, notes
        )
        self.optimizer = Coefficients(result.coef)
        # PySINDy 2.1 reads the first of these, and later releases the second.
        self.feature_names = self.feature_names_ = names
        self.n_features_in_, self.n_output_features_ = len(names), len(term_names)
        self.n_control_features_ = len(recording.inputs)
        self.x_ = recording.split(result.states, like_x=self.order == 1)
        self.outlier_mask_ = recording.split(~result.good, like_x=True)
        self.disturbance_mask_ = recording.split(result.disturbed)
        self.noise_, self.inclusion_ = result.noise, result.inclusion
        for doubt in self._findings.doubts():
            warn(doubt)
        return self

    def conf_int(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """The coefficients' lower and upper bounds, given the chosen terms; 0 for the others."""
        margins = self._fitted().result.margins(_as_level(level))
        return self.coefficients() - margins, self.coefficients() + margins

    def summary(self, level: float = 0.95) -> Summary:
        """The terms with intervals and probabilities, their rivals, and what was left out."""
        return Summary(self._fitted(), _as_level(level))

    def equations(self, precision: int = 3) -> list[str]:
        """The right-hand sides. A coefficient too small for `precision` gets an exponent."""
        terms = self._fitted().terms

        def shown(value: float) -> str:
            small = abs(value) < 10.0 ** min(1 - precision, 0)
            return f"{value: .{max(precision - 1, 0)}e}" if small else f"{value: .{precision}f}"

        return [
            " + ".join(f"{shown(c)} {term}" for c, term in zip(line, terms, strict=True) if c)
            or f"{0: .{precision}f}"
            for line in self.coefficients()
        ]

    def print(self, lhs: Sequence[str] | None = None, precision: int = 3, **kwargs: Any) -> None:
        """Print the equations. `kwargs` go to the built-in ``print``."""
        findings = self._fitted()
        if lhs is None:
            lhs = findings.sides if findings.order == 2 else [f"({x})'" for x in findings.sensors]
        for side, equation in zip(lhs, self.equations(precision), strict=False):
            print(f"{side} = {equation}", **kwargs)

    def predict(self, x: Any, u: Any = None) -> Any:
        """The states' rates of change. With ``order=2``, states are positions and velocities."""
        if checks.is_list_of_trajectories(x):
            return [self.predict(part, None if u is None else u[k]) for k, part in enumerate(x)]
        states = self._as_states(x, "x")
        rates = np.asarray(super().predict(states, None if u is None else np.asarray(u)))
        rates = np.hstack([states[:, rates.shape[1] :], rates])
        return ps.AxesArray(rates, {"ax_time": 0, "ax_coord": 1})

    def simulate(self, x0: ArrayLike, t: Any, *args: Any, **kwargs: Any) -> Floats:
        """As ``ps.SINDy.simulate``. With ``order=2``, `x0` is positions and then velocities."""
        start = self._as_states(np.reshape(x0, (1, -1)), "x0")[0]
        times = t if np.ndim(t) == 0 else checks.as_times(t, len(t))
        return super().simulate(start, times, *args, **kwargs)

    def score(self, x: Any, t: Any, x_dot: Any = None, u: Any = None, **kwargs: Any) -> float:
        """As ``ps.SINDy.score``, on the samples without NaN.

        With ``order=2``, `x` may also hold the positions alone.
        """
        findings, recording = self._fitted(), read(x, t, u)
        given = x_dot if recording.several or x_dot is None else [x_dot]
        states, times, inputs, rates = [], [], [], []
        for k, run in enumerate(recording.trajectories):
            whole = np.isfinite(run.readings).all(axis=1)
            table = run.readings[whole]
            times.append(run.t[whole])
            if findings.order == 2 and table.shape[1] == len(findings.sensors):
                table = np.hstack([table, np.gradient(table, times[-1], axis=0, edge_order=2)])
            states.append(self._as_states(table, "x"))
            inputs.append(run.inputs[whole])
            if given is not None:
                rates.append(np.reshape(given[k], (len(run.t), -1))[whole])
        u = None if u is None else inputs
        return super().score(states, times, x_dot=rates or None, u=u, **kwargs)

    def _fitted(self) -> Findings:
        check_is_fitted(self, "x_")
        return self._findings

    def _as_states(self, x: Any, name: str) -> Floats:
        size = self._fitted().order * len(self._findings.sensors)
        columns, known = list(getattr(x, "columns", ())), self.feature_names_[:size]
        if set(columns) == set(known):  # a table's names count, not their order
            x = x[known]
        states = checks.as_floats(x, name)
        states = states.reshape((-1, 1) if size == 1 else (1, -1)) if states.ndim < 2 else states
        if states.shape[1:] != (size,):
            raise ValueError(
                f"{name} has shape {np.shape(x)}, but the model's states are "
                f"{known}. Pass a value for each, as x_ holds them."
            )
        return states


def _as_level(level: Any) -> float:
    if not checks.is_number(level) or not 0 < level < 1:
        raise ValueError(f"level={level!r} must lie between 0 and 1, such as 0.95.")
    return float(level)
