import os
from pathlib import Path

import chance
import numpy as np
import pytest
from hypothesis import settings

from koopspec._input.scalars import as_probability

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

# Whatever draws through this name follows KOOPSPEC_TEST_SEED: tests, bench/ and koopspec.systems.
np.random.default_rng = chance.shifted_rng


def pytest_report_header():
    return f"KOOPSPEC_TEST_SEED={chance.SEED}"


@pytest.fixture
def no_false_alarms(monkeypatch):
    """Lower the default `false_alarm` to `chance.LUCK`, for a test that counts on exact atoms."""

    def lowered(name, value):
        return as_probability(name, chance.LUCK if value == 0.01 else value)

    monkeypatch.setattr("koopspec.analysis._settings.as_probability", lowered)


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def shared_data(repository):
    """A folder of other people's records, which the project may check against but not ship."""
    folder = Path(os.environ.get("KOOPSPEC_TEST_DATA", repository.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("needs the third-party records; name their folder in KOOPSPEC_TEST_DATA")
    return folder
