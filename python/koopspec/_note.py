"""The path under which pickles from version 0.1.0 look for `Note`. It must never go."""

from ._support.note import Note

__all__ = ["Note"]
