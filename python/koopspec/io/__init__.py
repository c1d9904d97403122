"""Reading series from files."""

from ._assemble import Options, Reading
from ._read import check_options, opened, read, read_source

__all__ = ["Options", "Reading", "check_options", "opened", "read", "read_source"]
