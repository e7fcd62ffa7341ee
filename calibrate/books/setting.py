"""The model, market and date that a book is priced in: those of a fit, and what the user overrides."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np

import jaxvol as jv
from calibrate import model_file
from calibrate.books.book import Book
from calibrate.books.clocks import clock_note, clocks_of, valuation_time
from calibrate.books.reading import read_book
from calibrate.books.underlyings import plain_name
from calibrate.quoted_range import QuotedExpiry, quoted_range
from calibrate.quotes import Quotes
from calibrate.quotes.request import (
    EVERY,
    DateLike,
    Rates,
    by_name,
    is_day_first,
    positive,
    stamp_of,
    yearly_rate,
)
from calibrate.quotes.tickers import currency_code, is_known_underlying
from calibrate.rivals import Rival
from calibrate.tables import Source, listed, shown
from jaxvol.arguments import check_kind


@runtime_checkable
class FitLike(Protocol):
    """What a book needs of a `Fit`, which lies in a layer above."""

    @property
    def model(self) -> jv.Model: ...
    @property
    def market(self) -> jv.Market: ...
    @property
    def quotes(self) -> Quotes: ...
    @property
    def assets(self) -> tuple[str, ...]: ...
    @property
    def base(self) -> str | None: ...
    @property
    def rivals(self) -> tuple[Rival, ...]: ...


Fitted: TypeAlias = jv.Model | FitLike | str | os.PathLike[str]
ByAsset: TypeAlias = Rates | Sequence[float]


class Setting(NamedTuple):
    model: jv.Model
    market: jv.Market
    date: DateLike | None = None
    assets: tuple[str, ...] = ()
    base: str | None = None
    files: tuple[Path, ...] = ()  # which the output must not replace
    underlying: str | None = None
    currency: str | None = None
    quoted: tuple[QuotedExpiry, ...] | None = None
    rivals: tuple[Rival, ...] = ()
    elapsed: float = 0.0  # the years by which the fit's clock has been moved on
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, stored: model_file.Stored, files: tuple[Path, ...] = ()) -> "Setting":
        known = stored.underlying, stored.currency, stored.quoted, stored.rivals
        return cls(stored.model, stored.market, stored.date, stored.assets, stored.base, files, *known)

    @property
    def asset_names(self) -> tuple[str, ...]:
        """Assets that have no names go by their indices."""
        return self.assets or tuple(map(str, range(self.market.asset_count)))

    def on(self, date: DateLike, date_order: str | None = None) -> "Setting":
        """On another date. A clock keeps to the calendar, and all else to the time to maturity."""
        asked = stamp_of("--date", date, is_day_first(date_order)) if clocks_of(self.model) else None
        if asked is None:
            return self._replace(date=date)
        if (fitted := stamp_of("the fit's date", self.date, None)) is None:
            note = "The fit has no date, so its clock is taken to start on the valuation date."
            is_fit = self.quoted is not None or bool(self.files)
            return self._replace(date=date, notes=(note,) * is_fit)
        now, elapsed = valuation_time(fitted, asked)
        if not elapsed:
            return self._replace(date=now.isoformat())
        return self._replace(
            model=self.model.later(elapsed),
            rivals=tuple(rival._replace(model=rival.model.later(elapsed)) for rival in self.rivals),
            date=now.isoformat(),
            elapsed=elapsed,
            notes=(clock_note(self.model, self.quoted, now, elapsed),),
        )

    def read(self, book: Source, **arguments: Any) -> Book:
        """The keywords are those of `read_book` that say how the book is written."""
        known = {"underlying": self.underlying, "currency": self.currency, "model": self.model}
        return read_book(book, self.market, self.date, self.assets, self.base, **known, **arguments)  # type: ignore[arg-type]


def setting_of(
    fitted: Fitted,
    market: jv.Market | None,
    date: DateLike | None = None,
    assets: Sequence[str] | str | None = None,
    base: str | None = None,
    currency: str | None = None,
    has_own_spot: bool = False,
    types: Iterable[type] = (),
    date_order: str | None = None,
) -> Setting:
    """From a model, a `Fit`, or a saved fit's folder or model.json. The other arguments replace its own."""
    own = _own_setting(fitted, market, types)
    names = [name.strip() for name in assets.split(",")] if isinstance(assets, str) else assets
    name, fitted_to = plain_name(names[0]) if names else "", own.underlying or ""
    if name != fitted_to and is_known_underlying(name) and is_known_underlying(fitted_to):
        if market is None and not has_own_spot:
            raise ValueError(
                f"the fit is to {fitted_to}, and --assets names {name}: to let it stand in for that, add "
                "its --spot"
            )
        own = own._replace(underlying=None, currency=None)
    if currency and own.currency and currency_code(currency) != own.currency:
        raise ValueError(f"--currency is {shown(currency)}, but the fit is in {own.currency}")
    return (own if date is None else own.on(date, date_order))._replace(
        assets=tuple(names or own.assets),
        base=base or own.base,
        currency=currency or own.currency,
    )


def _own_setting(fitted: Fitted, market: jv.Market | None, types: Iterable[type]) -> Setting:
    if market is not None:
        check_kind("market", market, jv.Market)
    if isinstance(fitted, jv.Model):
        if market is None:
            raise ValueError("a model needs a market: pass one, or pass the fit in place of its model")
        return Setting(fitted, market)
    if isinstance(fitted, str | os.PathLike):
        own = Setting.of(model_file.load(fitted, types), model_file.files_beside(fitted))
        return own._replace(market=market or own.market)
    if not isinstance(fitted, FitLike):
        raise ValueError(
            f"model must be a model, a Fit or the path of a saved fit, got a {type(fitted).__name__}"
        )
    quotes = fitted.quotes
    return Setting(
        fitted.model, market or fitted.market, quotes.date, fitted.assets, fitted.base, quotes.files,
        quotes.underlying, quotes.currency, quoted_range(quotes), fitted.rivals,
    )  # fmt: skip


def overridden(
    setting: Setting, spot: ByAsset | None, rate: Rates | None, dividend: ByAsset | None
) -> jv.Market:
    """The market with some of its numbers replaced. The rest stay, so the forwards move."""
    market, count = setting.market, setting.market.asset_count
    if spots := _by_asset("--spot", spot, setting):
        values = np.array(market.spot, ndmin=1)
        values[list(spots)] = [positive("--spot", value) for value in spots.values()]
        market = market.replace(spot=values.reshape(market.spot.shape))

    rates = {name.upper(): value for name, value in by_name("--rate", rate).items()}
    for name in rates.keys() & {EVERY, setting.base}:
        market = market.replace(rate=yearly_rate("--rate", rates.pop(name)))
    # The rate of a foreign currency is its yield.
    yields = {at: yearly_rate("--rate", value) for at, value in _by_asset("--rate", rates, setting).items()}
    yields |= {
        at: yearly_rate("--dividend", value)
        for at, value in _by_asset("--dividend", dividend, setting).items()
    }
    if len(yields) == count:
        return market.replace(dividend=np.reshape([yields[at] for at in range(count)], market.spot.shape))
    if yields:
        curves = [_flat(yields[at]) if at in yields else _yield_curve(market, at) for at in range(count)]
        return market.replace(dividend=curves)
    return market


def _by_asset(flag: str, given: Any, setting: Setting) -> dict[int, Any]:
    """By the index of the asset, from one value for each in order, or from values by name or by index."""
    count, items = setting.market.asset_count, given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(items, list | tuple | str) and count > 1 and "=" not in str(items):
        items = [
            part for item in ([items] if isinstance(items, str) else items) for part in str(item).split(",")
        ]
        if len(items) == count:
            return dict(enumerate(items))
    known = {str(at): at for at in range(count)} | {
        name.upper(): at for at, name in enumerate(setting.assets)
    }
    found = {}
    for name, value in by_name(flag, items).items():
        if name == EVERY and count > 1:
            example = (*setting.assets, "0")[0]
            raise ValueError(
                f"{flag} needs a value for each of the {count} assets, or names, as {example}=VALUE"
            )
        if name != EVERY and name.upper() not in known:
            raise ValueError(
                f"{flag} names {shown(name)}, but the assets are {listed(setting.assets or known)}"
            )
        found[known.get(name.upper(), 0)] = value
    return found


def _flat(rate: float) -> jv.Curve:
    return jv.Curve(times=[1.0], rates=[rate])


def _yield_curve(market: jv.Market, asset: int) -> jv.Curve:
    if isinstance(market.dividend, tuple):
        return market.dividend[asset]
    if isinstance(market.dividend, jv.Curve):
        return market.dividend
    return _flat(np.broadcast_to(market.dividend, market.asset_count)[asset].item())
