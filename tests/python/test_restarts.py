"""Histories whose time turns back."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import koopspec as ks
from koopspec._input.record import as_record


def history(*runs):
    """Rows whose value is the number of their run."""
    values = np.concatenate([np.full(len(run), float(i)) for i, run in enumerate(runs)])
    return pd.Series(values, pd.Index(np.concatenate(runs) / 10, name="time"))


@given(
    spans=st.lists(st.tuples(st.integers(0, 100), st.integers(100, 400)), min_size=2, max_size=5),
    newest_first=st.booleans(),
)
def test_later_rows_replace_those_that_they_overlap(spans, newest_first):
    runs, expected, end = [], np.full(2000, np.nan), 0
    for number, (back, length) in enumerate(spans):
        first = max(0, end - 3 * back)
        end = first + length
        runs.append(np.arange(first, end))
        expected[first:end] = number
    record = as_record(history(*runs).iloc[:: -1 if newest_first else 1])
    assert record.dt == pytest.approx(0.1)
    np.testing.assert_array_equal(record.samples.block()[:, 0], expected[~np.isnan(expected)])


def test_the_note_gives_the_place_and_the_count():
    (note,) = as_record(history(np.r_[0:100], np.r_[80:200])).notes
    assert note.code == "restart"
    assert "turns back at row 100 (9.9, then 8)" in note
    assert "the 20 rows" in note
    (note,) = as_record(history(np.r_[0:200], np.r_[80:120])).notes
    assert "last run ends at 11.9" in note


def test_runs_that_do_not_overlap_are_put_in_order():
    record = as_record(history(np.r_[100:200], np.r_[0:100]))
    np.testing.assert_array_equal(record.samples.block()[:, 0], np.repeat([1, 0], 100))
    assert record.notes[0].code == "rows_sorted"


def test_a_restart_with_another_step_is_resampled():
    times = np.r_[0:60:0.05, 51.013:150:0.037]
    values = np.cos(2 * np.pi * 0.8 * times)
    values[(np.arange(len(times)) < 1200) & (times > 51.013)] = 1e6
    spec = ks.analyze(pd.Series(values, pd.Index(times, name="time")))
    assert spec.atoms.frequency[0] == pytest.approx(0.8, rel=1e-8)
    assert spec.atoms.amplitude[0] == pytest.approx(1, rel=1e-5)


def test_rows_printed_twice_count_once():
    rows = np.repeat(np.arange(200), 2)
    record = as_record(pd.Series(np.cos(rows), pd.Index(rows / 10, name="time")))
    np.testing.assert_array_equal(record.samples.block()[:, 0], np.cos(np.arange(200)))


def test_downloads_of_a_logger_that_overlap_are_joined():
    dates = pd.date_range("2021-06-01", periods=300, freq="h")
    whole = pd.Series(np.cos(np.arange(300)), dates)
    record = as_record(pd.concat([whole[:250], whole[50:]]))
    np.testing.assert_array_equal(record.samples.block()[:, 0], whole)


@pytest.mark.parametrize("step", ["1min", "10min", "1h"])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2021-10-30"),
        ("America/New_York", "2021-11-06"),
        ("Australia/Sydney", "2021-04-03"),
        ("America/Sao_Paulo", "2018-02-17"),
        ("Africa/Cairo", "2023-10-26"),
    ],
)
def test_an_hour_repeated_by_a_clock_change_asks_for_the_zone(zone, day, step):
    local = pd.date_range(day, periods=3000, freq=step, tz=zone).tz_localize(None)
    with pytest.raises(ValueError, match=r"summer time.*time zone"):
        as_record(pd.Series(np.cos(np.arange(3000)), local))


def test_projection_leaves_nan_in_the_rows_that_were_replaced():
    times = np.r_[0:300, 280:600]
    series = pd.Series(np.cos(0.2 * np.pi * times), pd.Index(times, name="time"))
    line = ks.Line(0.1).mirrored()
    expected = ks.project(np.cos(0.2 * np.pi * np.arange(600)), line, 50)[times]
    expected[280:300] = np.nan
    np.testing.assert_allclose(ks.project(series, line, 50), expected, atol=1e-12)


def test_a_dask_array_is_joined_as_one_in_memory():
    times = np.r_[0:300, 280:400, 410:600]
    array = xr.DataArray(np.arange(len(times)) % 7, {"time": times})
    np.testing.assert_allclose(ks.moments(array.chunk(100), 9), ks.moments(array, 9))


def test_a_time_that_only_goes_round_is_no_history_of_restarts():
    n = np.arange(600)
    with pytest.raises(ValueError, match=r"576 of the 600 rows .* only part of the time"):
        ks.analyze(pd.Series(np.cos(0.7 * n), pd.Index(n % 24, name="hour")))


@pytest.mark.parametrize(("first", "second"), [(0.1, 0.05), (0.02, 0.2), (0.005, 0.2), (0.2, 0.01)])
def test_a_restart_at_a_multiple_of_the_step_loses_no_rows(first, second):
    t = np.r_[np.arange(0, 20, first), np.arange(20, 100.01, second)]
    lift = pd.Series(np.cos(2 * np.pi * 0.165 * t), pd.Index(t, name="time"))
    for dt in (None, max(first, second)):
        record = as_record(lift, dt)
        assert [note.code for note in record.notes] == ["resampled"]
        times = record.dt * np.arange(record.samples.count)
        np.testing.assert_allclose(
            record.samples.block()[:, 0], np.cos(2 * np.pi * 0.165 * times), atol=1e-4
        )
    assert as_record(lift, min(first, second)).notes[0].code == "rows_missing"


def test_a_longer_step_that_cannot_be_interpolated_leaves_gaps():
    t = np.r_[0:500, 500:2000:3]
    record = as_record(pd.Series(np.cos(2.5 * t), pd.Index(t, name="time")))
    np.testing.assert_array_equal(record.samples.block()[t, 0], np.cos(2.5 * t))
    assert [note.code for note in record.notes] == ["rows_missing"]
