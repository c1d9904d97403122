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
    assert spec.summary.startswith("A wandering oscillator at 0.08")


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


def test_fringes_that_cannot_be_told_apart_get_a_note():
    rng, n = np.random.default_rng(7), np.arange(20_000)
    y = np.where(abs(n - 10_000) > 9850, np.cos(0.9 * n) * 2 + rng.normal(size=n.size), np.nan)
    assert "rival_frequency" in ks.analyze(y).findings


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
