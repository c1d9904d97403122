"""Text tables in every form: separators, encodings, numbers, gaps and names."""

import io
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from table_forms import FORMS, text, written
from text_tables import N, Y, day, read, table

from koopspec._core.text import scan
from koopspec.io import _text
from koopspec.io._cells import to_number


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
