"""The peers' solvers of a written model, with as little as possible around each call."""

from collections.abc import Callable
from functools import partial
from importlib import import_module

import numpy as np
import sympy
from scipy.integrate import odeint

from ..._formula import parse
from ..._typing import Floats
from .models import Model

# From the parameters and the start to the states at the model's times, a row for each state.
# Raises ArithmeticError if there is no solution.
Simulator = Callable[[list[float], list[float]], Floats]

_MAX_STEPS = 500  # between two samples: the solvers' own default, which soon ends a hopeless start
_ABSOLUTE = 0.01  # the absolute tolerance over the relative: the states are of size 1 to 100
_OPERATORS = {sympy.Add: "plus", sympy.Mul: "times", sympy.Pow: "power", sympy.exp: "exp"}
_TIME = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'


def over_odeint(model: Model, rtol: float) -> dict[str, Simulator]:
    """LSODA, which switches between its two methods by itself, over rates in plain Python."""
    times = np.union1d(0.0, model.t)
    solve = partial(
        odeint, tfirst=True, full_output=True, mxstep=_MAX_STEPS, rtol=rtol, atol=_ABSOLUTE * rtol
    )

    def simulate(values: list[float], start: list[float]) -> Floats:
        # Python's floats are quicker than NumPy's scalars.
        x, info = solve(lambda t, x: model.rates(t, *x.tolist(), *values), start, times)
        if info["message"] != "Integration successful.":
            raise ArithmeticError(info["message"])
        return x[-len(model.t) :].T

    return {"LSODA": simulate}


def over_roadrunner(model: Model, rtol: float) -> dict[str, Simulator]:
    """CVODE's two methods, over rates that libRoadRunner compiles here, once."""
    roadrunner = import_module("roadrunner")
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)  # hopeless starts are expected
    times, states = np.union1d(0.0, model.t).tolist(), list(parse(model.formula).states)

    def simulator(stiff: bool) -> Simulator:
        runner = roadrunner.RoadRunner(sbml(model))
        runner.timeCourseSelections = states
        runner.integrator.stiff = stiff
        runner.integrator.relative_tolerance = rtol
        runner.integrator.absolute_tolerance = _ABSOLUTE * rtol
        runner.integrator.maximum_num_steps = _MAX_STEPS
        compiled = runner.model
        names = compiled.getGlobalParameterIds()
        places = np.array([names.index(name) for name in (*model.truth, *states)], dtype=np.int32)

        def simulate(values: list[float], start: list[float]) -> Floats:
            # Setting the current values needs no reset, which would cost more than the solution.
            compiled.setGlobalParameterValues(places, np.array(values + start))
            compiled.setTime(0.0)
            try:
                return np.array(runner.simulate(times=times))[-len(model.t) :].T
            except RuntimeError as error:
                raise ArithmeticError(str(error)) from error

        return simulate

    return {"BDF": simulator(stiff=True), "Adams": simulator(stiff=False)}


def sbml(model: Model) -> str:
    """The model's equations as rate rules. Its states' names must be identifiers."""
    formula = parse(model.formula)
    values = {**model.truth, **dict(zip(formula.states, model.start, strict=True))}
    parameters = "".join(
        f'<parameter id="{name}" value="{value}" constant="{str(name in model.truth).lower()}"/>'
        for name, value in values.items()
    )
    rules = "".join(
        f'<rateRule variable="{name}"><math xmlns="http://www.w3.org/1998/Math/MathML">'
        f"{_mathml(formula.rates[name])}</math></rateRule>"
        for name in formula.states
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>'
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>'
        f"<listOfParameters>{parameters}</listOfParameters><listOfRules>{rules}</listOfRules>"
        "</model></sbml>"
    )


def _mathml(expression: sympy.Expr) -> str:
    """SymPy's own printer will not do: it turns ``mu`` into a Greek letter, and knows no time."""
    if expression.is_Symbol:
        return _TIME if expression.name == "t" else f"<ci>{expression.name}</ci>"
    if expression.is_number:
        return f"<cn>{float(expression)!r}</cn>"
    arguments = "".join(map(_mathml, expression.args))
    return f"<apply><{_OPERATORS[expression.func]}/>{arguments}</apply>"
