"""Arrays that move to a temporary file once they are large, so that memory stays bounded."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

#: An array of more bytes than this lives in a temporary file.
IN_MEMORY_BYTES = 32 << 20

_BLOCK_VALUES = 1 << 15


def blocks(rows: int, width: int = 1) -> Iterator[slice]:
    """Cut `rows` rows of `width` values into pieces that fit the processor's cache."""
    size = max(1, _BLOCK_VALUES // max(1, width))
    return (slice(start, min(start + size, rows)) for start in range(0, rows, size))


class Spool:
    """Collects blocks of rows, all of the first one's dtype and row shape, into one array."""

    def __init__(self) -> None:
        self.rows = 0
        # Pages that are never written cost nothing, and growing by copies would.
        self._memory = np.empty(IN_MEMORY_BYTES, np.uint8)
        self._size = 0
        self._file: IO[bytes] | None = None
        self._empty: NDArray[Any] = np.empty(0)

    def append(self, block: NDArray[Any]) -> None:
        """Add rows at the end."""
        if not self.rows:
            self._empty = np.empty((0, *block.shape[1:]), block.dtype)
        data = np.ascontiguousarray(block, self._empty.dtype).ravel().view(np.uint8)
        if self._file is None and self._size + data.size > self._memory.size:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 (closed by `array` or `close`)
            self._file.write(self._memory[: self._size].data)
            self._memory = np.empty(0, np.uint8)
        if self._file is None:
            self._memory[self._size : self._size + data.size] = data
        else:
            self._file.write(data.data)
        self._size += data.size
        self.rows += len(block)

    def array(self) -> NDArray[Any]:
        """Finish, and return all the rows. A temporary file goes when the array does."""
        shape = (self.rows, *self._empty.shape[1:])
        if self._file is None:
            self._memory.resize(self._size, refcheck=False)
            return self._memory.view(self._empty.dtype).reshape(shape)
        with self._file as file:
            file.flush()
            return np.asarray(np.memmap(file, self._empty.dtype, "r+", shape=shape))

    def close(self) -> None:
        """Give up the temporary file, if `array` has not taken it."""
        if self._file is not None:
            self._file.close()


def by_blocks(make: Callable[[slice], NDArray[Any]], rows: int, width: int = 1) -> NDArray[Any]:
    """Build an array of `rows` rows from the pieces that `make` returns."""
    spool = Spool()
    try:
        for piece in blocks(rows, width):
            spool.append(make(piece))
        return spool.array()
    finally:
        spool.close()
