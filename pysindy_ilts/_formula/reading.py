"""From statements to a Formula: what each one declares, and whether they agree."""

import graphlib
import math
from collections.abc import Collection

from sympy import Expr

from .algebra import Inspector, Unusable, substitute
from .expressions import Scope
from .formula import Formula, names_in
from .functions import RESERVED, STEADY, TIME, UNRESERVED, Total, symbol
from .hints import nearest
from .jumps import Jump
from .special_names import with_special_names
from .syntax import Equation, Increment, Inequality, Node, read, trees
from .tokens import Place, Token


def parse(
    text: str,
    columns: Collection[str] = (),
    clock: str | None = None,
    parameters: Collection[str] = (),
) -> Formula:
    """Read a formula. A slip in it raises a ValueError that points at the place.

    `columns` are those of the data, and `clock` names the one that held the times. A column comes
    before a word of the language, and so do the names that are known to be `parameters`.
    """
    if not isinstance(text, str):
        advice = " Join its lines with ';'." if isinstance(text, list | tuple) else ""
        raise ValueError(
            f'The formula must be text such as "x\' = -k*x", not {type(text).__name__}.{advice}'
        )
    statements = with_special_names(read(text, clock), clock, {*columns, *parameters})
    equations = [s for s in statements if isinstance(s, Equation)]
    declared = _declarations([e for e in equations if e.time is None])
    shorthands = {name: e for name, e in declared.items() if name == e.name.text}
    laws = {name: e for name, e in declared.items() if name not in shorthands}
    no_state = "The formula has no state. Write an equation with a prime, such as x' = -k*x."
    if not declared:
        raise equations[0].name.error(no_state) if equations else ValueError(no_state)

    positions = [name for name, law in laws.items() if law.name.text.endswith("''")]
    places = {name: equation.name.place for name, equation in declared.items()}
    places |= {f"{name}'": places[name] for name in positions}
    states = [s for name in laws for s in ([name, f"{name}'"] if name in positions else [name])]
    scope = Scope(states, columns, clock)
    for name in _in_order_of_use(shorthands):
        scope.definitions[name] = scope.expression(shorthands[name].right)

    rates, unfinished = {}, []
    for name, law in laws.items():
        if name in positions:
            rates[name] = symbol(f"{name}'")
        state = law.name.text[:-1]
        terms = law.right.parts if law.right.kind == "sum" else (law.right,)
        written = tuple(term for term in terms if not _is_ellipsis(term))
        rate = Node("sum", law.right.token, written)
        if law.factor:
            divisor = Node("reciprocal", law.factor.token, (law.factor,))
            rate = Node("product", rate.token, (rate, divisor))
        rates[state] = _without_total(rate, scope)
        if len(written) < len(terms):
            unfinished.append(state)

    # Definitions alone are a curve, unless they are plain numbers.
    if not laws and not names_in(scope.definitions.values()):
        raise equations[0].name.error(no_state)
    starts = _starts(equations, scope)
    increments = [s for s in statements if isinstance(s, Increment)]
    jumps = [_jump(increment, scope) for increment in increments]
    bounds, bounded = _bounds([s for s in statements if isinstance(s, Inequality)], scope)
    first = {name: min(p.at, bounded.get(name, p).at) for name, p in scope.free.items()}
    used = names_in([*rates.values(), *scope.definitions.values()])
    used |= names_in([*(value for _, value in starts.values()), *(jump.amount for jump in jumps)])
    delays = sorted(scope.delays.items(), key=lambda delay: scope.delay_places[delay[0]].at)
    nodes = [node for each in statements for tree in trees(each) for node in tree.walk()]
    mentioned = {node.token.text for node in nodes if node.kind in ("name", "call")}
    return Formula(
        text=text,
        states=states,
        positions=positions,
        rates=rates,
        open=unfinished,
        definitions={name: scope.definitions[name] for name in shorthands},
        starts=starts,
        bounds=bounds,
        free=sorted(first, key=first.__getitem__),
        delays={name: delay for name, delay in delays if name in used},
        jumps=jumps,
        clock=clock,
        unused=[name for name in shorthands if name not in mentioned],
        _places=places | scope.free | scope.delay_places,
        _bounded=bounded,
        _called=scope.called,
        _jumped=[increment.name.place for increment in increments],
    )


def _is_ellipsis(term: Node) -> bool:
    return (term.parts[0] if term.kind == "negative" else term).kind == "..."


def _without_total(node: Node, scope: Scope) -> Expr:
    expr = scope.expression(node)
    if expr.has(Total):
        raise node.token.error(
            "total(...) is what a sensor adds up between its rows, so only a sensor can use it. "
            "For a running sum, give it a state of its own, as in C' = rate."
        )
    return expr


def _jump(increment: Increment, scope: Scope) -> Jump:
    token, when, right = increment
    name = token.text
    if name not in scope.states:
        near = nearest(name, sorted(scope.states))
        advice = f"Did you mean {near}?" if near else f"Give it an equation, such as {name}' = 0."
        raise token.error(f"Only a state can jump, and {name} is none. {advice}")
    amount = _without_total(right, scope)
    if when is not None:
        time = _without_total(when, scope)
        if varying := sorted(names_in([time]) & {"t", *scope.states, *scope.delays}):
            raise when.token.error(
                f"The time of a jump is made of numbers and parameters, and cannot use "
                f"{varying[0]}. For a dose that acts later, write {name} += dose(t - lag)."
            )
        return Jump(name, amount, time)
    delayed = {each: scope.delays[each] for each in sorted(names_in([amount]) & {*scope.delays})}
    lags = {lag for _, lag in delayed.values()}
    doses = [dose for dose, _ in delayed.values()]
    if len(lags) > 1 or names_in([amount]) & {*doses}:
        raise right.token.error(f"A jump has one lag. Write a {name} += for each.")
    if not lags:
        return Jump(name, amount)
    undelayed = amount.xreplace({symbol(each): symbol(delayed[each][0]) for each in delayed})
    return Jump(name, undelayed, None, lags.pop(), tuple(doses))


def _declarations(equations: list[Equation]) -> dict[str, Equation]:
    """The equation of each state and each definition, by its name without primes."""
    declared: dict[str, Equation] = {}
    for equation in equations:
        token = equation.name
        name = token.text.rstrip("'")
        if name == "t" or (name in ("pi", "∞", *RESERVED) and not token.quoted):
            meaning = "a function" if name in RESERVED else "the time" if name == "t" else "fixed"
            raise token.error(f"{name} is {meaning}, and cannot be defined. Choose another name.")
        if token.text.endswith("'''"):
            raise token.error(
                f"Equations are of the first or the second order. Write {name}'' = a, "
                "and give a an equation of its own."
            )
        if name in declared:
            first = declared[name].name.text
            if first == token.text:
                raise token.error(f"{first} is defined twice. Remove one, or join them in one.")
            advice = f"For a start, write {name}(0) =." if name in (first, token.text) else ""
            raise token.error(
                f"{name} is defined twice, by {first} = and by {token.text} =. "
                + (advice or f"For a starting velocity, write {name}'(0) =.")
            )
        declared[name] = equation
    return declared


def _in_order_of_use(definitions: dict[str, Equation]) -> list[str]:
    """Each definition after those that it uses."""
    uses = {
        name: [used for used in map(_name_used, equation.right.walk()) if used in definitions]
        for name, equation in definitions.items()
    }
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise definitions[circle[0]].name.error(
            f"The definitions go in a circle: {' uses '.join(circle)}. "
            f"If {circle[0]} is a state, write {circle[0]}' =."
        ) from None


def _name_used(node: Node) -> str:
    """Empty for a word of the language, which a definition may share."""
    is_a_function = node.kind == "call" and node.token.text in UNRESERVED
    if is_a_function and [(part.kind, part.token.text) for part in node.parts] != [("name", "t")]:
        return ""
    if node.token.text in ("pi", *RESERVED) and not node.token.quoted:
        return ""
    return node.token.text if node.kind in ("name", "call") else ""


def _starts(equations: list[Equation], scope: Scope) -> dict[str, tuple[float, Expr]]:
    starts = {}
    for token, when, right, _ in equations:
        if when is None:
            continue
        name = token.text
        if name not in scope.states:
            raise token.error(f"{name} is no state, so it has no start. {_no_start(token, scope)}")
        if name in starts:
            raise token.error(f"{name} has two starts. Keep one: its equation gives the rest.")
        time = scope.expression(when)
        value = STEADY if right.kind == "steady" else _without_total(right, scope)
        if not time.is_number:
            raise when.token.error(f"The time of a start must be a number, as in {name}(0) =.")
        if used := sorted(names_in([value]) & scope.states):
            raise right.token.error(
                f"A start can use numbers, parameters and inputs, but not the state {used[0]}. "
                "Give both starts in terms of one parameter."
            )
        try:
            value = substitute(value, {TIME: time})
            Inspector().size(value)
        except (Unusable, TypeError):  # the second from comparing what is no real number
            raise right.token.error("This has no finite real value at that time.") from None
        starts[name] = float(time), value
    return starts


def _no_start(token: Token, scope: Scope) -> str:
    stem = token.text.rstrip("'")
    if stem in scope.states:
        return f"Only the velocity under an equation for {stem}'' has one."
    if state := nearest(token.text, sorted(scope.states)):
        return f"Did you mean {state}?"
    return f"A state has an equation, {stem}' =, and a definition takes no arguments: {stem} =."


def _bounds(
    inequalities: list[Inequality], scope: Scope
) -> tuple[dict[str, tuple[float, float]], dict[str, Place]]:
    """Each bounded name's limits, and where it is first bounded."""
    bounds: dict[str, tuple[float, float]] = {}
    places: dict[str, Place] = {}
    used = list(scope.free)
    for (sides,) in inequalities:
        limits = [_limit(side, scope, used) for side in sides]
        k = 1 if len(sides) == 3 or limits[0] is not None else 0
        if len(sides) == 2 and None not in limits and sides[0].kind == "name":
            k = 0  # two constants: the slip is to bound the one that has a name
        token, name = sides[k].token, sides[k].token.text
        if sides[k].kind != "name":
            raise token.error("A bound is on one parameter by itself, as in k > 0 or 0 < k < 10.")
        if name in scope.states or name in scope.definitions or name in ("t", "pi"):
            kind = "a state" if name in scope.states else "defined" if name != "t" else "the time"
            raise token.error(f"Only parameters have bounds, and {name} is {kind}.")
        if name not in used:
            near = nearest(name, used)
            advice = f"Did you mean {near}?" if near else "Remove the bound."
            for joined in used:
                if joined.startswith(name) and (rest := joined[len(name) :]) in (
                    *scope.states,
                    "t",
                ):
                    advice = f"If {joined} is a product, write {name}*{rest}."
            raise token.error(f"{name} has a bound, but no equation uses it. {advice}")
        low, high = bounds.get(name, (-math.inf, math.inf))
        for j, (side, limit) in enumerate(zip(sides, limits, strict=True)):
            if j == k:
                continue
            if limit is None:
                raise side.token.error(
                    f"The limits of {name} must be numbers. To keep it beyond another parameter, "
                    f"write it as that one plus a gap, with gap > 0."
                )
            low, high = (max(low, limit), high) if j < k else (low, min(high, limit))
        if low >= high:
            advice = f"To fix it, write {name} = {low:g}." if low == high else "Are they swapped?"
            raise token.error(
                f"The bounds of {name} leave no room: above {low:g} and below {high:g}. {advice}"
            )
        bounds[name] = low, high
        places.setdefault(name, token.place)
    return bounds, places


def _limit(side: Node, scope: Scope, used: list[str]) -> float | None:
    """The value of one side of an inequality, if it is a constant."""
    inner = side.parts[0] if side.kind == "negative" else side
    name = inner.token.text
    taken = name in used or name in scope.states or name in scope.definitions
    if inner.kind == "name" and name.lower() in ("inf", "infinity", "∞") and not taken:
        return math.inf if inner is side else -math.inf
    value = scope.expression(side)
    return float(value) if value.is_number else None
