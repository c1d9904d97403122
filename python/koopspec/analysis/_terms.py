"""The terms of the least-squares model, lines and polynomials, and their weighted products."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from koopspec._core import lines as core
from koopspec._types import Complexes, Floats
from koopspec.analysis._window import BrokenTaper, Taper, Window

_LARGEST_GROUP = 64
_WEAK_ALIASING = 0.03


def trend_basis(window: Window, degree: int) -> Floats:
    """Polynomials of degrees 1 to `degree`, orthonormal in the weighted mean."""
    if not degree:
        return np.empty((0, window.mean.count))
    share = window.mean.weights / window.total
    time = np.linspace(-1, 1, window.mean.count)
    basis = np.ones((degree + 1, window.mean.count))
    for j in range(1, degree + 1):
        basis[j] = time * basis[j - 1]
        for lower in basis[max(j - 2, 0) : j]:
            basis[j] -= np.einsum("t,t,t", share, basis[j], lower) * lower
        basis[j] /= np.sqrt(np.einsum("t,t,t", share, basis[j], basis[j]))
    return basis[1:]


def term_products(
    theta: Floats, polynomials: Floats, taper: Taper | BrokenTaper, is_complex: bool, threads: int
) -> tuple[Complexes, Complexes | None]:
    """The weighted sums of t**p conj(u_j) u_k and, for real data, of t**p u_j u_k.

    Both are (3, terms, terms), for the lines u and then the polynomials.
    """
    lines, terms = len(theta), len(theta) + len(polynomials)
    products = np.zeros((3, 1 if is_complex else 2, terms, terms), complex)
    is_upper = np.arange(terms)[:, None] <= np.arange(terms)
    j, k = np.nonzero(is_upper[:lines, :lines])
    signs = [[-1]] if is_complex else [[-1], [1]]
    products[:, :, j, k] = taper.transform(theta[k] + signs * theta[j])
    if len(polynomials):
        weighted, nothing = np.empty_like(polynomials), np.zeros((lines, len(polynomials)), complex)
        weights = taper.weights[None]
        sums, _ = core.subtract(polynomials, weights, theta, nothing, weighted, threads)
        products[:2, 0, :lines, lines:] = sums.reshape(2, lines, -1)
        products[0, 0, lines:, lines:] = np.einsum("it,jt->ij", weighted, polynomials)
        products[:, 1:, :, lines:] = products[:, :1, :, lines:].conj()
    transposed = products.swapaxes(2, 3)
    direct = np.where(is_upper, products[:, 0], transposed[:, 0].conj())
    return direct, None if is_complex else np.where(is_upper, products[:, 1], transposed[:, 1])


def coupled_groups(theta: Floats, window: Window) -> list[NDArray[np.intp]]:
    """Split many lines, at wide spaces between them, into groups whose steps can be taken apart.

    That saves most of the cubic cost of a step. The gradient, and so the optimum, stays exact.
    """
    if len(theta) <= _LARGEST_GROUP or any(
        taper.aliasing > _WEAK_ALIASING for _, taper in window.patterns
    ):
        return [np.arange(len(theta))]
    around = np.argsort(theta, kind="stable")
    space = np.diff(theta[around], append=theta[around[0]] + 1)
    start = int(np.argmax(space)) + 1
    around, space = np.roll(around, -start), np.roll(space, -start)
    cuts = [0]
    while len(theta) - cuts[-1] > _LARGEST_GROUP:
        first = cuts[-1] + _LARGEST_GROUP // 2
        cuts.append(first + int(np.argmax(space[first - 1 : cuts[-1] + _LARGEST_GROUP])))
    return np.split(around, cuts[1:])
