"""From tokens to trees, by recursive descent. What the names stand for is not known yet.

choice     = comparison ("if" comparison "else" choice)?
comparison = sum (("<" | "<=" | ">" | ">=") sum)*
sum        = product (("+" | "-") product)*
product    = signed (("*" | "/") signed)*
signed     = ("+" | "-" | "√") signed | atom ("^" signed)?
atom       = number | name | name "(" choice ("," choice)* ")" | "(" choice ")" | "steady()" | "..."

"if" and "else" are words only where an operator is due, so they may be names too.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .functions import RESERVED
from .tokens import COMPARISONS, JUMPS, Token, statements

# Brackets, signs and powers within each other. Formulas in print seldom pass five.
MAX_NESTING = 24

# dx/dt, d(x)/dt, d/dt x, and the same of the second order, with the tokens parted by spaces.
_SQUARED = r"(?: \^ 2| \^ \( 2 \)|2)"
_STATE = r" ?(?:\( )?([^\W\d]\S*)(?: \))?(?: \( t \))?"
_LEIBNIZ = [
    (re.compile(rf"d{_SQUARED}{_STATE} / dt{_SQUARED}"), "''"),
    (re.compile(rf"d{_SQUARED} / dt{_SQUARED}(?= ){_STATE}"), "''"),
    (re.compile(rf"d{_STATE} / dt"), "'"),
    (re.compile(rf"d / dt(?= ){_STATE}"), "'"),
]


class Node(NamedTuple):
    # number, name, call, sum, product, power, negative, reciprocal, comparison, choice, steady, ...
    kind: str
    token: Token
    parts: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()


class Equation(NamedTuple):
    """`name = right`, or `name(time) = right`. The name carries its primes."""

    name: Token
    time: Node | None
    right: Node


class Increment(NamedTuple):
    """`name += right`, or `name(time) += right`."""

    name: Token
    time: Node | None
    right: Node


class Inequality(NamedTuple):
    """Two or three expressions, from the least to the greatest."""

    sides: list[Node]


Statement = Equation | Increment | Inequality


def read(text: str) -> list[Statement]:
    return [_Parser(tokens).statement() for tokens in statements(text)]


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens
        self.at = 0
        self.nesting = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self) -> Token:
        self.at += 1
        return self.tokens[self.at - 1]

    def statement(self) -> Statement:
        kinds = [token.kind for token in self.tokens]
        length = next((k for k, kind in enumerate(kinds) if kind in ("=", *JUMPS)), None)
        if length is None:
            if any(kind in COMPARISONS for kind in kinds):
                return self.inequality()
            if kinds[0] in ("+", "-", "*", "/"):
                raise self.next.error(
                    "To go on over a new line, put this operator at the end of the line before."
                )
            raise self.next.error(
                "This is neither an equation nor a bound. Write x' = -k*x, a = 2*k, or k > 0."
            )
        name, time = self.left(length)
        self.at = length
        sign, right = self.take(), self.choice()
        self.expect("end")
        if sign.kind == "=":
            return Equation(name, time, right)
        return Increment(
            name, time, Node("negative", sign, (right,)) if sign.kind == "-=" else right
        )

    def left(self, length: int) -> tuple[Token, Node | None]:
        first = self.next
        spelled = " ".join(token.text for token in self.tokens[:length])
        for pattern, primes in _LEIBNIZ:
            if match := pattern.fullmatch(spelled):
                return first._replace(text=match[1] + primes), None
        if first.kind == "name" and (length == 1 or spelled == f"{first.text} ( t )"):
            return first, None
        if first.kind == "name" and self.tokens[1].kind == "(":
            self.at = 2
            time = self.sum()
            if self.next.kind == ")" and self.at == length - 1:
                return first, time
        raise first.error(
            "The left of = must be one name: x' or x'' for a state's equation, x(0) for its "
            "start, or a plain name for a definition. Move everything else to the right."
        )

    def inequality(self) -> Inequality:
        sides, signs = [self.sum()], []
        while self.next.kind in COMPARISONS:
            signs.append(self.take())
            sides.append(self.sum())
        self.expect("end")
        if len(signs) > 2 or signs[0].kind[0] != signs[-1].kind[0]:
            raise signs[-1].error("Write a bound as k > 0, k < 10 or 0 < k < 10, one name each.")
        return Inequality(sides if signs[0].kind[0] == "<" else sides[::-1])

    def choice(self) -> Node:
        node = self.comparison()
        if self.next.text != "if":
            return node
        word, condition = self.take(), self.comparison()
        if self.next.text != "else":
            raise self.next.error("An else is missing, as in a if t < t0 else b.")
        self.take()
        self.descend()
        node = Node("choice", word, (condition, node, self.choice()))
        self.nesting -= 1
        return node

    def comparison(self) -> Node:
        """A chain such as 2 < t < 5 is the product of its links."""
        left, links = self.sum(), []
        while self.next.kind in COMPARISONS:
            sign, right = self.take(), self.sum()
            links.append(Node("comparison", sign, (left, right)))
            left = right
        return Node("product", links[0].token, tuple(links)) if links else left

    def sum(self) -> Node:
        first, terms = self.next, [self.product()]
        while self.next.kind in ("+", "-"):
            sign, term = self.take(), self.product()
            terms.append(term if sign.kind == "+" else Node("negative", sign, (term,)))
        return terms[0] if len(terms) == 1 else Node("sum", first, tuple(terms))

    def product(self) -> Node:
        first, factors = self.next, [self.signed()]
        while self.next.kind in ("*", "/"):
            sign, factor = self.take(), self.signed()
            factors.append(factor if sign.kind == "*" else Node("reciprocal", sign, (factor,)))
        return factors[0] if len(factors) == 1 else Node("product", first, tuple(factors))

    def descend(self) -> None:
        if self.nesting > MAX_NESTING:
            raise self.next.error(f"This is nested too deeply: the limit is {MAX_NESTING} levels.")
        self.nesting += 1

    def signed(self) -> Node:
        self.descend()
        if self.next.kind == "+":
            self.take()
            node = self.signed()
        elif self.next.kind == "-":
            node = Node("negative", self.take(), (self.signed(),))
        elif self.next.kind == "√":
            node = Node("call", self.take()._replace(text="sqrt"), (self.signed(),))
        else:
            node = self.atom()
            if self.next.kind == "^":
                node = Node("power", self.take(), (node, self.signed()))
        self.nesting -= 1
        return node

    def atom(self) -> Node:
        token = self.take()
        if token.kind == "(":
            node = self.choice()
            self.expect(")")
            return node
        if token.kind == "name" and self.next.kind == "(":
            self.take()
            if token.text == "steady" and self.next.kind == ")":
                self.take()
                return Node("steady", token)
            arguments = [self.choice()]
            while self.next.kind == ",":
                self.take()
                arguments.append(self.choice())
            self.expect(")")
            return Node("call", token, tuple(arguments))
        if token.text in RESERVED:
            example = {"min": "(a, b)", "max": "(a, b)"}.get(token.text, "(x)")
            example += "^2" if self.next.kind == "^" else ""
            raise token.error(
                f"{token.text} is a function. Write {token.text}{example}, or choose another name."
            )
        if token.kind in ("number", "name", "..."):
            return Node(token.kind, token)
        before = self.tokens[self.at - 2].text if self.at > 1 else ""
        if token.kind == "=" == before:
            raise token.error("Write an equation with a single =.")
        where = f"after '{before}'" if before else f"before '{token.text}'"
        raise token.error(f"A number, a name or a bracket is missing {where}.")

    def expect(self, kind: str) -> None:
        before, token = self.tokens[self.at - 1], self.take()
        if token.kind == kind:
            return
        after = self.tokens[min(self.at, len(self.tokens) - 1)]
        if "..." in (before.kind, token.kind):
            problem = "Add the terms to be found with a plus, as in x' = -k*x + ..."
        elif token.kind in ("=", *JUMPS):
            problem = (
                "A statement has one =. Part statements by ; or a new line, "
                "and see that the line before does not end in an operator."
            )
        elif token.text in ("if", "else", "and", "or", "then"):
            problem = "Write a switch as a if t < t0 else b, and two conditions as (t > 2)*(t < 5)."
        elif token.kind == "," and before.kind == after.kind == "number":
            problem = "Write numbers with a decimal point and no commas, as in 1234.5."
        elif token.kind == ",":
            problem = "A comma only parts the arguments of min and max. Part statements by ;."
        elif after.kind in ("=", *JUMPS):
            problem = f"A ; or a new line is missing before {token.text}."
        elif before.kind == token.kind == "number":
            problem = "Two numbers follow each other. Join them, or put an operator between them."
        else:
            problem = f"An operator is missing. Did you mean {before.text}*{token.text}?"
        raise token.error(problem)
