"""A file, pipe or standard input as a stream of bytes, decompressed, with its format told."""

from __future__ import annotations

import contextlib
import importlib
import os
import re
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO, Any

from .._support.extras import require
from .._support.note import Note
from ._columns import Column
from ._limits import MAX_EXPANSION, check_expansion

_HEAD_BYTES = 4096
_PIECE_BYTES = 1 << 20
_HDF5 = rb"\x89HDF\r\n\x1a\n"
# Formats go by their first bytes, as names are often wrong or absent.
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9]1AY&SY",
    "lzma": rb"\xfd7zXZ\x00",
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "npy": rb"\x93NUMPY",
    "WAV": rb"(RIFF|RIFX|RF64)....WAVE",
    "HDF5": rb"(.{512}|.{1024}|.{2048})?" + _HDF5,
    "MATLAB": rb"MATLAB .{119}(IM|MI)",
    "NetCDF": rb"CDF[\x01\x02\x05]",
    "spectrum": rb"KOOPSPEC-RESULT",
    "checkpoint": rb"KOOPSPEC",
    "cross checkpoint": rb"KOOPCROS",
    "pickle": rb"\x80[\x02-\x05]",
    "xls": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1\x15",
    "Feather": rb"ARROW1\0\0",
    "FITS": rb"SIMPLE  = +T",
    "TDMS": rb"TDSm.\0\0\0",
}


@dataclass
class Outline:
    """What has been understood of a file so far, which outlasts an error in reading it."""

    format: str
    columns: list[Column] = field(default_factory=list)
    signals: list[Column] = field(default_factory=list)
    time_columns: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    #: Of a text table, the separator and the line of the first row.
    delimiter: str | None = None
    first_line: int | None = None


class Source:
    """Bytes to read once from the start, or to hand to a library as a path."""

    def __init__(
        self,
        name: str,
        read: Callable[[int], bytes],
        cleanup: contextlib.ExitStack,
        path: str | None = None,
        outer: Source | None = None,
    ) -> None:
        self.name = name
        self.cleanup = cleanup
        #: How many layers of compression lie around it.
        self.depth: int = outer.depth + 1 if outer else 0
        self.outline: Outline = outer.outline if outer else Outline("")
        #: The temporary files that `path` has written, for any layer.
        self.copies: list[str] = outer.copies if outer else []
        #: Called with the fraction read so far, where the size is known.
        self.report: Callable[[float], None] = lambda fraction: None
        self._read, self._path, self._outer = read, path, outer
        self._size = os.path.getsize(path) if path else 0
        self._fetched = 0
        self._ahead = bytearray()
        self.head = self.read(_HEAD_BYTES)
        self._ahead[:0] = self.head
        matching = (kind for kind, sign in _SIGNATURES.items() if re.match(sign, self.head, re.S))
        self.format = next(matching, "text")

    def read(self, size: int) -> bytes:
        """Return `size` bytes, or fewer only at the end."""
        # While the data swells as a bomb does, it is fetched ahead: it is then refused at the speed
        # of decompression, before any of it is parsed.
        while self._expands_too_fast() or len(self._ahead) < size:
            part = self._read(size - len(self._ahead) if len(self._ahead) < size else _PIECE_BYTES)
            self._fetched += len(part)
            if self._size:
                self.report(self._fetched / self._size)
            if not part:
                break
            if len(part) == size and not (self._ahead or self._outer):
                return part
            self._ahead += part
        data = bytes(self._ahead[:size])
        del self._ahead[:size]
        return data

    def _expands_too_fast(self) -> bool:
        if self._outer is None:
            return False
        check_expansion("the file", self._fetched, self._outer._fetched)
        return self._fetched > MAX_EXPANSION * self._outer._fetched

    def path(self) -> str:
        """Return a file that holds the bytes: a temporary copy if they have none of their own."""
        if self._path is None:
            folder = tempfile.TemporaryDirectory(prefix="koopspec-", ignore_cleanup_errors=True)
            path = os.path.join(self.cleanup.enter_context(folder), "input")
            with open(path, "wb") as copy:
                copy.writelines(iter(lambda: self.read(_PIECE_BYTES), b""))
            self._path = path
            self.copies.append(path)
        self._fetched = os.path.getsize(self._path)
        return self._path

    def unpacked(self, name: str, stream: Any) -> Source:
        """Return the source of what `stream` decompresses from this one."""
        self.cleanup.callback(stream.close)

        def read(size: int) -> bytes:
            try:
                with library_errors("the compressed data", passing=EOFError):
                    return bytes(stream.read1(size))
            except EOFError:
                note = Note(
                    "file_cut_short", "The compressed data stops short, so the record may be too."
                )
                self.outline.notes += [note] * (note not in self.outline.notes)
                return b""

        return Source(name, read, self.cleanup, outer=self)


def library(module: str, what: str) -> Any:
    """Import the library that reads a format, or name the format and the extra that brings it."""
    try:
        return require(module, "io")
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"to read {what}, {error}", name=error.name) from error


@contextlib.contextmanager
def library_errors(what: str, passing: type[Exception] = ImportError) -> Iterator[None]:
    """Turn a library's failure on a damaged file, which may be of any type, into a ValueError."""
    try:
        yield
    except (passing, MemoryError):
        raise
    except BaseException as error:
        # A panic in a library that is written in Rust is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        reason = str(error).strip().partition("\n")[0] or type(error).__name__
        raise ValueError(
            f"{what} cannot be read ({reason}); it may be damaged or cut short"
        ) from error


def _reader_of(stream: IO[Any]) -> Callable[[int], bytes]:
    """Adapt a binary or a text stream, which returns more bytes than characters."""
    surplus = b""

    def read(size: int) -> bytes:
        nonlocal surplus
        if not surplus:
            data = stream.read(size)
            surplus = data.encode(errors="replace") if isinstance(data, str) else data
        part, surplus = surplus[:size], surplus[size:]
        return part

    return read


def name_of(path: Any) -> str:
    """Return what messages call a path or an open file."""
    if hasattr(path, "read"):
        return str(getattr(path, "name", "the stream"))
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"path has type {type(path).__name__}; use a file name or an open file")
    return "standard input" if path == "-" else os.fsdecode(path)


@contextlib.contextmanager
def open_source(path: Any, report: Callable[[float], None]) -> Iterator[Source]:
    """Open a path, "-" for standard input, or an open file, and undo any compression."""
    name = name_of(path)
    with contextlib.ExitStack() as cleanup:
        if hasattr(path, "read"):
            source = Source(name, _reader_of(path), cleanup)
        elif path == "-":
            source = Source(name, _reader_of(getattr(sys.stdin, "buffer", sys.stdin)), cleanup)
        else:
            file = cleanup.enter_context(open(path, "rb"))
            is_regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
            source = Source(name, file.read, cleanup, name if is_regular else None)
        source.report = report
        if source.format in ("gzip", "bz2", "lzma"):
            stream = importlib.import_module(source.format).open(source)
            source = source.unpacked(os.path.splitext(name)[0], stream)
        yield source
