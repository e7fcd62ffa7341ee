"""The range of a book's value among a fit's rivals, here Black-Scholes at other vols."""

import numpy as np
import pandas as pd
import pytest

import jaxvol as jv
from calibrate import Fit, Quotes, price_book
from calibrate.books import values
from calibrate.rivals import Rival
from tests.books.test_pricing import CLIQUET, MARKET, MODEL, VOL, options, textbook


def fit_with(*rivals, model=MODEL):
    quotes = Quotes([[0.5], [2.0]], [50.0, 200.0], 100.0, 1.0, VOL)
    rivals = tuple(Rival(own if isinstance(own, jv.Model) else jv.BlackScholes(own), 0.002) for own in rivals)
    return Fit("black-scholes", model, MARKET, quotes, None, quotes.implied_vol, True, None, rivals=rivals)


def row_values(vol):
    return np.array([-3, 2]) * textbook(np.array([90, 110]), np.array([2, 0.5]), np.array([-1, 1]), vol=vol)


def test_the_books_range_is_of_its_totals_and_not_of_its_rows_extremes():
    plain, priced = (price_book(fit_with(0.25, 0.18), options(), rivals=flag) for flag in (False, True))
    pd.testing.assert_frame_equal(priced.table.drop(columns=["lowest_value", "highest_value"]), plain.table)
    assert (priced.totals, priced.notes[:-1]) == (plain.totals, plain.notes)
    assert (plain.value_range, plain.rival_values) == (None, ())

    high, low = row_values(0.25), row_values(0.18)
    np.testing.assert_allclose(priced.table["lowest_value"], [high[0], np.nan, np.nan, low[1]], rtol=1e-8)
    np.testing.assert_allclose(priced.table["highest_value"], [low[0], np.nan, np.nan, high[1]], rtol=1e-8)
    assert priced.rival_values == pytest.approx((high.sum(), low.sum()))
    assert priced.value_range == pytest.approx((high.sum(), low.sum()))
    for words in (
        f"moves by {low.sum() - high.sum():.3g}",
        "2 rivals",
        "can explain",
        "lower bound",
    ):
        assert words in priced.notes[-1]


def test_progress_goes_on_under_the_rivals():
    seen = []
    price_book(fit_with(0.25, 0.18), options(), progress=lambda kind, *_: seen.append(kind))
    assert seen == ["European", "European under rival 1 of 2", "European under rival 2 of 2"]


def test_the_fit_itself_may_be_an_end_of_the_range():
    priced = price_book(fit_with(0.25), options())
    assert priced.value_range == (pytest.approx(row_values(0.25).sum()), priced.totals["value"])


def test_rivals_share_the_paths_and_the_compiled_programs(compilations):
    book = pd.concat([CLIQUET, options()[["type", "strike", "maturity"]][:1]])
    price_book(fit_with(), book[1:])
    compilations.clear()
    priced = price_book(fit_with(VOL, VOL + 1e-5), book, paths=4096, seed=3)
    assert priced.rows_priced == 2 and compilations.count("jit(price_block)") == 1
    assert priced.rival_values[0] == priced.totals["value"] < priced.rival_values[1]
    assert "simulation's error" in priced.notes[-1] and "more --paths" in priced.notes[-1]


@pytest.mark.parametrize("vols", [(0.25, 0.18), (0.25,)])
def test_a_rival_that_misses_a_row_has_no_total(monkeypatch, vols):
    def short(model, *arguments):
        return exact(model, *arguments)._replace(shortfall=np.array([1e6 * (model.vol == 0.25), 0]))

    exact = values.estimate_all
    monkeypatch.setattr(values, "estimate_all", short)
    priced = price_book(fit_with(*vols), options())
    assert [line for line, _ in priced.failures] == [3] and np.isnan(priced.rival_values[0])
    assert priced.table["status"].iloc[3] == f"ok, no price under 1 of {len(vols)} rivals"
    assert "Rival 1 has no total" in priced.notes[-1] and "line 5 (the engine could not" in priced.notes[-1]
    expected = (row_values(VOL).sum(), row_values(0.18).sum()) if len(vols) == 2 else (np.nan, np.nan)
    np.testing.assert_allclose(priced.value_range, expected)
    assert priced.table["lowest_value"].iloc[0] == pytest.approx(row_values(0.25)[0])
    assert np.isnan(priced.table["lowest_value"].iloc[3]) == (len(vols) == 1)


def test_a_rival_that_refuses_a_row_says_why():
    class Tame(jv.BlackScholes):
        def moment_is_finite(self, z, t):
            return np.real(z) * self.vol + 0 * t < 100 * (0.3 - self.vol) + 0.5

    book = pd.DataFrame({"type": "power call", "strike": 90, "maturity": 1, "power": [3, 1]})
    priced = price_book(fit_with(Tame(0.3), model=Tame(VOL)), book)
    assert not priced.failures and "line 2 (power 3 has no mean" in priced.notes[-1]
    assert priced.table["highest_value"].tolist() == pytest.approx(
        [np.nan, textbook(90, 1, 1, vol=0.3)], nan_ok=True
    )
