"""What one cell of a text table holds."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable

from .._core.text import split
from .._time.dates import date_kind, month_number
from ._limits import MAX_COLUMNS

_GAP = re.compile(
    r"|na|n/a|n\.a\.|<na>|nat|null|none|missing|-+(\.-+)?|\*+|(?-i:MM)|[?.\u2013\u2014]|[-+]?nan(\(\w*\))?"
    r"|-?1\.#(qnan|ind)0*|#(n/a|div/0!|value!|num!|ref!|name\?|null!|nv|wert!)",
    re.IGNORECASE,
)
#: The gaps that are common enough to be worth telling the scanner of.
COMMON_GAPS = (b"", b"NaN", b"nan", b"NA", b"MM")

_WORDS = {"true": 1.0, "false": 0.0} | {
    sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")
}
_TO_ASCII = str.maketrans("\u2212\uff0d\uff0b\uff0e\xa0\u202f\u2009\u2019", "--+.   '", "\0\ufeff")
_PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
# Fortran drops the letter from an exponent of three digits.
_NUMBER = {
    mark: re.compile(
        r"(?P<sign>[-+]?)"
        rf"(?P<whole>[1-9]\d{{0,2}}(?P<group>[{other} '])\d{{3}}(?:(?P=group)\d{{3}})*|\d*)"
        rf"(?:[{mark}](?P<fraction>\d*))?"
        r"(?:[eEdD](?P<power>[-+]?\d+)|(?<=\d{4})(?P<bare_power>[-+][123]\d\d))?"
    )
    for mark, other in (".,", ",.")
}
_COMPLEX = re.compile(r"\(?[-+\d.eE ]*\d ?[ij]\)?")
# A letter or a footnote mark after a number is a flag, as in 3.764M. So is a limit: <11.7.
_FLAGGED = re.compile(r"([-+]?[\d.,]*\d)[A-Zes*#†‡]|[<>≤≥]=? ?([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?)")
_LONGEST_NUMBER = 400
_ENOUGH_VOTES = 3


def decode(raw: bytes) -> str:
    """Decode UTF-8, or else Windows-1252. Numbers read the same in every such code page."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def cells_of(record: bytes, delimiter: str) -> list[str]:
    """Cut a record into cells."""
    cells = split(record, delimiter, MAX_COLUMNS + 1)
    if len(cells) > MAX_COLUMNS:
        raise ValueError(
            f"a line has more than the limit of {MAX_COLUMNS} columns; write one time step to a "
            "line, or use .npy"
        )
    convert = bytes.decode if record.isascii() else decode
    return [convert(cell).strip() for cell in cells]


def unfused(record: bytes) -> bytes:
    """Part the numbers of fixed-width fields that touch, as in "0.5-999.9"."""
    return re.sub(rb"(\.\d+(?:[eED][-+]\d+)?)(?=-\d*\.\d)", rb"\1 ", record)


def is_gap(cell: str) -> bool:
    """Say whether a cell is empty, or a usual way of saying that there is no value."""
    return _GAP.fullmatch(cell) is not None


def is_comment(record: bytes) -> bool:
    """Say whether a record is a comment, which one that begins with "#N/A" is not."""
    text = record.lstrip(b" \t")
    if text[:1] not in (b"#", b"%"):
        return False
    return not is_gap(decode(re.split(rb"[,;|\s]", text[:16])[0]))


def is_rule(record: bytes) -> bool:
    """Say whether a record is a line drawn across the table, or a code fence."""
    if record.strip(b"-=_*~+|: \t"):
        return record == b"\x1a" or record.startswith(b"```")
    return re.search(rb"[-=_~]{3}", record) is not None


def to_number(cell: str, mark: str | None) -> float | None:
    """Return the value of a cell, NaN for a gap, or None.

    `mark` is the decimal mark. None reads a point, but no thousands separators.
    """
    if len(cell) > _LONGEST_NUMBER:
        return None
    if mark != "," and _PLAIN.fullmatch(cell):
        return float(cell)
    cell = cell.translate(_TO_ASCII).strip()
    match = _NUMBER[mark or "."].fullmatch(cell)
    if match and (match["whole"] or match["fraction"]) and (mark or match["group"] != ","):
        # Fortran may end a number with its point, but a comma there is a separator.
        if not match["fraction"] and (match["bare_power"] or cell.endswith(",")):
            return None
        whole = match["whole"].replace(match["group"] or "_", "")
        power = match["power"] or match["bare_power"] or 0
        return float(f"{match['sign']}{whole}.{match['fraction'] or 0}e{power}")
    return math.nan if is_gap(cell) else _WORDS.get(cell.lower())


def to_complex(cell: str) -> complex | None:
    """Return the value of a cell such as "(1+2j)" or "1 - 2i", or None."""
    if len(cell) > _LONGEST_NUMBER or not _COMPLEX.fullmatch(cell):
        return None
    try:
        return complex(cell.replace(" ", "").replace("i", "j").replace("+-", "-"))
    except ValueError:
        return None


def without_flag(cell: str) -> str | None:
    """Return the number in a cell such as "3.764M", or None if the cell bears no flag."""
    found = len(cell) <= _LONGEST_NUMBER and _FLAGGED.fullmatch(cell)
    return found[1] or found[2] if found else None


def kind_of(cell: str) -> str:
    """Return "gap", "number", "complex", "date", "clock", "month", "flagged" or "text"."""
    if len(cell) <= _LONGEST_NUMBER and _PLAIN.fullmatch(cell):
        return "number"
    if is_gap(cell):
        return "gap"
    if to_number(cell, ".") is not None or to_number(cell, ",") is not None:
        return "number"
    if to_complex(cell) is not None:
        return "complex"
    if without_flag(cell):
        return "flagged"
    return date_kind(cell) or ("month" if month_number(cell) else "text")


def mark_votes(cells: Iterable[str]) -> Counter[str]:
    """Count the cells that are numbers with one decimal mark but not with the other."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if to_number(cell, mark) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes[marks[0]] == _ENOUGH_VOTES:
                    break
    return votes


def looks_cut(cell: str, earlier: list[str]) -> bool:
    """Say whether the last cell of a file has fewer digits than every cell above it."""

    def digits(text: str) -> int:
        return len(re.split(r"[.,]", text)[-1].lstrip("+-")) + 100 * ("." in text or "," in text)

    sizes = {digits(text) for text in earlier if not is_gap(text)}
    if (
        len(earlier) < 3
        or not sizes
        or cell in earlier
        or (cell and is_gap(cell) and cell not in "-.")
    ):
        return False
    # Where the lengths vary, one digit fewer is just a number that ended in a zero.
    return digits(cell) < min(sizes) - (len(sizes) > 1)
