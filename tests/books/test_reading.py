"""From tables to contracts. Nothing here is priced, so nothing compiles."""

import io
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxvol as jv
from calibrate.books import read_book

ONE, THREE = jv.Market(spot=100.0), jv.Market(spot=[1.1, 1.3, 0.0065])
FX = {"market": THREE, "assets": ("EUR", "GBP", "JPY"), "base": "USD"}
TODAY = "2025-01-10"


def read(text, market=ONE, date=TODAY, **arguments):
    source = (
        text
        if isinstance(text, pd.DataFrame)
        else io.BytesIO(text.encode() if isinstance(text, str) else text)
    )
    return read_book(source, market, date, **arguments)


def by_row(book):
    """For each valid row, its kind, its arguments and its quantity."""
    found = {}
    for batch, (contract, quantity) in zip(book.batches, book.positions, strict=True):
        for at, row in enumerate(batch.rows):
            fields = {name: getattr(contract, name)[at].tolist() for name in contract.domains()}
            found[row] = (type(contract), fields, quantity[at])
    return [found[row] for row in sorted(found)]


def as_row(contract, quantity=1):
    return type(contract), {name: getattr(contract, name).tolist() for name in contract.domains()}, quantity


EVERY_KIND = [
    (jv.European, {"strike": 1.2, "maturity": 1.0, "is_call": False, "asset": 1}),
    (jv.Digital, {"strike": 1.1, "maturity": 0.5}),
    (jv.Power, {"strike": 1.3, "maturity": 0.5, "power": -2.0, "is_call": True}),
    (jv.ForwardStart, {"strike": 1.0, "reset": 0.5, "maturity": 1.0, "in_shares": True}),
    (jv.Cliquet, {"resets": [0, 0.5, 1], "local_floor": -0.02, "local_cap": 0.03}),
    (jv.Cliquet, {"resets": [0.5, 1], "local_floor": 0.0, "global_floor": 0.01, "global_cap": 0.2}),
    (jv.VarianceSwap, {"strike": 0.04, "maturity": 1.0}),
    (jv.VarianceSwap, {"strike": 0.04, "maturity": 1.0, "observations": 252}),
    (jv.VolatilitySwap, {"strike": 0.2, "maturity": 2.0, "asset": 2}),
    (jv.VarianceOption, {"strike": 0.05, "maturity": 1.0, "is_call": False}),
    (jv.Exchange, {"ratio": 0.85, "maturity": 1.0}),
    (jv.Spread, {"strike": -0.2, "maturity": 1.0, "assets": (1, 0)}),
    (jv.Basket, {"strike": 0.5, "maturity": 1.0, "weights": np.array([-0.5, 1.5]), "assets": [0, 2]}),
    (jv.Basket, {"strike": 1.5, "maturity": 1.0, "weights": [0.5, 0.5, 10]}),
    (jv.BestOf, {"strike": 1.2, "maturity": 1.0}),
    (jv.WorstOf, {"strike": 1.2, "maturity": 1.0, "is_call": False}),
    (jv.CovarianceSwap, {"strike": -0.001, "maturity": 1.0}),
]


@pytest.mark.parametrize("save", [None, {}, {"sep": ";", "decimal": ","}, {"sep": "\t"}])
def test_every_contract_by_the_names_of_its_arguments(save):
    frame = pd.DataFrame([{"type": kind.__name__, **arguments} for kind, arguments in EVERY_KIND])
    book = read(frame if save is None else frame.to_csv(index=False, **save), THREE)
    assert book.failures == []
    assert by_row(book) == [as_row(kind(**arguments)) for kind, arguments in EVERY_KIND]


@pytest.mark.parametrize(
    "text",
    [
        "type,strike,maturity,quantity\nput,1050.5,0.2,-2000",
        'Contract,Call/Put,Strike Price,Expiry,Qty\nEuropean,P,"1,050.50",24-Mar-25,"(2,000)"',
        "is_call,K,days,position\nFALSE,1050.5,73,-2e3",
        "Product,B/S,Strike,Tenor,Lots,Multiplier\nVanilla put option,Sell,1050.5,73D,20,100",
        "Position,Right,Strike,Expiration Date,Units\nshort,put,1050.5,45740,2000",
        "My book\n\nflavour;way;Strike;Expiry;Notional (USD)\n"
        "Put;Sold;1.050,5;24.03.2025;2.000\n;;;;\nTotal;;;;2.000",
        "Symbol,Qty\nXYZ   250324P01050500,-2000",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_spellings(text, encoding):
    book = read(text.encode(encoding))
    assert book.failures == []
    assert by_row(book) == [as_row(jv.European(1050.5, 0.2, is_call=False), -2000)]


@pytest.mark.parametrize(
    "cell",
    ["0;0.2;1", "[0, 0.2, 1]", "0,0.2,1", "0 0,2 1", "0|73D|1Y", "2025-01-10; March 24, 2025; 20260110"],
)
def test_lists_in_a_cell(cell):
    assert by_row(read(f'type,resets,cap\ncliquet,"{cell}",2%')) == [
        as_row(jv.Cliquet([0, 0.2, 1], local_cap=0.02))
    ]


def test_a_list_with_commas_does_not_set_the_decimal_mark():
    book = read('type,strike,maturity,assets\nspread,1.105,1,"0,1"', THREE)
    assert by_row(book) == [as_row(jv.Spread(1.105, 1.0))]


def test_currencies_and_pairs():
    book = read(
        "type,pair,strike,maturity,asset1,asset2,w1,w2\n"
        "call,gbp,1.3,1\nput,EUR/USD,1.1,1\nput,EURGBP,0.85,1\ncall,USDJPY,160,1\n"
        "basket,,2,1,JPY,EURUSD,100,1\ndigital,USDJPY,160,1\ncall,CHF,1,1\nspread,USDJPY,0,1",
        **FX,
    )
    assert by_row(book) == [
        as_row(jv.European(1.3, 1.0, asset=1)),
        as_row(jv.European(1.1, 1.0, is_call=False)),
        as_row(jv.Exchange(0.85, 1.0, is_call=False)),
        as_row(jv.European(1 / 160, 1.0, is_call=False, asset=2), 160),
        as_row(jv.Basket(2.0, 1.0, weights=[100, 1], assets=[2, 0])),
    ]
    assert [line for line, _ in book.failures] == [7, 8, 9]
    assert "no asset 'CHF', only EUR, GBP, JPY" in book.failures[1].reason


def test_options_on_another_underlying_are_not_priced_as_ours():
    text = "underlying,type,strike,maturity\nSPX,call,100,1\nSPXW,call,100,1\nAAPL,call,100,1"
    with pytest.raises(ValueError, match="'AAPL', 'SPX': say which the model is for with --assets"):
        read(text)
    assert [line for line, _ in read(text, assets=["SPX"]).failures] == [4]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"type": "chooser call"}, "'chooser call' is not one of the contracts"),
        ({"type": "call spread"}, "is not one of the contracts"),
        ({"type": ""}, "no type"),
        ({"style": "American"}, "'American' is not one of the contracts"),
        ({"is_call": "no"}, "contradict"),
        ({"strike": "abc"}, "strike must be a number, got 'abc'"),
        ({"strike": "-5"}, "strike must be finite and at least 0, got '-5'"),
        ({"strike": "inf"}, "strike must be finite"),
        ({"strike": "n/a"}, "needs strike"),
        ({"strike": "100%"}, "not a percentage"),
        ({"maturity": "2025-01-09"}, "maturity is in the past, got '2025-01-09'"),
        ({"maturity": "2025-02-30"}, "years, a tenor or a date"),
        ({"maturity": "365"}, "over 100 years"),
        ({"maturity": ""}, "needs maturity"),
        ({"quantity": ""}, "no quantity"),
        ({"quantity": "-1", "side": "buy"}, "bought, but its quantity is negative"),
        ({"multiplier": "0"}, "multiplier must be"),
        ({"barrier": "90"}, "European takes no barrier"),
        ({"power": "2"}, "European takes no power"),
        ({"asset": "1"}, "no asset '1'"),
        ({"type": "spread"}, "needs a model of several assets"),
        ({"type": "forward start", "strike": "1", "reset": "2"}, "reset must be at most maturity"),
        ({"type": "forward start", "strike": "1", "reset": "2024-12-01"}, "reset is in the past"),
        ({"type": "forward start", "reset": "0.5"}, "is a ratio"),
        ({"type": "vol swap", "strike": "20"}, "is a vol, as 0.2"),
        ({"type": "var swap", "strike": "0.04", "observations": "2.5"}, "must be whole"),
        ({"type": "var swap", "strike": "0.04", "maturity": "0"}, "above 0"),
        ({"type": "var swap", "strike": "0.04", "start": "2025-06-01"}, "starts on another day"),
        ({"type": "cliquet", "resets": "0;1;0.5"}, "resets must increase"),
        ({"type": "cliquet", "resets": "12"}, "a start and an end"),
        ({"type": "cliquet", "resets": "0;2"}, "must be its last reset"),
        ({"type": "cliquet", "resets": "0;1", "cap": "#N/A"}, "local_cap must be a number"),
        ({"type": "cliquet", "resets": "0;1", "cap": "0", "floor": "1"}, "local_floor must be at most"),
        ({"type": "cliquet", "resets": "0;" * 1001}, "which is the limit"),
    ],
)
def test_a_bad_row_goes_alone(change, reason):
    good = {"type": "call", "strike": "100", "maturity": "1", "quantity": "2"}
    book = read(pd.DataFrame([good, good | change, good]).to_csv(index=False))
    [(line, message)] = book.failures
    assert line == 3
    assert reason in message
    assert by_row(book) == [as_row(jv.European(100.0, 1.0), 2)] * 2


def test_lines_and_text_are_those_of_the_file():
    book = read(
        'Title\nid,type,strike,T,note\n007,call,1.50,1,"two\nlines"\n\nNA,put,1,1,a,b,c\nTotal SE,put,2,1,\n'
    )
    assert book.lines.tolist() == [3, 6, 7]
    assert [line for line, _ in book.failures] == [6]
    assert book.table.fillna("").to_numpy().tolist() == [
        ["007", "call", "1.50", "1", "two\nlines", "", ""],
        ["NA", "put", "1", "1", "a", "b", "c"],
        ["Total SE", "put", "2", "1", "", "", ""],
    ]
    assert len(by_row(book)) == 2


def test_a_code_page_is_named_or_said_to_be_guessed():
    data = "desk,type,strike,T\nМосква,call,1,1\nTotal,,1,1".encode("cp1251")
    assert any("--encoding" in note for note in read(data).notes)
    book = read(data, encoding="cp1251")
    assert (book.table["desk"].tolist(), book.failures) == (["Москва", "Total"], [])
    with pytest.raises(ValueError, match="--encoding must be"):
        read(data, encoding="russian")


def test_a_workbook():
    workbook, file = openpyxl.Workbook(), io.BytesIO()
    workbook.active.append(["About this book"])
    sheet = workbook.create_sheet("Trades")
    for row in (
        ["id", "is_call", "strike", "expiry"],
        [1001, False, 90, date(2025, 3, 24)],
        [None, True, 95.5, 2],
    ):
        sheet.append(row)
    workbook.save(file)
    book = read(file.getvalue())
    assert by_row(book) == [as_row(jv.European(90.0, 0.2, is_call=False)), as_row(jv.European(95.5, 2.0))]
    assert str(book.table["id"][0]) == "1001"


@pytest.mark.parametrize(
    ("today", "cell", "hours"),
    [
        ("2025-01-10", "2025-01-11 09:30", 24),
        ("2025-01-10T14:00:00-05:00", "2025-01-11", 26),
        ("2025-01-10T14:00:00-05:00", "2025-01-11 14:30 UTC", 19.5),
        (datetime(2025, 1, 10, 20), "2025-01-10", 0),
        ("2025-01-10", "1M", 31 * 24),
        (None, "1M", 365 * 2),
    ],
)
def test_maturities(today, cell, hours):
    [(contract, _)] = read(f"strike,maturity\n1,{cell}", date=today).positions
    assert contract.maturity[0] * 365 * 24 == pytest.approx(hours)


def test_symbols_settle_as_their_quotes_do():
    book = read("ticker,qty\nSPX250117C05000000,1\nSPXW250117C05000000,1", date="2025-01-16T16:00:00-05:00")
    assert book.positions[0][0].maturity * 365 * 24 == pytest.approx([17.5, 24])


def test_dates_need_a_valuation_date():
    assert "--date" in read("strike,expiry\n1,2025-06-20", date=None).failures[0].reason


@pytest.mark.parametrize(
    ("text", "message", "flags"),
    [
        ("strike,expiry\n1,03/04/2026", "--date-order", {"date_order": "day-first"}),
        ("strike;expiry\n1.234;1", "--decimal", {"decimal": "point"}),
        ("strike;expiry;qty\n1.500;0.5;2,5", "--decimal", {"decimal": "comma"}),
        ("strike,when\n1,1", "--columns maturity=NAME", {"columns": {"maturity": "when"}}),
        ("level,expiry\n1,1", "--columns strike=NAME", {"columns": "strike=level"}),
        ("strike,expiry\n1,30", "years, months or days", {"columns": "days=expiry"}),
        ("strike,maturity\n1,90", "years, months or days", {"columns": "years=maturity"}),
        ("calls,puts\nSPX250117C05000000,SPX250117P05000000", "a call and a put", None),
        ("strike,strike,expiry\n1,2,1", "two columns are named 'strike'", None),
        ("strike,expiry\n", "no rows", None),
    ],
)
def test_a_book_that_is_unclear_as_a_whole(text, message, flags):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert flags is None or len(by_row(read(text, **flags))) == 1


def test_units_that_look_wrong_are_noted():
    notes = " ".join(read("strike,maturity\n100,1\n1.05,30\n0,1").notes)
    assert "'maturity' is read as years, up to 30" in notes and "not a moneyness (line 3)" in notes
    assert "read as" not in " ".join(read("strike,expiry\n50,0.5\n200,10\n100,30Y").notes)
    notes = " ".join(read("type,resets,local_cap\ncliquet,0;1;2,0.05\ncliquet,0;1;2,5").notes)
    assert "read as a decimal, not a percentage (line 3)" in notes


def test_any_table_gives_a_book_or_a_clear_error():
    generator = np.random.default_rng(0)
    clean = pd.DataFrame([{"type": kind.__name__, "qty": 1, **arguments} for kind, arguments in EVERY_KIND])
    junk = [
        None,
        "",
        "-",
        "x",
        "1e999",
        "-inf",
        "0",
        "-1",
        "2",
        "1e30",
        "5%",
        "0;0",
        "1;x",
        "[",
        "²",
        "٣;٤",
        "put",
    ]
    junk += [
        "cliquet",
        "basket",
        "USDJPY",
        "EURGBP",
        "USD",
        "9999Y",
        "2030-01-20",
        1e308,
        True,
        {"a": 1},
        [[1]],
    ]
    read_rows = 0
    for trial in range(60):
        cells = clean.to_numpy(object, copy=True)
        for at in generator.integers(cells.size, size=25):
            cells.flat[at] = junk[generator.integers(len(junk))]
        frame = pd.DataFrame(cells, columns=clean.columns)
        book = read(frame if trial % 2 else frame.to_csv(index=False), **FX)
        assert len(by_row(book)) + len(book.failures) == len(frame)
        read_rows += len(by_row(book))
    assert read_rows > 200
