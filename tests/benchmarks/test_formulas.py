import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pysindy_ilts import ILTSWarning
from pysindy_ilts._formula import parse
from pysindy_ilts.benchmarks import formulas
from pysindy_ilts.benchmarks._formulas import (
    discovery,
    flows,
    library_peers,
    optimum,
    shooting,
    simulators,
    written,
)
from pysindy_ilts.benchmarks._formulas.draws import Watched
from pysindy_ilts.benchmarks._formulas.laws import LAWS, errors
from pysindy_ilts.benchmarks._formulas.library_peers import Candidate
from pysindy_ilts.benchmarks._formulas.models import MODELS


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_model_says_the_same_as_a_formula_and_in_python(model):
    formula = parse(model.formula)
    assert set(formula.free) == set(model.truth)
    state = np.array(model.start) + 0.3
    values = {"t": 0.7, **model.truth, **dict(zip(formula.states, state, strict=True))}

    def value(expression):
        return float(expression.subs({s: values[s.name] for s in expression.free_symbols}))

    rates = [value(formula.rates[name]) for name in formula.states]
    assert_allclose(rates, model.rates(0.7, *state, *model.truth.values()))
    for name, sensor in model.sensors.items():
        reading = values[name] if name in values else value(formula.definitions[name])
        assert_allclose(reading, sensor(*state, **model.truth))
    starts = [value(formula.starts[name][1]) for name in formula.states if name in formula.starts]
    assert_allclose(starts, model.start if model.known_start else [])


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_record_fixes_every_parameter_and_both_solvers_agree(model):
    assert written.tolerances(model).max() < np.log(2)
    exact, rough = model.readings(model.unknowns), model.readings(model.unknowns, 1e-6, "solve_ivp")
    assert (np.abs(rough - exact) < 0.1 * written.NOISE * exact.std(axis=0)).all()


def test_a_draw_depends_on_its_seed_and_trial_alone():
    first, again, *others = (
        written.record("culture", *draw)["X"] for draw in ((0, 1), (0, 1), (1, 1), (0, 0))
    )
    assert_array_equal(first, again)
    assert all((first != other).all() for other in others)


def test_scipy_finds_an_easy_model_despite_outliers():
    model = MODELS["thermistor"]
    noise = written.NOISE * model.readings(model.unknowns).std(axis=0)
    readings = written.record("thermistor", 0, 0)["volts"][:, None]
    fit = shooting.shoot(model, readings, noise, "odeint", np.random.default_rng(0))
    allowed = written.tolerances(model)
    assert (np.abs(np.log(fit.values / model.unknowns)) < allowed).all()
    assert_allclose(np.log(fit.high / fit.low), allowed, rtol=0.2)  # each is about four errors


def test_a_wrong_fit_and_a_failure_are_counted_and_named():
    truth = MODELS["culture"].unknowns

    def fail():
        raise ValueError("no start")

    def doubt():
        warnings.warn("It is loose. Try more.", ILTSWarning, stacklevel=1)
        return shooting.Estimate(truth, 0.9 * truth, 1.1 * truth)

    fits = doubt, lambda: shooting.Estimate(3 * truth, 2 * truth, 4 * truth), fail
    row = written._row("culture", "TrimmedODE", [Watched(fit) for fit in fits])
    assert row.cells[2:5] == ["1/3", "4/12", "1/3"]
    endings = "(warns: It is loose)", "(silent)", "raised ValueError: no start"
    assert all(note.endswith(end) for note, end in zip(row.notes, endings, strict=True))


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_a_law_is_probed_beyond_its_runs(law):
    points, rates = law.probes()
    assert np.isfinite(rates).all()
    assert (points.max(axis=0) > np.vstack(law.runs()).max(axis=0)).all()
    assert_allclose(errors(1.05 * rates, rates), 0.05)
    assert np.isinf(errors(np.nan * rates, rates)).all()


def test_a_peer_gets_its_simplest_candidate_that_is_right():
    rates = np.ones((4, 2))
    offers = (0, 1, 1.5), (0, 2, 1.08), (0, 5, 1.0), (1, 1, 3.0), (1, 4, 1.2)
    candidates = (Candidate(j, count, np.full(4, value)) for j, count, value in offers)
    assert discovery.choose(candidates, rates)[:2] == pytest.approx((0.2, 6))


@pytest.mark.parametrize("peer", [library_peers.fixed_shapes, library_peers.implicit])
def test_the_peers_find_a_law_within_their_reach(peer, monkeypatch):
    pytest.importorskip("cvxpy")
    monkeypatch.setattr(library_peers, "_FAMILIES", [[lambda x: x / (4 + x**2)]])
    law = LAWS["inhibition"]
    probes, rates = law.probes()
    fit = Watched(
        lambda: discovery.choose(peer(discovery.record("inhibition", 0, 0), law.t, probes), rates)
    )
    assert fit.answer.error < 0.1
    assert fit.answer.constants <= law.constants


def test_the_command_prints_a_table_for_each_kind(capsys):
    formulas.main(["--only", "thermistor", "inhibition", "--trials", "1", "--peer-trials", "0"])
    out = capsys.readouterr().out
    assert "| thermistor | TrimmedODE | 1/1 |" in out
    assert "| inhibition | TrimmedODE | 1/1 | 1/1 | 0/1 |" in out
    assert "| inhibition | TrimmedSINDy, cubics | 0/1 |" in out
    assert "SciPy" not in out


@pytest.mark.parametrize("name", optimum.NAMES)
@pytest.mark.parametrize("peer", [simulators.over_odeint, simulators.over_roadrunner])
def test_a_peer_solves_the_same_model_whatever_it_solved_before(peer, name):
    if peer is simulators.over_roadrunner:
        pytest.importorskip("roadrunner")
    model = MODELS[name]
    exact = model.readings(model.unknowns)
    for solver, simulate in peer(model, 1e-7).items():
        if (solver, name) == ("Adams", "binding"):  # it is no method for a stiff model
            continue
        simulate([1.1 * value for value in model.truth.values()], [x + 0.1 for x in model.start])
        states = simulate(list(model.truth.values()), list(model.start))
        readings = [sensor(*states, **model.truth) for sensor in model.sensors.values()]
        assert (np.abs(np.transpose(readings) - exact) < 1e-3 * exact.std(axis=0)).all()


@pytest.mark.parametrize("installed", [True, False], ids=["libRoadRunner", "without it"])
def test_every_method_is_timed_to_the_optimum(installed, monkeypatch, capsys):
    if installed:
        pytest.importorskip("roadrunner")
    else:
        monkeypatch.setattr(optimum, "find_spec", lambda name: None)
    monkeypatch.setattr(optimum, "NAMES", ["injection"])
    monkeypatch.setattr(optimum, "REACHES", [1.2])
    formulas.main(["--only", "optimum", "--trials", "1"])
    out = capsys.readouterr().out
    header, _, row = (line.strip("| ").split(" | ") for line in out.splitlines()[:3])
    assert len(header) == len(row) == (10 if installed else 7)
    assert row[2] == "1/1"
    assert all(float(ratio) > 0 for ratio in row[5::3])
    assert ("pysindy_ilts[roadrunner]" in out) != installed


def test_the_flows_are_no_polynomials_and_have_no_clock():
    pytest.importorskip("dysts")
    assert {"Thomas", "Chua"} <= set(flows.flows())
    assert not {"Lorenz", "Duffing", "Torus"} & set(flows.flows())


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--trials", "0"], "at least 1"), (["--only", "cultur"], "cultur is unknown")],
)
def test_refusals(options, message, capsys):
    with pytest.raises(SystemExit):
        formulas.main(options)
    assert message in capsys.readouterr().err
