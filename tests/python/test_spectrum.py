"""How a verdict is presented, stored and drawn, on one whose every figure is known."""

import copy
import json
import pickle
import re
import runpy
import struct
import zlib
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2

import koopspec as ks
from koopspec._result.spectrum import build_spectrum
from koopspec._result.verdict import Continuum, Lines, PeakTable, Verdict

STORED = Path(__file__).parent / "data"
NAME = "=<b>$x_1</b>\n$\\oops$"

# 2 cos(2 pi 0.1 n + 0.7) + (-1)^n, a density 4 - 8 |theta| of mass 2, and 1 unresolved.
REAL = Verdict(
    Lines(
        theta=np.array([0.5, 0.1]),
        weight=np.array([1.0, 2.0]),
        mode=np.array([[1], [2 * np.exp(0.7j)]]),
        theta_std=np.array([0, 1e-5]),
        weight_std=np.array([0.01, 0.02]),
        p_value=np.array([1e-3, np.nan]),
    ),
    PeakTable(np.array([0.3]), np.array([0.01]), np.array([0.2])),
    Continuum(np.array([0, 0.125, 0.5]), np.array([4.0, 3, 0]), np.array([20.0]), np.ones(1)),
    is_complex=False,
    mean=np.array([5.0]),
    variance=6.0,
    order=100,
    samples=1000,
    notes=("A <i>note</i>.",),
)
FIELD = replace(
    REAL,
    lines=replace(REAL.lines, theta=np.array([-0.2, 0.1]), mode=np.arange(12).reshape(2, 6) * 1j),
    continuum=Continuum(np.array([-0.5, 0.5]), np.array([1.0, 3]), np.array([np.inf])),
    is_complex=True,
    mean=np.arange(6) + 1j,
    channel_shape=(2, 3),
    samples=None,
)


@pytest.fixture
def spec():
    return build_spectrum(REAL, 0.25, time_unit="year", value_unit="°C", names=[NAME])


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def assert_same(a, b):
    assert a.to_dict() == b.to_dict()
    f = a.frequencies
    np.testing.assert_array_equal(a.density_interval(f), b.density_interval(f))
    np.testing.assert_array_equal(a.cdf(f), b.cdf(f))


@pytest.mark.parametrize("onesided", [True, False])
def test_the_atoms_rebuild_the_signal(onesided):
    atoms = build_spectrum(REAL, 0.25, onesided).atoms
    n = np.arange(20)
    waves = np.exp(2j * np.pi * np.outer(0.25 * n, atoms.frequency))
    rebuilt = waves @ (atoms.amplitude * np.exp(1j * atoms.phase))
    expected = 2 * np.cos(2 * np.pi * 0.1 * n + 0.7) + (-1.0) ** n
    np.testing.assert_allclose(rebuilt.real if onesided else rebuilt, expected, atol=1e-12)
    np.testing.assert_allclose(waves @ atoms.mode[:, 0], rebuilt, atol=1e-12)
    np.testing.assert_allclose(atoms.eigenvalue, waves[1])
    assert atoms.weight.tolist() == ([2, 1] if onesided else [1, 1, 1])


def test_units(spec):
    np.testing.assert_allclose(spec.atoms.period, [2.5, 0.5])
    np.testing.assert_allclose(spec.atoms.frequency_std, [4e-5, 0])
    np.testing.assert_allclose([spec.peaks.frequency, spec.peaks.width], [[1.2], [0.04]])
    np.testing.assert_allclose(spec.density([0, 1, 2]), [1, 1, 0])
    np.testing.assert_allclose(build_spectrum(REAL, 0.25, False).density([-1, 1]), 0.5)
    fractions = spec.atomic_fraction, spec.continuous_fraction, spec.unresolved_fraction
    np.testing.assert_allclose(fractions, [3 / 6, 2 / 6, 1 / 6])


def test_the_cdf_is_the_integral_with_its_jumps(spec):
    f = np.array([-1, 0, 0.39, 0.4, 1.7, 2, np.inf])
    theta = np.clip(0.25 * f, 0, 0.5)
    expected = 10 * theta - 8 * theta**2 + 2 * (f >= 0.4) + (f >= 2)
    np.testing.assert_allclose(spec.cdf(f), expected)
    np.testing.assert_allclose(build_spectrum(REAL, 1, False).cdf([-0.5, 0, 0.5]), [0, 2.5, 6])
    np.testing.assert_allclose(build_spectrum(FIELD).cdf([-0.5, 0, 0.5]), [0, 1.75, 5])


def test_the_interval_is_chi_squared(spec):
    np.testing.assert_allclose(spec.density_interval(1, 0.9), 20 / chi2.ppf([0.95, 0.05], 20))
    assert build_spectrum(FIELD).density_interval(0) == (2, 2)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda s: s.density(2.1), ValueError, "2.1 is outside.*0 to 2"),
        (lambda s: s.density([1, -1]), ValueError, "-1 is outside"),
        (lambda s: s.cdf(np.nan), ValueError, "NaN"),
        (lambda s: s.cdf(1j), TypeError, "real numbers"),
        (lambda s: s.density_interval(1, 95), ValueError, "confidence_level=95"),
        (lambda s: np.copyto(s.atoms.weight, 0), ValueError, "read-only"),
        (lambda s: build_spectrum(FIELD, onesided=True), ValueError, "needs real data"),
        (lambda s: ks.Spectrum(), TypeError, "analyze"),
        (lambda s: ks.plot.mode(s), ValueError, "not a 2-D grid"),
        (lambda s: ks.plot.mode(s, 2), ValueError, "0 to 1"),
        (lambda s: s.plot("figure.nonsense"), ValueError, "png"),
    ],
)
def test_bad_arguments(spec, call, error, words):
    with pytest.raises(error, match=words):
        call(spec)


def test_the_printed_report(spec):
    lines = str(spec).splitlines()
    assert lines[-1] == "2 atoms hold 50% of the variance; 33% is continuous and 17% unresolved."
    assert lines[5].split() == ["cycles/year", "years", "°C", "rad"]
    assert lines[6].split() == ["0.40000", "4e-05", "2.5", "2", "0.7", "2", "0.02", "33.3%", "-"]
    assert "Note: A <i>note</i>." in lines


def test_the_notebook_view_escapes_text(spec):
    page = spec._repr_html_()
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
    assert "<i>" not in page


def test_to_dict_is_strict_json(spec):
    result = json.loads(json.dumps(spec.to_dict(), allow_nan=False))
    assert result == spec.to_dict()
    atom = result["atoms"][0]
    assert (atom["frequency"], atom["p_value"], result["names"]) == (0.4, None, [NAME])
    assert complex(*atom["eigenvalue"]) == pytest.approx(np.exp(0.2j * np.pi))
    assert build_spectrum(FIELD).to_dict()["mean"][1][2] == [5, 1]


def test_to_dataframe(spec):
    frame = spec.atoms.to_dataframe()
    assert frame["period"].tolist() == [2.5, 0.5]
    frame.loc[0, "weight"] = 0
    assert spec.atoms.weight[0] == 2


def test_saving_and_pickling_lose_nothing(spec, tmp_path):
    empty = replace(REAL, lines=Lines(), peaks=PeakTable(), order=np.int64(3))
    for original in (spec, build_spectrum(FIELD), build_spectrum(empty)):
        original.save(tmp_path / "saved")
        assert_same(ks.Spectrum.load(tmp_path / "saved"), original)
        assert_same(pickle.loads(pickle.dumps(original)), original)
        assert_same(copy.deepcopy(original), original)


def test_the_stored_samples_of_version_1_still_load(spec):
    for loaded in (
        ks.Spectrum.load(STORED / "spectrum-v1.kspec"),
        pickle.loads((STORED / "spectrum-v1.pickle").read_bytes()),
    ):
        assert str(loaded) == str(spec)
        np.testing.assert_allclose(loaded.atoms.mode, spec.atoms.mode, rtol=1e-15)
        np.testing.assert_allclose(loaded.cdf([0.3, 1]), spec.cdf([0.3, 1]), rtol=1e-15)


def test_a_failed_save_leaves_the_old_file(spec, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("no space left")

    spec.save(tmp_path / "saved")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        build_spectrum(FIELD).save(tmp_path / "saved")
    assert_same(ks.Spectrum.load(tmp_path / "saved"), spec)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: b"", "not a saved spectrum"),
        (lambda data: pickle.dumps(print), "not a saved spectrum"),
        (lambda data: data[:20], "truncated"),
        (lambda data: data[:-1], "truncated"),
        (lambda data: data + b"x", "corrupt"),
        (lambda data: data[:-9] + b"x" + data[-8:], "checksum"),
        (lambda data: data[:16] + struct.pack("<I", 2) + data[20:], "version 2.*upgrade"),
        (lambda data: data[:24] + struct.pack("<Q", 2**60) + data[32:], "limits"),
    ],
)
def test_damaged_files_are_refused(tmp_path, damage, words):
    (tmp_path / "saved").write_bytes(damage((STORED / "spectrum-v1.kspec").read_bytes()))
    with pytest.raises(ValueError, match=words):
        ks.Spectrum.load(tmp_path / "saved")


def test_damage_behind_a_valid_checksum_is_refused_or_harmless(tmp_path):
    opened = []

    @given(st.integers(32, 900), st.sampled_from(b'019-.e"[],:tn\x00\x7f\xff'))
    def damage(position, byte):
        body = bytearray((STORED / "spectrum-v1.kspec").read_bytes()[:-4])
        body[position % len(body)] = byte
        (tmp_path / "saved").write_bytes(body + struct.pack("<I", zlib.crc32(body)))
        try:
            damaged = ks.Spectrum.load(tmp_path / "saved")
        except ValueError:
            opened.append(False)
            return
        opened.append(True)
        with np.errstate(all="ignore"):
            assert str(damaged).startswith("Koopman spectrum")

    damage()
    assert set(opened) == {True, False}


def test_the_figure_shows_the_result(spec, tmp_path):
    atoms, density, cdf = spec.plot(tmp_path / "figure.png").axes
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
    np.testing.assert_allclose(atoms.lines[0].get_xydata(), [[0.4, 2], [2, 1]])
    np.testing.assert_allclose(density.lines[0].get_ydata(), [2, 1.5, 0], atol=1e-7)
    assert cdf.lines[0].get_ydata()[-1] == pytest.approx(1)
    assert cdf.get_xlabel() == "Frequency (cycles/year)"


def test_the_figure_of_a_constant_record(tmp_path):
    figure = ks.analyze_moments(np.zeros(20)).plot(tmp_path / "figure.svg")
    assert [ax.texts[0].get_text() for ax in figure.axes[:2]] == ["no atoms", "no continuous part"]


def test_the_figure_of_a_mode():
    _, amplitude, phase = ks.plot.mode(build_spectrum(FIELD), 0).axes[:3]
    np.testing.assert_allclose(amplitude.images[0].get_array(), [[6, 7, 8], [9, 10, 11]])
    np.testing.assert_allclose(phase.images[0].get_array(), np.pi / 2)


def test_the_demo(repository, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["demo.py"])
    spec = runpy.run_path(str(repository / "examples" / "demo.py"))["spec"]
    np.testing.assert_allclose(spec.atoms.frequency[:2], [1, 2], atol=0.005)
    assert np.all(np.abs(spec.atoms.amplitude[:2] / [2.76, 0.34] - 1) < [0.03, 0.15])
    assert "the rest is continuous" in capsys.readouterr().out
    assert (tmp_path / "nino.png").stat().st_size > 10_000


def test_the_reference_lists_every_public_name(repository):
    page = (repository / "docs" / "python-reference.md").read_text(encoding="utf-8")
    names = [*ks.__all__, *ks.plot.__all__, *ks.systems.__all__]
    for value in (getattr(ks, name) for name in ks.__all__):
        if isinstance(value, type):
            own = [base for base in value.__mro__ if base.__module__.startswith("koopspec")]
            names += [name for base in own for name in vars(base) if not name.startswith("_")]
    assert set(names) - set(re.findall(r"\w+", page)) == set()
