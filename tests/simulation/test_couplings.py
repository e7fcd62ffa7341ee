"""Draws that move in a derivative change no mean slope, and steady it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import ndtri

import jaxvol as jv
from jaxvol.risk.vol_state import vol_state
from jaxvol.simulation.couplings import likelihood_share
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import path_scheme
from jaxvol.simulation.square_root import innovation
from tests.conformance.compiling import price_and_error, quick_jit
from tests.simulation.checks import MARKET, assert_agrees


def quantiles(count):
    uniform = (np.arange(count) + 0.5) / count
    return uniform, ndtri(uniform)


@quick_jit
def after_a_step(psi, share, draws):
    """A mean by the midpoint rule, and its slope to ψ."""

    def mean(psi):
        shock, weight = innovation(jnp.ones(()), psi * jnp.ones(len(draws[0])), jnp.ones(()), *draws, share)
        return jnp.mean(weight * jnp.exp(-shock))

    return jax.jvp(mean, (psi,), (1.0,))


@pytest.mark.parametrize("psi", [0.3, 1.1, 1.5, 1.8, 40.0])
def test_a_steered_step_keeps_its_slope(psi):
    draws = quantiles(200_000)
    low, high = (float(after_a_step(psi * factor, 0.0, draws)[0]) for factor in (0.999, 1.001))
    assert float(after_a_step(psi, 0.5, draws)[1]) == pytest.approx((high - low) / (0.002 * psi), rel=2e-3)


def test_only_a_variance_that_clings_to_zero_is_steered():
    shares = likelihood_share(np.array([0.0, 0.1, 0.4, 2.0, 0.0]), np.array([1.0, 1.0, 1.0, 1.0, 0.0]))
    np.testing.assert_allclose(shares, [0.5, 0.5, 0, 0, 0])


def slopes_of_last_state(model_at, steps, paths, value):
    """On each path, to the argument of `model_at` at 1. A step lasts a 64th of a year."""

    def values(scale):
        scheme, noise = path_scheme(model_at(scale), "auto"), Noise.seeded(0, paths, False)

        def step(index, carry):
            state, move = scheme.step(carry[0], jnp.asarray(1 / 64), noise.branch(index), index)
            return state, carry[1] * move.weight

        state, weight = jax.lax.fori_loop(0, steps, step, (scheme.initial(paths), jnp.ones(paths)))
        return weight * value(state)

    return np.asarray(quick_jit(lambda: jax.jvp(values, (1.0,), (1.0,))[1])())


def assert_steady(slopes, exact, share):
    error = slopes.std() / len(slopes) ** 0.5
    assert abs(slopes.mean() - exact) < 4 * error and error < share * abs(exact)


def test_a_variance_with_no_inflow_keeps_a_steady_slope():
    """Along the plain path, the few that lingered near zero would carry most of it."""
    slopes = slopes_of_last_state(
        lambda scale: jv.Heston(0.16 * scale, 0.0, 0.0, 1.0, 0.0), 128, 2**14, lambda v: -jnp.expm1(-v)
    )
    assert_steady(slopes, 0.08 * np.exp(-0.08), 0.03)  # E[exp(−v)] = exp(−v0/(1 + σ²t/2))


def test_a_nearly_singular_wishart_state_keeps_a_steady_slope():
    start, noise = np.array([[0.03, 0.007], [0.007, 0.01]]), np.array([[0.25, 0.1], [0.1, 0.15]])

    def model_at(scale):
        return jv.Wishart(start * scale, np.zeros((2, 2)), noise, np.zeros((2, 2)), 2.0)

    slopes = slopes_of_last_state(model_at, 64, 2**12, lambda sigma: jnp.exp(-5 * jnp.trace(sigma)))
    spread = np.eye(2) + 10 * noise.T @ noise  # the Laplace transform of a Wishart law
    exponent = -5 * np.trace(np.linalg.solve(spread, start))
    assert_steady(slopes, exponent * np.exp(exponent) / np.linalg.det(spread), 0.03)


def test_a_state_of_rank_one_has_no_slope_that_is_rounding():
    """Where it lies almost along a row of Q, the first pivot of that row's step is nearly zero."""
    noise = np.array([[0.16, 0.12], [0.0, 0.1]])
    scheme = path_scheme(jv.Wishart(np.eye(2), np.zeros((2, 2)), noise, np.zeros((2, 2)), 1.0), "auto")
    roots = noise[0][:, None] + np.outer([0.6, -0.8], np.geomspace(1e-10, 1e-4, 256))

    def variance(move):
        root = roots + move * np.array([[0.1], [0.03]])
        state = scheme.step(root[:, None] * root, jnp.asarray(0.01), Noise.seeded(0, 256, False), 0)[0]
        return jnp.trace(state)

    assert abs(quick_jit(lambda: jax.jvp(variance, (0.0,), (1.0,))[1])()).max() < 0.2


@pytest.mark.sweep
def test_vega_comes_from_bumps_where_slopes_along_the_path_are_wild():
    state, noise = [[0.04, 0.02], [0.02, 0.05]], [[0.25, 0.1], [0.1, 0.2]]
    model, market = (
        jv.MultiWishart(state, -np.eye(2), noise, [-0.6, -0.3], 1.1),
        MARKET.replace(spot=[100, 95]),
    )
    puts = jv.European([90.0, 100.0], 0.5, False, asset=1)
    found = jv.greeks(model, puts, market, jv.MonteCarlo(2**15), parameters=False, pillars=False)
    today, model_at = vol_state(model)

    def vega(spot):
        moved = [model_at(today + np.array([0, bump])) for bump in (-1e-4, 1e-4)]
        low, high = (price_and_error(each, puts, market.replace(spot=[100, spot]))[0] for each in moved)
        return (high - low) / 2e-4

    for name, exact, share in ("vega", vega(95), 0.03), ("vanna", (vega(95.1) - vega(94.9)) / 0.2, 0.2):
        values, errors = (getattr(each, name).reshape(2, -1) for each in (found, found.errors))
        assert_agrees((values[:, -1], errors[:, -1]), exact, share * abs(exact).max())
    assert not found.vanna[:, 0].any()  # the other asset's spot moves nothing
