"""Which rows' values rest on strikes or dates that the fit's quotes did not reach."""

import numpy as np

import jaxvol as jv
from calibrate.books.book import Book
from calibrate.books.holdings import is_linear
from calibrate.books.setting import Setting
from calibrate.books.sheet import first_of
from calibrate.books.values import on_the_ratio
from calibrate.quoted_range import lacks_wings, outside_dates, outside_strikes
from jaxvol.contracts.base import Contract

_STATUS = np.array(
    ["", *(f"extrapolated beyond the quoted {what}" for what in ("strikes", "dates", "strikes and dates"))],
    object,
)


def extrapolations(book: Book, setting: Setting) -> np.ndarray:
    """For each row, the words that say so, or ""."""
    found = np.zeros(len(book.table), int)
    for rows, contract, _ in book.batches if setting.quoted else ():
        assets, maturity = np.asarray(contract.asset_indices()), np.asarray(contract.maturity)
        if not assets.size:  # which stands for them all
            assets = np.tile(np.arange(setting.market.asset_count), (len(rows), 1))
        moneyness = _moneyness(contract, setting.market)
        if is_linear(contract):  # only the curves count, and they are known from today on
            last = max(smile.maturity for smile in setting.quoted or ())
            found[rows] = 2 * (maturity > last + 1e-9)
            continue
        for own in np.unique(assets, axis=0):
            at = (assets == own).all(-1)
            names = [setting.assets[index] if setting.base else "" for index in own]
            legs = [(name, setting.base or "") for name in names]
            for first, second in [names] if isinstance(contract, jv.Exchange) and setting.base else legs:
                found[rows[at]] |= _outside(
                    setting, first, second, maturity[at], None if moneyness is None else moneyness[at]
                )
    return _STATUS[np.where(book.reasons == "", found, 0)]


def extrapolation_notes(book: Book, setting: Setting, words: np.ndarray) -> list[str]:
    if setting.files and setting.quoted is None:
        return ["The fit does not record what was quoted, so no row is checked for extrapolation: fit again."]
    if not (lines := book.lines[words != ""]).size:
        return []
    return [
        f"Some values rest on strikes or dates beyond the fit's quotes ({first_of(lines)}). There the "
        "model alone decides, and the numerical error does not cover that."
    ]


def _outside(
    setting: Setting, first: str, second: str, maturity: np.ndarray, moneyness: np.ndarray | None
) -> np.ndarray:
    """An index into `_STATUS`. With no `moneyness`, the value draws on the whole smile."""
    quoted = setting.quoted or ()
    smiles = [smile for smile in quoted if not first or smile.pair == first + second]
    if not smiles:
        smiles = [smile for smile in quoted if smile.pair == second + first]
        moneyness = None if moneyness is None else 1 / np.maximum(moneyness, 1e-300)
    if not smiles:
        return np.full(maturity.shape, 3)
    strikes = (
        lacks_wings(smiles, maturity) if moneyness is None else outside_strikes(smiles, maturity, moneyness)
    )
    # The model knows times to maturity, but a clock only the dates up to the last that was quoted.
    dates = outside_dates(smiles, maturity) | outside_dates(smiles, maturity + max(setting.elapsed, 0))
    return (strikes + 2 * dates) * (maturity > 0)


def _moneyness(contract: Contract, market: jv.Market) -> np.ndarray | None:
    """Strike over forward, for the contracts whose value one strike of one smile decides."""
    if isinstance(contract, jv.Exchange):
        contract, market, _ = on_the_ratio(contract, market)
    if isinstance(contract, jv.European | jv.Digital):
        return np.asarray(contract.strike) / np.asarray(market.forward(contract.maturity, contract.asset))
    return None
