"""Lookback options. The close on the start date is their first fixing."""

import numpy as np

import jaxvol as jv
from calibrate.books.features import WATCHING, Feature
from calibrate.books.products.dates import padded, watched_dates
from calibrate.books.products.extremes import past_prices, stated_extreme
from calibrate.books.products.levels import check_struck
from calibrate.books.trade import Held, RowError, Trade

_ALLOWED = (WATCHING & ~Feature.AT_EXPIRY) | Feature.FIXED | Feature.FLOATING
_OUT_OF_REACH = 1e3  # times the spot: an extreme that the first fixing is sure to replace


def read(trade: Trade) -> Held:
    features, period = trade.wording(_ALLOWED, "strike_type", "frequency")
    is_fixed = bool(trade.strike > 0 or (trade.strike == 0 and features & Feature.FIXED))
    if is_fixed:
        check_struck(trade)
    if features & (Feature.FLOATING if is_fixed else Feature.FIXED):
        raise RowError("a Lookback has a strike if it is fixed, and none if it is floating")
    direction = 1 if trade.is_call == is_fixed else -1
    start = trade.first_watched
    times = watched_dates(trade, features, period, start)
    if times is not None and start < times[0] and np.isnan(trade.term("first_fixing")):
        times = np.append(start, times)

    arguments = trade.arguments("maturity", "is_call", *["strike"] * is_fixed)
    past, prices = past_prices(trade, times, start, direction)
    if past.size and start == trade.struck and (initial := trade.price("initial")) > 0:
        prices[0] = initial
    if np.isnan(stated := stated_extreme(trade, direction)) and np.isnan(prices).any():
        raise trade.lacks(past[np.isnan(prices)][0], "its extreme so far")
    extreme = direction * np.fmax.reduce(direction * np.append(prices, stated))
    state = "" if np.isnan(extreme) else f"{'highest' if direction > 0 else 'lowest'} so far {extreme:.8g}"
    if state:
        arguments["extreme"] = extreme
    elif trade.is_later(start):
        arguments["extreme"] = trade.spot * _OUT_OF_REACH**-direction
    elif np.isnan(start):
        trade.take_as_new()
    if times is not None:
        arguments["fixings"] = padded(times[trade.past_count(times) :], trade.maturity)
    return Held(jv.Lookback, arguments, state=state)
