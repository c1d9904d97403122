"""Frequency maps of islands and chaos, with a cap on the lines, and of several coordinates."""

import itertools
import json

import chance
import numpy as np
import pytest
from benches import maps, orbits
from scipy.signal import lfilter

import koopspec as ks
from koopspec._cli import main

F1, F2, F3 = 0.1234567, 0.0713579, 0.3141593


def phases(steps, *frequencies):
    return np.exp(2j * np.pi * np.outer(frequencies, np.arange(steps)))


def is_regular(chart):
    return np.char.endswith(chart.regime, "periodic")


@pytest.fixture(scope="module")
def planes():
    """Orbits of the 4-D Hénon map with time last, and the tunes of the regular ones."""
    z = maps.bounded(maps.henon_4d(maps.LONG, 4, (0.28, 0.31)), 900)
    return np.ascontiguousarray(z[..., :900]), maps.true_tunes(z)


@pytest.mark.parametrize("steps", [512, 701, 1000])
@pytest.mark.parametrize("part", [np.asarray, np.real])
@pytest.mark.parametrize(("lines", "tolerance"), [(None, 1e-12), (12, 1e-7)])
def test_a_torus_of_many_lines_has_its_frequencies(steps, part, lines, tolerance):
    a, b = phases(steps, F3, F2)
    z = 2 + a * np.exp(0.3j * b.imag + 0.1 * (a * b).real + 0.05 * a)
    chart = ks.frequency_map(part(z), dt=0.5, count=3, lines=lines)
    assert chart.regime == "quasi-periodic"
    assert abs(chart.frequency[0] - 2 * F3) < tolerance
    # Each of these generates the same lattice with the first.
    assert (
        abs(abs(chart.frequency[1]) - 2 * np.array([F2, F3 - F2, F3 + F2])).min() < 1000 * tolerance
    )
    assert np.isnan(chart.frequency[2])
    assert abs(chart.drift[0]) < 100 * tolerance


@pytest.mark.parametrize("steps", [512, 600, 777, 1500])
def test_islands_turn_at_their_exact_ratio(steps):
    # Chains of 2 and 5 islands. The first has its tune at the edge of the band.
    angles, _ = orbits.standard_map(0.1, 3.0, steps)
    z = np.c_[np.exp(1j * angles), orbits.henon(0.4, steps)]
    assert abs(abs(ks.frequency_map(z).frequency[:, 0]) - [1 / 2, 1 / 5]).max() < 1e-11
    # Free lines cannot part sidebands that are under 1.5 bins away, as at 512 steps.
    capped = ks.frequency_map(z, lines=12).frequency[:, 0]
    assert abs(abs(capped) - [1 / 2, 1 / 5]).max() < (1e-4 if steps > 512 else 1e-3)


@pytest.mark.parametrize(("lines", "tolerance"), [(None, 1e-9), (12, 1e-7)])
def test_the_planes_give_their_tunes_in_order(planes, lines, tolerance):
    z, truth = planes
    known = np.isfinite(truth).all(axis=1)
    assert known.sum() >= 4
    chart = ks.frequency_map(z, axis=-1, coordinates=1, lines=lines)
    assert abs(chart.frequency - truth)[known].max() < tolerance
    assert (chart.regime[known] == "quasi-periodic").all()
    swapped = ks.frequency_map(z.T[:, ::-1], coordinates=1, lines=lines)
    np.testing.assert_array_equal(swapped.frequency, chart.frequency[:, ::-1])
    # Further out, the strongest line of a position need not be that of its momentum.
    known &= abs(z).max(axis=(1, 2)) < 0.3
    real = np.stack([z[:, 0].real, z[:, 0].imag, z[:, 1].real, z[:, 1].imag])[:, known]
    found = ks.frequency_map(real, axis=-1, count=2, coordinates=0, lines=lines)
    assert abs(found.frequency - truth[known]).max() < 100 * tolerance


@pytest.mark.parametrize("lines", [None, 6])
def test_odd_coordinates(lines):
    a, b = phases(400, F1, F3)
    lost = np.where(np.arange(400) < 99, b, np.nan)
    z = np.array([[a, b], [0 * a, b], [a, a + 0.3 * b], [a, a**2], [a, lost], [0 * a, 0 * a]])
    chart = ks.frequency_map(z, axis=2, coordinates=1, lines=lines)
    nan = np.nan
    expected = [[F1, F3], [nan, F3], [F1, F3], [F1, 2 * F1], [nan, nan], [nan, nan]]
    np.testing.assert_allclose(chart.frequency, expected, atol=1e-10)
    regimes = ["quasi-periodic", "periodic"] * 2 + ["continuous", "constant"]
    assert chart.regime.tolist() == regimes
    assert np.isnan(chart.atomic_fraction[4])


def test_coordinates_by_name_and_across_chunks(planes):
    xr, da = pytest.importorskip("xarray"), pytest.importorskip("dask.array")
    z = planes[0][:4].T
    expected = ks.frequency_map(z, coordinates=1, lines=8).to_dict()
    lazy = xr.DataArray(da.from_array(z, (300, 1, 3)), dims=("time", "plane", "orbit"))
    assert ks.frequency_map(lazy, coordinates="plane", lines=8).to_dict() == expected


def test_chaos_is_told_from_order_as_by_the_lyapunov_exponent():
    x, p = chance.plain_rng(0).uniform(0, 2 * np.pi, (2, 60))
    angles, exponent = orbits.standard_map(x, p, 10_000, kept=1024)
    for lines in (None, 12):
        chart = ks.frequency_map(np.exp(1j * angles), lines=lines)
        assert np.mean(is_regular(chart) == (exponent < 0.003)) >= 0.9
    drift = abs(chart.drift[:, 0])
    assert np.median(drift[exponent > 0.05]) > 1e-4 > 1e-7 > np.median(drift[exponent < 0.003])


@pytest.mark.parametrize("lines", [1, 12, None])
@pytest.mark.parametrize("bins", [1e-4, 0.02, 0.4])
def test_lines_that_fit_a_chirp_do_not_hide_its_drift(lines, bins):
    t = np.arange(1000)
    a = np.exp(2j * np.pi * (F1 * t + bins * (t / 1000) ** 2))
    drift = ks.frequency_map(a * np.exp(0.2 * a + 0.1 / a), lines=lines).drift[0]
    assert drift == pytest.approx(bins / 1000, rel=0.1)


@pytest.mark.parametrize("steps", [303, 530, 1045])
@pytest.mark.parametrize("bins", [1e-3, 4e-3])
def test_the_many_lines_of_a_torus_do_not_hide_its_drift(steps, bins):
    t, (b,) = np.arange(steps), phases(steps, F2)
    a = np.exp(2j * np.pi * (F3 * t + bins * (t / steps) ** 2))
    drift = ks.frequency_map(a * np.exp(0.2 * a + 0.1 / a + 0.2 * b.real)).drift[0]
    assert drift == pytest.approx(bins / steps, rel=0.1)


def test_a_cap_takes_no_noise_decay_or_burst_for_regular_motion():
    t, (a,) = np.arange(1000), phases(1000, F1)
    white = chance.plain_rng(0).standard_normal(1000)
    records = [
        white,
        a.real + white,
        lfilter([1], np.poly([0.9j, -0.9j]).real, white),
        np.exp(-t / 400) * a.real,
        np.exp(-(((t - 500) / 80) ** 2)) * a.real,
    ]
    chart = ks.frequency_map(np.transpose(records), lines=12)
    assert not is_regular(chart).any()
    assert chart.regime[:2].tolist() == ["continuous", "mixed"]
    assert chart.atomic_fraction[1] == pytest.approx(1 / 3, abs=0.1)
    assert chart.frequency[1, 0] == pytest.approx(F1, abs=2e-4)


def test_a_smooth_envelope_gets_the_verdict_of_analyze():
    u, (a,) = np.arange(800) / 800, phases(800, F1)
    for envelope in (np.exp(-u), np.exp(-16 * (u - 0.5) ** 2), np.exp(5j * u**2)):
        z = envelope * a * np.exp(0.2 * envelope * a)
        assert ks.frequency_map(z).regime == ks.analyze(z).regime


@pytest.mark.parametrize("steps", [300, 700])
def test_noise_gets_the_verdict_of_analyze(steps):
    a, b = phases(steps, F3, F2)
    z = a * np.exp(0.4 * a.real + 0.2 * b) + 1e-3 * chance.plain_rng(0).standard_normal(steps)
    found, basis = ks.frequency_map(z, count=3).frequency, ks.analyze(z).basis.frequency[:3]
    np.testing.assert_allclose(found[: len(basis)], basis, 1e-12)


@pytest.mark.parametrize(("steps", "tolerance"), [(330, 1e-5), (450, 1e-6), (700, 1e-8)])
@pytest.mark.parametrize("depth", [0.1, 0.003])
def test_a_short_torus_keeps_its_third_frequency(steps, tolerance, depth):
    a, b, c = phases(steps, F3, F2, F1)
    chart = ks.frequency_map(a * np.exp(0.4 * a.real + 0.2 * b + depth * c.real), count=4)
    found = chart.frequency[:3]
    assert np.isnan(chart.frequency[3])
    integers = np.array(list(itertools.product(range(-2, 3), repeat=3)))
    misses = abs((integers @ [F3, F2, F1] - found[:, None] + 0.5) % 1 - 0.5)
    assert misses.min(axis=1).max() < tolerance
    assert abs(np.linalg.det(integers[misses.argmin(axis=1)])) == pytest.approx(1)


@pytest.mark.parametrize("steps", [600, 1024])
def test_a_long_chain_of_islands_gives_its_strongest_line(steps):
    # The chain has 24 islands, and its strongest line is no generator of the others.
    turn, libration = phases(steps, 7 / 24, F2)
    z = turn**6 * np.exp(0.2 * libration.real) + 0.4 * turn + 0.2 * turn**2 * libration
    assert ks.frequency_map(z).frequency[0] == pytest.approx(-1 / 4, abs=1e-12)


@pytest.mark.parametrize("steps", [16, 17, 40, 129])
@pytest.mark.parametrize("lines", [1, 3, 200])
def test_any_cap_on_any_length(steps, lines):
    (a,) = phases(steps, 0.27)
    gapped = np.where(np.arange(steps) == 5, np.nan, a)
    for z in (np.c_[1e-100 * a, 1e100 * a + 3e100, gapped], a.real[:, None]):
        assert abs(ks.frequency_map(z, axis=0, lines=lines).frequency - 0.27).max() < 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lines": 0}, "lines=0 is too small"),
        ({"lines": 2.5}, "not a whole number"),
        ({"coordinates": 0}, "is the time axis"),
        ({"coordinates": 3}, "coordinates=3 is above"),
        ({"coordinates": 1}, "an axis of 20"),
        ({"coordinates": "plane"}, "give the number of an axis"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        ks.frequency_map(np.ones((64, 20, 2)), **options)


def test_the_footprint_and_its_resonances(planes, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    chart = ks.frequency_map(planes[0], dt=2, axis=-1, coordinates=1, lines=12)
    ax = ks.plot.footprint(chart, order=12).axes[0]
    (points,) = ax.collections
    order = np.argsort(-np.hypot(*chart.drift.T))
    np.testing.assert_array_equal(points.get_offsets(), chart.frequency[order])
    np.testing.assert_allclose(10 ** points.get_array().data, np.hypot(*chart.drift[order].T))
    assert len(ax.lines) == len(ax.texts) > 0
    for line, label in zip(ax.lines, ax.texts, strict=True):
        sums = 2 * line.get_xydata() @ np.array(label.get_text().split(","), int)
        np.testing.assert_allclose(sums, np.round(sums[0]), atol=1e-9)
    with pytest.raises(ValueError, match="two frequencies"):
        ks.plot.footprint(ks.frequency_map(planes[0][0, 0]))

    np.save(tmp_path / "z.npy", planes[0].T)
    flags = ["--lines", "12", "--coordinates", "1", "--footprint", str(tmp_path / "out.png")]
    assert main(["map", str(tmp_path / "z.npy"), *flags, "--json"]) == 0
    np.testing.assert_array_equal(
        json.loads(capsys.readouterr().out)["frequency"], 2 * chart.frequency
    )
    assert (tmp_path / "out.png").stat().st_size > 0
