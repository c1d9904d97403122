"""Dynamic mode decomposition of delayed channels, with the residual of every eigenvalue."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._input.arrays import Samples, as_numbers, as_samples
from .._input.field import samples_of
from .._input.record import as_record
from .._input.scalars import as_count, as_threads
from .._input.stretch import Stretch, is_auto
from .._result.report import plain
from .._result.table import MAX_ROWS, Table
from .._result.units import frequency_unit, time_unit
from .._result.verdict import Labels
from .._result.vtk import leading, write_modes
from .._support.interruptible import decompose
from .._support.limits import MAX_DMD_RANK, MAX_DMD_VALUES
from .._support.memory import explains_memory_errors
from .._support.note import Note, code_of
from .._support.progress import progress_bar
from .._support.style import saved
from .._support.types import Complexes, Floats
from .._support.wording import counted
from .._time.durations import StepLike
from ..measure import HankelDMD, adjoint
from ._blocks import BLOCK_VALUES, cut, read
from ._delay_factor import Survey, delay_factor, snapshot_coordinates, window_blocks
from ._figures import residual_figure
from ._report import Page
from ._shift import fit_shift

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_JSON_VERSION = 1
# Residuals and moduli that agree to this many decimals count as equal when they are sorted.
_SORT_DECIMALS = 9
# A second delay is advised if it leaves under this share of the error, on so large a probe.
_DELAY_GAIN = 0.5
_PROBED_STEPS = 1024
_PROBED_CHANNELS = 32


@dataclass(frozen=True, eq=False, repr=False)
class DMD(Page, HankelDMD):
    """The result of `dmd`, from the smallest residual up.

    Snapshot n is modelled as ``(amplitudes * eigenvalues**n) @ modes``, where n = 0 is the first
    snapshot of the first window that has no gap.

    Attributes
    ----------
    eigenvalues : ndarray of complex
        Of one time step. `frequency` and `growth_rate` give them per unit of `dt`.
    residuals : ndarray
        ``||g[n + 1] - eigenvalue * g[n]|| / ||g[n]||`` over the record, for the eigenfunction g.
        For a stationary record, the Koopman operator has spectrum within this distance of the
        eigenvalue, up to sampling error.
    modes : ndarray, shape (eigenvalues, channels)
        Of unit length, with the largest entry real and positive; 0 at a channel with no samples.
    amplitudes : ndarray of complex
        The coefficient of each mode.
    dt : float
    time_unit : str or None
    delays : int
    unitary : bool
    names : tuple of str
    channel_shape : tuple of int
        The shape of one snapshot, to which a row of `modes` can be reshaped.
    notes : list of str
        What was left out, and reasons for doubt.
    """

    residuals: Floats
    modes: Complexes
    amplitudes: Complexes
    delays: int
    unitary: bool
    names: tuple[str, ...]
    channel_shape: tuple[int, ...]
    notes: list[str]
    #: `ShiftFit.image`.
    _image: NDArray[Any]
    _mean: NDArray[Any]

    @property
    def frequency_unit(self) -> str:
        """The name of the unit of `frequency`, such as "Hz"."""
        return frequency_unit(Labels(self.dt, time_unit=self.time_unit))

    @property
    def findings(self) -> list[str]:
        """A stable code for each of `notes`."""
        return list(map(code_of, self.notes))

    def pseudospectrum(self, z: ArrayLike) -> Floats:
        """Find the smallest residual that any function in the fit has, as an eigenfunction for z.

        The points where this is at most epsilon lie in the epsilon-pseudospectrum of the Koopman
        operator, up to sampling error. Each point costs one SVD of the size of the rank.

        Parameters
        ----------
        z : array_like of complex
            Any points of the plane.

        Returns
        -------
        ndarray
            In the shape of `z`.
        """
        points = as_numbers(z, "z").astype(complex)
        if not np.isfinite(points).all():
            raise ValueError(f"z holds {points[~np.isfinite(points)][0]}; use finite numbers")
        if self._image.size == 0:
            return np.full(points.shape, np.inf)
        flat = points.ravel()
        if self._image.dtype.kind != "c":
            flat = flat.real + 1j * np.abs(flat.imag)
        distinct, places = np.unique(flat, return_inverse=True)
        smallest, identity = np.empty(len(distinct)), np.eye(*self._image.shape)
        with progress_bar("pseudospectrum") as progress:
            for run in cut(len(distinct), BLOCK_VALUES // identity.size):
                shifted = self._image - distinct[run, None, None] * identity
                smallest[run] = np.linalg.svd(shifted, compute_uv=False)[:, -1]
                progress(run.stop / len(distinct))
        return smallest[places].reshape(points.shape)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the eigenvalues and their residuals, as `koopspec.plot.pseudospectrum` does."""
        lines = self.eigenvalues, self.frequency, self.frequency_unit, self.residuals
        return saved(residual_figure(*lines, self.pseudospectrum), path)

    def to_vtk(self, path: str | os.PathLike[str], mesh: Any, *, count: int | None = None) -> None:
        """Write the record's mean and the first `count` modes on a mesh, as `Spectrum.to_vtk` does.

        The field data holds ``frequency``, ``growth_rate``, ``residual``, and the ``amplitude`` and
        ``phase`` of each mode's coefficient.
        """
        rows = leading(count)
        tables = {
            "frequency": self.frequency[rows],
            "growth_rate": self.growth_rate[rows],
            "residual": self.residuals[rows],
            "amplitude": np.abs(self.amplitudes[rows]),
            "phase": np.angle(self.amplitudes[rows]),
        }
        write_modes(path, mesh, self._mean, {"mode": self.modes[rows]}, tables)

    def to_dict(self) -> dict[str, Any]:
        """Return the result with the types of strict JSON: complex numbers as [real, imaginary]."""
        arrays = ("eigenvalues", "frequency", "growth_rate", "residuals", "amplitudes", "modes")
        return {
            "version": _JSON_VERSION,
            **{name: plain(getattr(self, name)) for name in arrays},
            **{name: getattr(self, name) for name in ("delays", "unitary", "dt", "time_unit")},
            "names": list(self.names),
            "channel_shape": list(self.channel_shape),
            "notes": list(map(str, self.notes)),
            "findings": self.findings,
        }

    def _page(self) -> tuple[str, list[tuple[str, Table]], list[str]]:
        labels = Labels(self.dt, time_unit=self.time_unit)
        shown = [
            ("frequency", self.frequency_unit, self.frequency, ".6g"),
            ("growth rate", f"1/{time_unit(labels)}", self.growth_rate, ".3g"),
            ("modulus", "", np.abs(self.eigenvalues), ".6f"),
            ("amplitude", "", np.abs(self.amplitudes), ".4g"),
            ("residual", "", self.residuals, ".2g"),
        ]
        cells = [
            (name, unit, [format(x, form) for x in values[:MAX_ROWS]])
            for name, unit, values, form in shown
        ]
        count = len(self.eigenvalues)
        title = (
            f"{'Unitary ' * self.unitary}DMD of {counted(self.modes.shape[1], 'channel')} with "
            f"{counted(self.delays, 'delay')}: {counted(count, 'eigenvalue')}"
        )
        table = Table(cells, min(count, MAX_ROWS))
        heading = f"The {MAX_ROWS} smallest residuals" if count > MAX_ROWS else "By residual"
        return title, [(heading, table)], self.notes


@explains_memory_errors
def dmd(
    Y: Any,
    delays: int = 1,
    rank: int | None = None,
    unitary: bool = False,
    dt: StepLike = None,
    axis: int | str | None = None,
    *,
    start: Any = None,
    stop: Any = None,
    threads: int | None = None,
) -> DMD:
    """Fit a linear map to the delayed channels, and say how far each eigenvalue can be trusted.

    The dictionary is every channel at `delays` consecutive steps, so any observables can be passed
    as channels. Nothing is removed: a mean is an eigenvalue at 1.

    Parameters
    ----------
    Y : array_like, labelled object, Series or Field
        A record, read as `analyze` reads it. Channels with no samples are left out, and so are
        windows of delays + 1 snapshots that hold a gap in any other. The smaller of
        channels * delays and the number of snapshots may be at most 4096.
    delays : int
        How many snapshots make one state.
    rank : int, optional
        Keep only this many principal components of the states. By default all are kept that stand
        above about 1e-6 of the channels' variation.
    unitary : bool
        Fit a map that preserves the norm, as the Koopman operator of a stationary record does. Its
        eigenvalues lie on the unit circle.
    dt, axis, start, stop
        As for `analyze`.
    threads : int, optional
        For the lag sums. The dense algebra uses those of NumPy's BLAS.

    Returns
    -------
    DMD
        With `eigenvalues`, `modes`, `amplitudes`, `residuals` and `pseudospectrum`.

    See Also
    --------
    hankel_dmd : Eigenvalues alone, of one recurrence that all channels share.

    References
    ----------
    Colbrook and Townsend, arXiv:2111.14889, for the residuals.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> noise = np.random.default_rng(0).standard_normal(5000)
    >>> fit = ks.dmd(np.cos(2 * np.pi * 0.1 * np.arange(5000)) + 0.3 * noise, delays=40)
    >>> fit.frequency[fit.residuals < 0.1].round(3)
    array([ 0.1, -0.1])
    """
    record = as_record(samples_of(Y, start, stop), dt, axis)
    stretch = Stretch.between(record.timeline, start, stop, record.samples.count)
    if is_auto(start):
        stretch = stretch.narrowed(record.samples, start)
    samples = stretch.of(record.samples)
    delays = as_count("delays", delays, 1, samples.count - 1)
    rank = None if rank is None else as_count("rank", rank)
    if not isinstance(unitary, bool | np.bool_):
        raise TypeError(f"unitary={unitary!r} must be True or False")
    workers = as_threads(threads)
    _check_size(samples, delays)

    survey = Survey.of(samples, delays)
    is_field = len(survey.scales) > samples.count
    source, plan = samples, survey
    if is_field:
        source = as_samples(snapshot_coordinates(samples, survey, delays), 0)
        plan = Survey.of(source, delays)
        # These coordinates fall in size with their importance, which scaling each would undo.
        plan = replace(plan, scales=np.full_like(plan.scales, plan.scales.min()))
    factor, noise = delay_factor(source, plan, delays, plan.scales, workers)
    width = len(plan.scales)
    fit = decompose(fit_shift, factor, noise, plan.scales, rank, bool(unitary))
    eigenvalues, residuals = fit.eigenvalues, fit.residuals

    origin = int(plan.is_whole.argmax())
    first = (source.block(origin, origin + delays)[:, plan.is_live] * plan.scales).ravel()
    if is_field:
        blocks = window_blocks(source, plan, delays, plan.scales)
        values = np.vstack([windows[:, :-width] @ fit.functions for _, windows in blocks])
        products = _products_with_field(values, samples, survey)
    else:
        products = np.zeros((len(eigenvalues), samples.channels), factor.dtype)
        products[:, survey.is_live] = fit.products
    # A mode is the coefficient of an eigenfunction in the channels, by least squares.
    modes, sizes = _unit_modes(fit.inverse @ products)

    keys = (-eigenvalues.imag, -np.abs(eigenvalues).round(_SORT_DECIMALS))
    ranking = np.lexsort((*keys, residuals.round(_SORT_DECIMALS)))
    notes = [*record.notes, *stretch.notes, *_notes(survey, rank, len(eigenvalues))]
    if delays == 1 and _needs_delays(source, plan):
        text = (
            "One snapshot does not determine the next, as in standing waves, so these eigenvalues "
            "are not those of the motion. Use delays=2 (--delays 2) or more."
        )
        notes.append(Note("needs_delays", text))
    mean = np.full(samples.channels, np.nan, survey.mean.dtype)
    mean[survey.is_live] = survey.mean
    return DMD(
        eigenvalues=eigenvalues[ranking],
        dt=stretch.step[0],
        time_unit=stretch.step[1],
        residuals=residuals[ranking],
        modes=modes[ranking],
        amplitudes=(sizes * (first @ fit.functions @ fit.vectors))[ranking],
        delays=delays,
        unitary=bool(unitary),
        names=record.names,
        channel_shape=samples.channel_shape,
        notes=notes,
        _image=fit.image,
        _mean=mean.reshape(samples.channel_shape or -1),
    )


def _check_size(samples: Samples, delays: int) -> None:
    count, channels = samples.count, samples.channels
    size = (delays + 1) * min(channels, count)
    if min(channels * delays, count) > MAX_DMD_RANK:
        remedy = f"delays <= {MAX_DMD_RANK // channels}" if channels <= MAX_DMD_RANK else "fewer"
        raise ValueError(
            f"{counted(channels, 'channel')} with delays={delays}, and {count:,} snapshots, are "
            f"both above the limit of {MAX_DMD_RANK} for a dense fit; use {remedy}, or "
            "spectral_modes for a long record of a field"
        )
    if min(size, count) * size > MAX_DMD_VALUES:
        raise ValueError(
            f"delays={delays} is too many for {count:,} snapshots of {channels:,} channels; use "
            f"delays <= {MAX_DMD_VALUES // (count * min(channels, count)) - 1}, or spectral_modes"
        )


def _needs_delays(samples: Samples, survey: Survey) -> bool:
    """Say whether two snapshots predict the next far better than one, on a part of the record."""
    first = int(survey.is_whole.argmax())
    live = np.flatnonzero(survey.is_live)[:_PROBED_CHANNELS]
    rows = slice(first, min(first + _PROBED_STEPS, samples.count))
    block = read(samples, rows, slice(0, live.max(initial=0) + 1))[:, live]
    windows = np.hstack([block[2:], block[1:-1], block[:-2]]) * np.tile(
        survey.scales[: len(live)], 3
    )
    target, past = np.split(windows[np.isfinite(windows).all(axis=1)], [len(live)], axis=1)
    errors = []
    for states in (past[:, : len(live)], past):
        solution, _, rank, _ = np.linalg.lstsq(states, target, rcond=None)
        errors.append(np.linalg.norm(target - states @ solution))
    is_inexact = errors[0] > 1e-6 * np.linalg.norm(target)
    return bool(is_inexact and 2 * rank < len(target) and errors[1] < _DELAY_GAIN * errors[0])


def _products_with_field(values: NDArray[Any], samples: Samples, survey: Survey) -> NDArray[Any]:
    """Sum the conjugates of some functions, given at the whole windows, against each channel."""
    products = np.zeros((values.shape[1], samples.channels), values.dtype)
    for channels in cut(samples.channels, BLOCK_VALUES // samples.count):
        block = read(samples, slice(0, len(survey.is_whole)), channels)[survey.is_whole]
        products[:, channels] = adjoint(values) @ np.where(survey.is_live[channels], block, 0)
    return products


def _unit_modes(modes: Complexes) -> tuple[Complexes, Complexes]:
    """Divide each row by the number that leaves it of length 1, with its largest entry positive."""
    sizes = np.zeros(len(modes), complex)
    for index, mode in enumerate(modes):
        largest = mode[np.abs(mode).argmax()]
        if largest:
            mode /= largest
            length = np.linalg.norm(mode)
            mode /= length
            sizes[index] = largest * length
    return modes, sizes


def _notes(survey: Survey, rank: int | None, found: int) -> list[str]:
    notes: list[str] = []
    windows = int(survey.is_whole.sum())
    if not survey.is_live.all():
        text = (
            f"Left out for having no samples: {counted(int(np.sum(~survey.is_live)), 'channel')}."
        )
        notes.append(Note("constant_channels", text))
    if windows < len(survey.is_whole):
        text = f"Only {windows:,} of {len(survey.is_whole):,} windows have no gap, and are used."
        notes.append(Note("gaps", text))
    if rank is not None and found < rank:
        notes.append(Note("rank_lowered", f"The states have rank {found}, below rank={rank}."))
    # Fitting r functions to M windows takes the share r / M off the square of every residual.
    if 2 * found > windows:
        text = (
            f"A fit of rank {found} to {counted(windows, 'window')} follows their noise, so the "
            "residuals are too small to show spurious eigenvalues. Use a lower rank."
        )
        notes.append(Note("overfitted", text))
    return notes
