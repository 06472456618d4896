"""What TrimmedSINDy and TrimmedODE share: a fit, its result, and the methods that only read it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .. import _validation as checks
from .._common.pickling import Stored
from .._common.progress import Progress
from .._fitting import stages
from .._fitting.log import Log
from .._fitting.task import Task
from .._results import storage
from .._results.equations import Equations
from .._results.forecast import Forecast, forecast
from .._results.formatting import Summary
from .._results.parameter_table import to_frame
from .._results.result import Result
from .._results.summary import summarise
from .._results.which_run import one_run
from .._warnings import CATEGORIES, warn


class Model(Stored):
    progress: bool
    _result: Result

    @property
    def converged_(self) -> bool:
        return self._fitted().converged

    @property
    def n_iter_(self) -> int:
        return self._fitted().n_iter

    @property
    def residuals_(self) -> Any:
        result = self._fitted()
        residuals = result.solution.residuals
        if residuals is None:  # an earlier release kept no readings
            residuals = np.full(result.solution.kept.shape, np.nan)
        return result.record.as_passed(residuals.copy(), like_x=result.formula is None)

    @property
    def runs_(self) -> list[Any]:
        return list(self._fitted().record.run_labels)

    def summary(self, level: float = 0.95) -> Summary:
        """The parameters with intervals, alternative models, rejected readings and warnings."""
        return summarise(self._fitted(), checks.as_level(level))

    def to_frame(self, level: float = 0.95) -> Any:
        """A DataFrame by name, with the columns `value`, `stderr`, `low` and `high`.

        A formula has a row for each parameter, fitted initial value and derived quantity, named as
        in ``k``, ``k[run]``, ``x(0)`` and ``x(0)[run]``. A library has one for each term of the
        summary, as in ``x': x y``. It needs pandas.
        """
        return to_frame(self._fitted(), checks.as_level(level))

    def to_sympy(self) -> dict[str, Any]:
        """Each state's name, and its rate of change as a SymPy expression.

        The symbols are ``sympy.Symbol(name)``, and velocities are states too. Parameters have
        their values, unless they are `per_run`. A custom term that is more than arithmetic and
        NumPy's elementary functions becomes an undefined function of its name.
        """
        return Equations(self._fitted()).to_sympy()

    def forecast(self, t: Any, u: Any = None, *, level: float = 0.95, run: Any = None) -> Forecast:
        """What the sensors would read without noise, within the record or beyond it, with a band.

        The band allows for the uncertainty of the states and the parameters, and for random
        forcing. It takes the fitted terms to be the right ones, and it is linearised: once it is
        as wide as the signal's own range, as it soon is in chaos, it only says that nothing is
        known.

        Parameters
        ----------
        t : float, array, dates or durations, or the name of a column of `u`
            In any order, on the clock of the fit, and not before the record. A table's empty rows
            get NaN.
        u : function of time, or array or table with a row for each time or one for all, optional
            The inputs beyond the record. Within it, the record's own are used. If the fit had
            dates, a function is given seconds from the run's first.
        level : float
            The probability that the band holds the truth, at each time by itself.
        run : int or label, optional
            Which of the fitted runs is continued: a label in `runs_`, or a position in it. Labels
            such as 1, 2, 3 look like positions, so then only labels count. By default it is the run
            that `u` names in the column of the fit's `by`, or else the first.

        Returns
        -------
        forecast
            It has `t`, and `mean`, `low` and `high` of shape (n_times, n_sensors). If the solution
            blows up, it warns, and NaN follows. ``plotting.plot_fit`` can draw it.
        """
        result = self._fitted()
        return forecast(result, t, u, level, one_run(run, {"u": u}, result.record) or 0)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "_result" in state:
            state["_result"] = storage.to_plain(self._fitted())
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_result" in vars(self):
            self._result = storage.from_plain(self._result)

    def _fit(self, make_task: Callable[[Log], Task], label: str) -> Result:
        """Fit, and set the attributes that both models have."""
        checks.check_flag(self.progress, "progress")
        with Progress(None, label=label, enabled=self.progress) as bar:
            self._result = result = stages.fit(make_task(Log(bar.advance)))
        record, solution = result.record, result.solution
        like_x = result.formula is None
        states_are_sensors = result.variables.states == result.variables.sensors
        self.x_ = record.as_passed(solution.states, like_x=like_x and states_are_sensors)
        self.outlier_mask_ = record.as_passed(~solution.kept, like_x=like_x, empty=True)
        self.disturbance_mask_ = record.as_passed(solution.disturbed, empty=False)
        self.noise_ = solution.noise
        return result

    def _warn(self) -> None:
        """It comes last in a fit, so that a warning that is raised as an error leaves it whole."""
        for message in self._result.warnings:
            warn(message.text, CATEGORIES[message.cause])

    def _fitted(self) -> Result:
        check_is_fitted(self, "x_")
        return self._result
