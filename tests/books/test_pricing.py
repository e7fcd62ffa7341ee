"""Books under Black-Scholes, against the textbook formulas."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import jaxvol as jv
from calibrate import Fit, Quotes, price_book
from calibrate.books import pricing
from calibrate.books.setting import Setting, overridden
from jaxvol.risk.derivatives import Greeks
from tests.quotes.synthetic import black

VOL, SPOT, RATE, DIVIDEND = 0.2, 100.0, 0.03, 0.01
MODEL, MARKET = jv.BlackScholes(VOL), jv.Market(SPOT, RATE, DIVIDEND)


def textbook(strike, maturity, sign, spot=SPOT, rate=RATE, dividend=DIVIDEND, vol=VOL):
    return np.exp(-rate * maturity) * black(
        spot * np.exp((rate - dividend) * maturity), strike, maturity, vol, sign
    )


def options():
    """Not in order of maturity, with a bad row and an empty one."""
    return pd.DataFrame(
        {
            "type": ["put", "call", None, "call"],
            "strike": [90, -1, None, 110],
            "maturity": [2, 1, None, 0.5],
            "quantity": [-3, 1, None, 2],
            "Price": ["4.10", "", None, "=1+1"],
        },
        index=[7, 7, 3, 1],
    )


def test_a_frame_keeps_its_rows_and_gains_prices_greeks_and_totals():
    frame = options()
    priced = price_book(MODEL, frame, MARKET, greeks=True)
    pd.testing.assert_frame_equal(frame, options())
    pd.testing.assert_frame_equal(priced.table.iloc[:, :5], frame)
    assert priced.columns["price"] == "model_price"
    assert priced.table["status"].str[:13].tolist() == ["ok", "error: strike", "", "ok"]
    assert [line for line, _ in priced.failures] == [3]
    assert priced.table.drop(columns=["status", "error_kind"]).iloc[1:3, 5:].isna().all(axis=None)

    strike, maturity, sign, quantity = np.array([[90, 110], [2, 0.5], [-1, 1], [-3, 2]])
    good, price = priced.table.iloc[[0, 3]], textbook(strike, maturity, sign)
    d1 = (np.log(SPOT / strike) + (RATE - DIVIDEND + VOL**2 / 2) * maturity) / (VOL * maturity**0.5)
    delta = sign * np.exp(-DIVIDEND * maturity) * norm.cdf(sign * d1)
    vega = SPOT * np.exp(-DIVIDEND * maturity) * norm.pdf(d1) * maturity**0.5
    expected = {
        "model_price": price,
        "implied_vol": VOL,
        "value": quantity * price,
        "delta": delta,
        "vega": vega,
    }
    for name, column in expected.items():
        np.testing.assert_allclose(good[name], column, rtol=1e-8)
    totals = [priced.totals[name] for name in ("value", "delta", "vega")]
    np.testing.assert_allclose(totals, [quantity @ price, quantity @ delta, quantity @ vega], rtol=1e-8)
    assert "'=1+1" in priced.to_csv()


def test_a_book_in_several_parts_keeps_its_order(monkeypatch):
    monkeypatch.setattr(pricing, "_ROWS", 2)
    generator, seen = np.random.default_rng(0), []
    frame = pd.DataFrame({"strike": generator.uniform(80, 120, 6), "maturity": generator.uniform(0.5, 2, 6)})
    priced = price_book(MODEL, frame, MARKET, spot=105, rate=0.05, progress=lambda *step: seen.append(step))
    expected = textbook(frame["strike"], frame["maturity"], 1, spot=105, rate=0.05)
    np.testing.assert_allclose(priced.table["price"], expected, rtol=1e-8)
    assert seen == [("European", done, 6) for done in (0, 2, 4)]


def test_a_vol_that_the_price_does_not_determine_is_left_blank():
    table = price_book(MODEL, pd.DataFrame({"strike": [50, 100], "maturity": [0.01, 0.02]}), MARKET).table
    assert table["implied_vol"].isna().tolist() == [True, False]
    assert table["status"].tolist() == ["ok", "ok"]


def test_options_on_any_pair_of_an_fx_model():
    vols, correlation, rates = np.array([0.08, 0.12]), 0.4, {"USD": 0.04, "EUR": 0.02, "JPY": 0.005}
    model = jv.BlackScholes(vols, [[1, correlation], [correlation, 1]])
    market = jv.Market([1.1, 1 / 150], rates["USD"], [rates["EUR"], rates["JPY"]])
    frame = pd.DataFrame(
        {"pair": ["USDJPY", "EURJPY"], "type": ["call", "put"], "strike": [148, 160], "T": 1}
    )
    table = price_book(model, frame, market, assets="EUR,JPY", base="USD").table

    # Garman and Kohlhagen's prices are in yen, and ours in dollars.
    vol = np.array([vols[1], np.sqrt(vols @ vols - 2 * correlation * vols.prod())])
    foreign = np.array([rates["USD"], rates["EUR"]])
    in_yen = textbook(frame["strike"], 1, np.array([1, -1]), np.array([150, 165]), rates["JPY"], foreign, vol)
    np.testing.assert_allclose(table["price"], in_yen / 150, rtol=1e-8)
    np.testing.assert_allclose(table["implied_vol"], vol, rtol=1e-7)


def test_the_greeks_of_several_assets_carry_their_names(monkeypatch):
    vector, matrix = np.array([[1, 2]]), np.array([[[11, 12], [21, 22]]])
    found = Greeks(0, vector, matrix, [3], [4], vector, matrix, matrix, None, None, None, vector)
    found = replace(found, errors=found)
    monkeypatch.setattr(jv, "greeks", lambda *_, **__: found)
    columns = {name: own.item() for name, own in pricing.values.greeks(*[None] * 4, ["EUR", "GBP"]).items()}
    assert len(columns) == 2 + 2 * 18 and columns["vanna_GBP_EUR_error"] == 21
    named = ("delta_GBP", "theta", "gamma_EUR_GBP", "vanna_EUR_GBP", "vanna_GBP_EUR")
    assert [columns[name] for name in named] == [2, 3, 12, 12, 21]


def test_a_fit_gives_the_model_the_market_and_the_date():
    quotes = Quotes(1.0, 100.0, 100.0, 1.0, VOL, date=datetime(2025, 1, 10))
    fit = Fit("black-scholes", MODEL, MARKET, quotes, None, quotes.implied_vol, True, None)
    priced = price_book(
        fit, pd.DataFrame({"strike": 100, "expiry": pd.to_datetime(["2025-03-24", "2026-01-10"])})
    )
    np.testing.assert_allclose(priced.table["price"], textbook(100, np.array([0.2, 1]), 1), rtol=1e-8)


def test_overrides_of_a_market_of_several_assets():
    curves = [jv.Curve([1, 2], [0.01, 0.02]), jv.Curve([1, 2], [0.03, 0.04])]
    setting = Setting(MODEL, jv.Market([1.1, 1.3], 0.05, curves), assets=("EUR", "GBP"), base="USD")
    market = overridden(setting, ["gbp=1.25"], ["USD=0.02,EUR=0.0"], None)
    assert (market.spot.tolist(), market.rate) == ([1.1, 1.25], 0.02)
    assert [curve.rates.tolist() for curve in market.dividend] == [[0], [0.03, 0.04]]
    market = overridden(setting, "1.2,1.4", None, [0.01, 0.02])
    assert (market.spot.tolist(), market.dividend.tolist()) == ([1.2, 1.4], [0.01, 0.02])
    for spot, message in (
        (1.2, "EUR=VALUE"),
        ({"CHF": 1}, "the assets are 'EUR', 'GBP'"),
        ([1, -1], "--spot"),
    ):
        with pytest.raises(ValueError, match=message):
            overridden(setting, spot, None, None)


CLIQUET = pd.DataFrame({"type": "cliquet", "resets": ["0;1"], "global_floor": 0.0})


def test_a_simulated_row_says_so_and_has_its_standard_error():
    [row] = price_book(MODEL, CLIQUET, MARKET, paths=4096).table.itertuples()
    assert row.status == "ok, simulated"
    assert abs(row.price - textbook(SPOT, 1, 1) / SPOT) < 4 * row.error < 0.01


def test_a_model_with_no_paths_points_to_strict():
    one = np.eye(2)
    model = jv.Wishart(sigma0=0.02 * one, M=-one, Q=0.2 * one, R=-0.5 * one, beta=0.5)
    [(_, reason)] = price_book(model, CLIQUET, MARKET).failures
    assert "needs simulation" in reason
    assert "--strict" in reason


def test_a_power_with_no_mean_goes_alone():
    class NoMoments(jv.Model):
        def log_mgf(self, z, t):
            return VOL**2 * t * z * (z - 1) / 2

    frame = pd.DataFrame({"type": "power call", "strike": 90, "maturity": 1, "power": [3, 1]})
    priced = price_book(NoMoments(), frame, MARKET)
    assert [(line, reason[:19]) for line, reason in priced.failures] == [(2, "power 3 has no mean")]
    assert priced.totals["value"] == pytest.approx(textbook(90, 1, 1))


def test_a_price_that_missed_its_accuracy_is_a_bad_row(monkeypatch):
    def short(*arguments):
        estimate = exact(*arguments)
        return estimate._replace(error=np.array([0.25, 0]), shortfall=np.array([1e6, 0]))

    exact = pricing.values.estimate_all
    monkeypatch.setattr(pricing.values, "estimate_all", short)
    priced = price_book(MODEL, options(), MARKET)
    assert priced.failures[-1] == (
        5,
        "the engine could not make this price accurate: its error could be 0.25",
    )
    assert priced.totals["value"] == pytest.approx(-3 * textbook(90, 2, -1))


@pytest.mark.parametrize(
    ("model", "market", "message"),
    [
        (MODEL, None, "needs a market"),
        (3, None, "a Fit or the path"),
        (MODEL, jv.Market([1, 2]), "the market 2"),
    ],
)
def test_bad_arguments(model, market, message):
    with pytest.raises(ValueError, match=message):
        price_book(model, options(), market)
