"""The verdict from moments alone: bare ones, or those of an accumulator."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from koopspec._core import SampleView, analysis
from koopspec._input.arrays import as_moments
from koopspec._input.scalars import SMALLEST_SIZE, as_count, as_order, check_not_tiny
from koopspec._result.spectrum import Spectrum, build_spectrum
from koopspec._result.verdict import Verdict
from koopspec._time.durations import StepLike, as_step
from koopspec.analysis._settings import Settings, as_settings
from koopspec.measure import AccumulatorSnapshot, MomentAccumulator, locked_core


def analyze_moments(
    m: ArrayLike, dt: StepLike = 1.0, samples: int | None = None, *, false_alarm: float = 0.01
) -> Spectrum:
    """Split the measure with moments m_0..m_N into atoms and a continuous part.

    The resolution is ``1 / (N * dt)``: closer lines are not told apart, and a narrower peak can
    pass for an atom. Nothing is removed, so a mean left in the moments is the atom at 0. Moments
    hold no phases, so `phase` is NaN and `mode` gives only each channel's amplitude.

    Parameters
    ----------
    m : array_like, shape (N + 1,) or (N + 1, channels)
        Exact, unbiased or tapered moments. A real dtype gives a one-sided spectrum, and a complex
        one signed frequencies.
    dt : float, timedelta or str
        The time between samples.
    samples : int, optional
        The length of the record behind the moments, which sets their noise. None means that they
        are exact. For a record with gaps or several trajectories, give `analyze` an accumulator.
    false_alarm : float
        The accepted chance of any false atom, where `samples` is given.

    Returns
    -------
    Spectrum

    Examples
    --------
    An atom of weight 0.3 at 0.1, on the spectrum of an autoregression:

    >>> import numpy as np, koopspec as ks
    >>> k = np.arange(201)
    >>> spec = ks.analyze_moments(0.3 * np.cos(2 * np.pi * 0.1 * k) + 0.7 * 0.5**k)
    >>> spec.atoms.frequency.round(6), spec.atoms.weight.round(6)
    (array([0.1]), array([0.3]))
    >>> spec.regime, round(spec.atomic_fraction, 2)
    ('mixed', 0.3)
    """
    moments = as_moments(m, channels=True)
    step, time_unit = as_step(dt)
    settings = as_settings(len(moments), None, "constant", false_alarm, None)
    if samples is not None:
        samples = as_count("samples", samples, maximum=2**63 - 1)
        as_order(len(moments) - 1, samples)
    moments = moments.reshape(len(moments), -1)
    verdict = analysis.from_moments(SampleView(moments), samples, settings)
    shape = moments.shape[1:] if moments.shape[1] > 1 else ()
    return build_spectrum(verdict, step, time_unit=time_unit, channel_shape=shape)


def accumulator_verdict(
    acc: MomentAccumulator,
    order: int | None = None,
    detrend: Any = "constant",
    false_alarm: float = 0.01,
    threads: int | None = None,
) -> Verdict:
    """Check the arguments of `analyze`, and judge the moments of an accumulator."""
    settings = as_settings(acc.count, order, detrend, false_alarm, threads)
    if settings.degree:
        raise ValueError(
            f"detrend={detrend!r} needs the samples, which an accumulator does not keep; remove "
            'the trend before update, and use "constant" or False'
        )
    with locked_core(acc) as core:
        if 0 < np.abs(acc.mean).max() < SMALLEST_SIZE:
            check_not_tiny([*np.ravel(acc.mean), *np.sqrt(np.abs(np.ravel(acc.moments()[0])))])
        return analysis.from_accumulator(core, settings)


def snapshot_verdict(snapshot: AccumulatorSnapshot, settings: Settings) -> Verdict:
    """Judge a snapshot. Any trend must have been removed before it was taken."""
    check_not_tiny([snapshot.mean, np.sqrt(np.abs(snapshot.moments[0]))])
    is_complex = snapshot.moments.dtype.kind == "c"
    arrays = snapshot.mean, snapshot.pairs.T, snapshot.moments.T
    return analysis.from_snapshot(
        snapshot.count, snapshot.trajectories, is_complex, *arrays, settings
    )
