"""Seeds, and bounds that a correct result breaks only with a stated chance.

Each bound here fails by luck with a chance of `LUCK`, so a test with fewer than ten of them fails
less often than once in 10,000 runs. A tolerance that is written as a plain number is at least five
standard errors of what it bounds. A test that expects exactly its atoms in noise takes the fixture
`no_false_alarms`. At that rate a line is sure to be found only from 400 times the noise's level.
"""

import functools
import itertools
import os

import numpy as np
from scipy import stats

LUCK = 1e-5
SEED = int(os.environ.get("KOOPSPEC_TEST_SEED") or 0)

plain_rng = np.random.default_rng
# While `in_most_records` runs a test, this holds the number of its record.
_record = []


def shifted_rng(seed=None):
    """`default_rng` with `SEED` mixed in. conftest.py puts it in the place of NumPy's own."""
    if not (SEED or _record) or not isinstance(seed, int | np.integer | list | tuple | np.ndarray):
        return plain_rng(seed)
    return plain_rng(np.random.SeedSequence(seed, spawn_key=[SEED, *_record]))


def most(trials, rate):
    """The most events in independent trials, if each has a chance of at most `rate`."""
    return int(stats.binom.isf(LUCK, trials, rate))


def fewest(trials, rate):
    """The fewest events in independent trials, if each has a chance of at least `rate`."""
    return trials - most(trials, 1 - rate)


def sigmas(values=1):
    """How many standard errors the farthest of so many normal values may be off: 4.4 for one."""
    return stats.norm.isf(LUCK / 2 / values)


def rms_range(values):
    """The least and the greatest root mean square of so many independent standard normal values."""
    return np.sqrt(stats.chi2.ppf([LUCK / 2, 1 - LUCK / 2], values) / values)


def in_most_records(miss_rate):
    """Decorate a test of a heuristic that is known to miss in at most this share of records.

    The test runs on independent records, and must pass on a majority of them. So, like a test on
    one record, it usually fails once the heuristic misses more often than not.
    """
    majority = next(k for k in itertools.count(1) if most(2 * k - 1, miss_rate) < k)

    def decorate(test):
        @functools.wraps(test)
        def voted(*args, **kwargs):
            passes = misses = 0
            while passes < majority:
                _record.append(passes + misses)
                try:
                    test(*args, **kwargs)
                    passes += 1
                except AssertionError:
                    misses += 1
                    if misses == majority:
                        raise
                finally:
                    _record.pop()

        return voted

    return decorate
