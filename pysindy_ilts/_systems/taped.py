"""A formula's starts, rates and sensors on one tape. Importing this loads SymPy and Numba."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sympy import Expr

from .._formula import TIME, Formula, Roles, symbol
from .._formula.gradients import Gradients
from .._formula.graph import Graph
from .._formula.operations import Operation
from .._solvers.compiled.tape import CODE, FIRST_STATE, Codes, Section, Tape
from .formula import readings


@dataclass(frozen=True)
class Taped:
    tape: Tape
    # Each curve's input, by its place: first those that vary, and then the delayed ones.
    sources: list[int]
    # Whether something jumps as an unknown changes, as under sign(). Its derivatives miss the jump.
    jumps: bool


def start_name(state: str) -> str:
    """Of the unknown that is a state's start. No parameter can have it."""
    return f"start of {state}"


def unknown_names(formula: Formula, roles: Roles) -> list[str]:
    """The parameters, and then the starts that are not written."""
    return roles.parameters + [start_name(s) for s in formula.states if s not in formula.starts]


def put_on_tape(formula: Formula, roles: Roles, varying: list[int]) -> Taped:
    """`varying` are the places of the inputs that are not constant in every run."""
    unknowns, delayed = unknown_names(formula, roles), list(formula.delays)
    curves = [roles.inputs[j] for j in varying] + delayed
    names = ["t", *formula.states, *unknowns, *roles.inputs, *delayed]
    names += [f"slope of {name}" for name in curves]
    place = {name: k for k, name in enumerate(names)}
    assert symbol(names[0]) == TIME
    changing = {place[name] for name in ["t", *formula.states, *curves]}
    changing |= {place[f"slope of {name}"] for name in curves}

    graph = Graph([symbol(name) for name in names])
    starts = [formula.starts.get(s, (0, symbol(start_name(s))))[1] for s in formula.states]
    expressions: list[list[Expr]] = [
        starts,
        [formula.rates[s] for s in formula.states],
        readings(formula, roles),
    ]
    outputs = [[graph.node(expression) for expression in own] for own in expressions]
    delays = [graph.node(delay) for _, delay in formula.delays.values()]

    n_states, one = len(formula.states), graph.number(1.0)
    variables = range(FIRST_STATE, FIRST_STATE + n_states + len(unknowns))
    gradients = Gradients(graph, {node: {node: one} for node in variables})
    for name, delay in zip(delayed, delays, strict=True):  # d u(t - delay) = -u' * d delay
        falling = graph.step(Operation.NEGATE, place[f"slope of {name}"])
        by = {j: gradients.times(falling, slope) for j, slope in gradients.of(delay).items()}
        gradients.seed(place[name], by)
    entries = [
        [
            (i, by - FIRST_STATE, slope)
            for i, node in enumerate(own)
            for by, slope in gradients.of(node).items()
        ]
        for own in outputs
    ]
    all_delays = [graph.number(0.0)] * len(varying) + delays

    for (_, a, b), node in graph.steps.items():
        if a in changing or b in changing:
            changing.add(node)
    constants = np.zeros(graph.n_nodes)
    constants[list(graph.constants)] = list(graph.constants.values())
    starts_section, rates_section, sensors_section = [
        _section(graph, changing, own, derivatives, n_states)
        for own, derivatives in zip(outputs, entries, strict=True)
    ]
    registers = [
        (place[name], place[f"slope of {name}"], delay)
        for name, delay in zip(curves, all_delays, strict=True)
    ]
    tape = Tape(
        constants,
        _operations(graph, set(graph.steps.values()) - changing),
        starts_section,
        rates_section,
        sensors_section,
        n_inputs=len(roles.inputs),
        curves=_codes(registers, 3),
        reads_time=any(rate.has(TIME) for rate in formula.rates.values()),
    )
    sources = varying + [roles.inputs.index(source) for source, _ in formula.delays.values()]
    return Taped(tape, sources, gradients.jumps)


def _section(
    graph: Graph,
    changing: set[int],
    outputs: list[int],
    entries: list[tuple[int, int, int]],
    n_states: int,
) -> Section:
    """Each of the `entries` is an output, a place among states and unknowns, and a derivative."""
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
