import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from calibrate.quotes import NoUsableQuotesError, read_quotes
from tests.quotes.synthetic import (
    DATE,
    DIVIDEND,
    EXPIRIES,
    RATE,
    SPOT,
    assert_same,
    assert_true_surface,
    chain,
    lines_dropped,
    read_text,
    surface,
)


def call_delta(quotes):
    deviation = quotes.implied_vol * np.sqrt(quotes.maturity)
    return norm.cdf(np.log(quotes.forward / quotes.strike) / deviation + deviation / 2)


@pytest.fixture(scope="module")
def everything():
    return read_quotes(chain(), min_delta=0)


def row_of(frame, strike, kind):
    return frame.index[
        (frame["expiry"] == EXPIRIES[2]) & (frame["strike"] == strike) & (frame["type"] == kind)
    ][0]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda bid, ask: (0, ask), "no bid"),
        (lambda bid, ask: (bid, np.nan), "no ask"),
        (lambda bid, ask: (ask, bid), "crossed"),
        (lambda bid, ask: (5000, 5001), "above its no-arbitrage bound"),
        (lambda bid, ask: (1.3 * bid, 1.3 * ask), "stale"),
        (lambda bid, ask: (0.7 * bid, 0.7 * ask), "stale"),
    ],
)
@pytest.mark.parametrize(("strike", "kind"), [(3500, "P"), (4100, "C")])
def test_one_bad_quote_goes_alone(change, reason, strike, kind):
    frame = chain()
    row = row_of(frame, strike, kind)
    frame.loc[row, ["bid", "ask"]] = change(*frame.loc[row, ["bid", "ask"]])
    quotes = read_quotes(frame)
    assert lines_dropped(quotes, reason) == [row + 2]
    assert len(quotes) == len(read_quotes(chain())) - 1
    assert_true_surface(quotes)


def test_a_call_below_its_intrinsic_value():
    frame = chain().query("type == 'C'").reset_index(drop=True)
    frame.loc[row := row_of(frame, 3000, "C"), ["bid", "ask"]] = 900, 901
    quotes = read_quotes(frame, spot=SPOT, rate=RATE, dividend=DIVIDEND)
    assert lines_dropped(quotes, "below its no-arbitrage bound") == [row + 2]


def test_of_duplicates_the_latest_or_tightest_stays():
    frame = chain()
    wider = frame.assign(ask=frame["ask"] + 9)
    quotes = read_quotes(pd.concat([wider, frame]))
    assert lines_dropped(quotes, "duplicate") == list(range(2, len(frame) + 2))
    assert_true_surface(quotes)
    snapshots = pd.concat([wider.assign(date="2025-03-17 16:00"), frame.assign(date="2025-03-17 10:00")])
    assert read_quotes(snapshots).line.max() <= len(frame) + 1
    assert read_quotes(snapshots, date="2025-03-17 12:00").line.min() > len(frame) + 1


def test_old_last_prices_are_stale():
    frame = chain().eval("last = (bid + ask) / 2").drop(columns=["bid", "ask"])
    frame["lastTradeDate"] = frame.pop("date")
    frame.loc[row := row_of(frame, 3500, "P"), "lastTradeDate"] -= pd.Timedelta(days=3)
    quotes = read_quotes(frame)
    assert quotes.date == DATE
    assert lines_dropped(quotes, "stale") == [row + 2]


def test_the_default_filters(everything):
    delta = call_delta(everything)
    assert_same(read_quotes(chain()), everything.select((delta >= 0.05) & (delta <= 0.95)))
    short = chain(DATE + pd.to_timedelta([0, 6, 7], unit="D"))
    assert set(read_quotes(short).maturity) == {7 / 365}
    assert set(read_quotes(short, min_maturity=0).maturity) == {6 / 365, 7 / 365}


@pytest.mark.parametrize(
    ("flags", "keeps"),
    [
        ({"min_maturity": "100d"}, lambda q: q.maturity > 0.2),
        ({"max_maturity": 0.5}, lambda q: q.maturity < 0.5),
        ({"min_delta": 0.25}, lambda q: abs(call_delta(q) - 0.5) <= 0.25),
        ({"max_delta": 0.4}, lambda q: call_delta(q) <= 0.4),
        ({"min_moneyness": 0.9, "max_moneyness": 1.1}, lambda q: abs(q.strike / q.forward - 1) <= 0.1),
        ({"max_spread": 0.002}, lambda q: q.ask_vol - q.bid_vol <= 0.002),
    ],
)
def test_filters(everything, flags, keeps):
    assert 0 < keeps(everything).sum() < len(everything)
    assert_same(read_quotes(chain(), **{"min_delta": 0, **flags}), everything.select(keeps(everything)))


def test_a_table_of_vols_is_used_whole():
    frame = surface().assign(maturity=lambda f: f["maturity"] / 200)
    assert len(read_quotes(frame)) == len(frame)


def test_no_usable_quote_gives_the_reasons():
    with pytest.raises(NoUsableQuotesError, match=r"no usable quote. Dropped: no bid \(198\)") as caught:
        read_quotes(chain().assign(bid=0.0))
    assert len(caught.value.dropped) == 198


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("strike,type,bid,ask\n100,C,1,2", {"date": DATE}, "add --expiry"),
        ("expiry,strike,type,bid,ask\n2025-06-20,100,C,1,2", {}, "add --date"),
        ("T,strike,iv\n0.5,100,0.2", {}, "add --spot"),
        ("T,strike,price\n0.5,100,7", {"spot": 100}, "--type call"),
        ("T,strike,iv\n0.5,100,2.5", {"spot": 100}, "--vol-unit percent"),
        ("T,strike,iv,rate\n0.5,100,0.2,0.5", {"spot": 100}, "--rate-unit percent"),
        ("T,strike,iv\n6,100,0.2\n12,100,0.2", {"spot": 100}, "--columns months='T'"),
        ("days;strike;iv\n30;4.100;20", {"spot": 4000}, "--decimal comma"),
        ("T,strike,note\n0.5,100,x", {}, "no prices or vols"),
        ("T,strike,iv\n0.5,100,0.2", {"spot": 100, "max_spread": 0.1}, "needs bids and asks"),
        ("T,strike,iv\n0.5,100,0.2", {"columns": {"strike": "K"}}, "--columns names 'K'"),
        ("T,strike,iv\n0.5,100,0.2", {"columns": {"colour": "T"}}, "'colour' is no meaning"),
        ("T,strike,iv\n-0.5,100,0.2", {"spot": 100}, "expired"),
        ("", {"rate": 4}, "--rate must be a number, from -1 to 1"),
        ("", {"spot": -1}, "--spot must be"),
        ("", {"date": "soon"}, "--date must be a date"),
        ("", {"min_delta": 5}, "--min-delta must be"),
        ("", {"min_maturity": 2, "max_maturity": 1}, "--min-maturity is more than"),
        ("", {"type": "straddle"}, "--type must be one of"),
    ],
)
def test_messages_name_the_flag(text, flags, message):
    with pytest.raises(ValueError, match=message):
        read_text(text, **flags)


def test_flags_settle_what_is_ambiguous():
    assert read_text("T,strike,iv\n0.5,100,2.5", spot=100, vol_unit="percent").implied_vol == 0.025
    assert read_text("T,strike,iv\n12,100,0.2", spot=100, columns="months=T").maturity == 1
    assert read_text("days;strike;iv\n30;4.100;20", spot=4000, decimal="comma").strike == 4100
    quotes = read_text("T,strike,iv,rate\n1,100,0.2,0.5", spot=100, rate_unit="percent")
    assert quotes.discount == pytest.approx(np.exp(-0.005))


def test_a_rate_above_the_header_has_its_unit_noted_or_given():
    text = "Spot,100\nRate,0.45\nmaturity,strike,vol\n1,100,0.2"
    guessed, told = read_text(text), read_text(text, rate_unit="decimal")
    assert -np.log([*guessed.discount, *told.discount]) == pytest.approx([0.0045, 0.45])
    assert any("read as 0.45%" in note for note in guessed.notes)


def test_a_spot_or_a_bound_that_looks_wrong_is_noted():
    text = "maturity,strike,forward,vol\n0.1,100,100,0.2"
    notes = " ".join(read_text(text, spot=80, max_maturity=90).notes)
    assert "The spot 80 is far from the first forward, 100" in notes and "write 90D" in notes
    assert "far from" not in " ".join(read_text(text, spot=99).notes)


def test_a_named_code_page_lets_a_column_be_named():
    data = "maturity,Страйк,forward,vol\n1,90,100,0.2".encode("cp1251")
    assert read_text(data, encoding="cp1251", columns={"strike": "Страйк"}).strike.tolist() == [90]
