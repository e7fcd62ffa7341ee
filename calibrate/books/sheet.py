"""`Sheet`: a book's cells by their meaning, and the record of what is wrong with each row."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import mode
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calibrate.books.catalogue import Catalogue, Form
from calibrate.books.labels import Role, role_of
from calibrate.books.names import PATH_TERMS, find_columns, ignored_columns, numbered_columns
from calibrate.books.wordings import Wordings, are_random_codes
from calibrate.tables import Table, shown
from calibrate.tables.numbers import find_decimal_mark
from calibrate.tables.patterns import Group

MOST_ENTRIES = 1_000

# A spreadsheet's #N/A is no blank: it stands where a value was meant to be.
_BLANKS = {"", "na", "n/a", "n.a.", "nan", "nat", "none", "null", "<na>", "[]"}
_INFINITY = re.compile(r"([-+]?)(inf|infinity|∞)", re.IGNORECASE)
_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso"), 0.0),
}
_SAMPLE_ROWS = 2_000


class Lists(NamedTuple):
    """A list of numbers for each row: row i has `distinct[codes[i]]`."""

    codes: np.ndarray
    distinct: list[tuple[float, ...]]

    @property
    def lengths(self) -> np.ndarray:
        return np.array([*map(len, self.distinct)])[self.codes]

    def stacked(self, rows: np.ndarray) -> np.ndarray:
        """The lists of some rows, which must be equally long."""
        used, index = np.unique(self.codes[rows], return_inverse=True)
        return np.array([self.distinct[code] for code in used])[index]


class Sheet:
    """A table being read as a book. Of the reasons to refuse a row, the first is kept."""

    def __init__(
        self,
        table: Table,
        catalogue: Catalogue,
        named: Mapping[str, str],
        ignored: Sequence[str],
        decimal: str | None,
    ) -> None:
        self.ignored = ignored_columns(table.header, ignored)
        self.found = find_columns(table.header, named, self.ignored, tuple(catalogue.meanings()))
        self.width = len(table.header)  # any further columns are spelt out from these
        self.own_names: set[str] = set()  # of the model's assets
        self.named = {name.strip().casefold() for name in named.values()}
        self.table = replace(table, decimal=decimal or _decimal_mark(table, self.found, catalogue))
        self.reasons = np.full(len(table), "", object)
        self.is_open = np.ones(len(table), bool)
        self.used: set[int] = set()
        self.notes: list[str] = []
        self._assumed: dict[str, np.ndarray] = {}
        self._wordings: dict[int, Wordings] = {}
        for line, reason in table.skipped:
            advice = ": put quotes round a cell with commas" * reason.startswith("more cells")
            self.refuse(np.searchsorted(table.lines, [line]), reason + advice)

    def __len__(self) -> int:
        return len(self.table)

    def refuse(self, rows: np.ndarray, reason: str, column: int | None = None) -> None:
        """Marks rows, by mask or by index, as bad. Each reason then quotes the row's cell in `column`."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        rows = rows[self.is_open[rows]]
        self.is_open[rows] = False
        self.reasons[rows] = reason
        if column is not None and rows.size:
            codes, cells = pd.factorize(self.table.cells.iloc[rows, column], use_na_sentinel=False)
            self.reasons[rows] = np.array([f"{reason}, got {shown(cell)}" for cell in cells], object)[codes]

    def doubt(self, rows: np.ndarray, column: int, what: str, meaning: str = "") -> None:
        """Refuses rows for their cell in a column that the user may set aside, or give this `meaning`."""
        if not (rows := rows & self.is_open).any():
            return
        codes, texts = self.texts(column)
        name = shown(self.table.header[column] or f"#{column + 1}")
        advice = f"If it is only a label, add --ignore-columns {name}"
        if meaning:
            advice = f"If so, add --columns {meaning}={name}. {advice}"
        reasons = np.full(len(texts) + 1, "", object)
        for code in np.unique(codes[rows]):
            reasons[code] = f"{shown(texts[code])} under {name} {what}. {advice}"
        self.refuse_each(np.where(rows, codes, -1), reasons)

    def refuse_each(self, codes: np.ndarray, reasons: Iterable[str]) -> None:
        """Row i is bad if the reason at `codes[i]` is not empty."""
        own = np.array(list(reasons), object)
        bad = (own != "")[codes] & self.is_open
        self.reasons[bad], self.is_open[bad] = own[codes[bad]], False

    def assume(self, rows: np.ndarray, what: str) -> None:
        """Notes a default that some rows were given."""
        self._assumed[what] = self._assumed.get(what, False) | (rows & self.is_open)

    def assumptions(self) -> list[str]:
        """The notes on those of the rows that were not refused after all."""
        found = {what: self.table.lines[rows & (self.reasons == "")] for what, rows in self._assumed.items()}
        return [f"{what} ({first_of(lines)})." for what, lines in found.items() if lines.size]

    def unread(self) -> list[int]:
        """The columns that have not been read so far, and that the user has not set aside."""
        return sorted(set(range(len(self.table.header))) - self.used - self.ignored)

    def column(self, meaning: str) -> int | None:
        """The best column with this meaning."""
        if not (columns := self.found.get(meaning)):
            return None
        first, names = columns[0], [self.table.header[column].casefold() for column in columns]
        if names.count(names[0]) > 1:
            raise ValueError(f"two columns are named {shown(self.table.header[first])}: rename one")
        self.used.add(first)
        return first

    def texts(self, column: int | None) -> Group:
        """A column's trimmed texts, with "" for every kind of blank."""
        if column is None:
            return Group(np.zeros(len(self), np.intp), [""])
        codes, texts = self.table.texts(column)
        return Group(codes, [*map(_plain, texts)])

    def wordings(self, column: int) -> Wordings:
        """The texts of a column that may have a different one in each row."""
        if column not in self._wordings:
            self._wordings[column] = Wordings.of(self.texts(column))
        return self._wordings[column]

    def role(self, column: int) -> Role:
        """That of a column which is not read."""
        role = role_of(self.table.header[column])
        if role not in (Role.UNKNOWN, Role.DESCRIPTION, Role.MARK):
            return role
        sample = self.table.cells.iloc[:: max(len(self) // _SAMPLE_ROWS, 1), column].dropna()
        return Role.LABEL if are_random_codes([*map(str, sample.tolist())]) else role

    def numbers(self, meaning: str, rows: np.ndarray | bool = True) -> np.ndarray:
        """NaN for a blank cell. Any of `rows` whose cell holds something else than a number is refused."""
        return self.numbers_in(self.column(meaning), meaning, rows)

    def numbers_in(self, column: int | None, meaning: str, rows: np.ndarray | bool = True) -> np.ndarray:
        """The same for any column."""
        if column is None:
            return np.full(len(self), np.nan)
        cells = self.table.cells.iloc[:, column]
        if cells.dtype.kind in "iuf":
            return cells.to_numpy(float, na_value=np.nan)
        texts = self.texts(column)
        values = texts.converted(self.number, float)
        self.refuse(
            rows & np.isnan(values) & texts.converted(bool, bool), f"{meaning} must be a number", column
        )
        return values

    def number(self, text: str) -> float:
        if not math.isnan(value := self.table.number(text)):
            return value
        return float(f"{match[1]}inf") if (match := _INFINITY.fullmatch(text)) else math.nan

    def flags(self, meaning: str, rows: np.ndarray | bool = True) -> np.ndarray:
        """1 for true, 0 for false, and NaN for a blank cell."""
        texts = self.texts(column := self.column(meaning))
        values = texts.converted(flag_of, float)
        self.refuse(
            rows & np.isnan(values) & texts.converted(bool, bool), f"{meaning} must be true or false", column
        )
        return values

    def entries(self, meaning: str) -> tuple[np.ndarray, list[list[str]]]:
        """Lists as codes and the entries of each distinct one: from one cell, or from numbered columns."""
        column = self.column(meaning)
        numbered = [] if column is not None else numbered_columns(self.table.header, meaning)
        numbered = [own for own in numbered if own not in self.ignored]
        self.used.update(numbered)
        codes, texts = self.texts(column)
        for own in map(self.texts, numbered):
            count = len(own.distinct)
            codes, both = pd.factorize(codes * count + own.codes)
            texts = [f"{texts[at // count]};{own.distinct[at % count]}" for at in both.tolist()]
        lists = [split_list(text) for text in texts]
        too_long = f"{meaning} has more than {MOST_ENTRIES:,} entries, which is the limit"
        self.refuse_each(codes, (too_long * (len(own) > MOST_ENTRIES) for own in lists))
        return codes, [own[:MOST_ENTRIES] for own in lists]


def first_of(lines: np.ndarray) -> str:
    return f"line {lines[0]}" + f" and {lines.size - 1:,} more" * (lines.size > 1)


def flag_of(text: str) -> float:
    return _FLAGS.get(text.lower(), math.nan)


def is_count(numbers: np.ndarray) -> bool:
    """Whether they number the rows, as 5001, 5002, 5003 do."""
    distinct = np.unique(numbers)
    return distinct.size == numbers.size > 1 and bool(np.median(np.diff(distinct)) == 1)


def is_near(numbers: ArrayLike, level: ArrayLike, factor: float = 2.0) -> np.ndarray:
    """Whether they could be prices of the same asset."""
    return (np.multiply(numbers, factor) >= level) & (np.multiply(factor, level) >= numbers)


def split_list(text: str) -> list[str]:
    """The entries of a list in a cell. A bare comma comes last, as it may be a decimal mark.

    >>> split_list("[0.5, 0.5]"), split_list("0,5 0,5"), split_list("0,1"), split_list("May 5, 2026; 2Y")
    (['0.5', '0.5'], ['0,5', '0,5'], ['0', '1'], ['May 5, 2026', '2Y'])
    """
    text = re.sub(r"""^[\[({]\s*|[\])}]$|['"]""", "", text).strip()
    mark = next((mark for mark in (r"[;|\n]", r",\s", r"\s") if re.search(mark, text)), ",")
    return [entry for entry in map(str.strip, re.split(mark, text)) if entry]


def _plain(text: str) -> str:
    return "" if text.strip("'-–— ").lower() in _BLANKS else text.removeprefix("'")


def _decimal_mark(table: Table, found: Mapping[str, list[int]], catalogue: Catalogue) -> str | None:
    """The columns that we read decide, and the others only where the file's format leaves it open.

    None if those columns use both marks, so that a cell such as 1.500 is asked about.
    """
    lists = {
        column
        for meaning in (*catalogue.meanings(Form.NUMBERS, Form.DATES), "asset", *PATH_TERMS)
        for column in found.get(meaning, ())
    }
    own = {column for columns in found.values() for column in columns} - lists

    def marks(columns: set[int]) -> list[str]:
        cells = table.cells.iloc[:: max(len(table) // _SAMPLE_ROWS, 1), sorted(columns)]
        texts = {cell for cell in cells.to_numpy(object).flat if isinstance(cell, str)}
        return [mark for text in texts if (mark := find_decimal_mark([text]))]

    if found_marks := set(marks(own)):
        return found_marks.pop() if len(found_marks) == 1 else None
    terms = {column for meaning in PATH_TERMS for column in found.get(meaning, ())}
    return table.decimal or mode(marks(set(range(len(table.header))) - (lists - terms)) or [None])
