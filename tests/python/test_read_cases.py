"""The stored files of each kind of trouble give their known answers."""

from pathlib import Path

import numpy as np
import pytest
from tool_files import codes

import koopspec as ks

CASES = Path(__file__).parent / "data" / "cases"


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
