"""The examples in the docstrings of the public classes and functions run as printed."""

import doctest

import matplotlib
import pytest

import pysindy_ilts
from pysindy_ilts import benchmarks, plotting

DOCUMENTED = [
    pysindy_ilts.ILTSSTLS,
    pysindy_ilts.ILTSOptimizer,
    pysindy_ilts.ilts,
    pysindy_ilts.ILTSResult,
    pysindy_ilts.repair,
    pysindy_ilts.RepairResult,
    pysindy_ilts.TrimmedDerivative,
    pysindy_ilts.trimmed_scorer,
    pysindy_ilts.TrimmedSINDy,
    pysindy_ilts.TrimmedODE,
    *(getattr(plotting, name) for name in plotting.__all__),
    *(getattr(benchmarks, name) for name in benchmarks.__all__),
]


@pytest.mark.parametrize("public", DOCUMENTED, ids=lambda public: public.__name__)
def test_examples_run(public):
    matplotlib.use("Agg")
    test = doctest.DocTestParser().get_doctest(public.__doc__, {}, public.__name__, None, None)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test)
    assert attempted
    assert not failed
    assert "References\n" in public.__doc__
