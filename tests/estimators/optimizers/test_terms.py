"""The warning about terms that the data do not settle, and the choice without a threshold."""

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    PAPER_SYSTEMS,
    POLYNOMIAL_SYSTEMS,
    TRUTH,
    corrupted,
    fit_and_warnings,
    is_exact,
    polynomial_record,
    rows,
    table,
)

from pysindy_ilts import ILTSSTLS, ILTSOptimizer, ILTSWarning, TrimmedDerivative
from pysindy_ilts.benchmarks import corrupt

OTHER_SYSTEMS = {
    name: POLYNOMIAL_SYSTEMS[name][1]
    for name in ("van der pol", "duffing", "damped", "brusselator")
}


def spiked(name, seed, noise):
    t, x, truth = polynomial_record(name, 20, 1000)
    return t, corrupt(x, fraction=0.1, size=1, noise=noise, random_state=seed).x, truth


def test_wrong_fits_warn_and_exact_ones_do_not():
    warned = {True: [], False: []}
    for name, degree in OTHER_SYSTEMS.items():
        for noise in 0, 0.001, 0.01, 0.03, 0.1:
            for seed in range(5):
                t, x, truth = spiked(name, seed, noise)
                model = ps.SINDy(ILTSSTLS(0.1), ps.PolynomialLibrary(degree))
                _, said = fit_and_warnings(model, x, t=t)
                warned[np.array_equal(model.coefficients() != 0, truth != 0)].append(bool(said))
    print({exact: (sum(marks), len(marks)) for exact, marks in warned.items()})
    assert min(map(len, warned.values())) > 30
    assert np.mean(warned[False]) >= 0.9
    assert np.mean(warned[True]) <= 0.05


@pytest.mark.parametrize("opt", [ILTSSTLS(0), ILTSOptimizer(ps.STLSQ(0))], ids=repr)
def test_the_warning_names_the_false_term_and_a_remedy(opt):
    a, b = table(noise=0.1)
    with pytest.warns(ILTSWarning, match=r"term\(s\) column 2 in target 0\..*TrimmedDerivative"):
        opt.fit(a, b)
    with pytest.warns(ILTSWarning, match=r"term\(s\) 'wind' in target 0\."):
        opt.fit(pd.DataFrame(a, columns=["sun", "rain", "wind"]), b)
    model = ps.SINDy(opt, ps.IdentityLibrary())
    with pytest.warns(ILTSWarning, match=r"term\(s\) 'wind' in the equation of heat\."):
        model.fit(a[:, :1], t=1, x_dot=b[:, None], u=a[:, 1:], feature_names=["heat", "u", "wind"])
    model = ps.SINDy(opt, ps.IdentityLibrary())
    with pytest.warns(ILTSWarning, match=r"term\(s\) 'u1' in the equation of x0\."):
        model.fit(a[:, :1], t=1, x_dot=b[:, None], u=a[:, 1:])


def test_the_warning_does_not_depend_on_the_order_of_the_rows():
    s, x, _ = corrupted("lotka-volterra", noise=0.01)
    a, b = rows(s, x)
    order = np.random.default_rng(0).permutation(len(a))
    _, said = fit_and_warnings(ILTSSTLS(0), a, b)
    assert "do not settle" in said[0]
    assert fit_and_warnings(ILTSSTLS(0), a[order], b[order])[1] == said


def test_the_published_method_keeps_a_false_term_without_the_check():
    assert ILTSSTLS(0, n_inliers=180, init="ols").fit(*table(noise=0.1)).coef_.all()


@pytest.mark.parametrize("name", PAPER_SYSTEMS)
@pytest.mark.parametrize("seed", range(3))
def test_auto_finds_the_papers_systems(name, seed):
    s, x, _ = corrupted(name, seed, size=1)
    assert is_exact(s, ILTSSTLS("auto").fit(*rows(s, x)).coef_)


@pytest.mark.parametrize("name", OTHER_SYSTEMS)
@pytest.mark.parametrize(("noise", "method"), [(0, None), (0.001, TrimmedDerivative())])
def test_auto_finds_other_systems(name, noise, method):
    t, x, truth = spiked(name, 0, noise)
    model = ps.SINDy(ILTSSTLS("auto"), ps.PolynomialLibrary(OTHER_SYSTEMS[name]), method)
    assert_allclose(model.fit(x, t=t).coefficients(), truth, rtol=0.03)


def test_auto_does_not_depend_on_the_units():
    s, x, _ = corrupted("lotka-volterra", size=1)
    a, b = rows(s, x)
    rng = np.random.default_rng(0)
    a_units, b_units = (10 ** rng.uniform(-8, 8, m.shape[1]) for m in (a, b))
    coef = ILTSSTLS("auto").fit(a * a_units, b * b_units).coef_
    assert_allclose(coef * a_units / b_units[:, None], s.coefficients, rtol=0.01)


@pytest.mark.parametrize(("share", "chosen"), [(0.01, False), (0.04, True)])
def test_auto_keeps_a_term_that_explains_over_two_percent(share, chosen):
    a = np.random.default_rng(0).standard_normal((500, 2))
    assert_array_equal(ILTSSTLS("auto").fit(a, a @ [1, share]).ind_, [[True, chosen]])


@pytest.mark.parametrize("seed", range(5))
def test_auto_buys_no_term_with_noise(seed):
    a, b = table(seed=seed, noise=0.7)
    b[:20] += 50
    spare = np.random.default_rng(100 + seed).standard_normal((200, 7))
    coef = ILTSSTLS("auto").fit(np.hstack([a, spare]), b).coef_
    assert_allclose(coef, np.pad(TRUTH, [(0, 0), (0, 7)]), rtol=0.2)


def test_another_word_for_a_threshold_is_refused():
    with pytest.raises(ValueError, match="threshold='automatic' must be 'auto' or a finite"):
        ILTSSTLS("automatic").fit(*table())
