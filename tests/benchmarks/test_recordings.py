"""The table of recordings, on small simulated files in the real ones' layouts."""

import os
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.io import savemat

from pysindy_ilts.benchmarks._recordings import fits
from pysindy_ilts.benchmarks.recordings import main

ARMS = m1, m2, a1, a2, length, i1, i2, g = 0.1, 0.14, 0.11, 0.12, 0.17, 4e-4, 1e-3, 9.81


def solve(rates, start, t):
    return solve_ivp(lambda _, x: rates(*x), t[[0, -1]], start, t_eval=t, rtol=1e-9, atol=1e-9).y


def noisy(x, sigma):
    return x + np.random.default_rng(0).normal(0, sigma, np.shape(x))


def write(path, header, *columns, delimiter=","):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, np.column_stack(columns), delimiter=delimiter, header=header, comments="")


def double_pendulum(p, q, v, w):
    """By the mass matrix, with angles from upright."""
    c, sin = m2 * length * a2, np.sin(p - q)
    mass = [
        [i1 + m1 * a1**2 + m2 * length**2, c * np.cos(p - q)],
        [c * np.cos(p - q), i2 + m2 * a2**2],
    ]
    upper = g * (m1 * a1 + m2 * length) * np.sin(p) - c * w**2 * sin
    return v, w, *np.linalg.solve(mass, [upper, g * m2 * a2 * np.sin(q) + c * v**2 * sin])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Each stand-in obeys the reference's equations."""
    folder = tmp_path_factory.mktemp("recordings")
    t = np.arange(400) / 50
    for name, start in ("encoder", 2.0), ("sticking", 0.05):
        x, _ = solve(lambda x, v: (v, -64.22 * np.sin(x) - 0.067 * v), [start, 0], t)
        write(folder / f"pendulum_{name}.csv", "t,theta", t, noisy(np.pi + x, start / 1e3))
    write(folder / "pendulum_video/times.csv", "", t)
    write(
        folder / "pendulum_video/x_pos_pixels.csv", "", noisy(99 * np.sin(6.45**0.5 * t) + 700, 1)
    )

    slow, fast = 50 * np.sin(4.42**0.5 * t), 20 * np.sin(115.9**0.5 * t)
    carts = noisy([slow + fast, slow - fast], 0.1)
    write(folder / "real_double_linear_h_1.txt", "% x1 x2", 0 * t, t, *carts, delimiter=" ")

    t = np.append(0, np.arange(320) / 10)  # a logger's repeated time
    for file, column, gravity, drag in [
        ("cots_altimeter", "altitude", 9.11, 1.49e-4),
        ("prometheus", "height", 9.71, 1.54e-4),
    ]:
        h, _ = solve(lambda _, v, g=gravity, k=drag: (v, -g - k * v * abs(v)), [0, 300], t[1:])
        write(folder / f"rockets/{file}.csv", f"time,{column}", t, noisy(np.append(0, h), 0.1))

    t = np.arange(84) / 4
    pelts = solve(lambda h, y: (0.55 * h - 0.028 * h * y, 0.024 * h * y - 0.8 * y), [30, 4], t)
    write(
        folder / "hudson-bay-lynx-hare.csv", "#\n#\nYear, Lynx, Hare", t, *noisy(pelts[::-1], 0.1)
    )

    runs = np.empty(2, dtype=object)
    for k in range(2):
        runs[k] = noisy(solve(double_pendulum, [2 + k / 5, 4, 0, 0], np.arange(1500) / 1e3), 1e-4)
    (arms := folder / "double_pendulum").mkdir()
    savemat(arms / "DoublePendulumDataForParameterEstimation.mat", {"Y_id": runs})
    parameters = {"EstimatedParameters": [*ARMS[:-1], 0, 0, g]}
    savemat(arms / "EstimatedParameters_DoublePendulum.mat", parameters)
    return folder


def errors(out, column):
    rows = [line.split("|") for line in out.splitlines()[2:] if line.startswith("|")]
    cells = [row[column] for row in rows if "other terms" not in row[2]]
    return [abs(float(re.search(r"\((.*)%\)", cell)[1])) for cell in cells]


def test_both_methods_find_the_reference_in_records_that_obey_it(folder, capsys, monkeypatch):
    monkeypatch.setattr(fits, "_WINDOWS", (9, 25))  # these records need no other
    main([str(folder)])
    out = capsys.readouterr().out
    assert len(errors(out, 4)) == 20
    assert max(errors(out, 4)) < 2
    assert max(errors(out, 5)) < 15
    assert out.count("| other terms | 0 | 0 |") == 4


def test_a_glitch_is_stlsqs_undoing_and_a_warning_is_shown(folder, tmp_path, capsys):
    table = np.loadtxt(folder / "rockets/prometheus.csv", delimiter=",", skiprows=1)
    table[200:203, 1] = -99999
    write(tmp_path / "rockets/prometheus.csv", "time,height", table)
    write(tmp_path / "pendulum_sticking.csv", "t,theta", np.arange(99), noisy(np.zeros(99), 1))
    main([str(tmp_path), "--only", "prometheus"])
    out = capsys.readouterr().out
    assert max(errors(out, 4)) < 1
    assert re.search(r"(not found|\([+-]\d\d+\.\d%\)) \|\n", out)
    assert out.count("not found") < 2
    main([str(tmp_path), "--only", "sticking"])
    assert re.search(r"\(warns\).*\n\nSticking pendulum: \w", capsys.readouterr().out, re.DOTALL)


def test_missing_and_unreadable_files_are_named_and_the_rest_is_fitted(folder, tmp_path, capsys):
    name = "hudson-bay-lynx-hare.csv"
    (tmp_path / name).write_bytes((folder / name).read_bytes())
    (tmp_path / "pendulum_encoder.csv").write_text("<html>")
    write(tmp_path / "pendulum_video/times.csv", "", np.arange(3))
    write(tmp_path / "pendulum_video/x_pos_pixels.csv", "", np.arange(4))
    with pytest.raises(SystemExit) as stop:
        main([str(tmp_path)])
    assert "| Lynx and hare" in capsys.readouterr().out
    assert re.search(r"Juno III: there is no .*cots_altimeter\.csv", stop.value.code)
    assert "line 1 must name the columns ['t', 'theta']" in stop.value.code
    assert "3 times for 4 positions" in stop.value.code
    assert "docs/recordings.md" in stop.value.code


def test_a_missing_folder(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main([str(tmp_path / "none")])
    assert "there is no folder" in capsys.readouterr().err


@pytest.mark.skipif("PYSINDY_ILTS_DATA" not in os.environ, reason="the recordings are not here")
def test_the_real_carts_and_rockets(capsys):
    main([os.environ["PYSINDY_ILTS_DATA"], "--only", "carts", "juno", "prometheus"])
    assert np.less(errors(capsys.readouterr().out, 4), [2, 2, 6, 25, 6, 25]).all()
