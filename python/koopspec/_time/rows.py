"""The rows of a record with their time stamps, as the steps that place them in time see them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.spool import blocks, by_blocks
from .._support.types import Floats, Integers

#: The mean length of a month, in seconds.
MONTH = 365.2425 / 12 * 86_400.0
#: A statistic of a long record is taken on this many stretches of it, of this many rows each.
_STRETCHES, _STRETCH_ROWS = 16, 1024
#: A statistic of the values is taken on at most this many channels.
_SAMPLED_CHANNELS = 16


class StampError(ValueError):
    """Stamps that cannot be used. Unless `is_fatal`, a given `dt` can stand in for them."""

    def __init__(self, cause: str, remedy: str, is_fatal: bool = True) -> None:
        super().__init__(cause, remedy, is_fatal)
        self.cause, self.remedy, self.is_fatal = cause, remedy, is_fatal

    def __str__(self) -> str:
        return f"{self.cause}; {self.remedy}"


@dataclass(frozen=True)
class StampedRows:
    """A selection of the rows that came in, in the order in which they are to be used."""

    #: One stamp for each selected row: numbers, datetime64 or timedelta64.
    stamps: NDArray[Any]
    #: The place of each selected row among those that came in.
    index: range | Integers
    #: How many rows came in.
    total: int
    #: The values of all the rows that came in, time first, or None if they cannot be looked at.
    values: NDArray[Any] | None
    #: Names a row that came in, for a message.
    locate: Callable[[int], str]

    def __len__(self) -> int:
        return len(self.stamps)

    @property
    def is_dated(self) -> bool:
        """Whether the stamps are dates or durations, whose ticks are seconds."""
        return self.stamps.dtype.kind in "mM"

    def ticks(self, rows: slice | Integers) -> Floats:
        """Return times from the first row, in seconds if the stamps are not plain numbers."""
        return elapsed(self.stamps[rows], self.stamps[0])

    def steps(self) -> Iterator[tuple[int, Floats]]:
        """Yield the steps in blocks, each with the row that its first step leads to."""
        for piece in blocks(len(self) - 1):
            yield piece.start + 1, np.diff(self.ticks(slice(piece.start, piece.stop + 1)))

    def sampled_steps(self) -> Floats:
        """Return steps from all over the record, at no regular stride that gaps could match."""
        count, wanted = len(self) - 1, 1 << 12
        if count <= wanted:
            return np.diff(self.ticks(slice(None)))
        rows = (np.arange(wanted) * (math.sqrt(5) - 1) / 2 % 1 * count).astype(np.int64)
        return self.ticks(rows + 1) - self.ticks(rows)

    def oldest_first(self) -> StampedRows:
        """Turn the rows over if time mostly falls."""
        steps = self.sampled_steps()
        if np.count_nonzero(steps < 0) <= np.count_nonzero(steps > 0):
            return self
        return replace(self, stamps=self.stamps[::-1], index=self.index[::-1])

    def select(self, rows: Integers) -> StampedRows:
        """Keep some of the rows, in the order given."""
        return replace(
            self,
            stamps=by_blocks(lambda piece: self.stamps[rows[piece]], len(rows)),
            index=by_blocks(lambda piece: take(self.index, rows[piece]), len(rows)),
        )

    def present(self, rows: slice) -> NDArray[np.bool_]:
        """Say which of some rows hold a value that is no gap."""
        ranks = np.arange(rows.start, rows.stop)
        if self.values is None:
            return np.ones(len(ranks), bool)
        return np.asarray(~np.isnan(table_of(self.values[take(self.index, ranks)])).all(axis=1))

    def ranks_present(self) -> Integers:
        """Return the rows that hold a value."""
        width = 1 if self.values is None else self.values[0].size
        return by_blocks(
            lambda rows: rows.start + np.flatnonzero(self.present(rows)), len(self), width
        )

    def blocks(self) -> Iterator[slice]:
        """Cut the rows into pieces whose values fit the processor's cache."""
        return blocks(len(self), 1 if self.values is None else self.values[0].size)

    def signals(self, rows: Integers) -> NDArray[Any]:
        """Return a few channels of some rows, with NaN at the gaps: enough to judge them by."""
        if self.values is None:
            return np.empty((len(rows), 0))
        width, index = self.values[0].size, take(self.index, rows)
        if self.values.ndim == 1:
            return table_of(self.values[index])
        channels = np.linspace(0, width - 1, min(width, _SAMPLED_CHANNELS)).astype(np.int64)
        places = np.unravel_index(channels, self.values.shape[1:])
        return table_of(self.values[(index[:, None], *places)])

    def name(self, row: int) -> str:
        """Name a selected row as the user knows it."""
        return self.locate(int(self.index[row]))

    def place(self, row: int) -> str:
        """Name the step that leads to a row, as the user's rows run."""
        before, after = sorted((row - 1, row), key=lambda rank: int(self.index[rank]))
        return (
            f"at {self.name(after)} ({show(self.stamps[before])}, then {show(self.stamps[after])})"
        )


def take(index: range | Integers, ranks: Integers) -> Integers:
    """Return ``index[ranks]``, without making an array of a range."""
    return index.start + index.step * ranks if isinstance(index, range) else index[ranks]


def table_of(values: NDArray[Any]) -> NDArray[Any]:
    """Return rows of any shape as a table of doubles, with NaN where they were masked."""
    table = values.astype(complex if values.dtype.kind == "c" else float, copy=False)
    if hasattr(table, "filled"):
        table = table.filled(np.nan)
    return np.asarray(table).reshape(len(values), math.prod(values.shape[1:]))


def stretches(count: int) -> list[slice]:
    """Return all of `count` rows if they are few, and else stretches spread over them."""
    if count <= _STRETCHES * _STRETCH_ROWS:
        return [slice(0, count)]
    firsts = np.linspace(0, count - _STRETCH_ROWS, _STRETCHES).astype(int).tolist()
    return [slice(first, first + _STRETCH_ROWS) for first in firsts]


def elapsed(stamps: NDArray[Any], origin: Any) -> Floats:
    """Return the times since `origin`, in seconds if the stamps are not plain numbers."""
    if stamps.dtype.kind in "mM":
        resolution = np.datetime_data(stamps.dtype)[0]
        if resolution in ("Y", "M"):
            return np.asarray((stamps - origin) / np.timedelta64(1, "M") * MONTH)
        if resolution == "ns" and stamps.size:
            span = np.abs(stamps.astype(np.int64) - float(origin.astype(np.int64))).max()
            if span > 9e18:  # A difference of nanoseconds overflows after 292 years.
                coarser = f"{stamps.dtype.kind}8[us]"
                stamps, origin = stamps.astype(coarser), origin.astype(coarser)
        return np.asarray((stamps - origin) / np.timedelta64(1, "s"))
    if stamps.dtype.kind in "iu":  # Subtracting first keeps every digit of epoch nanoseconds.
        return np.asarray(stamps.astype(np.int64) - origin.astype(np.int64), np.float64)
    return np.asarray(stamps.astype(np.float64, copy=False) - float(origin))


def later(origin: Any, ticks: Floats) -> NDArray[Any]:
    """Invert `elapsed`. Dates come back in microseconds, unless they were finer."""
    if origin.dtype.kind not in "mM":
        return np.asarray(float(origin) + ticks)
    is_fine = np.datetime_data(origin.dtype)[0] in ("ns", "ps", "fs", "as")
    unit, scale = ("ns", 1e9) if is_fine else ("us", 1e6)
    first = origin.astype(f"{origin.dtype.kind}8[{unit}]")
    return np.asarray(first + np.rint(ticks * scale).astype(f"m8[{unit}]"))


def show(stamp: Any) -> str:
    """Write a stamp for a message."""
    if isinstance(stamp, np.datetime64):
        return str(np.datetime_as_string(stamp, unit="auto"))
    if isinstance(stamp, np.timedelta64):
        return f"{stamp / np.timedelta64(1, 's'):.15g} s"
    return f"{float(stamp):.15g}"
