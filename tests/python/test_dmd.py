"""DMD against PyDMD, the dense formulas of its residuals, and systems whose answer is known."""

import json
import pickle
import warnings

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from scipy import linalg
from scipy.optimize import linear_sum_assignment

import koopspec as ks
from koopspec.vector import _delay_factor


@pytest.fixture(params=["QR", "lag sums"])
def _either_route(request, monkeypatch):
    monkeypatch.setattr(_delay_factor, "_FEWEST_DELAYS", 1)
    limit = 0 if request.param == "lag sums" else np.inf
    monkeypatch.setattr(_delay_factor, "_FEWEST_OPERATIONS", limit)


def coloured(count, channels, is_complex=False):
    rng = np.random.default_rng(count)
    noise = rng.standard_normal((count + 1, channels, 2))
    white = noise @ [1, 1j] if is_complex else noise[..., 0]
    mixed = white[1:] + white[:-1] @ rng.uniform(-0.7, 0.7, (channels, channels))
    return (mixed + 1) * (1 + np.arange(channels) % 4)


def states(y, delays):
    """The dictionary before and after a step, a row for each window that has no gap."""
    width = y.shape[1]
    windows = sliding_window_view(y.ravel(), (delays + 1) * width)[::width]
    windows = windows[~np.isnan(windows).any(axis=1)]
    return windows[:, :-width], windows[:, width:]


def gram_matrices(y, delays):
    now, later = states(y, delays)
    return now.conj().T @ now, now.conj().T @ later, later.conj().T @ later


def error_form(G, A, L, z):
    return L - z * A.conj().T - np.conj(z) * A + abs(z) ** 2 * G


def pairing(found, expected, tolerance=1e-8):
    """The index into `expected` of each eigenvalue that was found."""
    assert len(found) == len(expected)
    gaps = abs(np.subtract.outer(found, expected))
    rows, columns = linear_sum_assignment(gaps)
    assert gaps[rows, columns].max() < tolerance
    return columns


@pytest.mark.usefixtures("_either_route")
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("unitary", [False, True])
@pytest.mark.parametrize(("channels", "delays"), [(1, 7), (4, 1), (3, 5)])
def test_dense_formulas(channels, delays, unitary, is_complex):
    y = coloured(600, channels, is_complex)
    y[[50, 53, 400], [0, -1, 0]] = np.nan
    G, A, L = gram_matrices(y, delays)
    root = linalg.inv(linalg.sqrtm(G))
    whitened = root @ A @ root
    values, vectors = linalg.eig(linalg.polar(whitened)[0] if unitary else whitened)
    fit = ks.dmd(y, delays, unitary=unitary)
    order = pairing(fit.eigenvalues, values)
    squares = [
        (g.conj() @ error_form(G, A, L, z) @ g / (g.conj() @ G @ g)).real
        for z, g in zip(values, (root @ vectors).T, strict=True)
    ]
    assert_allclose(fit.residuals, np.sqrt(squares)[order], rtol=1e-8)
    assert np.all(np.diff(fit.residuals) > -1e-9)
    if unitary:
        assert_allclose(abs(fit.eigenvalues), 1, rtol=0, atol=1e-12)

    points = np.array([[0, 1j, -1j], [0.3 - 0.8j, 2, fit.eigenvalues[0]]])
    least = [linalg.eigvalsh(error_form(G, A, L, z), G)[0] for z in points.flat]
    assert_allclose(fit.pseudospectrum(points), np.sqrt(least).reshape(2, 3), rtol=1e-8)
    assert_allclose(fit.amplitudes @ fit.modes, y[0], atol=1e-8)


@pytest.mark.parametrize(
    ("shape", "delays", "rank"),
    [((500, 4), 1, None), ((500, 6), 1, 3), ((400, 2), 6, 5), ((40, 300), 1, 8), ((40, 90), 3, 6)],
)
def test_pydmd(shape, delays, rank):
    pydmd = pytest.importorskip("pydmd")
    y = coloured(*shape)
    now, later = states(y, delays)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer = pydmd.DMD(svd_rank=rank or -1).fit(np.vstack([now, later[-1]]).T)
    fit = ks.dmd(y, delays, rank, axis=0)
    theirs = peer.modes[: shape[1], pairing(fit.eigenvalues, peer.eigs)].T
    overlap = abs(np.sum(fit.modes.conj() * theirs, axis=1)) / np.linalg.norm(theirs, axis=1)
    assert_allclose(overlap, 1, atol=1e-8)


@pytest.mark.parametrize(("count", "delays", "noise"), [(4000, 30, 0.3), (50_000, 120, 1.0)])
@pytest.mark.parametrize("unitary", [False, True])
def test_residuals_single_out_a_tone(count, delays, noise, unitary):
    rng = np.random.default_rng(delays)
    y = np.cos(2 * np.pi * 0.137 * np.arange(count)) + noise * rng.standard_normal(count)
    fit = ks.dmd(y, delays, unitary=unitary)
    assert_allclose(np.sort(fit.frequency[:2]), [-0.137, 0.137], atol=1e-3)
    assert fit.residuals[2] > 3 * fit.residuals[1]


@pytest.mark.usefixtures("_either_route")
@pytest.mark.parametrize("channels", [2, 500])
def test_a_linear_system_is_recovered_and_reproduced(channels):
    rng = np.random.default_rng(0)
    rates = np.array([-0.2 + 6j, 0.05 + 15j])
    shapes = rng.standard_normal((2, channels, 2)) @ [1, 1j]
    y = (np.exp(np.outer(0.1 * np.arange(100), rates)) @ shapes).real
    fit = ks.dmd(y, 3, dt=0.1)
    pairing(fit.growth_rate + 2j * np.pi * fit.frequency, np.r_[rates, rates.conj()], 1e-7)
    assert fit.residuals.max() < 1e-6
    model = (fit.amplitudes * fit.eigenvalues ** np.arange(100)[:, None]) @ fit.modes
    assert_allclose(model, y, atol=1e-6)
    assert_allclose(np.linalg.norm(fit.modes, axis=1), 1)


@pytest.mark.usefixtures("_either_route")
def test_the_units_and_offsets_of_a_dictionary_do_not_matter():
    y = np.column_stack([coloured(800, 3), np.ones(800)])
    expected = ks.dmd(y, 2)
    moved = y * [1e-4, 1, 1e5, 1] + [0, 1e6, 0, 0]
    for scale in (1, 1e-200, 1e200):
        fit = ks.dmd(scale * moved, 2)
        order = pairing(fit.eigenvalues, expected.eigenvalues, 1e-7)
        assert_allclose(fit.residuals, expected.residuals[order], atol=1e-6)


def test_one_channel_gives_the_eigenvalues_of_hankel_dmd():
    y = coloured(3000, 1)
    pairing(ks.dmd(y, 25).eigenvalues, ks.hankel_dmd(y, 25).eigenvalues)


@pytest.mark.usefixtures("_either_route")
@pytest.mark.parametrize("shape", [(200, 4), (30, 80)])
def test_empty_channels_and_missing_snapshots(shape):
    y = coloured(*shape)
    y[9, 0] = np.nan
    masked = np.ma.masked_invalid(np.insert(y, 2, np.nan, axis=1))
    fit = ks.dmd(masked, 1, 3, axis=0)
    now, later = states(y, 1)
    basis = np.linalg.svd(now, full_matrices=False)[2][:3].T
    pairing(fit.eigenvalues, np.linalg.eigvals(np.linalg.pinv(now @ basis) @ later @ basis))
    assert not fit.modes[:, 2].any()
    assert fit.to_dict()["findings"] == ["constant_channels", "gaps"]


def test_degenerate_records():
    empty = ks.dmd(np.zeros((50, 2)), 3, unitary=True)
    assert (empty.modes.shape, empty.pseudospectrum(1)) == ((0, 2), np.inf)
    constant = ks.dmd(np.full(50, 3.0), 4, rank=2)
    assert_allclose([*constant.eigenvalues, *constant.amplitudes], [1, 3])
    assert "rank 1, below rank=2" in repr(constant)
    assert "residuals are too small" in ks.dmd(coloured(40, 100)).notes[0]


def test_report_json_and_pickle():
    pd = pytest.importorskip("pandas")
    index = pd.date_range("2020", periods=300, freq="h")
    fit = ks.dmd(pd.DataFrame(coloured(300, 2), index, ["<a>", "b"]), 15)
    stored = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert (stored["version"], stored["names"]) == (1, ["<a>", "b"])
    assert_allclose(np.array(stored["modes"]) @ [1, 1j], fit.modes)
    assert "30 eigenvalues" in fit._repr_html_()
    assert pickle.loads(pickle.dumps(fit)).pseudospectrum(0.5) == fit.pseudospectrum(0.5)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.broadcast_to(0.0, (10**5, 10**5)), {}, "limit of 4096.*spectral_modes"),
        (np.broadcast_to(0.0, (10**5, 8)), {"delays": 600}, "delays <= 512"),
        (np.broadcast_to(0.0, (4000, 10**5)), {"delays": 50}, "delays <= 7"),
        (np.ones(10), {"delays": 10}, "from 1 to 9"),
        (np.ones(10), {"rank": 0}, "rank=0 is too small"),
        (np.array([1, 2, np.nan, 3, 4, 5]), {"delays": 3}, "delays <= 2"),
        (np.array([1, 2, np.inf]), {}, "index 2 is infinite"),
        (np.full(9, np.nan), {}, "every sample"),
    ],
)
def test_refusals(y, options, message):
    with pytest.raises(ValueError, match=message):
        ks.dmd(y, **options)


def test_start_and_stop_choose_the_snapshots():
    t = np.arange(3000)
    y = np.cos(0.3 * t) + 5 * np.exp(-t / 40)
    cut, alone = ks.dmd(y, 3, dt=0.5, start=10, stop=100), ks.dmd(y[20:201], 3, dt=0.5)
    np.testing.assert_array_equal(cut.amplitudes, alone.amplitudes)
    settled = ks.dmd(y, 2, start="auto")
    np.testing.assert_allclose(abs(settled.frequency), 0.3 / (2 * np.pi), rtol=1e-3)
    assert "transient" in settled.notes[0]
