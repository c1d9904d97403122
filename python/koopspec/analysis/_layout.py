"""Numbers, units and tables as people read them, in plain text and in HTML."""

from __future__ import annotations

import html
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from koopspec.analysis._verdict import Labels

if TYPE_CHECKING:
    from koopspec.analysis._atoms import Atoms, Peaks

_MAX_ROWS = 20
_UNIT_WORDS = {"second", "minute", "hour", "day", "week", "month", "year", "sample"}


def printable(text: str) -> str:
    """Blank out control characters, so that a user's text cannot break a line or a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def counted(count: int, noun: str) -> str:
    """Write '1 atom' or '3 atoms'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def time_unit(labels: Labels) -> str:
    """Name the unit of time: the stated one, else 'sample' at a step of 1, else 'time unit'."""
    if labels.time_unit:
        return printable(labels.time_unit)
    return "sample" if labels.dt == 1 else "time unit"


def period_unit(labels: Labels) -> str:
    """Name the unit of a period: a word in the plural, a symbol as it is."""
    unit = time_unit(labels)
    return f"{unit}s" if unit in _UNIT_WORDS or unit == "time unit" else unit


def frequency_unit(labels: Labels) -> str:
    """Name the unit of a frequency."""
    unit = time_unit(labels)
    return "Hz" if unit in ("s", "second") else f"cycles/{unit}"


def percent(fraction: float) -> str:
    """Write a fraction as a percentage that reads 0% or 100% only if it is exactly that."""
    if 0 < fraction < 0.001:
        return "under 0.1%"
    if 0.999 < fraction < 1:
        return "over 99.9%"
    return f"{fraction:.0%}" if 0.1 <= fraction <= 0.99 or fraction in (0, 1) else f"{fraction:.1%}"


def number(value: float, digits: int = 4) -> str:
    """Write a figure to so many digits, or a dash if it is not known."""
    return "-" if math.isnan(value) else f"{value:.{digits}g}"


def _to_its_error(value: float, error: float) -> str:
    """Write a figure down to the first digit of its standard error, in 4 to 10 digits."""
    if not (value and 0 < error < math.inf):
        return number(value, 7)
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1
    return f"{value:#.{min(max(digits, 4), 10)}g}".rstrip(".")


def _p_value(value: float) -> str:
    return "<1e-16" if value < 1e-16 else number(value, 1)


@dataclass(frozen=True)
class Table:
    """Columns of text, each under a heading and a unit, of which `length` rows exist."""

    columns: list[tuple[str, str, list[str]]]
    length: int

    def _rows(self) -> list[tuple[str, ...]]:
        return list(zip(*([name, unit, *cells] for name, unit, cells in self.columns), strict=True))

    def _omitted(self) -> str:
        return f"... and {self.length - _MAX_ROWS:,} lighter" if self.length > _MAX_ROWS else ""

    def as_text(self) -> str:
        """Lay the table out in right-aligned columns."""
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
        return "\n".join(filter(None, [*lines, self._omitted()]))

    def as_html(self) -> str:
        """Lay the table out for a notebook, with every cell escaped."""

        def row(cells: tuple[str, ...], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        names, units, *body = self._rows()
        head = f"<thead>{row(names, 'th')}{row(units, 'td')}</thead>"
        rest = f"<p>{self._omitted()}</p>" if self._omitted() else ""
        return f"<table>{head}<tbody>{''.join(row(r, 'td') for r in body)}</tbody></table>{rest}"


def atom_table(atoms: Atoms, labels: Labels, total: float | None = None) -> Table:
    """Tabulate the heaviest atoms, with their shares of `total`; columns of dashes are left out."""
    shown = range(min(len(atoms), _MAX_ROWS))
    frequency, error, period = atoms.frequency, atoms.frequency_std, atoms.period
    # Exact moments have no sampling noise, and so no p-value to speak of.
    p_value = atoms.p_value if atoms.weight_std.any() else atoms.p_value * math.nan
    columns = [
        (
            "frequency",
            frequency_unit(labels),
            [_to_its_error(frequency[i], error[i]) for i in shown],
        ),
        ("+/-", "", [number(error[i] or math.nan, 1) for i in shown]),
        ("period", period_unit(labels), [number(period[i], 5) for i in shown]),
        (
            "amplitude",
            printable(labels.value_unit or ""),
            [number(atoms.amplitude[i]) for i in shown],
        ),
        ("phase", "rad", [number(round(atoms.phase[i], 2) + 0.0) for i in shown]),
        ("weight", "", [number(atoms.weight[i]) for i in shown]),
        ("+/-", "", [number(atoms.weight_std[i] or math.nan, 2) for i in shown]),
        ("share", "", [_share(atoms.weight[i], total) for i in shown]),
        ("p-value", "", [_p_value(p_value[i]) for i in shown]),
    ]
    return _without_blank_columns(columns, len(atoms))


def peak_table(peaks: Peaks, labels: Labels, total: float | None = None) -> Table:
    """Tabulate the heaviest sharp peaks, with their shares of `total`."""
    shown = range(min(len(peaks), _MAX_ROWS))
    period = peaks.period
    columns = [
        ("frequency", frequency_unit(labels), [number(peaks.frequency[i]) for i in shown]),
        ("width", "", [number(peaks.width[i], 2) for i in shown]),
        ("period", period_unit(labels), [number(period[i]) for i in shown]),
        ("weight", "", [number(peaks.weight[i], 3) for i in shown]),
        ("share", "", [_share(peaks.weight[i], total) for i in shown]),
    ]
    return _without_blank_columns(columns, len(peaks))


def _share(weight: float, total: float | None) -> str:
    if not total:
        return "-"
    return "<0.1%" if weight < 0.001 * total else f"{weight / total:.1%}"


def _without_blank_columns(columns: list[tuple[str, str, list[str]]], length: int) -> Table:
    return Table([column for column in columns if set(column[2]) != {"-"}], length)
