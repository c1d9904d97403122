"""The core's special functions, against SciPy."""

import numpy as np
import pytest
from scipy import special, stats

from koopspec._core import analysis as core

DOF = np.array([0.3, 1, 2, 2.5, 7, 23.9, 24.1, 300, 2e4, 3.9e5, 4.1e5, 1e7])
CHANCES = np.array([1e-80, 1e-12, 1e-4, 0.025, 0.3, 0.5, 0.9, 1 - 1e-9])[:, None]


def close(function, arguments, expected, rtol):
    with np.errstate(all="ignore"):
        actual = np.vectorize(function)(*arguments)
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=1e-300)


def test_the_gamma_function_and_its_derivatives():
    x = np.geomspace(1e-8, 1e12, 200)
    close(core.log_gamma, [x], special.gammaln(x), 1e-13)
    close(core.digamma, [x], special.digamma(x), 1e-13)
    close(core.trigamma, [x], special.polygamma(1, x), 1e-13)


def test_chi_squared():
    upper = stats.chi2.isf(CHANCES, DOF)
    close(core.chi_squared_upper_quantile, [CHANCES[:-1], DOF], upper[:-1], 1e-9)
    close(core.chi_squared_tail, [upper, DOF], stats.chi2.sf(upper, DOF), 1e-9)
    # SciPy's own lower tail is inexact far out at the largest degrees of freedom.
    lower = stats.chi2.ppf(CHANCES, DOF[:-1])
    close(core.chi_squared_lower_quantile, [CHANCES, DOF[:-1]], lower, 1e-9)
    shape, x = DOF[:-1] / 2, lower / 2
    close(core.lower_incomplete_gamma, [shape, x], special.gammainc(shape, x), 1e-9)


@pytest.mark.parametrize("numerator", [1, 2, 7.5, 400])
def test_f(numerator):
    dof = DOF[1:-1]
    x = np.vectorize(core.f_upper_quantile)(CHANCES, numerator, dof)
    expected = stats.f.sf(x, numerator, dof)
    np.testing.assert_allclose(expected, np.broadcast_to(CHANCES, x.shape), rtol=1e-8)
    close(core.f_tail, [x, numerator, dof], expected, 1e-8)
    limit = stats.chi2.isf(0.01, numerator) / numerator
    assert core.f_upper_quantile(0.01, numerator, np.inf) == pytest.approx(limit, rel=1e-10)
    assert core.f_tail(limit, numerator, np.inf) == pytest.approx(0.01, rel=1e-10)


def test_the_incomplete_beta_function():
    a, b, x = np.ix_(DOF[:8], DOF[:8], [0, 1e-9, 0.01, 0.3, 0.5, 0.97, 1])
    close(core.lower_incomplete_beta, [a, b, x], special.betainc(a, b, x), 1e-10)


def test_the_ends_and_bad_arguments():
    assert [core.chi_squared_tail(x, 3) for x in (-1, 0, np.inf)] == [1, 1, 0]
    assert [core.f_tail(x, 3, 4) for x in (-1, 0, np.inf)] == [1, 1, 0]
    assert [core.chi_squared_upper_quantile(p, 3) for p in (0, 1)] == [np.inf, 0]
    bad = [core.digamma(0), core.chi_squared_tail(1, -1), core.f_upper_quantile(2, 1, 1)]
    assert np.isnan([*bad, core.f_tail(np.nan, 1, 1), core.f_upper_quantile(0.1, np.nan, 1)]).all()
