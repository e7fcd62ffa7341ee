"""A desk's columns, the ladder and the buckets, against Black's formula and its finite differences."""

import numpy as np
import pandas as pd
import pytest

import jaxvol as jv
from calibrate import price_book
from calibrate.books import desk, values
from calibrate.report import render_book
from jaxvol.pricing import price_block
from tests.books.test_pricing import CLIQUET, MARKET, MODEL, SPOT, VOL, options, textbook

STRIKE, MATURITY, SIGN, QUANTITY = np.array([[90, 110], [2, 0.5], [-1, 1], [-3, 2]])


def worth(spot=SPOT, vol=VOL, days=0.0):
    return QUANTITY * textbook(STRIKE, MATURITY - days / 365, SIGN, spot=spot, vol=vol)


def test_new_columns_follow_the_released_ones_and_cash_is_what_a_move_gains():
    priced, h = price_book(MODEL, options(), MARKET, greeks=True), 0.01
    assert " ".join(list(priced.columns)[3:15]) == (
        "value delta gamma theta rho vega vanna volga status error_kind black_delta black_vega"
    )
    assert priced.table["error_kind"].tolist() == ["bound", "", "", "bound"]
    vega = (worth(vol=VOL + h / 100) - worth(vol=VOL - h / 100)) / (2 * h)
    delta = (worth(SPOT + h) - worth(SPOT - h)) / (2 * h)
    expected = {
        "black_delta": delta / QUANTITY,
        "min_variance_delta": delta / QUANTITY,
        "cash_delta_1pct": delta * SPOT / 100,
        "cash_gamma_1pct": (worth(SPOT + h) - 2 * worth() + worth(SPOT - h)) / h**2 * (SPOT / 100) ** 2,
        "cash_vega_1pt": vega,
        "cash_black_vega_1pt": vega,
        "cash_theta_1day": (worth(days=h) - worth(days=-h)) / (2 * h),
    }
    for name, column in expected.items():
        np.testing.assert_allclose(priced.table[name].iloc[[0, 3]], column, rtol=1e-5)
        assert priced.totals[name] == pytest.approx(
            np.sum(column * (1 if "cash" in name else QUANTITY)), 1e-5
        )

    by_maturity, by_strike = priced.buckets["maturity"], priced.buckets["black_vega"]
    assert by_maturity["value"].to_dict() == pytest.approx(
        {"1 to 2 years": worth()[0], "3 to 6 months": worth()[1]}
    )
    assert priced.buckets["contract"].loc["European", "rows"] == 2
    assert by_strike.columns.tolist() == ["to 90%", "103 to 110%"]
    np.testing.assert_allclose(by_strike, [[0, vega[1]], [vega[0], 0]], rtol=1e-5)

    again = price_book(MODEL, priced.table, MARKET)  # none of our columns passes for a term
    assert (again.failures, again.totals["value"]) == (priced.failures, priced.totals["value"])


def test_a_row_with_no_implied_vol_leaves_black_without_a_total():
    priced = price_book(
        MODEL, pd.DataFrame({"strike": [100, 50], "maturity": [0.02, 0.01]}), MARKET, greeks=True
    )
    assert priced.table["black_delta"].isna().tolist() == [False, True]
    assert priced.table["status"].tolist() == ["ok", "ok"]
    assert np.isnan(
        [priced.totals["black_vega"], priced.buckets["contract"]["cash_black_vega_1pt"].item()]
    ).all()
    assert [note for note in priced.notes if "black_vega" in note and "line 3" in note]


@pytest.mark.parametrize(
    "contract",
    [
        jv.European([1.0, 1.4], [0.5, 2.0], [True, False], [0, 1]),
        jv.ForwardStart([0.95, 1.1], [0.5, 1.0], [1.0, 3.0], [True, False], [False, True], [0, 1]),
        jv.Exchange([0.8, 1.3], [0.5, 2.0], [True, False], [[0, 1], [1, 0]]),
    ],
    ids=lambda contract: type(contract).__name__,
)
def test_blacks_greeks_are_those_that_hold_the_implied_vol(contract):
    """A price that follows them keeps its implied vol as the spots move, or gains the vol that was added."""
    market, h = jv.Market([1.1, 1.3], 0.03, [0.01, 0.05]), 1e-6
    price = np.array([0.15, 0.25])
    vol = values.implied_vol(contract, market, price, 0)
    found = desk.black_greeks(contract, market, vol, ["EUR", "GBP"])
    assert np.isfinite(vol).all()
    for name, move in zip(found, h * np.eye(3), strict=True):
        moved = market.replace(spot=market.spot + move[:2])
        after = values.implied_vol(contract, moved, price + h * found[name], 0)
        np.testing.assert_allclose(after - vol, move[2], atol=1e-4 * h)


def test_cash_greeks_of_several_assets_take_each_its_own_spot():
    found = dict.fromkeys(values.greek_columns(["EUR", "JPY"], values.GREEKS + desk.BLACK), np.ones(1))
    cash = desk.in_cash(found, np.array([-2.0]), jv.Market([100.0, 300.0]), ["EUR", "JPY"])
    names = "cash_delta_1pct_JPY", "cash_gamma_1pct_EUR_JPY", "cash_gamma_1pct_JPY_JPY", "cash_vega_1pt_JPY"
    assert [cash[name].item() for name in names] == pytest.approx([-6, -6, -18, -0.02])


def test_the_ladder_is_blacks_formula_and_compiles_nothing():
    price_book(MODEL, options(), MARKET)
    compiled = price_block._cache_size()
    priced = price_book(MODEL, options(), MARKET, spot_moves="10%,-30%", vol_moves=[-0.25, 0.02])
    assert price_block._cache_size() == compiled
    ladder = priced.ladder
    assert (ladder.index.tolist(), ladder.columns.tolist()) == ([-0.3, 0, 0.1], [-0.25, 0, 0.02])
    expected = [[np.nan, worth(spot).sum(), worth(spot, 0.22).sum()] for spot in (70, 100, 110)]
    np.testing.assert_allclose(ladder, expected, rtol=1e-8)
    assert "below zero" in priced.notes[-1]


def test_every_cell_draws_the_same_paths():
    priced = price_book(MODEL, CLIQUET, MARKET, paths=4096, seed=5, spot_moves=0.1, vol_moves=0.01)
    assert priced.table["error_kind"].item() == "standard error"
    higher = price_book(MODEL.replace(vol=0.21), CLIQUET, MARKET, paths=4096, seed=5).totals["value"]
    np.testing.assert_allclose(priced.ladder, [[priced.totals["value"], higher]] * 2, rtol=1e-12)


def test_a_cell_in_which_a_row_fails_has_no_total(monkeypatch):
    def prices(model, contract, market, engine):
        price, error = exact(model, contract, market, engine)
        return np.where((market.spot > 105) & (contract.strike == 90), np.nan, price), error

    exact = values.prices
    monkeypatch.setattr(values, "prices", prices)
    priced = price_book(MODEL, options(), MARKET, spot_moves=[-0.1, 0.1], vol_moves=[])
    assert priced.ladder[0.0].isna().tolist() == [False, False, True]
    assert "spot at +10% and the vol at 0%, line 2 (the engine could not" in priced.notes[-1]
    assert priced.rows_priced == 2


@pytest.mark.parametrize(
    ("model", "moves", "message"),
    [
        (MODEL, {"spot_moves": "-10,10"}, "--spot-moves takes moves such as -5%,5%"),
        (MODEL, {"vol_moves": [0.5]}, "--vol-moves takes moves"),
        (MODEL, {"vol_moves": "up"}, "--vol-moves takes moves"),
        (MODEL, {"spot_moves": "-100%"}, "above -100%"),
        (MODEL, {"spot_moves": np.linspace(0, 0.5, 200)}, "at most 101"),
        (jv.MertonJumps(1.0, 0.0, 0.1), {"vol_moves": "1%"}, "needs a model with a variance state"),
    ],
)
def test_moves_in_doubt_are_refused(model, moves, message):
    with pytest.raises(ValueError, match=message):
        price_book(model, options(), MARKET, **moves)


def test_a_book_on_two_assets_hedges_in_each_and_moves_both():
    """A variance swap keeps the programs small. Its variance here is the square of the second vol."""
    book = pd.DataFrame({"type": ["variance swap"], "strike": 0.04, "maturity": 1.0, "asset": "GBP"})
    model, market = jv.BlackScholes([0.1, 0.2]), jv.Market([1.1, 1.3])
    priced = price_book(model, book, market, assets="EUR,GBP", base="USD", greeks=True, vol_moves="5%")
    names = "min_variance_delta_EUR", "min_variance_delta_GBP", "cash_vega_1pt_EUR", "cash_vega_1pt_GBP"
    assert [priced.totals[name] for name in names] == pytest.approx([0, 0, 0, 0.004])
    np.testing.assert_allclose(priced.ladder[0.05], 0.25**2 - 0.04)
    assert priced.totals["gamma_EUR_GBP_error"] + priced.totals["cash_vega_1pt_GBP_error"] < 1e-9
    assert "Gamma EUR GBP" in render_book(priced)
