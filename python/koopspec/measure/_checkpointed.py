"""What the accumulators share: a core behind a lock, the edge for chunks, and checkpoints."""

import os
import threading
import weakref
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from .._core.accumulator import MomentAccumulator
from .._core.modes import ModeAccumulator
from .._core.monitor import Monitor
from .._input.arrays import Samples
from .._input.stream import StreamState, read_chunk
from .._support.atomic import encoded_path

_Core = TypeVar("_Core", MomentAccumulator, ModeAccumulator, Monitor)
_Self = TypeVar("_Self", bound="Checkpointed[Any]")


_ALIVE: "weakref.WeakSet[Checkpointed[Any]]" = weakref.WeakSet()


class _AbandonedLock:
    """Stands in for a lock whose holder did not survive a fork."""

    def __enter__(self) -> None:
        raise RuntimeError(
            "another thread was using this accumulator when the process forked, so it may be half "
            "updated; fork before that thread starts, or pass the child a copy"
        )

    def __exit__(self, *error: object) -> None:
        pass


def _abandon_held_locks() -> None:
    for accumulator in list(_ALIVE):
        if accumulator._lock.acquire(blocking=False):
            accumulator._lock.release()
        else:
            accumulator._lock = _AbandonedLock()
            _ALIVE.discard(accumulator)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_abandon_held_locks)


class Checkpointed(Generic[_Core]):
    """An accumulator of the core, which several threads may share."""

    _CORE: ClassVar[Any]
    _NEW_STREAM: ClassVar[StreamState] = StreamState()
    _core: _Core

    def _adopt(self: _Self, core: Any) -> _Self:
        self._core = core
        self._lock: Any = threading.RLock()
        _ALIVE.add(self)
        self._stream = self._NEW_STREAM
        return self

    @property
    def channels(self) -> int:
        """Values in each time step."""
        with self._lock:
            return self._core.channels()

    @property
    def dtype(self) -> np.dtype[Any]:
        """float64 or complex128."""
        with self._lock:
            return np.dtype(complex if self._core.is_complex() else float)

    @property
    def count(self) -> int:
        """Time steps taken in, gaps included."""
        with self._lock:
            return self._core.count()

    def _read(self, chunk: Any) -> tuple[Samples, StreamState]:
        """Check the next chunk. Its warnings point at whoever called `update`, three calls up."""
        channels = self.channels
        samples, stream = read_chunk(chunk, self._stream, channels, stacklevel=5)
        if samples.channels != channels:
            raise ValueError(
                f"the chunk has {samples.channels} channel(s), but the accumulator has "
                f"{channels}; use the shape (steps, {channels})"
            )
        if samples.is_complex and self.dtype.kind != "c":
            raise TypeError(
                "the chunk is complex, but the accumulator is real; make it with dtype=complex"
            )
        return samples, stream

    def copy(self: _Self) -> _Self:
        """An independent accumulator in the same state."""
        with self._lock:
            twin = object.__new__(type(self))._adopt(self._core.copy())
            twin._stream = self._stream
            return twin

    def to_bytes(self) -> bytes:
        """The checkpoint that `save` writes."""
        with self._lock:
            return self._core.to_bytes()

    @classmethod
    def from_bytes(cls: type[_Self], data: bytes) -> _Self:
        """Restore a checkpoint. A truncated, corrupt or newer one raises ValueError."""
        data = data if isinstance(data, bytes) else memoryview(data).tobytes()
        return object.__new__(cls)._adopt(cls._CORE.from_bytes(data))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint atomically: a kill or a full disk leaves the previous file whole."""
        with self._lock:
            self._core.save(encoded_path(path))

    @classmethod
    def load(cls: type[_Self], path: str | os.PathLike[str]) -> _Self:
        """Read a checkpoint written by `save`, or by the C++ or C interface. It runs no code."""
        try:
            return object.__new__(cls)._adopt(cls._CORE.load(encoded_path(path)))
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None

    def __getstate__(self) -> bytes:
        return self.to_bytes()

    def __setstate__(self, state: bytes) -> None:
        self._adopt(self._CORE.from_bytes(state))
