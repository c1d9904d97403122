"""Fuzz the text reader: any bytes must give a sound Series or a ValueError, and no warning.

Run: pip install atheris; python tests/fuzz/text_reader.py CORPUS_FOLDER -max_total_time=600
An empty folder is first filled with small tables of many forms.
"""

import dis
import io
import sys
import warnings
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["koopspec"]):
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
}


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
    yield b"(1+2j)\n(3-1j)\n(0+1j)\n"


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
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()
