"""How many units of its contract each row holds: from a quantity, or from a notional in cash or in vega."""

import re
from typing import NamedTuple

import numpy as np

import jaxvol as jv
from calibrate.books.context import Context
from calibrate.books.currencies import may_be_in_second_currency, notional_currencies, refuse_foreign_sums
from calibrate.books.sheet import Sheet, is_near
from calibrate.books.strikes import Strikes
from calibrate.quotes.tickers import currency_code
from calibrate.quotes.vocabulary import words
from calibrate.tables import shown
from jaxvol.units import VOL

_SCALES = {
    1e3: re.compile(r"[(\[ $€£](k|'?000s?|thousands?)\s*[)\]]?$", re.IGNORECASE),
    1e6: re.compile(r"[(\[ $€£](mm?|mn|mio|mln|millions?)\s*[)\]]?$", re.IGNORECASE),
    1e9: re.compile(r"[(\[ $€£](bn|billions?)\s*[)\]]?$", re.IGNORECASE),
}
_MONEY = re.compile("[$€£¥]")
_SIZE = re.compile(
    r"\b(notional|notl|ntl|nominal|nennwert|face|principal|montant|amount|amt|size|qty|quantity|units|lots|"
    r"contracts|options|shares|held)\b"
)
_NO_SIZE = re.compile(
    r"\b(bid|ask|last|tick|prem\w*|fees?|cost|margin|delta|gamma|vega|paid|id|ccy|currency)\b"
)
_LEAST_CASH = 10_000  # a book whose notionals are all smaller counts units
_LARGEST_RATE = 5  # an unnamed asset below this price is an exchange rate, whose notional is its units
_POINTS = 100  # of vol, in 1.00


class Sizes(NamedTuple):
    """The cells, scaled as the names of their columns say. NaN where a row has none."""

    quantity: np.ndarray
    notional: np.ndarray
    vega_notional: np.ndarray
    variance_notional: np.ndarray


def read_sizes(known: Context) -> Sizes:
    sheet, said, on_vol = known.sheet, known.said, known.on_vol
    _choose_columns(known)
    quantity = _scaled(sheet, "quantity", True)
    if (is_note := known.rows.among(jv.Autocallable) & ~np.isnan(quantity)).any():
        column = next(iter(sheet.found.get("denomination", ())), None)
        face = np.nan if column is None else sheet.wordings(column).numbers(sheet.table.decimal or ".")
        quantity = np.where(is_note & (face > 0), quantity * face, quantity)
        sheet.assume(is_note, "An Autocallable's quantity counts notionals of 1, or of any denomination")
    found = Sizes(
        quantity,
        _scaled(sheet, "notional", np.isnan(quantity)),
        *(np.where(on_vol, _scaled(sheet, name, on_vol), np.nan) for name in Sizes._fields[2:]),
    )
    if said.variance_notionals is None:
        return found
    name = f"{said.variance_notionals}_notional"
    source = "quantity" if sheet.column("notional") is None else "notional"
    moves = on_vol & np.isnan(getattr(found, name))
    moved = np.where(moves, getattr(found, source), getattr(found, name))
    return found._replace(**{name: moved, source: np.where(moves, np.nan, getattr(found, source))})


def quantities(known: Context, sizes: Sizes, strikes: Strikes, in_shares: np.ndarray) -> np.ndarray:
    """Signed, and with any multiplier."""
    sheet, rows, multiplier = known.sheet, known.rows, _multipliers(known.sheet)
    column = next((own for own in map(sheet.column, Sizes._fields) if own is not None), None)
    quantity = _ones(sheet) if column is None else sizes.quantity
    is_counted = ~np.isnan(quantity)

    # One unit of these pays a ratio or a fixed sum, so their notional is their number.
    pays_return = rows.among(jv.Cliquet) | (rows.among(jv.ForwardStart) & (in_shares != 1))
    pays_cash = rows.accrues | rows.among(jv.Digital, jv.Autocallable) | pays_return
    in_cash = _units_in_cash(known, np.where(is_counted | pays_cash, np.nan, sizes.notional), strikes)
    units = _first(in_cash, _first(quantity, sizes.notional) * multiplier)

    in_points = _units_in_points(known, sizes, strikes)
    stated = _first(in_points, np.where(pays_cash, sizes.notional, np.nan))
    is_one = (np.abs(quantity) * multiplier == 1) & (np.abs(stated) > 0)  # one trade, of that size
    units = np.where(is_one, np.where(quantity < 0, -np.abs(stated), stated), units)
    units = np.where(is_counted, units, _first(in_points, units))

    differs = ~is_one & (np.abs(stated) > 0) & ~_agree(stated, units)
    differs |= ~pays_cash & _is_out_of_scale(sizes.notional, units, known.spot, strikes.values)
    for meaning in Sizes._fields[:0:-1]:
        if (own := sheet.column(meaning)) is not None:
            is_both = is_counted & ~np.isnan(getattr(sizes, meaning))
            sheet.doubt(differs & is_both, own, "is not the size that the quantity and any multiplier give")
            refuse_foreign_sums(known, ~is_counted & ~np.isnan(getattr(sizes, meaning)), own)

    sheet.refuse(np.isnan(units), "no quantity")
    sheet.refuse(np.isinf(units), "quantity must be finite", column)
    sheet.refuse((rows.sign > 0) & (units < 0), "the row is bought, but its quantity is negative", column)
    return np.where(rows.sign < 0, -np.abs(units), units)


def _choose_columns(known: Context) -> None:
    sheet, found = known.sheet, known.sheet.found
    # A column named "position" may say long or short, and not how many.
    counts = [column for column in found.get("quantity", ()) if column not in sheet.used]
    sums = found.get("notional", [])
    if counts and _name(sheet, counts[0]).casefold() not in sheet.named and _is_money(sheet, counts[0]):
        counts, sums = counts[1:], [*sums, counts[0]]
    if counts:  # beside which an amount is what was paid
        sums = [own for own in sums if _name(sheet, own).casefold() not in {"amount"} - sheet.named]
    elif not sums:
        sums = _named_with_currency(sheet, "notional")
    for meaning in Sizes._fields[2:]:
        found[meaning] = found.get(meaning) or _named_with_currency(sheet, meaning)
    found["quantity"], found["notional"] = counts, sums


def _named_with_currency(sheet: Sheet, meaning: str) -> list[int]:
    """The columns named as USD Notional or Vega Notional EUR k are."""

    def bare(name: str) -> list[str]:
        for scale in _SCALES.values():
            name = scale.sub("", name)
        return [word for word in words(name) if not currency_code(word)]

    return [column for column in sheet.unread() if bare(_name(sheet, column)) == meaning.split("_")]


def _possible_sizes(sheet: Sheet) -> list[int]:
    names = {column: " ".join(words(_name(sheet, column))) for column in sheet.unread()}
    taken = set(sheet.found.get("multiplier", ()))
    return [
        own
        for own, name in names.items()
        if _SIZE.search(name) and not _NO_SIZE.search(name) and own not in taken
    ]


def _is_money(sheet: Sheet, column: int) -> bool:
    """Whether its name or its cells have a currency."""
    name = _name(sheet, column)
    return any(map(_MONEY.search, [name, *sheet.table.sample(column)])) or any(
        map(currency_code, words(name))
    )


def _ones(sheet: Sheet) -> np.ndarray:
    """The quantities of a book that has no column of sizes, as far as is known."""
    sheet.notes.append("There is no column of quantities, so each is 1; --columns quantity=NAME names one.")
    for column in _possible_sizes(sheet):
        numbers = sheet.wordings(column).numbers(sheet.table.decimal or ".")
        is_large = (np.abs(numbers) >= _LEAST_CASH).any() or _is_money(sheet, column)
        meaning = "notional" if is_large else "quantity"
        sheet.doubt(~np.isnan(numbers) & (numbers != 1), column, "may be the row's size", meaning)
    return np.ones(len(sheet))


def _multipliers(sheet: Sheet) -> np.ndarray:
    found, column = sheet.numbers("multiplier"), sheet.column("multiplier")
    sheet.refuse((found <= 0) | np.isinf(found), "multiplier must be finite and above 0", column)
    return np.nan_to_num(found, nan=1, posinf=1, neginf=1)


def _is_out_of_scale(
    notional: np.ndarray, units: np.ndarray, spot: np.ndarray, strike: np.ndarray
) -> np.ndarray:
    """Whether an option's notional is neither its units, nor their worth at the spot or the strike."""
    size, units = np.abs(notional), np.abs(units)
    is_told = is_near(size, units) | is_near(size, units * spot, 10) | is_near(size, units * np.abs(strike))
    return (size > 0) & (units > 0) & ~is_told


def _first(best: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(best), otherwise, best)


def _name(sheet: Sheet, column: int | None) -> str:
    return "" if column is None else sheet.table.header[column]


def _agree(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return is_near(np.abs(one), np.abs(other), 1.01)


def _scaled(sheet: Sheet, meaning: str, needed: np.ndarray | bool) -> np.ndarray:
    name = _name(sheet, column := sheet.column(meaning))
    scale = next((scale for scale, pattern in _SCALES.items() if pattern.search(name)), 1.0)
    if scale > 1:
        sheet.notes.append(f"The numbers under {shown(name)} are multiplied by {scale:,.0f}.")
    return scale * sheet.numbers_in(column, meaning.replace("_", " "), needed)


def _units_in_cash(known: Context, notional: np.ndarray, strikes: Strikes) -> np.ndarray:
    """The units of the options on a price whose only size is this notional, if it is cash; otherwise NaN."""
    sheet, unit, is_fx = known.sheet, known.said.option_notionals, known.assets.is_fx
    own, column = ~np.isnan(notional), sheet.column("notional")
    if column is None or not own.any() or unit == "units":
        return np.full(len(sheet), np.nan)
    currencies = notional_currencies(known, column)
    is_cash = own & ((unit == "cash") | (currencies == known.assets.priced_in))
    if is_fx:  # the two currencies' amounts are exchanged at the strike
        price = np.where(strikes.values > 0, strikes.values, np.nan)
        sheet.refuse(
            own & ~is_cash & (currencies == "?") & may_be_in_second_currency(known, column),
            "the notional could be in either currency of the pair: add --columns notional_currency=NAME, or "
            "--notional-unit units for the first",
            column,
        )
    else:
        is_named = bool(known.assets.underlying)
        is_small = np.abs(notional[own]).max() < _LEAST_CASH and not (is_named and _is_money(sheet, column))
        is_rate = (known.spot < _LARGEST_RATE) & (not is_named)
        is_units = (is_small | is_rate) & ~strikes.is_restated
        is_cash |= own & ~is_units & (strikes.reference > 0) & (strikes.is_restated | is_named)
        price = _first(strikes.reference, known.spot) if unit == "cash" else strikes.reference
        sheet.refuse(
            own & np.where(is_cash, np.isnan(price), ~is_units),
            "a notional could count units or cash: add --notional-unit units, or cash to divide it by the "
            "reference price (by default the spot)",
            column,
        )
        sheet.assume(
            own & ~is_cash, "A notional is read as a number of units; --notional-unit cash says otherwise"
        )
    is_plain = known.rows.among(jv.European, jv.Asian, jv.Barrier, jv.Lookback) | known.rows.is_linear
    sheet.refuse(is_cash & ~is_plain, "only a call, a put or a forward can have its notional in cash", column)
    by = "strike" if is_fx else "reference price, or else the spot"
    sheet.assume(is_cash, f"A notional in cash is divided by the {by}")
    return np.where(is_cash, notional / price, np.nan)


def _units_in_points(known: Context, sizes: Sizes, strikes: Strikes) -> np.ndarray:
    """From a vega or a variance notional, or NaN. A unit pays 1 for 1.00 of variance, or of vol."""
    sheet, rows, said = known.sheet, known.rows, known.said
    vega, variance, is_vol_swap = sizes.vega_notional, sizes.variance_notional, rows.struck_in(VOL)
    vol = np.sqrt(np.where(strikes.values > 0, strikes.values, np.nan))
    by_vega, by_variance = _POINTS * vega / np.where(is_vol_swap, 1, 2 * vol), _POINTS**2 * variance
    has_vega, has_variance = ~np.isnan(vega), ~np.isnan(variance)
    sheet.refuse(has_vega & np.isnan(by_vega), "a vega notional needs a strike above 0")
    sheet.refuse(
        has_variance & is_vol_swap & ~has_vega, "a VolatilitySwap has a vega notional, and none of variance"
    )
    sheet.refuse(
        has_vega & has_variance & ~is_vol_swap & ~_agree(by_vega, by_variance),
        "the vega notional is not twice the strike, in vol points, times the variance notional",
    )
    if said.variance_notionals is None:
        sheet.refuse(
            has_variance & ~has_vega & ~strikes.is_restated,
            "beside a strike in decimals, a variance notional could be for 1.00 or for a squared vol "
            "point: add --notional-unit variance for the latter, or --columns quantity=NAME",
        )
    _refuse_plain_sizes(known, sizes, rows.accrues & strikes.is_restated & ~has_vega & ~has_variance)
    sheet.assume(
        has_vega | has_variance, "A vega or variance notional is restated in units that pay 1 for 1.00"
    )
    return np.where(has_vega, by_vega, by_variance)


def _refuse_plain_sizes(known: Context, sizes: Sizes, is_in_points: np.ndarray) -> None:
    """A desk that writes its strikes in vol points hardly counts in units that pay 1 for 1.00."""
    sheet, said = known.sheet, known.said
    is_named = _name(sheet, sheet.column("quantity")).casefold() in sheet.named
    if is_named or said.option_notionals == "units":
        return
    if said.variance_strikes:  # which leaves open what a notional is
        is_in_points = is_in_points & ~np.isnan(sizes.notional)
    is_vega_near = any("vega" in _name(sheet, column).lower() for column in sheet.unread())
    sheet.refuse(
        is_in_points & (is_vega_near | (np.abs(_first(sizes.notional, sizes.quantity)) > 1)),
        "the strike is a vol, as 0.2 would be, in a desk's units, so the size could be a vega or a variance "
        "notional: add --notional-unit vega, variance or units, or --columns vega_notional=NAME",
    )
