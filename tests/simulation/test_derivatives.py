"""A simulated derivative agrees with the transform's within its standard error, or is NaN."""

from functools import partial

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import jaxvol as jv
from tests.conformance.compiling import quick_jit
from tests.conformance.models import HESTON, JUMPS
from tests.simulation.checks import MARKET, assert_agrees, sample_mean

PARTS = jv.MonteCarlo(paths=2**14, seed=4, steps=16).split(16)


@partial(quick_jit, static_argnums=0)
def simulated_and_exact(derivative, model, contract):
    def slopes(derivative, engine):
        return ravel_pytree(derivative(jv.price)(model, contract, MARKET, engine))[0]

    return jax.lax.map(partial(slopes, derivative), PARTS), slopes(jax.jacfwd, None)


def test_reverse_mode_through_heston_steps():
    samples, exact = simulated_and_exact(jax.grad, HESTON, jv.European(100.0, 0.5))
    assert_agrees(sample_mean(samples), exact, np.array([1, 0.02, 0.5, 0.05, 0.05]))


@pytest.mark.parametrize(("intensity", "largest_error"), [(0.6, 0.01), (0.0, 0.02)])
def test_a_digital_and_a_jump_intensity(intensity, largest_error):
    """A derivative along the path would miss both, and with no jumps so would a plain likelihood ratio."""
    model = jv.BlackScholes(0.15) + JUMPS.replace(intensity=intensity)
    samples, exact = simulated_and_exact(jax.jacfwd, model, jv.Digital(100.0, 0.5))
    moving = slice(None if intensity else 2)  # jumps that never come have no size to speak of
    assert_agrees(sample_mean(samples[:, moving]), exact[moving], largest_error)


def test_a_kink_has_a_delta_and_a_gamma_and_no_third_derivative():
    model, spread = jv.BlackScholes(vol=[0.2, 0.2]), jv.Exchange(1.0, 1.0)

    def with_slope(function):
        return lambda s: (lambda values, slopes: (*values, slopes[-1]))(*jax.jvp(function, (s,), (1.0,)))

    def price(first):
        return (
            jv.price(
                model,
                spread,
                jv.Market(spot=np.array([1, 0]) * first + np.array([0, 1])),
                jv.MonteCarlo(2**13),
            ),
        )

    _, delta, gamma, third = quick_jit(with_slope(with_slope(with_slope(price))))(1.0)
    np.testing.assert_allclose([delta, gamma], [0.55623, 1.39644], rtol=0.05)  # Margrabe's formula
    assert np.isnan(third)


def test_a_derivative_of_one_that_is_nan_is_nan_too_and_a_spread_does_not_hide_it():
    def spread(spot):
        digitals = jv.Digital([90.0, 100.0], 1.0)
        return jv.price(JUMPS, digitals, jv.Market(spot), jv.MonteCarlo(64)) @ np.array([1, -1])

    assert np.isnan(
        quick_jit(lambda s: (jax.grad(spread)(s), jax.jacfwd(jax.jacfwd(spread))(s)))(100.0)
    ).all()


def test_unbiased_orders():
    def orders(model, contract):
        return tuple(quick_jit(jv.MonteCarlo.unbiased_orders)(jv.MonteCarlo(), model, contract))

    digital, smooth = jv.Digital(100.0, 1.0), HESTON.replace(sigma=0.2)
    assert orders(smooth, digital) == (np.inf, np.inf, np.inf)
    assert orders(HESTON, digital) == (np.inf, np.inf, 1)  # the variance reaches zero
    assert orders(JUMPS, digital) == (0, 0, 0)  # nothing smooths the payoff
    assert orders(smooth, jv.Cliquet([0, 1], global_floor=0)) == (np.inf, 1, 1)
