"""One model for the three smiles of a currency triangle."""

import numpy as np
import pytest

import calibrate
import jaxvol as jv
from tests.models.several_assets import TWO_REVERSIONS

pytestmark = [pytest.mark.sweep, pytest.mark.optimised]

MATURITIES = np.array([0.1, 0.5, 1.5])[:, None]
MONEYNESS = np.exp(np.linspace(-0.15, 0.15, 5) * np.sqrt(MATURITIES))
SPOTS = np.array([1.3, 1.6])  # of EUR and GBP, in USD


def triangle(model):
    """Through the public contracts, with the pound's leg upside down: USDGBP."""
    market, unit = jv.Market(SPOTS), jv.Market(1.0)
    euro = jv.price(model, jv.European(SPOTS[0] * MONEYNESS, MATURITIES), market) / SPOTS[0]
    pound_puts = jv.price(model, jv.European(SPOTS[1] / MONEYNESS, MATURITIES, False, asset=1), market)
    cross = jv.price(model, jv.Exchange(SPOTS[0] / SPOTS[1] * MONEYNESS, MATURITIES), market) / SPOTS[0]
    calls = np.stack([euro, pound_puts * MONEYNESS / SPOTS[1], cross])
    forwards = np.array([SPOTS[0], 1 / SPOTS[1], SPOTS[0] / SPOTS[1]])[:, None, None]
    vols = jv.implied_vol(calls, jv.European(MONEYNESS, MATURITIES), unit)
    pairs = np.array(["EURUSD", "USDGBP", "EURGBP"])[:, None, None]
    return calibrate.Quotes(MATURITIES, forwards * MONEYNESS, forwards, 1.0, vols, pair=pairs)


@pytest.mark.parametrize("errors", ["vol", "price"])
def test_a_fit_to_the_slides_own_prices_gives_them_back(errors, tmp_path):
    quotes = triangle(jv.OUWishart(**TWO_REVERSIONS))
    fit = calibrate.fit("ou-wishart", quotes, errors=errors)
    assert fit.converged and (fit.assets, fit.base) == (("EUR", "GBP"), "USD")
    np.testing.assert_allclose(fit.market.spot, SPOTS)
    fit.save(tmp_path)
    np.testing.assert_allclose(
        triangle(calibrate.load_model(tmp_path)).implied_vol, quotes.implied_vol, atol=1e-6
    )


def test_the_real_triangle_reaches_the_best_known_error(market_data):
    fit = calibrate.fit("ou-wishart", calibrate.read_quotes(market_data / "exports" / "fx-eur-gbp-usd.csv"))
    assert fit.converged and len(fit.quotes) == 135 and fit.rmse < 1.001 * 0.002213
