"""Files that a simpler reader would cut short, mislabel or refuse give their known answers."""

import contextlib
import datetime
import decimal
import inspect
import io
import json
import re
import struct
import sys
import zoneinfo
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.io
import xarray as xr
from astropy import units
from astropy.io import fits
from astropy.timeseries import TimeSeries
from tool_files import N, Y, codes, hour, read, rows

import koopspec as ks
from koopspec._cli import main

CASES = Path(__file__).parent / "data" / "cases"
SU2 = ["su2_history_00200.csv", "su2_history_00000.csv"]
FROM_ZERO = ["from_zero_0.csv", "from_zero_1.csv"]


def stored(names, *arguments, **options):
    return ks.read([CASES / name for name in np.atleast_1d(names)], *arguments, **options)


@pytest.mark.parametrize(
    ("names", "options", "samples", "frequency", "time_unit", "value_unit"),
    [
        (SU2, {}, 400, 3.7, None, None),
        ("past_midnight.xlsx", {}, 400, 1 / 125, "min", None),
        ("scope_added_header.csv", {"column": 4}, 500, 21e3, None, None),
        (FROM_ZERO, {"append": True}, 1000, 1.37, None, None),
        ("tecplot_zone.dat", {"column": "Lift"}, 300, 0.062, None, None),
        ("tecplot_commas.dat", {"column": "Lift"}, 300, 31, None, None),
        ("counter_value_time.txt", {"time": 2}, 300, 31, None, None),
        ("local_time_load.csv", {}, 600, 1 / 24, "h", "MW"),
        # Its 800 uneven rows span a tenth of a step too little for 800 even samples.
        ("seconds_and_ms.csv", {"column": "Z"}, 799, 1.8, "s", None),
        ("absolute_time.nc", {}, 600, 1 / (5.3 * 24), "h", None),
        ("upper_limits.csv", {}, 600, 1 / 130, "day", None),
    ],
)
def test_stored_cases_keep_their_rows(names, options, samples, frequency, time_unit, value_unit):
    series = stored(names, **options)
    assert (len(series), series.time_unit, series.value_unit) == (samples, time_unit, value_unit)
    assert ks.analyze(series).atoms.frequency[0] == pytest.approx(frequency, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "names"),
    [
        ("probes_one_lost_U", [f"probe{i}_{axis}" for i in "12" for axis in "xyz"]),
        (
            "two_headers.csv",
            ["Screen", *(f"{x} (cm below top)" for x in ("Depth", "Drop", "Head"))],
        ),
        ("settings_rows.txt", ["Lage x / m", "Signal U / V"]),
        ("tecplot_zone.dat", ["Lift", "Drag"]),
        ("tecplot_commas.dat", ["Lift", "Drag"]),
        ("nek_monotone.his", ["column 1", "column 2", "column 3"]),
    ],
)
def test_stored_cases_have_their_names(name, names):
    assert list(stored(name, "all").names) == names


def test_units_are_those_of_the_header_and_no_others():
    signal = stored("settings_rows.txt", 2)
    assert (signal.time_unit, signal.value_unit) == ("s", "V")
    assert stored("su2_brackets.csv", "rms[V]").value_unit is None


def test_a_column_that_may_be_the_time_is_offered():
    assert "(--time 2)" in stored("counter_value_time.txt").notes[0]


def test_an_earlier_table_of_the_same_width_is_passed_over():
    series = read(
        "id,lat,lon\n" + rows("{i},50.2,3.1", N[:4]) + "\nt,y,z\n" + rows("{t},{y},{z}"), "all"
    )
    assert (series.names, len(series)) == (("y", "z"), len(N))
    assert "4 lines from 2 to 5" in series.notes[0]


def test_settings_beside_the_samples_are_no_signal():
    keys = ["Record Length,60,Points", "Sample Interval,0.5,s", *[",,"] * len(N)]
    series = read("p,q,r,t,v\n" + rows(lambda i: f"{keys[i]},{i / 2},{Y[i]}"))
    assert (series.names, series.values.tolist()) == (("v",), Y.tolist())


def test_columns_that_change_places_are_refused():
    with pytest.raises(ValueError, match="line 32 gives the columns other names"):
        read("t,y,z\n" + rows("{t},{y},{z}", N[:30]) + "t,z,y\n" + rows("{t},{z},{y}", N[30:]), "y")


@pytest.mark.parametrize("wording", ["Title: a\nPlotname: b\n".encode("utf-16-le"), None])
def test_spice_raw_files_are_refused_by_name(wording):
    with pytest.raises(ValueError, match="a SPICE raw file"):
        ks.read(io.BytesIO(wording) if wording else CASES / "spice_ascii.raw")


def test_tecplot_blocks_are_not_taken_for_rows():
    with pytest.raises(ValueError, match="DATAPACKING=POINT"):
        read('VARIABLES = "t", "y"\nZONE I=60, DATAPACKING=BLOCK\n' + rows("{t} {y}"))


def test_a_sweep_becomes_channels():
    series = stored("spice_steps.txt")
    assert series.names[1] == "V(out) at C=2n (Run: 2/3)"
    found = [spec.atoms.frequency[0] for spec in ks.analyze_each(series)]
    assert (found, series.value_unit) == (pytest.approx([1000, 1500, 2200], rel=1e-4), None)


def test_the_runs_of_a_sweep_may_have_times_of_their_own():
    text = "time\tV(out)\n"
    for i, count in enumerate([400, 700]):
        text += f"Step Information: R={i}  (Run: {i + 1}/2)\n"
        text += "".join(f"{t}\t{np.sin((i + 1) * t)}\n" for t in np.linspace(0, 20, count))
    series = read(text)
    np.testing.assert_allclose(series.values, np.sin(np.outer(series.time, [1, 2])), atol=1e-3)
    assert "interpolated" in series.notes[-1]


def test_su2_may_restart_with_another_step():
    def run(counts, step):
        lines = "".join(f"{i},{step * (i - counts[0] + 1):.9g},{Y[i]}\n" for i in counts)
        return io.StringIO('"Time_Iter","Cur_Time","CL"\n' + lines)

    series = ks.read([run(N[30:], 0.1), run(N[:30], 0.2)])
    assert series.time[-1] == pytest.approx(29 * 0.2 + 30 * 0.1, abs=0.11)
    assert "restart" not in codes(series)


def lammps(between, second):
    table = "Step Temp\n{}Loop time of 1 on 1 procs\n"
    first = table.format(rows("{i}0 {y}", N[:41]))
    second = table.format(rows(lambda i: f"{10 * (i - 40) + second} {Y[i]}", N[40:]))
    return f"LAMMPS (2 Aug 2023)\ntimestep 0.005\n{first}{between}\n{second}"


@pytest.mark.parametrize(("between", "second"), [("reset_timestep 0", 0), ("timestep 1e-3", 400)])
def test_of_lammps_runs_on_different_clocks_the_last_is_kept(between, second):
    series = read(lammps(between, second))
    np.testing.assert_array_equal(series.values, Y[40:])
    assert "before line 47 were left out" in series.notes[0]


def test_lammps_runs_of_another_style_are_not_lost_unseen():
    block = "Per MPI rank memory\n------------ Step 0 ----- CPU = 0 (sec) -------------\nTemp = 1\n"
    assert "thermo_style multi" in read(lammps(block, 400)).notes[0]
    with pytest.raises(ValueError, match="thermo_style multi"):
        read("LAMMPS (2 Aug 2023)\n" + block)
    timed = lammps("", 400) + "Step Time\n590 1\n600 2\n"
    assert read(timed, "Temp").dt == 10


def test_an_hour_that_never_was_may_have_an_empty_row():
    def row(i):
        span = [hour(k, "%d.%m.%Y %H:%M", datetime.datetime(2023, 3, 25)) for k in (i, i + 1)]
        return f'"{span[0]} - {span[1]}","{"" if i == 26 else Y[i]}"'

    series = read('"MTU (CET/CEST)","Price [EUR/MWh]"\n' + rows(row))
    np.testing.assert_array_equal(series.values, np.delete(Y, 26))


def test_lammps_runs_can_be_taken_in_turn():
    np.testing.assert_array_equal(read(lammps("reset_timestep 0", 0), append=True).values, Y)


@pytest.mark.parametrize("row", ["{t},{y}", lambda i: f"{hour(i)},{Y[i]}"])
def test_the_remedy_for_runs_from_zero_gives_every_row(row):
    stamps = [line.partition(",")[0] for line in rows(row).splitlines()]
    text = "time,y\n" + "".join(f"{stamps[i % 20]},{Y[i]}\n" for i in N)
    try:
        (message,) = read(text).notes
    except ValueError as error:
        message = str(error)
    assert "append=True (--append)" in message
    series = read(text, append=True)
    np.testing.assert_array_equal(series.values, Y)
    assert codes(series) == ["runs_appended"]


def test_files_without_times_are_appended_in_order(tmp_path):
    files = [io.StringIO(rows("{y}", part)) for part in (N[:25], N[25:])]
    np.testing.assert_array_equal(ks.read(files, append=True).values, Y)
    for i, part in enumerate(np.split(N, 12)):
        (tmp_path / f"run{i}.txt").write_text(rows("{y}", part))
    np.testing.assert_array_equal(ks.read(tmp_path / "run*.txt", append=True).values, Y)


def test_every_remedy_that_the_reader_offers_exists(capsys):
    package = Path(ks.__file__).parent
    sources = [*package.glob("io/*.py"), *package.glob("_time/*.py")]
    offered = re.findall(r"(\w+)=\S* \((--[a-z-]+)", "".join(p.read_text("utf-8") for p in sources))
    with contextlib.suppress(SystemExit):
        main(["analyze", "--help"])
    flags = re.findall(r"--[a-z-]+", capsys.readouterr().out)
    arguments = [*inspect.signature(ks.read).parameters, *inspect.signature(ks.analyze).parameters]
    assert len(set(offered)) > 8
    assert not [pair for pair in offered if pair[0] not in arguments or pair[1] not in flags]


def test_the_flags_reach_the_reader(capsys, tmp_path):
    main(["analyze", *(str(CASES / name) for name in FROM_ZERO), "--append", "--json"])
    assert json.loads(capsys.readouterr().out)["samples"] == 1000
    path = tmp_path / "load.csv"
    path.write_text((CASES / "local_time_load.csv").read_text().replace(" (CET/CEST)", ""))
    with pytest.raises(ValueError, match=r"timezone= \(--timezone\)"):
        ks.read(path)
    main(["inspect", str(path), "--timezone", "Europe/Berlin", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert (found["samples"], found["gaps"], found["start"]) == (600, 0, "2023-10-14T22:00")


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Paris", "2023-10-28 18:00"),
        ("America/New_York", "2024-03-10"),
        ("Australia/Adelaide", "2024-04-06 10:00"),
    ],
)
def test_local_times_become_those_that_pandas_began_with(zone, start, step, way):
    universal = pd.date_range(start, periods=len(N), freq=step, tz="UTC")
    for layout in ("%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M%z"):
        local = universal.tz_convert(zone).strftime(layout)
        text = "time,y\n" + rows(lambda i, local=local: f"{local[i]},{Y[i]}", N[::way])
        series = read(text, timezone=zoneinfo.ZoneInfo(zone))
        np.testing.assert_array_equal(series.time, universal.tz_localize(None))
        np.testing.assert_array_equal(series.values, Y)


def test_a_zone_leaves_days_and_universal_times_alone(tmp_path):
    days = read("date,y\n" + rows(lambda i: f"{hour(24 * i)},{Y[i]}"), timezone="Europe/Paris")
    assert (days.dt, days.notes, str(days.time[0])[:13]) == (1, (), "2022-03-13T00")
    hours = pd.date_range("2023-10-28", periods=len(N), freq="h", tz="Europe/Paris")
    pd.DataFrame({"time": hours, "y": Y}).to_parquet(path := tmp_path / "a.parquet")
    assert ks.read(path, timezone="Europe/Paris").time[0] == np.datetime64("2023-10-27T22")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"timezone": "Paris"}, ValueError, "not known"),
        ({"timezone": 1}, TypeError, "must be a name"),
        ({"timezone": "Europe/Paris"}, ValueError, "not dates"),
        ({"append": "yes"}, TypeError, "True or False"),
    ],
)
def test_bad_zones_and_flags_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        read("t,y\n" + rows("{t},{y}"), **options)


@pytest.mark.parametrize("layout", ["%Y-%m-%d %H:%M:%S", "%H:%M:%S"])
def test_milliseconds_may_stand_beside_whole_seconds(layout):
    start = datetime.datetime(2024, 3, 1, 10)

    def row(i):
        return f"{start + datetime.timedelta(seconds=i // 8):{layout}},{i % 8 * 125},{Y[i]}"

    series = read("Timestamp,ms,y\n" + rows(row))
    assert (series.dt, series.time_unit, series.values.tolist()) == (0.125, "s", Y.tolist())


def test_a_count_of_milliseconds_is_dated_at_each_start():
    def row(i):
        return f"2024-03-01 10:00:{i // 4 + 5 * (i >= 40):02},{i % 40 * 250},{Y[i]}"

    np.testing.assert_array_equal(read("Timestamp,ms,y\n" + rows(row, N[39::-1])).values, Y[:40])
    series = read("Timestamp,millis,y\n" + rows(row))
    np.testing.assert_array_equal(series.values, np.insert(Y, 40, [np.nan] * 20))


def test_times_of_day_run_on_in_a_workbook_of_1904(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.MAC_EPOCH
    for i in N:
        book.active.append([i / 24, Y[i]])
        book.active.cell(i + 1, 1).number_format = "h:mm:ss"
    book.save(path := tmp_path / "a.xlsx")
    series = ks.read(path)
    assert (series.dt, series.time_unit, series.values.tolist()) == (1, "h", Y.tolist())


@pytest.mark.parametrize("digits", [6, 8, 12, 17])
def test_a_probe_outside_the_mesh_is_a_gap_at_any_precision(digits):
    outside = f"{-sys.float_info.max / 10:.{digits}g}"
    text = "# Probe 0 (0 0 0)\n# Time\n" + rows(lambda i: f"{i} {outside if i < 5 else Y[i]}")
    np.testing.assert_array_equal(read(text).values, np.where(N < 5, np.nan, Y))


def test_a_gust_without_a_direction_is_a_gap():
    def row(i):
        return hour(i, "%Y %m %d %H %M") + (" 999 9999" if i == 7 else " 99 2218")

    assert np.isnan(read("#YY  MM DD hh mm GDR GTIME\n" + rows(row), "GDR").values).sum() == 1


def test_limits_are_gaps_unless_they_are_kept():
    masked, kept = (stored("upper_limits.csv", flagged=how) for how in ("mask", "keep"))
    assert (np.isnan(masked.values).sum(), kept.values[142]) == (61, 11.7)
    assert codes(masked) == ["flagged_values"]


def test_a_light_curve_is_read_from_fits(tmp_path):
    times = np.where((N == 0) | (N == 9), np.nan, 1325 + N / 48)
    columns = [
        fits.Column("TIME", "D", "BJD - 2457000, days", array=times),
        fits.Column("CADENCENO", "J", array=N),
        fits.Column("FLUX", "E", "e-/s", array=Y),
    ]
    parts = [fits.BinTableHDU.from_columns(columns), fits.ImageHDU(np.ones((3, 3)), name="MASK")]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(path := tmp_path / "lc.fits.gz")
    series = ks.read(path, "flux")
    np.testing.assert_allclose(series.values, np.where(N == 9, np.nan, Y)[1:], rtol=1e-6)
    assert (series.dt * 48, series.time_unit, series.value_unit) == (
        pytest.approx(1),
        "day",
        "e-/s",
    )
    assert codes(series) == ["rows_skipped", "variable_skipped", "rows_missing"]


def test_a_time_series_of_astropy_is_read_and_given_back():
    curve = TimeSeries(time_start="2020-01-01", time_delta=3 * units.s, data={"f": Y * units.Jy})
    spec = ks.analyze(curve)
    assert (spec.dt, spec.time_unit, spec.value_unit, spec.names) == (3, "s", "Jy", ("f",))
    part = ks.project(curve, ks.Band(0.01, 0.1), 10)
    assert (type(part), part["f"].unit, len(part)) == (TimeSeries, units.Jy, len(N))


TIMES = {
    "decimals": [decimal.Decimal(2 * int(i)) for i in N],
    "times of day": [datetime.time(0, *divmod(2 * int(i), 60)) for i in N],
    "text": [f"{2 * i}.0" for i in N],
    "objects": pd.Series(2.0 * N, dtype=object),
    "dates after a null": [None, *(hour(2 * i) for i in range(1, len(N)))],
}


@pytest.mark.parametrize("kind", TIMES)
def test_a_time_column_of_any_type_gives_the_step(kind, tmp_path):
    for name in ("time", "t"):
        frame = pd.DataFrame({name: TIMES[kind], "y": Y})
        frame.to_parquet(path := tmp_path / "a.parquet")
        for form in (frame, frame.set_index(name), pa.Table.from_pandas(frame), ks.read(path)):
            spec = ks.analyze(form)
            assert (spec.dt, spec.names, spec.samples) == (2, ("y",), len(N) - ("null" in kind))


def test_a_stored_index_is_the_time_whatever_its_name(tmp_path):
    table = pa.Table.from_pandas(pd.DataFrame({"y": Y}, pd.Index(N / 2, name="x")))
    pyarrow.parquet.write_table(table, path := tmp_path / "a.parquet")
    for spec in map(ks.analyze, (table, ks.read(path))):
        assert (spec.dt, spec.names) == (0.5, ("y",))


@pytest.mark.parametrize("dtype", [pl.Categorical, pl.Enum(["a", "b"])])
def test_feather_from_polars_may_have_categories(dtype, tmp_path):
    sites = pl.Series(["a", "b"] * (len(N) // 2), dtype=dtype)
    pl.DataFrame({"time": N // 2, "site": sites, "y": Y}).write_ipc(path := tmp_path / "a.feather")
    np.testing.assert_array_equal(ks.read(path).values, Y.reshape(-1, 2))


def test_cells_and_struct_arrays_are_read(tmp_path):
    cells, runs = np.empty(2, object), np.zeros(2, [("u", object)])
    cells[:], runs["u"][:] = [Y, -Y], [2 * Y, 3 * Y]
    log = np.array(list(zip(4 * Y, strict=True)), [("v", object)])
    scipy.io.savemat(path := tmp_path / "a.mat", {"c": cells, "s": runs, "log": log, "t": N / 2})
    series = ks.read(path, "all")
    assert series.names == ("c{1}", "c{2}", "s(1)/u", "s(2)/u", "log/v")
    np.testing.assert_array_equal(series.values, np.outer(Y, [1, -1, 2, 3, 4]))


def test_compound_fields_are_read_or_named(tmp_path):
    table = np.zeros(len(N), [("t", "f8"), ("u", "f8", (3,)), ("inner", [("a", "i4")])])
    table["t"], table["u"] = N / 2, np.outer(Y, [1, 2, 3])
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["d"] = table
    series = ks.read(path, "u")
    np.testing.assert_array_equal(series.values, table["u"])
    assert (series.dt, codes(series)) == (0.5, ["variable_skipped"])


@pytest.mark.parametrize("order", ["ktY", "tkY", "Ykt"])
@pytest.mark.parametrize("short", [[1.0, 2, 3], [3.0, 1, 7, 2]])
def test_the_order_of_variables_does_not_matter(order, short, tmp_path):
    variables = {"k": short, "t": N / 2, "Y": np.outer([1, 2, 3], Y)}
    scipy.io.savemat(path := tmp_path / "a.mat", {name: variables[name] for name in order})
    series = ks.read(path, "all")
    assert (series.values.shape, series.dt) == ((len(N), 3), 0.5)
    assert "'k'" in series.notes[0]


def test_a_forecast_is_timed_by_its_valid_times(tmp_path):
    start, steps = np.datetime64("2020-01-01", "ns"), (3 * N).astype("m8[h]").astype("m8[ns]")
    times = {"time": start, "step": steps, "valid_time": ("step", start + steps)}
    xr.Dataset({"y": ("step", Y)}, times).to_netcdf(path := tmp_path / "a.nc")
    series = ks.read(path)
    assert (series.dt, series.time_unit, series.values.tolist()) == (3, "h", Y.tolist())


def test_sound_beyond_the_declared_size_is_noted():
    scipy.io.wavfile.write(file := io.BytesIO(), 100, (1000 * Y).astype(np.int16))
    whole = file.getvalue()
    assert ks.read(io.BytesIO(whole + b"LIST\4\0\0\0INFO")).notes == ()
    short = ks.read(io.BytesIO(whole[:40] + struct.pack("<I", 40) + whole[44:]))
    assert (len(short), codes(short)) == (20, ["file_cut_short"])
