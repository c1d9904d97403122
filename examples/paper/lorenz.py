"""Figures 11 to 13: the Lorenz system, whose sharp peak is not an eigenvalue."""

import numpy as np
from common import highest_peak, magnify, options, panels, save

import koopspec as ks

args = options(__doc__, samples=True).parse_args()
low, high = args.orders
DT = 0.2
PAPER = 1.0  # what the paper adds to m_0
states = ks.systems.lorenz(args.samples, DT)
moments = ks.moments(states, high)

# Figure 11
figure, axes = panels(3, 3, height=2.1)
for index, (m, (left, middle, right)) in enumerate(zip(moments[: low + 1].T, axes, strict=True)):
    ks.plot.density(m, regularization=PAPER, ax=left).set_title(f"$x_{index + 1}$")
    ks.plot.cdfs(m, PAPER, ax=middle).legend()
    ks.plot.singularity(m, regularization=PAPER, ax=right).legend(loc="upper center")
    left.legend(loc="upper center")
    print(f"x_{index + 1}, N = {low}: singularity ratio {ks.singularity_ratio(m, PAPER):.3f}")
axes[2, 0].set_yscale("log")
axes[2, 2].set_yscale("symlog", linthresh=1)
axes[2, 2].set_ylim(bottom=-0.2)
save(figure, args.output, "lorenz")

# Figure 12
figure, (left, middle, right) = panels(1, 3, height=2.8)
ks.plot.point_spectrum(moments[:, 2], args.orders, PAPER, ax=left)
magnify(left, (0.25, 0.2, 0.6, 0.5), xlim=(0.22, 0.31), ylim=(0, 15))
ks.plot.density(moments[:, 2], args.orders, PAPER, ax=middle).set_yscale("log")
ks.plot.singularity(moments[:, 2], args.orders, PAPER, ax=right)
magnify(right, (0.25, 0.2, 0.6, 0.5), xlim=(0.22, 0.31), ylim=(-0.1, 1.2))
for ax in (left, middle, right):
    ax.legend(loc="upper center")
save(figure, args.output, "lorenz-orders")

x3 = states[:, 2]
for order in args.orders:
    theta, weight = highest_peak(ks.moments(x3 - x3.mean(), order), 0.2, 0.3)
    print(
        f"x_3, N = {order}: peak at {theta:.4f} ({2 * np.pi * theta / DT:.2f} rad per time unit),",
        f"zeta_N / (N + 1) is {weight / x3.var():.3f} of the variance",
    )

# Figure 13
part = ks.project(x3, ks.Band(0.24, 0.28), low)
save(ks.plot.projection(states, part), args.output, "lorenz-projection")
turn = np.angle(np.nansum(part[1:] * part[:-1].conj()))
print(f"the projection turns at {turn / DT:.2f} rad per time unit")
