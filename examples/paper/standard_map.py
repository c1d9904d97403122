"""A frequency map of Chirikov's standard map, which is not in the paper."""

import argparse
from pathlib import Path

import numpy as np
from common import save

import koopspec as ks

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--output", type=Path, default=Path("figures"), help="folder for the PNG")
parser.add_argument("--size", type=int, default=80, help="starting points along each axis")
parser.add_argument("--steps", type=int, default=512, help="length of each orbit")
parser.add_argument("--kick", type=float, default=0.97, help="the parameter K")
args = parser.parse_args()

# The map commutes with (x, p) -> (-x, -p), so the momenta up to pi show all of it.
centres = (np.arange(args.size) + 0.5) / args.size
p, x = np.meshgrid(np.pi * centres, 2 * np.pi * centres, indexing="ij")
orbits = np.empty((args.steps, *x.shape))
for snapshot in orbits:
    snapshot[:] = np.sin(x)
    p = (p + args.kick * np.sin(x)) % (2 * np.pi)
    x = (x + p) % (2 * np.pi)

chart = ks.frequency_map(orbits)
print(chart)
figure = chart.plot(extent=(0, 2 * np.pi, 0, np.pi))
figure.axes[0].set_ylabel("Momentum p")
for ax in figure.axes[:3]:
    ax.set_xlabel("Angle x")
save(figure, args.output, "standard-map")
