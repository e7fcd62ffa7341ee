"""How far the price has gone since a barrier or a lookback began."""

import numpy as np

from calibrate.books.products.dates import periodic_dates
from calibrate.books.schedules import DAILY
from calibrate.books.trade import Trade


def stated_extreme(trade: Trade, direction: int) -> float:
    """The row's highest price so far for a direction of 1, and its lowest for −1; or NaN."""
    lowest, highest, either = map(trade.price, ("lowest", "highest", "extreme"))
    return float(np.where(np.isnan(own := highest if direction > 0 else lowest), either, own))


def past_prices(
    trade: Trade, times: np.ndarray | None, start: float, direction: int
) -> tuple[np.ndarray, np.ndarray]:
    """The times that have been watched, and each one's farthest price, or NaN where the table has no close.

    Watched all the time, those are the highs or lows, but for the first day, at whose close the trade began.
    """
    is_continuous = times is None
    if times is None:
        times = periodic_dates(trade, start, DAILY) if start <= 0 < trade.maturity - start else np.zeros(0)
    if not (times := times[: trade.past_count(times)]).size:
        return times, times
    closes = trade.history.prices(times, trade.assets)[:, 0]
    if not is_continuous:
        return times, closes
    farthest = trade.history.prices(times, trade.assets, "high" if direction > 0 else "low")[:, 0]
    if np.isnan(farthest[1:]).any():
        trade.note(
            "The fixings lack highs and lows, so a price that was watched all the time has its closes only"
        )
    farthest[0] = np.nan
    return times, np.where(direction * (farthest - closes) > 0, farthest, closes)
