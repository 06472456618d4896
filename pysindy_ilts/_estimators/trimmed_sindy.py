"""The model class."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pysindy as ps
from numpy.typing import ArrayLike
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from .. import _validation as checks
from .._common.progress import Progress
from .._data.record import read, read_for, variable_names
from .._data.runs import inputs_of_each
from .._data.trajectories import is_list_of_trajectories
from .._data.variables import Variables, simulation_times
from .._diagnostics.suspect_data import suspicions
from .._fitting.library import fit
from .._results import fitted
from .._results.forecast import Forecasting
from .._results.given_rates import compare_samples, given_rates, sampled_states
from .._results.library_findings import Findings
from .._results.summary import Summary, of_library
from .._results.windows import compare, of_measured_states, with_fast_responses
from .._selection.constraints import check_size, constraints, fewest_allowed
from .._solvers.grid import Grid
from .._solvers.lsoda import integrate
from .._solvers.timeline import make_timeline
from .._starts.splines import smooth
from .._systems import pysindy_libraries as library
from .._systems.factors import as_rates, factorise
from .._systems.system import Points
from .._typing import Floats
from .._warnings import warn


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


class TrimmedSINDy(Forecasting, ps.SINDy):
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
    converged_ : bool
    n_iter_ : int
        The rounds of the fit.

    References
    ----------
    .. [1] F. Amaral, G. N. Grapiglia and C. M. Oishi, "Robust Sparse Identification of Nonlinear
       Dynamics via Least Trimmed Squares", 2026.

    Examples
    --------
    Logistic growth, read with noise. One reading is wrong.

    >>> import numpy as np
    >>> from pysindy_ilts import TrimmedSINDy
    >>> t = np.linspace(0, 8, 100)
    >>> x = 1 / (1 + 20 * np.exp(-t)) + np.random.default_rng(0).normal(0, 0.005, 100)
    >>> x[40] = 0
    >>> model = TrimmedSINDy().fit(x, t, feature_names=["x"])
    >>> model.print(precision=1)
    (x)' =  1.0 x + -1.0 x^2
    >>> np.flatnonzero(model.outlier_mask_).tolist()
    [40]
    >>> model.forecast([3, 20]).mean.round(2).tolist()
    [[0.5], [1.0]]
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

    @fitted.keeping_origins
    def fit(
        self, x: Any, t: Any, u: Any = None, feature_names: Sequence[str] | None = None
    ) -> "TrimmedSINDy":
        """Find the equations.

        Parameters
        ----------
        x : array or table of shape (n_samples, n_sensors) or (n_samples,), or a list of them
            The readings, with NaN where there is none. A table is a DataFrame, a dict of columns
            or a structured array. Trajectories' columns are matched by name, and the results
            have them in the order of the first trajectory that has them all.
        t : float, array, dates, durations or str, or a list with one for each trajectory
            The time step, the times, or the name of their column. Equal times are replicates.
            Dates and durations are read as seconds.
        u : array or table of shape (n_samples, n_inputs) or (n_samples,), or a list, optional
            Inputs, which are taken to be exact. One number, or one row, is a constant input.
        feature_names : list of str, optional
            Names for the columns of `x` and `u`. The default is a DataFrame's own.
        """
        if isinstance(self.order, bool | float) or self.order not in (1, 2):
            raise ValueError(
                f"order={self.order!r} must be 1, or 2 if x holds positions without velocities."
            )
        checks.check_flag(self.progress, "progress")
        recording = read(x, t, u, feature_names)
        names = variable_names(recording, self.order, recording.given)
        sensors = names[: len(recording.sensors)]
        periods = checks.as_periods(self.period, len(sensors))
        own = library.fitted_copy(self.feature_library, len(names))
        size = sum(shape[0] for shape in recording.shapes), self.order * len(sensors)
        n_terms = getattr(own, "n_output_features_", 0)
        check_size(*size, fewest_allowed(self.support, self.forbid, len(sensors), n_terms))
        terms, term_names = library.as_terms(own), list(own.get_feature_names(names))
        required, allowed = constraints(
            self.support, self.require, self.forbid, sensors, term_names, self.order
        )
        check_size(*size, int(allowed.sum()))

        with Progress(None, label="TrimmedSINDy", enabled=self.progress) as bar:
            result, imitation = fit(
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
            result, sensors, term_names, self.order, times, required, free, notes, names, imitation
        )
        self.optimizer = Coefficients(result.coef)
        self._library, self._labels = own, variable_names(recording, self.order, None)
        # The model never reads the caller's library again, but PySINDy's users expect it fitted.
        library.fit_in_place(self.feature_library, len(names))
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

    @property
    def converged_(self) -> bool:
        return self._fitted().result.converged

    @property
    def n_iter_(self) -> int:
        return self._fitted().result.n_iter

    def conf_int(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """The coefficients' lower and upper bounds, given the chosen terms; 0 for the others."""
        margins = self._fitted().result.margins(checks.as_level(level))
        return self.coefficients() - margins, self.coefficients() + margins

    def summary(self, level: float = 0.95) -> Summary:
        """The terms with intervals and probabilities, their rivals, and what was left out."""
        return of_library(self._fitted(), checks.as_level(level))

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

    def get_feature_names(self) -> list[str]:
        """The names of the library's terms."""
        return list(self._fitted().terms)

    def to_sympy(self) -> dict[str, Any]:
        """Each state's name, and its rate of change as a SymPy expression.

        The symbols are ``sympy.Symbol(name)``. With ``order=2``, the velocities are states too.
        A custom term that is more than arithmetic and NumPy's elementary functions becomes an
        undefined function of its name.
        """
        from .._systems.symbolic import right_sides

        states, coef, names = self._variables().states, self.coefficients(), self.feature_names_
        sides = right_sides(factorise(self._own_library(), names), coef, names, len(states))
        return dict(zip(states, sides, strict=True))

    def predict(self, x: Any, u: Any = None) -> Any:
        """The states' rates of change. With ``order=2``, states are positions and velocities.

        Here and in `simulate` and `score`, a table's columns count by their names.
        """
        if is_list_of_trajectories(x):
            each = inputs_of_each(u, len(x))
            return [self.predict(*run) for run in zip(x, each, strict=True)]
        variables = self._variables()
        states = variables.read_states(x)
        rates = self._rates(states, variables.read_inputs(u, len(states)))
        return ps.AxesArray(rates, {"ax_time": 0, "ax_coord": 1})

    def simulate(
        self,
        x0: Any,
        t: Any,
        u: Any = None,
        integrator: str = "solve_ivp",
        interpolator: Any = None,
        integrator_kws: dict[str, Any] | None = None,
        interpolator_kws: dict[str, Any] | None = None,
    ) -> Floats:
        """The states at the times `t`, from `x0`. If they blow up, it warns, and NaN follows.

        Parameters
        ----------
        x0 : array of shape (n_states,), Series or dict
            With ``order=2``, the positions and then the velocities.
        t : array, dates or durations, or the name of a column of `u`
        u : function of time, or array or table with a row for each time or one for all, optional
            Between two rows the inputs are held or smooth, as the fit found them to be. As in
            PySINDy, a row for each time makes the result one row shorter than `t`.
        integrator, integrator_kws : "solve_ivp" or "odeint", and its options
            By default it is LSODA, with tolerances that suit the fitted states.
        interpolator, interpolator_kws : optional
            ``interpolator(t, u, **interpolator_kws)`` makes a function of the rows instead.
        """
        variables, result = self._variables(), self._findings.result
        checks.check_choice(integrator, "integrator", ("solve_ivp", "odeint"))
        start, times = variables.read_start(x0), simulation_times(t, u)
        inputs, options = variables.read_course(u, times), dict(integrator_kws or {})
        if integrator == "odeint" and options.get("method") == "LSODA":
            options = {}  # they are solve_ivp's, and PySINDy drops them too
        sampled = isinstance(inputs, np.ndarray) and len(variables.input_points(u)) > 1
        if options.get("full_output"):  # the report of one call of odeint, as PySINDy makes it
            extra = interpolator, options, interpolator_kws or {}
            return super().simulate(start, times, inputs, integrator, *extra)
        if sampled:
            warn(
                "Last time point dropped in simulation because interpolation of control input "
                "was used. To avoid this, pass in a callable for u.",
                UserWarning,
            )
            if interpolator is not None:
                rows = np.reshape(np.asarray(inputs), -1) if np.ndim(u) == 1 else inputs
                inputs = interpolator(times, rows, **interpolator_kws or {})
                times, sampled = times[:-1], False
        terms = factorise(self._own_library(), self.feature_names_)
        path = integrate(
            as_rates(terms, self.coefficients(), len(start), self.n_features_in_),
            start,
            times,
            inputs=inputs,
            hold=result.hold,
            sizes=np.ptp(result.states, axis=0),
            integrator=integrator,
            **options,
        )
        return path[: len(times) - sampled]

    def score(
        self,
        x: Any,
        t: Any,
        x_dot: Any = None,
        u: Any = None,
        metric: Callable[..., float] = r2_score,
        **metric_kws: Any,
    ) -> float:
        """How well the equations give a record's rates of change; by default, as R^2.

        The readings are smoothed by robust splines that know nothing of the model. `metric` then
        compares the splines' mean rates, over windows of about one time scale, with the model's
        rates along the splines, averaged over the same windows. With ``order=2``, only the
        accelerations count. Where a true rate is constant, R^2 says nothing: use another metric.

        Parameters
        ----------
        x, t, u
            As for `fit`. With ``order=2``, `x` holds the positions, or the velocities too.
        x_dot : array or table with a column for each state, or a list of them, optional
            The true rates. Then nothing is smoothed: it is ``ps.SINDy.score``, on the samples
            without NaN.
        metric, **metric_kws
            ``metric(observed, predicted, **metric_kws)``. A `sample_weight` has an entry for each
            sample, and a window gets their mean.
        """
        variables, findings = self._variables(), self._findings
        recording = read_for(variables, len(findings.sensors), x, t, u)
        runs, size = recording.trajectories, len(variables.states)
        if variables.inputs:
            runs = [replace(run, inputs=variables.input_points(run.inputs)) for run in runs]
        if x_dot is not None or len(recording.sensors) not in (size, len(findings.sensors)):
            states = sampled_states(
                recording, variables, findings.order
            )  # or a wrong width's error
            rates = given_rates(x_dot, recording.several, [len(run.t) for run in runs], variables)
            known, inputs = np.isfinite(states).all(axis=1), np.vstack([r.inputs for r in runs])
            predicted = np.full(states.shape, np.nan)
            if known.any():
                predicted[known] = self._rates(states[known], inputs[known])
            return compare_samples(rates, predicted, metric, metric_kws)
        periods = np.full(len(recording.sensors), np.inf)
        periods[: len(findings.sensors)] = checks.as_periods(self.period, len(findings.sensors))
        timeline = make_timeline(runs, periods)
        curves, own = (
            with_fast_responses(timeline, smooth(timeline)),
            self._compiled(0, timeline.knots),
        )
        grid = replace(Grid.at_knots(timeline), hold=findings.result.hold)
        changes = of_measured_states(
            own.system.dynamics, own.table, grid, curves, size, findings.order
        )
        return compare(timeline, curves, changes, metric, metric_kws)

    def _fitted(self) -> Findings:
        check_is_fitted(self, "x_")
        return self._findings

    def _variables(self) -> Variables:
        size, names = self._fitted().order * len(self._findings.sensors), self.feature_names_
        return Variables(names[:size], names[size:], getattr(self, "_labels", ()))

    def _compiled(self, run: int, knots: Points) -> fitted.Fitted:
        own, result = self._own_library(), self._findings.result
        return fitted.of_library(own, self.feature_names_, self.coefficients(), result)

    def _own_library(self) -> Any:
        return getattr(self, "_library", self.feature_library)  # 0.2.0's pickles have no copy

    def _rates(self, states: Floats, inputs: Floats) -> Floats:
        terms = np.asarray(self._own_library().transform(np.hstack([states, inputs])))
        rates = self.optimizer.predict(terms)
        return np.hstack([states[:, rates.shape[1] :], rates])
