"""Slow, plain versions of what the core computes, and data to compare them on."""

import numpy as np
from scipy.linalg import toeplitz


def noise(shape, dtype, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if dtype is complex else values


def close(actual, expected, tolerance):
    """The largest error is within `tolerance` of the largest expected value."""
    assert np.shape(actual) == np.shape(expected)
    error = np.max(np.abs(actual - expected), initial=0)
    assert error <= tolerance * np.max(np.abs(expected), initial=0)


def direct_moments(trajectories, order, estimator="unbiased"):
    """Moments pooled over independent one-channel trajectories, by dot products."""
    sums = np.zeros(order + 1, complex)
    pairs = np.zeros(order + 1)
    for trajectory in trajectories:
        y = np.asarray(trajectory, complex)
        weight = 1.0 * ~np.isnan(y)
        if estimator == "tapered":
            t = np.arange(1, len(y) + 1) / (len(y) + 1)
            weight *= np.exp(-1 / (t * (1 - t)))
        y = np.nan_to_num(y) * weight
        for k in range(min(order + 1, len(y))):
            sums[k] += np.vdot(y[: len(y) - k], y[k:])
            pairs[k] += weight[: len(y) - k] @ weight[k:]
    return sums / (max(pairs[0], 1) if estimator == "biased" else pairs)


def well_conditioned_column(size, dtype):
    """The first column of a positive-definite Toeplitz matrix with no small entry."""
    y = noise(2 * size + 8, dtype, seed=size)
    column = np.fft.ifft(np.abs(np.fft.fft(y)) ** 2)[:size] / len(y)
    column[0] = 1.5 * column[0].real
    return column if dtype is complex else column.real.copy()


def dense_kernel(m, regularization, z, s):
    """psi(z)^H inv(M + eps I) psi(s), for each pair of z and s."""
    powers = np.arange(len(m))[:, None]
    matrix = toeplitz(m) + regularization * np.eye(len(m))
    return np.sum(np.conj(z**powers) * np.linalg.solve(matrix, s**powers), axis=0)


def dense_density(m, regularization, theta):
    z = np.exp(2j * np.pi * np.asarray(theta))
    return len(m) / dense_kernel(m, regularization, z, z).real - regularization
