"""`read_book`: from a table to arrays of contracts, with the line and reason of each bad row."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

import jaxvol as jv
from calibrate.books.assets import read_assets
from calibrate.books.batches import make_batches
from calibrate.books.book import Batch, Book
from calibrate.books.dates import read_dates
from calibrate.books.descriptions import Descriptions, read_descriptions
from calibrate.books.names import header_score
from calibrate.books.sheet import Sheet
from calibrate.books.symbols import spell_out_symbols
from calibrate.books.terms import read_terms
from calibrate.quotes.request import ByName, DateLike, by_name, decimal_mark, is_day_first, stamp_of
from calibrate.quotes.tables import Source, Table, files_of, listed, read_tables
from jaxvol.arguments import check_kind

_TERMS_OF_TIME = ("maturity", "days", "months", "resets")
_MOST_TOTALS = 1_000
_FAR_STRIKE = 10


def read_book(
    source: Source,
    market: jv.Market,
    date: DateLike | None = None,
    assets: Sequence[str] = (),
    base: str | None = None,
    *,
    columns: ByName | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Book:
    """Reads a table of mixed contracts. Bad rows are in the result's `failures`, the rest in its `positions`.

    >>> table = pd.DataFrame({"type": ["call", "put"], "strike": [90, -1], "expiry": "6M", "qty": [2, 3]})
    >>> book = read_book(table, jv.Market(spot=100.0))
    >>> book.positions
    [(European(strike=[90.], maturity=[0.5], is_call=[ True], asset=[0]), array([2.]))]
    >>> book.failures
    [Failure(line=3, reason="strike must be finite and at least 0, got '-1'")]

    Args:
        source: a path, an open file or a DataFrame.
        market: the market that the book will be priced in.
        date: the valuation date, which maturities that are dates count from.
        assets, base: the names of the market's assets and, for FX, the currency that they are priced in.
        columns: names of columns by their meaning, as `{"quantity": "Held"}`.
        sheet, date_order, decimal: as for `read_quotes`.
        encoding: the code page of a text file that is not Unicode, such as "cp1251".

    Raises:
        ValueError: if the source is no book, or is ambiguous as a whole.
    """
    check_kind("market", market, jv.Market)
    if assets and len(assets) != market.asset_count:
        raise ValueError(
            f"--assets must name each of the market's {market.asset_count}, got {listed(assets)}"
        )
    named, day_first, mark = by_name("--columns", columns), is_day_first(date_order), decimal_mark(decimal)
    today = stamp_of("--date", date, day_first)
    tables = read_tables(
        source, header_score(named), decimal=mark, sheet=sheet, verbatim=True, encoding=encoding
    )
    table = _choose_table(tables, named)
    try:
        cells = Sheet(table, named, mark)
        spell_out_symbols(cells)
        _check_columns(cells)
        _set_totals_aside(cells)
        rows = read_descriptions(cells)
        terms = read_terms(cells, rows, read_dates(cells, today, day_first))
        quantity = _read_quantities(cells, rows)
        on = read_assets(cells, rows.having("assets"), market.asset_count, assets, base)
        batches = make_batches(cells, rows, terms, on, market.asset_count)
    except ValueError as error:
        raise ValueError(f"{table.name}: {error}") from error
    _note_far_strikes(cells, batches, market)
    notes = _notes(cells)
    if not isinstance(source, pd.DataFrame):
        frame = table.cells.set_axis(list(table.header), axis="columns").reset_index(drop=True)
        return Book(frame, table.lines, quantity, cells.reasons, batches, notes, files_of([source]))

    # The user's own frame keeps its index, its types and its empty rows.
    at = table.lines - 2
    quantities, reasons = np.full(len(source), np.nan), np.full(len(source), "", object)
    quantities[at], reasons[at] = quantity, cells.reasons
    batches = tuple(batch._replace(rows=at[batch.rows]) for batch in batches)
    return Book(source, np.arange(len(source)) + 2, quantities, reasons, batches, notes, ())


def _choose_table(tables: list[Table], named: Mapping[str, str]) -> Table:
    books = [table for table in tables if header_score(named)(table.header) >= 2] or tables[:1]
    if len(books) > 1:
        raise ValueError(
            f"there are several books, {listed(table.name for table in books)}: choose one with --sheet"
        )
    return books[0]


def _check_columns(cells: Sheet) -> None:
    header = listed(cells.table.header, 12)
    if not cells.found.keys() & set(_TERMS_OF_TIME):
        raise ValueError(
            f"found no maturity among the columns {header}: name it with --columns maturity=NAME"
        )
    if not cells.found.keys() & {"strike", "ratio", "resets"}:
        raise ValueError(f"found no strike among the columns {header}: name it with --columns strike=NAME")
    if not len(cells):
        raise ValueError("there are no rows below the header")


def _set_totals_aside(cells: Sheet) -> None:
    """The user's own totals are neither priced nor bad. Unlike a trade so named, they lack its terms."""

    def lacking(*meanings: str) -> np.ndarray:
        columns = [column for meaning in meanings for column in cells.found.get(meaning, ())]
        own = cells.table.cells.iloc[:, columns]
        return (own.isna() | own.isin(["Total", "TOTAL", "total"])).all(axis="columns").to_numpy()

    # A closing row may add up the maturities too.
    is_closing = np.arange(len(cells)) == len(cells) - 1
    rows = np.flatnonzero(lacking(*_TERMS_OF_TIME) | (is_closing & lacking("type", "is_call")))
    totals = [row for row in rows[-_MOST_TOTALS:] if cells.table.is_total(row)]
    cells.assume(np.isin(np.arange(len(cells)), totals), "A row of totals is not priced")
    cells.is_open[totals] = False


def _note_far_strikes(cells: Sheet, batches: Sequence[Batch], market: jv.Market) -> None:
    """A strike of 1.05 or 105 under a spot of 5,000 has a price, but is more likely a moneyness."""
    is_far, spots = np.zeros(len(cells), bool), np.ravel(market.spot)
    for rows, contract, _ in batches:
        if isinstance(contract, jv.European | jv.Digital):
            ratio = np.asarray(contract.strike) / spots[np.asarray(contract.asset)]
            is_far[rows] = (ratio > _FAR_STRIKE) | ((ratio > 0) & (ratio < 1 / _FAR_STRIKE))
    cells.assume(
        is_far, f"A strike over {_FAR_STRIKE} times from the spot is read as a price, not a moneyness"
    )


def _notes(cells: Sheet) -> tuple[str, ...]:
    notes, table = list(cells.notes), cells.table
    if table.is_encoding_guessed:
        notes.append(
            "The file is not Unicode, so its text is taken as Windows-1252; --encoding sets another."
        )
    if unread := [name for column, name in enumerate(table.header) if name and column not in cells.used]:
        notes.append(f"These columns are kept, but not read: {listed(unread, 20)}.")
    return tuple(notes)


def _read_quantities(cells: Sheet, rows: Descriptions) -> np.ndarray:
    # A column named "position" may say long or short, and not how many.
    cells.found["quantity"] = [
        column for column in cells.found.get("quantity", ()) if column not in cells.used
    ]
    if (column := cells.column("quantity")) is None:
        cells.notes.append(
            "There is no column of quantities, so each is 1; --columns quantity=NAME names one."
        )
    quantity = np.ones(len(cells)) if column is None else cells.numbers("quantity")
    cells.refuse(np.isnan(quantity), "no quantity")
    cells.refuse(np.isinf(quantity), "quantity must be finite", column)
    cells.refuse((rows.sign > 0) & (quantity < 0), "the row is bought, but its quantity is negative", column)
    multiplier = cells.numbers("multiplier")
    cells.refuse(
        (multiplier <= 0) | np.isinf(multiplier),
        "multiplier must be finite and above 0",
        cells.column("multiplier"),
    )
    return np.where(rows.sign < 0, -np.abs(quantity), quantity) * np.nan_to_num(
        multiplier, nan=1, posinf=1, neginf=1
    )
