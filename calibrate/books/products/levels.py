"""A trade's initial prices, and its levels: prices, or shares of those."""

import numpy as np

from calibrate.books.sheet import is_near
from calibrate.books.strikes import LARGEST_RATIO, PERCENT
from calibrate.books.trade import Cell, RowError, Trade

_FLAG = "write a % sign, or add --strike-unit price or relative"


def stated_initial(trade: Trade) -> np.ndarray:
    """From the row, one for each asset, or none."""
    cells = [cell for cell in trade.cells("initial") if not cell.is_neutral]
    if not cells:
        stated = trade.blotter.strikes.stated[trade.row]
        if stated > 0 and (
            len(trade.assets) > 1 or (trade.struck < 0 and is_near(stated, trade.spot, 1.0001))
        ):
            raise RowError(
                "the row's reference price may not be its initial level: add --columns initial=NAME, or "
                "--ignore-columns NAME"
            )
        return np.array([stated] * bool(stated > 0))
    found = np.concatenate([cell.entries for cell in cells])
    if len(found) != len(trade.assets):
        raise RowError(f"the row has {len(found)} initial levels, and must have {len(trade.assets)}")
    if "%" in cells[0].text or not is_near(found, trade.history.spots[list(trade.assets)], 20).all():
        raise RowError(f"{cells[0]} must be the underlying's price at the start")
    return found


def initial_prices(trade: Trade) -> np.ndarray:
    """The row's own, or else the closes on its start date, or the spots if that is today."""
    if (stated := stated_initial(trade)).size:
        return stated
    if trade.is_later(start := trade.struck):
        raise RowError("the initial level is set on a later date, and such a trade is not priced")
    if start <= 0 and not np.isnan(closes := trade.history.prices(np.array([start]), trade.assets)[0]).any():
        return closes
    is_given = isinstance(given := trade.known.said.reference, float) and len(trade.assets) == 1
    if start < 0 and (not is_given or trade.history.fixings is not None):
        raise trade.lacks(start, "its initial level")
    if is_given:
        return np.array([given])
    if np.isnan(start):
        trade.take_as_new()
    trade.note("The initial level is today's spot")
    return trade.history.spots[list(trade.assets)]


def check_struck(trade: Trade) -> None:
    if trade.is_later(trade.term("reset")):
        raise RowError("the strike is set on a later date, and such a trade is not priced")


def said_shares(cell: Cell) -> np.ndarray | None:
    """The entries of a cell whose sign or heading makes them shares."""
    if "%" in cell.text:
        return cell.entries
    return _from_points(cell.entries) if PERCENT.search(cell.header) else None


def shares(trade: Trade, cell: Cell, initial: np.ndarray) -> np.ndarray:
    """A plain number may be a ratio, a percentage or a price, and only one reading must make sense."""
    if (said := said_shares(cell)) is not None:
        return said
    unit, ratios, of_price = (
        trade.known.said.option_strikes,
        _from_points(cell.entries),
        cell.entries / initial[0],
    )
    is_argument = cell.header in ("trigger", "knock_in", "coupon_trigger") and (ratios == cell.entries).all()
    if unit == "relative" or is_argument or not cell.entries.any():
        return ratios
    may_be_ratio, may_be_price = (is_near(own.max(), 0.7, 3) for own in (ratios, of_price))
    if len(initial) == 1 and may_be_price and (unit == "price" or not may_be_ratio):
        return of_price
    if may_be_ratio and (len(initial) > 1 or not may_be_price or np.allclose(ratios, of_price, 1e-9, 0)):
        return ratios
    raise RowError(f"{cell} could be a price or a share of the initial level: {_FLAG}")


def level(trade: Trade, cell: Cell) -> float:
    """A barrier, as a price. A plain number is one, unless the strike is a share."""
    said, unit, number = said_shares(cell), trade.known.said.option_strikes, cell.number
    if said is None and (unit == "relative" or is_in_shares(trade)):
        said = shares(trade, cell, np.array([initial := reference(trade, cell)]))
        if said[0] == number / initial:
            return number
    if said is not None:
        trade.note("A barrier in percent is a share of the initial level")
        return float(said[0]) * reference(trade, cell)
    if unit is None and not is_near(number, trade.spot, 10):
        raise RowError(f"{cell} is so far from the spot that it may be a share of it: {_FLAG}")
    return number


def is_in_shares(trade: Trade) -> bool:
    """Whether its strike is a percentage, so that its plain numbers may be too."""
    return bool(trade.blotter.strikes.is_restated[trade.row]) and trade.known.said.option_strikes != "price"


def reference(trade: Trade, cell: Cell) -> float:
    """What a percentage in this cell is of."""
    if "strike" in cell.header.lower():
        return float(trade.strike)
    if (found := trade.blotter.strikes.reference[trade.row]) > 0:
        return float(found)
    if np.isnan(trade.struck) and not stated_initial(trade).size:
        raise RowError(
            f"{cell} needs an initial level, a start date or --reference PRICE|spot to say of what"
        )
    return float(initial_prices(trade)[0])


def _from_points(numbers: np.ndarray) -> np.ndarray:
    return numbers / 100 if numbers.max() > LARGEST_RATIO else numbers
