"""What a text file says of itself: names, units and marks for gaps."""

import numpy as np
import pytest
from tool_files import GAPS, Y, hour, read, rows


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        *[
            (f"y ({u})", u)
            for u in ("m/s", "kJ/mol", "W m-2", "°C", "%", "m^3/s", "J/(kg K)", "cfs")
        ],
        *[("y(V)", "V"), ("y[mm]", "mm"), ("y [widgets]", "widgets"), ("y, kPa", "kPa")],
        *[
            (name, None)
            for name in ("V(n001)", "V(a)", "I(C2)", "rms[Rho]", "y (Filtered)", "y [2]")
        ],
        *[("B (nT)", "nT"), ("B (T)", "T"), ("y(GT)", None)],
    ],
)
def test_a_unit_in_a_name(name, unit):
    assert read(f"t;{name}\n" + rows("{t};{y}")).value_unit == unit


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("# t u v\n# made with care", ("u", "v")),
        ("# Time lift drag\n# (see the log)", ("lift", "drag")),
        ("# Time of day", ()),
        ("Harbour gauge readings", ()),
        ("# rho : 1.2", ()),
        ("# monthly means follow\n#\n# (ppm)", ()),
    ],
)
def test_names_are_not_taken_from_prose(header, names):
    found = read(header + "\n" + rows("{t} {y} {z}"), "all").names
    assert found == (names or ("column 1", "column 2"))


@pytest.mark.parametrize("setting", ["Datum    : MSL", "Zone\t= UTC", "Zone:    UTC"])
def test_names_are_not_taken_from_an_aligned_setting(setting):
    samples = rows("{t} {y}")
    assert read(f"# {setting}\n#-----\n" + samples).names == read(samples).names
    assert read(f"# t level\n# {setting}\n" + samples).names == ("level",)


@pytest.mark.parametrize(
    ("header", "row", "gap"),
    [
        ("t y", "{t} {y}", "******"),
        ("t,y", "{t},{y}", "--.-"),
        ("t,y", "{t},{y}", "1.5*"),
        ("# Missing value: -99.9\nt,y", "{t},{y}", "-99.90"),
        ("# Probe 0 (0 0 0)\n# Time", "{t} {y}", "-1e+300"),
        ("#YY MM DD hh WSPD WVHT\n#yr mo dy hr m/s m", "{when} 5 {y}", "99.00"),
        ("site_no\tdatetime\t7_00060\n15s\t20d\t14n", "01\t{date}\t{y}", "Ice"),
    ],
)
def test_gap_marks(header, row, gap):
    def fill(i):
        return row.format(
            t=i, when=hour(i, "%Y %m %d %H"), date=hour(i), y=gap if GAPS[i] else Y[i]
        )

    np.testing.assert_array_equal(
        read(f"{header}\n{rows(fill)}", -1).values, np.where(GAPS, np.nan, Y)
    )


def test_a_column_of_flagged_values_is_read_on_request():
    text = "t,y\n" + rows("{t},{y}E")
    with pytest.raises(ValueError, match="--flagged keep"):
        read(text, "y")
    np.testing.assert_array_equal(read(text, "y", flagged="keep").values, Y)
    with pytest.raises(ValueError, match="'mask' or 'keep'"):
        read(text, flagged=True)


@pytest.mark.parametrize("blank", ["", "\n"])
@pytest.mark.parametrize("surplus", ["", ";;About"])
def test_a_table_of_metadata_gives_neither_names_nor_a_row(blank, surplus):
    above = f"Since;Latitude;Place\n{hour(-1)};48.25;Mill\n{blank}Start;rain;quality{surplus}\n"
    series = read(above + rows(lambda i: f"{hour(i)};{Y[i]};G" + ";;checked" * (i < 2)))
    assert series.names == ("rain",)
    np.testing.assert_array_equal(series.values, Y)


@pytest.mark.parametrize("sign", [":=", ":", " =", " :="])
def test_settings_above_one_column_give_the_step_and_no_name(sign):
    series = read(f"# Sampling rate (Hz){sign} 250\n# Sensor{sign} belt\n" + rows("{y}"))
    assert (series.dt, series.time_unit, series.names) == (0.004, "s", ())


@pytest.mark.parametrize("mark", "*#†‡")
def test_a_footnote_mark_is_a_flag(mark):
    text = "time y\n" + rows(lambda i: f"{i} {Y[i]}" + mark * (i in (7, 8, 30)))
    assert list(np.flatnonzero(np.isnan(read(text).values))) == [7, 8, 30]
    np.testing.assert_array_equal(read(text, flagged="keep").values, Y)


def test_the_wall_clock_of_su2_is_not_the_time_whatever_the_first_output():
    header = 'VARIABLES = "Iteration","Loss_1","Res_Flow[0]","Time(min)"\nZONE T= "History"\n'
    series = read(header + rows(lambda i: f"{i}, {Y[i]}, -3.5, {0.01 * i**1.1:.5f}"), "Loss_1")
    assert (series.dt, series.time_unit) == (1, None)
    np.testing.assert_array_equal(series.values, Y)
