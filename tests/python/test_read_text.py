"""Text tables in every form, and the messages for those that are ambiguous or broken."""

import datetime
import gzip
import io
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from table_forms import FORMS, text, written

import koopspec as ks
from koopspec._core.text import scan
from koopspec.io import _text
from koopspec.io._cells import to_number

N = np.arange(120)
Y = (20 + 3 * np.cos(0.7 * N)).round(2)


def read(content, *arguments, **options):
    data = content if isinstance(content, bytes) else content.encode()
    return ks.read(io.BytesIO(data), *arguments, **options)


def table(row, header="t,y", count=N.size):
    """Fill a template with i, t = i / 2 and y for each row."""
    rows = [row(i) if callable(row) else row.format(i=i, t=i / 2, y=Y[i]) for i in range(count)]
    return "\n".join([header, *rows] if header else rows) + "\n"


def day(i, layout, step=1):
    return (datetime.datetime(2019, 12, 20) + datetime.timedelta(step * int(i))).strftime(layout)


@pytest.fixture(scope="module")
def demo_rows(repository):
    lines = (repository / "examples/data/elnino.dat").read_text().splitlines()
    return [line.split() for line in lines]


@pytest.mark.parametrize("form", FORMS)
def test_demo_file_in_every_form(form, demo_rows):
    expected = np.array(demo_rows[1:], float)
    series = read(written(form, demo_rows), "NINO1+2")
    np.testing.assert_array_equal(series.values, expected[:, 2])
    assert (series.dt, series.time_unit, series.names[0].upper()) == (1 / 12, "year", "NINO1+2")
    assert any("cut short" in note for note in series.notes) == form.startswith("cut")
    np.testing.assert_array_equal(read(written(form, demo_rows), "all").values, expected[:, 2:])


@pytest.mark.parametrize("form", FORMS)
def test_solver_log_in_every_form(form):
    values = np.random.default_rng(1).normal(0, 200, (60, 3)).round(4)
    rows = [["time", "u", "v", "w"]]
    rows += [[f"{0.25 * i:.2f}", *(f"{x:.4f}" for x in row)] for i, row in enumerate(values)]
    series = read(written(form, rows), ["u", "v", "w"])
    np.testing.assert_array_equal(series.values, values)
    assert series.dt == 0.25


@pytest.mark.parametrize("separator", ",;\t ")
def test_demo_file_without_a_header(separator, demo_rows):
    series = read(text(demo_rows[1:], separator), 2)
    np.testing.assert_array_equal(series.values, np.array(demo_rows[1:], float)[:, 2])
    assert (series.dt, series.time_unit) == (1 / 12, "year")


@pytest.mark.parametrize(
    ("content", "dt", "unit"),
    [
        (table("{y}", ""), 1, None),
        (table("{i}, {y}") + "Rows: 120", 1, None),
        (
            table(lambda i: f"{1950 + i // 12} {i % 12 + 1} {Y[i]}", "Pier sea level"),
            1 / 12,
            "year",
        ),
        (
            table(
                "{i} {y} {t}", '"cd-file"\n"Time Step" "cd etc.."\n("Time Step" "cd" "flow-time")'
            ),
            0.5,
            None,
        ),
        (table("{t} {y}", '# gmx\n@    title "Energy"\n@TYPE xy'), 0.5, None),
        (
            table("{t}\t{y}", "Channels\t1\t\nDelta_X\t1\t\n***End***\nX_Value\tU\tComment"),
            0.5,
            None,
        ),
        (table(lambda i: f"{day(i, '%d %b %Y')} {Y[i]}", ""), 1, "day"),
        (table(lambda i: f"{day(i, '%Y-%m-%d,%Y,%m')},{Y[i]}", "date,year,month,y"), 1, "day"),
        (table(lambda i: f"{day(i, '%Y%m%d,%H%M', 1 / 24)},{Y[i]}", "date,time,y"), 1, "h"),
        (
            table(lambda i: f"10:00:{i // 2:02},{i / 2},{Y[i]}", "clock,elapsed time (s),y"),
            0.5,
            "s",
        ),
        (table(lambda i: f"{i // 60:02}:{i % 60:02}.0,{Y[i]}"), 1, "s"),
        (table(lambda i: f"{i // 24} days {i % 24:02}:00:00,{Y[i]}"), 1, "h"),
        (table(lambda i: f"{1950 + i // 12}.{i % 12 + 1:02},{Y[i]}"), 1 / 12, "year"),
        (table("{y}", "level"), 1, None),
        (table("{y}", "level").replace(".", ","), 1, None),
        (table("{y:.2f}", "").replace(".", ","), 1, None),
        (",".join(map(str, Y)), 1, None),
        (table("{t} {y}", ""), 0.5, None),
        (table("{t} {y}", "120"), 0.5, None),
        (table("{y} {t}", ""), 0.5, None),
        (table("{t},{y}", "0,1"), 0.5, None),
        (table("{i},{y}", ",0"), 1, None),
        (table("{i},{t},{y}", ",t,y"), 0.5, None),
        (table("{i},{t},{y}", "Step,Time,T"), 0.5, None),
        (table("{t},{y}", "t,T"), 0.5, None),
        (table("{t},{y}", "T,Y"), 0.5, None),
        (table("{t},{y}", "x,y"), 0.5, None),
        (table("{t},{y}", "Zeit [ms],Druck"), 0.5, "ms"),
        (table("{y},{t}", "response time,time_s"), 0.5, "s"),
        (table("{t},{y}", "t,y\nhours,m"), 0.5, "h"),
        (table("{t} {y}", "time (s) sea_level (m)"), 0.5, "s"),
        (table("{t}\t{y}", "flow time [min]\tlift force"), 0.5, "min"),
        (table("{t},{y}", "# t y"), 0.5, None),
        (table('"{i}" {t} {y}', '"time" "y"'), 0.5, None),
        (table("north,{t},{y},ok", "site,t,y,flag"), 0.5, None),
        (table("north,{y}", "site,y") + "Total,2400.5\n", 1, None),
        (table(lambda i: f"{i / 2} {Y[i]}" + " see log" * (i % 9 == 0), "t y"), 0.5, None),
        (table(lambda i: f"{i / 2}" + "\t" * (1 + i % 2) + f"{Y[i]}", "t\ty"), 0.5, None),
        (table(lambda i: "Restarting\n" * (i == 9) + f"{i / 2},{Y[i]}"), 0.5, None),
        (table(lambda i: f"{1900 + i},{Y[i]}", "Year,y"), 1, "year"),
        (table(lambda i: f"{1900 + i / 12:.3f},{Y[i]}", "decimal date,y"), 1 / 12, "year"),
        (table(lambda i: f"{1900 + i // 4},{i % 4 + 1},{Y[i]}", "year,quarter,y"), 0.25, "year"),
        (table(lambda i: f"{1900 + i // 4}Q{i % 4 + 1},{Y[i]}"), 0.25, "year"),
        (table(lambda i: f"{1_700_000_000 + 60 * i},{Y[i]}", "timestamp,y"), 60, "s"),
        (table(lambda i: f"{200_001 + 100 * i},{Y[i]}", "step,y"), 100, None),
        (table(lambda i: f"{45_000 + i / 24:.6f},{Y[i]}", "Date,y"), 1, "h"),
        (table(lambda i: f"{day(i, '%Y%m%d', 7)},{Y[i]}", ""), 7, "day"),
        (table(lambda i: f"{day(i, '%y%m%d')},{Y[i]}", "date,y"), 1, "day"),
        (table(lambda i: f"{day(i, '%Y%m%d%H', 0.25)},{Y[i]}"), 6, "h"),
        (table(lambda i: f"{day(i, '%d/%m/%Y')},{Y[i]}"), 1, "day"),
        (table(lambda i: f"{day(i, '%m/%d/%y')},{Y[i]}"), 1, "day"),
        (table(lambda i: f'"{day(i, "%b %d, %Y")}",{Y[i]}'), 1, "day"),
        (table(lambda i: f"{day(i, '%d.%m.%Y;%H:%M', 0.25)};{Y[i]}", "Datum;Uhrzeit;y"), 6, "h"),
        (table(lambda i: f"{day(i, '%Y-%m-%d %H:%M:%S', 0.25)} {Y[i]}", "time y"), 6, "h"),
        (table(lambda i: f"{day(i, '%Y%m%d %H:%M', 0.25)} {Y[i]}", "date time y"), 6, "h"),
        (table(lambda i: f"{day(i, '%Y-%m-%d,%H', 0.25)},{Y[i]}", "date,hour,y"), 6, "h"),
        (
            table(lambda i: f"{day(i, '%Y %m %d %H %M', 1 / 48)} {Y[i]}", "#YY MM DD hh mm y"),
            30,
            "min",
        ),
        (table(lambda i: f"{day(i, '%Y %m %d %H', 0.25)} {Y[i]}", ""), 6, "h"),
        (table(lambda i: f"{day(i, '%d,%m,%Y')},{Y[i]}", "day,month,year,min"), 1, "day"),
        (table(lambda i: f"{day(i, '%Y,%j')},{Y[i]}", "year,doy,y"), 1, "day"),
        (table(lambda i: f"{day(i, '%H:%M', 1 / 24)},{Y[i]}"), 1, "h"),
        (
            table(lambda i: f"{1960 + i // 12},{day(i % 12 + 1, '%b', 30)},{Y[i]}", "Year,Month,y"),
            1 / 12,
            "year",
        ),
        (table(lambda i: f"{day(i % 12 + 1, '%b', 30)}-{62 + i // 12},{Y[i]}"), 1 / 12, "year"),
        (table(lambda i: f"01/{i % 12 + 1:02}/{1950 + i // 12},{Y[i]}"), 1 / 12, "year"),
        (
            text([["Year", *(day(i + 1, "%b", 30) for i in range(12))]], " ")
            + text(
                [[str(1950 + i), *map(str, row)] for i, row in enumerate(Y.reshape(-1, 12))], " "
            ),
            1 / 12,
            "year",
        ),
    ],
    ids=lambda value: repr(value[:36]) if isinstance(value, str) else None,
)
def test_signal_and_time_are_found(content, dt, unit):
    series = read(content)
    np.testing.assert_array_equal(series.values, Y)
    assert (series.dt, series.time_unit) == (pytest.approx(dt, rel=1e-12), unit)


@pytest.mark.parametrize(
    "signal",
    [
        N % 50,
        np.cos(0.01 * N).round(6),
        np.sin(0.5 * np.pi * N).round(),
        N % 2 * 1e-300,
        (1 + N % 7) * 1000 + N % 10,
    ],
)
def test_lone_column_that_is_no_clock(signal):
    np.testing.assert_array_equal(read(table(lambda i: f"{signal[i]:g}", "")).values, signal)


def test_time_along_the_lines():
    gapped = np.where(N == 7, np.nan, Y)
    np.testing.assert_array_equal(read(" ".join(map(str, gapped))).values, gapped)
    content = text([["t", *map(str, N / 2)], ["y", *map(str, Y)]])
    with pytest.raises(ValueError, match="axis=1"):
        read(content, 1)
    series = read(content, axis=1)
    np.testing.assert_array_equal(series.values, Y)
    assert series.dt == 0.5


def test_first_row_of_whole_numbers_is_data():
    series = read(table(lambda i: f"{i / 2:g},{np.cos(i):g}", ""))
    assert (len(series), series.values[0]) == (len(N), 1)
    counts = read(table(lambda i: f"{i},{int(100 * Y[i])}", ""))
    np.testing.assert_array_equal(counts.values, (100 * Y).astype(int))


@pytest.mark.parametrize(
    "gap", ["", "NA", "NaN", "-nan", "n/a", "#N/A", "null", "-999", "-999.0", "M"]
)
@pytest.mark.parametrize("row", ["{t},{y}", "{y};{t}", "{t}\t{y}", "{t} {y}", "{y},x"])
def test_gaps(gap, row):
    places = [0, 5, 6, 119] if gap or "t" in row else [5, 6]
    names = row.format(t="t", y="y")
    content = table(lambda i: row.format(t=i / 2, y=gap if i in places else Y[i]), names)
    values = read(content, "y", missing=[-999, "M"]).values
    np.testing.assert_array_equal(values, np.where(np.isin(N, places), np.nan, Y))


def test_missing_rows_and_bare_separators_are_gaps():
    expected = np.where(N == 7, np.nan, Y)
    series = read(table(lambda i: "" if i == 7 else f"{i / 2},{Y[i]}"))
    np.testing.assert_array_equal(series.values, expected)
    assert "first before line 10" in series.notes[0]
    content = table(lambda i: "," if i == 7 else f"{Y[i]},{-Y[i]}", "u,v") + ",\n"
    for separator in ",\t":
        np.testing.assert_array_equal(read(content.replace(",", separator), "u").values, expected)


def test_doubtful_readings_carry_a_note():
    assert "-999 lies far" in read(table(lambda i: f"{i},{-999 if i == 9 else Y[i]}")).notes[0]
    assert "write NaN" in read(table(lambda i: "" if i == 9 else f"{Y[i]}", "y")).notes[0]
    assert "No time column" in read(table("{y},{y}", "u,v"), "u").notes[0]
    assert "'blown'" in read(table("{t},{y}") + "60,blown\n").notes[0]
    packed = gzip.compress(table("{t},{y:.2f}").encode())
    series = read(packed[:-40])
    np.testing.assert_array_equal(series.values, Y[: len(series)])
    assert "stops short" in series.notes[-1]


@pytest.mark.parametrize("layout", ["{:.6f}", "{:.6e}", "{!r}"])
def test_no_cut_leaves_a_wrong_value(layout):
    values = [float(layout.format(x)) for x in np.random.default_rng(2).normal(size=40).tolist()]
    content = table(lambda i: f"{i / 2:.2f} " + layout.format(values[i]), count=40)
    for end in range(content.rindex("\n", 0, -1) + 1, len(content) + 1):
        series = read(content[:end])
        np.testing.assert_allclose(series.values, values[: len(series)], rtol=1e-11)
        assert len(series) == 40 if end >= len(content) - 1 else len(series) >= 39


@pytest.mark.parametrize(
    ("separator", "cell", "options"),
    [
        (",", lambda x: f'"{x:,.1f}"', {}),
        ("\t", lambda x: f"{x:,.1f}", {}),
        (";", lambda x: f"{x:_.1f}".replace(".", ",").replace("_", "."), {}),
        (";", lambda x: f"{x:_.1f}".replace(".", ",").replace("_", "\xa0"), {}),
        (";", lambda x: f"{x:_.1f}".replace("_", "'"), {}),
        ("\t", lambda x: f"{x:,.0f}", {"decimal": "."}),
        (";", lambda x: f"{x:_.0f}".replace("_", "."), {"decimal": ","}),
    ],
)
def test_thousands_separators(separator, cell, options):
    values = (50 * Y).round()
    content = table(lambda i: f"{i}{separator}{cell(values[i])}", f"t{separator}y")
    np.testing.assert_array_equal(read(content, **options).values, values)
    if options:
        with pytest.raises(ValueError, match=r"thousands separator.*--decimal"):
            read(content)


def test_complex_columns_as_numpy_writes_them():
    signal, file = np.exp(0.3j * N), io.BytesIO()
    np.savetxt(file, signal)
    np.testing.assert_array_equal(read(file.getvalue()).values, signal)


def test_openfoam_probes_and_forces():
    header = "# Probe 0 (0.1 0 0)\n# Probe 1 (2 0 0)\n#    Probe    0    1\n#     Time"
    probes = read(table("  {t}   ({y} 0 -1)   (1 {y} 0)", header), "probe1_y")
    header = "# Forces\n# CofR : (0 0 0)\n# Time\tpressure\tviscous"
    forces = read(table("{t}\t((1 2 3) (4 {y} 6))", header), "viscous_y")
    for series in (probes, forces):
        np.testing.assert_array_equal(series.values, Y)
        assert series.dt == 0.5


def test_names_and_units():
    content = table("{t},{y},{y},1", 't,"a, ""b"" (m)",ANOM,ANOM')
    assert (read(content, 1).names, read(content, 1).value_unit) == (('a, "b" (m)',), "m")
    assert read(content, "2,3").values.shape == (len(N), 2)
    with pytest.raises(ValueError, match=r"2 columns are named 'anom': 2 .*3 .*index"):
        read(content, "anom")
    logger = '"TOA5","north","CR1000"\n"TIMESTAMP","RECORD","AirT"\n"TS","RN","Deg C"\n"","","Avg"'
    series = read(table(lambda i: f'"{day(i, "%Y-%m-%d %H:%M:%S")}",{i},{Y[i]}', logger))
    assert (series.names, series.value_unit) == (("AirT",), "Deg C")
    buoy = table(lambda i: f"{day(i, '%Y %m %d')} {Y[i]}", "#YY MM DD WSPD\n#yr mo dy m/s")
    assert (read(buoy).names, read(buoy).value_unit) == (("WSPD",), "m/s")


def test_stated_time():
    content = table(lambda i: f"{Y[i]},{1950 + i // 12},{i % 12 + 1},{i * 3}", "v,a,b,c")
    assert read(content, "v", ["a", "b"]).dt == read(content, "v", "1,2").dt == 1 / 12
    assert read(content, "v", "c").dt == 3
    assert read(content, "c", False, dt="2h").dt == 2
    assert read(table("{t},{y}"), 0, False).values[-1] == 59.5


def test_day_or_month_first():
    content = table(lambda i: f"{i + 1:02}/01/2024,{Y[i]}", count=12)
    with pytest.raises(ValueError, match=r"line 3 is 2024-01-02 if the day .*--day-first"):
        read(content)
    assert read(content, day_first=True).time_unit == "day"
    assert read(content, day_first=False).time_unit == "year"


def test_offsets_carry_a_record_across_a_clock_change():
    start = datetime.datetime(2021, 10, 30, tzinfo=datetime.timezone.utc)

    def row(i):
        zone = datetime.timezone(datetime.timedelta(hours=2 if i < 25 else 1))
        return f"{(start + datetime.timedelta(hours=i)).astimezone(zone).isoformat()},{Y[i]}"

    series = read(table(row))
    assert (len(series), series.dt, series.time_unit) == (len(N), 1, "h")
    assert series.time[0] == np.datetime64("2021-10-30")


def spoilt(line, header="t,y", row="{t},{y}"):
    return table(lambda i: line if i == 30 else row.format(t=i / 2, y=Y[i]), header)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("t,y\n", {}, "no rows of numbers"),
        ("Dear reader,\nno table here.\n", {}, "no rows of numbers"),
        (bytes(range(256)) * 9, {}, "neither a text table nor"),
        (table("{t}", "time"), {}, r"no column holds a signal.*--time none"),
        (table("{t},", "t,y"), {"column": "y"}, "only gaps"),
        (table("{t},{y} m"), {}, r"1 \('y'\) is text"),
        (table("{t},{y},{y}", "t,u,v"), {}, r"several.*1 \('u'\), 2 \('v'\).*--column"),
        (table("{t},{y}"), {"column": 0}, r"holds the time.*count from 0"),
        (table("{t},{y}"), {"column": 2}, r"no column 2; .*0 \('t'\), 1 \('y'\)"),
        (table("{t},{y}"), {"time": "when"}, "no column 'when'"),
        (table("{t},{y},x", "t,y,z"), {"column": "z"}, "holds text"),
        (table("week {i},{y}", "date,y"), {}, r"0 \('date'\) holds no times.*--dt"),
        (table("{i},{y:.2f}").replace(".", ","), {"column": "y"}, "comma marked the decimals"),
        (table("{y:.1f}", "").replace(".", ","), {}, "several.*--decimal"),
        (table(lambda i: f"{i + 1e9 * (i > 9)} {Y[i]}", ""), {}, "leaps.*column 0 is not the time"),
        ("Date,u\n19580307,1\n-1e308,0\n19580305,2\n19580304,1\n", {}, "line 3 is -1e"),
        (spoilt("15,about 3"), {}, r"line 32 has 'about 3' in column 1 \('y'\).*--missing"),
        (spoilt("15,-inf"), {}, "line 32 has '-inf'"),
        (spoilt("15,1e999"), {}, "line 32 has '1e999'"),
        (spoilt("15,1_0"), {}, "line 32 has '1_0'"),
        (spoilt("15 (3.5)", "t y", "{t} {y}"), {}, r"line 32 has '\(3.5\)'"),
        (spoilt("15;3,5", "t;y", "{t};{y}"), {}, r"line 32 has '3,5'.*--decimal"),
        (spoilt("15,1,234.5"), {}, "line 32 has 3 cells, where the table has 2"),
        (spoilt("15 3", "t u v", "{t} {y} {y}"), {"column": 1}, "line 32 has 2 cells"),
        (spoilt(",3"), {}, "line 32 has '' for its time"),
        (spoilt("oops", "y", "{y}"), {}, "line 32 has 'oops'"),
        (spoilt("3,20"), {}, r"turns back at line 32 \(14.5, then 3\) for one row only"),
        (table(lambda i: f"{i},{Y[i]}" + ",1" * (i > 110)), {}, "line 113 has 3 cells"),
        (
            table(lambda i: f"2023-02-{i + 1:02},{Y[i]}", count=31),
            {},
            "line 30 is not in the calendar",
        ),
    ],
    ids=lambda value: value[:36] if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals_name_the_cause(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_arguments_are_checked():
    for options in (
        {"column": 1.5},
        {"column": []},
        {"time": True},
        {"missing": {}},
        {"day_first": "y"},
    ):
        with pytest.raises(TypeError, match=next(iter(options))):
            read(table("{t},{y}"), **options)
    with pytest.raises(TypeError, match="file name"):
        ks.read(0)


def test_text_needs_no_extra(repository):
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['pandas', 'xarray', 'h5py', 'scipy']));"
        "import koopspec; print(len(koopspec.read('-')))"
    )
    content = (repository / "examples/data/co2.csv").read_bytes()
    assert subprocess.check_output([sys.executable, "-c", code], input=content).strip() == b"2284"


@given(
    values=st.lists(st.floats(allow_infinity=False), min_size=24, max_size=90),
    form=st.sampled_from(
        sorted(set(FORMS) - {"Fortran exponents", "cut in a cell", "no final line end"})
    ),
    block=st.integers(64, 600),
)
def test_any_floats_survive_any_form_and_block_size(values, form, block):
    values = np.array([0.125, *values[: len(values) // 3 * 3], 0.375, 0.625]).reshape(-1, 3)
    rows = [["time", "u", "v", "w"]]
    rows += [[f"{i}.50", *map(repr, row)] for i, row in enumerate(values.tolist())]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_text, "_BLOCK_BYTES", block)
        patch.setattr(_text, "_HEAD_LINES", 100 if form == "long preamble" else 32)
        series = read(written(form, rows), [1, 2, 3] if form != "markdown" else [2, 3, 4])
    np.testing.assert_array_equal(series.values, values)


@given(cell=st.text("0123456789+-.,eEdDn_x", min_size=1, max_size=9), mark=st.sampled_from(".,"))
def test_the_scanner_accepts_nothing_that_python_reads_differently(cell, mark):
    *_, is_odd, numbers, _ = scan(cell.encode(), True, ";", 1, [(0, mark)], [], [])
    assert is_odd[0] or numbers[0] == to_number(cell, mark)
    assert not (is_odd[0] and cell.isdigit())


def test_the_scanner_rounds_as_python_does():
    rng = np.random.default_rng(3)
    values = rng.normal(size=20_000) * 10.0 ** rng.integers(-30, 31, 20_000)
    cells = [f"{x:.{i % 20}{'eE'[i % 3 == 0]}}" for i, x in enumerate(values.tolist())]
    for mark, letter in (".E", ",D"):
        text = "\n".join([*cells, ""]).replace(".", mark).replace("E", letter)
        numbers = scan(text.encode(), True, ";", 1, [(0, mark)], [], [])[4]
        np.testing.assert_array_equal(numbers, [float(cell) for cell in cells])


def test_damage_gives_a_series_or_a_message():
    rows = [["t", "u", "v", "w"], *([f"{i}.5", "1.25", f"-{i % 3}.5", "3.5"] for i in range(22))]
    survived = []

    @example(form="commas", edits=[(12, 1, b"7")])
    @given(
        form=st.sampled_from(sorted(FORMS)),
        edits=st.lists(
            st.tuples(st.integers(0, 400), st.integers(0, 9), st.binary(max_size=4)), max_size=4
        ),
    )
    def damage(form, edits):
        whole = written(form, rows)
        content = bytearray(whole)
        for place, length, filling in edits:
            content[place : place + length] = filling
        try:
            series = read(bytes(content), "all")
        except ValueError:
            assert content != whole
            return
        assert 0 < series.dt < np.inf
        assert not np.isinf(series.values).any()
        survived.append(content != whole)

    damage()
    assert any(survived)
