"""Objects of other libraries, which every call that takes a record must read in one way."""

import io
import pickle

import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal

import koopspec as ks

pytestmark = pytest.mark.usefixtures("no_false_alarms")

N = np.arange(600)
HOURS = pd.date_range("2024-03-20", periods=len(N), freq="h")
TIDE = np.cos(2 * np.pi * N / 12.42) + 0.1 * np.random.default_rng(0).standard_normal(len(N))
PAIR = np.c_[TIDE, np.sin(0.9 * N)]
KEPT = ~np.isin(N, [100, 101, 102, 199, 200, 400])
GAPPED = np.where(KEPT[:, None], PAIR, np.nan)
SPOILED = np.where(KEPT[:, None], PAIR, 1e6)
MASK = np.c_[~KEPT, ~KEPT]
BAND = ks.Band(0.05, 0.1).mirrored()
Q = pint.UnitRegistry().Quantity
quantities = pytest.mark.parametrize("quantity", [u.Quantity, Q], ids=["astropy", "pint"])


class Variable:
    """Like a netCDF4 variable, this is no array, and gives a masked one."""

    def __array__(self, dtype=None, copy=None):
        return np.ma.MaskedArray(SPOILED, MASK)


def columns(time=HOURS, name="time"):
    return {"a": PAIR[KEPT, 0], name: np.asarray(time)[KEPT], "b": PAIR[KEPT, 1]}


def field(values=PAIR[KEPT].T):
    return xr.DataArray(values, {"time": HOURS[KEPT]}, ("x", "time"))


#: Each of these is the record GAPPED, with a step of 1.
RECORDS = {
    "dated frame": lambda: pd.DataFrame(PAIR, HOURS)[KEPT],
    "newest first": lambda: pd.DataFrame(PAIR, HOURS)[KEPT][::-1],
    "time column": lambda: pd.DataFrame(columns()),
    "dropna": lambda: pd.DataFrame(GAPPED).dropna(),
    "time last": field,
    "lazy time last": lambda: field(da.from_array(PAIR[KEPT].T, (1, 250))),
    "dataset": lambda: field().to_dataset("x"),
    "polars": lambda: pl.DataFrame(columns()),
    "polars nulls": lambda: pl.DataFrame(GAPPED).fill_nan(None),
    "polars lazy": lambda: pl.LazyFrame(columns()),
    "arrow": lambda: pa.table(columns()),
    "arrow batch": lambda: pa.record_batch(columns()),
    "arrow from pandas": lambda: pa.table(pd.DataFrame(GAPPED, columns=["a", "b"]).dropna()),
    "__array__": Variable,
    "astropy Masked": lambda: Masked(SPOILED, MASK),
    "masked quantity": lambda: Masked(SPOILED * u.m, MASK),
    "pint masked": lambda: Q(np.ma.MaskedArray(SPOILED, MASK), "m"),
    "masked rows": lambda: list(np.ma.MaskedArray(SPOILED, MASK)),
    "masked items": lambda: [list(row) for row in np.ma.MaskedArray(SPOILED, MASK)],
    "Series": lambda: ks.Series(np.ma.MaskedArray(SPOILED, MASK)),
}


def accumulated(*chunks, channels=2):
    acc = ks.MomentAccumulator(20, channels)
    for chunk in chunks:
        acc.update(chunk)
    return acc


def filtered(*chunks):
    stream = ks.ProjectionFilter(BAND, 20)
    return np.concatenate([*map(stream.process, chunks), stream.flush()])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", RECORDS)
def test_every_call_reads_a_record_in_the_same_way(kind):
    y = RECORDS[kind]()
    for call in (
        lambda y: ks.moments(y, 20),
        lambda y: accumulated(y).moments(),
        lambda y: ks.hankel_dmd(y, 4).eigenvalues,
        lambda y: ks.analyze(y, order=20).variance,
        filtered,
    ):
        # A Dask array is analysed from its moments, whose variance differs a little.
        assert_allclose(
            call(y), call(GAPPED), rtol=1e-2 if "lazy time" in kind else 1e-9, atol=1e-12
        )


@pytest.mark.parametrize("kind", ["__array__", "astropy Masked", "masked rows", "masked items"])
def test_masks_reach_projections_and_the_operator(kind):
    y, operator = RECORDS[kind](), ks.KoopmanApproximation(ks.analyze(TIDE), 4)
    assert_array_equal(ks.project(y, BAND, 20), ks.project(GAPPED, BAND, 20))
    assert_array_equal(operator.apply(y, order=20), operator.apply(GAPPED, order=20))


def test_masked_moments_are_refused():
    with pytest.raises(ValueError, match="index 1"):
        ks.Cesaro(Masked(np.array([1.0, 0.5]), [False, True]))


def test_an_ensemble_has_its_time_axis_and_time_column_found():
    expected = (PAIR[:5] * PAIR[0]).mean(axis=1)
    frame = pd.DataFrame(PAIR[:5], columns=["a", "b"]).assign(time=HOURS[:5])
    for ensemble in (field()[:, :5], frame, frame[::-1], pl.DataFrame(columns())[:5]):
        assert_allclose(ks.ensemble_moments(ensemble), expected)


def test_moments_of_resampled_rows_come_with_their_step():
    times = np.cumsum(np.random.default_rng(0).uniform(0.7, 1.3, 600))
    series = pd.Series(np.cos(0.1 * times), times)
    with pytest.warns(RuntimeWarning, match="resampled to a step of"):
        m = ks.moments(series, 20, "tapered")
    assert_allclose(m, np.cos(0.1 * ks.hankel_dmd(series, 2).dt * N[:21]) / 2, atol=1e-3)


def test_a_call_without_dt_does_not_advise_it():
    coarse = pd.Series(TIDE, (1.7e9 + N).astype(np.float32))
    with pytest.raises(ValueError, match="pass the bare values"):
        ks.moments(coarse, 5)


def test_the_operator_refuses_another_step_in_another_unit():
    operator = ks.KoopmanApproximation(ks.analyze(TIDE, "1h"), 4)
    with pytest.raises(ValueError, match="10 min, but the operator is for 1 h"):
        operator.apply(pd.Series(TIDE, pd.date_range("2024", periods=len(N), freq="10min")))
    assert np.isfinite(operator.apply(ks.Series(TIDE, 60.0, time_unit="min")).values).any()


@pytest.mark.parametrize("start", [0, 5, 1950])
@pytest.mark.parametrize("name", ["", "step"])
def test_integer_stamps_give_their_step_whatever_the_class_of_the_index(start, name):
    stamps = start + 10 * N
    text = f"{name},y\n" + "".join(f"{t},{y}\n" for t, y in zip(stamps, TIDE, strict=True))
    sparse = pd.Series(np.nan, range(stamps[-1] + 1))
    sparse[stamps] = TIDE
    for y in (
        pd.read_csv(io.StringIO(text), index_col=0),
        sparse.dropna(),
        sparse[start::10],
        pd.Series(TIDE, pd.Index(stamps)),
    ):
        assert ks.hankel_dmd(y, 2).dt == 10
        assert ks.hankel_dmd(y, 2, dt=0.5).dt == 0.5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [1, 20, 98])
@pytest.mark.parametrize(
    "time", [HOURS, 0.1 * N, pd.date_range("1950", periods=len(N), freq="MS")], ids="hfm"
)
def test_rows_missing_inside_and_between_chunks_are_gaps(time, size):
    rows = 105 if size == 1 else KEPT.sum()
    frame = pd.DataFrame(PAIR, time)[KEPT].iloc[:rows]
    whole = GAPPED[: N[KEPT][rows - 1] + 1]
    chunks = [frame.iloc[first : first + size] for first in range(0, rows, size)]
    acc = accumulated(*chunks)
    assert acc.count == len(whole)
    assert_allclose(acc.moments(), ks.moments(whole, 20), atol=1e-13)
    assert_allclose(filtered(*chunks), ks.project(whole, BAND, 20), atol=1e-13)


def test_a_chunk_that_does_not_follow_is_joined_with_a_warning_unless_it_starts_a_run():
    series = pd.Series(TIDE, HOURS)
    for feed in (lambda *chunks: accumulated(*chunks, channels=1), filtered):
        with pytest.warns(RuntimeWarning, match="end_trajectory") as caught:
            feed(series, series)
        assert caught[0].filename == __file__
    acc = accumulated(series, channels=1)
    acc.end_trajectory()
    acc.update(series)
    assert (acc.count, acc.trajectories) == (2 * len(N), 2)


def test_a_chunk_off_the_grid_is_refused_and_changes_nothing():
    acc = accumulated(pd.Series(TIDE[:50], 1.0 * N[:50]), channels=1)
    with pytest.raises(ValueError, match=r"leave the even grid at row 1 .*bare values"):
        acc.update(pd.Series(TIDE[:50], 50 + 0.5 * N[:50]))
    acc.update(pd.Series(TIDE[52:], 1.0 * N[52:]))
    assert acc.count == len(N)


def test_the_labels_of_a_snapshot_are_not_times():
    frame = pd.DataFrame(PAIR[:30], columns=[0.5, 0.1])
    expected = ks.moments(PAIR[:30], 20)
    assert_allclose(accumulated(*(row for _, row in frame.iterrows())).moments(), expected)
    assert_allclose(accumulated(*field()[:, :30].T).moments(), expected)


TIMES = {
    "datetime": ("when", HOURS, 1, "h"),
    "date": ("day", np.datetime64("2020-01-01") + 7 * N, 7, "day"),
    "duration": ("since", (20 * N).astype("m8[ms]"), 0.02, "s"),
    "text": ("time", HOURS.strftime("%Y-%m-%d %H:%M").tolist(), 1, "h"),
    "number": ("time [ms]", 5 * N, 5, "ms"),
    "t": ("t", 0.25 * N, 0.25, None),
}


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
@pytest.mark.parametrize("kind", TIMES)
def test_a_table_gives_its_step_and_names_and_comes_back_as_a_table(make, kind):
    name, time, dt, unit = TIMES[kind]
    table = make(columns(time, name))
    spec = ks.analyze(table)
    assert (spec.dt, spec.time_unit, spec.names) == (dt, unit, ("a", "b"))
    part = ks.project(table, ks.Band(0.05 / dt, 0.1 / dt).mirrored(), 20)
    assert type(part) is type(table)
    assert part[name].equals(table[name])
    assert_allclose(part["b"].to_numpy(), ks.project(GAPPED, BAND, 20)[KEPT, 1], atol=1e-12)


@pytest.mark.parametrize(("freq", "unit"), [("h", "h"), ("D", "day")])
def test_a_zoned_column_is_even_across_a_clock_change(freq, unit):
    time = pd.date_range("2024-03-20", periods=len(N), freq=freq, tz="Europe/Paris")
    table = pa.table({"when": time, "y": TIDE})
    for y in (table, pl.from_arrow(table)):
        spec = ks.analyze(y)
        assert (spec.dt, spec.time_unit, spec.samples) == (1, unit, len(N))


@pytest.mark.parametrize("make", [pl.Series, pa.array])
def test_a_column_has_nulls_for_gaps(make):
    for items in ([3, None, 5, 1], [True, None, False, True]):
        assert_allclose(ks.moments(make(items), 1), ks.moments(np.array(items, float), 1))
    assert_array_equal(ks.project(make(TIDE), BAND, 20).to_numpy(), ks.project(TIDE, BAND, 20))
    # Neither library has complex numbers.
    assert ks.project(make(TIDE), ks.Line(0.1), 20).dtype == complex


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_a_table_that_cannot_be_read_names_the_cause(make):
    with pytest.raises(TypeError, match="column 'site'"):
        ks.analyze(make({"y": TIDE, "site": ["north"] * len(N)}))
    with pytest.raises(ValueError, match="all look like time"):
        ks.analyze(make({**columns(), "t": 1.0 * N[KEPT]}))
    with pytest.raises(ValueError, match="empty"):
        ks.analyze(make({"time": 1.0 * N}))


@quantities
@pytest.mark.parametrize(
    ("value", "unit", "dt", "time_unit"),
    [
        (10, "ms", 0.01, "s"),
        (90, "min", 90, "min"),
        (2, "week", 14, "day"),
        (0.5, "year", 0.5, "year"),
        (2, "kHz", 5e-4, "s"),
        (3, "km", 3, "km"),
        (3, "", 3, None),
    ],
)
def test_a_step_keeps_its_unit(quantity, value, unit, dt, time_unit):
    found = ks.hankel_dmd(TIDE, 2, dt=quantity(value, unit))
    assert (found.dt, found.time_unit) == (pytest.approx(dt), time_unit)
    with pytest.raises(ValueError, match="above 0"):
        ks.hankel_dmd(TIDE, 2, dt=quantity(0, unit))


@quantities
@pytest.mark.filterwarnings("error")
def test_values_keep_their_unit(quantity):
    y = quantity(TIDE, "mV")
    assert ks.analyze(y).value_unit == ks.analyze(list(y)).value_unit == "mV"
    volts = ks.project(y, BAND, 20).to("V")
    assert_allclose(getattr(volts, "magnitude", volts.data), 1e-3 * ks.project(TIDE, BAND, 20))
    acc = accumulated(y[:300], y[300:].to("V"), channels=1)
    assert_allclose(acc.moments(), ks.moments(TIDE, 20))
    with pytest.raises(TypeError, match="the chunk is in"):
        acc.update(quantity(TIDE, "m"))


@quantities
def test_a_frequency_is_converted_to_the_unit_of_the_record(quantity):
    spec = ks.analyze(TIDE, "1h")
    per_day = quantity([1.2, 2.4], "1/day")
    for f in (per_day, list(per_day), quantity([0.1 * np.pi, 0.2 * np.pi], "rad/h")):
        assert_allclose(spec.density(f), spec.density([0.05, 0.1]))
        assert_allclose(spec.cdf(f), spec.cdf([0.05, 0.1]))
    band = pickle.loads(pickle.dumps(ks.Band(*per_day).mirrored() | ks.Region()))
    expected = ks.project(TIDE, BAND, 20)
    assert_allclose(ks.project(pd.Series(TIDE, HOURS), band, 20), expected, atol=1e-12)
    stream = ks.ProjectionFilter(band, 20, quantity(60, "min"))
    assert_allclose(stream.process(TIDE), expected[:-20], atol=1e-12)
    assert quantity(2, "1/day") in band
    assert ks.Band(0, quantity(2, "kHz")) == ks.Band(quantity(0, "Hz"), quantity(2000, "Hz"))
    assert ks.Line(quantity(2, "Hz")) != ks.Line(2)


@quantities
def test_a_frequency_whose_unit_cannot_be_used_is_refused(quantity):
    hertz = quantity(0.1, "Hz")
    with pytest.raises(ValueError, match="time step has none"):
        ks.project(TIDE, ks.Line(hertz), 20)
    with pytest.raises(ValueError, match="time step has none"):
        ks.analyze(TIDE).density(hertz)
    with pytest.raises(TypeError, match="1 / period"):
        ks.Line(quantity(12, "h"))
    with pytest.raises(TypeError, match="cycles per sample"):
        ks.Cesaro([1.0, 0.5]).density(hertz)
    for mix in (lambda: ks.Band(0.05, hertz), lambda: BAND | ks.Line(hertz), lambda: hertz in BAND):
        with pytest.raises(TypeError, match="units to all"):
            mix()


def test_an_index_of_solver_steps_is_time_even_across_a_restart():
    steps = 10 * np.r_[0:400, 350:600]
    spec = ks.analyze(pd.Series(TIDE[steps // 10], pd.Index(steps, name="Step")))
    assert (spec.dt, spec.samples, spec.findings[0]) == (10, 600, "restart")


def test_a_time_column_that_cannot_be_used_gets_a_note():
    clock = [f"shift {i}" for i in N]
    assert "stamps_ignored" in ks.analyze(pl.DataFrame({"time": clock, "level": TIDE})).findings


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("step", "parts"), [("MS", ["Year", "Month"]), ("6h", ["hour", "day", "month", "year"])]
)
def test_a_date_in_parts_is_the_time_of_a_table(table, step, parts):
    dates = pd.date_range("1990-03-01", periods=300, freq=step, unit="us").delete(40)
    y = np.delete(np.cos(0.7 * np.arange(300)), 40)
    record = table({"y": y} | {part: getattr(dates, part.lower()).to_numpy() for part in parts})
    assert ks.analyze(record).to_dict() == ks.analyze(pd.DataFrame({"y": y}, dates)).to_dict()
    assert ks.project(record, ks.Line(0), 5).shape == record.shape


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("columns", "dt", "unit"),
    [
        ({"Step": 10 * N}, 10, None),
        ({"Unnamed: 0": N, "Time Step": N, "flow-time": N / 4}, 0.25, None),
        ({"timestamp": 1_600_000_000_000 + 20 * N}, 20, "ms"),
    ],
)
def test_a_table_has_the_time_and_the_signal_of_its_file(table, columns, dt, unit):
    columns = columns | {"level": TIDE}
    saved = ks.read(io.StringIO(pd.DataFrame(columns).to_csv(index=False)))
    for spec in (ks.analyze(table(columns)), ks.analyze(saved)):
        assert (spec.names, spec.dt, spec.time_unit) == (("level",), dt, unit)
    assert ks.project(table(columns), ks.Line(0), 5).shape == (len(N), len(columns))
