"""The arrays and arguments that users bring to analyze and analyze_each."""

import _thread
import contextlib
import signal

import chance
import numpy as np
import pytest
from benches import records
from numpy.testing import assert_allclose, assert_array_equal

import koopspec as ks
from koopspec._calls import _array

pytestmark = pytest.mark.usefixtures("no_false_alarms")

n = np.arange(4000)


def c(frequency, phase=0.0):
    return records.cosine(len(n), frequency, phase=phase)


def noise(shape=4000, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def assert_atoms(spec, weights, tolerance=1e-9):
    """The atoms are exactly these, given as {frequency: weight}."""
    rising = np.argsort(spec.atoms.frequency)
    assert_allclose(spec.atoms.frequency[rising], sorted(weights), rtol=0, atol=tolerance)
    assert_allclose(
        spec.atoms.weight[rising], [weights[f] for f in sorted(weights)], rtol=tolerance
    )


def has_note(spec, words):
    return any(words in note for note in spec.notes)


def test_dt_sets_the_unit_of_frequency():
    spec = ks.analyze(np.cos(2 * np.pi * 7 * 0.01 * n + 0.4), dt=0.01)
    assert_atoms(spec, {7: 0.5})
    assert_allclose(spec.atoms.phase, 0.4)
    assert_allclose(spec.cdf([6.99, 7.01]), [0, 0.5], atol=1e-9)
    assert len(spec.peaks) == 0
    assert spec.notes == []


@pytest.mark.parametrize("dt", [1, 0.01])
def test_the_density_of_white_noise_integrates_to_its_variance(dt):
    y = noise()
    spec = ks.analyze(y, dt=dt)
    midpoints = (np.arange(5000) + 0.5) / 10_000 / dt
    assert_allclose(spec.density(midpoints).mean() * 0.5 / dt, y.var(), rtol=0.025)
    assert_allclose([spec.mean, spec.variance], [y.mean(), y.var()])
    assert (len(spec.atoms), len(spec.peaks), spec.notes) == (0, 0, [])


def test_complex_data_has_signed_frequencies():
    y = np.exp(2j * np.pi * 0.1 * n) + 2j * np.exp(-2j * np.pi * 0.3 * n)
    spec = ks.analyze(y)
    assert_atoms(spec, {-0.3: 4, 0.1: 1})
    assert_allclose(spec.atoms.phase, [np.pi / 2, 0], atol=1e-9)


def test_zero_and_nyquist_are_not_doubled():
    spec = ks.analyze(3 + (-1.0) ** n + c(0.1), detrend=False)
    assert_atoms(spec, {0: 9, 0.5: 1, 0.1: 0.5})
    assert_allclose(spec.variance, 10.5)


def test_the_mean_of_noise_is_no_atom():
    assert len(ks.analyze(noise(), detrend=False).atoms) == 0


@pytest.mark.parametrize(("mean", "dtype"), [(5, float), (1e8, float), (1e4, np.float32)])
def test_a_large_mean_is_reported_and_harmless(mean, dtype):
    spec = ks.analyze((mean + c(0.1)).astype(dtype))
    assert_allclose(spec.mean, mean, rtol=1e-7)
    assert_atoms(spec, {0.1: 0.5}, 1e-3 if dtype is np.float32 else 1e-7)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_scaling_changes_only_the_weights(scale):
    assert_atoms(ks.analyze(scale * c(0.1)), {0.1: 0.5 * scale**2})
    # A power of two rounds nothing, and rounding may tip a choice in the fit.
    y, scale = c(0.1) + noise(), 2 ** np.round(np.log2(scale))
    plain, scaled = ks.analyze(y), ks.analyze(scale * y)
    assert_allclose(scaled.atoms.p_value, plain.atoms.p_value, rtol=1e-6)
    assert_allclose(scaled.density([0.1, 0.3]), scale**2 * plain.density([0.1, 0.3]))


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_variance_beyond_doubles_is_refused(scale):
    with pytest.raises(ValueError, match="scale them"):
        ks.analyze(scale * c(0.1))


def read_only(y):
    y.flags.writeable = False
    return y


FORMS = {
    "int16": lambda y: y.astype(np.int16),
    "uint16": lambda y: (y + 30000).astype(np.uint16),
    "bool": lambda y: y > 0,
    "big-endian": lambda y: y.astype(">f8"),
    "list": lambda y: y.tolist(),
    "read-only": read_only,
    "strided": lambda y: np.repeat(y, 3)[::3],
    "Fortran": lambda y: np.asfortranarray(np.column_stack([y, -y])),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_result_of_float64(form):
    y = FORMS[form](np.round(20000 * c(0.1)))
    before = np.array(y, dtype=float, order="C")
    spec = ks.analyze(y)
    assert spec.to_dict() == ks.analyze(before.copy()).to_dict()
    assert_array_equal(y, before)
    assert_allclose(spec.atoms.frequency, [0.1, 0.3, 0.5] if form == "bool" else [0.1])


@pytest.mark.parametrize("form", ["%.6e", "%.4g", "%.9g"])
@pytest.mark.parametrize("sizes", [[0.37], [4e-15], [2e9], [250, 0.003]])
def test_printing_significant_digits_adds_no_harmonics(form, sizes):
    y = np.char.mod(form, np.outer(c(0.01), sizes)).astype(float)
    assert_allclose(ks.analyze(y).atoms.frequency, [0.01], rtol=1e-6)


def test_a_line_below_the_rounding_step_is_found_under_noise():
    strong, faint = (records.cosine(32_000, frequency) for frequency in (0.1, 0.23))
    y = np.round(1000 * strong + 0.3 * faint + noise(32_000))
    assert_allclose(ks.analyze(y).atoms.frequency, [0.1, 0.23], atol=1e-4)


GAPS = {
    "random": np.random.default_rng(0).random(len(n)) < 0.3,
    "long": np.abs(n - 1900) < 1000,
    "nearly all": np.abs(n - 2000) < 1700,
    "leading": n < 1503,
    "nightly": n % 24 >= 8,
}


@pytest.mark.parametrize("gaps", GAPS)
def test_gaps_leave_one_atom_and_a_note(gaps):
    y = c(0.1, phase=1.0)
    spec = ks.analyze(np.where(GAPS[gaps], np.nan, y))
    assert_atoms(spec, {0.1: 0.5})
    assert_allclose(spec.atoms.phase, 1.0)
    assert has_note(spec, "gaps")
    masked = np.ma.MaskedArray(np.where(GAPS[gaps], np.inf, y), GAPS[gaps])
    assert ks.analyze(masked).to_dict() == spec.to_dict()


def test_gaps_that_make_lines_ambiguous_get_a_note():
    assert has_note(ks.analyze(np.where(n % 2, np.nan, c(0.11))), "alias")
    assert not has_note(ks.analyze(np.where(n % 7 >= 5, np.nan, c(0.11))), "alias")


def test_a_trend_does_not_return_as_an_alias_of_zero():
    for step in (2, 3, 4, 5):
        assert len(ks.analyze(np.where(n[:600] % step, np.nan, n[:600] ** 2)).atoms) == 0


def test_a_nearly_empty_channel_does_not_hide_the_atoms_of_the_others():
    y = np.column_stack([c(0.1), c(0.1) + c(0.3), c(0.3)]) + 0.1 * noise((len(n), 3))
    y[20:, 2] = np.nan
    assert_allclose(np.sort(ks.analyze(y).atoms.frequency), [0.1, 0.3], atol=1e-5)


def test_an_infinite_sample_is_named():
    y = c(0.1)
    y[17] = -np.inf
    with pytest.raises(ValueError, match="index 17"):
        ks.analyze(y)


@pytest.mark.parametrize(
    ("y", "words"),
    [
        (np.full(50, np.nan), "all NaN"),
        ([np.nan, 1.0, np.nan], "only one sample"),
        ([], "empty"),
        ([1.0], "one sample"),
        (["a", "b", "c"], "strings"),
        (np.ones((5, 10000)), "axis=1"),
    ],
)
def test_unusable_records_are_refused(y, words):
    for function in (ks.analyze, ks.analyze_each):
        with pytest.raises((ValueError, TypeError), match=words):
            function(y)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"order": 11}, "order=11.*order <= 9"),
        ({"order": -1}, "order=-1.*>= 1|order=-1.*from 1"),
        ({"order": 2.5}, "order=2.5.*whole number"),
        ({"dt": 0}, "dt=0"),
        ({"dt": -1.0}, "dt=-1"),
        ({"dt": np.nan}, "dt=nan"),
        ({"detrend": "cubic"}, "'cubic'.*linear"),
        ({"detrend": True}, "detrend=True"),
        ({"detrend": 9}, "detrend=9.*at most 8"),
        ({"false_alarm": 1}, "false_alarm=1"),
        ({"threads": 0}, "threads=0"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        ks.analyze(noise(10), **arguments)


@pytest.mark.parametrize("level", [0.0, 1.0, 0.1])
def test_a_constant_has_no_atoms(level):
    spec = ks.analyze(np.full(30, level))
    assert (len(spec.atoms), spec.mean, spec.variance) == (0, level, 0)
    assert_array_equal(spec.density([0, 0.2]), 0)
    assert has_note(spec, "constant")
    assert_atoms(ks.analyze(np.full(30, level), detrend=False), {0: level**2} if level else {})


def test_dead_channels_add_nothing():
    y = np.column_stack([np.ones(len(n)), c(0.1), np.full(len(n), np.nan)])
    spec = ks.analyze(y)
    assert_allclose(spec.atoms.mode, [[0, 1, 0]], atol=1e-9)
    assert np.isfinite(spec.mean).all()
    assert has_note(spec, "2 of 3 channels")
    assert [(len(each.atoms), len(each.notes)) for each in ks.analyze_each(y)] == [
        (0, 1),
        (1, 0),
        (0, 1),
    ]


def test_a_high_order_on_a_pure_tone_stays_a_measure():
    spec = ks.analyze(np.cos(0.25 * n[:300]), order=100)
    assert_atoms(spec, {0.25 / (2 * np.pi): 0.5})
    f = np.linspace(0, 0.5, 2001)
    assert spec.order == 100
    assert spec.density(f).min() >= 0
    assert np.diff(spec.cdf(f)).min() >= 0


@pytest.mark.parametrize("count", [2, 3, 4, 5, 7, 12, 33])
@pytest.mark.parametrize("gaps", [False, True])
def test_the_shortest_records_give_finite_results(count, gaps):
    for y in (noise(count), noise((count, 2)), noise(count) * np.exp(1j * n[:count])):
        spec = ks.analyze(np.insert(y, 1, np.nan, axis=0) if gaps else y, order=count - 1)
        assert np.isfinite(spec.density_interval([0.1, 0.4])).all()
        assert_allclose(spec.variance, np.var(y, axis=0).sum())


@pytest.mark.parametrize("shape", [(4000, 1), (1, 4000)])
def test_a_row_or_a_column_is_one_series(shape):
    assert_atoms(ks.analyze(c(0.1).reshape(shape)), {0.1: 0.5})


def test_accumulators_are_judged_from_their_moments():
    acc = ks.MomentAccumulator(100)
    for phase in np.random.default_rng(0).uniform(0, 2 * np.pi, 50):
        acc.update(1e8 + c(0.1, phase)[:200])
        acc.end_trajectory()
    spec = ks.analyze(acc, dt=0.5)
    assert_atoms(spec, {0.2: 0.5}, 0.01)
    assert_allclose(spec.mean, 1e8)
    with pytest.raises(ValueError, match="axis=0"):
        ks.analyze(acc, axis=0)


@pytest.mark.parametrize(
    ("y", "words"),
    [
        (c(0.1) + n / 4000, "mean drifts"),
        (noise() * (1 + n / 4000), "variance changes"),
        (np.cos(0.3 * n + 1e-4 * n**2), "spectrum shifts"),
    ],
)
def test_a_record_that_is_not_stationary_gets_a_note(y, words):
    assert has_note(ks.analyze(y), f"not stationary: its {words}")


def test_a_growing_oscillation_gets_a_note_with_its_rate():
    spec = ks.analyze(c(0.1) * np.exp(n / 4000))
    assert has_note(spec, "at 0.1 cycles/sample grows, by the factor e in 4,000 samples")


def test_an_outlier_is_named():
    y = records.cosine(10_000, 0.1)
    y[4321] = -9999
    spec = ks.analyze(y)
    assert spec.findings == ["outlier"]
    assert has_note(spec, "index 4321.")
    assert has_note(ks.analyze(np.column_stack([noise(10_000), y])), "index 4321 of channel 1")


@pytest.mark.parametrize("cycles", [0.6, 1.3, 2.5])
def test_too_few_periods_get_a_note(cycles):
    assert "few_periods" in ks.analyze(c(cycles / len(n), 1) + 0.1 * noise()).findings
    assert ks.analyze(c((cycles + 5) / len(n)) + 0.1 * noise()).notes == []


def test_drift_at_the_level_of_rounding_gets_no_note():
    assert ks.analyze(1e6 + c(0.1) + 1e-10 * n / len(n)).notes == []
    assert ks.analyze(c(0.1) * (1 + 1e-13 * n)).notes == []


@pytest.mark.parametrize(("detrend", "power"), [("linear", 1), (3, 3)])
@pytest.mark.parametrize("unit", [1, 1j])
def test_a_trend_is_fitted_with_the_lines(detrend, power, unit):
    slow = 3.3 / len(n)
    y = np.where(GAPS["random"], np.nan, c(slow) + unit * (n / 1000) ** power)
    spec = ks.analyze(y, detrend=detrend)
    assert_atoms(spec, {slow: 0.5} if unit == 1 else {-slow: 0.25, slow: 0.25}, 1e-8)
    assert not has_note(spec, "stationary")


def test_analyze_each_gives_what_analyze_does():
    y = np.stack([c(0.05 * (j + 1)) for j in range(4)]).reshape(2, 2, -1) + noise((2, 2, len(n)))
    spectra = ks.analyze_each(y, dt=2.0, axis=-1, threads=2)
    alone = [ks.analyze(series, dt=2.0) for series in y.reshape(4, -1)]
    assert [spec.to_dict() for spec in spectra] == [spec.to_dict() for spec in alone]


@pytest.mark.parametrize("dtype", [float, np.float32, np.int16, complex])
def test_analyze_each_changes_no_bit_by_layout_or_threads(dtype):
    y = (30 * noise((300, 140)) + 50 * records.cosine(300, 0.123)[:, None]).astype(dtype)
    y = np.ma.masked_array(y, np.arange(y.size).reshape(y.shape) % 1501 == 700)
    alone = [ks.analyze(series).__getstate__() for series in y.T]
    for spectra in (ks.analyze_each(y, threads=3), ks.analyze_each(y.T.copy(), axis=1, threads=1)):
        assert [spec.__getstate__() for spec in spectra] == alone


def test_analyze_each_names_a_bad_channel():
    y = noise((5000, 3))
    y[4500, 2] = np.inf
    with pytest.raises(ValueError, match=r"channel 2.*index 4500"):
        ks.analyze_each(y, threads=2)


@pytest.mark.parametrize("shape", [(100_001,), (3000, 40)])
def test_the_thread_count_changes_no_bit(shape):
    y = (noise(shape).T + records.cosine(shape[0], 0.123)).T
    one, three = (ks.analyze(y, threads=threads) for threads in (1, 3))
    assert one.__getstate__() == three.__getstate__()


def test_ctrl_c_stops_analyze_each(monkeypatch, request):
    # A test run in the background starts with SIGINT ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    fractions = []

    def interrupt(fraction):
        fractions.append(fraction)
        _thread.interrupt_main()

    monkeypatch.setattr(_array, "progress_bar", lambda _: contextlib.nullcontext(interrupt))
    # A thousand verdicts on a million samples, all in the same memory.
    y = np.broadcast_to(noise((1_000_000, 1)), (1_000_000, 1000))
    with pytest.raises(KeyboardInterrupt):
        ks.analyze_each(y, threads=2)
    assert fractions[-1] < 0.5


def test_a_record_too_long_for_one_transform_keeps_its_resolution(tmp_path):
    count = 11_000_000
    y = np.memmap(tmp_path / "record", np.float32, "w+", shape=count)
    y[:] = np.random.default_rng(0).standard_normal(count, np.float32)
    thetas, heights = np.array([7, 0.123 * count, 0.123 * count + 3]) / count, [3e5, 1e5, 800]
    for theta, height in zip(thetas, heights, strict=True):
        y += records.cosine(count, theta, np.sqrt(4 * height / count), 1.0)
    atoms = ks.analyze(y).atoms
    assert np.all(np.abs(atoms.frequency - thetas) < chance.sigmas(3) * 1.1 * atoms.frequency_std)
    assert_allclose(atoms.phase[:2], 1, atol=0.025)
