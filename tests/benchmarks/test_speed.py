from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pysindy_ilts.benchmarks import speed


def test_the_textbook_loop_does_the_same_work():
    a, b = speed._rows(1001)
    assert_allclose(speed._textbook(a, b), speed._published(a, b).coef_, rtol=1e-8)


def test_lorenz96_follows_its_equations():
    t = np.linspace(0, 0.1, 1001)
    x = speed._lorenz96(t)
    slopes = (np.roll(x, -1, 1) - np.roll(x, 2, 1)) * np.roll(x, 1, 1) - x + 8
    assert_allclose(np.gradient(x, t, axis=0, edge_order=2), slopes, atol=1e-3)


@pytest.mark.parametrize("group", speed._GROUPS)
def test_every_ratio_is_printed(capsys, monkeypatch, group):
    if group == "written":  # a longer record of chaos takes annealing, which is slow to trace
        monkeypatch.setattr(speed, "_LEAST_ROWS", 50)
    monkeypatch.setattr(speed, "_lorenz96", partial(speed._lorenz96, n_states=5))
    speed.main(["--rows", "300", "--repeats", "1", "--only", group])
    lines = capsys.readouterr().out.splitlines()
    counts = {"optimizers": 10, "systems": 9, "repair": 4, "joint": 5, "written": 2}
    assert len(lines) == counts.get(group, 1)
    assert all(float(line.split()[0]) > 0 for line in lines)
