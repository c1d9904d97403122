"""Vector observables: speed beside the peers on one thread, and accuracy against the truth.

Usage: vector.py [moments] [modes] [coverage] [hum] [packet]; by default all of them.
PySPOD is the peer of `modes` and `packet`.
"""

import contextlib
import io
import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import timing
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, signal
from threadpoolctl import threadpool_limits

import koopspec as ks

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "python"))
import vector_systems as systems


def blocked_cross_moments(y: NDArray[Any], order: int, size: int, batch: int) -> NDArray[Any]:
    """Correlate each block with itself and the next `order` steps; BLAS sums over the blocks."""
    count, channels = y.shape
    step = size - order
    padded = np.zeros((-(-count // step) * step + order, channels))
    padded[:count] = y
    blocks = sliding_window_view(padded, size, axis=0)[::step].swapaxes(1, 2)
    sums = np.zeros((size // 2 + 1, channels, channels), complex)
    for first in range(0, len(blocks), batch):
        part = blocks[first : first + batch]
        later, earlier = fft.rfft(part, axis=1), fft.rfft(part[:, :step], size, axis=1)
        sums += later.transpose(1, 2, 0) @ np.conjugate(earlier, out=earlier).swapaxes(0, 1)
    lags = fft.irfft(sums, size, axis=0)[: order + 1]
    return lags / (count - np.arange(order + 1))[:, None, None]


def moments() -> None:
    y = np.random.default_rng(0).standard_normal((1_000_000, 16))
    forms = [(size, batch) for size in (4096, 8192) for batch in (8, 32)]
    peer = timing.fastest(*(partial(blocked_cross_moments, y, 1000, *form) for form in forms))
    timing.heading("Job", "koopspec", "Peer", "Peer's time", "Speed")
    job = f"`cross_moments`, 16 channels, M = 1e6, N = 1000, {ks.build_info()['simd']}"
    ours = partial(ks.cross_moments, y, 1000, threads=1)
    timing.compare(job, ours, "blocked SciPy FFTs and BLAS", peer, timing.agree(1e-12))


@contextlib.contextmanager
def pyspod(y: NDArray[Any], segment: int) -> Iterator[Any]:
    """Run PySPOD with the same segments and number of modes. It keeps its modes in files."""
    from pyspod.spod.standard import Standard

    with tempfile.TemporaryDirectory() as folder:
        shape = {"n_space_dims": 1, "n_variables": 1, "time_step": 1}
        options = {"n_dft": segment, "overlap": 50, "n_modes_save": 3, "savedir": folder}
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = Standard(shape | options).fit([y[..., None]])
        yield result


def pyspod_mode(y: NDArray[Any], segment: int) -> NDArray[Any]:
    with pyspod(y, segment) as result:
        return result.get_modes_at_freq(round(systems.PACKET_FREQUENCY * segment))[..., 0].ravel()


def modes() -> None:
    x = np.linspace(0, 1, 10_000)
    y = systems.wave_packet(2048, x, np.random.default_rng(0))
    y += np.outer(np.cos(2 * np.pi * 0.31 * np.arange(len(y))), np.sin(7 * x))

    def ours(ranks: int) -> NDArray[Any]:
        found = ks.spectral_modes(y, segment=128, threads=1)
        if len(found.atoms) != 1:
            raise SystemExit(f"found {len(found.atoms)} atoms instead of 1")
        for rank in range(ranks):
            found.mode(found.frequencies, rank)
        return found.mode(systems.PACKET_FREQUENCY)

    def check(first: NDArray[Any], second: NDArray[Any]) -> None:
        if systems.correlation(first, second) < 0.98:
            raise SystemExit("the two sides' leading modes differ")

    timing.heading("Job", "koopspec", "Peer", "Peer's time", "Speed")
    for job, ranks in (
        ("`spectral_modes`, 2048 × 10,000: atoms, energies, one mode", 0),
        ("The same, and the leading mode at every frequency", 1),
    ):
        timing.compare(job, partial(ours, ranks), "PySPOD", partial(pyspod_mode, y, 128), check)
    seconds = timing.medians(partial(ks.analyze, y, threads=1))[0]
    timing.row("Of either, `analyze`", timing.duration(seconds), "", "", "")


def coverage(records: int = 100) -> None:
    timing.heading("Autoregressions", "Density", "Off the diagonal", "Coherence", "Phase")
    rng = np.random.default_rng(0)
    for count, channels, is_complex, lost in (
        (500, 2, False, 0),
        (4096, 3, False, 0),
        (4096, 8, False, 0),
        (4096, 3, True, 0),
        (4096, 3, False, 0.1),
        (32_768, 3, False, 0),
    ):
        shares = []
        for _ in range(records):
            lags, radius = rng.integers(1, 4), rng.uniform(0.5, 0.97)
            model = systems.random_autoregression(rng, channels, lags, radius, is_complex)
            y = systems.simulate(model, count, rng)
            y[rng.random(y.shape) < lost] = np.nan
            theta = rng.uniform(-0.5 * is_complex, 0.5, 20)
            truth = systems.true_density(model, theta)
            shares.append(systems.coverage(ks.cross_spectrum(y), truth, theta))
        name = f"M = {count:,}, {channels} {'complex ' * is_complex}channels"
        name += f", {lost:.0%} missing" * (lost > 0)
        timing.row(name, *(f"{share:.1%}" for share in np.mean(shares, axis=0)))


def hum(records: int = 20) -> None:
    timing.heading("True coherence", "koopspec: largest error", "SciPy: lowest estimate")
    rng, n = np.random.default_rng(0), np.arange(100_000)
    for truth in (0, 0.25, 0.64):
        ours, theirs = [], []
        for theta in rng.uniform(0.02, 0.48, records):
            own, common = rng.standard_normal((n.size, 2)), rng.standard_normal((n.size, 1))
            y = np.sqrt(1 - truth**0.5) * own + truth**0.25 * common
            y += 10 * np.cos(2 * np.pi * (theta * n[:, None] + rng.random(2)))
            ours.append(ks.cross_spectrum(y).coherence(theta)[0, 1] - truth)
            theirs.append(np.interp(theta, *signal.coherence(*y.T)))
        timing.row(f"{truth}", f"{np.abs(ours).max():.3f}", f"{min(theirs):.3f}")


def packet(records: int = 5) -> None:
    timing.heading("Lowest correlation", "koopspec, truth", "koopspec, PySPOD", "PySPOD, truth")
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 200)
    truth = systems.packet_shape(x, systems.PACKET_FREQUENCY)
    for name, size in (("Wave packet", 0), ("With a tone at its frequency", 1)):
        found = []
        for _ in range(records):
            y = systems.wave_packet(2048, x, rng) + size * systems.strong_tone(2048, x)
            ours, theirs = ks.spectral_modes(y).mode(systems.PACKET_FREQUENCY), pyspod_mode(y, 128)
            pairs = (ours, truth), (ours, theirs), (theirs, truth)
            found.append([systems.correlation(*pair) for pair in pairs])
        timing.row(name, *(f"{value:.4f}" for value in np.min(found, axis=0)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (moments, modes, coverage, hum, packet)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
