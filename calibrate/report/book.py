"""A priced book as one offline page."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calibrate.books import PricedBook
from calibrate.books.ladder import move_name
from calibrate.books.values import with_errors
from calibrate.markup.amounts import amounts
from calibrate.markup.environment import templates_of
from calibrate.markup.wording import number

_MOST_ROWS, _MOST_FAILURES, _MOST_REASONS, _MOST_OWN_COLUMNS, _LONGEST_CELL = 50, 500, 10, 8, 24
_HEADINGS = {
    "cash_delta_1pct": ("Delta", "for 1% of spot"),
    "cash_gamma_1pct": ("Gamma", "added to delta by 1%"),
    "cash_vega_1pt": ("Vega", "for a point of today's vol"),
    "cash_theta_1day": ("Theta", "for a day"),
    "cash_black_vega_1pt": ("Black vega", "for a point of implied vol"),
}


class _Grid(NamedTuple):
    headings: list[str]
    rows: list[tuple[str, list[tuple[str, float]]]]  # a name, and each cell's text and share of the largest


def render_book(priced: PricedBook, title: str | None = None) -> str:
    """A page of a book's totals, ladder, buckets of risk, range over the rivals and bad rows.

    It has those that were computed. It has no script, and loads nothing.

    Args:
        priced: as `price_book` returns it, best with `greeks=True` and `ladder=True`.
        title: the book's name.

    Returns:
        The page's HTML, as `jaxvol price --report` writes it.
    """
    if not isinstance(priced, PricedBook):
        raise ValueError(f"priced must be what price_book returns, got a {type(priced).__name__}")
    value, ladder = priced.totals["value"], priced.ladder
    reasons = Counter(reason for _, reason in priced.failures)
    vegas = priced.buckets.get("black_vega")
    greeks = list(with_errors(priced.totals).items())[2:]
    return _TEMPLATES.get_template("book.html").render(
        priced=priced,
        title=title or "Priced book",
        cash=[(*_heading(name), *own) for name, own in greeks if name.startswith("cash_")],
        greeks={name: own for name, own in greeks if not name.startswith("cash_")},
        simulated=int((priced.table[priced.columns["error_kind"]] == "standard error").sum()),
        ladder=None if ladder is None else _shaded((ladder - value).rename(index=_move, columns=_move)),
        buckets={
            key: _sums(priced.buckets[key]) for key in ("maturity", "contract") if key in priced.buckets
        },
        vegas=None if vegas is None else _shaded(vegas),
        rivals=[amounts([own, own - value], 6) for own in priced.rival_values],
        largest=_largest(priced),
        running=_running(priced),
        most_rows=_MOST_ROWS,
        reasons=reasons.most_common(_MOST_REASONS) if len(priced.failures) > _MOST_REASONS else [],
        most_failures=_MOST_FAILURES,
    )


def _heading(column: str) -> tuple[str, str]:
    """With the names of any assets, and its unit."""
    start = next(filter(column.startswith, _HEADINGS), None)
    if start is None:
        return column.capitalize(), ""
    greek, unit = _HEADINGS[start]
    return greek + column.removeprefix(start).replace("_", " "), unit


def _move(move: float) -> str:
    return move_name(move).replace("-", "−")


def _shaded(table: pd.DataFrame) -> _Grid:
    values = table.to_numpy(float)
    shares = np.nan_to_num(values) / (np.abs(np.nan_to_num(values)).max() or 1)
    cells = [list(zip(*row, strict=True)) for row in zip(amounts(values), shares.tolist(), strict=True)]
    return _Grid(list(table.columns), list(zip(table.index, cells, strict=True)))


def _sums(table: pd.DataFrame) -> tuple[list[str], list[Any]]:
    """Headings and rows, which end with the total."""
    sums = with_errors(
        {name: np.append(table[name], table[name].sum(skipna=False)) for name in table.columns}
    )
    counts, *others = sums.values()
    columns = [
        [number(count, ",.0f") for count in counts[0]],
        *(amounts(own, 4, errors) for own, errors in others),
    ]
    return [_heading(name)[0] for name in sums], [*zip([*table.index, "Total"], *columns, strict=True)]


def _largest(priced: PricedBook) -> tuple[list[str], list[Any]]:
    """Headings and rows of the positions that are worth most, long or short, by the user's first columns."""
    ours, size = priced.columns, priced.table[priced.columns["value"]].abs().to_numpy()
    table = priced.table.iloc[np.argsort(-size, kind="stable")[: min(_MOST_ROWS, priced.rows_priced)]]
    own = table.iloc[:, : -len(ours)].astype(object).map(_short)
    own = own.loc[:, (own != "").any().to_numpy()].iloc[:, :_MOST_OWN_COLUMNS]
    cash = [name for name in ours if name == "value" or name.startswith("cash_")]
    columns = [
        *own.to_numpy().T,
        *(_marked(amounts(table[ours[name]]), name, table[ours["status"]]) for name in cash),
        [number(vol, ".2f", 100) for vol in table[ours["implied_vol"]]],
        table[ours["status"]],
    ]
    headings = [*(_short(name) or "–" for name in own.columns), *(_heading(name)[0] for name in cash)]
    return [*headings, "Implied vol, %", "Status"], [*zip(*columns, strict=True)]


def _marked(texts: list[str], column: str, statuses: pd.Series) -> list[str]:
    """A wide table scrolls its statuses out of sight, so noise is marked where it stands."""
    mark = "noisy " + column.removeprefix("cash_").partition("_")[0]
    return ["(noise) " * (mark in status) + text for text, status in zip(texts, statuses, strict=True)]


def _running(priced: PricedBook) -> list[tuple[str, str, str]]:
    """Each running trade's first cell, value and state. Those that have knocked or ended come first."""
    if "state" not in priced.columns or not priced.rows_priced:
        return []
    table = priced.table[priced.table[priced.columns["state"]] != ""]
    value, state = (table[priced.columns[name]] for name in ("value", "state"))
    rows = zip(map(_short, table.iloc[:, 0]), amounts(value), state, strict=True)
    return sorted(rows, key=lambda row: not row[2].startswith(("knocked", "redeemed")))


def _short(cell: object) -> str:
    text = "" if pd.isna(cell) is True else str(cell)
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 1] + "…"


_TEMPLATES = templates_of("calibrate.report")
_TEMPLATES.filters.update(amounts=amounts)
