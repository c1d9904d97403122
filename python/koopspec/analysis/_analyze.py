"""The main entry points: from a record to a `Spectrum`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from koopspec._build_info import build_info
from koopspec._input.arrays import Samples
from koopspec._input.durations import StepLike, as_step
from koopspec._input.lazy import defers_to_dask
from koopspec._input.record import Description, as_record
from koopspec._progress import progress_bar
from koopspec.analysis._from_moments import accumulator_verdict
from koopspec.analysis._from_samples import samples_verdict
from koopspec.analysis._settings import Settings, as_settings
from koopspec.analysis._spectrum import Spectrum, build_spectrum, resolve_onesided
from koopspec.analysis._streamed import is_too_long, streamed_verdict
from koopspec.analysis._verdict import Verdict
from koopspec.measure._accumulator import MomentAccumulator


@defers_to_dask
def analyze(
    y: Any,
    dt: StepLike = None,
    order: int | None = None,
    axis: int | str | None = None,
    detrend: str | int = "constant",
    onesided: bool | None = None,
    false_alarm: float = 0.01,
    threads: int | None = None,
) -> Spectrum:
    """Split a record into true oscillations (atoms) and a continuous spectrum.

    Atoms are fitted jointly to the samples, which resolves lines 1/M apart in M samples.
    A line counts as an atom if it stands above the noise around it, and is as sharp as the record
    allows; a sharp peak that is not goes to `Spectrum.peaks`.

    Parameters
    ----------
    y : array_like, pandas or xarray object, Series, Dask array or MomentAccumulator
        Evenly spaced samples, real or complex. NaN and masked values are gaps. Several channels are
        one vector observable, and each atom then has a mode. An accumulator, a Dask array, or a
        record of over 10 million steps or 70 million values is judged from its moments.
    dt : float, str or timedelta, optional
        The time between samples. By default that of the time index of `y`, or else 1.
    order : int, optional
        The highest lag N behind the density, whose resolution is about 1/N. By default it is chosen
        from the data. Atoms fitted to the samples do not depend on it.
    axis : int or str, optional
        The time axis, by default 0.
    detrend : "constant", "linear", int or False
        Remove the mean, a straight line, or a polynomial of this degree (at most 20). With False
        the mean is the atom at frequency 0.
    onesided : bool, optional
        Whether to fold negative frequencies onto positive ones; by default, for real data.
    false_alarm : float
        The chance of reporting any atom that is not there, over the whole record.
    threads : int, optional
        By default OMP_NUM_THREADS, or every processor. The result does not depend on it.

    Returns
    -------
    Spectrum

    See Also
    --------
    analyze_each, analyze_moments

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> t = 0.01 * np.arange(5000)
    >>> noise = 0.1 * np.random.default_rng(0).standard_normal(t.size)
    >>> y = 3 * np.cos(2 * np.pi * 7 * t) + np.sin(2 * np.pi * 7.05 * t) + noise
    >>> spec = ks.analyze(y, dt=0.01)
    >>> spec.atoms.frequency.round(3).tolist(), spec.atoms.amplitude.round(1).tolist()
    ([7.0, 7.05], [3.0, 1.0])
    """
    if isinstance(y, MomentAccumulator):
        if axis is not None:
            raise ValueError(f"axis={axis!r} has no meaning for an accumulator; leave it out")
        step, time_unit = as_step(dt)
        verdict = accumulator_verdict(y, order, detrend, false_alarm, threads)
        return build_spectrum(verdict, step, onesided, time_unit)

    record = as_record(y, dt, axis)
    settings = as_settings(record.samples.count, order, detrend, false_alarm, threads)
    onesided = resolve_onesided(onesided, record.samples.is_complex)
    _require_samples(record.samples)
    with progress_bar("analyze") as progress:
        verdict = _verdict(record.samples, settings, progress)
    return _present(verdict, record, onesided, record.names)


@defers_to_dask
def analyze_each(
    y: Any,
    dt: StepLike = None,
    order: int | None = None,
    axis: int | str | None = None,
    detrend: str | int = "constant",
    onesided: bool | None = None,
    false_alarm: float = 0.01,
    threads: int | None = None,
) -> list[Spectrum]:
    """Analyse each channel of a record as an independent series, in parallel.

    Parameters
    ----------
    y, dt, order, axis, detrend, onesided, false_alarm, threads
        As for `analyze`. `false_alarm` holds for each series on its own.

    Returns
    -------
    list of Spectrum
        What `analyze` gives for each channel, in C order. A channel with no samples gets an empty
        spectrum with a note.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> waves = np.cos(2 * np.pi * np.outer(np.arange(500), [0.1, 0.2]))
    >>> [spec.atoms.frequency.round(6).tolist() for spec in ks.analyze_each(waves)]
    [[0.1], [0.2]]
    """
    from concurrent.futures import ThreadPoolExecutor

    record = as_record(y, dt, axis)
    samples = record.samples
    settings = as_settings(samples.count, order, detrend, false_alarm, threads)
    folded = resolve_onesided(onesided, samples.is_complex)
    _require_samples(samples)
    # Long series take their turn on this thread, which bounds the memory and lets Ctrl-C through.
    is_short = samples.count <= 2**20
    available = settings.threads or build_info()["threads"]
    workers = min(available, samples.channels) if is_short else 1
    if workers > 1:
        settings = replace(settings, threads=1)
    is_cancelled = False

    def check_in(_fraction: float) -> None:
        if is_cancelled:
            raise InterruptedError

    def analyze_channel(channel: int) -> Spectrum:
        part = slice(channel, channel + 1)
        mask = None if samples.mask is None else samples.mask[:, part]
        try:
            verdict = _verdict(Samples(samples.values[:, part], mask, (), 0), settings, check_in)
        except ValueError as error:
            raise ValueError(f"channel {channel}: {error}") from None
        return _present(verdict, record, folded, record.names[part])

    spectra: list[Spectrum] = []
    with ThreadPoolExecutor(workers) as pool, progress_bar("analyze") as progress:
        try:
            for spectrum in (pool.map if workers > 1 else map)(
                analyze_channel, range(samples.channels)
            ):
                spectra.append(spectrum)
                progress(len(spectra) / samples.channels)
        finally:
            is_cancelled = True
            pool.shutdown(cancel_futures=True)
    return spectra


def _require_samples(samples: Samples) -> None:
    """Refuse a record that is all gaps. Reads only as far as it must."""
    steps, found = max(4096 // samples.channels, 2), 0
    for start in range(0, samples.count, steps):
        found += int(np.sum(~np.isnan(samples.block(start, start + steps)).all(axis=1)))
        if found >= 2:
            return
    what = "has only one sample that is not NaN or masked" if found else "is all NaN or masked"
    raise ValueError(f"the series {what}; it needs at least 2 samples")


def _verdict(samples: Samples, settings: Settings, progress: Callable[[float], None]) -> Verdict:
    route = streamed_verdict if is_too_long(samples) else samples_verdict
    return route(samples, settings, progress)


def _present(
    verdict: Verdict, record: Description, onesided: bool, names: tuple[str, ...]
) -> Spectrum:
    verdict = replace(verdict, notes=(*record.notes, *verdict.notes))
    return build_spectrum(verdict, record.dt, onesided, record.time_unit, record.value_unit, names)
