"""Which assets a row is on: by index, by name, or by currency pair."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import jaxvol as jv
from calibrate.books.sheet import Lists, Sheet, split_list
from calibrate.books.underlyings import INDEX, check_underlyings, plain_name
from calibrate.quotes.fx.pairs import major_pair_name, pair_name
from calibrate.quotes.tickers import currency_code, currency_of, is_known_underlying
from calibrate.tables import shown

BASE = -1
"""In place of an index: the currency that the assets are priced in."""


class Assets(NamedTuple):
    """What the rows are on.

    Attributes:
        indices: each row's assets.
        is_pair: whether they were written as a pair: the first one's price in the second.
        underlying, currency: those of the model, where anything names them.
        currencies: for FX, that of each asset and last the base; otherwise none.
    """

    indices: Lists
    is_pair: np.ndarray
    underlying: str | None
    currency: str | None
    currencies: tuple[str, ...]

    @property
    def is_fx(self) -> bool:
        return bool(self.currencies)

    @property
    def first(self) -> np.ndarray:
        return np.array([int((*own, 0)[0]) for own in self.indices.distinct])[self.indices.codes]

    @property
    def second(self) -> np.ndarray:
        """What the first is priced in."""
        others = np.array([int((*own, BASE, BASE)[1]) for own in self.indices.distinct])[self.indices.codes]
        return np.where(self.is_pair, others, BASE)

    @property
    def counted_in(self) -> np.ndarray | str:
        """For FX, the currency that each row's units are of."""
        return np.array(self.currencies, object)[self.first] if self.is_fx else ""

    @property
    def priced_in(self) -> np.ndarray | str:
        """The currency of each row's strike."""
        return np.array(self.currencies, object)[self.second] if self.is_fx else self.currency or ""

    def prices(self, market: jv.Market, maturity: np.ndarray | None = None) -> np.ndarray:
        """Each row's spot, or its forward, in the terms of its strike."""

        def price(asset: np.ndarray) -> np.ndarray:
            own = (
                np.ravel(market.spot)[asset] if maturity is None else market.forward(maturity, asset.clip(0))
            )
            return np.where(asset == BASE, 1.0, own)

        return price(self.first) / price(self.second)


def read_assets(
    sheet: Sheet,
    takes_several: np.ndarray,
    count: int,
    names: Sequence[str],
    base: str | None,
    currency: str | None,
) -> Assets:
    """`names` has one an asset, or for a model of one asset all that it goes by."""
    _leave_out_prices(sheet)
    _take_currencies_for_assets(sheet, names, base)
    _take_baskets_for_assets(sheet)
    if count > 1 or base:
        indices, is_pair = _read_indices(sheet, takes_several, count, names, base)
        return Assets(indices, is_pair, None, base or currency, (*names, base) if base else ())
    underlying = check_underlyings(sheet, names)
    codes, lists = sheet.entries("assets")
    others = [[name for name in own if plain_name(name) not in {*sheet.own_names, "0"}] for own in lists]
    sheet.refuse_each(codes, (f"the model has no asset {shown(own[0])}" if own else "" for own in others))
    pair = None if is_known_underlying(underlying or "") else major_pair_name(underlying or "")
    return Assets(
        Lists(codes, [(0.0,) * len(own) for own in lists]),
        np.zeros(len(sheet), bool),
        underlying,
        currency or currency_of(underlying or ""),
        (pair[:3], pair[3:]) if pair else (),
    )


def _take_currencies_for_assets(sheet: Sheet, names: Sequence[str], base: str | None) -> None:
    """Only where they are the model's assets, or the cells are pairs, and nothing else names the assets."""
    for column in () if sheet.found["asset"] else sheet.found.get("currency", ()):
        sample = sheet.table.sample(column)
        if base or any(map(currency_code, names)) or (sample and all(map(major_pair_name, sample))):
            sheet.found["asset"].append(column)


def _take_baskets_for_assets(sheet: Sheet) -> None:
    """A column named Basket is a label, unless it holds lists."""
    for column in () if sheet.found.get("assets") else sheet.unread():
        is_named = re.fullmatch(r"(underlying )?basket|worst.?of", sheet.table.header[column].lower())
        if is_named and any(re.search(r"\w ?[;|/,] ?\w", text) for text in sheet.table.sample(column)):
            sheet.found["assets"] = [column]


def _read_indices(
    sheet: Sheet, takes_several: np.ndarray, count: int, names: Sequence[str], base: str | None
) -> tuple[Lists, np.ndarray]:
    """From `asset` or `assets`, whichever is filled, and where both are, the one that the contract takes."""
    known = {plain_name(name): index for index, name in enumerate(names)} | (
        {base.upper(): BASE} if base else {}
    )
    sheet.own_names = set(known)
    if not sheet.found["asset"]:  # under any heading, a column that names the assets
        sheet.found["asset"] = [
            column
            for column in sheet.unread()
            if any(
                _pair([text], known) or known.get(plain_name(text), BASE) >= 0
                for text in sheet.table.sample(column)
            )
        ]
    one, (list_codes, lists) = sheet.texts(sheet.column("asset")), sheet.entries("assets")
    has_list = np.array([*map(bool, lists)])[list_codes]
    codes = np.where(
        has_list & (takes_several | ~one.converted(bool, bool)), len(one.distinct) + list_codes, one.codes
    )
    entries = [
        [text] if plain_name(text) in known or INDEX.fullmatch(text) else _names_in(text, known)
        for text in one.distinct
    ] + [_names_in(own[0], known) if len(own) == 1 and "/" in own[0] else own for own in lists]

    pairs = [_pair(own, known) for own in entries]
    indices = [
        pair or tuple(_index(name, known, count) for name in own)
        for pair, own in zip(pairs, entries, strict=True)
    ]
    allowed = " or ".join(filter(None, (", ".join(names), "0" if count == 1 else f"0 to {count - 1}")))
    sheet.refuse_each(
        codes,
        (
            f"the model has no asset {shown(own[found.index(None)])}, only {allowed}" if None in found else ""
            for own, found in zip(entries, indices, strict=True)
        ),
    )
    distinct = [tuple(float(index or 0) for index in found) for found in indices]
    return Lists(codes, distinct), np.array([*map(bool, pairs)])[codes]


def _names_in(text: str, known: dict[str, int]) -> list[str]:
    """A slash joins the names of a basket, unless they are a currency pair."""
    parts = [part.strip() for part in text.split("/")]
    is_basket = not _pair([text], known) and all(plain_name(part) in known for part in parts)
    return parts if is_basket else split_list(text)


def _leave_out_prices(sheet: Sheet) -> None:
    """A column named "underlying" may hold the underlying's price."""

    def holds_prices(column: int) -> bool:
        if sheet.table.header[column].lower() == "asset":
            return False
        values = np.array([*map(sheet.number, sheet.table.sample(column))])
        return bool(values.size and np.all((values > 32) | (values % 1 > 0)))

    sheet.found["asset"] = [column for column in sheet.found.get("asset", ()) if not holds_prices(column)]


def _pair(entries: list[str], known: dict[str, int]) -> tuple[int | None, ...]:
    pair = pair_name(entries[0]) if len(entries) == 1 else None
    if pair is None or pair[:3] not in known or pair[3:] not in known:
        return ()
    return known[pair[:3]], known[pair[3:]]


def _index(name: str, known: dict[str, int], count: int) -> int | None:
    if INDEX.fullmatch(name):
        index = int(re.split("[.,]", name)[0])
        return index if index < count else None
    first, second = _pair([name], known) or (known.get(plain_name(name)), BASE)
    return first if second == BASE and first != BASE else None
