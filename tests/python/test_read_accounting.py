"""Every row and column of a table is used under its own name, or is named in a note."""

import datetime
import re
from dataclasses import dataclass

from hypothesis import given, settings
from hypothesis import strategies as st
from tool_files import read

START = datetime.datetime(2021, 6, 14, 22)
TIMES = {
    "time": lambda i: f"{0.25 * i:.2f}",
    "step": lambda i: str(i + 1),
    "date": lambda i: (START + datetime.timedelta(hours=i)).isoformat(),
    "clock": lambda i: f"{START + datetime.timedelta(minutes=10 * i):%H:%M:%S}",
}


def signal(i, j):
    """Return a value that no other cell has."""
    return f"{1000 * (j + 1) + i * 37 % 101}.{i:03}7"


COLUMNS = {
    "lift": signal,
    "sparse": lambda i, j: signal(i, j) if i % 7 == 3 else "NaN",
    "late": lambda i, j: signal(i, j) if i > 30 else "NaN",
    "limited": lambda i, j: "<" * (i % 9 == 0) + signal(i, j),
    "ramp": lambda i, j: f"{1000 * (j + 1) + 0.5 * i + 0.25}",
    "cooling": lambda i, j: f"{1000 * (j + 2) - 0.5 * i - 0.25}",
    "index": lambda i, j: str(100_000 + i),
    "remark": lambda i, j: "ok" if i % 5 else "checked",
}
PREAMBLES = {
    "title": lambda width: [["Wind tunnel, run B"]],
    "comment": lambda width: [["# made by logger 2.1"]],
    "settings": lambda width: [[f"{key}=1", *["5"] * (width - 1)] for key in ("MIN", "DEC")],
    "table": lambda width: [[f"old{j}" for j in range(width)], ["W1", *["12"] * (width - 1)], [""]],
}
INTERRUPTIONS = {"text": "paused", "comment": "# paused", "blank": ""}


@dataclass
class Table:
    text: str
    #: The names of the columns, if it has a header.
    names: list[str]
    #: The cells of each row, by its line.
    rows: dict[int, list[str]]
    time: int | None


@st.composite
def tables(draw):
    def some(options, most):
        return draw(st.lists(st.sampled_from(sorted(options)), max_size=most, unique=True))

    separator = draw(st.sampled_from(",;\t "))
    kinds = ["lift", *some(set(COLUMNS) - {"lift"}, 3)]
    kinds = draw(st.permutations(kinds))
    time = draw(st.sampled_from([*TIMES, None]))
    has_header = draw(st.booleans())
    # Only a name, or its form, can mark a time that does not come first.
    is_free = time and ((has_header and time != "step") or time in ("date", "clock"))
    place = draw(st.integers(0, len(kinds))) if is_free else 0
    names = [*kinds[:place], time, *kinds[place:]] if time else kinds
    count = draw(st.integers(40, 120))
    rows = [
        [TIMES[time](i) if name == time else COLUMNS[name](i, j) for j, name in enumerate(names)]
        for i in range(count)
    ]
    if time and draw(st.booleans()):
        rows.reverse()
    above = [line for key in some(PREAMBLES, 2) for line in PREAMBLES[key](len(names))]
    lines = [separator.join(line) for line in above * has_header + [names] * has_header]
    damaged = draw(st.sampled_from([None, None, 0, 1, count // 2, count - 1]))
    if damaged is not None:
        # At the top, a row that has no measured value left cannot be told from a row of names.
        places = [j for j, name in enumerate(names) if damaged > 1 or name != "lift"]
        for j in draw(st.permutations(places))[:1]:
            rows[damaged][j] = draw(st.sampled_from(["x7", "1.2.3"]))
    breaks = {draw(st.integers(1, count - 1)): INTERRUPTIONS[key] for key in some(INTERRUPTIONS, 2)}
    by_line = {}
    for i, row in enumerate(rows):
        lines += [breaks[i]] if i in breaks else []
        lines.append(separator.join(row))
        by_line[len(lines)] = row
    lines += draw(st.sampled_from([[], ["End of export"]]))
    is_sound = damaged is None and (time or not breaks) and "text" not in breaks
    text = "\n".join(lines) + "\n"
    return Table(text, names * has_header, by_line, place if time else None), is_sound


def lines_named(notes, last):
    named = set()
    for note in notes:
        for first, end in re.findall(r"lines from (\d+) to (\d+)", note):
            named.update(range(int(first), int(end) + 1))
        for first, is_open in re.findall(r"[Ll]ine (\d+)( on,| and \d+ more)?", note):
            named.update(range(int(first), last + 1 if is_open else int(first) + 1))
    return named


@settings(max_examples=150)
@given(tables())
def test_every_row_and_column_is_used_or_named(drawn):
    table, is_sound = drawn
    try:
        series = read(table.text, "all")
    except ValueError as error:
        refusal = str(error)
    else:
        refusal = None
        check_accounts(table, series)
    assert not (refusal and is_sound and "paused" not in table.text), refusal


def check_accounts(table, series):
    channels = series.values.reshape(len(series), -1).T
    noted_lines = lines_named(series.notes, max(table.rows))
    left_out = " ".join(note for note in series.notes if note.startswith("Left out"))
    for j, cells in enumerate(zip(*table.rows.values(), strict=True)):
        if j == table.time and series.time is not None:
            continue
        if re.search(rf"(column|,) {j}\b", left_out):
            continue
        numbers = {
            line: float(cell)
            for line, cell in zip(table.rows, cells, strict=True)
            if re.fullmatch(r"\d+(\.\d+)?", cell) and line not in noted_lines
        }
        if not numbers:
            continue
        # Where nothing else is the time, a column that moves evenly may be taken for it.
        found = [*channels, *([] if series.time is None else [series.time])]
        holders = [k for k, x in enumerate(found) if set(numbers.values()) <= set(x.tolist())]
        assert holders, f"column {j} is not all there"
        if holders[0] < len(channels) and series.names and "for names" not in str(series.notes):
            name = table.names[j] if table.names else f"column {j}"
            assert series.names[holders[0]] == name
