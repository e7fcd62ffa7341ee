"""`Trade`: one row whose terms, dates or past are read on their own, as those of a contract on a path are."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from calibrate.books.context import Context
from calibrate.books.features import NONE, OPPOSITES, Feature, features_in, in_words
from calibrate.books.holdings import Settled
from calibrate.books.labels import NEUTRAL
from calibrate.books.names import PATH_TERMS
from calibrate.books.schedules import Period, period_of
from calibrate.books.sheet import Lists, Sheet, flag_of, split_list
from calibrate.books.strikes import Strikes
from calibrate.books.terms import Terms
from calibrate.quotes.maturities import MAX_MATURITY
from calibrate.quotes.vocabulary import words
from calibrate.tables import shown
from jaxvol.contracts.base import Contract

_WHEN = re.compile("monitor|obs")


class RowError(Exception):
    """Why one row is bad."""


class Held(NamedTuple):
    """What is left of a trade. One unit of it is `scale` of the contract."""

    kind: type[Contract]
    arguments: dict[str, Any]
    scale: float = 1.0
    state: str = ""

    @classmethod
    def settled(cls, amount: float, time: float, state: str) -> "Held":
        return cls(Settled, {"strike": 0.0, "maturity": time}, amount, state)


class Cell(NamedTuple):
    text: str
    header: str
    numbers: np.ndarray  # NaN where an entry is none

    def __str__(self) -> str:
        return f"{shown(self.text)} under {shown(self.header)}"

    @property
    def number(self) -> float:
        if len(self.entries) > 1:
            raise RowError(f"{self} must be one number")
        return float(self.entries[0])

    @property
    def entries(self) -> np.ndarray:
        if not (np.isfinite(self.numbers) & (self.numbers >= 0)).all():
            raise RowError(f"{self} must be a number, at least 0")
        if 0 < self.text.count("%") < len(self.numbers):
            raise RowError(f"{self} must have a % on each entry, or on none")
        return self.numbers

    @property
    def flag(self) -> bool:
        if math.isnan(flag := flag_of(self.text)):
            raise RowError(f"{self} must be yes or no")
        return bool(flag)

    @property
    def is_neutral(self) -> bool:
        """Whether a trade that lacks the term could have this."""
        return bool(NEUTRAL.fullmatch(self.text)) or not self.numbers.any()


class Column:
    """One that holds a term of `PATH_TERMS`, and the rows that have taken their cell of it."""

    def __init__(self, sheet: Sheet, index: int) -> None:
        self.sheet, self.index, self.texts = sheet, index, sheet.texts(index)
        self.is_filled = self.texts.converted(bool, bool)
        self.is_taken = np.zeros(len(sheet), bool)
        self._cells: dict[int, Cell] = {}

    def cell(self, row: int) -> Cell:
        if (code := self.texts.codes[row]) not in self._cells:
            text, table = self.texts.distinct[code], self.sheet.table
            own = table.cells.iloc[row, self.index]
            bare = re.sub(r"(?i)(?<=[\d%])\s*(p\.? ?a\.?|per (annum|year)|of initial)$", "", text)
            numbers = [float(own) if isinstance(own, Real) else self.sheet.number(bare)]
            if math.isnan(numbers[0]):
                numbers = [*map(self.sheet.number, split_list(text.replace("/", ";")))] or numbers
            self._cells[code] = Cell(text, table.header[self.index], np.array(numbers))
        return self._cells[code]


class Blotter:
    """What the trades of a book share."""

    def __init__(self, known: Context, terms: Terms, strikes: Strikes) -> None:
        self.known, self.terms, self.strikes, sheet = known, terms, strikes, known.sheet
        self.columns = {
            meaning: [Column(sheet, index) for index in sheet.found.get(meaning, ())]
            for meaning in PATH_TERMS
        }
        self.notes: dict[str, list[int]] = defaultdict(list)
        self.is_new = np.zeros(len(sheet), bool)  # for want of a start


class Trade:
    """Times are years from the valuation, and NaN where the row has none. Its methods raise `RowError`."""

    def __init__(self, blotter: Blotter, row: int) -> None:
        self.blotter, self.row, self.known = blotter, row, blotter.known
        self.history, self.calendar = self.known.history, self.known.calendar
        self.kind = self.known.rows.catalogue.kinds[self.known.rows.kind[row]]
        self.strike, self.maturity = self.term("strike"), self.term("maturity")
        self.is_call = bool(self.term("is_call"))
        self.named_assets = tuple(map(int, self.term("assets")))
        self.assets = self.named_assets or (0,)

    def term(self, meaning: str) -> Any:
        """One that is read for all rows at once."""
        values = self.blotter.terms[meaning]
        if meaning in PATH_TERMS and not np.isnan(values[self.row]):
            self.blotter.columns[meaning][0].is_taken[self.row] = True
        return values.distinct[values.codes[self.row]] if isinstance(values, Lists) else values[self.row]

    def arguments(self, *names: str) -> dict[str, Any]:
        """Those of these terms that the row has, and its asset."""
        given = {name: own for name in names if not np.isnan(own := self.term(name))}
        return given | {"asset": self.assets[0]}

    def cells(self, *meanings: str) -> Iterator[Cell]:
        """The filled ones, which then count as read."""
        for column in self._filled(meanings):
            column.is_taken[self.row] = True
            yield column.cell(self.row)

    def cell(self, *meanings: str) -> Cell | None:
        """The first that says something, or else the first 0 or no. Any other is left to stop the row."""
        columns = sorted(self._filled(meanings), key=lambda column: column.cell(self.row).is_neutral)
        if not columns:
            return None
        found = columns[0].cell(self.row)
        for column in columns:
            column.is_taken[self.row] |= column.cell(self.row).text == found.text
        return found

    def number(self, meaning: str) -> float:
        cell = self.cell(meaning)
        return math.nan if cell is None else cell.number

    def price(self, meaning: str) -> float:
        """A past price of the asset. A 0 is none."""
        if (cell := self.cell(meaning)) is None or cell.is_neutral:
            return math.nan
        if "%" in cell.text or not self.spot / 10 < cell.number < 10 * self.spot:
            raise RowError(f"{cell} must be a price, and the spot is {self.spot:.8g}")
        return cell.number

    def wording(self, allowed: Feature, *meanings: str) -> tuple[Feature, Period | None]:
        """What the row's type and these columns say, and any frequency in them."""
        found, periods = (
            Feature(int(self.known.rows.features[self.row])) & ~Feature.EQUITY,
            set[Period | None](),
        )
        for cell in self.cells(*meanings):
            features, rest = features_in(cell.text, is_term=True)
            header = cell.header.lower()
            # D is then daily, and not down.
            if len(cell.text) == 1 and (
                "freq" in header or (features == Feature.DOWN and _WHEN.search(header))
            ):
                features, rest = NONE, tuple(words(cell.text))
            right = {"call" if self.is_call else "put"}
            rest = tuple(word for word in rest if word not in right)
            period = period_of(" ".join(rest)) if not re.search(r"\d[.,]\d|-\d", cell.text) else None
            if (rest and not period) or features & ~allowed or not words(cell.text):
                if cell.is_neutral:
                    continue
                raise RowError(f"{cell} is not known for {self.kind.__name__}, and is not priced")
            found, periods = found | features, periods | {period} - {None}
        if strays := found & ~allowed:
            raise RowError(f"{self.kind.__name__} is not priced with '{in_words(strays)}'")
        for one, other in OPPOSITES:
            if found & one and found & other:
                raise RowError(f"the row says both '{in_words(found & one)}' and '{in_words(found & other)}'")
        if len(periods) > 1:
            raise RowError("the row has two frequencies, and only one is priced")
        return found, next(iter(periods), None)

    def note(self, what: str) -> None:
        self.blotter.notes[what].append(self.row)

    def take_as_new(self) -> None:
        self.blotter.is_new[self.row] = True
        self.note("A trade on a path with no start date is taken to start today")

    @property
    def spot(self) -> float:
        return float(self.history.spots[self.assets[0]])

    @cached_property
    def struck(self) -> float:
        """When its initial level was set."""
        if self.term("trade_date") < 0:
            self.note("With no start date, a trade starts at the close on its trade date")
        return self.start_among("struck")

    @property
    def first_watched(self) -> float:
        """When it began to observe the price."""
        stated = self.start_among("first_fixing", "start")
        return self.struck if np.isnan(stated) else stated

    def start_among(self, *meanings: str) -> float:
        """The first of these dates that the row has."""
        time = next((own for own in map(self.term, meanings) if not np.isnan(own)), math.nan)
        if abs(time) > MAX_MATURITY:
            advice = "--date-order tells day from month" if self.calendar.today else "the market needs --date"
            raise RowError(f"the start must be a date within {MAX_MATURITY:g} years: {advice}")
        if self.term("has_tenor") and not np.isnan(time) and not self.is_today(time):
            raise RowError("a tenor could count from today or from the trade's start: write the date")
        return time

    def is_today(self, time: float) -> bool:
        return time == 0 or (self.calendar.today is not None and self.day(time) == self.day(0.0))

    def is_later(self, time: float) -> bool:
        """Whether it is on a later day."""
        return time > 0 and not self.is_today(time)

    def day(self, time: float) -> Any:
        return self.calendar.days_of(np.array([time]))[0]

    def on(self, time: float) -> str:
        """The words for a past fixing."""
        if self.calendar.today is None:
            return f"{abs(time):.3g} years ago"
        return f"on {self.history.days_of(np.array([time]), self.assets)[0]}"

    def past_count(self, times: np.ndarray) -> int:
        """Today's fixing is made once the table has it. Until then it is to come, at the spot."""
        count = int(np.count_nonzero(times < 0))
        today = times[count : count + 1]
        is_made = (today == 0).any() and not np.isnan(self.history.prices(today, self.assets)).any()
        return count + bool(is_made)

    def closes(self, times: np.ndarray, instead: str = "") -> np.ndarray:
        """Those of its first asset. `instead` is what the row could give in their place."""
        found = self.history.prices(times, self.assets)[:, 0] if len(times) else np.zeros(0)
        if np.isnan(found).any():
            raise self.lacks(times[np.isnan(found)][0], instead)
        return found

    def needs(self, meaning: str) -> RowError:
        advice = f"--columns {meaning}=NAME names its column"
        return RowError(f"{self.kind.__name__} needs {meaning}, and the row has none: {advice}")

    def lacks(self, time: float, instead: str = "") -> RowError:
        other = f", or give {instead}" * bool(instead and self.history.fixings is None)
        return RowError(f"the trade is running, and needs {self.history.missing(time, self.assets)}{other}")

    def _filled(self, meanings: tuple[str, ...]) -> list[Column]:
        columns = (column for meaning in meanings for column in self.blotter.columns[meaning])
        return [column for column in columns if column.is_filled[self.row]]
