import pickle
import signal
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import koopspec as ks

BAND = ks.Band(0.1, 0.23)
REGIONS = [BAND, BAND.mirrored(), ks.Line(-0.31), ks.Line(0.2).mirrored(), BAND | ks.Line(0.4)]


def noise(shape, is_complex=False, seed=0):
    draw = np.random.default_rng(seed).standard_normal
    return draw(shape) + 1j * draw(shape) if is_complex else draw(shape)


def paper_line(theta, order, two_sided=False):
    k = np.arange(-order, order + 1)
    wave = np.exp(-2j * np.pi * k * theta)
    return wave / (2 * order + 1) if two_sided else wave * (k >= 0) / (order + 1)


def paper_band(a, b, order, two_sided=False):
    k = np.arange(-order, order + 1)
    ends = np.exp(-2j * np.pi * b * k) - np.exp(-2j * np.pi * a * k)
    beta = (order - abs(k)) / order * 1j / (2 * np.pi * np.where(k, k, 1)) * ends
    beta[order] = b - a
    return beta + (paper_line(a, order, two_sided) - paper_line(b, order, two_sided)) / 2


def direct_sum(y, alpha, one_sided=False):
    order = len(alpha) // 2
    before = 0 if one_sided else order
    result = np.full(len(y), np.nan, complex)
    result[before:-order] = np.convolve(y, alpha[order - before :][::-1], "valid")
    return result


def assert_same(actual, expected, tolerance=1e-11):
    assert actual.shape == expected.shape
    assert_allclose(actual, expected, rtol=0, atol=tolerance)


def streamed(y, cuts, *args, **options):
    stream = ks.ProjectionFilter(*args, **options)
    parts = [stream.process(chunk) for chunk in np.split(y, cuts)] + [stream.flush()]
    if isinstance(parts[0], list):
        return [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]
    return np.concatenate(parts)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize(("count", "order"), [(3, 1), (41, 20), (999, 7), (20_011, 257)])
def test_matches_the_papers_direct_sum(count, order, two_sided, is_complex):
    y = noise(count, is_complex)
    band = paper_band(0.1, 0.23, order, two_sided)
    comb = np.linspace(-0.45, 0.4, 7)

    def lines(*thetas):
        return sum(paper_line(theta, order, two_sided) for theta in thetas)

    cases = [
        (BAND, band),
        (BAND.mirrored(), 2 * band.real),
        (BAND | ks.Line(0.4), band + lines(0.4)),
        (BAND | ks.Line(0.2) | ks.Band(0.15, 0.23), band),
        (BAND - ks.Line(0.2), band - lines(0.2)),
        (ks.Band(0.3, 0.5) | ks.Band(-0.5, -0.4), paper_band(0.3, 0.6, order, two_sided)),
        (ks.Line(-0.31), lines(-0.31)),
        (ks.Line(0.2).mirrored() | ks.Line(0), lines(0.2, -0.2, 0)),
        (ks.Line(0.5).mirrored(), lines(0.5)),
        (np.bitwise_or.reduce([ks.Line(theta) for theta in comb]), lines(*comb)),
    ]
    together = ks.project(y, [region for region, _ in cases], order, two_sided=two_sided)
    for (region, alpha), joint in zip(cases, together, strict=True):
        expected = direct_sum(y, alpha, one_sided=not two_sided and not len(region.bands))
        assert_same(ks.project(y, region, order, two_sided=two_sided), expected)
        assert_same(joint, expected)


@pytest.mark.parametrize("window", ["fejer", "hann", "blackmanharris"])
@pytest.mark.parametrize("is_complex", [False, True])
def test_projections_of_a_partition_add_up_to_the_signal(window, is_complex):
    y, atom = noise(3000, is_complex), ks.Line(0.123)
    edges = [-0.5, -0.31, 0, 0.05, 0.4, 0.5]
    cells = [atom] + [ks.Band(a, b) - atom for a, b in pairwise(edges)]
    assert_same(sum(ks.project(y, cells, 90, window=window))[90:-90], y[90:-90], 1e-13)


def test_a_band_keeps_an_atom_at_its_low_end_and_drops_one_at_its_high_end():
    n = np.arange(6000)
    low, high = np.exp(2j * np.pi * 0.1 * n), np.exp(2j * np.pi * 0.23 * n)
    assert np.nanmax(abs(ks.project(low + high, BAND, 2000) - low)) < 2e-3


def test_a_line_at_a_high_order_keeps_its_precision():
    order, period = 300_000, np.exp(2j * np.pi * np.arange(8) * 3 / 8)
    y = np.tile(period, 125_000)
    assert_same(ks.project(y, ks.Line(3 / 8), order)[:-order], y[:-order])


@pytest.mark.parametrize("window", ["hann", "blackmanharris"])
def test_sharper_windows_match_scipy(window):
    y, order, k = noise(2000), 60, np.arange(-60, 61)
    taper = scipy.signal.get_window(window, 121, fftbins=False)

    def line(theta):
        return taper * np.exp(-2j * np.pi * theta * k) / taper.sum()

    band = scipy.signal.firwin(121, [0.1, 0.23], window=window, pass_zero=False, scale=False, fs=1)
    expected = direct_sum(y, band + (line(0.1) - line(0.23)).real)
    assert_same(ks.project(y, BAND.mirrored(), order, window=window), expected)
    assert_same(ks.project(y, ks.Line(0.3), order, window=window), direct_sum(y, line(0.3)))


@pytest.mark.parametrize(
    ("window", "most"), [("fejer", 5e-2), ("hann", 1e-3), ("blackmanharris", 2e-5)]
)
def test_leakage_five_resolution_widths_from_a_band(window, most):
    impulse = np.zeros(801)
    impulse[400] = 1
    response = abs(np.fft.fft(ks.project(impulse, BAND, 200, window=window)[200:-200], 8192))
    theta = np.fft.fftfreq(8192)
    assert response[(theta < 0.1 - 5 / 200) | (theta > 0.23 + 5 / 200)].max() < most


def test_real_exactly_when_the_samples_are_and_the_region_is_symmetric():
    y = noise(100)
    symmetric = [BAND.mirrored(), ks.Line(0), ks.Line(0.5), ks.Band(-0.5, 0.5), ks.Region()]
    assert {part.dtype.kind for part in ks.project(y, symmetric, 9)} == {"f"}
    assert {part.dtype.kind for part in ks.project(y + 0j, symmetric, 9)} == {"c"}
    assert ks.project(y, ks.Band(-0.1, 0.1), 9).dtype == complex


def test_frequencies_are_in_cycles_per_unit_of_dt():
    y = np.cos(2 * np.pi * 7 * 0.01 * np.arange(4000))
    inside, outside, everything = ks.project(
        y, [ks.Band(5, 9).mirrored(), ks.Band(20, 50).mirrored(), ks.Band(-50, 50)], 500, dt=0.01
    )
    assert np.nanmax(abs(inside - y)) < 0.03
    assert np.nanmax(abs(outside)) < 0.01
    assert np.nanmax(abs(everything - y)) < 1e-13


def test_the_lorenz_projection_turns_at_the_frequency_of_the_peak():
    height = ks.systems.lorenz(30_000)[:, 2]
    part = ks.project(height - height.mean(), ks.Band(0.24, 0.28), 100)[100:-100]
    theta, power = scipy.signal.welch(part, nperseg=1024, return_onesided=False)
    # Over records the highest bin scatters by 0.0006.
    assert theta[power.argmax()] == pytest.approx(0.264, abs=0.0035)
    # The peak is skewed, so the mean rate of turning is a little lower.
    turns = np.angle(np.vdot(part[:-1], part[1:])) / (2 * np.pi)
    assert turns == pytest.approx(0.264, rel=0.015)


@pytest.mark.parametrize("dtype", ["f4", "i2", "u2", ">f8", "?", "c8"])
def test_any_dtype_and_layout_gives_what_float64_does(dtype):
    y = abs(100 * noise((900, 11))).round().astype(dtype)
    y.flags.writeable = False
    plain = y.astype(complex if dtype == "c8" else float)
    for region in REGIONS:
        expected = np.stack([ks.project(column.copy(), region, 30) for column in plain.T], axis=1)
        assert_same(ks.project(y, region, 30), expected)
        assert_same(ks.project(np.asfortranarray(y), region, 30), expected)
        assert_same(ks.project(y.T, region, 30, axis=1), expected.T)
        assert_same(ks.project(y[::-1].copy()[::-1, 3], region, 30), expected[:, 3])


def test_a_field_keeps_its_shape():
    y = noise((3, 400, 2))
    result = ks.project(y, BAND, 20, axis=1)
    assert result.shape == y.shape
    assert_same(result[2, :, 1], direct_sum(y[2, :, 1], paper_band(0.1, 0.23, 20)))


def test_narrow_samples_are_not_copied_whole():
    y = np.ones(2_000_000, np.int16)
    ks.project(y[:1000], BAND, 100)
    tracemalloc.start()
    result = ks.project(y, BAND.mirrored(), 100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.05 * result.nbytes


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_gap_spoils_only_the_sums_that_take_it_in(is_complex):
    y = noise((30_000, 2), is_complex)
    y[[0, 5000, 5030, 29_999], 0] = np.nan
    y[12_000:21_000, 0] = np.nan
    band, line = ks.project(y, [BAND, ks.Line(0.3)], 50)
    for channel in range(2):
        column = y[:, channel]
        assert_same(band[:, channel], direct_sum(column, paper_band(0.1, 0.23, 50)))
        assert_same(line[:, channel], direct_sum(column, paper_line(0.3, 50), one_sided=True))
    masked = np.ma.array(np.nan_to_num(y, nan=np.inf), mask=np.isnan(y))
    assert_same(ks.project(masked, BAND, 50), band)


def test_fill_stands_in_for_gaps():
    y = noise(3000)
    y[::7] = np.nan
    for region in REGIONS:
        expected = ks.project(np.nan_to_num(y, nan=2.5), region, 40)
        assert_same(ks.project(y, region, 40, fill=2.5), expected)
    with pytest.warns(RuntimeWarning, match="pass fill="):
        assert np.isnan(ks.project(y, BAND, 40)).all()


@pytest.mark.parametrize("shape", [(1_300_000,), (40_000, 35)])
def test_every_thread_count_gives_the_same_bits(shape):
    y = noise(shape)
    one, three = (ks.project(y, REGIONS[1:3], 100, threads=threads) for threads in (1, 3))
    for alone, shared in zip(one, three, strict=True):
        assert_array_equal(alone, shared)


def test_python_threads_may_project_at_once():
    y = noise(20_000)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda region: ks.project(y, region, 100), REGIONS))
    for region, result in zip(REGIONS, results, strict=True):
        assert_array_equal(result, ks.project(y, region, 100))


@given(
    order=st.sampled_from([1, 4, 37, 150]),
    sizes=st.lists(st.sampled_from([0, 1, 1, 2, 9, 40, 160, 310, 1500]), max_size=25),
    is_complex=st.booleans(),
    two_sided=st.booleans(),
    channels=st.sampled_from([(), (3,), (2, 5)]),
    gaps=st.sampled_from(["none", "open", "filled"]),
)
def test_a_stream_gives_what_the_whole_record_does(
    order, sizes, is_complex, two_sided, channels, gaps
):
    y = noise((sum(sizes) + 700, *channels), is_complex)
    if gaps != "none":
        y[[3, 200, -5]] = np.nan
    options = {"two_sided": two_sided, "fill": 0.5 if gaps == "filled" else None}
    expected = ks.project(y, REGIONS, order, **options)
    actual = streamed(y, np.cumsum(sizes, dtype=int), REGIONS, order, **options)
    for ours, whole in zip(actual, expected, strict=True):
        assert ours.dtype == whole.dtype
        assert_same(ours, whole)


def test_a_stream_takes_one_number_a_call_and_starts_afresh_after_flush():
    y, stream = noise(300), ks.ProjectionFilter(ks.Line(7), 20, dt=0.01)
    y[100] = np.nan
    for _ in range(2):
        parts = [stream.process(value) for value in y]
        assert [len(part) for part in parts] == [0] * 20 + [1] * 280
        assert_same(np.concatenate([*parts, stream.flush()]), ks.project(y, ks.Line(0.07), 20))
    assert stream.flush().size == 0


@pytest.mark.parametrize("length", [5, 3000])
def test_a_refused_chunk_leaves_the_stream_as_it_was(length):
    y, stream = noise(1000), ks.ProjectionFilter(REGIONS, 20)
    stream.process(y[:490])
    stream.process(y[490:500])
    with pytest.raises(ValueError, match=f"index {500 + length - 1} is infinite"):
        stream.process(np.append(np.ones(length - 1), np.inf))
    with pytest.raises(TypeError, match="complex"):
        stream.process([1j])
    with pytest.raises(ValueError, match=r"shape \(2,\)"):
        stream.process(np.ones((4, 2)))
    for part, whole in zip(stream.process(y[500:510]), ks.project(y, REGIONS, 20), strict=True):
        assert_same(part, whole[480:490])


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_ctrl_c_stops_a_long_projection(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    outputs = []
    monkeypatch.setattr(
        "koopspec.operator._projection.allocate_result",
        lambda y, dtype, _: outputs.append(np.zeros(y.values.shape, dtype)) or outputs[0],
    )
    y = np.broadcast_to(1.0, 200_000_000)
    previous = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    try:
        with pytest.raises(KeyboardInterrupt):
            ks.project(y, ks.Band(-0.5, 0.5), 1000, threads=1)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert outputs[0][-2000, 0] == 0


def test_labelled_input_comes_back_labelled():
    pd = pytest.importorskip("pandas")
    index = pd.date_range("2020-01-01", periods=600, freq="h")
    table = pd.DataFrame(noise((600, 2)), index=index, columns=["a", "b"]).drop(index[300])
    result = ks.project(table, BAND.mirrored(), 24)
    assert result.index.equals(table.index)
    assert list(result.columns) == ["a", "b"]
    on_grid = table.reindex(index).to_numpy()
    expected = np.delete(ks.project(on_grid, BAND.mirrored(), 24), 300, axis=0)
    assert_same(result.to_numpy(), expected)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"region": ks.Band(6, 8)}, ValueError, "frequency 6 lies beyond the Nyquist.*-0.5 to 0.5"),
        ({"region": ks.Line(-51), "dt": 0.01}, ValueError, "-50 to 50"),
        ({"region": (0.1, 0.2)}, TypeError, "use Band"),
        ({"region": []}, ValueError, "empty"),
        ({"order": 50}, ValueError, "more than 100 samples.*has 100; use order <= 49"),
        ({"order": 100, "region": ks.Line(0.1)}, ValueError, "use order <= 99"),
        ({"order": 0}, ValueError, "order=0"),
        ({"order": 2.5}, ValueError, "whole number"),
        ({"order": 10**12}, ValueError, "limit"),
        ({"dt": 0}, ValueError, "dt=0"),
        ({"window": "box"}, ValueError, "'hann'"),
        ({"two_sided": "no"}, TypeError, "True or False"),
        ({"fill": np.nan}, ValueError, "finite"),
        ({"fill": "mean"}, TypeError, "one number"),
        ({"fill": 1j}, ValueError, "samples are real"),
        ({"y": np.where(np.arange(100) == 17, -np.inf, 0)}, ValueError, "index 17 is infinite"),
    ],
)
def test_bad_input_is_named(arguments, error, words):
    with pytest.raises(error, match=words):
        ks.project(**{"y": np.ones(100), "region": BAND, "order": 10, **arguments})


@pytest.mark.parametrize(
    ("ends", "error", "words"),
    [
        ((0.3, 0.2), ValueError, "swapped"),
        ((0.3, 0.3), ValueError, "Line"),
        ((0, np.nan), ValueError, "finite"),
        (("0.1", 0.2), TypeError, "real number"),
    ],
)
def test_bad_bands_are_named(ends, error, words):
    with pytest.raises(error, match=words):
        ks.Band(*ends)


# A region with whole-number ends, beside the set of the half-integers that it holds.
ENDS = st.integers(-4, 4)
MODELS = st.recursive(
    st.tuples(ENDS, st.integers(1, 4)).map(
        lambda band: (ks.Band(band[0], sum(band)), set(np.arange(band[0], sum(band), 0.5)))
    )
    | ENDS.map(lambda at: (ks.Line(at), {at})),
    lambda models: st.one_of(
        st.tuples(models, models).map(lambda p: (p[0][0] | p[1][0], p[0][1] | p[1][1])),
        st.tuples(models, models).map(lambda p: (p[0][0] & p[1][0], p[0][1] & p[1][1])),
        st.tuples(models, models).map(lambda p: (p[0][0] - p[1][0], p[0][1] - p[1][1])),
        models.map(lambda m: (m[0].mirrored(), m[1] | {-f for f in m[1]})),
    ),
    max_leaves=6,
)


@given(MODELS)
def test_regions_behave_as_sets(model):
    region, members = model
    assert {f for f in np.arange(-9, 9, 0.5) if f in region} == members
    rebuilt = eval(repr(region), {"Band": ks.Band, "Line": ks.Line, "Region": ks.Region})
    assert rebuilt == region == pickle.loads(pickle.dumps(region))
    assert hash(rebuilt) == hash(region)


@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("order", ["C", "F"])
def test_out_receives_the_projection_in_any_layout(axis, order):
    y = np.moveaxis(noise((400, 3, 2)), 0, axis)
    regions = [BAND, BAND.mirrored(), BAND.mirrored()]
    out = [np.zeros(y.shape, dtype, order) for dtype in (complex, float, complex)]
    returned = ks.project(y, regions, 30, axis=axis, out=out)
    for target, result, expected in zip(
        out, returned, ks.project(y, regions, 30, axis=axis), strict=True
    ):
        assert result is target
        assert_allclose(target, expected, atol=1e-14)


def test_out_spares_the_memory_of_a_result():
    y, out = noise(400_000), np.empty(400_000, complex)
    tracemalloc.start()
    ks.project(y, BAND, 30, out=out)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < out.nbytes / 10


def test_out_may_be_the_record_itself():
    y = noise(50_000)
    expected = ks.project(y, BAND.mirrored(), 30)
    assert ks.project(y, BAND.mirrored(), 30, out=y) is y
    assert_array_equal(y, expected)


def test_out_has_the_rows_of_a_record_whose_stamps_skip():
    pd = pytest.importorskip("pandas")
    y = pd.Series(noise(300), pd.date_range("2020", periods=300, freq="h")).iloc[
        np.r_[:100, 105:300]
    ]
    out = ks.project(y, BAND, 10, fill=0, out=np.empty(295, complex))
    assert_array_equal(out, ks.project(y, BAND, 10, fill=0).to_numpy())


@pytest.mark.parametrize(
    ("out", "error", "message"),
    [
        (np.zeros(100), TypeError, "dtype float64; use complex128"),
        (np.zeros(99, complex), ValueError, r"shape \(99,\)"),
        (np.broadcast_to(0j, 100), ValueError, "read-only"),
        ([np.zeros(100, complex)] * 2, ValueError, "one array for each region"),
        ("result", TypeError, "plain NumPy array"),
    ],
)
def test_an_unfit_out_is_refused(out, error, message):
    with pytest.raises(error, match=message):
        ks.project(noise(100), BAND, 10, out=out)
