"""Oscillators: their kinds, the headline on real records, and where their mass lies."""

import json
from pathlib import Path

import chance
import numpy as np
import pytest
from benches import orbits, oscillators, zoo
from scipy import signal

import koopspec as ks
from koopspec._cli import main

TAU = 2 * np.pi
KINDS = [
    "many_harmonics",
    "repeated_pattern",
    "faint_spur",
    "locked_cycle",
    "jittered_carrier",
    "drifting_cycle",
    "wandering_cycle",
    "resonance",
    "modulated_harmonics",
    "deep_fm",
    "two_campaigns",
    "smoothed_noise",
    "echo",
]


@pytest.mark.parametrize("kind", KINDS)
def test_the_headline_of_ordinary_signals(kind):
    rng = np.random.default_rng(1)
    cases = [zoo.draw(kind, rng, size) for size in rng.integers(1500, 4000, 24)]
    right = sum(zoo.is_right(case, ks.analyze(case.y, threads=1)) for case in cases)
    assert right >= chance.fewest(len(cases), 0.9)


@pytest.mark.parametrize(
    ("growth", "right", "wrong"), [(-8, "resonance", "wandering"), (8, "wandering", "resonance")]
)
def test_either_side_of_a_hopf_bifurcation(growth, right, wrong):
    records = oscillators.hopf(np.random.default_rng(2), growth, 12, 3000, 30)
    kinds = [ks.analyze(y, threads=1).oscillators.kind[0] for y in records]
    assert kinds.count(right) >= chance.fewest(30, 0.9)
    assert kinds.count(wrong) <= chance.most(30, 0.02)


def test_the_figures_of_a_wandering_oscillator(no_false_alarms):
    rng, size, diffusion = np.random.default_rng(3), 100_000, 4e-4
    phase = TAU * 0.04 * np.arange(size) + np.cumsum(rng.normal(0, np.sqrt(2 * diffusion), size))
    y = 0.6 * np.cos(phase) + np.cos(2 * phase + 1) + 0.3 * np.cos(3 * phase)
    spec = ks.analyze(y + 0.05 * rng.normal(size=size), dt=0.5)
    found = spec.oscillators
    assert (found.kind[0], found.harmonics[0]) == ("wandering", 3)
    assert found.frequency[0] == pytest.approx(0.08, abs=chance.sigmas() * found.frequency_std[0])
    assert found.decay_rate[0] == pytest.approx(diffusion / 0.5, rel=0.6)
    assert found.weight[0] == pytest.approx(y.var(), rel=0.15)
    assert set(spec.peaks.oscillator[:2]) == {0}
    stated = spec.summary.removeprefix("A wandering oscillator at ").split()[0]
    assert float(stated) == pytest.approx(found.frequency[0], rel=1e-3)


@pytest.mark.parametrize(
    ("draw", "cycles"),
    [(oscillators.heartbeat, 15), (oscillators.heartbeat, 60), (oscillators.bowed_note, 60)],
)
def test_harmonics_that_uneven_timing_spreads_stay_with_their_cycle(draw, cycles):
    rng = np.random.default_rng(8)
    right = sum(oscillators.is_one_oscillator(*draw(rng, cycles)) for _ in range(12))
    assert right >= chance.fewest(12, 0.85)


def test_the_cycles_of_a_turbine_are_measured_after_its_start_up(shared_data):
    spec = ks.analyze(ks.read(shared_data / "turbine_forces.dat", column="forces_pressure_x"))
    assert spec.oscillators.frequency[0] == pytest.approx(1.81, abs=0.015)
    assert np.sqrt(2 * spec.oscillators.weight[0]) == pytest.approx(200, rel=0.15)


@chance.in_most_records(miss_rate=0.035)
def test_a_comb_of_high_harmonics_has_its_spacing_for_a_frequency():
    rng, n = np.random.default_rng(10), np.arange(40_000)
    phase = TAU * 0.00897 * n + np.cumsum(rng.normal(0, 1e-3, n.size))
    y = sum(np.cos(k * phase + k * k) / (1 + (k - 32) ** 2 / 9) for k in range(22, 41))
    spec = ks.analyze(y + 0.3 * rng.normal(size=n.size))
    assert spec.oscillators.frequency[0] == pytest.approx(0.00897, rel=1e-3)
    assert spec.oscillators.weight[0] > 0.85 * spec.variance


@chance.in_most_records(miss_rate=0.01)
def test_a_voice_whose_loudness_swings_is_no_resonance():
    rng, size = np.random.default_rng(11), 12_000
    phase = TAU * 0.012 * np.arange(size) + np.cumsum(rng.normal(0, 0.06, size))
    y = np.exp(0.45 * zoo.slow(rng, size, 8)) * zoo.wave(rng, phase, [1, 0.8, 0.7, 0.3])
    assert ks.analyze(y + 0.01 * rng.normal(size=size)).oscillators.kind[0] == "wandering"
    # Of many channels only the heaviest are demodulated.
    field = np.outer(y, np.arange(20) > 11) + 0.01 * rng.normal(size=(size, 20))
    assert ks.analyze(field, detrend=1).oscillators.kind[0] == "wandering"


@chance.in_most_records(miss_rate=0.01)
def test_a_struck_bar_decays_although_its_pitch_wanders():
    rng, n = np.random.default_rng(12), np.arange(30_000)
    amplitude = np.exp(-n / 7000) * np.clip(n / 300 - 3, 0, 1)
    y = amplitude * np.cos(0.15 * n + np.cumsum(rng.normal(0, 0.015, n.size)))
    found = ks.analyze(y + 1e-4 * rng.normal(size=n.size)).oscillators
    assert found.kind[0] == "decaying"
    # Over records the rate is 2% high, and scatters by 2%.
    assert found.decay_rate[0] == pytest.approx(1 / 7000, rel=0.15)


def test_sidebands_of_one_side_are_labelled_by_their_modulation():
    a, b = TAU * np.outer([0.0513579, 0.0021234], np.arange(3000))
    sidebands = zip(range(1, 7), [0.05, 0.04, 0.04, 0.04, 0.04, 0.03], strict=True)
    y = sum(np.cos(k * a) / k + side * np.cos(k * a + b) for k, side in sidebands)
    np.testing.assert_allclose(ks.analyze(y).basis.frequency, [0.0513579, 0.0021234], 1e-6)


def test_the_summary_names_lines_where_the_basic_frequency_has_none():
    a, b = TAU * np.outer([0.0402557, 0.0015251], np.arange(4000))
    lines = [(1, 1, 1), (2, 0, 0.92), (1, -1, 0.85), (2, -1, 0.18), (1, -2, 0.14), (3, 1, 0.02)]
    spec = ks.analyze(sum(size * np.cos(j * a + k * b) for j, k, size in lines))
    assert spec.summary.startswith("The strongest lines are at 0.04178, 0.08051 and 0.03873")


def test_the_summary_credits_no_single_source_with_the_lines_of_a_torus():
    a, b = TAU * np.outer([0.0750202, 0.0468901], np.arange(4000))
    lines = [(1, 1, 1), (1, 0, 0.9), (0, 1, 0.7), (0, 2, 0.4), (2, -1, 0.3), (1, -1, 0.2)]
    y = sum(size * np.cos(j * a + k * b) for j, k, size in lines)
    spec = ks.analyze(y + 0.2 * np.random.default_rng(4).normal(size=4000), false_alarm=1e-6)
    assert spec.summary.startswith("The strongest lines are at 0.1219, 0.07502 and 0.04689")


def test_the_variance_of_decaying_lines_lies_under_them():
    rng, n = np.random.default_rng(9), np.arange(16_000)
    parts = [np.exp(-n / 400) * np.cos(0.4 * n), 0.5 * np.exp(-n / 900) * np.cos(1.3 * n)]
    spec = ks.analyze(sum(parts) + 1e-4 * rng.normal(size=n.size))
    bands = np.diff(spec.cdf(np.array([0.3, 0.5, 1.2, 1.4]) / TAU))
    np.testing.assert_allclose(bands[::2], np.var(parts, axis=1), rtol=0.1)
    assert bands[1] == pytest.approx(1e-8 * 0.7 / np.pi, rel=0.5)


def test_lines_count_for_their_strongest_basic_frequency():
    a, b = TAU * np.outer([0.0713579, 0.1234567], np.arange(1500))
    y = (
        3 * np.cos(a + 1)
        + np.cos(2 * a)
        + 2 * np.cos(b)
        + 0.5 * np.cos(a + b)
        + 0.4 * np.cos(b - a)
    )
    for spec in ks.analyze(y), ks.analyze(y, onesided=False):
        found = spec.oscillators
        assert found.kind.tolist() == ["steady", "steady"]
        assert found.harmonics.tolist() == [2, 1]
        np.testing.assert_allclose(found.weight, [(9 + 1 + 0.25 + 0.16) / 2, 2], 1e-6)
        np.testing.assert_allclose(found.mode[:, 0], [3 * np.exp(1j), 2], 1e-6)
        np.testing.assert_allclose(
            np.bincount(spec.atoms.oscillator, spec.atoms.weight), found.weight
        )
        assert not found.decay_rate.any()


def test_a_negligible_line_is_listed_but_does_not_shape_the_regime(tmp_path):
    n = np.arange(1000)
    y = np.cos(0.79 * n) + 1e-5 * np.cos(2.113 * n)
    spec, strict = ks.analyze(y), ks.analyze(y, negligible=0)
    assert (spec.regime, strict.regime) == ("periodic", "quasi-periodic")
    assert len(spec.atoms) == len(spec.oscillators) == 2
    assert "0.3363" in strict.summary
    assert "0.3363" not in spec.summary
    assert ks.analyze_each(y[:, None], negligible=1e-12)[0].regime == "quasi-periodic"
    strict.save(tmp_path / "strict.kspec")
    assert ks.Spectrum.load(tmp_path / "strict.kspec").regime == "quasi-periodic"
    with pytest.raises(ValueError, match="negligible"):
        ks.analyze(y, negligible=2)


def test_oscillators_survive_saving_and_go_to_json(tmp_path):
    spec = ks.analyze(zoo.draw("wandering_cycle", np.random.default_rng(4), 3000).y)
    spec.save(tmp_path / "cycle.kspec")
    report = ks.Spectrum.load(tmp_path / "cycle.kspec").to_dict()
    assert json.dumps(report, allow_nan=False) == json.dumps(spec.to_dict())
    assert [row["kind"] for row in report["oscillators"]] == spec.oscillators.kind.tolist()
    assert str(spec).index("Oscillators") < str(spec).index("Sharp peaks")


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).with_name("data").glob("*.kspec")), ids=lambda path: path.name
)
def test_stored_spectra_have_oscillators(path):
    spec = ks.Spectrum.load(path)
    assert len(spec.oscillators) >= len(spec.basis) > 0 or len(spec.peaks)
    assert (spec.atoms.oscillator[spec.atoms.combination.any(axis=1)] >= 0).all()


def test_a_doubtful_relation_does_not_shrink_the_errors():
    rng = np.random.default_rng(5)
    covered = abs(np.vstack([oscillators.partial_errors(rng) for _ in range(80)])) < 1.96
    # The six errors of a record are not independent, so each record counts as two.
    assert (covered.mean(axis=0) * 160 >= chance.fewest(160, 0.92)).all()


def test_the_mass_of_a_strong_peak_stays_where_it_is():
    rng = np.random.default_rng(6)
    ratios = np.concatenate([oscillators.band_ratios(rng, 8000, 6) for _ in range(10)])
    assert np.sum(abs(np.log(ratios)) < np.log(3)) >= chance.fewest(len(ratios), 0.9)


@pytest.mark.parametrize(("size", "amplitude"), [(6000, 3), (20_000, 5)])
def test_fringes_that_cannot_be_told_apart_get_a_note(size, amplitude):
    """In any noise the log odds of the best fringe over its neighbour are at most 1.5."""
    rng, n = np.random.default_rng(7), np.arange(size)
    y = amplitude * np.cos(0.9 * n) + rng.normal(size=size)
    y[150:-150] = np.nan
    spec = ks.analyze(y)
    assert spec.atoms.amplitude.max() == pytest.approx(amplitude, abs=1)
    assert "rival_frequency" in spec.findings


def test_a_tone_over_a_thousand_faint_lines_is_the_first_oscillator():
    loop = chance.plain_rng(np.random.SeedSequence(0, spawn_key=[16])).standard_normal(2999)
    y = np.cos(TAU * np.arange(40_000) / 20) + 0.01 * np.resize(loop, 40_000)
    y[23_457] = 1.5
    spec = ks.analyze(y, order=50, false_alarm=1e-5)
    assert spec.oscillators.weight[0] == pytest.approx(0.5, rel=0.01)
    np.testing.assert_allclose(spec.basis.frequency, [1 / 20, 1 / 2999], rtol=1e-5)


@pytest.mark.parametrize(("first", "days"), [(777, 18864), (6734, 12739), (9696, 8452)])
def test_close_wobbles_are_neither_a_jitter_nor_a_ripple(shared_data, first, days):
    x, y = ks.read(shared_data / "polar_motion.csv", column="all").values[first : first + days].T
    spec = ks.analyze(x - 1j * y, dt=1 / 365.25, detrend="linear")
    assert spec.atoms.frequency[0] == pytest.approx(1, abs=0.02)
    assert abs(spec.atoms.frequency - 0.843).min() > 0.1


def test_a_third_frequency_is_no_comb_of_sidebands():
    rng = np.random.default_rng(6)
    tori = (orbits.random_torus(rng, 3, 1024, 0.1, True)[0] for _ in range(200))
    assert sum(len(ks.analyze(y, threads=1).basis) == 3 for y in tori) >= chance.fewest(200, 0.96)


def test_a_few_cycles_at_nyquist_stay_in_the_band():
    y = [-1.21, 0.04, 0.168, 0.144, -1.835, -0.003, -1.292, 0.122, -0.063, -0.028, -1.875, -0.261]
    assert ks.analyze(y).oscillators.frequency.tolist() == [0.5]


def test_a_chance_family_does_not_displace_a_heavier_line():
    # In this fixed record the resonance and a maximum of the noise lie as 3 to 4.
    n, kicks = np.arange(700), chance.plain_rng(149).normal(size=(700, 2)) @ [1, 1j]
    y = signal.lfilter([0.05], [1, -np.exp(-np.pi / 700 + 1j * TAU * (0.2 + 5 / 700))], kicks)
    y = np.where(n % 7 > 4, np.nan, y + 2 * np.exp(0.2j * TAU * n) + 0.01 * n)
    assert ks.analyze(y, detrend=1).atoms.frequency[0] == pytest.approx(0.2, abs=1e-4)


def test_round_tunes_are_two_frequencies():
    n = np.arange(1024)
    spec = ks.analyze(np.cos(TAU * 0.31 * n) + 0.6 * np.cos(TAU * 0.32 * n))
    np.testing.assert_allclose(spec.basis.frequency[:2], [0.31, 0.32])
    assert "near_locking" in spec.findings


def test_a_record_of_a_period_and_a_half_is_too_short():
    phase = TAU * 1.45 * np.arange(400) / 400
    spec = ks.analyze(np.exp(1.5 * np.sin(phase) + 0.5 * np.cos(2 * phase + 1)))
    assert "too short to tell" in spec.summary
    assert "drifting_mean" not in spec.findings


def test_no_atom_of_an_orbit_is_less_significant_than_asked():
    assert ks.analyze(orbits.henon(0.345, 512)).atoms.p_value.max() <= 0.01


def test_a_wrapped_angle_gets_a_note_and_can_be_unwrapped(tmp_path, capsys):
    angle = (350 + 25 * np.cos(0.0817 * np.arange(1500))) % 360
    assert "wrapped_angle" in ks.analyze(angle).findings
    assert "wrapped_angle" not in ks.analyze(180 * signal.square(0.0817 * np.arange(1500))).findings
    np.savetxt(tmp_path / "angle.txt", angle)
    assert main(["analyze", str(tmp_path / "angle.txt"), "--unwrap", "360", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["atoms"][0]["amplitude"] == pytest.approx(25)


def test_the_daily_cycle_of_san_francisco(shared_data):
    spec = ks.analyze(ks.read(shared_data / "san_francisco_temperature.csv"))
    assert spec.oscillators.kind[0] == "modulated"
    assert spec.oscillators.harmonics[0] >= 8
    np.testing.assert_allclose(24 * spec.basis.frequency[0], 1, atol=1e-3)


@pytest.mark.parametrize("name", ["cycle_a", "cycle_b", "cycle_c", "cycle_d"])
def test_a_measured_limit_cycle_is_one_oscillator(shared_data, name):
    spec = ks.analyze(np.load(shared_data / "rijke.npz")[name], dt=1e-4)
    assert 163 < spec.oscillators.frequency[0] < 166
    assert spec.oscillators.weight[0] > 0.99 * spec.variance
    assert spec.regime != "quasi-periodic"


def test_the_mains_wander(shared_data):
    spec = ks.analyze(ks.read(shared_data / "mains.wav"))
    assert spec.oscillators.kind[0] == "wandering"
    assert spec.oscillators.frequency[0] == pytest.approx(50.009, abs=1e-3)
    assert 5 / 3 < spec.cdf(53.74) - spec.cdf(52.54) < 15
