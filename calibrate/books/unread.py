"""The columns that are not read. A filled cell that may be a term of the contract stops its row."""

import math
import re
from functools import cached_property

import numpy as np

from calibrate.books.context import Context
from calibrate.books.dates import A_DAY, A_WEEK
from calibrate.books.exotics import ENDED, is_exotic, speaks_of_terms
from calibrate.books.holdings import Future
from calibrate.books.labels import NEUTRAL, Role, matters_only_on_a_path, names_margining, names_spot
from calibrate.books.products import Trades
from calibrate.books.sheet import flag_of, is_count, is_near, split_list
from calibrate.books.terms import Terms
from calibrate.books.wordings import Wordings
from calibrate.quotes.tenors import parse_tenor
from calibrate.tables import parse_number, shown
from jaxvol.contracts.base import AMOUNT

_SCALES = re.compile(
    "participation|gearing|leverage|ratio|factor|hebel|levier|bezugs|parit|mult|point", re.IGNORECASE
)  # for these it is 1
# These are terms only as a whole cell: "SPX weekly put" is a plain option.
_BARE_TERMS = re.compile(
    r"daily|weekly|monthly|quarterly|(semi-? ?)?annual(ly)?|continuous(ly)?|discrete|[du][io][cp]?|"
    r"[cp][du][io]|composite|.*%",
    re.IGNORECASE,
)
_AS_FUTURES = re.compile(r"\bfut|\bmargined\b", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"00?:00(:00)? ?([ap]m)?( [a-z]{2,4})?", re.IGNORECASE)
_ONE_FIXING = re.compile(r"(next )?(fixing|observation|obs)( date)?", re.IGNORECASE)
_SIDES = ({"B", "S"}, {"L", "S"}, {"K", "V"})
_TRADED = re.compile(
    r"trad|deal|incept|execut|book(ed|ing)|open|entry|entered|first|issue|begin|from|purchase|acquir|^date$",
    re.IGNORECASE,
)
_DATED = re.compile(r"date|day|dt\b|\btd\b|time|incept", re.IGNORECASE)
_DATE = re.compile(r"\d[-/.]\d\d?[-/.]\d|\d[- ]?[^\W\d]{3,9}[-., ]*\d\d|[^\W\d]{3}\.? \d\d?,? \d{4}")


def check_unread(known: Context, terms: Terms, trades: Trades) -> None:
    """Judges each column by its name and its cells."""
    sheet = known.sheet
    for index in sheet.unread():
        column = _Column(known, terms, trades, index)
        column.refuse_running()
        if names_spot(column.name):
            column.refuse_other_spots()
        if names_margining(column.name):
            column.refuse_margined()
        if ENDED.search(column.name):
            column.refuse_ended()
        if column.role == Role.COMMENT:
            mention = "speaks of an exotic term, but only labels the trade and is not read"
            sheet.assume(
                column.cells.where(is_exotic) & ~known.rows.may_run, f"{shown(column.name)} {mention}"
            )
        elif column.role != Role.LABEL:
            column.refuse_terms()


class _Column:
    def __init__(self, known: Context, terms: Terms, trades: Trades, index: int) -> None:
        self.known, self.sheet, self.terms, self.trades, self.index = known, known.sheet, terms, trades, index
        self.name, self.role = self.sheet.table.header[index], self.sheet.role(index)

    @property
    def cells(self) -> Wordings:
        return self.sheet.wordings(self.index)

    @cached_property
    def numbers(self) -> np.ndarray:
        return self.cells.numbers(self.sheet.table.decimal or ".")

    @cached_property
    def years(self) -> np.ndarray:
        """To each row's date, or NaN, in two rows: one for each order of day and month that is possible."""
        # Under the name of a date, 20260213 and a spreadsheet's 46066 are dates too.
        codes, texts = self.cells.only(bool if _DATED.search(self.name) else _DATE.search)
        return self.known.calendar.years_either_way(texts)[:, codes]

    def refuse_running(self) -> None:
        """A trade that is taken to start today, for want of a date, must not have been traded earlier."""
        if self.trades.is_new.any() and (self.role == Role.UNKNOWN or _TRADED.search(self.name)):
            what = "may be the start of a running trade"
            self.sheet.doubt(self.trades.is_new & (self.years < 0).any(0), self.index, what, "start")

    def refuse_ended(self) -> None:
        """A yes under Called, where the fixings do not say so."""
        is_alive = np.array([not own.startswith(("knocked", "redeemed")) for own in self.trades.states])
        is_yes = self.sheet.texts(self.index).converted(flag_of, float) == 1
        self.sheet.doubt(is_yes & is_alive & self.known.rows.may_run, self.index, "says that it has ended")

    def refuse_margined(self) -> None:
        is_margined = self.cells.where(_AS_FUTURES.search) & ~self.known.rows.among(Future)
        self.sheet.doubt(is_margined, self.index, "says that it is margined as a future, which is not priced")

    def refuse_other_spots(self) -> None:
        """A spot that suits the row's strike and not the market gives away an underlying with no name."""
        is_other = is_near(self.numbers, self.terms["strike"]) & ~is_near(self.numbers, self.known.spot)
        what = "is far from the market's spot, so the row may be on another underlying"
        self.sheet.doubt(is_other & self.known.rows.struck_in(AMOUNT) & (self.numbers > 0), self.index, what)

    def refuse_terms(self) -> None:
        is_filled = ~self.cells.where(NEUTRAL.fullmatch)
        if matters_only_on_a_path(self.name):
            is_filled &= self.known.rows.may_run
        if not is_filled.any():
            return
        if self.role == Role.UNKNOWN and {*map(str.upper, self.cells.shapes.distinct)} - {""} in _SIDES:
            self.sheet.doubt(is_filled, self.index, "may say bought or sold", "side")
        what = "may be a term of the contract, and is not priced"
        self.sheet.doubt(is_filled & self._may_be_terms(is_filled), self.index, what)

    def _may_be_terms(self, is_filled: np.ndarray) -> np.ndarray:
        maturity = self.terms["maturity"]
        if self.role == Role.PAYMENT:
            return self.years.min(0) > maturity + A_WEEK
        if self.role == Role.TERM:
            is_one = (self.numbers == 1) & bool(_SCALES.search(self.name))
            found = ~is_one & (self.numbers != 0) & (self.numbers != self.terms["strike"])
            return found & (self.known.rows.may_run | ~self._is_time_of_expiry())
        found = speaks_of_terms(self.cells, self.known.rows, self.sheet.own_names, self.trades.states)
        if self.role == Role.DESCRIPTION:
            return found
        found |= ((self.years > A_WEEK) & (np.abs(self.years - maturity) > A_WEEK)).all(0)
        found |= self.cells.where(lambda shape: _is_list(shape.replace("0", "1")))
        found |= self._are_levels(is_filled & (self.numbers != 0))
        if self.role == Role.UNKNOWN:
            found |= self.cells.where(_BARE_TERMS.fullmatch) & (self.numbers != 0)
            if not self.name.lower().rstrip("? ").endswith("ed"):  # as Confirmed or Cleared
                found |= self.cells.where(lambda shape: flag_of(shape) == 1)
        return found

    def _is_time_of_expiry(self) -> np.ndarray:
        """The hour of the expiry, or a fixing on its day, leaves a plain option as it is."""
        found = self.cells.where(_TIME_OF_DAY.fullmatch)
        if _ONE_FIXING.fullmatch(self.name.replace("_", " ")):
            found |= (np.abs(self.years - self.terms["maturity"]) < A_DAY / 2).any(0)
        return found

    def _are_levels(self, is_filled: np.ndarray) -> np.ndarray:
        """Judges the numbers as a whole, since a few of any label's fall near a strike by chance."""
        numbers = self.numbers
        is_number = is_filled & ~np.isnan(numbers) & np.isnan(self.years[0])
        is_like = is_near(numbers, self.terms["strike"]) | is_near(numbers, self.known.spot)
        if self.role == Role.UNKNOWN:
            is_like |= _is_round_share(numbers) | _is_round_share(numbers / 100)
            # A label is there for every trade, and a term only for those that have it.
            is_like |= 2 * is_filled.sum() <= len(self.sheet)
        are_most = 2 * (is_number & is_like).sum() >= is_number.sum()
        return is_number & (are_most and not is_count(numbers[is_number]))


def _is_list(text: str) -> bool:
    """Of dates, tenors or numbers."""
    if not re.search(r"[;|, \n]", text) or not math.isnan(parse_number(text)):
        return False
    entries = split_list(text)
    return len(entries) > 1 and all(
        _DATE.search(entry) or parse_tenor(entry) or not math.isnan(parse_number(entry))
        for entry in entries[:20]
    )


def _is_round_share(numbers: np.ndarray) -> np.ndarray:
    """Such as 0.8 or 1.15 of the spot."""
    return (
        (np.abs(numbers - 1) <= 0.5) & (numbers != 1) & (np.abs(20 * numbers - np.rint(20 * numbers)) < 1e-9)
    )
