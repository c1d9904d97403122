"""What the scripts that redraw the paper's figures share: options, panels and saving."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

import koopspec as ks

plt.rcParams.update(
    {
        "font.size": 9,
        "axes.titlesize": 10,
        "axes.titlelocation": "left",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.fontsize": 8,
        "legend.frameon": False,
    }
)


def options(description: str | None, samples: bool = False) -> argparse.ArgumentParser:
    """The options of a script. Their defaults are the paper's sizes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--output", type=Path, default=Path("figures"), help="folder for the PNGs")
    parser.add_argument("--orders", type=int, nargs=2, default=[100, 1000], metavar=("LOW", "HIGH"))
    if samples:
        parser.add_argument("--samples", type=int, default=100_000, help="length of the trajectory")
    return parser


def panels(rows: int, columns: int, height: float = 2.4) -> tuple[Figure, NDArray[np.object_]]:
    return plt.subplots(rows, columns, figsize=(8.5, height * rows), layout="constrained")


def draw_truth(ax: Axes, x: NDArray[np.float64], y: NDArray[np.float64]) -> None:
    ax.plot(x, y, color="0.8", linewidth=3, zorder=1, label="exact")
    ax.legend()


def magnify(
    ax: Axes, box: tuple[float, float, float, float], **limits: tuple[float, float]
) -> None:
    """Repeat the curves of `ax` within `xlim` and `ylim` in an inset."""
    inset = ax.inset_axes(box, **limits)
    inset.tick_params(labelsize=6, length=2, pad=1)
    inset.spines[:].set(visible=True, color="0.5")
    for line in ax.lines:
        style = ("color", "linestyle", "linewidth", "drawstyle", "zorder")
        inset.plot(*line.get_data(), **{name: plt.getp(line, name) for name in style})
    ax.indicate_inset_zoom(inset, edgecolor="0.5")


def highest_peak(m: NDArray[np.number], low: float, high: float) -> tuple[float, float]:
    """The place and height of the largest zeta_N / (N + 1) between two frequencies."""
    theta = np.linspace(low, high, 200 * len(m))
    weight = ks.ChristoffelDarboux(m).atom_weight(theta)
    return theta[weight.argmax()], weight.max()


def save(figure: Figure, folder: Path, name: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=100)
    plt.close(figure)
