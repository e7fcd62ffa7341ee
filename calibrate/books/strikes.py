"""Strikes in a desk's units: a share of a reference price, or a vol for a contract on variance."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

import jaxvol as jv
from calibrate.books.assets import BASE
from calibrate.books.context import Context
from calibrate.books.sheet import Sheet, is_count, is_near
from calibrate.books.vol_strikes import vol_strikes
from jaxvol.contracts.base import AMOUNT

PERCENT = re.compile(r"%|pct|percent", re.IGNORECASE)
_OF = {"spot": re.compile("spot", re.IGNORECASE), "forward": re.compile("fwd|forward", re.IGNORECASE)}
_BASIS = re.compile(r"(?<=%)\s*(of\s*)?(the\s*)?(spot|fwd|forward)$", re.IGNORECASE)
_FLOATING = re.compile("float(ing)?", re.IGNORECASE)
_UNITS = {"vol": re.compile("vol", re.IGNORECASE), "variance": re.compile("var", re.IGNORECASE)}
LARGEST_RATIO = 5  # a share above this is in percent
_LARGEST_FORWARD_START, _LARGEST_COVARIANCE = 20, 10
_FAR_STRIKE = 10
_TO_CLOSE = 16 / 24 / 365  # years from midnight


class Strikes(NamedTuple):
    """For each row. NaN where there is none."""

    values: np.ndarray  # as the contract takes them
    reference: np.ndarray  # the price that the row is stated against
    is_restated: np.ndarray  # whether the cell was in other units than the contract's
    stated: np.ndarray  # the reference, where a cell of the row gives it


class _Cells(NamedTuple):
    numbers: np.ndarray
    has_sign: np.ndarray  # of percent, in the cell
    words: np.ndarray  # of the column's name, and any after the sign

    def saying(self, pattern: re.Pattern[str]) -> np.ndarray:
        return np.isin(self.words, [text for text in set(self.words.tolist()) if pattern.search(text)])


def read_strikes(known: Context, maturity: np.ndarray, struck: np.ndarray, has_vega: np.ndarray) -> Strikes:
    sheet, rows, said, on_vol = known.sheet, known.rows, known.said, known.on_vol
    cells, column = _read_cells(sheet, on_vol, rows.among(jv.Lookback)), sheet.column("strike")
    on_price, on_ratio = (
        rows.struck_in(AMOUNT) & ~rows.having("power"),
        rows.among(jv.ForwardStart, jv.Cliquet, jv.Autocallable),
    )
    is_headed = cells.saying(PERCENT) & ~cells.has_sign
    is_share = cells.has_sign | is_headed | (on_price & (said.option_strikes == "relative"))
    is_share &= ~np.isnan(cells.numbers) & ~on_vol
    values = np.where(is_share & ~cells.has_sign & (cells.numbers > LARGEST_RATIO), 0.01, 1) * cells.numbers

    stated, reference = _references(known, cells, maturity, struck, is_share & on_price)
    sheet.refuse(is_share & ~on_price & ~on_ratio, "strike must be a plain number, not a percentage", column)
    sheet.refuse(
        is_share & on_price & np.isnan(reference),
        "strike must be a price, not a percentage, unless a column such as Initial Level or "
        "--reference PRICE|spot|forward says of what",
        column,
    )
    sheet.assume(is_share & on_price, "A strike in percent is a share of the reference price")
    values = np.where(is_share & on_price, values * reference, values)
    if said.option_strikes is None:
        is_suspect = bool(known.assets.underlying) | (reference > 0)
        _check_far_strikes(known, on_price & ~is_share, values, is_suspect)
    for kind, most, unit in (
        (jv.ForwardStart, _LARGEST_FORWARD_START, "a ratio, as 1.05"),
        (jv.CovarianceSwap, _LARGEST_COVARIANCE, "a variance, as 0.04"),
    ):
        sheet.refuse(rows.among(kind) & (values > most), f"the strike of a {kind.__name__} is {unit}", column)

    if not on_vol.any():
        return Strikes(values, reference, is_share, stated)
    headed = np.select([*map(cells.saying, _UNITS.values())], list(_UNITS), "")
    units = np.full(len(sheet), said.variance_strikes) if said.variance_strikes else headed
    vols = vol_strikes(known, values, cells.has_sign, units, suggests_vol=has_vega | is_headed)
    return Strikes(
        np.where(on_vol, vols, values), reference, np.where(on_vol, vols != values, is_share), stated
    )


def _read_cells(sheet: Sheet, on_vol: np.ndarray, may_float: np.ndarray) -> _Cells:
    """Further columns of strikes fill the gaps of the first, and one of plain prices comes first."""
    header, count = sheet.table.header, len(sheet)
    found = _Cells(np.full(count, np.nan), np.zeros(count, bool), np.full(count, "", object))

    def has_unit(column: int) -> bool:
        return any(pattern.search(header[column]) for pattern in (PERCENT, *_UNITS.values()))

    columns = sheet.found["strike"] = sorted(sheet.found.get("strike", ()), key=has_unit)
    for column in columns:
        own = _column_cells(sheet, column)
        # For an option, "Strike Vol" is a vendor's implied vol.
        applies = on_vol | (not any(pattern.search(header[column]) for pattern in _UNITS.values()))
        takes = applies & np.isnan(found.numbers)
        if sheet.table.cells.dtypes.iloc[column].kind not in "iuf":
            is_text = np.isnan(own.numbers) & sheet.texts(column).converted(bool, bool)
            is_text &= ~(may_float & sheet.texts(column).converted(_FLOATING.fullmatch, bool))
            sheet.refuse(takes & is_text, "strike must be a number", column)
        if not has_unit(column):
            sheet.doubt(
                ~own.has_sign & (np.abs(own.numbers - found.numbers) > 1e-6), column, "is a second strike"
            )
        found = _Cells(*(np.where(takes, new, old) for new, old in zip(own, found, strict=True)))
        sheet.used.add(column)
    return found


def _column_cells(sheet: Sheet, column: int) -> _Cells:
    name = sheet.table.header[column]
    if sheet.table.cells.dtypes.iloc[column].kind in "iuf":
        numbers = sheet.numbers_in(column, "strike")
        return _Cells(numbers, np.zeros(len(sheet), bool), np.full(len(sheet), name, object))
    texts = sheet.texts(column)
    return _Cells(
        texts.converted(lambda text: sheet.number(_BASIS.sub("", text) if "%" in text else text), float),
        texts.converted(lambda text: "%" in text, bool),
        texts.converted(lambda text: name + text.partition("%")[2], object),
    )


def _references(
    known: Context, cells: _Cells, maturity: np.ndarray, struck: np.ndarray, is_needed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A price in the row; and that, or else the close at its start, or what the row or the user names."""
    sheet, said, spot = known.sheet, known.said, known.spot
    found = np.full(len(sheet), np.nan)
    names = {name: cells.saying(pattern) for name, pattern in _OF.items()}
    for column in sheet.found.get("reference", ()):
        texts = sheet.wordings(column)
        numbers = texts.numbers(sheet.table.decimal or ".")
        # "Reference" is also what desks call a trade's number, and "Initial Price" its premium.
        is_price = is_near(numbers, spot, 3) & (not is_count(numbers))
        if sheet.table.header[column].casefold() in sheet.named:
            is_price = numbers > 0
        found = np.where(np.isnan(found) & is_price, numbers, found)
        names = {name: own | texts.where(_OF[name].fullmatch) for name, own in names.items()}
        if is_price.any():
            sheet.used.add(column)
    stated, is_running = found, (struck < 0) & (known.rows.may_run | (known.history.fixings is not None))
    has_close = np.isnan(found) & (struck <= 0) & ~names["forward"] & ~known.on_vol
    must_have = (
        is_needed & is_running & (known.history.fixings is not None or not isinstance(said.reference, float))
    )
    found = np.where(has_close, _closes(known, struck, has_close, must_have), found)
    if isinstance(said.reference, float):
        return stated, np.where(np.isnan(found), said.reference, found)
    is_unsaid = ~(names["spot"] | names["forward"])
    for name, is_named in names.items():
        if (
            takes := np.isnan(found) & ~is_running & (is_named | (is_unsaid & (said.reference == name)))
        ).any():
            found = np.where(
                takes, spot if name == "spot" else known.assets.prices(known.market, maturity), found
            )
            sheet.assume(takes, f"The reference price is today's {name}")
    is_struck_today = np.isnan(found) & is_needed & known.rows.may_run & (struck >= 0) & (struck <= _TO_CLOSE)
    sheet.assume(is_struck_today, "The reference price is today's spot")
    return stated, np.where(is_struck_today, spot, found)


def _closes(known: Context, times: np.ndarray, rows: np.ndarray, is_needed: np.ndarray) -> np.ndarray:
    """Those of some rows' assets, or NaN. A row that needs one is refused without it."""
    sheet, history, found = known.sheet, known.history, np.full(len(times), np.nan)
    rows = rows & np.isfinite(times) & (known.assets.second == BASE) & (known.assets.first != BASE)
    rows = np.flatnonzero(rows & (is_needed | (history.fixings is not None)))
    keys = pd.DataFrame({"time": times[rows], "asset": known.assets.first[rows]})
    for own in keys.groupby(["time", "asset"]).indices.values():
        alike = rows[own]
        time, assets = times[alike[:1]], (int(keys["asset"].iloc[own[0]]),)
        found[alike] = close = history.prices(time, assets).item()
        if np.isnan(close):
            reason = f"a strike in percent needs an initial level, or {history.missing(time[0], assets)}"
            sheet.refuse(alike[is_needed[alike]], reason)
    sheet.assume(is_needed & (found > 0), "The reference price is the close on the start date")
    return found


def _check_far_strikes(known: Context, rows: np.ndarray, strike: np.ndarray, is_suspect: np.ndarray) -> None:
    """A strike of 1.05 or 105 under a spot of 5,000 has a price, but is more likely a moneyness."""
    sheet = known.sheet
    is_far = rows & (strike > 0) & ~is_near(strike, known.spot, _FAR_STRIKE)
    is_share = (np.abs(strike - 1) <= 0.5) | (np.abs(strike - 100) <= 50)
    if (column := sheet.column("strike")) is not None and column < sheet.width:  # not from a symbol
        sheet.refuse(
            is_far & is_share & is_suspect,
            "a strike so far from the spot may be a share of it: add --strike-unit price or relative",
            column,
        )
    sheet.assume(
        is_far, f"A strike over {_FAR_STRIKE} times from the spot is read as a price, not a moneyness"
    )
