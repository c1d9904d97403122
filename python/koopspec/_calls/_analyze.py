"""`analyze` and `analyze_each`."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .._input.field import samples_of, weights_of
from .._input.scalars import as_probability
from .._input.times import Timing
from .._result.spectrum import Spectrum, with_negligible
from .._result.verdict import NEGLIGIBLE
from .._support.memory import explains_memory_errors
from .._time.durations import StepLike
from ._open import open_source, open_timed
from ._record import Request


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
    negligible: float = NEGLIGIBLE,
    t: Any = None,
    sigma: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    max_frequency: Any = None,
) -> Spectrum:
    """Split a record into true oscillations (atoms) and a continuous spectrum.

    Atoms are fitted jointly to the samples, which resolves lines 1/M apart in M samples.
    A line counts as an atom if it stands above the noise around it, and is as sharp as the record
    allows; a sharp peak that is not goes to `Spectrum.peaks`.

    Parameters
    ----------
    y : array_like, table, xarray object, quantity, Series, Field, Dask array or MomentAccumulator
        The samples, real or complex. NaN and masked values are gaps. Several channels are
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
        By default a `Field`'s own, and else 1.
    negligible : float
        A source with a smaller share of the variance is listed, but does not shape
        `Spectrum.regime` or the summary.
    t : array_like, optional
        The time of each sample: numbers, dates or a quantity, in any order, and perhaps shared. An
        object with a time index needs none. Uneven samples are fitted at their true times.
    sigma : array_like, optional
        The standard error of each sample, above 0. A common factor and a jitter are fitted.
    groups : array_like, optional
        A label for each sample, such as its instrument. Each group gets its own offset.
    max_frequency : float or quantity, optional
        The highest frequency to search at true times. A note says what was chosen, and why.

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
    y, weights = samples_of(y, start, stop), weights_of(y, weights)
    request = Request(detrend, false_alarm, threads, start, stop, weights, order, onesided, known)
    share = _as_share(negligible)
    source = open_source(y, dt, axis, Timing(t, sigma, groups, max_frequency))
    return with_negligible(source.analyze(request), share)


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
    negligible: float = NEGLIGIBLE,
    t: Any = None,
    sigma: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    max_frequency: Any = None,
) -> list[Spectrum]:
    """Analyse each channel of a record as an independent series, in parallel.

    Parameters
    ----------
    y, dt, order, axis, detrend, onesided, false_alarm, threads, start, stop, known, negligible
        As for `analyze`. `false_alarm` and ``start="auto"`` hold for each series on its own.
    t, sigma, groups, max_frequency
        As for `analyze`. `sigma` may also have the shape of `y`.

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
    request = Request(detrend, false_alarm, threads, start, stop, None, order, onesided, known)
    share = _as_share(negligible)
    record = open_timed(y, dt, axis, Timing(t, sigma, groups, max_frequency))
    return [with_negligible(spec, share) for spec in record.analyze_each(request)]


def _as_share(negligible: Any) -> float:
    return (
        0.0
        if isinstance(negligible, int | float) and negligible == 0
        else as_probability("negligible", negligible)
    )
