"""Barrier options. Once touched, a knock-in is a European option, and a knock-out its rebate."""

import re

import numpy as np

import jaxvol as jv
from calibrate.books.features import KNOCKS, NONE, WATCHING, Feature, features_in
from calibrate.books.products.dates import padded, watched_dates
from calibrate.books.products.extremes import past_prices, stated_extreme
from calibrate.books.products.levels import (
    check_struck,
    initial_prices,
    is_in_shares,
    level,
    reference,
    said_shares,
)
from calibrate.books.trade import Cell, Held, RowError, Trade

_WAYS = Feature.UP | Feature.DOWN
_ALLOWED = _WAYS | KNOCKS | WATCHING | Feature.REVERSE | Feature.EUROPEAN | Feature.FIXED
_TOUCHED = re.compile(r"(not |un)?(hit|touched|breached|triggered|knocked([- ]?(in|out))?)", re.IGNORECASE)
# What the name of the level's column says.
_LEVELS = {
    "barrier": NONE,
    "trigger": NONE,
    "knock_in": Feature.IN,
    "knock_out": Feature.OUT,
    "upper_barrier": Feature.UP,
    "lower_barrier": Feature.DOWN,
}


def read(trade: Trade) -> Held:
    features, period = trade.wording(_ALLOWED, "barrier_type", "frequency")
    if features & Feature.EUROPEAN and not (features & WATCHING or period):
        raise RowError("a European barrier may be watched at expiry only: say how in a column Monitoring")
    check_struck(trade)
    barrier, named = _level(trade)
    knocks_in, direction = _kind(trade, features | named, barrier)
    start = trade.first_watched
    times = watched_dates(trade, features, period, start)
    option, rebate = trade.arguments("strike", "maturity", "is_call"), _rebate(trade)

    when, state = _touch(trade, times, start, barrier, direction, knocks_in)
    if when is not None and knocks_in:
        return Held(jv.European, option, state=f"knocked in {when}".strip())
    if when is not None:
        return Held.settled(rebate, trade.maturity, f"knocked out {when}".strip())
    kind = f"{'up' if direction > 0 else 'down'}-and-{'in' if knocks_in else 'out'}"
    if times is not None:
        option["fixings"] = padded(times[trade.past_count(times) :], trade.maturity)
    return Held(jv.Barrier, option | {"barrier": barrier, "kind": kind, "rebate": rebate}, state=state)


def _level(trade: Trade) -> tuple[float, Feature]:
    cells = {meaning: cell for meaning in _LEVELS if (cell := trade.cell(meaning)) and not cell.is_neutral}
    levels = {level(trade, cell) for cell in cells.values()}
    if len(levels) > 1:
        raise RowError("the row has two barriers, and only one is priced")
    if not levels:
        raise trade.needs("barrier")
    return levels.pop(), Feature(sum({_LEVELS[meaning] for meaning in cells}))


def _kind(trade: Trade, features: Feature, barrier: float) -> tuple[bool, int]:
    if features & Feature.REVERSE:
        features |= Feature.UP if trade.is_call else Feature.DOWN
    if (features & KNOCKS) not in (Feature.IN, Feature.OUT):
        raise RowError("the row must say either knock-in or knock-out, as Down-and-Out does")
    if _WAYS in features:
        raise RowError("the row says both 'up' and 'down'")
    if features & _WAYS:
        return Feature.IN in features, 1 if Feature.UP in features else -1
    if barrier == (initial := initial_prices(trade)[0]):
        raise RowError("the row must say whether the barrier is up or down")
    trade.note("A barrier is up or down by where it lies from the initial level")
    return Feature.IN in features, 1 if barrier > initial else -1


def _rebate(trade: Trade) -> float:
    if (cell := trade.cell("rebate")) is None or cell.is_neutral:
        return 0.0
    trade.note("A rebate is for one unit, and is paid at the maturity")
    if "%" in cell.text:
        return cell.number * reference(trade, cell)
    if is_in_shares(trade):
        raise RowError(
            f"{cell} could be an amount or a percentage: write a % sign, or add --strike-unit price"
        )
    if said_shares(cell) is not None or cell.number > trade.spot:
        raise RowError(f"{cell} must be an amount for one unit, or have a % sign")
    return cell.number


def _says_touched(cell: Cell, knocks_in: bool) -> bool:
    said = _TOUCHED.fullmatch(cell.text)
    is_touched = not said[1] if said else cell.flag
    if is_touched and features_in(f"{cell.header} {cell.text}")[0] & (
        Feature.OUT if knocks_in else Feature.IN
    ):
        raise RowError(f"{cell} contradicts the row's type")
    return is_touched


def _touch(
    trade: Trade, times: np.ndarray | None, start: float, barrier: float, direction: int, knocks_in: bool
) -> tuple[str | None, str]:
    """When the barrier was touched, in words; or None, and the row's state."""
    cell, extreme = trade.cell("touched"), stated_extreme(trade, direction)
    is_beyond = direction * (extreme - barrier) >= 0
    if cell is not None and _says_touched(cell, knocks_in):
        return "", ""
    if is_beyond and cell is not None:
        raise RowError(f"{cell} contradicts the row's extreme so far")
    if is_beyond:
        return "", ""
    # The table has the last word, as the row may have been written before its latest closes.
    is_said = cell is not None or not np.isnan(extreme)
    past, prices = past_prices(trade, times, start, direction)
    ends = (direction * (prices - barrier) >= 0) | (np.isnan(prices) & (not is_said))
    if ends.any() and not np.isnan(prices[ends][0]):
        return trade.on(past[ends][0]), ""
    if times is None and direction * (trade.spot - barrier) >= 0:
        return "at today's spot", ""
    if ends.any():
        raise trade.lacks(past[ends][0], "a column Touched")
    if np.isnan(start) and not is_said and (times is None or len(times) > 1) and not trade.term("resets"):
        trade.take_as_new()
    return None, "not touched" * bool(is_said or past.size)
