"""A book's value and its Greeks in cash, summed by maturity, by kind of contract and by strike."""

import numpy as np
import pandas as pd

import jaxvol as jv
from calibrate.books.book import Book
from calibrate.books.desk import moneyness

# By upper edge, which belongs to the bucket. Those of time leave a tenor's date room for a weekend.
_MATURITIES = {
    "to 1 week": 7.5 / 365,
    "1 week to 1 month": 35 / 365,
    "1 to 3 months": 96 / 365,
    "3 to 6 months": 188 / 365,
    "6 months to 1 year": 370 / 365,
    "1 to 2 years": 735 / 365,
    "over 2 years": np.inf,
}
_STRIKES = {"to 90%": 0.9, "90 to 97%": 0.97, "97 to 103%": 1.03, "103 to 110%": 1.1, "over 110%": np.inf}


def buckets_of(book: Book, market: jv.Market, amounts: dict[str, np.ndarray]) -> dict[str, pd.DataFrame]:
    """Of `value` and the columns in cash. A sum is NaN if a priced row in it lacks that Greek."""
    count = len(book.table)
    kind, (maturity, strike) = np.full(count, "", object), np.full((2, count), np.nan)
    for rows, contract, _ in book.batches:
        kind[rows], maturity[rows] = type(contract).__name__, contract.maturity
        strike[rows] = moneyness(contract, market)
    keys = {"maturity": _cut(maturity, _MATURITIES), "contract": kind, "strike": _cut(strike, _STRIKES)}
    table = pd.DataFrame({**keys, "rows": 1, **amounts})[~np.isnan(amounts["value"])]

    def summed(key: str) -> pd.DataFrame:
        columns = table[["rows", *amounts]]
        sums, lacks = (each.groupby(table[key], observed=True).sum() for each in (columns, columns.isna()))
        return sums.mask(lacks > 0)

    found = {key: summed(key) for key in ("maturity", "contract")}
    if market.asset_count == 1 and len(options := table.dropna(subset=["cash_black_vega_1pt", "strike"])):
        vegas = options.groupby(["maturity", "strike"], observed=True)["cash_black_vega_1pt"].sum()
        found["black_vega"] = vegas.unstack("strike", fill_value=0).sort_index().sort_index(axis=1)
    return found


def _cut(values: np.ndarray, edges: dict[str, float]) -> pd.Categorical:
    return pd.cut(values, [-np.inf, *edges.values()], labels=list(edges))
