"""Tables whose rows are not one to a time step: a year to a row, or several rows to a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._support.note import Note
from .._time.dates import month_number
from ._assemble import Options, Rows
from ._columns import Column
from ._gaps import without_codes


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


def keep_last_iterations(rows: Rows) -> None:
    """Keep only the last of the rows that share a time."""
    if (stamps := rows.times.get("stamp")) is None:
        return
    last = np.flatnonzero(np.append(stamps[1:] != stamps[:-1], True))
    if len(last) < len(stamps):
        note = "Of the inner iterations of each time step, the last was kept."
        rows.notes.append(Note("rows_skipped", note))
        rows.keep(last)
