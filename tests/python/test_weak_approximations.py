"""Cesàro sums, both quadratures and the singularity indicator."""

import pickle
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.linalg import toeplitz
from scipy.optimize import nnls

import koopspec as ks
from koopspec.measure import _interior_point
from koopspec.systems import synthetic_cdf, synthetic_moments

METHODS = [ks.Cesaro, ks.Quadrature, ks.SzegoQuadrature]
POLE = 0.6 * np.exp(0.9j)
FILTERS = {
    "fejer": lambda x, s: 1 - x,
    "cosine": lambda x, s: s,
    "vandeven": lambda x, s: 1 - 35 * x**4 + 84 * x**5 - 70 * x**6 + 20 * x**7,
    "sharpened-cosine": lambda x, s: s**4 * (35 - 84 * s + 70 * s**2 - 20 * s**3),
}


def fourier(order, nodes):
    return np.exp(2j * np.pi * np.outer(np.arange(order + 1), nodes))


def atoms(order, nodes, weights):
    return fourier(order, nodes) @ weights


def poisson(order, pole=POLE):
    return pole ** np.arange(order + 1)


def indefinite(order):
    m = ks.moments(np.cos(0.7 * np.arange(2 * order)), order)
    assert np.linalg.eigvalsh(toeplitz(m))[0] < -1e-3
    return m


@pytest.mark.parametrize("method", METHODS)
def test_cdf_of_the_synthetic_measure(method):
    t = np.linspace(0, 1, 10_001)
    away = abs(t[:, None] - [0, 0.2, 0.6, 0.8, 1]).min(axis=1) > 0.005
    approximation = method(synthetic_moments(1000, cantor=True))
    cdf = approximation.cdf(t)
    assert abs(cdf - synthetic_cdf(t, cantor=True))[away].max() < 0.01
    assert np.diff(cdf).min() >= 0
    assert cdf[-1] == pytest.approx(3, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-300, 1e-14, 1e300])
def test_scaling_changes_only_the_scale(method, scale):
    t = np.linspace(0, 1, 23)
    assert_allclose(method(scale * poisson(12)).cdf(t) / scale, method(poisson(12)).cdf(t), 1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("m", [[0.0], [0, 0, 0], [2.0], [2, 1], [2, 1j], [2, 2, 2], [2, -2]])
def test_tiny_and_degenerate_moments(method, m):
    approximation = method(m)
    assert approximation.cdf(1) == pytest.approx(m[0], abs=1e-9)
    assert np.diff(approximation.cdf(np.linspace(0, 1, 50))).min() > -1e-12


@pytest.mark.parametrize("method", METHODS)
def test_conventions(method):
    m = poisson(30)
    m[:] += 2  # an atom at 0
    before = m.copy()
    approximation = method(m)
    assert_array_equal(m, before)
    m[:] = 0
    assert isinstance(approximation.cdf(0.3), float)
    assert approximation.cdf(np.zeros((2, 0, 3))).shape == (2, 0, 3)
    assert_allclose(approximation.cdf([-0.7001, 2.2999]), approximation.cdf(0.2999))
    continuum = quad(lambda t: 0.64 / abs(1 - POLE * np.exp(-2j * np.pi * t)) ** 2, 0, 0.5)[0]
    assert approximation.cdf(0.5) == pytest.approx(1 + continuum, abs=0.03)
    assert pickle.loads(pickle.dumps(approximation)).cdf(0.4) == approximation.cdf(0.4)
    assert "order=30" in repr(approximation)


@pytest.mark.parametrize("method", [*METHODS, ks.singularity_ratio, ks.polynomial_zeros])
@pytest.mark.parametrize("m", [[], [1, np.nan], [-1, 0], [1j, 0], np.ones((3, 2))])
def test_bad_moments(method, m):
    with pytest.raises(ValueError, match=r"^m\b"):
        method(m)


class TestCesaro:
    def test_is_the_mean_of_the_partial_sums(self):
        m, theta = synthetic_moments(17), np.linspace(-1, 2, 41)
        terms = fourier(17, theta) * m.conj()[:, None]
        partial_sums = 2 * np.cumsum(terms, axis=0).real - m[0].real
        assert_allclose(ks.Cesaro(m).density(theta), partial_sums.mean(axis=0), atol=1e-12)

    @pytest.mark.parametrize("name", FILTERS)
    def test_filters(self, name):
        m, theta, x = synthetic_moments(20), np.linspace(0, 1, 37), np.arange(21) / 21
        filtered = m * FILTERS[name](x, (1 + np.cos(np.pi * x)) / 2)
        cesaro = ks.Cesaro(m, name)
        expected = 2 * (filtered.conj() @ fourier(20, theta)).real - m[0].real
        assert_allclose(cesaro.density(theta), expected, atol=1e-11)
        assert cesaro.cdf(0.37) == pytest.approx(quad(cesaro.density, 0, 0.37)[0], abs=1e-10)
        assert cesaro.cdf([0, 1]).tolist() == [0, 2]

    @pytest.mark.parametrize(("name", "rate"), list(zip(FILTERS, [1, 2, 4, 8], strict=True)))
    def test_order_of_convergence(self, name, rate):
        low, high = (abs(ks.Cesaro(poisson(n - 1, 0.5), name).density(0) - 3) for n in (128, 256))
        assert np.log2(low / high) == pytest.approx(rate, abs=0.3)

    def test_gives_the_midpoint_at_an_atom(self):
        at = np.array([0.2, 0.6, 0.8])
        cdf = ks.Cesaro(synthetic_moments(1000, cantor=True)).cdf(at)
        assert_allclose(cdf, synthetic_cdf(at, cantor=True) - 0.05, atol=1e-3)

    def test_bad_input(self):
        with pytest.raises(ValueError, match="'vandeven'"):
            ks.Cesaro([1, 0], "hann")
        with pytest.raises(ValueError, match="nan"):
            ks.Cesaro([1, 0]).cdf(np.nan)


class TestQuadrature:
    @staticmethod
    def best_objective(m, steps):
        matrix = fourier(len(m) - 1, np.arange(steps) / steps)
        real_matrix, target = np.r_[matrix.real, matrix.imag], np.r_[m.real, m.imag]
        weights = nnls(real_matrix, target, maxiter=100 * steps)[0]
        return np.sum((real_matrix @ weights - target) ** 2)

    @pytest.mark.parametrize("cantor", [False, True])
    def test_matches_the_synthetic_moments(self, cantor):
        m = synthetic_moments(1000, cantor)
        rule = ks.Quadrature(m)
        assert_array_equal(rule.nodes, np.arange(10_001) / 10_000)
        assert rule.weights.min() >= 0
        assert rule.weights[0] == rule.weights[-1] > 0
        wrapped = np.r_[2 * rule.weights[0], rule.weights[1:-1]]
        objective = np.sum(abs(np.fft.fft(wrapped)[:1001].conj() - m) ** 2)
        assert objective <= 1e-9 * m[0].real ** 2
        assert rule.residual == pytest.approx(objective, rel=1e-3)

    @pytest.mark.parametrize(
        ("m", "steps"),
        [
            (synthetic_moments(40, cantor=True), 41),
            (synthetic_moments(40, cantor=True), 80),
            (synthetic_moments(40, cantor=True), 81),
            (synthetic_moments(40, cantor=True), 163),
            (atoms(40, [0.1234, 0.5678, 0.999], [1, 0.01, 3]), 400),
            (atoms(40, [0.1 + 1e-7, 0.3], [1, 2]), 400),
            (indefinite(40), 400),
            (np.array([1.0, 5.0, -3.0]), 20),
            (np.array([0.0, 1j]), 2),
        ],
    )
    def test_is_optimal_where_nothing_matches(self, m, steps):
        rule = ks.Quadrature(m, steps)
        objective = np.sum(abs(atoms(len(m) - 1, rule.nodes, rule.weights) - m) ** 2)
        assert rule.weights.min() >= 0
        assert objective == pytest.approx(self.best_objective(m, steps), rel=1e-4, abs=0)

    @given(st.integers(0, 12), st.integers(1, 60), st.floats(0, 2), st.integers(0, 1000))
    def test_is_optimal_for_any_moments(self, order, extra, mass, seed):
        noise = np.random.default_rng(seed).standard_normal((order, 2)) @ [1, 1j]
        m = np.r_[mass * order, noise]
        best = self.best_objective(m, order + extra)
        assert ks.Quadrature(m, order + extra).residual <= 1.0001 * best + 1e-12 * abs(m).max() ** 2

    def test_a_solution_on_few_nodes_takes_few_steps(self, monkeypatch):
        advance = Mock(wraps=_interior_point._advance)
        monkeypatch.setattr(_interior_point, "_advance", advance)
        ks.Quadrature(atoms(300, [0.12345, 0.4321, 0.77777], [1, 0.5, 0.2]))
        assert advance.call_count < 20

    def test_recovers_from_a_newton_system_that_rounding_spoils(self, monkeypatch):
        monkeypatch.setattr(_interior_point, "_CONDITIONS", (1e30, *_interior_point._CONDITIONS))
        assert ks.Quadrature(synthetic_moments(100)).residual < 1e-12

    def test_an_atom_at_zero_is_shared_by_the_ends(self):
        rule = ks.Quadrature(atoms(10, [0, 0.25], [2, 1]))
        assert_allclose(rule.cdf([0, 0.2499, 0.25, 0.999, 1]), [1, 1, 2, 2, 3], atol=1e-7)

    @pytest.mark.parametrize("nodes", [0, 5, 7.5, 2**40])
    def test_bad_nodes(self, nodes):
        with pytest.raises(ValueError, match=f"nodes={nodes} .* from 6 to"):
            ks.Quadrature(poisson(5), nodes)


class TestSzego:
    @pytest.mark.parametrize(
        "m",
        [
            synthetic_moments(1000),
            synthetic_moments(1000, cantor=True),
            synthetic_moments(101).real,
            poisson(500, 0.999j),
            np.eye(64)[0],
            np.exp(-((np.arange(101) / 30) ** 2)),
            atoms(300, [0.1, 0.1001, 0.7], [1, 1e-6, 5]) + 1e-9 * poisson(300),
            ks.moments(np.cos(0.7 * np.arange(300)), 200, "biased"),
        ],
    )
    def test_matches_every_moment(self, m):
        rule = ks.SzegoQuadrature(m)
        assert abs(atoms(len(m) - 1, rule.nodes, rule.weights) - m).max() < 1e-9
        assert rule.residual < 1e-17
        assert rule.weights.min() > 0
        assert np.diff(rule.nodes, prepend=-1e-300, append=1).min() > 0

    @pytest.mark.parametrize("order", [0, 1, 2, 7, 40])
    def test_is_the_textbook_rule(self, order):
        m = poisson(order) + atoms(order, [0.77], [0.3])
        inverse = np.linalg.inv(toeplitz(m))
        reversed_polynomial = inverse[:, 0].conj()
        polynomial = reversed_polynomial[::-1].conj()
        phase = polynomial.sum() / reversed_polynomial.sum()
        zeros = np.roots((np.r_[0, polynomial] - phase * np.r_[reversed_polynomial, 0])[::-1])
        nodes = np.sort((np.angle(zeros) / (2 * np.pi) + 1e-9) % 1 - 1e-9)
        powers = fourier(order, nodes)
        rule = ks.SzegoQuadrature(m)
        assert_allclose(rule.nodes, nodes, atol=1e-10)
        assert_allclose(rule.weights, 1 / np.sum(powers.conj() * (inverse @ powers), 0).real)

    @pytest.mark.parametrize("order", [4, 5, 14, 99, 1000])
    @pytest.mark.parametrize("nodes", [[0, 0.1, 0.5, 0.9], [0.1234, 0.3, 0.61, 0.987]])
    def test_atoms_come_back_alone(self, order, nodes):
        rule = ks.SzegoQuadrature(atoms(order, nodes, [1, 2, 0.01, 2]))
        assert_allclose(rule.nodes, nodes, atol=1e-9)
        assert_allclose(rule.weights, [1, 2, 0.01, 2], atol=1e-9)

    @pytest.mark.parametrize("m", [indefinite(40), [1, 1.001], [0, 1]])
    def test_refuses_moments_of_no_measure(self, m):
        with pytest.raises(ks.NotPositiveDefinite):
            ks.SzegoQuadrature(m)


class TestSingularity:
    EDGES = np.linspace(0, 1, 1001)

    @pytest.mark.parametrize("regularization", [None, 1.0])
    def test_synthetic_measure(self, regularization):
        m = synthetic_moments(1000, cantor=True)
        indicator = ks.singularity_indicator(m, self.EDGES, regularization)
        assert abs(indicator[350:580]).max() < 0.02  # only a density
        assert abs(indicator[130:170]).max() < 0.05  # a gap
        assert indicator[[0, 199, 200, 599, 600, 799, 800, 999]].min() > 1

    def test_is_the_papers_formula_where_there_is_a_density(self):
        m, edges = poisson(20) + atoms(20, [0.7], [0.5]), [0, 0.3, 0.65, 0.75, 1]
        inverse = np.linalg.inv(toeplitz(m) + np.eye(21))

        def zeta(theta):
            powers = fourier(20, [theta])[:, 0]
            return 21 / (powers.conj() @ inverse @ powers).real - 1

        cells = np.c_[edges[:-1], edges[1:]]
        explained = np.array([quad(zeta, *cell, limit=200)[0] for cell in cells])
        expected = np.diff(ks.Cesaro(m).cdf(edges)) / explained - 1
        assert_allclose(ks.singularity_indicator(m, edges, 1.0), expected, atol=1e-6)
        assert ks.singularity_ratio(m, 1.0) == pytest.approx(1.5 / explained.sum())

    @pytest.mark.parametrize(
        ("order", "cantor", "ratio"),
        [(100, False, 1.1345), (1000, False, 1.1941), (100, True, 1.1436), (1000, True, 1.2231)],
    )
    def test_ratio_reference_values(self, order, cantor, ratio):
        m = synthetic_moments(order, cantor)
        assert ks.singularity_ratio(m, 1.0) == pytest.approx(ratio, abs=1e-4)

    @pytest.mark.parametrize("terms", [2, 3])
    def test_cat_map_has_only_its_density(self, terms):
        m = ks.moments(ks.systems.cat_map_observable(ks.systems.cat_map(100_000), terms), 100)
        exact = ks.systems.cat_map_density(self.EDGES, terms)
        # Sampling gives the density a relative standard error of sqrt(2 N / (3 M)), or 2.6%.
        errors = (ks.ChristoffelDarboux(m).density(self.EDGES) / exact - 1) / 0.026
        assert np.sqrt(np.mean(errors**2)) < 1.6
        assert abs(errors).max() < 6.5
        assert abs(ks.singularity_indicator(m, self.EDGES)).max() < 0.02
        assert ks.singularity_ratio(m) == pytest.approx(1, abs=0.01)

    def test_a_cell_may_hold_zero(self):
        m = poisson(50) + 1
        moved = m * fourier(50, [0.3])[:, 0]
        edges = np.array([-0.2, -0.01, 0.01, 0.4])
        expected = ks.singularity_indicator(moved, edges + 0.3)
        assert_allclose(ks.singularity_indicator(m, edges), expected, atol=1e-6)

    @pytest.mark.parametrize("scale", [1e-200, 1e200])
    def test_scale_free(self, scale):
        m = synthetic_moments(50)
        expected = ks.singularity_indicator(m, self.EDGES)
        assert_allclose(ks.singularity_indicator(scale * m, self.EDGES), expected, atol=1e-8)
        assert ks.singularity_ratio(scale * m) == pytest.approx(ks.singularity_ratio(m))

    @pytest.mark.parametrize("m", [[0, 0], [3.0]])
    def test_nothing_singular(self, m):
        assert_allclose(ks.singularity_indicator(m, [0, 0.5, 1]), 0, atol=1e-12)
        assert ks.singularity_ratio(m) == pytest.approx(1)

    @pytest.mark.parametrize("edges", [10, [0.5], [0, 0.5, 0.5], [1, 0], [0, np.inf], np.eye(2)])
    def test_bad_edges(self, edges):
        with pytest.raises(ValueError, match="edges"):
            ks.singularity_indicator([1, 0], edges)
