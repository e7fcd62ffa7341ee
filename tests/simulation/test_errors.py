"""The standard error, the seed and the memory."""

import jax
import numpy as np

import jaxvol as jv
from jaxvol.simulation.grid import Grid, Period
from tests.conformance.compiling import price_and_error, quick_jit
from tests.conformance.models import HESTON
from tests.reference import bates
from tests.simulation.checks import assert_agrees

UNIT = jv.Market(spot=1.0)
STRIKES = np.array([0.8, 1.0, 1.15])
CALLS = jv.European(STRIKES, 0.5)


def lognormal_calls(strikes, t, vol):
    return np.array([bates.merton(k, t, vol, 0.0, 0.0, 0.1) + max(1 - k, 0) for k in strikes])


def over_seeds(seeds, model=HESTON, calls=CALLS):
    """Prices and errors, each (seeds, strikes)."""
    runs = [jv.price_and_error(model, calls, UNIT, jv.MonteCarlo(5000, seed)) for seed in seeds]
    return np.moveaxis(jax.device_get(runs), 1, 0)


def test_the_standard_error_is_the_scatter_over_seeds():
    prices, errors = over_seeds(range(200))
    scores = (prices - price_and_error(HESTON, CALLS, UNIT)[0]) / errors
    np.testing.assert_allclose(scores.std(0), 1, atol=3 / np.sqrt(400))
    np.testing.assert_allclose(scores.mean(0), 0, atol=3 / np.sqrt(200))


def test_ten_years_with_the_feller_condition_badly_broken():
    """2κθ/σ² is 0.04."""
    model, calls = jv.Heston(0.04, 0.5, 0.04, 1.0, -0.9), jv.European([0.7, 1.0, 1.4], 10.0)
    prices, errors = over_seeds(range(12), model, calls)
    pooled = prices.mean(0), np.linalg.norm(errors, axis=0) / 12
    assert_agrees(pooled, price_and_error(model, calls, UNIT)[0], 5e-4)


def test_the_error_covers_the_bias_of_a_tight_cliquet():
    """Its periods are mostly spent near a variance of zero, where the steps converge slowly."""
    model, cliquet = jv.Heston(0.04, 0.5, 0.04, 1.0, -0.9), jv.Cliquet(np.arange(7) / 12, -0.002, 0.002)
    exact = price_and_error(model, cliquet, UNIT)[0]
    value, error = jv.price_and_error(model, cliquet, UNIT, jv.MonteCarlo(2**16, steps_per_year=48))
    assert max(5e-5, error / 4) < abs(value - exact) < 4 * error  # the noise alone is 1e-5


def test_a_seed_fixes_the_price_and_new_values_compile_nothing(compilations):
    first = over_seeds([1])[0, 0]
    compilations.clear()
    again, other = over_seeds([1, 2])[0]
    over_seeds([1], HESTON.replace(sigma=2.0), CALLS.replace(maturity=0.7))
    assert np.all(first == again) and np.all(first != other) and not compilations


def test_variance_reduction_leaves_a_tenth_of_the_error():
    plain = jv.MonteCarlo(5000, antithetic=False, control_variates=False, sobol=False)
    model, expected = jv.BlackScholes(0.3), lognormal_calls(STRIKES, 0.5, 0.3)
    crude, reduced = (price_and_error(model, CALLS, UNIT, engine) for engine in (plain, jv.MonteCarlo(5000)))
    assert_agrees(crude, expected, 0.003)
    assert_agrees(reduced, expected, crude[1] / 10)


def test_an_option_that_no_path_exercises_has_an_error_that_covers_its_price():
    strikes = np.array([2.5, 3.0, 4.0])
    simulated = price_and_error(jv.BlackScholes(0.3), jv.European(strikes, 0.5), UNIT, jv.MonteCarlo(5000))
    assert_agrees(simulated, lognormal_calls(strikes, 0.5, 0.3), 1e-4)


def test_a_call_is_right_when_the_paths_miss_the_tail_that_holds_the_forward():
    simulated = price_and_error(jv.BlackScholes(2.0), jv.European(STRIKES, 30.0), UNIT, jv.MonteCarlo(5000))
    assert_agrees(simulated, lognormal_calls(STRIKES, 30.0, 2.0), 0.001)


def test_a_basket_has_an_infinite_error_when_the_paths_miss_that_tail():
    model, market = jv.BlackScholes(vol=[2.0, 2.0]), jv.Market(spot=[1.0, 1.0])
    assert price_and_error(model, jv.Basket(1.0, 30.0, [0.5, 0.5]), market, jv.MonteCarlo(5000))[1] == np.inf


def test_an_expired_option_is_exact():
    prices, errors = over_seeds([0], calls=CALLS.replace(maturity=0.0))[:, 0]
    np.testing.assert_allclose(prices, [0.2, 0, 0], atol=1e-13)
    assert errors.max() < 1e-9


def test_memory_does_not_grow_with_the_paths():
    def scratch(paths):
        program = quick_jit(jv.price).lower(jv.BlackScholes(0.2), CALLS, UNIT, jv.MonteCarlo(paths)).compile()
        return program.memory_analysis().temp_size_in_bytes

    assert scratch(2**30) < 2 * scratch(2**14) < 1e7


def test_a_grid_may_limit_the_steps_that_a_model_asks_for():
    def steps(most):
        return Period(0.0, 1.0, 1.0, 0.0, Grid(most_pace=np.array(most))).step_count(1024.0)

    assert (steps(np.inf), steps(256.0)) == (1024, 256)
