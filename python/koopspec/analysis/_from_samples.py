"""The verdict on a record whose samples are at hand."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopspec._core import analysis
from koopspec._input.arrays import Samples, as_samples
from koopspec._note import Note
from koopspec._result.verdict import Verdict, with_notes
from koopspec._types import Floats
from koopspec.analysis._centered import Centered, as_channels, center
from koopspec.analysis._fit import LineFit
from koopspec.analysis._peaks import with_narrow_bumps
from koopspec.analysis._periodogram import MOST_LINES
from koopspec.analysis._search import Findings, search
from koopspec.analysis._settings import Settings
from koopspec.analysis._stationarity import stationarity_notes
from koopspec.analysis._window import STRONG_ALIASING
from koopspec.measure import sample_moments

_SHORT_RECORD = 32
# As a share of the variance.
_FAINTEST_PEAK = 1e-6
# A lag with a smaller share of its pairs than this counts as unseen.
_FEWEST_PAIRS = 0.05
_LINE_FIELDS = [
    f"lines.{name}" for name in ("theta", "weight", "mode", "theta_std", "weight_std", "p_value")
]
_PEAK_FIELDS = ["bumps.theta", "bumps.width", "bumps.weight"]


def samples_verdict(
    samples: Samples, settings: Settings, progress: Callable[[float], None]
) -> Verdict:
    """Find the atoms in the samples, and take the continuum from what they leave."""
    record = center(samples)
    fields, notes = _constant_fields(record, samples, settings), _record_notes(record, samples)
    if not record.live.size:
        nothing = analysis.continuum(np.zeros(1), None, record.is_complex, None, 0)
        return with_notes(nothing.with_fields(fields), *notes)
    fewest = int(record.present[record.live].min())
    if settings.degree + 2 > fewest:
        raise ValueError(
            f"detrend={settings.degree} needs at least {settings.degree + 2} samples, but the "
            f"series has {fewest}; use a degree of at most {fewest - 2}"
        )

    fit = LineFit(record, settings.degree, settings.threads)
    findings = search(fit, settings.false_alarm, progress)
    rest = _continuum(fit, settings)
    variance, bumps = _variance(fit), np.empty((3, 0))
    if fit.mean_level > fit.largest_rounding:
        bumps = _bumps(fit, findings, rest, variance)
        notes += stationarity_notes(fit)
    elif len(fit.theta) == 1:
        text = "Nothing but rounding error is left once the trend is removed."
        notes.append(Note("only_trend", text))
    scale = record.unit**2
    bumps[2] *= scale
    fields.update(zip(_PEAK_FIELDS, bumps, strict=True))
    fields.update(zip(_LINE_FIELDS, _lines(fit, findings, settings), strict=True))
    fields.update(variance=fields["variance"] + scale * variance, order=rest["order"])
    for table in ("continuum.density", "continuum.unresolved"):
        fields[table] = scale * rest[table]
    verdict = analysis.with_settled_peaks(rest.with_fields(fields), 1 / max(rest["order"], 1))
    return with_notes(verdict, *notes, *_search_notes(fit, findings))


def _constant_fields(record: Centered, samples: Samples, settings: Settings) -> dict[str, Any]:
    """All that there is to say if no channel varies."""
    level = 0.0 if settings.centered else float(np.sum(np.abs(record.mean) ** 2))
    fields: dict[str, Any] = {
        "mean": record.mean,
        "variance": level,
        "order": settings.order or 0,
        "samples": samples.count,
        "centered": settings.centered,
    }
    if level > 0:
        fields.update(zip(_LINE_FIELDS, ([0], [level], record.mean, [0], [0], [0]), strict=True))
    return fields


def _lines(fit: LineFit, findings: Findings, settings: Settings) -> list[NDArray[Any]]:
    """The atoms in the caller's units."""
    record, precision, judgement = fit.record, findings.precision, findings.judgement
    mode = np.zeros((len(fit.theta), len(record.mean)), complex)
    mode[:, record.live] = fit.amplitude * (record.unit / fit.gain)
    mode[0] += record.mean
    middle = record.first + record.count // 2
    mode *= np.exp(-2j * np.pi * (fit.theta * middle % 1))[:, None]
    if not record.is_complex:
        mode.imag[fit.is_fixed] = 0
    share = np.where(fit.is_fixed | record.is_complex, 1.0, 0.5)
    weight = share * np.sum(np.abs(mode) ** 2, axis=1)

    # The level is itself an estimate; this widens two standard errors to Student's 95% interval.
    noise = judgement.level * (1 + 0.6 / np.maximum(judgement.values, 1)) ** 2
    # Noise moves the weight to first order along the mode, and to second order in every channel.
    along = np.linalg.norm(fit.modes / fit.gain**2, axis=1)
    first_order = 2 * along * np.sqrt(noise * precision.amplitude_variance)
    second_order = 2 * judgement.total_level * precision.amplitude_variance * np.mean(fit.gain**-2)
    weight_std = share * record.unit**2 * np.hypot(first_order, second_order)
    p_value = judgement.p_value.copy()
    if np.delete(record.mean, record.live).any():
        p_value[0] = 0
    is_atom = np.ones(len(weight), bool)
    is_atom[0] = not settings.centered and p_value[0] <= settings.false_alarm
    theta_std = np.sqrt(noise * precision.theta_variance)
    columns: tuple[NDArray[Any], ...] = (fit.theta, weight, mode, theta_std, weight_std, p_value)
    return [column[is_atom] for column in columns]


def _bumps(fit: LineFit, findings: Findings, rest: Verdict, variance: float) -> Floats:
    bumps, order = np.stack([rest[name] for name in _PEAK_FIELDS]), rest["order"]
    if findings.peak_theta.size:
        periodogram = findings.periodogram
        periodogram.update(in_data_units=True)
        bumps = with_narrow_bumps(bumps, periodogram, findings.peak_theta, order, fit.window)
    return bumps[:, bumps[2] > _FAINTEST_PEAK * variance]


def _variance(fit: LineFit) -> float:
    """Of the detrended samples, summed over the channels, in the units of the working copy."""
    record = fit.record
    rows = record.values
    present = np.repeat(record.present[record.live], record.parts)
    if fit.degree:
        rows = fit.detrended() / np.repeat(fit.gain, record.parts)[:, None]
        observed = fit.row_weights > 0
        rows = (rows - (rows * observed).sum(axis=1, keepdims=True) / present[:, None]) * observed
    return float(np.sum(np.einsum("rt,rt->r", rows, rows) / present))


def _continuum(fit: LineFit, settings: Settings) -> Verdict:
    """From the lag sums of the tapered residual, which are positive definite but for short gaps."""
    record, window = fit.record, fit.window
    lags = settings.order or analysis.highest_useful_order(record.count)
    lags = min(lags, record.count - 1)

    def lag_means(channels: NDArray[Any]) -> NDArray[Any]:
        return sample_moments(as_samples(channels.T, 0), lags, "biased", settings.threads or None)

    m = lag_means(as_channels(fit.residual, record.is_complex))
    m /= np.einsum("ct,ct->c", window.weights, window.weights) / record.count * fit.gain**2
    leakage = 0.0
    effective = float(np.einsum("ct,ct->c", window.envelope, window.envelope).mean())
    if window.has_gaps and lags:
        pairs, unbroken = lag_means(window.weights), lag_means(window.envelope)
        seen = pairs / pairs[0] / np.maximum(unbroken / unbroken[0], 1e-9)
        seen = np.where(unbroken > 1e-6 * unbroken[0], seen, 1)
        # Periodic gaps can hide some lags altogether. A 0 there shares the mass among aliases.
        correction = np.where(seen > _FEWEST_PAIRS, 1 / np.maximum(seen, _FEWEST_PAIRS), 0)
        m *= correction
        # Each edge of a gap leaks white noise. What that leaves unexplained is a loss of samples.
        leakage = max(1 / max(float(seen[1].mean()), 0.1) - 1, 0)
        coverage = window.total / window.envelope.sum(axis=1).mean()
        effective *= min(coverage * (1 + leakage) ** 2 / np.mean(correction), 1)
    order = None if settings.order is None else lags
    return analysis.continuum(m.sum(axis=1), effective, record.is_complex, order, leakage)


def _record_notes(record: Centered, samples: Samples) -> list[str]:
    notes: list[str] = []
    dead = np.setdiff1d(np.arange(samples.channels), record.live)
    if dead.size == samples.channels:
        state = "constant" if record.present.any() else "empty"
        notes.append(Note((state), f"The record is {state}: it has no variance to divide."))
    elif dead.size:
        listed = ", ".join(map(str, dead[:8])) + (", ..." if dead.size > 8 else "")
        notes.append(
            Note(
                "constant_channels",
                f"{dead.size} of {samples.channels} channels are constant or empty, and add "
                f"nothing (index {listed}).",
            )
        )
    present = record.present[record.present > 0]
    missing = samples.count * len(present) - int(present.sum())
    if missing:
        notes.append(
            Note(
                "gaps",
                f"The record has gaps: {missing:,} of {samples.count * len(present):,} values are "
                "missing. Atoms are fitted to the rest; gaps add noise to the density where it "
                "is low.",
            )
        )
    return notes


def _search_notes(fit: LineFit, findings: Findings) -> list[str]:
    notes: list[str] = []
    samples = int(fit.record.present.max())
    if fit.window.mean.aliasing > STRONG_ALIASING:
        notes.append(
            Note("aliases", "The gaps recur so regularly that a line may be taken for its alias.")
        )
    if samples < _SHORT_RECORD:
        notes.append(
            Note(
                "short_record", f"With only {samples} samples, only a very clear atom can be found."
            )
        )
    if findings.is_truncated:
        notes.append(
            Note(
                "too_many_lines",
                f"The search stops at {MOST_LINES} lines, and there may be more: the weakest are "
                "left in the density.",
            )
        )
    if findings.met_quantum:
        notes.append(
            Note(
                "quantized",
                "Lines no larger than the rounding of the samples are left in the density.",
            )
        )
    return notes
