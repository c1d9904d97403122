"""The binary formats, each written by its own library, and the limits of every reader."""

import datetime
import gzip
import io
import pickle
import struct
import tempfile
import tracemalloc
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import xarray as xr
from scipy.io import savemat, wavfile

import koopspec as ks
from koopspec._support import spool
from koopspec.io import _arrays, _dispatch, _limits

T = 0.5 * np.arange(300)
Y = np.cos(T)
U = np.column_stack([Y, 2 * Y, np.sin(T)])
FIELD = Y[:, None, None] * np.arange(1.0, 7).reshape(2, 3)
HOURS = np.datetime64("2020-01-01", "ns") + np.arange(300) * np.timedelta64(6, "h")


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array, compression="gzip" if np.ndim(array) else None)


def save_mat73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            stored = np.atleast_2d(array).T
            if stored.dtype.kind == "c":
                stored = stored.copy().view([("real", float), ("imag", float)])
            file[name] = stored
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "a.npz": lambda path, arrays: np.savez(path, **arrays),
    "packed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "a.mat": savemat,
    "packed.mat": lambda path, arrays: savemat(path, arrays, do_compression=True),
    "v73.mat": save_mat73,
    "a.h5": save_hdf5,
}


@pytest.fixture(params=SAVERS)
def container(request, tmp_path):
    def save(**arrays):
        SAVERS[request.param](tmp_path / request.param, arrays)
        return tmp_path / request.param

    return save


def check(series, values, dt):
    np.testing.assert_array_equal(series.values, values)
    assert series.dt == dt


def test_variables(container):
    check(ks.read(container(y=Y, t=T)), Y, 0.5)
    check(ks.read(container(z=Y + 1j * T, Fs=200)), Y + 1j * T, 0.005)
    path = container(u=Y, v=-Y, short=Y[:9], time=T, dt=7)
    check(ks.read(path, "V"), -Y, 0.5)
    check(ks.read(path, "v", False), -Y, 7)
    check(ks.read(path, "short", dt=2), Y[:9], 2)
    assert "not as long as the signal" in ks.read(path, "short").notes[-1]
    both = ks.read(path, ["u", "v"])
    check(both, np.column_stack([Y, -Y]), 0.5)
    assert both.names == ("u", "v")
    with pytest.raises(ValueError, match=r"several.*'u'.*--column"):
        ks.read(path)
    with pytest.raises(ValueError, match="holds the time"):
        ks.read(path, "time")
    with pytest.raises(ValueError, match="differ in length"):
        ks.read(path, ["u", "short"])


def test_columns_of_a_variable(container):
    path = container(U=U.T, t=T)
    check(ks.read(path, "U"), U, 0.5)
    check(ks.read(path, 2), U[:, 2], 0.5)
    check(ks.read(path, ["U[2]", "U[0]"]), U[:, [2, 0]], 0.5)
    check(ks.read(container(data=np.column_stack([T, Y]))), Y, 0.5)
    check(ks.read(container(field=np.moveaxis(FIELD, 0, 2), t=T)), FIELD, 0.5)


def test_each_group_has_its_own_time(tmp_path):
    save_hdf5(tmp_path / "a.h5", {"a/time": T, "a/p": Y, "b/time": 2 * T, "b/q": -Y})
    with h5py.File(tmp_path / "a.h5", "a") as file:
        file["b/q"].attrs["units"], file["b/time"].attrs["units"] = "Pa", "seconds"
    savemat(
        tmp_path / "a.mat", {"a": {"time": T, "p": Y}, "b": {"time": 2 * T, "q": -Y, "by": "me"}}
    )
    for name in ("a.mat", "a.h5"):
        check(ks.read(tmp_path / name, "a/p"), Y, 0.5)
        check(series := ks.read(tmp_path / name, "q"), -Y, 1)
    assert (series.value_unit, series.time_unit) == ("Pa", "s")


def test_old_matlab_and_unnamed_arrays(tmp_path):
    savemat(tmp_path / "a.mat", {"t": T, "y": Y}, format="4")
    np.savez(tmp_path / "a.npz", T, Y)
    for name in ("a.mat", "a.npz"):
        check(ks.read(tmp_path / name), Y, 0.5)


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.mark.parametrize(
    ("array", "options", "values", "dt"),
    [
        (Y, {}, Y, 1),
        (Y[None].astype(">f4"), {}, Y.astype("f4"), 1),
        (np.asfortranarray(np.column_stack([T, Y])), {}, Y, 0.5),
        (np.vstack([T, Y]), {"axis": 1}, Y, 0.5),
        (np.column_stack([T, U])[::-1], {"column": "all"}, U, 0.5),
        (U, {"column": -1}, U[:, 2], 1),
        (FIELD, {}, FIELD, 1),
        (np.rec.fromarrays([Y, HOURS], names="CO,when"), {}, Y, 6),
        (np.rec.fromarrays([Y, HOURS - HOURS[0]], names="level,lag"), {}, Y, 6),
        (np.array([3, -999, 5], "i2"), {"missing": -999}, [3, np.nan, 5], 1),
        (np.array([3, -99.9, 5], "f4"), {"missing": -99.9}, [3, np.nan, 5], 1),
    ],
)
def test_npy(array, options, values, dt, tmp_path):
    (tmp_path / "misnamed.txt").write_bytes(npy(array))
    for source in (tmp_path / "misnamed.txt", io.BytesIO(gzip.compress(npy(array)))):
        check(ks.read(source, **options), values, dt)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npy(U), "several columns"),
        (npy(U.T), "axis=1"),
        (npy(np.array(["a", "b"])), "no array of two or more numbers"),
        (npy(Y)[:-8], "cut short"),
        (npy(Y).replace(b"(300,), }" + b" " * 12, b"(300000000000000,), }"), "cut short"),
        (b"PK\x03\x04" + bytes(99), "damaged"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "damaged"),
        (b"CDF\x01" + b"\xff" * 99, "damaged"),
        (b"RIFF\0\0\0\0WAVEfmt " + bytes(9), "damaged"),
        (b"\x1f\x8b" + bytes(99), "damaged"),
        (gzip.compress(gzip.compress(b"1\n2\n")), "more than once"),
        (b"KOOPSPEC" + bytes(99), "MomentAccumulator.load"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as .xlsx"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(content, message):
    with pytest.raises(ValueError, match=message):
        ks.read(io.BytesIO(content))


def test_pickles_are_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    objects = np.array([Trap(), Trap()])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", y=objects)
    (tmp_path / "b.npy").write_bytes(pickle.dumps(objects))
    for name in ("a.npy", "a.npz", "b.npy"):
        with pytest.raises(ValueError, match=r"pickle.*never loaded"):
            ks.read(tmp_path / name)
    np.savez(tmp_path / "b.npz", y=Y, settings=objects)
    assert "'settings' was left out" in ks.read(tmp_path / "b.npz").notes[0]
    assert not (tmp_path / "sprung").exists()


def test_wav(tmp_path):
    sound = (9000 * U[:, :2]).astype("i2")
    wavfile.write(tmp_path / "a.wav", 8000, sound)
    check(series := ks.read(tmp_path / "a.wav", 1), sound[:, 1], 1 / 8000)
    assert series.time_unit == "s"
    wavfile.write(tmp_path / "a.wav", 100, T.astype("f4"))
    check(ks.read(tmp_path / "a.wav"), T, 0.01)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf(engine, tmp_path):
    level = np.where(np.arange(300) == 4, np.nan, Y)
    coords = {"time": HOURS, "lat": [1.0, 2.0], "lon": [1.0, 2.0, 3.0]}
    variables = {
        "level": ("time", level, {"units": "m"}),
        "sst": (("lat", "time", "lon"), np.moveaxis(FIELD, 0, 1)),
        "depth": (("lat", "lon"), FIELD[0]),
    }
    dataset, path = xr.Dataset(variables, coords), tmp_path / "a.nc"
    dataset.to_netcdf(path, engine=engine, encoding={"level": {"_FillValue": -9.0}})
    check(series := ks.read(path, "level"), level, 6)
    assert (series.time_unit, series.value_unit, series.names) == ("h", "m", ("level",))
    check(ks.read(path, "sst"), FIELD, 6)
    months = ("time", np.arange(300.0), {"units": "months since 1960-01-01"})
    xr.Dataset({"y": ("time", Y)}, {"time": months}).to_netcdf(path, engine=engine)
    assert ks.read(path).time_unit == "month"


def test_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active.append(["Notes on 2 runs"])
    sheet = book.create_sheet("Run 1")
    values = np.where(np.arange(60) == 9, np.nan, Y[:60].round(3) + 2)
    for row in ([], [None, "Tide; north"], [None, "when", "level"], [None, None, "m"]):
        sheet.append(row)
    for i, value in enumerate(values.tolist()):
        stamp = datetime.datetime(2020, 1, 1) + datetime.timedelta(minutes=10 * i)
        sheet.append([None, stamp, None if i == 9 else value])
    sheet.append([None, "Total", 120.5])
    book.save(path)
    series = ks.read(path)
    np.testing.assert_allclose(series.values, values, rtol=1e-15)
    assert (series.dt, series.time_unit, series.value_unit) == (10, "min", "m")
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(ValueError, match=r"2 of the sheets.*--sheet"):
        ks.read(path)
    assert len(ks.read(path, sheet="run 1")) == len(ks.read(path, sheet=2)) == 60


def peak_memory(call):
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["a.csv", "a.npy", "a.h5"])
def test_large_files_stream(name, tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "IN_MEMORY_BYTES", 1 << 16)
    monkeypatch.setattr(_arrays, "IN_MEMORY_BYTES", 1 << 16)
    monkeypatch.setattr(_arrays, "_SLAB_BYTES", 1 << 18)
    count, path = 100_000, tmp_path / name
    table = np.column_stack([np.arange(count), np.tile(np.arange(100.0, 300, 10), (count, 1))])
    kept = np.delete(table, 70_000, 0)
    if name == "a.csv":
        path.write_text(
            "".join(
                f"{i:.0f}" + ",".join(["", *map(str, range(100, 300, 10))]) + "\n"
                for i in kept[:, 0].tolist()
            )
        )
    elif name == "a.npy":
        np.save(path, kept)
    else:
        with h5py.File(path, "w") as file:
            file["table"] = kept
    series, peak = peak_memory(lambda: ks.read(path, "all"))
    table[70_000] = np.nan
    check(series, table[:, 1:], 1)
    assert peak < table.nbytes / 2


@pytest.mark.parametrize("name", ["a.npz", "a.npy.gz", "a.wav.gz"])
def test_no_temporary_copy_stays_mapped_where_it_could_not_be_deleted(name, tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setattr(_dispatch, "_CAN_DELETE_MAPPED_FILES", False)
    monkeypatch.setattr(_arrays, "IN_MEMORY_BYTES", 0)
    data = io.BytesIO()
    if name == "a.wav.gz":
        wavfile.write(data, 100, Y)
    else:
        (np.savez if name == "a.npz" else np.save)(data, Y)
    (tmp_path / name).write_bytes(
        gzip.compress(data.getvalue()) if "gz" in name else data.getvalue()
    )
    owner = values = ks.read(tmp_path / name).values
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    assert not isinstance(owner, np.memmap)
    assert np.array_equal(values, Y)
    assert list((tmp_path / "temporary").iterdir()) == []


class Endless(io.RawIOBase):
    """A stream that never ends, so that only a limit can stop the reader."""

    def __init__(self, start, repeated):
        self.start, self.repeated = start, repeated

    def read(self, size):
        self.start, data = b"", self.start or self.repeated * (size // len(self.repeated) + 1)
        return data


@pytest.mark.parametrize(
    ("start", "repeated", "message"),
    [
        (b"", b"1,", "line 1 is longer than the limit"),
        (b"t,y\n" + b"".join(b"%d,1.5\n" % i for i in range(40_000)), b"7", "line 40002 is longer"),
        (b"", b"1," * _limits.MAX_COLUMNS + b"1\n", f"limit of {_limits.MAX_COLUMNS} columns"),
        (b"", gzip.compress(b"1.25000000000000000\n" * 100_000), "limit of 250 times"),
        # This passes two limits at once, and Python versions differ in which they meet first.
        (b"", gzip.compress(bytes(2_000_000)), "limit of (250 times|16777216 bytes)"),
        (b"", b"\n", "nothing but blank lines"),
    ],
    ids=["first line", "later line", "columns", "gzip rows", "gzip zeros", "blank lines"],
)
def test_streams_past_a_limit(start, repeated, message):
    with pytest.raises(ValueError, match=message):
        ks.read(Endless(start, repeated))


def test_declared_sizes_are_refused_before_allocating(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("y", (10**12,), float, chunks=(1000,))
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("y.npy", npy(Y))
        archive.infolist()[0].file_size = 10**12
    packed = gzip.zlib.compress(struct.pack("<II", 14, 4 * 10**9) + bytes(999))
    header = b"MATLAB 5.0".ljust(124) + b"\0\1IM"
    (tmp_path / "a.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)

    def refuse_all():
        for name in ("a.h5", "a.npz", "a.mat"):
            with pytest.raises(ValueError, match="above the limit of 250 times"):
                ks.read(tmp_path / name)

    assert peak_memory(refuse_all)[1] < 1e7


def test_formats_that_cannot_stream_have_a_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_LOADED_BYTES", 1000)
    savemat(tmp_path / "a.mat", {"y": Y})
    with pytest.raises(ValueError, match=r"limit of 1000; save it with -v7.3"):
        ks.read(tmp_path / "a.mat")
