"""The verdict from moments alone: bare ones, or those of an accumulator."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from koopspec._core import SampleView, atoms
from koopspec._input.arrays import as_moments
from koopspec._input.scalars import as_count, as_order, as_probability
from koopspec._result.spectrum import Spectrum, build_spectrum
from koopspec._result.verdict import Continuum, Lines, PeakTable, Verdict
from koopspec._time.durations import StepLike, as_step
from koopspec._types import Floats
from koopspec._wording import counted, percent
from koopspec.analysis._density import continuum_from_moments
from koopspec.analysis._peaks import bumps_of
from koopspec.analysis._settings import Settings, as_settings
from koopspec.measure import (
    AccumulatorSnapshot,
    MomentAccumulator,
    NotPositiveDefinite,
    ToeplitzInverse,
)

# The core finds nothing below this order.
_LEAST_ORDER = 8
# A standard deviation below this share of the mean is the rounding of a constant.
_ROUNDING = 1e-15
# A correlation above this, averaged over the upper half of the lags, earns a note.
_LASTING_CORRELATION = 0.1
_NOTABLE_SHARE = 0.05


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
    >>> spec.summary
    '1 atom holds 30% of the variance; the rest is continuous.'
    """
    moments = as_moments(m, channels=True)
    step, time_unit = as_step(dt)
    false_alarm = as_probability("false_alarm", false_alarm)
    if samples is not None:
        samples = as_count("samples", samples, maximum=2**63 - 1)
        as_order(len(moments) - 1, samples)
    moments = moments.reshape(len(moments), -1)
    _check_bounded(moments, is_exact=samples is None)
    verdict = _verdict(moments, samples, np.empty(0), false_alarm, centered=False)
    return build_spectrum(verdict, step, time_unit=time_unit)


def _check_bounded(moments: NDArray[Any], is_exact: bool) -> None:
    """Refuse what cannot be moments, such as samples. Estimates may exceed m_0 somewhat."""
    # Only the last estimates rest on so few products as to exceed it by far.
    checked = moments if is_exact else moments[: len(moments) // 2 + 1]
    excess = np.argwhere(np.abs(checked) / 2 > moments[0].real)
    if len(excess):
        lag, channel = excess[0]
        raise ValueError(
            f"|m[{lag}]| is {abs(moments[lag, channel]):g}, but no moment of a measure exceeds "
            f"m[0] = {moments[0, channel].real:g}; for samples use analyze"
        )


def accumulator_verdict(
    acc: MomentAccumulator,
    order: int | None = None,
    detrend: Any = "constant",
    false_alarm: float = 0.01,
    threads: int | None = None,
) -> Verdict:
    """Check the arguments of `analyze`, and judge the moments of an accumulator."""
    present = int(acc.pairs[0].max())
    if present < 2:
        raise ValueError(
            f"the accumulator holds {counted(present, 'sample')} besides gaps, but a spectrum "
            "needs at least 2; call update first"
        )
    settings = as_settings(acc.count, order, detrend, false_alarm, threads)
    if settings.degree:
        raise ValueError(
            f"detrend={detrend!r} needs the samples, which an accumulator does not keep; remove "
            'the trend before update, and use "constant" or False'
        )
    if settings.order is not None and settings.order > acc.order:
        raise ValueError(
            f"order={order} is above the accumulator's; use order <= {acc.order}, or accumulate "
            "again with a higher one"
        )
    return snapshot_verdict(AccumulatorSnapshot.of(acc), settings)


def snapshot_verdict(snapshot: AccumulatorSnapshot, settings: Settings) -> Verdict:
    """Judge a snapshot. Any trend must have been removed before it was taken."""
    # Lags past half of the record rest on too few products to help.
    lags = 1 + (settings.order or max(snapshot.count // 2, 1))
    pairs, moments = snapshot.pairs[:lags], snapshot.moments[:lags]
    is_constant = np.sqrt(moments[0].real) <= _ROUNDING * np.abs(snapshot.mean)
    unbiased = np.where(is_constant, 0, moments * (pairs[0] / np.maximum(pairs, 1)))

    verdict = _verdict(unbiased, snapshot.count, pairs, settings.false_alarm, centered=True)
    notes = (*_record_notes(snapshot, pairs, is_constant), *verdict.notes)
    verdict = replace(verdict, mean=snapshot.mean, notes=notes)
    if settings.centered:
        return verdict
    return _with_mean_as_atom(verdict, snapshot, settings.false_alarm)


def _verdict(
    moments: NDArray[Any], samples: int | None, pairs: Floats, false_alarm: float, centered: bool
) -> Verdict:
    """Judge moments of shape (N + 1, channels). `pairs` has that shape too, or is empty."""
    is_complex, channels = moments.dtype.kind == "c", moments.shape[1]
    found = atoms.find(SampleView(moments), samples or 0, false_alarm, centered, pairs.T.ravel())
    residual = found["residual"] if is_complex else found["residual"].real
    order, mass = len(residual) - 1, float(moments[0].real.sum())
    pooled = found["pairs"]

    theta, weight = found["theta"], found["weight"]
    is_cosine = (theta > 0) & (theta < 0.5) & (not is_complex)
    shares = _channel_shares(moments[: order + 1], pooled, theta)
    mode = np.sqrt(shares * (weight * (1 + is_cosine))[:, None]).astype(np.complex128)
    lines = Lines(theta, weight, mode, found["theta_std"], found["weight_std"], found["p_value"])

    continuum = _continuum(residual, pooled, mass)
    bumps = _beside_atoms(bumps_of(continuum, is_complex), lines, order)
    notes = _search_notes(residual, mass, bumps, float(pooled[0]) if centered else None)
    if not found["is_complete"]:
        notes.append("There were too many lines to try them all, so light atoms may be missing.")
    return Verdict(
        lines=lines,
        peaks=bumps,
        continuum=continuum,
        is_complex=is_complex,
        mean=np.full(channels, np.nan, moments.dtype),
        variance=mass,
        order=order,
        samples=samples,
        # Bare moments may or may not hold a mean; an atom at 0 says that they do.
        centered=centered or not np.any(np.abs(theta) * order < 0.01),
        has_phases=False,
        channel_shape=(channels,) if channels > 1 else (),
        notes=tuple(notes),
    )


def _channel_shares(moments: NDArray[Any], pairs: Floats, theta: Floats) -> Floats:
    """Divide each atom among the channels, by least squares at the known frequencies."""
    lags, channels = moments.shape
    if channels == 1 or len(theta) == 0:
        return np.ones((len(theta), channels))
    k = np.arange(lags)
    # The arch leaves out the first lags, where the density lies.
    arch = np.sin(np.pi * k / lags) ** 2 * (pairs if len(pairs) else 1)
    gram, sums = np.zeros((len(theta), len(theta))), np.zeros((len(theta), channels))
    for block in np.array_split(k, 1 + lags * len(theta) // 2**20):
        waves = np.exp(2j * np.pi * np.outer(block, theta))
        waves = waves if moments.dtype.kind == "c" else waves.real
        weighted = waves.conj().T * (arch[block] / arch.sum())
        gram += (weighted @ waves).real
        sums += (weighted @ moments[block]).real
    weights = np.maximum(np.linalg.lstsq(gram, sums, rcond=None)[0], 0)
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny)


def _continuum(residual: NDArray[Any], pairs: Floats, mass: float) -> Continuum:
    """Estimate what lies under the atoms. `pairs` is empty for exact moments."""
    is_complex, rest = residual.dtype.kind == "c", float(residual[0].real)
    if len(pairs) < 2 or rest <= 0:
        return continuum_from_moments(residual, None, is_complex)[0]
    samples = max(float(pairs[0]), 2.0)
    # An unbroken record loses one product at the first lag. Gaps lose the rest, and each of them
    # leaks white noise from the atoms as well as from the continuum.
    lost = (samples - 1) / max(float(pairs[1]), 0.1 * samples) - 1
    leakage = lost * mass / rest if lost > 1e-9 else 0.0
    moments = _made_definite(residual, leakage * rest) if mass > 2 * rest else residual
    return continuum_from_moments(moments, samples, is_complex, None, leakage)[0]


def _made_definite(residual: NDArray[Any], regularization: float) -> NDArray[Any]:
    """Repair moments that are not those of a measure, even with `regularization` added to m_0.

    The ends of a record leave ripples beside each heavy atom, which can take the residual spectrum
    below 0. Folding them up is a local cure, where a regularization would drown the whole band.
    """
    from scipy.fft import hfft, ihfft

    column = residual.copy()
    column[0] += regularization
    with contextlib.suppress(NotPositiveDefinite):
        ToeplitzInverse(column)
        return residual
    # Flat over the first half of the lags, which the density needs most.
    taper = np.sin(np.pi * np.maximum(np.arange(len(column)) / len(column), 0.5)) ** 2
    spectrum = np.abs(hfft(taper * column, 1 << (4 * len(column)).bit_length()))
    repaired = ihfft(spectrum)[: len(column)]
    repaired *= column[0].real / repaired[0].real
    repaired[0] = residual[0]
    return repaired if residual.dtype.kind == "c" else repaired.real


def _beside_atoms(bumps: PeakTable, lines: Lines, order: int) -> PeakTable:
    """Drop the peaks that are only what the fit of an atom left behind."""
    apart = np.abs((bumps.theta[:, None] - lines.theta + 0.5) % 1 - 0.5)
    is_near = apart < np.maximum(bumps.width[:, None], 2 / max(order, 1))
    is_light = bumps.weight[:, None] < 0.01 * lines.weight + 3 * lines.weight_std
    kept = ~np.any(is_near & is_light, axis=1)
    return PeakTable(bumps.theta[kept], bumps.width[kept], bumps.weight[kept])


def _with_mean_as_atom(
    verdict: Verdict, snapshot: AccumulatorSnapshot, false_alarm: float
) -> Verdict:
    """Put the mean back as the atom at 0, if the density there cannot explain it."""
    weight = float(np.sum(np.abs(verdict.mean) ** 2))
    verdict = replace(verdict, centered=False, variance=verdict.variance + weight)
    if weight == 0:
        return verdict
    samples = float(snapshot.pairs[0].max())
    # The other atoms leak into the mean: through the ends of each run, and through the gaps.
    lines = verdict.lines
    ends = snapshot.trajectories / (samples * np.sin(np.pi * lines.theta) ** 2)
    leakage = float(lines.weight @ (ends + 1 - samples / snapshot.count))
    density = float(np.interp(0, verdict.continuum.theta, verdict.continuum.density))
    noise = (density + leakage) / samples
    score = weight / noise if noise > 0 else math.inf
    chance = math.exp(-score) if verdict.is_complex else math.erfc(math.sqrt(score / 2))
    # The same allowance for the search over the band as the other atoms pay.
    p_value = min(chance * max(verdict.order, 1), 1.0)
    if p_value > false_alarm:
        return verdict
    error = math.sqrt(weight) * math.sqrt((2 if verdict.is_complex else 4) * noise)
    mean_line = (0.0, weight, np.abs(verdict.mean), 0.0, error, p_value)
    columns = zip(vars(lines).values(), mean_line, strict=True)
    return replace(verdict, lines=Lines(*(np.concatenate([old, [new]]) for old, new in columns)))


def _search_notes(
    residual: NDArray[Any], mass: float, bumps: PeakTable, samples: float | None
) -> list[str]:
    """Say what the order leaves open. `samples` is given only for centred moments."""
    order = len(residual) - 1
    if mass == 0:
        return ["The moments are all zero."] if samples is None else []
    if order < _LEAST_ORDER:
        return [f"Order {order} is too low to find atoms; it takes at least {_LEAST_ORDER}."]
    notes = [
        f"From moments alone the resolution is 1/N = 1/{order} cycles per sample: closer lines "
        "are not told apart, a narrower peak can pass for an atom, and phases are unknown."
    ]
    lasting = float(np.mean(residual[order // 2 :].real)) / mass
    if samples and lasting > max(_LASTING_CORRELATION, 5 / math.sqrt(samples * order)):
        notes.append(
            f"{percent(min(lasting, 1))} of the variance changes too slowly for {order} lags: the "
            "record has a trend and is not stationary, or it needs a higher order."
        )
    narrow = float(bumps.weight[bumps.width * order < 1].sum()) / mass
    if narrow > _NOTABLE_SHARE:
        notes.append(
            f"Peaks narrower than the resolution hold {percent(min(narrow, 1))} of the variance. "
            "They may hide atoms; a higher order would tell."
        )
    return notes


def _record_notes(
    snapshot: AccumulatorSnapshot, pairs: Floats, is_constant: NDArray[np.bool_]
) -> list[str]:
    if not pairs.any():
        return ["Every sample is a gap."]
    notes = []
    missing = 1 - float(pairs[0].mean()) / snapshot.count
    if missing > 0:
        notes.append(f"Gaps take up {percent(missing)} of the record; they were left out.")
    if snapshot.trajectories > 1:
        notes.append(f"The moments pool {snapshot.trajectories:,} trajectories about one mean.")
    seen = np.flatnonzero(pairs.any(axis=1))
    if len(seen) <= seen[-1]:
        notes.append("The gaps hide some lags altogether, so a line may be taken for its alias.")
    if is_constant.all():
        notes.append("The record is constant.")
    elif is_constant.any():
        dead = np.flatnonzero(is_constant)
        notes.append(f"Constant or empty channels: {len(dead):,}, the first at index {dead[0]}.")
    return notes
