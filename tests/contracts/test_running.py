"""Trades that began before today."""

import equinox as eqx
import numpy as np
import pytest

import jaxvol as jv
from tests.conformance.compiling import price_and_error, quick_jit

MARKET = jv.Market(spot=100.0, rate=0.03, dividend=0.01)
LOGNORMAL = jv.BlackScholes(vol=0.2)
MERTON = LOGNORMAL + jv.MertonJumps(0.5, -0.1, 0.1)
FEW = jv.MonteCarlo(paths=2**15)
SO_FAR = {"elapsed": 0.75, "realised": 0.09}
ON_VARIANCE = [
    jv.VarianceSwap(0.05, 0.25, **SO_FAR),
    jv.VolatilitySwap(0.2, 0.25, **SO_FAR),
    jv.VarianceOption([0.05, 0.08, 0.1], 0.25, [[True], [False]], **SO_FAR),
]
CLIQUET = jv.Cliquet([-0.2, 0.3, 0.8], -0.03, 0.06, accrued=0.02, last_fixing=96.0)


def value(contract, model=MERTON, market=MARKET):
    return price_and_error(model, contract, market)[0]


def assert_simulation_agrees(contract, model=MERTON, market=MARKET):
    simulated, error = price_and_error(model, contract, market, FEW)
    np.testing.assert_array_less(abs(simulated - value(contract, model, market)), 4 * error + 1e-12)


@pytest.mark.parametrize("vol", [0.2, 0.0])
def test_a_certain_variance_is_weighted_by_time(vol):
    whole, strikes = 0.75 * 0.09 + 0.25 * vol**2, np.array([0.05, 0.08, 0.1])
    payoffs = whole - 0.05, whole**0.5 - 0.2, np.maximum([whole - strikes, strikes - whole], 0)
    for contract, payoff in zip(ON_VARIANCE, payoffs, strict=True):
        np.testing.assert_allclose(
            value(contract, jv.BlackScholes(vol)), MARKET.discount(0.25) * payoff, atol=1e-9
        )


@pytest.mark.parametrize("contract", [*ON_VARIANCE, CLIQUET], ids=lambda each: type(each).__name__)
def test_the_transform_agrees_with_simulation(contract):
    assert_simulation_agrees(contract)


def test_a_covariance_swap():
    model, market = jv.BlackScholes([0.2, 0.3], [[1, 0.5], [0.5, 1]]), jv.Market([100.0, 50.0])
    swaps = jv.CovarianceSwap(0.0, [0.25, 0.0], elapsed=0.75, realised=-0.02)
    np.testing.assert_allclose(value(swaps, model, market), [0.25 * 0.03 - 0.75 * 0.02, -0.02])
    assert_simulation_agrees(swaps, model, market)


def test_a_variance_swap_is_worth_the_mean_of_its_values_after_a_fixing():
    swap, day = jv.VarianceSwap(0.05, 0.25, observations=5, **SO_FAR), 0.05
    normals, weights = np.polynomial.hermite_e.hermegauss(3)
    squares = ((0.02 - 0.2**2 / 2) * day + 0.2 * day**0.5 * normals) ** 2
    after = jv.VarianceSwap(0.05, 0.2, observations=4, elapsed=0.8, realised=(0.75 * 0.09 + squares) / 0.8)
    mean = value(after, LOGNORMAL) @ weights / weights.sum()
    np.testing.assert_allclose(value(swap, LOGNORMAL), MARKET.discount(day) * mean, rtol=1e-12)


def test_a_cliquet_is_continuous_across_a_reset():
    before = CLIQUET.replace(resets=[-0.5, 1e-12, 0.5, 1.0], last_fixing=[90.0, 98.0, 110.0])
    accrued = 0.02 + np.array([0.06, 100 / 98 - 1, -0.03])
    after = CLIQUET.replace(resets=[-1e-12, 0.5, 1.0], accrued=accrued, last_fixing=100.0)
    np.testing.assert_allclose(value(before), value(after), atol=1e-7)
    np.testing.assert_allclose(
        value(after), value(after.replace(resets=[0, 0.5, 1.0], last_fixing=None)), atol=1e-9
    )
    (first, error), (second, other) = (
        price_and_error(LOGNORMAL, each.replace(global_floor=0.05), MARKET, FEW) for each in (before, after)
    )
    np.testing.assert_array_less(abs(first - second), 4 * np.hypot(error, other))


def test_a_forward_start_is_continuous_across_its_reset():
    before = jv.ForwardStart(1.05, 1e-12, 0.5, in_shares=[False, True])
    np.testing.assert_allclose(
        value(before), value(before.replace(reset=-1e-12, last_fixing=100.0)), rtol=1e-8
    )


def test_a_forward_start_that_has_started_is_a_european():
    options = jv.ForwardStart(1.05, -0.3, 0.5, in_shares=[False, True], last_fixing=96.0)
    found, call = (
        quick_jit(jv.greeks)(LOGNORMAL, each, MARKET) for each in (options, jv.European(100.8, 0.5))
    )
    for name in ("price", "delta", "gamma", "vega", "theta", "rho"):
        np.testing.assert_allclose(
            getattr(found, name) * np.array([96, 1]), getattr(call, name), 1e-7, err_msg=name
        )
    np.testing.assert_allclose(jv.implied_vol(found.price, options, MARKET), 0.2)
    assert_simulation_agrees(options, LOGNORMAL)


def test_the_spot_moves_a_running_cliquet_across_its_kinks():
    assert FEW.unbiased_orders(LOGNORMAL, CLIQUET).spot == 2
    found = quick_jit(jv.greeks)(LOGNORMAL, CLIQUET, MARKET)
    down, middle, up = (value(CLIQUET, LOGNORMAL, MARKET.replace(spot=100 + h)) for h in (-0.05, 0, 0.05))
    np.testing.assert_allclose(
        [found.delta, found.gamma], [(up - down) / 0.1, (up - 2 * middle + down) / 0.05**2], 1e-4
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: CLIQUET.replace(last_fixing=None), r"resets\[0\] must be finite and at least 0"),
        (lambda: CLIQUET.replace(resets=[0.1, 0.5]), "with a last_fixing"),
        (lambda: CLIQUET.replace(resets=[-0.6, -0.1, 0.5]), "belong in accrued"),
        (lambda: jv.ForwardStart(1.0, -0.1, 1.0), "reset must be finite and at least 0"),
        (lambda: jv.ForwardStart(1.0, 0.1, 1.0, last_fixing=100.0), "with a last_fixing"),
        (lambda: jv.VarianceSwap(0.04, 1.0, elapsed=-0.5), "elapsed must be"),
        (lambda: jv.VolatilitySwap(0.2, 1.0, elapsed=0.5, realised=-0.04), "realised must be"),
    ],
)
def test_bad_terms(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_subclass_keeps_the_places_of_its_own_fields():
    class Labelled(jv.Cliquet):
        desk: str = eqx.field(static=True, default="")

    mine = Labelled([0.0, 1.0], -0.1, 0.1, None, None, 0, "equities", accrued=0.02)
    assert (mine.desk, mine.accrued) == ("equities", 0.02)
