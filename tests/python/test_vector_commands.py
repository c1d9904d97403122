"""The commands and the figures of cross-spectra, spectral modes and DMD."""

import csv
import io
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from test_command_line import run  # noqa: F401 (a fixture)

import koopspec as ks

pytestmark = pytest.mark.usefixtures("no_false_alarms")

# ruff: noqa: F811

NOISE = np.random.default_rng(0).standard_normal((601, 3))
Y = NOISE[1:] + NOISE[:-1, :1] + 4 * np.cos(2 * np.pi * 0.1 * np.arange(600))[:, None]
FIELD = np.random.default_rng(1).standard_normal((128, 4, 6)).cumsum(axis=2)


@pytest.fixture
def _figures():
    pytest.importorskip("matplotlib").use("Agg")
    yield
    pytest.importorskip("matplotlib.pyplot").close("all")


def test_cross_flag(run):
    table = np.column_stack([0.5 * np.arange(600), Y])
    np.savetxt("rig.csv", table, delimiter=",", header="time (s),=a,b,c", comments="")
    expected = ks.cross_spectrum(Y, 0.5, 6)
    command = ["analyze", "rig.csv", "--cross", "--order", 6]
    stored = json.loads(run(*command, "--json", "--atoms", "atoms.csv"))
    assert (stored["names"], stored["order"], len(stored["atoms"])) == (["=a", "b", "c"], 6, 1)
    assert_allclose(stored["coherence"], expected.coherence(stored["frequencies"]), atol=1e-9)
    rows = list(csv.DictReader(io.StringIO(run(*command, "--density", "-"))))
    row = [row for row in rows if (row["a"], row["b"]) == ("'=a", "c")][40]
    f = float(row["frequency"])
    assert float(row["density_imag"]) == pytest.approx(expected.density(f)[0, 2].imag)
    assert float(row["phase_high"]) == pytest.approx(expected.phase_interval(f)[1][0, 2])
    assert "of 2 channels" in run(*command, "--column", "b,c")
    ks.MomentAccumulator(2).save("run.ksp")
    assert "has no samples" in run("analyze", "run.ksp", "--cross", status=2)


def test_modes_command(run):
    np.save("field.npy", FIELD)
    np.savetxt("weights.txt", 1 + np.arange(24))
    expected = ks.spectral_modes(FIELD, 2, 2, 1 + np.arange(24), segment=16)
    command = ["modes", "field.npy", "--dt", 2, "--count", 2, "--segment", 16, "--weights"]
    stored = json.loads(run(*command, "weights.txt", "--frequency", 0.1, "-o", "m.npz", "--json"))
    assert_allclose(stored["energy"], expected.energy)
    with np.load("m.npz") as arrays:
        assert_allclose(arrays["modes"][0, 1], expected.mode(0.1, 1))
    assert "is the input" in run(*command, "weights.txt", "-o", "weights.txt", status=2)
    assert "--weights takes" in run(*command, "run.csv", status=2)


def test_dmd_command(run):
    stored = json.loads(run("dmd", "run.csv", "--delays", 3, "--unitary", "--json", "-o", "d.npz"))
    assert_allclose(sorted(stored["frequency"]), [-0.46, -0.2, 0.2, 0.46], atol=1e-3)
    with np.load("d.npz") as arrays:
        assert arrays["modes"].shape == (4, 2)
    assert "2 eigenvalues" in run("dmd", "run.csv", "--delays", 3, "--rank", 2)
    assert "standard output" in run("dmd", "run.csv", "-o", "-", status=2)


@pytest.mark.usefixtures("_figures")
def test_each_command_draws(run, tmp_path):
    np.save("field.npy", FIELD)
    np.save("probes.npy", Y)
    run("analyze", "probes.npy", "--cross", "--plot", "a.svg")
    run("modes", "field.npy", "--plot", "b.svg", "--plot-mode", "c.svg")
    run("dmd", "field.npy", "--rank", 3, "--plot", "d.svg")
    for name, words in zip(
        "abcd", ("Coherence", "all modes", "rank 0 at", "Residual"), strict=True
    ):
        assert words in (tmp_path / f"{name}.svg").read_text()


@pytest.mark.usefixtures("_figures")
def test_figures_show_the_numbers_and_keep_names_as_text():
    cross = ks.cross_spectrum(ks.Series(Y, names=("$a", "_b", "c")))
    figure = ks.plot.cross_spectrum(cross, ["_b", "$a"])
    f, drawn = figure.axes[1].lines[0].get_data()
    assert_allclose(drawn, cross.coherence(f)[:, 0, 1])
    labels = [text.get_text().strip() for text in figure.legends[0].get_texts()]
    assert labels == ["_b", r"\$a", "atom, taken out"]

    modes = ks.spectral_modes(FIELD.reshape(128, -1))
    line = ks.plot.spectral_mode(modes, 0.2, 1).axes[0].lines[0]
    assert_allclose(line.get_ydata(), modes.mode(0.2, 1).real)
    with pytest.raises(ValueError, match="not a 2-D grid"):
        ks.plot.spectral_mode(modes, shape=(5, 5))


@pytest.mark.parametrize(
    "name", ["cross_spectrum", "mode_energies", "spectral_mode", "pseudospectrum"]
)
def test_a_figure_names_the_result_that_it_takes(name):
    with pytest.raises(TypeError, match=r"the result of koopspec\.\w+, not a HankelDMD"):
        getattr(ks.plot, name)(ks.hankel_dmd(Y, 3))
