"""`PricedBook`: the user's table with our columns added, and its totals."""

import os
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

import jaxvol as jv
from calibrate.books.book import Book, Failure
from calibrate.books.buckets import buckets_of
from calibrate.books.desk import BLACK, errors_in_cash, in_cash
from calibrate.books.extrapolation import extrapolation_notes, extrapolations
from calibrate.books.ladder import Ladder
from calibrate.books.model_risk import ModelRisk
from calibrate.books.noise import noisy_greeks
from calibrate.books.setting import Setting
from calibrate.books.sheet import first_of
from calibrate.books.values import GREEKS, HEDGE, error_of, greek_columns
from calibrate.quotes.request import DateLike
from calibrate.tables.writing import csv_text, write_csv_file

_PRICES = ("price", "error", "implied_vol")
_ERROR_KINDS = np.array(["", "bound", "standard error"], object)
_NO_HEDGE = (
    "it needs a delta and a built-in model, and under jumps it is not known for most payoffs on a path"
)


@dataclass(frozen=True, eq=False, repr=False)
class PricedBook:
    """What `price_book` returns.

    Attributes:
        table: the user's rows and columns, then `price`, `error`, `implied_vol`, `value`, any Greeks, and
            `status`, of which all but `value` are for one unit. With rivals, `lowest_value` and
            `highest_value` follow. Then comes `error_kind`; and with Greeks, `black_delta`, `black_vega` and
            `min_variance_delta` for one unit, and the position's own in the columns `cash_...`; and
            `delta_error` and so on, for one unit. If any trade is running, `state` says last what its past
            has made of it.
        columns: the name in `table` of each of ours. It starts with "model_" if the user has one so named.
        totals: `value`, `error` and each Greek, summed over the priced rows with their quantities. A total is
            NaN if a priced row lacks that Greek. Errors, such as `delta_error` and `cash_delta_1pct_error`,
            add up without their signs, since rows share paths.
        failures: the line and reason of each row that has no price.
        rows_priced: how many rows have one.
        notes: sentences on what was understood and assumed.
        market, date: those that the book was priced in.
        assets, base: the names of the market's assets, if it has any, and for FX the currency of the prices.
        files: the files that were read, which `save` never overwrites.
        rival_values: the total value of the priced rows under each of the fit's rivals; NaN under one that
            cannot price them all.
        value_range: the lowest and highest of those and the fit's own; None without rivals, and NaN if none
            of them has a total. It is a lower bound on the model risk.
        ladder: the total value of the priced rows, by `spot_move` in rows and `vol_move` in columns; NaN
            where one of them has no price. None unless it was asked for and a row is priced.
        buckets: with Greeks, the sums of `value` and of the columns in cash, with their errors, by "maturity"
            and by "contract"; and for one asset "black_vega", that in cash by maturity and by strike over
            forward.
    """

    table: pd.DataFrame
    columns: dict[str, str]
    totals: dict[str, float]
    failures: list[Failure]
    rows_priced: int
    notes: tuple[str, ...]
    market: jv.Market
    date: DateLike | None
    assets: tuple[str, ...]
    base: str | None
    files: tuple[Path, ...]
    rival_values: tuple[float, ...] = ()
    value_range: tuple[float, float] | None = None
    ladder: pd.DataFrame | None = None
    buckets: dict[str, pd.DataFrame] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        book: Book,
        found: dict[str, np.ndarray],
        is_simulated: np.ndarray,
        setting: Setting,
        risk: ModelRisk | None = None,
        ladder: Ladder | None = None,
    ) -> "PricedBook":
        """Adds the results to the book's table.

        Args:
            book: the rows that were read.
            found: `price`, `error`, `implied_vol` and any Greeks and their errors, for one unit of each row.
            is_simulated: which rows were priced on paths.
            setting: the model and the market that they were priced in.
            risk: what the fit's rivals made of them, if they were asked.
            ladder: their totals in other markets, if those were asked for.

        Returns:
            The table with its statuses, totals and notes.
        """
        is_priced, assets = ~np.isnan(found["price"]), setting.asset_names
        greeks, black, hedges = (
            {name: found[name] for name in greek_columns(assets, kinds) if name in found}
            for kinds in (GREEKS, BLACK, HEDGE)
        )
        cash = in_cash(found, book.quantity, setting.market, assets) if greeks else {}
        errors = {name: found[name] for name in map(error_of, greeks | hedges)}
        cash_errors = errors_in_cash(found, book.quantity, setting.market, assets)
        quantity = book.quantity[is_priced]
        totals = {
            "value": float(quantity @ found["price"][is_priced]),
            "error": float(np.abs(quantity) @ found["error"][is_priced]),
            **{
                name: float(quantity @ column[is_priced])
                for name, column in (greeks | black | hedges).items()
            },
            **{name: float(column[is_priced].sum()) for name, column in cash.items()},
            **{name: float(np.abs(quantity) @ column[is_priced]) for name, column in errors.items()},
            **{name: float(column[is_priced].sum()) for name, column in cash_errors.items()},
        }
        beyond = extrapolations(book, setting)
        noisy = noisy_greeks(book, found, setting.market, assets) if greeks and is_simulated.any() else {}
        noisy = {greek: rows & is_simulated for greek, rows in noisy.items() if (rows & is_simulated).any()}
        status = _statuses(book.reasons, is_priced, is_simulated, beyond, greeks, noisy)
        added = {name: found[name] for name in _PRICES} | {"value": book.quantity * found["price"]}
        added |= greeks | ({"status": status + risk.remarks, **risk.columns} if risk else {"status": status})
        added |= {"error_kind": _ERROR_KINDS[is_priced * (1 + is_simulated)]} | black | hedges | cash | errors
        added |= {} if book.states is None else {"state": np.where(is_priced, book.states, "")}
        names = _free_names(book.table, list(added))
        table = book.table.copy(deep=False)
        for name, column in added.items():
            table[names[name]] = column

        notes = [*setting.notes, *book.notes, *extrapolation_notes(book, setting, beyond)]
        if renamed := [own for name, own in names.items() if own != name]:
            notes.append(
                f"The book has columns with the names of ours, which are therefore {', '.join(renamed)}."
            )
        if lacking := [name for name in greeks if np.isnan(totals[name])]:
            notes.append(
                f"There is no total of {', '.join(lacking)}: `status` shows the rows that lack them."
            )
        if noisy:
            what = "; ".join(f"{greek} on {first_of(book.lines[rows])}" for greek, rows in noisy.items())
            notes.append(f"These Greeks are mostly noise: {what}. Four times the --paths about halve it.")
        notes += _blanks(
            book.lines, is_priced, black, "black_delta and black_vega", "they need an implied vol"
        )
        notes += _blanks(book.lines, is_priced, hedges, "min_variance_delta", _NO_HEDGE)
        grid, of_ladder = ladder.finished(totals["value"]) if ladder and is_priced.any() else (None, [])
        notes += of_ladder + (risk.notes if risk else [])
        buckets = (
            buckets_of(book, setting.market, {"value": added["value"]} | cash | cash_errors)
            if cash and quantity.size
            else {}
        )
        return cls(
            table, names, totals, book.failures, int(is_priced.sum()), tuple(notes),
            setting.market, setting.date, setting.assets, setting.base, book.files + setting.files,
            risk.totals if risk else (), risk.value_range if risk else None, grid, buckets,
        )  # fmt: skip

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the table as CSV, whole or not at all, and never over the book or the fit.

        Args:
            path: the file to write.
        """
        write_csv_file(path, self.to_csv(), self.files)

    def to_csv(self) -> str:
        """At full precision, and safe to open in a spreadsheet. An index is kept if it has a name.

        Returns:
            The table as the text of a CSV file.
        """
        table = (
            self.table.reset_index(allow_duplicates=True)
            if any(self.table.index.names)
            else self.table.copy(deep=False)
        )
        for at, (_, column) in enumerate(table.items()):
            if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
                table.isetitem(at, column.map(_cell, na_action="ignore").to_numpy())
        return csv_text(table)

    def describe_market(self) -> str:
        """The spots and the date, in words."""
        spots = [f"{spot:.8g}" for spot in self.market.spot.ravel().tolist()]
        named = [
            f"{asset}{self.base or ''} at {spot}" for asset, spot in zip(self.assets, spots, strict=False)
        ]
        when = "" if self.date is None else f", on {self.date}"
        return (", ".join(named) or f"the spot at {', '.join(spots)}") + when

    def __repr__(self) -> str:
        rows = f"{self.rows_priced:,} rows priced, {len(self.failures):,} bad"
        among = ", from {:,.8g} to {:,.8g} with rivals".format(*self.value_range) if self.value_range else ""
        return f"PricedBook({rows}, value {self.totals['value']:,.8g}{among})"

    def _repr_html_(self) -> str:
        return f"<p>{self!r}</p>{self.table.to_html(max_rows=40, na_rep='')}"


def _cell(value: object) -> str:
    return "; ".join(map(str, value)) if isinstance(value, list | tuple | np.ndarray) else str(value)


def _blanks(
    lines: np.ndarray, is_priced: np.ndarray, columns: dict[str, np.ndarray], what: str, why: str
) -> list[str]:
    lacking = lines[is_priced & np.isnan(sum(columns.values()))]
    return [f"No total of {what}, for want of {first_of(lacking)}: {why}."] if lacking.size else []


def _statuses(
    reasons: np.ndarray,
    is_priced: np.ndarray,
    is_simulated: np.ndarray,
    beyond: np.ndarray,
    greeks: dict[str, np.ndarray],
    noisy: dict[str, np.ndarray],
) -> np.ndarray:
    status = np.full(reasons.size, "", object)
    status[is_priced] = "ok"
    status[is_priced & is_simulated] = "ok, simulated"
    status[beyond != ""] += ", " + beyond[beyond != ""]
    lacks: dict[str, np.ndarray] = {}
    for name, column in greeks.items():
        greek = name.partition("_")[0]
        lacks[greek] = lacks.get(greek, False) | (is_priced & np.isnan(column))
    for greek, rows in lacks.items():
        status[rows] += f", no {greek}"
    for greek, rows in noisy.items():
        status[rows] += f", noisy {greek}"
    bad = reasons != ""
    status[bad] = "error: " + reasons[bad]
    return status


def _free_names(table: pd.DataFrame, names: list[str]) -> dict[str, str]:
    """Spreadsheets and databases take `Price` and `price` for one name, so case does not set them apart."""
    taken = {str(name).strip().casefold() for name in (*table.columns, *table.index.names)}

    def free(name: str) -> str:
        tries = (name if at == 0 else f"model_{name}" + f"_{at}" * (at > 1) for at in count())
        return next(own for own in tries if own.casefold() not in taken)

    return {name: free(name) for name in names}
