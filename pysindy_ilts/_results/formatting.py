"""Tables and numbers as text and as HTML."""

from dataclasses import dataclass
from html import escape
from textwrap import fill
from typing import Any

import numpy as np

from .._common.pickling import Stored
from .._typing import TINY

# The least probability of an absent term, or of an alternative model, that is shown.
WORTH_A_LINE = 0.05
MOST_LISTED = 3  # alternative models, or disturbances
WIDTH = 88  # characters
MOST_DIGITS = 8  # beyond them, the rule that integrates the equations is not exact
PLAIN_SIZES = range(-3, 6)  # the powers of ten at which a number reads best without an exponent


@dataclass(frozen=True)
class TextTable:
    header: list[str]
    rows: list[list[str]]
    n_texts: int  # the columns that come first and are aligned to the left

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        return "\n".join(
            "  ".join(
                cell.ljust(width) if k < self.n_texts else cell.rjust(width)
                for k, (cell, width) in enumerate(zip(line, widths, strict=True))
            ).rstrip()
            for line in lines
        )

    def html(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            sides = ["left" if k < self.n_texts else "right" for k in range(len(cells))]
            return "<tr>{}</tr>".format(
                "".join(
                    f'<{tag} style="text-align: {side}">{_plain(cell)}</{tag}>'
                    for cell, side in zip(cells, sides, strict=True)
                )
            )

        body = "".join(row(cells, "td") for cells in self.rows)
        return f"<table><thead>{row(self.header, 'th')}</thead><tbody>{body}</tbody></table>"


class Summary(Stored):
    """Print it, or let a notebook show it."""

    def __init__(self, blocks: list[TextTable | str]) -> None:
        self._blocks = blocks

    def __getstate__(self) -> dict[str, Any]:
        blocks = [block if isinstance(block, str) else vars(block) for block in self._blocks]
        return super().__getstate__() | {"_blocks": blocks}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._blocks = [TextTable(**b) if isinstance(b, dict) else b for b in self._blocks]

    def __repr__(self) -> str:
        return "\n\n".join(fill(b, WIDTH) if isinstance(b, str) else b.text() for b in self._blocks)

    def _repr_html_(self) -> str:
        parts = (f"<p>{_plain(b)}</p>" if isinstance(b, str) else b.html() for b in self._blocks)
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def with_limits(value: float, low: float, high: float) -> list[str]:
    """The value and its bounds, to the second digit of the nearer one's distance."""
    if not value or not np.isfinite(value) or np.isnan(low):
        return [f"{v:.3g}" for v in (value, low, high)]
    size = int(np.floor(np.log10(abs(value) + TINY)))
    margin = max(min(high - value, value - low) or high - low, TINY)
    last = int(np.clip(np.floor(np.log10(margin)) - 1, size + 1 - MOST_DIGITS, size - 1))
    return [_to_digit(v, last, plain=size in PLAIN_SIZES) for v in (value, low, high)]


def _to_digit(number: float, last: int, *, plain: bool) -> str:
    """Down to the digit of 10^`last`, or to its first if it is smaller, since its sign matters."""
    if not np.isfinite(number) or not (number or plain):
        return f"{number:g}"
    rounded = round(float(number), -last)
    if number and not rounded:
        return f"{number:.1g}" if plain else f"{number:.0e}"
    if plain and abs(number) < 10**MOST_DIGITS:
        return f"{number:.{max(-last, 0)}f}"
    size = int(f"{rounded:.{MOST_DIGITS}e}".partition("e")[2])
    return f"{rounded:.{min(size - last, MOST_DIGITS - 1)}e}"


def as_error(error: float) -> str:
    """A standard error, to two digits."""
    rounded = float(f"{error:.2g}")
    if not 0 < rounded < np.inf:
        return f"{rounded:g}"
    size = int(np.floor(np.log10(rounded)))
    return f"{rounded:.{max(1 - size, 0)}f}" if size + 1 in PLAIN_SIZES else f"{rounded:.1e}"


def as_probability(probability: float) -> str:
    return ">0.99" if probability >= 0.995 else f"{probability:.2f}"


def _plain(text: str) -> str:
    """Neither markup nor, between two dollar signs, a formula."""
    return escape(text).replace("$", "<span>$</span>")
