"""Stamps that lie on no even grid: resampling, its holes, its noise and its refusals."""

import io
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from benches import uneven_steps

import koopspec as ks
from koopspec._input.record import as_record

pytestmark = pytest.mark.usefixtures("no_false_alarms")


def signal(t):
    return np.cos(2 * np.pi * 0.031 * t) + 0.5 * np.sin(2 * np.pi * 0.074 * t)


def timed(times, values=None):
    return pd.Series(signal(times) if values is None else values, pd.Index(times, name="time"))


def random_times(count=1500, seed=0):
    return np.cumsum(np.random.default_rng(seed).uniform(0.7, 1.3, count))


def resampled(y, **options):
    """The record, its samples, and their times."""
    record = as_record(y, **options)
    return record, record.samples.block().squeeze(), record.grid.times(y.index.to_numpy())


def codes(record):
    return [note.code for note in record.notes]


@pytest.mark.parametrize("law", uneven_steps.STEP_LAWS)
def test_limit_cycle_keeps_its_frequency_and_gains_no_atom(law):
    series, frequency = uneven_steps.limit_cycle(law, 25, 40, seed=1000)
    error, false_share = uneven_steps.errors(ks.analyze(series), frequency)
    assert error < 1e-6
    assert false_share < 1e-6


def test_samples_match_the_signal_across_blocks_and_in_either_order():
    series = timed(random_times(40_000))
    record, values, times = resampled(series)
    assert codes(record) == ["resampled"]
    np.testing.assert_allclose(np.diff(times), record.dt)
    assert np.abs(values - signal(times))[5:-5].max() < 1e-4
    assert np.median(np.abs(values - signal(times))) < 1e-9
    np.testing.assert_array_equal(resampled(series.iloc[::-1])[1], values)


@pytest.mark.parametrize("spread", [0.3, 0.7])
def test_the_trusted_band_is_where_a_sinusoid_errs_by_one_percent(spread):
    t = np.cumsum(np.random.default_rng(1).uniform(1 - spread, 1 + spread, 1500))
    band = float(re.search(r"up to ([\d.]+):", as_record(timed(t)).notes[0])[1])
    for factor, is_trusted in [(0.97, True), (1.15, False)]:
        _, values, times = resampled(timed(t, np.exp(2j * np.pi * factor * band * t)))
        error = np.abs(values - np.exp(2j * np.pi * factor * band * times))
        assert (np.sqrt(np.nanmean(error**2)) < 0.01) == is_trusted


@pytest.mark.parametrize("distance", [1e-9, 1e-4, 0.01, 0.1])
@pytest.mark.parametrize("share", [0.05, 1])
def test_noise_does_not_grow_where_stamps_nearly_coincide(distance, share):
    rng = np.random.default_rng(2)
    t = random_times()
    t = np.sort(np.r_[t, t[rng.random(t.size) < share] + distance])
    _, values, times = resampled(timed(t, signal(t) + 0.1 * rng.standard_normal(t.size)))
    error = values - signal(times)
    assert np.nanstd(error) < 0.125
    assert np.nanmax(np.abs(error)) < 1.2


def test_holes_stay_gaps_also_in_one_channel():
    t = np.delete(random_times(), np.s_[400:460])
    frame = pd.DataFrame({"a": signal(t), "b": signal(t)}, pd.Index(t, name="time"))
    frame.iloc[[200, *range(900, 950)], 1] = np.nan
    record, values, times = resampled(frame)

    def between(last, first):
        """A run reaches beyond its ends by a hundredth of its step there."""
        reach = 0.01 * np.diff(t)[[last - 1, first]]
        return (times > t[last] + reach[0]) & (times < t[first] - reach[1])

    in_hole = between(399, 400)
    np.testing.assert_array_equal(np.isnan(values[:, 0]), in_hole)
    np.testing.assert_array_equal(np.isnan(values[:, 1]), in_hole | between(899, 950))
    assert np.nanmax(np.abs(values - signal(times)[:, None])) < 3e-3
    assert f"{in_hole.sum()} of {len(times)} samples in holes" in record.notes[0]


@pytest.mark.parametrize("form", ["{:.3f}", "{:.6g}", "{:.5e}"])
@pytest.mark.parametrize("step", [1 / 256, 1 / 300, 0.0123456])
def test_rounded_stamps_of_an_even_clock_are_even(form, step):
    t = 95 + step * np.arange(3000)
    record = as_record(timed(np.array([float(form.format(x)) for x in t]), np.cos(40 * t)))
    assert record.grid is None
    assert record.dt == pytest.approx(step, rel=2e-5)


def test_a_clock_that_wanders_by_less_than_the_last_digit_a_step_is_not_even():
    rows = np.arange(4000)
    t = 0.004 * rows + 0.01 * np.sin(rows / 300)
    _, values, times = resampled(timed(t.round(3), np.cos(100 * t)))
    # The rounding alone would leave an error of 0.02.
    assert np.std(values - np.cos(100 * times)) < 0.005


def test_exact_stamps_that_look_rounded_are_believed_if_the_values_agree():
    thrice_weekly = np.cumsum(np.tile([2, 2, 3], 200))
    _, values, times = resampled(timed(thrice_weekly))
    assert np.median(np.abs(values - signal(times))) < 1e-4


@pytest.mark.parametrize("lateness", [0.03, 0.45])
def test_the_values_tell_true_times_from_late_stamps(lateness):
    rows = np.arange(1500)
    stamps = rows + np.random.default_rng(3).uniform(-lateness, lateness, rows.size)
    assert as_record(timed(stamps, signal(rows))).grid is None
    assert codes(as_record(timed(stamps))) == ["resampled"]


def test_times_too_sparse_for_a_grid_are_analysed_as_they_are():
    t = np.cumsum(np.random.default_rng(4).exponential(1, 3000))
    spec = ks.analyze(timed(t, np.cos(2 * np.pi * 0.02 * t)))
    assert spec.atoms.frequency[0] == pytest.approx(0.02, rel=1e-6)
    nights = (np.arange(300)[:, None] + np.sort(t[:900].reshape(300, 3) % 0.2)).ravel()
    bursts = (np.arange(50)[:, None] * np.e + 0.001 * np.arange(20)).ravel()
    for times in (t, nights, bursts):
        fast = timed(times, np.cos(2 * np.pi * 9.37 * times))
        assert ks.analyze(fast).atoms.frequency == pytest.approx([9.37])
        for dt in (None, np.median(np.diff(times))):
            with pytest.raises(ValueError, match=r"too sparse.*true times"):
                as_record(fast, dt)


def test_dt_is_the_step_to_resample_to():
    t = random_times()
    record, values, times = resampled(timed(t), dt=0.8)
    assert record.dt == 0.8
    np.testing.assert_allclose(values, signal(t[0] + 0.8 * np.arange(len(times))), atol=3e-3)
    assert "wrong unless" in as_record(timed(t), dt=1e-3).notes[0]


def test_uneven_dates():
    t = random_times().round(6)
    dates = np.datetime64("2020-01-01", "ms") + (3.6e6 * t).astype("m8[ms]")
    spec = ks.analyze(pd.Series(signal(t), dates), "30 min")
    assert (spec.dt, spec.time_unit) == (30, "min")
    assert spec.atoms.frequency[:2] == pytest.approx([0.031 / 60, 0.074 / 60], rel=1e-7)


def test_projection_comes_back_on_the_rows_that_came_in():
    series = timed(random_times())
    part = ks.project(series, ks.Band(0.01, 0.05).mirrored(), 200, window="blackmanharris")
    assert part.index.equals(series.index)
    assert 370 < part.isna().sum() < 430
    assert (part - np.cos(2 * np.pi * 0.031 * series.index)).abs().max() < 2e-3


def test_a_dask_array_is_resampled_as_one_in_memory():
    t = np.delete(random_times(), np.s_[400:460])
    array = xr.DataArray([signal(t), signal(2 * t)], {"probe": [0, 1], "time": t})
    with pytest.warns(RuntimeWarning, match="resampled"):
        lazy, whole = (ks.moments(y, 20) for y in (array.chunk(time=500, probe=1), array))
    np.testing.assert_allclose(lazy, whole, atol=1e-12)


def test_an_infinite_value_is_named():
    series = timed(random_times())
    series.iloc[17] = np.inf
    with pytest.raises(ValueError, match="index 17 is infinite"):
        ks.analyze(series)


def test_a_file_gives_the_times_of_its_new_samples():
    t = random_times(300)
    series = ks.read(io.StringIO("time,y\n" + "".join(f"{x},{signal(x)}\n" for x in t)))
    np.testing.assert_allclose(series.values, signal(series.time), atol=3e-3)
