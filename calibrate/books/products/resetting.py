"""Cliquets and forward starts. The start date is their first reset."""

import numpy as np

import jaxvol as jv
from calibrate.books.dates import A_DAY, PAYING
from calibrate.books.features import NONE
from calibrate.books.products.dates import AT_CLOSES, check_count, dates_left, listed_dates, periodic_dates
from calibrate.books.products.levels import stated_initial
from calibrate.books.schedules import Period
from calibrate.books.strikes import PERCENT
from calibrate.books.terms import LIMITS
from calibrate.books.trade import Held, RowError, Trade

_NO_LIMIT = 99  # as desks write for none


def read_forward_start(trade: Trade) -> Held:
    """Once its strike is set it is a European option."""
    trade.wording(NONE)
    reset, price = trade.term("reset"), trade.price("last_fixing")
    arguments = trade.arguments("strike", "maturity", "is_call")
    if trade.is_later(reset) and price > 0:
        raise RowError("the row has a last fixing, and its reset is still to come")
    if reset <= 0:
        if np.isnan(price):  # today, a reference price only says where the spot was when it was quoted
            price = np.append(stated_initial(trade), np.nan)[0] if reset < 0 else trade.price("initial")
        times = np.array([trade.start_among("reset")])
        if np.isnan(price):
            price = trade.history.prices(times, trade.assets).item()
        if np.isnan(price) and reset < 0:
            what = trade.history.missing(reset, trade.assets)
            raise RowError(f"reset is in the past, so the row needs {what}")
    if np.isnan(price):
        return Held(jv.ForwardStart, arguments | trade.arguments("reset", "in_shares"))
    scale, strike = 1.0 if trade.term("in_shares") == 1 else 1 / price, trade.strike * price
    return Held(jv.European, arguments | {"strike": strike}, scale, f"struck at {strike:.8g}")


def read_cliquet(trade: Trade) -> Held:
    period = trade.wording(AT_CLOSES, "frequency")[1]
    accrued, last = _accrued(trade), trade.price("last_fixing")
    if len(times := _dates(trade, period, last > 0)) < 2:
        raise RowError("resets must hold at least a start and an end")
    check_count(trade, len(times) - 1, len(times))
    limits = {name: trade.term(name) for name in LIMITS if np.isfinite(trade.term(name))}
    floor, cap, low, high = (limits.get(name, np.inf * (-1) ** ("floor" in name)) for name in LIMITS)

    if times[0] < 0 or period:
        _check_limits(trade, limits)

    count = trade.past_count(times)
    if last > 0 and trade.is_later(times[0]):
        raise RowError("the row has a last fixing, and its first reset is still to come")
    if last > 0:  # the row's word is that of the close, so today's reset is in it
        count = max(int(np.count_nonzero(times <= 0)), 1)
    closes = trade.history.prices(times[:count], trade.assets)[:, 0] if count else times[:0]
    if count and (initial := stated_initial(trade)).size:
        closes[0] = initial[0]
    if last > 0:
        closes[-1] = last
    needed = closes if np.isnan(accrued) else closes[-1:]
    if np.isnan(needed).any():
        raise trade.lacks(
            times[count - len(needed) : count][np.isnan(needed)][0], "its accrued and last fixing"
        )
    if np.isnan(accrued):
        accrued = np.clip(closes[1:] / closes[:-1] - 1, floor, cap).sum()

    state = f"accrued {accrued:.4%}, last fixed at {closes[-1]:.8g}" if count else ""
    if count == len(times):
        return Held.settled(np.clip(accrued, low, high), 0.0, state)
    arguments = {"resets": times, "accrued": accrued, "asset": trade.assets[0]}
    if count:
        arguments |= {"resets": np.append(min(times[count - 1], 0), times[count:]), "last_fixing": closes[-1]}
    return Held(jv.Cliquet, arguments | limits | {"local_floor": floor, "local_cap": cap}, state=state)


def _check_limits(trade: Trade, limits: dict[str, float]) -> None:
    """A row in a desk's words may have its limits in percent too."""
    sheet = trade.known.sheet
    for name, limit in limits.items():
        has_sign = "%" in str(sheet.table.cells.iat[trade.row, sheet.found[name][0]])
        if (1 if "local" in name else 2) <= abs(limit) < _NO_LIMIT and limit != -1 and not has_sign:
            raise RowError(f"a {name} of {limit:g} could be a decimal or a percentage: write a % sign")


def _accrued(trade: Trade) -> float:
    if (cell := trade.cell("accrued")) is None:
        return np.nan
    [number, *more] = cell.numbers
    is_plain = "%" not in cell.text
    if (
        more
        or not np.isfinite(number)
        or (is_plain and number and (abs(number) >= 1 or PERCENT.search(cell.header)))
    ):
        raise RowError(f"{cell} must be a sum of returns, as 0.05 or 5%")
    # Desks fill in 0 where they do not track it.
    return np.nan if not number and trade.history.fixings is not None else float(number)


def _dates(trade: Trade, period: Period | None, has_last: bool) -> np.ndarray:
    if (listed := listed_dates(trade)).size:
        start = trade.start_among("reset", "start")
        trade.blotter.is_new[trade.row] = listed[0] == 0 and np.isnan(start) and not has_last
        if trade.blotter.is_new[trade.row] and trade.term("trade_date") < -PAYING / 2:
            raise RowError("the trade is running, and its resets must hold those that have passed")
        periods = (listed[0] - start) / np.diff(listed).max()  # by which the start is ahead of the list
        is_ahead = 0.5 < periods <= 1.5
        if start < 0 and (listed[0] == 0 or not (is_ahead or listed[0] - start <= PAYING)):
            raise RowError("the trade is running, and its resets must hold those that have passed")
        if is_ahead:
            trade.note("A cliquet's start date is its first reset")
        elif listed[0] - trade.term("trade_date") > PAYING:
            trade.note("A cliquet's first period starts at the first of its resets, not at its trade date")
        return np.append(start, listed) if is_ahead else listed
    start, first = trade.struck, trade.start_among("first_fixing")
    if np.isnan(start) and np.isnan(first) and has_last:
        if trade.cell("accrued") is None:
            raise trade.needs("accrued")
        return np.append(0.0, dates_left(trade, period))
    if np.isnan(first) or first < start + A_DAY:
        return periodic_dates(trade, start if np.isnan(first) else first, period)
    stated = trade.start_among("reset", "start")
    return np.append([stated] * (not np.isnan(stated)), periodic_dates(trade, first, period))
