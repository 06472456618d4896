"""The simulated studies, and the table of how often intervals hold their truth."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pysindy_ilts import TrimmedODE
from pysindy_ilts.benchmarks import formulas
from pysindy_ilts.benchmarks._formulas import coverage
from pysindy_ilts.benchmarks._formulas.draws import Watched
from pysindy_ilts.benchmarks._formulas.studies import SPIKE, STUDIES


@pytest.mark.parametrize("name", ["decades", "growth", "doses", "counts"])
def test_a_study_says_the_same_as_a_formula_and_in_python(name):
    study = STUDIES[name]
    readings = np.random.default_rng(0).lognormal(np.log(study.mean(study.t, **study.truth)), 1e-4)
    model = TrimmedODE(study.formula, noise="lognormal", trim=False).fit({"y": readings}, study.t)
    assert model.params_ == pytest.approx(study.truth, rel=1e-3)


@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_a_spike_changes_one_detected_reading(study):
    for trial in range(10):
        clean, spiked, place = study.draw(0, trial)
        assert np.flatnonzero(clean != spiked).tolist() == [place]
        assert spiked[place] == SPIKE * clean[place]
        assert clean[place] > (study.limit or 0)
        assert study.limit is None or clean.min() == study.limit


def test_overdispersed_counts_have_the_variance_of_their_law():
    flat = replace(
        STUDIES["overdispersed"], t=np.arange(20_000.0), mean=lambda t, **_: np.full(len(t), 50.0)
    )
    counts = flat.draw(0, 0)[0]
    assert_allclose([counts.mean(), counts.var()], [50, 50 + (flat.level * 50) ** 2], rtol=0.05)


def test_naming_the_law_changes_no_draw():
    first = STUDIES["short"].draw(0, 1)[0]
    assert_array_equal(first, STUDIES["short-named"].draw(0, 1)[0])
    assert all((first != STUDIES["short"].draw(*other)[0]).all() for other in [(1, 1), (0, 0)])


def test_misses_and_failures_count_against_the_intervals():
    def outcome(k, rejected):
        intervals = {"profile": {"k": k, "y0": (9, np.inf)}, "wald": {"k": k, "y0": (11, 12)}}
        return Watched(lambda: coverage.Outcome(intervals, rejected, "normal"))

    def fail():
        raise ValueError("no start")

    fits = [outcome((0, 1), {2}), outcome((0, 1), {2, 5}), outcome((1, 2), set()), Watched(fail)]
    row = coverage._row("short", fits, [2, 2, 2, 2])
    assert row.cells[4:9] == ["k 50.0, y0 75.0", "k 50.0, y0 0.0", "2/4", "1/4", "0/4"]
    assert row.notes == [
        "short, one spike, draw 3: raised ValueError: no start",
        "short, one spike, chose normal 3",
    ]


def test_the_command_prints_each_study_clean_and_with_a_spike(capsys):
    formulas.main(["--only", "coverage", "--draws", "1"])
    out = capsys.readouterr().out
    rows = [line[2:].split(" | ") for line in out.splitlines()[2:] if line.startswith("| ")]
    assert [(row[0], row[3]) for row in rows] == [
        (name, record) for name in STUDIES for record in ("clean", "one spike")
    ]
    assert "raised" not in out


def test_no_draws_are_refused(capsys):
    with pytest.raises(SystemExit):
        formulas.main(["--only", "short", "--draws", "0"])
    assert "--draws must be at least 1" in capsys.readouterr().err
