"""What each product's row says, and what its past has made of it. One product a file."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import jaxvol as jv
from calibrate.books.context import Context
from calibrate.books.holdings import Future, Stock
from calibrate.books.names import PATH_LABELS
from calibrate.books.products import asian, autocallable, barrier, linear, lookback, resetting, variance
from calibrate.books.strays import refuse_strays
from calibrate.books.strikes import Strikes
from calibrate.books.terms import Terms
from calibrate.books.trade import Blotter, Held, RowError, Trade
from calibrate.books.underlyings import plain_name
from calibrate.tables import listed, shown
from jaxvol.contracts.base import Contract

Reader = Callable[[Trade], Held]

_SEVERAL = re.compile(r"\w{2}( ?[;|/,+] ?| (&|and|vs?\.?) )\w")

_ALWAYS: dict[type[Contract], Reader] = {
    jv.Asian: asian.read,
    jv.Autocallable: autocallable.read,
    jv.Barrier: barrier.read,
    jv.Lookback: lookback.read,
    Future: linear.read_future,
    Stock: linear.read_stock,
}
# A new trade with none of `PATH_TERMS` is read with all the others of its kind.
_IF_RUNNING: dict[type[Contract], Reader] = {
    jv.Cliquet: resetting.read_cliquet,
    jv.ForwardStart: resetting.read_forward_start,
    jv.Forward: linear.read_forward,
    **dict.fromkeys(
        (jv.VarianceSwap, jv.VolatilitySwap, jv.VarianceOption, jv.CovarianceSwap), variance.read
    ),
}


class Trades(NamedTuple):
    """Those that are read on their own, by row."""

    held: dict[int, Held]
    states: np.ndarray  # of every row, or ""
    is_new: np.ndarray  # which rows are taken to start today, for want of a date


def read_trades(known: Context, terms: Terms, strikes: Strikes) -> Trades:
    sheet, rows, blotter = known.sheet, known.rows, Blotter(known, terms, strikes)
    is_special = (terms["struck"] <= 0) | (rows.accrues & ~np.isnan(terms["struck"]))
    for meaning, columns in blotter.columns.items():
        for column in () if meaning in PATH_LABELS else columns:
            is_special |= column.is_filled
    is_special |= rows.among(jv.Cliquet) | (rows.among(jv.Forward) & np.isnan(terms["strike"]))
    is_own = rows.among(*_ALWAYS) | (rows.among(*_IF_RUNNING) & is_special)
    blotter.is_new |= rows.accrues & ~is_own & np.isnan(terms["struck"])

    held, states, readers = {}, np.full(len(sheet), "", object), _ALWAYS | _IF_RUNNING
    for row in np.flatnonzero(is_own & sheet.is_open).tolist():
        trade = Trade(blotter, row)
        try:
            _check_underlying(trade)
            held[row] = readers[trade.kind](trade)
            states[row] = held[row].state
        except RowError as error:
            sheet.refuse(np.array([row]), str(error))
    for what, own in blotter.notes.items():
        sheet.assume(np.isin(np.arange(len(sheet)), own), what)
    if guessed := sorted(known.history.guessed_holidays):
        days = listed(map(str, guessed), 12)
        sheet.notes.append(f"These days have no fixing, and are taken to be holidays: {days}.")
    refuse_strays(blotter, is_own)
    return Trades(held, states, blotter.is_new)


def _check_underlying(trade: Trade) -> None:
    """A cell that names the model's one asset among others would pass for that asset alone."""
    sheet = trade.known.sheet
    if len(trade.history.spots) > 1 or trade.known.assets.is_fx:
        return
    for column in sheet.found.get("asset", ()):
        if _SEVERAL.search(text := str(sheet.table.cells.iat[trade.row, column])) and (
            plain_name(text) not in sheet.own_names
        ):
            raise RowError(f"{shown(text)} is several assets, which needs a model of them all")
