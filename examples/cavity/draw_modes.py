"""Draw the Koopman modes that the cavity solver has written to NAME.vtk.

After a run with --store 1, also compare them with the atoms of the stored snapshots.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import koopspec as ks

SAMPLE_PERIOD = 0.5
QUANTITIES = {"psi": "Stream function", "vorticity": "Vorticity"}
SCALE_QUANTILE = {"psi": 0.995, "vorticity": 0.96}


def read_arrays(path: Path) -> dict[str, NDArray[np.float64]]:
    """Read the solver's VTK file, in which each array has a heading and then a value a line."""
    lines = path.read_text().splitlines()
    return {
        words[0]: np.array(lines[i + 1 : i + 1 + int(words[-2])], dtype=float)
        for i, words in enumerate(map(str.split, lines))
        if words[-1] == "double"
    }


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("name", help="the solver's --output")
name = parser.parse_args().name
try:
    arrays = read_arrays(Path(f"{name}.vtk"))
except OSError as error:
    parser.error(f"{error}; run the solver with --output {name} first")
x, frequencies = arrays["X_COORDINATES"], arrays["frequency"]


def mode(quantity: str, line: int) -> NDArray[np.complex128]:
    return arrays[f"{quantity}_mode{line}_real"] + 1j * arrays[f"{quantity}_mode{line}_imag"]


columns = 1 + len(frequencies)
figure, axes = plt.subplots(2, columns, figsize=(2.15 * columns, 5.5), layout="constrained")
titles = ["Mean", *(f"{2 * np.pi * f:.4f} rad per time unit" for f in frequencies)]
for row, (quantity, label) in zip(axes, QUANTITIES.items(), strict=True):
    panels = [arrays[f"{quantity}_mean"], *(mode(quantity, j).real for j in range(columns - 1))]
    for ax, values in zip(row, panels, strict=True):
        # The vorticity at the walls is far larger than inside, so the scale ignores the extremes.
        share = 0.8 if values is arrays["vorticity_mean"] else SCALE_QUANTILE[quantity]
        size = np.quantile(np.abs(values), share)
        image = values.reshape(len(x), len(x))
        drawn = ax.pcolormesh(x, x, image, shading="gouraud", cmap="RdBu_r", vmin=-size, vmax=size)
        ax.set(aspect=1, xticks=[], yticks=[])
        bar = figure.colorbar(
            drawn, location="bottom", ticks=[-size, 0, size], format="%.2g", shrink=0.75
        )
        bar.ax.tick_params(labelsize=8)
    row[0].set_ylabel(label, fontsize=10)
for ax, title in zip(axes[0], titles, strict=True):
    ax.set_title(title, fontsize=10)
figure.savefig(f"{name}-modes.png", dpi=100)
print(f"wrote {name}-modes.png")

if Path(f"{name}.snapshots").exists():
    snapshots = np.fromfile(f"{name}.snapshots").reshape(-1, len(QUANTITIES) * len(x) ** 2)
    atoms = ks.analyze(snapshots, dt=SAMPLE_PERIOD).atoms
    for line, frequency in enumerate(frequencies):
        streamed = np.concatenate([mode(quantity, line) for quantity in QUANTITIES])
        stored = atoms.mode[np.abs(atoms.frequency - frequency).argmin()]
        norm = np.linalg.norm(stored)
        correlation = abs(np.vdot(stored, streamed)) / (norm * np.linalg.norm(streamed))
        difference = np.linalg.norm(streamed - stored) / norm
        print(f"mode {line}: correlation {correlation:.9f}, relative difference {difference:.1e}")
