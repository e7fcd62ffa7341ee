"""Greeks against differences of prices that come from solving each model's equations, with no JAX.

A sum with one part silenced is its other part, so that one program serves several models.
"""

from functools import cache

import numpy as np
import pytest
from scipy.special import loggamma

import jaxvol as jv
from tests.reference.fourier import lewis_nodes
from tests.risk.differences import by_differences
from tests.risk.equations import one_asset, two_assets
from tests.risk.reference import DIVIDEND, RATE, SPOT, assert_matches

pytestmark = pytest.mark.sweep

PIECEWISE = jv.PiecewiseHeston(
    0.03, [0.4, 0.9], [2.0, 1.0, 3.0], [0.05, 0.09, 0.04], [0.3, 0.5, 0.4], [-0.7, -0.3, 0.2]
)
GAMMA_OU = jv.GammaOU(v0=0.02, decay=1.2, intensity=1.5, jump_mean=0.04, rho=-2.0, drift=0.01)
ONE_ASSET = {
    "piecewise-heston": PIECEWISE + GAMMA_OU.replace(v0=0, intensity=0, drift=0),
    "gamma-ou": PIECEWISE.replace(v0=0, theta=np.zeros(3)) + GAMMA_OU,
}
BOTH = PIECEWISE + GAMMA_OU

ZERO, STATE = np.zeros((2, 2)), np.array([[0.12, 0.03], [0.03, 0.09]])
REVERSION = np.array([[-1.2, 0.5], [-0.3, -0.6]])
WISHART = jv.MultiWishart(STATE, REVERSION, [[0.15, 0.05], [-0.03, 0.12]], [-0.6, -0.3], beta=5.0)
OU = jv.OUWishart(STATE / 3, REVERSION.T, STATE / 10, [-2.0, 1.0], 1.2, [[0.015, 0.006], [0.006, 0.01]])
TWO_ASSETS = {
    "multi-wishart": WISHART + OU.replace(sigma0=ZERO, gamma=ZERO, intensity=0),
    "ou-wishart": WISHART.replace(sigma0=ZERO, Q=ZERO) + OU,
}
SPOTS, DIVIDENDS = np.array([100.0, 95.0]), np.array([0.01, 0.02])
MARKET, PAIR = jv.Market(SPOT, RATE, DIVIDEND), jv.Market(SPOTS, RATE, DIVIDENDS)


def assert_greeks(model, contract, price, rtol=1e-6):
    parts = getattr(model, "parts", [model])
    if model.asset_count:
        market, spot, variance = PAIR, SPOTS, sum(np.diag(part.sigma0) for part in parts)
    else:
        market, spot, variance = MARKET, SPOT, sum(part.v0 for part in parts)
    found = vars(jv.greeks(model, contract, market, parameters=False))
    expected = by_differences(price, spot, np.sqrt(variance))
    for name, exact in expected.items():
        assert found[name].shape == exact.shape, name
        if exact.any():
            # Rounding leaves a second difference wrong by 3e-8 of the largest entry, even in a small one.
            assert_matches(found, {name: exact}, rtol, negligible=0.1)
        else:
            np.testing.assert_allclose(found[name], 0, atol=1e-12, err_msg=name)


def lesser_of(log_mgf):
    """E[min(X, Y)] by Lewis's formula, from log_mgf(z, *dates)(vol) = log E[X^z Y^{1 − z}] at means of 1.

    The nodes stay as they were first laid, so that the price is smooth in what a difference moves.
    """
    nodes, solved = [], cache(lambda *dates: log_mgf(0.5 + 1j * nodes[0], *dates))

    def mean(x, y, vol, *dates):
        if not nodes:
            nodes.extend(lewis_nodes(lambda z: log_mgf(z, *dates)(vol), 1.0, floor=1e-14))
        u, weights = nodes
        terms = np.exp(solved(*dates)(vol) + 1j * u * np.log(x / y)[:, None]).real
        return np.sqrt(x * y) * (terms @ (weights / (u**2 + 0.25))) / np.pi

    return mean


@pytest.mark.parametrize("model", ONE_ASSET.values(), ids=ONE_ASSET)
def test_calls(model):
    """The maturity is in the last of the three periods."""
    strikes, lesser = (
        np.array([70.0, 95.0, 110.0, 140.0]),
        lesser_of(lambda z, t: one_asset(model, z, 0.0, t)),
    )

    def price(spot, vol, time, rate):
        t = 1.2 - time
        forward = spot * np.exp((rate - DIVIDEND) * t)
        return np.exp(-rate * t) * (forward - lesser(forward, strikes, vol, t))

    assert_greeks(model, jv.European(strikes, 1.2), price)


def test_running_cliquets():
    """The first period has begun, which gives a delta and a gamma. Each later one spans a break."""
    resets, fixing = np.array([-0.1, 0.3, 0.7, 1.2]), 97.0
    floors, caps = np.array([-0.05, 0.0]), np.array([0.08, 0.3])
    periods = [lesser_of(lambda z, *dates: one_asset(BOTH, z, *dates)) for _ in resets[1:]]

    def price(spot, vol, time, rate):
        dates, total = np.maximum(resets - time, 0), 0
        for lesser, start, end in zip(periods, dates, dates[1:], strict=False):
            growth = np.exp((rate - DIVIDEND) * (end - start)) * (1 if start else spot / fixing)
            capped, floored = (lesser(growth, 1 + limit, vol, start, end) for limit in (caps, floors))
            total += floors + capped - floored
        return np.exp(-rate * dates[-1]) * total

    assert_greeks(BOTH, jv.Cliquet(resets, floors, caps, last_fixing=fixing), price)


def test_variance_options():
    """By the trapezoidal rule on Bromwich's line."""
    strikes, is_call = np.array([0.04, 0.07, 0.12]), np.array([False, True, True])
    step, small = 10.0, 1e-3
    s = 40 + 1j * np.arange(step / 2, 4000, step)
    solved = cache(lambda t: one_asset(BOTH, np.zeros(len(s) + 1), 0.0, t, np.append(-s, 1j * small)))

    def price(spot, vol, time, rate):
        t = 1.2 - time
        log_mgf = solved(t)(vol)
        puts = (np.exp(log_mgf[:-1] + s * t * strikes[:, None]) @ s**-2).real * step / np.pi
        return np.exp(-rate * t) * (puts + is_call * (log_mgf[-1].imag / small - t * strikes)) / t

    assert_greeks(BOTH, jv.VarianceOption(strikes, 1.2, is_call), price)


@pytest.mark.parametrize("model", TWO_ASSETS.values(), ids=TWO_ASSETS)
def test_exchange_options(model):
    ratios = np.array([0.8, 1.05, 1.4])
    lesser = lesser_of(lambda z, t: two_assets(np.stack([z, 1 - z], -1), t, *model.parts))

    def price(spot, vol, time, rate):
        first, second = spot * np.exp(-DIVIDENDS * (0.75 - time))
        return first - lesser(first, ratios * second, vol, 0.75 - time)

    assert_greeks(model, jv.Exchange(ratios, 0.75), price)


def test_spreads():
    """By the trapezoidal rule on Hurd and Zhou's (2010) integral, whose contour is not the engine's."""
    strikes, step = np.array([3.0, 15.0]), 0.5
    u = np.meshgrid(np.arange(step / 2, 35, step), np.arange(-35, 35, step))
    z = [5, -2] + 1j * np.stack(u, -1).reshape(-1, 2)
    kernel = loggamma(z.sum(1) - 1) + loggamma(-z[:, 1]) - loggamma(z[:, 0] + 1)
    weights = np.exp(kernel + np.outer(np.log(strikes), 1 - z.sum(1))) * step**2 / (2 * np.pi**2)
    solved = cache(lambda t: two_assets(z, t, WISHART))

    def price(spot, vol, time, rate):
        t = 1 - time
        log_forwards = np.log(spot) + (rate - DIVIDENDS) * t
        return np.exp(-rate * t) * (weights @ np.exp(solved(t)(vol) + z @ log_forwards)).real

    assert_greeks(WISHART, jv.Spread(strikes, 1.0), price, rtol=5e-5)
