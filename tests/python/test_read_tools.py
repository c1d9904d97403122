"""Text files as solvers, instruments and agencies write them. All are synthetic."""

import datetime
import io
import json
from pathlib import Path

import numpy as np
import pytest

import koopspec as ks
from koopspec._note import code_of
from koopspec.io import _text

CASES = Path(__file__).parent / "data" / "cases"
N = np.arange(60)
Y = (3 * np.cos(0.7 * N)).round(2)


def read(text, *arguments, **options):
    return ks.read(io.StringIO(text), *arguments, **options)


def rows(row, indices=N):
    """Fill a template with i, t = i / 2, y and z = -y for each row."""
    fill = row if callable(row) else lambda i: row.format(i=i, t=i / 2, y=Y[i], z=-Y[i])
    return "".join(fill(int(i)) + "\n" for i in indices)


def hour(i, layout="%Y-%m-%d %H:%M", start=datetime.datetime(2022, 3, 13)):
    return (start + datetime.timedelta(hours=i)).strftime(layout)


def codes(series):
    return [code_of(note) for note in series.notes]


@pytest.mark.parametrize(
    ("name", "column", "frequency", "time_unit", "value_unit"),
    [
        ("stamp_and_clock.csv", None, 1 / 20, "min", None),
        ("stamp_and_clock_days.csv", None, 1 / 20, "h", None),
        ("su2_history.csv", "CL", 50, None, None),
        ("scope_increment.csv", None, 50, "s", "Volt"),
        ("labview.lvm", "force", 50, "s", "N"),
        ("energy.xvg", "Potential", 2.5, "ps", "kJ/mol"),
        ("COLVAR", "phi", 0.1, None, None),
        ("forces.dat", "forces_viscous_y", 50, None, None),
        ("logger_events.csv", 2, 1 / 24, "h", "°C"),
        ("nek.his", 2, 50, None, None),
        ("flagged.csv", None, 1 / 12.42, "h", None),
        ("index_table.data", None, 1, "year", None),
        ("stars.csv", None, 1, "year", None),
        ("records.json", "level", 1 / 24, "day", None),
        ("records.jsonl", "level", 1 / 24, None, None),
    ],
)
def test_stored_cases_give_their_line(name, column, frequency, time_unit, value_unit):
    spec = ks.analyze(ks.read(CASES / name, column))
    assert spec.atoms.frequency[0] == pytest.approx(frequency, rel=2e-3)
    assert (spec.time_unit, spec.value_unit) == (time_unit, value_unit)


def test_the_runs_of_a_log_are_one_record():
    series = ks.read(CASES / "log_two_runs.lammps", "Temp")
    assert (len(series), codes(series)) == (401, ["restart"])
    assert ks.analyze(series).atoms.period[0] == pytest.approx(200)


def test_stored_cases_have_their_names_and_no_false_ones():
    assert ks.read(CASES / "prose_names.txt", 2).names == ()
    assert len(ks.read(CASES / "labview_short.lvm", "force")) == 10
    assert len(set(ks.read(CASES / "forces.dat", "all").names)) == 12
    assert ks.read(CASES / "nek.his", 2).names == ("column 2 at probe0", "column 2 at probe1")
    assert [ks.read(CASES / "not_units.txt", i).value_unit for i in (1, 2, 3)] == [None] * 3
    gauge = ks.read(CASES / "gauge.rdb")
    assert (gauge.names, gauge.value_unit, gauge.dt) == (("1_00060",), None, 1)


def test_stored_cases_lose_nothing_unseen():
    for name in ("stars.csv", "index_table.data"):
        assert np.isfinite(ks.read(CASES / name).values).tolist() == [True] * 356
    damaged = ks.read(CASES / "first_row.csv")
    assert (damaged.value_unit, codes(damaged)) == (None, ["rows_skipped"])
    assert "Line 2" in damaged.notes[0]
    waves = ks.read(CASES / "buoy_MM.txt", "WVHT")
    assert (np.isfinite(waves.values).sum(), waves.value_unit) == (67, "m")
    masked, kept = (ks.read(CASES / "flagged.csv", flagged=how) for how in ("mask", "keep"))
    assert (np.isnan(masked.values).sum(), np.isnan(kept.values).sum()) == (30, 0)
    assert kept.values[200] == 3.764
    assert codes(masked) == codes(kept) == ["flagged_values"]


LABVIEW = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t.\n***End_of_Header***\t\n\t\n"
SEGMENT = (
    "Channels\t2\t\t\nSamples\t30\t30\nY_Unit_Label\tV\tg\t\nX_Dimension\tTime\tTime\n"
    "Delta_X\t0.5\t0.5\t\n***End_of_Header***\t\t\t\nX_Value\ty\tz\tComment\n"
)
TEKTRONIX = ["Record Length,60,", "Sample Interval,0.5,", "Source,CH1,", "Vertical Units,V,"]
SU2 = '"Time_Iter","Inner_Iter",  "Time(sec)"  ,  "rms[P]" ,  "CL"\n'
LAMMPS_END = "Loop time of 1.5 on 1 procs\n\nPair | 0.1 | 0.2\nHistogram: 1 0 0\n1 2 3\n"

# Each file holds Y: its text, the column to ask for, and the step, time unit, name and unit.
FILES = {
    "LabVIEW, segments": (
        LABVIEW + "\t\n".join(SEGMENT + rows("\t{y}\t{z}", part) for part in (N[:30], N[30:])),
        "y",
        (0.5, "s", "y", "V"),
    ),
    "LabVIEW, decimal commas and remarks": (
        (LABVIEW + SEGMENT + rows(lambda i: f"{i / 4}\t{Y[i]}\t1" + "\tok" * (i % 7 == 0))).replace(
            ".", ","
        ),
        "y",
        (0.25, "s", "y", "V"),
    ),
    "LabVIEW, commas": (
        (LABVIEW + SEGMENT + rows("\t{z}\t{y}")).replace("Tab", "Comma").replace("\t", ","),
        "z",
        (0.5, "s", "z", "g"),
    ),
    "LabVIEW, a time for each channel": (
        LABVIEW
        + "Y_Unit_Label\tV\t\tg\t\nX_Value\tu\tX_Value\ty\tComment\n"
        + rows("{i}\t{z}\t{t}\t{y}")
        + "60\t1\t\t\n61\t2\t\t\n",
        "y",
        (0.5, "s", "y", "g"),
    ),
    "Rigol, two channels": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-6e-03,2e-07\n" + rows("{i},{z},{y},"),
        "CH2",
        (2e-7, "s", "CH2", "Volt"),
    ),
    "Rigol, values alone": (
        "CH1(V),t0 = -0.006s, tInc = 1e-06,\n" + rows("{y},,"),
        None,
        (1e-6, "s", "CH1(V)", "V"),
    ),
    "Rigol, saved again by a spreadsheet": (
        'sep=;\n"X";"CH1";"Start";"Increment"\n"Sequence";"Volt";0;2,00E-07\n'
        + rows("{i};{y};;").replace(".", ","),
        None,
        (2e-7, "s", "CH1", "Volt"),
    ),
    "not OpenFOAM": (
        "# Time, T(deg C)\n" + rows("{t},{y}"),
        None,
        (0.5, None, "T(deg C)", "deg C"),
    ),
    "LabVIEW, times too coarse": (
        LABVIEW + SEGMENT.replace("0.5", "4E-7") + rows(lambda i: f"{4e-7 * i:.6f}\t{Y[i]}\t1"),
        "y",
        (4e-7, "s", "y", "V"),
    ),
    "Tektronix, settings above": (
        "Model,MSO4104\nHorizontal Units,S,\nVertical Units,V,A\nLabel,,\nTIME,CH1,CH2\n"
        + rows("{t},{z},{y}"),
        "CH2",
        (0.5, "s", "CH2", "A"),
    ),
    "Siglent, settings above": (
        "Record Length,Analog:60\nVertical Scale,CH1: 0.05\nSecond,Volt\n" + rows("{t},{y}"),
        None,
        (0.5, "s", "Volt", None),
    ),
    "NOAA, seasons": (
        " SEAS  YR  ANOM\n"
        + rows(lambda i: f" {'DJFMAMJJASONDJ'[i % 12 :][:3]} {1950 + i // 12} {Y[i]}"),
        None,
        (1 / 12, "year", "ANOM", None),
    ),
    "fields that touch": ("t u y\n" + rows("{t} 23.4{y:5.2f}"), "y", (0.5, None, "y", None)),
    "HOBO, in the first days of a month": (
        '"#","Date Time, GMT-07:00","Temp, °C","Coupler"\n0,03/01/22 12:20:31 AM,,Logged\n'
        + rows(lambda i: f"{i + 1},{hour(i - 287, '%m/%d/%y %I:%M:%S %p')},{Y[i]},"),
        None,
        (1, "h", "Temp, °C", "°C"),
    ),
    "Keysight": ("x-axis,1\nsecond,Volt\n" + rows("{t},{y}"), None, (0.5, "s", "1", "Volt")),
    "Tektronix, settings beside": (
        rows(lambda i: f"{[*TEKTRONIX, ',,'][min(i, 4)]},{i / 2 - 9},{Y[i]},"),
        None,
        (0.5, "s", "CH1", "V"),
    ),
    "Tektronix, two channels": (
        rows(
            lambda i: "{0},{1},1.5,,{2},{1},{3},".format(
                s := [*TEKTRONIX, ",,"][min(i, 4)], i / 2, s.replace("CH1", "CH2"), Y[i]
            )
        ),
        "CH2",
        (0.5, "s", "CH2", "V"),
    ),
    "Siglent, settings beside": (
        "Record Length,Analog:60,,Source,CH1\nSample Interval,CH1:0.5,,Second,Volt\n"
        + rows(lambda i: f"{'Vertical Units,CH1:V' if i == 0 else ','},,{i / 2},{Y[i]}"),
        None,
        (0.5, "s", "CH1", "Volt"),
    ),
    "a rate above": ("# Sample rate: 2 kHz\ny\n" + rows("{y}"), None, (5e-4, "s", "y", None)),
    "an interval above a count": (
        "Device,X1\nSampling interval (ms),20\nindex,y\n" + rows("{i},{y}"),
        None,
        (0.02, "s", "y", None),
    ),
    "a solver's step above its time": (
        "# dt = 0.001\n# t y\n" + rows("{t} {y}"),
        None,
        (0.5, None, "y", None),
    ),
    "a step in prose": ("# We took dt = 2 at first\ny\n" + rows("{y}"), None, (1, None, "y", None)),
    "GROMACS, a unit for each": (
        '# gmx\n@ title "E"\n@ xaxis label "Time (ns)"\n@ yaxis label "(K), (bar)"\n'
        '@ s0 legend "Temperature"\n@ s1 legend "Pres. XX"\n' + rows(" {t} {z} {y}") + "&\n",
        "Pres. XX",
        (0.5, "ns", "Pres. XX", "bar"),
    ),
    "GROMACS, fewer units than columns": (
        '@ title "E"\n@ yaxis label "(kJ/mol), (K)"\n@ s0 legend "a"\n@ s1 legend "b"\n'
        '@ s2 legend "c"\n' + rows("{t} {z} {y} {z}"),
        "b",
        (0.5, None, "b", None),
    ),
    "GROMACS, no legend": (
        '@ title "RMSD"\n@ xaxis label "Time (ps)"\n@ yaxis label "RMSD (nm)"\n' + rows("{t} {y}"),
        None,
        (0.5, "ps", "RMSD", "nm"),
    ),
    "PLUMED": (
        "#! FIELDS time d1 m.bias\n#! SET min_d1 0\n" + rows("{t} {z} {y}"),
        "m.bias",
        (0.5, None, "m.bias", None),
    ),
    "OpenFOAM, components named": (
        "# Force\n#\n# Time \t(total_x total_y total_z)\t(viscous_x viscous_y viscous_z)\n"
        + rows("{t}  \t(1 {y} 0)\t(1 {z} 0)"),
        "total_y",
        (0.5, None, "total_y", None),
    ),
    "OpenFOAM 2.2": (
        "# Time\tforces(pressure, viscous) moment(pressure, viscous)\n"
        + rows("{t}\t(((1 2 3),(4 5 6)) ((7 8 {y}),(1 2 3)))"),
        "moment_pressure_z",
        (0.5, None, "moment_pressure_z", None),
    ),
    "OpenFOAM, a scalar and a vector": (
        "# Region : patch outlet\n# Time\tareaAverage(p)\tareaAverage(U)\n"
        + rows("{t}\t{z}\t(1 {y} 0)"),
        "areaAverage(U)_y",
        (0.5, None, "areaAverage(U)_y", None),
    ),
    "OpenFOAM, coefficients": (
        "# Force coefficients\n# liftDir : (0 1 0)\n#\n# Time    \tCd     \tCl(f)    \tCl(r)\n"
        + rows("{t}     \t1.1\t{y}\t{z}"),
        "Cl(f)",
        (0.5, None, "Cl(f)", None),
    ),
    "OpenFOAM, old probes": (
        "#   x   0.1   0.2\n#   y   0   0\n#   z   0   0\n#   Time\n" + rows("  {t}  {z}  {y}"),
        "probe1",
        (0.5, None, "probe1", None),
    ),
    "OpenFOAM, probes of a tensor": (
        "# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)  # Not Found\n# Time 0 1\n"
        + rows("{t} (1 {y} 3 4 5 6) (1 2 3 4 5 6)"),
        "probe0_xy",
        (0.5, None, "probe0_xy", None),
    ),
    "OpenFOAM, brackets removed": (
        "# Probe 0  1 0 0 \n#   Probe   0\n#    Time\n" + rows("  {t}   1 {y} 0 "),
        "probe0_y",
        (0.5, None, "probe0_y", None),
    ),
    "Fluent": (
        '"cl-rfile"\n"Time Step" "cl etc.."\n("Time Step" "flow-time" "delta-time" "cl")\n'
        + rows("{i} {t} 0.5 {y}"),
        "cl",
        (0.5, None, "cl", None),
    ),
    "SU2, inner iterations and wall time": (
        SU2
        + rows(
            lambda i: "\n".join(f"{i}, {k}, {i + k / 3}, -4, {Y[i] + (2 - k)}" for k in range(3))
        ),
        "CL",
        (1, None, "CL", None),
    ),
    "SU2, steady": (SU2 + rows("0, {i}, 0.25, {y}, 1"), "rms[P]", (1, None, "rms[P]", None)),
    "LAMMPS, runs with other columns": (
        "LAMMPS (2 Aug 2023)\ntimestep 0.005\n"
        + "Step Temp Press\n"
        + rows("{i}0 {y} 1", N[:9])
        + "WARNING: 1 2 (src/a.cpp:3)\n"
        + rows("{i}0 {y} 1", N[9:30])
        + LAMMPS_END
        + "  Step  c_flux[1] Volume Temp \n"
        + rows("{i}0 1 2 {y}", N[30:])
        + "600 1 2 3",
        "Temp",
        (10, None, "Temp", None),
    ),
    "LAMMPS, an average": (
        "# Time-averaged data for fix 1\n# TimeStep v_s\n" + rows("{i}00 {y}"),
        None,
        (100, None, "v_s", None),
    ),
    "HOBO": (
        '\ufeff"Plot Title: 1"\n'
        '"#","Date Time, GMT-05:00","Temp, °F (LGR S/N: 1)","Stopped (LGR S/N: 1)"\n'
        + rows(lambda i: f"{i + 1},{hour(i, '%m/%d/%y %I:%M:%S %p')},{Y[i]},")
        + f"61,{hour(59.93, '%m/%d/%y %I:%M:%S %p')},,Logged\n",
        "Temp",
        (1, "h", "Temp, °F (LGR S/N: 1)", "°F"),
    ),
    "USGS, across a clock change": (
        "# USGS\nagency_cd\tsite_no\tdatetime\ttz_cd\t7_00060\t7_00060_cd\n"
        "5s\t15s\t20d\t6s\t14n\t10s\n"
        + rows(
            lambda i: f"USGS\t0123\t{hour(i + (i > 1))}\t{'EDT' if i > 1 else 'EST'}\t{Y[i]}\tP"
        ),
        None,
        (1, "h", "7_00060", None),
    ),
    "BODC": (
        "Port:  P038\n  Cycle    Date      Time      LEVEL     Residual\n"
        " Number yyyy mm dd hh mi ssf  f  f\n"
        + rows(lambda i: f"  {i + 1}) {hour(i, '%Y/%m/%d %H:%M:%S')}  {Y[i]}  -99.0000N"),
        None,
        (1, "h", "LEVEL", None),
    ),
    "a stamp to the minute, beside its seconds": (
        "Date,Time,y\n"
        + rows(lambda i: f"2022-03-01 10:{i // 6:02},10:{i // 6:02}:{i % 6}0,{Y[i]}"),
        None,
        (10, "s", "y", None),
    ),
    "a stamp beside its hour": (
        "date,hour,y\n" + rows(lambda i: f"{hour(i, '%Y%m%d%H,%H')},{Y[i]}"),
        None,
        (1, "h", "y", None),
    ),
    "a banner of stars": (
        "*" * 30 + "\nt y\n" + rows("{t} {y}", N[:9]) + "*****\n" + rows("{t} {y}", N[9:]),
        None,
        (0.5, None, "y", None),
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_files_of_tools(name):
    text, column, (dt, *labels) = FILES[name]
    series = read(text, column)
    np.testing.assert_array_equal(series.values, Y)
    assert series.dt == pytest.approx(dt, rel=1e-12)
    assert [series.time_unit, *series.names, series.value_unit] == labels


@pytest.mark.parametrize("name", ["LabVIEW, segments", "OpenFOAM 2.2", "Tektronix, two channels"])
def test_a_dialect_is_read_alike_in_small_blocks(name, monkeypatch):
    monkeypatch.setattr(_text, "_BLOCK_BYTES", 101)
    np.testing.assert_array_equal(read(*FILES[name][:2]).values, Y)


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


GAPS = np.isin(N, [0, 7, 8])


@pytest.mark.parametrize(
    ("header", "row", "gap"),
    [
        ("t y", "{t} {y}", "******"),
        ("t,y", "{t},{y}", "--.-"),
        ("t,y", "{t},{y}", "1.5*"),
        ("# Missing value: -99.9\nt,y", "{t},{y}", "-99.90"),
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


TIMES, VALUES = (
    (N / 2).tolist(),
    [None if gap else y for gap, y in zip(GAPS, Y.tolist(), strict=True)],
)
RECORDS = [{"t": t, "y": y} for t, y in zip(TIMES, VALUES, strict=True)]


@pytest.mark.parametrize(
    ("document", "column", "dt"),
    [
        (RECORDS, None, 0.5),
        ([{"t": r["t"]} if r["y"] is None else r for r in RECORDS], None, 0.5),
        ([{"t": r["t"], "wind": {"u": r["y"]}, "by": 'a "b";\n'} for r in RECORDS], "wind.u", 0.5),
        (
            {"name": "x", "data": [{"t": hour(int(i)), "v": f"{VALUES[i] or ''}"} for i in N]},
            None,
            1,
        ),
        ({"box": [1, 2], "hourly": {"time": TIMES, "y": VALUES}}, None, 0.5),
        ({"columns": ["y"], "index": TIMES, "data": [[y] for y in VALUES]}, None, 0.5),
        ({key: {str(i): r[key] for i, r in enumerate(RECORDS)} for key in "ty"}, None, 0.5),
        (list(zip(TIMES, VALUES, strict=True)), None, 0.5),
        (VALUES, None, 1),
    ],
    ids=[
        "records",
        "absent keys",
        "nested",
        "wrapped",
        "lists",
        "split",
        "columns",
        "pairs",
        "numbers",
    ],
)
def test_json(document, column, dt):
    for data in (json.dumps(document).encode(), json.dumps(document, indent=1).encode("utf-16")):
        series = ks.read(io.BytesIO(data), column)
        np.testing.assert_array_equal(series.values, np.array(VALUES, float))
        assert series.dt == dt


def test_json_lines_and_damage():
    lines = "".join(json.dumps(record) + "\n" for record in RECORDS)
    series = read(lines + '{"t": 30, "y')
    assert (len(series), codes(series)) == (60, ["file_cut_short"])
    with pytest.raises(ValueError, match="JSON on line 61"):
        read(lines + "{oops}\n" + lines)
    with pytest.raises(ValueError, match="JSON cannot be read"):
        read(json.dumps(RECORDS)[:-9])
    assert len(read(f"```json\n// From the rig.\n{json.dumps(RECORDS, indent=1)}\n```\n")) == 60
    with pytest.raises(ValueError, match="JSON holds no list"):
        read('{"a": 1}')
    np.testing.assert_array_equal(read('{"rig": 4}\nt,y\n' + rows("{t},{y}")).values, Y)
