"""What is known of the text files of particular tools. The general reader knows none of them.

A dialect is a pattern for the start of a file, and a function that describes such a file, or
returns None if on a closer look it is another's. To add one, add a row to `_DIALECTS`.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._time.dates import UTC_OFFSETS
from ._cells import cells_of, decode, to_number, unfused
from ._columns import Column, Step
from ._description import Chunks, Description, blanking, named
from ._lammps import describe_log
from ._units import split_unit


def _lines(head: bytes, pattern: bytes) -> list[str]:
    """Return the group of `pattern` from each line that it matches."""
    return [decode(found) for found in re.findall(rb"(?m)^" + pattern, head)]


def _labview(head: bytes) -> Description:
    delimiter = (
        "," if head.startswith(b"LabVIEW Measurement,") or b"\nSeparator,Comma" in head else "\t"
    )

    def row(key: bytes) -> list[str]:
        found = re.search(rb"(?m)^%b[\t,].*" % key, head)
        return cells_of(found[0], delimiter) if found else []

    def label(columns: list[Column]) -> None:
        rows = [row(key) for key in (b"X_Value", b"Y_Unit_Label", b"X_Dimension", b"Delta_X")]
        padded = ([*cells, *[""] * len(columns)] for cells in rows)
        time_unit = "s" if set(rows[2][1:]) <= {"", "Time"} else None
        for column, name, unit, _, step in zip(columns, *padded, strict=False):
            column.name, column.is_auxiliary = name, name == "Comment"
            if name == "X_Value":
                # Six decimals may be too few for the step, which Delta_X then gives.
                column.is_time = column.kind == "number" and bool(np.diff(column.sample).all())
                column.is_auxiliary, column.unit = not column.is_time, time_unit
            else:
                column.unit = unit or split_unit(name)[1]
                size = to_number(step.replace(",", "."), ".") or 0
                column.step = Step(size, time_unit) if size > 0 else None

    stated = row(b"Decimal_Separator")[1:2]
    # Every segment may have a header of its own, and a line of bare separators above it.
    headers = blanking(rb"(?!NaN|Inf)[A-Za-z*].*|[\t,]+")
    decimal = stated[0] if stated in (["."], [","]) else None
    return Description(headers, label, delimiter, decimal)


def _grace(head: bytes) -> Description:
    legends = _lines(head, rb'@ *(?:s\d+ +legend|legend +string +\d+) +"(.*)"')
    x_label, y_label = (
        [*_lines(head, rb'@ *%baxis +label +"(.*)"' % axis), ""][0] for axis in (b"x", b"y")
    )

    def label(columns: list[Column]) -> None:
        y_name, y_unit = split_unit(y_label)
        names = legends or ([y_name] if len(columns) == 2 and ")" not in y_name else [])
        named([x_label, *names])(columns)
        # GROMACS lists each unit once, so with fewer units than columns they cannot be matched up.
        is_list = re.fullmatch(r"\([^()]*\)(, \([^()]*\))*", y_label)
        units = y_label[1:-1].split("), (") if is_list else [y_unit or ""]
        units *= len(columns) - 1 if len(units) == 1 else len(units) == len(columns) - 1
        for column, unit in zip(columns[1:], units, strict=False):
            column.unit = column.unit or unit or None

    def rewrite(chunks: Chunks) -> Chunks:
        has_ended = False
        for chunk in blanking(rb"@.*")(chunks):
            rows, end, rest = (b"", b"&", chunk) if has_ended else _cut_at(rb"(?m)^&", chunk)
            has_ended = bool(end)
            if re.search(rb"(?m)^\s?[-+. ]*\d", rest):
                raise ValueError(
                    "it holds several sets, divided by &; put each in a file of its own"
                )
            yield rows

    return Description(rewrite, label, " ")


def _cut_at(pattern: bytes, text: bytes) -> tuple[bytes, bytes, bytes]:
    found = re.search(pattern, text)
    return (text[: found.start()], found[0], text[found.end() :]) if found else (text, b"", b"")


def _plumed(head: bytes) -> Description:
    return Description(None, named(_lines(head, rb"#! FIELDS (.*)")[0].split()), " ")


# The components of OpenFOAM's scalars, vectors, symmetric tensors and tensors.
_COMPONENTS = {
    1: [""],
    3: ["_x", "_y", "_z"],
    6: ["_xx", "_xy", "_xz", "_yy", "_yz", "_zz"],
    9: [f"_{row}{column}" for row in "xyz" for column in "xyz"],
}
# What a probe gives where there is no cell, at any precision of the output.
_OUTSIDE_THE_MESH = (-1e300, *(float(f"{-sys.float_info.max / 10:.{n}e}") for n in range(17)))


def _openfoam_fields(header: str) -> Iterator[str]:
    """Yield forces_p and forces_v for "forces(p v)", but "sum(p)" as it is."""
    for outer, inner, word in re.findall(r"(\w*)\((\w+(?:[ ,]+\w+)+)\)|([^\s,]+)", header):
        yield from (
            [word] if word else (f"{outer}_{n}".lstrip("_") for n in re.findall(r"\w+", inner))
        )


def _openfoam(head: bytes) -> Description | None:
    comments, _, rest = _cut_at(rb"(?m)^(?=[^#\n])", head)
    first_row = decode(rest.partition(b"\n")[0])
    probes = list(dict.fromkeys(_lines(comments, rb"#\s*Probe (\d+) ")))
    if not probes and re.search(rb"(?m)^# +z ", comments):  # Before version 2.3.
        probes = [
            str(i) for row in _lines(comments, rb"# +x (.*)")[:1] for i in range(len(row.split()))
        ]
    header = _lines(comments, rb"# *Time\b(.*)")[-1:]
    # A probe that was not found is listed, but may have no column and no number in the header.
    numbered = _lines(comments, rb"#\s*(?:Time|Probe)((?:[ \t]+\d+)+)[ \t]*$")
    probes = numbered[-1].split() if probes and numbered else probes
    fields = [f"probe{probe}" for probe in probes] or list(_openfoam_fields("".join(header)))
    groups = re.findall(r"\([^()]*\)|[^\s(),]+", first_row)[1:]
    sizes = [len(group.strip("()").split()) for group in groups]
    has_vectors = bool(re.search(r"\( ?-?\d\S* -?\d", first_row))
    if not fields or not (probes or has_vectors or "forces(pressure" in header[0]):
        return None
    if len(sizes) != len(fields):  # The names list the components, or the brackets were removed.
        sizes = [sum(sizes) // len(fields)] * len(fields) * (sum(sizes) % len(fields) == 0)
    names = [
        field + component
        for field, size in zip(fields, sizes, strict=False)
        for component in _COMPONENTS.get(size) or [f"_{i}" for i in range(size)]
    ]
    if not names:
        return None
    label = named(["Time", *names], gap_codes=_OUTSIDE_THE_MESH)
    if not has_vectors:
        return Description(None, label)
    blanks = bytes.maketrans(b"(),\t", b"    ")
    return Description(lambda chunks: (chunk.translate(blanks) for chunk in chunks), label, " ")


def _tick(clock: Column, count: Column) -> float | None:
    """Return the time that each count takes, if it is always the same but at restarts."""
    times, counts = (np.append(np.diff(c.sample), np.diff(c.survey)) for c in (clock, count))
    is_step = (times > 0) & (counts > 0)
    ticks = times[is_step] / counts[is_step]
    if not ticks.size or np.mean(np.isclose(ticks, np.median(ticks), 1e-5, 0)) < 0.95:
        return None
    return float(f"{np.median(ticks):.9g}")


def _su2(head: bytes) -> Description:
    def label(columns: list[Column]) -> None:
        # The time is the first of these that moves. "Time(sec)" is the time on the wall.
        counters = ["Cur_Time", "Time_Iter", "Iteration", "Outer_Iter", "Inner_Iter"]
        by_name = {column.name: column for column in columns}
        for name in (*counters, "Time_Step", "Time(sec)", "Time(min)"):
            if column := by_name.get(name):
                moves = len(np.unique(np.append(column.sample, column.survey))) > 1
                column.is_time = name in counters and moves and not any(c.is_time for c in columns)
                column.is_auxiliary = not column.is_time
        # Cur_Time begins again at each restart, and Time_Iter goes on.
        clock, count = by_name.get("Cur_Time"), by_name.get("Time_Iter")
        if clock and count and (tick := _tick(clock, count)):
            clock.is_time, clock.is_auxiliary = False, True
            count.is_time, count.is_auxiliary, count.tick = True, False, tick
        for column in columns:
            if re.match(r"\w+\[", column.name):  # The V of rms[V] is a variable.
                column.unit = None

    return Description(None, label, has_inner_iterations=True)


def _nek_history(head: bytes) -> Description | None:
    count = int(head.split(None, 1)[0].partition(b"!")[0])
    _, *lines = head.split(b"\n", 2 * count + 2)[:-1]
    points, rows = ([line.split() for line in part] for part in (lines[:count], lines[count:]))
    coordinates = rb"[-+.\d]\S*( [-+.\d]\S*){1,2}"
    if not (points and all(re.fullmatch(coordinates, b" ".join(point)) for point in points)):
        return None
    # After the points come a time and the fields at each of them in turn, then the next time.
    times = [row[:1] for row in rows]
    if any((time == times[0]) != (i < count) for i, time in enumerate(times)):
        return None
    # With one point, or so many that the head ends among them, that is no proof.
    is_marked = b"!" in head.partition(b"\n")[0]
    is_wider = len(rows) > 1 and len(rows[0]) > len(points[0])
    if not (1 < count < len(rows) or is_wider or (is_marked and len(rows) <= count > 1)):
        return None

    def rewrite(chunks: Chunks) -> Chunks:
        left = count + 1
        for chunk in chunks:
            *skipped, rest = chunk.split(b"\n", left)
            left -= len(skipped)
            yield b"\n" * len(skipped) + rest

    return Description(rewrite, named(["time"]), " ", probes=[f"probe{i}" for i in range(count)])


def _nektar_history(head: bytes) -> Description:
    fields = re.findall(r"\w+", _lines(head, rb"# History data for variables \(:(.*?)\)")[0])
    points = dict.fromkeys(_lines(head, rb"#\s+(\d+)(?:[ \t]+\S+){3}[ \t]*$"))
    return Description(None, named(["time", *fields]), " ", probes=[f"probe{i}" for i in points])


def _quoted_names(head: bytes) -> Description:
    """The names follow a keyword some way above the rows, and may run over several lines."""
    if re.search(rb"(?i)\b(datapacking|f) *= *block\b", head[:8192]):
        raise ValueError("its variables are packed in blocks; write it with DATAPACKING=POINT")
    listed = _lines(head, rb'(?i: *variables *=|\(labels)((?:[\s,]*"[^"\n]*")+)')[0]
    return Description(None, named([name.strip() for name in re.findall(r'"([^"]*)"', listed)]))


def _labchart(head: bytes) -> Description:
    names, units = (
        "".join(_lines(head, key + rb"=\t(.*)")[:1]).split("\t")
        for key in (b"ChannelTitle", b"UnitName")
    )
    units = [unit.strip("*") for unit in units]

    def label(columns: list[Column]) -> None:
        # The time is optional, and a column of comments may follow the channels.
        is_timed = sum(column.kind == "number" for column in columns) > len(names)
        named(["time"] * is_timed + names, ["s"] * is_timed + units)(columns)

    return Description(blanking(rb"(?!Interval|NaN)[A-Za-z].*"), label, "\t")


def _sea_bird(head: bytes) -> Description:
    names = _lines(head, rb"# name \d+ = ([^:\n]+)")
    units = [split_unit(text)[1] for text in _lines(head, rb"# name \d+ = (.*?) *$")]
    codes = [to_number(code, ".") for code in _lines(head, rb"# bad_flag = (\S+)")]
    steps = [to_number(step, ".") for step in _lines(head, rb"# interval = seconds: (\S+)")]

    def label(columns: list[Column]) -> None:
        named(names, units, tuple(filter(None, codes)))(columns)
        for column in columns:
            column.is_auxiliary = column.name in ("flag", "scan")
            column.step = Step(steps[0], "s") if steps and steps[0] and steps[0] > 0 else None

    return Description(blanking(rb"[*#].*"), label, " ")


def _wrapped_series(head: bytes) -> Description:
    """One series runs along the lines, several values to each. Messages count values as lines."""
    unit = _lines(head, rb".* IN UNITS OF (G|CM/S|CM)\b")[:1]
    values = re.compile(rb"(?m)^[-+.\deE \t]+$")

    def rewrite(chunks: Chunks) -> Chunks:
        for chunk in chunks:
            yield values.sub(lambda line: b"\n".join(unfused(line[0]).split()), chunk)

    return Description(rewrite, named([""], [text.lower() for text in unit]), " ")


_RIGOL = (
    rb'(?i)\A(?:.*\n){0,5}?([" ]*(?:X|CH\d[^,;\t\n]*)[" ]*([,;\t])'
    rb'.{0,300}?\b(?:Start[" ]*\2[" ]*Increment|tInc *=).*)\n(.*)'
)


def _rigol(head: bytes) -> Description | None:
    """The step stands under "Increment", or in the header itself as "tInc = 1e-06"."""
    first, separator, second = re.findall(_RIGOL, head)[0]
    top, below = (cells_of(line, separator.decode()) for line in (first, second))
    keys = [cell.lower() for cell in top]
    if "increment" in keys:
        place = keys.index("increment")
        stated, names, units = "".join(below[place : place + 1]), top[: place - 1], below
        if keys[0] == "x":  # The count of the rows is optional.
            names[:1], units[:1] = ["sequence"], [""]
    else:
        stated = "".join(key.partition("=")[2] for key in keys if key.startswith("tinc"))
        names, units = [cell for cell in top if cell and "=" not in cell], []
    size = to_number(stated.strip(" s").replace(",", "."), ".") or 0
    if not size > 0:
        return None

    def label(columns: list[Column]) -> None:
        named(names, units[: len(names)])(columns)
        for column in columns:
            column.step = Step(size, "s")

    return Description(blanking(rb'[" ]*[A-Za-z].*'), label, separator.decode())


def _settings_beside_samples(head: bytes) -> Description:
    """Each channel has three columns of settings, then its time, its values and an empty column."""
    top = cells_of(head.partition(b"\n")[0], ",")
    settings = {i + j for i, cell in enumerate(top) if cell == "Record Length" for j in range(3)}

    def values_of(key: bytes) -> list[str]:
        return [decode(cell) for cell in re.findall(rb'%b"?,"?([^,"\n]*)' % key, head[:8192])]

    def rewrite(chunks: Chunks) -> Chunks:
        for chunk in chunks:
            rows = (enumerate(line.split(b",")) for line in chunk.split(b"\n"))
            yield b"\n".join(b",".join(c for i, c in row if i not in settings) for row in rows)

    def label(columns: list[Column]) -> None:
        if not any(column.name for column in columns):
            names, units = values_of(b"Source"), values_of(b"Vertical Units")
            for column, name, unit in zip(columns[1::3], names, [*units, ""], strict=False):
                column.name, column.unit = name, unit or None
            for column in columns[::3]:
                column.name, column.unit = "time", "s"

    return Description(rewrite, label, ",")


def _settings_above_samples(head: bytes) -> Description:
    units = cells_of(b"".join(re.findall(rb"(?m)^Vertical Units,.*", head[:8192])[:1]), ",")

    def label(columns: list[Column]) -> None:
        for column, unit in zip(columns, ["s", *units[1:]], strict=False):
            column.unit = column.unit or unit or None

    return Description(None, label, ",")


def _rdb(head: bytes) -> Description:
    formats = rb"\d*[sdn](?:\t\d*[sdn])+"
    kinds = _lines(head, rb"(%b)$" % formats)[0].split("\t")
    zones = UTC_OFFSETS if b"datetime\ttz_cd\t" in head else {}

    def rewrite(chunks: Chunks) -> Chunks:
        tables = 0
        for chunk in chunks:
            chunk, count = re.subn(rb"(?m)^%b$" % formats, b"", chunk)
            if (tables := tables + count) > 1:
                raise ValueError(
                    "it holds the tables of several sites; fetch or save one to a file"
                )
            # The zone's name stands in the next column. As an offset, it undoes summer time.
            for zone, offset in zones.items():
                chunk = chunk.replace(f"\t{zone}\t".encode(), f"{offset:+03}\t{zone}\t".encode())
            yield chunk

    def label(columns: list[Column]) -> None:
        for column, kind in zip(columns, kinds, strict=False):
            column.is_auxiliary = kind.endswith("s")
            column.kind = "number" if kind.endswith("n") and column.kind == "gap" else column.kind

    # The USGS's codes for why a gauge gave no value.
    reasons = ["Bkw", "Dis", "Dry", "Eqp", "Fld", "Ice", "Mnt", "Pr", "Rat", "Ssn", "Tst", "ZFl"]
    return Description(rewrite, label, "\t", gap_words=reasons)


# The NDBC's historical files fill a field that has no value with nines.
_NDBC_CODES = {
    name: code
    for code, names in {
        99.0: "WSPD SPD GST GSP WVHT DPD APD VIS PTDY TIDE",
        999.0: "WD WDIR DIR GDR MWD ATMP WTMP DEWP",
        9999.0: "BAR PRES HEIGHT GTIME",
    }.items()
    for name in names.split()
}


def _ndbc(head: bytes) -> Description:
    def label(columns: list[Column]) -> None:
        for column in columns:
            column.gap_codes += (_NDBC_CODES[column.name],) if column.name in _NDBC_CODES else ()

    return Description(None, label, " ")


_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"


def _noaa_index(head: bytes) -> Description | None:
    """Two years, a row for each from the one to the other, the code for a gap, and a title."""
    years, *lines = head.lstrip().split(b"\n")
    count = next((i for i, line in enumerate(lines) if len(line.split()) != 13), len(lines))
    if not count or lines[0].split()[0] != years.split()[0]:
        return None
    code = to_number(decode(b" ".join(lines[count : count + 1])).strip().partition(" ")[0], ".")
    if (
        count < len(lines)
        and len(lines[count].split()) > 1
        and re.match(rb"\s*\d{4}\s", lines[count])
    ):
        return None  # A row is damaged, which the general reader will report.
    table = (
        b"\n" * (1 + head.count(b"\n", 0, head.index(years))) + b"\n".join(lines[:count]) + b"\n"
    )

    def label(columns: list[Column]) -> None:
        named(["Year", *_MONTHS.split()])(columns)
        for column in columns:
            column.gap_codes += () if code is None else (code,)

    return Description(lambda _: iter([table]), label, " ") if count < len(lines) else None


def _noaa_seasons(head: bytes) -> Description:
    """A season of three months, such as DJF, stands for the one in its middle."""

    def rewrite(chunks: Chunks) -> Chunks:
        for chunk in chunks:
            for i, month in enumerate(_MONTHS.encode().split()):
                chunk = chunk.replace(b"DJFMAMJJASONDJ"[i : i + 3] + b" ", month + b" ")
            yield chunk

    return Description(rewrite, None, " ")


def _ecsv(head: bytes) -> Description:
    """The units stand in a YAML list of the columns, of which each is on one line or several."""
    entries = re.split(r"(?m)^- ", "\n".join(_lines(head, rb"# ?(.*)")).partition("\nmeta:")[0])

    def field(key: str, entry: str) -> str:
        found = re.search(rf"(?m)(?:^ *|[{{,] *){key}: *([^,}}\n]*)", entry)
        return found[1].strip("'\" ") if found else ""

    units = {field("name", entry): field("unit", entry) for entry in entries[1:]}

    def label(columns: list[Column]) -> None:
        for column in columns:
            column.unit = units.get(column.name) or column.unit

    return Description(None, label)


_KEY = rb"([A-Za-z][^\s:=,;]*(?: [A-Za-z(\[][^\s:=,;]*){0,3}) ?[:=][ \t]*"
_KEYED_VALUE = _KEY + rb"([-+]?(?:\.?\d[-+.\deE]*|nan|NaN))"


def _keyed_values(head: bytes) -> Description | None:
    """Nearly every line names its values, as in "t = 0.5, lift = 1.2"."""
    lines = [line for line in head[: 1 << 14].split(b"\n")[:-1] if line.strip()]
    last = lines[-1] if lines and len(lines[-1]) < 1000 else b""
    if not re.fullmatch(rb"[ \t]*(?:%b(?:[ \t,;]+|$))+" % _KEYED_VALUE, last):
        return None
    keys = [key for key, _ in re.findall(_KEYED_VALUE, last)]
    # The general reader judges the values, so that a damaged one is reported.
    cells = rb"[ \t,;]+".join(re.escape(key) + rb" ?[:=][ \t]*([^\s,;]+)" for key in keys)
    row = re.compile(rb"(?m)^[ \t]*%b[ \t,;]*$" % cells)
    if 10 * sum(bool(row.match(line)) for line in lines) < 9 * len(lines):
        return None

    def rewrite(chunks: Chunks) -> Chunks:
        return (row.sub(lambda found: b" ".join(found.groups()), chunk) for chunk in chunks)

    return Description(rewrite, named([decode(key) for key in keys]), " ")


def _touching_fields(head: bytes) -> Description | None:
    """Fields touch where a number fills its own, and then the rows seem to differ in length."""
    rows = head[-4096:].split(b"\n")[1:-1]
    if any(re.search(rb"[,;|\t]", row) for row in rows):
        return None
    before, after = ({len(cut(row).split()) for row in rows} for cut in (bytes, unfused))
    if after == before or len(after) > max(1, len(before) - 1):
        return None
    return Description(lambda chunks: map(unfused, chunks), None, " ")


_DIALECTS: Sequence[tuple[str, bytes, Callable[[bytes], Description | None]]] = [
    ("LabVIEW measurement", rb"LabVIEW Measurement", _labview),
    ("Grace, as from GROMACS", rb"(#.*\n|\n)*@ *(title|TYPE|[xy]axis|s\d|with|version)", _grace),
    ("PLUMED", rb"#! FIELDS \S", _plumed),
    ("OpenFOAM", rb"(#.*\n|\n)*?# *(Time\b|Probe \d)", _openfoam),
    ("SU2 history", rb'(.*\n){0,3}?.{0,99}"((Time|Inner)_Iter|Iteration" *,( *"CL|.*"Res_))', _su2),
    ("LAMMPS log", rb"LAMMPS \(", describe_log),
    ("Nek5000 history points", rb" *\d{1,7}( *!.*|[ \t]+[#A-Za-z].*|[ \t]*)\n", _nek_history),
    ("Nektar++ history points", rb"# History data for variables \(:.*\)", _nektar_history),
    ("Tecplot", rb'(?i)(.*\n){0,5}? *variables *=([\s,]*"[^"\n]*")+[ \t,]*\n', _quoted_names),
    ("Fluent XY plot", rb'\(title .*\n\(labels "[^"\n]*"', _quoted_names),
    ("LabChart", rb"Interval=\t.*\n(.*\n){0,5}?ChannelTitle=\t", _labchart),
    ("Sea-Bird", rb"\* Sea-Bird ", _sea_bird),
    ("PEER ground motion", rb"(.*\n){3} *NPTS *=", _wrapped_series),
    ("SLIST seismogram", rb"TIMESERIES .*, SLIST,", _wrapped_series),
    ("Rigol oscilloscope", _RIGOL, _rigol),
    (
        "Tektronix or Siglent oscilloscope",
        rb'"?Record Length"?,[^,\n]*,[^,\n]*,[^,\n]+,[^,\n]',
        _settings_beside_samples,
    ),
    (
        "oscilloscope",
        rb"LECROY|(.*\n){0,20}?Horizontal Units,[Ss]\b[^\d\n]*\n",
        _settings_above_samples,
    ),
    ("USGS RDB", rb"(#.*\n)*[^\t\n]*\t.*\n\d*[sdn](\t\d*[sdn])+\n", _rdb),
    ("NDBC buoy", rb"#?YY(YY)? +MM +DD +hh ", _ndbc),
    ("NOAA index table", rb"\s*[12]\d{3}[ \t]+[12]\d{3}[ \t]*\n", _noaa_index),
    ("NOAA index table", rb"\s*SEAS +YR ", _noaa_seasons),
    ("astropy ECSV", rb"# %ECSV ", _ecsv),
    ("text with a name before each value", rb"", _keyed_values),
    ("text in fields of fixed width", rb"", _touching_fields),
]


def describe(head: bytes) -> Description:
    """Return what is known of the file that begins with `head`, which for most files is nothing."""
    for tool, start, function in _DIALECTS:
        if re.match(start, head) and (description := function(head)):
            return replace(description, tool=tool)
    return Description()
