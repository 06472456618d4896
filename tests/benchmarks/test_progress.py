import sys

import pytest

from pysindy_ilts import _progress
from pysindy_ilts._progress import Progress


def count_to_four(monkeypatch, **options):
    """Four steps of twenty seconds each, on a clock of our own."""
    now = 0.0
    monkeypatch.setattr(_progress, "monotonic", lambda: now)
    with Progress(4, label="fits", **options) as progress:
        for _ in range(4):
            now += 20
            progress.advance()


def test_log_gets_few_lines(monkeypatch, capsys):
    count_to_four(monkeypatch)
    assert capsys.readouterr().err.splitlines() == [
        "fits [############............] 2/4, 0:00:40 remaining",
        "fits [########################] 4/4, took 0:01:20",
    ]


@pytest.mark.parametrize(("enabled", "draws", "lines"), [(True, 5, 1), (False, 0, 0)])
def test_terminal_gets_one_line(monkeypatch, capsys, enabled, draws, lines):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    count_to_four(monkeypatch, enabled=enabled)
    shown = capsys.readouterr().err
    assert (shown.count("\r"), shown.count("\n")) == (draws, lines)
