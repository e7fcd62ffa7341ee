"""The dates on which a trade is fixed: listed in its row, or from a first date, a last and a frequency."""

from contextlib import suppress

import numpy as np

from calibrate.books.dates import A_DAY, A_WEEK
from calibrate.books.features import WATCHING, Feature
from calibrate.books.schedules import DAILY, Period, schedule, shifted
from calibrate.books.sheet import is_near
from calibrate.books.trade import RowError, Trade
from jaxvol.numerics.padding import standard_size

AT_CLOSES = Feature.DISCRETE | Feature.CLOSE
_USUAL = (*(Period(months=count) for count in (12, 6, 3, 1)), Period(days=7), DAILY)
_MOST_DATES = 10_000
_SLACK = 3  # days, between a maturity such as 0.5 and six months by the calendar


def listed_dates(trade: Trade, period: Period | None = None) -> np.ndarray:
    """Those in the row's own list. One that has passed on a day with no trading moves on to the next."""
    times = np.array(trade.term("resets"), float)
    if times.size and abs(trade.term("first_fixing") - times[:2]).min() > A_WEEK:
        raise RowError("the first fixing is not at the start of the row's list of dates")
    if period and len(times) > 1 and not is_near(np.median(np.diff(times)), period.years):
        raise RowError("the row's frequency is not that of its dates")
    if trade.calendar.today is not None and (is_past := times < 0).any():
        times[is_past] = trade.calendar.years_to(trade.history.days_of(times[is_past], trade.assets))
        if (np.diff(times) <= 0).any():
            raise RowError("two of the row's dates fall on one trading day")
    return times


def periodic_dates(trade: Trade, first: float, period: Period | None) -> np.ndarray:
    """From `first`, or from today if that is NaN, to the maturity. Both ends are among them."""
    if period is None:
        return _counted_dates(trade, first)
    if np.isnan(trade.maturity):
        raise RowError(f"{trade.kind.__name__} needs maturity, and the row has none")
    if is_new := np.isnan(first):
        trade.take_as_new()
    start = 0.0 if is_new else first
    if start >= trade.maturity:
        raise RowError("the first date must be before the maturity")
    if (count := (trade.maturity - start) / period.years) > _MOST_DATES:
        raise RowError(f"the schedule has more than {_MOST_DATES:,} dates, which is the limit")
    if trade.calendar.today is None:
        if period == DAILY or (count > 0.5 and abs(count - round(count)) * period.years <= _SLACK * A_DAY):
            return np.linspace(start, trade.maturity, max(round(count), 1) + 1)
        raise RowError("the maturity is not a whole number of periods away: list the dates")
    ends, open_days = (trade.day(start), trade.day(trade.maturity)), trade.history.open_days(trade.assets)
    days = schedule(*ends, period, open_days, _SLACK * bool(is_new and trade.term("is_rough")))
    if days is None:
        advice = (
            "give the start date, or list the dates" if is_new else "list the dates, as the stub is unknown"
        )
        raise RowError(f"from {ends[0]} to {ends[1]} is not a whole number of periods: {advice}")
    times = _times(trade, days)
    if is_new:
        times = np.append(0.0, times[days > ends[0]] if period == DAILY else times[1:])
    return _checked(trade, times)


def dates_left(trade: Trade, period: Period | None) -> np.ndarray:
    """Counted back from the maturity, for a row that has no start and itself says what has been fixed."""
    if period is None or period == DAILY or trade.calendar.today is None or np.isnan(trade.maturity):
        times = periodic_dates(trade, 0.0 if trade.maturity > 0 else -A_DAY, period)
        return times[(times > 0) | (times == trade.maturity)]
    steps = np.arange(-int(trade.maturity / period.years) - 1, 1)
    days = shifted(trade.day(trade.maturity), period, steps)
    times = _times(
        trade, np.busday_offset(days, 0, "following", busdaycal=trade.history.open_days(trade.assets))
    )
    trade.note("With no start date, the dates are counted back from the maturity")
    return _checked(trade, times[(times > 0) | (steps == 0)])


def watched_dates(trade: Trade, features: Feature, period: Period | None, start: float) -> np.ndarray | None:
    """Those of a barrier or a lookback, past and future, with its maturity. None if it is watched always."""
    listed = listed_dates(trade, period)
    if features & Feature.AT_EXPIRY:
        if period or len(listed) > 1 or (listed < trade.maturity - A_WEEK).any():
            raise RowError("the row is watched at expiry only, and on other dates too")
        return np.array([trade.maturity])
    if features & Feature.CONTINUOUS and (period or listed.size):
        raise RowError("the row is watched all the time, and on some dates only")
    if not (period or listed.size or features & AT_CLOSES):
        if trade.is_later(start):
            raise RowError("a trade that is watched all the time from a later date is not priced")
        if not features & WATCHING:
            trade.note("With no monitoring or frequency, the price is watched all the time")
        check_count(trade, 0)
        return None
    if listed.size:
        if listed[-1] > trade.maturity + A_DAY:
            raise RowError("the row's dates must be at most its maturity")
        if listed[-1] < trade.maturity - A_DAY:
            _check_window(trade, listed)
        times = np.minimum(listed, trade.maturity)
    else:
        period = period or (DAILY if features & Feature.CLOSE else None)
        times = dates_left(trade, period) if np.isnan(start) else periodic_dates(trade, start, period)
    check_count(trade, len(times), len(times) - 1)
    return np.append(times[times < trade.maturity - A_DAY / 100], trade.maturity)


def padded(times: np.ndarray, maturity: float) -> np.ndarray:
    """To a standard length, so that rows share a program. To watch the maturity again changes nothing."""
    return np.append(times, np.full(standard_size(max(len(times), 1), 4) - len(times), maturity))


def check_count(trade: Trade, *allowed: int) -> None:
    """A row that says how many observations it has must agree with its dates."""
    if not np.isnan(count := trade.term("observations")) and count not in (0, *allowed):
        raise RowError(f"the row has {count:g} observations, and its dates give {allowed[0]}")


def _counted_dates(trade: Trade, first: float) -> np.ndarray:
    """With no frequency, those of the usual one that gives the row's number of observations."""
    for period in _USUAL if (count := trade.term("observations")) > 0 else ():
        with suppress(RowError):
            if len(times := periodic_dates(trade, first, period)) - count in (0, 1):
                return times
    raise RowError(f"{trade.kind.__name__} needs a list of dates or a frequency, and the row has neither")


def _check_window(trade: Trade, listed: np.ndarray) -> None:
    """The contract watches its maturity too, which a row whose dates stop well before may not mean."""
    sheet = trade.known.sheet
    is_argument = sheet.table.header[sheet.found["resets"][0]] == "fixings"
    if not is_argument and trade.maturity - listed[-1] > 1.5 * np.diff(listed).max(initial=listed[0]):
        raise RowError("the row's dates stop well before its maturity, and such a window is not priced")
    trade.note("The maturity is watched too, besides the dates that are listed")


def _times(trade: Trade, days: np.ndarray) -> np.ndarray:
    """The maturity keeps its own time of day."""
    return np.where(days == trade.day(trade.maturity), trade.maturity, trade.calendar.years_to(days))


def _checked(trade: Trade, times: np.ndarray) -> np.ndarray:
    if (np.diff(times) <= 0).any():
        raise RowError("two of the row's dates fall on one trading day")
    if (due := trade.term("next_fixing")) >= 0 and trade.day(due) not in trade.calendar.days_of(times):
        raise RowError(f"the next fixing, on {trade.day(due)}, is not a date of the schedule: list the dates")
    return times
