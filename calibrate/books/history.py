"""`History`: the days on which a model's assets trade, and the closes that are known by the valuation."""

from collections.abc import Collection, Sequence
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
from dateutil.easter import easter

from calibrate.books.dates import Calendar
from calibrate.books.fixings import Fixings, by_day
from calibrate.books.schedules import DAY
from calibrate.books.sheet import is_near
from calibrate.quotes.exchanges import is_trading_day
from calibrate.quotes.fx.pairs import major_pair_name
from calibrate.quotes.tickers import currency_of, is_known_underlying
from calibrate.tables import listed

_YEARS_BACK, _YEARS_AHEAD = 30, 101
_ALWAYS_OPEN = "always open"
_FARTHEST_CLOSE, _RECENT_DAYS = 3, 31  # a factor from the spot, which only another asset's close lies beyond


class History:
    """Assets go by their indices in the market."""

    def __init__(
        self,
        fixings: Fixings | None,
        calendar: Calendar,
        spots: np.ndarray,
        names: Sequence[Collection[str]],
        base: str | None,
    ) -> None:
        """`names` has all that each asset goes by, and `base` for FX the currency that they are priced in."""
        self.fixings, self.calendar, self.spots, self.names, self.base = fixings, calendar, spots, names, base
        self._problems: dict[int, str] = {}
        self._jumps: dict[int, np.datetime64] = {}  # the last day whose close is not trusted
        self._prices = [self._prices_of(asset) for asset in range(len(spots))]
        self._venues = [self._venue(asset) for asset in range(len(spots))]
        self._open: dict[tuple[int, ...], np.busdaycalendar] = {}
        self.guessed_holidays: set[np.datetime64] = set()
        for asset in range(len(spots)):
            self._find_jump(asset)

    def open_days(self, assets: tuple[int, ...]) -> np.busdaycalendar:
        """Those on which they all trade. Only the holidays of the United States are known in advance."""
        if assets not in self._open:
            shut = [day for asset in assets for day in self._holidays(asset)]
            never_shut = all(self._venues[asset] == _ALWAYS_OPEN for asset in assets)
            self._open[assets] = np.busdaycalendar([1] * 5 + [int(never_shut)] * 2, shut)
        return self._open[assets]

    def days_of(self, times: np.ndarray, assets: tuple[int, ...]) -> np.ndarray:
        """The trading days on or after some times."""
        return np.busday_offset(
            self.calendar.days_of(times), 0, "following", busdaycal=self.open_days(assets)
        )

    def prices(self, times: np.ndarray, assets: tuple[int, ...], field: str = "close") -> np.ndarray:
        """A column for each asset, with NaN where the table has none, or the day is not over."""
        found = np.full((len(times), len(assets)), np.nan)
        if self.fixings is None or self.calendar.today is None:
            return found
        days = self.days_of(times, assets)
        for at, asset in enumerate(assets):
            if len(own := self._prices[asset]):
                known = own.index.to_numpy().astype(DAY)
                place = np.searchsorted(known, days).clip(max=len(known) - 1)
                is_there = (known[place] == days) & (days > self._jumps.get(asset, known[0] - 1))
                found[:, at] = np.where(is_there, own[field].to_numpy()[place], np.nan)
        return found

    def missing(self, time: float, assets: tuple[int, ...]) -> str:
        """What to say of a row that needs a close which is not there."""
        if self.calendar.today is None:
            return "past closes, and the market has no date: add --date and --fixings"
        times = np.array([time])
        [day], [asset, *_] = (
            self.days_of(times, assets),
            np.compress(np.isnan(self.prices(times, assets)[0]), assets),
        )
        what = f"the close{f' of {name}' if (name := self._name(asset)) else ''} on {day}"
        if self.fixings is None:
            return f"{what}: add --fixings FILE"
        if asset in self._problems and not day > self._jumps.get(asset, day):
            return f"{what}, but {self._problems[asset]}"
        is_sure = self._venues[asset] in ("USD", _ALWAYS_OPEN)
        advice = ". If the market was shut, write 'holiday' for that close" * (not is_sure)
        return f"{what}, which the fixings lack{advice}"

    def _name(self, asset: int) -> str:
        if len(self.spots) == 1 and self.calendar.underlying:
            return self.calendar.underlying
        return min(self.names[asset], default="") + (self.base or "")

    def _venue(self, asset: int) -> str | None:
        """The currency whose holidays it keeps, if that is known. A coin moves on Saturdays too."""
        name, prices = self._name(asset), self._prices[asset]
        if is_known_underlying(name):
            return currency_of(name) or _ALWAYS_OPEN
        if self.base or major_pair_name(name):
            return None
        if len(prices):
            moves = prices["close"].dropna().diff().dropna()
            if (moves[np.is_busday(moves.index.to_numpy().astype(DAY), "Sat")] != 0).mean() > 0.5:
                return _ALWAYS_OPEN
        return self.calendar.currency

    def _find_jump(self, asset: int) -> None:
        """After a split or a slip of the pen, the closes before it would knock barriers and add variance."""
        if not len(prices := self._prices[asset]):
            return
        closes = prices["close"].dropna()
        days, levels = closes.index.to_numpy().astype(DAY), closes.to_numpy()
        is_open = np.is_busday(days, busdaycal=self.open_days((asset,)))
        days, levels = days[is_open], levels[is_open]
        jumps = ~is_near(levels[1:], levels[:-1], _FARTHEST_CLOSE) & (np.diff(days).astype(int) <= 7)
        for at in np.flatnonzero(jumps)[-1:]:
            self._jumps[asset] = days[at]
            self._problems[asset] = (
                f"the fixings jump from {levels[at]:.8g} on {days[at]} to {levels[at + 1]:.8g}, "
                "as at a split or a typing error"
            )

    def _prices_of(self, asset: int) -> pd.DataFrame:
        if self.fixings is None or self.calendar.today is None:
            return pd.DataFrame()
        names, base, every = self.names[asset], self.base, self.fixings
        spellings = {*names, *(name + base for name in names if base)}
        parts = [own for name, own in every.items() if name in spellings]
        if base and not parts:  # as USDJPY is for the yen
            inverses = [every[base + name] for name in names if base + name in every]
            parts = [own.assign(close=1 / own.close, high=1 / own.low, low=1 / own.high) for own in inverses]
        if not parts and len(self.spots) == 1 and len(every) == 1 and ("" in every or not names):
            parts = [*every.values()]
        if not parts:
            self._problems[asset] = (
                f"the fixings are of {listed(every)}, and not of {self._name(asset) or 'the asset'}: "
                "if one of them is the model's, add --assets NAME"
            )
            return pd.DataFrame()
        rows = pd.concat(parts)
        prices = by_day(rows[self.calendar.years_to(rows["day"].to_numpy()) <= 0])
        closes = prices["close"].dropna()
        is_recent = len(closes) and (self.calendar.today.clock - closes.index[-1]).days <= _RECENT_DAYS
        if is_recent and not is_near(closes.iloc[-1], self.spots[asset], _FARTHEST_CLOSE):
            self._problems[asset] = (
                f"the fixings end at {closes.iloc[-1]:.8g}, so far from the spot of "
                f"{self.spots[asset]:.8g} that they seem to be of another asset"
            )
            return pd.DataFrame()
        return prices

    def _holidays(self, asset: int) -> list[np.datetime64]:
        """Elsewhere, a usual holiday is one where the table passes over it."""
        year, prices = self.calendar.days_of(np.zeros(1))[0].item().year, self._prices[asset]
        venue = self._venues[asset]
        found = [*_american_holidays(year)] if venue == "USD" else []
        if not len(prices):
            return found
        days = prices.index.to_numpy().astype(DAY)
        found += [*days[prices["is_shut"].to_numpy() & prices["close"].isna().to_numpy()]]
        if venue in ("USD", _ALWAYS_OPEN):
            return found
        years = range(days[0].item().year, year + 1)
        usual = np.array([day for own in years for day in _usual_holidays(own, venue)], DAY)
        usual = np.union1d(usual, _american_holidays(year)) if venue is None else usual
        usual = usual[(usual > days[0]) & (self.calendar.years_to(usual) < 0) & np.is_busday(usual)]
        guessed = np.setdiff1d(usual, days[prices["close"].notna().to_numpy()])
        self.guessed_holidays.update(np.setdiff1d(guessed, np.array(found, DAY)))
        return [*found, *guessed]


@cache
def _american_holidays(year: int) -> np.ndarray:
    days = np.arange(f"{year - _YEARS_BACK:04}", f"{year + _YEARS_AHEAD:04}", dtype=DAY)
    days = days[np.is_busday(days)]
    return days[[not is_trading_day(day) for day in days.tolist()]]


def _usual_holidays(year: int, currency: str | None) -> list[date]:
    """Those of Europe's exchanges, and for sterling England's bank holidays too."""
    days = [date(year, *day) for day in ((1, 1), (5, 1), (12, 24), (12, 25), (12, 26), (12, 31))]
    days += [easter(year) + timedelta(after) for after in (-2, 1)]
    if currency == "GBP":
        earliest = [date(year, *day) for day in ((5, 1), (5, 25), (8, 25))]
        days += [day + timedelta(-day.weekday() % 7) for day in earliest]
    return days
