"""The values of running trades and of hedges, through the book."""

import numpy as np
import pandas as pd
import pytest

import jaxvol as jv
from calibrate import price_book
from calibrate.report import render_book
from tests.books.test_fixings import CLOSES, DAYS, MARKET, NOW, TABLE
from tests.books.test_pricing import textbook
from tests.books.test_products import ASIAN, CLIQUET, DAY, DOWN_IN, LOOKBACK, PHOENIX, RETURNS, RUNNING, SWAP

SPOT, RATE, DIVIDEND = 5000.0, 0.04, 0.01
OBSERVED = PHOENIX | {"Observation Dates": ";".join([DAYS[2], DAYS[4], "2025-02-21"])}
# Each has a fixing on the last of the days, and pays this on it.
TRADES = [
    (ASIAN | {"Strike": 5100}, 0),
    (LOOKBACK | {"Expiry": "2025-02-04"}, 0),
    (CLIQUET | RUNNING | {"Global Floor": "0%"}, 0),
    (
        DOWN_IN
        | RUNNING
        | {"Strike": 5200, "Barrier Type": "DO", "Monitoring": "Daily", "Expiry": "2025-02-04"},
        0,
    ),
    (SWAP, 0),
    (OBSERVED | {"Coupon Barrier": "102.1%"}, 0),
    (OBSERVED | {"Coupon Barrier": "101%"}, 2 * 0.04),
    (OBSERVED | {"Coupon Barrier": "101%", "Autocall Level": "102%"}, 1 + 2 * 0.04),
]
BOOK = pd.DataFrame([row | {"Notional": "", "Quantity": 1} for row, _ in TRADES])


def priced(book, vol=0.2, date=NOW, fixings=TABLE, **arguments):
    arguments["strike_unit"] = "variance"
    found = price_book(
        jv.BlackScholes(vol), book, MARKET, date=date, fixings=fixings, paths=4096, **arguments
    )
    assert found.failures == []
    return found


def forward(days):
    return SPOT * np.exp((RATE - DIVIDEND) * days * DAY)


@pytest.mark.parametrize("vol", [1e-6, 0.2])
def test_a_value_is_continuous_across_a_fixing_less_what_it_pays(vol):
    before, after = (priced(BOOK, vol, f"{DAYS[4]} {time}").table for time in ("15:59:59", "16:00:00"))
    # What falls due on the valuation date is in the value until the day is over.
    later = priced(BOOK, vol, "2025-01-23 00:00:01").table
    noise = 4 * (before["error"] + after["error"]) + 1e-5 * after["price"].abs()
    assert (before["state"] != after["state"]).sum() >= 4
    assert (abs(before["price"] - after["price"]) <= noise).all()
    if vol < 0.1:  # or else eight hours take time value
        np.testing.assert_allclose(later["price"] + [paid for _, paid in TRADES], after["price"], 2e-3)


@pytest.mark.sweep
def test_the_other_running_products_are_continuous_too():
    rows = [
        {"Product": "Forward start", "Strike": 1, "Reset": DAYS[4], "Expiry": "2025-02-21"},
        SWAP | {"Product": "Vol swap", "Strike": 0.2},
        SWAP | {"Product": "Variance call"},
        CLIQUET | RUNNING,
        DOWN_IN | RUNNING | {"Barrier": 4750},
        LOOKBACK | {"Monitoring": "Continuous"},
    ]
    before, after = (
        priced(pd.DataFrame(rows), date=f"{DAYS[4]} {time}") for time in ("15:59:59", "16:00:00")
    )
    np.testing.assert_allclose(before.table["price"], after.table["price"], 1e-3)


def test_with_no_vol_each_trade_pays_what_its_past_and_the_forwards_give():
    growth = forward(1) / SPOT - 1
    expected = {
        0: (7, 5100 - (CLOSES[0] + SPOT + forward(7)) / 3),
        1: (13, max(CLOSES) - forward(13)),
        2: (2, 0.03 - 0.02 + 0.03 + (SPOT / 4950 - 1) + 2 * growth),
        3: (13, 5200 - forward(13)),
        4: (30, RETURNS @ RETURNS / (37 * DAY) - 0.04),
        5: (30, 1 + 3 * 0.04),
        7: (0, 1 + 2 * 0.04),
    }
    values = [np.exp(-RATE * days * DAY) * paid for days, paid in expected.values()]
    np.testing.assert_allclose(priced(BOOK, 1e-6).table["price"][list(expected)], values, 1e-5)


def test_the_ladder_moves_the_spot_and_not_the_past():
    row = {"Product": "Forward start", "Strike": 1, "Reset": DAYS[0], "Expiry": "2026-01-22"}
    touched = DOWN_IN | RUNNING | {"Barrier": 4900, "Expiry": "2026-01-22"}
    ladder = priced(pd.DataFrame([row, touched]), spot_moves=0.1, vol_moves=[]).ladder
    market = {"spot": 1.1 * SPOT, "rate": RATE, "dividend": DIVIDEND}
    expected = textbook(CLOSES[0], 1, 1, **market) / CLOSES[0] + textbook(5000, 1, -1, **market)
    assert ladder.loc[0.1, 0] == pytest.approx(expected)


def test_hedges_and_rebates():
    rows = [{"Product": name, "Strike": 4900, "Expiry": "2026-01-22"} for name in ("Forward", "Future")]
    rows += [{"Product": "Futures", "Expiry": "2026-01-22"}, {"Product": "Equity"}]
    rows += [
        DOWN_IN | RUNNING | {"Barrier Type": "DO", "Barrier": 4900, "Rebate": 10, "Expiry": "2026-01-22"}
    ]
    found, level, discount = priced(pd.DataFrame(rows), greeks=True), forward(365), np.exp(-RATE)
    delta = [discount * level / SPOT, level / SPOT, level / SPOT, 1, 0]
    expected = {
        "price": [discount * (level - 4900), level - 4900, 0, SPOT, 10 * discount],
        "theta": [
            discount * (DIVIDEND * level - RATE * 4900),
            *[(DIVIDEND - RATE) * level] * 2,
            0,
            10 * RATE * discount,
        ],
        "rho": [discount * 4900, level, level, 0, -10 * discount],
        "cash_delta_1pct": np.multiply(delta, SPOT / 100),
        **dict.fromkeys(("delta", "black_delta", "min_variance_delta"), delta),
        **dict.fromkeys(("gamma", "vega", "black_vega"), 0),
    }
    for name, column in expected.items():
        np.testing.assert_allclose(found.table[name], column, 1e-9, 1e-9, err_msg=name)
    assert found.buckets["contract"]["rows"].to_dict() == {
        "Forward": 1,
        "Future": 2,
        "Settled": 1,
        "Stock": 1,
    }
    assert "<td>knocked out on 2025-01-17</td>" in render_book(found)
    assert priced(found.table).totals["value"] == found.totals["value"]  # our `state` passes for no term
