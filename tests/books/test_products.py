"""Contracts on a path and running trades, from a desk's words to contracts that are worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import jaxvol as jv
from calibrate.books.holdings import Settled
from tests.books.test_fixings import CLOSES, DAYS, TABLE, read

DAY = 1 / 365
RETURNS = np.diff(np.log(CLOSES))
PUT = {"Product": "Barrier", "Call/Put": "Put", "Strike": 5000, "Expiry": "2025-01-27", "Barrier": 4000}
DOWN_IN = PUT | {"Barrier Type": "DI"}
RUNNING = {"Start Date": DAYS[0]}
ASIAN = {"Product": "Asian put", "Strike": 5000, "Expiry": "2025-01-29", "Frequency": "Weekly"} | RUNNING
LOOKBACK = {"Product": "Lookback put", "Expiry": "2025-01-24", "Monitoring": "Daily close"} | RUNNING
CLIQUET = {"Product": "Cliquet", "Expiry": "2025-01-24", "Frequency": "Daily", "Floor": "-2%", "Cap": "3%"}
SWAP = {"Product": "Variance swap", "Strike": 0.04, "Expiry": "2025-02-21"} | RUNNING
NOTE = {"Product": "Autocall", "Expiry": "2026-01-15", "Frequency": "6M", "Notional": 1000} | RUNNING
NOTE |= {"Autocall Level": "100%", "Coupon": "4%", "Barrier": "60%"}
PHOENIX = NOTE | {"Expiry": "", "Frequency": "", "Observation Dates": ";".join([*DAYS[2:4], "2025-02-21"])}
PHOENIX |= {"Product": "Phoenix", "Autocall Level": "110%", "Coupon Barrier": "102%", "Memory": "Y"}
COIN = {"underlying": "BTC", "fixings": None, "strike_unit": "variance"}


def only(*rows, **arguments):
    book = read(*rows, **arguments)
    assert book.failures == []
    [(contract, quantity)] = book.positions
    return contract.map_fields(lambda _, field: field[0]), quantity[0], (book.states or [""])[0]


def check(row, expected, quantity=1, state=None, **arguments):
    contract, held, said = only(row, **arguments)
    assert (type(contract), contract.domains().keys()) == (type(expected), expected.domains().keys())
    for name in expected.domains():
        np.testing.assert_allclose(
            getattr(contract, name), getattr(expected, name), 1e-12, 1e-12, err_msg=name
        )
    for name in ("kind", "geometric"):
        assert getattr(contract, name, None) == getattr(expected, name, None)
    assert held == pytest.approx(quantity) and state in (None, said)


def barrier(kind="down-and-in", level=4000.0, **terms):
    return jv.Barrier(5000.0, 5 * DAY, level, kind, **{"is_call": False} | terms)


def note(**terms):
    usual = {
        "initial": CLOSES[0],
        "trigger": [1, 1],
        "coupon_trigger": [1, 1],
        "coupon": 0.04,
        "knock_in": 0.6,
    }
    return jv.Autocallable(**usual | {"fixings": DAY * np.array([174, 358])} | terms)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ({"Barrier Type": "Down-and-In"}, barrier()),
        ({"kind": "down-and-out"}, barrier("down-and-out")),
        ({"Product": "Vanilla", "Barrier Type": "Down & Out"}, barrier("down-and-out")),
        ({"Product": "PDI", "Call/Put": ""}, barrier()),
        ({"Product": "UOC", "Call/Put": "", "Barrier": 6000}, barrier("up-and-out", 6000, is_call=True)),
        ({"Product": "Knock-in option"}, barrier()),
        ({"Product": "RKO"}, barrier("down-and-out")),
        ({"Direction": "Down", "In/Out": "In", "Barrier Style": "American"}, barrier()),
        ({"Barrier": "", "KO Level": "6,000", "KI Level": 0}, barrier("up-and-out", 6000)),
        ({"Barrier Type": "KI", "Barrier": "80%", "Initial Level": 4500}, barrier(level=3600)),
        ({"Barrier Type": "D/I", "Barrier": "", "Barrier (%)": 80} | RUNNING, barrier(level=0.8 * CLOSES[0])),
        (
            {"Barrier Type": "DO", "Rebate": 12, "Monitoring": "Continuous"},
            barrier("down-and-out", rebate=12),
        ),
        ({"Barrier Type": "DI", "Monitoring": "Daily"}, barrier(fixings=DAY * np.array([1, 2, 5]))),
        ({"Barrier Type": "DI", "Frequency": "D"} | RUNNING, barrier(fixings=DAY * np.array([1, 2, 5]))),
        ({"Barrier Type": "DI", "Barrier Observation": "European"}, barrier(fixings=[5 * DAY])),
        ({"Barrier Type": "DI", "fixings": "1D"}, barrier(fixings=[DAY, 5 * DAY])),
        ({"Barrier Type": "DI", "Monitoring": "D"}, barrier(fixings=DAY * np.array([1, 2, 5]))),
        ({"Product": "EKI"}, barrier(fixings=[5 * DAY])),
        ({"Barrier Type": "DI", "Description": "SPX down-and-in barrier put, KI 4000"}, barrier()),
    ],
)
def test_the_words_for_a_barrier(words, expected):
    check(PUT | words, expected)


def test_a_touched_knock_in_is_a_european_and_a_knock_out_its_rebate():
    row, european = DOWN_IN | RUNNING | {"Barrier": 4800.75}, jv.European(5000.0, 5 * DAY, False)
    check(row | {"Status": "Knocked in"}, european, state="knocked in on 2025-01-17", fixings=TABLE.drop(3))
    check(row | {"Barrier Type": "DO", "Rebate": 12}, Settled(0.0, 5 * DAY), 12, "knocked out on 2025-01-17")
    check(row | {"Barrier": 4800}, barrier(level=4800), state="not touched")
    check(row | {"Barrier": 5001}, european, state="knocked in at today's spot", fixings=None)
    check(row | {"Touched": "yes"}, european, fixings=None)
    check(row | {"Knocked In": "Y", "Knocked Out": "N"}, european, fixings=None)
    check(row | {"Barrier Status": "Not hit"}, barrier(level=4800.75), fixings=None)
    check(row | {"Low so far": 4810}, barrier(level=4800.75), fixings=None)


def test_a_percentage_is_of_the_trade_s_own_start_before_any_reference_for_the_book():
    row = DOWN_IN | {"Strike": "100%", "Barrier": "80%", "Touched": "no"}
    for start, known, level in (
        (DAYS[0], {"reference": 4500}, CLOSES[0]),
        (DAYS[0], {"reference": 4500, "fixings": None}, 4500),
        (DAYS[-1], {"fixings": None}, 5000),
    ):
        check(row | {"Start Date": start}, barrier(level=0.8 * level).replace(strike=level), **known)


def test_beside_a_strike_in_percent_a_plain_barrier_may_be_one_too():
    row = DOWN_IN | {"Strike": "100%", "Initial Level": 5000}
    for level in 80, 0.8, 4000:
        check(row | {"Barrier": level}, barrier())
    small = read(row | {"Initial Level": 120, "Barrier": 80}, market=jv.Market(110.0), fixings=None)
    assert "--strike-unit" in small.failures[0].reason
    assert "write a % sign" in read(row | {"Rebate": 0.02}).failures[0].reason


def test_highs_and_lows_count_after_the_first_day_if_the_price_is_watched_all_the_time():
    table, row = TABLE.assign(Low=[1, 5000, 4800, 4700, 4900]), DOWN_IN | RUNNING | {"Barrier": 4750}
    assert only(row, fixings=table)[2] == "knocked in on 2025-01-21"
    assert only(row | {"Monitoring": "Close"}, fixings=table)[2] == "not touched"
    assert ["closes only" in " ".join(read(row, fixings=own).notes) for own in (table, TABLE)] == [
        False,
        True,
    ]


def test_rows_that_are_watched_on_nearly_as_many_dates_share_an_array():
    rows = [DOWN_IN | {"Monitoring": "Daily", "Expiry": f"2025-06-{day}"} for day in (16, 17, 18, 20)]
    [(contract, _)] = read(*rows).positions
    assert [len(set(own)) for own in contract.fixings.tolist()] == [100, 101, 102, 103]
    assert contract.is_valid().all()


def test_asians():
    running = jv.Asian(5000.0, [7 * DAY], False, past=[CLOSES[0], CLOSES[-1]])
    check(ASIAN, running, state="2 of 3 fixed, at a mean of 4950.25")
    check(ASIAN | {"Product": "Put", "Frequency": "", "Averaging": "Weekly"}, running)
    check(ASIAN | {"Past Fixings": "4900.5;5000"}, running, fixings=None)
    check(ASIAN | {"Average so far": 4950}, running.replace(past=[4950, 4950]), fixings=None)
    check(ASIAN | {"Start Date": "", "Trade Date": DAYS[0]}, running.replace(past=CLOSES[-1:]))
    check(ASIAN | {"Number of Fixings": 2}, running.replace(past=CLOSES[-1:]))
    check(ASIAN | {"Frequency": "", "Fixings": 3}, running)
    later = jv.Asian(5000.0, DAY * np.array([1, 2]), False, geometric=True)
    words = {
        "Start Date": "2025-01-23",
        "Expiry": "2025-01-24",
        "Frequency": "1BD",
        "Average Type": "Geometric",
    }
    check(ASIAN | words, later)
    check(ASIAN | {"Expiry": DAYS[-1]}, Settled(0.0, 0.0), 5000 - 4950.25)
    undated = {"Product": "Average price call", "Strike": 5000, "Expiry": "1Y", "Frequency": "quarterly"}
    check(undated, jv.Asian(5000.0, [0.25, 0.5, 0.75, 1]), date=None, fixings=None)


def test_lookbacks():
    left = DAY * np.array([1, 2])
    floating = jv.Lookback(2 * DAY, False, fixings=left, extreme=max(CLOSES))
    check(LOOKBACK | {"Strike": "Floating"}, floating, state="highest so far 5100.25")
    check(
        LOOKBACK | {"Strike": "100%", "Strike Type": "Fixed"},
        floating.replace(strike=CLOSES[0], extreme=min(CLOSES)),
    )
    row = LOOKBACK | {"Monitoring": "", "Running Max": 5300, "Running Min": 4000}
    check(row, jv.Lookback(2 * DAY, False, extreme=5300.0), fixings=None)
    check(LOOKBACK | {"Initial Level": 5200}, floating.replace(extreme=5200.0))
    assert only(LOOKBACK | {"Start Date": "2025-01-23"})[0].extreme < 50  # today's spot is no fixing


def test_cliquets_and_forward_starts():
    accrued = 0.03 - 0.02 + 0.03 + (5000 / 4950 - 1)
    running = jv.Cliquet(DAY * np.arange(3), -0.02, 0.03, accrued=accrued, last_fixing=5000.0)
    check(CLIQUET | RUNNING, running)
    check(CLIQUET | RUNNING | {"Accrued": accrued, "Last Fixing": 5000}, running, fixings=None)
    row = CLIQUET | {"Frequency": "", "Resets": "2025-01-15;2025-01-18;2025-01-24"}  # the 18th is a Saturday
    check(row, jv.Cliquet([-DAY, 2 * DAY], -0.02, 0.03, accrued=4950 / 4900.5 - 1, last_fixing=4950.0))
    row |= {"Resets": "2025-01-21;2025-01-27", "Expiry": ""} | RUNNING
    assert only(row)[0].accrued == pytest.approx(4950 / 4900.5 - 1)  # the start is a reset, listed or not
    row = CLIQUET | {"Frequency": "", "Resets": f"{DAYS[4]};2025-01-24", "Trade Date": DAYS[2]}
    check(row, jv.Cliquet([0, 2 * DAY], -0.02, 0.03), fixings=None)
    row = {"Product": "Forward start", "Strike": 1.1, "Reset": DAYS[1], "Expiry": "2025-01-24"}
    check(row, jv.European(1.1 * CLOSES[1], 2 * DAY), 1 / CLOSES[1])
    check(row | {"Reset": 0, "Ref Spot": 4990}, jv.ForwardStart(1.1, 0.0, 2 * DAY), fixings=None)
    check(row | {"In Shares": "yes", "Initial Level": 4000}, jv.European(4400.0, 2 * DAY), fixings=None)


def test_variance_so_far():
    swap = jv.VarianceSwap(0.04, 30 * DAY, elapsed=7 * DAY, realised=RETURNS @ RETURNS / (7 * DAY))
    check(SWAP, swap)
    check(SWAP, swap, fixings=TABLE[:-1])  # the last return ends at the spot
    check(SWAP | {"Start Date": "", "Trade Date": DAYS[0], "Frequency": "Daily"}, swap)
    for given in {"Realised Vol": 18}, {"Realized Vol (%)": "18%"}, {"Realised Variance": 324}:
        check(SWAP | given, swap.replace(realised=0.0324), fixings=None)
    check(SWAP | {"Start Date": "", "elapsed": 7 * DAY, "realised": 0.03}, swap.replace(realised=0.03))
    scale = 252 / 25 * 37 * DAY  # for 25 returns in 37 days
    check(SWAP | {"Annualisation Factor": 252}, swap.replace(strike=0.04 / scale), scale)
    stated = swap.replace(strike=0.04 / scale, realised=0.18**2 * (4 / 252) / (7 * DAY))
    check(SWAP | {"Annualisation Factor": 252, "Realised Vol": 18}, stated, scale)
    check(SWAP | {"Strike": 0.81, "Realised Vol": 1.6}, swap.replace(strike=0.81, realised=2.56), **COIN)
    returns = np.diff(np.log([4800, *CLOSES[1:]]))
    check(SWAP | {"Initial Level": 4800}, swap.replace(realised=returns @ returns / (7 * DAY)))
    gain = (RETURNS @ RETURNS / (7 * DAY)) ** 0.5 - 0.2
    check(SWAP | {"Product": "Vol swap", "Strike": 0.2, "Expiry": DAYS[-1]}, Settled(0.0, 0.0), gain)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ({}, note()),
        ({"Strike": "100%", "Barrier Type": "European KI", "Memory": "No"}, note()),
        ({"Autocall Level": 100, "Barrier": 60, "Coupon": 4}, note()),
        ({"Autocall Level": 1, "Barrier": 0.6, "Coupon": 0.04, "Strike": CLOSES[0]}, note()),
        ({"Autocall Level": 4000, "Barrier": 2400, "Initial Level": 4000}, note(initial=4000)),
        ({"Coupon": "", "Coupon (% p.a.)": 8}, note()),
        ({"Coupon": "8% p.a."}, note()),
        (
            {"Autocall Level": "100% / 95%", "Coupon Barrier": "70%"},
            note(trigger=[1, 0.95], coupon_trigger=[0.7] * 2),
        ),
        ({"Coupon p.a.": "8%"}, note()),
        ({"Product": "Athena"}, note(memory=True)),
        ({"Coupon Type": "With memory"}, note(memory=True)),
        ({"First Call Date": "2025-07-25"}, note()),  # the first fixing's payment
        (
            {"Start Date": "", "Observation Dates": f"{DAYS[-1]};2025-07-15;2026-01-15"},
            note(initial=5000),
        ),
        ({"First Call Date": "2026-01-15"}, note(trigger=[np.inf, 1], coupon_trigger=[np.inf, 1])),
        ({"Start Date": "2025-01-22", "Strike Date": DAYS[0]}, note()),
        ({"Expiry": "2026-01-22", "Final Valuation Date": "2026-01-15"}, note()),
        ({"Expiry": "", "Redemption Date": "2026-01-22", "Final Fixing Date": "2026-01-15"}, note()),
        ({"Start Date": "", "Initial Level": 4000}, note(initial=4000)),
        ({"Notional": "", "Quantity": 10, "Denomination": 100}, note()),
        ({"Product": "", "Structure": "Autocallable note"}, note()),
    ],
)
def test_the_words_for_an_autocallable(words, expected):
    check(NOTE | words, expected, 1000)


def test_an_autocallable_misses_coupons_and_is_called():
    left = note(fixings=[30 * DAY], trigger=[1.1], coupon_trigger=[1.02], memory=True, missed=2)
    check(PHOENIX, left, 1000, "2 of 3 fixed, 2 unpaid")
    check(PHOENIX | {"Initial Level": CLOSES[0], "Missed Coupons": 2}, left, 1000, fixings=None)
    check(PHOENIX | {"Coupon Barrier": "100%"}, left.replace(coupon_trigger=[1.0], missed=0), 1000)
    called = PHOENIX | {"Autocall Level": "110%;101%;90%", "Coupon Barrier": "100%"}
    check(called, Settled(0.0, 0.0), 0, "redeemed on 2025-01-21")
    check(called, Settled(0.0, 0.0), 1000 * (1 + 2 * 0.04), date=DAYS[3])  # what falls due today counts


def test_trades_on_several_assets():
    table = pd.DataFrame({"Date": DAYS, "AAA": CLOSES, "BBB": [50, 52, 40, 45, 50]})
    known = {"market": jv.Market([5000, 50]), "assets": ["AAA", "BBB"], "underlying": None, "fixings": table}
    row = PHOENIX | {"Product": "Worst-of phoenix note", "Underlying": "BBB/AAA", "Coupon Barrier": "95%"}
    terms = {"trigger": [1.1], "coupon_trigger": [0.95], "memory": True, "missed": 2, "assets": [1, 0]}
    check(row, note(fixings=[30 * DAY], initial=[50, CLOSES[0]], **terms), 1000, **known)
    assert only(NOTE | {"Basket": "BBB/AAA"}, **known)[0].assets.tolist() == [1, 0]
    apart = read(NOTE | {"Underlying": "AAA", "Underlying 2": "BBB"}, **known)
    assert "names AAA and BBB" in apart.failures[0].reason
    given = {"Initial Level 1": 40, "Initial Level 2": 4000}
    assert only(NOTE | given | {"Underlying": "BBB;AAA"}, **known)[0].initial.tolist() == [40, 4000]
    realised = RETURNS @ np.diff(np.log(table["BBB"])) / (7 * DAY)
    swap = jv.CovarianceSwap(0.04, 30 * DAY, elapsed=7 * DAY, realised=realised)
    check(SWAP | {"Product": "Covariance swap"}, swap, **known)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (PUT, "either knock-in or knock-out"),
        (DOWN_IN | {"Product": "Knock-out"}, "both 'in' and 'out'"),
        (DOWN_IN | {"KO Level": 6000}, "two barriers"),
        (PUT | {"Barrier Type": "Double knock-out"}, "is not known for Barrier"),
        (DOWN_IN | {"Product": "Digital"}, "Digital takes no barrier"),
        (PUT | {"Product": "Down-and-in digital", "Barrier": ""}, "not priced with 'down, in'"),
        (DOWN_IN | {"Product": "European barrier"}, "watched at expiry only"),
        (DOWN_IN | {"Barrier": 80}, "may be a share"),
        (DOWN_IN | {"Barrier": "80%"}, "to say of what"),
        (DOWN_IN | {"Rebate": 5, "Rebate Timing": "At hit"}, "--ignore-columns 'Rebate Timing'"),
        (DOWN_IN | {"Barrier Start": "2025-01-24"}, "from a later date"),
        (DOWN_IN | {"Barrier End": "2025-01-24"}, "--ignore-columns 'Barrier End'"),
        (DOWN_IN | {"Observation End": "2025-01-24"}, "--ignore-columns 'Observation End'"),
        (DOWN_IN | {"Strike Date": "2025-01-24", "Monitoring": "Daily"}, "set on a later date"),
        (DOWN_IN | {"Knocked Out": "Y"}, "contradicts the row's type"),
        (DOWN_IN | {"Underlying": "SPX & ACME"}, "several assets"),
        (DOWN_IN | {"Status": "Cancelled"}, "--ignore-columns 'Status'"),
        (DOWN_IN | {"Booked": DAYS[0]}, "--columns start='Booked'"),
        (DOWN_IN | RUNNING | {"Status": "Knocked in"}, "--ignore-columns 'Status'"),
        (DOWN_IN | RUNNING | {"Expiry": "1Y"}, "write the date"),
        (DOWN_IN | {"Start Date": "2025-01-14", "Strike": "95%"}, "on 2025-01-14"),
        (ASIAN | {"Product": "Average strike put"}, "is not one of the contracts"),
        (ASIAN | {"Strike Type": "Floating"}, "is not known for Asian"),
        (ASIAN | {"Averaging": "In"}, "is not known for Asian"),
        (ASIAN | {"Description": "geometric average"}, "--ignore-columns 'Description'"),
        (ASIAN | {"Expiry": "2025-01-31"}, "the stub is unknown"),
        (ASIAN | {"Frequency": "bimonthly"}, "is not known for Asian"),
        (ASIAN | {"Number of Fixings": 12}, "its dates give 3"),
        (ASIAN | {"Past Fixings": "4900;4900;4900"}, "each of the 2 fixings"),
        (ASIAN | {"Expiry": "2025-01-21"}, "maturity is in the past"),
        (LOOKBACK | {"Strike": 5000, "Strike Type": "Floating"}, "none if it is floating"),
        (CLIQUET | RUNNING | {"Cap": 3}, "write a % sign"),
        (CLIQUET | RUNNING | {"Last Reset Date": DAYS[3], "Expiry": "2025-03-21"}, "--ignore-columns"),
        (
            CLIQUET
            | {"Start Date": "2024-12-16", "Frequency": "", "Expiry": "", "Resets": f"{DAYS[0]};2025-07-15"},
            "must hold those that have passed",
        ),
        (SWAP | {"Frequency": "Weekly"}, "observed daily"),
        (SWAP | {"Realised": 0.18}, "a vol or a variance"),
        (NOTE | {"Barrier Type": "American"}, "is not known for Autocallable"),
        (NOTE | {"KI Observation": "Daily"}, "watched at expiry"),
        (NOTE | {"Coupon Frequency": "Monthly"}, "two frequencies"),
        (NOTE | {"Coupon": "", "Coupon Rate": "8%"}, "annual_coupon='Coupon Rate'"),
        (NOTE | {"Coupon": "8% pa", "Frequency": "3M", "First Fixing": "2025-07-15"}, "equal periods"),
        (PHOENIX | {"Monitoring": "Daily"}, "watched at expiry"),
        (NOTE | {"Ref Spot": 5000}, "--columns initial=NAME"),
        (DOWN_IN | {"Expiry": "2026-01-22", "Fixing Dates": "2025-02-21;2025-03-21"}, "such a window"),
        (
            NOTE | {"Coupon": "9%", "Frequency": "Monthly"},
            "annual_coupon='Coupon'",
        ),
        (NOTE | {"Coupon p.a.": "9%"}, "contradict each other"),
        (NOTE | {"Coupon": "", "Coupon (%)": 0.25}, "write a % sign"),
        (NOTE | {"Called": "Yes"}, "says that it has ended"),
        (
            NOTE
            | {
                "Start Date": "",
                "Trade Date": DAYS[0],
                "Frequency": "",
                "Fixing Dates": f"{DAYS[3]};2026-01-15",
            },
            "give the start date",
        ),
        (NOTE | {"Coupon": 40}, "write a % sign"),
        (NOTE | {"Step Down": 0.05}, "--ignore-columns 'Step Down'"),
        (NOTE | {"Autocall Level": "100%;95%;90%"}, "each of the 2 fixings"),
        (NOTE | {"Product": "Phoenix"}, "needs a coupon barrier"),
        (NOTE | {"Product": "Worst-of autocall"}, "several assets"),
        (NOTE | {"Underlying": "SPX/ACME"}, "several assets"),
        (NOTE | {"Strike": "80%"}, "strike must be 100%"),
        (NOTE | {"Start Date": "2025-07-15"}, "set on a later date"),
        ({"Product": "Futures option", "Strike": 5000, "Expiry": 1}, "is not one of the contracts"),
        ({"Product": "Future", "Call/Put": "C", "Strike": 5000, "Expiry": 1}, "no call or put"),
        ({"Product": "Stock", "Strike": 4000}, "no strike or maturity"),
    ],
)
def test_what_is_not_known_is_refused(row, reason):
    [(_, found)] = read(row).failures
    assert reason in found


def test_a_level_near_the_price_may_be_a_share_or_a_price():
    row, known = NOTE | {"Initial Level": 120, "Barrier": 60}, {"market": jv.Market(110.0), "fixings": None}
    assert "--strike-unit" in read(row, **known).failures[0].reason
    assert [only(row, strike_unit=unit, **known)[0].knock_in for unit in ("price", "relative")] == [0.5, 0.6]


def test_a_trade_date_in_doubt_stops_only_the_row_that_needs_it():
    rows = SWAP | {"Start Date": "", "Trade Date": "01/02/2025"}, SWAP | {"Trade Date": "01/02/2025"}
    assert [(line, "--date-order" in why) for line, why in read(*rows).failures] == [(2, True)]


def test_labels_that_are_named_for_products_stay_labels():
    row = {"Type": "Call", "Strike": 5000, "Expiry": 1, "Strategy": "Autocall", "Underlying Type": "Stock"}
    for words in (
        {},
        {"Security Type": "ETF"},
        {"Type": "Stock option"},
        {"Realized": 120, "Realized Vol": 18},
    ):
        check(row | words, jv.European(5000.0, 1.0))


def test_any_cells_give_a_trade_or_a_reason():
    generator = np.random.default_rng(0)
    clean = pd.DataFrame([DOWN_IN | RUNNING, ASIAN, LOOKBACK, CLIQUET | RUNNING, SWAP, NOTE, PHOENIX] * 20)
    more = "Accrued,Last Fixing,Missed,Extreme,Past,Elapsed,Realised Vol,First Fixing,Initial,Observations"
    clean = clean.assign(Notional=1000, **dict.fromkeys(more.split(","), ""))
    junk = ["", "x", "0", "-1", "1", "5000", "1e999", "5%", "0;1", "/", "Daily", "1Y", "0001-01-01", "-0.01"]
    junk += [*DAYS, "2025-01-25", "Stock", "Future", "Asian", "Barrier", "Forward start"]
    for known in {}, {"fixings": None}, {"date": None}:
        cells = clean.to_numpy(object, copy=True)
        cells.flat[generator.integers(cells.size, size=300)] = generator.choice(junk, 300)
        book = read(*pd.DataFrame(cells, columns=clean.columns).to_dict("records"), **known)
        assert sum(len(batch.rows) for batch in book.batches) + len(book.failures) == len(clean)
        assert book.batches or known
