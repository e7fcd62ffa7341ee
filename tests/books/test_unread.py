"""Columns that are not read: labels pass, and what may be a term of the contract stops its row."""

import numpy as np
import pandas as pd
import pytest

import jaxvol as jv
from tests.books.test_reading import as_row, by_row, read

INDEX = jv.Market(spot=5000.0)
PUT = {"Product": "Vanilla", "Call/Put": "Put", "Strike": "4900", "Expiry": "2026-01-10", "Quantity": "3"}
SWAP = {"Product": "Variance Swap", "Strike": "0.04", "Expiry": "2026-01-10", "Quantity": "1000"}


def book_of(*rows, **arguments):
    return read(pd.DataFrame(rows).to_csv(index=False), **{"market": INDEX} | arguments)


TERMS = [
    ("KO Level", "4000"),
    ("KILevel", "60%"),
    ("Barrier Type", "Down-and-Out"),
    ("Averaging", "Monthly"),
    ("Avg Start", "2025-06-01"),
    ("Rebate", "12"),
    ("Quanto", "Y"),
    ("Participation", "120%"),
    ("Strike 2", "4500"),
    ("K", "4500"),
    ("Cap Level", "5500"),
    ("Payout", "1000000"),
    ("Exercise", "Amer"),
    ("Protection Price", "4000"),
    ("Payment Date", "2027-01-10"),
    ("End Date", "2026-06-10"),
    ("Start Date", "2025-07-10"),
    ("Ausübung", "Amerikanisch"),
    ("Bezugsverhältnis", "0.01"),
    ("Point Value", "50"),
    ("Exercise Date", "2025-07-10"),
    ("Margin Style", "Futures"),
    ("Margining", "futures-style"),
    ("Reset Frequency", "Monthly"),
    ("Monitoring", "American"),
    ("Strike Type", "Floating"),
    ("Running Max", "5200"),
    ("Observation Date", "2025-07-10"),
    # Under these names only the cell can tell.
    ("H", "4,100.00"),
    ("Schwelle", "4100"),
    ("Lvl", "0.8"),
    ("Lvl", "80"),
    ("Extra", "72.5%"),
    ("Extra", "Bermudan"),
    ("Extra", "up & in"),
    ("Extra", "DIP"),
    ("Extra", "quarterly"),
    ("Extra", "yes"),
    ("Sub Type", "Digital"),
    ("Category", "Barrier option"),
    ("Template", "EqBarrier"),
    ("Model", "ASIAN_MC"),
    ("Model Lvl", "4100"),
    ("Status", "Knocked out"),
    ("Dates", "2025-03-10; 2025-06-10"),
    ("When", "3M, 6M, 9M"),
    ("Until", "15 Jul 2025"),
    ("Description", "Jan26 4900 put with KO at 4000"),
]


@pytest.mark.parametrize(("name", "cell"), TERMS)
def test_a_term_stops_its_row_and_no_other(name, cell):
    book = book_of(PUT, PUT | {name: cell}, PUT)
    [(line, reason)] = book.failures
    assert (line, reason.endswith(f"--ignore-columns '{name}'")) == (3, True)
    assert by_row(book) == [as_row(jv.European(4900.0, 1.0, is_call=False), 3)] * 2
    assert len(book_of(PUT | {name: cell}).failures) == 1
    assert book_of(PUT | {name: cell}, ignore_columns=name).failures == []


LABELS = {
    **{"Trade ID": "4901", "Ref": "X-77", "Deal No": "5100", "Desk": "Asian equities", "Trader": "KO"},
    **{"Counterparty": "American Mutual", "Strategy": "Autocall hedge", "Comment": "hedges the barrier book"},
    **{"Trade Date": "03/04/2024", "Settlement Date": "2026-01-13", "Settlement": "Cash", "Cleared": "Y"},
    **{"Premium": "210.5", "Premium Ccy": "EUR", "Avg Price": "199", "Last": "4870", "Market Value": "5100"},
    **{"Spot": "5003.2", "Underlying Price": "5003.2", "Index Level": "5003", "IV": "21%", "Delta": "-0.45"},
    **{
        "Vendor Vol": "21.5%",
        "XYZ px": "212.4",
        "Unrealized P&L": "4,950",
        "Realized P/L": "12",
        "Tenor": "2Y",
    },
    **{"Market Cap": "3e12", "Series": "Weekly", "Description": "SPX weekly 4900 put", "Sleeve": "Core"},
    **{
        "Barrier Type": "None",
        "KO Level": "0",
        "Averaging": "No",
        "Participation": "100%",
        "Quanto": "FALSE",
    },
    **{"Exercise": "European", "Ccy": "USD", "Notional": "14,700", "Amount": "631.5", "Strike % Spot": "98"},
    **{"Händler": "Meier", "Risk Bucket": "7", "Effective Date": "2025-01-14", "Strike Date": "2024-12-02"},
    **{"Strike Vol": "21.5", "Vega Notional": "5,500", "Hedge Index": "NDX", "Level": "2", "Weight": "4.5%"},
    **{"CostBasisMoney": "5100", "BP Effect": "$4900", "% OTM": "2%", "VaR 99": "4100", "DailyPnL": "4800"},
    **{"Cost Centre": "4100", "Marktwert": "5100", "Exercise Date": "2026-01-10", "Status": "Live"},
    **{"Underlying Exchange": "NYSE American", "Ausübung": "Europäisch"},
    **{"Highest": "5120", "Lowest": "190", "Frequency": "Monthly", "Monitoring": "Daily", "Accrued": "12.5"},
    **{"Margin Style": "Equity", "Strike Type": "Fixed", "Hedge Frequency": "Daily", "52W High": "5300"},
    **{"Realized Vol 30D": "14.2", "Exercise Time": "16:00", "Observation Date": "2026-01-10", "OTC": "Y"},
    **{"Haircut": "15%", "Ex-Div Date": "2025-02-14", "Roll Date": "2025-12-01", "Avg Fill": "210"},
}


def test_labels_pass_one_at_a_time_and_together():
    expected = [as_row(jv.European(4900.0, 1.0, is_call=False), 3)]
    together = LABELS | {"Frequency": "", "Monitoring": ""}  # which with a start would make a schedule
    for extra in [*({name: cell} for name, cell in LABELS.items()), together]:
        book = book_of(PUT | extra, underlying="SPX")
        assert (book.failures, by_row(book)) == ([], expected), extra
    assert any("'Comment' speaks of an exotic term" in note for note in book.notes)


def test_a_column_of_another_product_labels_a_plain_row():
    lookback = PUT | {"Product": "Lookback", "Running Min": "4800", "Start Date": "2025-01-02"}
    book = book_of(lookback, PUT | {"Running Min": "4800"})
    assert book.failures == [] and as_row(jv.European(4900.0, 1.0, is_call=False), 3) in by_row(book)
    assert any("'Running Min' is not read" in note and "line 3" in note for note in book.notes)


@pytest.mark.parametrize(
    "row",
    [
        PUT | {"Product": "Digital", "Monitoring": "Continuous"},
        PUT | {"Product": "Forward", "Call/Put": "", "Frequency": "Monthly"},
        PUT | {"Product": "Lookback", "Valuation Frequency": "Weekly"},
        PUT | {"Start Date": "2025-01-10", "Frequency": "Monthly"},
        SWAP | {"RV 30D": "14"},
    ],
)
def test_what_labels_a_plain_option_may_be_a_term_of_another_contract(row):
    [(_, reason)] = book_of(row).failures
    assert reason.endswith(f"--ignore-columns '{[*row][-1]}'")


def test_numbers_that_only_fall_near_the_strike_by_chance_are_labels():
    generator = np.random.default_rng(0)
    frame = pd.DataFrame([PUT] * 200).assign(n=np.arange(4800, 5000), x=generator.integers(1, 10**5, 200))
    assert read(frame, INDEX).failures == []
    assert len(read(frame.assign(x=generator.uniform(3000, 4500, 200)), INDEX).failures) == 200


def test_a_number_that_few_rows_have_may_be_a_term():
    assert [line for line, _ in book_of(PUT, PUT | {"Hebel": "3"}, PUT).failures] == [3]


def test_a_column_with_no_name_goes_by_its_place():
    text = "strike,,expiry\n4900,4100,1"
    assert read(text, INDEX).failures[0].reason.endswith("--ignore-columns '#2'")
    assert read(text, INDEX, ignore_columns="#2").failures == []


def test_a_column_to_ignore_must_be_there_and_is_not_read():
    with pytest.raises(ValueError, match="--ignore-columns names 'KO'"):
        book_of(PUT, ignore_columns="KO")
    book = book_of(PUT | {"Barrier": "1", "a, b": "DO"}, ignore_columns=["quantity,Barrier", "a, b"])
    assert by_row(book) == [as_row(jv.European(4900.0, 1.0, is_call=False))]


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("Trade Date", "2024-12-10"),
        ("Deal Dt", "20250109"),
        ("TD", "20250109"),
        ("Inception", "45600"),
        ("Abschluss", "10.12.2024"),
        ("Start Date", "2025-01-09"),
        ("Start Date", "last month"),
        ("Realised Vol", "18.2"),
    ],
)
def test_a_running_swap_is_refused_and_a_new_one_is_not(name, cell):
    today = "" if "Vol" in name else "2025-01-10"
    book = book_of(SWAP | {name: cell}, SWAP | {name: today, "Frequency": "Daily"})
    assert [line for line, _ in book.failures] == [2]
    assert by_row(book) == [as_row(jv.VarianceSwap(0.04, 1.0), 1000)]


def test_a_cliquet_runs_from_its_first_reset():
    cliquet = {"Product": "Cliquet", "Trade Date": "2024-12-10", "Frequency": "Annual"}
    book = book_of(cliquet | {"Resets": "0;1;2"}, cliquet | {"Resets": "1;2"})
    assert [line for line, _ in book.failures] == [2]


@pytest.mark.parametrize(
    "name", ["Underlying", "Ticker", "BBG Ticker", "Index", "RIC", "Basiswert", "Name", "Instrument", "zz"]
)
def test_another_underlying_is_found_under_any_name(name):
    same = ["SPX", "SPXW", "^SPX", "SPX Index", ".SPX", "S&P 500", "SPX 01/10/26 P4900"]
    others = ["NDX", "SPY", "XSP", "SX5E Index", "AAPL US Equity", "NDX Jan26 P"]
    book = book_of(*(PUT | {name: cell} for cell in same + others), underlying="SPX")
    assert [line - 2 for line, _ in book.failures] == list(range(len(same), len(same + others)))
    assert "no asset 'NDX', only SPX" in book.failures[0].reason
    assert len(book_of(PUT | {name: "NDX"}, underlying="SPX").failures) == 1


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("Description", "Nasdaq 100 put"),
        ("Description", "ACME 10JAN26 4900 P"),
        ("Class", "RUT"),
        ("Underlying ID", "NDX"),
        ("Risk Factor", "EQ.NDX.SPOT"),
        ("Underlying", "S&P 500 Equal Weight"),
        ("Underlying", "SPX Total Return"),
    ],
)
def test_another_underlying_in_other_words(name, cell):
    book = book_of(PUT | {name: "SPX"}, PUT | {name: cell}, underlying="SPX")
    assert [(line, "no asset" in reason) for line, reason in book.failures] == [(3, True)]


def test_a_rows_own_spot_gives_away_another_underlying():
    book = book_of(PUT | {"Spot": "4700"}, PUT | {"Strike": "21000", "Spot": "21500"})
    assert [(line, "another underlying" in reason) for line, reason in book.failures] == [(3, True)]


def test_letters_that_may_be_sides():
    rows = PUT | {"zz": "B"}, PUT | {"zz": "S"}
    assert all("--columns side='zz'" in reason for _, reason in book_of(*rows).failures[:2])
    assert len(book_of(*rows).failures) == 2
    assert book_of(*rows, columns="side=zz").quantity.tolist() == [3, -3]


@pytest.mark.parametrize(
    "text",
    [
        "K/V;Typ;Basispreis;Verfall;Anzahl\nVerkauf;Put;4.900,0;2026-01-10;3",
        "Sens;Type;Prix d'exercice;Échéance;Quantité\nVente;Put;4900;2026-01-10;3",
    ],
)
def test_german_and_french_books(text):
    assert by_row(read(text, INDEX)) == [as_row(jv.European(4900.0, 1.0, is_call=False), -3)]


def test_a_symbol_is_checked_beside_a_column_of_underlyings():
    rows = [{"Underlying": "SPX", "Symbol": f"{root}260116P04900000"} for root in ("SPXW", "XSP")]
    assert [line for line, _ in book_of(*rows, underlying="SPX").failures] == [3]


def test_an_unknown_name_is_settled_by_the_flag():
    rows = PUT | {"Underlying": "Acme Corp"}, PUT | {"Underlying": "ACME"}
    assert "--assets" in book_of(*rows, underlying="ACME").failures[0].reason
    assert book_of(*rows, underlying="ACME", assets=["Acme Corp"]).failures == []


@pytest.mark.parametrize("name", ["Ccy", "Currency", "Settlement Currency", "Währung", "Pays in"])
@pytest.mark.parametrize("known", [{"underlying": "SPX"}, {"currency": "usd"}])
def test_a_quanto_is_refused(name, known):
    book = book_of(PUT | {name: "USD"}, PUT | {name: "EUR"}, PUT, **known)
    assert [(line, "quanto" in reason) for line, reason in book.failures] == [(3, True)]


def test_currencies_need_the_models_own():
    rows = PUT | {"Ccy": "USD"}, PUT | {"Ccy": "EUR"}
    with pytest.raises(ValueError, match="'EUR', 'USD': say which the model is in with --currency"):
        book_of(*rows)
    assert len(book_of(*(row | {"Underlying": "SPX"} for row in rows)).failures) == 1
    assert book_of(*rows, underlying="EURUSD").failures == []
    assert len(book_of(PUT | {"Ccy": "JPY"}, underlying="EURUSD").failures) == 1
