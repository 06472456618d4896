"""Pickles of releases 0.1.0, 0.2.0 and 0.3.0, which had no format number.

They name classes by the private modules that those then lived in. `install` makes these names
importable, and `migrated` turns what they held into the present format. Nothing else in the package
knows of old formats.
"""

import sys
from collections import UserList
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from ._common.pickling import FORMAT, FORMAT_KEY
from ._data.record import Record, Trajectory
from ._data.variables import Variables
from ._diagnostics import messages
from ._diagnostics.flaws import Flaws
from ._diagnostics.imitation import Imitation
from ._estimators.derivative import TrimmedDerivative
from ._estimators.trimmed_ode import TrimmedODE
from ._estimators.trimmed_sindy import TrimmedSINDy
from ._inference.fitted_path import End, FittedPath
from ._inference.omitted_terms import OmittedTerms
from ._inference.solution import Solution, TermSet
from ._results import storage
from ._results.formatting import Summary, TextTable
from ._results.library_terms import library_parameters, rival_term_sets
from ._results.result import Parameter, Result
from ._systems.system import Points
from ._validation.options import periods_by_sensor
from ._warnings import caused_by


class _Fields:
    """Stands in for a private class of which only the fields matter."""

    def __getattr__(self, name: str) -> Any:  # it tells type checkers that any field may exist
        raise AttributeError(name)


# Each old module, and what stands for its classes now: a class, or its home and its name.
_OLD_MODULES: dict[str, dict[str, Any]] = {
    "_differentiation": {"TrimmedDerivative": ".:TrimmedDerivative"},
    "_ilts": {"ILTSResult": ".:ILTSResult", "ilts": ".:ilts"},
    "_repair": {"RepairResult": ".:RepairResult", "repair": ".:repair"},
    "_scoring": {"trimmed_scorer": ".:trimmed_scorer"},
    "_optimizers": {},
    "_optimizers.stlsq": {"ILTSSTLS": ".:ILTSSTLS"},
    "_optimizers.wrapper": {"ILTSOptimizer": ".:ILTSOptimizer"},
    "_discovery": {},
    "_discovery.imitation": {"Imitation": Imitation},
    "_joint": {},
    "_joint.band": {"Band": _Fields, "End": _Fields},
    "_joint.checks": {"Flaws": _Fields},
    "_joint.grid": {"Points": Points},
    "_joint.result": {"Result": _Fields, "Model": _Fields},
    "_model": {},
    "_model.findings": {"Findings": _Fields},
    "_model.forecast": {"Forecast": ".:Forecast"},
    "_model.library": {"_AllVariables": "._compatibility:_FilledIn"},
    "_model.summary": {"Summary": Summary, "Table": TextTable},
    "_model.trimmed_sindy": {"TrimmedSINDy": TrimmedSINDy, "Coefficients": _Fields},
    "_ode": {},
    "_ode.findings": {"Findings": _Fields, "FoundTerm": _Fields},
    "_ode.records": {"Layout": _Fields},
    "_ode.trimmed_ode": {"TrimmedODE": TrimmedODE},
    "benchmarks._corruption": {
        "Corrupted": ".benchmarks:Corrupted",
        "corrupt": ".benchmarks:corrupt",
    },
    "benchmarks._systems": {
        "System": ".benchmarks:System",
        "make_system": ".benchmarks:make_system",
    },
    "benchmarks._trial": {"Trial": ".benchmarks:Trial", "Cell": ".benchmarks:Cell"},
}


class _FilledIn:
    """The mark on a library's default `inputs_per_library`, which was a subclass of list."""

    def __new__(cls) -> Any:
        return UserList()


class _OldModule(ModuleType):
    """It imports a class only when a pickle asks for it."""

    def __getattr__(self, name: str) -> Any:
        found = _OLD_MODULES[self.__name__.partition(".")[2]].get(name)
        if found is None:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        if not isinstance(found, str):
            return found
        home, _, new_name = found.partition(":")
        return getattr(import_module(home, __package__), new_name)


def install() -> None:
    """It runs when the package is imported, which any pickle that names an old module causes."""
    for name in _OLD_MODULES:
        sys.modules[f"{__package__}.{name}"] = _OldModule(f"{__package__}.{name}")
    # Its pickles of 0.1.0 lack these options, and so find the defaults on the class.
    TrimmedDerivative.d, TrimmedDerivative.axis, TrimmedDerivative.period = 1, -2, None


def migrated(cls: type, state: dict[str, Any]) -> dict[str, Any]:
    """The attributes that an object of this class has today, from those in an older pickle."""
    if state.get(FORMAT_KEY, 0) > FORMAT:
        raise ValueError(
            f"This {cls.__name__} was pickled in format {state[FORMAT_KEY]}, by a later release of "
            f"pysindy_ilts than this one, which reads up to format {FORMAT}. Upgrade the package."
        )
    state = (
        {"trim": True, "detection_limit": None} | state
        if issubclass(cls, TrimmedODE)
        else dict(state)
    )
    if "_findings" in state:
        result = _formula_result(state) if issubclass(cls, TrimmedODE) else _library_result(state)
        gone = {"_findings", "_library", "_labels", "_layout", "_origins"}
        gone |= {"optimizer", "converged_", "n_iter_"}  # these now come from the result
        state = {name: value for name, value in state.items() if name not in gone}
        state["_result"] = storage.to_plain(result)
    return state


def _library_result(state: dict[str, Any]) -> Result:
    """Its warnings were not stored, but worked out from the flaws whenever they were needed."""
    findings, names = state["_findings"], list(state["feature_names_"])
    old, n_states = findings.result, findings.order * len(findings.sensors)
    states, inputs = names[:n_states], names[n_states:]
    labels = dict(zip(names, state.get("_labels", names), strict=True))
    variables = Variables(states, findings.sensors, inputs, states, inputs, False, labels, None)
    solution = replace(_solution(old), params=np.ravel(state["optimizer"].coef_))
    parameters = library_parameters(variables, findings.terms, findings.required, solution)
    library = state.get("_library", state["feature_library"])  # 0.2.0 kept no copy
    result = _result(state, variables, None, library, parameters, solution)
    more = vars(getattr(old, "flaws", _Fields()))  # 0.2.0 had none
    flaws = Flaws(
        old.misfit, old.leftover, old.lost, **{k: v for k, v in more.items() if k != "weak"}
    )
    found = messages.of_a_library(result, flaws, getattr(findings, "imitation", None))
    remarks = rival_term_sets(result, findings.free)
    return replace(
        result, remarks=remarks, warnings=caused_by("input", findings.suspicions) + found
    )


def _formula_result(state: dict[str, Any]) -> Result:
    findings, layout = state["_findings"], state["_layout"]
    variables = Variables(
        states=findings.states,
        sensors=findings.sensors,
        inputs=findings.inputs,
        x_columns=layout.x[0],
        u_columns=layout.u[0],
        picks_columns=True,
        labels={},
        feature_names=layout.feature_names,
    )
    terms = {found.coefficient: (found.state, found.term) for found in findings.found}
    parameters = [
        Parameter(
            name,
            places,
            name in findings.per_run,
            findings.bounds.get(name, (-np.inf, np.inf)),
            findings.inclusion.get(name),
            *terms.get(name, ()),
        )
        for name, places in findings.places.items()
    ]
    solution = _solution(findings.result)
    if isinstance(state["noise"], str):
        solution = replace(solution, laws=[state["noise"]] * len(findings.sensors))
    result = _result(state, variables, findings.text, state["_library"], parameters, solution)
    return replace(result, remarks=findings.remarks, warnings=caused_by("other", findings.doubts))


def _result(
    state: dict[str, Any],
    variables: Variables,
    formula: str | None,
    library: Any,
    parameters: list[Parameter],
    solution: Solution,
) -> Result:
    """These releases kept a record's times, but neither its readings nor its inputs."""
    times, old = state["_findings"].times, state["_findings"].result
    trajectories = [
        Trajectory(
            t,
            np.full((len(t), len(variables.sensors)), np.nan),
            np.full((len(t), len(variables.inputs)), np.nan),
            origin,
        )
        for t, origin in zip(times, state.get("_origins", [None] * len(times)), strict=True)
    ]
    several = isinstance(state["x_"], list)
    return Result(
        record=Record(trajectories, variables.sensors, variables.inputs, several),
        variables=variables,
        periods=periods_by_sensor(state["period"], variables.sensors),
        formula=formula,
        library=library,
        parameters=parameters,
        solution=solution,
        stages=[],
        status="converged" if getattr(old, "converged", True) else "out of rounds",
        n_iter=getattr(old, "n_iter", 0),
    )


def _solution(old: Any) -> Solution:
    """A library's arrays were tables. 0.2.0 lacked the fields that have defaults here."""
    params, errors = np.ravel(old.coef), np.ravel(old.errors)
    term_sets = [TermSet(np.ravel(model.terms), model.probability) for model in old.models]
    shifts, widths = (np.ravel(getattr(old, name, 0)) + 0 * params for name in ("shifts", "widths"))
    band = getattr(old, "band", None)
    return Solution(
        params=params,
        errors=errors,
        covariance=getattr(old, "cov", np.diag(errors[term_sets[0].terms] ** 2)),
        disagreement=np.ravel(old.disagreement),
        term_sets=term_sets,
        omitted=OmittedTerms(shifts, widths, old.flaws.weak if hasattr(old, "flaws") else None),
        states=old.states,
        kept=old.good,
        present=old.fresh,
        disturbed=old.disturbed,
        noise=old.noise,
        laws=["normal"] * len(old.noise),
        forced=getattr(old, "forced", False),
        hold=getattr(old, "hold", None),
        path=None if band is None else _path(band),
        exact=None,
    )


def _path(band: Any) -> FittedPath:
    ends = {node: End(**vars(end)) for node, end in band.ends.items()}
    return FittedPath(**vars(band) | {"ends": ends})
