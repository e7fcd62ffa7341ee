"""Options on an average price. The start date is their first fixing, but a trade or strike date is none."""

import numpy as np

import jaxvol as jv
from calibrate.books.features import AVERAGES, Feature
from calibrate.books.products.dates import AT_CLOSES, check_count, dates_left, listed_dates, periodic_dates
from calibrate.books.products.levels import check_struck
from calibrate.books.schedules import Period
from calibrate.books.sheet import is_near
from calibrate.books.trade import Held, RowError, Trade


def read(trade: Trade) -> Held:
    features, period = trade.wording(
        AVERAGES | AT_CLOSES | Feature.FIXED, "averaging", "strike_type", "frequency"
    )
    check_struck(trade)
    is_geometric = any([Feature.GEOMETRIC in features, *(cell.flag for cell in trade.cells("geometric"))])
    if is_geometric and Feature.ARITHMETIC in features:
        raise RowError("the row says both 'arithmetic' and 'geometric'")
    cell, average = trade.cell("past"), trade.price("average")
    stated = None if cell is None or cell.is_neutral else cell.entries
    if stated is not None and not is_near(stated, trade.spot, 10).all():
        raise RowError(f"{cell} must be a list of the prices fixed so far")

    times = _dates(trade, period, has_past=stated is not None)
    count = trade.past_count(times)
    if stated is not None or average > 0:
        count = int(np.count_nonzero(times < 0))
        if 0 in times and (stated is None or (count and len(stated) > count)):
            count += 1  # what a row says at the close includes that close
        if not count and stated is None:
            raise RowError("the row has an average so far, and none of its dates has passed")
        if stated is not None and count not in (0, len(stated)):
            raise RowError(f"{cell} must have a price for each of the {count} fixings that have passed")
        past = np.full(count, average) if stated is None else stated
    else:
        past = trade.closes(times[:count], "its average so far")
    times = times[count:]
    check_count(trade, len(past) + len(times))

    mean = (np.exp(np.log(past).mean()) if is_geometric else past.mean()) if past.size else np.nan
    state = f"{len(past)} of {len(past) + len(times)} fixed, at a mean of {mean:.8g}" * bool(past.size)
    if not times.size:
        return Held.settled(max((mean - trade.strike) * (1 if trade.is_call else -1), 0), 0.0, state)
    arguments = {"fixings": times, "geometric": is_geometric, "past": past}
    return Held(jv.Asian, trade.arguments("strike", "is_call") | arguments, state=state)


def _dates(trade: Trade, period: Period | None, has_past: bool) -> np.ndarray:
    if (listed := listed_dates(trade, period)).size:
        return listed
    if np.isnan(first := trade.start_among("first_fixing", "start")):
        if has_past and np.isnan(trade.struck):
            return dates_left(trade, period)
        return periodic_dates(trade, trade.struck, period)[1:]
    times = periodic_dates(trade, first, period)
    if not np.isnan(trade.term("first_fixing")):
        return times
    if trade.term("observations") == len(times) - 1:
        return times[1:]
    trade.note("An Asian's start date is its first fixing")
    return times
