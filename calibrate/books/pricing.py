"""`price_book`, the front door."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any

import equinox as eqx
import numpy as np

import jaxvol as jv
from calibrate.books import desk, values
from calibrate.books.book import Batch, Book
from calibrate.books.conventions import Words
from calibrate.books.held import MOST_THREADS
from calibrate.books.holdings import is_linear
from calibrate.books.ladder import Ladder, Moves
from calibrate.books.model_risk import RivalPrices, model_risk
from calibrate.books.priced import PricedBook
from calibrate.books.setting import ByAsset, Fitted, Setting, overridden, setting_of
from calibrate.quotes.request import ByName, DateLike, Rates
from calibrate.tables import Source
from calibrate.threads import side_by_side
from jaxvol.engines.base import Engine
from jaxvol.engines.default import default_engine
from jaxvol.pricing import checked_engine

Progress = Callable[[str, int, int], None]
"""Takes what is next, as "Cliquet" or "Cliquet under rival 1 of 2", the rows done, and the rows in all."""

# Rows at a time, which bounds the memory and keeps the progress moving.
_ROWS, _COSTLY_ROWS = 2**16, 2**10
_RIVAL_PACE = 256.0  # steps a year: a rival with a fast factor would take many times as long as the fit


def price_book(
    model: Fitted,
    book: Source,
    market: jv.Market | None = None,
    *,
    greeks: bool = False,
    date: DateLike | None = None,
    spot: ByAsset | None = None,
    rate: Rates | None = None,
    dividend: ByAsset | None = None,
    assets: Sequence[str] | str | None = None,
    base: str | None = None,
    columns: ByName | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    paths: int = 2**18,
    seed: int = 0,
    progress: Progress | None = None,
    ignore_columns: Words = (),
    strike_unit: Words | None = None,
    notional_unit: Words | None = None,
    reference: float | str | None = None,
    currency: str | None = None,
    types: Iterable[type] = (),
    rivals: bool = True,
    ladder: bool = False,
    spot_moves: Moves | None = None,
    vol_moves: Moves | None = None,
    fixings: Source | None = None,
) -> PricedBook:
    """Prices a table of mixed contracts. A bad row is marked with its reason, and the others are priced.

    >>> import pandas as pd
    >>> book = pd.DataFrame({"type": ["call", "put"], "strike": 100, "maturity": 1.0, "quantity": [3, -1]})
    >>> priced = price_book(jv.BlackScholes(vol=0.2), book, jv.Market(spot=100.0))
    >>> priced.table["price"].round(4).tolist(), round(priced.totals["value"], 4)
    ([7.9656, 7.9656], 15.9311)

    Args:
        model: a model, a `Fit`, or the path of a saved fit's folder or model.json.
        book: a path, an open file or a DataFrame.
        market: needed with a model; with a fit it replaces the fit's.
        greeks: whether to add them: ours, Black's, the minimum-variance delta, and the positions' in cash.
        date: the valuation date; by default that of the fit's quotes. A fit's clock keeps its dates.
        spot, rate, dividend: replace the market's. With several assets, one value for each, or by name:
            `{"EUR": 1.1}`.
        assets, base: the names that the book has for the model's assets, and for FX the currency that they
            are priced in; by default the fit's.
        columns: names of columns by their meaning, as `{"quantity": "Held"}`.
        sheet, date_order, decimal, encoding: as for `read_book`.
        paths, seed: for the rows that are simulated.
        progress: called with the kind of contract that is next, the rows done, and the rows in all.
        ignore_columns, strike_unit, notional_unit, reference: as for `read_book`. Each settles a doubt that a
            bad row names.
        currency: that of the model's prices, where the fit does not say. A row in another is bad.
        types: classes of your own: of contracts in the book, and of models in a saved fit.
        rivals: whether to price the book under the fit's rivals too, if it has any, for the range of values.
        ladder: whether to value the book over a grid of moves too. Either list of moves implies it.
        spot_moves, vol_moves: that grid, as decimals or as "-5%,5%": shares of the spots, by default ±5%,
            ±10% and ±20%; and changes of today's instantaneous vols, by default ±5 points. Each gains 0.
        fixings: a table of past closes, by date and underlying, for the trades that are running.

    Returns:
        The table with our columns added, its totals and its bad rows.

    Raises:
        ValueError: for bad arguments, and for a table that is no book or is ambiguous as a whole.
    """
    types = tuple(types)
    setting = setting_of(model, market, date, assets, base, currency, spot is not None, types, date_order)
    setting = setting._replace(market=overridden(setting, spot, rate, dividend))
    if (count := setting.model.asset_count or 1) != setting.market.asset_count:
        raise ValueError(f"the model has {count} assets, and the market {setting.market.asset_count}")
    simulation = jv.MonteCarlo(paths, seed)
    has_ladder = ladder or spot_moves is not None or vol_moves is not None
    grid = Ladder.blank(setting.model, setting.market, spot_moves, vol_moves) if has_ladder else None
    read = setting.read(
        book, columns=columns, sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding,
        ignore_columns=ignore_columns, strike_unit=strike_unit, notional_unit=notional_unit,
        reference=reference, types=types, fixings=fixings,
    )  # fmt: skip
    return price_rows(read, setting, simulation, greeks, progress, rivals, grid)


def price_rows(
    book: Book,
    setting: Setting,
    simulation: Engine,
    greeks: bool = False,
    progress: Progress | None = None,
    rivals: bool = False,
    ladder: Ladder | None = None,
) -> PricedBook:
    model, market, assets = setting.model, setting.market, setting.asset_names
    kinds = values.GREEKS + desk.BLACK + values.HEDGE if greeks else ()
    names = ["price", "error", "implied_vol", *values.greek_columns(assets, kinds)]
    names += map(
        values.error_of, values.greek_columns(assets, values.GREEKS + values.HEDGE) if greeks else ()
    )
    found = {name: np.full(len(book.table), np.nan) for name in names}
    reasons, is_simulated = book.reasons.copy(), np.zeros(len(book.table), bool)
    others = [rival.model for rival in setting.rivals] if rivals else []
    under = RivalPrices.blank(len(others), len(book.table))

    parts = [*_parts(book.batches, model, market, _paced(simulation, np.inf) if others else simulation)]
    total = sum(len(part.rows) for part, _ in parts)

    def each(
        function: Callable[..., Any], tasks: list[tuple[Any, ...]], labels: list[tuple[str, int]]
    ) -> Iterator[Any]:
        """A simulation, like compiling, keeps one core busy."""
        with closing(side_by_side(function, tasks, MOST_THREADS)) as results:
            for label in labels:
                if progress:
                    progress(*label, total)
                yield next(results)

    def under_rival(at: int, part: Batch, engine: Engine | None) -> tuple[Batch, dict[str, np.ndarray]]:
        engine = engine and _paced(simulation, _RIVAL_PACE)
        return _priced(others[at], part, market, engine, under.reasons[at], with_vols=False)

    today = partial(_priced, model, market=market, reasons=reasons, greeks_to=assets if greeks else None)
    starts, priced = accumulate((len(part.rows) for part, _ in parts), initial=0), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # each row's status says what is missing
        labels = [(_kind(part), start) for (part, _), start in zip(parts, starts, strict=False)]
        results = each(lambda part, engine: today(part, engine=engine), parts, labels)
        for (tried, own), (_, engine) in zip(results, parts, strict=True):
            for name, column in own.items():
                found[name][tried.rows] = column
            is_simulated[tried.rows] = engine is not None
            priced += [(tried, engine)] if own else []

    # These keep the rows together as they were, for the same compiled programs.
    tasks: list[Any] = [(at, *own) for own in priced for at in range(len(others))]
    labels = [(f"{_kind(part)} under rival {at + 1} of {len(others)}", total) for at, part, _ in tasks]
    for (tried, own), (at, *_) in zip(each(under_rival, tasks, labels), tasks, strict=True):
        if own:
            under.price[at, tried.rows], under.error[at, tried.rows] = own["price"], own["error"]
    if ladder is not None:
        kept = [(part.part(reasons[part.rows] == ""), engine) for part, engine in priced]
        tasks = [(*own, *cell) for own in kept if own[0].rows.size for cell in ladder.cells()]
        labels = [(f"{_kind(part)} for the ladder", total) for part, *_ in tasks]
        for (price, why), (part, _, cell, *_) in zip(each(_in_cell, tasks, labels), tasks, strict=True):
            ladder.add(cell, book.quantity[part.rows] * price, book.lines[part.rows], why)
    for column in found.values():
        column[reasons != ""] = np.nan
    book, has_range = replace(book, reasons=reasons), bool(others) and not np.isnan(found["price"]).all()
    risk = model_risk(book, found, is_simulated, setting.rivals, under) if has_range else None
    return PricedBook.of(book, found, is_simulated, setting, risk, ladder)


def _paced(simulation: Engine, most: float) -> Engine:
    """With a limit to the steps that a model may ask for. Any limit takes the same compiled program."""
    return eqx.tree_at(
        lambda own: own.grid.most_pace, simulation, np.array(most), is_leaf=lambda x: x is None
    )


def _kind(part: Batch) -> str:
    return type(part.contract).__name__


def _in_cell(
    part: Batch, engine: Engine | None, _cell: object, model: jv.Model, market: jv.Market
) -> tuple[np.ndarray, np.ndarray]:
    """Prices and reasons on today's compiled program and seed, where `jv.scenarios` would compile another."""
    count = part.rows.size
    price, reasons = np.full(count, np.nan), np.full(count, "", object)
    tried, own = _priced(
        model, part._replace(rows=np.arange(count)), market, engine, reasons, with_vols=False
    )
    price[tried.rows] = own.get("price", np.nan)
    return price, reasons


def _priced(
    model: jv.Model,
    part: Batch,
    market: jv.Market,
    engine: Engine | None,
    reasons: np.ndarray,
    greeks_to: Sequence[str] | None = None,
    with_vols: bool = True,
) -> tuple[Batch, dict[str, np.ndarray]]:
    """The rows that the engine took, and their columns if any. Those with no price get their `reasons`."""
    reasons[part.rows] = _refusals(model, part, market, engine)
    rows, contract, scale = tried = part.part(reasons[part.rows] == "")
    if not rows.size:
        return tried, {}
    try:
        greeks = values.greeks(model, contract, market, engine, greeks_to) if greeks_to else {}
        price, error = (
            (greeks.pop("price"), greeks.pop("error"))
            if greeks
            else values.prices(model, contract, market, engine)
        )
        vols = {"implied_vol": values.implied_vol(contract, market, price, error)} if with_vols else {}
    except ValueError as refusal:  # the model lacks what this kind of contract needs
        reasons[rows] = str(refusal)
        return tried, {}
    if greeks_to and is_linear(contract):
        greeks |= desk.linear_greeks(greeks, greeks_to)
    elif greeks_to:
        greeks |= desk.black_greeks(contract, market, vols["implied_vol"], greeks_to)
    own = {name: column * scale for name, column in {"price": price, "error": error, **greeks}.items()}
    missed = np.isnan(price)
    reasons[rows[missed]] = [*map(_inaccurate, own["error"][missed])]
    return tried, own | vols


def _parts(
    batches: Sequence[Batch], model: jv.Model, market: jv.Market, simulation: Engine
) -> Iterator[tuple[Batch, Engine | None]]:
    """Stretches of each batch, with None for the default engine unless that is a simulation."""
    for batch in batches:
        default = default_engine(batch.contract, model, market)
        size = _COSTLY_ROWS if isinstance(default, jv.MonteCarlo | jv.Fourier2D) else _ROWS
        # Parts of one length share a compiled program more often than a short last one would.
        for index in np.array_split(np.arange(len(batch.rows)), -(-len(batch.rows) // size)):
            yield batch.part(index), simulation if isinstance(default, jv.MonteCarlo) else None


def _refusals(model: jv.Model, batch: Batch, market: jv.Market, engine: Engine | None) -> np.ndarray:
    """Why the engine refuses each row, or "". It names one at a time, so they are then tried apart."""

    def refusal(part: Batch) -> str:
        try:
            checked_engine(model, part.contract, market, engine)
        except ValueError as error:
            return ("needs simulation: " if engine else "") + str(error)
        return ""

    if not refusal(batch):
        return np.full(len(batch.rows), "", object)
    contract = batch.contract
    keys = [getattr(contract, name) for name in contract.domains() if name not in ("strike", "ratio")]
    _, first, index = np.unique(np.column_stack(keys), axis=0, return_index=True, return_inverse=True)
    return np.array([refusal(batch.part(slice(at, at + 1))) for at in first], object)[index.ravel()]


def _inaccurate(error: float) -> str:
    size = f": its error could be {error:.2g}" if np.isfinite(error) else ""
    return f"the engine could not make this price accurate{size}"
