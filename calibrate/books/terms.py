"""The arguments of each row's contract, checked for a million rows at once."""

import dataclasses
from typing import Any

import numpy as np

import jaxvol as jv
from calibrate.books.dates import Dates
from calibrate.books.descriptions import KINDS, Descriptions
from calibrate.books.sheet import Lists, Sheet
from jaxvol.contracts.base import Swap
from jaxvol.contracts.cliquet import SUSPECT_LIMIT

Terms = dict[str, Any]
"""By the argument's name: an array with NaN where a row leaves it out, or `Lists`."""

# What a term may be in the row of a contract that does not take it, besides blank or zero.
_NEUTRAL = {
    **{"power": 1, "ratio": 1, "reset": 0, "in_shares": 0, "observations": 0, "barrier": 0},
    **{"local_floor": -np.inf, "global_floor": -np.inf, "local_cap": np.inf, "global_cap": np.inf},
}
_NUMBERS = ("strike", *(name for name in _NEUTRAL if name not in ("reset", "in_shares")))
_ORDERED = (("reset", "maturity"), ("local_floor", "local_cap"), ("global_floor", "global_cap"))
# Strikes that are not prices. One past these bounds is in the wrong unit.
_RELATIVE_STRIKES: dict[Any, tuple[float, str]] = {
    jv.ForwardStart: (20, "a ratio, as 1.05"),
    jv.VolatilitySwap: (5, "a vol, as 0.2"),
    **dict.fromkeys((jv.VarianceSwap, jv.VarianceOption, jv.CovarianceSwap), (10, "a variance, as 0.04")),
}
_A_DAY = 1 / 365


def read_terms(sheet: Sheet, rows: Descriptions, dates: Dates) -> Terms:
    terms: Terms = {name: sheet.numbers(name) for name in _NUMBERS}
    terms |= dates._asdict() | {"in_shares": sheet.flags("in_shares"), "is_call": rows.is_call}
    codes, lists = sheet.entries("weights")
    terms["weights"] = weights = Lists(codes, [tuple(map(sheet.number, own)) for own in lists])
    problem = "weights must be two or more numbers, as 0.6;0.4"
    sheet.refuse_each(
        codes, (problem * (len(own) == 1 or not np.isfinite(own).all()) for own in weights.distinct)
    )

    _apply_synonyms(sheet, rows, terms)
    _refuse_strays(sheet, rows, terms)
    _check_domains(sheet, rows, terms)
    _check_strike_units(sheet, rows, terms["strike"])
    _note_large_limits(sheet, rows, terms)
    for low, high in _ORDERED:
        sheet.refuse(rows.having(low) & (terms[low] > terms[high]), f"{low} must be at most {high}")
    ends = np.array([own[-1] if own else np.nan for own in dates.resets.distinct])[dates.resets.codes]
    sheet.refuse(np.abs(ends - dates.maturity) > _A_DAY, "the maturity of a cliquet must be its last reset")
    sheet.assume(
        np.isnan(rows.is_call) & rows.having("is_call") & ~rows.among(jv.Exchange),
        "An option that is not said to be a put is a call",
    )
    return terms


def _apply_synonyms(sheet: Sheet, rows: Descriptions, terms: Terms) -> None:
    """A forward start's start is its reset, and an exchange option's strike its ratio."""
    start, strike = terms.pop("start"), terms["strike"]
    terms["reset"] = np.where(rows.having("reset") & np.isnan(terms["reset"]), start, terms["reset"])
    sheet.refuse(
        rows.among(jv.VarianceOption, *(kind for kind in KINDS if issubclass(kind, Swap)))
        & (np.abs(start) > _A_DAY),
        "only variance that accrues from today is priced, and this starts on another day",
    )
    has_strike = rows.having("ratio") & (np.abs(strike) > 0)
    sheet.refuse(has_strike & (np.abs(strike - terms["ratio"]) > 0), "an Exchange has a ratio, and no strike")
    terms["ratio"] = np.where(has_strike, strike, terms["ratio"])


def _refuse_strays(sheet: Sheet, rows: Descriptions, terms: Terms) -> None:
    """A term that the contract lacks means that the row is for something else than we would price."""
    given = {name: (np.abs(terms[name]) > 0) & (terms[name] != neutral) for name, neutral in _NEUTRAL.items()}
    given |= {name: terms[name].lengths > 0 for name in ("resets", "weights")}
    for name, is_given in given.items():
        if (stray := is_given & ~rows.having(name)).any():
            reasons = [f"{kind.__name__} takes no {name}, but the row has it" for kind in KINDS]
            sheet.refuse_each(np.where(stray, rows.kind, -1), [*reasons, ""])


def _check_domains(sheet: Sheet, rows: Descriptions, terms: Terms) -> None:
    for index in np.unique(rows.kind):
        kind, own = KINDS[index], np.flatnonzero(rows.kind == index)
        for field in dataclasses.fields(kind):
            if (values := terms.get(field.name)) is None:
                continue
            is_blank = values.lengths[own] == 0 if isinstance(values, Lists) else np.isnan(values[own])
            if field.default is dataclasses.MISSING:
                sheet.refuse(own[is_blank], f"{kind.__name__} needs {field.name}, and the row has none")
            if isinstance(values, Lists):
                continue
            domain = field.metadata["domain"]
            column = sheet.column(field.name) if field.name in _NUMBERS else None
            sheet.refuse(
                own[~is_blank & ~domain.contains(values[own])],
                f"{field.name} must be {domain.describe()}",
                column,
            )
            if domain.dtype is int:
                sheet.refuse(own[np.floor(values[own]) < values[own]], f"{field.name} must be whole", column)


def _note_large_limits(sheet: Sheet, rows: Descriptions, terms: Terms) -> None:
    limits = np.abs([terms[name] for name in _NEUTRAL if name.endswith(("_floor", "_cap"))])
    is_large = (np.isfinite(limits) & (limits >= SUSPECT_LIMIT)).any(0) & rows.among(jv.Cliquet)
    sheet.assume(
        is_large, f"A cap or a floor of {SUSPECT_LIMIT} or more is read as a decimal, not a percentage"
    )


def _check_strike_units(sheet: Sheet, rows: Descriptions, strike: np.ndarray) -> None:
    column = sheet.column("strike")
    for kind, (most, unit) in _RELATIVE_STRIKES.items():
        sheet.refuse(rows.among(kind) & (strike > most), f"the strike of a {kind.__name__} is {unit}", column)
    if column is not None and sheet.table.cells.dtypes.iloc[column].kind == "O":
        # 100% could be of the spot or of the forward, and 20% for a variance is most likely its root.
        is_percent = sheet.texts(column).converted(lambda text: "%" in text, bool) | (
            "%" in sheet.table.header[column]
        )
        is_clear = rows.among(jv.ForwardStart, jv.VolatilitySwap, jv.Cliquet)
        sheet.refuse(is_percent & ~is_clear, "strike must be a plain number, not a percentage", column)
