"""New pickles name only public classes, and say which format they have."""

import copy
import io
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pysindy as ps
import pytest
from numpy.testing import assert_array_equal

import pysindy_ilts
from pysindy_ilts import benchmarks

T = np.linspace(0, 4, 60)
X = np.exp(-0.5 * T)[:, None] + np.random.default_rng(0).normal(0, 0.002, (60, 1))


def names_in(stored):
    names = set()

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Reader(io.BytesIO(stored)).load()
    return {name for name in names if name.startswith("pysindy_ilts")}


def library_model():
    library = ps.GeneralizedLibrary([ps.PolynomialLibrary(1)])
    return pysindy_ilts.TrimmedSINDy(library).fit(X, T)


def formula_model():
    return pysindy_ilts.TrimmedODE("x' = -k*x").fit({"x": X[:, 0]}, T)


@pytest.mark.parametrize(
    "make",
    [
        library_model,
        formula_model,
        lambda: formula_model().forecast([5.0]),
        lambda: library_model().summary(),
        lambda: ps.SINDy(pysindy_ilts.ILTSSTLS(), None, pysindy_ilts.TrimmedDerivative()).fit(X, T),
        lambda: pysindy_ilts.ILTSOptimizer(ps.STLSQ()).fit(X, X[:, 0]),
        lambda: [pysindy_ilts.repair(X, T), pysindy_ilts.ilts(X, X[:, 0], 50)],
        lambda: pysindy_ilts.trimmed_scorer,
        lambda: [benchmarks.make_system("sir"), benchmarks.corrupt(X, fraction=0.1, size=1)],
    ],
)
def test_nothing_private_is_named(make):
    names = names_in(pickle.dumps(make()))
    assert names
    assert not [name for name in names if "._" in name]


@pytest.mark.parametrize("make", [library_model, formula_model])
def test_a_model_comes_back_whole(make):
    model = make()
    for twin in pickle.loads(pickle.dumps(model)), copy.deepcopy(model):
        assert str(twin.summary()) == str(model.summary())
        assert_array_equal(twin.forecast([2, 6]).high, model.forecast([2, 6]).high)
        assert_array_equal(twin.predict(X), model.predict(X))
        assert twin._fitted().stages == model._fitted().stages


def test_a_summary_comes_back_whole():
    summary = library_model().summary()
    assert pickle.loads(pickle.dumps(summary))._repr_html_() == summary._repr_html_()


def test_a_library_can_be_refitted_to_more_variables_after_its_pickle():
    model = pickle.loads(pickle.dumps(library_model()))
    assert model.fit(X, T, u=np.sin(3 * T)).get_feature_names() == ["1", "x0", "u0"]


def test_a_later_format_is_refused():
    state = pysindy_ilts.ILTSSTLS().__getstate__() | {"_format": 99}
    with pytest.raises(ValueError, match=r"format 99, by a later release.*Upgrade"):
        pysindy_ilts.ILTSSTLS().__setstate__(state)


def test_an_old_pickle_opens_before_the_package_is_imported():
    stored = Path(__file__).parent / "stored" / "fits-0.3.0.pickle"
    code = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb'))['written'].summary()"
    subprocess.run([sys.executable, "-W", "ignore", "-c", code, stored], check=True)
