"""Text files as solvers, instruments and agencies write them. All are synthetic."""

import numpy as np
import pytest
from tool_files import LABVIEW, SEGMENT, N, Y, hour, read, rows

from koopspec.io import _text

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
    "Rigol, no count of the rows": (
        "CH1,CH2,Start,Increment,\nVolt,Volt,-6e-03,2e-07\n" + rows("{y},{z},"),
        "CH1",
        (2e-7, "s", "CH1", "Volt"),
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
    "LabChart": (
        "Interval=\t0.5 s\nChannelTitle=\tPulse\tECG\nRange=\t2 V\t5 V\nUnitName=\t*\tmV\n"
        + rows("{t}\t{z}\t{y}"),
        "ECG",
        (0.5, "s", "ECG", "mV"),
    ),
    "LabChart, no time": (
        "Interval=\t2 ms\nChannelTitle=\tECG\nRange=\t10.000 V\n" + rows("{y}"),
        None,
        (0.002, "s", "ECG", None),
    ),
    "Sea-Bird": (
        "* Sea-Bird SBE 37 Data File:\n# name 0 = prdM: Pressure [db]\n# name 1 = flag: 0.0\n"
        "# interval = seconds: 0.25\n# bad_flag = -9.990e-29\n*END*\n" + rows("  {y}  0.0"),
        None,
        (0.25, "s", "prdM", "db"),
    ),
    "Tecplot, a name to a line": (
        'TITLE = "p"\nVARIABLES = "t"\n"u"\n"v"\nZONE T="1"\n I=60, J=1\n DT=(SINGLE SINGLE )\n'
        + rows("{t} {z} {y}"),
        "v",
        (0.5, None, "v", None),
    ),
    "Fluent, XY plot": (
        '(title "Lift")\n(labels "Flow Time" "Cl")\n\n((xy/key/label "a")\n' + rows("{t}\t{y}"),
        None,
        (0.5, None, "Cl", None),
    ),
    "blanks above tabs": ('"Flow Time" "Cl"\n' + rows("{t}\t{y}"), None, (0.5, None, "Cl", None)),
    "FDS, units above": ('s,m/s\nTime,"VEL"\n' + rows("{t}, {y}"), None, (0.5, "s", "VEL", "m/s")),
    "PhysioNet": (
        "'Elapsed time','MLII'\n'hh:mm:ss.mmm','mV'\n" + rows("'0:{t:06.3f}',{y}"),
        None,
        (0.5, "s", "MLII", "mV"),
    ),
    "IAGA-2002": (
        "DATE  TIME  DOY  BOUX  |\n" + rows(lambda i: f"{hour(i, '%Y-%m-%d %H:%M:%S %j')} {Y[i]}"),
        "BOUX",
        (1, "h", "BOUX", None),
    ),
    "pandas, two rows of names": (
        "Price,Close\nTicker,A\nDate,\n" + rows(lambda i: f"{hour(i)},{Y[i]}"),
        None,
        (1, "h", "Close", None),
    ),
    "a start time above the names": (
        "Start time,2022-03-13 10:00\nu,y\n" + rows("{z},{y}"),
        "y",
        (1, None, "y", None),
    ),
    "numbered names": (
        "# History\n# [1]=time  [2]=1-mom\n" + rows("{t} {y}"),
        None,
        (0.5, None, "1-mom", None),
    ),
    "a name to a comment": (
        "# 1: Step\n# 2: Time (years)\n# 3: RMS speed (m/s)\n" + rows("{i} {t} {y}"),
        None,
        (0.5, "year", "RMS speed (m/s)", "m/s"),
    ),
    "numbered remarks": (
        "# 2: warm up\n# 1: measure\n" + rows("{t} {y}"),
        None,
        (0.5, None, None),
    ),
    "ngspice": (
        "Index   time    v(out)\n----------\n" + rows("{i}\t{t}\t{y}\t"),
        None,
        (0.5, None, "v(out)", None),
    ),
    "astropy ECSV": (
        "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: time, unit: d, datatype: float64}\n"
        "# - name: flux\n#   unit: mJy\n# schema: astropy-2.0\ntime flux\n" + rows("{t} {y}"),
        None,
        (0.5, "day", "flux", "mJy"),
    ),
    "a name before each value": (
        "Starting\n" + rows("step: {i} time = {t}, lift (N) = {y}"),
        None,
        (0.5, None, "lift (N)", "N"),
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
    ("header", "dt", "unit"),
    [
        ("PEER NGA\nA quake\nACCELERATION IN UNITS OF G\nNPTS=   60, DT=   .0050 SEC", 0.005, "g"),
        (
            "TIMESERIES A_B__Z_D, 60 samples, 40 sps, 2009-08-24T00:20:03.0, SLIST, FLOAT,",
            0.025,
            None,
        ),
    ],
)
def test_one_series_that_runs_along_the_lines(header, dt, unit):
    lines = rows(lambda i: "".join(f"{y:15.7E}" for y in Y[i : i + 7]), N[::7])
    series = read(f"{header}\n{lines}")
    np.testing.assert_array_equal(series.values, Y)
    assert (series.dt, series.time_unit, series.value_unit) == (dt, "s", unit)
