"""The verdict from bare moments and from accumulators, against measures known in closed form."""

import chance
import numpy as np
import pytest
from references import noise
from scipy.io import loadmat
from scipy.signal import lfilter
from scipy.special import j0

import koopspec as ks

K = np.arange(1001)
STEPS = np.arange(4000)


def cosine(frequency, steps=STEPS, phase=0.0):
    return np.cos(2 * np.pi * frequency * steps + phase)


def accumulate(y, order):
    acc = ks.MomentAccumulator(order, 1 if y.ndim == 1 else y.shape[1], y.dtype)
    acc.update(y)
    return acc


def resonance(radius):
    return [1, -2 * radius * np.cos(1.1), radius**2]


@pytest.mark.parametrize("cantor", [False, True])
def test_the_synthetic_measure_gives_exactly_its_four_atoms(cantor):
    spec = ks.analyze_moments(ks.systems.synthetic_moments(1000, cantor=cantor))
    rising = np.argsort(spec.atoms.frequency)
    np.testing.assert_allclose(spec.atoms.frequency[rising], [-0.4, -0.2, 0, 0.2], atol=1e-6)
    allowed = [1e-3, 1e-3, 0.015 if cantor else 1e-3, 1e-3]
    assert np.all(np.abs(spec.atoms.weight[rising] - 0.1) < allowed)
    np.testing.assert_allclose(spec.density([-0.45, 0.45]), 4, rtol=0.01)
    assert (spec.unresolved_fraction > 0.1) == cantor
    assert "1/1000" in spec.notes[0]


@pytest.mark.parametrize(
    ("theta", "weight"),
    [
        ([0.1, 0.13, 0.2, 0.31, 0.4, 0.44], 10.0 ** -np.arange(0, 12, 2)),
        ([0.2, 0.201], [1, 0.9]),
        ([0.2, 0.2013], [1, 0.01]),
        ([0, 0.5, 0.002, 0.4985], [4, 3, 2, 1]),
        (np.arange(1, 100) / 200, 1 / np.arange(1, 100)),
    ],
    ids=["ten decades", "1/N apart", "unequal pair", "band edges", "harmonics"],
)
def test_a_purely_atomic_measure_is_recovered(theta, weight):
    spec = ks.analyze_moments(np.cos(2 * np.pi * np.outer(K, theta)) @ weight)
    np.testing.assert_allclose(spec.atoms.frequency, theta, rtol=0, atol=1e-7)
    np.testing.assert_allclose(spec.atoms.weight, weight, rtol=1e-3)
    assert spec.atomic_fraction == pytest.approx(1)
    assert len(spec.peaks) == 0


def test_complex_atoms_across_the_end_of_the_band():
    theta = [0.4985, -0.4995, 0.1]
    spec = ks.analyze_moments(np.exp(2j * np.pi * np.outer(K, theta)) @ [3, 2, 1] + 0.5**K, dt=2)
    np.testing.assert_allclose(2 * spec.atoms.frequency, theta, atol=1e-10)
    np.testing.assert_allclose(spec.atoms.weight, [3, 2, 1], rtol=1e-8)


def test_the_weight_is_corrected_for_a_heavier_peak_beneath():
    spec = ks.analyze_moments(0.1 * cosine(0.2, K) + np.exp(-0.02 * K) * cosine(0.2005, K))
    np.testing.assert_allclose(spec.atoms.weight, [0.1], rtol=1e-4)
    np.testing.assert_allclose(spec.peaks.width, [0.02 / np.pi], rtol=0.2)


@pytest.mark.parametrize(
    "m",
    [
        0.9998**K * np.cos(K),
        np.exp(-((K / 700) ** 2)) * np.cos(K),
        np.sinc(0.003 * K) * np.cos(K),
        j0(0.5 * K),
        (1.0 + K) ** -0.3,
        (-1.0) ** K * np.prod([np.cos(3 * np.pi * K / 4.0**j) for j in range(1, 30)], axis=0),
    ],
    ids=["Lorentzian", "Gaussian", "box", "arcsine", "long memory", "quarter Cantor"],
)
def test_continuous_measures_have_no_atoms(m):
    assert len(ks.analyze_moments(m).atoms) == 0


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_scale_changes_only_the_weights(scale):
    spec = ks.analyze_moments(scale * (cosine(0.1, K) + 0.5**K))
    np.testing.assert_allclose(spec.atoms.frequency, [0.1])
    np.testing.assert_allclose(spec.atoms.weight, [scale])
    assert spec.atomic_fraction == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("denominator", [[1], [1, -0.95], resonance(0.99), resonance(0.998)])
@pytest.mark.parametrize(("dtype", "gaps"), [(float, 0), (complex, 0), (float, 0.2)])
def test_false_alarms_are_held(denominator, dtype, gaps):
    records = lfilter([1], denominator, noise((40, 10192), dtype))[:, 2000:]
    records[np.random.default_rng(1).random(records.shape) < gaps] = np.nan
    alarms = sum(len(ks.analyze(accumulate(y, 512)).atoms) > 0 for y in records)
    assert alarms <= chance.most(40, 0.02)


@pytest.mark.usefixtures("no_false_alarms")
def test_standard_errors_match_the_scatter():
    rng = np.random.default_rng(2)
    scores = []
    for f in rng.uniform(0.1, 0.4, 200):
        y = cosine(f, phase=rng.uniform(0, 7)) + rng.standard_normal(len(STEPS))
        atoms = ks.analyze_moments(ks.moments(y, 300), samples=len(y)).atoms
        errors = atoms.frequency[0] - f, atoms.weight[0] - 0.5
        scores.append(np.divide(errors, (atoms.frequency_std[0], atoms.weight_std[0])))
    # The stated errors are right to a tenth.
    least, most = chance.rms_range(200) * [0.9, 1.1]
    assert all(least < spread < most for spread in np.sqrt(np.mean(np.square(scores), axis=0)))


def test_a_weak_line_is_found():
    records = noise((40, len(STEPS)), float) + np.sqrt(4 * 60 / len(STEPS)) * cosine(0.1234)
    found = [ks.analyze(accumulate(y, 500)).atoms.frequency for y in records]
    assert sum(np.any(np.abs(f - 0.1234) < 1e-3) for f in found) >= chance.fewest(40, 0.95)


@pytest.mark.parametrize("order", [100, 1000])
@pytest.mark.usefixtures("no_false_alarms")
def test_chaos_and_thue_morse_have_no_atoms(order):
    thue_morse = np.array([1.0 - 2 * (n.bit_count() % 2) for n in range(30000)])
    spec = ks.analyze(accumulate(thue_morse, order))
    assert len(spec.atoms) == 0
    assert spec.unresolved_fraction > 0.05
    for y in ks.systems.lorenz(30000).T:
        assert len(ks.analyze(accumulate(y, order)).atoms) == 0


@pytest.mark.parametrize(
    ("reynolds", "published"),
    [
        (13, [1.0042]),
        (16, [0.9762, 1.5852, 0.6089, 1.2177]),
        (19, [1.5321, 0.9429, 1.2963, 0.5892]),
        (30, []),
    ],
)
def test_the_cavity_records(shared_data, reynolds, published):
    y = loadmat(shared_data / "cavity_obs.mat")[f"obs_raw_Re{reynolds}k"].ravel()
    spec = ks.analyze(accumulate(y, 1000), dt=0.5)
    found = 2 * np.pi * spec.atoms.frequency[: len(published)]
    np.testing.assert_allclose(found, published, atol=1e-3)
    assert spec.atomic_fraction >= 0.8 if published else len(spec.atoms) == 0


@pytest.mark.parametrize(("mean", "dtype"), [(5, float), (1e8, float), (1e4, np.float32)])
def test_a_large_mean_is_reported_and_removed(mean, dtype):
    spec = ks.analyze(accumulate((mean + cosine(0.1)).astype(dtype), 200))
    assert spec.mean == pytest.approx(mean)
    np.testing.assert_allclose(spec.atoms.frequency, [0.1], atol=1e-5)
    np.testing.assert_allclose(spec.atoms.weight, [0.5], rtol=2e-3)
    assert np.isnan(spec.atoms.phase).all()
    assert len(spec.peaks) == 0


@pytest.mark.usefixtures("no_false_alarms")
def test_the_mean_as_the_atom_at_zero():
    spec = ks.analyze(accumulate(3 + (-1.0) ** STEPS + cosine(0.1), 200), detrend=False)
    np.testing.assert_allclose(spec.atoms.frequency, [0, 0.5, 0.1], atol=1e-5)
    np.testing.assert_allclose(spec.atoms.weight, [9, 1, 0.5], rtol=2e-3)
    assert len(ks.analyze(accumulate(noise(4000, float), 200), detrend=False).atoms) == 0
    assert len(ks.analyze(accumulate(np.cos(0.6 * STEPS), 200), detrend=False).atoms) == 1


@pytest.mark.parametrize(
    "missing",
    [np.random.default_rng(0).random(4000) < 0.3, abs(STEPS - 1500) < 1000, STEPS % 24 < 14],
    ids=["random", "long", "nightly"],
)
def test_gaps(missing):
    spec = ks.analyze(accumulate(np.where(missing, np.nan, cosine(0.1)), 300))
    np.testing.assert_allclose(spec.atoms.frequency, [0.1], atol=1e-4)
    # Gaps at random scatter the weight by 1.5%.
    np.testing.assert_allclose(spec.atoms.weight, [0.5], rtol=0.015 * chance.sigmas())
    assert "Gaps" in spec.notes[0]


@pytest.mark.parametrize("order", [50, 199, 400])
@pytest.mark.usefixtures("no_false_alarms")
def test_short_runs_with_random_phases(order):
    acc = ks.MomentAccumulator(order)
    for phase in np.random.default_rng(0).uniform(0, 2 * np.pi, 50):
        acc.update(cosine(0.1, STEPS[:200], phase))
        acc.end_trajectory()
    spec = ks.analyze(acc)
    np.testing.assert_allclose(spec.atoms.frequency, [0.1], atol=1e-4)
    np.testing.assert_allclose(spec.atoms.weight, [0.5], rtol=0.01)
    assert spec.order == min(order, 199)


def test_a_short_record_gives_one_atom_and_a_valid_density():
    spec = ks.analyze(accumulate(np.cos(0.25 * STEPS[:300]), 100))
    np.testing.assert_allclose(2 * np.pi * spec.atoms.frequency, [0.25], atol=1e-3)
    f = np.linspace(0, 0.5, 2001)
    assert spec.density(f).min() >= 0
    assert np.diff(spec.cdf(f)).min() >= 0


@pytest.mark.usefixtures("no_false_alarms")
def test_lines_closer_than_the_resolution_earn_a_note():
    spec = ks.analyze(accumulate(cosine(0.1) + cosine(0.102) + 0.1 * noise(4000, float), 200))
    assert any("higher order would tell" in note for note in spec.notes)


def test_the_density_under_a_heavy_atom():
    f, close = np.linspace(0.01, 0.49, 100), 0
    for draw in noise((16, 20000), float):
        y = 30 * cosine(0.11, np.arange(20000)) + lfilter([1], [1, -0.9], draw)
        density = ks.analyze(accumulate(y, 500)).density(f)
        ratio = density * abs(1 - 0.9 * np.exp(2j * np.pi * f)) ** 2 / 2
        close += np.percentile(abs(np.log(ratio)), 90) < 0.25
    assert close >= chance.fewest(16, 0.88)


@pytest.mark.usefixtures("no_false_alarms")
def test_channels_share_their_atoms():
    amplitudes = np.array([[2, 1, 0, 0], [0, 0.5, 1, 0]])
    y = np.outer(cosine(0.1), amplitudes[0]) + np.outer(cosine(0.23, phase=1), amplitudes[1])
    y[:, :3] += 0.2 * noise((4000, 3), float)
    spec = ks.analyze(accumulate(y, 200))
    np.testing.assert_allclose(spec.atoms.frequency, [0.1, 0.23], atol=1e-4)
    np.testing.assert_allclose(np.abs(spec.atoms.mode), amplitudes, atol=0.05)
    assert any("index 3" in note for note in spec.notes)


def test_a_trend_earns_a_note_and_is_no_atom():
    spec = ks.analyze(accumulate(STEPS / 1000 + cosine(0.1), 100))
    np.testing.assert_allclose(spec.atoms.frequency, [0.1], atol=1e-4)
    assert any("not stationary" in note for note in spec.notes)


@pytest.mark.parametrize("value", [0.0, 1.0, 0.1])
def test_a_constant_record(value):
    spec = ks.analyze(accumulate(np.full(30, value), 10))
    assert (len(spec.atoms), spec.variance, spec.density(0.1)) == (0, 0, 0)
    assert spec.notes == ["The record is constant."]


@pytest.mark.parametrize("order", [0, 1, 7])
def test_an_order_too_low_for_atoms_says_so(order):
    spec = ks.analyze_moments(0.5 ** K[: order + 1])
    assert "too low" in spec.notes[0]
    assert spec.cdf(0.5) == pytest.approx(1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ks.analyze_moments(0.5**K, samples=1000), "order=1000 needs more"),
        (lambda: ks.analyze_moments(0.5**K, dt=0), "dt=0"),
        (lambda: ks.analyze_moments(0.5**K, false_alarm=1), "false_alarm=1"),
        (lambda: ks.analyze_moments([1, np.nan]), "index 1"),
        (lambda: ks.analyze_moments([0.1, 3, 2]), "for samples use analyze"),
        (lambda: ks.analyze(ks.MomentAccumulator(10)), "holds 0 samples"),
        (lambda: ks.analyze(accumulate(cosine(0.1), 10), order=11), "order <= 10"),
        (lambda: ks.analyze(accumulate(cosine(0.1), 10), detrend="linear"), "before update"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()
