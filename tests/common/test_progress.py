import sys

import pytest

from pysindy_ilts._common import progress as _progress
from pysindy_ilts._common.progress import Progress


def count_to_four(**options):
    with Progress(4, label="fits", **options) as progress:
        progress.advance()
        progress.advance(3)


@pytest.mark.parametrize("widgets", [False, True])
def test_bar_shows_the_label_and_the_count(capsys, monkeypatch, widgets):
    monkeypatch.setattr(_progress, "find_spec", lambda name: widgets)
    count_to_four()
    out, err = capsys.readouterr()
    assert not out
    assert err.split("\r")[-1].startswith("fits: 100%")
    assert "4/4" in err


def test_nothing_is_shown_when_disabled_or_idle(capsys):
    count_to_four(enabled=False)
    with Progress(0):
        pass
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(("terminal", "redrawn"), [(True, True), (False, False)])
def test_a_log_is_not_flooded(capsys, monkeypatch, terminal, redrawn):
    clock = iter(range(1000))
    monkeypatch.setattr("tqdm.std.time", lambda: next(clock))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    count_to_four()
    assert ("1/4" in capsys.readouterr().err) == redrawn


def test_notebook_without_widgets_gets_a_text_bar_and_no_warning(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    for name in "tqdm.auto", "tqdm.autonotebook":
        monkeypatch.setitem(sys.modules, name, None)  # importing either is what warns
    count_to_four()
    assert "4/4" in capsys.readouterr().err
