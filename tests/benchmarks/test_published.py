"""The table of fits to real experiments."""

import os

import numpy as np
import pytest

from pysindy_ilts.benchmarks._formulas.experiments import EXPERIMENTS
from pysindy_ilts.benchmarks.published import main


def values(output):
    """What was found, and the reference, by parameter."""
    rows = [line.split(" | ") for line in output.splitlines()[2:]]
    return {row[1]: (float(row[2].split()[0]), float(row[3])) for row in rows}


def test_a_table_that_obeys_the_reference_gives_it_and_a_missing_one_is_named(tmp_path, capsys):
    t = np.arange(0.0, 30, 1.5)
    parent = 80 * np.exp(-0.0227 * t - (0.3562 - 0.0227) * np.minimum(t, 5.153))
    path = tmp_path / EXPERIMENTS["break"].file
    path.parent.mkdir()
    readings = np.random.default_rng(0).normal(parent, 0.05)
    np.savetxt(path, np.column_stack([t, readings]), delimiter=",", header="time,parent")
    with pytest.raises(SystemExit, match="Plague in Bombay: cannot use"):
        main([str(tmp_path), "--only", "plague", "break"])
    found = values(capsys.readouterr().out)
    assert list(found) == ["k1", "k2", "tb"]
    assert all(ours == pytest.approx(theirs, rel=0.02) for ours, theirs in found.values())


@pytest.mark.skipif("PYSINDY_ILTS_DATA" not in os.environ, reason="the tables are not here")
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_real_experiment_matches_its_reference(name, capsys):
    main([os.environ["PYSINDY_ILTS_DATA"], "--only", name])
    found = values(capsys.readouterr().out)
    assert list(found) == list(EXPERIMENTS[name].reference)
    assert all(ours == pytest.approx(theirs, rel=0.01) for ours, theirs in found.values())
