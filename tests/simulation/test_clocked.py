"""Paths on a clock."""

import jax
import numpy as np
import pytest

import jaxvol as jv
from jaxvol.simulation import path_scheme
from tests.conformance.compiling import price_and_error, quick_jit
from tests.conformance.models import HESTON, JUMPS, WISHART
from tests.models.test_clocked import LOGNORMAL, READINGS, TIMES, clocked, reading
from tests.simulation.checks import ENGINE, MARKET, assert_agrees, sample_mean


def test_paths_keep_the_calendars_forward_and_variance():
    times = np.array([0.05, 0.15, 0.2, 0.4, 0.7, 1.5])
    drawn = jv.simulate(clocked(HESTON) + LOGNORMAL.replace(vol=0.0), MARKET, times, 2**14, seed=1)
    growth, state = np.asarray(drawn.spot / MARKET.forward(times)), np.asarray(drawn.state[0])
    np.testing.assert_allclose(growth[:, [0, 3]], np.stack([np.ones(2**14), growth[:, 2]], 1), 1e-14)
    assert_agrees(sample_mean(growth[:, 1:]), 1, 0.005)
    assert_agrees(sample_mean(state[:, 1:]), 0.06 - 0.02 * np.exp(-1.5 * reading(times[1:])), 0.001)
    np.testing.assert_allclose(drawn.variance, state * [0, 1.5, 0, 0, 1.9, 1], 1e-14)


def test_a_cliquet_with_still_periods_has_the_price_of_its_transform():
    model = clocked(LOGNORMAL + JUMPS)
    cliquet = jv.Cliquet([0.0, 0.1, 0.3, 0.4, 0.8], [-0.03, 0.0], 0.05)
    exact, _ = price_and_error(model, cliquet, MARKET)
    assert_agrees(price_and_error(model, cliquet, MARKET, ENGINE), exact, 5e-4)


def test_starting_a_still_clock_has_no_derivative_by_simulation():
    """The paths have no steps there to stretch. The other readings keep their derivatives."""

    def value(readings):
        options = jv.ForwardStart(1.0, 0.3, [0.4, 1.5])
        return jv.price(jv.Clocked(LOGNORMAL, TIMES, readings), options, MARKET, ENGINE)[0]

    slopes = quick_jit(jax.grad(value))(np.array(READINGS))
    assert np.isnan(slopes).tolist() == [False, True, True, False]


def test_a_model_without_paths_has_none_on_a_clock():
    with pytest.raises(ValueError, match="beta must be at least"):
        jv.simulate(clocked(WISHART.replace(beta=0.5)), MARKET, [1.0])
    with pytest.raises(ValueError, match="intensity must be at most"):
        jv.simulate(jv.Clocked(JUMPS.replace(intensity=5000.0), [1.0], [3.0]), MARKET, [1.0])


def test_theta_stretches_the_steps_of_a_watched_path_evenly():
    """Those that met a weekend would otherwise change by far more, and each would add noise."""
    model = jv.Clocked(jv.BlackScholes(0.2), [0.1, 0.2, 0.3], [0.15, 0.18, 0.4])

    def readings(elapsed):
        later = model.later(elapsed)
        return later.reading(path_scheme(later, "auto").time_within(np.arange(1, 8) / 7, 0.5 - elapsed))

    values, slopes = quick_jit(lambda: jax.jvp(readings, (0.0,), (1.0,)))()
    np.testing.assert_allclose(slopes / values, -1.5 / 0.6)
