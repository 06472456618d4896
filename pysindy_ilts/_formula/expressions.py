"""From trees to SymPy expressions, once it is known which names are states and definitions."""

import math
from collections.abc import Collection

import sympy
from sympy import Expr, S

from .algebra import Inspector, Unusable, apply, power
from .formula import names_in
from .functions import (
    CALLABLE,
    FUNCTIONS,
    LOGARITHMS,
    RESERVED,
    SYNONYMS,
    TIME,
    Choice,
    Heaviside,
    Positive,
    Total,
    symbol,
)
from .hints import instead_of_call
from .printing import to_text
from .syntax import Node
from .tokens import Place, Token

# All of a formula's expressions together, with their definitions written out.
MAX_TOTAL_SIZE = 100_000


class Scope:
    """Builds expressions, and notes the free names and the delays that it meets.

    A definition must be put in `definitions` before an expression that uses it is built.
    `columns` are those of the data, which come before a function of the same name.
    `clock` names the column of times.
    """

    def __init__(
        self, states: Collection[str], columns: Collection[str], clock: str | None
    ) -> None:
        self.states, self._columns = set(states), columns
        self._differentials = ("dt", f"d{clock or 't'}")
        self.definitions: dict[str, Expr] = {}
        self.free: dict[str, Place] = {}
        self.called: dict[str, Place] = {}
        self.delays: dict[str, tuple[str, Expr]] = {}
        self.delay_places: dict[str, Place] = {}
        self._inspector = Inspector()
        self._total_size = 0

    def expression(self, node: Node) -> Expr:
        expr = self._build(node)
        self._total_size += self._inspector.size(expr)
        if self._total_size > MAX_TOTAL_SIZE:
            raise node.token.error(
                "With its definitions written out, the formula is too large: the limit is "
                f"{MAX_TOTAL_SIZE:,} names, numbers and operations."
            )
        return expr

    def _build(self, node: Node) -> Expr:
        try:
            expr = self._combine(node)
            self._inspector.size(expr)
        except Unusable as problem:
            raise node.token.error(str(problem)) from None
        return expr

    def _combine(self, node: Node) -> Expr:
        if node.kind == "number":
            return _number(node.token.text)
        if node.kind == "name":
            return self._name(node.token)
        if node.kind == "...":
            raise node.token.error(
                "'...' stands for further terms of a state's equation. It can only be added "
                "to the others, outside any bracket, as in x' = -k*x + ..."
            )
        if node.kind == "steady":
            raise node.token.error("steady() can only be a whole start, as in x(0) = steady().")
        if node.kind in ("product", "negative"):
            return sympy.Mul(*self._factors(node))
        if node.kind == "call":
            return self._call(node)
        parts = [self._build(part) for part in node.parts]
        if node.kind == "sum":
            return sympy.Add(*parts)
        if node.kind == "choice":
            return Choice(*parts)
        if node.kind == "comparison":
            less, greater = parts if node.token.kind[0] == "<" else parts[::-1]
            return (Heaviside if "=" in node.token.kind else Positive)(greater - less)
        return power(parts[0], parts[1] if node.kind == "power" else S.NegativeOne)

    def _factors(self, node: Node) -> list[Expr]:
        """All at once, since SymPy would multiply out the first two of -(a + b)*x."""
        if node.kind == "negative":
            return [S.NegativeOne, *self._factors(node.parts[0])]
        if node.kind != "product":
            return [self._build(node)]
        factors: list[Expr] = []
        parts = list(node.parts)
        while parts:
            part = parts.pop(0)
            if parts and (velocity := self._leibniz(part, parts[0])):
                part = velocity
                parts.pop(0)
            factors += self._factors(part)
        return factors

    def _leibniz(self, above: Node, below: Node) -> Node | None:
        """dx/dt as x', where it would else be a ratio of two new parameters."""
        if above.kind == "negative":
            inner = self._leibniz(above.parts[0], below)
            return above._replace(parts=(inner,)) if inner else None
        name = above.token.text
        if above.kind != "name" or name[0] != "d" or name[1:] not in self.states:
            return None
        if below.kind != "reciprocal" or below.parts[0].parts:
            return None
        if (by := below.parts[0].token.text) not in self._differentials:
            return None
        if any(known in self.states or known in self.definitions for known in (name, by)):
            return None
        return above._replace(token=above.token._replace(text=name[1:] + "'"))

    def _name(self, token: Token) -> Expr:
        name, stem = token.text, token.text.rstrip("'")
        if name == "t" or (name == "pi" and not token.quoted):
            return TIME if name == "t" else sympy.pi
        if name in self.definitions:
            return self.definitions[name]
        if name in self.states:
            return symbol(name)
        if name == "∞":
            raise token.error("Infinity can only be the limit of a bound.")
        if stem != name and stem in self.states:
            raise token.error(
                f"{name} cannot stand on a right side: only a velocity can, under an equation for "
                f"{stem}''. Give the rate a name, as in rate = -k*{stem}, and use that in both."
            )
        if stem != name:
            raise token.error(f"{stem} is no state, so there is no {name}. Is {stem}'' = missing?")
        _note(self.free, name, token.place)
        return symbol(name)

    def _call(self, node: Node) -> Expr:
        token, name = node.token, node.token.text
        args = [self._build(part) for part in node.parts]
        known = name in self.states or name in self.definitions
        is_a_variable = (known and args == [TIME]) or (
            name in self._columns and len(args) == 1 and not (TIME - args[0]).has(TIME)
        )
        if name in CALLABLE and not token.quoted and (name in RESERVED or not is_a_variable):
            return _function(token, args)

        if len(args) == 1 and name not in ("t", "pi"):
            delay = TIME - args[0]
            ahead = all(term.as_coeff_Mul()[0] < 0 for term in sympy.Add.make_args(delay))
            if delay.is_zero:
                if not known:
                    _note(self.called, name, token.place)
                return self._name(token)
            if not delay.has(TIME) and not ahead:
                return self._delayed(token, delay)
            if not delay.has(TIME) and not known:
                raise token.error(
                    f"An input can be delayed, as in {name}(t - delay), but not read ahead of "
                    f"time. {instead_of_call(name)}"
                )
            if name in self.states and args[0].is_number:
                raise token.error(
                    f"A state's value at one time cannot stand on a right side. Give it a name, "
                    f"as in {name}({to_text(args[0])}) = start, and use that."
                )
        if known or name in ("t", "pi"):
            raise token.error(f"{name} is no function. Is a * missing, as in {name}*(...)?")
        raise token.error(f"There is no function {name}. {instead_of_call(name)}")

    def _delayed(self, token: Token, delay: Expr) -> Expr:
        name = token.text
        factor = f"If {name} is a factor, a * is missing: {name}*(...)."
        if name in self.states or name in self.definitions:
            kind = "state" if name in self.states else "definition"
            raise token.error(f"Only an input can be delayed, and {name} is a {kind}. {factor}")
        if varying := sorted(names_in([delay]) & {*self.states, *self.delays}):
            raise token.error(
                f"A delay is made of numbers and parameters, and cannot use {varying[0]}. {factor}"
            )
        self._name(token)
        _note(self.called, name, token.place)
        text = (
            f"{name}(t - ({to_text(delay)}))" if delay.is_Add else f"{name}(t - {to_text(delay)})"
        )
        self.delays[text] = name, delay
        _note(self.delay_places, text, token.place)
        return symbol(text)


def _function(token: Token, args: list[Expr]) -> Expr:
    name = token.text
    if name == "pow":
        if len(args) != 2:
            raise token.error("pow takes two arguments, as in pow(x, 2).")
        return power(*args)
    if name in ("min", "max") and len(args) < 2:
        raise token.error(f"{name} takes two or more arguments, as in {name}(x, 0).")
    if name not in ("min", "max") and len(args) > 1:
        advice = " For another base, write log(x)/log(10)." if name == "log" else ""
        raise token.error(f"{name} takes one argument, not {len(args)}.{advice}")
    if name == "total" and args[0].has(Total):
        raise token.error("A total is of a rate, and cannot hold another total.")
    if name in LOGARITHMS:
        return apply(sympy.log, args[0]) / sympy.log(LOGARITHMS[name])
    return apply(FUNCTIONS[SYNONYMS.get(name, name)], *args)


def _note(places: dict[str, Place], name: str, place: Place) -> None:
    """Keep the first place in the text, which need not be the first to be built."""
    if name not in places or place.at < places[name].at:
        places[name] = place


def _number(text: str) -> Expr:
    value = float(text)
    if math.isinf(value):
        raise Unusable("This number is too large for a float, which ends near 1e308.")
    if value == 0 and text.lower().partition("e")[0].strip("0."):
        raise Unusable("This number is too small for a float, which ends near 1e-308.")
    return sympy.Integer(int(text.lstrip("0") or 0)) if text.isdigit() else sympy.Float(value)
