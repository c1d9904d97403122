"""Figures 1 to 6: a measure with atoms and a density, without and with a Cantor part."""

import numpy as np
from common import draw_truth, magnify, options, panels, save

import koopspec as ks

args = options(__doc__).parse_args()
PAPER = 1.0  # what the paper adds to m_0
ATOMS = np.array([0, 0.2, 0.6, 0.8, 1])
t = np.linspace(0, 1, 20_001)

# Figures 1 to 4
for cantor in (False, True):
    figure, axes = panels(2, 2)
    for order, (top, bottom) in zip(args.orders, axes.T, strict=True):
        m = ks.systems.synthetic_moments(order, cantor)
        ks.plot.density(m, regularization=PAPER, ax=top)
        draw_truth(top, t, 4.0 * (abs(t - 0.5) < 0.2))
        top.set(ylim=(-0.5, 20 if cantor else 8), xlabel="", title=f"N = {order}")
        ks.plot.point_spectrum(m, regularization=PAPER, ax=bottom)
        bottom.plot(ATOMS, np.full(5, 0.1), "o", color="0.3", fillstyle="none", label="exact")
        bottom.set_ylim(-0.005, 0.2)
        for ax in (top, bottom):
            ax.legend(loc="upper center", bbox_to_anchor=(0.47, 1), handlelength=1)

        kernel = ks.ChristoffelDarboux(m, PAPER)
        print(
            f"cantor={cantor}, N = {order}: weights at 0, 0.2, 0.6",
            kernel.atom_weight(ATOMS[:3]).round(4),
            f"density at 0.5 {kernel.density(0.5):.4f}",
            f"singularity ratio {ks.singularity_ratio(m, PAPER):.4f}",
        )
    save(figure, args.output, "synthetic-cantor" if cantor else "synthetic")

# Figures 5 and 6
figure, axes = panels(2, 2, height=2.8)
exact = ks.systems.synthetic_cdf(t, cantor=True)
away = abs(t[:, None] - ATOMS).min(axis=1) > 0.01
edges = np.linspace(0, 1, 1001)
centres = (edges[:-1] + edges[1:]) / 2
for order, (top, bottom) in zip(args.orders, axes.T, strict=True):
    m = ks.systems.synthetic_moments(order, cantor=True)
    ks.plot.cdfs(m, PAPER, ax=top)
    draw_truth(top, t, exact)
    magnify(top, (0.62, 0.08, 0.36, 0.4), xlim=(0.18, 0.3), ylim=(0.25, 0.6))
    top.set(xlabel="", title=f"N = {order}")
    ks.plot.singularity(m, regularization=PAPER, ax=bottom)
    bottom.legend(loc="upper center")

    for method in (ks.Cesaro, ks.Quadrature, ks.SzegoQuadrature):
        approximation = method(m)
        error = abs(approximation.cdf(t) - exact)[away].max()
        print(f"{approximation}: largest error of the CDF 0.01 or more from an atom {error:.4f}")
    indicator = ks.singularity_indicator(m, edges, PAPER)
    print(
        f"N = {order}: largest |Delta_N| on [0.35, 0.58] {abs(indicator[350:580]).max():.4f},",
        "largest within 0.01 of each atom",
        np.round([indicator[abs(centres - atom) < 0.01].max() for atom in ATOMS[:4]], 1),
    )
save(figure, args.output, "synthetic-cdf")
