"""The words by which a cell speaks of a term that is not priced, or of another contract than its row's."""

import re
from collections.abc import Collection

import numpy as np

import jaxvol as jv
from calibrate.books.descriptions import Descriptions
from calibrate.books.wordings import Wordings
from calibrate.tables.patterns import Group
from jaxvol.contracts.base import Contract

_EXOTIC = re.compile(
    r"\b(amer(ican)?(?! (?!call|put|opt|style|exer)[a-z])|asian(?! (?!call|put|opt|style|tail|out|"
    r"in\b|mc\b|pde)[a-z])|"
    r"bermudan|barri[eè]r\w*|knock\w*|k[oi]|[er]k[oi]|look-? ?back|(one|no|double)[- ]?touch|"
    r"auto-? ?call\w*|quanto|compo|(up|down)[- &]*(and)?[- ]*(in|out)|averag(e|ing)(?! (cost|px))|"
    r"arithmetic|geometric|capped|floored|corridor|accumulator|chooser|parisian|rebate|tarf|shark ?fin|"
    r"gamma[- ](swap|weighted)|amerikanisch\w*|am[eé]ricaine?|asiatisch\w*|asiatique|bermud[eé]enne)\b",
    re.IGNORECASE,
)
_OWN_KINDS: dict[type[Contract], str] = {
    jv.Digital: r"\b(digital|binary)\b(?! (?!call|put|opt)[a-z]{5})",
    jv.Cliquet: r"\b(cliquet|ratchet)",
    jv.ForwardStart: r"\b(forward|fwd)[- ]?start",
    jv.VarianceSwap: r"\bvar(iance)?[- ]?swap",
    jv.VolatilitySwap: r"\bvol(atility)?[- ]?swap",
    jv.BestOf: r"\bbest[- ]?of\b",
    jv.WorstOf: r"\bworst[- ]?of\b",
}
# What a text may say of a row that is such a product, since its own columns have the terms.
_OF_BARRIERS = r"(?<!double.)(barri[eè]r\w*|knock[- ]?{0}|k{1}|{2}[- &]*(and)?[- ]*{0})"
_OWN_WORDS: dict[type[Contract], str] = {
    jv.Asian: r"asian(?![- ]in\b)|averag(e|ing)(?![- ](in|strike)\b)|arithmetic",
    jv.Lookback: "look-? ?back",
    jv.Barrier: _OF_BARRIERS.format("(in|out)", "[io]", "(up|down)") + "|rebate",
    jv.Autocallable: _OF_BARRIERS.format("in", "i", "down") + r"|auto-? ?call\w*|eki",
    jv.Cliquet: "capped|floored",
}
ENDED = re.compile(
    r"\b(called|redeemed|triggered|terminated|breached|cancell?ed|unwound|expired|matured)\b", re.IGNORECASE
)
_JOINTS = re.compile(r"_|(?<=[a-z])(?=[A-Z][a-z]{2})")  # as in EQ_BARRIER and EqBarrier


def is_exotic(text: str, own_names: Collection[str] = ()) -> bool:
    """`own_names` are those of the model's assets, since KO is a share too."""
    return any(match[0].upper() not in own_names for match in _EXOTIC.finditer(_JOINTS.sub(" ", text)))


def speaks_of_terms(
    cells: Wordings, rows: Descriptions, own_names: Collection[str], states: np.ndarray
) -> np.ndarray:
    """`states` are what the fixings have made of the rows, which a cell may repeat."""
    found = cells.where(lambda text: is_exotic(text, own_names))
    codes, shapes = cells.shapes
    spaced = cells._replace(shapes=Group(codes, [_JOINTS.sub(" ", shape) for shape in shapes]))
    for row in np.flatnonzero(rows.among(*_OWN_WORDS)):
        text, kind = (
            spaced.shapes.distinct[codes[cells.cells.codes[row]]],
            rows.catalogue.kinds[rows.kind[row]],
        )
        has_ended = states[row].startswith(("knocked", "redeemed"))
        state = "[- ]?".join(states[row].split()[:2]) if has_ended else r"(not|never) (yet )?\w+"
        text = re.sub(rf"(?i)\b({state}|{_OWN_WORDS[kind]})\b", "", text)
        found[row] = is_exotic(text, own_names) or bool(ENDED.search(text) and not has_ended)
    for kind, spelling in _OWN_KINDS.items():
        is_own = rows.among(kind, *[jv.Autocallable] * (kind is jv.WorstOf and len(own_names) > 1))
        found |= spaced.where(re.compile(spelling, re.IGNORECASE).search) & ~is_own
    return found
