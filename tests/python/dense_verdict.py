"""The statistics of the verdict on samples, written with dense matrices and general optimisers.

docs/verdict.md derives them. This is far too slow for use, and shares no code with the engine.
"""

import numpy as np
from scipy.linalg import solve_triangular, toeplitz
from scipy.optimize import least_squares, minimize
from scipy.signal import buttap

BAND = 48


def taper(count):
    """A box convolved with half a sine wave."""
    ramp = min(count // 32, int(4 * np.sqrt(count)))
    sine = np.sin(np.pi * np.arange(1, ramp + 2) / (ramp + 2))
    return np.convolve(np.ones(count - ramp), sine / sine.sum())


def design(count, thetas, degree, is_complex):
    """The columns of the lines, and then those of the trend."""
    waves = np.exp(2j * np.pi * np.outer(np.arange(count), thetas))
    trend = np.vander(np.linspace(-1, 1, count), degree + 1)
    return np.hstack([waves, trend] if is_complex else [waves.real, -waves.imag, trend])


def fit_lines(y, thetas, whiten, degree=0):
    """Minimise |whiten(y - lines - trend)|, from frequencies near `thetas`.

    Returns the frequencies, the modes, and the standard errors of the frequencies if the whitened
    noise has unit variance. `y` is (count, channels).
    """
    count, lines, is_complex = len(y), len(thetas), np.iscomplexobj(y)

    def solve(bins):
        columns = whiten(design(count, bins / count, degree, is_complex))
        coefficients = np.linalg.lstsq(columns, whiten(y), rcond=None)[0]
        return coefficients, whiten(y) - columns @ coefficients

    def misfit(bins):
        return solve(bins)[1].ravel().view(float)

    best = least_squares(misfit, np.multiply(thetas, count), "3-point", xtol=1e-12, ftol=1e-14)
    modes = solve(best.x)[0]
    modes = modes[:lines] if is_complex else modes[:lines] + 1j * modes[lines : 2 * lines]
    variance = np.diag(np.linalg.inv(best.jac.T @ best.jac)) / (1 + is_complex)
    return best.x / count, modes, np.sqrt(variance) / count


def whitener(covariance, is_present):
    """The map that makes the samples present independent, given the covariance at each lag."""
    factor = np.linalg.cholesky(toeplitz(covariance)[np.ix_(is_present, is_present)])
    return lambda x: solve_triangular(factor, x[is_present], lower=True)


def search_p_value(height, values, bins):
    """Rice's formula for the highest of an F-distributed periodogram, for one choice of level."""
    crossings = bins * np.sqrt(np.pi / 3 * height * values / (height + values))
    return -np.expm1(-(1 + crossings) * (1 + height / values) ** -values)


def band_of(y, theta):
    """The BAND values of the record's band around theta, shifted to 0."""
    shifted = np.fft.fft(y * np.exp(-2j * np.pi * theta * np.arange(len(y))))
    bins = np.arange(-BAND // 2, BAND // 2)
    return np.exp(2j * np.pi * np.outer(np.arange(BAND) + 0.5, bins) / BAND) @ shifted[bins]


def pole_covariance(count, frequency, width, order):
    """The correlation at each lag of a Lorentzian, or of a Butterworth filter of a higher order."""
    if order == 1:
        return np.exp((2j * np.pi * frequency - np.pi * width) * np.arange(count) / count)
    poles = np.exp(np.pi * (2j * frequency + width * buttap(order)[1]) / count)
    circle = np.exp(-2j * np.pi * np.arange(64 * count) / (64 * count))
    covariance = np.fft.ifft(np.abs(np.prod(1 - np.outer(poles, circle), axis=0)) ** -2)
    return covariance[:count] / covariance[0]


def band_likelihood(values, noise, nugget, lines, poles):
    """The log-likelihood of lines, poles and white noise, and the height of the last line."""
    count, is_present = len(values), np.isfinite(noise)
    covariance = np.diag(np.where(is_present, noise, 1)).astype(complex)
    for frequency, width, variance, order in poles:
        covariance += variance * toeplitz(pole_covariance(count, frequency, width, order))
    factor = np.linalg.cholesky(covariance[np.ix_(is_present, is_present)])
    time = (np.arange(count) + 0.5) / count - 0.5
    chirp = np.exp(1j * np.pi * np.arange(count) ** 2 / count)
    columns = [np.exp(2j * np.pi * frequency * time) for frequency, _ in lines]
    columns += [values, np.sqrt(nugget * np.where(is_present, noise, 0)) * chirp]
    white = solve_triangular(factor, np.transpose(columns)[is_present], lower=True)
    triangle = np.abs(np.linalg.qr(white[:, :-1], mode="r")) ** 2
    level = (triangle[-1, -1] + np.sum(np.abs(white[:, -1]) ** 2)) / (len(white) - len(lines))
    value = -len(white) * np.log(level) - 2 * np.log(np.diag(factor).real).sum()
    value -= sum(np.log1p(v * triangle[k, k] / level) for k, (_, v) in enumerate(lines))
    return value, triangle[-2, -1] / level if len(lines) else 0


def sharpness(y, theta):
    """The log-likelihood ratio of a line at theta to a pole 2 bins wide or more in its place.

    Both models may have one more pole, at least 1 bin wide.
    """
    values = band_of(y, theta)
    values /= np.abs(values.mean())

    def best(lines, least_widths, starts):
        def loss(x):
            poles = [
                (f, least + w**2, np.exp(min(v, 25)), 1)
                for (f, w, v), least in zip(x.reshape(-1, 3), least_widths, strict=True)
            ]
            return -band_likelihood(values, np.ones(BAND), BAND / 1000, lines, poles)[0]

        return -min(minimize(loss, start, method="BFGS", tol=0.02).fun for start in starts)

    power = np.abs(np.fft.fft(values)) ** 2
    other = [np.fft.fftfreq(BAND, 1 / BAND)[1 + np.argmax(power[1:])], 1, 1]
    return best([(0, 1)], [1], [other]) - best([], [2, 1], [[0, 0.5, 2, *other]])
