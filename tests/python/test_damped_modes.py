"""Free decay and growth: `damped_modes`, its command and plot, and what `analyze` notices."""

import itertools
import json

import chance
import numpy as np
import pytest
from benches import damping
from scipy import integrate, optimize, signal

import koopspec as ks
from koopspec._cli import main
from koopspec._core.transient import find_transient
from koopspec._input.arrays import as_samples

TAU = 2 * np.pi
RARE = 1e-6
POLES = 1j * TAU * np.array([0.05, 0.13, 0.31]) - [0.003, 0.006, 0.01]
AMPLITUDES = np.array([1, 0.7j, -0.5 + 0.1j])


def waves(t, poles=POLES, amplitudes=AMPLITUDES):
    return np.exp(np.outer(t, poles)) @ amplitudes


def assert_poles(found, poles):
    """The table holds these poles, heaviest first, within its own errors."""
    assert len(found) == len(poles)
    # Where the noise beside a mode is low by chance, its stated errors are a quarter too small.
    reach = 1.35 * chance.sigmas(2 * len(poles))
    assert np.all(abs(found.frequency - np.imag(poles) / TAU) <= reach * found.frequency_std)
    assert np.all(abs(found.decay_rate + np.real(poles)) < reach * found.decay_rate_std)


def test_the_fit_and_its_errors_are_those_of_least_squares():
    t = np.arange(1000.0)
    poles = np.array([1j * TAU * 0.2 + 0.003, 1j * TAU * 0.07 - 0.005])
    # This noise is fixed, since the comparison needs it to be judged white.
    y = waves(t, poles, [0.1j, 1]).real + 3 + 0.05 * chance.plain_rng(0).normal(size=1000)
    found = ks.damped_modes(y)

    def model(t, offset, *figures):
        frequency, rate, amplitude, phase = np.reshape(figures, (4, -1))
        return offset + waves(t, 1j * TAU * frequency - rate, amplitude * np.exp(1j * phase)).real

    truth = [3, 0.2, 0.07, -0.003, 0.005, 0.1, 1, np.pi / 2, 0]
    best, covariance = optimize.curve_fit(model, t, y, truth)
    names = ("frequency", "decay_rate", "amplitude", "phase")
    errors = np.sqrt(np.diag(covariance))[1:]
    ours = np.concatenate([getattr(found, name) for name in names])
    assert np.all(abs(ours - best[1:]) < 0.05 * errors)
    ours = np.concatenate([getattr(found, f"{name}_std") for name in names])
    np.testing.assert_allclose(ours, errors, rtol=0.02)
    np.testing.assert_allclose(found.predict(t), model(t, *best), atol=1e-3)
    assert found.kind.tolist() == ["growing", "decaying"]
    np.testing.assert_allclose(found.residual, np.std(y - found.predict(t)), rtol=1e-3)
    np.testing.assert_allclose(found.quality, np.pi * best[1:3] / best[3:5], rtol=1e-3)
    np.testing.assert_allclose(found.damping_ratio, -poles.real / abs(poles), rtol=0.05)


@pytest.mark.parametrize("dtype", [float, complex, np.float32])
def test_a_clean_record_gives_its_modes_and_no_more(dtype):
    y = waves(np.arange(700))
    found = ks.damped_modes(y if dtype is complex else y.real.astype(dtype), dt=0.5)
    tolerance = 1e-6 if dtype is np.float32 else 1e-9
    np.testing.assert_allclose(1j * TAU * found.frequency - found.decay_rate, 2 * POLES, tolerance)
    np.testing.assert_allclose(found.mode[:, 0], AMPLITUDES, 10 * tolerance)


def test_plain_exponentials_and_a_steady_line():
    t = np.arange(600)
    y = 4 * np.exp(-0.01 * t) - 3 * np.exp(-0.05 * t) + 0.3 * np.cos(TAU * 0.2 * t)
    y += 0.01 * np.random.default_rng(1).normal(size=600)
    found = ks.damped_modes(y, false_alarm=RARE)
    assert_poles(found, [-0.01, -0.05, 1j * TAU * 0.2])
    assert found.kind.tolist() == ["decaying", "decaying", "steady"]


@chance.in_most_records(miss_rate=0.01)
def test_modes_a_third_of_a_bin_apart_are_resolved():
    poles = 1j * TAU * (0.2 + np.array([0, 0.3]) / 500) - 1 / 500
    y = waves(np.arange(500), poles, [1, 0.6j]).real
    y += 1e-4 * np.random.default_rng(2).normal(size=500)
    assert_poles(ks.damped_modes(y, false_alarm=RARE), poles)


def test_channels_with_gaps_share_their_poles():
    rng = np.random.default_rng(3)
    shapes = AMPLITUDES[:, None] * np.array([1, 2j, 0, -1e3])
    Y = waves(np.arange(800), POLES, shapes).real
    Y += 0.03 * abs(shapes[0]) * rng.normal(size=Y.shape)
    Y[rng.random(Y.shape) < 0.2] = Y[:5] = np.nan
    # Left to itself, it takes early gaps in the loud channel for a quiet start in 1 record of 300.
    found = ks.damped_modes(Y, start=0, false_alarm=RARE)
    assert_poles(found, POLES)
    np.testing.assert_allclose(found.mode, shapes, rtol=0.2)


def test_true_times_and_a_stretch():
    rng = np.random.default_rng(4)
    t = 100 + np.sort(rng.uniform(0, 700, 900))
    # A time within a thousandth of a step of the start counts as the start.
    t = t[abs(t - 150) > 1e-3]
    y = waves(t - 100).real + 0.02 * rng.normal(size=t.size)
    found = ks.damped_modes(np.where(t < 150, 9, y), t=t, start=150, false_alarm=RARE)
    assert_poles(found, POLES)
    assert found.start == t[t >= 150][0]
    late = t[t >= 150]
    np.testing.assert_allclose(found.predict(late - found.start), waves(late - 100).real, atol=0.05)


def test_growth_from_far_below_the_smallest_number():
    t = np.arange(10_000)
    y = np.exp(0.1 * (t - t[-1])) * np.cos(t) + 1e-4 * np.random.default_rng(5).normal(size=t.size)
    found = ks.damped_modes(y, false_alarm=RARE)
    assert_poles(found, [0.1 + 1j])
    assert found.predict(t[-1]) == pytest.approx(y[-1], abs=1e-3)


def test_intervals_cover_in_red_noise():
    rng = np.random.default_rng(6)
    t, pole, scores = np.arange(400), 1j * TAU * 0.06 - 0.01, []
    for _ in range(60):
        y = 40 * np.exp(pole * t).real + signal.lfilter([1], [1, -0.9], rng.normal(size=600))[200:]
        found = ks.damped_modes(y, count=1)
        scores.append((found.decay_rate[0] - 0.01) / found.decay_rate_std[0])
    low, high = chance.rms_range(60)
    # The stated errors are about 15% too large.
    assert 0.8 * low < np.sqrt(np.mean(np.square(scores))) < high


@pytest.mark.parametrize("name", damping.NOISES)
def test_noise_alone_seldom_gives_a_mode(name):
    rng = np.random.default_rng(7)
    alarms = sum(len(ks.damped_modes(damping.NOISES[name](rng, 400))) > 0 for _ in range(30))
    assert alarms <= chance.most(30, 0.03)


@pytest.mark.parametrize(("drag", "dry"), [(0.03, 0), (0, 0.002)])
def test_a_pendulum_is_one_mode_whose_rate_changes(drag, dry):
    def force(_, x):
        friction = 0.01 * x[1] + drag * x[1] * abs(x[1]) + dry * np.tanh(x[1] / 0.01)
        return x[1], -np.sin(x[0]) - friction

    t = np.arange(1500) / 8
    angle, speed = integrate.solve_ivp(force, t[[0, -1]], [0.7, 0], t_eval=t, rtol=1e-7).y
    y = angle + 0.002 * np.random.default_rng(13).normal(size=t.size)
    found = ks.damped_modes(y, dt=1 / 8, false_alarm=RARE)
    amplitude = np.arccos(np.cos(angle) - speed**2 / 2)
    rate = -np.polyfit(t, np.log(amplitude), 1, w=amplitude)[0]
    assert found.decay_rate[0] == pytest.approx(rate, rel=0.03)
    assert 0.02 * rate < found.decay_rate_std[0] < 0.3 * rate
    assert np.all(found.frequency[1:] > 2 * found.frequency[0])
    assert found.findings == ["changing_rate"]
    assert np.std(y - found.predict(t)) == pytest.approx(found.residual[0])
    assert found.residual[0] < 0.003


@pytest.mark.parametrize("before", ["quiet", "held", "driven", "square"])
def test_only_the_free_stretch_is_fitted(before):
    t, pole = np.arange(1000), 1j * TAU * 0.03 - 0.006
    ring = np.exp(pole * t).real
    pieces = {
        "quiet": [np.zeros(400), ring],
        "held": [np.zeros(100), np.linspace(0, 1, 200), np.ones(100), ring],
        "driven": [np.cos(pole.imag * np.arange(-400, 0)), ring],
        "square": [np.ones(400), ring, 1 - 0.8 * ring[:300]],
    }
    y = np.concatenate(pieces[before])
    y += 0.01 * np.random.default_rng(14).normal(size=y.size)
    found = ks.damped_modes(y, false_alarm=RARE)
    assert_poles(found, [pole])
    assert found.findings == ["free_stretch"]
    assert 400 <= found.start < 550
    assert found.mode[0, 0] == pytest.approx(np.exp(pole * (found.start - 400)), abs=0.02)
    if before == "quiet":
        assert ks.damped_modes(y, start=600).start == 600
        assert ks.analyze(y).oscillators.decay_rate[0] == pytest.approx(0.006, rel=0.03)


def test_a_sample_with_a_large_error_is_no_strike():
    rng = np.random.default_rng(20)
    t, sigma = np.arange(400) / 4, rng.choice([0.01, 0.01, 0.01, 1], 400)
    sigma[300] = 3
    y = np.exp(-0.03 * t) * np.cos(2 * t) + rng.normal(0, sigma)
    y[300] = 9
    found = ks.damped_modes(ks.Series(y, time=t, is_even=False, sigma=sigma), false_alarm=RARE)
    assert_poles(found, [2j - 0.03])
    assert found.findings == []


def test_a_bend_gives_back_the_neighbour_that_it_took_in():
    # In this fixed record, the bent line first gets a spurious one to mend it.
    records = damping.decays(chance.plain_rng([2, 5, 5]), 5, "white")
    y, poles, amplitudes = next(itertools.islice(records, 29, None))
    assert_poles(ks.damped_modes(y), poles[np.argsort(abs(amplitudes) ** 2 / poles.real)])


def test_the_steps_of_a_digitiser_make_no_modes():
    for levels in (17, 43, 100):
        y = np.round(levels * np.exp((1j * TAU * 0.039 - 0.005) * np.arange(1500)).real) / levels
        assert ks.damped_modes(y).decay_rate == pytest.approx([0.005], rel=0.02)


@chance.in_most_records(miss_rate=0.01)
def test_a_smaller_count_is_fitted_anew():
    t, poles = np.arange(500), 1j * TAU * np.array([0.1, 0.104]) - 0.008
    y = waves(t, poles, [1, 0.5]).real + 0.01 * np.random.default_rng(15).normal(size=500)
    found = ks.damped_modes(y, count=1, false_alarm=RARE)

    def model(t, offset, frequency, rate, real, imaginary):
        return offset + (complex(real, imaginary) * np.exp((1j * TAU * frequency - rate) * t)).real

    best = optimize.curve_fit(model, t, y, [0, 0.1, 0.008, 1, 0])[0]
    assert found.decay_rate == pytest.approx([best[2]], rel=0.01)


def test_count_resolves_an_overtone_that_passes_for_a_changing_rate():
    t, poles = np.arange(800), 1j * TAU * 0.01 - 0.01 * np.arange(1, 12, 2)
    y = waves(t, poles, 0.3 ** np.arange(6))
    assert ks.damped_modes(y).findings == ["changing_rate"]
    assert ks.damped_modes(y, count=3).decay_rate[:2] == pytest.approx([0.01, 0.03], rel=0.05)


def test_a_weak_mode_is_found_beside_a_strong_one_that_changes():
    t = np.arange(1024)
    y = np.exp(0.05j * t - 0.01 * t - (t / 150) ** 2) + 0.005 * np.exp(0.6j * t - 0.01 * t)
    y += 1e-4 * np.random.default_rng(16).normal(size=(1024, 2)) @ [1, 1j]
    found = ks.damped_modes(y, false_alarm=RARE)
    *strong, weak = TAU * found.frequency
    assert weak == pytest.approx(0.6, abs=1e-3)
    # In 1 record of 20 a series of overlapping modes stands for the strong one.
    assert strong == pytest.approx([0.05] * len(strong), abs=1e-3 if len(strong) == 1 else 0.04)


def test_a_resonance_that_noise_drives_is_left_to_analyze():
    rng = chance.plain_rng(17)
    found = ks.damped_modes(damping.resonance(rng, 2000, 0.2, 0.01) + 0.1 * rng.normal(size=2000))
    assert (len(found), found.findings) == (0, ["driven_resonance"])


@chance.in_most_records(miss_rate=0.01)
def test_a_glitch_at_the_end_of_a_decay_is_no_growth():
    y = waves(np.arange(1000)).real + 1e-3 * np.random.default_rng(18).normal(size=1000)
    y[-6:] += 0.2 * (-0.5) ** np.arange(6)[::-1]
    assert ks.damped_modes(y, false_alarm=RARE).kind.tolist() == ["decaying"] * 3


def test_count_is_obeyed():
    y = waves(np.arange(500)).real + 0.05 * np.random.default_rng(8).normal(size=500)
    assert ks.damped_modes(y, count=1).frequency == pytest.approx([0.05], abs=1e-3)
    assert len(ks.damped_modes(y, count=5)) == 5


def test_a_plain_exponential_is_no_slow_oscillation():
    # In this fixed record the search leaves the fast one just off frequency 0.
    rng, t = chance.plain_rng(np.random.SeedSequence(1, spawn_key=[11178])), np.arange(600)
    y = 4 * np.exp(-0.01 * t) - 3 * np.exp(-0.05 * t) + 0.3 * np.cos(TAU * 0.2 * t)
    found = ks.damped_modes(y + 0.01 * rng.normal(size=600), false_alarm=RARE)
    assert found.frequency[:2].tolist() == [0, 0]
    assert found.decay_rate_std[1] < 1e-3


def test_a_constant_record_has_no_mode():
    found = ks.damped_modes(np.full(20, 2.0))
    assert len(found) == 0
    assert found.predict([0, 30]).tolist() == [2, 2]
    assert "0 damped modes" in repr(found)


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        (5, {}, "at least 8 samples"),
        (20, {"count": 5}, "use 1 to 4"),
        (20, {"count": 0}, "count"),
        (20, {"false_alarm": 1}, "false_alarm"),
        (20, {"t": np.arange(19)}, "one time each"),
        (20, {"t": -np.arange(20)}, "rise"),
        (20, {"t": np.arange(20), "dt": 1}, "leave one of them out"),
    ],
)
def test_bad_input_is_refused(size, options, message):
    with pytest.raises(ValueError, match=message):
        ks.damped_modes(np.cos(np.arange(size)), **options)


def test_the_command_writes_json_arrays_and_a_plot(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    t = np.arange(600)
    table, arrays, figure = (tmp_path / name for name in ("y.csv", "out.npz", "poles.png"))
    np.savetxt(table, np.c_[t / 10, waves(t).real], delimiter=",", header="time,x", comments="")
    flags = ["--start", "10", "--json", "--output", str(arrays), "--plot", str(figure)]
    assert main(["damped", str(table), *flags]) == 0
    printed = json.loads(capsys.readouterr().out)
    np.testing.assert_allclose(printed["decay_rate"], -10 * POLES.real)
    np.testing.assert_allclose(np.load(arrays)["mode"][:, 0], AMPLITUDES * np.exp(100 * POLES))
    assert printed["start"] == 10
    assert figure.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("lifetimes", [3, 12, -8])
def test_analyze_names_decay_and_growth_beside_an_atom(lifetimes):
    t = np.arange(3000)
    rate = lifetimes / 3000
    y = np.exp(-rate * t + min(lifetimes, 0)) * np.cos(TAU * 0.11 * t) + 0.05 * np.cos(2 * t)
    spec = ks.analyze(y + 0.003 * np.random.default_rng(9).normal(size=3000), false_alarm=RARE)
    kind, table = "decaying" if rate > 0 else "growing", spec.oscillators
    assert table.kind[:2].tolist() == [kind, "steady"]
    # The noise may have a peak of its own.
    assert table.weight[2:].sum() < 0.1 * 0.003**2
    assert abs(table.decay_rate[0] - rate) < chance.sigmas() * table.decay_rate_std[0]
    assert spec.atoms.frequency == pytest.approx([2 / TAU], abs=1e-5)
    assert spec.findings == [kind]
    assert spec.cdf(0.15) == pytest.approx(table.weight[0], rel=0.5)


@pytest.mark.parametrize(("harmonic_lifetimes", "kind"), [(0, "modulated"), (2.4, "decaying")])
def test_a_fading_line_is_a_free_mode_only_if_its_harmonic_fades_too(harmonic_lifetimes, kind):
    u = np.arange(3000) / 3000
    y = np.exp(-1.2 * u) * np.cos(TAU * 130.3 * u)
    y += 0.2 * np.exp(-harmonic_lifetimes * u) * np.cos(2 * TAU * 130.3 * u + 1)
    spec = ks.analyze(y + 0.05 * np.random.default_rng(19).normal(size=3000), false_alarm=RARE)
    assert spec.oscillators.kind[0] == kind


def test_analyze_finds_the_doublets_of_a_bell():
    u = np.arange(3000) / 3000
    cycles, amplitudes = np.array([200, 700, 203, 703.5]), [1, 0.8, 0.45j, 0.3]
    y = waves(u, 1j * TAU * cycles - 2, amplitudes).real
    y += 0.003 * np.random.default_rng(22).normal(size=3000)
    table = ks.analyze(y, false_alarm=RARE).oscillators
    assert table.kind.tolist() == ["decaying"] * 4
    assert 3000 * table.frequency == pytest.approx(cycles, abs=0.01)


def test_analyze_does_not_call_a_brief_ring_down_outliers():
    y = waves(np.arange(20_000)).real + 1e-3 * np.random.default_rng(10).normal(size=20_000)
    spec = ks.analyze(y, false_alarm=RARE)
    table = spec.oscillators
    assert table.kind[:3].tolist() == ["decaying"] * 3
    np.testing.assert_allclose(table.decay_rate[:3], -POLES.real, rtol=0.01)
    # The noise may have a peak of its own, since false_alarm governs only atoms.
    assert table.weight[3:].sum() < 0.1 * 1e-3**2
    assert spec.findings == ["decaying"]


def test_analyze_does_not_take_a_chirp_or_a_saturation_for_growth():
    t = np.arange(3000) / 3000
    chirp = np.exp(-3 * t) * np.cos(TAU * (300 * t + 40 * t**2))
    saturation = np.cos(TAU * 300 * t) / np.sqrt(1 + np.exp(-40 * (t - 0.5)))
    for y in (chirp, saturation):
        assert not {"decaying", "growing"} & set(ks.analyze(y).oscillators.kind)


def test_a_record_has_not_settled_while_something_small_grows():
    t = np.arange(4000)
    settled = (
        np.exp(-t / 100) + np.cos(0.3 * t) + 1e-7 * np.random.default_rng(11).normal(size=4000)
    )
    growing = settled + 1e-4 * np.exp((t - 4000) / 300) * np.cos(1.1 * t)
    assert find_transient(as_samples(settled, 0).view())[1]
    assert not find_transient(as_samples(growing, 0).view())[1]


def test_noise_at_nyquist_is_no_growth():
    # In this fixed record the power at Nyquist ends high, as a real value does more often.
    rng, t = chance.plain_rng(np.random.SeedSequence(0, spawn_key=[405])), np.arange(1200)
    y = np.cos(0.2 * np.pi * t) + 0.1 * rng.standard_normal(1200)
    assert find_transient(as_samples(y[360:], 0).view()) == (0, True)


def test_dmd_says_when_standing_waves_need_a_delay():
    t = np.arange(500)[:, None]
    Y = np.cos(TAU * t * [0.007, 0.02, 0.029]) @ np.random.default_rng(12).normal(size=(3, 3))
    assert ks.dmd(Y).findings == ["needs_delays"]
    assert ks.dmd(Y, delays=2).findings == []
    assert ks.dmd(np.exp(1j * t * [0.1, 0.3])).findings == []
