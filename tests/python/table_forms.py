"""One table of cells, written out in each of the ways that people and programs save it."""

import bz2
import gzip
import io
import lzma
import re
import zipfile


def text(rows, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def cells(rows, change):
    return [rows[0], *([change(cell) for cell in row] for row in rows[1:])]


def with_commas(rows):
    return cells(rows, lambda cell: cell.replace(".", ","))


def fortran(cell):
    return f"{float(cell):.8E}".replace("E", "D") if "." in cell else cell


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", data)
    return buffer.getvalue()


def as_vectors(rows):
    """Bracket the last three cells of each row."""
    body = [[*row[:-3], f"({' '.join(row[-3:])})"] for row in rows[1:]]
    return "# " + text([rows[0], *body], "    ")


def units(rows):
    return [rows[0], ["-"] * (len(rows[0]) - 1) + ["°C"], *rows[1:]]


def cut_short(rows, keep):
    """Let the writer stop within one more row."""
    return text(rows) + ",".join(rows[-1])[:keep]


#: Each form takes rows of cells, the first being names, and returns text or bytes.
FORMS = {
    "commas": text,
    "semicolons": lambda rows: text(rows, ";"),
    "tabs": lambda rows: text(rows, "\t"),
    "spaces": lambda rows: text(rows, " "),
    "aligned": lambda rows: text([[cell.rjust(14) for cell in row] for row in rows], ""),
    "padded commas": lambda rows: text(rows, " , "),
    "tabs and spaces": lambda rows: text(rows, " \t "),
    "markdown": lambda rows: text(
        [["", *r, ""] for r in [rows[0], ["---"] * len(rows[0]), *rows[1:]]], " | "
    ),
    "decimal commas, semicolons": lambda rows: text(with_commas(rows), ";"),
    "decimal commas, tabs": lambda rows: text(with_commas(rows), "\t"),
    "decimal commas, spaces": lambda rows: text(with_commas(rows), " "),
    "decimal commas, quoted": lambda rows: text(cells(with_commas(rows), '"{}"'.format)),
    "byte order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(units(rows), "\t", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "UTF-32": lambda rows: text(rows).encode("utf-32"),
    "Windows-1252": lambda rows: ("El Niño – 5 €\n" + text(units(rows), ";")).encode("cp1252"),
    "CRLF": lambda rows: text(rows, end="\r\n"),
    "CR": lambda rows: text(rows, end="\r"),
    "CRCRLF": lambda rows: text(rows, end="\r\r\n"),
    "no final line end": lambda rows: text(rows).rstrip(),
    "title": lambda rows: 'Buoy 7, "north; 1950 to 2010\n2011 edition\n\n' + text(rows),
    "title over spaces": lambda rows: "2011 edition of the record\n=====\n" + text(rows, " "),
    "details": lambda rows: "Station,42\nLatitude,21.3\nRate,1\n\n" + text(rows),
    "long preamble": lambda rows: "".join(f"key {i}: {i / 7}\n" for i in range(40)) + text(rows),
    "# comments": lambda rows: '# made by "solver, v2\n# 1,2,3\n' + text(rows),
    "% comments": lambda rows: "% made by solver\n%\n" + text(rows, " "),
    "names in a comment": lambda rows: "# made by solver\n# " + text(rows, " "),
    "comments among rows": lambda rows: text(rows[:9]) + "# checkpoint 1\n" + text(rows[9:]),
    "remarks": lambda rows: text(rows[:9], " ")[:-1] + " # checked 2 times\n" + text(rows[9:], " "),
    "sep line": lambda rows: "sep=;\n" + text(rows, ";"),
    "units row": lambda rows: text(units(rows)),
    "units row, spaces": lambda rows: text(units(rows), " "),
    "groups row": lambda rows: text([["When", "Readings"] + [""] * (len(rows[0]) - 2), *rows]),
    "header repeated": lambda rows: text([*rows[:20], rows[0], *rows[20:]]),
    "blank lines": lambda rows: "\n\n" + text(rows[:7]) + "\n  \n" + text(rows[7:]) + "\n\n",
    "footer": lambda rows: text(rows) + "\nSource: NOAA, 2011\n732 rows\nEnd of file",
    "footer, spaces": lambda rows: text(rows, " ") + "-----\nRun finished after 12.5 s\n",
    "totals": lambda rows: text([*rows, ["Total"] + ["99.5"] * (len(rows[0]) - 1)]),
    "bare separators": lambda rows: text([*rows, *[[""] * len(rows[0])] * 3]),
    "trailing separator": lambda rows: text(rows, end=",\n"),
    "trailing separator in rows": lambda rows: text(rows[:1]) + text(rows[1:], end=",\n"),
    "quoted names": lambda rows: text([[f'"{name}"' for name in rows[0]], *rows[1:]], " "),
    "all quoted": lambda rows: text([[f'"{cell}"' for cell in row] for row in rows]),
    "swapped case": lambda rows: text([[name.swapcase() for name in rows[0]], *rows[1:]]),
    "text column": lambda rows: text(
        [[*rows[0], "note"], *([*r, '"a, ""b""\nc"'] for r in rows[1:])]
    ),
    "Fortran exponents": lambda rows: text(cells(rows, fortran), "  "),
    "typeset minus": lambda rows: re.sub(r"(?<=,)-", "\u2212", text(rows)),
    "vectors": as_vectors,
    "newest first": lambda rows: text([rows[0], *rows[:0:-1]]),
    "cut in a cell": lambda rows: cut_short(rows, -1),
    "cut in a row": lambda rows: cut_short(rows, 6),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "bzip2": lambda rows: bz2.compress(text(rows).encode()),
    "xz": lambda rows: lzma.compress(text(rows).encode()),
    "zip": lambda rows: zipped(text(rows)),
}


def written(form, rows):
    data = FORMS[form](rows)
    return data if isinstance(data, bytes) else data.encode()
