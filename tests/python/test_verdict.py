"""The verdict on records whose spectrum is known.

bench/scoreboard.py has the long runs, from which the rates that are assumed here are taken.
"""

import chance
import numpy as np
import pytest
from benches import ftest, records, trials
from numpy.testing import assert_allclose
from scipy.io import loadmat

import koopspec as ks

COUNT = 2048
n = np.arange(COUNT)


def streams(runs, seed=0):
    return (np.random.default_rng([seed, run]) for run in range(runs))


def first_with_an_atom(cases):
    """Under `no_false_alarms` up to a tenth of faint lines are missed, so five are tried."""
    spectra = ((case, ks.analyze(case.y)) for case in cases)
    return next((case, spec) for case, spec in spectra if len(spec.atoms))


def nearest(spec, frequencies):
    """The index of the atom nearest to each frequency."""
    return np.abs(spec.atoms.frequency - np.array(frequencies)[:, None]).argmin(axis=1)


@pytest.mark.parametrize("name", records.NOISES)
def test_noise_rarely_has_an_atom(name):
    noise, alarms = records.NOISES[name], 0
    for rng in streams(10):
        real, holed = noise(rng, 8192, False), records.with_gaps(rng, noise(rng, 8192, False), 0.2)
        alarms += sum(len(ks.analyze(y).atoms) > 0 for y in (real, noise(rng, 8192, True), holed))
    assert alarms <= chance.most(30, 0.02)


@pytest.mark.parametrize("name", trials.MASKED)
def test_periodic_gaps_in_red_noise_give_no_atoms_and_no_peaks(name):
    cases = [trials.MASKED[name](rng, 300 * 2**run) for run in range(4) for rng in streams(12, run)]
    spectra = [ks.analyze(case.y) for case in cases]
    assert sum(len(spec.atoms) > 0 for spec in spectra) <= chance.most(48, 0.015)
    at_mask = map(trials.Trial.has_peak_at_mask, cases, [spec.peaks for spec in spectra])
    assert sum(at_mask) <= chance.most(48, 0.01)


@pytest.mark.parametrize(
    "name",
    [
        "two lines 2 bins apart, S = 100",
        "3 bins from an equally strong resonance 1 bin wide",
        "amplitude varying at random by half",
        "masked AR(1), S = 100, and no alias",
        "masked random walk, S = 100, and no alias",
    ],
)
def test_lines_are_found_in_hard_places(name):
    cases = [
        trials.WITH_LINES[name](rng, 300 * 2**run) for run in range(4) for rng in streams(15, run)
    ]
    passed = sum(case.is_passed_by(ks.analyze(case.y).atoms.frequency) for case in cases)
    assert passed >= chance.fewest(60, 0.9)


def test_short_gaps_do_not_sharpen_the_slow_end_of_red_noise():
    is_hidden = np.arange(400) % 24 < 14
    draws = (records.autoregression(rng, 400, [0.97]) for rng in streams(150))
    alarms = sum(len(ks.analyze(np.where(is_hidden, np.nan, y)).atoms) > 0 for y in draws)
    assert alarms <= chance.most(150, 0.015)


def test_strong_lines_under_a_heavy_mask_leave_no_aliases():
    draw = trials.WITH_LINES["2 to 7 lines under a mask, S = 200 to 1e6, and no alias"]
    cases = [case for rng in streams(500) if np.isnan((case := draw(rng, 2000)).y).mean() > 0.5]
    passed = [case.is_passed_by(ks.analyze(case.y).atoms.frequency) for case in cases]
    assert len(passed) > 50
    assert sum(passed) >= chance.fewest(len(passed), 0.96)


@pytest.mark.parametrize(("period", "is_noted"), [(24, True), (12, True), (23.3, False)])
def test_a_cycle_that_the_gaps_hide_part_of_gets_a_note(period, is_noted):
    y = np.exp(np.cos(2 * np.pi * n / period)) + 0.01 * next(streams(1)).normal(size=COUNT)
    spec = ks.analyze(np.where(n % 24 < 10, np.nan, y))
    assert ("sampling_rhythm" in spec.findings) == is_noted


@pytest.mark.parametrize("period", [6, 12, 16, 18])
def test_a_cycle_whose_period_divides_that_of_its_mask_keeps_its_harmonics(period):
    # Each harmonic then lies on an alias of the others.
    n = np.arange(1478)
    spec = ks.analyze(np.where(n % 144 > 48, np.nan, np.exp(np.cos(2 * np.pi * n / period))))
    assert_allclose(np.sort(spec.atoms.frequency) * period, 1 + np.arange(period // 2), atol=1e-4)


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("resonance 4 bins wide", 0.02),
        ("diffusing phase 4 bins wide", 0.02),
        ("band-passed noise 4 to 12 bins wide", 0.06),
    ],
)
def test_narrow_peaks_are_no_atoms(name, rate):
    spectra = [ks.analyze(trials.WITHOUT_LINES[name](rng, 700).y) for rng in streams(80)]
    assert sum(len(spec.atoms) > 0 for spec in spectra) <= chance.most(80, rate)
    listed = [
        (spec.atoms.weight.sum() + spec.peaks.weight.sum()) / spec.variance for spec in spectra
    ]
    assert sum(not 0.1 < share < 1.05 for share in listed) <= chance.most(80, 0.015)


def test_a_narrow_peak_too_light_for_the_density_is_still_listed():
    count, height, weights = 1_000_000, 600, []
    for rng in streams(7):
        peak = records.diffusing_oscillator(rng, count, 0.25, 12 / count)
        peaks = ks.analyze(records.white(rng, count) + np.sqrt(4 * height / count) * peak).peaks
        weights.append(peaks.weight[np.abs(peaks.frequency - 0.25) < 12 / count].sum())
    # The weight scatters by 13%, so at most 2% of the records are off by more than 35%.
    is_right = np.isclose(weights, 2 * height / count, rtol=0.35, atol=0)
    assert is_right.sum() >= chance.fewest(7, 0.98)


@pytest.mark.usefixtures("no_false_alarms")
def test_a_faint_wave_in_many_channels_has_its_true_weight():
    case, spec = first_with_an_atom(map(trials.wave_in_many_channels, streams(5)))
    assert_allclose(spec.atoms.frequency, case.lines, atol=0.1 / 300)
    assert abs(spec.atoms.weight[0] - 20) < chance.sigmas() * spec.atoms.weight_std[0] < 7
    assert_allclose(spec.atomic_fraction, spec.atoms.weight[0] / 5020, rtol=0.01)


@pytest.mark.parametrize("sweep", [0.3, 1, 2, 3])
def test_a_slight_chirp_is_counted_once(sweep):
    spec = ks.analyze(np.cos(n + np.pi * sweep * (n / COUNT) ** 2))
    assert len(spec.atoms) <= 1
    assert len(spec.peaks) <= 1
    assert 0.9 < (spec.atoms.weight.sum() + spec.peaks.weight.sum()) / spec.variance < 1.02


def test_a_ramp_leaves_one_atom_and_no_ripple():
    spec = ks.analyze((1 + 0.1 * n / COUNT) * np.cos(0.7 * n))
    assert_allclose(spec.atoms.amplitude, [1.05], rtol=1e-3)
    assert (len(spec.peaks), spec.findings[0]) == (0, "changing_variance")


def test_false_alarm_sets_the_rate_of_false_atoms():
    spectra = [ks.analyze(records.white(rng, COUNT), false_alarm=0.3) for rng in streams(400)]
    smallest = np.array([spec.atoms.p_value.min(initial=1) for spec in spectra])
    # The p-value allows for two choices of the level, which halves the rate in white noise.
    assert chance.fewest(400, 0.14) <= np.sum(smallest <= 0.3) <= chance.most(400, 0.3)
    assert np.sum(smallest <= 0.03) <= chance.most(400, 0.03)


def test_weak_lines_are_found_more_often_than_by_the_f_test():
    ours = theirs = 0
    for rng in streams(40):
        theta = rng.uniform(0.01, 0.49)
        y = records.cosine(8192, theta, np.sqrt(4 * 30 / 8192), theta * 99) + records.white(
            rng, 8192
        )
        ours += np.any(np.abs(ks.analyze(y).atoms.frequency - theta) < 0.5 / 8192)
        theirs += np.any(np.abs(ftest.find_lines(y)[0] - theta) < 0.5 / 8192)
    assert theirs <= chance.most(40, 0.25) < chance.fewest(40, 0.92) <= ours


@pytest.mark.parametrize("kind", ["real", "complex", "channels"])
def test_errors_are_near_the_bound_and_as_stated(kind):
    scores, covered, poles = [], [], [0.5]
    for rng in streams(150):
        theta, probes = rng.uniform(0.05, 0.45), rng.uniform(0, 0.5, 10)
        wave = np.exp(2j * np.pi * (theta * n + rng.random()))
        if kind == "channels":
            noise = np.column_stack([records.autoregression(rng, COUNT, poles) for _ in range(2)])
            y, weight, ratio = (
                (np.column_stack([wave.real, wave.imag]) + noise) * [1, 30],
                450.5,
                0.5,
            )
        else:
            y = records.autoregression(rng, COUNT, poles, kind == "complex")
            y, weight, ratio = (y + wave, 1, 1) if kind == "complex" else (y + wave.real, 0.5, 0.25)
        spec = ks.analyze(y)
        if not np.any(np.abs(spec.atoms.frequency[:1] - theta) < 1 / COUNT):
            continue
        bound = np.sqrt(6 * records.autoregression_density(theta, poles) / ratio / COUNT**3) / (
            2 * np.pi
        )
        miss, atoms = spec.atoms.frequency[0] - theta, spec.atoms
        scores.append(
            [
                miss / bound,
                miss / atoms.frequency_std[0],
                (atoms.weight[0] - weight) / atoms.weight_std[0],
            ]
        )
        low, high = spec.density_interval(probes)
        density = {"real": 2, "complex": 1, "channels": 1802}[
            kind
        ] * records.autoregression_density(probes, poles)
        covered.append((low <= density) & (density <= high))
    assert len(scores) >= chance.fewest(150, 0.98)
    spread = np.sqrt(np.mean(np.square(scores), axis=0))
    # Errors are within 7% of the bound, and the stated ones err on the safe side by up to 10%.
    least, most = chance.rms_range(len(scores)) * [0.9, 1.07]
    assert np.all((spread > least) & (spread < most)), spread
    assert 0.9 <= np.mean(covered) <= 0.99


@pytest.mark.usefixtures("no_false_alarms")
def test_without_noise_five_decades_of_lines_come_out():
    for rng in streams(5):
        thetas = 0.01 + 0.08 * rng.permutation(6) + rng.uniform(0, 0.07, 6)
        amplitudes = 10.0 ** -np.arange(6)
        thetas[5] = thetas[0] + 2 / COUNT
        # Frequencies of 40 bits have exact phases, whose rounding would else limit the faint lines.
        thetas = np.round(thetas * 2**40) / 2**40
        spec = ks.analyze(np.cos(2 * np.pi * (np.outer(n, thetas) % 1) + 1) @ amplitudes)
        assert np.all(np.abs(spec.atoms.frequency - thetas) < np.r_[[1e-13] * 5, 1e-12])
        assert_allclose(spec.atoms.amplitude, amplitudes, rtol=1e-5)


@pytest.mark.parametrize("bins", [1.7, 3, COUNT / 2 - 2, COUNT / 2 - 0.4, COUNT / 2])
@pytest.mark.usefixtures("no_false_alarms")
def test_lines_near_zero_and_nyquist(bins):
    noise = 0.1 * records.white(np.random.default_rng(0), COUNT)
    spec = ks.analyze(records.cosine(COUNT, bins / COUNT) + noise)
    assert_allclose(spec.atoms.frequency * COUNT, [bins], rtol=0, atol=0.04)
    assert_allclose(spec.atoms.amplitude, 1, rtol=0.06)


@pytest.mark.usefixtures("no_false_alarms")
def test_a_line_at_nyquist_in_many_channels_has_its_weight():
    # The noise adds 20% to the squares of the mode, and 2.3% is the standard error of the weight.
    steps, channels, weight = 250, 2000, 40
    noise = np.random.default_rng(0).standard_normal((steps, channels))
    line = np.sqrt(weight / channels) * (-1.0) ** np.arange(steps)
    atoms = ks.analyze(noise + line[:, None]).atoms
    assert atoms.frequency[0] == 0.5
    assert_allclose(atoms.weight[0], weight, rtol=0.12)


def test_a_line_just_off_nyquist_in_many_channels_stays_there():
    # It is 0.3 bin away, with a standard error of 0.01.
    rng = np.random.default_rng(0)
    steps, channels = 250, 500
    frequency = 0.5 - 0.3 / steps
    phase = 2 * np.pi * (frequency * np.arange(steps)[:, None] + rng.random(channels))
    atoms = ks.analyze(rng.standard_normal(phase.shape) + 0.4 * np.cos(phase)).atoms
    assert_allclose(atoms.frequency[0], frequency, atol=0.08 / steps)


@pytest.mark.usefixtures("no_false_alarms")
def test_a_periodic_pattern_gives_all_its_harmonics():
    pattern = np.random.default_rng(0).standard_normal(201)
    spec = ks.analyze(np.resize(pattern, COUNT))
    rising = np.argsort(spec.atoms.frequency)
    assert_allclose(spec.atoms.mode[rising, 0], 2 * np.fft.rfft(pattern)[1:] / 201, atol=1e-9)


@pytest.mark.usefixtures("no_false_alarms")
def test_a_line_is_found_far_down_a_steep_spectrum():
    poles = [0.98, 0.98]
    amplitude = np.sqrt(4 * 100 * records.autoregression_density(0.4, poles) / 8192)
    line = records.cosine(8192, 0.4, amplitude)
    cases = (trials.Trial(line + records.autoregression(rng, 8192, poles)) for rng in streams(5))
    _, spec = first_with_an_atom(cases)
    assert_allclose(spec.atoms.frequency, [0.4], atol=0.25 / 8192)


@pytest.mark.usefixtures("no_false_alarms")
def test_a_line_on_a_peak_is_an_atom_and_the_peak_is_not():
    poles = records.resonance(0.99, 0.2)
    y = records.autoregression(np.random.default_rng(0), 16384, poles)
    spec = ks.analyze(y + records.cosine(16384, 0.2005, 25))
    assert_allclose(spec.atoms.frequency, [0.2005], atol=0.2 / 16384)
    # Away from the resonance, the density may have a light peak by chance.
    assert np.all(abs(spec.peaks.frequency[1:] - 0.2) > 0.01)
    assert spec.peaks.weight[1:].sum() < 0.01 * y.var()
    assert_allclose(spec.peaks.frequency[0], 0.2, atol=2.5e-3)
    assert 0.4 < spec.peaks.width[0] / (0.01 / np.pi) < 2.5
    assert_allclose(spec.peaks.weight[0], y.var(), rtol=0.4)


def test_a_diffusing_oscillator_is_a_peak_of_its_width():
    right = 0
    for rng in streams(16):
        y = records.diffusing_oscillator(rng, 20_000, 0.2, 5e-4) + records.white(rng, 20_000)
        spec = ks.analyze(y)
        if len(spec.atoms) == 0 and len(spec.peaks) > 0:
            weight, width = spec.peaks.weight[0], spec.peaks.width[0]
            right += abs(weight - 0.5) < 0.125 and 0.4 < width / 5e-4 < 2.5
    assert right >= chance.fewest(16, 0.95)


@pytest.mark.parametrize("sweep", [5, 50])
def test_a_chirp_is_no_atom(sweep):
    assert len(ks.analyze(np.cos(n + np.pi * sweep * (n / COUNT) ** 2)).atoms) == 0


@pytest.mark.usefixtures("no_false_alarms")
def test_the_density_follows_eight_decades():
    poles = [0.98, 0.98]
    spec = ks.analyze(records.autoregression(np.random.default_rng(0), 100_000, poles))
    f = spec.frequencies[1:-1]
    ratio = spec.density(f) / (2 * records.autoregression_density(f, poles))
    assert 0.5 < ratio.min() < ratio.max() < 2.5
    assert spec.unresolved_fraction < 0.02


@pytest.mark.parametrize("gaps", [n % 5 == np.arange(COUNT) // 7 % 5, np.abs(n - 900) < 300])
@pytest.mark.usefixtures("no_false_alarms")
def test_gaps_do_not_bias_the_density(gaps):
    f = np.array([0.02, 0.1, 0.3])
    spectra = [
        ks.analyze(np.where(gaps, np.nan, records.autoregression(rng, COUNT, [0.6])))
        for rng in streams(20)
    ]
    mean = np.mean([spec.density(f) for spec in spectra], axis=0)
    assert_allclose(mean, 2 * records.autoregression_density(f, [0.6]), rtol=0.25)


@pytest.mark.usefixtures("no_false_alarms")
def test_chaos_has_no_atoms():
    spectra = ks.analyze_each(ks.systems.lorenz(100_000))
    torus = ks.systems.cat_map(100_000)
    spectra += [ks.analyze(ks.systems.cat_map_observable(torus, terms)) for terms in (2, 3)]
    assert [len(spec.atoms) for spec in spectra] == [0] * 5
    assert max(spec.unresolved_fraction for spec in spectra) < 0.02
    assert_allclose(spectra[2].peaks.frequency[0], 0.264, atol=0.003)


@pytest.mark.parametrize("count", [256, 30000, 32768])
def test_thue_morse_is_neither_atoms_nor_density(count):
    spec = ks.analyze(records.thue_morse(count))
    assert len(spec.atoms) == 0
    assert spec.unresolved_fraction > 0.1
    assert_allclose(spec.peaks.frequency[0], 1 / 3, atol=2 / count)


def test_the_fibonacci_sequence_is_atoms():
    spec = ks.analyze(records.substitution({"a": "ab", "b": "a"}, 1500))
    golden = (np.sqrt(5) - 1) / 2
    k = np.arange(1, 20)
    assert_allclose(
        spec.atoms.amplitude[:3],
        np.sort(4 * golden * np.abs(np.sinc(k * golden)))[::-1][:3],
        rtol=0.01,
    )
    assert spec.atomic_fraction > 0.97


@pytest.mark.usefixtures("no_false_alarms")
def test_a_field_of_waves_gives_their_modes():
    field, thetas, modes = records.travelling_waves(np.random.default_rng(0), 512, 64)
    spec = ks.analyze(field)
    assert_allclose(spec.atoms.frequency, thetas, atol=1e-4)
    for mode, truth in zip(spec.atoms.mode, modes, strict=True):
        assert np.vdot(mode, truth).real > 0.99 * np.linalg.norm(mode) * np.linalg.norm(truth)


def test_noise_shared_by_many_channels_is_no_atom():
    alarms = 0
    for rng in streams(16):
        shared = records.autoregression(rng, 1024, records.resonance(0.97, 0.2))
        y = rng.standard_normal((1024, 50)) + np.outer(shared, rng.normal(0, 0.2, 50))
        alarms += len(ks.analyze(y).atoms) > 0
    assert alarms <= chance.most(16, 0.01)


@pytest.mark.usefixtures("no_false_alarms")
def test_a_quiet_channel_is_heard_beside_a_loud_one():
    noise = np.random.default_rng(0).standard_normal((COUNT, 2))
    spec = ks.analyze((noise + np.outer(records.cosine(COUNT, 0.1), [0, 1])) * [1e4, 1e-2])
    assert_allclose(spec.atoms.frequency, [0.1], atol=1e-4)
    assert_allclose(spec.atoms.mode[0, 1], 1e-2, rtol=0.4)


@pytest.mark.usefixtures("no_false_alarms")
def test_a_small_channel_in_single_precision_hides_no_line():
    noise = np.random.default_rng(0).standard_normal((COUNT, 2))
    y = noise * [100, 1e-4] + np.outer(101_325 + records.cosine(COUNT, 0.1, 150), [1, 0])
    assert_allclose(ks.analyze(y.astype(np.float32)).atoms.frequency, [0.1], atol=1e-4)


@pytest.mark.parametrize("copies", [1, 12])
@pytest.mark.usefixtures("no_false_alarms")
def test_channels_with_gaps_of_their_own(copies):
    thetas = np.array([0.1, 0.1 + 2 / COUNT, 0.3])
    modes = np.tile([[2, 1j, 0], [1, 0, 0], [0, 0.5, 0.5]], copies)
    y = (np.exp(2j * np.pi * np.outer(n, thetas)) @ modes).real
    y[600:, 0::3] = y[:1200, 1::3] = np.nan
    spec = ks.analyze(records.with_gaps(np.random.default_rng(0), y, 0.1))
    assert_allclose(spec.atoms.frequency, thetas, atol=1e-9)
    assert_allclose(spec.atoms.mode, modes, atol=1e-6)


def test_nino_has_the_seasons_and_its_anomaly_nothing():
    spec = ks.analyze(records.nino(2), dt=1 / 12)
    assert_allclose(spec.atoms.frequency[:2], [1, 2], atol=0.002)
    assert_allclose(spec.atoms.amplitude[:2], [2.76, 0.34], rtol=0.03)
    assert spec.continuous_fraction > 0.2
    assert len(ks.analyze(records.nino(3)).atoms) == 0


def test_sunspots_have_a_peak_and_no_atom():
    spec = ks.analyze(records.sunspots(), dt=1 / 12)
    assert len(spec.atoms) == 0
    assert_allclose(1 / spec.peaks.frequency[0], 11, atol=0.5)


def test_carbon_dioxide_with_its_gaps():
    spec = ks.analyze(records.carbon_dioxide(), dt=7 / 365.25, detrend=2)
    assert_allclose(spec.atoms.frequency[:2], [1, 2], atol=0.002)
    assert_allclose(spec.atoms.amplitude[:2], [2.81, 0.76], rtol=0.05)


def test_all_seven_honolulu_tides(shared_data):
    spec = ks.analyze(np.loadtxt(shared_data / "HNL2010.asc")[:, 1])
    frequencies, amplitudes = np.transpose(list(records.TIDES.values()))
    tides = nearest(spec, frequencies)
    assert_allclose(spec.atoms.frequency[tides], frequencies, atol=0.25 / 8760)
    assert np.all(
        np.abs(spec.atoms.amplitude[tides] - amplitudes) <= np.maximum(0.03 * amplitudes, 2)
    )


@pytest.mark.parametrize(
    ("reynolds", "published"),
    [
        (13, [1.0042, 2.0084]),
        (16, [0.9762, 1.5852, 0.6089, 1.2177]),
        (19, [1.5321, 0.9429, 1.2963, 0.5892]),
        (30, []),
    ],
)
def test_the_papers_cavity_flows(shared_data, reynolds, published):
    spec = ks.analyze(loadmat(shared_data / "cavity_obs.mat")[f"obs_raw_Re{reynolds}k"], dt=0.5)
    assert_allclose(2 * np.pi * spec.atoms.frequency[: len(published)], published, atol=1e-3)
    assert spec.atomic_fraction >= 0.8 if published else len(spec.atoms) == 0


@pytest.mark.parametrize("year", [1962, 1973, 1982, 1992, 2002])
def test_the_annual_wobble_is_an_atom_and_chandlers_a_peak(shared_data, year):
    path = shared_data / "polar_motion.csv"
    x, y = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2))[(year - 1962) * 365 :].T
    spec = ks.analyze(x - 1j * y, dt=1 / 365.25, detrend="linear")
    assert abs(spec.atoms.frequency[0] - 1) < 3 * spec.atoms.frequency_std[0] < 0.02
    assert_allclose(spec.atoms.amplitude[0], 0.09, rtol=0.2)
    assert np.abs(spec.atoms.frequency - 0.843).min() > 0.1
    assert_allclose(spec.peaks.frequency[0], 0.843, atol=0.015)


def test_seattle_has_its_day_though_the_amplitude_swells(shared_data):
    atoms = ks.analyze(ks.read(shared_data / "seattle_temperature.csv")).atoms
    assert abs(atoms.frequency[0] - 1 / 24) < 3 * atoms.frequency_std[0] < 0.5 / 8760


def test_weekends_leave_no_trace_in_share_prices(shared_data):
    spec = ks.analyze(ks.read(shared_data / "sp500.csv"))
    assert len(spec.atoms) == 0
    assert not np.any(spec.peaks.frequency > 0.1)
