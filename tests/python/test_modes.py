"""ModeAccumulator against least squares on the stored snapshots."""

import pickle
import struct
import warnings
import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

import koopspec as ks

pytestmark = pytest.mark.usefixtures("no_false_alarms")

DATA = Path(__file__).parent / "data"
LINES = np.array([0.0613, 0.1226, 0.2871, 0.4402])


def field(steps, frequencies=LINES, channels=30, dtype=float, noise=0.0, seed=0, sizes=None):
    """Snapshots of lines, a mean and noise, and the modes that made them."""
    rng = np.random.default_rng(seed)

    def normal(*shape):
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

    sizes = 0.3 ** np.arange(len(frequencies)) if sizes is None else np.array(sizes)
    modes = sizes[:, None] * normal(len(frequencies), channels)
    y = np.exp(2j * np.pi * np.outer(np.arange(steps), frequencies)) @ modes
    y += 5 * normal(channels) + noise * normal(steps, channels)
    return (y if dtype is complex else y.real), modes


def linear_fit(y, frequencies):
    """The modes, the mean and the residual at given frequencies. Rows of NaN are left out."""
    present = np.flatnonzero(~np.isnan(y).all(axis=1))
    waves = np.exp(2j * np.pi * np.outer(present, frequencies))
    columns = [waves] if np.iscomplexobj(y) else [waves.real, -waves.imag]
    design = np.column_stack([*columns, np.ones(len(present))])
    solution = np.linalg.lstsq(design, y[present], rcond=1e-10)[0]
    modes = solution[: len(frequencies)]
    if not np.iscomplexobj(y):
        modes = modes + 1j * solution[len(frequencies) : -1]
    return modes, solution[-1], y[present] - design @ solution


def full_fit(y, start):
    """The frequencies, modes and mean with the least residual near `start`."""
    best = least_squares(
        lambda bins: linear_fit(y, start + bins / len(y))[2].ravel().view(float),
        np.zeros(len(start)),
        jac="3-point",
        ftol=None,
        gtol=None,
        xtol=1e-10,
    )
    frequencies = start + best.x / len(y)
    return frequencies, *linear_fit(y, frequencies)[:2]


def fed(y, frequencies, steps=None, **options):
    acc = ks.ModeAccumulator(frequencies, y[0].size, steps or len(y), dtype=y.dtype, **options)
    acc.update(y)
    return acc


def error(actual, expected):
    """The worst relative error of any one mode."""
    return np.max(np.linalg.norm(actual - expected, axis=-1) / np.linalg.norm(expected, axis=-1))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("bins", "tolerance"), [(0.5, 1e-6), (1.0, 1e-6), (1.9, 1e-3)])
def test_modes_are_the_least_squares_fit(dtype, bins, tolerance):
    lines = LINES * ([1, -1, 1, -1] if dtype is complex else 1)
    # The fifth line is not asked for.
    y, _ = field(300, [*lines, 0.19], 12, dtype, noise=0.05, sizes=[1, 0.3, 0.1, 0.05, 0.1])
    found = fed(y, lines + bins / 300 * np.array([1, -1, -1, 1])).modes()
    frequencies, modes, mean = full_fit(y, lines)
    assert np.abs(found.frequency - frequencies).max() * 300 < tolerance
    assert error(found.mode, modes) < tolerance
    assert error(found.mean, mean) < tolerance
    assert found.mean.dtype == dtype
    assert not found.at_limit.any()


@pytest.mark.parametrize(
    ("lines", "offsets"),
    [
        ([0.2, 0.2 + 0.8 / 200], [0.5, 0.5]),
        ([0.2, 0.2 + 1.5 / 200], [0.5, -0.5]),
        ([0.9 / 200, 0.3], [0.5, 0.5]),
        ([0.5 - 1 / 200, 0.3], [-0.5, 0.5]),
        ([0.5, 0.25], [0, 0.5]),
    ],
    ids=["close pair", "pair pinched", "near the mean", "near its mirror image", "alternating"],
)
def test_lines_that_leak_into_each_other(lines, offsets):
    y, modes = field(200, lines)
    found = fed(y, np.add(lines, np.divide(offsets, 200))).modes()
    np.testing.assert_allclose(found.frequency, lines, rtol=0, atol=1e-9)
    assert error(found.mode, np.where(np.equal(lines, 0.5)[:, None], modes.real, modes)) < 1e-7


def test_a_faint_line_beside_a_strong_one_under_a_huge_mean():
    lines = np.array([0.2, 0.2 + 4 / 500])
    y, modes = field(500, lines, sizes=[1, 1e-4])
    found = fed(y + 1e7, lines + np.array([0.5, -0.5]) / 500).modes()
    assert error(found.mode, modes) < 1e-3


# The weak line first stalls just short of its closest approach, or takes long to return from it.
STALLING = [np.random.SeedSequence(2, spawn_key=[304]), np.random.SeedSequence(4, spawn_key=[9007])]


@pytest.mark.parametrize("seed", [*range(6), *STALLING])
def test_a_weak_line_is_not_captured_by_a_strong_neighbour(seed):
    lines = np.array([0.2, 0.2 + 1.6 / 200])
    y, _ = field(200, lines, 6, complex, noise=0.005, seed=seed, sizes=[1, 0.025])
    found = fed(y, lines + np.array([0.5, -0.5]) / 200).modes()
    assert error(found.mode, full_fit(y, lines)[1]) < 1e-5


def test_a_line_below_the_noise_of_each_channel_is_found_from_many():
    # Its height is a quarter of the noise in one channel, and ten standard errors in their sum.
    y, _ = field(64, [0.21], 3000, noise=1, sizes=[0.09])
    found = fed(y, [0.21 + 0.5 / 64]).modes()

    def residual(bins):
        return np.sum(linear_fit(y, found.frequency + bins / 64)[2] ** 2)

    assert abs(found.frequency[0] - 0.21) * 64 < 0.35
    assert residual(0) < min(residual(-1e-3), residual(1e-3))


def test_it_is_right_at_every_step_of_a_run_planned_far_longer():
    y, modes = field(140)
    for count in range(20, 140, 3):
        rough = LINES + 0.5 / count * np.array([1, 1, -1, -1])
        assert error(fed(y[:count], rough, 10**9).modes().mode, modes) < 1e-4, count
    acc = ks.ModeAccumulator(LINES + 1e-4, 30, 140)
    for snapshot in y:
        acc.update(snapshot)
        if acc.count < 9:
            with pytest.raises(ValueError, match="need at least 9"):
                acc.modes()
        elif acc.count > 9:
            assert error(acc.modes().mode, modes) < 1e-6, acc.count


def test_modes_are_those_of_the_atoms():
    y, _ = field(1000, noise=1e-3, channels=5)
    spec = ks.analyze(y, dt=0.25)
    found = fed(y, ks.analyze(y[:200], dt=0.25).atoms.frequency[:1], dt=0.25).modes()
    assert found.frequency[0] == pytest.approx(spec.atoms.frequency[0], rel=1e-4)
    assert error(found.mode[0], spec.atoms.mode[0]) < 1e-2


def test_known_frequencies_are_held():
    y, _ = field(200, noise=0.5)
    acc = fed(y, LINES / 0.1, dt=0.1)
    held = LINES + 0.3 / 200
    found = acc.modes(frequencies=held / 0.1)
    assert found.frequency.tolist() == (held / 0.1).tolist()
    assert error(found.mode, linear_fit(y, held)[0]) < 1e-9
    with pytest.raises(ValueError, match=r"out of reach.* within 0\.1 of 0\.613"):
        acc.modes(frequencies=LINES / 0.1 + 0.2)
    with pytest.raises(ValueError, match="one for each"):
        acc.modes(frequencies=[1.0])


def test_a_frequency_out_of_reach_is_flagged_and_an_absent_line_is_empty():
    y, modes = field(200, [0.2])
    with pytest.warns(RuntimeWarning, match="rough frequency 0.2115"):
        assert fed(y, [0.2115]).modes().at_limit.tolist() == [True]
    found = fed(y, [0.201, 0.35]).modes()
    assert found.frequency[1] == 0.35
    assert np.abs(found.mode - [modes[0], 0 * modes[0]]).max() < 1e-9
    still = fed(np.full((50, 3), 2.0), [0.1]).modes()
    assert np.abs(still.mode).max() < 1e-14
    np.testing.assert_allclose(still.mean, 2)


@pytest.mark.parametrize("dtype", [float, complex])
def test_missing_snapshots_are_skipped_and_missing_cells_are_nan(dtype):
    y, _ = field(250, channels=12, dtype=dtype, noise=0.05)
    y[[0, 1, 17, 249]] = y[100:140] = np.nan
    frequencies, modes, mean = full_fit(y[:, 2:], LINES)
    y[:, 0] = np.nan
    mask = np.zeros(y.shape, bool)
    mask[60, 1] = True
    found = fed(np.ma.array(y, mask=mask), LINES + 0.5 / 250).modes()
    assert np.isnan(found.mode[:, :2]).all()
    assert np.isnan(found.mean[:2]).all()
    np.testing.assert_allclose(found.frequency, frequencies, rtol=0, atol=1e-8)
    assert error(found.mode[:, 2:], modes) < 1e-6
    assert error(found.mean[2:], mean) < 1e-6
    with pytest.raises(ValueError, match="every channel has had a NaN"):
        fed(np.where(np.eye(20, 3), np.nan, 1.0), [0.2]).modes()


def test_rows_that_time_stamps_skip_are_gaps():
    pd = pytest.importorskip("pandas")
    y, modes = field(120, channels=3)
    table = pd.DataFrame(y, index=pd.date_range("2020-01-01", periods=120, freq="s"))
    acc = ks.ModeAccumulator(LINES + 0.002, 3, 130, dt="1 s")
    acc.update(table[:50])
    acc.update(table[57:])
    with pytest.raises(ValueError, match="does not continue"):
        acc.update(table[:5])
    assert acc.count == 120
    assert error(acc.modes().mode, modes) < 1e-7


@pytest.mark.parametrize("stored", ["f4", ">f8", "i2", "c8", ">c16"])
def test_layouts_and_chunks_change_no_bit(stored):
    dtype = complex if "c" in stored else float
    y = (100 * field(70, channels=60, dtype=dtype)[0]).astype(stored)
    expected = fed(y.astype(dtype), LINES).to_bytes()
    assert fed(np.asfortranarray(y), LINES).to_bytes() == expected
    assert fed(np.repeat(y, 2, axis=1)[:, ::2].reshape(70, 6, 10), LINES).to_bytes() == expected
    acc = ks.ModeAccumulator(LINES, 60, 70, dtype=dtype)
    for chunk in (y[0], y[1].reshape(6, 10), y[2:2], y[2:13], y[13].tolist(), y[14:21], y[21:]):
        acc.update(chunk)
    assert acc.to_bytes() == expected


def test_real_snapshots_may_feed_a_complex_accumulator():
    y, modes = field(100, [0.2])
    acc = ks.ModeAccumulator([0.203, -0.198], 30, 100, dtype=complex)
    acc.update(y)
    assert error(acc.modes().mode, np.concatenate([modes, modes.conj()]) / 2) < 1e-8


def test_parts_of_a_domain_agree_with_the_whole():
    y, _ = field(300, channels=200, noise=0.3)
    y[:, 190:] = np.nan
    rough = LINES + 0.5 / 300
    whole = fed(y, rough).modes()
    parts = [fed(part, rough) for part in np.split(y, [1, 77, 190], axis=1)]
    total = sum(part.cross_products() for part in parts)
    found = [part.modes(cross_products=total) for part in parts]
    assert all(each.frequency.tolist() == found[0].frequency.tolist() for each in found)
    joined = np.concatenate([each.mode for each in found], axis=1)
    assert error(joined[:, :190], whole.mode[:, :190]) < 1e-11
    assert np.isnan(joined[:, 190:]).all()

    late = fed(y[:-1, :5], rough, 300)
    for part in (late, parts[0]):
        with pytest.raises(ValueError, match="other frequencies, steps or gaps"):
            part.modes(cross_products=total + late.cross_products())
    with pytest.raises(ValueError, match="3 values instead of 4659"):
        late.modes(cross_products=[1, 2, 3])


def test_a_refused_chunk_loses_nothing():
    y, _ = field(100)
    acc = fed(y[:21], LINES, 100)
    before = acc.to_bytes()
    spoilt = y[21:].copy()
    spoilt[70, 4] = np.inf
    for chunk, kind, words in [
        (y, ValueError, "only 79 of the planned steps=100 are left"),
        (spoilt, ValueError, "index 91 of channel 4 is infinite"),
        (spoilt[70], ValueError, "index 21 of channel 4 is infinite"),
        (y[:5, :7], ValueError, "7 channel"),
        (y[:5] * 1j, TypeError, "dtype=complex"),
    ]:
        with pytest.raises(kind, match=words):
            acc.update(chunk)
        assert acc.to_bytes() == before
    acc.update(y[21:])
    with pytest.raises(ValueError, match="only 0 of the planned"):
        acc.update(y[0])
    assert acc.to_bytes() == fed(y, LINES).to_bytes()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([], 3, 100), "0 frequencies; give 1 to 128"),
        (([0.0], 3, 100), "the mean is always fitted"),
        (([0.1, 0.1], 3, 100), "leave one of them out"),
        (([0.5, -0.5], 3, 100, 1, complex), "leave one of them out"),
        (([0.49999], 3, 100), "mirror image"),
        (([-0.1], 3, 100), "outside 0 to 0.5"),
        (([60], 3, 100, 0.01), "outside 0 to 50"),
        (([np.nan], 3, 100), "finite"),
        (([[0.1, 0.2]], 3, 100), "shape"),
        (([0.1, 0.2], 3, 4), "steps=4 is not allowed; use 5 to"),
        (([0.1], 0, 100), "channels=0"),
        (([0.1], 3, 100, -1), "dt"),
    ],
)
def test_bad_settings_are_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        ks.ModeAccumulator(*arguments)


def test_lines_too_close_for_the_steps_so_far_are_refused():
    acc = fed(field(10, [0.2])[0], [0.2, 0.2 + 1e-7], 10**9)
    with pytest.raises(ValueError, match="after 10 snapshots the lines cannot be told"):
        acc.modes()


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_resumed_run_has_the_bits_of_an_unbroken_one(dtype, tmp_path):
    y, _ = field(150, channels=96, dtype=dtype, noise=0.1)
    y[36:40] = np.nan
    acc = ks.ModeAccumulator(LINES, 96, 150, dtype=dtype)
    for chunk in np.split(y, [0, 5, 19, 38, 75, 76, 149]):
        acc.update(chunk)
        acc.save(tmp_path / "run.kmodes")
        acc = pickle.loads(pickle.dumps(ks.ModeAccumulator.load(tmp_path / "run.kmodes"))).copy()
    unbroken = fed(y, LINES)
    assert acc.to_bytes() == unbroken.to_bytes()
    np.testing.assert_array_equal(acc.modes().mode, unbroken.modes().mode)


def stored_run():
    """The snapshots whose first 45 went into the stored checkpoints, and their modes."""
    modes = np.array([[1, 2j, -3], [0.5, 0.25, 1 + 1j]])
    y = 4 + (np.exp(2j * np.pi * np.outer(np.arange(100), [0.11, 0.31])) @ modes).real
    y[20:23] = np.nan
    return y, modes


@pytest.mark.parametrize("name", ["modes-v1.kmodes", "modes-v1.pickle"])
def test_stored_checkpoints_go_on(name):
    data = (DATA / name).read_bytes()
    acc = pickle.loads(data) if "pickle" in name else ks.ModeAccumulator.from_bytes(data)
    assert (acc.frequencies.tolist(), acc.dt, acc.steps, acc.count) == ([0.23, 0.61], 0.5, 100, 45)
    y, modes = stored_run()
    acc.update(y[45:])
    assert error(acc.modes().mode, modes) < 1e-8


def test_the_checkpoint_is_as_the_manual_says():
    y, _ = stored_run()
    data = fed(y[:45], [0.23, 0.61], 100, dt=0.5).to_bytes()
    header = (b"KOOPMODE", 1, 0, 2, 3, 100, 45, 1, 12, zlib.crc32(data[:64]))
    assert struct.unpack_from("<8s2I7Q3d2Q", data) == (*header, 0.5, 0.23, 0.61, 20, 23)
    assert data[-4:] == struct.pack("<I", zlib.crc32(data[72:-4]))
    sums = np.frombuffer(data[112:-4], "<f8").reshape(4, 49)
    samples = np.nan_to_num(np.column_stack([y[:45], 1 + 0 * y[:45, 0]]))
    n = np.arange(45)
    polynomials = np.polynomial.chebyshev.chebvander((2 * n + 1) / 50 - 1, 11)
    waves = np.exp(-2j * np.pi * np.outer(n, [0.115, 0.305]))
    expected = np.einsum("nc,nl,np->clp", samples, waves, polynomials)
    parts = sums[:, :48].reshape(4, 2, 2, 12)
    np.testing.assert_allclose(parts[:, :, 0] + 1j * parts[:, :, 1], expected, atol=1e-11)
    np.testing.assert_allclose(sums[:, 48], samples.sum(axis=0))


def test_damaged_checkpoints_are_refused():
    data = (DATA / "modes-v1.kmodes").read_bytes()
    for at in range(len(data)):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 16]) + data[at + 1 :]):
            with pytest.raises(ValueError, match="checkpoint"):
                ks.ModeAccumulator.from_bytes(damaged)
    with pytest.raises(ValueError, match="open it as a ModeAccumulator"):
        ks.MomentAccumulator.from_bytes(data)
    with pytest.raises(ValueError, match="open it as a MomentAccumulator"):
        ks.ModeAccumulator.load(DATA / "accumulator-v1-real.ksp")


def test_wrong_words_behind_sound_checksums_are_refused_or_harmless():
    data = (DATA / "modes-v1.kmodes").read_bytes()
    words = [struct.pack("<Q", n) for n in (0, 1, 21, 46, 2**32, 2**40, 2**61, 2**64 - 1)]
    words += [struct.pack("<d", x) for x in (np.inf, 1e308, -1.0, 1.0)]
    survivors = 0
    for at in [*range(8, 64, 8), *range(72, 128, 8), len(data) - 20, len(data) - 12]:
        for word in words:
            changed = bytearray(data[:at] + word + data[at + 8 :])
            changed[64:72] = struct.pack("<Q", zlib.crc32(changed[:64]))
            changed[-4:] = struct.pack("<I", zlib.crc32(changed[72:-4]))
            try:
                acc = ks.ModeAccumulator.from_bytes(changed)
                acc.update(np.ones(3))
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    survivors += acc.modes().mode.shape == (2, 3)
            except ValueError:
                continue
    assert 10 < survivors < 100


def test_a_mode_on_scattered_points_leaves_the_body_empty():
    plt = pytest.importorskip("matplotlib.pyplot")
    z = np.outer(np.geomspace(1, 6, 12), np.exp(2j * np.pi * np.arange(40) / 40)).ravel()
    places = np.column_stack([z.real, z.imag])
    found = fed((np.exp(0.7j * np.arange(60))[:, None] * z).real, [0.11]).modes()
    for points in (places, (z.real, z.imag), (z.real.reshape(12, 40), z.imag.reshape(12, 40))):
        real_part = ks.plot.mode(found, points=points).axes[0].collections[0]
        centres = np.array([path.vertices[:3].mean(axis=0) for path in real_part.get_paths()])
        np.testing.assert_allclose(real_part.get_array(), centres[:, 0], atol=1e-8)
        assert np.sum(np.hypot(*centres.T) > 1) == 2 * 11 * 40
        assert np.hypot(*centres.T).min() > 0.9
    on_a_line = ks.plot.mode(found, points=(z.real, 0 * z.real)).axes[1].collections[0]
    np.testing.assert_allclose(on_a_line.get_array(), np.abs(z))
    with pytest.raises(ValueError, match=r"use the shape \(480, 2\)"):
        ks.plot.mode(found, points=places[1:])
    plt.close("all")
