"""Reading series from files."""

from ._assemble import Options, Reading
from ._fields import find_field
from ._follow import GrowingHistory
from ._read import check_options, opened, read, read_history, read_source
from ._roles import SeveralSignalsError
from ._source import Outline
from ._steps import MESHES

__all__ = [
    "MESHES",
    "GrowingHistory",
    "Options",
    "Outline",
    "Reading",
    "SeveralSignalsError",
    "check_options",
    "find_field",
    "opened",
    "read",
    "read_history",
    "read_source",
]
