"""The public calls that take a whole record, and the choice of how each is computed.

Only this module, `_vector_route` and `_map_route` choose a route. A record is one of three kinds:

- an array or a memory map of any size, whose atoms are fitted to its samples;
- an accumulator, which has only moments;
- a Dask array, which is reduced or filtered chunk by chunk where it lies. For a verdict it is
  computed once, into memory or a temporary file, or without room for that judged on its moments.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _dask
from ._input.arrays import Samples, as_samples, require_two_samples
from ._input.channels import Layout, as_weights
from ._input.record import Description, without_dt_argument
from ._input.scalars import as_threads
from ._input.stretch import Stretch, is_auto, starts_with_gap
from ._opening import chosen_stretch, cut_to, gathered, open_record
from ._result.spectrum import Spectrum, build_spectrum, resolve_onesided, spectrum_builder
from ._result.verdict import Verdict
from ._support.memory import explains_memory_errors
from ._support.note import code_of
from ._support.progress import progress_bar
from ._time.durations import StepLike, as_step
from .analysis import (
    Settings,
    accumulator_verdict,
    as_settings,
    channel_verdicts,
    samples_verdict,
    with_known,
)
from .measure import MomentAccumulator, sample_moments
from .operator import ProjectionPlan, Region, warn_if_all_gaps

_WEIGHTS_NEED_SAMPLES = (
    "weights need the samples, and here there are only moments; leave them out, and multiply each "
    "channel by the square root of its weight beforehand"
)
_SIGNS_OF_A_TRANSIENT = frozenset(
    ["drifting_mean", "changing_variance", "shifting_spectrum", "slow_variance"]
)


@explains_memory_errors
def analyze(
    y: Any,
    dt: StepLike = None,
    order: int | None = None,
    axis: int | str | None = None,
    detrend: str | int = "constant",
    onesided: bool | None = None,
    false_alarm: float = 0.01,
    threads: int | None = None,
    *,
    start: Any = None,
    stop: Any = None,
    known: Any = (),
    weights: ArrayLike | None = None,
) -> Spectrum:
    """Split a record into true oscillations (atoms) and a continuous spectrum.

    Atoms are fitted jointly to the samples, which resolves lines 1/M apart in M samples.
    A line counts as an atom if it stands above the noise around it, and is as sharp as the record
    allows; a sharp peak that is not goes to `Spectrum.peaks`.

    Parameters
    ----------
    y : array_like, table, xarray object, quantity, Series, Dask array or MomentAccumulator
        Evenly spaced samples, real or complex. NaN and masked values are gaps. Several channels are
        one vector observable, and each atom then has a mode. An accumulator is judged from its
        moments, and anything else on its samples, whatever its size.
    dt : float, str, timedelta or quantity, optional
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
    start, stop : number, date or str, optional
        Analyse only from and up to these times, both included: numbers on the record's time axis,
        or dates. ``start="auto"`` leaves out a start-up transient, if there is one.
    known : array_like or quantity, optional
        Frequencies fixed in advance, such as tides or the mains. They are tested without the
        penalty for a search. Those that are not significant go to `Spectrum.undetected`.
    weights : array_like, optional
        The inner product over the channels, such as the volumes of a mesh's cells: flat, or
        broadcast to a snapshot. The atoms' weights, the variance and the density are sums under it.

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
        if start is not None or stop is not None:
            raise ValueError(
                "an accumulator has no samples for start and stop to choose among; leave them out, "
                "and update it only with the steps that are wanted"
            )
        if weights is not None:
            raise ValueError(_WEIGHTS_NEED_SAMPLES)
        if known is not None and np.size(known):
            raise ValueError(
                "known frequencies are tested on the samples, which an accumulator does not keep; "
                "leave known out"
            )
        step, time_unit = as_step(dt)
        verdict = accumulator_verdict(y, order, detrend, false_alarm, threads)
        shape = (y.channels,) if y.channels > 1 else ()
        return build_spectrum(verdict, step, onesided, time_unit, channel_shape=shape)

    description, record = open_record(y, dt, axis)
    asked = Stretch.between(description.timeline, start, stop, record.count)
    onesided = resolve_onesided(onesided, record.is_complex)
    masses = (
        None if weights is None else as_weights(weights, record.channel_shape, description.layout)
    )

    def settings_for(stretch: Stretch) -> Settings:
        settings = as_settings(len(stretch.rows), order, detrend, false_alarm, threads)
        return with_known(replace(settings, weights=masses), known, *stretch.step)

    if isinstance(record, _dask.ChunkedRecord):
        settings_for(asked)
        record = gathered(record, asked)
    stretch = chosen_stretch(asked, record, start)
    samples, settings = cut_to(record, stretch), settings_for(stretch)
    if isinstance(samples, _dask.ChunkedRecord):
        if masses is not None:
            raise ValueError(f"{_WEIGHTS_NEED_SAMPLES}, or name a larger folder in TMPDIR")
        verdict = _dask.verdict(samples, settings)
    else:
        require_two_samples(samples)
        with progress_bar("analyze") as progress:
            verdict = samples_verdict(samples, settings, progress)
        if not is_auto(start) and _is_unsteady(verdict):
            stretch = stretch.with_transient_note(samples)
    present = _presenter(description, stretch, onesided, samples.channel_shape, description.layout)
    return present(verdict, description.names)


@explains_memory_errors
def analyze_each(
    y: Any,
    dt: StepLike = None,
    order: int | None = None,
    axis: int | str | None = None,
    detrend: str | int = "constant",
    onesided: bool | None = None,
    false_alarm: float = 0.01,
    threads: int | None = None,
    *,
    start: Any = None,
    stop: Any = None,
    known: Any = (),
) -> list[Spectrum]:
    """Analyse each channel of a record as an independent series, in parallel.

    Parameters
    ----------
    y, dt, order, axis, detrend, onesided, false_alarm, threads, start, stop, known
        As for `analyze`. `false_alarm` and ``start="auto"`` hold for each series on its own.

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
    description, record = open_record(y, dt, axis)
    asked = Stretch.between(description.timeline, start, stop, record.count)
    onesided = resolve_onesided(onesided, record.is_complex)

    def settings_for(stretch: Stretch) -> Settings:
        settings = as_settings(len(stretch.rows), order, detrend, false_alarm, threads)
        return with_known(settings, known, *stretch.step)

    if isinstance(record, _dask.ChunkedRecord) and (
        is_auto(start) or not record.holds_whole_series
    ):
        settings_for(asked)
        record = gathered(record, asked)
    if isinstance(record, _dask.ChunkedRecord):
        stretch = chosen_stretch(asked, record, start)
        stretches, settings = [stretch] * record.channels, settings_for(stretch)
        samples = replace(record, array=record.array[stretch.index])
        # Dask already runs a task on every core, so each takes one thread by default.
        settings = replace(settings, threads=settings.threads or 1)
        if samples.holds_whole_series:
            verdicts = _dask.channel_verdicts_from_samples(samples, settings)
        else:
            verdicts = _dask.channel_verdicts_from_moments(samples, settings)
    else:
        settings_for(asked)
        require_two_samples(asked.of(record))
        stretches, verdicts = _each_verdict(record, asked, start, settings_for)
    spectra, presented = [], None
    for channel, (verdict, stretch) in enumerate(zip(verdicts, stretches, strict=True)):
        if stretch is not presented:
            present, presented = _presenter(description, stretch, onesided), stretch
        spectra.append(present(verdict, description.names[channel : channel + 1]))
    return spectra


@explains_memory_errors
def moments(
    y: Any,
    order: int,
    estimator: str = "unbiased",
    axis: int | str | None = None,
    threads: int | None = None,
) -> NDArray[Any]:
    """The moments ``m_k = mean(y[i + k] * conj(y[i]))`` for k = 0..order.

    Nothing is removed from `y`. It is read once, block by block, in O(len(y) log(order)).

    Parameters
    ----------
    y : array_like, labelled object, Series or Dask array
        A record, read as `analyze` reads it. NaN, masked values and rows that the time stamps skip
        are gaps: products that touch one are left out.
    order : int
        The largest lag, N.
    estimator : {"unbiased", "biased", "tapered"}
        "unbiased" divides each lag by its number of products, as in the paper; its Toeplitz matrix
        can be indefinite. "biased" divides by the number of samples, which keeps the matrix
        positive semidefinite. "tapered" multiplies the samples by ``exp(-1 / (t * (1 - t)))`` and
        divides by that window's lag sums; it converges fastest on quasi-periodic data, and allows
        orders up to about 0.8 ``len(y)``.
    axis : int or str, optional
        The time axis, by default the one labelled as time, or else 0. The others are channels.
    threads : int, optional
        By default ``OMP_NUM_THREADS``, or else all processors. It does not change the result.

    Returns
    -------
    ndarray
        Shape (order + 1,), or (order + 1, channels); real if `y` is.

    Examples
    --------
    >>> import koopspec as ks
    >>> ks.moments([1, -1, 1, -1, 1, -1], 2).round(12).tolist()
    [1.0, -1.0, 1.0]
    """
    if type(y) is np.ndarray:
        # A bare array has no labels to read, and a short call would notice the search for them.
        return sample_moments(as_samples(y, axis), order, estimator, threads)
    with without_dt_argument():
        description, samples = open_record(y, None, axis)
    # Moments have no notes, and mean nothing without the step that their lags count.
    for note in description.notes:
        if code_of(note) == "resampled":
            warnings.warn(str(note), RuntimeWarning, stacklevel=3)
    if isinstance(samples, _dask.ChunkedRecord):
        return _dask.moments(samples, order, estimator, threads)
    return sample_moments(samples, order, estimator, threads)


@explains_memory_errors
def project(
    y: Any,
    region: Region | Iterable[Region],
    order: int,
    dt: StepLike = None,
    *,
    axis: int | str | None = None,
    window: str = "fejer",
    two_sided: bool = False,
    fill: complex | None = None,
    threads: int | None = None,
    out: Any = None,
) -> Any:
    """Extract the part of a record that belongs to a set of frequencies.

    Computes ``sum(alpha[k] * y[j + k] for k in -order..order)``, which tends to the spectral
    projection of the observable, along its trajectory, as the order grows. The projections on the
    regions of a partition add up to `y` at any order. Nothing is removed first: a large mean
    leaks into every band, so subtract it.

    Parameters
    ----------
    y : array_like, pandas, xarray, Series or Dask array
        The samples, of one channel or many. NaN and masked values are gaps.
    region : Region or list of Region
        Signed frequencies, in cycles per unit of `dt`, within the Nyquist frequency of zero.
        Several regions share the work, and give a list.
    order : int
        How many samples the sum takes on each side. It resolves about ``1 / (order * dt)``.
    dt : float, timedelta or str, optional
        The time between samples; by default that of `y`'s time index, else 1.
    axis : int or str, optional
        The time axis; by default 0.
    window : {"fejer", "hann", "blackmanharris"}
        The taper. Fejér's is the paper's. The others leak far less, and have wider edges.
    two_sided : bool
        Average lines, and the corrections at the ends of bands, over both sides of each sample
        and not only over the later one. Windows other than Fejér's always do.
    fill : number, optional
        Stands in for missing samples. By default a value whose sum takes in a gap is NaN.
    threads : int, optional
        The most threads to use. It does not change the result.
    out : ndarray or list of ndarray, optional
        Where to write the result, which is then returned: an array of the shape of `y` for each
        region, complex128, or float64 if the result is real. Reusing one saves the time that the
        system takes to supply fresh memory. Not for Dask arrays.

    Returns
    -------
    same kind and shape as `y`, or a list of such
        Real if `y` is and the region is its own mirror image, else complex. NaN where the sum runs
        off the record: the last `order` values, and the first `order` unless the region has only
        lines with one-sided averages.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> t = 0.01 * np.arange(4000)
    >>> slow, fast = np.cos(2 * np.pi * 7 * t), np.cos(2 * np.pi * 23 * t)
    >>> part = ks.project(slow + fast, ks.Band(5, 10).mirrored(), 200, dt=0.01, window="hann")
    >>> bool(np.nanmax(abs(part - slow)) < 1e-3)
    True
    """
    description, samples = open_record(y, dt, axis)
    plan = ProjectionPlan.checked(
        region, order, description.dt, window, two_sided, fill, description.time_unit
    )
    if isinstance(samples, _dask.ChunkedRecord):
        if out is not None:
            raise ValueError(
                "the projection of a Dask array is lazy; leave out out=, and pass the result to "
                "dask.array.store"
            )
        lazy = _dask.project(samples, plan, threads)
        return plan.unwrap_single([description.relabel(result) for result in lazy])
    targets = (
        [] if out is None else plan.checked_out(out, np.shape(description.data), samples.is_complex)
    )
    flat = plan.apply(samples, as_threads(threads), () if description.grid else targets)
    warn_if_all_gaps(flat[0], plan.order, stacklevel=3)
    if out is None:
        return plan.unwrap_single([description.relabel(samples.restore(part)) for part in flat])
    for target, part in zip(targets, flat, strict=True):
        if not np.may_share_memory(target, part):
            target[...] = description.at_rows(samples.restore(part))
    return plan.unwrap_single(targets)


def _each_verdict(
    record: Samples, asked: Stretch, start: Any, settings_for: Callable[[Stretch], Settings]
) -> tuple[list[Stretch], list[Verdict]]:
    """Judge each channel on its own stretch; all at once, if that is the same for all."""
    channels = range(record.channels)
    stretches = [asked] * record.channels
    if is_auto(start) or starts_with_gap(asked.of(record)):
        stretches = [chosen_stretch(asked, record.channel(channel), start) for channel in channels]
    with progress_bar("analyze") as progress:
        if len({stretch.rows for stretch in stretches}) == 1:
            samples = stretches[0].of(record)
            verdicts = channel_verdicts(samples, settings_for(stretches[0]), progress)
        else:
            verdicts = []
            for channel, stretch in enumerate(stretches):
                samples = stretch.of(record.channel(channel))
                try:
                    verdicts.append(samples_verdict(samples, settings_for(stretch), lambda _: None))
                except ValueError as error:
                    raise ValueError(f"channel {channel}: {error}") from None
                progress(len(verdicts) / record.channels)
    for channel, (stretch, verdict) in enumerate(zip(stretches, verdicts, strict=True)):
        if not is_auto(start) and _is_unsteady(verdict):
            stretches[channel] = stretch.with_transient_note(stretch.of(record.channel(channel)))
    return stretches, verdicts


def _is_unsteady(verdict: Verdict) -> bool:
    """Say whether a verdict gives reason to look for a transient, which takes a pass of its own."""
    return not _SIGNS_OF_A_TRANSIENT.isdisjoint(verdict.codes())


def _presenter(
    record: Description,
    stretch: Stretch,
    onesided: bool,
    shape: tuple[int, ...] = (),
    layout: Layout | None = None,
) -> Callable[[Verdict, Sequence[str]], Spectrum]:
    dt, time_unit = stretch.step
    units, notes = (time_unit, record.value_unit), (*record.notes, *stretch.notes)
    return spectrum_builder(dt, onesided, *units, shape, notes, stretch.ends, layout)
