"""The names and units of a text table's columns, from the lines above its first row."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .._time.durations import time_unit
from .._time.timestamps import names_time
from ._cells import cells_of, decode, is_comment, is_rule, kind_of

_MAX_ROWS = 4
# Lines of bare separators, and the directives of Grace and Tecplot.
_NO_NAMES = re.compile(rb"[\s,;|#%\"]*$|@\s|@TYPE|ZONE\b")
_PREFIX = re.compile(rb"(?i)^\s*[#%]+\s*((columns?|fields)\s*[:=]\s*)?|^\s*variables\s*=\s*")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-1%]|.*[°/^²³µμ].*|units?|deg.*|celsius|kelvin|pascal|pp[mbt]v?|psu|bar|rad|rpm|db"
    r"|counts?|volts?|met(er|re)s?|ft|kts?|utc|eur|usd|[kmchn]?(m|g|pa|hz|wh?|v|a|n|j|l)|[ckf]"
    r"|[ymd]{2,4}[-/.].*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """Each column's name ("" if it has none), unit, and cells in the other header rows."""

    names: list[str]
    units: list[str | None]
    aliases: list[tuple[str, ...]]


def find_header(preamble: Sequence[bytes], delimiter: str, kinds: Sequence[str]) -> Header | None:
    """Pick the row of names, and any row of units, among the last lines of the preamble."""
    width = len(kinds)
    if names := _probe_names(preamble, width):
        return Header(names, [None] * width, [()] * width)
    rows: list[list[str]] = []
    for record in reversed(preamble[-4 * _MAX_ROWS :]):
        if is_rule(record.lstrip(b"#% ")) or _NO_NAMES.match(record):
            continue
        row = next(
            (row for row in _candidate_cuts(record, delimiter, kinds) if len(row) == width), None
        )
        if row and is_comment(record) and all(kind_of(cell) == "number" for cell in row[:50]):
            row = None
        # Above names, a comment is only a comment; above units, it may be the names.
        is_remark = bool(rows) and is_comment(record) and _unit_share(rows[0]) <= 0.5
        if rows and (row is None or is_remark or len(rows) == _MAX_ROWS):
            break
        rows[:0] = [row] if row else []
    if not rows:
        return None
    best = max(range(len(rows)), key=lambda i: (_name_score(rows[i]), i))
    names = [re.sub(r"^'(.*)'$", r"\1", name).replace('""', '"') for name in rows[best]]
    below = rows[best + 1] if best + 1 < len(rows) else [""] * width
    units = [_unit(name, cell) for name, cell in zip(names, below, strict=True)]
    return Header(names, units, list(zip(*rows, strict=True)))


def _candidate_cuts(record: bytes, delimiter: str, kinds: Sequence[str]) -> Iterator[list[str]]:
    """Yield ways to cut a line into names, the likeliest first."""
    width, bare = len(kinds), _PREFIX.sub(b"", record)
    is_plain = bare == record
    if delimiter != " ":
        cells = cells_of(record if record[1:2] == delimiter.encode() else bare, delimiter)
        if is_plain:
            # The names may go on over empty columns, or stop before them.
            yield cells[:width]
            yield cells + [""] * list(kinds[len(cells) :]).count("gap")
            if record.startswith(b'"') and len(cells) > 1:
                yield ["", *cells]  # R gives its row labels no name.
            return
        yield cells[:width] if not any(cells[width:]) else cells
    text = re.sub(r'^\((".*")\)$', r"\1", decode(bare).strip())
    if "," in text and width > 1:
        yield cells_of(bare, ",")
    if width == 1 and (is_plain or len(text.split()) <= 2):
        yield [text.strip('"')]
    yield [cell.strip('"') for cell in re.split(r"\t\s*|\s{2,}", text)]
    words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', text)]
    yield words
    yield re.findall(r"\S+(?: [(\[][^()\[\]]*[)\]])?", text)
    if text.startswith('"'):
        yield ["", *words]
    if len(words) > 1 and list(kinds[:2]) == ["date", "clock"]:
        yield [words[0], "", *words[1:]]
    if not is_plain and len(words) > 1 and names_time(words[0]):
        yield [words[0], *(f"{word}_{axis}" for word in words[1:] for axis in "xyz")]


def _probe_names(preamble: Sequence[bytes], width: int) -> list[str] | None:
    """Name the columns of an OpenFOAM probes file, whose header lists the probes one to a line."""
    probes = [
        found[1].decode() for line in preamble if (found := re.match(rb"#\s*Probe (\d+) ", line))
    ]
    probes = list(dict.fromkeys(probes))
    components = {1: [""], 3: ["_x", "_y", "_z"]}
    count, rest = divmod(width - 1, len(probes) or width)
    if rest or not count:
        return None
    suffixes = components.get(count) or [f"_{i}" for i in range(count)]
    return ["Time", *(f"probe{probe}{suffix}" for probe in probes for suffix in suffixes)]


def _unit_share(row: list[str]) -> float:
    filled = [cell for cell in row[:50] if cell]
    return sum(bool(_UNIT.fullmatch(cell[:80]) or time_unit(cell)) for cell in filled) / max(
        1, len(filled)
    )


def _name_score(row: list[str]) -> float:
    """Rate a row as the names: distinct words, one of them for time, and no units or numbers."""
    head = row[:50]
    has_time = any(
        names_time(cell) or cell.lower() in ("t", "yr", "yy", "yyyy", "year") for cell in head
    )
    distinct = len({cell for cell in head if cell and kind_of(cell) != "number"}) / len(head)
    is_prose = any(cell.endswith(":") for cell in head)
    return has_time + distinct - 1.5 * _unit_share(row) ** 2 - 2 * is_prose


def _unit(name: str, below: str) -> str | None:
    bracketed = re.search(r"[(\[]([^()\[\]]+)[)\]]$", name)
    unit = below.strip("()[] ") or (bracketed[1].strip() if bracketed else "")
    return unit if unit not in ("", "-") else None
