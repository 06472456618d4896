"""``format_1/`` was written by release 0.1.0. Every later release must go on reading it."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from pysindy_ilts.benchmarks import draw, report, run

STORED = Path(__file__).parent / "format_1"
SETTINGS = {"systems": "sir", "methods": ["sindy", "oracle"], "fractions": 0.1, "sizes": 0.1}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "run")


def errors(folder):
    with (folder / "trials.csv").open() as file:
        return [float(record["error"]) for record in csv.DictReader(file)]


def test_stored_run_is_reported(folder):
    (folder / "summary.csv").unlink()
    assert "| `oracle` | 1.000 (0.342-1.000) | 2 |" in report(folder, figures=False)
    assert (folder / "summary.csv").read_text() == (STORED / "summary.csv").read_text()


def test_stored_summary_is_drawn():
    image = draw(STORED / "summary.csv").axes[0].images[0]
    np.testing.assert_array_equal(image.get_array(), [[0, 1]])


def test_stored_run_is_extended(folder):
    run(folder, **SETTINGS, trials=3, progress=False)
    assert errors(folder)[:4] == errors(STORED)
    assert len(errors(folder)) == 6


def test_trials_are_drawn_as_when_it_was_stored(tmp_path):
    run(tmp_path, **SETTINGS, trials=2, progress=False)
    np.testing.assert_allclose(errors(tmp_path), errors(STORED), rtol=1e-2)
