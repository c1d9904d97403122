"""Writing a file so that a failure leaves the previous one whole."""

import contextlib
import os
import stat
import sys
from collections.abc import Iterator
from typing import BinaryIO

# Linux follows no longer a chain of symbolic links.
_MAX_LINKS = 40


def descriptor_of(path: str | os.PathLike[str]) -> int | None:
    """Return the open file descriptor that a name such as /dev/stdout or /dev/fd/3 stands for."""
    link = os.fsdecode(path)
    for _ in range(_MAX_LINKS):
        folder, name = os.path.split(link)
        if name.isdecimal() and os.path.realpath(folder) in ("/dev/fd", f"/proc/{os.getpid()}/fd"):
            return int(name)
        if not os.path.islink(link):
            break
        link = os.path.join(folder, os.readlink(link))
    return None


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that replaces `path` once the block has ended without an error.

    A symbolic link is followed, and a file that is replaced keeps its permissions. A device or a
    pipe cannot be replaced, so it is written directly. So is an open descriptor, from where it
    stands: the file behind it may be a log that the shell appends to.
    """
    if (descriptor := descriptor_of(path)) is not None:
        if sys.stdout is not None:
            sys.stdout.flush()
        with open(descriptor, "wb", closefd=False) as stream:
            yield stream
        return
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as stream:
            yield stream
        return
    target = os.path.realpath(path)
    temporary = os.path.join(os.path.dirname(target), f".koopspec-{os.urandom(8).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(FileNotFoundError):
            os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
        os.replace(temporary, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.remove(temporary)
        if isinstance(error, OSError) and error.filename == temporary:
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise


def encoded_path(path: str | os.PathLike[str]) -> bytes:
    """Encode a path for the core, which would cut it short at a null character."""
    encoded = os.fsencode(path)
    if b"\0" in encoded:
        raise ValueError(f"the path {path!r} holds a null character")
    return encoded
