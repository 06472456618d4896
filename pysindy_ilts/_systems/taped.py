"""A formula's starts, rates, jumps and sensors on one tape. Importing this loads Numba."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from .._formula import TIME, symbol
from .._formula.formula import names_in
from .._formula.functions import Choice
from .._formula.gradients import Gradients
from .._formula.graph import Graph
from .._formula.operations import Operation
from .._solvers.compiled.tape import CODE, FIRST_STATE, Codes, Moments, Section, Tape
from .._solvers.shooting import Program
from .piecewise import Piecewise


@dataclass(frozen=True)
class Taped:
    program: Program
    # Each curve's input, by its place: first those that vary, and then the delayed ones.
    sources: list[int]
    n_undelayed: int
    doses: list[list[int]]  # of each series of jumps, by their places among the inputs
    # Whether a rate steps where the integrator does not stop, as under sign(x). The sensitivities
    # then miss how that moment moves.
    has_hidden_steps: bool


def put_on_tape(
    system: Piecewise,
    unknowns: list[str],
    inputs: list[str],
    varying: Collection[str],
    delays: dict[str, tuple[str, Expr]],
) -> Taped:
    """`varying` are the inputs that are not constant in every run."""
    states, flags = list(system.rates), [f"flag {k}" for k in range(len(system.series))]
    expressions = [
        [system.starts[state] for state in states],
        list(system.rates.values()),
        system.outputs,
        [series.lag for series in system.series],
        [_change(system, state, flags) for state in states],
    ]
    # Sensors and doses see their own rows, so only what is read between the rows needs a curve.
    once = [amount for each in system.series if not each.doses for amount in each.amounts.values()]
    between = names_in([*system.rates.values(), *once])
    undelayed = [name for name in inputs if name in varying and name in between]
    used = names_in(expr for own in expressions for expr in own)
    delayed = [name for name in delays if name in used]
    slopes = {name: f"slope of {name}" for name in undelayed + delayed}
    names = ["t", *states, *unknowns, *inputs, *delayed, *slopes.values(), *flags]
    place = {name: k for k, name in enumerate(names)}

    graph = Graph([symbol(name) for name in names])
    outputs = [[graph.node(expression) for expression in own] for own in expressions]
    lateness = dict.fromkeys(undelayed, graph.number(0.0))
    lateness |= {name: graph.node(delays[name][1]) for name in delayed}
    variables = range(FIRST_STATE, FIRST_STATE + len(states) + len(unknowns))
    gradients = Gradients(graph, {node: {node: graph.number(1.0)} for node in variables})
    for name in delayed:  # d u(t - delay) = -u' * d delay
        falling = graph.step(Operation.NEGATE, place[slopes[name]])
        by = gradients.of(lateness[name]).items()
        gradients.seed(place[name], {j: gradients.times(falling, slope) for j, slope in by})
    entries = [_derivatives(gradients, own) for own in outputs]

    changing = {place[n] for n in ("t", *states, *varying, *delayed, *slopes.values(), *flags)}
    for (_, a, b), node in graph.steps.items():
        if a in changing or b in changing:
            changing.add(node)
    constants = np.zeros(graph.n_nodes)
    constants[list(graph.constants)] = list(graph.constants.values())
    starts, rates, sensors, lags, changes = [
        _section(graph, changing, own, derivatives, len(states))
        for own, derivatives in zip(outputs, entries, strict=True)
    ]
    curves = _codes([(place[name], place[slopes[name]], lateness[name]) for name in slopes], 3)
    reads_time = any(rate.has(TIME) for rate in system.rates.values())
    prelude = _operations(graph, set(graph.steps.values()) - changing)
    return Taped(
        Program(
            Tape(rates, sensors, len(inputs), curves, reads_time),
            Moments(prelude, starts, lags, changes, len(names) - len(flags)),
            constants,
        ),
        sources=[inputs.index(name) for name in undelayed + [delays[d][0] for d in delayed]],
        n_undelayed=len(undelayed),
        doses=[[inputs.index(dose) for dose in series.doses] for series in system.series],
        has_hidden_steps=bool(gradients.jumping & changing & _needed(graph, outputs[1])),
    )


def _change(system: Piecewise, state: str, flags: list[str]) -> Expr:
    """At a jump, the time's register holds the time without the lag."""
    return sympy.Add(
        *(
            Choice(symbol(flag), series.amounts[state].xreplace({TIME: TIME + series.lag}), 0)
            for series, flag in zip(system.series, flags, strict=True)
            if state in series.amounts
        )
    )


def _derivatives(gradients: Gradients, outputs: list[int]) -> list[tuple[int, int, int]]:
    """For each: an output, a place among the states and the unknowns, and the derivative's node."""
    return [
        (i, by - FIRST_STATE, slope)
        for i, node in enumerate(outputs)
        for by, slope in gradients.of(node).items()
    ]


def _section(
    graph: Graph,
    changing: set[int],
    outputs: list[int],
    entries: list[tuple[int, int, int]],
    n_states: int,
) -> Section:
    for_values = _needed(graph, outputs) & changing
    for_slopes = (_needed(graph, [slope for *_, slope in entries]) & changing) - for_values
    return Section(
        values=_operations(graph, for_values),
        slopes=_operations(graph, for_slopes),
        outputs=np.array(outputs, dtype=CODE),
        by_states=_codes([entry for entry in entries if entry[1] < n_states], 3),
        by_unknowns=_codes(
            [(i, j - n_states, slope) for i, j, slope in entries if j >= n_states], 3
        ),
    )


def _needed(graph: Graph, results: list[int]) -> set[int]:
    needed: set[int | None] = set(results)
    for (_, a, b), node in reversed(graph.steps.items()):
        if node in needed:
            needed |= {a, b}
    return {node for node in needed if node is not None}


def _operations(graph: Graph, nodes: set[int]) -> Codes:
    """The steps that give these nodes, in order. A single operand stands twice."""
    steps = graph.steps.items()
    return _codes(
        [(op, a, a if b is None else b, node) for (op, a, b), node in steps if node in nodes], 4
    )


def _codes(lines: Sequence[tuple[int, ...]], width: int) -> Codes:
    return np.array(lines, dtype=CODE).reshape(-1, width)
