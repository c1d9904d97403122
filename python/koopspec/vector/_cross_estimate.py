"""From a record without its atoms to the density matrix of its continuum."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Samples
from .._result.spectrum import Spectrum
from .._support.limits import MAX_CROSS_VALUES
from .._support.note import Note
from .._support.progress import progress_bar
from .._support.types import Floats
from .._support.wording import counted
from ..measure import CrossMomentAccumulator, MatrixDensity, MomentAccumulator
from ._blocks import BLOCK_VALUES, cut
from ._cross_spectrum import CrossSpectrum, build_cross_spectrum
from ._residual import AtomsAndTrend

#: Applies a function to each piece (samples, first step) of a record, and joins the lists that it
#: returns: arrays are added, and accumulators extended.
Reducer = Callable[[Callable[[Samples, int], list[Any]]], list[Any]]

# The taper rises over this share of the record at each end. That costs 12% of the samples, and
# keeps the ends from leaking a strong band into a weak one.
_TAPERED_SHARE = 0.1
# A lag with a smaller share of its pairs than this counts as unseen.
_FEWEST_PAIRS = 0.05
# A residual with this share of a channel's mean square, or less, is rounding error.
_ROUNDING = 1e-26
# The same, where atoms are taken from moments rather than from samples.
_MOMENT_ROUNDING = 1e-12
# First-order error bars need this many samples for each coefficient of a channel's regression.
_SAMPLES_PER_COEFFICIENT = 8
# The search for the order takes about 4 N^2 C^3 operations, and this bounds N^2 C^3.
_SEARCH_BUDGET = 4e9


def estimate_cross_spectrum(
    spec: Spectrum, model: AtomsAndTrend, reduce: Reducer, order: int | None, threads: int | None
) -> CrossSpectrum:
    """Read the record twice: to fit its trend, and to sum the products of what is left."""
    equations = reduce(model.normal_equations)
    model, missing, squares = model.solve(equations), equations[3], equations[4]
    channels = len(missing)
    highest = _highest_order(model.count, channels) if order is None else order
    lowest = min(round(model.count ** (1 / 3)), highest) if order is None else order
    powers, products, *gaps = reduce(partial(_sum_products, model, highest, missing.any(), threads))

    m = products.moments(estimator="biased") * (model.count / powers[0])
    samples = np.full((channels, channels), powers[0] ** 2 / powers[1])
    noise, overlap, notes = np.zeros_like(m[0]), np.ones_like(samples), []
    if gaps:
        weights, taper = (acc.moments(estimator="biased") for acc in gaps)
        m, noise, overlap, worth = _corrected_for_gaps(m, weights, taper)
        samples = np.maximum(samples * worth, 1)
        notes += _notes_on_overlap(weights)
    size = squares / np.maximum(model.count - missing, 1)
    if model.mode is not None:
        size = size + np.sum(np.abs(model.mode) ** 2, axis=0)
    is_live = m[0].diagonal().real > _ROUNDING * size
    both = np.outer(is_live, is_live)
    typical = float(np.median(samples.diagonal()[is_live])) if is_live.any() else 1.0
    with progress_bar("cross spectrum") as progress:
        density = MatrixDensity.fit(m * both, typical, noise * both, overlap, lowest, progress)

    if is_live.any() and typical < 0.8 * _SAMPLES_PER_COEFFICIENT * density.order * is_live.sum():
        text = (
            f"The record is short for {channels} channels at order {density.order}: coherences "
            "come out too high, and intervals too narrow."
        )
        notes.append(Note("few_samples_for_channels", text))
    elif lowest < density.order == highest:
        text = (
            f"The order stopped at {highest}, the highest that is tried unasked, so sharp peaks "
            "and long delays may be blurred. A higher order resolves them, with more noise."
        )
        notes.append(Note("order_limited", text))
    return build_cross_spectrum(spec, density, samples, (*model.notes, *notes))


def accumulated_cross_spectrum(
    spec: Spectrum, m: NDArray[Any], pairs: Floats, order: int | None
) -> CrossSpectrum:
    """Fit the atoms of `spec` to the later of some unbiased moments, and take them out of all."""
    lags, channels = np.arange(len(m)), m.shape[1]
    rest = np.where(pairs > 0, m, 0).reshape(len(m), -1)
    if len(spec.atoms):
        waves = np.exp(2j * np.pi * np.outer(lags, spec.atoms.frequency * spec.dt))
        # The second set takes up the errors of the frequencies.
        waves = np.hstack([waves, waves * lags[:, None] / len(m)])
        waves = waves if m.dtype.kind == "c" else np.hstack([waves.real, waves.imag])
        late = slice(len(m) // 4, None)
        rest = rest - waves @ np.linalg.lstsq(waves[late], rest[late], rcond=1e-8)[0]
    count = int(np.median(pairs[0].diagonal()))
    highest = min(_highest_order(count, channels), max(len(m) // 4, 1)) if order is None else order
    lowest = min(round(count ** (1 / 3)), highest) if order is None else order
    rest = rest.reshape(m.shape)[: highest + 1]
    rest[0] = (rest[0] + rest[0].conj().T) / 2
    is_live = rest[0].diagonal().real > _MOMENT_ROUNDING * m[0].diagonal().real
    rest *= np.outer(is_live, is_live)
    samples = np.maximum(pairs[0], 1)
    with progress_bar("cross spectrum") as progress:
        zeros, ones = np.zeros_like(rest[0]), np.ones_like(samples)
        density = MatrixDensity.fit(rest, count, zeros, ones, lowest, progress)
    text = (
        "The atoms were taken out of moments, which leaves traces of them. Near an atom the "
        "intervals are too narrow, and beside one that holds nearly all of the variance the "
        "density can be far off. Give cross_spectrum the samples, if they were kept."
    )
    notes = (Note("atoms_in_moments", text),) * bool(len(spec.atoms))
    return build_cross_spectrum(spec, density, samples, notes)


def _highest_order(count: int, channels: int) -> int:
    limits = (
        4 * math.sqrt(count),
        count / (_SAMPLES_PER_COEFFICIENT * channels),
        math.sqrt(_SEARCH_BUDGET / channels**3),
        MAX_CROSS_VALUES // channels**2 - 1,
    )
    return max(int(min(limits)), 1)


def _taper(steps: NDArray[np.intp], count: int) -> Floats:
    rise = np.minimum(steps + 0.5, count - 0.5 - steps) / (_TAPERED_SHARE * count)
    return np.sin(np.pi / 2 * np.minimum(rise, 1)) ** 2


def _sum_products(
    model: AtomsAndTrend,
    order: int,
    has_gaps: bool,
    threads: int | None,
    samples: Samples,
    offset: int,
) -> list[Any]:
    """Sum the taper's squares and fourth powers, and the products of the tapered residual.

    With gaps, the products of each channel's weights and those of the unbroken taper follow.
    """
    powers = np.zeros(2)
    products = CrossMomentAccumulator(order, samples.channels, samples.values.dtype)
    gaps = (
        [CrossMomentAccumulator(order, samples.channels), MomentAccumulator(order)]
        if has_gaps
        else []
    )
    with progress_bar("cross moments") as progress:
        for steps in cut(samples.count, max(2 * BLOCK_VALUES // samples.channels, 16 * order)):
            taper = _taper(offset + np.arange(steps.start, steps.stop), model.count)
            powers += np.array([taper @ taper, np.sum((taper * taper) ** 2)])
            block = model.residual(samples, steps, offset)
            block *= taper[:, None]
            if gaps:
                is_gap = np.isnan(block)
                block[is_gap] = 0
                gaps[0].update(np.where(is_gap, 0, taper[:, None]), threads=threads)
                gaps[1].update(taper, threads=threads)
            products.update(block, threads=threads)
            progress(steps.stop / samples.count)
    return [powers, products, *gaps]


def _notes_on_overlap(weights: Floats) -> list[Note]:
    """Point out channels that have samples, but at no lag any to pair with each other's."""
    own, shared = weights[0].diagonal(), weights.max(axis=0)
    by_chance = np.outer(own, own)
    is_apart = np.maximum(shared, shared.T) < _FEWEST_PAIRS * by_chance
    pairs = np.argwhere(np.triu(is_apart) & (by_chance > 1e-9))
    if not len(pairs):
        return []
    text = (
        f"Channels {pairs[0, 0]} and {pairs[0, 1]} have hardly any samples at the same times, so "
        f"their coherence is unknown, and is given as 0 ({counted(len(pairs), 'pair')} in all)."
    )
    return [Note("gaps", text)]


def _corrected_for_gaps(
    m: NDArray[Any], weights: Floats, taper: Floats
) -> tuple[NDArray[Any], NDArray[Any], Floats, Floats]:
    """Divide each lag by its share of pairs, and find what the gaps cost.

    Scattered gaps act as white noise on the whole record, long ones as a shorter record, and long
    ones at different times as a loss of coherence. It returns the moments, the covariance of that
    noise, the overlap of each pair of channels, and the share of the record that the pair is worth.
    """
    seen = np.maximum(weights, 0) / np.maximum(taper, 1e-9 * taper[0])[:, None, None]
    # Periodic gaps can hide some lags altogether. A 0 there shares the mass among aliases.
    present = np.sqrt(np.maximum(seen[0].diagonal(), 1e-9))
    is_seen = seen > _FEWEST_PAIRS * np.outer(present, present) ** 2
    m = np.divide(m, seen, out=np.zeros_like(m), where=is_seen)
    neighbours = np.maximum((seen[1] + seen[1].T) / 2, _FEWEST_PAIRS * seen[0])
    ratio = np.divide(seen[0], neighbours, out=np.ones_like(neighbours), where=is_seen[0])
    leakage = np.maximum(ratio - 1, 0)

    own = np.sqrt(np.maximum(neighbours.diagonal(), 1e-9))
    overlap = np.clip(neighbours / np.outer(own, own), _FEWEST_PAIRS, 1)
    overlap[(overlap > 1 - 1e-9) | ~np.outer(is_seen[0].diagonal(), is_seen[0].diagonal())] = 1
    gain, pairs = 1 + leakage.diagonal(), seen.mean(axis=0)
    worth = np.outer(gain, gain) * (pairs + pairs.T) / (2 * overlap**2)
    return m, m[0] * leakage, overlap, np.minimum(worth, 1)
