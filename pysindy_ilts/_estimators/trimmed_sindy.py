"""TrimmedSINDy: a library's terms and the states, fitted together, as a PySINDy model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pysindy as ps
from numpy.typing import ArrayLike
from sklearn.metrics import r2_score

from .. import _validation as checks
from .._data.reading import read_every_column
from .._fitting.library import LibraryTask
from .._results.intervals import intervals
from .._results.library_terms import library_sides
from .._results.result import Result
from .._results.score import score
from .._results.simulation import Scenario, predict, simulate
from .._selection.constraints import constraints
from .._systems.pysindy_libraries import fit_in_place, fitted_copy
from .._typing import Floats
from .._warnings import warn
from .model import Model


class Coefficients:
    """What PySINDy's models ask of a fitted optimizer."""

    intercept_ = 0.0

    def __init__(self, result: Result) -> None:
        self.coef_ = result.solution.params.reshape(len(result.variables.sensors), -1)

    @property
    def complexity(self) -> int:
        return int(np.count_nonzero(self.coef_))

    def predict(self, terms: Floats) -> Floats:
        return terms @ self.coef_.T


class TrimmedSINDy(Model, ps.SINDy):
    """Fit the states and sparse equations together, to noisy readings that include outliers.

    It needs no threshold, noise level or share of outliers.

    Parameters
    ----------
    feature_library : PySINDy library, optional
        Candidate terms, each a function of one sample's states and inputs. The default is
        ``ps.PolynomialLibrary()``.
    order : 1 or 2
        With 2, `x` holds positions only and the equations give their accelerations. The library
        then sees the positions, the velocities and the inputs, in that order.
    period : float, or one entry a sensor, optional
        The period of readings that wrap around, such as 360 for an angle in degrees. None for a
        sensor that does not wrap.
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
        masks, it is a list for a list of trajectories, a dict for a dict of them, and one array
        with the table's rows under `by` or for a groupby object.
    runs_ : list
        The trajectories' labels: sorted under `by`, in their own order for a dict or a groupby
        object, and otherwise 0, 1, ...
    outlier_mask_ : bool ndarray shaped like `x`
        True for readings that were rejected, missing, or repeated by a stuck sensor.
    residuals_ : ndarray shaped like `x`
        Each reading minus its fitted value, in standard deviations of its noise. Rejected readings
        have theirs, and missing ones NaN.
    disturbance_mask_ : bool ndarray of shape (n_samples,)
        True where the readings are good but the equations did not hold, as when an outside force
        acted briefly.
    noise_ : ndarray of shape (n_sensors,)
        Each sensor's standard deviation about `x_`, at a reading of typical size.
    inclusion_ : ndarray shaped like the coefficients
        The probability that each term belongs.
    converged_ : bool
    n_iter_ : int
        The iterations of the fit.

    Notes
    -----
    The manual lists the common limits. These are rarer:

    - If strong dry friction brings the system to a stop, no smooth equation describes the
      standstill that follows. Cut that part off the record.
    - A fast state that stays at zero for nearly all of a noisy record can get a wrong term. Fit
      its transient alone, or write a formula for `TrimmedODE`.
    - An input that varies within a few samples biases its coefficient by a few percent.
    - Under noise, `disturbance_mask_` marks a disturbance where it is strongest, and may miss the
      ends of a gentle one. A long fault of a sensor may be marked as a disturbance instead of
      rejected.

    The last two also hold for those fits of `TrimmedODE` that have process noise.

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

    def set_params(self, **params: Any) -> "TrimmedSINDy":
        """As in the constructor, ``feature_library=None`` stands for the default library."""
        if params.get("feature_library", self.feature_library) is None:
            params["feature_library"] = ps.PolynomialLibrary()
        return super().set_params(**params)

    def fit(
        self,
        x: Any,
        t: Any,
        u: Any = None,
        feature_names: Sequence[str] | None = None,
        *,
        by: Any = None,
    ) -> "TrimmedSINDy":
        """Find the equations.

        Parameters
        ----------
        x : array or table of shape (n_samples, n_sensors) or (n_samples,), or a list of them
            The readings, with NaN where there is none. A table is a DataFrame, a dict of columns
            or a structured array. Trajectories' columns are matched by name, and the results
            have them in the order of the first trajectory that has them all. Trajectories
            may also come as a dict of tables by label, or as a pandas groupby object.
        t : float, array, dates, durations or str, or a list with one for each trajectory
            The time step, the times, or the name of their column. Equal times are replicates.
            Dates and durations are read as seconds, and may be text. The rows may be in any order,
            or empty; the results have the table's rows.
        u : array or table of shape (n_samples, n_inputs) or (n_samples,), or a list, optional
            Inputs, which are taken to be exact. One number, or one row, is a constant input.
            If the trajectories have labels, `u` and `t` may be dicts by label.
        feature_names : list of str, optional
            Names for the columns of `x` and `u`. The default is a DataFrame's own.
        by : str or list of str, optional
            The column, or level of the index, that says which run each row of one table belongs
            to; or an array of those labels. Each run is sorted by time, and rows at equal times
            keep their order. That column is neither a sensor nor an input.
        """
        if isinstance(self.order, bool | float) or self.order not in (1, 2):
            raise ValueError(
                f"order={self.order!r} must be 1, or 2 if x holds positions without velocities."
            )
        record, variables = read_every_column(x, t, u, feature_names, self.order, by)
        names = variables.states + variables.inputs
        periods = checks.as_periods(self.period, len(record.sensors))
        given = ps.PolynomialLibrary() if self.feature_library is None else self.feature_library
        library = fitted_copy(given, len(names))
        required, allowed = constraints(
            self.support, self.require, self.forbid, library, variables, len(record.readings)
        )
        result = self._fit(
            lambda log: LibraryTask(record, variables, periods, library, required, allowed, log),
            "TrimmedSINDy",
        )
        self.optimizer = Coefficients(result)
        inclusion = [1.0 if p.probability is None else p.probability for p in result.parameters]
        self.inclusion_ = np.reshape(inclusion, allowed.shape)
        # The model never reads the caller's library again, but PySINDy's users expect it fitted.
        fit_in_place(given, len(names))
        # PySINDy 2.1 reads the first of these, and later releases the second.
        self.feature_names = self.feature_names_ = names
        self.n_features_in_, self.n_output_features_ = len(names), allowed.shape[1]
        self.n_control_features_ = len(variables.inputs)
        self._warn()
        return self

    def conf_int(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """The coefficients' lower and upper bounds, given the chosen terms; 0 for the others."""
        low, high = intervals(self._fitted(), checks.as_level(level))
        return low.reshape(self.inclusion_.shape), high.reshape(self.inclusion_.shape)

    def equations(self, precision: int = 3) -> list[str]:
        """The right-hand sides. A coefficient too small for `precision` gets an exponent."""
        terms = self.get_feature_names()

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
        variables = self._fitted().variables
        if lhs is None:
            first_order = variables.states == variables.sensors
            lhs = (
                [f"({x})'" for x in variables.sensors] if first_order else library_sides(variables)
            )
        for side, equation in zip(lhs, self.equations(precision), strict=False):
            print(f"{side} = {equation}", **kwargs)

    def get_feature_names(self) -> list[str]:
        """The names of the library's terms."""
        return [each.name for each in self._fitted().parameters[: self.n_output_features_]]

    def predict(self, x: Any, u: Any = None) -> Any:
        """The states' rates of change. With ``order=2``, states are positions and velocities.

        Here and in `simulate` and `score`, a table's columns count by their names.
        """
        rates = predict(self._fitted(), x, u)
        axes = {"ax_time": 0, "ax_coord": 1}
        if isinstance(rates, dict):
            return {label: ps.AxesArray(own, axes) for label, own in rates.items()}
        if isinstance(rates, list):
            return [ps.AxesArray(own, axes) for own in rates]
        return ps.AxesArray(rates, axes)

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
            Dates are on the fit's clock: a function `u` is given the seconds since its origin.
        u : function of time, or array or table with a row for each time or one for all, optional
            Between two rows the inputs are held or smooth, as the fit found them to be. As in
            PySINDy, a row for each time makes the result one row shorter than `t`.
        integrator, integrator_kws : "solve_ivp" or "odeint", and its options
            By default it is LSODA, with tolerances that suit the fitted states.
        interpolator, interpolator_kws : optional
            ``interpolator(t, u, **interpolator_kws)`` makes a function of the rows instead.
        """
        result = self._fitted()
        checks.check_choice(integrator, "integrator", ("solve_ivp", "odeint"))
        scenario, options = Scenario.read(result, x0, t, u), dict(integrator_kws or {})
        start, times, inputs = scenario.start, scenario.times, scenario.inputs
        if integrator == "odeint" and options.get("method") == "LSODA":
            options = {}  # they are solve_ivp's, and PySINDy drops them too
        if options.get("full_output"):  # the report of one call of odeint, as PySINDy makes it
            extra = interpolator, options, interpolator_kws or {}
            return super().simulate(start, times, inputs, integrator, *extra)
        n_rows = scenario.n_rows
        if isinstance(inputs, np.ndarray) and len(result.variables.input_points(u)) > 1:
            warn(
                "Last time point dropped in simulation because interpolation of control input "
                "was used. To avoid this, pass in a callable for u.",
                UserWarning,
            )
            n_rows -= 1
            if interpolator is not None:
                rows = inputs.ravel() if np.ndim(u) == 1 else inputs
                function = interpolator(times, rows, **interpolator_kws or {})
                scenario = replace(scenario, times=times[:-1], inputs=function)
        return simulate(result, scenario, integrator=integrator, **options)[:n_rows]

    def score(
        self,
        x: Any,
        t: Any,
        x_dot: Any = None,
        u: Any = None,
        metric: Callable[..., float] = r2_score,
        *,
        by: Any = None,
        **metric_kws: Any,
    ) -> float:
        """How well the equations give a record's rates of change; by default, as R^2.

        The readings are smoothed by robust splines that know nothing of the model. `metric` then
        compares the splines' mean rates, over windows of about one time scale, with the model's
        rates along the splines, averaged over the same windows. With ``order=2``, only the
        accelerations count. Where a true rate is constant, R^2 says nothing: use another metric.

        Parameters
        ----------
        x, t, u, by
            As for `fit`. With ``order=2``, `x` holds the positions, or the velocities too. By
            default `by` is that of the fit, if `x` has that column.
        x_dot : array or table with a column for each state, or a list of them, optional
            The true rates. Then nothing is smoothed: it is ``ps.SINDy.score``, on the samples
            without NaN.
        metric, **metric_kws
            ``metric(observed, predicted, **metric_kws)``. A `sample_weight` has an entry for each
            sample, and a window gets their mean.
        """
        return score(self._fitted(), x, t, x_dot, u, None, metric, metric_kws, by)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "_result" in state:
            del state["optimizer"]  # it is made anew from the result
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_result" in vars(self):
            self.optimizer = Coefficients(self._result)

    def _fitted(self) -> Result:
        """With the optimizer's coefficients, which PySINDy's users are free to edit."""
        result = super()._fitted()
        params = np.ravel(self.optimizer.coef_)
        return replace(result, solution=replace(result.solution, params=params))
