"""Tables whose rows are not one to a sample: events, years, and probes in turn."""

import numpy as np
import pytest
from tool_files import GAPS, LABVIEW, SEGMENT, N, Y, codes, hour, read, rows


def test_empty_rows_are_gaps_on_the_grid_and_events_off_it():
    def table(events):
        lines = [(i, "" if GAPS[i] else Y[i]) for i in N] + [(t, "") for t in events]
        return "time,y\n" + "".join(f"{t},{y}\n" for t, y in sorted(lines, key=lambda x: x[0]))

    np.testing.assert_array_equal(read(table([])).values, np.where(GAPS, np.nan, Y))
    for events in ([3.5], [20], [58.97], [59.9], [10.1, 10.2, 30.6]):
        series = read(table(events))
        np.testing.assert_array_equal(series.values, np.where(GAPS, np.nan, Y)[1:])
        assert (series.dt, codes(series)[0]) == (1, "rows_skipped")


def test_years_to_a_row():
    def table(last):
        full = rows(
            lambda i: " ".join([str(1990 + i), *map(str, Y[12 * i : 12 * i + 12])]), range(4)
        )
        return full + "1994 " + " ".join(map(str, Y[48:56])) + last + "\n"

    months = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec\n"
    for text, options in [
        (months + table(""), {}),
        (table("-999.9" * 4), {"missing": -999.9}),
        ("\n 1990 1994\n" + table(" -9.9" * 4) + " -9.90\n Index 3 of 4\n 1 2\n", {}),
    ]:
        series = read(text, **options)
        np.testing.assert_array_equal(series.values, Y[:56])
        assert series.time[-1] == np.datetime64("1994-08")
    with pytest.raises(ValueError, match=r"line 6 has 'soon'.*--missing"):
        read("Year " + months + table(" soon" * 4))


def test_probes_in_turn_become_channels():
    both = np.column_stack([Y, -Y])
    north, south = rows("{t},north,{y}"), rows("{t},south,{z}", np.delete(N, 9))
    in_turn = sorted((north + south).splitlines(True), key=lambda row: float(row.split(",")[0]))
    for body in (north + south, "".join(in_turn)):
        series = read("time,station,y\n" + body)
        np.testing.assert_array_equal(series.values.T, [Y, np.where(N == 9, np.nan, -Y)])
        assert (series.names, series.dt) == (("y at north", "y at south"), 0.5)
        assert codes(series) == ["table_reshaped"]
    with pytest.raises(ValueError, match="repeat both the time and the probe"):
        read("time,station,y\n" + north + south + "1,north,5\n")
    replaced = "t,sensor,y\n" + rows("{t},old,{y}", N[:30]) + rows("{t},new,{y}", N[30:])
    np.testing.assert_array_equal(read(replaced).values, Y)
    np.testing.assert_array_equal(read("t,sensor\n" + rows("{t},{y}")).values, Y)
    assert read("t probe y\n" + rows("{t} 4 {y}\n{t} 9 {z}")).names[1] == "y at probe 9"
    nek = "2\n0 0 0\n1 0 0\n" + rows("{t} {y} 0 0 1\n{t} {z} 0 0 1")
    np.testing.assert_array_equal(read(nek, 1).values, both)
    # A count of the rows above a table is no count of probes.
    np.testing.assert_array_equal(read("60\n" + rows("{t} {y}")).values, Y)


def test_files_that_hold_several_records_are_refused():
    site = "site_no\tdatetime\t7_00060\n15s\t20d\t14n\n" + rows(lambda i: f"1\t{hour(i)}\t{Y[i]}")
    with pytest.raises(ValueError, match="several sites"):
        read(site + "#\n" + site)
    with pytest.raises(ValueError, match="several sets"):
        read("@TYPE xy\n" + rows("{t} {y}") + "&\n" + rows("{t} {z}"))
    with pytest.raises(ValueError, match="different time steps"):
        read(LABVIEW + SEGMENT.replace("0.5\t\n", "2\t\n") + rows("\t{y}\t{z}"), "all")


def test_probes_that_nothing_labels_are_told_from_coarse_stamps():
    body = rows("{t} {y} 0\n{t} {z} 0")
    nektar = "# History data for variables (:u,v,) at points:\n#  0 1 0 0\n#  1 2 0 0\n"
    for header in ("t u v\n", nektar):
        series = read(header + body, "u")
        np.testing.assert_array_equal(series.values.T, [Y, -Y])
        assert (series.names, series.dt) == (("u at probe0", "u at probe1"), 0.5)
    coarse = "t y\n" + rows(lambda i: f"{i // 2} {Y[i]}")
    with pytest.raises(ValueError, match="too few digits"):
        read(coarse)
    np.testing.assert_array_equal(read(coarse, dt=0.5).values, Y)
