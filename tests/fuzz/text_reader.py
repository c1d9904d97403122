"""Fuzz the text reader: any bytes must give a sound Series or a ValueError, and no warning.

Run: pip install atheris; python tests/fuzz/text_reader.py CORPUS_FOLDER -max_total_time=600
An empty folder is first filled with small tables of many forms.
"""

import dis
import io
import random
import re
import sys
import warnings
from pathlib import Path

import atheris
import numpy as np
from atheris.import_hook import HookManager

# Tracing each comparison would take most of the time, and tells little about regular expressions.
with HookManager({"koopspec"}, set(), enable_loader_override=False, trace_dataflow=False):
    from koopspec.io import _text
    from koopspec.io._read import read

sys.path.insert(0, str(Path(__file__).parents[1] / "python"))
from table_forms import FORMS, written

CASES = Path(__file__).parents[1] / "python" / "data" / "cases"
# The first byte of an input picks one of these.
OPTIONS = [
    {"column": "all"},
    {},
    {"column": 1},
    {"column": [-1, 1], "time": 0, "dt": "1h"},
    {"column": "all", "time": False, "missing": [-999, "M"]},
    {"column": -1, "time": [0, 1], "day_first": True},
    {"column": "u", "decimal": ","},
    {"column": -1, "decimal": ".", "flagged": "keep"},
]
STAMPS = {
    "t": "{}.5",
    "date": "2020-01-1{}",
    "when": "0{}/01/99 1:00:00.5 PM",
    "Date": "1958030{}",
    "time": "23:5{}",
    "stamp": "2020-03-29T0{}:00:00+01:00",
    "month": "Jan-5{}",
    "year,mon": "1950,{}",
    "year,doy,hour": "1950,1,{}",
    "date,time": "1.1.2020,0{}:00",
    "date,clock": "1.1.2020,0{}.00.00",
    "week": "2020-W0{}",
    "day": "2020-00{}T10:00",
}
CELLS = (
    b"0 -1 255 1e308 -1e308 1e-320 inf NaN 1,5 1.5M *** 19580329 1600000000 4294967295 2020-02-30 "
    b'24:00 Jan time station # " ( 1+2j'
).split()


def seeds():
    rows = [["t", "u", "v", "w"], *([f"{i}.5", "1.25", f"-{i % 3}.5", "3.5"] for i in range(9))]
    yield from (written(form, rows) for form in FORMS if "zip" not in form and form != "xz")
    for name, layout in STAMPS.items():
        yield (
            f"{name},u\n" + "".join(f"{layout.format(i)},{i % 3}\n" for i in range(1, 8))
        ).encode()
    yield b"Year Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec\n" + b"".join(
        b"195%d" % i + b" 1 2" * 6 + b"\n" for i in range(4)
    )
    yield b"Date,u\n19580307,1\n-1e308,0\n1e-320,inf\n99999999999999,NaN\n"
    for path in sorted(CASES.iterdir()):
        lines = path.read_bytes().splitlines(keepends=True)
        if path.suffix not in (".wav", ".nc", ".ods"):
            yield b"".join(lines[: 30 if path.suffix == ".lvm" else 14] + lines[14:][-3:])
    yield b"# Probe 0 (0 0 0)\n# Time\n" + b"".join(b"%d (1 2 3)\n" % i for i in range(5))
    yield b"Record Length,5,,0,1,\nSource,CH1,,1,2,\n,,,2,1,\n,,,3,2,\n"
    yield b"CH1(V),t0 = 0s, tInc = 1e-06,\n1,,\n2,,\n1,,\n"
    yield b"# Sample rate: 2 kHz\nMissing: -99\nindex,u\n0,1.5M\n1,-99\n2,2\n3,1\n"
    yield b"t,site,u\n" + b"".join(b"%d,a,1\n%d,b,2\n" % (i, i) for i in range(4))
    yield b'{"a": {"t": [0, 1, 2], "u": [1, null, 2]}, "columns": ["u"], "data": [[1], [2]]}'
    yield b'{"fs": 2, "a": {"2020-01-01": {"u": 1}, "2020-01-02": {"u": 2}, "2020-01-03": 1}}'
    yield b"a\nb\nIN UNITS OF G\nNPTS= 5, DT= .01 SEC\n 1.0 2.0-3.0\n 2.0 1.0\n"
    yield b"Interval=\t1 s\nChannelTitle=\tu\nUnitName=\tV\n0\t1\n1\t3\n2\t2\n"
    yield b"* Sea-Bird 1\n# name 0 = u: [m]\n# interval = seconds: 2\n# bad_flag = 9\n1\n9\n2\n"
    yield b'VARIABLES = "t"\n"u"\nZONE\n0 1\n1 3\n2 2\n'
    yield b"# History data for variables (:u,)\n# 0 1 1 1\n# 1 2 1 1\n0 1\n0 2\n1 3\n1 4\n"
    yield b"t u\n" + b"".join(b"%d 1\n%d 5\n" % (i, i) for i in range(18))
    yield b"time,u\n253,1\n254,3\n255,2\n0,1\n1,5\n"
    yield b"fs = 1 Hz\ntime,u\n" + b"".join(b"00:00:0%d.%d,1\n" % (i, i % 4 * 3) for i in range(9))
    yield b"# 1: time\n# 2: u\n0 1\n1 3\n2 2\n3\x011\n1 3\n2 1\n3 2\n"
    yield b"".join(b"t = %d, u: 1.%d\n" % (i, i % 3) for i in range(5))
    yield b"# %ECSV 1.0\n# datatype:\n# - {name: t, unit: s}\nt u\n0 1\n1 3\n2 2\n"
    yield b'[["t", "u"], [0, 1], [1, 3], [2, 2]]'
    yield b'{"t": [0, 1, 2], "a": [{"u": [1, 3, 2]}]}'
    yield b"(1+2j)\n(3-1j)\n(0+1j)\n"


def mutate(data, max_size, seed):
    """Edit cells and lines as well as bytes, so that more inputs get past the layout."""
    rng = random.Random(seed)
    pattern = rng.choice([None, None, rb"([^,;\s]+)", rb"(.*\n)"])
    parts = re.split(pattern, data[1:]) if pattern else []
    if len(parts) < 3:
        return atheris.Mutate(data, max_size)
    place, other = (rng.randrange(1, len(parts), 2) for _ in range(2))
    parts[place] = rng.choice([b"", parts[other], 2 * parts[place], rng.choice(CELLS)])
    first = data[:1] if rng.random() < 0.8 else rng.randbytes(1)
    return (first + b"".join(parts))[:max_size]


def check(data):
    if not data:
        return
    _text._BLOCK_BYTES = 64 if data[0] & 8 else 1 << 18
    try:
        series = read(io.BytesIO(data[1:]), **OPTIONS[data[0] % 8])
    except ValueError as error:
        # NumPy and Python raise ValueError too, but only our own messages are of use.
        trace = (error.__context__ or error).__traceback__
        while trace.tb_next:
            trace = trace.tb_next
        code = trace.tb_frame.f_code
        assert "koopspec" in Path(code.co_filename).parts
        assert dis.opname[code.co_code[trace.tb_lasti]] == "RAISE_VARARGS"
        return
    assert len(series) > 0
    assert 0 < series.dt < np.inf
    assert not np.isinf(series.values).any()
    assert series.time is None or len(series.time) == len(series)
    assert len(series.names) in (0, series.values[0].size)


if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    if not any(corpus.iterdir()):
        for number, seed in enumerate(seeds()):
            (corpus / f"seed-{number}").write_bytes(b"\0" + seed)
    warnings.simplefilter("error")
    atheris.Setup([sys.argv[0], "-max_len=1600", *sys.argv[1:]], check, custom_mutator=mutate)
    atheris.Fuzz()
