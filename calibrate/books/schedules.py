"""Schedules as desks write them: a first date, a last date and a frequency."""

import re
from typing import NamedTuple

import numpy as np

from calibrate.quotes.tenors import parse_tenor

DAY, MONTH = "datetime64[D]", "datetime64[M]"
_TRADING_DAYS = 252  # in a year, where there is no date to count them from


class Period(NamedTuple):
    """One of the two is 0. A period of one day is a trading day."""

    days: int = 0
    months: int = 0

    @property
    def years(self) -> float:
        return 1 / _TRADING_DAYS if self == DAILY else self.days / 365 + self.months / 12


DAILY = Period(days=1)
_PERIODS = {
    r"daily|d|b|1? ?bd|(business|trading) ?(days?|daily)|day|taglich|quotidien(ne)?": DAILY,
    r"weekly|w|week|wochentlich|hebdomadaire": Period(days=7),
    r"fortnightly|bi ?weekly": Period(days=14),
    r"monthly|m|month|mthly|monatlich|mensuel(le)?": Period(months=1),
    r"quarterly|q|quarter|qtr(ly)?|vierteljahrlich|trimestriel(le)?": Period(months=3),
    r"semi( ?annual(ly)?)?|s ?a?|half ?year(ly)?|halbjahrlich|semestriel(le)?": Period(months=6),
    r"annual(ly)?|yearly|a|y|year|jahrlich|annuel(le)?": Period(months=12),
}


def period_of(text: str) -> Period | None:
    """From words in lower case.

    >>> period_of("semi annual"), period_of("every 2 weeks"), period_of("bimonthly")
    (Period(days=0, months=6), Period(days=14, months=0), None)
    """
    text = re.sub(r"^(every|each) |^p (?=\d)", "", text)
    if named := [period for names, period in _PERIODS.items() if re.fullmatch(names, text)]:
        return named[0]
    days, months = parse_tenor(text) or (0, 0)
    # 5D may count trading days, and 30D may stand for a month.
    is_plain = bool(days) != bool(months) and not months % 1 and (days == 1 or not days % 7)
    return Period(int(days), int(months)) if is_plain and text[0].isdigit() else None


def schedule(
    first: np.datetime64, last: np.datetime64, period: Period, days: np.busdaycalendar, slack: int = 0
) -> np.ndarray | None:
    """The trading days from one date to the other, both included; or None if a stub is left.

    Args:
        slack: by how many days the last date may miss the end of a period, if it is only roughly known.
    """

    def rolled(dates: np.ndarray, way: str = "following") -> np.ndarray:
        return np.busday_offset(dates, 0, way, busdaycal=days)  # type: ignore[call-overload]

    ends = np.array([first, last])
    if period == DAILY:
        every = np.unique(rolled(np.arange(first, last + 1)))
        return every[every <= max(last, every[0])]
    steps = np.arange(round((last - first).astype(int) / 365 / period.years) + 1)
    from_first, from_last = (
        rolled(shifted(day, period, own)) for day, own in ((first, steps), (last, steps - steps[-1]))
    )
    choices = [from_first, from_last]
    if period.months:
        month_ends = (first.astype(MONTH) + period.months * steps + 1).astype(DAY) - 1
        if (ends == month_ends[[0, -1]]).all():
            return rolled(month_ends)
        choices.append(rolled(month_ends, "preceding"))
    for dates in choices:
        if len(dates) > 1 and (dates[[0, -1]] == rolled(ends)).all():
            return dates
    # The last date may have been rolled back.
    end = shifted(first, period, steps[-1:])
    if len(steps) > 1 and (last == rolled(end, "preceding") or abs((last - end).astype(int)) <= slack):
        return np.append(from_first[:-1], rolled(ends)[1])
    return None


def shifted(day: np.datetime64, period: Period, steps: np.ndarray) -> np.ndarray:
    """So many periods on. A month that lacks the day ends the period on its last."""
    if period.days:
        return day + period.days * steps
    months = day.astype(MONTH) + period.months * steps
    return np.minimum(
        months.astype(DAY) + (day - day.astype(MONTH).astype(DAY)), (months + 1).astype(DAY) - 1
    )
