"""Time steps, time stamps, and pandas and xarray objects at the edge."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import koopspec as ks
from koopspec._input.record import as_record, describe
from koopspec._time.dates import dates_to_stamps, parse_dates
from koopspec._time.durations import as_step

pytestmark = pytest.mark.usefixtures("no_false_alarms")

N = np.arange(2000)
TIDE = np.cos(2 * np.pi * N / 12.42)


def stamped(times):
    return pd.Series(np.cos(np.arange(len(times))), index=times)


@pytest.mark.parametrize(
    ("dt", "expected"),
    [
        (None, (1, None)),
        (np.float32(0.5), (0.5, None)),
        (np.array(2), (2, None)),
        ("1/12", (1 / 12, None)),
        ("2.5e-3", (0.0025, None)),
        ("1h", (1, "h")),
        ("h", (1, "h")),
        ("10 Minutes", (10, "min")),
        ("1/12 yr", (1 / 12, "year")),
        ("3 months", (0.25, "year")),
        ("1W", (7, "day")),
        ("5ms", (0.005, "s")),
        ("250 Hz", (0.004, "s")),
        (datetime.timedelta(minutes=90), (1.5, "h")),
        (np.timedelta64(1, "M"), (1 / 12, "year")),
        (np.timedelta64(2, "D"), (2, "day")),
        (pd.Timedelta(250, "ns"), (2.5e-7, "s")),
    ],
)
def test_forms_of_dt(dt, expected):
    step, unit = as_step(dt)
    assert (step, unit) == (pytest.approx(expected[0], rel=1e-14), expected[1])


@pytest.mark.parametrize(
    "dt",
    [0, -1.0, np.nan, np.inf, "1/0", "-1h", "", "1m", "MS", "soon", 1e-320, datetime.timedelta(0)],
)
def test_bad_dt_is_named(dt):
    with pytest.raises(ValueError, match=r"dt=.*above 0"):
        as_step(dt)


@pytest.mark.parametrize("dt", [True, [1.0], 1j])
def test_dt_of_the_wrong_type(dt):
    with pytest.raises(TypeError, match="dt must be a number"):
        as_step(dt)


HOURS = np.datetime64("2021-03-01T00", "s") + N * np.timedelta64(1, "h")


@pytest.mark.parametrize(
    "index",
    [
        HOURS,
        HOURS.astype("M8[ns]"),
        pd.date_range("2021-03-01", periods=len(N), freq="h", tz="Europe/Berlin"),
        pd.date_range("2021-10-01", periods=len(N), freq="h", tz="America/New_York"),
        pd.period_range("2021-03-01", periods=len(N), freq="h"),
        pd.to_timedelta(N, "h"),
        np.datetime_as_string(HOURS),
        pd.Index(N, name="time [hours]"),
    ],
)
def test_hourly_tide_has_its_period_and_unit(index):
    spec = ks.analyze(pd.Series(TIDE, index=index))
    assert (spec.dt, spec.time_unit) == (1, "h")
    assert spec.atoms.period == pytest.approx([12.42], rel=1e-8)


@pytest.mark.parametrize(
    ("index", "dt", "unit"),
    [
        (pd.date_range("1950-01-01", periods=700, freq="MS"), 1 / 12, "year"),
        (pd.date_range("1950-01-01", periods=700, freq="MS") - pd.Timedelta("1D"), 1 / 12, "year"),
        (pd.date_range("2000-01-01", periods=99, freq="MS", tz="Europe/London"), 1 / 12, "year"),
        (pd.date_range("1950-01-01", periods=99, freq="QS"), 0.25, "year"),
        (pd.date_range("1750-01-01", periods=300, freq="YS"), 1, "year"),
        (pd.date_range("1750-01-01", periods=300, freq="YS", unit="ns"), 1, "year"),
        (pd.date_range("2000-01-01", periods=400, freq="D", tz="Europe/Paris"), 1, "day"),
        (pd.date_range("2000-01-01", periods=6, freq="30D"), 30, "day"),
        (pd.date_range("2000-01-01", periods=99, freq="20ms"), 0.02, "s"),
        (
            pd.date_range("1958-03-29", periods=99, freq="7D").strftime("%Y%m%d").astype(int),
            7,
            "day",
        ),
        (
            pd.period_range("1958-01", periods=99, freq="M").strftime("%Y%m").astype(int),
            1 / 12,
            "year",
        ),
        ([datetime.date(2000, 1, 1) + datetime.timedelta(2 * i) for i in range(50)], 2, "day"),
        (pd.Index(1_700_000_000_000_000_001 + 10 * N, name="time"), 10, "ns"),
        (np.round(113225 + N / 24, 7), 1 / 24, None),
        (np.round(N / 256, 3), 1 / 256, None),
        (np.round(1950 + N / 12, 2), 1 / 12, None),
        (0.01 * N, 0.01, None),
        (np.float32(0.01) * N.astype(np.float32), 0.01, None),
    ],
)
def test_even_sampling(index, dt, unit):
    record = as_record(stamped(index))
    assert (record.dt, record.time_unit, record.grid) == (pytest.approx(dt, rel=1e-12), unit, None)


def test_model_calendars():
    pytest.importorskip("cftime")
    for freq, expected in [("MS", (1 / 12, "year")), ("6h", (6, "h"))]:
        time = xr.date_range("0001-01-01", periods=600, freq=freq, calendar="noleap")
        record = as_record(xr.DataArray(TIDE[:600], coords={"when": time}))
        assert (record.dt, record.time_unit) == expected


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "standard", "all_leap"])
@pytest.mark.parametrize("days", [28, 30, 45, 73, 90])
def test_model_calendar_steps_of_days_are_not_months(calendar, days):
    cftime = pytest.importorskip("cftime")
    time = cftime.num2date(days * np.delete(N[:60], 7), "days since 2000-01-01", calendar)
    record = as_record(xr.DataArray(TIDE[:59], coords={"time": time}))
    is_monthly = calendar == "360_day" and days % 30 == 0
    assert (record.dt, record.time_unit) == ((days / 360, "year") if is_monthly else (days, "day"))
    assert np.flatnonzero(np.isnan(record.samples.block())).tolist() == [7]


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_model_months_stamped_at_their_middle_or_end(calendar):
    pytest.importorskip("cftime")
    firsts = xr.date_range("0001-01-01", periods=61, freq="MS", calendar=calendar).values
    for time in (firsts[:-1] + np.diff(firsts) / 2, firsts[1:] - datetime.timedelta(1)):
        record = as_record(xr.DataArray(TIDE[:60], coords={"time": time}))
        assert (record.dt, record.time_unit, record.grid) == (1 / 12, "year", None)


def test_jitter_is_noted_only_if_it_matters():
    rng = np.random.default_rng(0)
    scattered = as_record(stamped(0.25 * (N + rng.uniform(-0.005, 0.005, N.size))))
    assert (scattered.dt, scattered.notes) == (0.25, ())
    late = as_record(stamped(0.25 * (N + rng.uniform(-0.1, 0.1, N.size))))
    assert (late.dt, late.grid) == (0.25, None)
    assert "jitter" in late.notes[0]


@given(
    seed=st.integers(0, 2**32),
    missing=st.floats(0, 0.5),
    step=st.floats(1e-9, 1e9),
    newest_first=st.booleans(),
)
def test_missing_rows_become_gaps_in_either_order(seed, missing, step, newest_first):
    rng = np.random.default_rng(seed)
    is_kept = rng.random(300) >= missing
    is_kept[[0, -1]] = True
    times = step * (rng.uniform(-1e3, 1e3) + N[:300] + rng.uniform(-0.01, 0.01, 300))
    series = pd.Series(TIDE[:300], index=times)[is_kept].iloc[:: -1 if newest_first else 1]
    record = as_record(series)
    assert record.dt == pytest.approx(step, rel=2e-4)
    np.testing.assert_array_equal(
        record.samples.block()[:, 0], np.where(is_kept, TIDE[:300], np.nan)
    )
    pd.testing.assert_series_equal(
        record.relabel(record.samples.restore(record.samples.block())), series
    )


def test_long_record_with_gaps_across_blocks():
    places = np.delete(np.arange(300_000), np.s_[65_530:65_540])
    places = places[places % 7 != 3]
    record = as_record(pd.Series(places.astype(np.int32), index=places * 0.5).iloc[::-1])
    values = record.samples.block()[:, 0]
    np.testing.assert_array_equal(np.flatnonzero(~np.isnan(values)), places)
    np.testing.assert_array_equal(values[places], places)


def test_newest_first_keeps_the_sign_of_a_frequency():
    series = pd.Series(np.exp(2j * np.pi * 0.1 * N), index=HOURS).iloc[::-1]
    assert ks.analyze(series).atoms.frequency == pytest.approx([0.1])


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (np.r_[0:100, 30, 101:200] / 10, r"turns back at row 100 \(9.9, then 3\) for one row"),
        (np.ones(50), r"all the time stamps are 1; .*dt="),
        (np.r_[0:100, 0] / 10, r"turns back at row 100 .* for one row only"),
        (np.random.default_rng(0).permutation(500) / 10, r"turns back \d+ times.*sort the rows"),
        (np.tile(HOURS[:100], 3), r"row 100 .*200 of the 300 rows come again.*each series"),
        ((1.7e9 + N).astype(np.float32), r"float32 .* nearest 128.* row 1 .*float64"),
        ((1.7e9 + 300 * N).astype(np.float32), r"float32 .* nearest 128.* row \d+ .*float64"),
        (np.floor(N / 10), r"often repeat, first at row 1 .*dt="),
        (np.r_[0:100, 1e15], r"leaps at row 100"),
        (np.r_[0:17, np.nan, 18:30], r"row 17 is nan"),
        (
            pd.date_range("2021-10-30", periods=60, freq="h", tz="Europe/Berlin").tz_localize(None),
            r"row 27 .*summer time; give the times in UTC",
        ),
    ],
)
def test_faulty_stamps_name_row_cause_and_remedy(times, message):
    with pytest.raises(ValueError, match=message):
        as_record(stamped(times))


def test_skipped_hour_of_local_time_is_noted():
    local = pd.date_range("2021-03-27", periods=60, freq="h", tz="Europe/Berlin").tz_localize(None)
    assert "summer time" in as_record(stamped(local)).notes[-1]


def test_dt_overrides_the_step_but_not_the_gaps_or_a_restart():
    record = as_record(stamped(np.delete(HOURS, 5)), dt="1/24")
    assert (record.dt, record.time_unit, record.samples.count) == (1 / 24, "day", len(N))
    assert "though the time stamps are 1 h apart" in as_record(stamped(HOURS), dt=5).notes[0]
    coarse = as_record(stamped((1.7e9 + N).astype(np.float32)), dt=1)
    assert coarse.samples.count == len(N)
    assert "set aside" in coarse.notes[0]
    assert as_record(stamped(np.r_[0:100, 80:200] / 10), dt=0.1).samples.count == 200


def test_row_numbers_are_not_time():
    series = pd.Series(TIDE)
    for y in (series[::-1], pd.concat([series, series]), series.sort_values()):
        record = as_record(y)
        assert record.dt == 1
        np.testing.assert_array_equal(record.samples.values[:, 0], y)
    assert as_record(series.drop([5, 9])).samples.count == len(N)


def test_data_frame_round_trip():
    frame = pd.DataFrame({"a": TIDE, "when": HOURS, "b": pd.array([None, *N[1:]], "Int64")})
    frame.attrs["units"] = "m"
    record = as_record(frame)
    assert (record.names, record.time_unit, record.value_unit) == (("a", "b"), "h", "m")
    assert np.isnan(record.samples.values[0, 1])
    result = record.relabel(1j * record.samples.block())
    assert list(result) == ["a", "when", "b"]
    np.testing.assert_array_equal(result["a"], 1j * TIDE)
    np.testing.assert_array_equal(result["when"], HOURS)


@pytest.mark.parametrize("name", ["t", "Time", "time (s)", "ElapsedTime", "seconds"])
def test_time_column_of_a_frame_is_no_signal(name):
    record = as_record(pd.DataFrame({name: 0.5 * N, "response time": TIDE}))
    assert (record.dt, record.names) == (0.5, ("response time",))


def test_time_column_with_a_restart_is_still_no_signal():
    record = as_record(pd.DataFrame({"t": N % 700, "y": TIDE}))
    assert (record.names, record.samples.count) == (("y",), 700)


def test_frame_with_time_across():
    frame = pd.DataFrame([TIDE, -TIDE], index=["u", "v"], columns=HOURS)
    with pytest.raises(ValueError, match="axis=1"):
        as_record(frame)
    record = as_record(frame, axis=1)
    assert (record.names, record.time_unit) == (("u", "v"), "h")
    pd.testing.assert_frame_equal(
        record.relabel(record.samples.restore(record.samples.block())), frame
    )


def test_text_column_of_a_frame_is_named():
    with pytest.raises(TypeError, match="column 'site'"):
        as_record(pd.DataFrame({"x": TIDE, "site": "north"}))


def test_xarray_finds_time_on_any_axis():
    coords = {"probe": ["u", "v"], "time": np.delete(HOURS, 7)}
    array = xr.DataArray(np.delete([TIDE, -TIDE], 7, 1), coords, attrs={"units": "m"}, name="h")
    for axis in (None, "time", -1):
        record = as_record(array, axis=axis)
        assert (record.names, record.time_unit, record.value_unit) == (("u", "v"), "h", "m")
        assert record.samples.count == len(N)
        values = record.samples.restore(record.samples.block())
        xr.testing.assert_identical(record.relabel(values), array)
    with pytest.raises(ValueError, match="not a dimension"):
        as_record(array, axis="depth")


def test_xarray_dataset_round_trip():
    time = ("time", 6.0 * N, {"units": "hours since 2000-01-01"})
    dataset = xr.Dataset({"u": ("time", TIDE), "v": ("time", -TIDE)}, {"time": time})
    for part in (dataset, dataset[["u"]]):
        record = as_record(part)
        assert (record.dt, record.time_unit, record.names) == (6, "h", tuple(part))
        xr.testing.assert_identical(
            record.relabel(record.samples.restore(record.samples.block())), part
        )


def test_describe_computes_nothing():
    import dask.array as da

    def explode(block):
        raise AssertionError("computed")

    lazy = da.zeros(len(N), chunks=100).map_blocks(explode, meta=np.empty(0))
    found = describe(xr.DataArray(lazy, {"time": HOURS}, name="level", attrs={"units": "mm"}))
    assert (found.dt, found.time_unit, found.names, found.value_unit) == (1, "h", ("level",), "mm")
    assert found.data is lazy


def test_project_returns_the_kind_that_came_in():
    line = ks.Line(1 / 12.42).mirrored()
    expected = ks.project(TIDE, line, 200)
    series = pd.Series(TIDE, index=HOURS, name="level").iloc[::-1]
    result = ks.project(series, line, 200)
    pd.testing.assert_series_equal(result.iloc[::-1], pd.Series(expected, HOURS, name="level"))
    own = ks.project(ks.Series(TIDE, 1.0, time_unit="h", names=("level",)), line, 200)
    assert (own.time_unit, own.names) == ("h", ("level",))
    np.testing.assert_array_equal(own, expected)


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y-%m-%d %H:%M:%S.%fZ",
        "%Y/%m/%d %H:%M",
        "%Y%m%dT%H%M%S",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M:%S %p",
        "%d %b %Y",
        "%d-%b-%y",
        "%B %d, %Y",
        "%b-%d-%Y",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%Y-%m",
        "%b %Y",
        "%Y-%m-%d %H:%M:%S%z",
    ],
)
def test_dates_agree_with_strptime(layout):
    zone = datetime.timezone(-datetime.timedelta(hours=3, minutes=30))
    start = datetime.datetime(1995, 1, 1, tzinfo=zone)
    cells = [(start + i * datetime.timedelta(17.123456)).strftime(layout) for i in range(300)]
    expected = [datetime.datetime.strptime(cell, layout) for cell in cells]
    expected = [
        (t - (t.utcoffset() or datetime.timedelta())).replace(tzinfo=None) for t in expected
    ]
    stamps, notes = dates_to_stamps(parse_dates(np.array(cells, "S")), None, str, "")
    assert (stamps.tolist(), notes) == (expected, [])
