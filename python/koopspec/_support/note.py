"""A note for the reader that also carries a code for scripts."""

from __future__ import annotations


class Note(str):
    """A sentence for `Spectrum.notes`, with the code that `Spectrum.findings` lists for it.

    Write ``Note("rows_skipped", f"{count} rows were skipped.")``. A code is stable once released,
    and docs/troubleshooting.md lists them all. Any operation on the text gives a plain string.
    """

    code: str

    def __new__(cls, code: str, text: str) -> Note:
        note = super().__new__(cls, text)
        note.code = code
        return note

    def __reduce__(self) -> tuple[type[Note], tuple[str, str]]:
        return Note, (self.code, str(self))


def code_of(note: str) -> str:
    """Return the code of a note. A plain string, as a user may give to `Series`, has "input"."""
    return note.code if isinstance(note, Note) else "input"
