"""The pieces under analyze, each against its dense formula."""

import numpy as np
import pytest
from references import close, noise
from scipy.optimize import least_squares

from koopspec._core import lines as core
from koopspec._input.arrays import as_samples
from koopspec.analysis._centered import as_rows, center
from koopspec.analysis._fit import LineFit
from koopspec.analysis._window import Window


@pytest.mark.parametrize("count", [5, 64, 1001])
@pytest.mark.parametrize("gaps", [False, True])
def test_the_transform_of_the_window(count, gaps):
    observed = (np.arange(count) % 7 != 2)[None] if gaps else None
    taper = Window(count, observed).mean
    theta = np.array([0, 0.3 / count, -1.7 / count, 0.2, 0.5, 1 - 0.4 / count, 1])
    time = np.arange(count) - count // 2
    moments = taper.weights * (time / count) ** np.arange(3)[:, None]
    close(taper.transform(theta), moments @ np.exp(2j * np.pi * np.outer(time, theta)), 1e-5)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("channels", "count", "size"), [(1, 7, 512), (1, 3001, 8192), (3, 500, 1024)]
)
def test_the_periodogram(dtype, channels, count, size):
    y = noise((channels, count), dtype)
    expected = (np.fft.fft if dtype is complex else np.fft.rfft)(y, size)
    power = np.empty(expected.shape[1])
    spectra = np.empty_like(expected) if channels > 1 else None
    core.periodogram(as_rows(y, dtype is complex), dtype is complex, size, 2, 3, power, spectra, 2)
    close(power, 3 + 2 * np.sum(np.abs(expected) ** 2, axis=0), 1e-13)
    if channels > 1:
        close(spectra, expected, 1e-13)


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_fit_and_its_errors_match_a_general_solver(dtype):
    count, parts = 300, 2 if dtype is complex else 1
    time = np.arange(count) - count // 2
    thetas = np.array([2.5, 40, 41.5]) / count
    waves = np.exp(2j * np.pi * np.outer(time, thetas)) @ noise((3, 2), complex)
    y = (
        (waves if dtype is complex else waves.real)
        + 0.02 * noise((count, 2), dtype)
        + time[:, None] / 99
    )
    y[100:150, 0] = np.nan
    record = center(as_samples(y))
    fit = LineFit(record, 1, 1)
    fit.add(thetas + 0.1 / count, np.full(3, 1e-12))
    fit.refine()

    def misfit(x):
        terms = np.column_stack(
            [np.exp(2j * np.pi * np.outer(time, x[:3]) / count), time**0, time / count]
        )
        model = (terms @ (x[3:13] + 1j * x[13:]).reshape(5, 2)).T
        rest = record.values - as_rows(model, dtype is complex)
        return (rest * np.sqrt(fit.row_weights)).ravel()

    start = np.vstack([fit.amplitude[1:], np.zeros((2, 2))]).ravel()
    best = least_squares(
        misfit, np.r_[thetas * count, start.real, start.imag], "3-point", xtol=1e-13, ftol=1e-13
    )
    amplitudes = (best.x[3:9] + 1j * best.x[13:19]).reshape(3, 2)
    close(fit.theta[1:] * count, best.x[:3], 1e-7)
    close(fit.amplitude[1:], amplitudes, 1e-5)

    covariance = np.linalg.pinv(best.jac.T @ best.jac, 1e-10) / parts
    precision = fit.precision()
    close(precision.theta_variance[1:] * count**2, np.diag(covariance)[:3], 1e-3)
    for k, amplitude in enumerate(amplitudes):
        index = np.array([3, 4, 13, 14]) + 2 * k
        direction = best.x[index] / np.linalg.norm(amplitude)
        close(
            precision.amplitude_variance[k + 1],
            direction @ covariance[np.ix_(index, index)] @ direction,
            1e-3,
        )
