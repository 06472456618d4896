"""A fitted formula as the solver's system again, on any record. Importing this loads SymPy."""

from dataclasses import replace

import numpy as np

from .._formula import Formula, Roles
from .._solvers.timeline import Timeline
from .._systems.formula import Delayed, compile_system
from .._systems.library import Library
from .._systems.parameters import Parameters
from .._systems.pysindy_libraries import as_terms
from .._systems.system import Points, Sum, System
from .._typing import Floats, Indices
from .equations import Equations
from .fitted import Fitted, sizes_of


def roles_of(equations: Equations) -> Roles:
    findings = equations.findings
    return Roles(findings.sensors, findings.inputs, list(findings.places))


def system_of(equations: Equations, formula: Formula, timeline: Timeline) -> System:
    """Its parameters are the named ones, and then a table of the user's library, if any."""
    roles, coef = roles_of(equations), equations.library_coefficients()
    count = len(roles.parameters)
    system = compile_system(formula, roles, timeline, Parameters.linear(count))
    if coef is None:
        return system
    terms, sizes = as_terms(equations.library), sizes_of(equations.findings.result)
    library = Library(terms, coef.shape[1], np.arange(len(coef)), sizes)
    dynamics = Sum(system.dynamics, count, library)
    return replace(system, dynamics=dynamics, parameters=Parameters.linear(count + coef.size))


def parameters_of(equations: Equations, run: int) -> tuple[Floats, Indices]:
    """That system's parameters in one run, and their places in the result (-1 for none)."""
    findings, coef = equations.findings, equations.library_coefficients()
    named = {name: at[run * (name in findings.per_run)] for name, at in findings.places.items()}
    table = np.full((0, 0) if coef is None else coef.shape, -1)
    for found in findings.found:
        if isinstance(found.term, int):
            table[findings.states.index(found.state), found.term] = named[found.coefficient]
            named[found.coefficient] = -1
    places = np.append(list(named.values()), table).astype(np.intp)
    return np.append(findings.result.coef, 0)[places], places


def compiled(equations: Equations, run: int, knots: Points) -> Fitted:
    """`knots` hold the inputs of that run."""
    formula, roles = replace(equations.formula, starts={}), roles_of(equations)
    no_readings = np.zeros(0, dtype=np.intp), np.zeros((0, 0)), np.zeros(0)
    timeline = Timeline(knots, np.diff(knots.times), *no_readings)
    values, places = parameters_of(equations, run)
    fitted = Fitted(
        system_of(equations, formula, timeline), values[None], places, equations.rates(run)
    )
    if not formula.delays:
        return fitted
    delayed, params = Delayed(formula, roles, timeline), list(values[: len(roles.parameters)])
    return replace(fitted, delayed=lambda points: delayed(points, params)[: len(formula.delays)])
