import numpy as np
import pytest

from calibrate.quotes import Quotes, read_quotes
from tests.quotes.synthetic import SPOT, assert_same, chain, read_text, surface


def test_arrays_broadcast_and_sort_together():
    quotes = Quotes([[1.0], [0.5]], [110, 90], 100, 0.99, [[0.1, 0.2], [0.3, 0.4]])
    assert quotes.maturity.tolist() == [0.5, 0.5, 1, 1]
    assert quotes.strike.tolist() == [90, 110, 90, 110]
    assert quotes.implied_vol.tolist() == [0.4, 0.3, 0.2, 0.1]
    assert quotes.select(quotes.strike > 100).line.tolist() == [3, 1]
    assert repr(quotes) == "Quotes(4 quotes, 2 expiries from 0.5 to 1 years)"


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ((-1, 100, 100, 1, 0.2), "maturity must be positive"),
        ((1, 100, 100, 1, np.nan), "implied_vol must be positive and finite"),
        (([1, 2], [1, 2, 3], 100, 1, 0.2), "must broadcast"),
    ],
)
def test_bad_arrays(arrays, message):
    with pytest.raises(ValueError, match=message):
        Quotes(*arrays)


def test_the_tidy_table_reads_back():
    quotes = read_quotes(chain())
    again = read_text(quotes.to_frame().to_csv(index=False))
    assert_same(again, quotes)
    assert not again.dropped


@pytest.mark.parametrize(("maturity", "vol"), [([10, 20, 30], 0.2), ([0.001, 0.002, 0.003], 2.5)])
def test_unusual_tidy_tables_read_back(maturity, vol):
    quotes = Quotes(maturity, 100, 100, 1, vol)
    assert_same(read_text(quotes.to_frame().to_csv(index=False)), quotes)


def test_the_market_passes_through_the_quotes_and_finds_the_spot():
    quotes = read_quotes(surface())
    market = quotes.market()
    np.testing.assert_allclose(market.forward(quotes.maturity), quotes.forward, rtol=1e-13)
    np.testing.assert_allclose(market.discount(quotes.maturity), quotes.discount, rtol=1e-13)
    assert quotes.spot is None
    assert market.spot == pytest.approx(SPOT)


def test_dropped_quotes_are_a_sequence_in_the_order_of_the_file():
    frame = chain()
    quotes = read_quotes(frame)
    dropped = quotes.dropped
    assert sorted([*dropped.line, *quotes.line]) == list(range(2, len(frame) + 2))
    assert dropped[0] == (2, "in the money", 30 / 365, 2400, "call", "DataFrame")
    assert list(dropped[-2:]) == [dropped[-2], dropped[len(dropped) - 1]]
    assert dropped.counts() == dropped.to_frame()["reason"].value_counts().to_dict()
    assert (np.diff(dropped.line) > 0).all()


def test_quotes_remember_their_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    surface().to_csv("vols.csv", index=False)
    assert read_quotes("vols.csv").select([0]).files == (tmp_path / "vols.csv",)
    with (tmp_path / "vols.csv").open() as file:
        assert read_quotes([file, surface()]).files == (tmp_path / "vols.csv",)


def test_a_notebook_shows_a_files_name_as_text():
    page = read_text(surface().to_csv(index=False), name="<b>.csv")._repr_html_()
    assert "<table" in page
    assert "&lt;b&gt;.csv" in page
