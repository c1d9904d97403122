"""Telling the time of a text table from its signal."""

import datetime

import numpy as np
import pytest
from table_forms import text
from text_tables import N, Y, day, read, table

from koopspec._support.note import code_of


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
        (table("{t} sec,{y}", "Time,y"), 0.5, "s"),
        (table("{t},{y}", "BJD_TDB,flux"), 0.5, "day"),
        (table("{t} {y}", "# Time[fs] Temp[K]"), 0.5, "fs"),
        (table("7,{t},{y}", "start_time,time,y"), 0.5, None),
        (table(lambda i: f"{1_600_000_000_000 + 20 * i},{Y[i]}", "time,y"), 20, "ms"),
        (table("{y}", "a.wav\nSample Rate: 4 Hz. On a linear scale.\nLength: 120"), 0.25, "s"),
        (table("{y}", '# {"unit 1": {"sampling rate": 100, "bits": 10}}'), 0.01, "s"),
        (table("{y}", "2 msec/sample\nECG"), 0.002, "s"),
        (
            table(",{y}", '"Model","X"\n"Size",120\n"SampleRate",8\n"Offset",-1\n"Unit","s"'),
            0.125,
            "s",
        ),
        (
            table(
                lambda i: f"{day(i, '%Y%m%d%H%M', 0.25)},{day(i + 1, '%Y%m%d%H%M', 0.25)},{Y[i]}",
                "TIMESTAMP_START,TIMESTAMP_END,TA",
            ),
            6,
            "h",
        ),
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
        (table(lambda i: f"Q{i % 4 + 1} {1900 + i // 4},{Y[i]}"), 0.25, "year"),
        (table(lambda i: f"{day(i, '%d/%m/%Y;%H.%M.%S', 0.25)};{Y[i]}", "Date;Time;y"), 6, "h"),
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


@pytest.mark.parametrize(
    ("layout", "first"),
    [
        ("%Y-%m-%d %H:%M:%S CEST", "2019-12-19T22"),
        ("%a %b %d %H:%M:%S %Y", "2019-12-20"),
        ("%a %b %d %H:%M:%S PST %Y", "2019-12-20T08"),
        ("%Y%m%d:%H10", "2019-12-20T00:10"),
        ("%Y-%jT%H:%M:%S", "2019-12-20"),
        ("%G-W%V-%uT%H:%M", "2019-12-20"),
        ("%d.%m.%Y %H.%M.%S", "2019-12-20"),
        ("%Y年%m月%d日 %H:%M", "2019-12-20"),
        ("'%d.%m.%Y %H:%M:%S:250'", "2019-12-20T00:00:00.25"),
        ("%d.%m.%Y %H:%M - %d.%m.%Y %H:59", "2019-12-20"),
    ],
)
def test_stamps_as_tools_write_them(layout, first):
    series = read(table(lambda i: f"{day(i, layout, 0.25)},{Y[i]}", "when,y"))
    np.testing.assert_array_equal(series.values, Y)
    assert (series.dt, series.time_unit, series.time[0]) == (6, "h", np.datetime64(first))


def test_weeks_run_on_through_years_of_52_and_53():
    series = read(table(lambda i: f"{day(i, '%G-W%V', 7)},{Y[i]}", "week,y"))
    assert (len(series), series.dt, series.time[0]) == (120, 7, np.datetime64("2019-12-16"))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("hours", [range(8, 18), [*range(3), *range(17, 24)]])
def test_a_time_of_day_that_leaps_is_no_restart(hours, order):
    kept = [i for i in N if i % 24 in hours]
    lines = [f"{i % 24:02}:00,{Y[i]}" for i in kept]
    series = read("\n".join(["time,y", *lines[::order], ""]))
    expected = np.where(np.isin(N, kept), Y, np.nan)[kept[0] : kept[-1] + 1]
    np.testing.assert_array_equal(series.values, expected)


@pytest.mark.parametrize(("bits", "step"), [(8, 1), (16, 1), (32, 1000)])
def test_a_counter_that_overflows_is_no_restart(bits, step):
    counts = (step * (N - 50)) % 2**bits
    content = table(lambda i: "" if i == 70 else f"{counts[i]},{Y[i]}", "time,y")
    series = read(content)
    np.testing.assert_array_equal(series.values, np.where(N == 70, np.nan, Y))
    assert series.dt == step
    # A run from 10 that follows one up to 255 does not step across the overflow.
    again = read(table(lambda i: f"{196 + i if i < 60 else 140 + i},{Y[i]}", "time,y"))
    assert (len(again), code_of(again.notes[0])) == (64, "restart")


def test_times_of_arrival_give_way_to_the_stated_rate():
    def stamped(rate, seconds):
        header = f"% Sample Rate = {rate} Hz\ny,timestamp"
        return read(table(lambda i: f"{Y[i]},{1.6e9 + seconds[i]:.6f}", header))

    series = stamped(100, N // 4 * 0.04 + N % 4 * 1e-5)
    np.testing.assert_array_equal(series.values, Y)
    assert (series.dt, code_of(series.notes[0])) == (0.01, "stamps_ignored")
    assert np.isnan(stamped(100, 0.01 * (N + (N > 117))).values[118])
    assert code_of(stamped(50, 0.01 * (N + 0.3 * np.sin(N / 3))).notes[0]) == "resampled"


def test_an_unnamed_time_beside_a_count_is_pointed_out():
    content = table("{i} {t} {y}", "")
    assert "--time 1" in read(content, 2).notes[0]
    assert (read(content, 2, 1).dt, read(content, 2, 1).notes) == (0.5, ())
