"""Samples at their true times, against dense formulas and records with known answers."""

import io
import pickle
from pathlib import Path

import chance
import numpy as np
import pandas as pd
import pytest
from benches import true_times as bench

import koopspec as ks
from koopspec._cli import main
from koopspec._core.analysis import nonuniform_power


def star(count=200, kind="seasonal", is_red=False, seed=0):
    """A line at 0.2381 a day, of amplitude 2 and phase 1."""
    rng = np.random.default_rng(seed)
    t, sigma = bench.stamps(kind, count, rng), rng.uniform(0.25, 0.75, count)
    y = 2 * np.cos(2 * np.pi * 0.2381 * (t - t[0]) + 1) + bench.noise(t, sigma, is_red, rng)
    return t, y, sigma


def analyze(*args, **options):
    return ks.analyze(*args, false_alarm=1e-6, **options)


def test_the_transform_matches_direct_sums():
    rng = np.random.default_rng(0)
    t, x = np.sort(rng.uniform(-3000, 3000, 300)), rng.standard_normal(300)
    j = np.r_[0, 8192, rng.integers(8192, size=500)]
    direct = np.abs(np.exp(-2j * np.pi * np.outer(j, t) / 16384) @ x)
    fast = np.sqrt(nonuniform_power(t, x, 16384)[j])
    np.testing.assert_allclose(fast, direct, atol=1e-6 * np.abs(x).sum())


@pytest.mark.parametrize("kind", bench.STAMPS)
@pytest.mark.parametrize("is_red", [False, True])
def test_noise_seldom_gives_an_atom(kind, is_red):
    assert bench.false_atoms(kind, 60, is_red, 40) <= chance.most(40, 0.02)


def test_the_errors_are_true_in_red_noise():
    errors = bench.errors("seasonal", 200, True, 60)
    low, high = chance.rms_range(len(errors))
    assert len(errors) > 55
    assert all(0.9 * low < rms < 1.1 * high for rms in np.sqrt(np.mean(errors**2, axis=0)))


def test_weak_lines_are_found_as_by_the_oracle():
    ours, oracle = bench.weak_lines("random", 150, True, 50, gain=22)
    assert ours > oracle - 0.25
    assert oracle > 0.5


def test_order_and_the_size_of_the_dates_change_nothing():
    t, y, sigma = star()
    spec = analyze(y, t=t, sigma=sigma)
    order = np.random.default_rng(1).permutation(len(t))
    other = analyze(y[order], t=(t - t[0])[order], sigma=7 * sigma[order])
    assert (spec.start, spec.stop, other.start) == (t[0], t[-1], 0)
    np.testing.assert_allclose(other.atoms.frequency, spec.atoms.frequency, rtol=1e-9)
    np.testing.assert_allclose(other.atoms.mode, spec.atoms.mode, rtol=1e-6)
    assert abs(spec.atoms.phase[0] - 1) < 0.3


def test_a_family_with_a_trend_is_predicted_to_rounding():
    def signal(t):
        phase = 2 * np.pi * 1.7345 * t
        return 5 + 0.002 * t + sum(np.cos(k * phase + k) / k**2 for k in range(1, 6))

    t = np.random.default_rng(0).uniform(0, 300, 150)
    spec = pickle.loads(pickle.dumps(analyze(signal(t), t=t, detrend=1, max_frequency=10)))
    assert spec.regime == "periodic"
    assert spec.atoms.combination.ravel().tolist() == [1, 2, 3, 4, 5]
    later = np.linspace(300, 400, 50)
    np.testing.assert_allclose(spec.predict(later), signal(later), atol=1e-7)


def test_harmonics_too_weak_alone_are_found_as_a_family():
    rng, found = np.random.default_rng(0), 0
    for _ in range(6):
        t = bench.stamps("random", 600, rng)
        # Each gains 10 in log-likelihood, and the search asks for 23.
        y = 0.26 * sum(np.cos(2 * np.pi * 0.1234 * k * t) for k in range(1, 16))
        spec = analyze(y + rng.standard_normal(600), t=t, max_frequency=2)
        harmonics = spec.atoms.frequency / 0.1234
        assert harmonics == pytest.approx(np.round(harmonics), abs=0.01)
        found += len(harmonics) >= 2
    assert found >= chance.fewest(6, 0.975)


def test_known_lines_survive_the_rejection_of_others():
    rng = np.random.default_rng(0)
    t = (rng.choice(250, 80, replace=False)[:, None] + np.linspace(0, 0.1, 8)).ravel()
    y = np.repeat(rng.normal(0, 0.05, 80), 8) + rng.normal(0, 0.005, len(t))
    known = np.array([0.467, 0.658, 0.934, 1.125, 0.191])
    y += np.cos(2 * np.pi * np.outer(t, known)) @ [0.3, 0.15, 0.04, 0.02, 0]
    found = ks.analyze(y, t=t, known=known, max_frequency=5).atoms.frequency
    assert found[:2] == pytest.approx(known[:2])


def test_the_error_of_a_frequency_reaches_the_likely_fringes():
    errors = bench.errors("seasonal", 50, True, 100)[:, 0]
    assert np.sum(np.abs(errors) > 1.96) <= chance.most(len(errors), 0.07)


def test_the_average_and_its_error_allow_for_red_noise():
    errors = []
    for seed in range(30):
        t, y, sigma = star(300, "random", True, seed)
        average = analyze(y + 5, t=t, sigma=sigma, max_frequency=0.5).average
        errors.append((average.value - 5) / average.std)
    low, high = chance.rms_range(len(errors))
    assert 0.9 * low < np.sqrt(np.mean(np.square(errors))) < 1.2 * high
    assert analyze(np.full(len(t), 5.0), t=t).average.interval() == (5, 5)


def test_complex_channels_with_gaps_give_their_mode():
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 100, 120))
    y = np.outer(np.exp(-2j * np.pi * 1.3 * (t - t[0])), [1, 2j]) + 0.01 * rng.normal(size=(120, 2))
    y[5:20, 1] = np.nan
    spec = analyze(y, t=t)
    assert spec.atoms.frequency == pytest.approx([-1.3], abs=1e-4)
    np.testing.assert_allclose(spec.atoms.mode, [[1, 2j]], atol=0.02)


def test_each_group_has_its_offset():
    t, y, sigma = star()
    groups = np.where(np.arange(len(t)) < 70, "old", "new")
    spec = analyze(y + 30 * (groups == "old"), t=t, sigma=sigma, groups=groups)
    assert spec.atoms.amplitude == pytest.approx([2], abs=0.3)
    assert abs(spec.mean) < 0.4
    offset = next(note for note in spec.notes if note.startswith("Group 1"))
    assert float(offset.split()[4]) == pytest.approx(30, abs=0.6)


def test_known_lines_are_tested_or_bounded():
    t, y, sigma = star(is_red=True)
    spec = analyze(y, t=t, sigma=sigma, known=[0.2381, 31.7])
    assert spec.atoms.frequency == pytest.approx([0.2381], rel=1e-12)
    assert spec.undetected.frequency == pytest.approx([31.7])
    assert spec.undetected.amplitude_bound[0] < 0.6


def test_the_density_is_that_of_the_red_noise():
    t, y, sigma = star(4000, "random", True)
    spec = analyze(y, t=t, sigma=sigma, max_frequency=2)
    f, tau = np.array([0.005, 0.03, 0.1]), bench.TIME_CONSTANT
    misses = np.log(spec.density(f) * (1 + (2 * np.pi * f * tau) ** 2) / (4 * tau))
    # They scatter by 0.1, 0.05 and 0.05, about means of up to 0.05.
    assert np.all(abs(misses) < [0.55, 0.3, 0.33])
    assert spec.cdf(2) == pytest.approx(spec.variance, rel=0.1)


def test_a_resonance_is_a_peak_and_no_atom():
    rng = np.random.default_rng(0)
    t, pole = np.sort(rng.uniform(0, 1000, 1500)), -0.03 + 2j * np.pi * 0.4
    state = [0j]
    for step, kick in zip(np.diff(t), rng.normal(size=(1499, 2)) @ [1, 1j], strict=True):
        state.append(state[-1] * np.exp(pole * step) + kick * np.sqrt(-np.expm1(-0.06 * step)))
    spec = analyze(np.real(state) + 0.2 * rng.normal(size=1500), t=t, max_frequency=2)
    assert len(spec.atoms) == 0
    assert spec.peaks.frequency[0] == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize("kind", ["resonance", "wandering", "modulated"])
def test_oscillators_are_told_apart(kind):
    # Each is right in over 85% of records, so five misses have a chance under 1e-4.
    found = (bench.oscillator(kind, np.random.default_rng(seed)).oscillators for seed in range(5))
    assert any(list(each.kind) == [kind] for each in found)


def test_a_delayed_cadence_keeps_its_amplitude_and_tells_a_line_above_nyquist():
    t = 0.0204336 * np.arange(18_000)
    t += 200 / 86_400 * np.sin(2 * np.pi * t / 365.25)
    y = np.sin(2 * np.pi * 21.399 * t) + 0.5 * np.sin(2 * np.pi * 31.2 * t)
    y += np.random.default_rng(0).normal(0, 0.01, len(t))
    atoms = analyze(pd.Series(y, pd.Index(t, name="time"))).atoms
    assert atoms.frequency == pytest.approx([21.399, 31.2], abs=1e-5)
    assert atoms.amplitude == pytest.approx([1, 0.5], abs=1e-3)


def test_a_close_alias_is_named():
    rng = np.random.default_rng(0)
    # So little scatter leaves the choice to the prior, which takes the lower alias.
    t = np.sort(rng.choice(300, 100, replace=False)) + rng.uniform(-1e-5, 1e-5, 100)
    spec = analyze(np.sin(2 * np.pi * 0.3 * t) + rng.normal(0, 0.3, 100), t=t, max_frequency=0.9)
    assert spec.atoms.frequency == pytest.approx([0.3], abs=1e-3)
    rival = spec.notes[spec.findings.index("rival_alias")].split("a line at ")[1].split()[0]
    assert float(rival) == pytest.approx(0.7, abs=1e-3)


def test_the_search_widens_to_reach_the_harmonics():
    rng = np.random.default_rng(0)
    t = np.sort(rng.choice(400, 200, replace=False)) + rng.uniform(-0.15, 0.15, 200)
    y = sum(np.sin(2 * np.pi * 3.456 * k * t) / k for k in range(1, 7)) + rng.normal(0, 0.01, 200)
    assert analyze(y, t=t).atoms.frequency == pytest.approx(3.456 * np.arange(1, 7), abs=1e-3)


def test_a_slow_swing_and_the_rhythm_of_the_sampling_get_notes():
    t, y, sigma = star()
    slow = analyze(y + 9 * np.sin(2 * np.pi * 1.2 * (t - t[0]) / np.ptp(t)), t=t, max_frequency=0.4)
    period = slow.notes[slow.findings.index("few_periods")].split()[4]
    assert float(period) == pytest.approx(np.ptp(t) / 1.2, rel=0.2)
    daily = analyze(y + 30 * np.sin(2 * np.pi * t), t=t, sigma=sigma, max_frequency=1.2)
    assert "sampling_rhythm" in daily.findings


def test_even_stamps_give_the_atoms_of_the_grid():
    rng = np.random.default_rng(0)
    y = np.sin(0.7 * np.arange(500)) + rng.standard_normal(500)
    grid, timed = analyze(y, 0.25).atoms, analyze(y[::-1], t=2.45e6 - 0.25 * np.arange(500)).atoms
    np.testing.assert_allclose(timed.mode, grid.mode, rtol=1e-9)
    np.testing.assert_allclose(timed.frequency, grid.frequency, rtol=1e-9)


def test_errors_on_a_grid_uncover_a_line():
    rng = np.random.default_rng(0)
    sigma = np.where(rng.uniform(size=500) < 0.3, 30, 0.5)
    spec = analyze(np.sin(0.7 * np.arange(500)) + rng.normal(0, sigma), 0.5, sigma=sigma)
    assert spec.atoms.frequency == pytest.approx([0.7 / np.pi], abs=1e-3)
    assert spec.frequencies[-1] == pytest.approx(1)
    assert "lie on a grid" in spec.notes[0]


def test_damped_modes_weigh_the_samples():
    rng = np.random.default_rng(0)
    t, sigma = np.sort(rng.uniform(0, 100, 400)), rng.choice([0.01, 0.01, 1], 400)
    y = np.exp(-0.03 * t) * np.cos(2 * t) + rng.normal(0, sigma)
    found = ks.damped_modes(ks.Series(y, time=t, is_even=False, sigma=sigma), count=1)
    assert found.decay_rate == pytest.approx([0.03], abs=8e-4)


def test_dates_need_no_argument():
    # Stamps within 0.1 of whole days may count as an even grid with gaps, so these scatter further.
    rng = np.random.default_rng(1)
    t = star()[0] + rng.uniform(-0.25, 0.25, 200)
    y = 2 * np.cos(2 * np.pi * 0.2381 * (t - t[0]) + 1) + rng.normal(0, 0.5, 200)
    dates = np.datetime64("2020-01-01", "us") + ((t - t[0]) * 86_400e6).astype("m8[us]")
    spec = analyze(pd.Series(y, dates), stop=dates[150])
    assert (spec.time_unit, spec.samples, spec.start) == ("day", 151, dates[0])
    assert spec.atoms.frequency == pytest.approx([0.2381], abs=3e-4)
    assert np.std(y - spec.predict(dates)) < 0.8
    (each,) = ks.analyze_each(y[:151, None], t=dates[:151], false_alarm=1e-6)
    assert each.atoms.frequency == pytest.approx(spec.atoms.frequency)


def test_a_history_is_fitted_to_its_rows():
    t = np.cumsum(1 + 0.45 * np.sin(np.arange(4000) / 90))
    lines = 5 * np.sin(2 * np.pi * 0.031 * t) + np.sin(2 * np.pi * 0.33 * t)
    # The second lies far above the trusted band, and up to 5% of records keep its artefacts. So
    # four are tried.
    records = lines + np.random.default_rng(0).normal(0, 1e-3, (4, len(t)))
    y = next(y for y in records if len(analyze(y, t=t).atoms) == 2)
    text = "time,y\n" + "\n".join(f"{a:.12g},{b:.12g}" for a, b in zip(t, y, strict=True))
    series = ks.read(io.StringIO(text))
    for spec in analyze(series), analyze(y, t=t):
        assert series.is_even
        assert "resampled" in spec.findings
        assert spec.atoms.amplitude == pytest.approx([5, 1], abs=5e-4)
    series.values[:] *= 2
    assert analyze(series).atoms.amplitude[0] == pytest.approx(10, abs=0.01)


def test_the_command_takes_errors_and_groups(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    t, y, sigma = star()
    t[11] = t[10]
    y[11], sites = y[10] + 0.1, np.where(np.arange(len(t)) % 3, "keck", "$lick")
    table = {"BJD": t, "rv": y + 9 * (sites == "keck"), "err": sigma, "tel": sites}
    pd.DataFrame(table).sample(frac=1, random_state=0).to_csv("star.csv", index=False)
    flags = "--sigma err --groups tel --max-frequency 1 --fold f.png --predict p.csv --ahead 2"
    assert main(["analyze", "star.csv", *flags.split()]) == 0
    assert "200 samples over" in capsys.readouterr().out
    assert Path("f.png").stat().st_size
    predicted = pd.read_csv("p.csv")
    assert len(predicted) == 202
    assert predicted["time"][:200].to_numpy() == pytest.approx(t, abs=1e-7)
    series = ks.read("star.csv", sigma="err", groups="tel")
    spec = analyze(series)
    assert not series.is_even
    assert spec.atoms.amplitude == pytest.approx([2], abs=0.3)
    (ax,) = ks.plot.folded(spec, series).axes
    phase, shown = np.hstack([bars.lines[0].get_data() for bars in ax.containers])
    assert np.std(shown - 2 * np.cos(2 * np.pi * phase + 1)) < 0.75


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *(
            ({"sigma": np.r_[1, 1, bad, np.ones(197)]}, "sigma is .* at index 2")
            for bad in (0, -1, np.nan, np.inf)
        ),
        ({"sigma": np.ones(3)}, "shape"),
        ({"t": np.r_[np.nan, np.arange(199.0)]}, "row 0 is nan"),
        ({"t": np.ones(200)}, "2 different times"),
        ({"t": np.arange(5)}, "one time each"),
        ({"groups": np.arange(200)}, "fewer groups"),
        ({"max_frequency": 1e6}, "the limit is 2e"),
        ({"max_frequency": 1e-9}, "nothing to search"),
        ({"max_frequency": -1}, "above 0"),
        ({"max_frequency": 1, "known": [2]}, "above max_frequency"),
        ({"dt": 2}, "leave one of them out"),
        ({"order": 10}, "leave it out"),
    ],
)
def test_bad_input_is_refused(change, message):
    t, y, _ = star()
    with pytest.raises(ValueError, match=message):
        ks.analyze(y, **{"t": t, **change})
