"""The names and units of a text table's columns, from the lines above its first row."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .._time.dates import month_number
from .._time.timestamps import names_time
from ._cells import cells_of, decode, is_comment, is_rule, kind_of
from ._units import is_unit, split_unit

_MAX_ROWS = 4
# Lines of bare separators or stars, and directives such as Tecplot's.
_NO_NAMES = re.compile(rb"[\s,;|#%\"*]*$|@\s|ZONE\b|\s*(?i:zone(\s+\w+\s*=|\s*$))")
_PREFIX = re.compile(
    rb'(?i)^\s*[#%]+\s*((columns?|fields)\s*[:=]\s*)?|^\s*variables\s*=\s*|^[a-z]+=(?=".*\t")'
)
# What stands in a row of units beside the units proper.
_NO_NAME_BUT_UNIT = re.compile(
    r"[(\[].*[)\]]|[-1]|.*[°/^²³µμ].*|units?|deg.*|utc|mo|dy|mn|[ckfvaj]|[ymd]{2,4}[-/.].*",
    re.IGNORECASE,
)
_NUMBERED = re.compile(
    r"(?i)(?:col(?:umn)? ?)?(?:[\[(](\d{1,6})[\])] ?[:=]?|(\d{1,6}) ?[:=]) *([-\d]*[^\W\d].*)"
)
_SETTING = re.compile(r"(^|[:=] ?)[-+]?\d*\.\d")
_LONE_SETTING = re.compile(r"[:=]\s*[-+]?\.?\d|^[A-Z]+[:=]\S|[a-z] ?(:=|[:=] )")
_FUNCTION_WORDS = frozenset(
    ["the", "The", "of", "from", "and", "are", "for", "by", "with", "was", "were", "this", "This"]
)


@dataclass(frozen=True)
class Header:
    """Each column's name ("" if it has none), unit, and cells in the other header rows."""

    names: list[str]
    units: list[str | None]
    aliases: list[tuple[str, ...]]

    @property
    def may_be_row(self) -> bool:
        """Whether the names could as well be a first row that is damaged."""
        names = self.names[:50]
        is_valued = any(
            kind_of(n) not in ("text", "month", "gap") and not n.isalnum() for n in names
        )
        return (is_valued or "NaN" in names) and not has_time(names)


def find_header(preamble: Sequence[bytes], delimiter: str, kinds: Sequence[str]) -> Header | None:
    """Pick the names, and any units, from the header nearest the rows whose width fits them."""
    width = len(kinds)
    if listed := _listed_names(preamble, width):
        return _header([listed], kinds)
    rows: list[list[str]] = []
    is_next_to_rows = True
    for record in reversed(preamble[-4 * _MAX_ROWS :]):
        if is_rule(record.lstrip(b"#% ")) or _NO_NAMES.match(record):
            continue
        row = next(
            (row for row in _candidate_cuts(record, delimiter, kinds) if len(row) == width), None
        )
        if row and is_comment(record) and all(kind_of(cell) == "number" for cell in row[:50]):
            row = None
        elif row and _holds_values(row, has_names=any(_unit_share(r) <= 0.5 for r in rows)):
            break  # What stands above it belongs to another table.
        is_free_text = is_comment(record) or (_is_cut_at_blanks(record, delimiter) and width > 1)
        if row and is_free_text and _is_prose(row, is_next_to_rows):
            row = None
        # Above a header, a line such as "Vertical Scale,CH1: 0.05" is a setting.
        if row and rows and not has_time(row) and _SETTING.search(row[-1]):
            row = None
        if row and width == 1 < len(preamble) and _LONE_SETTING.search(row[0]):
            if not is_comment(record):
                break
            row = None
        is_next_to_rows &= row is not None
        # Above names, a comment is only a comment; above units, it may be the names.
        is_remark = bool(rows) and is_comment(record) and _unit_share(rows[0]) <= 0.5
        if rows and (row is None or is_remark or len(rows) == _MAX_ROWS):
            break
        rows[:0] = [[_unquoted(cell) for cell in row]] if row else []
    return _header(rows, kinds) if rows else None


def _holds_values(row: Sequence[str], has_names: bool) -> bool:
    """Say whether a line is a row of some table. Names may be numbers too, such as depths."""
    seen = [kind_of(cell) for cell in row[:50] if cell]
    values = sum(kind in ("number", "date", "clock") for kind in seen)
    if has_names:
        return 2 * values > len(seen) and not has_time(row)
    return values == len(row[:50]) and not all(map(str.isdigit, row[:50]))


def _listed_names(preamble: Sequence[bytes], width: int) -> list[str] | None:
    """Return names that stand one to a comment, as in "# 2: drag", if the rows follow them."""
    lines = [record for record in preamble[-width - _MAX_ROWS :] if not _NO_NAMES.match(record)]
    if width < 2 or len(lines) < width or not all(map(is_comment, lines[-width:])):
        return None
    return _unnumbered([decode(record).lstrip("#% \t") for record in lines[-width:]])


def _unnumbered(cells: Sequence[str]) -> list[str] | None:
    """Return the names in cells such as "[1]=time" or "2:drag", if they count the columns."""
    names = []
    first = 0 if re.match(r"\D*0", cells[0]) else 1
    for number, cell in enumerate(cells, first):
        found = _NUMBERED.fullmatch(cell.strip())
        if not found or int(found[1] or found[2]) != number:
            return None
        names.append(found[3])
    return names


def _header(rows: list[list[str]], kinds: Sequence[str]) -> Header:
    """Tell the names from the units among the rows of a header."""
    best = max(range(len(rows)), key=lambda i: (_name_score(rows[i], kinds), i))
    names = _unnumbered(rows[best]) or list(rows[best])
    if best and "number" in kinds[1:] and not any(names[1:]):
        names[1:] = rows[0][1:]  # Under several rows of names, pandas gives the index its own.
    under = rows[best + 1 :] or [[""] * len(kinds)]
    below = next(filter(_unit_share, under), under[0])  # A row of types may come between.
    if best == len(rows) - 1 > 0 and _unit_share(rows[best - 1]) > 0.5:
        below = rows[best - 1]  # The units stand above the names.
    bare, in_names = zip(*map(split_unit, names), strict=True)
    is_row_of_units = _unit_share(below) > 0.5
    units = [
        _unit_below(cell, is_row_of_units) or unit
        for cell, unit in zip(below, in_names, strict=True)
    ]
    return Header(names, units, list(zip(*rows, bare, strict=True)))


def _unquoted(cell: str) -> str:
    return re.sub(r"""^(['"])([^'"]*)\1(?=$| )""", r"\2", cell.replace('""', '"'))


def _is_cut_at_blanks(record: bytes, delimiter: str) -> bool:
    """Say whether blanks part the names of a line, as they may above rows that have tabs."""
    return delimiter == " " or (delimiter == "\t" and b"\t" not in record and b" " in record)


def _candidate_cuts(record: bytes, delimiter: str, kinds: Sequence[str]) -> Iterator[list[str]]:
    """Yield ways to cut a line into names, the likeliest first."""
    width, bare = len(kinds), _PREFIX.sub(b"", record)
    is_plain = bare == record
    if delimiter != " " and not (is_plain and width > 1 and _is_cut_at_blanks(record, delimiter)):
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
    if text[:1] == text[-1:] == "|":
        yield [cell.strip() for cell in text[1:-1].split("|")]
    yield [cell.strip('"') for cell in re.split(r"\t\s*|\s{2,}", text)]
    words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', text)]
    yield words[:-1] if words[-1:] == ["|"] else words
    yield re.findall(r"\S+(?: [(\[][^()\[\]]*[)\]])?", text)
    if delimiter != " " and kinds[-1] == "gap":
        yield [*words, ""]  # Each row ends with a separator.
    if text.startswith('"') or (words and month_number(words[0]) == 1):
        yield ["", *words]
    if len(words) > 1 and list(kinds[:2]) == ["date", "clock"]:
        yield [words[0], "", *words[1:]]
    if not is_plain and len(words) > 1 and names_time(words[0]):
        yield [words[0], *(f"{word}_{axis}" for word in words[1:] for axis in "xyz")]


def has_time(row: Sequence[str]) -> bool:
    return any(
        names_time(cell) or cell.lower() in ("t", "yr", "yy", "yyyy", "year", "step")
        for cell in row[:50]
    )


def _is_prose(row: Sequence[str], is_next_to_rows: bool) -> bool:
    """Say whether free text that has as many words as the table has columns is only a remark."""
    row = row[:50]
    if _FUNCTION_WORDS.intersection(row) or any(re.search(r"^[:=] |[:=]$", c) for c in row):
        return True
    if has_time(row if is_next_to_rows else row[:3]):
        return False
    words = " ".join(row).split()
    if _FUNCTION_WORDS.intersection(words) or re.search(r"[a-z]: \S+=", " ".join(words)):
        return True
    if re.fullmatch(r"[A-Z][a-z]{2,}( [a-z]{3,}){2,}\.?", " ".join(words)):
        return True
    # Further up, only symbols such as "u v w" or "Cd_p Cd_v" are believed.
    is_symbol = [bool(re.fullmatch(r"\w{1,3}|\w+[_\dA-Z]\w*", word)) for word in words]
    return not is_next_to_rows and 3 * sum(is_symbol) < 2 * len(words)


def _is_unit_cell(cell: str) -> bool:
    bare, unit = split_unit(cell)
    return is_unit(cell) or bool(_NO_NAME_BUT_UNIT.fullmatch(cell[:80]) and not (bare and unit))


def _unit_share(row: list[str]) -> float:
    filled = [cell for cell in row[:50] if cell]
    return sum(map(_is_unit_cell, filled)) / max(1, len(filled))


def _name_score(row: list[str], kinds: Sequence[str]) -> float:
    """Rate a row as the names: distinct words, one of them for time, and no units or numbers."""
    head = [
        cell for cell, kind in zip(row[:50], kinds, strict=False) if cell or kind != "gap"
    ] or row[:50]
    distinct = len({cell for cell in head if cell and kind_of(cell) != "number"}) / len(head)
    is_setting = any(cell.endswith(":") for cell in head) or (
        len(head) > 1 and names_time(head[0]) and kind_of(head[1]) in ("date", "clock")
    )
    return has_time(head) + distinct - 1.5 * _unit_share(row) ** 2 - 2 * is_setting


def _unit_below(cell: str, is_row_of_units: bool) -> str | None:
    """Return the unit in a cell under a name. Among known units, an unknown word is one too."""
    unit = re.sub(r"^\((.*)\)$|^\[(.*)\]$", r"\1\2", cell).strip()
    is_believed = is_row_of_units or _is_unit_cell(cell)
    return unit if is_believed and kind_of(unit) in ("text", "month") else None


def is_damaged_row(preamble: Sequence[bytes], delimiter: str, kinds: Sequence[str]) -> bool:
    """Say whether the last line above the rows has the values of one, and so is no header."""
    cells = cells_of(preamble[-1], delimiter)
    if is_comment(preamble[-1]) or len(cells) != len(kinds) or has_time(cells):
        return False
    typed = [cell for cell, kind in zip(cells, kinds, strict=True) if kind in ("number", "date")]
    numbers = [cell for cell in typed[:50] if kind_of(cell) == "number"]
    if numbers and any(re.search(r"(?<!\w)\d", c) for c in typed[:50] if c not in numbers):
        return True
    has_fraction = any(re.search(r"[.,]", cell) for cell in numbers)
    return has_fraction and find_header(preamble[:-1], delimiter, kinds) is not None
