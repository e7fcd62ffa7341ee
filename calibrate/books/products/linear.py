"""Forwards, and the futures and stock that hedge a book."""

import numpy as np

import jaxvol as jv
from calibrate.books.features import NONE
from calibrate.books.holdings import Future, Stock
from calibrate.books.trade import Held, RowError, Trade


def read_forward(trade: Trade) -> Held:
    if np.isnan(strike := _strike(trade)):
        raise trade.needs("strike")
    return Held(jv.Forward, trade.arguments("maturity") | {"strike": strike})


def read_future(trade: Trade) -> Held:
    market = trade.known.market
    if not (strike := _strike(trade)) > 0:
        strike = float(market.forward(trade.maturity, trade.assets[0]))
        trade.note("A future with no strike or trade price is margined up to today's forward, and so worth 0")
    scale = 1 / float(market.discount(trade.maturity))
    return Held(Future, trade.arguments("maturity") | {"strike": strike}, scale)


def read_stock(trade: Trade) -> Held:
    trade.wording(NONE)
    if trade.strike > 0 or trade.maturity > 0:
        raise RowError("stock is worth its spot, and has no strike or maturity: is it a Forward or a Future?")
    return Held(Stock, trade.arguments() | {"strike": 0.0, "maturity": 0.0})


def _strike(trade: Trade) -> float:
    trade.wording(NONE)
    if trade.strike > 0 or np.isnan(price := trade.price("trade_price")):
        return float(trade.strike)
    return price
