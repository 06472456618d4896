"""Notation from papers and from R that is valid here too, but means something else."""

import re
from collections import Counter
from collections.abc import Iterator

from .hints import UNITS
from .tokens import COMPARISONS, JUMPS, Token, canonical, statements

# What takes the subscript 1/2: half-lives, and the voltage or the dose of half an effect.
_HALVED = re.compile(r"(t|T|tau|τ|V|K)(_?)1")
# The fractions above 1/n that are common as exponents, as in surface laws, allometry and flow over
# a weir. Others, such as x^2/2, x^3/3 and x^3/6, are terms of integrals and series.
_FRACTIONAL_EXPONENT = re.compile(r"1/[2-9]|2/3|3/2|3/4|4/3|5/2|5/3")
_EXPONENTIAL_BASES = ("e", "2", "10")


def notation_warnings(text: str) -> list[str]:
    """The text need not be a valid formula."""
    try:
        lines = list(statements(text))
    except ValueError:  # its own message says more
        return []
    uses = Counter(token.text for line in lines for token in line if token.kind == "name")
    found = [*_halves(lines, uses), *_units(lines, uses)]
    for line in lines:
        found += [*_assignments(line), *_lost_exponents(line), *_short_exponents(line)]
        found += _divided_exponents(line)
    return list(dict.fromkeys(found))


def _windows(line: list[Token], width: int) -> Iterator[list[Token]]:
    """Each token with those that follow. The statement's end stands for any beyond it."""
    padded = line + [line[-1]] * width
    return (padded[k : k + width] for k in range(len(line)))


def _written(first: Token, following: Token) -> str:
    """The text from one token up to another."""
    return first.place.source[first.place.at : following.place.at].strip()


def _assignments(line: list[Token]) -> Iterator[str]:
    signs = [k for k, token in enumerate(line) if token.kind in ("=", *JUMPS, *COMPARISONS)]
    if not signs or line[0].kind != "name":
        return
    less, minus = line[signs[0] : signs[0] + 2]
    if (less.kind, minus.kind) == ("<", "-") and less.touches(minus):
        name, value = _written(line[0], less), _written(line[signs[0] + 2], line[-1])
        yield (
            f"R's <- assigns nothing here: {name} <- {value} is read as the bound {name} < "
            f"-{value}. Write {name} = {value}, or for the bound put a space between < and -."
        )


def _lost_exponents(line: list[Token]) -> Iterator[str]:
    """Pasting drops the raising of a superscript."""
    for two_back, before, ten, sign, digits, after in _windows([line[-1], *line], 6):
        if ten.kind != "number":
            continue
        is_a_factor = before.kind == "*" and two_back.kind == "number"
        is_pasted = is_a_factor and before.is_typeset
        if ten.text == "10" and sign.kind == "-" and digits.text.isdigit():
            is_tight = ten.touches(sign) and sign.touches(digits)
            is_alone = before.kind in ("=", "(", "end", *JUMPS, *COMPARISONS) and after.kind != "*"
            if is_pasted or (is_tight and (is_a_factor or is_alone or sign.is_typeset)):
                yield (
                    f"An exponent may have been lost in pasting: {_written(ten, after)} is read "
                    f"as 10 minus {digits.text}. For a power of ten, write 10^-{digits.text}."
                )
        elif is_pasted and re.fullmatch(r"10[1-9]\d?", ten.text):
            yield (
                f"An exponent may have been lost in pasting: {_written(two_back, sign)} is read "
                f"as a product with {ten.text}. For a power of ten, write 10^{ten.text[2:]}."
            )


def _short_exponents(line: list[Token]) -> Iterator[str]:
    for e, minus, exponent, after in _windows(line, 4):
        is_tight = e.touches(minus) and minus.touches(exponent)
        if (
            (e.text, minus.kind, exponent.kind) == ("e", "-", "name")
            and is_tight
            and minus.is_typeset
        ):
            yield (
                f"An exponent may have been lost in pasting: {_written(e, after)} is read as e "
                f"minus {exponent.text}. For an exponential, write exp(-...)."
            )
    for e, power, minus, rate, times, time in _windows(line, 6):
        if [token.text for token in (e, power, minus, times, time)] == ["e", "^", "-", "*", "t"]:
            yield (
                f"The exponent ends before the *: e^-{rate.text}*t is read as t*e^(-{rate.text}). "
                f"If t belongs to it, write e^(-{rate.text}*t)."
            )


def _divided_exponents(line: list[Token]) -> Iterator[str]:
    """Such as x^1/2 and e^-t/τ. A space beside the / shows that the whole power is divided."""
    for base, power, *rest in _windows(line, 7):
        sign = "-" if rest[0].kind == "-" else ""
        above, over, below, after = rest[len(sign) :][:4]
        if (power.kind, over.kind) != ("^", "/") or after.kind in ("^", "("):
            continue
        if below.kind not in ("name", "number") or not (
            above.touches(over) and over.touches(below)
        ):
            continue
        fraction = f"{above.text}/{below.text}"
        is_a_time = base.text in _EXPONENTIAL_BASES and above.text == "t"
        is_a_decay = (base.text, sign, above.kind) == ("e", "-", "name")
        if is_a_time or is_a_decay or _FRACTIONAL_EXPONENT.fullmatch(fraction):
            raised = "(...)^" if base.kind == ")" else f"{base.text}^"
            yield (
                f"The exponent ends before the /: {raised}{sign}{fraction} is read as "
                f"({raised}{sign}{above.text})/{below.text}. If {below.text} belongs to it, write "
                f"{raised}({sign}{fraction}). Otherwise put spaces around the /."
            )


def _halves(lines: list[list[Token]], uses: Counter[str]) -> Iterator[str]:
    """Beside a t2, or where it also stands undivided, t1 is a name in its own right."""
    halved = Counter(
        name.text
        for line in lines
        for name, over, two in _windows(line, 3)
        if (over.kind, two.text) == ("/", "2") and name.touches(over) and over.touches(two)
    )
    bounded = Counter(
        name.text
        for line in lines
        if all(token.kind != "=" for token in line)
        for name, following in _windows(line, 2)
        if following.kind != "/"
    )
    for name, count in halved.items():
        match = _HALVED.fullmatch(canonical(name))
        if not match or count < uses[name] - bounded[name]:
            continue
        if f"{match[1]}{match[2]}2" not in map(canonical, uses):
            yield (
                f"A name cannot hold a /: {name}/2 is read as {name} divided by 2. If it is "
                f"one name, write {match[1]}_half."
            )


def _units(lines: list[list[Token]], uses: Counter[str]) -> Iterator[str]:
    """Such as 5mg. A single letter counts only if it is all that follows a number after an =."""
    suffixed = [
        (number, name)
        for line in lines
        for before, number, name, after in _windows(line, 4)
        if (number.kind, name.kind) == ("number", "name") and number.touches(name)
        if canonical(name.text) in UNITS
        or (name.text in ("s", "h", "g", "L", "M") and (before.kind, after.kind) == ("=", "end"))
    ]
    counts = Counter(name.text for _, name in suffixed)
    for number, name in suffixed:
        if counts[name.text] == uses[name.text]:
            yield (
                f"A number has no unit here: {number.text}{name.text} is read as a product with "
                f"the name {name.text}. Leave the unit out, or write {number.text}*{name.text}."
            )
