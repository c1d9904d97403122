"""A spectrum in words: the printed report, the notebook view and the JSON form."""

from __future__ import annotations

import html
import math
import textwrap
from typing import Any

import numpy as np

from koopspec._result.atoms import Atoms, atom_table, oscillator_table, peak_table, undetected_table
from koopspec._result.average import Average
from koopspec._result.decomposition import Decomposition
from koopspec._result.summary import summary, total_weight, whole
from koopspec._result.table import MAX_ROWS, Table
from koopspec._result.units import period_unit
from koopspec._support.wording import counted, printable

_JSON_VERSION = 1
_LINE_WIDTH = 96
# The report shows so many rows of a table; printed alone, a table shows more.
_REPORT_ROWS = 10
# Beyond the first three, it leaves out oscillators with less of the variance.
_FAINT_SHARE = 1e-3


def _heading(spec: Decomposition) -> list[str]:
    channels = np.size(spec.mean)
    title = "Koopman spectrum"
    if channels > 1:
        title += f" of {counted(channels, 'channel')}"
    elif spec.names:
        title += f" of {printable(spec.names[0])}"
    facts = ["exact moments" if spec.samples is None else counted(spec.samples, "sample")]
    if duration := spec._verdict["duration"]:
        facts[0] += f" over {duration * spec.dt:.6g} {period_unit(spec._labels)}"
    elif spec.time_unit:
        unit = printable(spec.time_unit) if spec.dt == 1 else period_unit(spec._labels)
        facts.append(f"dt {spec.dt:.6g} {unit}")
    elif spec.dt != 1:
        facts.append(f"dt {spec.dt:.6g}")
    if not duration:
        facts.append(f"order {spec.order}")
    if channels == 1 and not np.isnan(spec.mean):
        facts.append(f"mean {spec.mean:.6g} {printable(spec.value_unit or '')}".rstrip())
    facts.append(f"{whole(spec)} {spec.variance:.4g}")
    return [title, ", ".join(facts)]


def _tables(
    spec: Decomposition, *, typeset: bool = False, rows: int = _REPORT_ROWS
) -> list[tuple[str, Table]]:
    total = total_weight(spec)
    notable = int(np.count_nonzero(spec.oscillators.weight >= _FAINT_SHARE * total))
    oscillators = oscillator_table(spec.oscillators, spec._labels, total).cut(max(notable, 3))
    tables = [
        ("Oscillators", oscillators),
        ("Atoms", atom_table(spec.atoms, spec._labels, total, typeset=typeset)),
        ("Sharp peaks that are not atoms", peak_table(spec.peaks, spec._labels, spec.variance)),
        ("Known lines that were not detected", undetected_table(spec.undetected, spec._labels)),
    ]
    return [(title, table.cut(rows)) for title, table in tables if table.length]


def as_text(spec: Decomposition) -> str:
    """Write the report for a terminal."""
    tables = [f"{title}\n{textwrap.indent(t.as_text(), '  ')}" for title, t in _tables(spec)]
    notes = [
        textwrap.fill(f"Note: {printable(note)}", _LINE_WIDTH, subsequent_indent="  ")
        for note in spec.notes
    ]
    parts = ["\n".join(_heading(spec)), *tables, "\n".join(notes), summary(spec)]
    return "\n\n".join(filter(None, parts))


def as_html(spec: Decomposition, *, is_page: bool = False) -> str:
    """Write the report for a notebook. Its classes keep MathJax off a user's dollar signs.

    A page of its own has room for longer tables, and leads with the summary.
    """
    title, facts = map(html.escape, _heading(spec))
    tables = _tables(spec, typeset=True, rows=MAX_ROWS if is_page else _REPORT_ROWS)
    parts = [f"<p><strong>{title}</strong><br>{facts}</p>"]
    parts += [f"<p>{name}</p>{table.as_html()}" for name, table in tables]
    parts += [f"<p><em>Note:</em> {html.escape(note)}</p>" for note in spec.notes]
    if not is_page:
        parts.append(f"<p><strong>{html.escape(summary(spec))}</strong></p>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def plain(value: Any) -> Any:
    """Turn numbers into strict JSON: null if not finite, [real, imaginary] if complex."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return [plain(value.real), plain(value.imag)]
    return value if isinstance(value, str) or math.isfinite(value) else None


def _plain_time(time: float | np.datetime64 | None) -> float | str | None:
    return str(time) if isinstance(time, np.datetime64) else time


def _records(columns: dict[str, Any]) -> list[dict[str, Any]]:
    rows = zip(*map(plain, columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def atom_records(atoms: Atoms) -> list[dict[str, Any]]:
    """Write each atom, with its mode and its combination, as a JSON object."""
    more = {name: getattr(atoms, name) for name in ("mode", "combination", "is_combination")}
    return _records({**atoms._columns(), **more})


def average_record(average: Average) -> dict[str, Any]:
    """Write the averages, with the ends of their 95% intervals, as a JSON object."""
    low, high = average.interval()
    columns = {**vars(average), "low": low, "high": high}
    return {name: plain(column) for name, column in columns.items()}


def as_dict(spec: Decomposition) -> dict[str, Any]:
    """Write the report with the types of strict JSON only."""
    return {
        "version": _JSON_VERSION,
        "summary": summary(spec),
        "regime": spec.regime,
        "negligible": spec.negligible,
        "basis": _records(
            {name: getattr(spec.basis, name) for name in ("frequency", "frequency_std")}
        ),
        "oscillators": _records({**spec.oscillators._columns(), "mode": spec.oscillators.mode}),
        "atoms": atom_records(spec.atoms),
        "undetected": _records(spec.undetected._columns()),
        "peaks": _records(spec.peaks._columns()),
        "atomic_fraction": spec.atomic_fraction,
        "continuous_fraction": spec.continuous_fraction,
        "unresolved_fraction": spec.unresolved_fraction,
        "mean": plain(spec.mean),
        "average": average_record(spec.average),
        "variance": plain(spec.variance),
        "order": spec.order,
        "samples": spec.samples,
        "dt": spec.dt,
        "start": _plain_time(spec.start),
        "stop": _plain_time(spec.stop),
        "onesided": spec.onesided,
        "time_unit": spec.time_unit,
        "value_unit": spec.value_unit,
        "names": list(spec.names),
        "channel_shape": list(spec.channel_shape),
        "notes": spec.notes,
        "findings": spec.findings,
    }
