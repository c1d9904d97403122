"""Reading series from files."""

from ._assemble import Options, Reading
from ._read import check_options, opened, read, read_history, read_source
from ._roles import SeveralSignalsError
from ._source import Outline

__all__ = [
    "Options",
    "Outline",
    "Reading",
    "SeveralSignalsError",
    "check_options",
    "opened",
    "read",
    "read_history",
    "read_source",
]
