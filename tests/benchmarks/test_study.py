import csv
import json
import os
import signal
import socket
import subprocess
import sys
import textwrap
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pysindy as ps
import pytest

from pysindy_ilts.benchmarks import System, make_system, run
from pysindy_ilts.benchmarks._running import execution

# E-SINDy draws from NumPy's global generator, which makes it the hard case for seeding.
SMALL = {
    "systems": ["lotka-volterra"],
    "methods": ["sindy", "esindy"],
    "fractions": [0.1],
    "sizes": [0.05, 0.2],
    "trials": 2,
    "progress": False,
}


def results(folder):
    """The stored trials in a fixed order, without their times."""
    with (folder / "trials.csv").open() as file:
        records = [record | {"seconds": ""} for record in csv.DictReader(file)]
    return sorted(records, key=lambda record: list(record.values()))


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("uninterrupted")
    run(folder, **SMALL)
    return results(folder)


def test_every_trial_is_stored_once_and_differs(expected):
    assert len({record["error"] for record in expected}) == len(expected) == 8


def test_workers_do_not_change_results(tmp_path, expected):
    run(tmp_path, **SMALL, workers=2)
    assert results(tmp_path) == expected


def test_dask_cluster_gives_the_same_results(tmp_path, expected):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path / "scratch"),
    ) as cluster:
        run(tmp_path, **SMALL, scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 4
    assert results(tmp_path) == expected


def test_unreachable_scheduler_is_explained(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(execution, "_CONNECT_SECONDS", 0.1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(ValueError, match="cannot be reached"):
            run(tmp_path, **SMALL, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_missing_dask_is_explained(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match=r"pysindy_ilts\[dask\]"):
        run(tmp_path, **SMALL, scheduler="unused")


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_lock_and_resume_after_a_kill(tmp_path, expected):
    script = f"""
        import sys
        from pysindy_ilts.benchmarks import run
        from pysindy_ilts.benchmarks._methods import peers

        calls = []
        def stalls(trial):
            calls.append(trial)
            if len(calls) == 3:
                print("stalled", flush=True)
                sys.stdin.read()
            return peers.sindy(trial)

        run(sys.argv[1], **{SMALL!r} | {{"methods": [("sindy", stalls), "esindy"]}})
    """
    command = [sys.executable, "-c", textwrap.dedent(script), str(tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        try:
            assert child.stdout.readline() == b"stalled\n"
            with pytest.raises(ValueError, match="another run"):
                run(tmp_path, **SMALL)
        finally:
            child.kill()
    assert child.returncode == -signal.SIGKILL
    assert results(tmp_path) == [record for record in expected if record["trial"] == "0"]
    run(tmp_path, **SMALL)
    assert results(tmp_path) == expected


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_workers_end_with_a_killed_run(tmp_path):
    script = f"""
        import sys, time
        from pysindy_ilts.benchmarks import run

        def stalls(trial):
            print("stalled", flush=True)
            time.sleep(60)

        one = {{"methods": [("stalls", stalls)], "trials": 1, "sizes": 0.1}}
        run(sys.argv[1], **{SMALL!r} | one, workers=2)
    """
    command = [sys.executable, "-c", textwrap.dedent(script), str(tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        try:
            assert child.stdout.readline() == b"stalled\n"
        finally:
            child.kill()
        # Every worker, busy or idle, holds the pipe: it ends only when the last of them has.
        assert child.communicate(timeout=40)[0] == b""


@pytest.mark.parametrize("keep", [0, 20, -1, -30])
def test_torn_last_line_is_run_again(tmp_path, expected, keep):
    options = SMALL | {"methods": "sindy"}
    run(tmp_path, **options)
    path = tmp_path / "trials.csv"
    path.write_bytes(path.read_bytes()[:keep])
    run(tmp_path, **options)
    assert results(tmp_path) == [record for record in expected if record["method"] == "sindy"]


def test_methods_trials_and_systems_can_be_added(tmp_path, expected):
    run(tmp_path, **SMALL | {"methods": "esindy", "trials": 1})
    before = (tmp_path / "trials.csv").read_text()
    run(tmp_path, **SMALL | {"sizes": np.array([0.2, 0.15 / 3]), "trials": np.int64(2)})
    assert (tmp_path / "trials.csv").read_text().startswith(before)
    assert results(tmp_path) == expected
    run(tmp_path, **SMALL | {"systems": "sir", "methods": "sindy"})
    assert len(results(tmp_path)) == 12
    settings = json.loads((tmp_path / "settings.json").read_text())
    assert list(settings["systems"]) == ["lotka-volterra", "sir"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed=0, not 1"),
        ({"setup": "authors"}, "setup='paper'"),
        ({"fractions": [0.2]}, r"fractions=\[0.1\]"),
        ({"noise": 0.01}, "noise="),
        ({"corruptions": "stuck"}, "corruptions="),
        ({"systems": replace(make_system("lotka-volterra"), threshold=1)}, "another system"),
    ],
)
def test_other_settings_are_refused(tmp_path, change, message):
    options = SMALL | {"methods": "sindy", "trials": 1}
    run(tmp_path, **options)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=message):
        run(tmp_path, **options | change)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_foreign_trials_file_is_left_alone(tmp_path):
    (tmp_path / "trials.csv").write_text("mine")
    with pytest.raises(ValueError, match="choose another folder"):
        run(tmp_path, **SMALL)
    assert (tmp_path / "trials.csv").read_text() == "mine"


def test_failure_is_recorded_and_harms_no_other_method(tmp_path, expected):
    def vandal(trial):
        trial.x[:] = 0
        raise RuntimeError('two,\n"lines"')

    run(tmp_path, **SMALL | {"methods": [("vandal", vandal), "sindy"]})
    stored = results(tmp_path)
    failed = [(r["exact"], r["failure"]) for r in stored if r["method"] == "vandal"]
    assert failed == [("0", 'RuntimeError: two, "lines"')] * 4
    assert [r for r in stored if r in expected] == [r for r in expected if r["method"] == "sindy"]


def test_own_system_and_method(tmp_path):
    t = np.linspace(0, 5, 200)
    system = System(
        name="overdamped pendulum",
        t=t,
        x=2 * np.arctan(10 * np.exp(-t))[:, None],
        library=ps.FourierLibrary(),
        coefficients=[[-1, 0]],
        threshold=0.2,
    )

    def ridge(trial):
        model = ps.SINDy(ps.STLSQ(trial.system.threshold), deepcopy(trial.system.library))
        return model.fit(trial.x, trial.system.t)

    run(tmp_path, **SMALL | {"systems": system, "methods": [("ridge", ridge)], "sizes": 0.01})
    stored = [(r["system"], r["method"], r["exact"]) for r in results(tmp_path)]
    assert stored == [("overdamped pendulum", "ridge", "1")] * 2


def test_global_generator_is_left_alone(tmp_path):
    np.random.seed(5)
    run(tmp_path, **SMALL | {"trials": 1, "sizes": 0.1})
    assert np.random.random() == np.random.RandomState(5).random()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"methods": "lasso"}, "method='lasso'.*sindy"),
        ({"methods": "esindy:tau=1"}, "'tau'.*inclusion"),
        ({"methods": "esindy:inclusion=60"}, "inclusion=60"),
        ({"methods": "ilts:multiplier=three"}, "multiplier='three'"),
        ({"methods": "sr3:nu=0"}, "nu=0"),
        ({"methods": ["sindy", "sindy"]}, "repeats"),
        ({"methods": [print]}, "pair"),
        ({"systems": []}, "empty"),
        ({"trials": 0}, "trials=0"),
        ({"seed": None}, "seed=None"),
        ({"workers": 0}, "workers=0"),
        ({"workers": 2, "scheduler": "unused"}, "only one"),
        ({"fractions": [10]}, "fractions=10"),
        ({"noise": None}, "noise=None"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, change, message):
    with pytest.raises(ValueError, match=message):
        run(tmp_path / "run", **SMALL | change)
    assert not (tmp_path / "run").exists()
