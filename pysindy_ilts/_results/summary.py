"""The tables of a fit's summary, as text and as HTML."""

from dataclasses import dataclass
from html import escape
from textwrap import fill

import numpy as np

from .._common.masks import stretches
from .._inference.solution import Solution
from .._typing import TINY, Floats, Mask
from .library_findings import Findings

WORTH_A_LINE = 0.05  # the least probability of an absent term, or of a rival, that is shown
LISTED = 3  # rivals, or disturbances
WIDTH = 88  # characters


@dataclass(frozen=True)
class Table:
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


class Summary:
    """Print it, or let a notebook show it."""

    def __init__(self, blocks: list[Table | str]) -> None:
        self._blocks = blocks

    def __repr__(self) -> str:
        return "\n\n".join(fill(b, WIDTH) if isinstance(b, str) else b.text() for b in self._blocks)

    def _repr_html_(self) -> str:
        parts = (f"<p>{_plain(b)}</p>" if isinstance(b, str) else b.html() for b in self._blocks)
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def of_library(findings: Findings, level: float) -> Summary:
    result = findings.result
    return Summary(
        [
            f"TrimmedSINDy: {np.count_nonzero(result.coef)} of {result.coef.size} terms, from "
            f"{len(result.states):,} samples.",
            _terms(findings, level),
            *_rivals(findings),
            *of_record(result, findings.sensors, findings.times, findings.doubts()),
        ]
    )


def of_record(
    result: Solution, sensors: list[str], times: list[Floats], doubts: list[str]
) -> list[Table | str]:
    """How every summary ends: what was left out, and the warnings."""
    forced = ["The system is driven by a random force, for which the fit allows."] * result.forced
    warnings = [f"Warning: {doubt}" for doubt in doubts]
    return [_sensors(result, sensors), _disturbances(result.disturbed, times), *forced, *warnings]


def _terms(findings: Findings, level: float) -> Table:
    result, rows = findings.result, []
    margins, inclusion = result.margins(level), result.inclusion
    for i, side in enumerate(findings.sides):
        shown = np.flatnonzero((result.coef[i] != 0) | (inclusion[i] >= WORTH_A_LINE))
        for j in shown:
            value, margin = result.coef[i, j], margins[i, j]
            shown_as = (
                numbers(value, value - margin, value + margin) if value else ["left out", "", ""]
            )
            rows.append([side * (j == shown[0]).item(), findings.terms[j], *shown_as])
            rows[-1].append("given" if findings.required[i, j] else chance(inclusion[i, j]))
        if not len(shown):
            rows.append([side, "none", "", "", "", ""])
    percent = f"{100 * level:g}%"
    header = ["equation", "term", "coefficient", f"{percent} from", "to", "probability"]
    return Table(header, rows, 2)


def numbers(value: float, low: float, high: float) -> list[str]:
    """The value and its bounds, to the second digit of the margin."""
    size, margin = int(np.floor(np.log10(abs(value) + TINY))), max(high - value, value - low, TINY)
    # Beyond eight digits, the rule that integrates the equations is not exact.
    last = int(np.clip(np.floor(np.log10(margin)) - 1, size - 7, size - 1))
    bounds = value, low, high
    if -3 <= size < 6:
        return [f"{v:.{max(-last, 0)}f}" for v in bounds]
    return [f"{v / 10.0**size:.{size - last}f}e{size:+03d}" for v in bounds]


def _rivals(findings: Findings) -> list[str]:
    best, *rivals = findings.result.models
    close = [rival for rival in rivals[:LISTED] if rival.probability >= WORTH_A_LINE]
    if not findings.free:
        return ["The terms were given."]
    return [
        f"The probability of exactly these terms is {chance(best.probability)}."
        + " No rival is close." * (not close),
        *(f"A rival ({chance(m.probability)}): the model {findings.difference(m)}." for m in close),
    ]


def _sensors(result: Solution, sensors: list[str]) -> Table:
    counts = result.good, result.fresh & ~result.good, ~result.fresh
    rows = [
        [name, f"{result.noise[j]:.3g}", *(f"{marks[:, j].sum():,}" for marks in counts)]
        for j, name in enumerate(sensors)
    ]
    return Table(["sensor", "noise", "readings kept", "rejected", "missing or stale"], rows, 1)


def _disturbances(marks: Mask, times: list[Floats]) -> str:
    places = []
    for k, own in enumerate(np.split(marks, np.cumsum([len(t) for t in times])[:-1])):
        t, of = times[k], f" of x[{k}]" if len(times) > 1 else ""
        for first, end in stretches(own):
            step = np.median(np.diff(np.unique(t)))
            decimals = max(int(np.ceil(-np.log10(step) - 0.01)), 0)
            places.append(f"{t[first]:.{decimals}f} to {t[end - 1]:.{decimals}f}{of}")
    if not places:
        return "No disturbance: the equations held throughout."
    more = f", and in {len(places) - LISTED} more stretches" if len(places) > LISTED else ""
    return (
        f"Disturbed: the equations did not hold at {marks.sum():,} samples, from "
        f"t = {', and '.join(places[:LISTED])}{more}."
    )


def chance(probability: float) -> str:
    return ">0.99" if probability >= 0.995 else f"{probability:.2f}"


def _plain(text: str) -> str:
    """Neither markup nor, between two dollar signs, a formula."""
    return escape(text).replace("$", "<span>$</span>")
