"""The long-time average, the Monitor, and modes under adaptive steps."""

import json
import pickle
from pathlib import Path

import chance
import numpy as np
import pytest
from benches import stopping

import koopspec as ks

DATA = Path(__file__).parent / "data"


def uneven_times(rng, count):
    return np.cumsum(rng.uniform(0.5, 1.5, count))


def wave(t):
    return 2 + np.cos(0.011 * t) + 0.3 * np.sin(0.0173 * t)


def fed(t, y, **options):
    monitor = ks.Monitor(np.size(y[0]), **options)
    monitor.update(t, y)
    return monitor


def errors_of(history):
    return history.values - wave(history.start + history.dt * np.arange(len(history.values)))


@pytest.mark.parametrize("name", ["Red noise, 20 correlation times", "Under tones, 50"])
def test_the_interval_covers_the_mean_and_is_not_wide(name):
    covered, width = stopping.coverage(*stopping.COVERAGE_CASES[name], records=200)
    assert covered >= chance.fewest(200, 0.92)
    assert 0.8 < width < 1.5


@pytest.mark.parametrize("channels", [3, 18])
@pytest.mark.parametrize("is_complex", [False, True])
def test_the_average_is_that_of_what_the_atoms_leave(is_complex, channels):
    rng, n = np.random.default_rng(0), np.arange(5003)
    y = np.exp(0.0123j * n)[:, None] * [1, 2j, 0] + [5, -1j, 7]
    y = (y if is_complex else y.real) + [0.01, 0.02, 0] * rng.standard_normal((len(n), 3))
    y = np.column_stack([y, rng.standard_normal((len(n), channels - 3)) / 100])
    y[rng.random(len(n)) < 0.2, 0] = y[100:900, 1] = np.nan
    spec = ks.analyze(y)
    lines = np.exp(2j * np.pi * np.outer(n, spec.atoms.frequency)) @ spec.atoms.mode
    rest = y - (lines if is_complex else lines.real)
    np.testing.assert_allclose(spec.average.value, np.nanmean(rest, axis=0), atol=1e-11)
    # An error scatters by 12%, but chance correlations double or halve it in 1 record of 2000. The
    # tone would make it over ten times as large.
    ratios = spec.average.std[:2] / ([0.01, 0.02] / np.sqrt(4100))
    assert np.all((ratios > 0.3) & (ratios < 3.5))
    assert spec.average.std[2] < 1e-14
    assert ks.analyze(np.asfortranarray(y)).average.value == pytest.approx(spec.average.value)


def test_the_interval_is_students_and_is_saved(tmp_path):
    from scipy import stats

    y = stopping.red_noise(np.random.default_rng(1), 2000, 10)
    spec = ks.analyze(y)
    average = spec.average
    expected = stats.t.interval(0.9, average.dof, average.value, average.std)
    assert average.interval(0.9) == pytest.approx(expected)
    spec.save(tmp_path / "a.kspec")
    assert vars(ks.Spectrum.load(tmp_path / "a.kspec").average) == vars(average)
    assert spec.to_dict()["average"]["high"] == average.interval()[1]
    assert vars(ks.analyze_each(np.column_stack([y, y]))[1].average) == vars(average)
    old = ks.Spectrum.load(DATA / "spectrum-v1.kspec")
    np.testing.assert_array_equal(old.average.value, old.mean)
    assert np.isnan(old.average.interval()).all()


@pytest.mark.parametrize("spread", [0.5, 0.99])
def test_a_sample_is_the_fit_of_the_highest_degree_that_at_most_doubles_noise(spread):
    rng = chance.plain_rng(9)
    t = np.cumsum(rng.uniform(1 - spread, 1 + spread, 400))
    y = rng.standard_normal((400, 5))
    many, one = fed(t, y).history(-np.inf), fed(t, y[:, 0]).history(-np.inf)
    np.testing.assert_allclose(one.values, many.values[:, 0], atol=1e-12)
    degrees = set()
    for n in range(20, len(one.values) - 20):
        time = one.start + n * one.dt
        near = np.searchsorted(t, time) + np.arange(-8, 8)
        basis = np.polynomial.legendre.legvander((np.r_[time, t[near]] - t[near].mean()) / 8, 15)
        at_nodes, triangle = np.linalg.qr(basis[1:])
        at_time = np.linalg.solve(triangle.T, basis[0])
        terms = np.sum(np.cumsum(at_time**2) <= 2)
        degrees.add(terms - 1)
        fit = at_time[:terms] @ at_nodes[:, :terms].T @ y[near]
        np.testing.assert_allclose(many.values[n], fit, atol=1e-7)
    assert {13, 14, 15} <= degrees


def test_even_steps_are_kept_as_they_are():
    y = np.random.default_rng(2).standard_normal((1000, 2))
    history = fed(3 + 0.25 * np.arange(1000), y).history(-np.inf)
    assert (history.start, history.dt, history.band) == (3, 0.25, 2)
    np.testing.assert_array_equal(history.values, y)


def test_thinning_keeps_the_band_and_stops_what_lies_beyond():
    t = np.arange(20_000.0)
    history = fed(t, wave(t) + np.cos(0.15 * t) + np.cos(2 * t), capacity=1024).history(-np.inf)
    assert (history.dt, history.band) == (32, 0.4 / 32)
    assert len(history.values) > 500
    assert np.abs(errors_of(history)).max() < 1e-6


@pytest.mark.parametrize(
    "steps",
    [
        np.minimum(1e-9 * 1.2 ** np.minimum(np.arange(9000), 200), 1),
        np.repeat([1, 0.01, 3, 0.2], 3000),
        np.geomspace(3, 0.01, 20_000),
        np.exp(2 * np.sin(np.arange(20_000) / 300)) / 3,
    ],
    ids=["ramp", "jumps", "shrinking", "swinging"],
)
def test_the_grid_follows_the_steps(steps):
    t = np.cumsum(steps)
    history = fed(t, wave(t), capacity=4096).history(-np.inf)
    assert len(history.values) * history.dt > 0.9 * t[-1]
    assert np.abs(errors_of(history)).max() < 1e-4


@pytest.mark.parametrize("back", [1, 30, 400, 5000, 19_950, 20_000])
def test_new_values_replace_the_old_when_time_turns_back(back):
    t = uneven_times(np.random.default_rng(3), 30_000)
    turn = 20_000 - back
    monitor = fed(t[:20_000], np.where(t < t[turn], wave(t), 1e6)[:20_000], capacity=2048)
    monitor.update(t[turn:], wave(t[turn:]))
    errors = errors_of(monitor.history(-np.inf))
    assert np.nanmax(np.abs(errors)) < 1e-5
    assert np.isfinite(errors).sum() > 800
    assert back > 1000 or np.isfinite(errors).all()


def test_a_leap_in_time_is_a_hole():
    t = np.r_[0:3000, 3500:6000].astype(float)
    history = fed(t, wave(t)).history(-np.inf)
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(history.values)), np.arange(3000, 3500))
    assert not fed(np.r_[t, 1e15 + t], np.ones(2 * len(t))).status(1.0).has_blown_up


@pytest.mark.parametrize("noise", [0, 0.1])
def test_atoms_match_those_of_the_stored_history(noise):
    # The two weigh the noise differently, and so differ by about half a standard error.
    assert max(stopping.atom_errors(np.random.default_rng(4), 5000, noise)) < (3 if noise else 1)


def test_runs_stop_in_time_with_the_truth_within_the_tolerance():
    found = stopping.stops(*stopping.STOP_CASES["Red noise, 100"], records=10)
    assert found.within >= chance.fewest(10, 0.92)
    assert 0.5 < found.length < 2.5


@pytest.mark.parametrize("beneath", [0, 1e-3])
def test_a_plateau_with_an_instability_has_not_settled(beneath):
    t = np.arange(12_000.0)
    amplitude = 1 / np.sqrt(1 + np.exp(-0.008 * (t - 7000)))
    y = 1.2 + np.exp(-t / 60) + 0.1 * amplitude**2 + 0.3 * amplitude * np.cos(0.1 * t)
    asked = stopping.until_converged(t, y, 0.005)
    assert "growing" in {state.stage for _, state in asked}
    assert asked[-1][0] > 8000
    assert asked[-1][1].average.value == pytest.approx(1.3, abs=0.005)
    # A steady tone does not hide it.
    hidden = fed(t[:5500], (y + beneath * np.cos(0.7 * t))[:5500])
    assert not hidden.status(0.005).is_settled


def test_a_steady_state_converges_and_a_drift_does_not():
    t = np.arange(6000.0)
    steady = fed(t, 3 + np.exp(-t / 50)).status(1e-6)
    assert steady.is_converged
    assert steady.average.value == pytest.approx(3, abs=1e-12)
    drifting = fed(t, 3 + 1e-9 * t).status(1.0)
    assert not drifting.is_settled
    assert drifting.time_needed == np.inf


def test_the_time_needed_follows_the_tolerance():
    monitor = fed(np.arange(20_000), 5 + np.random.default_rng(5).standard_normal(20_000))
    state = monitor.status(1.96 / np.sqrt(2e6))
    if state.is_settled:
        # The time goes as the square of the error, which may be off by a factor of 3.
        ratio = state.average.std * np.sqrt(state.stop - state.start)
        assert 0.3 < ratio < 3.5
        assert 0.9 < state.time_needed / (2e6 * ratio**2) < 1.3
    assert monitor.status(relative=0.02).is_converged == state.is_settled
    assert json.loads(json.dumps(state.to_dict()))["stage"] == state.stage


@pytest.mark.parametrize("value", [np.nan, np.inf, np.ma.masked])
def test_a_blow_up_holds_until_time_turns_back(value):
    t = np.arange(5000.0)
    monitor = fed(t, wave(t))
    monitor.update(5000, value)
    monitor.update(5001.0, 2.0)
    state = monitor.status(1.0)
    assert (state.stage, state.stop, state.is_converged) == ("blown up", 5000, False)
    with pytest.raises(ValueError, match="blew up at the time 5000"):
        monitor.analyze()
    monitor.update(4999.5, wave(4999.5))
    assert monitor.status(1.0).is_converged


def test_a_resumed_monitor_gives_the_same_bits(tmp_path):
    rng = np.random.default_rng(6)
    t = uneven_times(rng, 6000)
    t, y = stopping.with_rejections(rng, t, wave(t)[:, None] + rng.standard_normal((6000, 2)))
    whole, resumed = ks.Monitor(2, capacity=1024), ks.Monitor(2, capacity=1024)
    for piece in np.array_split(np.arange(len(t)), 12):
        whole.update(t[piece], y[piece])
        for n in piece:
            resumed.update(t[n], y[n])
        assert resumed.status(0.01).to_dict() == whole.status(0.01).to_dict()
        resumed.save(tmp_path / "run")
        resumed = pickle.loads(pickle.dumps(ks.Monitor.load(tmp_path / "run"))).copy()
    assert resumed.to_bytes() == whole.to_bytes()
    assert resumed.analyze().to_dict() == whole.analyze().to_dict()


def test_stored_checkpoints_open_and_damaged_ones_do_not():
    data = (DATA / "monitor-v1.kmonitor").read_bytes()
    assert np.abs(errors_of(ks.Monitor.from_bytes(data).history(-np.inf))).max() < 1e-8
    for damaged, words in [(data[:-1], "truncated"), (data[:200] + b"?" + data[201:], "corrupt")]:
        with pytest.raises(ValueError, match=words):
            ks.Monitor.from_bytes(damaged)
    with pytest.raises(ValueError, match="open it as a Monitor"):
        ks.ModeAccumulator.from_bytes(data)
    modes = ks.ModeAccumulator.load(DATA / "modes-v2.kmodes").modes()
    np.testing.assert_allclose(modes.mode, [[1]], atol=1e-6)


def test_bad_input_to_a_monitor_changes_nothing():
    monitor = ks.Monitor(2)
    assert monitor.status(1).stage == "starting"
    for call, words in [
        (lambda: monitor.update(0.0, 1.0), "2 channel"),
        (lambda: monitor.update([0, 1], [1, 2]), "shape"),
        (lambda: monitor.update([0, np.nan], np.ones((2, 2))), "finite"),
        (lambda: monitor.update(0, [1j, 2]), "real values"),
        (lambda: monitor.status([1, 2, 3]), "3 value"),
        (lambda: monitor.status(-1), "tolerance=-1"),
        (monitor.analyze, "too few"),
        (lambda: ks.Monitor(capacity=10), "capacity=10"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    assert monitor.count == 0


@pytest.mark.parametrize("dtype", [float, complex])
def test_modes_at_any_times_are_the_weighted_least_squares_fit(dtype):
    rng = np.random.default_rng(7)
    t, f = 50 + uneven_times(rng, 700), np.array([0.031, 0.0745])
    waves = np.exp(2j * np.pi * np.outer(t - t[0], f))
    y = 3 + waves @ [[1, 2j, 0.5], [0.3, 0, -1]] + 0.1 * rng.standard_normal((700, 3))
    y = y.real if dtype is float else y
    y[[0, 40, 41, 698]] = np.nan
    whole, resumed = (ks.ModeAccumulator(f + 3e-4, 3, 1000, dtype=dtype) for _ in range(2))
    times, snapshots = stopping.with_rejections(rng, t, y)
    whole.update(snapshots, t=times)
    for n, (time, snapshot) in enumerate(zip(times, snapshots, strict=True)):
        resumed.update(snapshot, t=time)
        if n % 37 == 0:
            resumed = ks.ModeAccumulator.from_bytes(resumed.to_bytes()).copy()
    assert resumed.to_bytes() == whole.to_bytes()
    assert whole.count == 700
    np.testing.assert_allclose(whole.modes().frequency, f, atol=2e-5)

    columns = [waves] if dtype is complex else [waves.real, -waves.imag]
    root = np.sqrt(np.gradient(t))[:, None] * np.isfinite(y[:, :1])
    design = root * np.column_stack([np.ones(700), *columns])
    fit = np.linalg.lstsq(design, root * np.nan_to_num(y))[0]
    found = whole.modes(frequencies=f)
    np.testing.assert_allclose(found.mean, fit[0], atol=1e-7)
    expected = fit[1:] if dtype is complex else fit[1:3] + 1j * fit[3:]
    np.testing.assert_allclose(found.mode, expected, atol=1e-7)


def test_modes_refuse_times_that_they_cannot_take():
    modes = ks.ModeAccumulator([0.1], 1, 100)
    modes.update(np.ones((50, 1)), t=np.arange(50))
    before = modes.to_bytes()
    for t, words in [([50, 41], "turns back"), ([50, 101], "planned end"), ([50], "1 time")]:
        with pytest.raises(ValueError, match=words):
            modes.update(np.ones((2, 1)), t=t)
    with pytest.raises(ValueError, match="came with times"):
        modes.update(np.ones((2, 1)))
    assert modes.to_bytes() == before


@pytest.mark.parametrize("missing", [0.3, 0.9])
def test_modes_with_many_short_gaps_are_the_least_squares_fit(missing):
    rng, n = np.random.default_rng(8), np.arange(3000)
    y = rng.standard_normal((3000, 1))
    y[(rng.random(3000) < missing) & (n > 500) | (abs(n - 2000) < 100)] = np.nan
    modes = ks.ModeAccumulator([0.1, 0.23], 1, 3000)
    modes.update(y)
    waves = np.exp(2j * np.pi * np.outer(n, [0.1, 0.23]))
    is_present = np.isfinite(y[:, 0])
    design = np.column_stack([waves.real, -waves.imag, np.ones(3000)])[is_present]
    fit = np.linalg.lstsq(design, y[is_present])[0]
    found = modes.modes(frequencies=[0.1, 0.23]).mode
    np.testing.assert_allclose(found, fit[:2] + 1j * fit[2:4], atol=1e-10)
