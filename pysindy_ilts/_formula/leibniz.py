"""Leibniz's dx/dt, rewritten as x' among a statement's tokens."""

import re

from .tokens import JUMPS, Token

# dx/dt, d(x)/dt, d/dt x, and the same of the second order, with the tokens parted by spaces.
_SQUARED = r"(?: \^ 2| \^ \( 2 \)|2)"
_STATE = r" ?(?:\( (?=\S+ (?:\( t \) )?\)))?([^\W\d]\S*)(?: \( t \))?(?: \))?(?: \( t \))?"
_FORMS = [
    (re.compile(rf"d{_SQUARED}{_STATE} / dt{_SQUARED}"), "''"),
    (re.compile(rf"d{_SQUARED} / dt{_SQUARED}(?= ){_STATE}"), "''"),
    (re.compile(rf"d{_STATE} / dt"), "'"),
    (re.compile(rf"d / dt(?= ){_STATE}"), "'"),
]
_LONGEST = 18  # tokens, in d²(x(t))/dt²
_QUOTED = "_quoted_"  # stands for a name that may hold spaces


def with_primes(tokens: list[Token], clock: str | None) -> list[Token]:
    """Left of the =, every form is a derivative. On the right, dx/dt may be a ratio of two names.

    So there only d[x]/dt is rewritten, and the rest once the states are known.
    """
    length = next((k for k, token in enumerate(tokens) if token.kind in ("=", *JUMPS)), 0)
    words = [_word(token, clock) for token in tokens]
    rewritten, at = [], 0
    while at < len(tokens):
        token, end = tokens[at], at + 1
        is_marked = token.text == "d" and (tokens[end].bracketed or tokens[end].quoted)
        if token.text.startswith("d") and (at < length or is_marked):
            last = min(at + _LONGEST, length if at < length else len(tokens))
            for stop in range(last, at, -1):
                if derivative := _derivative(tokens[at:stop], words[at:stop]):
                    token, end = derivative, stop
                    break
        rewritten.append(token)
        at = end
    return rewritten


def other_variable(left: list[Token]) -> str | None:
    """The z of a dx/dz that was not rewritten, since z is not the time."""
    match = re.search(r"(?:^| )d[^/]*/ d([^\W\d]\w*)", " ".join(token.text for token in left))
    return match[1] if match and match[1] not in ("t", "t2") else None


def _word(token: Token, clock: str | None) -> str:
    """With t for the name of the column of times."""
    if clock and token.text in (clock, f"d{clock}", f"d{clock}2"):
        return {clock: "t", f"d{clock}": "dt"}.get(token.text, "dt2")
    return _QUOTED if token.quoted else token.text


def _derivative(tokens: list[Token], words: list[str]) -> Token | None:
    if words.count("(") != words.count(")"):
        return None
    # A state may be named like the column of times, so the first word stays as it is.
    spelled = " ".join([tokens[0].text, *words[1:]]).replace("/ d t", "/ dt")
    for pattern, primes in _FORMS:
        if match := pattern.fullmatch(spelled):
            quoted = match[1] == _QUOTED
            name = tokens[words.index(_QUOTED)].text if quoted else match[1]
            return Token("name", name + primes, tokens[0].place, quoted=quoted)
    return None
