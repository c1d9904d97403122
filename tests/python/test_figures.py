"""What the figures show, and the report as a browser opens it."""

import shutil

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

import koopspec as ks
from koopspec import _cli

pytestmark = pytest.mark.usefixtures("no_false_alarms")

N = np.arange(3000)
NOISE = np.random.default_rng(0).standard_normal(N.size)


def wave(theta):
    return np.cos(2 * np.pi * theta * N)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def panel(figure, label):
    return next((ax for ax in figure.axes if ax.get_ylabel().startswith(label)), None)


def curve(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_data()


def place(ax, f):
    """Where a frequency lies, from 0 at the left of the axes to 1 at the right."""
    return (ax.transData + ax.transAxes.inverted()).transform((f, 0.5))[0]


@pytest.mark.parametrize("theta", [0.002, 0.013, 0.1, 0.4])
@pytest.mark.parametrize("noise", [1e-3, 1])
def test_the_main_line_is_clear_of_the_edges(theta, noise):
    cdf = ks.analyze(wave(theta) + noise * NOISE, dt=0.5).plot().axes[-1]
    assert 0.04 < place(cdf, 2 * theta) < 0.96
    shares = cdf.lines[0].get_ydata()
    assert shares[-1] > 0.95


def test_both_sides_of_a_complex_record_are_shown():
    turning = np.exp(-2j * np.pi * 0.004 * N)
    for noise, scale in ((1e-3, "linear"), (1, "symlog")):
        cdf = ks.analyze(turning + noise * NOISE).plot().axes[-1]
        assert cdf.get_xscale() == scale
        assert 0.1 < place(cdf, -0.004) < 0.45


def test_turbulence_has_logarithmic_axes_and_no_panel_of_atoms():
    f = np.fft.rfftfreq(2**14)
    moments = np.fft.irfft((1 + (f / 0.003) ** 2) ** (-5 / 6))[:600]
    density, _ = ks.analyze_moments(moments).plot().axes
    assert (density.get_xscale(), density.get_yscale()) == ("log", "log")
    assert density.get_xlim()[0] < 0.003
    assert density.get_xlim()[1] >= 0.5


def test_band_and_scale_override_the_choice():
    spec = ks.analyze(wave(0.05) + 0.1 * NOISE, dt="1 ms")
    figure = spec.plot(band=(100, None), scale="log")
    assert panel(figure, "Atom") is None
    assert figure.axes[0].get_xscale() == "log"
    assert figure.axes[0].get_xlim() == pytest.approx((100, 500), rel=0.02)
    assert spec.plot(band=(0, 80), scale="log").axes[0].get_xlim()[0] > 0
    for band in ((80, 20), (600, 700), (np.nan, 3)):
        with pytest.raises(ValueError, match="from 0 to 500"):
            spec.plot(band=band)
    for band in (5, (1, 2, 3), ("low", 3)):
        with pytest.raises(TypeError, match="band="):
            spec.plot(band=band)
    with pytest.raises(ValueError, match="linear"):
        spec.plot(scale="semilog")


def test_each_family_has_its_colour_and_name():
    y = wave(0.0413) + 0.3 * wave(0.0826) + 0.6 * wave(0.0413 * np.e) + 0.01 * NOISE
    figure = ks.analyze(y).plot()
    dots = panel(figure, "Atom").collections[1]
    first, second, harmonic = map(to_hex, dots.get_facecolors())
    assert first == harmonic != second
    names = {text.get_text(): to_hex(text.get_color()) for text in panel(figure, "Density").texts}
    assert names == {"0.0413": first, "0.1123": second}
    assert "steady" in figure.legends[0].get_texts()[1].get_text()


def test_the_record_its_transient_and_the_fit():
    settled = 2 + wave(0.021)
    y = pd.Series(settled + 9 * np.exp(-N / 80) + 0.01 * NOISE, 50 + 0.1 * N)
    spec = ks.analyze(y, start="auto")
    figure = spec.plot(record=y)
    top = figure.axes[0]
    np.testing.assert_allclose(curve(top, "record"), [y.index, y])
    times, fit = curve(top, "fit")
    assert times[0] == pytest.approx(spec.start)
    np.testing.assert_allclose(fit, settled[-len(fit) :], atol=0.02)
    (shaded,) = top.patches
    corners = shaded.get_patch_transform().transform(shaded.get_path().vertices)[:, 0]
    assert (corners.min(), corners.max()) == pytest.approx((50, spec.start))
    assert "A transient was left out" in figure.texts[0].get_text()


def test_a_long_record_keeps_its_extremes_and_gets_a_close_up():
    noise = np.random.default_rng(1).standard_normal(40_000)
    y = np.cos(2 * np.pi * np.arange(40_000) / 20) + 0.01 * noise
    y[23_457] = 1.5
    whole, close_up = ks.analyze(y, order=50).plot(record=y).axes[:2]
    drawn = curve(whole, "record")[1]
    assert len(drawn) <= 4000
    assert (drawn.min(), drawn.max()) == (y.min(), 1.5)
    assert curve(whole, "fit")[1][1::2].min() > 0.9
    np.testing.assert_array_equal(curve(close_up, "record")[1], y[-100:])


def test_records_of_every_kind_are_placed_in_time():
    y = (wave(0.05) + 0.01 * NOISE)[:600]
    sparse = np.where(N[:1200] % 2, np.nan, np.repeat(y, 2))
    field = np.multiply.outer([[0.1, 0.2], [1, 0.3]], y)
    for record, options in (
        (y.tolist(), {"dt": 0.25, "start": 20, "stop": 100}),
        (ks.Series(y), {"dt": "2 h"}),
        (sparse, {"dt": 0.5}),
        (pd.Series(y, pd.date_range("2001", periods=600, freq="MS")), {"start": "2005"}),
        (pd.Series(y, 3.0 * N[:600]), {"dt": 0.1}),
        (pd.Series(y, pd.date_range("2001", periods=600, freq="10ns")), {}),
        (field, {"axis": 2}),
        (da.from_array(field, (1, 2, 200)), {"axis": 2}),
    ):
        top = ks.analyze(record, **options).plot(record=record).axes[0]
        drawn = pd.Series(*curve(top, "record")[::-1]).dropna()
        np.testing.assert_array_equal(drawn, y)
        misfit = (pd.Series(*curve(top, "fit")[::-1]) - drawn).dropna()
        assert len(misfit) > 300
        assert misfit.abs().max() < 0.07


def test_the_fit_to_adaptive_steps():
    t = np.cumsum(0.1 + 0.03 * np.sin(N[:900] / 30))
    y = pd.Series(np.cos(2 * t), t)
    times, fit = curve(ks.analyze(y, start=10).plot(record=y).axes[0], "fit")
    np.testing.assert_allclose(fit, np.cos(2 * times), atol=1e-3)


def test_scattered_samples_are_dots_at_their_times():
    t = np.random.default_rng(0).uniform(0, 100, 150)
    y = np.sin(0.9 * t) + 0.01 * NOISE[:150]
    spec = ks.analyze(y, t=t, start=20)
    top = spec.plot(record=y, t=t).axes[0]
    np.testing.assert_allclose(curve(top, "record"), [np.sort(t), y[np.argsort(t)]])
    assert top.lines[0].get_linestyle() == "None"
    times, fit = curve(top, "fit")
    assert times[0] > 19.999
    np.testing.assert_allclose(fit, np.sin(0.9 * times), atol=0.06)
    with pytest.raises(ValueError, match="any t"):
        spec.plot(record=y)


def test_another_record_is_refused():
    y = wave(0.05)
    with pytest.raises(ValueError, match="does not cover"):
        ks.analyze(y).plot(record=y[:1000])
    with pytest.raises(ValueError, match="of 1 channel"):
        ks.analyze(y).plot(record=np.c_[y, y])
    with pytest.raises(ValueError, match="leave out record"):
        ks.analyze_moments(ks.moments(y, 50)).plot(record=y)


def test_a_mode_has_labels_a_zoom_and_no_phase_at_its_nodes():
    t, y, x = np.ogrid[:200, -3:4, :10]
    spec = ks.analyze(y * np.exp(-x / 4) * np.cos(0.6 * t - 0.8 * x))
    real, _, phase = ks.plot.mode(spec).axes[:3]
    assert (real.get_xlabel(), real.get_ylabel()) == ("Column", "Row")
    np.testing.assert_array_equal(phase.images[0].get_array().mask, np.tile(y[0] == 0, 10))
    amplitude = ks.plot.mode(spec, zoom=(3.5, 9.5, 1.5, 5.5)).axes[1]
    assert (amplitude.get_xlim(), amplitude.get_ylim()) == ((3.5, 9.5), (1.5, 5.5))
    assert amplitude.images[0].get_clim() == pytest.approx((0, 2 / np.e))
    for zoom in ((20, 30, 0, 1), (3, 1, 0, 1), (1, 2)):
        with pytest.raises(ValueError, match="zoom"):
            ks.plot.mode(spec, zoom=zoom)


def test_the_results_on_several_channels_draw_themselves(tmp_path):
    y = np.c_[NOISE, np.roll(NOISE, 1)] + wave(0.1)[:, None]
    cross, modes, fit = ks.cross_spectrum(y), ks.spectral_modes(y), ks.dmd(y, 3)
    f, coherence = cross.plot(band=(0.2, 0.3)).axes[1].lines[0].get_data()
    assert (f[0], f[-1]) == pytest.approx((0.2, 0.3))
    np.testing.assert_allclose(coherence, cross.coherence(f)[:, 1, 0])
    assert modes.plot(scale="log").axes[0].get_xscale() == "log"
    drawn = fit.plot(tmp_path / "dmd.png").axes[1].collections[0].get_offsets()
    np.testing.assert_allclose(drawn[::-1], np.c_[fit.frequency, fit.residuals], atol=1e-12)
    assert (tmp_path / "dmd.png").exists()
    accumulator = ks.ModeAccumulator([0.1], 2, len(y))
    accumulator.update(y)
    found = accumulator.modes()
    np.testing.assert_allclose(curve(found.plot().axes[0], "amplitude")[1], abs(found.mode[0]))


def test_damped_modes_draw_their_poles():
    found = ks.damped_modes((np.exp(-0.01 * N) * wave(0.1))[:300])
    np.testing.assert_allclose(found.plot().axes[0].collections[0].get_offsets(), [[0.1, 0.01]])


def test_the_poles_of_a_spectrum():
    (ax,) = ks.plot.poles(ks.analyze(wave(0.1), dt="1 ms")).axes
    np.testing.assert_allclose(ax.collections[0].get_offsets(), [[100, 0]])
    assert ax.get_ylabel() == "Decay rate (1/s)"


def test_a_monitors_history_draws_itself():
    monitor = ks.Monitor(2)
    monitor.update(5 + 0.1 * N[:200], np.c_[N, -N][:200])
    times, values = monitor.history().plot().axes[1].lines[0].get_data()
    np.testing.assert_allclose(values, (5 - times) / 0.1, atol=1e-6)


NAME = "<img src=x onerror=alert(1)> & $a_{$"


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = {"time (s)": 0.01 * N, NAME: wave(0.0413) + 0.1 * NOISE, "b": wave(0.0413) + NOISE}
    pd.DataFrame(columns).to_csv("a&b.csv", index=False)
    return "a&b.csv"


def test_the_report_in_a_browser(table, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    if program is None:
        pytest.skip("needs Chromium or Chrome on the path")
    flags = ["--column", "all", "--joint", "--start", "2", "--report", "out.html"]
    assert _cli.main(["analyze", table, *flags]) == 0
    address, requests, complaints = (tmp_path / "out.html").as_uri(), [], []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=program).new_page(offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(address)
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            images = page.evaluate("[...document.images].map(i => [i.naturalWidth, i.width])")
            assert len(images) == 2
            assert all(natural > 0 and 300 < shown <= width for natural, shown in images)
        text, cells = page.inner_text("body"), page.locator("td").all_inner_texts()
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert not complaints
    spec = ks.analyze(ks.read(table, column="all"), start=2)
    assert text.count(spec.summary) == 1
    assert any(cell.startswith(("4.13", "4.129")) for cell in cells)
    assert f"koopspec {ks.__version__}" in text
    assert "koopspec analyze 'a&b.csv' --column all --joint --start 2" in text
    assert "false-alarm" in text


def test_the_report_keeps_a_users_text_as_text(table, tmp_path):
    assert _cli.main(["analyze", table, "--column", "all", "--report", "out.html"]) == 0
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "<h2>a&amp;b.csv: &lt;img src=x onerror=alert(1)&gt; &amp; $a_{$</h2>" in page
    assert page.count("<img") == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--report a&b.csv", "never overwritten"),
        ("--report -", "name of a file"),
        ("--report out.html --plot out.html", "two outputs"),
        ("--report out.html --band 5 1", "lower frequency first"),
        ("--report out.html --band 60 70", "from 0 to 50"),
        ("--scale log", "add --plot or --report"),
    ],
)
def test_a_report_that_cannot_be_made(table, tmp_path, capsys, flags, message):
    assert _cli.main(["analyze", table, "--column", "b", *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out.html").exists()
