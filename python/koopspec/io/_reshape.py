"""Tables whose rows are not one to a time step: a year to a row, or several rows to a time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._note import Note
from .._time.dates import month_number
from ._assemble import Options, Rows
from ._columns import Column, Selector
from ._gaps import without_codes
from ._layout import Layout
from ._roles import find_time

_PROBE_WORDS = re.compile(
    r"(probe|station|site|sensor|point|node|channel|gauge|device|depth|level|height)"
    r"( (id|no|nr|number|index))?|id|[xyz]"
)


def month_columns(columns: Sequence[Column]) -> list[Column]:
    """Return the twelve columns of a table that has a year to each row, if it is one."""
    years = columns[0].sample
    if len(columns) == 13 and not any(column.name for column in columns) and len(years) > 2:
        is_yearly = 1500 < years[0] < 2400 and years[0] % 1 == 0 and (np.diff(years) == 1).all()
        return list(columns[1:]) if is_yearly else []
    numbers = [month_number(column.name) for column in columns[:20]]
    first = numbers.index(1) if 1 in numbers else 0
    if (
        first
        and numbers[first : first + 12] == list(range(1, 13))
        and columns[first - 1].kind == "number"
    ):
        return list(columns[first : first + 12])
    return []


def unstack_years(rows: Rows, options: Options) -> Rows:
    """Turn a year to a row into a month to a row, up to the last month that has a value."""
    years = rows.times["year"]
    values = without_codes(rows.values, rows.signals, options.missing_numbers)
    is_reversed = years[0] > years[-1]
    order = slice(None, None, -1 if is_reversed else 1)
    values = values[order].reshape(-1, 1)
    filled = np.flatnonzero(~np.isnan(values[:, 0]))
    end = filled[-1] + 1 if filled.size else len(values)
    times = {"year": np.repeat(years[order], 12)[:end], "month": np.arange(end) % 12 + 1}
    signal = Column(0, "", "number")
    if not rows.signals[0].name:
        rows.notes.append(
            Note("table_reshaped", "The twelve columns beside the year were read as its months.")
        )

    def locate(row: int) -> str:
        return rows.locate(len(years) - 1 - row // 12 if is_reversed else row // 12)

    time_columns = {**rows.time_columns, "month": signal}
    return Rows(values[:end], [signal], time_columns, times, locate, rows.notes)


def find_probes(layout: Layout, time: Sequence[Selector] | None) -> tuple[Column, list[str]] | None:
    """Return a column that goes through the same probes at each time, and their names."""
    cells = layout.sample
    # Most tables have no cell in common between their first rows, and are turned away at once.
    if len(cells) < 4 or not any(a == b for a, b in zip(*cells[:2], strict=True)):
        return None
    time_columns = find_time(layout.columns, time)
    stamps = [[row[column.index] for column in time_columns.values()] for row in cells]
    count = next((i for i, stamp in enumerate(stamps) if stamp != stamps[0]), 0)
    if count < 2 or len(cells) < 2 * count:
        return None
    if any((stamps[i] != stamps[i - 1]) != (i % count == 0) for i in range(1, len(cells))):
        return None
    for column in layout.columns:
        # A number that starts again at each time may as well count the samples within a second.
        if column.kind in ("text", "flagged") or _PROBE_WORDS.fullmatch(column.words):
            labels = [row[column.index] for row in cells]
            if len(set(labels[:count])) == count and labels[count:] == labels[:-count]:
                prefix = "" if column.kind == "text" else f"{column.name} "
                return column, [prefix + label for label in labels[:count]]
    return None


def _first_rows_of_times(rows: Rows) -> NDArray[np.intp]:
    is_new = np.zeros(len(rows.values), bool)
    is_new[0] = True
    for times in rows.times.values():
        is_new[1:] |= (times[1:] != times[:-1]).any(axis=tuple(range(1, times.ndim)))
    return np.flatnonzero(is_new)


def spread_probes(rows: Rows, probes: Sequence[str]) -> None:
    """Make a channel of each probe, where each time has a row for each of them in turn."""
    count, total = len(probes), len(rows.values)
    if rows.times:
        lengths = np.diff(_first_rows_of_times(rows), append=total)
        is_whole = np.repeat(lengths % count == 0, lengths)
    else:
        is_whole = np.arange(total) < total - total % count
    if not is_whole.all():
        first = rows.locate(int(is_whole.argmin()))
        if 2 * np.count_nonzero(is_whole) < total:
            raise ValueError(
                f"from {first} on, most times lack a row for some of the {count} probes; put each "
                "probe in a column or a file of its own"
            )
        rows.notes.append(
            Note(
                "rows_skipped",
                f"Times that lack some of the {count} probes were left out, first {first}.",
            )
        )
        rows.keep(np.flatnonzero(is_whole))
    locate = rows.locate
    rows.values = rows.values.reshape(len(rows.values) // count, -1)
    rows.times = {role: times[::count] for role, times in rows.times.items()}
    rows.locate = lambda row: locate(count * row)
    rows.signals = [
        replace(column, name=f"{column.name or f'column {column.index}'} at {probe}")
        for probe in probes
        for column in rows.signals
    ]
    rows.notes.append(
        Note(
            "table_reshaped",
            f"Each time has a row for each of {count} probes, which became channels.",
        )
    )


def keep_last_iterations(rows: Rows) -> None:
    """Keep only the last of the rows that share a time."""
    last = np.append(_first_rows_of_times(rows)[1:], len(rows.values)) - 1
    if rows.times and len(last) < len(rows.values):
        rows.notes.append(
            Note("rows_skipped", "Of the inner iterations of each time step, the last was kept.")
        )
        rows.keep(last)
