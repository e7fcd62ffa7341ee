"""Every layout of the same synthetic quotes gives the surface that they were made from."""

import io

import numpy as np
import pandas as pd
import pytest

from calibrate.examples import CHAIN
from calibrate.quotes import read_quotes
from tests.quotes.synthetic import (
    DATE,
    DIVIDEND,
    EXPIRIES,
    RATE,
    SPOT,
    assert_same,
    assert_true_surface,
    cboe_text,
    chain,
    lines_dropped,
    occ_symbols,
    read_text,
    says,
    side_by_side,
    surface,
    true_forward,
    true_vol,
)

MARKET = {"spot": SPOT, "rate": RATE, "dividend": DIVIDEND}


@pytest.fixture(scope="module")
def expected():
    quotes = read_quotes(chain())
    assert_true_surface(quotes)
    return quotes


@pytest.mark.parametrize("layout", [2011, 2018, 2020, 2026])
def test_cboe_downloads(layout, expected):
    text = cboe_text(layout)
    quotes = read_text(text)
    assert_same(quotes, expected)
    assert quotes.spot == SPOT
    assert len(quotes) + len(quotes.dropped) == len(chain())
    assert f"{quotes.strike[0]:.0f}" in text.splitlines()[quotes.line[0] - 1]
    assert_same(read_quotes(pd.read_csv(io.StringIO(text), names=range(20))), expected)


@pytest.mark.parametrize("keep", [[1, 4, 5, 10, 13, 14], [0, 4, 5, 9, 13, 14], list(range(17, -1, -1))])
def test_cboe_columns_come_and_go(keep, expected):
    lines = cboe_text(2026).splitlines()
    rows = [",".join(line.split(",")[column] for column in keep) for line in lines[3:]]
    assert_same(read_text("\n".join(lines[:3] + rows)), expected)


@pytest.mark.parametrize(
    "header",
    [
        "expiration,strike,option_type,quote_date,bid_1545,ask_1545",
        "[EXPIRE_DATE], [STRIKE], [PUT_CALL], [QUOTE_DATE], [BID], [ASK]",
        "exdate,strike_price,cp_flag,date,best_bid,best_offer",
        "Maturity,Exercise Price (USD),Call/Put,As Of,Bid Price,Ask Price",
        "expirationDate,strikePrice,whatever,tradeDate,bidPrice,askPrice",
        "EXPIRY_DT,STRIKE_PR,OPTION_TYP,TIMESTAMP,PX_BID,PX_ASK",
        "OPT_EXPIRE_DT,STRIKE_PRC,PUTCALLIND,CF_DATE,CF_BID,CF_ASK",
        "maturity_dt,strike_level,Option Class,observation_date,Closing Bid,Closing Ask",
        "Fälligkeit,Ausübungspreis,Art,Datum,Geldkurs,Briefkurs",
    ],
)
def test_long_tables_of_other_vendors(header, expected):
    assert_same(read_text(chain().to_csv(index=False, header=False).join([header + "\n", ""])), expected)


@pytest.mark.parametrize(
    "spell",
    [
        lambda f: occ_symbols(f, "XYZ"),
        lambda f: occ_symbols(f, "O:XYZ"),
        lambda f: occ_symbols(f, "XYZ   "),
        lambda f: ".XYZ" + f["expiry"].dt.strftime("%y%m%d") + f["type"] + f["strike"].map("{:g}".format),
        lambda f: (
            f["expiry"].dt.strftime("XYZ US %m/%d/%y ") + f["type"] + f["strike"].map("{:g} Equity".format)
        ),
    ],
)
def test_type_strike_and_expiry_in_the_symbol(spell, expected):
    frame = chain()
    quotes = read_quotes(frame[["bid", "ask"]].assign(code=spell(frame)), date=DATE)
    assert_same(quotes, expected)
    assert says(quotes, "early exercise is ignored")


@pytest.mark.parametrize(
    ("above", "header", "calls_left"),
    [
        ("", "Expiry,C_BID,C_ASK,Strike,P_BID,P_ASK", True),
        ("", "Expiry,putBid,putAsk,Strike,callBid,callAsk", False),
        ("", "Expiry,bid (call),ask (call),Strike,bid (put),ask (put)", True),
        (",Calls,,,Puts,\n", "Expiry,Bid,Ask,Strike,Bid,Ask", True),
        ("PUTS,,CALLS\n", "Expiry,Bid,Ask,Strike,Bid,Ask", False),
        ("", "Expiry,Bid,Ask,Strike,Bid,Ask", True),
        ("", "Expiry,Bid,Ask,Strike,Bid.1,Ask.1", False),
    ],
)
def test_wide_tables(above, header, calls_left, expected):
    left, right = list(side_by_side(chain()))[:: 1 if calls_left else -1]
    frame = pd.concat([left[["expiry", "bid", "ask", "strike"]], right[["bid", "ask"]]], axis=1)
    assert_same(read_text(f"{above}{header}\n{frame.to_csv(index=False, header=False)}", date=DATE), expected)


def test_a_frame_with_two_levels_of_columns(expected):
    frame = chain().replace({"type": {"C": "Calls", "P": "Puts"}})
    wide = frame.pivot(index=["expiry", "strike"], columns="type", values=["bid", "ask"])
    assert_same(read_quotes(wide, date=DATE), expected)


@pytest.mark.parametrize("name", ["mid", "Last Price", "settle", "price", "Close"])
def test_single_prices(name, expected):
    frame = chain()
    frame[name] = (frame.pop("bid") + frame.pop("ask")) / 2
    quotes = read_quotes(frame)
    assert_same(quotes, expected)
    assert np.isnan(quotes.bid_vol).all()


def test_last_prices_stand_in_when_every_bid_is_zero(expected):
    frame = chain().eval("last = (bid + ask) / 2").assign(bid=0.0, ask=0.0)
    assert_same(read_quotes(frame), expected)


def test_prices_in_units_of_the_underlying():
    frame = chain(rate=lambda maturity: 0.0)
    forward = true_forward((frame["expiry"] - DATE).dt.days / 365)
    frame[["bid", "ask"]] = frame[["bid", "ask"]].div(forward, axis=0)
    assert_true_surface(read_quotes(frame))
    calls = frame.assign(underlying_price=forward, index_price=SPOT).query("type == 'C'")
    assert_true_surface(read_quotes(calls))
    assert read_quotes(calls).spot == SPOT


def test_strikes_in_thousandths(expected):
    assert_same(read_quotes(chain().eval("strike = 1000 * strike")), expected)


def test_calls_and_puts_in_separate_files(tmp_path, expected):
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, frame in zip(paths, side_by_side(chain()), strict=True):
        frame.drop(columns="type").to_csv(path, index=False)
    quotes = read_quotes(paths)
    assert_same(quotes, expected)
    assert {record.source for record in quotes.dropped} == {"a.csv", "b.csv"}


def test_one_file_an_expiry(tmp_path, expected):
    paths = [tmp_path / f"chain_{expiry:%d-%b-%Y}.csv" for expiry in EXPIRIES]
    frames = [frame.drop(columns="expiry") for _, frame in chain().groupby("expiry")]
    for path, frame in zip(paths, frames, strict=True):
        frame.to_csv(path, index=False)
    assert_same(read_quotes(paths), expected)
    assert_same(read_quotes(frames, expiry=list(EXPIRIES)), expected)


def test_titles_give_what_the_columns_lack(expected):
    rows = chain(EXPIRIES[:1]).drop(columns=["expiry", "date"]).to_csv(index=False)
    quotes = read_text(
        f'Exported,2025-03-20\n"Chain as of March 17, 2025 expiring 16 Apr 2025"\nSpot:,4000\n\n{rows}'
    )
    assert_same(quotes, expected.select(expected.maturity < 0.1))
    assert quotes.spot == SPOT


def test_merged_expiry_cells(expected):
    frame = chain()
    frame.loc[frame["expiry"].duplicated(), ["expiry", "date"]] = None
    assert_same(read_text(frame.to_csv(index=False)), expected)


def test_named_columns_and_weights(expected):
    frame = chain().set_axis(["aa", "bb", "cc", "dd", "ee", "ff"], axis=1).eval("gg = bb / 100")
    frame.loc[expected.line[0] - 2, "gg"] = np.nan
    with pytest.raises(ValueError, match="--columns strike=NAME"):
        read_quotes(frame)
    quotes = read_quotes(frame, columns=["expiry=aa,strike=bb", "date=dd", "bid=ee", "ask=FF", "weight=gg"])
    assert_same(quotes, expected.select(np.arange(1, len(expected))))
    np.testing.assert_allclose(quotes.weight, quotes.strike / 100)
    assert lines_dropped(quotes, "weight") == [expected.line[0]]


def test_date_expiry_and_underlying_pick_from_many(expected):
    days = pd.concat([chain().assign(date=pd.Timestamp("2025-03-14"), bid=1.0), chain()])
    with pytest.raises(ValueError, match="2 days, from 2025-03-14 to 2025-03-17: choose one with --date"):
        read_quotes(days)
    assert_same(read_quotes(days, date="17 March 2025"), expected)
    assert_same(read_quotes(chain(), expiry="2025-12-23"), expected.select(expected.maturity > 0.5))
    names = pd.concat([chain().assign(ticker="ABC", bid=1.0), chain().assign(ticker="XYZ")])
    with pytest.raises(ValueError, match="--underlying"):
        read_quotes(names)
    assert_same(read_quotes(names, underlying="xyz"), expected)


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("T", [0.25, 0.5, 2]),
        ("DTE", [91.25, 182.5, 730]),
        ("Tenor", ["3M", "6m", "2 Years"]),
        ("Months", [3, 6, 24]),
    ],
)
@pytest.mark.parametrize("spell", [lambda vol: vol, lambda vol: 100 * vol, lambda vol: f"{100 * vol}%"])
def test_tables_of_vols(term, values, spell):
    tidy = surface()
    frame = pd.DataFrame(
        {term: np.repeat(values, 5), "K": tidy["strike"], "IV": tidy["implied_vol"].map(spell)}
    )
    assert_same(read_quotes(frame, **MARKET), read_quotes(tidy))
    assert_same(read_quotes(frame.assign(Spot=SPOT, r=4.0, q=1.5)), read_quotes(tidy))


def test_bids_and_asks_that_are_vols():
    tidy = surface()
    frame = tidy.eval("Bid = implied_vol - 0.01").eval("Ask = implied_vol + 0.01").drop(columns="implied_vol")
    quotes = read_quotes(frame, min_delta=0)
    assert_same(quotes, read_quotes(tidy))
    np.testing.assert_allclose(quotes.ask_vol - quotes.bid_vol, 0.02)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("terms", [["3M", "6M", "2Y"], [0.25, 0.5, 2.0]])
@pytest.mark.parametrize(
    "label", [lambda k: k, lambda k: k / SPOT, lambda k: 100 * k / SPOT, lambda k: f"{k / SPOT:.0%}"]
)
def test_matrices(transposed, terms, label):
    tidy = surface()
    matrix = pd.DataFrame(
        100 * tidy["implied_vol"].to_numpy().reshape(3, 5), terms, map(label, tidy["strike"][:5])
    )
    matrix = matrix.T if transposed else matrix
    assert_same(read_text("A title\n\n" + matrix.to_csv(), **MARKET), read_quotes(tidy))


def test_a_matrix_by_date_with_a_hole():
    maturity = (EXPIRIES - DATE).days.to_numpy()[:, None] / 365
    strikes = np.array([3600, 4000, 4400])
    matrix = pd.DataFrame(true_vol(maturity, strikes), EXPIRIES, strikes).rename_axis("Expiry / Strike")
    matrix.iloc[1, 2] = np.nan
    quotes = read_quotes(matrix, date=DATE, **MARKET)
    assert_true_surface(quotes, fewest=8)
    assert lines_dropped(quotes, "no vol") == [3]


def test_a_matrix_of_prices_is_not_taken_for_vols():
    matrix = (
        chain()
        .query("type == 'C'")
        .eval("mid = (bid + ask) / 2")
        .pivot(index="expiry", columns="strike", values="mid")
    )
    assert_true_surface(read_quotes(matrix, date=DATE, **MARKET))


def test_blocks_headed_by_their_type_or_their_expiry(expected):
    def rows(frame, *names):
        return frame.drop(columns=["date", *names]).to_csv(index=False)

    calls, puts = side_by_side(chain())
    assert_same(read_text(f"Calls\n{rows(calls, 'type')}\nPuts\n{rows(puts, 'type')}", date=DATE), expected)
    blocks = (f"{expiry:%d %b %Y}\n{rows(frame, 'expiry')}" for expiry, frame in chain().groupby("expiry"))
    assert_same(read_text("As of 2025-03-17\n" + "".join(blocks)), expected)


def test_a_type_column_on_each_side(expected):
    calls, puts = side_by_side(chain())
    frame = pd.concat([puts[["type", "bid", "ask"]], calls], axis=1)
    assert_same(read_text(frame.to_csv(index=False)), expected)


def test_percent_signs_in_some_cells_only():
    quotes = read_text("Tenor,90%,100%\n1M,25%,20\n1Y,23%,21\n", spot=100)
    assert quotes.implied_vol.tolist() == [0.25, 0.2, 0.23, 0.21]


def test_rows_that_nothing_tells_apart_are_refused():
    with pytest.raises(ValueError, match="different quotes for the same option"):
        read_quotes(chain().drop(columns="type"), type="call")
    with pytest.raises(ValueError, match="several underlyings"):
        read_quotes(
            pd.concat([surface(), surface().eval("forward = 2 * forward").eval("strike = strike + 1")])
        )


@pytest.mark.parametrize("codes", [(1, 0), (0, 1), (1, -1)])
def test_prices_tell_which_code_is_a_call(codes, expected):
    frame = chain()
    assert_same(read_quotes(frame.assign(type=np.where(frame["type"] == "C", *codes))), expected)


def test_the_first_blocks_heading_is_not_the_date_of_the_quotes(expected):
    blocks = (
        f"{expiry:%d %b %y}\n" + block.drop(columns="date").to_csv(index=False)
        for expiry, block in chain().groupby("expiry")
    )
    assert_same(read_text("Option quotes on 3/17/25\n" + "".join(blocks)), expected)


def test_options_that_the_file_calls_european_get_no_note_on_exercise():
    assert says(read_quotes(chain().assign(style="A")), "early exercise")
    assert not says(read_quotes(chain().assign(style="E")), "early exercise")
    assert not says(read_quotes(CHAIN), "early exercise")


def test_a_date_of_export_is_not_that_of_the_quotes():
    with pytest.raises(ValueError, match="add --date"):
        read_text("Exported,2025-03-20\n" + chain().drop(columns="date").to_csv(index=False))
