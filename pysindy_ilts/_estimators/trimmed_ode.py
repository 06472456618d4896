"""TrimmedODE: equations written as text."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.metrics import r2_score

from .. import _validation as checks
from .._data.reading import read_columns
from .._results.equations import Equations
from .._results.intervals import intervals
from .._results.score import score
from .._results.simulation import Scenario, predict, simulate
from .._results.which_run import chosen_run
from .._typing import Floats
from .model import Model


class TrimmedODE(Model, BaseEstimator):
    """Fit the parameters of equations that you write, to readings that include outliers.

    States may be hidden (not measured), parameters may stand inside nonlinear terms, and some terms
    may be left for the fit to find. It needs no starting values, noise level or share of outliers.

    A formula that is written in full is solved by an adaptive integrator, and fitted by maximum
    likelihood to the good readings. The first fit compiles that integrator, which is then cached.

    Three kinds of fit instead let the states depart a little from the equations, which is called
    process noise. They have no exact likelihood, so their intervals are linearised. They are fits
    that find disturbances, a random force or errors that add up over time; fits with ``...`` under
    constant noise; and fits whose written initial values are at different times or after the first
    sample.

    Parameters
    ----------
    formula : str
        Statements on separate lines or between semicolons: ``x' = `` or ``x'' = `` for a state,
        ``name = `` for a shorthand or a sensor, ``x(0) = `` for a known initial value (a "start"),
        and ``k > 0`` for a bound. ``u(t - delay)`` is an earlier input, and ``...`` stands for
        terms to be found. A column named like a state or a definition is a sensor, any other column
        that is named is an input, and the remaining names are parameters. Without a state, the
        formula is a curve in ``t``. ``x += dose`` is a jump in each row that has a dose, and
        ``x(12) += 100`` one at that time. ``a if t < t0 else b`` is a switch, ``x(0) = steady()`` a
        start in the steady state, and ``cases = total(rate)`` a sensor that adds up between its
        rows.
    feature_library : PySINDy library, optional
        Where ``...`` finds its terms. It sees the states and then the inputs. By default they are
        polynomials and the common shapes, whose inner constants are fitted too.
    optional : list of str
        Parameters that may be zero. The data decide.
    per_run : list of str
        Parameters with a value for each run.
    guess : dict, optional
        Rough values of some parameters. They are never needed, and always tried.
    noise : str or dict, optional
        The law (probability distribution) of the noise: "normal" (constant), "relative" (in
        proportion to the reading), "lognormal" (constant in its logarithm) or "combined" (a
        constant and a proportional part). By default each sensor gets the likeliest of these, but
        keeps "normal" unless another fits clearly better. Counts have "poisson" or, if they scatter
        more, "negative_binomial". A dict gives some sensors a law, a standard deviation, or the
        name of the column that holds those.
    trim : bool
        With False every reading is kept, and the fit is plain maximum likelihood. Autocorrelated
        residuals then cause a warning, and do not widen the intervals.
    detection_limit : dict, optional
        For some sensors, a number or the name of a column. A reading at or below it is censored:
        the fit uses only the fact that it did not exceed the limit. A cell such as "<0.1" says the
        same.
    period : float, list or dict by sensor, optional
        The period of readings that wrap around, such as 360 for an angle in degrees.
    progress : bool
        Show a progress bar on stderr.

    Attributes
    ----------
    params_ : dict
        Each parameter's value; an array if it is `per_run`. Constants that were found are named
        c1, c2, ... (coefficients), K1 (levels), n1 and p1 (powers), k1 (rates) and m1 (midpoints).
    inclusion_ : dict
        The probability that each is not zero.
    derived_ : dict
        The value of each definition that depends on parameters alone, such as ``R0 = beta/gamma``;
        an array if one of them is `per_run`. `to_frame` and `summary` have their intervals.
    states_, sensors_ : list of str
        They label the columns of `x_`, and those of `outlier_mask_` and `noise_`.
    x_ : ndarray of shape (n_samples, n_states)
        The fitted states. Like the masks, it is a list for a list of runs, a dict for a dict of
        them, and one array with the table's rows under `by` or for a groupby object.
    runs_ : list
        The runs' labels, in the order of the `per_run` values; 0, 1, ... if they have none.
    outlier_mask_ : bool ndarray of shape (n_samples, n_sensors)
        True for readings that were rejected, missing, or repeated by a stuck sensor.
    residuals_ : ndarray shaped like `outlier_mask_`
        Each reading minus its fitted value, in standard deviations under its sensor's law. Rejected
        readings have theirs, and missing ones NaN.
    disturbance_mask_ : bool ndarray of shape (n_samples,)
        True where the readings are good but the equations did not hold, as when an outside force
        acted briefly.
    noise_ : ndarray of shape (n_sensors,)
        Each sensor's standard deviation, at a reading of typical size.
    noise_law_ : dict
        The name of each sensor's law of noise.
    stderr_ : dict
        Each parameter's standard error.
    covariance_ : ndarray
        Of the parameters, in the order of `params_`, with a line for each run of a `per_run` one.
    log_likelihood_, aic_, bic_ : float
        Of the kept readings. Fitted initial values and noise levels count as parameters. Compare
        models with ``trim=False``, or on the same kept readings. They are NaN without an exact
        likelihood.
    converged_ : bool
        Whether the fit ended at a minimum.
    n_iter_ : int
        The steps of the final fit, without the search for a start.

    Notes
    -----
    With fewer than 50 samples, a brief disturbance cannot be told from a wrong formula.
    With over 100 runs, the intervals of `per_run` values are linearised.

    A formula may have 50,000 characters, 24 levels of nesting and exponents up to 1,024. Once its
    definitions are substituted, each expression may have 64 levels and 10,000 names, numbers and
    operations. The whole formula may have 100,000.

    The compiled integrator is cached in the package's folder, or else in your cache or temporary
    folder. A switch on a state, such as ``sign(v)``, is differentiated by finite differences, which
    is slower than a switch in time. ``steady()`` integrates until the states stop changing, from a
    state's first reading if it has one.

    References
    ----------
    Ye, Rey, Kadakia, Eldridge, Morone, Rozdeba, Abarbanel and Quinn, "Systematic variational
    method for statistical nonlinear state and parameter estimation" (2015).

    Amaral, Grapiglia and Oishi, "Robust Sparse Identification of Nonlinear Dynamics via Least
    Trimmed Squares" (2026).

    Examples
    --------
    A drug passes from the gut, which nobody measures, into the blood. One reading is wrong.

    >>> import numpy as np
    >>> from pysindy_ilts import TrimmedODE
    >>> t = np.linspace(0, 12, 40)
    >>> blood = 10 * (np.exp(-0.3 * t) - np.exp(-1.5 * t)) / 0.8
    >>> blood += np.random.default_rng(0).normal(0, 0.02, 40)
    >>> blood[7] = 0
    >>> formula = "gut' = -ka*gut; blood' = ka*gut - ke*blood; gut(0) = 10; blood(0) = 0"
    >>> model = TrimmedODE(formula).fit({"blood": blood}, t)
    >>> {name: round(value, 1) for name, value in model.params_.items()}
    {'ka': 1.5, 'ke': 0.3}
    >>> np.flatnonzero(model.outlier_mask_).tolist()
    [7]
    """

    def __init__(
        self,
        formula: str,
        feature_library: Any = None,
        *,
        optional: Sequence[str] = (),
        per_run: Sequence[str] = (),
        guess: Mapping[str, float] | None = None,
        noise: str | Mapping[str, float | str] | None = None,
        trim: bool = True,
        detection_limit: Mapping[str, float | str] | None = None,
        period: Any = None,
        progress: bool = False,
    ) -> None:
        self.formula = formula
        self.feature_library = feature_library
        self.optional = optional
        self.per_run = per_run
        self.guess = guess
        self.noise = noise
        self.trim = trim
        self.detection_limit = detection_limit
        self.period = period
        self.progress = progress

    def fit(
        self,
        x: Any,
        t: Any,
        *,
        u: Any = None,
        feature_names: Sequence[str] | None = None,
        by: Any = None,
    ) -> "TrimmedODE":
        """Find the parameters, the states, and whatever the formula leaves open.

        Parameters
        ----------
        x : table, or array with `feature_names`, or a list with one for each run
            The readings, with NaN where there is none, and any inputs. A table is a DataFrame, a
            dict of columns or a structured array. Columns that the formula does not name are
            ignored. A cell such as "<0.1" is a reading below a detection limit. Runs may also come
            as a dict of tables by label, or as a pandas groupby object.
        t : float, array, dates, durations or str, or a list with one for each run
            The time step, the times, or the name of their column. Equal times are replicates.
            Dates and durations are read as seconds from a run's earliest, and may be text. The rows
            may be in any order, or empty; the results have the table's rows.
        u : table or array, or a list with one for each run, optional
            Further inputs. The terms of ``...`` may use these even if the formula names none.
            If the runs have labels, `u` and `t` may be dicts by label.
        feature_names : list of str, optional
            Names for the columns of `x` and `u`.
        by : str or list of str, optional
            The column, or level of the index, that says which run each row of one table belongs
            to; or an array of those labels. Each run is sorted by time, and rows at equal times
            keep their order. `runs_` has the labels, sorted, and the `per_run` values are in that
            order.
        """
        from .formula_task import formula_task  # it loads SymPy

        columns, variables = read_columns(x, t, u, feature_names, by)
        with np.errstate(all="ignore"):  # a trial step may overflow, and is then refused
            result = self._fit(
                lambda log: formula_task(self, columns, variables, t, log), "TrimmedODE"
            )
        self.states_, self.sensors_ = list(result.variables.states), list(result.variables.sensors)
        self.params_ = result.by_name(result.solution.params)
        self.inclusion_ = {
            each.name: 1.0 if each.probability is None else each.probability
            for each in result.parameters
        }
        self._warn()
        return self

    @property
    def complexity(self) -> int:
        """The number of fitted parameters that are not zero. Initial values do not count."""
        return int(np.count_nonzero(self._fitted().solution.params))

    @property
    def noise_law_(self) -> dict[str, str]:
        result = self._fitted()
        return dict(zip(result.variables.sensors, result.solution.laws, strict=True))

    @property
    def derived_(self) -> dict[str, Any]:
        from .._results.derived import derived_quantities  # it loads SymPy

        return {
            each.name: each.values if each.per_run else float(each.values[0])
            for each in derived_quantities(self._fitted())
        }

    @property
    def stderr_(self) -> dict[str, Any]:
        return self._fitted().by_name(self._fitted().solution.errors)

    @property
    def covariance_(self) -> Floats:
        result = self._fitted()
        places = np.concatenate(
            [np.zeros(0, np.intp), *(each.places for each in result.parameters)]
        )
        return result.solution.covariance_of(places)

    @property
    def log_likelihood_(self) -> float:
        exact = self._fitted().solution.exact
        return exact.log_likelihood if exact else np.nan

    @property
    def aic_(self) -> float:
        exact = self._fitted().solution.exact
        return exact.aic if exact else np.nan

    @property
    def bic_(self) -> float:
        exact = self._fitted().solution.exact
        return exact.bic if exact else np.nan

    def conf_int(
        self, level: float = 0.95, *, method: str = "profile"
    ) -> dict[str, tuple[Any, Any]]:
        """Each parameter's lower and upper limit; arrays if it is `per_run`.

        Parameters
        ----------
        level : float
            The probability that an interval holds the truth.
        method : "profile" or "wald"
            A profile-likelihood interval holds each value at which the model still fits nearly as
            well, once the other parameters are fitted again. It may be asymmetric, and an end that
            the data do not bound is infinite, or the formula's bound. It is worked out when it is
            first asked for. A Wald (linearised) interval is the value plus and minus a multiple of
            its standard error. A fit without an exact likelihood has only that, as have the
            `per_run` parameters of over 100 runs. `summary` says which it shows.
        """
        result = self._fitted()
        checks.check_choice(method, "method", ("profile", "wald"))
        low, high = map(result.by_name, intervals(result, checks.as_level(level), method))
        return {name: (low[name], high[name]) for name in low}

    def equations(self, precision: int = 4) -> list[str]:
        """The right-hand sides in the formula language, to `precision` significant digits.

        There is one for each equation that was written: under ``x''``, that of the acceleration.
        A curve has one for each sensor.
        """
        checks.check_integer(precision, "precision", 1)
        written = Equations(self._fitted()).written
        assert written is not None
        return list(written.texts(precision).values())

    def print(self, lhs: Sequence[str] | None = None, precision: int = 4, **kwargs: Any) -> None:
        """Print the fitted model as a formula, which can be pasted and fitted again.

        The equations come first, and then the sensors, the written starts and the jumps. Parameters
        have their values, to `precision` significant digits, unless they are `per_run`. If the
        formula uses a clock that begins far from zero, as calendar years do, they get more digits.
        With `lhs`, it prints only the equations, under those left-hand sides. `kwargs` go to the
        built-in ``print``.
        """
        from .._results.whole_formula import statements  # it loads SymPy

        equations = self.equations(precision)
        if lhs is None:
            lines = statements(self._fitted(), precision)
        else:
            lines = [f"{side} = {text}" for side, text in zip(lhs, equations, strict=False)]
        for line in lines:
            print(line, **kwargs)

    def predict(self, x: Any, u: Any = None, *, t: Any = None, run: Any = None) -> Any:
        """The rates of change at the states `x`, which include the hidden ones.

        A table needs a column named for each state. `t` is needed if the rates depend on the time,
        and dates are on the fit's clock. `run` picks the values of `per_run` parameters. By default
        each of a list of runs has its own, and so has each row of a table with the column of the
        fit's `by`; otherwise they are the first run's. A delayed input is taken to stay at `u`.
        """
        result = self._fitted()
        tables = {"x": x, "u": u} if result.per_run else {}
        chosen = None if run is None else chosen_run(run, tables, result.record)
        return predict(result, x, u, t, chosen)

    def simulate(
        self, x0: Any, t: Any, u: Any = None, *, run: Any = None, **solver_options: Any
    ) -> Floats:
        """The states at every time in `t`, from `x0`. If they blow up, it warns, and NaN follows.

        Parameters
        ----------
        x0 : array of shape (n_states,), Series or dict
            The states at ``t[0]``, hidden ones too, such as a row of `x_`.
        t : array, dates or durations, or the name of a column of `u`
            Dates are on the fit's clock. A table's rows may be empty or in any order; `x0` is then
            at the earliest time, and the result has the table's rows.
        u : function of time, or array or table with a row for each time or one for all, optional
            Between two rows the inputs are held or smooth, as the fit found them to be.
        run : int or label, optional
            Whose clock the dates are on, and whose values the `per_run` parameters have, as for
            `forecast`. By default, the run in which the dates begin, and the values of the run
            that `x0` or `u` names in the column of the fit's `by`, or else the first's.
        **solver_options
            For SciPy's ``solve_ivp``. By default it is LSODA, with tolerances that suit the states.
        """
        result = self._fitted()
        return simulate(result, Scenario.read(result, x0, t, u, run), **solver_options)

    def score(
        self,
        x: Any,
        t: Any,
        x_dot: Any = None,
        u: Any = None,
        metric: Callable[..., float] = r2_score,
        *,
        run: Any = None,
        by: Any = None,
        **metric_kws: Any,
    ) -> float:
        """How well the equations give a record's rates of change; by default, as R^2.

        The readings are smoothed by robust splines that know nothing of the model. `metric` then
        compares the splines' mean rates, over windows of about one time scale, with the model's.
        If every state is measured, those are taken along the splines, and under ``x''`` only the
        acceleration counts. Otherwise they are the sensors' rates along the solution that best
        follows the readings, with the parameters as they were fitted.

        With jumps, totals, steady(), counts or detection limits, no spline shows the rates.
        `metric` then compares the good readings with the solution, whose unknown initial values are
        fitted anew.

        Parameters
        ----------
        x, t, u, by
            As for `fit`. An array has the columns that it had there, or those of `sensors_`. By
            default `by` is that of the fit, if `x` has that column.
        x_dot : array or table, or a list with one for each run, optional
            The true rates, to be compared sample by sample: of the states if each has a sensor,
            and else of the sensors.
        metric, **metric_kws
            ``metric(observed, predicted, **metric_kws)``. A `sample_weight` has an entry for each
            sample, and a window gets their mean.
        run : int or label, optional
            Whose values the `per_run` parameters have, as for `forecast`. By default, runs with
            labels have those of the fitted run with the same label, and a single run has the
            first's. A list of runs has each its own.
        """
        from .formula_options import with_detection_limits  # it loads SymPy

        censor = partial(with_detection_limits, self.detection_limit)
        return score(self._fitted(), x, t, x_dot, u, run, metric, metric_kws, by, censor)
