"""The cells that hold a term of some product, in rows whose own product has no such term."""

import re

import numpy as np

import jaxvol as jv
from calibrate.books.exotics import is_exotic
from calibrate.books.features import Feature, in_words
from calibrate.books.holdings import Future, Stock
from calibrate.books.names import PATH_LABELS
from calibrate.books.trade import Blotter, Column
from calibrate.quotes.vocabulary import words
from calibrate.tables import shown

# These say what has happened, or how often something is looked at, and not what is paid.
_RECORDS = ("highest", "lowest", "extreme", "last_fixing", "elapsed", "accrued", "annualisation", "frequency")
# Names of theirs that no product is needed to explain, as one is for Running Max or Reset Frequency.
_PLAIN_NAMES = re.compile(
    r"highest|lowest|(last|latest|previous) fixing|elapsed.*|accrued|annuali[sz]ation.*|"
    r"freq(uency|uenz|uence)?|periodicit[ye]|observation|monitoring.*"
)
_FIXED = re.compile(r"(fixed|abs(olute)?)( strike)?", re.IGNORECASE)


def refuse_strays(blotter: Blotter, is_own: np.ndarray) -> None:
    """A term that no reader took means that the row is for something else than we would price."""
    sheet, rows = blotter.known.sheet, blotter.known.rows
    for meaning, columns in blotter.columns.items():
        for column in columns:
            if meaning in PATH_LABELS:
                sheet.used.update([column.index] * bool(column.is_taken.any()))
                continue
            sheet.used.add(column.index)
            is_stray = column.is_filled & ~column.is_taken & ~rows.having(meaning) & sheet.is_open
            if meaning in ("realised", "realised_vol"):  # on any other row, a profit or a market's statistic
                is_stray &= rows.accrues
            _, firsts, codes = np.unique(column.texts.codes[is_stray], return_index=True, return_inverse=True)
            cells = map(column.cell, np.flatnonzero(is_stray)[firsts])
            is_stray[is_stray] = np.array([not cell.is_neutral for cell in cells], bool)[codes]
            if is_stray.any():
                is_label = is_stray & _only_labels(blotter, meaning, column)
                name = shown(sheet.table.header[column.index])
                sheet.assume(is_label, f"{name} is not read for a row whose contract has no such term")
                is_stray &= ~is_label
            for kind in np.unique(rows.kind[is_stray]):
                what = f"is not priced: {rows.catalogue.kinds[kind].__name__} takes no {meaning}"
                sheet.doubt(is_stray & (rows.kind == kind), column.index, what)
    features = np.where(is_own, 0, rows.features & ~int(Feature.EQUITY))
    for own in np.unique(features[features > 0]).tolist():
        sheet.refuse(features == own, f"this contract is not priced with '{in_words(Feature(own))}'")


def _only_labels(blotter: Blotter, meaning: str, column: Column) -> np.ndarray:
    """The rows that are the same contract with their cell as without it."""
    rows = blotter.known.rows
    if meaning == "strike_type":
        return column.texts.converted(_FIXED.fullmatch, bool) & ~np.isnan(blotter.terms["strike"])
    name = " ".join(words(blotter.known.sheet.table.header[column.index]))
    # A book that names the products which read a column may fill it in for all its rows.
    is_explained = bool(column.is_taken.any())
    if meaning not in _RECORDS or not (is_explained or _PLAIN_NAMES.fullmatch(name)):
        return np.zeros(len(rows.kind), bool)
    is_plain = ~rows.may_run & ~rows.among(jv.ForwardStart)
    if meaning == "frequency":
        # A digital that is watched is a one-touch, and a forward with a frequency is a strip.
        is_plain = rows.among(jv.European, Future, Stock)
        # With a start it makes a schedule, as of an Asian that the book does not name.
        is_plain &= is_explained | np.isnan(blotter.terms["start"])
    return is_plain & ~column.texts.converted(is_exotic, bool)
