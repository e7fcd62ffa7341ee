"""Tables of past closes, and schedules. Nothing here is priced."""

import io

import numpy as np
import pandas as pd
import pytest

import jaxvol as jv
from calibrate.books import read_book
from calibrate.books.schedules import period_of, schedule

NOW, MARKET = "2025-01-22T16:00:00-05:00", jv.Market(spot=5000.0, rate=0.04, dividend=0.01)
# The 20th is a holiday in New York.
DAYS = ["2025-01-15", "2025-01-16", "2025-01-17", "2025-01-21", "2025-01-22"]
CLOSES = [4900.5, 5100.25, 4800.75, 4950.0, 5000.0]
TABLE = pd.DataFrame({"Date": DAYS, "Underlying": "SPX", "Close": CLOSES})
ASIAN = {"Product": "Asian", "Strike": 5000, "Start": DAYS[0], "Expiry": "2025-01-24", "Frequency": "Daily"}


def read(*rows, fixings=TABLE, date=NOW, market=MARKET, underlying="SPX", **arguments):
    if isinstance(fixings, str | bytes):
        fixings = io.BytesIO(fixings.encode() if isinstance(fixings, str) else fixings)
    text = io.StringIO(pd.DataFrame(rows, dtype=object).to_csv(index=False))
    return read_book(text, market, date, underlying=underlying, fixings=fixings, **arguments)


def past_of(fixings, **arguments):
    book = read(ASIAN, fixings=fixings, **arguments)
    assert book.failures == []
    return book.positions[0][0].past[0].tolist()


def lines(header, pattern, days=DAYS):
    return "\n".join([header, *(pattern.format(*both) for both in zip(days, CLOSES, strict=True))])


def workbook():
    file = io.BytesIO()
    with pd.ExcelWriter(file) as writer:
        pd.DataFrame({"About": ["Closes"]}).to_excel(writer, sheet_name="Notes", index=False)
        for name, scale in ("NDX", 4), ("SPX", 1):
            frame = pd.DataFrame({"Date": pd.to_datetime(DAYS), "Close": scale * np.array(CLOSES)})
            frame.to_excel(writer, sheet_name=name, index=False)
    return file.getvalue()


def download():
    columns = pd.MultiIndex.from_product([["Close", "Volume"], ["^GSPC", "^NDX"]], names=["Price", "Ticker"])
    index = pd.DatetimeIndex(DAYS, name="Date")
    return pd.DataFrame(np.outer(CLOSES, [1, 4, 100, 100]), index, columns)


LAYOUTS = {
    "long": lambda: pd.concat([TABLE.assign(Underlying="NDX", Close=1.5), TABLE[::-1], TABLE]),
    "wide": lambda: lines("day,NDX Index,SPX Index", "{},21000,{}"),
    "wide with fields": lambda: lines(",SPX Open,SPX Close,NDX Close", "{},1,{},2"),
    "no underlying": lambda: lines("Date,Open,Close,Adj Close,Volume", "{} 00:00:00-05:00,1,{},2,3"),
    "titles and gaps": lambda: (
        "S&P closes\n\n" + lines("Fixing Date,PX_LAST", '{},"${:,}"\n') + "\nSource: us"
    ),
    "german": lambda: (
        lines("Datum;Eröffnung;Schluss", "{};1;{}", [f"{day[8:]}-01-2025" for day in DAYS])
        .replace(".", ",")
        .encode("cp1252")
    ),
    "utf-16": lambda: TABLE.to_csv(sep="\t").encode("utf-16"),
    "filled forward": lambda: (
        TABLE.to_csv(index=False) + "2025-01-18,SPX,1\n2025-01-20,SPX,1\n2025-01-23,SPX,1"
    ),
    "workbook": workbook,
    "two levels": download,
    "two levels, saved": lambda: download().to_csv(),
    "series": lambda: pd.Series(CLOSES, pd.to_datetime(DAYS), name="SPX"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_closes(layout):
    assert past_of(LAYOUTS[layout]()) == CLOSES


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            TABLE.to_csv(index=False) + "2025-01-16,SPXW,5100",
            r"2025-01-16 is both 5100.25 \(.*line 3\) and 5100",
        ),
        (
            TABLE.to_csv(index=False) + "2025-01-32,SPX,5100",
            "line 7 has a close, and '2025-01-32' is no date",
        ),
        (lines("Date,Adj Close", "{},{}"), "an adjusted close is no fixing"),
        ("Name,Close\nSPX,5000", "no column of dates"),
        ("Date,Close,Close\n2025-01-15,1,2", "two columns are named"),
        ("Date,Close\n01/02/2025,5000", "--date-order"),
    ],
)
def test_a_table_that_is_unclear_as_a_whole(table, message):
    with pytest.raises(ValueError, match=f"--fixings: .*{message}"):
        read(ASIAN, fixings=table)


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (None, "needs the close of SPX on 2025-01-15: add --fixings FILE"),
        (TABLE.drop(2), "needs the close of SPX on 2025-01-17, which the fixings lack"),
        (TABLE.replace(4950.0, 0), "on 2025-01-21"),
        (TABLE.assign(Underlying="SPY"), "the fixings are of 'SPY', and not of SPX"),
        (TABLE.assign(Underlying="DAX").rename(columns={"Underlying": "Ref"}), "the fixings are of 'DAX'"),
        (TABLE.replace(4950.0, 49500), "the fixings jump from 49500 on 2025-01-21"),
        (TABLE[["Date"]].assign(Close=TABLE["Close"] / 10), "seem to be of another asset"),
    ],
)
def test_a_missing_fixing_stops_only_the_rows_that_need_it(table, reason):
    book = read(
        ASIAN, ASIAN | {"Start": "2025-01-23"}, ASIAN | {"Product": "Call", "Frequency": ""}, fixings=table
    )
    assert [(line, reason in why) for line, why in book.failures] == [(2, True)]


def test_only_closes_that_were_known_at_the_valuation_count():
    assert past_of(TABLE, date="2025-01-17") == CLOSES[:3]
    assert past_of(TABLE, date="2025-01-17 15:00") == CLOSES[:2]
    assert past_of(TABLE, date="2025-01-20") == CLOSES[:3]
    [(today_at_the_spot, _)] = read(ASIAN, fixings=TABLE[:-1]).positions
    assert 365 * today_at_the_spot.fixings[0] == pytest.approx([0, 1, 2])


def test_holidays_of_other_markets_are_the_usual_ones_or_are_marked():
    unnamed = TABLE.drop(columns="Underlying")
    assert "taken to be holidays: '2025-01-20'" in " ".join(
        read(ASIAN, fixings=unnamed, underlying=None).notes
    )
    assert "on 2025-01-20" in read(ASIAN, fixings=unnamed, underlying="DAX").failures[0].reason
    assert past_of(unnamed.to_csv(index=False) + "2025-01-20,holiday", underlying="DAX") == CLOSES


@pytest.mark.parametrize(("underlying", "count"), [("BTC", 8), ("SOL", 8), ("SPX", 5)])
def test_coins_in_dollars_keep_no_weekends_or_holidays(underlying, count):
    table = pd.DataFrame({"Date": pd.date_range(DAYS[0], DAYS[-1]), "Close": 5000 + np.arange(8)})
    assert len(past_of(table, underlying=underlying, currency="USD")) == count


def test_each_asset_keeps_its_own_holidays():
    table = pd.DataFrame({"Date": [*DAYS, "2025-01-20"], "SPX": [*CLOSES, None], "SX5E": [*CLOSES, 4900]})
    known = {"market": jv.Market([5000, 5000]), "assets": ["SPX", "SX5E"], "underlying": None}
    book = read(ASIAN | {"Asset": "SPX"}, ASIAN | {"Asset": "SX5E"}, fixings=table, **known)
    assert [own.past.shape[1] for own, _ in book.positions] == [5, 6]


def test_a_pair_may_be_quoted_either_way():
    table = pd.DataFrame({"Date": DAYS, "EUR/USD": 1.1, "USDJPY": [160, 125, 160, 160, 160]})
    market = {
        "market": jv.Market([1.1, 1 / 160]),
        "assets": ["EUR", "JPY"],
        "base": "USD",
        "underlying": None,
    }
    [(option, _)] = read(ASIAN | {"Asset": "JPY", "Strike": 0.006}, fixings=table, **market).positions
    assert option.past[0, :2].tolist() == [1 / 160, 1 / 125]


@pytest.mark.parametrize(
    ("first", "last", "frequency", "between"),
    [
        ("2026-01-15", "2026-04-15", "monthly", "02-17 03-16"),  # past a Sunday, a holiday and a Sunday
        ("2026-01-15", "2026-07-15", "3 m", "04-15"),
        ("2026-01-15", "2027-01-15", "semi annual", "07-15"),
        ("2026-02-12", "2026-02-18", "daily", "02-13 02-17"),
        ("2026-02-02", "2026-02-23", "weekly", "02-09 02-17"),
        ("2026-04-30", "2026-09-30", "1 m", "06-01 06-30 07-31 08-31"),  # month ends
        ("2026-01-30", "2026-03-31", "monthly", "02-27"),  # last trading days
        ("2026-02-17", "2026-04-15", "monthly", "03-16"),  # from a start that was rolled
        ("2026-01-15", "2026-03-13", "monthly", "02-17"),  # to an end that was rolled back
        ("2026-01-16", "2026-12-18", "monthly", None),
        ("2026-01-15", "2026-08-14", "quarterly", None),
        ("2026-01-15", "2026-01-20", "monthly", None),
    ],
)
def test_schedules(first, last, frequency, between):
    days = np.busdaycalendar(holidays=["2026-02-16"])
    found = schedule(np.datetime64(first), np.datetime64(last), period_of(frequency), days)
    expected = between and [first, *(f"2026-{day}" for day in between.split()), last]
    assert (None if found is None else found.astype(str).tolist()) == expected
