"""The cylinder of examples/openfoam, in the real OpenFOAM. `make test-openfoam` runs this."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import pyvista as pv
from scipy.interpolate import CubicSpline

import koopspec as ks

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "openfoam" / "cylinder"
TOLERANCE = 1e-3  # That of the drag, in system/controlDict.
LONG_TIME = 360
PUBLISHED_STROUHAL, PUBLISHED_DRAG = 0.165, 1.34


def run(case, *command, fails=False):
    done = subprocess.run(command, cwd=case, capture_output=True, text=True, timeout=1200)
    assert bool(done.returncode) == fails, done.stdout[-2000:] + done.stderr
    return done.stderr if fails else done.stdout


def configure(case, entries):
    for entry, value in entries.items():
        run(case, "foamDictionary", "system/controlDict", "-entry", entry, "-set", str(value))


def new_case(folder, entries=None):
    case = shutil.copytree(EXAMPLE, folder / "cylinder")
    configure(case, entries or {})
    run(case, "blockMesh")
    return case


def last_time(log):
    return float(re.findall(r"(?m)^Time = (\S+)", log)[-1])


def verdict(log):
    """Return the mean drag, the Strouhal number and the probe's mean, from the log of a stop."""
    state = re.search(r"monitor: converged at t = (\S+),.* drag (\S+) .* wake (\S+)", log)
    assert state, log[-2000:]
    assert last_time(log) < float(state[1]) + 0.2 < LONG_TIME / 3
    strouhal = re.search(r"strongest line is at frequency (\S+)", log)
    return float(state[2]), float(strouhal[1]), float(state[3])


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """The log of the example as it stands."""
    return run(new_case(tmp_path_factory.mktemp("stopped")), "pimpleFoam")


@pytest.fixture(scope="module")
def long_case(tmp_path_factory):
    entries = {"endTime": LONG_TIME, "functions/monitor/endRun": "no"}
    case = new_case(tmp_path_factory.mktemp("long"), entries)
    assert last_time(run(case, "pimpleFoam")) == pytest.approx(entries["endTime"], abs=0.1)
    return case


@pytest.fixture(scope="module")
def truth(long_case):
    """The mean drag and the Strouhal number over the whole cycles of its second half."""
    table = np.loadtxt(long_case / "postProcessing/forces/0/coefficient.dat")
    t, drag, lift = table[len(table) // 2 :, [0, 1, 4]].T
    assert np.ptp(np.diff(t)) > 0.01 * np.diff(t).mean()
    crossings = CubicSpline(t, lift).roots(extrapolate=False)[::2]
    span = crossings[-1] - crossings[0]
    return CubicSpline(t, drag).integrate(*crossings[[0, -1]]) / span, (len(crossings) - 1) / span


def check(log, truth):
    found = verdict(log)[:2]
    print(f"\nStopped at {last_time(log):.1f} with {found}; the long run has {np.round(truth, 6)}")
    assert found == pytest.approx(truth, rel=TOLERANCE)
    assert found == pytest.approx((PUBLISHED_DRAG, PUBLISHED_STROUHAL), rel=0.1)


def test_the_run_stops_itself(stopped, truth):
    check(stopped, truth)


def test_on_two_ranks(tmp_path, stopped, truth):
    case = new_case(tmp_path)
    run(case, "decomposePar")
    log = run(case, "mpirun", "-np", "2", "pimpleFoam", "-parallel")
    check(log, truth)
    assert verdict(log)[2] == pytest.approx(verdict(stopped)[2], abs=0.01)
    command = ["analyze", ".", "--column", "p", "--start", "40", "--atoms", "-"]
    atoms = run(case, sys.executable, "-m", "koopspec", *command).splitlines()
    assert float(atoms[1].split(",")[0]) == pytest.approx(truth[1], rel=TOLERANCE)


def test_a_restart_from_an_earlier_time_keeps_the_history(tmp_path, stopped, truth):
    restart = 0.8 * last_time(stopped)
    case = new_case(tmp_path, {"endTime": restart + 3, "functions/monitor/endRun": "no"})
    run(case, "pimpleFoam")
    run(case, "foamListTimes", "-rm", "-time", f"{restart}:")
    configure(case, {"endTime": 200, "functions/monitor/endRun": "yes"})
    log = run(case, "pimpleFoam")
    check(log, truth)
    history = ks.Monitor.load(case / "postProcessing/monitor/drag.lift.wake.ksp").history(10)
    t, drag = np.loadtxt(case / "postProcessing/forces/0/coefficient.dat", usecols=(0, 1)).T
    times = np.arange(history.start, restart - 2, history.dt)
    assert times[0] == pytest.approx(10, abs=0.1)
    np.testing.assert_allclose(history.values[: len(times), 0], CubicSpline(t, drag)(times), 1e-3)


@pytest.mark.parametrize(
    ("entry", "value", "message"),
    [
        ("drag/result", "CD", "no scalar result CD"),
        ("drag/relativeTolerance", -1, "tolerance"),
        ("wake/location", "(0 0 0.5)", "outside the mesh"),
    ],
)
def test_a_mistake_ends_the_run_at_once(tmp_path, entry, value, message):
    case = new_case(tmp_path, {f"functions/monitor/watch/{entry}": value})
    assert message in run(case, "pimpleFoam", fails=True)


def test_the_case_and_its_export_give_the_modes_of_a_least_squares_fit(long_case, truth):
    stretch = 80, 160
    run(long_case, "foamToVTK", "-time", "{}:{}".format(*stretch), "-fields", "(U p)")
    analyze = f"-m koopspec analyze --column U --start {stretch[0]} --stop {stretch[1]}".split()
    run(long_case, sys.executable, *analyze, ".", "--output", "case.vtu")
    run(long_case, sys.executable, *analyze, "VTK", "--output", "export.vtu")
    case, export = pv.read(long_case / "case.vtu"), pv.read(long_case / "export.vtu")

    # The fit is at the true times of the snapshots, as PyVista reads them.
    reader = pv.OpenFOAMReader(long_case / "system" / "controlDict")
    times = np.array([t for t in reader.time_values if stretch[0] <= t <= stretch[1]])
    snapshots = []
    for t in times:
        reader.set_active_time_value(t)
        snapshots.append(np.array(reader.read()["internalMesh"].cell_data["U"], float).ravel())
    frequency = case.field_data["frequency"][0]
    phases = 2 * np.pi * frequency * np.outer(times - case.field_data["start"], np.arange(1, 9))
    design = np.c_[np.cos(phases), -np.sin(phases), np.ones(len(times))]
    fit = np.linalg.lstsq(design, np.array(snapshots), rcond=None)[0]
    for k in range(3):
        ours, exported = (
            np.ravel(mesh[f"mode_{k}_real"]) + 1j * np.ravel(mesh[f"mode_{k}_imag"])
            for mesh in (case, export)
        )
        errors = [
            np.linalg.norm(m - ours) / np.linalg.norm(ours)
            for m in (fit[k] + 1j * fit[k + 8], exported)
        ]
        print(
            f"\nHarmonic {k + 1} is off the fit by {errors[0]:.1e}, the export by {errors[1]:.1e}"
        )
        assert case.field_data["frequency"][k] == pytest.approx((k + 1) * truth[1], rel=1e-4)
        assert max(errors) < 1e-3
