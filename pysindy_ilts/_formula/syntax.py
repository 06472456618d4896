"""From tokens to trees, by recursive descent. What the names stand for is not known yet.

choice     = comparison ("if" comparison "else" choice)?
comparison = sum (("<" | "<=" | ">" | ">=") sum)*
sum        = product (("+" | "-") product)*
product    = signed (("*" | "/")? signed)*
signed     = ("+" | "-" | "√") signed | atom ("^" signed)?
atom       = number | name | name "(" choice ("," choice)* ")" | "(" choice ")" | "steady()" | "..."

"if" and "else" are words only where an operator is due, so they may be names too. A product may
lack its sign only as in 2k and k[A].
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .functions import CALLABLE, RESERVED
from .hints import UNITS
from .leibniz import other_variable, with_primes
from .tokens import COMPARISONS, JUMPS, Token, statements

# Brackets, signs and powers within each other. Formulas in print seldom pass five.
MAX_NESTING = 24
_INDICES = ("i", "j", "k", "n")  # x[i] is no product with a concentration
_EQUATION_NUMBER = re.compile(r"[1-9]\d*(\.\d+)?")  # as in (1) and (2.13)
_LOST_EXPONENTS = ("2", "3", "4")  # the usual orders of a reaction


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
    """`name = right`, `name(time) = right` or `factor*name = right`. The name has its primes."""

    name: Token
    time: Node | None
    right: Node
    factor: Node | None = None


class Increment(NamedTuple):
    """`name += right`, or `name(time) += right`."""

    name: Token
    time: Node | None
    right: Node


class Inequality(NamedTuple):
    """Two or three expressions, from the least to the greatest."""

    sides: list[Node]


Statement = Equation | Increment | Inequality


def read(text: str, clock: str | None = None) -> list[Statement]:
    """`clock` is the name of the column of times."""
    return [_Parser(with_primes(tokens, clock), clock).statement() for tokens in statements(text)]


def trees(statement: Statement) -> list[Node]:
    if isinstance(statement, Inequality):
        return statement.sides
    return [part for part in statement if isinstance(part, Node)]


def _factors(node: Node) -> list[Node]:
    """Of a product, with a minus in front as the factor -1."""
    if node.kind == "negative":
        one = Node("number", node.token._replace(kind="number", text="1"))
        return [node._replace(parts=(one,)), *_factors(node.parts[0])]
    if node.kind == "product":
        return [factor for part in node.parts for factor in _factors(part)]
    return [node]


def _order(node: Node) -> int:
    """Of a derivative, and else 0."""
    name = node.token.text
    return len(name) - len(name.rstrip("'")) if node.kind == "name" else 0


def _unsigned(node: Node) -> Node:
    return _unsigned(node.parts[0]) if node.kind == "negative" else node


class _Parser:
    def __init__(self, tokens: list[Token], clock: str | None) -> None:
        self.tokens = tokens
        self.clock = clock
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
        name, time, factor = self.left(length)
        self.at = length
        self.check_not_numbered()
        sign, right = self.take(), self.choice()
        self.expect("end")
        if sign.kind == "=":
            return Equation(name, time, right, factor)
        if factor:
            raise factor.token.error(f"The left of {sign.text} is a state alone, as in x += dose.")
        return Increment(
            name, time, Node("negative", sign, (right,)) if sign.kind == "-=" else right
        )

    def check_not_numbered(self) -> None:
        """Refuses the number that a paper prints after an equation."""
        # The = stands for any tokens that a short right side lacks.
        *_, before, opening, number, closing = [self.next] * 3 + self.tokens[self.at : -1]
        is_complete = before.kind in ("number", ")", ",", "...") or (
            before.kind == "name" and before.text not in (*CALLABLE, "if", "else")
        )
        is_apart = (opening.text, closing.text) == ("(", ")") and not before.touches(opening)
        if is_complete and is_apart and _EQUATION_NUMBER.fullmatch(number.text):
            raise opening.error(
                f"({number.text}) looks like the number of an equation. Leave it out, or put it "
                "after a #. If it is a factor, write a * before it."
            )

    def left(self, length: int) -> tuple[Token, Node | None, Node | None]:
        """The name, its time and its factor."""
        first, words = self.next, [token.text for token in self.tokens[:length]]
        of_time = ["(", "t", ")"], ["(", self.clock, ")"]
        if first.kind == "name" and (length == 1 or words[1:] in of_time):
            return first, None, None
        if variable := other_variable(self.tokens[:length]):
            raise first.error(
                f"This is a derivative by {variable}, which is not the name of the column of times."
                f" Pass t={variable!r} if that is the column, or write dt for d{variable}."
            )
        if first.kind == "name" and self.tokens[1].kind == "(":
            self.at = 2
            time = self.sum()
            if self.next.kind == ")" and self.at == length - 1:
                return first, time, None
        if any(word.endswith("'") for word in words):
            self.at = 0
            *others, last = sorted(_factors(self.product()), key=_order)
            if self.at == length and _order(last) > max(map(_order, others), default=0):
                return last.token, None, Node("product", first, tuple(others))
            if self.at < length and self.next.kind == "name":
                self.expect("=")
        raise first.error(
            "The left of = must be one name: x' or x'' for a state's equation, x(0) for its "
            "start, or a plain name for a definition. A derivative may have a factor, as in "
            "tau*x' =. Move everything else to the right."
        )

    def inequality(self) -> Inequality:
        sides, signs = [self.sum()], []
        while self.next.kind in COMPARISONS:
            signs.append(self.take())
            sides.append(self.sum())
        self.expect("end")
        if not signs:
            raise self.tokens[0].error("A bound stands outside any bracket, as in k > 0.")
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
        while True:
            if self.next.kind in ("*", "/"):
                sign, factor = self.take(), self.signed()
                factors.append(factor if sign.kind == "*" else Node("reciprocal", sign, (factor,)))
            elif self.at_a_factor_without_sign():
                self.check_juxtaposed(_unsigned(factors[-1]))
                factors.append(self.signed())
            else:
                return factors[0] if len(factors) == 1 else Node("product", first, tuple(factors))

    def at_a_factor_without_sign(self) -> bool:
        """As in 2k, 2(x + 1) and k[A]. After a number and a space, it is more likely a unit."""
        before, token = self.tokens[self.at - 1], self.next
        if before.kind != "number":
            return token.bracketed and before.kind != "..."
        is_a_factor = token.kind in ("name", "(", "√") and token.text not in ("if", "else")
        return is_a_factor and before.touches(token)

    def check_juxtaposed(self, last: Node) -> None:
        """Refuses the next factor, which has no * before it, if it has two meanings."""
        before, (token, after) = self.tokens[self.at - 1], self.tokens[self.at : self.at + 2]
        left = "(...)" if before.kind == ")" else before.text
        right = "(...)" if token.kind == "(" else token.text
        if before.kind == "name" and token.bracketed and token.text in _INDICES:
            raise token.error(
                f"A name has no index here. Give each its own name, such as {left}1 and {left}2, "
                f"or for a product write {left}*{right}."
            )
        if last.kind == "reciprocal":
            raise token.error(
                f"A product without its * is ambiguous after a /. Write /({left}*{right}) to "
                f"divide by both, or /{left}*{right} to divide by the first."
            )
        is_an_order = token.bracketed and not any(
            n.kind == "name" for e in last.parts[1:] for n in e.walk()
        )
        if (last.kind == "power" and not is_an_order) or last.token.kind == "√":
            raise token.error(
                f"A product without its * is ambiguous after a power or a root. Write "
                f"({left}*{right}) if both belong to it, and else {left}*{right}."
            )
        has_an_exponent = after.kind in ("+", "-") and token.touches(after)
        if before.kind == "number" and (
            re.fullmatch(r"_\d\w*|[xX]10|[eEdD]\d+\w*", token.text)
            or (token.text in ("e", "E", "d", "D") and has_an_exponent)
        ):
            raise token.error(
                f"{left}{right} may be part of a number, or a product. Write numbers as 3000 or "
                f"3e-4, and a product as {left}*{right}."
            )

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
        if token.text in RESERVED and not token.quoted and token.text != self.clock:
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
        is_closed = before.bracketed or before.kind == ")"
        if "..." in (before.kind, token.kind):
            problem = "Add the terms to be found with a plus, as in x' = -k*x + ..."
        elif token.kind in ("=", *JUMPS):
            problem = (
                "A statement has one =. Separate statements by ; or a new line, "
                "and see that the line before does not end in an operator."
            )
        elif token.text in ("if", "else", "and", "or", "then"):
            problem = "Write a switch as a if t < t0 else b, and two conditions as (t > 2)*(t < 5)."
        elif token.kind == "," and before.kind == after.kind == "number":
            problem = "Write numbers with a decimal point and no commas, as in 1234.5."
        elif token.kind == ",":
            problem = (
                "A comma only separates the arguments of min, max and pow. Put a ; between "
                "statements."
            )
        elif before.kind == "number" and token.text in UNITS:
            problem = f"A number has no unit here. Leave {token.text} out, or put it after a #."
        elif after.kind in ("=", *JUMPS) and kind != "=":
            problem = f"A ; or a new line is missing before {token.text}."
        elif before.kind == "number" and token.text in ("x", "X") and after.text == "10":
            problem = "Write a power of ten as in 3e-4 or 3*10^-4."
        elif before.kind == ")" and token.kind == "name":
            problem = f"An operator is missing. Did you mean a * before {token.text}?"
        elif token.text in _LOST_EXPONENTS and is_closed and before.touches(token):
            base = f"[{before.text}]" if before.bracketed else "(...)"
            problem = (
                f"An operator is missing, or an exponent was lost in pasting. Did you mean "
                f"{base}^{token.text}, or {base}*{token.text}?"
            )
        elif before.kind == token.kind == "number":
            problem = "Two numbers follow each other. Join them, or put an operator between them."
        else:
            problem = f"An operator is missing. Did you mean {before.text}*{token.text}?"
        raise token.error(problem)
