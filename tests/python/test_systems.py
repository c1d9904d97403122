import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import koopspec as ks


@pytest.mark.parametrize("samples", [1, 2, 3, 1000])
def test_cat_map_is_an_orbit(samples):
    states = ks.systems.cat_map(samples, seed=3)
    assert states.shape == (samples, 2)
    assert ((states >= 0) & (states < 1)).all()
    slip = states[:-1] @ [[2, 1], [1, 1]] - states[1:]
    assert_allclose(slip, np.round(slip), atol=1e-15)


def test_cat_map_densities_are_the_papers():
    theta = np.linspace(0, 1, 17)
    first, second = np.cos(2 * np.pi * theta), np.cos(4 * np.pi * theta)
    assert_allclose(ks.systems.cat_map_density(theta, 1), 1)
    assert_allclose(ks.systems.cat_map_density(theta, 2), 5 / 4 + first)
    assert_allclose(ks.systems.cat_map_density(theta, 3), 21 / 16 + 5 / 4 * first + second / 2)


@pytest.mark.parametrize("dt", [0.001, 0.2, 0.37])
def test_lorenz_follows_the_equations(dt):
    def velocity(_, x):
        return [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]]

    states = ks.systems.lorenz(4, dt)
    exact = solve_ivp(
        velocity, (0, 3 * dt), states[0], "DOP853", dt * np.arange(4), rtol=1e-11, atol=1e-11
    )
    assert_allclose(states, exact.y.T, atol=1e-3)


@pytest.mark.parametrize("system", [ks.systems.cat_map, ks.systems.lorenz])
def test_the_seed_fixes_the_trajectory(system):
    assert_array_equal(system(50, seed=1), system(100, seed=1)[:50])
    assert not np.allclose(system(50, seed=1), system(50, seed=2))


@pytest.mark.parametrize("cantor", [False, True])
def test_synthetic_moments_are_those_of_the_distribution(cantor):
    edges = np.linspace(0, 1, 20_001)
    masses = np.diff(ks.systems.synthetic_cdf(edges, cantor))
    masses[0] += ks.systems.synthetic_cdf(0, cantor)
    turns = np.exp(1j * np.pi * (edges[:-1] + edges[1:]))
    summed = [masses @ turns**k for k in range(12)]
    assert_allclose(ks.systems.synthetic_moments(11, cantor), summed, atol=1e-3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ks.systems.cat_map(0), "samples=0"),
        (lambda: ks.systems.lorenz(10, dt=-1), "dt=-1"),
        (lambda: ks.systems.lorenz(10, dt=1e30), "above the limit"),
        (lambda: ks.systems.cat_map_observable(np.zeros((5, 3))), r"\(5, 3\)"),
        (lambda: ks.systems.cat_map_density(0.1, terms=4), "terms=4"),
        (lambda: ks.systems.synthetic_moments(-1), "order=-1"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()
