"""The vote by which chance.py judges a heuristic."""

import chance
import numpy as np
import pytest


@pytest.mark.parametrize(
    ("outcomes", "passes"), [("+++", True), ("-+-++", True), ("++---", False), ("---", False)]
)
def test_three_of_five_different_records_decide(outcomes, passes):
    draws, before = set(), np.random.default_rng(0).random()

    @chance.in_most_records(miss_rate=0.01)
    def check():
        draws.add(np.random.default_rng(0).random())
        assert outcomes[len(draws) - 1] == "+"

    if passes:
        check()
    else:
        with pytest.raises(AssertionError):
            check()
    assert len(draws) == len(outcomes)
    assert np.random.default_rng(0).random() == before
