"""The page of a priced book, in Chromium."""

import pandas as pd
import pytest

from calibrate import price_book
from calibrate.report import render_book
from tests.books.test_desk import worth
from tests.books.test_model_risk import fit_with
from tests.books.test_pricing import MARKET, MODEL, options
from tests.report.examples import HOSTILE
from tests.report.test_browser import DESKTOP, PHONE, browser, show  # noqa: F401


def numbers(page, selector):
    return [
        float(text.replace("−", "-").replace(",", "")) for text in page.locator(selector).all_inner_texts()
    ]


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_page_holds_the_books_figures_and_its_text_stays_text(show, width):  # noqa: F811
    book = options().assign(comment=HOSTILE, **{"<img src=x> id": "<b>bold</b>"})
    book.iloc[1, 0] = HOSTILE
    book = book.iloc[[0, 1, 3]]
    priced = price_book(fit_with(0.25), book, greeks=True, ladder=True)
    page = show(render_book(priced, HOSTILE).replace("Content-Security-Policy", "none"), width)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("window.ran") is None and page.locator("script, img, td b").count() == 0
    assert HOSTILE in page.locator("h1").inner_text()

    value, rival = worth().sum(), worth(vol=0.25).sum()
    assert numbers(page, "#verdict dd b")[0] == pytest.approx(value, abs=1e-4)
    changes = [worth(80, vol).sum() - value for vol in (0.15, 0.2, 0.25)]
    assert numbers(page, "#ladder tr:first-child td[style]") == pytest.approx(changes, abs=0.01)
    assert numbers(page, "#rivals p b") == pytest.approx(sorted([value, rival]), abs=1e-4)
    assert numbers(page, "#buckets tr:last-child td:nth-child(3)") == pytest.approx([value] * 2, abs=0.01)
    assert numbers(page, "#failures td:first-child") == [line for line, _ in priced.failures]


def test_a_book_with_no_price_shows_its_reasons_and_no_total(show):  # noqa: F811
    book = pd.DataFrame({"strike": -1, "maturity": [1.0] * 600})
    page = show(render_book(price_book(MODEL, book, MARKET, greeks=True, ladder=True)), PHONE)
    assert page.locator("#verdict h2").inner_text() == "No row has a price"
    assert page.locator("dl, #ladder, #buckets, #positions").count() == 0
    assert "The first 500 of 600 rows" in page.locator("#failures").inner_text()


def test_a_book_without_greeks_or_ladder_has_a_page_too():
    page = render_book(price_book(MODEL, options(), MARKET))
    assert "2 of 3 rows priced" in page and 'id="positions"' in page and 'id="buckets"' not in page
