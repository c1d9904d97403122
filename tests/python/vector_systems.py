"""Vector processes whose density matrix is known. The benchmarks use them too."""

import numpy as np
from scipy import fft


def random_autoregression(rng, channels, lags, radius, is_complex=False):
    """The coefficients (lags, C, C) and the noise of a model whose largest pole has this radius."""

    def normal(*shape):
        return (
            rng.standard_normal((*shape, 2)) @ [1, 1j] if is_complex else rng.standard_normal(shape)
        )

    coefficients = normal(lags, channels, channels)
    companion = np.eye(lags * channels, k=-channels, dtype=coefficients.dtype)
    companion[:channels] = np.hstack(coefficients)
    shrink = radius / np.abs(np.linalg.eigvals(companion)).max()
    mixing = np.eye(channels) + 0.4 * normal(channels, channels)
    return coefficients * shrink ** np.arange(1, lags + 1)[:, None, None], mixing


def transfer(model, theta):
    coefficients, mixing = model
    phases = np.exp(-2j * np.pi * np.outer(theta, np.arange(1, len(coefficients) + 1)))
    return np.linalg.inv(np.eye(len(mixing)) - np.tensordot(phases, coefficients, 1)) @ mixing


def true_density(model, theta):
    """With the conventions of scipy.signal, away from 0 and 1/2. Either kind of data has a 2."""
    response = transfer(model, theta)
    return 2 * response @ response.conj().swapaxes(1, 2)


def simulate(model, count, rng):
    """A stretch of a periodic realisation that is longer by more than the model's memory."""
    size, channels = fft.next_fast_len(count + 2000, True), len(model[1])
    if np.iscomplexobj(model[1]):
        noise = rng.standard_normal((size, channels, 2)) @ [1, 1j]
        spectrum = transfer(model, fft.fftfreq(size)) @ fft.fft(noise, axis=0)[..., None]
        return fft.ifft(spectrum[..., 0], axis=0)[:count]
    noise = rng.standard_normal((size, channels))
    spectrum = transfer(model, fft.rfftfreq(size)) @ fft.rfft(noise, axis=0)[..., None]
    return fft.irfft(spectrum[..., 0], size, axis=0)[:count]


def coverage(cross, truth, theta):
    """The share of the 95% intervals that hold: diagonal, off the diagonal, coherence, phase."""
    own = np.eye(truth.shape[1], dtype=bool)
    power = np.einsum("faa->fa", truth).real
    coherence = np.abs(truth) ** 2 / (power[:, :, None] * power[:, None, :])

    def holds(value, low, high):
        return (low <= value) & (value <= high)

    low, high = cross.density_interval(theta)
    real, imaginary = (holds(*map(part, (truth, low, high))) for part in (np.real, np.imag))
    low, high = cross.phase_interval(theta)
    phase = (np.angle(truth) - low) % (2 * np.pi) <= high - low
    coherent = holds(coherence, *cross.coherence_interval(theta))
    parts = real[:, own], [real[:, ~own], imaginary[:, ~own]], coherent[:, ~own], phase[:, ~own]
    return np.array([np.mean(part) for part in parts])


#: The frequency, in cycles per sample, at which the wave packet is strongest.
PACKET_FREQUENCY = 0.125


def packet_shape(x, theta):
    """A wave under a Gaussian envelope, whose wavenumber grows with the frequency."""
    return np.exp(-(((x - 0.4) / 0.15) ** 2) - 2j * np.pi * 40 * np.multiply.outer(theta, x))


def wave_packet(count, x, rng, noise=0.5):
    """The packet with a random amplitude at each frequency, under white noise at every point."""
    theta = fft.rfftfreq(count)
    amplitude = rng.standard_normal((len(theta), 2)) @ [1, 1j] * np.sqrt(count)
    amplitude *= 3 * np.exp(-(((theta - PACKET_FREQUENCY) / 0.05) ** 2))
    field = fft.irfft(amplitude[:, None] * packet_shape(x, theta), count, axis=0)
    return field + noise * rng.standard_normal(field.shape)


def tone_shape(x):
    return np.exp(-(((x - 0.6) / 0.25) ** 2) + 2j * np.pi * 2 * x)


def strong_tone(count, x):
    """A tone of another shape at the packet's frequency."""
    wave = 10 * np.exp(2j * np.pi * PACKET_FREQUENCY * np.arange(count))
    return np.outer(wave, tone_shape(x)).real


def correlation(a, b, weights=1):
    a, b = (np.ravel(np.sqrt(weights) * mode) for mode in (a, b))
    return abs(np.vdot(a, b)) / (np.linalg.norm(a) * np.linalg.norm(b))
