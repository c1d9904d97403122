"""The numbers of a spectrum, in the user's units."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from koopspec._core import spectrum as _core
from koopspec._input.frequencies import in_cycles_per
from koopspec._input.scalars import as_probability
from koopspec._result.atoms import Atoms, Oscillators, Peaks, Undetected
from koopspec._result.average import Average, average_of
from koopspec._result.basis import Basis
from koopspec._result.times import elapsed_since
from koopspec._result.verdict import Labels, Verdict
from koopspec._support.types import Floats

_PREDICTED_TERMS = 2**21

# The stamps may span this share more or less than the steps do, and still be on their scale.
_STAMP_JITTER = 0.01


class Decomposition:
    """The numerical half of `Spectrum`, from which its report and its figure are made.

    Every number comes from the C++ class of the same name.
    """

    _core: _core.Spectrum

    @cached_property
    def _verdict(self) -> Verdict:
        return self._core.verdict()

    @cached_property
    def _labels(self) -> Labels:
        return Labels(**self._core.labels())

    @cached_property
    def oscillators(self) -> Oscillators:
        """The sources of oscillation, each with all its harmonics, heaviest first."""
        columns = self._core.oscillators()
        return Oscillators(self._labels, **columns | {"kind": np.array(columns["kind"], "U9")})

    @cached_property
    def atoms(self) -> Atoms:
        """The true oscillations, heaviest first."""
        return Atoms(self._labels, **self._core.atoms())

    @cached_property
    def peaks(self) -> Peaks:
        """The sharp peaks that are not atoms, heaviest first."""
        return Peaks(self._labels, **self._core.peaks())

    @cached_property
    def undetected(self) -> Undetected:
        """The `known` frequencies without a significant line, each with an upper bound."""
        return Undetected(self._labels, **self._core.undetected())

    @cached_property
    def basis(self) -> Basis:
        """The basic frequencies, of which the atoms are integer combinations."""
        return Basis(self._labels, **self._core.basis())

    @property
    def regime(self) -> str:
        """The kind of motion: "constant", "periodic", "quasi-periodic", "mixed" or "continuous".

        It is periodic or quasi-periodic, with one basic frequency or more, where atoms hold 99% of
        the variance about the mean; mixed below that; and continuous with no atoms. A basic
        frequency whose lines hold less than `negligible` of the variance does not count.
        """
        return self._core.regime()

    @property
    def negligible(self) -> float:
        """The share of the variance below which a source does not shape `regime` or the summary."""
        return self._labels.negligible

    @property
    def atomic_fraction(self) -> float:
        """The share of the variance in atoms. The three fractions sum to 1."""
        return self._core.fractions()[0]

    @property
    def continuous_fraction(self) -> float:
        """The share of the variance under the density; 1 for a record without variance."""
        return self._core.fractions()[1]

    @property
    def unresolved_fraction(self) -> float:
        """The share of the variance that is neither atom nor density at this order."""
        return self._core.fractions()[2]

    @property
    def mean(self) -> Any:
        """The plain average: a number, or an array for several channels. NaN from bare moments."""
        mean = self._verdict["mean"]
        mean = mean if self._verdict["is_complex"] else mean.real
        return mean.item() if mean.size == 1 else mean.reshape(self.channel_shape or -1).copy()

    @cached_property
    def average(self) -> Average:
        """The long-time mean of each channel, fitted with the atoms, and its interval."""
        return average_of(self._core.average(), self._verdict["is_complex"], self.channel_shape)

    @property
    def variance(self) -> float:
        """The variance, summed over the channels; the mean square if the mean was left in."""
        return self._verdict["variance"]

    @property
    def order(self) -> int:
        """The highest lag N of the moments used."""
        return self._verdict["order"]

    @property
    def samples(self) -> int | None:
        """The length of the record, or None for exact moments."""
        return self._verdict["samples"]

    @property
    def dt(self) -> float:
        """The time between samples; at true times, 1/2 over the highest frequency searched."""
        return self._labels.dt

    @property
    def start(self) -> float | np.datetime64 | None:
        """The time of the first sample analysed, from which phases count; None for moments."""
        return _as_time(self._labels.start)

    @property
    def stop(self) -> float | np.datetime64 | None:
        """The time of the last sample analysed; None for moments."""
        return _as_time(self._labels.stop)

    @property
    def onesided(self) -> bool:
        """Whether negative frequencies are folded onto positive ones."""
        return self._labels.onesided

    @property
    def time_unit(self) -> str | None:
        """The unit of `dt` and of periods, if the input stated one."""
        return self._labels.time_unit

    @property
    def value_unit(self) -> str | None:
        """The unit of the data, if the input stated one."""
        return self._labels.value_unit

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the channels, if the input stated them."""
        return self._labels.names

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """The shape of one snapshot, to which a row of ``atoms.mode`` can be reshaped."""
        return self._labels.channel_shape

    @property
    def notes(self) -> list[str]:
        """Reasons for doubt, and what was done about them."""
        return list(self._core.notes())

    @property
    def findings(self) -> list[str]:
        """A stable code for each of `notes`, for scripts. docs/troubleshooting.md lists them."""
        return list(self._core.findings())

    @property
    def frequencies(self) -> Floats:
        """A rising grid over the whole band that shows every feature of the density."""
        return self._core.frequencies()

    def density(self, f: ArrayLike) -> Floats:
        """Evaluate the continuous density, with the atoms taken out.

        Parameters
        ----------
        f : array_like
            Frequencies up to Nyquist: from 0 if `onesided`, else from minus Nyquist.

        Returns
        -------
        ndarray
            Variance per unit of frequency, never negative, in the shape of `f`. As in
            `scipy.signal`, a one-sided density is doubled except at exactly 0 and Nyquist.
        """
        frequency = _as_frequencies(f, self.time_unit)
        return self._core.density(frequency).reshape(frequency.shape)[()]

    def density_interval(
        self, f: ArrayLike, confidence_level: float = 0.95
    ) -> tuple[Floats, Floats]:
        """Bound the density at each frequency, allowing for sampling noise.

        Parameters
        ----------
        f : array_like
            Frequencies, as for `density`.
        confidence_level : float
            The chance that the interval at one frequency covers the truth.

        Returns
        -------
        low, high : ndarray
            Both equal the density if the moments were exact.
        """
        level = as_probability("confidence_level", confidence_level)
        frequency = _as_frequencies(f, self.time_unit)
        bounds = self._core.density_interval(frequency, level)
        return bounds[::2].reshape(frequency.shape)[()], bounds[1::2].reshape(frequency.shape)[()]

    def cdf(self, f: ArrayLike) -> Floats:
        """Add up the variance at frequencies up to and including `f`.

        Parameters
        ----------
        f : array_like
            Any frequencies.

        Returns
        -------
        ndarray
            Atoms, density and unresolved mass together. It never falls: it is 0 below the band,
            jumps by its weight at each atom, and ends near `variance`.
        """
        frequency = _as_frequencies(f, self.time_unit)
        return self._core.cdf(frequency).reshape(frequency.shape)[()]

    def predict(self, t: ArrayLike) -> NDArray[Any]:
        """Evaluate the part that can be forecast: the mean, the trend and the atoms.

        Parameters
        ----------
        t : array_like
            Any times, as the record gives them: numbers on its time axis, dates or durations.
            Sample i of a bare array is at ``i * dt``. For a record with dates, numbers count
            `time_unit` from `start`.

        Returns
        -------
        ndarray
            Shape ``(*t.shape, *channel_shape)``; real for real data.

        Raises
        ------
        ValueError
            For a spectrum from moments, which hold no phases.

        Examples
        --------
        >>> import numpy as np, koopspec as ks
        >>> spec = ks.analyze(5 + np.cos(2 * np.pi * np.arange(200) / 8))
        >>> spec.predict([800, 802, 804]).round(6).tolist()
        [6.0, 5.0, 4.0]
        """
        start, stop = 0.0 if self.start is None else self.start, self.stop
        elapsed = elapsed_since(start, t, self.time_unit)
        steps = self._verdict["duration"] or (self.samples or 1) - 1
        if isinstance(start, float) and isinstance(stop, float) and steps and stop > start:
            # A `dt` that overrides the stamps, or is in another unit, changes the scale of time.
            scale = steps * self.dt / (stop - start)
            elapsed = elapsed * (scale if abs(scale - 1) > _STAMP_JITTER else 1)
        return predict_since_start(self, elapsed)


def predict_since_start(spec: Decomposition, elapsed: Floats) -> NDArray[Any]:
    """Do as `predict`, for times that count from the first sample in the unit of `dt`."""
    times, channels = np.ravel(elapsed), np.size(spec.mean)
    values = np.empty((len(times), channels), complex if spec._verdict["is_complex"] else float)
    # Between the pieces, Ctrl-C is heard.
    step = max(1, _PREDICTED_TERMS // (channels * (len(spec.atoms) + 1)))
    for first in range(0, len(times), step):
        piece = spec._core.predict(times[first : first + step]).reshape(-1, channels)
        values[first : first + step] = piece if values.dtype == complex else piece.real
    snapshot = spec.channel_shape or ((channels,) if channels > 1 else ())
    return values.reshape((*np.shape(elapsed), *snapshot))[()]


def verdict_of(spec: Decomposition) -> Verdict:
    """Return the data behind a spectrum, in cycles per sample."""
    return spec._verdict


def labels_of(spec: Decomposition) -> Labels:
    """Return the step, units and names with which a spectrum is presented."""
    return spec._labels


def _as_time(text: str | None) -> float | np.datetime64 | None:
    if text is None:
        return None
    try:
        return float(text)
    except ValueError:
        return np.datetime64(text)


def _as_frequencies(f: ArrayLike, time_unit: str | None) -> Floats:
    values = np.asarray(in_cycles_per(time_unit, f))
    if values.dtype.kind not in "iuf":
        raise TypeError(f"frequencies must be real numbers, not {values.dtype}")
    return values.astype(np.float64, copy=False)
