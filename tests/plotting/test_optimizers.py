import subprocess
import sys

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pysindy as ps
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import fit_map

from pysindy_ilts import ILTSSTLS, plotting, repair

matplotlib.use("Agg")
T = np.linspace(0, 6, 200)
X = np.column_stack([np.sin(T), np.cos(T)])
X[50, 0] = -999


def fitted(x=X, t=T):
    return ps.SINDy(ILTSSTLS(), ps.IdentityLibrary()).fit(x, t=t, feature_names=["p", "q"])


def crosses(ax):
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_marker() == "x"])


def test_trimmed_rows_are_marked_and_a_gross_one_does_not_set_the_scale():
    ax = plt.subplots()[1]
    assert plotting.plot_trajectory(fitted(), X, T, ax=ax) is ax
    assert_array_equal(np.unique(crosses(ax)[:, 0]), T[49:52])
    assert -2 < ax.get_ylim()[0] < crosses(ax)[:, 1].min()
    assert [text.get_text() for text in ax.get_legend().texts] == ["p", "q", "trimmed row"]


def test_several_trajectories_follow_each_other():
    ax = plotting.plot_trajectory(fitted([X, X[:80]], [T, T[:80]]), [X, X[:80]], T[1])
    assert_allclose(np.unique(crosses(ax)[:, 0]) / T[1], [49, 50, 51, 249, 250, 251])


def test_a_discrete_model():
    model = fit_map(ILTSSTLS(0.01), ps.IdentityLibrary(), X)
    assert_array_equal(np.unique(crosses(plotting.plot_trajectory(model, X, 1))[:, 0]), [49, 50])


def test_residuals_are_sorted_and_cut():
    opt = fitted().optimizer
    first, _, cut = plotting.plot_residuals(opt).lines
    assert_allclose(np.nan_to_num(first.get_ydata()), np.sort(abs(opt.residuals_[:, 0])))
    assert cut.get_xdata()[0] == 197


def test_coefficients_stand_side_by_side():
    ax = plotting.plot_coefficients({"guess": [[0.5, 1], [-1, 0]], "ours": fitted()})
    assert [text.get_text() for text in ax.get_xticklabels()] == ["p': p", "p': q", "q': p"]
    assert_allclose([bar.get_height() for bar in ax.patches], [0.5, 1, -1, 0, 1, -1], atol=1e-3)


def test_a_repair_shows_its_curve_and_what_it_rejected():
    ax = plotting.plot_repair(repair(X, T), X, T)
    assert_array_equal(crosses(ax)[:, 0], T[[50]])
    assert_allclose(ax.lines[1].get_ydata(), np.sin(T), atol=1e-6)


def test_a_repaired_angle_is_drawn_with_its_readings_on_the_curve():
    angle = (3 * T + np.sin(T)) % 5
    kept = plotting.plot_repair(repair(angle, T, period=5), angle, T, period=5).lines[0]
    time, shown = kept.get_data()
    assert len(time) > 190
    assert_allclose(shown, 3 * time + np.sin(time), atol=1e-9)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plotting.plot_coefficients([[[1]]]), "pass a dict"),
        (lambda: plotting.plot_residuals(ILTSSTLS()), "pass a fitted"),
        (lambda: plotting.plot_trajectory(fitted(), X[:100], T[:100]), "100 samples"),
        (lambda: plotting.plot_coefficients({"a": [[1]], "b": [[1, 2]]}), "same library"),
        (lambda: plotting.plot_coefficients({"a": ps.SINDy()}), "not fitted"),
        (lambda: plotting.plot_coefficients({"a": [[1]]}, term_names="xy"), "2 names"),
        (lambda: plotting.plot_repair(repair(X, T), X, T, sensor=2), "sensor=2"),
        (lambda: plotting.plot_repair(repair(X, T), X[:, 0], T), "does not belong"),
    ],
)
def test_refusals(draw, message):
    with pytest.raises(ValueError, match=message):
        draw()


def test_matplotlib_is_not_needed_until_something_is_drawn():
    code = (
        "import sys, pysindy\n"
        "for name in ('matplotlib', 'matplotlib.pyplot', 'matplotlib.axes'):\n"
        "    sys.modules[name] = None\n"
        "import pysindy_ilts.__main__, pysindy_ilts.plotting as p\n"
        "p.plot_coefficients({'a': [[1]]})"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "Plotting needs matplotlib" in result.stderr
