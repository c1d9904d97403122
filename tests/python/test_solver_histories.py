"""Files with start-ups, restarts, uneven steps and regular gaps, through the command."""

import json
from pathlib import Path

import numpy as np
import pytest

import koopspec as ks
from koopspec import _cli

pytestmark = pytest.mark.usefixtures("no_false_alarms")

CASES = Path(__file__).parent / "data" / "cases"


@pytest.fixture
def analyze(capsys):
    def call(*arguments):
        assert _cli.main(["analyze", "--json", *map(str, arguments)]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return call


def test_start_up(analyze):
    plain = analyze(CASES / "startup.dat")
    settled = analyze(CASES / "startup.dat", "--start", "auto")
    note = plain["notes"][plain["findings"].index("transient")]
    assert f"{settled['start']:g}" in note
    assert "--start auto" in note
    assert settled["atoms"][0]["frequency"] == pytest.approx(0.165, rel=1e-4)
    assert settled["atomic_fraction"] > 0.999
    part = analyze(CASES / "startup.dat", "--start", 100, "--stop", 180)
    assert (part["start"], part["stop"], part["samples"]) == (100, 180, 801)


@pytest.mark.parametrize(
    ("name", "flags", "field", "expected", "finding"),
    [
        ("restart.dat", [], "frequency", 0.8, "restart"),
        ("log_two_runs.lammps", ["--column", "Temp"], "period", 200, "restart"),
        ("adaptive.dat", [], "frequency", 2, "resampled"),
        ("adaptive.dat", ["--dt", 0.01], "frequency", 2, "resampled"),
        ("wandering_clock.csv", [], "frequency", 280, "resampled"),
        ("two_sectors.csv", [], "frequency", 3.37, "resampled"),
    ],
)
def test_restarts_and_uneven_steps(analyze, name, flags, field, expected, finding):
    result = analyze(CASES / name, *flags)
    assert result["atoms"][0][field] == pytest.approx(expected, rel=5e-5)
    assert finding in result["findings"]
    assert all(atom["weight"] < 1e-9 * result["variance"] for atom in result["atoms"][1:])
    assert not result["peaks"]
    if name == "adaptive.dat":
        assert result["atomic_fraction"] > 0.999


def test_hourly_values_in_rows_of_ten_minutes(analyze):
    path = CASES / "hourly_in_10min.csv"
    assert ks.read(path, "wave").dt == 1
    wind, wave = analyze(path, "--column", "all")
    assert (wind["dt"], wind["time_unit"]) == (10, "min")
    assert (wave["dt"], wave["time_unit"]) == (1, "h")
    assert wave["start"].startswith("2022-03-01T00:10")
    assert wave["samples"] == 200
    assert "gaps" not in wave["findings"]
    assert all(line["period"] > 2 for line in wave["peaks"] + wave["atoms"])


@pytest.fixture
def runs(tmp_path):
    """Three runs in the order of a shell's listing. Each but the last ends in a blow-up."""
    paths = []
    for first, end, good in [(0, 560, 500), (1000, 1500, 1500), (500, 1040, 1000)]:
        steps = np.arange(first + 1, end + 1)
        lift = np.where(steps <= good, np.cos(2 * np.pi * 0.021 * steps), 1e5)
        paths.append(tmp_path / f"{first // 10}.dat")
        np.savetxt(paths[-1], np.column_stack([steps / 10, lift]), header="Time Cl")
    return paths


def test_a_list_of_files_is_one_history(runs, analyze):
    series = ks.read(runs)
    np.testing.assert_allclose(series.time, np.arange(1, 1501) / 10)
    np.testing.assert_allclose(series.values, np.cos(2 * np.pi * 0.21 * series.time), atol=1e-12)
    assert series.names == ("Cl",)
    assert f"line 2 of {runs[2]}" in series.notes[0]
    joined = analyze(*runs, "--concatenate")
    assert (joined["samples"], joined["atoms"][0]["frequency"]) == (1500, pytest.approx(0.21))
    assert len(analyze(*runs)) == 3


def test_a_run_that_wrote_no_rows_is_passed_over(runs):
    runs[1].write_text("# Time Cl\n")
    series = ks.read(runs)
    assert series.time[-1] == 104
    assert f"{runs[1]} has no rows" in series.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# Time Cd\n200 1\n201 2\n202 1\n", "Cd.*Cl.*not one history"),
        ("Time,Cl\n2021-01-01,1\n2021-01-02,2\n2021-01-03,1\n", "another kind of time stamp"),
        ("Cl\n1\n5\n2\n", "no time column"),
    ],
)
def test_files_that_are_not_one_history(runs, text, message):
    runs[1].write_text(text)
    with pytest.raises(ValueError, match=message):
        ks.read(runs)


@pytest.mark.parametrize("name", ["weekdays_walk.csv", "weekdays_peaks.csv"])
def test_weekends_give_a_random_walk_no_atom_and_no_peak(analyze, name):
    result = analyze(CASES / name)
    assert (result["atoms"], result["peaks"]) == ([], [])
