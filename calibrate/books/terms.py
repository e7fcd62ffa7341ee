"""The arguments of each row's contract, checked for a million rows at once."""

from typing import Any

import numpy as np

import jaxvol as jv
from calibrate.books.catalogue import Form
from calibrate.books.dates import A_DAY, A_WEEK, FACTS
from calibrate.books.descriptions import Descriptions
from calibrate.books.names import PATH_TERMS
from calibrate.books.sheet import Lists, Sheet
from calibrate.tables.patterns import Group
from jaxvol.contracts.cliquet import SUSPECT_LIMIT

Terms = dict[str, Any]
"""By the column's meaning: an array with NaN where a row leaves it out, `Lists`, or a `Group` of texts."""

LIMITS = ("local_floor", "local_cap", "global_floor", "global_cap")
# What desks fill in for a trade that lacks the term, besides a blank or a zero.
_NEUTRAL = {"power": (1,), "ratio": (1,), "strike": (1, 100)} | dict.fromkeys(LIMITS, (-np.inf, np.inf))
_ORDERED = (("reset", "maturity"), ("local_floor", "local_cap"), ("global_floor", "global_cap"))
_READ_APART = ("strike", "is_call", "asset", "assets")


def read_terms(sheet: Sheet, rows: Descriptions, dates: Terms, strike: np.ndarray) -> Terms:
    terms: Terms = dates | {"strike": strike, "is_call": rows.is_call}
    for form, read in _READERS.items():
        for own in rows.catalogue.meanings(form):
            if own not in _READ_APART:  # a product may write the same term otherwise
                terms[own] = read(sheet, own, rows.having(own) if own in PATH_TERMS else True)
    terms |= {name: terms[name] / 100 for name in LIMITS if _is_in_percent(sheet, name, terms[name])}

    _apply_synonyms(sheet, rows, terms)
    _refuse_strays(sheet, rows, terms)
    _check_domains(sheet, rows, terms)
    _check_start(sheet, rows, terms)
    _note_large_limits(sheet, rows, terms)
    for low, high in _ORDERED:
        sheet.refuse(rows.having(low) & (terms[low] > terms[high]), f"{low} must be at most {high}")
    resets = terms["resets"]
    sheet.refuse(
        rows.among(jv.Cliquet) & (resets.lengths == 1), "resets must hold at least a start and an end"
    )
    ends = np.array([own[-1] if own else np.nan for own in resets.distinct])[resets.codes]
    is_scheduled = ~rows.having("maturity")
    is_paid_later = rows.among(jv.Asian, jv.Autocallable) & (
        np.abs(terms["maturity"] - ends - A_WEEK / 2) < A_WEEK * 0.6
    )
    sheet.refuse(
        is_scheduled & (np.abs(ends - terms["maturity"]) > A_DAY) & ~is_paid_later,
        "the maturity must be its last reset",
    )
    terms["maturity"] = np.where(is_scheduled & ~np.isnan(ends), ends, terms["maturity"])
    sheet.assume(
        np.isnan(rows.is_call) & rows.having("is_call") & ~rows.among(jv.Exchange),
        "An option that is not said to be a put is a call",
    )
    return terms


def is_given(values: Any) -> np.ndarray:
    """Which rows have a term, in any of its forms."""
    if isinstance(values, Lists):
        return values.lengths > 0
    return values.converted(bool, bool) if isinstance(values, Group) else ~np.isnan(values)


def _number_lists(sheet: Sheet, meaning: str, rows: np.ndarray | bool) -> Lists:
    codes, lists = sheet.entries(meaning)
    found = Lists(codes, [tuple(map(sheet.number, own)) for own in lists])
    problem = f"{meaning} must be a list of numbers, as 0.6;0.4"
    sheet.refuse(rows & np.array([not np.isfinite(own).all() for own in found.distinct])[codes], problem)
    return found


_READERS = {
    Form.NUMBER: Sheet.numbers,
    Form.FLAG: Sheet.flags,
    Form.NUMBERS: _number_lists,
    Form.TEXT: lambda sheet, meaning, _: sheet.texts(sheet.column(meaning)),
}


def _apply_synonyms(sheet: Sheet, rows: Descriptions, terms: Terms) -> None:
    """A forward start's start is its reset, and an exchange option's strike its ratio."""
    start, strike = terms["start"], terms["strike"]
    terms["reset"] = np.where(rows.having("reset") & np.isnan(terms["reset"]), start, terms["reset"])
    has_strike = rows.having("ratio") & (np.abs(strike) > 0)
    sheet.refuse(has_strike & (np.abs(strike - terms["ratio"]) > 0), "an Exchange has a ratio, and no strike")
    terms["ratio"] = np.where(has_strike, strike, terms["ratio"])


def _is_in_percent(sheet: Sheet, name: str, values: np.ndarray) -> bool:
    """Under "Cap (%)" a 3 is, but a spreadsheet may well hold 0.03 there."""
    if (column := sheet.column(name)) is None or "%" not in sheet.table.header[column]:
        return False
    has_signs = any("%" in text for text in sheet.texts(column).distinct)
    return not has_signs and bool((np.abs(values[np.isfinite(values)]) >= 1).any())


def _check_start(sheet: Sheet, rows: Descriptions, terms: Terms) -> None:
    start, column = terms["start"], sheet.column("start")
    is_own = rows.having("resets") & ~rows.may_run
    sheet.refuse(is_own & (start < 0), "the trade is running, and only new ones are priced", column)
    if column is not None:
        is_later = (start > A_WEEK) & ~rows.having("reset") & ~rows.having("resets") & ~rows.may_run
        sheet.doubt(is_later, column, "may mean that the strike is set later, as a ForwardStart's is")


def _refuse_strays(sheet: Sheet, rows: Descriptions, terms: Terms) -> None:
    """A term that the contract lacks means that the row is for something else than we would price."""
    for name, values in terms.items():
        if name in ("maturity", *FACTS, *PATH_TERMS):  # every row may have these, or its product judges them
            continue
        is_stray = is_given(values) & ~rows.having(name)
        if name == "reset":  # for any other contract, it is the day on which it is struck
            is_stray &= (values > 0) & ~rows.may_run
        elif name in ("strike", "observations"):
            is_stray &= ~rows.among(
                jv.Autocallable, *(jv.Asian, jv.Barrier, jv.Cliquet, jv.Lookback) * (name != "strike")
            )
        if name == "is_call":
            name, is_stray = "put", is_stray & (values == 0)
        elif isinstance(values, np.ndarray):
            is_stray &= ~np.isin(values, (0, *_NEUTRAL.get(name, ())))
        if (is_stray := is_stray & ~(rows.having("ratio") & (name == "strike"))).any():
            reasons = [
                f"{kind.__name__} takes no {name}, but the row has it" for kind in rows.catalogue.kinds
            ]
            sheet.refuse_each(np.where(is_stray, rows.kind, -1), [*reasons, ""])


def _check_domains(sheet: Sheet, rows: Descriptions, terms: Terms) -> None:
    for index in np.unique(rows.kind):
        kind, own = rows.catalogue.kinds[index], np.flatnonzero(rows.kind == index)
        for meaning, term in rows.catalogue.terms[index].items():
            if (values := terms.get(meaning)) is None:
                continue
            is_blank = ~is_given(values)[own]
            if term.is_needed and meaning != "is_call":
                sheet.refuse(own[is_blank], f"{kind.__name__} needs {term.name}, and the row has none")
            if term.domain is None or not isinstance(values, np.ndarray):
                continue
            column = sheet.column(meaning) if term.form == Form.NUMBER else None
            is_outside = ~is_blank & ~term.domain.contains(values[own])
            if term.form == Form.DATE and kind.__module__.startswith("jaxvol."):  # it may have begun
                is_outside &= ~((terms["struck"][own] < 0) | (values[own] < 0))
            sheet.refuse(own[is_outside], f"{term.name} must be {term.domain.describe()}", column)
            if term.domain.dtype is int:
                sheet.refuse(own[np.floor(values[own]) < values[own]], f"{term.name} must be whole", column)


def _note_large_limits(sheet: Sheet, rows: Descriptions, terms: Terms) -> None:
    limits = np.abs([terms[name] for name in LIMITS])
    is_large = (np.isfinite(limits) & (limits >= SUSPECT_LIMIT)).any(0) & rows.among(jv.Cliquet)
    sheet.assume(
        is_large, f"A cap or a floor of {SUSPECT_LIMIT} or more is read as a decimal, not a percentage"
    )
