"""The tables of a spectrum: its atoms, and its sharp peaks that are not atoms."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from koopspec._extras import require
from koopspec.analysis._layout import atom_table, peak_table
from koopspec.analysis._verdict import Complexes, Floats, Labels, Verdict

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class _Table:
    """Read-only columns of one length."""

    _COLUMNS: ClassVar[tuple[str, ...]]
    _labels: Labels
    frequency: Floats
    weight: Floats

    def __post_init__(self) -> None:
        for column in fields(self)[1:]:
            getattr(self, column.name).flags.writeable = False

    def __len__(self) -> int:
        return len(self.frequency)

    @property
    def period(self) -> Floats:
        """``1 / abs(frequency)``, in the unit of `dt`; infinite at frequency 0."""
        with np.errstate(divide="ignore", over="ignore"):
            return 1.0 / np.abs(self.frequency)

    def _columns(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._COLUMNS}

    def to_dataframe(self) -> pd.DataFrame:
        """Return the table as a pandas DataFrame, without the modes."""
        require("pandas", "io")
        import pandas as pd

        return pd.DataFrame(self._columns(), copy=True)


@dataclass(frozen=True, eq=False, repr=False)
class Atoms(_Table):
    """The true oscillations of a record, heaviest first, as read-only arrays.

    In a one-sided spectrum an atom is ``amplitude * cos(2*pi*frequency*t + phase)``, and in a
    two-sided one ``amplitude * exp(1j*(2*pi*frequency*t + phase))``, with t = 0 at the first
    sample. A figure that the input cannot give, such as a phase from moments, is NaN.

    Attributes
    ----------
    frequency, frequency_std : ndarray
        In cycles per unit of `dt`, with its standard error.
    period : ndarray
        ``1 / abs(frequency)``.
    weight, weight_std : ndarray
        The variance that the atom holds, summed over the channels, with its standard error.
    amplitude : ndarray
        In the unit of the data. For several channels, the Euclidean norm of the mode.
    phase : ndarray
        In radians. For several channels, that of the channel where the mode is largest.
    eigenvalue : ndarray
        The Koopman eigenvalue of one time step, ``exp(2j*pi*frequency*dt)``.
    p_value : ndarray
        The chance that the continuum alone gives so strong a line anywhere in the record.
    mode : ndarray, shape (atoms, channels)
        The Koopman mode: ``amplitude * exp(1j*phase)`` of each channel.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> atoms = ks.analyze(3 * np.cos(2 * np.pi * 0.1 * np.arange(1000))).atoms
    >>> len(atoms), atoms.period.round(3), atoms.amplitude.round(3)
    (1, array([10.]), array([3.]))
    """

    _COLUMNS = (
        "frequency",
        "period",
        "weight",
        "amplitude",
        "phase",
        "eigenvalue",
        "frequency_std",
        "weight_std",
        "p_value",
    )
    amplitude: Floats
    phase: Floats
    eigenvalue: Complexes
    frequency_std: Floats
    weight_std: Floats
    p_value: Floats
    mode: Complexes

    def __repr__(self) -> str:
        return atom_table(self, self._labels).as_text() if len(self) else "no atoms"

    def _repr_html_(self) -> str:
        return atom_table(self, self._labels).as_html() if len(self) else "<p>no atoms</p>"


@dataclass(frozen=True, eq=False, repr=False)
class Peaks(_Table):
    """Sharp peaks that are not atoms, heaviest first, as read-only arrays.

    A peak is an oscillation that loses its phase after about ``1 / width``. Its weight is part of
    the continuous or the unresolved fraction, not of the atomic one.

    Attributes
    ----------
    frequency : ndarray
        In cycles per unit of `dt`.
    period : ndarray
        ``1 / abs(frequency)``.
    width : ndarray
        The full width at half height, in the unit of `frequency`.
    weight : ndarray
        The variance that the peak holds.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> k = np.arange(2001)
    >>> peaks = ks.analyze_moments(0.99**k * np.cos(2 * np.pi * 0.2 * k)).peaks
    >>> peaks.frequency.round(3)
    array([0.2])
    """

    _COLUMNS = ("frequency", "period", "width", "weight")
    width: Floats

    def __repr__(self) -> str:
        return peak_table(self, self._labels).as_text() if len(self) else "no peaks"

    def _repr_html_(self) -> str:
        return peak_table(self, self._labels).as_html() if len(self) else "<p>no peaks</p>"


@dataclass(frozen=True)
class _Rows:
    """The rows of a table: which entry of the verdict each shows, and how much of it.

    Only a two-sided view of real data has two rows an entry, with half of the weight in each.
    """

    source: np.ndarray[Any, np.dtype[np.intp]]
    sign: Floats
    share: Floats

    @classmethod
    def heaviest_first(cls, theta: Floats, weight: Floats, unfold: bool) -> _Rows:
        paired = (theta > 0) & (theta < 0.5) & unfold
        source = np.concatenate([np.arange(len(theta)), np.flatnonzero(paired)])
        sign = np.where(np.arange(len(source)) < len(theta), 1.0, -1.0)
        share = np.where(paired[source], 0.5, 1.0)
        ranking = np.lexsort((-sign, theta[source], -weight[source] * share))
        return cls(source[ranking], sign[ranking], share[ranking])


def _unfolds(verdict: Verdict, labels: Labels) -> bool:
    return not verdict.is_complex and not labels.onesided


def atoms_of(verdict: Verdict, labels: Labels) -> Atoms:
    """Give the atoms of a verdict their units and their order."""
    lines = verdict.lines
    rows = _Rows.heaviest_first(lines.theta, lines.weight, _unfolds(verdict, labels))
    theta = rows.sign * lines.theta[rows.source]
    weight = rows.share * lines.weight[rows.source]
    channels = len(verdict.mean)
    mode = lines.mode.reshape(-1, channels)[rows.source] * rows.share[:, None]
    mode = np.where(rows.sign[:, None] < 0, mode.conj(), mode).astype(np.complex128)
    is_cosine = labels.onesided & (theta > 0) & (theta < 0.5)
    largest = mode[np.arange(len(mode)), np.abs(mode).argmax(axis=1)]
    return Atoms(
        _labels=labels,
        frequency=theta / labels.dt,
        weight=weight,
        amplitude=np.sqrt(weight) * np.where(is_cosine, np.sqrt(2.0), 1.0),
        phase=np.angle(largest) if verdict.has_phases else np.full(len(theta), np.nan),
        eigenvalue=np.exp(2j * np.pi * theta),
        frequency_std=lines.theta_std[rows.source] / labels.dt,
        weight_std=rows.share * lines.weight_std[rows.source],
        p_value=lines.p_value[rows.source],
        mode=mode,
    )


def peaks_of(verdict: Verdict, labels: Labels) -> Peaks:
    """Give the sharp peaks of a verdict their units and their order."""
    bumps = verdict.bumps
    rows = _Rows.heaviest_first(bumps.theta, bumps.weight, _unfolds(verdict, labels))
    return Peaks(
        _labels=labels,
        frequency=rows.sign * bumps.theta[rows.source] / labels.dt,
        weight=rows.share * bumps.weight[rows.source],
        width=bumps.width[rows.source] / labels.dt,
    )
