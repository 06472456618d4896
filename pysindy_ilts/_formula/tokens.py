"""From text to statements, each a list of tokens that know where they were written."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from .functions import CALLABLE, RESERVED

# Some hundreds of equations, which is more than can be fitted.
MAX_LENGTH = 50_000

BRACKETS = {"(": ")", "[": "]", "{": "}"}
COMPARISONS = ("<", "<=", ">", ">=")
JUMPS = ("+=", "-=")
_OPERATORS = ("+", "-", "*", "/", "^", "=", ",", *COMPARISONS, *JUMPS)

# What typesetting makes of each sign.
_TYPESET = {
    "'": "\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}\N{LEFT SINGLE QUOTATION MARK}"
    "\N{ACUTE ACCENT}\N{MODIFIER LETTER PRIME}\N{MODIFIER LETTER APOSTROPHE}",
    '"': "\N{DOUBLE PRIME}\N{RIGHT DOUBLE QUOTATION MARK}\N{MODIFIER LETTER DOUBLE PRIME}",
    "-": "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}\N{FIGURE DASH}",
    "*": "\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}\N{DOT OPERATOR}\N{BULLET OPERATOR}\N{BULLET}"
    "\N{ASTERISK OPERATOR}",
    "/": "\N{DIVISION SIGN}\N{DIVISION SLASH}\N{FRACTION SLASH}",
    "^": "\N{MODIFIER LETTER CIRCUMFLEX ACCENT}",
    "≤": "⩽≦",
    "≥": "⩾≧",
    "Δ": "\N{INCREMENT}",
    " ": "\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\N{WORD JOINER}\N{FUNCTION APPLICATION}",
    "\n": "\r\N{LINE SEPARATOR}\N{PARAGRAPH SEPARATOR}",
}
_PLAIN = {sign: plain for plain, signs in _TYPESET.items() for sign in signs}
_SYNONYMS = {"**": "^", "≤": "<=", "≥": ">=", "…": "...", "⋯": "..."}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿ"
_NAME = rf"[^\W\d{_RAISED}¼-¾](?:[^\W{_RAISED}]|[\u0300-\u036f])*"
_TOKEN = re.compile(
    rf"""(?P<blank> [^\S\n]+ | \#[^\n]* )
    | (?P<number> (?: [0-9]+ (?: \.(?!\.) [0-9]* )? | \.[0-9]+ ) (?: [eE][+-]?[0-9]+ )? )
    | (?P<raised> [{_RAISED}]+ )
    | (?P<name> ∞ | {_NAME} ['"]* )
    | (?P<quoted> ` [^`\n]+ ` ['"]* )
    | (?P<bracketed> \[ {_NAME} \] ['"]* )
    | (?P<arrow> <?[-=]+> | [→⟶⇒↔⟷⇌⇄⇋⇆⇔] )
    | (?P<sign> \.\.\. | \*\* | [<>+-]= | [-+*/^=,<>≤≥…⋯√;\n()\[\]{{}}] )""",
    re.VERBOSE,
)
_DATE = re.compile(r"[12]\d{3}-[01]\d-[0-3]\d\b")
_ADVICE = {
    ".": "A point belongs in a number, as in 0.5, and terms to be found are written '...'.",
    "'": "A prime comes straight after a state's name, as in x'.",
    '"': "Primes come straight after a state's name, as in x''.",
    "`": "A column's name stands between two backticks on one line, as in `OD 600`.",
    "←": "Define a name with a plain =.",
    "|": "Write abs(x) for |x|.",
    "\\": "Write plain text, not LaTeX. To go on over a new line, end this one with an operator.",
    "%": "Write 0.05 for 5%, and begin a comment with #.",
    ":": "Define a name with a plain =.",
    "~": "Define a name with a plain =.",
}


class Place(NamedTuple):
    """A position in a formula, and the start of the statement around it."""

    source: str
    start: int
    at: int

    def error(self, problem: str) -> ValueError:
        """The problem, over the statement with a caret under this place."""
        before = re.sub(r"#.*", "", self.source[self.start : self.at])
        after = re.split(r"[;#\n\r]", self.source[self.at :], maxsplit=1)[0].rstrip()
        before, after = (re.sub(r"\s+", " ", part) for part in (before, after))
        # A line that wraps would part the caret from its place.
        before = before if len(before) <= 60 else "[...] " + before[-54:]
        after = after if len(before + after) <= 92 else after[: 86 - len(before)] + " [...]"
        quoted = "".join(c if c.isprintable() else "?" for c in before + after)
        width = sum(_width(c) for c in before)
        return ValueError(f"{problem}\n    {quoted}\n    {' ' * width}^")


class Token(NamedTuple):
    kind: str  # "number", "name", "end", or the sign itself
    text: str
    place: Place
    quoted: bool = False  # as `OD 600` is, which is never a word of the language
    bracketed: bool = False  # as the concentration [A] is

    def error(self, problem: str) -> ValueError:
        return self.place.error(problem)

    def touches(self, following: "Token") -> bool:
        """Whether no space parts them."""
        at = following.place.at
        return at > self.place.at and not _plain(self.place.source[at - 1]).isspace()

    @property
    def is_typeset(self) -> bool:
        """Whether it begins with a character that a keyboard lacks, as pasted signs do."""
        return not self.place.source[self.place.at : self.place.at + 1].isascii()


def _width(character: str) -> int:
    if unicodedata.combining(character):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1


def _plain(character: str) -> str:
    """One character for one, so that positions stay those of the user's text."""
    if unicodedata.decomposition(character).startswith(("<font>", "<wide>")):
        character = unicodedata.normalize("NFKC", character)[0]
    return _PLAIN.get(character, character)


def canonical(name: str) -> str:
    """What spellings of one name share: k₁ and k1, or the micro sign and the Greek mu."""
    return unicodedata.normalize("NFKC", name)


def _name(text: str, spellings: dict[str, str]) -> str:
    """A name as it was first spelled, with its primes. Newton's dots count as primes."""
    stem = text.rstrip("'\"")
    primes = text[len(stem) :].replace('"', "''")
    letter, *marks = list(unicodedata.normalize("NFD", stem))
    if marks in (["\N{COMBINING DOT ABOVE}"], ["\N{COMBINING DIAERESIS}"]):
        stem, primes = letter, primes + ("'" if marks == ["\N{COMBINING DOT ABOVE}"] else "''")
    return spellings.setdefault(canonical(stem), stem) + primes


def quote(name: str) -> str:
    """The name as a formula must have it: in backticks, unless it reads as itself without."""
    stem = name.rstrip("'")
    is_plain = re.fullmatch(_NAME, stem) and _name("".join(map(_plain, stem)), {}) == stem
    if is_plain and stem not in ("pi", "π", *RESERVED):
        return name
    return f"`{stem}`{name[len(stem) :]}"


def _is_an_argument(name: str, before: list[Token]) -> bool:
    """Whether [name] belongs to a call, as in exp[x] and u[t], and so is no concentration."""
    return (
        bool(before) and before[-1].kind == "name" and (name == "t" or before[-1].text in CALLABLE)
    )


def _inside_brackets(sign: Token, rest: str, tokens: list[Token], opening: Token) -> ValueError:
    """The error for an = or a ; while a bracket is open. `rest` is the text that follows."""
    line = re.split(r"[;#\n]", rest, maxsplit=1)[0]
    depths = accumulate((c in BRACKETS) - (c in BRACKETS.values()) for c in line)
    if min(depths, default=0) >= 0:
        return opening.error(
            f"This '{opening.text}' is never closed: add a '{BRACKETS[opening.text]}'."
        )
    if sign.kind == ";":
        return sign.error("A ; ends a statement. Separate a function's arguments by a comma.")
    time = re.match(r"\s*(-?[\d.]+)\s*[)\]]", line)
    if time and [token.kind for token in tokens[-3:]] == ["name", "(", "name"]:
        start = f"{quote(tokens[-3].text)}({time[1]})"
        if tokens[-3].text not in CALLABLE:
            return sign.error(f"Write the time alone: {start}, without {tokens[-1].text}=.")
    return sign.error(
        f"{sign.text} cannot stand inside brackets. Arguments have no names, a start is written "
        "x(0) = 5, and a comparison has <, <=, > or >=."
    )


def _check_spelling(text: str, match: re.Match[str], place: Place) -> None:
    """Notation from elsewhere, whose parts would each be read as something else."""
    word, after = match[0], text[match.end() : match.end() + 60]
    if match.lastgroup == "arrow":
        raise place.error(
            "A reaction's arrow cannot be read. Write each species' rate: for A -> B, that is "
            "A' = -k*A; B' = k*A." + " For a comparison, write >=." * (word == "=>")
        )
    if match.lastgroup != "name":
        return
    if word.endswith("_") and (subscript := re.match(r"\{([^{}]*)\}", after)):
        joined = word + re.sub(r"\W+", "_", subscript[1].strip())
        raise place.error(f"A subscript has no braces here. Write {joined}.")
    if word in ("np", "numpy", "math", "sympy", "sp") and (member := re.match(r"\.(\w+)", after)):
        raise place.error(f"A formula is not Python. Write {member[1]}, without '{word}.'.")


def _raised(text: str, place: Place) -> Iterator[Token]:
    """x⁻² as x^(-2)."""
    inner = canonical(text).replace("\N{MINUS SIGN}", "-")
    for part in "^", "(", *re.findall(r"\d+|.", inner), ")":
        yield Token("number" if part.isdigit() else "name" if part == "n" else part, part, place)


def statements(source: str) -> Iterator[list[Token]]:
    """Each statement's tokens, with brackets that match, and closed by a token of kind "end"."""
    if len(source) > MAX_LENGTH:
        raise ValueError(
            f"The formula is too long: it has {len(source):,} characters, "
            f"and the limit is {MAX_LENGTH:,}."
        )
    text = "".join(map(_plain, source)) + "\n;"
    spellings = {name: name for name in ("t", "pi", *RESERVED)} | {"π": "pi"}
    tokens: list[Token] = []
    opened: list[Token] = []
    at = end = 0
    while at < len(text):
        place = Place(source, tokens[0].place.at if tokens else at, at)
        match = _TOKEN.match(text, at)
        if match is None:
            advice = _ADVICE.get(text[at], "Formulas are made of names, numbers and + - * / ^.")
            raise place.error(f"{source[at]!r} has no meaning here. {advice}")
        kind, word, at = match.lastgroup, _SYNONYMS.get(match[0], match[0]), match.end()
        _check_spelling(text, match, place)
        if kind == "number" and _DATE.match(text, place.at):
            raise place.error(
                "A formula cannot hold a date, which would be read as a subtraction. Pass t as a "
                "column of days since some date, and write that number of days here."
            )
        if kind == "bracketed" and _is_an_argument(word[1:].partition("]")[0], tokens):
            kind, word, at = "sign", "[", place.at + 1
        goes_on = opened or (tokens and tokens[-1].kind in _OPERATORS)
        if kind == "blank" or (word == "\n" and goes_on):
            continue
        if opened and word in (";", "=", *JUMPS):
            raise _inside_brackets(Token(word, word, place), text[at:], tokens, opened[-1])
        if word in (";", "\n"):
            if tokens:
                yield [*tokens, Token("end", "", place._replace(at=end))]
            tokens = []
            continue
        end = at
        if kind == "raised":
            tokens += _raised(word, place)
        elif kind == "name":
            tokens.append(Token("name", _name(word, spellings), place))
        elif kind == "bracketed":
            name = _name(word[1:].replace("]", ""), spellings)
            tokens.append(Token("name", name, place, bracketed=True))
        elif kind == "quoted":
            closing = word.rindex("`")
            name = source[place.at + 1 : place.at + closing]
            primes = word[closing + 1 :].replace('"', "''")
            tokens.append(Token("name", (name.strip() or name) + primes, place, quoted=True))
        elif word in BRACKETS:
            opened.append(Token("(", word, place))
            tokens.append(opened[-1])
        elif word in BRACKETS.values():
            if not opened:
                raise place.error(f"This '{word}' closes nothing: remove it, or open it earlier.")
            bracket = opened.pop().text
            if BRACKETS[bracket] != word:
                raise place.error(
                    f"The '{bracket}' before this is closed by '{BRACKETS[bracket]}'."
                )
            tokens.append(Token(")", word, place))
        else:
            tokens.append(Token("number" if kind == "number" else word, word, place))
