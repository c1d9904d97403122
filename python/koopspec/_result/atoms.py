"""The tables of a spectrum: oscillators, atoms, sharp peaks, and the known lines that it lacks."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from koopspec._result.basis import combination_name
from koopspec._result.table import MAX_ROWS, Table
from koopspec._result.units import frequency_unit, period_unit
from koopspec._result.verdict import Labels
from koopspec._support.extras import require
from koopspec._support.types import Complexes, Floats, Integers
from koopspec._support.wording import printable

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class _Table:
    """Read-only columns of one length."""

    _COLUMNS: ClassVar[tuple[str, ...]]
    _labels: Labels
    frequency: Floats

    def __post_init__(self) -> None:
        for name, column in vars(self).items():
            if name != "_labels":
                column.setflags(write=False)

    def __len__(self) -> int:
        return len(self.frequency)

    def _columns(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._COLUMNS}

    def to_dataframe(self) -> pd.DataFrame:
        """Return the table as a pandas DataFrame, without modes and combinations."""
        require("pandas", "io")
        import pandas as pd

        return pd.DataFrame(self._columns(), copy=True)


@dataclass(frozen=True, eq=False, repr=False)
class Oscillators(_Table):
    """The sources of oscillation, each with all its harmonics, heaviest first, as read-only arrays.

    A figure that is not known is NaN.

    Attributes
    ----------
    kind : ndarray of str
        "steady" or "modulated" if the phase never slips, and the lines are then in `Atoms`. Else
        "wandering", "resonance", "decaying", "growing" or "undecided", with its lines in `Peaks`.
    frequency, frequency_std : ndarray
        Of the fundamental, in cycles per unit of `dt`; its mean, where it wanders.
    weight : ndarray
        The variance of all its lines, with their modulation, summed over the channels.
    harmonics : ndarray of int
        The highest harmonic seen.
    decay_rate, decay_rate_std : ndarray
        The damping, or the phase diffusion of a wandering oscillator, per unit of `dt`. It is 0
        for atoms, and negative for growth.
    damping_ratio : ndarray
        ``decay_rate / abs(2j*pi*frequency - decay_rate)``.
    mode : ndarray, shape (oscillators, channels)
        The complex amplitude of each channel at the fundamental.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> phase = 2 * np.pi * 0.0413 * np.arange(1000)
    >>> found = ks.analyze(np.cos(phase) + 0.3 * np.cos(3 * phase)).oscillators
    >>> found.kind.tolist(), found.frequency.round(6).tolist(), found.harmonics.tolist()
    (['steady'], [0.0413], [3])
    """

    _COLUMNS = (
        "kind",
        "frequency",
        "frequency_std",
        "weight",
        "harmonics",
        "decay_rate",
        "decay_rate_std",
        "damping_ratio",
    )
    kind: NDArray[np.str_]
    frequency_std: Floats
    weight: Floats
    harmonics: Integers
    decay_rate: Floats
    decay_rate_std: Floats
    damping_ratio: Floats
    mode: Complexes

    def __repr__(self) -> str:
        return oscillator_table(self, self._labels).as_text() if len(self) else "no oscillators"

    def _repr_html_(self) -> str:
        table = oscillator_table(self, self._labels)
        return table.as_html() if len(self) else "<p>no oscillators</p>"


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
        ``1 / abs(frequency)``, in the unit of `dt`; infinite at frequency 0.
    weight, weight_std : ndarray
        The variance that the atom holds, summed over the channels, with its standard error.
    amplitude, amplitude_std : ndarray
        In the unit of the data. For several channels, the norm of the mode less its noise.
    phase, phase_std : ndarray
        In radians. For several channels, that of the channel where the mode is largest.
    eigenvalue : ndarray
        The Koopman eigenvalue of one time step, ``exp(2j*pi*frequency*dt)``.
    p_value : ndarray
        The chance that the continuum alone gives so strong a line anywhere in the record.
    mode : ndarray, shape (atoms, channels)
        The Koopman mode: ``amplitude * exp(1j*phase)`` of each channel.
    combination : ndarray of int, shape (atoms, len(basis))
        The frequency is ``combination @ basis.frequency``, modulo ``1 / dt``.
    is_combination : ndarray of bool
        False, with a row of zeros, for an atom that the basis does not explain.
    oscillator : ndarray of int
        Its row of `Oscillators`, or -1. A line of several basic frequencies counts for the
        strongest of them.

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
        "amplitude_std",
        "phase_std",
        "oscillator",
    )
    period: Floats
    weight: Floats
    amplitude: Floats
    phase: Floats
    eigenvalue: Complexes
    frequency_std: Floats
    weight_std: Floats
    p_value: Floats
    mode: Complexes
    combination: Integers
    is_combination: NDArray[np.bool_]
    amplitude_std: Floats
    phase_std: Floats
    oscillator: Integers

    def __repr__(self) -> str:
        return atom_table(self, self._labels).as_text() if len(self) else "no atoms"

    def _repr_html_(self) -> str:
        table = atom_table(self, self._labels, typeset=True)
        return table.as_html() if len(self) else "<p>no atoms</p>"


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
    oscillator : ndarray of int
        Its row of `Oscillators`.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> k = np.arange(2001)
    >>> peaks = ks.analyze_moments(0.99**k * np.cos(2 * np.pi * 0.2 * k)).peaks
    >>> peaks.frequency.round(3)
    array([0.2])
    """

    _COLUMNS = ("frequency", "period", "width", "weight", "oscillator")
    period: Floats
    weight: Floats
    width: Floats
    oscillator: Integers

    def __repr__(self) -> str:
        return peak_table(self, self._labels).as_text() if len(self) else "no peaks"

    def _repr_html_(self) -> str:
        return peak_table(self, self._labels).as_html() if len(self) else "<p>no peaks</p>"


@dataclass(frozen=True, eq=False, repr=False)
class Undetected(_Table):
    """The `known` frequencies at which there is no significant line, rising, as read-only arrays.

    Attributes
    ----------
    frequency : ndarray
        In cycles per unit of `dt`.
    amplitude, amplitude_std : ndarray
        The fitted amplitude, as in `Atoms`, and its standard error.
    amplitude_bound : ndarray
        The true amplitude is below this with a chance of at least 95%.
    p_value : ndarray
        The chance that the continuum gives so strong a line, allowing for all that were tested.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> noise = np.random.default_rng(0).standard_normal(10_000)
    >>> absent = ks.analyze(noise, dt=0.001, known=[50]).undetected
    >>> absent.frequency.tolist(), bool(absent.amplitude_bound[0] < 0.07)
    ([50.0], True)
    """

    _COLUMNS = ("frequency", "amplitude", "amplitude_std", "amplitude_bound", "p_value")
    amplitude: Floats
    amplitude_std: Floats
    amplitude_bound: Floats
    p_value: Floats

    def __repr__(self) -> str:
        return undetected_table(self, self._labels).as_text() if len(self) else "none undetected"

    def _repr_html_(self) -> str:
        table = undetected_table(self, self._labels)
        return table.as_html() if len(self) else "<p>none undetected</p>"


def oscillator_table(found: Oscillators, labels: Labels, total: float | None = None) -> Table:
    """Tabulate the heaviest oscillators, with their shares of `total`."""
    shown = range(min(len(found), MAX_ROWS))
    frequency, error = found.frequency, found.frequency_std
    digits = [
        _round_to_error(frequency[i], error[i], 4 if found.decay_rate[i] else 7) for i in shown
    ]
    with np.errstate(divide="ignore"):
        period = 1 / np.abs(frequency)
    unit = f"1/{printable(labels.time_unit)}" if labels.time_unit else ""
    is_damped = np.isin(found.kind, ["resonance", "decaying", "growing"])
    is_damped |= (found.kind == "undecided") & (found.decay_rate_std < found.decay_rate)
    columns = [
        ("kind", "", [str(found.kind[i]) for i in shown]),
        ("frequency", frequency_unit(labels), digits),
        ("+/-", "", [_number(error[i] or math.nan, 1) for i in shown]),
        ("period", period_unit(labels), [_number(period[i], 5) for i in shown]),
        ("harmonics", "", [str(found.harmonics[i]) for i in shown]),
        ("share", "", [_share(found.weight[i], total) for i in shown]),
        ("decay rate", unit, [_number(found.decay_rate[i] or math.nan, 3) for i in shown]),
        ("+/-", "", [_number(found.decay_rate_std[i] or math.nan, 1) for i in shown]),
        (
            "damping",
            "",
            [f"{100 * found.damping_ratio[i]:.3g}%" if is_damped[i] else "-" for i in shown],
        ),
    ]
    return _without_blank_columns(columns, len(found))


def undetected_table(lines: Undetected, labels: Labels) -> Table:
    """Tabulate the first of the known lines that are not significant."""
    shown = slice(MAX_ROWS)
    unit = printable(labels.value_unit or "")
    columns = [
        ("frequency", frequency_unit(labels), [_number(f, 7) for f in lines.frequency[shown]]),
        ("amplitude", unit, [_number(a, 3) for a in lines.amplitude[shown]]),
        ("+/-", "", [_number(a, 2) for a in lines.amplitude_std[shown]]),
        ("95% bound", unit, [_number(a, 3) for a in lines.amplitude_bound[shown]]),
        ("p-value", "", [_p_value(p) for p in lines.p_value[shown]]),
    ]
    return Table(columns, len(lines), "more")


def atom_table(
    atoms: Atoms, labels: Labels, total: float | None = None, *, typeset: bool = False
) -> Table:
    """Tabulate the heaviest atoms, with their shares of `total`; columns of dashes are left out."""
    shown = range(min(len(atoms), MAX_ROWS))
    frequency, error, period = atoms.frequency, atoms.frequency_std, atoms.period
    # Exact moments have no sampling noise, and so no p-value to speak of.
    p_value = atoms.p_value if atoms.weight_std.any() else atoms.p_value * math.nan
    names = [combination_name(atoms.combination[i], typeset=typeset) for i in shown]
    columns = [
        (
            "frequency",
            frequency_unit(labels),
            [_round_to_error(frequency[i], error[i]) for i in shown],
        ),
        ("+/-", "", [_number(error[i] or math.nan, 1) for i in shown]),
        ("period", period_unit(labels), [_number(period[i], 5) for i in shown]),
        (
            "amplitude",
            printable(labels.value_unit or ""),
            [_number(atoms.amplitude[i]) for i in shown],
        ),
        ("phase", "rad", [_number(round(atoms.phase[i], 2) + 0.0) for i in shown]),
        ("weight", "", [_number(atoms.weight[i]) for i in shown]),
        ("+/-", "", [_number(atoms.weight_std[i] or math.nan, 2) for i in shown]),
        ("share", "", [_share(atoms.weight[i], total) for i in shown]),
        ("p-value", "", [_p_value(p_value[i]) for i in shown]),
        ("combination", "", [name or "-" for name in names]),
    ]
    return _without_blank_columns(columns, len(atoms))


def peak_table(peaks: Peaks, labels: Labels, total: float | None = None) -> Table:
    """Tabulate the heaviest sharp peaks, with their shares of `total`."""
    shown = range(min(len(peaks), MAX_ROWS))
    period = peaks.period
    columns = [
        ("frequency", frequency_unit(labels), [_number(peaks.frequency[i]) for i in shown]),
        ("width", "", [_number(peaks.width[i], 2) for i in shown]),
        ("period", period_unit(labels), [_number(period[i]) for i in shown]),
        ("weight", "", [_number(peaks.weight[i], 3) for i in shown]),
        ("share", "", [_share(peaks.weight[i], total) for i in shown]),
    ]
    return _without_blank_columns(columns, len(peaks))


def _share(weight: float, total: float | None) -> str:
    if not total:
        return "-"
    return "<0.1%" if weight < 0.001 * total else f"{min(weight / total, 1):.1%}"


def _without_blank_columns(columns: list[tuple[str, str, list[str]]], length: int) -> Table:
    return Table([column for column in columns if set(column[2]) != {"-"}], length)


def _number(value: float, digits: int = 4) -> str:
    """Write a figure to so many digits, or a dash if it is not known."""
    return "-" if math.isnan(value) else f"{value:.{digits}g}"


def _round_to_error(value: float, error: float, otherwise: int = 7) -> str:
    """Write a figure down to the first digit of its standard error, in 4 to 10 digits."""
    if not (value and 0 < error < math.inf):
        return _number(value, otherwise)
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1
    return f"{value:#.{min(max(digits, 4), 10)}g}".rstrip(".")


def _p_value(value: float) -> str:
    return "<1e-16" if value < 1e-16 else _number(value, 1)
