import csv
import json
import subprocess
import sys

import numpy as np
import pytest

from pysindy_ilts.benchmarks import draw, report, run
from pysindy_ilts.benchmarks.__main__ import main

# A run that a kill cut short, with numbers whose statistics are easy to work out.
SETTINGS = """{"format": 1, "setup": "paper", "seed": 0, "corruptions": ["spikes"],
"fractions": [0.1], "sizes": [0.1, 0.2], "noise": [0.0], "systems": {"sir": {}, "lorenz": {}}}"""
TRIALS = """\
system,corruption,fraction,size,noise,trial,method,accuracy,exact,error,recall,spoiled_trimmed,\
clean_kept,seconds,failure
sir,spikes,0.1,0.1,0.0,0,ilts,1,1,0.001,0.9,0.95,0.9,0.01,
sir,spikes,0.1,0.1,0.0,1,ilts,0.5,0,0.003,0.8,0.85,0.8,0.03,
sir,spikes,0.1,0.1,0.0,2,ilts,,0,,,,,,ValueError: no rows
sir,spikes,0.1,0.2,0.0,0,ilts,1,1,0.002,0.7,0.75,0.7,0.02,
sir,spikes,0.1,0.1,0.0,0,ilts:multiplier=1,0.5,0,0.5,0.6,0.3,1,0.01,
sir,spikes,0.1,0.1,0.0,0,sindy,0.75,0,0.9,,,,0.01,
sir,spikes,0.1,0.2,0.0,0,sin"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "settings.json").write_text(SETTINGS)
    (tmp_path / "trials.csv").write_text(TRIALS)
    return tmp_path


def test_tables(folder):
    text = report(folder, figures=False)
    for line in (
        "| `ilts` | 0.500 (0.150-0.850) | 4 |",
        "| `sindy` | 0.000 (0.000-0.793) | 1 |",
        "| `ilts` | 0.833 ± 0.167 |",
        "| `ilts` | 2.0e-03 |",
        "| `ilts` | 20 |",
        "| 0.2 rms | - | 1.00 |",
        "| 1 | 0.600 | 1 |\n| 3 | 0.800 ± 0.058 | 4 |",
        "| `ilts` | 1 | ValueError: no rows |",
    ):
        assert line in text
    assert "sindy" not in report(folder, methods=["ilts"], figures=False)


def test_summary_counts_each_methods_trials(folder):
    report(folder, figures=False)
    with (folder / "summary.csv").open() as file:
        cells = [(c["method"], c["n"], c["failures"], c["exact"]) for c in csv.DictReader(file)]
    assert cells == [
        ("ilts", "3", "1", "0.3333"),
        ("ilts:multiplier=1", "1", "0", "0"),
        ("sindy", "1", "0", "0"),
        ("ilts", "1", "0", "1"),
    ]


def test_figures_show_the_summary(folder):
    report(folder)
    assert {path.stem for path in folder.glob("*.png")} == {"exact", "accuracy", "recall"}
    image = draw(folder / "summary.csv").axes[0].images[0]
    np.testing.assert_array_equal(image.get_array().filled(-1), [[0, 0.3333], [-1, 1]])
    curve = draw(folder, metric="recall").axes[0].lines[0]
    np.testing.assert_allclose(curve.get_xydata(), [[10, 0.6], [30, 0.85]])


def test_grid_has_fraction_across_and_one_colour_scale(folder):
    lines = [
        f"{system},spikes,{q / 10},{size / 10},0.0,0,sindy,{best - q / 10},0,1,,,,0.1,"
        for system, best in (("sir", 1), ("lorenz", 0.75))
        for q in range(5)
        for size in range(5)
    ]
    levels = dict.fromkeys(["fractions", "sizes"], (0, 0.1, 0.2, 0.3, 0.4))
    (folder / "settings.json").write_text(json.dumps(json.loads(SETTINGS) | levels))
    (folder / "trials.csv").write_text("\n".join([TRIALS.splitlines()[0], *lines, ""]))
    sir, lorenz = (ax.images[0] for ax in draw(folder, metric="accuracy").axes[:2])
    np.testing.assert_allclose(sir.get_array(), [[1, 0.9, 0.8, 0.7, 0.6]] * 5)
    assert sir.get_clim() == lorenz.get_clim() == (0.3, 1)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("settings.json", '{"format": 2}', "format 2.*upgrade"),
        ("settings.json", "[]", "not the settings"),
        ("trials.csv", "", "no finished trial"),
        ("trials.csv", "a,b\n", "another kind of table"),
        ("trials.csv", TRIALS + "\n", "line 8 .* is damaged"),
    ],
)
def test_unreadable_run(folder, name, content, message):
    (folder / name).write_text(content)
    with pytest.raises(ValueError, match=message):
        report(folder)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "speed"}, "metric='speed'"),
        ({"methods": ["weak"]}, "methods='weak'.*sindy"),
        ({"metric": "recall", "methods": ["ilts"]}, "several multipliers"),
    ],
)
def test_bad_figure(folder, options, message):
    with pytest.raises(ValueError, match=message):
        draw(folder, **options)


def test_command_line(tmp_path, capsys):
    grid = "--corruptions spikes stuck --fractions 0.1 --sizes 1 10 --trials 1"
    assert main([*f"run --systems sir --methods oracle {grid} --out".split(), str(tmp_path)]) == 0
    assert "3/3" in capsys.readouterr().err
    assert main(["report", str(tmp_path), "--no-figures"]) == 0
    assert "| spikes, 10 rms | 1.00 |\n| stuck | 1.00 |" in capsys.readouterr().out
    assert main(["report", str(tmp_path / "absent")]) == 2
    assert "give the folder that a run wrote" in capsys.readouterr().err


def test_works_without_the_extras(tmp_path):
    run(tmp_path, systems="sir", methods="sindy", fractions=0.1, sizes=0.1, trials=1)
    script = (
        "import runpy, sys;"
        "sys.modules.update(dict.fromkeys(['matplotlib', 'pandas', 'distributed', 'pynumdiff']));"
        "runpy.run_module('pysindy_ilts.benchmarks', run_name='__main__')"
    )
    command = [sys.executable, "-c", script, "report", str(tmp_path)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "pysindy_ilts[plot]" in done.stderr
    assert done.returncode == 2
    assert (tmp_path / "summary.csv").exists()
