"""Figure 14: the lid-driven cavity at four Reynolds numbers.

The records are Hassan Arbabi's, and do not come with koopspec. They are in tools/cavity_obs.mat of
the GitHub repository arbabiha/Koopman_continuous_spectrum.
"""

from pathlib import Path

import numpy as np
from common import highest_peak, options, panels, save
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

import koopspec as ks

parser = options(__doc__)
parser.add_argument("records", type=Path, help="the path of cavity_obs.mat")
args = parser.parse_args()
low, high = args.orders
DT = 0.5
TICKS = np.arange(7)  # rad per time unit

try:
    stored = loadmat(str(args.records), appendmat=False)
    records = {number: stored[f"obs_raw_Re{number}k"].ravel() for number in (13, 16, 19, 30)}
except KeyError as error:
    parser.error(f"{args.records} has no variable {error}; pass the path of cavity_obs.mat")
except (OSError, ValueError, MatReadError) as error:
    parser.error(f"cannot read {args.records} as a MATLAB file: {error}")

figure, axes = panels(4, 3, height=1.9)
for (thousands, y), (linear, logarithmic, cumulative) in zip(records.items(), axes, strict=True):
    m = ks.moments((y - y.mean()) / y.std(), high)
    ks.plot.point_spectrum(m, args.orders, ax=linear).set_title(f"Re = {thousands},000")
    ks.plot.point_spectrum(m, args.orders, ax=logarithmic).set(yscale="log", ylim=(1e-6, 1))
    ks.plot.cdfs(m[: low + 1], ax=cumulative).set(ylim=(0, 0.55), ylabel="CDF")
    cumulative.legend(loc="lower right")
    for ax in (linear, logarithmic, cumulative):
        ax.set_xticks(TICKS * DT / (2 * np.pi), TICKS)
        ax.set(xlim=(0, 0.5), xlabel=r"$\omega$ (rad per time unit)" if thousands == 30 else "")
        if thousands != 30:
            ax.get_legend().remove()

    theta, weight = highest_peak(m, 0, 0.5)
    at_low = ks.ChristoffelDarboux(m[: low + 1]).atom_weight(theta)
    print(
        f"Re {thousands},000: highest peak at {2 * np.pi * theta / DT:.4f} rad per time unit;",
        f"with its mirror image, {2 * at_low:.3f} of the variance at N = {low}",
        f"and {2 * weight:.3f} at N = {high}",
    )
save(figure, args.output, "cavity")

# This figure is not in the paper: the verdict on each record, with its strongest atoms labelled.
figure, axes = panels(4, 1, height=1.7)
for (thousands, y), ax in zip(records.items(), axes, strict=True):
    spec = ks.analyze(y / y.std(), dt=DT)
    basis = ", ".join(f"{2 * np.pi * f:.4f}" for f in spec.basis.frequency)
    title = f"Re = {thousands},000: {spec.regime}" + (f", on {basis}" if basis else "")
    print(f"{title}; {len(spec.atoms)} atoms hold {spec.atomic_fraction:.1%} of the variance")
    # A line stands out of the continuum if it exceeds the continuum's share of one bin.
    in_one_bin = spec.density(spec.frequencies) / (len(y) * DT)
    ax.fill_between(2 * np.pi * spec.frequencies, in_one_bin, color="0.8", label="continuum")
    omega, weight = 2 * np.pi * spec.atoms.frequency, spec.atoms.weight
    ax.vlines(omega, 0, weight, color="C3", linewidth=1, label="atoms")
    for *top, integers in zip(omega[:4], weight, spec.atoms.combination, strict=False):
        label = ",".join(map(str, integers))
        ax.annotate(label, top, (0, 2), textcoords="offset points", ha="center", fontsize=7)
    ax.set(title=title, xlim=(0, np.pi / DT), yscale="log", ylim=(1e-10, 30), ylabel="Share")
axes[0].legend(ncols=2)
axes[-1].set_xlabel(r"$\omega$ (rad per time unit)")
save(figure, args.output, "cavity-route")
