"""Which simulated Greeks are mostly noise."""

from collections.abc import Sequence

import numpy as np

import jaxvol as jv
from calibrate.books.book import Book
from calibrate.books.values import GREEKS, HEDGE, error_of, greek_columns

_ERRORS = 3  # from zero, within which a figure is not told from it
_SPOT_VOL, _VOL_MOVE, _RATE_MOVE = 0.2, 0.1, 0.05
_MATERIAL = 0.02  # of the largest effect
_LEAST_EFFECT = 0.01  # of the price


def noisy_greeks(
    book: Book, found: dict[str, np.ndarray], market: jv.Market, assets: Sequence[str]
) -> dict[str, np.ndarray]:
    """By Greek, the rows where it cannot be told from zero, and yet may be large.

    A Greek that is truly zero cannot be told from zero either. So each is turned into its effect on the
    price over a typical move, and its error counts only if that matters beside the largest effect known.
    """

    def least(name: str, error: str) -> np.ndarray:
        return np.abs(found[name]) - _ERRORS * found[error]

    columns, maturity = greek_columns(assets, GREEKS + HEDGE), np.full(len(book.table), np.nan)
    for batch in book.batches:
        maturity[batch.rows] = batch.contract.maturity
    moves = {name: _move(*own, maturity, np.ravel(market.spot)) for name, own in columns.items()}
    effects = {name: least(name, error_of(name)) * move for name, move in moves.items()}
    largest = np.fmax.reduce([_LEAST_EFFECT * least("price", "error"), *effects.values()])
    noisy: dict[str, np.ndarray] = {}
    for name, (greek, _) in columns.items():
        matters = np.where(
            largest > 0,
            found[error_of(name)] * moves[name] > _MATERIAL * largest,
            # Nothing is told from zero, as far in the wings: only a figure that looks large could mislead.
            np.abs(found[name]) * moves[name] > _ERRORS * found["error"],
        )
        noisy[greek] = noisy.get(greek, False) | ((effects[name] < 0) & matters)
    return noisy


def _move(greek: str, index: tuple[int, ...], maturity: np.ndarray, spots: np.ndarray) -> np.ndarray | float:
    """The product of the typical moves, over a row's life, of what a Greek is to."""
    if not index:
        return maturity if greek == "theta" else _RATE_MOVE
    of_vols = {"vega": 1, "vanna": 1, "volga": 2}.get(greek, 0)
    of_spots = list(index[: len(index) - of_vols])
    return _VOL_MOVE**of_vols * spots[of_spots].prod() * (_SPOT_VOL * np.sqrt(maturity)) ** len(of_spots)
