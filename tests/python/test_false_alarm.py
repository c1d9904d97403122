"""No atom has a p-value above `false_alarm`, whoever proposed it. This holds for every seed."""

import numpy as np
import pytest
from benches import orbits, zoo

import koopspec as ks

RATES = (0.01, 1e-5)


def largest_p_value(y, false_alarm, **options):
    return ks.analyze(y, false_alarm=false_alarm, **options).atoms.p_value.max(initial=0)


@pytest.mark.parametrize("kind", zoo.KINDS)
def test_in_the_zoo(kind):
    y = zoo.draw(kind, np.random.default_rng(0), 1000).y[:4000]
    for rate in RATES:
        assert largest_p_value(y, rate) <= rate
    assert largest_p_value(y, 0.01, known=[0.1, 0.25]) <= 0.01


@pytest.mark.parametrize("rate", RATES)
def test_on_orbits_near_a_resonance(rate):
    rng = np.random.default_rng(0)
    for z in orbits.henon(rng.uniform(0.3, 0.45, 12), 1100).T:
        y = z[: rng.integers(256, 1100)]
        assert largest_p_value(y, rate) <= rate
        assert largest_p_value(y.real, rate) <= rate
