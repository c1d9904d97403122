"""Basic frequencies, regimes, known lines, prediction and frequency maps."""

import csv
import io
import json
from pathlib import Path

import chance
import numpy as np
import pytest
from benches import orbits
from scipy.signal import lfilter

import koopspec as ks
from koopspec._cli import main

F1, F2 = 0.1234567, 0.0713579


def torus(t):
    first, second = 2 * np.pi * F1 * t, 2 * np.pi * F2 * t
    return (
        3
        + 2 * np.cos(first + 1)
        + np.cos(second)
        + 0.5 * np.cos(first + second)
        + 0.2 * np.sin(5 * first - second)
    )


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def assert_labels_hold(spec, tolerance):
    atoms = spec.atoms
    miss = (atoms.combination @ spec.basis.frequency - atoms.frequency) * spec.dt
    assert abs(miss - np.round(miss))[atoms.is_combination].max() < tolerance
    assert not atoms.combination[~atoms.is_combination].any()


@pytest.mark.parametrize("onesided", [True, False])
def test_a_torus_is_labelled_with_its_alias(onesided):
    spec = ks.analyze(torus(np.arange(1000)), dt=0.5, onesided=onesided)
    assert spec.regime == "quasi-periodic"
    np.testing.assert_allclose(spec.basis.frequency, [2 * F1, 2 * F2], 1e-12)
    positive = spec.atoms.combination[spec.atoms.frequency > 0]
    assert positive.tolist() == [[1, 0], [0, 1], [1, 1], [-5, 1]]
    assert_labels_hold(spec, 1e-12)
    assert spec.summary.startswith("Quasi-periodic, with basic frequencies 0.2469 and 0.1427")
    assert "f2-5f1" in repr(spec)
    assert "f₁+f₂" in spec._repr_html_()


@pytest.mark.usefixtures("no_false_alarms")
def test_regimes():
    wave = np.cos(2 * np.pi * F1 * np.arange(2000))
    records = [np.ones(2000), np.exp(wave), wave + noise(2000), noise(2000)]
    expected = ["constant", "periodic", "mixed", "continuous"]
    for detrend in ("constant", False):
        assert [ks.analyze(y + 100, detrend=detrend).regime for y in records] == expected


@pytest.mark.usefixtures("no_false_alarms")
def test_moments_have_a_basis_but_no_prediction():
    accumulator = ks.MomentAccumulator(400)
    accumulator.update(torus(np.arange(20_000)) + 0.1 * noise(20_000))
    spec = ks.analyze(accumulator)
    np.testing.assert_allclose(spec.basis.frequency, [F1, F2], atol=1e-5)
    assert spec.atoms.is_combination.all()
    with pytest.raises(ValueError, match="no phases"):
        spec.predict([0])
    with pytest.raises(ValueError, match="leave known out"):
        ks.analyze(accumulator, known=[F1])


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_the_rank_is_found_without_the_fundamentals(rank):
    rng = np.random.default_rng(rank)
    records = [orbits.random_torus(rng, rank, 2048, 0.02, False)[0] for _ in range(40)]
    assert sum(len(ks.analyze(y).basis) == rank for y in records) >= chance.fewest(40, 0.97)


@pytest.mark.usefixtures("no_false_alarms")
def test_a_harmonic_is_not_taken_for_the_alias_of_a_high_one():
    # The frequency is so near 2 / 45 that its third harmonic is also the 24th of its second.
    f = 0.0444441 * np.arange(2, 7)
    for seed in range(10):
        y = orbits.noisy_lines(np.random.default_rng(seed), f, 0.6 ** np.arange(5), 1024, 0.1)
        assert ks.analyze(y).basis.frequency == pytest.approx([f[0] / 2], abs=1e-5)


@pytest.mark.usefixtures("no_false_alarms")
def test_a_ratio_that_may_be_chance_gets_a_note():
    def analyzed(second, level):
        lines = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [2, 0], [0, 2]]) @ [F1, second]
        amplitudes = [1, 0.8, 0.3, 0.3, 0.2, 0.2]
        y = orbits.noisy_lines(np.random.default_rng(0), lines, amplitudes, 2048, level)
        return ks.analyze(y)

    doubtful, locked, free = analyzed(F1 * 7 / 9, 0.02), analyzed(F1 * 7 / 9, 0), analyzed(F2, 0.02)
    assert (doubtful.regime, doubtful.findings) == ("quasi-periodic", ["near_locking"])
    assert "as 9 to 7" in doubtful.notes[0]
    assert f"frequency {F1 / 9:.4g}" in doubtful.notes[0]
    assert locked.basis.frequency == pytest.approx([F1 / 9])
    assert locked.findings == free.findings == []


def test_unrelated_lines_stay_unrelated():
    rng = np.random.default_rng(0)
    lines = [rng.uniform(0.02, 0.48, 4) for _ in range(100)]
    spectra = [ks.analyze(orbits.noisy_lines(rng, f, np.ones(4), 1024, 0.1)) for f in lines]
    assert sum(len(spec.basis) < len(spec.atoms) for spec in spectra) <= chance.most(100, 0.01)


def test_the_errors_of_tied_frequencies_are_calibrated():
    spectra = [ks.analyze(torus(np.arange(1000)) + 0.3 * noise(1000, s)) for s in range(120)]
    scores = [
        (s.basis.frequency - [F1, F2]) / s.basis.frequency_std for s in spectra if len(s.basis) == 2
    ]
    # A false atom can lead to another basis, which is no error of these frequencies.
    scores = [score for score in scores if abs(score).max() < 100]
    assert len(scores) >= chance.fewest(120, 0.98)
    least, most = chance.rms_range(np.size(scores)) * [0.95, 1.05]
    assert least < np.std(scores) < most


def test_a_predicted_harmonic_needs_no_search():
    rng = np.random.default_rng(0)
    amplitudes = [1, 0.5, np.sqrt(4 * 15 / 4096)]
    found = [
        sum(
            abs(
                ks.analyze(orbits.noisy_lines(rng, f, amplitudes, 4096, 1)).atoms.frequency - f[2]
            ).min()
            < 1e-4
            for _ in range(100)
        )
        for f in ([F1, 2 * F1, 3 * F1], [F1, 2 * F1, 0.4321])
    ]
    assert found[0] >= chance.fewest(100, 0.92) > chance.most(100, 0.55) >= found[1]


@pytest.mark.parametrize("steps", [256, 311, 356, 450, 512, 600, 1039, 1052])
def test_an_orbit_near_a_resonance_stays_regular(steps):
    z = orbits.henon(0.4, steps)
    for y in (z, z.real):
        spec = ks.analyze(y)
        assert spec.regime == "quasi-periodic"
        assert spec.basis.frequency[0] == pytest.approx(0.2, abs=0.02 / steps)


@pytest.mark.parametrize("decay", [0.5, 1, 2, 4])
def test_a_decaying_oscillation_is_no_crowd(decay):
    t = np.arange(1000)
    wave = np.exp(-decay * t / 1000) * np.cos(2 * np.pi * F1 * t)
    assert all(ks.analyze(y).regime != "quasi-periodic" for y in (wave, wave + 0.3 * wave**2))


def test_the_cavity(shared_data):
    from scipy.io import loadmat

    records = loadmat(shared_data / "cavity_obs.mat")
    expected = {
        "13k": ("periodic", [1.0042]),
        "16k": ("quasi-periodic", [0.9762, 0.6089]),
        "19k": ("mixed", [0.9429, 0.5892]),
        "30k": ("continuous", []),
    }
    for name, (regime, basis) in expected.items():
        spec = ks.analyze(records[f"obs_raw_Re{name}"].ravel(), dt=0.5)
        assert spec.regime == regime
        np.testing.assert_allclose(2 * np.pi * spec.basis.frequency, basis, atol=2e-4)
        assert spec.atoms.weight[spec.atoms.is_combination].sum() >= 0.99 * spec.atoms.weight.sum()


@pytest.mark.parametrize("is_complex", [False, True])
def test_prediction_of_channels_with_trend_and_gaps(is_complex):
    def truth(t):
        y = np.stack([torus(t) + 1e-6 * t**2, 2 * torus(t + 3) - 0.01 * t, 7 + 0 * t], axis=-1)
        return y * (1 + 2j) if is_complex else y

    y = truth(np.arange(1000.0))
    y[:7] = y[400:430] = np.nan
    spec = ks.analyze(y, dt=0.25, detrend=2, start=1)
    t = np.arange(-10.0, 2000).reshape(2, -1)
    np.testing.assert_allclose(spec.predict(0.25 * t), truth(t), atol=1e-6)


@pytest.mark.usefixtures("no_false_alarms")
def test_prediction_at_dates():
    pd = pytest.importorskip("pandas")
    for step in ("h", "MS"):
        dates = pd.date_range("1950-01-01", periods=600, freq=step)
        spec = ks.analyze(pd.Series(torus(np.arange(400)), dates[:400]))
        np.testing.assert_allclose(spec.predict(dates), torus(np.arange(600)), atol=1e-6)
    with pytest.raises(TypeError, match="the record has none"):
        ks.analyze(noise(100)).predict(dates)


@pytest.mark.usefixtures("no_false_alarms")
def test_saved_spectra_keep_the_motion(tmp_path):
    t = np.arange(1000)
    spec = ks.analyze(torus(t) + 0.01 * t + 0.1 * noise(1000), detrend=1, known=[0.3])
    spec.save(tmp_path / "torus.kspec")
    again = ks.Spectrum.load(tmp_path / "torus.kspec")
    assert again.to_dict() == spec.to_dict()
    assert np.array_equal(again.predict(2 * t), spec.predict(2 * t))

    data = Path(__file__).parent / "data"
    stored = ks.Spectrum.load(data / "spectrum-v1-motion.kspec")
    assert stored.atoms.combination.tolist() == [[1, 0], [0, 1], [1, 1], [-5, 1]]
    assert stored.undetected.frequency.tolist() == [0.3]
    np.testing.assert_allclose(stored.predict(t), torus(t) + 0.01 * t, atol=0.1)
    released = ks.Spectrum.load(data / "spectrum-v1.kspec")
    assert released.regime == "mixed"
    assert_labels_hold(released, 1e-3)


def test_known_lines_are_found_and_bounded():
    rng = np.random.default_rng(0)
    amplitude = np.sqrt(4 * 12 / 1024)
    spectra = [
        ks.analyze(orbits.noisy_lines(rng, [F1], [amplitude], 1024, 1), known=[F1])
        for _ in range(200)
    ]
    assert sum(F1 in spec.atoms.frequency for spec in spectra) >= chance.fewest(200, 0.93)
    faint = [
        ks.analyze(orbits.noisy_lines(rng, [F1], [amplitude / 3], 1024, 1), known=[F1, F2])
        for _ in range(200)
    ]
    assert sum(F2 not in spec.undetected.frequency for spec in faint) <= chance.most(200, 0.005)
    bounds = [s.undetected.amplitude_bound[-1] for s in faint if F1 in s.undetected.frequency]
    assert np.sum(np.array(bounds) > amplitude / 3) >= chance.fewest(len(bounds), 0.94)
    errors = np.concatenate([spec.undetected.amplitude_std for spec in faint])
    assert np.median(errors) == pytest.approx(np.sqrt(2 / 1024), rel=0.1)


@pytest.mark.usefixtures("no_false_alarms")
def test_known_lines_closer_than_a_bin_agree_with_least_squares():
    f = np.array([0.2, 0.2004, 0.5])
    y = orbits.noisy_lines(np.random.default_rng(0), f[:2], [2, 1], 1000, 0.01)
    spec = ks.analyze(y, dt=0.1, known=10 * f)
    np.testing.assert_allclose(spec.atoms.frequency, 10 * f[:2], 1e-15)
    np.testing.assert_allclose(spec.atoms.amplitude, [2, 1], atol=0.004)
    assert spec.undetected.frequency.tolist() == [5]
    assert "not detected" in repr(spec)


@pytest.mark.parametrize(
    ("known", "message"),
    [([7], "alias -3"), ([np.nan], "finite"), ([2, 2.0001], "leave one out"), (["M2"], "real")],
)
@pytest.mark.usefixtures("no_false_alarms")
def test_bad_known_frequencies(known, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ks.analyze(noise(500), dt=0.1, known=known)


def test_rotation_numbers_agree_with_birkhoff_averages():
    z = orbits.henon([[0.05, 0.1], [0.15, 0.2]], 5000)
    chart = ks.frequency_map(z[:512], dt=2, count=2)
    truth = orbits.birkhoff_rotation(z.reshape(5000, -1), 0.2).reshape(2, 2)
    np.testing.assert_allclose(2 * chart.frequency[..., 0], truth, atol=1e-11)
    assert np.isnan(chart.frequency[..., 1]).all()
    assert (chart.regime == "periodic").all()
    assert abs(chart.drift[..., 0]).max() < 1e-8


@pytest.mark.parametrize("steps", [40, 333, 1024])
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_map_gives_smooth_curves_their_exact_frequency(steps, is_complex):
    rng = np.random.default_rng(steps)
    theta = rng.uniform(0.11, 0.49, 100) * (rng.choice([-1, 1], 100) if is_complex else 1)
    w = np.exp(2j * np.pi * (np.outer(np.arange(steps), theta) + rng.random(100)))
    z = 5 + w + 0.3 * w**2 + 0.2j / w if steps < 100 else 5 + w * np.exp(0.3 * w + 0.2j / w**2)
    chart = ks.frequency_map(z if is_complex else z.real, dt=0.5)
    # Near a ratio of small integers the harmonics run together, and the search takes over.
    is_exact = abs(chart.frequency[:, 0] - 2 * theta) < 1e-14
    is_exact &= (chart.regime == "periodic") & (abs(chart.drift[:, 0]) < 1e-13)
    is_exact &= chart.atomic_fraction > 1 - 1e-12
    assert is_exact.sum() >= chance.fewest(100, 0.98 if steps > 1000 else 0.92)


def test_lines_in_equal_pairs_have_a_positive_basic_frequency():
    theta = np.linspace(0.06, 0.09, 12)
    z = np.exp(1j * np.sin(2 * np.pi * np.outer(np.arange(500), theta) + 1))
    np.testing.assert_allclose(ks.frequency_map(z).frequency[:, 0], theta)
    np.testing.assert_allclose([spec.basis.frequency[0] for spec in ks.analyze_each(z)], theta)


def test_an_orbit_turns_in_the_sense_of_its_heaviest_line():
    # On the outer tori sidebands crowd that line, and its harmonics may be found before it.
    side = np.linspace(-0.7, 0.7, 32)
    z = [(side[:, None] + 1j * side).ravel()[[116, 444, 451, 477, 740, 862]]]
    for _ in range(511):
        z.append(np.exp(2j * np.pi * 0.205) * (z[-1] - 1j * z[-1].real ** 2))
    z = np.array(z)
    winding = np.angle(z[1:] / z[:-1]).mean(axis=0) / (2 * np.pi)
    assert ks.frequency_map(z).frequency[:, 0] == pytest.approx(winding, abs=1e-3)


def test_a_map_does_not_take_other_orbits_for_circles():
    t = np.arange(1000)
    phase = 2 * np.pi * F1 * t
    circle = np.exp(np.cos(phase))
    records = [
        np.cos(phase) + 1e-9 * np.cos(2 * np.pi * F2 * t),
        circle + 1e-6 * noise(1000),
        np.cos(2 * phase) + 0.5 * np.cos(3 * phase),
        np.exp(np.cos(2 * np.pi * t / 7)),
        np.where(t % 50 == 7, np.nan, circle),
        np.exp(-(((t - 500) / 80) ** 2)) * np.cos(phase),
        np.exp(t / 400),
    ]
    chart = ks.frequency_map(np.transpose(records), count=2)
    for y, frequency, regime in zip(records, chart.frequency, chart.regime, strict=True):
        spec = ks.analyze(y)
        assert regime == spec.regime
        np.testing.assert_allclose(frequency[~np.isnan(frequency)], spec.basis.frequency[:2], 1e-12)
    np.testing.assert_allclose(chart.frequency[0], [F1, F2], 1e-5)


def test_a_map_of_odd_orbits_is_the_same_on_threads_and_dask(tmp_path):
    t = np.arange(600)
    shifted = np.cos(2 * np.pi * (0.2 * t + 1e-4 * np.maximum(t - 300, 0)))
    # A map's false_alarm cannot be lowered, so this noise is the same under every seed.
    plain = chance.plain_rng(0).standard_normal(600)
    y = np.stack(
        [shifted + 0.3 * plain, 0 * t, plain, np.where(t < 9, 1, np.inf), torus(t)], axis=1
    )
    chart = ks.frequency_map(y, threads=2)
    assert chart.regime.tolist() == [
        "mixed",
        "constant",
        "continuous",
        "continuous",
        "quasi-periodic",
    ]
    assert chart.drift[0, 0] == pytest.approx(1e-4, abs=3e-4)
    assert np.isnan(chart.atomic_fraction[3])
    assert chart.to_dict() == ks.frequency_map(y.T, axis=1, threads=1).to_dict()
    da = pytest.importorskip("dask.array")
    assert chart.to_dict() == ks.frequency_map(da.from_array(y, (200, 4))).to_dict()


def test_a_map_on_dask_shows_its_progress(monkeypatch):
    da = pytest.importorskip("dask.array")
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr("koopspec._support.progress._QUIET_SECONDS", 0)
    ks.frequency_map(da.from_array(orbits.henon(np.linspace(0.1, 0.2, 8), 256), (256, 2)))
    assert "frequency map" in terminal.getvalue()


@chance.in_most_records(miss_rate=0.01)
def test_drift_is_the_change_between_the_halves():
    t = np.arange(600)
    y = np.cos(2 * np.pi * (0.2 * t + 1e-5 * np.maximum(t - 300, 0))) + 0.01 * noise(600)
    assert ks.frequency_map(y).drift[0] == pytest.approx(1e-5, abs=8e-6)


def nearly_resonant(t, bins):
    """A torus on which 2 f1 - f2 lies so many bins of 1000 steps from 2 f2."""
    integers = np.array([[1, 0], [0, 1], [1, 1], [2, 0], [0, 2], [2, 1], [2, -1]])
    lines = integers @ [F1, (2 * F1 + bins / 1000) / 3]
    return np.cos(2 * np.pi * np.outer(t, lines) + 1) @ [1, 0.7, 0.3, 0.2, 0.1, 0.05, 0.002]


@pytest.mark.parametrize("bins", [0.1, 0.3])
def test_lines_that_hide_behind_others_are_predicted(bins):
    t = np.arange(2000)
    y = nearly_resonant(t, bins)
    np.testing.assert_allclose(ks.analyze(y[:1000]).predict(t), y, atol=1e-6)


def test_the_slow_beat_of_a_resonance_is_not_taken_for_a_drift():
    count, first = 10_000, 0.0428329
    basis = [first, 5 * first - 0.046 / count, 0.1229726]
    y = np.exp(np.cos(2 * np.pi * np.outer(np.arange(count), basis) + [1, 0, 0]) @ [0.6, 0.4, 0.3])
    np.testing.assert_allclose(ks.analyze(y).basis.frequency, basis, atol=0.01 / count)


@pytest.mark.usefixtures("no_false_alarms")
def test_clusters_of_hidden_lines_do_not_run_away():
    # The ratio is so near to 3 that every line hides many others.
    f = [0.24023398, (0.24023398 + 0.15 / 480) / 3]
    for seed in range(20):
        turns = np.outer(np.arange(480), f) + np.random.default_rng(seed).random(2)
        y = np.exp(np.cos(2 * np.pi * turns) @ [0.085, 0.25])
        assert ks.analyze(y).atoms.weight.sum() == pytest.approx(y.var(), rel=0.05)


@pytest.mark.usefixtures("no_false_alarms")
def test_a_modulation_is_not_taken_for_a_hidden_line():
    t = np.arange(1000)
    for seed in range(10):
        envelope = lfilter([1e-4], [1, -0.999], noise(1000, seed))
        wobble = envelope * np.cos(2 * np.pi * 2 * (2 * F1 + 3e-4) / 3 * t)
        frequency = np.sort(ks.analyze(nearly_resonant(t, 0.3) + wobble).atoms.frequency)
        assert np.diff(frequency).min() > 0.45e-3


def test_lines_that_half_a_record_cannot_resolve_cause_no_drift():
    drift = ks.frequency_map(nearly_resonant(np.arange(1000), 0.7), count=2).drift
    assert abs(drift).max() < 1e-13


def test_the_command_predicts_and_maps(tmp_path, capsys):
    t = np.arange(600)
    path, out = str(tmp_path / "in.csv"), str(tmp_path / "out.csv")
    rows = np.delete(np.c_[100 + 2 * t, torus(t), torus(t + 1)][:500], 50, axis=0)
    np.savetxt(path, rows, delimiter=",", header="time,a,b", comments="")
    flags = ["--column", "a,b", "--start", "120", "--known", "1/8", "--json"]
    assert main(["analyze", path, *flags, "--predict", out, "--ahead", "100"]) == 0
    assert json.loads(capsys.readouterr().out)[0]["undetected"][0]["frequency"] == 0.125
    heading, *lines = csv.reader(Path(out).read_text().splitlines())
    assert heading == ["time", "a_prediction", "b_prediction", "a_residual", "b_residual"]
    table = np.array(lines, float)
    np.testing.assert_allclose(table[:, :3], np.c_[100 + 2 * t, torus(t), torus(t + 1)], atol=1e-6)
    assert np.flatnonzero(~(abs(table[:, 3]) < 1e-6)).tolist() == [50, *range(500, 600)]

    pytest.importorskip("matplotlib")
    assert main(["map", path, "--count", "2", "--json", "--plot", str(tmp_path / "map.png")]) == 0
    found = json.loads(capsys.readouterr().out)["frequency"]
    np.testing.assert_allclose(found, [[F1 / 2, F2 / 2]] * 2, 1e-9)


@pytest.mark.usefixtures("no_false_alarms")
def test_tied_lines_count_by_their_own_noise():
    # The fundamental is by far the strongest line, but its harmonics lie in far weaker noise.
    time = np.arange(4000)
    frequency = 0.0061
    cycle = sum(
        a * np.cos(2 * np.pi * k * frequency * time) for k, a in enumerate([60, 9, 5, 4], 1)
    )
    scores = []
    for seed in range(80):
        noise = lfilter([1], np.poly([0.97, 0.97]), np.random.default_rng(seed).normal(size=6000))
        atoms = ks.analyze(cycle + 0.06 * noise[2000:]).atoms
        scores.append((atoms.frequency[0] - frequency) / atoms.frequency_std[0])
    assert np.std(scores) < 1.05 * chance.rms_range(80)[1]
