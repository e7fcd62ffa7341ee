"""From rows to as few arrays of contracts as their kinds and the lengths of their lists allow."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import jaxvol as jv
from calibrate.books.assets import BASE, Assets
from calibrate.books.book import Batch
from calibrate.books.catalogue import Term
from calibrate.books.descriptions import Descriptions
from calibrate.books.sheet import Lists, Sheet
from calibrate.books.terms import Terms
from calibrate.books.trade import Held
from calibrate.tables.patterns import Group
from jaxvol.contracts.base import Contract


def on_assets(
    sheet: Sheet, rows: Descriptions, terms: Terms, assets: Assets, count: int
) -> tuple[Descriptions, Terms, np.ndarray]:
    """The rows as contracts on a market of `count` assets, and how much of its contract a unit of each is."""
    terms = terms | {"assets": assets.indices, "is_call": np.nan_to_num(terms["is_call"], nan=1)}
    kind, scale = _apply_pairs(sheet, rows, terms, assets)
    rows = rows._replace(kind=kind)
    _check_assets(sheet, rows, terms, count)
    return rows, terms, scale


def make_batches(
    sheet: Sheet, rows: Descriptions, terms: Terms, scale: np.ndarray, held: dict[int, Held]
) -> tuple[Batch, ...]:
    """The open rows. Those in `held` have been read on their own."""
    kind, valid = rows.kind, np.setdiff1d(np.flatnonzero(sheet.is_open), list(held), assume_unique=True)
    # In order of maturity, any stretch of a batch shares as few evaluations of the model as it can.
    valid = valid[np.argsort(terms["maturity"][valid], kind="stable")]
    batches = []
    for index in np.unique(kind[valid]):
        own, declared = valid[kind[valid] == index], rows.catalogue.terms[index]
        build = partial(_contract, rows.catalogue.kinds[index], declared, terms)
        keys = pd.DataFrame({name: _shape_of(term, terms[name], own) for name, term in declared.items()})
        for alike in keys.groupby(list(keys)).indices.values():
            if (sound := _sound_rows(sheet, build, own[alike])).size:
                batches.append(Batch(sound, build(sound), scale[sound]))
    return (*batches, *_held_batches(sheet, held, terms["maturity"]))


def _held_batches(sheet: Sheet, held: dict[int, Held], maturity: np.ndarray) -> Iterator[Batch]:
    def build(rows: np.ndarray) -> Contract:
        kind, arguments = held[rows[0]][:2]
        stacked = {name: np.array([held[row].arguments[name] for row in rows]) for name in arguments}
        return _built(kind, stacked | _static(held[rows[0]]), len(rows))

    groups = defaultdict(list)
    for row in sorted(filter(sheet.is_open.__getitem__, held), key=maturity.__getitem__):
        own = held[row]
        shapes = frozenset((name, np.shape(value)) for name, value in own.arguments.items())
        groups[own.kind, shapes, *_static(own).values()].append(row)
    for rows in groups.values():
        if (sound := _sound_rows(sheet, build, np.array(rows))).size:
            yield Batch(sound, build(sound), np.array([held[row].scale for row in sound], float))


def _static(own: Held) -> dict[str, Any]:
    """The arguments that have one value for a whole array."""
    names = [field.name for field in fields(own.kind) if field.metadata.get("static")]
    return {name: own.arguments[name] for name in names}


def _shape_of(term: Term, values: Any, rows: np.ndarray) -> np.ndarray:
    """What the rows of one array of contracts must share: a list's length, a text, an optional term."""
    if isinstance(values, Lists | Group):
        return (values.lengths if isinstance(values, Lists) else values.codes)[rows]
    return _is_present(term, values[rows]) & (term.default is None)


def _is_present(term: Term, values: np.ndarray) -> np.ndarray:
    """An infinite limit is none."""
    return ~np.isnan(values) & (values != getattr(term.domain, "absent", np.nan))


def _sound_rows(sheet: Sheet, build: Callable[[np.ndarray], Contract], rows: np.ndarray) -> np.ndarray:
    """Those that the contract's own checks pass. They name one fault at a time, so the rows are halved."""
    try:
        build(rows)
    except ValueError as error:
        if rows.size > 1:
            return np.concatenate([_sound_rows(sheet, build, half) for half in np.array_split(rows, 2)])
        sheet.refuse(rows, str(error))
        return rows[:0]
    return rows


def _apply_pairs(
    sheet: Sheet, rows: Descriptions, terms: Terms, assets: Assets
) -> tuple[np.ndarray, np.ndarray]:
    """Sets `asset`, and restates European options on a pair that is not an asset in the base currency.

    With USD as the base, a call on EURGBP is the option to exchange K pounds for a euro, and a call on USDJPY
    is K puts on the yen, struck at 1/K.
    """
    first, second = np.array([(*own, np.nan, np.nan)[:2] for own in assets.indices.distinct])[
        assets.indices.codes
    ].T
    takes_one = rows.having("asset")
    sheet.refuse(takes_one & ~assets.is_pair & (assets.indices.lengths > 1), "this contract is on one asset")
    is_inverse = takes_one & assets.is_pair & (first == BASE)
    is_cross = takes_one & assets.is_pair & (first != BASE) & (second != BASE)
    sheet.refuse(
        ((is_inverse | is_cross) & ~rows.among(jv.European))
        | (~takes_one & ((first == BASE) | (second == BASE))),
        "only calls and puts can be on any pair: other contracts need currencies priced in the base currency",
    )
    sheet.refuse(is_inverse & (terms["strike"] == 0), "strike must be above 0")
    scale = np.where(is_inverse & sheet.is_open, terms["strike"], 1.0)
    terms["asset"] = np.where(is_inverse, second, first)
    terms["ratio"] = np.where(is_cross, terms["strike"], terms["ratio"])
    terms["strike"] = np.where(is_inverse, 1 / scale, terms["strike"])
    terms["is_call"] = np.where(is_inverse, 1 - terms["is_call"], terms["is_call"])
    return np.where(is_cross, rows.catalogue.kinds.index(jv.Exchange), rows.kind), scale


def _check_assets(sheet: Sheet, rows: Descriptions, terms: Terms, count: int) -> None:
    several, named, weights = rows.having("assets"), terms["assets"].lengths, terms["weights"].lengths
    is_note = rows.among(jv.Autocallable)  # which may be on one
    sheet.refuse(several & ~is_note & (count == 1), "this contract needs a model of several assets")
    sheet.refuse(several & ~is_note & (named == 1), "assets must name two or more, as 0;1")
    takes_more = rows.where(lambda kind: getattr(kind, "takes_more", True))
    sheet.refuse(several & (named > 2) & ~takes_more, "this contract is on two assets")
    sheet.refuse((weights > 0) & (named > 0) & (named != weights), "assets must have one entry a weight")
    sheet.refuse((weights > count) & (named == 0), f"there are more weights than the model's {count} assets")
    if count > 1:
        takes_all = ~several & ~rows.having("asset")
        sheet.refuse(
            takes_all & (named > 0), "this contract is on all the model's assets, and the row names some"
        )
        sheet.assume(
            (named == 0) & ~takes_all & ~is_note & (~several | (count > 2)),
            "A row that names no asset is on the model's first",
        )


def _contract(kind: type[Contract], declared: dict[str, Term], terms: Terms, rows: np.ndarray) -> Contract:
    arguments: dict[str, Any] = {}
    for meaning, term in declared.items():
        values = terms[meaning]
        if isinstance(values, Lists):
            if (stacked := values.stacked(rows)).size:
                arguments[term.name] = stacked
        elif isinstance(values, Group):
            if text := values.distinct[values.codes[rows[0]]]:
                arguments[term.name] = text
        elif term.is_needed or (term.default is None and _is_present(term, values[rows[0]])):
            arguments[term.name] = values[rows]
        elif term.default is not None:
            arguments[term.name] = np.where(np.isnan(values[rows]), term.default, values[rows])
    return _built(kind, arguments, len(rows))


def _built(kind: type[Contract], arguments: dict[str, Any], count: int) -> Contract:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the notes doubt units, by line
        contract = kind(**arguments)
    # Every field gets the axis of the rows, so that a part of the batch is a slice of each.
    return contract.map_fields(
        lambda name, field: np.broadcast_to(field, (count, *field.shape[-1:] * (name in kind.vector_fields)))
    )
