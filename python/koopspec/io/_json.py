"""JSON, read as a table: records in a list or one to a line, or parallel lists."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from .._support.note import Note
from ._arrays import step_named
from ._cells import kind_of, to_number
from ._columns import Column, Step
from ._description import Chunks, Description, blanking, named, quoted_line, whole_text
from ._limits import MAX_COLUMNS
from ._source import library_errors

Record = dict[str, Any]

# The keys of so many records make the columns, where there is a record to a line.
_EXAMINED_LINES = 1000
_MAX_DEPTH = 8
# JSON has no comments or code fences, but people add them, and no line of it begins as they do.
_COMMENT = rb"(?:#|//|```).*"
# A key that is a number or a date labels a row.
_ROW_KEY = re.compile(r"-?\d[-+:./\dTZe ]*$")


def _parse(text: bytes, what: str) -> Any:
    with library_errors(what):
        return json.loads(text.decode(errors="replace"), parse_float=str, parse_int=str)


def _flat(item: Any, prefix: str = "", depth: int = 0) -> Record:
    """Give each value in a record a name of its own, as "wind.speed" or "u[0]"."""
    if depth == _MAX_DEPTH or not isinstance(item, dict | list):
        return {prefix: "" if isinstance(item, dict | list | None) else str(item)}
    if isinstance(item, dict):
        parts = {f"{prefix}.{key}".removeprefix("."): value for key, value in item.items()}
    else:
        parts = {f"{prefix}[{i}]": value for i, value in enumerate(item)}
    return {k: v for name, part in parts.items() for k, v in _flat(part, name, depth + 1).items()}


def _is_header(first: Any, second: Any) -> bool:
    """Say whether the first of some lists holds the names for the others."""
    if not (isinstance(first, list) and isinstance(second, list) and len(first) == len(second)):
        return False
    names, cells = ({kind_of(str(cell)) for cell in row[:50]} for row in (first, second))
    return names == {"text"} != cells


def _records_under(names: list[Any], rows: list[Any]) -> list[Record]:
    return [dict(zip(map(str, names), row, strict=False)) for row in rows if isinstance(row, list)]


def _plain_lists(item: Any, path: str = "", depth: int = 0) -> Iterator[tuple[str, list[Any]]]:
    """Yield the lists of single values in a document, however deep, each with its place."""
    if isinstance(item, list) and len(item) > 1 and not isinstance(item[0], dict | list):
        yield path, item
    elif isinstance(item, list) and len(item) == 1 and depth < _MAX_DEPTH:
        yield from _plain_lists(item[0], path, depth + 1)
    elif isinstance(item, dict) and depth < _MAX_DEPTH:
        for key, value in item.items():
            yield from _plain_lists(value, f"{path}.{key}".removeprefix("."), depth + 1)


def _tables(item: Any, path: str = "", depth: int = 0) -> Iterator[tuple[str, list[Any]]]:
    """Yield the lists of records in a document, each with its place."""
    if isinstance(item, list) and len(item) > 1:
        yield path, _records_under(item[0], item[1:]) if _is_header(*item[:2]) else item
    elif isinstance(item, list) and item and depth < _MAX_DEPTH:
        yield from _tables(item[0], path, depth + 1)
    if not isinstance(item, dict) or depth == _MAX_DEPTH:
        return
    rows = next((item[key] for key in ("data", "values", "rows") if key in item), None)
    if isinstance(item.get("columns"), list) and isinstance(rows, list):
        # This and the next are forms that pandas writes.
        index = item["index"] if isinstance(item.get("index"), list) else itertools.repeat("")
        rows = [
            [label, *row] for label, row in zip(index, rows, strict=False) if isinstance(row, list)
        ]
        yield path, _records_under(["index", *item["columns"]], rows)
        return
    first = next(iter(item.values()), None)
    if (
        isinstance(first, dict)
        and len(first) > len(item)
        and all(isinstance(other, dict) and other.keys() == first.keys() for other in item.values())
    ):
        yield path, [{"index": key} | {name: item[name][key] for name in item} for key in first]
        return
    is_keyed = len(item) > 1 and all(_ROW_KEY.match(key) for key in item)
    if is_keyed and not any(isinstance(row, list) for row in item.values()):
        rows = [row if isinstance(row, dict) else {"value": row} for row in item.values()]
        yield path, [{"index": key} | row for key, row in zip(item, rows, strict=True)]
        return
    lists = dict(_plain_lists(item, "", depth))
    longest = max((len(value) for key, value in lists.items() if key in item), default=0)
    parallel = {key: value for key, value in lists.items() if len(value) == longest}
    if parallel:
        yield (
            path,
            _records_under(list(parallel), list(map(list, zip(*parallel.values(), strict=True)))),
        )
    for key, value in item.items():
        for place, table in _tables(value, key, depth + 1):
            # Lists that lie deeper may already be columns of the table above.
            if place not in parallel and not any(name.startswith(f"{place}.") for name in parallel):
                yield f"{path}.{place}".removeprefix("."), table


def _document_records(chunks: Chunks, notes: list[str], steps: list[Step]) -> list[Record]:
    """Return the longest table. A step or a rate at the top of the document goes into `steps`."""
    text = whole_text(chunks, "the JSON", "write one record to a line, which is streamed")
    document = _parse(text, "the JSON")
    for key, value in document.items() if isinstance(document, dict) else ():
        if isinstance(value, str) and (step := step_named(key, to_number(value, ".") or 0)):
            steps.append(step)
    tables = sorted(_tables(document), key=lambda table: -len(table[1]))
    if not tables:
        raise ValueError("the JSON holds no list of records or of numbers")
    if len(tables) > 1:
        notes.append(
            Note(
                "variable_skipped",
                f"Of the lists in the JSON the longest was read, at {tables[0][0] or 'the top'!r}.",
            )
        )
    return [_flat(record) for record in tables[0][1]]


def _line_records(chunks: Chunks, notes: list[str]) -> Iterator[Record]:
    lines = (line for chunk in chunks for line in chunk.splitlines(keepends=True))
    for number, line in enumerate(lines, 1):
        try:
            yield _flat(_parse(line, f"the JSON on line {number}")) if line.strip() else {}
        except ValueError:
            if line.endswith(b"\n"):
                raise
            notes.append(
                Note("file_cut_short", f"Line {number}, the last, looks cut short and was dropped.")
            )


def _is_whole_value(line: bytes) -> bool:
    try:
        _parse(line, "")
    except ValueError:
        return False
    return True


def describe_json(head: bytes, notes: list[str]) -> Description | None:
    """Return how to read the file as JSON, if it is that."""
    start = re.match(
        rb'(?:(?:%b|[ \t]*)\n)*[ \t]*(\{\s*"|\[\s*([\[{"]|(null|NaN|-?\d[-+.\deE]*)\s*,))'
        % _COMMENT,
        head,
    )
    if not start:
        return None
    head = head[start.start(1) :]
    first, _, rest = head.partition(b"\n")
    following = re.search(rb"(?m)^(?!%b)[ \t]*(\S)" % _COMMENT, rest)
    is_by_line = following is not None and _is_whole_value(first)
    if following and is_by_line and following[1] not in b"[{":
        return None  # It is a table, under a line of settings.
    names: list[str] = []
    steps: list[Step] = []

    def rewrite(chunks: Chunks) -> Chunks:
        records: Iterable[Record]
        chunks = blanking(_COMMENT)(chunks)
        if is_by_line:
            rest = _line_records(chunks, notes)
            examined = list(itertools.islice(rest, _EXAMINED_LINES))
            records = itertools.chain(examined, rest)
        else:
            records = examined = _document_records(chunks, notes, steps)
        names.extend(dict.fromkeys(key for record in examined for key in record))
        if len(names) > MAX_COLUMNS or len(names) * len(examined) > 1000 + 100 * sum(
            map(len, examined)
        ):
            raise ValueError(f"the JSON's records have {len(names)} keys, and hardly share any")
        for record in records:
            # NaN keeps a null in a list of numbers from passing for a blank line.
            yield quoted_line([record.get(name) or "NaN" for name in names]) if record else b"\n"

    def label(columns: list[Column]) -> None:
        named(["" if re.fullmatch(r"\[\d+\]", name) else name for name in names])(columns)
        for column in columns:
            column.aliases += (column.name.rpartition(".")[2],)
            column.step = steps[0] if steps else None

    return Description(rewrite, label, ";", ".", tool="JSON")
