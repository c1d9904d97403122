import copy
import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from references import close, direct_moments, noise

import koopspec as ks


@st.composite
def records(draw):
    """An order, a (count, channels) record with an offset and perhaps gaps, and cuts through it."""
    order = draw(st.sampled_from([0, 1, 5, 40, 300]))
    count = draw(st.sampled_from([1, 7, 300, 2000, 40000]))
    channels = draw(st.sampled_from([1, 3, 70])) if count < 40000 else 1
    seed = draw(st.integers(0, 1000))
    y = noise((count, channels), draw(st.sampled_from([float, complex])), seed) + 3
    y[np.random.default_rng(seed).random(y.shape) < draw(st.sampled_from([0, 0, 0.2]))] = np.nan
    cuts = [0, *sorted(draw(st.lists(st.integers(0, count), max_size=6))), count]
    return order, y, [y[a:b] for a, b in itertools.pairwise(cuts)]


def filled(order, *chunks):
    acc = ks.MomentAccumulator(order, np.shape(chunks[0])[1:][0], chunks[0].dtype)
    for chunk in chunks:
        acc.update(chunk)
    return acc


def check(acc, trajectories):
    """The last channel of `acc` holds just these trajectories."""
    runs = [run[:, -1] for run in trajectories]
    present = np.concatenate(runs)
    present = present[~np.isnan(present)]
    mean = present.mean() if present.size else 0
    assert acc.count == sum(map(len, runs))
    assert acc.trajectories == sum(len(run) > 0 for run in runs)
    close(np.ravel(acc.mean)[-1], mean, 1e-12)
    for center in (False, True):
        expected = direct_moments([run - center * mean for run in runs], acc.order, "biased")
        actual = acc.moments(center, "biased").reshape(acc.order + 1, -1)[:, -1]
        assert np.abs(actual - expected).max() < 1e-12 * (1 + abs(expected[0]))
    counts = direct_moments([run * 0 + 1 for run in runs], acc.order, "biased") * present.size
    assert_array_equal(acc.pairs.reshape(acc.order + 1, -1)[:, -1], counts.real.round())


@given(records())
def test_chunking_does_not_change_the_moments(case):
    order, y, pieces = case
    check(filled(order, *pieces), [y])


@given(records(), st.randoms(use_true_random=False))
def test_pieces_extend_to_the_whole_in_any_grouping(case, random):
    order, y, pieces = case
    parts = [filled(order, piece) for piece in pieces]
    while len(parts) > 1:
        i = random.randrange(len(parts) - 1)
        parts[i].extend(parts.pop(i + 1))
    parts[0].update(y[:50])
    check(parts[0], [np.concatenate([y, y[:50]])])


@given(records(), st.randoms(use_true_random=False))
def test_breaks_and_joints_mix(case, random):
    order, y, pieces = case
    parts, runs = [], [y[:0]]
    for piece in pieces:
        if not parts or random.random() < 0.5:
            parts.append(filled(order, y[:0]))
        if random.random() < 0.5:
            parts[-1].end_trajectory()
            runs.append(y[:0])
        parts[-1].update(piece)
        runs[-1] = np.concatenate([runs[-1], piece])
    while len(parts) > 1:
        i = random.randrange(len(parts) - 1)
        parts[i].extend(ks.MomentAccumulator.from_bytes(parts.pop(i + 1).to_bytes()))
    check(parts[0], runs)


@given(records())
def test_merged_runs_share_no_product_and_the_first_goes_on(case):
    order, y, pieces = case
    acc = filled(order, pieces[0])
    for piece in pieces[1:]:
        acc.merge(filled(order, piece))
    acc.update(y[:50])
    check(acc, [np.concatenate([pieces[0], y[:50]]), *pieces[1:]])


def test_one_sample_a_call_equals_the_whole():
    y = noise(70000, float)
    acc = ks.MomentAccumulator(30)
    for sample in y:
        acc.update(sample)
    close(acc.moments(), ks.moments(y, 30), 1e-13)


def test_one_snapshot_a_call_equals_the_whole():
    y = noise((700, 300), float).astype(np.float32)
    acc = ks.MomentAccumulator(30, channels=300)
    for snapshot in y:
        acc.update(snapshot)
    close(acc.moments(), ks.moments(y, 30), 1e-13)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(("offset", "dtype"), [(1e8, float), (1e4, np.float32), (1e8j, complex)])
def test_a_large_mean_does_not_cancel(offset, dtype, gaps):
    y = (offset + np.cos(2 * np.pi * 0.1 * np.arange(40000))).astype(dtype)
    if gaps:
        y[:100] = y[::7] = np.nan
    acc = filled(50, *np.array_split(y[:, None], 3))
    rest = y.astype(complex) - offset
    close(acc.moments(center=True), direct_moments([rest - np.nanmean(rest)], 50), 1e-12)


def test_a_constant_has_exactly_no_variance():
    acc = filled(10, np.full((1000, 1), 0.1))
    assert acc.mean == 0.1
    assert not acc.moments(center=True).any()


def test_an_accumulator_joins_itself():
    y = noise((100, 1), float)
    acc = filled(10, y)
    acc.extend(acc)
    check(acc, [np.concatenate([y, y])])


@pytest.mark.parametrize("count", [20, 100000])
@pytest.mark.parametrize("before", [0, 500])
def test_a_refused_chunk_changes_nothing(count, before):
    y = noise((before + 40, 1), float)
    acc = filled(30, y[:before])
    bad = np.ones(count)
    bad[count - 3] = np.inf
    with pytest.raises(ValueError, match=f"index {before + count - 3} is infinite"):
        acc.update(bad)
    acc.update(y[before:])
    check(acc, [y])


def test_copies_are_independent():
    y = noise((200, 2), complex)
    acc = filled(10, y)
    for twin in (acc.copy(), copy.copy(acc), copy.deepcopy(acc), pickle.loads(pickle.dumps(acc))):
        twin.update(y)
        check(twin, [np.concatenate([y, y])])
    check(acc, [y])


def test_threads_may_share_an_accumulator():
    y = noise((20000, 1), float)
    acc = ks.MomentAccumulator(10)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(acc.update, [y] * 12))
    check(acc, [np.tile(y, (12, 1))])


def test_misuse_is_named():
    acc = ks.MomentAccumulator(10, channels=2)
    with pytest.raises(ValueError, match="empty"):
        acc.moments()
    with pytest.raises(ValueError, match=r"3 channel.*\(steps, 2\)"):
        acc.update(np.ones((5, 3)))
    with pytest.raises(TypeError, match="dtype=complex"):
        acc.update(np.ones((5, 2), complex))
    with pytest.raises(ValueError, match="order 11"):
        acc.merge(ks.MomentAccumulator(11, channels=2))
    with pytest.raises(TypeError, match="update"):
        acc.extend(np.ones(5))
    acc.update(np.ones((5, 2)))
    with pytest.raises(ValueError, match="use order <= 4"):
        acc.moments()
    with pytest.raises(ValueError, match="tapered"):
        acc.moments(estimator="tapered")
    with pytest.raises(ValueError, match="limit"):
        ks.MomentAccumulator(10**6, channels=10**6)
