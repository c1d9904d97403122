"""Tables in long form, which have a row for each probe at each time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._time.grid import MAX_STRETCH, Grid
from .._time.rows import table_of
from ._columns import Column

_EXAMINED_ROWS, _EXAMINED_SIGNALS, _FEWEST_TIMES = 1 << 16, 16, 16

_NAMES = re.compile(
    r"(probe|station|site|sensor|node|channel|gauge|device|location|city|country|symbol|ticker"
    r"|variable|parameter|firm|company|subject|region)( (id|no|nr|number|index|name|code))?"
)


@dataclass(frozen=True)
class Probes:
    """The names of the probes, and which of them each row is of."""

    names: Sequence[str]
    #: None if the rows of each time go through the probes in order.
    of_row: NDArray[np.intp] | None = None

    @classmethod
    def labelled(
        cls, column: Column, labels: Sequence[str], of_row: NDArray[np.intp]
    ) -> Probes | None:
        """Name the probes after the values of a column, if it has several."""
        prefix = f"{column.name} " * (column.kind == "number")
        return cls([prefix + label for label in labels], of_row) if len(labels) > 1 else None


def probe_column(columns: Sequence[Column]) -> Column | None:
    """Return the column whose name says that it tells probes or stations apart, if there is one."""
    if len(columns) < 3:
        return None
    named = (column for column in columns if _NAMES.fullmatch(column.words))
    return next(filter(_holds_labels, named), None)


@np.errstate(all="ignore")
def _holds_labels(column: Column) -> bool:
    """Say whether a column is text, or whole numbers that stand still or take turns."""
    if column.kind != "number":
        return column.kind in ("text", "flagged")
    counts = np.unique(column.sample, return_counts=True)[1]
    is_counting = np.unique(np.diff(column.sample)).size <= 3
    return not (column.sample % 1).any() and bool(
        is_counting or (np.ptp(counts) <= 1 and counts[0] > 1)
    )


@np.errstate(all="ignore")
def probes_in_turn(values: NDArray[Any], stamps: NDArray[Any]) -> Probes | None:
    """Find probes that nothing labels: each time has as many rows, which go through them in turn.

    Stamps with too few digits repeat as well. But then a row is more like the next one than like
    the row in its place at the next time, and with probes it is the other way round.
    """
    head = stamps[:_EXAMINED_ROWS]
    sizes = np.diff(np.flatnonzero(np.append(True, head[1:] != head[:-1])))
    if values.ndim > 2 or len(sizes) < _FEWEST_TIMES or not 1 < sizes.min() == sizes.max():
        return None
    count = int(sizes[0])
    table = table_of(values[: len(head)].reshape(len(head), -1)[:, :_EXAMINED_SIGNALS])
    to_next, to_own = (np.nansum(np.abs(table[k:] - table[:-k]) ** 2) for k in (1, count))
    return Probes([f"probe{i}" for i in range(count)]) if 2 * to_own < to_next else None


def pivot(
    values: NDArray[Any], stamps: NDArray[Any] | None, probes: Probes
) -> tuple[NDArray[Any], NDArray[np.intp]] | None:
    """Return a row for each time with the probes side by side, and the first old row of each.

    Return None if the probes share no times, as when one sensor took another's place.
    """
    count, order = len(probes.names), np.arange(len(values))
    is_new = order % count == 0 if stamps is None else np.append(True, stamps[1:] != stamps[:-1])
    firsts, places = np.flatnonzero(is_new), np.cumsum(is_new) - 1
    of_row = probes.of_row
    if of_row is None:
        of_row = (order - firsts[places]) % count
    elif stamps is not None:
        filled = np.unique(places * count + of_row).size
        if filled - len(firsts) < count:  # Each probe's rows stand together, not each time's.
            _, firsts, places = np.unique(stamps, return_index=True, return_inverse=True)
            filled = np.unique(places * count + of_row).size
        if filled - len(firsts) < count:
            return None
        if filled < len(values):
            raise ValueError(
                "some rows repeat both the time and the probe or station of another; remove "
                "them, or put each probe in a file of its own"
            )
    if len(firsts) * count > MAX_STRETCH * len(values):
        raise ValueError(
            f"its {count} probes or stations have hardly a time in common; put each in a file of "
            "its own"
        )
    values = values.reshape(len(values), -1)
    shape = (len(firsts), count, values.shape[1])
    table = np.full(shape, np.nan, Grid.sample_dtype(values.dtype))
    table[places, of_row] = values
    return table.reshape(len(firsts), -1), firsts
