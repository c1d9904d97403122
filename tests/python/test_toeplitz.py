import pickle

import numpy as np
import pytest
from references import close, noise, well_conditioned_column
from scipy.linalg import matmul_toeplitz, solve_toeplitz, toeplitz

import koopspec as ks

METHODS = ["levinson", "superfast"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("size", [1, 2, 3, 8, 9, 64, 65, 66, 129, 130, 257, 258, 515])
def test_everything_matches_the_dense_inverse(size, dtype, method):
    column = well_conditioned_column(size, dtype)
    matrix = toeplitz(column)
    expected = np.linalg.inv(matrix)
    inverse = ks.ToeplitzInverse(column, method)
    assert inverse.method == method
    assert inverse.first_column.dtype == dtype
    close(inverse.first_column, expected[:, 0], 1e-13)
    close(inverse.dense(), expected, 1e-13)
    assert inverse.logdet == pytest.approx(np.linalg.slogdet(matrix)[1], rel=1e-12)
    for b in (noise(size, float), noise((size, 3), complex), np.zeros(size)):
        close(inverse.solve(b), expected @ b, 1e-13)
    assert inverse.reflection.shape == (size - 1,)
    for k in {1, size // 2, size - 1} - {0, size}:
        leading = np.linalg.inv(matrix[: k + 1, : k + 1])[:, 0]
        assert inverse.reflection[k - 1] == pytest.approx(leading[k] / leading[0], abs=1e-13)


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_long_column_matches_scipy(dtype):
    column = well_conditioned_column(4099, dtype)
    b = noise(4099, dtype)
    inverse = ks.ToeplitzInverse(column)
    assert inverse.method == "superfast"
    close(inverse.solve(b), solve_toeplitz(column, b), 1e-12)


def test_levinson_resumes_between_progress_reports():
    column = well_conditioned_column(9001, complex)
    by_method = [ks.ToeplitzInverse(column, method) for method in METHODS]
    close(by_method[0].first_column, by_method[1].first_column, 1e-12)
    close(by_method[0].reflection, by_method[1].reflection, 1e-11)


@pytest.mark.parametrize(("regularization", "limit"), [(1, 3e-13), (1e-4, 1e-10), (1e-8, 3e-6)])
def test_the_superfast_residual_stays_small_when_ill_conditioned(regularization, limit):
    column = ks.systems.synthetic_moments(8192)
    column[0] += regularization
    x = ks.ToeplitzInverse(column, "superfast").first_column
    residual = matmul_toeplitz((column, column.conj()), x)
    residual[0] -= 1
    assert np.linalg.norm(residual) < limit


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_scale_does_not_matter(scale):
    column, b = well_conditioned_column(50, complex), noise(50, float)
    expected = ks.ToeplitzInverse(column).solve(b)
    close(ks.ToeplitzInverse(scale * column).solve(scale * b), expected, 1e-13)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("order", [1, 77, 128, 129, 599])
def test_the_failing_order_is_reported(order, dtype, method):
    column = well_conditioned_column(600, dtype)
    column[order] += 3 * column[0]
    with pytest.raises(ValueError, match=f"not positive definite at order {order};") as caught:
        ks.ToeplitzInverse(column, method)
    assert pickle.loads(pickle.dumps(caught.value)).order == order


@pytest.mark.parametrize("method", METHODS)
def test_a_singular_matrix_fails_at_its_rank(method):
    with pytest.raises(ks.NotPositiveDefinite) as caught:
        ks.ToeplitzInverse(np.cos(0.9 * np.arange(300)), method)
    assert caught.value.order == 2


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ([], "empty"),
        ([0.0, 0.0], "order 0"),
        ([-1.0], "order 0"),
        ([1, np.nan], "index 1"),
        ([1 + 1j, 0], "Hermitian"),
        (np.eye(3), "shape"),
    ],
)
def test_a_bad_column_is_named(column, words):
    with pytest.raises(ValueError, match=words):
        ks.ToeplitzInverse(column)


def test_other_bad_arguments_are_named():
    with pytest.raises(ValueError, match="'levinson'"):
        ks.ToeplitzInverse([1], "fast")
    with pytest.raises(ValueError, match=r"use \(2,\)"):
        ks.ToeplitzInverse([2, 1]).solve([1, 2, 3])
    with pytest.raises(ValueError, match="limit"):
        ks.ToeplitzInverse(np.eye(1, 40000)[0]).dense()
