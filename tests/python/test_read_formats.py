"""Columnar files, spreadsheets, sound, and what HDF5, NetCDF and MATLAB say of their arrays."""

import datetime
import decimal
import io
import struct
import sys
import tarfile
import zipfile
from pathlib import Path

import h5py
import nptdms
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import soundfile
import xarray as xr
import xlwt
from scipy.io import savemat, wavfile

import koopspec as ks
from koopspec._support import spool
from koopspec._support.note import code_of
from koopspec.io import _arrays, _columnar

CASES = Path(__file__).parent / "data" / "cases"
N = np.arange(120)
Y = np.cos(0.5 * N).round(3)
GAPPED = np.where(N == 100, np.nan, Y)
HOURS = pd.date_range("2020-03-27", periods=120, freq="h")


def check(series, values, dt, unit=None):
    np.testing.assert_array_equal(series.values, values)
    assert (series.dt, series.time_unit) == (pytest.approx(dt, rel=1e-12), unit)


def codes(series):
    return [code_of(note) for note in series.notes]


@pytest.mark.parametrize("name", ["a.npy", "a.wav"])
def test_a_large_file_can_be_saved_over_with_its_own_values(name, tmp_path, monkeypatch):
    for module in (spool, _arrays):
        monkeypatch.setattr(module, "IN_MEMORY_BYTES", 1 << 10)
    path, values = tmp_path / name, np.cos(np.arange(9000.0))
    save = np.save if name == "a.npy" else lambda path, y: wavfile.write(path, 100, y)
    save(path, values)
    series = ks.read(path)
    # Were the values mapped from the file, emptying it would kill the process at the next touch.
    with open(path, "r+b") as file:
        file.write(bytes(path.stat().st_size))
    np.testing.assert_array_equal(series.values, values)
    save(path, series.values[:5000])
    np.testing.assert_array_equal(ks.read(path).values, values[:5000])


def write_feather(table, path):
    options = pa.ipc.IpcWriteOptions(compression="lz4")
    with pa.ipc.new_file(path, table.schema, options=options) as file:
        file.write_table(table, 50)


@pytest.mark.parametrize("write", [pq.write_table, write_feather], ids=["Parquet", "Feather"])
def test_columnar_tables(write, tmp_path, monkeypatch):
    monkeypatch.setattr(_columnar, "_BATCH_ROWS", 50)
    path, level = tmp_path / "table", pa.array(GAPPED, from_pandas=True)

    def read(columns, *arguments):
        write(pa.table(columns), path)
        return ks.read(path, *arguments)

    series = read({"site": ["a"] * 120, "t": N / 2, "level (m)": level, "z": -Y}, 2)
    check(series, GAPPED, 0.5)
    assert series.value_unit == "m"
    check(
        read(pd.DataFrame({"y": Y}, HOURS.tz_localize("UTC").tz_convert("Europe/Paris"))), Y, 1, "h"
    )
    check(
        read({"day": pd.date_range("2020-03-01", periods=120, tz="Europe/Paris"), "y": Y}),
        Y,
        1,
        "day",
    )
    check(read({"when": HOURS.strftime("%d.%m.%Y %H:%M").tolist(), "y": Y}), Y, 1, "h")
    check(read({"date": HOURS.date.tolist(), "time": HOURS.time.tolist(), "y": Y}), Y, 1, "h")
    check(read({"time": HOURS.strftime("%H:%M").tolist(), "y": Y}), Y, 1, "h")
    check(read({"when": HOURS, "hour": HOURS.hour, "y": Y}), Y, 1, "h")
    counts = [None if i == 100 else i % 7 for i in range(120)]
    check(read({"t": N, "count": counts}), np.array(counts, float), 1)
    np.testing.assert_allclose(read({"y": [decimal.Decimal(str(y)) for y in Y]}).values, Y)
    with pytest.raises(ValueError, match="holds text"):
        read({"site": ["a"] * 120, "y": Y}, "site")
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match=r"(Parquet|Feather) file cannot be read"):
        ks.read(path)


def test_a_column_that_swells_is_refused(tmp_path):
    pq.write_table(pa.table({"y": np.ones(3_000_000)}), tmp_path / "a")
    with pytest.raises(ValueError, match="limit of 250 times"):
        ks.read(tmp_path / "a")


def test_tdms(tmp_path):
    def channel(name, values, step):
        return nptdms.ChannelObject("rig", name, values, {"wf_increment": step, "unit_string": "N"})

    path = tmp_path / "a.tdms"
    with nptdms.TdmsWriter(path) as writer:
        for part in (Y[:70], Y[70:]):
            writer.write_segment([channel("slow", -part, 0.5), channel("force", part, 0.001)])
    check(series := ks.read(path, "force"), Y, 0.001, "s")
    assert (series.names, series.value_unit) == (("rig/force",), "N")
    with pytest.raises(ValueError, match="different time steps"):
        ks.read(path, "all")
    path.write_bytes(path.read_bytes()[:-80])
    assert codes(ks.read(path, "force")) == ["file_cut_short"]
    with nptdms.TdmsWriter(path) as writer:
        columns = {"Time": HOURS.to_numpy("M8[us]"), "y": Y}
        writer.write_segment([nptdms.ChannelObject("g", *column) for column in columns.items()])
    check(ks.read(path), Y, 1, "h")


def test_xls_and_ods(tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("Notes").write(0, 0, "Two runs")
    sheet, dated = book.add_sheet("Run"), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for j, name in enumerate(["when", "level (m)"], 1):
        sheet.write(2, j, name)
    for i in N.tolist():
        sheet.write(3 + i, 1, datetime.datetime(2020, 1, 1) + datetime.timedelta(hours=i), dated)
        if i != 100:
            sheet.write(3 + i, 2, Y[i])
    book.save(tmp_path / "a.xls")
    pd.DataFrame({"when": HOURS, "level (m)": GAPPED}).to_excel(
        tmp_path / "a.ods", sheet_name="Run"
    )
    for name in ("a.xls", "a.ods"):
        check(series := ks.read(tmp_path / name), GAPPED, 1, "h")
        assert series.value_unit == "m"
        check(ks.read(tmp_path / name, 2, sheet="run"), GAPPED, 1, "h")
    with pytest.raises(ValueError, match="OpenDocument spreadsheet"):
        ks.read(CASES / "sheet.ods")


def test_an_ods_sheet_that_swells_is_refused(tmp_path):
    cell = '<table:table-cell office:value-type="float" table:number-columns-repeated="20"/>'
    row = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>'
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("content.xml", f"<table:table>{row}</table:table>")
    with pytest.raises(ValueError, match=r"160000000 bytes .* limit of 250 times"):
        ks.read(tmp_path / "a.ods")


@pytest.mark.parametrize("subtype", ["ULAW", "ALAW", "IMA_ADPCM", "MS_ADPCM"])
def test_wav_encodings_that_scipy_lacks(subtype, tmp_path):
    tone = 0.5 * np.sin(2 * np.pi * 0.01 * np.arange(2000))
    soundfile.write(tmp_path / "a.wav", tone, 8000, subtype)
    series = ks.read(tmp_path / "a.wav")
    np.testing.assert_allclose(series.values[100:2000] / 2**15, tone[100:], atol=0.02)
    assert (series.dt, series.time_unit, series.notes) == (1 / 8000, "s", ())


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT", "ULAW"])
@pytest.mark.parametrize("lost", [48, 49])
def test_a_wav_that_is_cut_short_says_so(subtype, lost, tmp_path):
    path = tmp_path / "a.wav"
    soundfile.write(path, np.column_stack([Y, -Y]) / 2, 100, subtype)
    whole = ks.read(path, 0).values
    path.write_bytes(path.read_bytes()[:-lost])
    series = ks.read(path, 0)
    assert 90 < len(series) < 120
    np.testing.assert_array_equal(series.values, whole[: len(series)])
    assert codes(series) == ["file_cut_short"]


def test_stored_binary_cases(monkeypatch):
    assert ks.read(CASES / "ramp_channel.wav", "all").values.shape == (400, 3)
    with pytest.raises(ValueError, match="time of 'h' has one step"):
        ks.read(CASES / "one_step_wave.nc", "h")
    assert len(ks.read(CASES / "ulaw.wav")) == 400
    monkeypatch.setitem(sys.modules, "soundfile", None)
    with pytest.raises(ImportError, match=r"µ-law.*koopspec\[io\]"):
        ks.read(CASES / "ulaw.wav")


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_gaps_that_no_attribute_names(engine, tmp_path):
    packed = np.rint(1000 * Y).astype("i2")
    scale = {"scale_factor": 0.001}

    def spoilt(values, bad):
        return np.where(N == 100, bad, values).astype(values.dtype)

    variables = {
        "unwritten": (spoilt(Y.astype("f4"), 9.969209968386869e36), {}),
        "packed": (spoilt(packed, -32767), scale),
        "range": (spoilt(Y, 50), {"valid_range": [-1.0, 1.0]}),
        "least": (spoilt(packed, -2000), {**scale, "valid_min": np.int16(-1000)}),
        "unpacked": (spoilt(packed, 2000), {**scale, "valid_range": np.array([-1, 1], "f4")}),
    }
    dataset = xr.Dataset({k: ("time", *v) for k, v in variables.items()}, {"time": HOURS})
    encoding = {name: {"_FillValue": None} for name in variables}
    dataset.to_netcdf(tmp_path / "a.nc", engine=engine, encoding=encoding)
    for name in variables:
        series = ks.read(tmp_path / "a.nc", name)
        np.testing.assert_allclose(series.values, GAPPED, atol=1e-6)
        assert (series.dt, codes(series)) == (
            1,
            ["values_masked"] * ("valid" in str(variables[name][1])),
        )


def test_netcdf_groups_and_snapshots(tmp_path):
    path = tmp_path / "a.nc"
    xr.Dataset(coords={"time": HOURS}).to_netcdf(path, engine="h5netcdf")
    inherited = xr.Dataset({"u": (("x", "time"), [Y, 2 * Y, N])})
    inherited.to_netcdf(path, "a", engine="h5netcdf", group="a")
    xr.Dataset({"p": ("time", Y)}, {"time": N / 2}).to_netcdf(
        path, "a", engine="h5netcdf", group="b/c"
    )
    check(ks.read(path, "u"), np.column_stack([Y, 2 * Y, N]), 1, "h")
    check(ks.read(path, "b/c/p"), Y, 0.5)
    xr.Dataset({"h": ("lat", Y)}, {"time": HOURS[0], "lat": N}).to_netcdf(path, engine="scipy")
    with pytest.raises(ValueError, match="one step"):
        ks.read(path)
    check(ks.read(path, axis=0), Y, 1)


def test_hdf5_attributes_and_virtual_datasets(tmp_path):
    with h5py.File(tmp_path / "part.h5", "w") as file:
        file["run/y"] = np.nan_to_num(GAPPED, nan=-5)
        file["run"].attrs["sample_rate"], file["run/y"].attrs["_FillValue"] = 4, -5
    check(ks.read(tmp_path / "part.h5"), GAPPED, 0.25)
    layout = h5py.VirtualLayout((120,), float)
    layout[:] = h5py.VirtualSource("part.h5", "run/y", (120,))
    with h5py.File(tmp_path / "all.h5", "w") as file:
        file.create_virtual_dataset("y", layout)
    assert ks.read(tmp_path / "all.h5").values[1] == Y[1]
    (tmp_path / "part.h5").unlink()
    with pytest.raises(ValueError, match=r"virtual dataset .*'part.h5', is absent"):
        ks.read(tmp_path / "all.h5")


def test_matlab_73_objects_are_not_read_as_numbers(tmp_path):
    path = tmp_path / "a.mat"
    reference = np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4")
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, kind, values in [
            ("y", "double", Y[None]),
            ("none", "double", np.zeros(2, "u8")),
            ("T", "table", reference),
            ("time", "datetime", reference),
        ]:
            file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_(kind)
        file["none"].attrs["MATLAB_empty"] = 1
        file["S/data"] = Y
        file["S"].attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=120)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    check(series := ks.read(path), Y, 1)
    assert codes(series) == ["variable_skipped"] * 3
    with pytest.raises(ValueError, match=r"'T' is a MATLAB table.*table2array"):
        ks.read(path, "T")


def test_matlab_5_objects_are_named(tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    index = matrix(13, element(5, struct.pack("<ii", 2, 1)), element(1, b""), element(6, bytes(8)))
    savemat(tmp_path / "a.mat", {"y": Y})
    with open(tmp_path / "a.mat", "ab") as file:
        file.write(matrix(17, *(element(1, x) for x in (b"when", b"MCOS", b"datetime")), index))
    assert "'when' was left out: it is a MATLAB datetime" in ks.read(tmp_path / "a.mat").notes[0]


def packed(kind):
    buffer = io.BytesIO()
    if kind == "tar":
        with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
            archive.addfile(tarfile.TarInfo("a.csv"))
    elif kind == "docx":
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr("word/document.xml", "<w/>")
    else:
        soundfile.write(buffer, Y / 2, 8000, format=kind)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (packed("FLAC"), "FLAC"),
        (packed("AIFF"), "AIFF"),
        (packed("tar"), "tar archive"),
        (packed("docx"), "Word"),
        (b"%PDF-1.7\n1 0 obj\n2 0 obj\n3 0 obj\n", "PDF"),
        (b"\n<!DOCTYPE html>\n<p>404</p>\n", "HTML"),
        (b"# vtk DataFile Version 3.0\n" + b"1 2 3\n" * 9, "VTK"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 12\n", "Git LFS"),
        (b"SQLite format 3\0" + bytes(99), "SQLite"),
        (b"\x28\xb5\x2f\xfd" + bytes(99), "Zstandard"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name(content, name):
    with pytest.raises(ValueError, match=f"{name}.*, which is not read; "):
        ks.read(io.BytesIO(content))


@pytest.mark.parametrize("name", [None, "step"])
def test_a_range_index_that_arrow_keeps_as_metadata(name, tmp_path):
    y = np.cos(0.7 * np.arange(100))
    table = pa.table(pd.DataFrame({"y": y}, pd.RangeIndex(50, 1050, 10, name=name)))
    assert table.column_names == ["y"]
    pq.write_table(table, tmp_path / "a.parquet")
    with pa.ipc.new_file(tmp_path / "a.feather", table.schema) as file:
        file.write(table)
    for record in (table, *map(ks.read, tmp_path.iterdir())):
        spec = ks.analyze(record)
        assert (spec.dt, spec.start, spec.names) == (10, 50, ("y",))
    # Cutting a table leaves its metadata as it was, and so no longer true.
    assert ks.analyze(table[10:]).dt == 1


def test_stations_in_turn_in_a_columnar_file(tmp_path):
    both = np.column_stack([Y, 5 - Y])
    pq.write_table(pa.table({"time": HOURS.repeat(2), "y": both.ravel()}), tmp_path / "a.parquet")
    check(ks.read(tmp_path / "a.parquet"), both, 1, "h")


@pytest.mark.parametrize(("name", "dt"), [("srate", 0.25), ("Tinterval", 4), ("Xspacing", 4)])
def test_other_names_for_the_step(name, dt, tmp_path):
    savemat(tmp_path / "a.mat", {"y": Y, name: 4})
    check(ks.read(tmp_path / "a.mat"), Y, dt)


@pytest.mark.parametrize("order", [["time", "station"], ["station", "time"]])
def test_a_columnar_table_in_long_form(order, tmp_path):
    columns = {"time": HOURS.repeat(2), "station": ["a", "b"] * 120, "y": np.c_[Y, -Y].ravel()}
    pd.DataFrame(columns).sort_values(order).to_parquet(tmp_path / "long", index=False)
    series = ks.read(tmp_path / "long")
    np.testing.assert_array_equal(series.values, np.c_[Y, -Y])
    assert (series.names, series.dt, series.time_unit) == (("y at a", "y at b"), 1, "h")


def test_periods_in_a_columnar_table(tmp_path):
    months = pd.period_range("1950-03", periods=120, freq="M")
    pd.DataFrame({"y": Y}, months).to_parquet(tmp_path / "months")
    series = ks.read(tmp_path / "months")
    np.testing.assert_array_equal(series.values, Y)
    assert (series.dt, series.time[0]) == (1 / 12, np.datetime64("1950-03"))


def test_dates_as_text_among_arrays(tmp_path):
    stamps = np.array(HOURS.strftime("%Y-%m-%d_%H:%M:%S"), str)
    np.savez(tmp_path / "a.npz", when=stamps, y=Y, remarks=np.array(["a", "b"]))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["when"], file["y"] = stamps.tolist(), Y
    model = xr.Dataset({"Times": ("Time", stamps.astype(bytes)), "y": ("Time", Y)})
    model.to_netcdf(tmp_path / "a.nc", engine="scipy")
    for name in ("a.npz", "a.h5", "a.nc"):
        series = ks.read(tmp_path / name)
        np.testing.assert_array_equal(series.values, Y)
        np.testing.assert_array_equal(series.time, HOURS)
