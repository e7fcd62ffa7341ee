"""`read_book`: from a table to arrays of contracts, with the line and reason of each bad row."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

import jaxvol as jv
from calibrate.books.assets import read_assets
from calibrate.books.batches import make_batches, on_assets
from calibrate.books.book import Book
from calibrate.books.catalogue import Catalogue
from calibrate.books.clocks import clocks_of, zone_of
from calibrate.books.context import Context
from calibrate.books.conventions import Conventions, Words
from calibrate.books.currencies import check_currencies
from calibrate.books.dates import Calendar, read_dates
from calibrate.books.descriptions import Descriptions, describe, read_descriptions
from calibrate.books.fixings import read_fixings
from calibrate.books.history import History
from calibrate.books.holdings import Future, Stock
from calibrate.books.names import header_score
from calibrate.books.products import read_trades
from calibrate.books.sheet import Sheet
from calibrate.books.sizes import quantities, read_sizes
from calibrate.books.strikes import read_strikes
from calibrate.books.symbols import spell_out_symbols
from calibrate.books.terms import read_terms
from calibrate.books.underlyings import plain_name
from calibrate.books.unread import check_unread
from calibrate.quotes.request import ByName, DateLike, by_name, decimal_mark, is_day_first, stamp_of
from calibrate.quotes.tickers import currency_code
from calibrate.tables import Source, Table, files_of, listed, read_tables, shown
from calibrate.tables.table import HeaderScore
from jaxvol.arguments import check_kind

_TERMS_OF_TIME = ("maturity", "days", "months", "resets", "final_fixing")
_NEED_NO_STRIKE = (jv.Autocallable, jv.Cliquet, jv.Lookback, jv.Forward, Future, Stock)
_MOST_TOTALS = 1_000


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
    ignore_columns: Words = (),
    strike_unit: Words | None = None,
    notional_unit: Words | None = None,
    reference: float | str | None = None,
    currency: str | None = None,
    underlying: str | None = None,
    model: jv.Model | None = None,
    types: Iterable[type] = (),
    fixings: Source | None = None,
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
        ignore_columns: the names of columns that only label the trades, and are neither read nor doubted.
        strike_unit: "price" or "relative" for calls, puts and digitals; "vol" or "variance" for contracts on
            variance; or one of each. By default the cells tell, and a row in doubt is bad.
        notional_unit: likewise "units" or "cash" for options on a price, and "vega" or "variance".
        reference: what a strike of 95% and a notional in cash refer to, where the row does not say: a price,
            "spot" or "forward".
        currency, underlying: those of a market of one asset. A row in or on another is bad.
        model: the model that the book will be priced under. Its vol tells a variance from a vol, and under a
            clock the times count as those of quotes do.
        types: classes of contract of your own. A row names one by its class, and its terms by their names.
        fixings: a table of past closes, by date and underlying, for the trades that are running.

    Returns:
        The book, with its valid rows in `positions` and the others in `failures`.

    Raises:
        ValueError: if the source is no book, or is ambiguous as a whole.
    """
    check_kind("market", market, jv.Market)
    if assets and len(assets) != market.asset_count:
        raise ValueError(
            f"--assets must name each of the market's {market.asset_count}, got {listed(assets)}"
        )
    named, day_first, mark = by_name("--columns", columns), is_day_first(date_order), decimal_mark(decimal)
    today, said = (
        stamp_of("--date", date, day_first),
        Conventions.checked(strike_unit, notional_unit, reference),
    )
    code = None if currency is None else currency_code(currency)
    if currency is not None and code is None:
        raise ValueError(f"--currency takes a code such as USD, got {shown(currency)}")
    names = [underlying, *assets] if underlying and not base else assets
    ignored, catalogue = (
        [ignore_columns] if isinstance(ignore_columns, str) else ignore_columns,
        Catalogue.of(types),
    )
    score = header_score(named, tuple(catalogue.meanings()))
    tables = read_tables(source, score, decimal=mark, sheet=sheet, verbatim=True, encoding=encoding)
    table = _choose_table(tables, score)
    closes = None if fixings is None else read_fixings(fixings, day_first, mark, encoding)
    try:
        with np.errstate(all="ignore"):  # junk gives NaN and infinity on the way, and its row is then refused
            cells = Sheet(table, catalogue, named, ignored, mark)
            spell_out_symbols(cells)
            _set_totals_aside(cells, catalogue)
            rows = read_descriptions(cells, catalogue)
            _check_columns(cells, rows)
            on = read_assets(cells, rows.having("assets"), market.asset_count, names, base, code)
            whose = "".join(on.currencies[-2:]) or on.underlying
            calendar = Calendar(
                today, day_first, whose, on.currency, zone_of(today) if clocks_of(model) else None
            )
            spots = np.ravel(market.spot)
            own = [{plain_name(name)} for name in assets or map(str, range(len(spots)))]
            history = History(
                closes, calendar, spots, own if base or len(own) > 1 else [cells.own_names], base
            )
            known = Context(cells, rows, on, calendar, said, market, model, history)
            check_currencies(known)
            dates, sizes = read_dates(cells, calendar, rows), read_sizes(known)
            strikes = read_strikes(
                known, dates["maturity"], dates["struck"], has_vega=~np.isnan(sizes.vega_notional)
            )
            terms = read_terms(cells, rows, dates, strikes.values)
            quantity = quantities(known, sizes, strikes, terms["in_shares"])
            kinds, on_market, scale = on_assets(cells, rows, terms, on, market.asset_count)
            trades = read_trades(known, on_market, strikes)
            check_unread(known, terms, trades)
            batches = make_batches(cells, kinds, on_market, scale, trades.held)
    except ValueError as error:
        raise ValueError(f"{table.name}: {error}") from error
    notes, files = _notes(cells), files_of(own for own in (source, fixings) if own is not None)
    states = np.where(cells.reasons == "", trades.states, "")
    if not isinstance(source, pd.DataFrame):
        frame = table.cells.set_axis(list(table.header), axis="columns").reset_index(drop=True)
        return Book(frame, table.lines, quantity, cells.reasons, batches, notes, files, _if_any(states))

    # The user's own frame keeps its index, its types and its empty rows.
    at = table.lines - 2
    held, reasons = np.full(len(source), np.nan), np.full(len(source), "", object)
    held[at], reasons[at] = quantity, cells.reasons
    batches = tuple(batch._replace(rows=at[batch.rows]) for batch in batches)
    every = np.full(len(source), "", object)
    every[at] = states
    return Book(source, np.arange(len(source)) + 2, held, reasons, batches, notes, files, _if_any(every))


def _if_any(states: np.ndarray) -> np.ndarray | None:
    return states if (states != "").any() else None


def _choose_table(tables: list[Table], score: HeaderScore) -> Table:
    books = [table for table in tables if score(table.header) >= 2] or tables[:1]
    if len(books) > 1:
        raise ValueError(
            f"there are several books, {listed(table.name for table in books)}: choose one with --sheet"
        )
    return books[0]


def _check_columns(cells: Sheet, rows: Descriptions) -> None:
    header = listed(cells.table.header, 12)
    if not cells.found.keys() & set(_TERMS_OF_TIME) and not rows.among(Stock).any():
        raise ValueError(
            f"found no maturity among the columns {header}: name it with --columns maturity=NAME"
        )
    has_terms = cells.found.keys() & {"strike", "ratio", "resets", "trigger"}
    if not has_terms and not rows.among(*_NEED_NO_STRIKE).any():
        raise ValueError(f"found no strike among the columns {header}: name it with --columns strike=NAME")
    if not len(cells):
        raise ValueError("there are no rows below the header")


def _set_totals_aside(cells: Sheet, catalogue: Catalogue) -> None:
    """The user's own totals are neither priced nor bad. Unlike a trade so named, they lack its terms."""

    def lacking(*meanings: str) -> np.ndarray:
        columns = [column for meaning in meanings for column in cells.found.get(meaning, ())]
        own = cells.table.cells.iloc[:, columns]
        return (own.isna() | own.isin(["Total", "TOTAL", "total"])).all(axis="columns").to_numpy()

    def is_stock(row: int) -> bool:
        texts = map(str, cells.table.cells.iloc[row].dropna())
        found = filter(None, (describe(text, catalogue.kinds) for text in texts))
        return any(own.kind == catalogue.kinds.index(Stock) or own.features for own in found)

    # A closing row may add up the maturities too.
    is_closing = np.arange(len(cells)) == len(cells) - 1
    rows = np.flatnonzero(lacking(*_TERMS_OF_TIME) | (is_closing & lacking("type", "is_call")))
    totals = [row for row in rows[-_MOST_TOTALS:] if cells.table.is_total(row) and not is_stock(row)]
    cells.assume(np.isin(np.arange(len(cells)), totals), "A row of totals is not priced")
    cells.is_open[totals] = False


def _notes(cells: Sheet) -> tuple[str, ...]:
    notes, table = [*cells.notes, *cells.assumptions()], cells.table
    if table.is_encoding_guessed:
        notes.append(
            "The file is not Unicode, so its text is taken as Windows-1252; --encoding sets another."
        )
    if unread := [name for column, name in enumerate(table.header) if name and column not in cells.used]:
        notes.append(f"These columns are kept, but not read: {listed(unread, 20)}.")
    return tuple(notes)
