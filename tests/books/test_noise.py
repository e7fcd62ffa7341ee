"""The errors of a book's Greeks, and the mark on those that are mostly noise."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxvol as jv
from calibrate import price_book
from calibrate.books import PricedBook, desk, read_book, values
from calibrate.books.setting import Setting
from calibrate.cli.price import show_book
from calibrate.report import render_book
from tests.books.test_pricing import CLIQUET, MARKET, MODEL, SPOT

# About those of a call at the money, for a year, on a spot of 100.
CALL = {"price": 8, "delta": 0.55, "gamma": 0.02, "theta": -4, "rho": 47, "vega": 39}


def simulated(*rows, quantities=(1,)):
    """A priced book with these figures, and 0 for any other."""
    frame = pd.DataFrame({"strike": 100, "maturity": 1.0, "quantity": np.resize(quantities, len(rows))})
    greeks = values.GREEKS + values.HEDGE
    names = ["price", "error", "implied_vol", *desk.BLACK, *greeks, *map(values.error_of, greeks)]
    found = {name: np.array([row.get(name, 0) for row in rows], float) for name in names}
    setting = Setting(MODEL, MARKET, None, (), None, ())
    return PricedBook.of(read_book(frame, MARKET), found, np.ones(len(rows), bool), setting)


def test_a_book_has_the_engines_errors_and_they_add_up_without_their_signs():
    book = pd.concat([CLIQUET.assign(quantity=3), CLIQUET.assign(quantity=-2)])
    priced = price_book(MODEL, book, MARKET, greeks=True, paths=4096)
    [(contract, _)] = read_book(book, MARKET).positions
    engine = jv.MonteCarlo(4096, 0)
    errors = jv.greeks(
        MODEL, contract, MARKET, engine, parameters=False, min_variance=True, pillars=False
    ).errors
    table = pd.read_csv(io.StringIO(priced.to_csv()))
    for name in "theta", "rho", "vega":
        error = getattr(errors, name)[0]
        assert error > 1e-6
        np.testing.assert_allclose(table[f"{name}_error"], error)
        assert priced.totals[f"{name}_error"] == pytest.approx(5 * error)
    assert priced.totals["cash_vega_1pt_error"] == pytest.approx(5 * errors.vega[0] / 100)
    assert table["volga_error"].isna().tolist() == table["volga"].isna().tolist()
    # A cliquet that starts today has no delta or gamma.
    assert table["delta"].abs().max() < 1e-9 and not table["status"].str.contains("noisy").any()


@pytest.mark.parametrize(
    ("figures", "marks"),
    [
        (CALL | {"theta_error": 0.5, "gamma_error": 0.002}, ""),
        (CALL | {"theta_error": 3}, ", noisy theta"),
        (CALL | {"theta": -40, "theta_error": 30, "gamma_error": 0.01}, ", noisy gamma, noisy theta"),
        (CALL | {"gamma": 1e-6, "gamma_error": 1e-4, "vanna_error": 0.01}, ""),
        ({"price": 1, "vega": 1e-6, "vega_error": 1e-5}, ""),
        ({"price": 1, "vega": 0.1, "vega_error": 0.1}, ", noisy vega"),
        ({"error": 1e-3, "delta_error": 1e-4, "vega_error": 0.1}, ""),
        ({"price": 2e-3, "error": 1e-3, "gamma": 2e-3, "gamma_error": 1e-3}, ", noisy gamma"),
    ],
)
def test_noise_is_marked_and_a_greek_that_is_about_zero_is_not(figures, marks):
    priced = simulated(CALL, figures, {name: 1e-6 * figure for name, figure in figures.items()})
    assert priced.table["status"].tolist() == ["ok, simulated", *["ok, simulated" + marks] * 2]
    assert any("noise" in note and "line 3 and 1 more" in note for note in priced.notes) == bool(marks)
    assert render_book(priced).count("(noise) ") == 2 * marks.count("noisy")


def test_the_terminal_and_the_page_show_the_errors(capsys):
    priced = simulated(*[CALL | {"delta_error": 0.01}] * 2, quantities=(300, -100))
    assert priced.buckets["contract"]["cash_delta_1pct_error"].item() == pytest.approx(4 * SPOT / 100)
    show_book(priced, Path("book.csv"), None, stderr=True)
    assert "delta 110 +/- 4, gamma 4," in capsys.readouterr().err
    page = render_book(priced)
    assert "<b>110.0</b>error 4.0<br>" in page and page.count("<td>110.0 ± 4.0</td>") == 4
    assert "<td>110.000 ± 4.000</td>" in page and "_error" not in page
