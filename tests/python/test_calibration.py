"""The calibration reads the table that the engine uses, and its changes reach the engine."""

import numpy as np
import pytest
from benches import calibrate_verdict as calibration

import koopspec as ks
from koopspec._core import SampleView, analysis


@pytest.mark.parametrize("case", ["harmonics", "seasons, family"])
def test_the_table_as_read_gives_the_usual_atoms(case):
    trial = calibration.CASES[case](np.random.default_rng(1), 500)
    usual = ks.analyze(trial.y, t=getattr(trial, "t", None)).atoms.frequency
    found = calibration.found_under(calibration.in_use(), trial)
    np.testing.assert_allclose(np.sort(found), np.sort(usual), rtol=1e-9)


def test_a_changed_field_reaches_the_engine():
    trial = calibration.harmonics(np.random.default_rng(2), 500)
    strict = calibration.in_use() | {"false_alarm": 1e-200}
    assert len(calibration.found_under(calibration.in_use(), trial)) >= 3
    assert len(calibration.found_under(strict, trial)) < 3


def test_the_table_reaches_the_frequency_map():
    z = calibration.maps.standard_grid(256, count=12)[:, 0].T

    def shares(**changes):
        table = np.array(list((calibration.in_use() | changes).values()))
        return analysis.map_under(table, SampleView(z))[1]

    np.testing.assert_array_equal(shares(), ks.frequency_map(z).atomic_fraction)
    assert not np.array_equal(shares(most_left_by_seeds=0), shares())
