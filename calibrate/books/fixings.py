"""Reading a table of past closes, with a row for each date and underlying or a column for each underlying."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from calibrate.books.schedules import DAY
from calibrate.books.underlyings import plain_name
from calibrate.quotes.tickers import is_known_underlying
from calibrate.quotes.vocabulary import words
from calibrate.tables import AmbiguousDateError, Source, Table, listed, read_tables, shown
from calibrate.tables.table import Row, cell_text

Fixings = dict[str, pd.DataFrame]
"""By underlying, or under "" if the table names none: `day`, `close`, `high`, `low`, `is_shut`, `where`."""

# The earlier of two names wins.
_NAMES = {
    "date": "date dates fixingdate observationdate obsdate closedate pricedate tradedate tradingdate "
    "tradingday businessdate valuationdate asofdate asof effectivedate day datetime timestamp time dt datum "
    "fecha data 日期 交易日期",
    "underlying": "underlying underlier ticker symbol asset pair currencypair ccypair ric index security "
    "instrument underlyingname indexname name code basiswert sousjacent 代码",
    "close": "fixing fixings fix fixingprice fixinglevel fixingvalue officialclose close closes closingprice "
    "closeprice closinglevel closelevel closing closelast pxlast last lastprice settle settlement "
    "settlementprice price px level indexlevel value spot rate schluss schlusskurs kurs zuletzt cloture "
    "dernier cours cierre ultimo 收盘 收盘价 终值 終値",
    "high": "high pxhigh highprice dayhigh hoch tageshoch plushaut 最高 最高价",
    "low": "low pxlow lowprice daylow tief tagestief plusbas 最低 最低价",
    "adjusted": "adjclose adjustedclose",
    "other": "open pxopen openprice volume pxvolume vol change chg changepct return prevclose previousclose "
    "dividends stocksplits currency ccy source eroffnung ouverture",
}
_RANKS = {name: (key, at) for key, names in _NAMES.items() for at, name in enumerate(names.split())}
_PRICES = ("close", "high", "low")
_OF_NAMES = re.compile("underl|ticker|symbol|asset|security|instrument", re.IGNORECASE)
_SHUT = re.compile(r"(bank |public |market )?(holiday|closed)|feiertag|ferie", re.IGNORECASE)


def read_fixings(
    source: Source, day_first: bool | None, decimal: str | None, encoding: str | None
) -> Fixings:
    """The file may be written otherwise than the book, so the book's flags only settle what it leaves open.

    Raises:
        ValueError: if it is no table of closes, or is ambiguous.
    """
    try:
        given = source.to_frame() if isinstance(source, pd.Series) else source
        tables = read_tables(given, _score, encoding=encoding)
        parts, errors = [], []
        for table in tables:
            try:
                parts += _series(replace(table, decimal=table.decimal or decimal), day_first)
            except LookupError as error:  # a workbook may hold other sheets too
                errors.append(f"{table.name}: {error}")
            except ValueError as error:
                raise ValueError(f"{table.name}: {error}") from error
        if not parts:
            raise ValueError(errors[0])
    except ValueError as error:
        raise ValueError(f"--fixings: {error}") from error
    if not len(rows := pd.concat(parts)):
        raise ValueError(f"--fixings: {tables[0].name}: there are no rows with a date")
    return {str(name): own for name, own in rows.groupby("underlying")}


def by_day(rows: pd.DataFrame) -> pd.DataFrame:
    """One underlying's prices, with each day once.

    Raises:
        ValueError: if a day has two different prices.
    """
    for field in _PRICES:
        own = rows.dropna(subset=field).drop_duplicates(["day", field])
        if len(twice := own[own.duplicated("day", keep=False)].sort_values("day", kind="stable")):
            one, other = (f"{row[field]:.10g} ({row['where']})" for _, row in twice.iloc[:2].iterrows())
            day = twice["day"].iloc[0]
            raise ValueError(f"--fixings: the {field} on {day:%Y-%m-%d} is both {one} and {other}")
    return rows.groupby("day")[[*_PRICES, "is_shut"]].max()


def _reading(name: str) -> tuple[str, int, str]:
    """A column's meaning, its rank, and the underlying that its name adds, as in "SPX Close"."""
    name = re.sub(r"(?<=\S)\s*[(\[]([A-Z]{3}|[dmyDMY/.-]+|[$€£])[)\]]$", _unless_underlying, name[:100])
    if (whole := "".join(words(name))) in _RANKS:
        return *_RANKS[whole], ""
    parts = re.split(r"[\s_:()\[\]]+|\.(?=[A-Z][a-z])", name.strip(" )]"))
    for count in (2, 1):
        for field, rest in (parts[-count:], parts[:-count]), (parts[:count], parts[count:]):
            meaning, rank = _RANKS.get("".join(words(" ".join(field))), ("", 0))
            if rest and meaning not in ("", "date", "underlying"):
                return meaning, rank, plain_name(" ".join(rest))
    return "", 0, plain_name(name)


def _unless_underlying(match: re.Match[str]) -> str:
    return match[0] if is_known_underlying(match[1]) else ""


def _score(row: Row) -> float:
    known = sum(bool(_reading(cell)[0]) or is_known_underlying(cell) for cell in row if cell)
    has_index = any(row) and not row[0]  # pandas leaves its dates without a name
    return (3 * known or 2 * has_index) - 2 * sum(bool(re.fullmatch(r"[\d\W]+", cell)) for cell in row)


def _series(table: Table, day_first: bool | None) -> list[pd.DataFrame]:
    readings = [_reading(name) for name in _header(table)]

    def best(meaning: str, name: str = "") -> int | None:
        found = [(own[1], at) for at, own in enumerate(readings) if own[0] == meaning and own[2] == name]
        if len(found) > 1 and sorted(found)[0][0] == sorted(found)[1][0]:
            raise ValueError(f"two columns are named {shown(table.header[min(found)[1]])}: rename one")
        return min(found)[1] if found else None

    dated = best("date") or 0
    if readings[dated][0] != "date" and not _holds_dates(table, dated):
        raise LookupError(f"found no column of dates among {listed(table.header, 12)}: name it Date")
    if not len(table):
        raise LookupError("there are no rows with a date")
    readings[dated] = "date", 0, ""
    named = best("underlying")
    if named is None:  # under any heading, or its closes would pass for the model's
        named = next(
            (at for at, own in enumerate(readings) if not own[0] and _names_underlyings(table, at)), None
        )
    if named is not None and np.isfinite(numbers := table.numbers(named)).all() and (numbers % 1 > 0).any():
        readings[named], named = ("close", len(_RANKS), ""), None  # "Index" may hold the index's level
    is_long = named is not None or best("close") is not None
    for at, (meaning, _, name) in enumerate(readings):
        if not meaning and not is_long and np.isfinite(table.numbers(at)).any():
            readings[at] = "close", 0, name
    names = [""] if best("close") is not None else [own[2] for own in readings if own[0] == "close"]
    if not names:
        adjusted = ", as an adjusted close is no fixing" * any(own[0] == "adjusted" for own in readings)
        raise LookupError(f"found no closes among {listed(table.header, 12)}{adjusted}: name them Close")
    columns = {name: [best(field, name) for field in _PRICES] for name in names}
    return list(_frames(table, _days(table, dated, day_first), dated, named, columns))


def _header(table: Table) -> Row:
    """With the tickers that pandas writes in a second row, for a download from Yahoo."""
    top = [tuple(map(cell_text, row)) for row in table.cells.iloc[:1].to_numpy(object)]
    rows = [*table.titles[-2:], table.header, *top]
    for above, below in pairwise(rows):
        if (above[0], below[0]) in (("Price", "Ticker"), ("Ticker", "Price")):
            return ("Date", *map(" ".join, zip(above[1:], below[1:], strict=False)))
    return table.header


def _names_underlyings(table: Table, column: int) -> bool:
    texts = [text for text in table.sample(column) if math.isnan(table.number(text))]
    return any(map(is_known_underlying, texts)) or bool(texts and _OF_NAMES.search(table.header[column]))


def _holds_dates(table: Table, column: int) -> bool:
    try:
        return bool(len(table)) and table.times(column).known.mean() > 0.5
    except AmbiguousDateError:
        return True


def _days(table: Table, column: int, day_first: bool | None) -> np.ndarray:
    try:
        return table.times(column).clock.astype(DAY)
    except AmbiguousDateError:
        return table.times(column, day_first).clock.astype(DAY)


def _frames(
    table: Table, days: np.ndarray, dated: int, named: int | None, columns: dict[str, list[int | None]]
) -> Iterator[pd.DataFrame]:
    for name, own in columns.items():
        prices = [np.full(len(table), np.nan) if at is None else table.numbers(at) for at in own]
        close, high, low = (np.where(each > 0, each, np.nan) for each in prices)
        if (undated := np.flatnonzero(np.isnat(days) & (close > 0))).size:
            cell = table.cells.iloc[undated[0], dated]
            raise ValueError(f"line {table.lines[undated[0]]} has a close, and {shown(cell)} is no date")
        codes, texts = table.texts(own[0] or 0)
        frame = {
            "underlying": (name or _titled(table)) if named is None else _underlyings(table, named),
            **{"day": days, "close": close, "high": high, "low": low},
            "is_shut": np.array([bool(_SHUT.fullmatch(text)) for text in texts])[codes],
            "where": [f"{table.name}, line {line}" for line in table.lines.tolist()],
        }
        yield pd.DataFrame(frame)[~np.isnat(days)]


def _underlyings(table: Table, column: int) -> np.ndarray:
    codes, texts = table.texts(column)
    return np.array([*map(plain_name, texts)], object)[codes]


def _titled(table: Table) -> str:
    """The underlying that a sheet or a file is named for, if it is well known."""
    sheet = re.search(r"\[(.+)\]$", table.name)
    title = sheet[1] if sheet else Path(table.name).stem
    return plain_name(title) if is_known_underlying(title) else ""
