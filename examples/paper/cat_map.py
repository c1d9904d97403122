"""Figures 7 to 10: Arnold's cat map, whose spectrum is a known density."""

import numpy as np
from common import draw_truth, options, panels, save
from scipy.integrate import cumulative_trapezoid

import koopspec as ks

parser = options(__doc__, samples=True)
parser.set_defaults(orders=[20, 100])
args = parser.parse_args()
order = args.orders[1]
states = ks.systems.cat_map(args.samples)
theta = np.linspace(0, 1, 1001)

# Figures 7 and 8
figure, axes = panels(2, 2)
for name, terms, ax in zip(("f_1", "f_2"), (2, 3), axes[0], strict=True):
    m = ks.moments(ks.systems.cat_map_observable(states, terms), order)
    exact = ks.systems.cat_map_density(theta, terms)
    ks.plot.density(m, ax=ax).set(title=f"${name}$", ylim=(0, None))
    draw_truth(ax, theta, exact)
    if name == "f_1":
        ks.plot.cdfs(m, ax=axes[1, 0]).set_title("$f_1$")
        draw_truth(axes[1, 0], theta, cumulative_trapezoid(exact, theta, initial=0))
        ks.plot.singularity(m, ax=axes[1, 1]).set_title("$f_1$")
    print(
        f"{name}: largest error of the density",
        f"{abs(ks.ChristoffelDarboux(m).density(theta) - exact).max():.3f},",
        f"largest |Delta_N| {abs(ks.singularity_indicator(m, theta)).max():.4f},",
        f"singularity ratio {ks.singularity_ratio(m):.4f}",
    )
save(figure, args.output, "cat-map")

# Figure 9
part = ks.project(ks.systems.cat_map_observable(states, 1), ks.Band(0.125, 0.375), order)
save(ks.plot.projection(states, part), args.output, "cat-map-projection")
print(f"mean square of the projection {np.nanmean(abs(part) ** 2):.4f}")

# Figure 10
figure, axes = panels(1, 2, height=3.8)
y = ks.systems.cat_map_observable(states, 3)
for delays, ax in zip(args.orders, axes, strict=True):
    eigenvalues = ks.hankel_dmd(y, delays).eigenvalues
    zeros = ks.polynomial_zeros(ks.moments(y, delays))
    ks.plot.eigenvalues(eigenvalues, "Hankel DMD", ax=ax)
    ks.plot.eigenvalues(zeros, "polynomial zeros", ax=ax).set_title(f"N = {delays}")
    print(
        f"N = {delays}: largest distance from an eigenvalue to a zero",
        f"{abs(eigenvalues[:, None] - zeros).min(axis=1).max():.1e},",
        f"largest modulus {abs(eigenvalues).max():.3f}",
    )
save(figure, args.output, "cat-map-zeros")
