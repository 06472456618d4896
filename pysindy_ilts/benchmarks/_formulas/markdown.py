"""Print a Markdown table as its rows are measured."""

from collections.abc import Callable, Sequence

from .draws import Row


def print_table(
    header: Sequence[str], names: Sequence[str], rows: Callable[[str], list[Row]]
) -> None:
    """The rows of each name, and then their notes. Without a name it prints nothing."""
    if not names:
        return
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    notes = []
    for name in names:
        for row in rows(name):
            print(f"| {' | '.join(row.cells)} |", flush=True)
            notes += row.notes
    print("", *(f"- {note}" for note in notes), "", sep="\n", flush=True)
