"""The simulated Greeks of the built-in contracts, against differences of prices that are not simulated."""

import numpy as np
import pytest
from scipy.stats import norm

import jaxvol as jv
from jaxvol.risk.vol_state import vol_state
from tests.simulation.checks import MARKET

pytestmark = pytest.mark.sweep

NAMES = "delta", "gamma", "vega", "theta", "rho"
ENGINE = jv.MonteCarlo(2**15, seed=3)
LOGNORMAL = jv.BlackScholes(0.25)
DRIVEN = jv.Heston(0.04, 1.5, 0.05, 0.35, -1.0)  # its returns have no normal part
TURN = np.array([[-0.96, 0.28], [0.28, 0.96]])
ON_EDGES = jv.Wishart(
    np.outer([0.18, 0.05], [0.18, 0.05]), [[-1, 0.3], [0, -0.5]], [[0.25, 0], [0, 0.1]], TURN, 1
)
QUARTERS = np.arange(1, 13) / 4


def by_differences(price, model, contract, market=MARKET, side=0):
    """Of `price(model, contract, market)`. With a `side`, the spot stays on that side of today's."""
    today, model_at = vol_state(model)

    def earlier(time):
        dates = contract.date_fields
        return contract.map_fields(lambda name, t: t - time * (t > 0) if name in dates else t)

    moves = {
        "vega": lambda h: price(model_at(today + h), contract, market),
        "theta": lambda h: price(model, earlier(h), market),
        "rho": lambda h: price(model, contract, market.replace(rate=market.rate + h)),
    }
    found = {name: np.subtract(moved(1e-4), moved(-1e-4)) / 2e-4 for name, moved in moves.items()}
    low, middle, high = (
        np.asarray(price(model, contract, market.replace(spot=market.spot + 0.01 * (at + side))))
        for at in (-1, 0, 1)
    )
    return found | {"delta": (high - low) / 0.02, "gamma": (high - 2 * middle + low) / 1e-4}


def assert_within_errors(model, contract, exact, share, engine=ENGINE):
    """And each error is under a share of the largest such Greek."""
    found = jv.greeks(model, contract, MARKET, engine, parameters=False)
    for name in NAMES:
        value, error = getattr(found, name), getattr(found.errors, name)
        np.testing.assert_array_less(abs(value - exact[name]), 4 * error + 1e-6, name)
        np.testing.assert_array_less(error, share * np.max(np.abs(exact[name])), name)


def by_convolution(model, contract, market, start, step):
    """Backwards on a grid of log prices, under a constant vol. The levels 70 and 100 are edges of cells."""
    dates, width = np.asarray(contract.dates()), np.log(100 / 70) / 150
    edges = np.log(100) + width * np.arange(-900, 901)
    prices, vol, rate = np.exp(edges[1:] - width / 2), float(model.vol), float(market.rate)
    values, spans = start(prices), np.diff(dates, prepend=0)
    for at in range(len(dates))[::-1]:
        values = step(at, prices, values)
        centres = (
            np.log(prices if at else float(market.spot))
            + (rate - float(market.dividend) - vol**2 / 2) * spans[at]
        )
        deviation = vol * spans[at] ** 0.5
        values = norm.pdf(np.log(prices), np.reshape(centres, (-1, 1)), deviation) @ values * width
        values *= np.exp(-rate * spans[at])
    return values[0]


def test_an_autocallable_against_quadrature():
    def price(model, note, market):
        def observe(_, prices, later):
            return np.where(prices > 100, 1, later) + 0.02 * (prices > 70)

        return by_convolution(
            model, note, market, lambda prices: np.where(prices > 70, 1, prices / 100), observe
        )

    note = jv.Autocallable(QUARTERS[:4], 100.0, 1.0, 0.02, 0.7, coupon_trigger=0.7)
    assert_within_errors(LOGNORMAL, note, by_differences(price, LOGNORMAL, note), 0.1)


def test_an_autocallable_where_fits_end():
    """One that is never called is a strip of digitals, a bond and a put, and these have a transform."""

    def price(model, note, market):
        digitals = jv.Digital([100.0] * 12 + [65.0], np.append(note.fixings, note.maturity))
        calls = jv.price(model, jv.European([0.0, 65.0], note.maturity), market)
        return (
            jv.price(model, digitals, market) @ np.array([0.02] * 12 + [0.35]) + (calls[0] - calls[1]) / 100
        )

    engine = jv.MonteCarlo(2**15, steps_per_year=16)
    never = jv.Autocallable(QUARTERS, 100.0, np.inf, 0.02, 0.65, coupon_trigger=1.0)
    assert_within_errors(ON_EDGES, never, by_differences(price, ON_EDGES, never), 0.3, engine)
    found = jv.greeks(ON_EDGES, never.replace(trigger=1.0), MARKET, engine, parameters=False)
    for name in "delta", "gamma", "vega":  # with an eighth of the default paths
        assert getattr(found.errors, name) < 0.1 * 8**0.5 * abs(getattr(found, name)), name


def test_a_barrier_that_is_far_near_or_passed():
    options = jv.Barrier(95.0, 0.5, [75.0, 99.0, 101.0], "down-and-in", False, rebate=1.0)
    assert_within_errors(LOGNORMAL, options, by_differences(jv.price, LOGNORMAL, options), 0.15)


def test_a_lookback_at_its_extreme_and_away_from_it():
    options = jv.Lookback(0.5, False, extreme=[100.0, 101.0, 115.0])
    assert_within_errors(LOGNORMAL, options, by_differences(jv.price, LOGNORMAL, options, side=-1), 0.1)


def test_a_barrier_on_fixings():
    def price(model, option, market):
        return by_convolution(
            model, option, market, lambda s: np.maximum(s - 100, 0), lambda _, s, later: later * (s > 100)
        )

    def with_last(model, option, market):
        return price(model, jv.Asian(0.0, option.dates()), market)

    option = jv.Barrier(100.0, 0.5, 100.0, "down-and-out", fixings=np.arange(1, 10) / 20)
    assert_within_errors(LOGNORMAL, option, by_differences(with_last, LOGNORMAL, option), 0.4)


def test_a_digital_with_no_normal_part():
    digitals = jv.Digital([85.0, 100.0, 110.0], 0.5)
    assert_within_errors(DRIVEN, digitals, by_differences(jv.price, DRIVEN, digitals), 0.1)


def test_a_running_cliquet():
    """With one period left, a global floor is a local one."""

    def price(model, cliquet, market):
        return jv.price(model, cliquet.replace(global_floor=None, local_floor=[-0.05, -0.02, 0.01]), market)

    cliquet = jv.Cliquet([-0.1, 0.25], -0.05, 0.04, [-0.04, -0.01, 0.02], accrued=0.01, last_fixing=101.0)
    assert_within_errors(DRIVEN, cliquet, by_differences(price, DRIVEN, cliquet), 0.2)
