"""People open a run's files in spreadsheets and editors, and save them again."""

import csv
import io
import json
import shutil
import unicodedata
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pysindy_ilts.benchmarks import draw, make_system, report, run
from pysindy_ilts.benchmarks.__main__ import main
from pysindy_ilts.benchmarks._methods.peers import oracle

STORED = Path(__file__).parent / "format_1"
GRID = {"systems": "sir", "fractions": 0.1, "sizes": 0.1, "progress": False}


def table(change=lambda rows: rows, **dialect):
    def resave(text):
        out = io.StringIO()
        csv.writer(out, **dialect).writerows(change(list(csv.reader(io.StringIO(text)))))
        return out.getvalue()

    return resave


def decimal_commas(rows):
    return [[field.replace(".", ",") for field in row] for row in rows]


def full_width():
    return "".join(c if c == "," else chr(ord(c) + 0xFEE0) for c in "sir,spikes,0.1")


def with_notes(rows):
    return [[note, *row] for note, row in zip(["note", "odd, this", *[""] * 9], rows, strict=False)]


ANY_TEXT = {
    "CR": lambda text: text.replace("\n", "\r"),
    "BOM and CRLF": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "no last line end": str.rstrip,
    "empty lines": lambda text: text.replace("\n", "\n\n  \n", 2) + "  ",
}
TABLES = ANY_TEXT | {
    "tabs": table(delimiter="\t"),
    "quotes": table(quoting=csv.QUOTE_ALL),
    "semicolons and decimal commas": table(decimal_commas, delimiter=";"),
    "quoted decimal commas": table(decimal_commas, lineterminator="\n"),
    "both decimal marks": lambda text: text.replace(",0.1,", ',"0,1",'),
    "spaces": lambda text: text.replace(",", " , "),
    "title": lambda text: "sep=,\nMy system, 2026\n\n" + text,
    "header twice": lambda text: text + text.partition("\n")[0],
    "header in words": table(lambda r: [[n.replace("_", " ").title() for n in r[0]], *r[1:]]),
    "columns reversed": table(lambda rows: [row[::-1] for row in rows]),
    "rows sorted": table(lambda rows: [rows[0], *rows[:0:-1]]),
    "own column": table(with_notes),
    "empty column and row": table(lambda rows: [[*row, ""] for row in [*rows, [""] * 15]]),
    "as R writes": lambda text: text.replace(",,,,", ",NA,NA,NA,"),
    "names in capitals": lambda text: text.replace("sir,spikes", "SIR,Spikes", 1),
    "full-width characters": lambda text: text.replace("sir,spikes,0.1", full_width(), 1),
    "code fence": lambda text: f"```csv\n{text}```\n",
    "numbers respelled": lambda text: text.replace(",0.1,", ",1E-01,").replace(",0,", ",0.0,"),
}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "run")


def resave(path, change):
    content = change(path.read_text(encoding="utf-8"))
    path.write_bytes(content if isinstance(content, bytes) else content.encode())


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}


def fails(trial):
    raise RuntimeError("no café today")


@pytest.mark.parametrize("form", TABLES)
def test_resaved_trials_are_reported_and_resumed(folder, form):
    clean = report(folder, figures=False)
    resave(folder / "trials.csv", TABLES[form])
    before = files(folder)
    assert report(folder, figures=False) == clean
    run(folder, **GRID, methods=["sindy", "oracle"], trials=2)
    assert files(folder) == before
    run(folder, **GRID, methods=[("new", fails), "oracle"], trials=2)
    assert report(folder, methods=["sindy", "oracle"], figures=False) == clean
    assert "| `new` | 2 | RuntimeError: no café today |" in report(folder, figures=False)
    assert any(content.startswith(before["trials.csv"]) for content in files(folder).values())


def test_own_columns_outlive_resuming(folder):
    resave(folder / "trials.csv", table(with_notes, delimiter=";"))
    for trials in 3, 4:
        run(folder, **GRID, methods="oracle", trials=trials)
    with (folder / "trials.csv").open() as file:
        assert [row["note"] for row in csv.DictReader(file)] == ["odd, this", *[""] * 5]
    assert [path.name for path in folder.glob("*.bak")] == ["trials.csv.1.bak"]


@pytest.mark.parametrize("form", TABLES)
def test_resaved_summary_is_drawn(folder, form):
    resave(folder / "summary.csv", TABLES[form])
    image = draw(folder / "summary.csv", metric="accuracy").axes[0].images[0]
    np.testing.assert_array_equal(image.get_array(), [[0.75, 1]])


@pytest.mark.parametrize(
    "change",
    [
        *ANY_TEXT.values(),
        lambda text: json.dumps(json.loads(text, parse_int=float), indent=4, sort_keys=True),
    ],
)
def test_resaved_settings_are_resumed_and_left_alone(folder, change):
    resave(folder / "settings.json", change)
    before = files(folder)["settings.json"]
    run(folder, **GRID, methods="oracle", trials=3)
    assert "| `oracle` | 1.000 (0.439-1.000) | 3 |" in report(folder, figures=False)
    assert files(folder)["settings.json"] == before


def test_a_name_is_the_same_however_its_accents_are_stored(folder):
    run(folder, **GRID, methods=[(" café", oracle)], trials=1)
    resave(folder / "trials.csv", lambda text: unicodedata.normalize("NFD", text))
    run(folder, **GRID, methods=[(" café", oracle)], trials=2)
    assert "| `café` | 1.000 (0.342-1.000) | 2 |" in report(folder, figures=False)


def test_systems_that_differ_only_in_case_stay_apart(folder):
    twin = replace(make_system("sir"), name="SIR")
    run(folder, **GRID | {"systems": [twin]}, methods="oracle", trials=1)
    assert "| method | sir | SIR |" in report(folder, figures=False)
    resave(folder / "trials.csv", swap("sir", "Sir"))
    with pytest.raises(ValueError, match=r"line 2 .*system='Sir' is not in .*'sir', 'SIR'"):
        report(folder, figures=False)


@pytest.mark.parametrize(
    ("encoding", "name", "sign"), [("ascii", r"caf\xe9", "+/-"), ("latin-1", "café", "±")]
)
def test_a_report_is_printed_in_any_locale(folder, monkeypatch, encoding, name, sign):
    run(folder, **GRID, methods=[("café", oracle)], trials=2)
    terminal = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr("sys.stdout", terminal)
    assert main(["report", str(folder), "--no-figures"]) == 0
    assert f"| `{name}` | 1.000 {sign} 0.000 |" in terminal.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("method", [oracle, fails])
def test_a_line_cut_at_any_byte_is_no_trial(folder, method):
    path, clean = folder / "trials.csv", report(folder, figures=False)
    start = path.stat().st_size
    run(folder, **GRID, methods=[("né, là", method)], trials=1)
    whole, longer = path.read_bytes(), report(folder, figures=False)
    for end in range(start, len(whole)):
        path.write_bytes(whole[:end])
        assert report(folder, figures=False) == (longer if end == len(whole) - 1 else clean), end


def swap(old, new):
    return lambda text: text.replace(old, new, 1)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("trials.csv", swap("sir", "SEIR"), r"line 2 .*system='SEIR' is not in .*\['sir'\]"),
        ("trials.csv", swap("spikes", "Spokes"), "line 2 .*corruption='Spokes'"),
        ("trials.csv", swap("sir", ""), "line 2 .*its system is empty"),
        ("trials.csv", swap("sindy", " "), "line 2 .*its method is empty"),
        ("trials.csv", swap("0.1,0.1", "0.13,0.1"), "line 2 .*fraction=0.13 is not in"),
        ("trials.csv", swap("0.1,0.1", ",0.1"), "line 2 .*its fraction is empty"),
        ("trials.csv", swap("0.722222", "722.222"), "line 2 .*accuracy='722.222' is not a share"),
        ("trials.csv", swap("0.579752", "-1"), "line 2 .*error='-1'"),
        ("trials.csv", swap("0.261314", '"1,234"'), "line 4 .*error='1,234' is ambiguous"),
        ("trials.csv", swap("0.0,1,", "0.0,0,"), "line 4 .*repeats .* line 2"),
        ("trials.csv", swap("0.0,1,", "0.0,1.5,"), "line 4 .*trial='1.5'"),
        ("trials.csv", swap("oracle,1,1", "oracle,1,0.5"), "line 3 .*exact=0.5"),
        ("trials.csv", swap("0.0306021", ""), "line 2 .*neither seconds nor a failure"),
        ("trials.csv", swap("0.0306021,", "0.03"), "line 2 .*14 fields"),
        ("trials.csv", swap("0.722222", "0,722222"), "line 2 .*16 fields"),
        ("trials.csv", swap("oracle", '"oracle'), "line 3 .*quote is never closed"),
        ("trials.csv", swap("oracle", "oracle\0"), "line 3 .*method="),
        ("trials.csv", lambda t: t.replace("ora", "é").encode("cp1252"), "line 3 .*0xe9.*UTF-8"),
        ("trials.csv", swap("recall", "gone"), "line 1 .*no column is named 'recall'"),
        ("trials.csv", swap("failure", "failure,Exact"), "line 1 .*two columns .*'exact'"),
        ("trials.csv", table(sorted), "line 1 .*data above the header"),
        ("trials.csv", lambda text: text + "Total,4", "line 6 .*2 fields"),
        ("settings.json", swap('"seed": 0,', '"seed": 0'), "line 5 .*not JSON"),
        ("settings.json", swap('"paper"', '"Paper"'), "line 3 .*setup='Paper'"),
        ("settings.json", swap('"seed": 0', '"seed": "0"'), "line 4 .*seed='0'"),
        ("settings.json", swap("[0.1]", "[null]"), "line 6 .*fractions=None"),
        ("settings.json", swap("[0.1]", "0.1"), "line 6 .*must be a list"),
        ("settings.json", swap('{"sir"', '{"x": 1, "sir"'), "line 9 .*systems must"),
        ("settings.json", swap('"noise"', '"nose"'), "has no 'noise'"),
    ],
)
def test_what_is_not_understood_is_explained_and_left_alone(folder, name, change, message):
    resave(folder / name, change)
    before = files(folder)
    with pytest.raises(ValueError, match=message):
        report(folder, figures=False)
    with pytest.raises(ValueError, match=message):
        run(folder, **GRID | {"systems": ["sir", "duffing"]}, methods="oracle", trials=3)
    assert files(folder) == before


def test_summary_is_held_to_the_settings_beside_it(folder):
    resave(folder / "summary.csv", swap("sir", "lorenz"))
    with pytest.raises(ValueError, match=r"line 2 .*system='lorenz'"):
        draw(folder / "summary.csv")
    (folder / "settings.json").unlink()
    assert draw(folder / "summary.csv").axes[1].get_title().startswith("lorenz")
