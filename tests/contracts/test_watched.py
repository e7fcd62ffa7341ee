"""Barriers and lookbacks."""

import itertools

import jax
import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

import jaxvol as jv
from tests.conformance.compiling import price_and_error, quick_jit

SWEEP = pytest.mark.sweep
MODEL, MARKET = jv.BlackScholes(vol=0.25), jv.Market(spot=100.0, rate=0.03, dividend=0.01)
NO_CARRY = MARKET.replace(dividend=0.03)
DOWN_AND_OUT = jv.Barrier(100.0, 1.0, 90.0, "down-and-out")
KINDS = {
    "down-and-out": ql.Barrier.DownOut,
    "down-and-in": ql.Barrier.DownIn,
    "up-and-out": ql.Barrier.UpOut,
    "up-and-in": ql.Barrier.UpIn,
}
SIDES = {True: ql.Option.Call, False: ql.Option.Put}
FEW = jv.MonteCarlo(paths=2**14)


def by_quantlib(option, engine, vol, rate, dividend):
    """`option` takes an exercise in a year."""
    today = ql.Settings.instance().evaluationDate
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, x, ql.Actual360())) for x in (dividend, rate))
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, ql.Actual360()))
    built = option(ql.EuropeanExercise(today + 360))
    built.setPricingEngine(engine(ql.BlackScholesMertonProcess(ql.makeQuoteHandle(100.0), *curves, vols)))
    return built.NPV()


def assert_agrees(found, expected, most):
    values, errors = found
    np.testing.assert_array_less(abs(values - expected), 4 * errors)
    assert errors.max() < most


def delta_and_gamma(option, engine=None):
    def delta(spot):
        return jax.jacfwd(lambda spot: jv.price(MODEL, option, MARKET.replace(spot=spot), engine))(spot)

    return quick_jit(lambda spot: jax.jvp(delta, (spot,), (1.0,)))(100.0)


@pytest.mark.parametrize("kind", KINDS)
def test_barrier_formulas_against_quantlib(kind):
    """With no rate, as QuantLib pays a rebate at the touch."""
    level = 115.0 if kind.startswith("up") else 88.0
    strikes, sides = np.array(list(itertools.product([70.0, level, 100.0, 130.0], SIDES))).T
    for vol, dividend in (0.25, 0.0), (0.05, -0.1), (0.8, 0.05):
        options = jv.Barrier(strikes, 1.0, level, kind, sides, rebate=2.0)
        values, _ = price_and_error(jv.BlackScholes(vol), options, jv.Market(100.0, 0.0, dividend))
        for value, strike, side in zip(values, strikes, sides, strict=True):
            terms = KINDS[kind], level, 2.0, ql.PlainVanillaPayoff(SIDES[side], strike)
            peer = by_quantlib(
                lambda end, terms=terms: ql.BarrierOption(*terms, end),
                ql.AnalyticBarrierEngine,
                vol,
                0,
                dividend,
            )
            assert value == pytest.approx(peer, abs=1e-9)


@pytest.mark.parametrize("dividend", [-0.1, 0.018, 0.0299, 0.2])
@pytest.mark.parametrize("strike", [None, 80.0, 120.0])
def test_lookback_formulas_against_quantlib(strike, dividend):
    extremes = [93.0, 104.0] if strike is None else [104.0, 93.0]
    options = jv.Lookback(1.0, list(SIDES), strike, extreme=extremes)
    values, _ = price_and_error(MODEL, options, MARKET.replace(dividend=dividend))
    for value, side, extreme in zip(values, SIDES.values(), extremes, strict=True):
        if strike is None:
            kind, engine = ql.ContinuousFloatingLookbackOption, ql.AnalyticContinuousFloatingLookbackEngine
        else:
            kind, engine = ql.ContinuousFixedLookbackOption, ql.AnalyticContinuousFixedLookbackEngine
        terms = (
            extreme,
            ql.FloatingTypePayoff(side) if strike is None else ql.PlainVanillaPayoff(side, strike),
        )
        peer = by_quantlib(
            lambda end, kind=kind, terms=terms: kind(*terms, end), engine, 0.25, 0.03, dividend
        )
        assert value == pytest.approx(peer, abs=1e-8)


def test_a_lookback_is_smooth_where_the_carry_is_zero():
    """The usual formula divides by it."""
    value = jax.jit(
        jax.value_and_grad(lambda rate: jv.price(MODEL, jv.Lookback(1.0), jv.Market(100.0, rate)))
    )
    (low, _), (middle, rho), (high, _) = map(value, (-1e-5, 0.0, 1e-5))
    np.testing.assert_allclose([middle, rho], [(low + high) / 2, (high - low) / 2e-5], rtol=1e-8)


def test_trivial_values():
    call, bond = price_and_error(MODEL, jv.European(100.0, 1.0), MARKET)[0], MARKET.discount(1.0)
    passed = DOWN_AND_OUT.replace(barrier=[100.0, 120.0], rebate=2.0)
    expiring = jv.Barrier(90.0, 0.0, [95.0, 105.0], "down-and-out", rebate=2.0)
    for engine in (None, FEW):
        np.testing.assert_allclose(price_and_error(MODEL, passed, MARKET, engine)[0], 2 * bond)
        np.testing.assert_allclose(price_and_error(MODEL, expiring, MARKET, engine)[0], [10, 2])
    np.testing.assert_allclose(price_and_error(MODEL, passed.replace(kind="down-and-in"), MARKET)[0], call)
    # With no vol the price climbs to its forward of 102.02.
    still, climbing = jv.BlackScholes(0.0), jv.Barrier(0.0, 1.0, [102.0, 102.1], "up-and-out")
    np.testing.assert_allclose(
        price_and_error(still, climbing, MARKET)[0], [0, 100 * np.exp(-0.01)], atol=1e-10
    )
    lookbacks = jv.Lookback([0.0, 1.0], extreme=[[90.0], [110.0]])
    expected = [[10, bond * (MARKET.forward(1.0) - 90)], [0, bond * (MARKET.forward(1.0) - 100)]]
    np.testing.assert_allclose(price_and_error(still, lookbacks, MARKET)[0], expected, atol=1e-10)


@pytest.mark.parametrize(
    ("option", "delta"),
    [(jv.Barrier(100.0, 0.0, 105.0, "up-and-in", rebate=1.0), 0), (jv.Lookback(0.0, extreme=100.0), 1)],
)
def test_a_formula_at_expiry_has_the_slopes_of_the_payoff(option, delta):
    assert delta_and_gamma(option) == (delta, 0)


@pytest.mark.parametrize("kind", KINDS)
def test_cash_flows_on_fixings_follow_the_term_sheet(kind):
    spots = 10.0 * np.random.default_rng(0).integers(7, 14, (100, 3))
    level = 110.0 if kind.startswith("up") else 90.0
    touched = (spots >= level if kind.startswith("up") else spots <= level).any(1)
    for strike, is_call in itertools.product([80.0, level, 100.0, 120.0], SIDES):
        option = jv.Barrier(strike, 1.0, level, kind, is_call, rebate=2.0, fixings=[0.3, 0.6])
        flows = _flows(option, spots)[:, -1]
        payoff = np.maximum((2 * is_call - 1) * (spots[:, -1] - strike), 0)
        np.testing.assert_array_equal(flows, np.where(touched == kind.endswith("in"), payoff, 2))


@quick_jit
def _flows(option, spots):
    return jax.vmap(lambda spot: option.cash_flows(jv.Path(spot, spot, spot)))(spots)


@SWEEP
def test_greeks_where_the_strike_is_near_the_barrier():
    """Watched only at the maturity, and with this rebate, it is a call struck at the barrier and a bond."""
    option = jv.Barrier(100.0, 1.0, 103.0, "down-and-out", rebate=3.0, fixings=[1.0])
    found = delta_and_gamma(option, jv.MonteCarlo(2**16, control_variates=False))
    above = (np.log(MARKET.forward(1.0) / 103) + 0.25**2 / 2) / 0.25
    exact = np.exp(-0.01) * np.array([norm.cdf(above), norm.pdf(above) / 25])
    np.testing.assert_allclose(found, exact, rtol=0.01)


def test_a_barrier_on_fixings():
    """By Gauss-Legendre convolution of the killed density. The maturity counts whether listed or not."""
    model, market = jv.BlackScholes(0.3), jv.Market(100.0, 0.1)
    option = jv.Barrier(100.0, 0.2, 99.0, "down-and-out", fixings=np.arange(1, 5) / 25)
    assert_agrees(price_and_error(model, option, market), 4.4891724, 0.01)


def test_a_lookback_on_fixings_across_one_of_them():
    """With only the maturity left, a floating strike is the extreme so far."""
    before = jv.Lookback(1.0, [True, False], fixings=[1e-9], extreme=[95.0, 95.0])
    after = before.replace(fixings=[], extreme=[95.0, 100.0])
    expected = price_and_error(MODEL, jv.European([95.0, 100.0], 1.0, [True, False]), MARKET)[0]
    for options in before, after:
        assert_agrees(price_and_error(MODEL, options, MARKET, FEW), expected, 0.1)


def test_curves_are_simulated_on_the_asset_named():
    flat, two = jv.Curve([1.0, 2.0], [0.03, 0.03]), jv.BlackScholes([0.6, 0.25], [[1, 0.5], [0.5, 1]])
    options = DOWN_AND_OUT.replace(maturity=[0.5, 1.0, 1.0], barrier=[90.0, 85.0, 95.0])
    found = price_and_error(two, options.replace(asset=1), jv.Market([30.0, 100.0], flat, 0.01), FEW)
    assert_agrees(found, price_and_error(MODEL, options, MARKET)[0], 0.15)
    assert "MonteCarlo" in repr(jv.pricing.checked_engine(MODEL, options, MARKET.replace(rate=flat), None))


def test_on_a_clock():
    """With no carry only the last reading matters."""
    model = jv.Clocked(MODEL, times=[0.2, 0.21, 0.6, 1.0], readings=[0.1, 0.3, 0.3, 0.5])
    expected = price_and_error(jv.BlackScholes(0.25 * 0.5**0.5), jv.Lookback(1.0), NO_CARRY)[0]
    assert_agrees(price_and_error(model, jv.Lookback(1.0), NO_CARRY, FEW), expected, 0.1)


def mean_maximum(model, maturity):
    """Spitzer's identity gives it on n dates from n calls. It is extrapolated in 1/√n."""
    sizes, found = (100, 400, 1600), []
    dates = maturity * np.arange(1, sizes[-1] + 1) / sizes[-1]
    calls = 1 + np.array(jv.price(model, jv.European(100.0, dates), MARKET) / MARKET.discount(dates)) / 100
    for size in sizes:
        each, means = calls[sizes[-1] // size - 1 :: sizes[-1] // size], np.ones(size + 1)
        for n in range(1, size + 1):
            means[n] = each[:n] @ means[:n][::-1] / n
        found.append(100 * means[-1])
    return (found[0] - 6 * found[1] + 8 * found[2]) / 3


@pytest.mark.parametrize("by_state", [False, pytest.param(True, marks=SWEEP)])
def test_jumps_within_a_step(by_state):
    """On eight steps, where a jump at the end of one or a bridge with the jumps' variance would show."""
    model = merton = jv.BlackScholes(0.15) + jv.MertonJumps(1.0, -0.1, 0.15)
    if by_state:
        model = jv.Heston(0.0225, 1.0, 0.0225, 0.0, -0.5, jumps=jv.StateJumps(1 / 0.0225, -0.1, 0.15))
    found = price_and_error(model, jv.Lookback(0.5, strike=0.0), MARKET, jv.MonteCarlo(2**16, steps=8))
    assert_agrees(found, MARKET.discount(0.5) * mean_maximum(merton, 0.5), 0.05)


@SWEEP
@pytest.mark.parametrize("steps", [None, 8])
def test_the_error_covers_the_time_step_far_from_fellers_condition(steps):
    """The value is that of a finite-difference solution, to 4e-4."""
    model, option = jv.Heston(0.04, 1.0, 0.05, 0.8, -0.7), jv.Barrier(100.0, 1.0, 125.0, "up-and-out")
    found = price_and_error(model, option, MARKET, jv.MonteCarlo(2**15, steps=steps))
    assert_agrees(found, 5.75444, 0.05 if steps is None else 0.3)


@SWEEP
@pytest.mark.optimised
def test_greeks_under_a_random_vol():
    """With no carry and no correlation, the option is a call less puts struck at barrier²/strike."""
    model, option = jv.Heston(0.04, 1.0, 0.05, 0.8, 0.0), DOWN_AND_OUT.replace(maturity=0.5)
    found = jv.greeks(model, option, NO_CARRY, jv.MonteCarlo(2**15), parameters=False)
    pair = jv.greeks(model, jv.European([100.0, 81.0], 0.5, [True, False]), NO_CARRY, parameters=False)
    for greek in ("price", "delta", "gamma", "vega", "theta"):
        exact = getattr(pair, greek) @ np.array([1, -100 / 90])
        assert abs(getattr(found, greek) - exact) < 5 * getattr(found.errors, greek) < abs(exact), greek


def test_a_barrier_under_jumps_alone_has_no_greeks():
    stopped = jv.Clocked(MODEL, times=[0.9, 1.1], readings=[0.9, 0.9])
    models = MODEL, jv.MertonJumps(1.0, -0.1, 0.1), stopped
    assert [FEW.unbiased_orders(model, DOWN_AND_OUT).spot for model in models] == [2, 0, 2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": "down-out"}, "kind must be one of"),
        ({"kind": ["up-and-in", "up-and-out"]}, "kind must be one of"),
        ({"barrier": 0.0}, "barrier must be"),
        ({"fixings": [0.5, 0.25]}, "fixings must increase"),
        ({"fixings": [0.5, 1.5]}, "fixings must be at most maturity"),
        ({"fixings": 12}, "fixings must be a list"),
    ],
)
def test_bad_terms(change, message):
    with pytest.raises(ValueError, match=message):
        DOWN_AND_OUT.replace(**change)


def test_traced_dates_out_of_order_spoil_only_their_own_price():
    value = quick_jit(lambda dates: jv.price(MODEL, DOWN_AND_OUT.replace(fixings=dates), MARKET, FEW))
    assert np.isnan(value(np.array([[0.2, 0.5], [0.5, 0.2], [0.5, 1.5]]))).tolist() == [False, True, True]
