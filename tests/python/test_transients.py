"""`start` and `stop`, and the search for a start-up transient."""

import datetime
import json
import pickle
import re

import chance
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from benches import transients

import koopspec as ks

pytestmark = pytest.mark.usefixtures("no_false_alarms")

N = np.arange(1200)
# Noise this faint is a negligible departure, and so never passes for a transient.
TONE = np.cos(0.2 * np.pi * N) + 0.01 * np.random.default_rng(0).standard_normal(N.size)
GROWTH = 1 / np.sqrt(1 + np.exp((300 - N) / 20))
GROWING = TONE * GROWTH
HOURS = pd.date_range("2021-03-01", periods=len(N), freq="h")


def assert_same(spec, expected):
    assert spec.samples == expected.samples
    np.testing.assert_allclose(spec.atoms.mode, expected.atoms.mode, rtol=1e-9)


@pytest.mark.parametrize(
    ("y", "dt", "start", "stop", "ends"),
    [
        (TONE, 0.1, 10, 90, (10, 90)),
        (TONE, 0.1, "9.95", "1801/20", (10, 90)),
        (TONE, "100 ms", "10 s", datetime.timedelta(minutes=1.5), (10, 90)),
        (pd.Series(TONE, 5 + 0.3 * N), None, 35, 275, (35, 275)),
        (pd.Series(TONE, 5 + 0.3 * N).iloc[::-1], 2.0, 35, 275, (35, 275)),
        (ks.Series(TONE, 0.3, time=5 + 0.3 * N), None, 35, 275, (35, 275)),
        (pd.Series(TONE, pd.to_timedelta(N, "min")), None, 100, "15 h", (100, 900)),
    ],
)
def test_start_and_stop_on_an_axis_of_numbers(y, dt, start, stop, ends):
    spec = ks.analyze(y, dt, start=start, stop=stop)
    assert_same(spec, ks.analyze(TONE[100:901]))
    assert (spec.start, spec.stop) == pytest.approx(ends)


@pytest.mark.parametrize("zone", [None, "Europe/London", "Asia/Tokyo"])
@pytest.mark.parametrize(
    ("start", "stop"),
    [
        ("2021-03-05", "2021-03"),
        ("20210305", "2021-04-10 06:00"),
        (datetime.date(2021, 3, 5), datetime.date(2021, 4, 9)),
        (datetime.datetime(2021, 3, 30, 4, 30), pd.Timestamp("2021-04-15")),
    ],
)
def test_dates_select_what_pandas_does(zone, start, stop):
    series = pd.Series(TONE, pd.date_range("2021-03-01", periods=len(N), freq="h", tz=zone))
    spec = ks.analyze(series, start=start, stop=stop)
    expected = series[str(start) : str(stop)]
    assert_same(spec, ks.analyze(expected))
    assert (spec.start, spec.stop) == tuple(
        time.to_datetime64() for time in expected.index[[0, -1]]
    )
    assert_same(ks.analyze(series, start=spec.start, stop=spec.stop), spec)
    assert_same(ks.analyze(series, start=expected.index[0], stop=expected.index[-1]), spec)


def test_a_duration_among_dates_counts_from_the_first():
    assert ks.analyze(pd.Series(TONE, HOURS), start="2 days").start == np.datetime64("2021-03-03")


def test_dates_of_a_model_calendar():
    pytest.importorskip("cftime")
    time = xr.date_range("0001-01-01", periods=len(N), freq="D", calendar="360_day")
    spec = ks.analyze(xr.DataArray(TONE, {"time": time}), start="0001-02-30", stop=time[900])
    assert (spec.start, spec.stop, spec.samples) == (59, 900, 842)


@pytest.mark.parametrize("calendar", ["360_day", "noleap"])
@pytest.mark.parametrize(
    ("step", "start", "stop"),
    [("D", "2020-02", "2020-03"), ("D", "2020", "2021"), ("6h", "2020-01-05", "2020-02-28")],
)
def test_periods_of_a_model_calendar_select_what_xarray_does(calendar, step, start, stop):
    pytest.importorskip("cftime")
    time = xr.date_range("2019-12-01", periods=len(N), freq=step, calendar=calendar)
    y = xr.DataArray(TONE, {"time": time})
    assert_same(ks.analyze(y, start=start, stop=stop), ks.analyze(y.sel(time=slice(start, stop))))
    with pytest.raises(ValueError, match=f"not in the record's calendar, {calendar}"):
        ks.analyze(y, stop="2020-02-31")


def test_a_start_or_stop_in_a_gap_moves_to_a_row():
    series = pd.Series(TONE, 0.5 * N).drop(0.5 * np.r_[90:110, 890:910])
    spec = ks.analyze(series, start=50, stop=450)
    assert (spec.start, spec.stop, spec.samples) == (55, 444.5, 780)


@pytest.mark.parametrize("index", [0.1 * N, HOURS, HOURS.as_unit("ns") + pd.Timedelta(1, "ns")])
def test_the_stretch_is_saved_and_in_the_json(index, tmp_path):
    spec = ks.analyze(pd.Series(TONE, index), start=index[3])
    spec.save(tmp_path / "a.kspec")
    for again in (ks.Spectrum.load(tmp_path / "a.kspec"), pickle.loads(pickle.dumps(spec))):
        assert (again.start, again.stop) == tuple(np.asarray(index)[[3, -1]])
    stored = json.loads(json.dumps(spec.to_dict()))
    assert type(spec.start)(stored["start"]) == spec.start


@pytest.mark.parametrize(
    ("y", "options", "error", "message"),
    [
        (TONE, {"start": 5000}, ValueError, "start=5000 would leave no samples.* 0 to 1199"),
        (TONE, {"start": 9, "stop": 3}, ValueError, "start=9 and stop=3 would leave no"),
        (TONE, {"stop": "auto"}, ValueError, "stop='auto' is not a time"),
        (TONE, {"start": np.nan}, ValueError, "start=nan"),
        (TONE, {"start": True}, TypeError, "give a number"),
        (TONE, {"start": "2021-03-05"}, ValueError, "has no dates"),
        (pd.Series(TONE, HOURS), {"start": 100}, TypeError, 'has dates.*"2021-03-01"'),
        (pd.Series(TONE, HOURS), {"stop": "2021-13-01"}, ValueError, "has dates"),
        (pd.Series(TONE, HOURS), {"stop": "03/04/2021"}, ValueError, "ambiguous"),
        (ks.MomentAccumulator(10), {"start": "auto"}, ValueError, "accumulator"),
    ],
)
def test_bad_times_are_named(y, options, error, message):
    with pytest.raises(error, match=message):
        ks.analyze(y, **options)


@pytest.mark.parametrize("kind", transients.START_UPS)
@pytest.mark.parametrize("noise", [0, 0.03])
def test_auto_finds_the_cycle_after_a_start_up(kind, noise):
    rng, right = np.random.default_rng(5), 0
    for _ in range(8):
        y, frequency, settled = transients.start_up(kind, 2000, noise, rng)
        spec = ks.analyze(y, start="auto")
        right += (
            transients.is_found(spec, frequency)
            and 0.7 * (len(y) - settled) <= spec.samples < len(y) - settled / 2
            and spec.findings[0] == "transient_removed"
        )
    # Ringing dies away into noise, where its end is less clear.
    assert right >= chance.fewest(8, 0.88 if noise and kind == "ringing" else 0.99)


def test_auto_leaves_stationary_records_whole():
    lost = [
        transients.lost_share(make(np.random.default_rng(seed), count))
        for make in transients.STATIONARY.values()
        for seed, count in enumerate(2 * [400, 700, 1500, 2500, 5000])
    ]
    assert np.count_nonzero(lost) <= chance.most(len(lost), 0.025)
    assert ks.analyze(TONE, start="auto").to_dict() == ks.analyze(TONE).to_dict()


def test_chaos_that_ends_in_a_calm_spell_is_no_transient():
    # A spell on one wing of the attractor may last for half of these 20 time units.
    lost = [
        transients.lost_share(y)
        for seed in range(60)
        for y in ks.systems.lorenz(1000, 0.02, seed).T
    ]
    # The three coordinates of one orbit are not independent.
    assert np.sum(np.reshape(lost, (60, 3)) > 0.1) <= 3 * chance.most(60, 0.045)


def test_the_start_depends_on_neither_scale_nor_offset_nor_the_form_of_the_record():
    start = ks.analyze(GROWING, start="auto").start
    assert 280 < start < 500
    holed = np.where(N % 7 == 3, np.nan, GROWING)
    wide = np.outer(GROWING, np.arange(1, 21))
    for y in (1e-100 * GROWING, 1e6 + GROWING, 1j * GROWING, wide):
        assert ks.analyze(y, start="auto").start == pytest.approx(start, abs=2)
    assert 280 < ks.analyze(holed, start="auto").start < 500
    lazy = xr.DataArray(GROWING, {"time": N}).chunk(400)
    assert ks.analyze(lazy, start="auto").start == start


@pytest.mark.parametrize(
    "index", [1e4 + 0.1 * N, HOURS.tz_localize("UTC").tz_convert("Asia/Tokyo")]
)
def test_the_note_gives_a_time_that_start_takes(index):
    # Any noise may seem to be still growing, and there is then no such note.
    series = pd.Series(np.cos(0.2 * np.pi * N) * GROWTH, index)
    plain = ks.analyze(series)
    note = plain.notes[plain.findings.index("transient")]
    assert "--start auto" in note
    time = re.search(r"settles at about (\S+)\. ", note)[1]
    assert ks.analyze(series, start=time).samples == ks.analyze(series, start="auto").samples


def test_a_record_that_never_settles_is_not_said_to():
    growing = np.cos(0.2 * np.pi * N) * np.exp(N / 400)
    assert "transient" not in ks.analyze(growing).findings
    assert ks.analyze(growing, start="auto").samples == len(N)
    growing[:5] += 1e3
    assert "still changing" in ks.analyze(growing, start="auto").notes[0]


def test_each_channel_has_its_own_start_and_step():
    sparse = np.where(N % 3 == 1, TONE, np.nan)
    table = np.column_stack([TONE, GROWING, sparse, TONE, np.full(len(N), np.nan)])
    spectra = ks.analyze_each(table, 0.5, start="auto", stop=550)
    for spec, y in zip(spectra[:4], table.T, strict=False):
        assert spec.to_dict() == ks.analyze(y, 0.5, start="auto", stop=550).to_dict()
    assert [spec.dt for spec in spectra] == [0.5, 0.5, 1.5, 0.5, 0.5]
    assert [spec.start > 100 for spec in spectra] == [False, True, False, False, False]


def test_fluent_lift(shared_data):
    spec = ks.analyze(ks.read(shared_data / "fluent_lift.txt"), start="auto")
    assert spec.stop - spec.start >= 0.7 * (spec.stop - 10)
    assert spec.atoms.frequency[:2] == pytest.approx([9.147, 3 * 9.147], rel=1e-4)
    assert spec.atoms.amplitude[0] == pytest.approx(0.0205, abs=1e-4)


@pytest.mark.parametrize("column", [1, 2, "all"])
def test_cylinder_wake(shared_data, column):
    spec = ks.analyze(ks.read(shared_data / "wake_pod.dat", column), start="auto")
    assert spec.stop - spec.start >= 0.7 * (spec.stop - 100)
    assert spec.atoms.frequency[0] == pytest.approx(0.17905, abs=1e-5)


def test_what_follows_a_transient_may_lie_on_a_coarser_grid():
    n = np.arange(6000)
    y = np.cos(0.05 * n) + 5 * np.exp(-n / 200)
    y[(n > 300) & (n % 2 == 1)] = np.nan
    spec = ks.analyze(y, start="auto")
    assert spec.dt == 2
    assert spec.atoms.frequency[0] == pytest.approx(0.05 / (2 * np.pi), rel=1e-3)
