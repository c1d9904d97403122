"""WAV files: by SciPy where it can, and by libsndfile in the encodings that SciPy lacks."""

from __future__ import annotations

import contextlib
import os
import re
import struct
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.note import Note
from .._support.spool import Spool
from ._arrays import Variable
from ._columns import Step
from ._limits import check_expansion, check_loaded_size
from ._source import Source, library, library_errors

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_ENCODINGS = {2: "ADPCM", 6: "A-law", 7: "µ-law", 0x11: "IMA ADPCM", 0x31: "GSM", 0x55: "MP3"}
# Writers that cannot seek back, or that were stopped, leave one of these for the size of the data.
_UNKNOWN_SIZES = (0, 0x7FFFFFFF, 0x7FFFF000, 0xFFFFFFFF)
_BLOCK_VALUES = 1 << 18


def _layout(path: str) -> tuple[int, int, int, int]:
    """Return the encoding, the bits of a sample, and the bytes of sound declared and present."""
    encoding = bits = long_size = 0
    with open(path, "rb") as file:
        order = ">" if file.read(12).startswith(b"RIFX") else "<"
        while len(tag := file.read(8)) == 8:
            name, size = struct.unpack(order + "4sI", tag)
            start = file.tell()
            if name == b"data":
                return encoding, bits, long_size or size, os.path.getsize(path) - start
            if name == b"ds64":
                long_size = struct.unpack("<8xQ", file.read(16))[0]
            if name == b"fmt ":
                encoding, bits = struct.unpack(order + "H12xH", file.read(16))
                if encoding == _EXTENSIBLE:
                    encoding = struct.unpack(order + "8xI", file.read(12))[0]
            file.seek(start + size + size % 2)
    raise ValueError("it ends before its sound begins")


def _is_followed_by_sound(path: str, surplus: int) -> bool:
    """Say whether the last bytes of a file, after the declared sound, are neither chunk nor tag."""
    with open(path, "rb") as file:
        file.seek(-surplus, os.SEEK_END)
        tag = file.read(9).removeprefix(b"\0")
    if tag.startswith((b"ID3", b"TAG", b"APETAGEX")) or len(tag) < 8:
        return False
    size = min(int.from_bytes(tag[4:8], "little"), int.from_bytes(tag[4:8], "big"))
    return not (re.fullmatch(rb"[\w ]{4}", tag[:4]) and size <= surplus)


def _by_scipy(path: str) -> tuple[int, NDArray[Any]] | None:
    from scipy.io import wavfile

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy warns of each tag that it passes over.
        with contextlib.suppress(Exception):
            return wavfile.read(path, mmap=True)
        # 24-bit sound cannot be mapped, nor can a recording that was cut short.
        check_loaded_size("the sound", 2 * os.path.getsize(path), "convert it to 16 or 32 bits")
        with contextlib.suppress(Exception):
            return wavfile.read(path)
    return None


def _by_libsndfile(path: str, what: str, dtype: str) -> tuple[int, NDArray[Any]]:
    soundfile = library("soundfile", what)
    with (
        library_errors(what),
        soundfile.SoundFile(path) as file,
        contextlib.closing(Spool()) as spool,
    ):
        check_expansion("the sound", 2 * file.frames * file.channels, os.path.getsize(path))
        while len(block := file.read(max(1, _BLOCK_VALUES // file.channels), dtype)):
            spool.append(block)
        return file.samplerate, spool.array()


def wav_variables(source: Source) -> list[Variable]:
    path = source.path()
    with library_errors("the WAV file"):
        encoding, bits, declared, present = _layout(path)
    found = _by_scipy(path) if encoding in (_PCM, _FLOAT) and declared else None
    if found is None:
        # These types give the scale that SciPy gives.
        dtype = "float64" if encoding == _FLOAT else "int32" if bits > 16 else "int16"
        name = _ENCODINGS.get(encoding, f"format {encoding:#x}")
        what = "the unfinished WAV file" if encoding in (_PCM, _FLOAT) else f"the {name} WAV file"
        found = _by_libsndfile(path, what, dtype)
    rate, sound = found
    if not rate:
        raise ValueError("the sampling rate of the sound is 0; the file is damaged")
    if declared > present and declared not in _UNKNOWN_SIZES:
        source.outline.notes.append(
            Note(
                "file_cut_short",
                f"The sound is cut short: the file declares {declared} bytes, and holds {present}.",
            )
        )
    elif 0 < declared < present and _is_followed_by_sound(path, present - declared):
        text = (
            f"The file declares {declared} bytes of sound, and the {present - declared} after them "
            "were left out. If they are sound too, mend the header, as sox --ignore-length does."
        )
        source.outline.notes.append(Note("file_cut_short", text))
    array = np.asarray(sound)
    return [Variable("", array.shape, array.dtype, lambda: array, axis=0, step=Step(1 / rate, "s"))]
