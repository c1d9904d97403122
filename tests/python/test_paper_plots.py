"""The plots of the paper's objects, and the scripts that redraw its figures."""

import re
import runpy
import sys
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import koopspec as ks

plt = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def close_figures():
    with plt.rc_context():
        yield
    plt.close("all")


def test_density_draws_each_order():
    m = ks.systems.synthetic_moments(60)
    ax = plt.subplots()[1]
    assert ks.plot.density(m, [6, 60], 1.0, ax=ax) is ax
    for line, order in zip(ax.lines, (6, 60), strict=True):
        theta, zeta = line.get_data()
        assert_allclose(zeta, ks.ChristoffelDarboux(m[: order + 1], 1.0).density(theta), atol=1e-8)
        assert (theta[0], theta[-1]) == (0, 1)


def test_point_spectrum_reaches_the_top_of_an_atom_off_the_grid():
    m = np.exp(2j * np.pi * 0.123456789 * np.arange(2001))
    (line,) = ks.plot.point_spectrum(m, regularization=1e-4).lines
    assert line.get_ydata().max() == pytest.approx(1, abs=1e-3)


def test_cdfs_fall_apart_by_the_singularity_ratio():
    m = ks.systems.synthetic_moments(50)
    ends = [line.get_ydata()[-1] for line in ks.plot.cdfs(m).lines]
    assert_allclose(ends, [2, 2, 2 / ks.singularity_ratio(m)], atol=1e-6)


def test_singularity():
    m, edges = ks.systems.synthetic_moments(50), [0, 0.1, 0.5]
    (line,) = ks.plot.singularity(m, edges=edges).lines
    assert_allclose(line.get_data(), [[0.05, 0.3], ks.singularity_indicator(m, edges)])


@pytest.mark.parametrize("name", ["density", "point_spectrum", "cdfs", "singularity"])
@pytest.mark.parametrize("m", [[0.0, 0.0], [1.0], [1e-200, 1e-200j]])
def test_degenerate_moments_draw(name, m):
    assert all(np.isfinite(line.get_ydata()).all() for line in getattr(ks.plot, name)(m).lines)


def test_eigenvalues_share_one_circle_and_labels_stay_text():
    result = ks.hankel_dmd(np.cos(np.arange(50)), 4)
    ax = ks.plot.eigenvalues(result, r"$\nonsense$")
    ks.plot.eigenvalues([0.5j], ax=ax)
    ax.figure.canvas.draw()
    assert len(ax.patches) == 1
    assert_allclose(ax.lines[0].get_xydata() @ [1, 1j], result.eigenvalues)
    assert ax.lines[0].get_marker() != ax.lines[1].get_marker()


@pytest.mark.parametrize(("dimensions", "factor", "panels"), [(2, 1, 1), (3, 1 + 2j, 2)])
def test_projection_leaves_out_gaps(dimensions, factor, panels, tmp_path):
    states = np.random.default_rng(0).random((5, dimensions))
    values = factor * np.array([np.nan, 1, -2, 3, np.nan])
    names = [r"$\nonsense$"] * dimensions
    figure = ks.plot.projection(states, values, tmp_path / "figure.png", names=names)
    assert len(figure.axes) == panels + 1
    assert_array_equal(np.sort(figure.axes[0].collections[0].get_array()), [-2, 1, 3])
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ks.plot.density([1, 0], orders=[5]), "orders=5"),
        (lambda: ks.plot.density([1, 0], orders=[]), "orders is empty"),
        (lambda: ks.plot.projection(np.ones((9, 4)), np.ones(9)), "two or three"),
        (lambda: ks.plot.projection(np.ones((9, 2)), np.ones(8)), "9 states"),
        (lambda: ks.plot.projection(np.ones((9, 2)), np.ones(9), names="xy"), "2 names"),
        (lambda: ks.plot.projection(np.ones((9, 2)), np.full(9, np.nan)), "every point"),
    ],
)
def test_bad_input_opens_no_figure(call, words):
    before = plt.get_fignums()
    with pytest.raises(ValueError, match=words):
        call()
    assert plt.get_fignums() == before


@pytest.fixture
def run_example(repository, tmp_path, monkeypatch, capsys):
    """Runs a script, and gives what it printed and the names of its figures."""

    def run(name, *arguments):
        folder, output = repository / "examples" / "paper", tmp_path / "figures"
        monkeypatch.syspath_prepend(folder)
        # Placing the panels takes most of the time.
        monkeypatch.setattr("matplotlib.layout_engine.ConstrainedLayoutEngine.execute", Mock())
        monkeypatch.setattr(sys, "argv", [name, "--output", str(output), *map(str, arguments)])
        try:
            runpy.run_path(str(folder / name), run_name="__main__")
        finally:
            sys.modules.pop("common", None)
        figures = sorted(path.name for path in output.iterdir())
        gallery = (repository / "docs" / "gallery.md").read_text(encoding="utf-8")
        assert all(f"(images/{figure})" in gallery for figure in figures)
        return capsys.readouterr().out, figures

    return run


def numbers(before, text):
    return [float(number) for number in re.findall(rf"{before} ([-+.\de]*\d)", text)]


def test_synthetic_example(run_example):
    printed, figures = run_example("synthetic.py", "--orders", 20, 100)
    assert len(figures) == 3
    assert numbers("density at 0.5", printed)[1::2] == [3.9683, 3.9794]


def test_cat_map_example(run_example):
    printed, figures = run_example("cat_map.py", "--samples", 5000, "--orders", 5, 30)
    assert len(figures) == 3
    assert_allclose(numbers("singularity ratio", printed), [1, 1], atol=0.02)


def test_lorenz_example(run_example):
    # Its unbiased moments are then positive definite by 7 standard errors, and at 4000 by only 1.5.
    printed, figures = run_example("lorenz.py", "--samples", 20_000, "--orders", 60, 120)
    assert len(figures) == 3
    assert_allclose(numbers("peak at", printed), [0.264, 0.264], atol=0.005)
    assert numbers("turns at", printed) == [pytest.approx(8.3, abs=0.25)]


def test_standard_map_example(run_example):
    printed, figures = run_example("standard_map.py", "--size", 3, "--kick", 0)
    assert figures == ["standard-map.png"]
    assert "9 orbits: 9 periodic" in printed


def test_cavity_example(run_example, tmp_path):
    time = 0.5 * np.arange(400)
    records = {f"obs_raw_Re{k}k": 1e-7 * np.cos(k / 10 * time)[None, :] for k in (13, 16, 19, 30)}
    savemat(tmp_path / "records.mat", records)
    printed, figures = run_example("cavity.py", tmp_path / "records.mat", "--orders", 10, 60)
    assert figures == ["cavity-route.png", "cavity.png"]
    assert_allclose(numbers("periodic, on", printed), [1.3, 1.6, 1.9, 3.0])
    assert_allclose(numbers("peak at", printed), [1.3, 1.6, 1.9, 3.0], atol=0.01)
