"""The two passes that fit known lines to every channel of a field, on the workers."""

from __future__ import annotations

import operator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.types import Floats
from ..analysis import Design, inverse
from ._chunks import compute_blocks
from ._combinations import Channels, RemoteField, each_block, total

_Array = NDArray[Any]

# The Gram matrix of each channel is summed only if it has at most this many rows.
_MOST_EXACT_COLUMNS = 40
_GRAM_VALUES_AT_ONCE = 2**20
#: A difference of two sums of squares is known only to this share of them.
ROUNDING = 1e-13


class Slopes(NamedTuple):
    """Sums over the searched channels, of the fit by the lines and their derivatives."""

    #: c c^H with the channels scaled to equal noise, and under the caller's weights.
    evened: _Array
    weighted: _Array
    #: The weighted variance of the residual.
    noise: float


class Totals(NamedTuple):
    """Sums over all the channels, of the final fit."""

    #: (steps, 2 columns): the field times its modes under equal noise, and then under the weights.
    matched: _Array
    #: The weighted variance of the field less its trend, and that of the residual.
    variance: float
    noise: float
    #: The weighted sum of squares of each column's coefficients.
    squares: Floats
    #: The numbers of samples, of channels that have any, and of channels that do not vary.
    samples: int
    seen: int
    dead: int


def fit_slopes(field: RemoteField, design: Design, present: _Array) -> tuple[RemoteField, Slopes]:
    """Read the field once. The one that is returned is ready for `fit_channels`."""
    gram = design.gram(present, True)
    whole = gram[design.waves, design.waves].real
    solve = partial(_solve_slopes, design, inverse(gram), whole, field.fewest_present)
    swept = field.sweep(partial(_Summer, design, True, False))
    blocks, sums = _solved(solve, swept, field)
    return replace(field, blocks=blocks), Slopes(*sums)


def fits_gaps_exactly(field: RemoteField, design: Design) -> bool:
    """If not, a channel's own gaps are taken to fall at random."""
    return not field.has_own_gaps or design.size <= _MOST_EXACT_COLUMNS


def fit_channels(field: RemoteField, design: Design, present: _Array) -> tuple[_Array, Totals]:
    """Read the field once, for the coefficients (columns, channels) and a last row of means."""
    own_grams = field.has_own_gaps and fits_gaps_exactly(field, design)
    swept = field.sweep(partial(_Summer, design, False, own_grams))
    tables, sums = _solved(partial(_solve, design, design.gram(present)), swept, field)
    return field.record.by_channel(compute_blocks(tables)), Totals(*sums)


def _solved(solve: Any, swept: Any, field: RemoteField) -> tuple[Any, Any]:
    """Run a pass. Of each block's pair of results, keep the first there, and add up the second."""
    pairs = each_block(solve, swept, field.blocks).persist()
    return each_block(operator.itemgetter(0), pairs), total(operator.itemgetter(1), pairs)


@dataclass
class _Summer:
    """The `Job` whose sums are the normal equations, and whose series are the matched ones.

    The rows are the right sides; the sum; the tapered and the plain sum of squares; the plain and
    the tapered count; and with `own_grams` the upper triangle of the Gram matrix.
    """

    design: Design
    derivatives: bool
    own_grams: bool
    channels: Channels
    steps: _Array

    def __post_init__(self) -> None:
        taper, plain = self.design.taper(self.steps), np.ones(len(self.steps))
        columns = self.design.columns(self.steps, self.derivatives)
        right = taper * columns.conj().T
        first, second = np.triu_indices(self.design.size * self.own_grams)
        self._of_values, self._of_squares = np.vstack([right, plain]), np.vstack([taper, plain])
        self._of_ones = np.vstack([plain, taper, right[first] * columns.T[second]])

    def __call__(self, values: _Array, gaps: _Array | None, place: slice) -> tuple[_Array, _Array]:
        counts = self._of_ones.sum(axis=1, keepdims=True)
        counts = counts - (np.zeros(values.shape[1]) if gaps is None else self._of_ones @ gaps)
        squares = self._of_squares @ (values * values.conj()).real
        series = values[:, :0] if self.derivatives else values @ self.channels.matched[place]
        return np.vstack([self._of_values @ values, squares, counts]), series


def _solve_slopes(
    design: Design,
    solve: _Array,
    whole: float,
    fewest_present: int,
    swept: list[_Array],
    channels: Channels,
) -> tuple[Channels, Slopes]:
    right, (_, tapered, _, _, count) = swept[0][:-5], swept[0][-5:].real
    coefficients, count = solve @ right, np.where(count > 0, count, 1)
    noise = np.maximum(tapered - _dot(coefficients, right), ROUNDING * tapered) / count
    is_searched = channels.is_searched(fewest_present) & (tapered > 0)
    evened = is_searched / np.where(is_searched, np.maximum(noise, channels.rounding), 1)
    weights = is_searched * channels.weights
    # The final fit makes up for a channel's own gaps, and so enlarges its noise.
    scaled = [
        coefficients.conj().T * each[:, None] for each in (evened, weights * (whole / count) ** 2)
    ]
    matched = np.hstack([part[:, : design.size] for part in scaled])
    slopes = Slopes(coefficients @ scaled[0], coefficients @ scaled[1], weights @ noise)
    return replace(channels, matched=matched), slopes


def _solve(
    design: Design, gram: _Array, swept: list[_Array], channels: Channels
) -> tuple[_Array, Totals]:
    size, trend, weights = design.size, slice(design.waves, None), channels.weights
    right, (plain, *sums), triangles = np.split(swept[0], [size, size + 5])
    tapered, squares, present, count = np.real(sums)
    present = present.round()
    count = np.where(present > 0, count, 1)
    # Gaps that fall at random take the same share of every entry of the Gram matrix.
    share = count / gram[trend, trend][0, 0].real
    coefficients = inverse(gram) @ right / share * channels.is_live
    trend_sums = gram[trend, trend] @ coefficients[trend] * share
    if len(triangles):
        first, second = np.triu_indices(size)
        odd = np.flatnonzero(channels.is_live & (present > 0) & (np.abs(share - 1) > ROUNDING))
        for some in np.array_split(odd, 1 + len(odd) * size**2 // _GRAM_VALUES_AT_ONCE):
            own = np.empty((len(some), size, size), gram.dtype)
            own[:, second, first] = triangles[:, some].T.conj()
            own[:, first, second] = triangles[:, some].T
            coefficients[:, some] = fitted = np.einsum("cij,jc->ic", inverse(own), right[:, some])
            trend_sums[:, some] = np.einsum("cij,jc->ic", own[:, trend, trend], fitted[trend])
    mean = plain / np.maximum(present, 1)
    variance = squares / np.maximum(present, 1) - np.abs(mean) ** 2
    if design.degree:
        variance = (tapered + _dot(coefficients[trend], trend_sums - 2 * right[trend])) / count
    noise = (tapered - _dot(coefficients, right)) / count
    # The samples were summed about the means of the first pass.
    coefficients[design.waves] += channels.mean
    totals = Totals(
        matched=swept[1],
        variance=weights @ np.maximum(variance, 0),
        noise=weights @ np.maximum(noise, 0),
        squares=np.abs(coefficients) ** 2 @ weights,
        samples=int(present.sum()),
        seen=int(np.count_nonzero(present)),
        dead=int(np.count_nonzero(channels.squares == 0)),
    )
    return np.vstack([coefficients, np.where(present > 0, channels.mean + mean, np.nan)]), totals


def _dot(left: _Array, right: _Array) -> Floats:
    return np.einsum("ic,ic->c", left.conj(), right).real
