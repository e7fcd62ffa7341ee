"""Powers, forward starts and cliquets, against Black and Scholes's formula."""

import jax
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import jaxvol as jv
from tests.conformance.compiling import quick_jit

MODEL, MARKET = jv.BlackScholes(vol=0.25), jv.Market(spot=2.0, rate=0.03, dividend=0.01)


def mean(payoff, t, vol=0.25):
    """Of a payoff of the asset's growth over the time t."""

    def weighted(x):
        return payoff(np.exp((0.02 - vol**2 / 2) * t + vol * np.sqrt(t) * x)) * np.exp(-x * x / 2)

    return quad(weighted, -12, 12, limit=400, epsabs=1e-11, epsrel=1e-11)[0] * norm.pdf(0)


def test_powers_of_any_sign_and_a_prepared_pricer_that_follows_the_model():
    powers, strikes = np.array([-1.5, 0.0, 0.5, 3.0]), np.array([0.3, 0.7, 1.5, 9.0])
    options = jv.Power(strikes, 2.0, powers)
    pricer = jv.prepare(MODEL, options, MARKET)
    for vol in (0.25, 0.4):
        pairs = zip(powers, strikes, strict=True)
        exact = [mean(lambda x, p=p, k=k: max((2 * x) ** p - k, 0), 2.0, vol) for p, k in pairs]
        np.testing.assert_allclose(pricer(jv.BlackScholes(vol)), np.exp(-0.06) * np.array(exact), atol=1e-7)


def test_a_power_with_no_mean():
    model = jv.Heston(v0=0.04, kappa=1.0, theta=0.04, sigma=1.0, rho=-0.5)
    with pytest.raises(ValueError, match=r"power 8 has no mean .* at maturity 0\.9"):
        jv.price(model, jv.Power(1.0, [0.8, 0.9], 8.0), MARKET)
    prices = quick_jit(lambda model: jv.price(model, jv.Power(1.0, [0.5, 0.9], 8.0), MARKET))(model)
    assert np.isnan(prices).tolist() == [False, True]


def test_forward_implied_vols_of_one_asset_among_several():
    model = jv.BlackScholes(vol=[0.1, 0.25], correlation=[[1, 0.5], [0.5, 1]])
    market = jv.Market(spot=[1.0, 2.0], rate=0.03, dividend=[0.05, 0.01])
    options = jv.ForwardStart([0.8, 1.0, 1.3], 1.0, 1.5, in_shares=[[False], [True]], asset=1)
    prices = jv.price(model, options, market)
    exact = np.exp(-0.045) * mean(lambda x: max(x - 1.3, 0), 0.5)
    np.testing.assert_allclose(prices[:, 2], [exact, exact * 2 * np.exp(0.02)], atol=1e-9)
    np.testing.assert_allclose(jv.implied_vol(prices, options, market), 0.25, atol=1e-10)


def test_cliquets_with_limits_that_are_absent_equal_or_out_of_reach():
    floors, caps = [-0.02, -np.inf, 0.0, 0.01, -3.0, -3.0], [0.08, 0.05, np.inf, 0.01, 0.1, -2.0]
    with pytest.warns(UserWarning, match="is a return"):
        cliquets = jv.Cliquet([0.25, 0.5, 1.5], floors, caps)
    prices = jv.price(MODEL, cliquets, MARKET)
    exact = [
        sum(mean(lambda x, limits=limits: np.clip(x - 1, *limits), t) for t in (0.25, 1.0))
        for limits in zip(floors, caps, strict=True)
    ]
    np.testing.assert_allclose(prices, np.exp(-0.045) * np.array(exact), atol=1e-8)


def test_a_traced_reset_after_the_maturity_spoils_only_its_own_price():
    def total(vol, resets):
        prices = jv.price(jv.BlackScholes(vol), jv.ForwardStart(1.0, resets, 1.0), jv.Market(1.0))
        return prices[0], prices

    vega, prices = quick_jit(jax.grad(total, has_aux=True))(0.25, np.array([0.75, 1.5]))
    assert np.isnan(prices).tolist() == [False, True]
    assert vega == pytest.approx(0.5 * norm.pdf(0.0625), abs=1e-10)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jv.ForwardStart(1.0, [0.5, 2.0], 1.0), "reset must be at most maturity, got 2.0 and 1.0"),
        (lambda: jv.Cliquet([0, 1, 0.5]), "resets must increase, got 0.5 after 1.0"),
        (lambda: jv.Cliquet([1.0]), "at least a start and an end"),
        (lambda: jv.Cliquet([0, 1], 0.1, 0.0), "local_floor must be at most local_cap"),
        (lambda: jv.Cliquet([0, 1], global_floor=0.1, global_cap=0), "global_floor must be at most"),
        (lambda: jv.Cliquet([0, 1], local_floor=np.inf), "local_floor must be finite, or -inf"),
        (lambda: jv.VarianceSwap(0.0, 1.0, observations=2.5), "observations must be whole"),
        (lambda: jv.VarianceSwap(0.0, 1.0, observations=0), "observations must be at least 1"),
        (lambda: jv.VolatilitySwap(0.2, 0.0), "maturity must be finite and above 0"),
        (lambda: jv.Digital(-1.0, 1.0), "strike must be"),
        (lambda: jv.European(100, True), "maturity must be real numbers, got True"),
        (lambda: jv.European(100, [0.5, 365]), "maturity must be in years from today, .* got 365"),
        (lambda: jv.VarianceSwap(0.04, 20270115), "not days or a date, and at most 100; got 20270115"),
    ],
)
def test_bad_terms(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jv.BlackScholes([0.2, 20]), "vol is a decimal, 0.2 for 20%: is 20 meant"),
        (lambda: MODEL.replace(vol=8), "vol is a decimal"),
        (lambda: jv.Market(100, rate=3), "rate is a decimal, 0.03 for 3%: is 3 meant"),
        (lambda: jv.price(MODEL, jv.European([], 1.0), jv.Market([90, 100])), "1 asset and the market 2"),
        (lambda: jv.European(1.0, 100), "maturity is in years"),
        (lambda: jv.ForwardStart(100, 1, 2), "strike is a ratio"),
        (lambda: jv.VolatilitySwap(20, 1), "strike is a decimal"),
        (lambda: jv.VarianceOption(400, 1), "strike is a variance"),
        (lambda: jv.CovarianceSwap(-50, 1), "strike is a variance"),
        (lambda: jv.Cliquet([0, 1], local_floor=[-np.inf, -5]), "local_floor is a return, .* is -5 meant"),
    ],
)
def test_a_likely_wrong_unit_draws_a_warning_at_the_callers_line(build, message):
    with pytest.warns(UserWarning, match=message) as caught:
        build()
    assert [warning.filename for warning in caught] == [__file__]
