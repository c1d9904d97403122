"""Random trials of the verdict. Each draws its length, frequencies, colour and gaps from a seed."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import records
from numpy.random import Generator
from numpy.typing import NDArray

import koopspec as ks


@dataclass(frozen=True)
class Trial:
    """A record, with the frequencies of its true lines and of its mask."""

    y: NDArray
    lines: tuple[float, ...] = ()
    #: The period of the mask, if it has one.
    period: float | None = None
    #: Whether a further line counts as a failure.
    is_exclusive: bool = field(default=False, kw_only=True)

    def is_passed_by(self, found: NDArray) -> bool:
        """Whether every true line is within half a bin of a found one."""
        near = np.abs(found[:, None] - np.array(self.lines)) < 0.5 / len(self.y)
        return bool(near.any(axis=0).all() and (near.any(axis=1).all() or not self.is_exclusive))

    def has_peak_at_mask(self, peaks: ks.Peaks) -> bool:
        """Whether a peak covers, or lies within two bins of, a harmonic of the mask."""
        harmonic = np.maximum(np.round(peaks.frequency * self.period), 1) / self.period
        return bool(
            np.any(
                np.abs(peaks.frequency - harmonic) < np.maximum(peaks.width / 2, 2 / len(self.y))
            )
        )


#: A trial for a random stream and a length.
Draw = Callable[[Generator, int], Trial]


def length(rng: Generator) -> int:
    """From 200 to 20,000, evenly in the logarithm."""
    return round(200 * 100 ** rng.random())


def place(rng: Generator, count: int, margin: float = 10) -> float:
    """A frequency at least `margin` bins from 0 and from 1/2."""
    return rng.uniform(margin / count, 0.5 - margin / count)


def line(rng: Generator, count: int, theta: float, height: float, density: float = 1) -> NDArray:
    """A cosine that stands `height` times above `density` in the periodogram."""
    amplitude = np.sqrt(4 * height * density / count)
    return records.cosine(count, theta, amplitude, rng.uniform(0, 2 * np.pi))


def _floor(rng: Generator, count: int, lowest: float = 200) -> NDArray:
    """White noise under which a unit cosine has a height from `lowest` to 20,000."""
    height = lowest * (20_000 / lowest) ** rng.random()
    return np.sqrt(count / 4 / height) * records.white(rng, count)


def _red_poles(rng: Generator) -> list[float]:
    return [float(rng.choice([0.9, 0.95, 0.98, 0.995]))]


def _noise(name: str, is_complex: bool = False, gaps: float = 0) -> Draw:
    return lambda rng, count: Trial(
        records.with_gaps(rng, records.NOISES[name](rng, count, is_complex), gaps)
    )


def _masked(colour: str, height: float = 0) -> Draw:
    def draw(rng: Generator, count: int) -> Trial:
        is_hidden, period = records.periodic_mask(rng, count)
        poles = {"red": _red_poles(rng), "walk": [1.0], "noisy walk": [1.0], "steep": [0.95, 0.95]}
        y = records.autoregression(rng, count, poles[colour])
        if colour == "noisy walk":
            y += 10 ** rng.uniform(-0.5, 1) * records.white(rng, count)
        theta = place(rng, count)
        if height:
            density = records.autoregression_density(theta, poles[colour])
            y += line(rng, count, theta, height / np.mean(~is_hidden), density)
        lines = (theta,) if height else ()
        return Trial(np.where(is_hidden, np.nan, y), lines, period, is_exclusive=True)

    return draw


def _several_among_gaps(rng: Generator, count: int) -> Trial:
    """Strong lines could lead the model of the gaps to their aliases."""
    is_hidden, period = records.periodic_mask(rng, count)
    poles = [float(rng.choice([0, 0.7, 0.95]))]
    y = records.autoregression(rng, count, poles)
    lines = min(rng.integers(2, 8), count // 100)
    thetas = (np.arange(lines) + rng.uniform(0.2, 0.8, lines)) / (2 * lines)
    for theta in thetas:
        height = 200 * 5000 ** rng.random() / np.mean(~is_hidden)
        y += line(rng, count, theta, height, records.autoregression_density(theta, poles))
    return Trial(np.where(is_hidden, np.nan, y), tuple(thetas), period, is_exclusive=True)


def _peak(kind: Callable[..., NDArray], widths: tuple[float, float], lowest: float = 200) -> Draw:
    def draw(rng: Generator, count: int) -> Trial:
        width = widths[0] * (widths[1] / widths[0]) ** rng.random()
        peak = kind(rng, count, place(rng, count), width / count)
        return Trial(peak + _floor(rng, count, lowest))

    return draw


def _in_unit_noise(bins: float) -> Draw:
    return lambda rng, count: Trial(
        records.diffusing_oscillator(rng, count, place(rng, count), bins / count)
        + records.white(rng, count)
    )


def _chirp(rng: Generator, count: int) -> Trial:
    time = np.linspace(-0.5, 0.5, count)
    sweep = 4 * 5 ** rng.random()
    phase = 2 * np.pi * (place(rng, count, 20) * count * time + sweep / 2 * time**2 + rng.random())
    return Trial(np.cos(phase) + rng.integers(2) * _floor(rng, count))


def _channels(rng: Generator, count: int) -> Trial:
    count, channels = min(count, 2000), round(2 * 25 ** rng.random())
    y = np.column_stack([records.autoregression(rng, count, [0.5]) for _ in range(channels)])
    shared = records.autoregression(
        rng, count, records.resonance(1 - 30 / count, place(rng, count))
    )
    return Trial(y + np.outer(shared / shared.std(), rng.normal(0, rng.random(), channels)))


def _lines(poles: list[complex], height: float, lines: int = 1, at: float | None = None) -> Draw:
    def draw(rng: Generator, count: int) -> Trial:
        thetas = (at or place(rng, count)) + 2 * np.arange(lines) / count
        y = records.autoregression(rng, count, poles)
        for theta in thetas:
            y += line(rng, count, theta, height, records.autoregression_density(theta, poles))
        return Trial(y, tuple(thetas))

    return draw


def _beside_resonance(rng: Generator, count: int) -> Trial:
    theta = place(rng, count, 15)
    peak = records.narrow_resonance(rng, count, theta + rng.choice([-3, 3]) / count, 1 / count)
    return Trial(line(rng, count, theta, count / 4) + peak + _floor(rng, count), (theta,))


def _modulated(rng: Generator, count: int) -> Trial:
    theta, width = place(rng, count, 15), 2 * 10 ** rng.random()
    swell = records.autoregression(rng, count, [np.exp(-np.pi * width / count)])
    swell *= 0.5 * np.sqrt(1 - np.exp(-2 * np.pi * width / count))
    return Trial((1 + swell) * line(rng, count, theta, count / 4) + _floor(rng, count), (theta,))


def wave_in_many_channels(rng: Generator, channels: int = 5000, count: int = 300) -> Trial:
    """A travelling wave in unit white noise, with the height 3000 summed over the channels."""
    theta = place(rng, count)
    phase = 2 * np.pi * (theta * np.arange(count)[:, None] + rng.random(channels))
    wave = np.sqrt(4 * 3000 / count / channels) * np.cos(phase)
    return Trial(wave + rng.standard_normal(wave.shape), (theta,))


#: Records without a line.
WITHOUT_LINES: dict[str, Draw] = {
    **{
        name + suffix: _noise(name, *arguments)
        for name in records.NOISES
        for suffix, arguments in {"": (), ", complex": (True,), ", 20% gaps": (False, 0.2)}.items()
    },
    "white, M = 64": lambda rng, _: Trial(records.white(rng, 64)),
    "random walk": lambda rng, count: Trial(records.autoregression(rng, count, [1.0])),
    "double pole at 0.98": lambda rng, count: Trial(records.autoregression(rng, count, [0.98] * 2)),
    "2 to 50 channels that share a resonance": _channels,
    "resonance 4 to 20 bins wide": _peak(records.narrow_resonance, (4, 20)),
    "resonance 4 bins wide": _peak(records.narrow_resonance, (4, 4)),
    "resonance 4 bins wide, down to S = 20": _peak(records.narrow_resonance, (4, 4), 20),
    "diffusing phase 4 bins wide": _peak(records.diffusing_oscillator, (4, 4)),
    "band-passed noise 4 to 12 bins wide": _peak(records.band_passed, (4, 12)),
    "chirp over 4 to 20 bins": _chirp,
    **{
        f"diffusing phase {bins} bins wide, unit noise": _in_unit_noise(bins)
        for bins in (10, 2, 0.5)
    },
}

#: The same under a periodic mask.
MASKED: dict[str, Draw] = {
    "AR(1) at 0.9 to 0.995": _masked("red"),
    "random walk": _masked("walk"),
    "random walk under white noise": _masked("noisy walk"),
    "double pole at 0.95": _masked("steep"),
}

WITH_LINES: dict[str, Draw] = {
    **{f"white noise, S = {height}": _lines([0], height) for height in (20, 30, 50)},
    "AR(1) at 0.95, S = 30": _lines([0.95], 30),
    "on the peak of AR(2) at 0.99, S = 50": _lines(records.resonance(0.99, 0.2), 50, at=0.2),
    "two lines 2 bins apart, S = 100": _lines([0], 100, 2),
    "3 bins from an equally strong resonance 1 bin wide": _beside_resonance,
    "amplitude varying at random by half": _modulated,
    "masked AR(1), S = 100, and no alias": _masked("red", 100),
    "masked random walk, S = 100, and no alias": _masked("walk", 100),
    "2 to 7 lines under a mask, S = 200 to 1e6, and no alias": _several_among_gaps,
}
