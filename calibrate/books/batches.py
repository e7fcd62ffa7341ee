"""From rows to as few arrays of contracts as their kinds and the lengths of their lists allow."""

import dataclasses
import warnings
from typing import Any

import numpy as np
import pandas as pd

import jaxvol as jv
from calibrate.books.assets import BASE, Assets
from calibrate.books.book import Batch
from calibrate.books.descriptions import KINDS, Descriptions
from calibrate.books.sheet import Lists, Sheet
from calibrate.books.terms import Terms
from jaxvol.contracts.base import Contract

_NO_LIMIT = {"global_floor": -np.inf, "global_cap": np.inf}


def make_batches(
    sheet: Sheet, rows: Descriptions, terms: Terms, assets: Assets, count: int
) -> tuple[Batch, ...]:
    """The open rows, for a market of `count` assets."""
    terms = terms | {"assets": assets.indices, "is_call": np.nan_to_num(terms["is_call"], nan=1)}
    kind, scale = _apply_pairs(sheet, rows, terms, assets)
    rows = rows._replace(kind=kind)
    _check_assets(sheet, rows, terms, count)

    is_limited = rows.among(jv.Cliquet) & np.any([np.isfinite(terms[name]) for name in _NO_LIMIT], axis=0)
    keys = {
        "kind": kind,
        "is_limited": is_limited,
        "is_discrete": rows.having("observations") & ~np.isnan(terms["observations"]),
        **{name: terms[name].lengths * rows.having(name) for name in ("resets", "weights", "assets")},
    }
    valid = np.flatnonzero(sheet.is_open)
    # In order of maturity, any stretch of a batch shares as few evaluations of the model as it can.
    valid = valid[np.argsort(terms["maturity"][valid], kind="stable")]
    batches = []
    for index in pd.DataFrame(keys).iloc[valid].groupby(list(keys)).indices.values():
        own = valid[index]
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the notes doubt units, by line
            contract = _contract(KINDS[kind[own[0]]], terms, own, is_limited[own[0]])
        batches.append(Batch(own, contract, scale[own]))
    return tuple(batches)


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
    return np.where(is_cross, KINDS.index(jv.Exchange), rows.kind), scale


def _check_assets(sheet: Sheet, rows: Descriptions, terms: Terms, count: int) -> None:
    several, named, weights = rows.having("assets"), terms["assets"].lengths, terms["weights"].lengths
    sheet.refuse(several & (count == 1), "this contract needs a model of several assets")
    sheet.refuse(several & (named == 1), "assets must name two or more, as 0;1")
    takes_more = np.array([getattr(kind, "takes_more", False) for kind in KINDS])[rows.kind]
    sheet.refuse(several & (named > 2) & ~takes_more, "this contract is on two assets")
    sheet.refuse((weights > 0) & (named > 0) & (named != weights), "assets must have one entry a weight")
    sheet.refuse((weights > count) & (named == 0), f"there are more weights than the model's {count} assets")
    if count > 1:
        sheet.assume(
            (named == 0) & (~several | (count > 2)), "A row that names no asset is on the model's first"
        )


def _contract(kind: type[Contract], terms: Terms, rows: np.ndarray, is_limited: bool) -> Contract:
    arguments: dict[str, Any] = {}
    for field in dataclasses.fields(kind):
        values = terms[field.name]
        if isinstance(values, Lists):
            if (stacked := values.stacked(rows)).size:
                arguments[field.name] = stacked
        elif field.name in _NO_LIMIT:
            if is_limited:
                arguments[field.name] = np.where(np.isnan(values[rows]), _NO_LIMIT[field.name], values[rows])
        elif field.default is dataclasses.MISSING:
            arguments[field.name] = values[rows]
        elif field.default is not None:
            arguments[field.name] = np.where(np.isnan(values[rows]), field.default, values[rows])
        elif not np.isnan(values[rows[0]]):
            arguments[field.name] = values[rows]
    contract = kind(**arguments)
    # Every field gets the axis of the rows, so that a part of the batch is a slice of each.
    return contract.map_fields(
        lambda name, field: np.broadcast_to(
            field, (len(rows), *field.shape[-1:] * (name in kind.vector_fields))
        )
    )
