"""Maturities and other dates, given as years, tenors or dates, as years from the valuation date."""

import math
import re
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jaxvol as jv
from calibrate.books.catalogue import Form
from calibrate.books.descriptions import Descriptions
from calibrate.books.monthlies import monthly_expiry
from calibrate.books.schedules import DAY
from calibrate.books.sheet import Lists, Sheet
from calibrate.quotes.maturities import MAX_MATURITY, USUAL_CLOSE
from calibrate.quotes.tenors import are_years, parse_tenor
from calibrate.tables import AmbiguousDateError, Stamp, Times, read_times, shown

A_DAY, A_WEEK = 1 / 365, 7 / 365
_PER_YEAR = {"maturity": 1, "days": 365, "months": 12}
_SMALLEST_DATE = 1e4  # a number above this is a spreadsheet's day, 20251219, or a count of seconds
_LONGEST_USUAL = 30
_SETTLING = A_WEEK  # a second date of maturity may be that of the payment
PAYING = 11 / 365  # from a note's last fixing to its maturity: five or six trading days
_MAY_BE_PAST = ("start", "reset", "first_fixing", "first_call", "next_fixing", "trade_date")
FACTS = (*_MAY_BE_PAST[2:], "start", "struck", "has_tenor", "is_rough")
"""What `read_dates` gives besides the contracts' own terms."""


class Calendar(NamedTuple):
    """What it takes to turn a date into years: the valuation's time, and whose listed expiries are meant."""

    today: Stamp | None
    day_first: bool | None
    underlying: str | None = None
    currency: str | None = None
    zone: tzinfo | None = None  # to count on its wall clock, as quotes do, across a change to summer time

    def years_until(self, times: Times) -> np.ndarray:
        """Actual/365. If the valuation has a time of day, a date with none stands for the usual close."""
        if (today := self.today) is None:
            return np.full(times.clock.shape, np.nan)
        now, days = np.datetime64(today.clock, "s"), times.clock.astype(DAY)
        if now == now.astype(DAY):
            return (days - now) / np.timedelta64(365, "D")
        behind = np.nan_to_num(self._offsets(times) - times.offset).astype("timedelta64[m]")
        moments = np.where(times.clock > days, times.clock + behind, days + USUAL_CLOSE)
        years = (moments - now) / np.timedelta64(365, "D")
        return np.where(days == now.astype(DAY), np.maximum(years, 0), years)

    def years_to(self, days: np.ndarray) -> np.ndarray:
        """To the closes of some days."""
        return self.years_until(Times(days.astype("datetime64[s]"), np.full(days.shape, np.nan)))

    def days_of(self, years: np.ndarray) -> np.ndarray:
        """The days on which some times fall, if there is a valuation date."""
        now = np.datetime64(self.today and self.today.clock, "s")
        return (now + np.rint(years * 365 * 86_400).astype("timedelta64[s]")).astype(DAY)

    def _offsets(self, times: Times) -> np.ndarray:
        """The minutes that the valuation's clock is ahead of UTC at each, or NaN."""
        offsets = np.full(times.clock.shape, self.today and self.today.offset, float)
        if self.zone:
            for at in np.flatnonzero(~np.isnan(times.offset) & ~np.isnat(times.clock)):
                written = times.clock[at].item().replace(tzinfo=timezone(timedelta(minutes=times.offset[at])))
                offsets[at] = written.astimezone(self.zone).utcoffset() / timedelta(minutes=1)
        return offsets

    def years_either_way(self, texts: list[str]) -> np.ndarray:
        """Two rows, which differ where nothing tells day from month. With no today, all are past."""
        try:
            readings = [read_times(texts, self.day_first)] * 2
        except AmbiguousDateError:
            readings = [read_times(texts, order) for order in (True, False)]
        calendar = self._replace(today=self.today or Stamp(datetime.max))
        return np.array([*map(calendar.years_until, readings)])


class _Cells(NamedTuple):
    """The distinct entries of a column, and which of them each row has."""

    codes: np.ndarray
    entries: list[str] | np.ndarray


def read_dates(sheet: Sheet, calendar: Calendar, rows: Descriptions) -> dict[str, Any]:
    """By meaning: years, with NaN where a row has none, or `Lists` of them.

    All columns are read together, so that one plain date tells day from month for the rest. `struck` is when
    the initial level was set, `has_tenor` whether the dates are tenors, and `is_rough` whether the
    maturity is no date.
    """
    today = calendar.today
    _move_counts(sheet, rows)
    singles = list(dict.fromkeys([*rows.catalogue.meanings(Form.DATE), *_MAY_BE_PAST, "final_fixing"]))
    columns = [(meaning, column) for meaning in _PER_YEAR for column in sheet.found.get(meaning, ())]
    columns += [
        (meaning, column)
        for meaning in singles
        if meaning not in ("maturity", *_MAY_BE_PAST[2:]) and (column := sheet.column(meaning)) is not None
    ]
    cells = [_cells(sheet, column) for _, column in columns]
    for meaning in filter(sheet.found.get, _MAY_BE_PAST[2:] if rows.may_run.any() else ()):
        wanted = rows.may_run
        for other in ("start", "reset") * (meaning == "trade_date"):  # which only stands in for those
            wanted = wanted & ~sheet.texts(sheet.column(other)).converted(bool, bool)
        codes, distinct = sheet.texts(column := sheet.found[meaning][0])
        used, codes = np.unique(np.where(wanted, codes, -1), return_inverse=True)
        columns.append((meaning, column))
        cells.append(_Cells(codes, [distinct[code] if code >= 0 else "" for code in used]))
    lists = {meaning: sheet.entries(meaning) for meaning in rows.catalogue.meanings(Form.DATES)}
    schedules = [own for _, entries in lists.values() for own in entries]
    texts = [*(own.entries for own in cells if isinstance(own.entries, list)), *schedules]
    try:
        known, problems = _years_of_texts(sheet, list({text for own in texts for text in own}), calendar)
    except AmbiguousDateError:  # if trade dates alone are in doubt, only the rows that need them are bad
        traded = cells[-1].entries if columns and columns[-1][0] == "trade_date" else []
        others = {text for own in texts if own is not traded for text in own}
        known, problems = _years_of_texts(sheet, list(others), calendar)
        known = dict.fromkeys(traded, math.nan) | known

    found: dict[str, Any] = {name: np.full(len(sheet), np.nan) for name in singles}
    has_tenor, is_rough = np.zeros((2, len(sheet)), bool)
    for (meaning, column), (own_codes, entries) in zip(columns, cells, strict=True):
        if isinstance(entries, list):
            years = np.array([known[text] for text in entries])
            is_given = np.array([*map(bool, entries)])
        else:
            years, is_given = _years_of_numbers(entries, calendar), ~np.isnan(entries)
        if _PER_YEAR.get(meaning, 1) > 1:
            numbers = _numbers(sheet, entries)
            years = np.where(np.isnan(numbers), years, numbers / _PER_YEAR[meaning])
        name = "maturity" if meaning in _PER_YEAR else meaning
        # A later column of maturities only fills the gaps of an earlier one.
        takes = np.isnan(found[name]) & is_given[own_codes]
        if name == "maturity":
            is_tenor = np.array(
                isinstance(entries, list) and [bool(parse_tenor(own[:20])) for own in entries]
            )
            is_number = _numbers(sheet, entries) <= _SMALLEST_DATE
            is_life = meaning == "months" or bool(re.search("tenor|term", sheet.table.header[column].lower()))
            has_tenor |= takes & (is_tenor | (is_number & is_life))[own_codes]
            is_rough |= takes & (is_tenor | is_number)[own_codes]
        if meaning == "maturity" and isinstance(entries, list):
            is_date = np.isnan(_numbers(sheet, entries)) & [not parse_tenor(text[:20]) for text in entries]
            differs = is_date[own_codes] & (np.abs(years[own_codes] - found[name]) > _SETTLING)
            if column < sheet.width:
                sheet.doubt(differs, column, "is not the maturity that another column gives")
            sheet.refuse(differs, "the maturity is not that of the symbol")
            sheet.refuse_each(
                np.where(takes, own_codes, -1), [*(problems.get(text, "") for text in entries), ""]
            )
        found[name][takes] = years[own_codes[takes]]
        if name in ("start", "trade_date"):
            found[name][takes & np.isnan(found[name])] = -np.inf  # for all that is known, it has begun
        else:
            sheet.refuse(takes & np.isnan(found[name]), _unreadable(name, today), column)
            is_past = found[name] < -MAX_MATURITY * (name in (*_MAY_BE_PAST, "final_fixing"))
            sheet.refuse(takes & is_past, f"{name} is in the past", column)
            sheet.refuse(
                takes & (found[name] > MAX_MATURITY), f"{name} is over {MAX_MATURITY:g} years away", column
            )
        if name not in _MAY_BE_PAST[2:]:
            sheet.used.add(column)
        if meaning == "maturity":
            _check_unit(sheet, column, np.where(takes, _numbers(sheet, entries)[own_codes], np.nan))

    for meaning, (codes, written) in lists.items():
        found[meaning] = own = Lists(codes, [tuple(known[text] for text in each) for each in written])
        sheet.refuse_each(
            codes,
            (_schedule_problem(meaning, *both, today) for both in zip(written, own.distinct, strict=True)),
        )
        is_past = np.array([bool(each) and each[0] < 0 for each in own.distinct])[codes]
        sheet.refuse(is_past & ~rows.may_run, f"{meaning} must not be in the past for this contract")
        is_tenor = np.array([any(parse_tenor(text[:20]) for text in each) for each in written])[codes]
        has_tenor |= is_tenor & ((found["start"] < 0) | (found["reset"] < 0))
    return _combined(sheet, rows, found) | {"has_tenor": has_tenor, "is_rough": is_rough}


def _combined(sheet: Sheet, rows: Descriptions, found: dict[str, Any]) -> dict[str, Any]:
    """A last fixing is the maturity, and a trade date stands in for a start."""
    final, maturity = found.pop("final_fixing"), found["maturity"]
    if (column := sheet.column("final_fixing")) is not None:
        # A barrier's observation may end early, while its payoff is still that at the expiry.
        is_window = rows.among(jv.Barrier, jv.Lookback) & ("end" in sheet.table.header[column].lower())
        is_off = (final > maturity + A_DAY) | (final < maturity - np.where(is_window, A_DAY / 2, PAYING))
        sheet.doubt(is_off, column, "is not the maturity, or the last fixing just before it")
        sheet.refuse(final < 0, "the last fixing is in the past", column)
        sheet.assume(final < maturity - A_DAY / 2, "A trade is taken to pay on its last fixing")
    found["trade_date"][found["trade_date"] > A_DAY] = np.nan
    struck = np.where(np.isnan(found["reset"]), found["start"], found["reset"])
    return found | {
        "maturity": np.where(np.isnan(final), maturity, final),
        "struck": np.where(np.isnan(struck), found["trade_date"], struck),
    }


def _move_counts(sheet: Sheet, rows: Descriptions) -> None:
    """Beside a maturity, a column named Fixings may say how many there are."""
    found = sheet.found
    for column in found.get("resets", [])[:1] if "maturity" in found and "observations" not in found else ():
        texts = sheet.texts(column)
        numbers, is_filled = texts.converted(sheet.number, float), texts.converted(bool, bool)
        is_count = (numbers % 1 == 0) & (numbers > 1) & (numbers <= _SMALLEST_DATE) & rows.may_run
        if is_count.any() and is_count[is_filled].all() and not sheet.table.header[column].islower():
            found["observations"] = [found["resets"].pop(0)]


def _cells(sheet: Sheet, column: int) -> _Cells:
    if sheet.table.cells.dtypes.iloc[column].kind in "iuf":
        return _Cells(np.arange(len(sheet)), sheet.table.numbers(column))
    return _Cells(*sheet.texts(column))


def _numbers(sheet: Sheet, entries: list[str] | np.ndarray) -> np.ndarray:
    return np.array([*map(sheet.number, entries)]) if isinstance(entries, list) else entries


def _check_unit(sheet: Sheet, column: int, numbers: np.ndarray) -> None:
    """Maturities of 30 and 90 are more often days than years, and 6 and 12 months."""
    title, plain = sheet.table.header[column], numbers[numbers <= MAX_MATURITY]
    if are_years(plain) or "year" in title.lower():
        return
    flags = " or ".join(f"--columns {unit}={shown(title)}" for unit in ("years", "months", "days"))
    # The contracts' own argument is in years, so only what is hardly ever traded leaves it in doubt.
    if title.casefold() in sheet.named or (title.lower() == "maturity" and plain.max() <= _LONGEST_USUAL):
        sheet.notes.append(f"{shown(title)} is read as years, up to {plain.max():g}.")
    else:
        raise ValueError(f"the times in {shown(title)} could be years, months or days: add {flags}")


def _years_of_texts(
    sheet: Sheet, texts: list[str], calendar: Calendar
) -> tuple[dict[str, float], dict[str, str]]:
    """The years to each text, and why some that name a month have none."""
    today, day_first, problems, months = calendar.today, calendar.day_first, {}, []
    numbers = np.array([math.nan if "%" in text else sheet.number(text) for text in texts])
    years = _years_of_numbers(numbers, calendar)
    others = np.flatnonzero(np.isnan(numbers))
    years[others] = calendar.years_until(read_times(worded := [texts[at] for at in others], day_first))
    for at, text in zip(others, worded, strict=True):
        if tenor := parse_tenor(text[:20]):
            years[at] = _years_of_tenor(*tenor, today)
        elif np.isnan(years[at]):
            try:
                expiry = monthly_expiry(text, calendar.underlying, calendar.currency)
            except ValueError as error:
                expiry, problems[text] = None, str(error)
            if expiry:
                years[at] = calendar.years_until(read_times([expiry]))[0]
                months.append(f"{shown(text)} is {expiry:%Y-%m-%d}")
    if months:
        sheet.notes.append(f"A month stands for its listed expiry, on the third Friday: {min(months)}.")
    return dict(zip(texts, years.tolist(), strict=True)), problems


def _years_of_numbers(numbers: np.ndarray, calendar: Calendar) -> np.ndarray:
    years, is_date = numbers.copy(), numbers > _SMALLEST_DATE
    years[is_date] = calendar.years_until(read_times(pd.Series(numbers[is_date])))
    return years


def _years_of_tenor(days: float, months: float, today: Stamp | None) -> float:
    """As for quotes: whole months run by the calendar if there is a date, or else are twelfths of a year."""
    if today is None or days or months % 1 or months > 12 * MAX_MATURITY:
        return days / 365 + months / 12
    return (today.clock + pd.DateOffset(months=int(months)) - today.clock).days / 365


def _unreadable(name: str, today: Stamp | None) -> str:
    if today is None:
        return f"{name} must be years or a tenor, as the market has no date (--date gives one)"
    return f"{name} must be years, a tenor or a date"


def _schedule_problem(name: str, texts: list[str], years: tuple[float, ...], today: Stamp | None) -> str:
    for text, before, time in zip(texts, (-math.inf, *years), years, strict=False):
        if math.isnan(time):
            return f"{_unreadable(f'each of the {name}', today)}, got {shown(text)}"
        if abs(time) > MAX_MATURITY:
            return f"{name} must lie within {MAX_MATURITY:g} years of today, got {shown(text)}"
        if time <= before:
            return f"{name} must increase, and {shown(text)} does not"
    return f"the last of the {name} is in the past, got {shown(texts[-1])}" if years and years[-1] < 0 else ""
