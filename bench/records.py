"""Records with known spectra, for the scoreboard and the tests."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter

_BURN_IN = 5000
_EXAMPLES = Path(__file__).resolve().parents[1] / "examples" / "data"


def white(
    rng: Generator, count: int, is_complex: bool = False, tail: float | None = None
) -> NDArray:
    """Gaussian noise of variance 1, or Student's t with `tail` degrees of freedom."""
    shape = (2, count) if is_complex else count
    draws = rng.standard_normal(shape) if tail is None else rng.standard_t(tail, shape)
    return (draws[0] + 1j * draws[1]) / np.sqrt(2) if is_complex else draws


def autoregression(
    rng: Generator, count: int, poles: Sequence[complex], is_complex: bool = False
) -> NDArray:
    """Unit white noise through the filter with these poles."""
    return lfilter([1], np.poly(poles), white(rng, count + _BURN_IN, is_complex))[_BURN_IN:]


def autoregression_density(theta: NDArray, poles: Sequence[complex]) -> NDArray:
    """The two-sided density of `autoregression`."""
    return np.abs(np.polyval(np.poly(poles), np.exp(2j * np.pi * np.asarray(theta)))) ** -2


def resonance(radius: float, theta: float) -> list[complex]:
    """The poles of a real AR(2) process that peaks at `theta`."""
    return [radius * np.exp(2j * np.pi * sign * theta) for sign in (1, -1)]


def cosine(count: int, theta: float, amplitude: float = 1.0, phase: float = 0.0) -> NDArray:
    return amplitude * np.cos(2 * np.pi * theta * np.arange(count) + phase)


def diffusing_oscillator(rng: Generator, count: int, theta: float, width: float) -> NDArray:
    """A unit cosine whose phase walks at random: a Lorentzian `width` wide at half height."""
    walk = np.cumsum(rng.normal(0, np.sqrt(2 * np.pi * width), count))
    return np.cos(2 * np.pi * theta * np.arange(count) + walk + rng.uniform(0, 2 * np.pi))


def narrow_resonance(rng: Generator, count: int, theta: float, width: float) -> NDArray:
    """A Gaussian process with the variance of a unit cosine, and the spectrum of the one above."""
    pole = np.exp(2j * np.pi * theta - np.pi * width)
    drive = white(rng, count, is_complex=True)
    drive[1:] *= np.sqrt(1 - abs(pole) ** 2)
    return lfilter([1], [1, -pole], drive).real


def band_passed(rng: Generator, count: int, theta: float, width: float) -> NDArray:
    """The same variance, spread evenly over a band with sharp edges."""
    is_inside = np.abs(np.fft.fftfreq(8 * count) - theta) < width / 2
    amplitudes = is_inside * white(rng, 8 * count, is_complex=True) / np.sqrt(is_inside.sum())
    return np.fft.ifft(amplitudes, norm="forward")[:count].real


def periodic_mask(rng: Generator, count: int) -> tuple[NDArray, int]:
    """Which samples are hidden, up to 60% in one run a period, and that period."""
    period = int(rng.choice([7, 10, 24, 365, rng.integers(5, 100)]))
    period = period if 3 * period <= count else 7
    hidden = rng.integers(1, int(0.6 * period) + 1)
    return (np.arange(count) + rng.integers(period)) % period < hidden, period


def substitution(rules: dict[str, str], count: int) -> NDArray:
    """The sequence grown from "a" by the rules, as 1 for "a" and -1 for any other letter."""
    word, table = "a", str.maketrans(rules)
    while len(word) < count:
        word = word.translate(table)
    return np.where(np.array(list(word[:count])) == "a", 1.0, -1.0)


def thue_morse(count: int) -> NDArray:
    return substitution({"a": "ab", "b": "ba"}, count)


def with_gaps(rng: Generator, y: NDArray, fraction: float) -> NDArray:
    return np.where(rng.random(y.shape) < fraction, np.nan, y)


def travelling_waves(rng: Generator, count: int, side: int) -> tuple[NDArray, NDArray, NDArray]:
    """A (count, side, side) field of two waves in unit noise, their frequencies and their modes."""
    row, column = 2 * np.pi * np.mgrid[:side, :side] / side
    theta = np.array([0.0713, 0.1931])
    modes = np.stack([np.exp(-1j * (3 * row + column)), 0.8 * np.exp(-1j * (5 * column - 2 * row))])
    waves = np.tensordot(np.exp(2j * np.pi * np.outer(np.arange(count), theta)), modes, 1).real
    return waves + rng.standard_normal(waves.shape), theta, modes


#: Noise with no atom: name -> f(rng, count, is_complex).
NOISES: dict[str, Callable[[Generator, int, bool], NDArray]] = {
    "white": white,
    "heavy-tailed (t, 3)": lambda rng, count, is_complex: white(rng, count, is_complex, tail=3),
    "AR(1) at 0.95": lambda rng, count, is_complex: autoregression(rng, count, [0.95], is_complex),
    **{
        f"AR(2) at radius {radius}": lambda rng, count, is_complex, radius=radius: autoregression(
            rng, count, resonance(radius, rng.uniform(0.05, 0.45)), is_complex
        )
        for radius in (0.99, 0.998)
    },
}


def nino(column: int) -> NDArray:
    """Monthly sea temperature in the Niño 1+2 region (column 2), or its anomaly (column 3)."""
    return np.loadtxt(_EXAMPLES / "elnino.dat", skiprows=1, usecols=column)


def carbon_dioxide() -> NDArray:
    """Weekly, at Mauna Loa, with gaps."""
    return np.genfromtxt(_EXAMPLES / "co2.csv", delimiter=",", skip_header=1, usecols=1)


def sunspots() -> NDArray:
    """Monthly."""
    rows = (line.split() for line in (_EXAMPLES / "sunspots_monthly.dat").read_text().splitlines())
    return np.array([float(x) for row in rows if row and row[0].isdigit() for x in row[1:13]])


#: The main tides at Honolulu in 2010: cycles per hour, and least-squares amplitudes in millimetres.
TIDES = {
    "M2": (0.0805114, 175.7),
    "K1": (0.0417807, 155.7),
    "O1": (0.0387307, 86.4),
    "S2": (0.0833333, 52.4),
    "P1": (0.0415526, 42.3),
    "N2": (0.0789992, 34.9),
    "K2": (0.0835615, 17.8),
}
