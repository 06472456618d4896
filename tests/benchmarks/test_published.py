"""The tables of fits to problems that have a published answer."""

import json
import os

import numpy as np
import pytest
from scipy.stats import norm

from pysindy_ilts._formula import parse, symbol
from pysindy_ilts.benchmarks._formulas import nist, petab
from pysindy_ilts.benchmarks._formulas.experiments import EXPERIMENTS
from pysindy_ilts.benchmarks.published import main

needs_data = pytest.mark.skipif(
    "PYSINDY_ILTS_DATA" not in os.environ, reason="the tables are not here"
)


def cells(output):
    return [line[2:-2].split(" | ") for line in output.splitlines()[2:] if line.startswith("| ")]


def values(output):
    """What was found, and the reference, by parameter."""
    return {row[1]: [float(cell.split()[0]) for cell in row[2:4]] for row in cells(output)}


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


@needs_data
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_real_experiment_matches_its_reference(name, capsys):
    main([os.environ["PYSINDY_ILTS_DATA"], "--only", name])
    found = values(capsys.readouterr().out)
    assert list(found) == list(EXPERIMENTS[name].reference)
    assert all(ours == pytest.approx(theirs, rel=0.01) for ours, theirs in found.values())


@needs_data
@pytest.mark.parametrize("name", ["bod", "metabolite"])
def test_the_intervals_are_those_of_r_and_mkin(name, capsys):
    main([os.environ["PYSINDY_ILTS_DATA"], "--only", name])
    rows = {row[1]: row[2].strip(")").split("(")[1] for row in cells(capsys.readouterr().out)}
    for key, ends in EXPERIMENTS[name].intervals.items():
        ours = [float(end) for end in rows[key].split(" to ")]
        assert ours == pytest.approx(ends, abs=0.02 * np.ptp(ends))


@pytest.mark.parametrize("name", [name for name, each in nist.PROBLEMS.items() if each.ode])
def test_a_nist_curve_solves_its_ode(name):
    ode, t = parse(nist.PROBLEMS[name].ode), symbol("t")
    known = {symbol(key): 0.5 + 0.1 * int(key[1]) for key in ode.free}
    states = {symbol(key): start for key, (_, start) in ode.starts.items()}
    curve = parse(nist.PROBLEMS[name].curve).definitions["y"]
    solution = ode.definitions.get("y", symbol("y"))
    for _ in range(3):  # the value at 0, and two derivatives
        assert float(solution.subs(states).subs(known)) == pytest.approx(
            float(curve.subs(known).subs(t, 0))
        )
        curve = curve.diff(t)
        solution = sum(solution.diff(x) * ode.rates[x.name] for x in states)


def test_digits_are_counted_after_like_terms_are_put_in_order():
    certified = {"b1": 1.0, "b2": 2.0, "b3": -3.0, "b4": 0.1, "b5": 0.2}
    found = {"b1": 1.0001, "b2": -3.0, "b3": 2.0, "b4": 0.2, "b5": 0.1}
    names = nist.counterparts(nist.PROBLEMS["MGH17"], found, certified)
    same = {name: name for name in certified}
    assert nist.digits(found, certified, names) == pytest.approx(4)
    assert nist.digits(found, certified, same) == 0
    assert nist.digits(found | {"b3": np.nan}, certified, names) == 0
    assert nist.digits(certified, certified, same) == 11


def test_a_nist_problem_is_read_from_the_folder_and_an_uncertified_one_is_named(tmp_path, capsys):
    folder, x = tmp_path / nist.FOLDER, np.arange(1.0, 9)
    folder.mkdir(parents=True)
    y = np.random.default_rng(0).normal(200 * (1 - np.exp(-0.5 * x)), 0.01)
    np.savetxt(folder / "BoxBOD.csv", np.column_stack([x, y]), delimiter=",", header="x,y")
    facts = {"values": {"b1": 202, "b2": 0.5}, "errors": {"b1": 1e-9, "b2": 1e-9}}
    (folder / "certified.json").write_text(json.dumps({"BoxBOD": facts}))
    with pytest.raises(SystemExit, match=r"Rat42: cannot use .*'Rat42' is missing"):
        main([str(tmp_path), "--only", "BoxBOD", "Rat42"])
    rows = [row[1:4] for row in cells(capsys.readouterr().out)]
    assert rows == [["a curve", "2.0", "0.0"], ["an ODE", "2.0", "0.0"]]


@needs_data
def test_nist_certifies_the_values_and_standard_errors(capsys):
    main([os.environ["PYSINDY_ILTS_DATA"], "--only", "nist"])
    rows = cells(capsys.readouterr().out)
    assert {row[0] for row in rows} == set(nist.PROBLEMS)
    assert all(float(row[2]) > 5 for row in rows)
    assert all(float(row[3]) > 5 for row in rows if row[0] != "Lanczos1")


@pytest.mark.parametrize("noise", ["normal", {"y": "sd"}], ids=["fitted", "given"])
def test_a_petab_problem_is_scored_by_its_exact_likelihood(noise, tmp_path, capsys):
    path = tmp_path / petab.FOLDER / "Bruno"
    path.parent.mkdir(parents=True)
    t, dose = np.tile([0.0, 1, 1, 2, 4, 6], 2), np.repeat([5.0, 9], 6)
    mean = 2 * dose * np.exp(-0.4 * t)
    y = np.random.default_rng(0).normal(mean, 0.1)
    lines = [f"dose{d},{time},{value},0.1,{d}" for time, value, d in zip(t, y, dose, strict=True)]
    path.with_suffix(".csv").write_text("\n".join(["run,time,y,sd,u", *lines, "dose9.0,7,,,9.0"]))
    path.with_suffix(".txt").write_text("x' = -k*x; x(0) = u; y = a*x")
    path.with_suffix(".json").write_text(json.dumps({"noise": noise, "best": {"k": 0.4, "a": 2}}))
    main([str(tmp_path), "--only", "Bruno"])
    ((_, parameters, readings, best, shortfall, _, helped),) = cells(capsys.readouterr().out)
    deviation = np.sqrt(np.mean((y - mean) ** 2)) if noise == "normal" else 0.1
    assert (parameters, readings) == ("2", "12")
    assert float(best) == pytest.approx(norm.logpdf(y, mean, deviation).sum(), abs=0.01)
    assert -5 < float(shortfall) == float(helped) < 0  # the truth is not the likeliest


@needs_data
@pytest.mark.parametrize("name", ["Bertozzi", "Bruno"])
def test_the_quick_petab_problems_reach_their_best_known_likelihood(name, capsys):
    main([os.environ["PYSINDY_ILTS_DATA"], "--only", name])
    assert abs(float(cells(capsys.readouterr().out)[0][4])) < 0.05
