"""The calibration reads the table that the engine uses, and its changes reach the engine."""

import numpy as np
import pytest
from benches import calibrate_verdict as calibration

import koopspec as ks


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
