"""What the words in a row say: which contract it is, call or put, bought or sold."""

import math
import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

import jaxvol as jv
from calibrate.books.catalogue import Catalogue
from calibrate.books.features import AVERAGES, KNOCKS, NONE, Feature, features_in
from calibrate.books.holdings import Future, Stock
from calibrate.books.labels import NEUTRAL, Role
from calibrate.books.sheet import Sheet, flag_of
from calibrate.quotes.vocabulary import words
from calibrate.tables import shown
from jaxvol.contracts.base import Contract
from jaxvol.parameters import Domain

Kinds = tuple[type[Contract], ...]

# Besides the name of its class.
_SPELLINGS: dict[type[Contract], str] = {
    jv.European: "vanilla plainvanilla",
    jv.Digital: "binary cashornothing digi",
    jv.ForwardStart: "forwardstarting fwdstart",
    jv.Cliquet: "ratchet",
    jv.VarianceSwap: "varswap",
    jv.VolatilitySwap: "volswap",
    jv.VarianceOption: "varoption variance var",
    jv.Exchange: "margrabe",
    jv.BestOf: "best max onmax",
    jv.WorstOf: "worst min onmin",
    jv.CovarianceSwap: "covswap covarswap",
    jv.Asian: "asiatique asiatisch asiatische",
    jv.Barrier: "barriere singlebarrier",
    jv.Forward: "fwd forwards forwardcontract outright outrightforward",
    Future: "futures fut futurescontract futurecontract",
    Stock: "stocks stk share shares commonstock cashequity etf spot underlying aktie",
}
_LINEAR = (jv.Forward, Future, Stock)
_ON_A_PATH = (jv.Asian, jv.Autocallable, jv.Barrier, jv.Lookback)
_IS_CALL = {
    **dict.fromkeys(("call", "calls", "c", "ce"), 1.0),
    **dict.fromkeys(("put", "puts", "p", "pe"), 0.0),
}
_SIGNS = {
    **dict.fromkeys(("buy", "bought", "long", "b", "l", "bot", "bto", "kauf", "achat"), 1.0),
    **dict.fromkeys(("sell", "sold", "short", "s", "written", "sld", "sto", "verkauf", "vente"), -1.0),
}
_EUROPEAN = {"european", "euro", "eu", "e"}
_FILLERS = {"option", "options", "opt", "fx", "index", "equity", "eq", "otc", "listed", "to", "open"}
# A call spread is two options on one asset, and not a call on the spread of two.
_UNSUPPORTED = re.compile(
    r"american|bermudan|asian|barrier|knock|lookback|touch|autocall|(call|put) spread|^a$"
)


class Description(NamedTuple):
    """An index into the kinds, 1 for a call or 0 for a put, and the sign of the side; each NaN if unsaid."""

    kind: float = math.nan
    is_call: float = math.nan
    sign: float = math.nan
    features: Feature = NONE


class Descriptions(NamedTuple):
    """The same for each row, where a row that names no contract is a European option."""

    kind: np.ndarray
    is_call: np.ndarray
    sign: np.ndarray
    features: np.ndarray
    catalogue: Catalogue

    def having(self, meaning: str) -> np.ndarray:
        """Which rows' contracts have this term."""
        return np.array([meaning in terms for terms in self.catalogue.terms])[self.kind]

    def where(self, is_so: Callable[[Any], bool]) -> np.ndarray:
        """Which rows' classes are so."""
        return np.array([*map(is_so, self.catalogue.kinds)], bool)[self.kind]

    def among(self, *kinds: type[Contract]) -> np.ndarray:
        return self.where(lambda kind: kind in kinds)

    @property
    def is_linear(self) -> np.ndarray:
        return self.among(*_LINEAR)

    @property
    def may_run(self) -> np.ndarray:
        """Which rows' values depend on the prices since their start."""
        return self.accrues | self.among(*_ON_A_PATH, jv.Cliquet)

    @property
    def accrues(self) -> np.ndarray:
        """Which rows pay on the variance that is realised from today on."""
        return self.where(lambda kind: getattr(kind.sampling, "reads", None) == "variance")

    def struck_in(self, *units: Domain) -> np.ndarray:
        """Which rows' contracts are on one asset, and declare their strike in one of these domains."""
        domains = [
            own["strike"].domain if "strike" in own and "assets" not in own else None
            for own in self.catalogue.terms
        ]
        return np.array([domain in units for domain in domains])[self.kind]


def describe(text: str, kinds: Kinds) -> Description | None:
    """What a cell such as "Digital put" or "SELL" says, or None if any of its words is unknown."""
    parts, named = words(text), _by_name(kinds)
    if (text and not parts) or len(text) > 100:
        return None
    if whole := named.get("".join(parts)):  # a class may have Call in its name
        return Description(whole)
    if parts in (["equity"], ["equities"], ["index"]):
        return Description(features=Feature.EQUITY)
    features, rest = features_in(text)
    if plain := _describe_words(parts, kinds):
        return plain._replace(features=features & Feature.EUROPEAN)
    found = _describe_words(list(rest), kinds) if features else None
    return found and found._replace(features=features)


def _describe_words(parts: list[str], kinds: Kinds) -> Description | None:
    named = _by_name(kinds)
    calls, signs = ({table[part] for part in parts if part in table} for table in (_IS_CALL, _SIGNS))
    rest = [part for part in parts if part not in {*_IS_CALL, *_SIGNS, *_EUROPEAN}]
    name = "".join(part for part in rest if part not in _FILLERS)
    kind = named.get("".join(rest), named.get(name, math.nan))
    is_unknown = name and math.isnan(kind)
    if not math.isnan(kind) and kinds[int(kind)] in _LINEAR and any(own.startswith("opt") for own in parts):
        is_unknown, kind = kinds[int(kind)] is not Stock, math.nan
    if (
        is_unknown
        or len(calls) > 1
        or len(signs) > 1
        or (_is_unsupported(" ".join(parts)) and not _is_named(rest, kinds))
    ):
        return None
    return Description(kind, min(calls, default=math.nan), min(signs, default=math.nan))


@lru_cache(maxsize=8)
def _by_name(kinds: Kinds) -> dict[str, float]:
    return {
        "".join(words(name)): float(index)
        for index, kind in enumerate(kinds)
        for name in (kind.__name__, *_SPELLINGS.get(kind, "").split())
    }


def _is_named(parts: list[str], kinds: Kinds) -> bool:
    """Whether words that are otherwise refused name a class. "Call spread" never does."""
    name = "".join(part for part in parts if part not in _FILLERS)
    return name != "spread" and name in _by_name(kinds)


def read_descriptions(sheet: Sheet, catalogue: Catalogue) -> Descriptions:
    """Any of the columns that describe a row may say any of these things, but they must agree."""
    said, kinds = np.full((len(sheet), 3), np.nan), catalogue.kinds
    is_described, columns = np.zeros(len(sheet), bool), _describing_columns(sheet, kinds)
    features, stated = np.zeros(len(sheet), int), {own for each in sheet.found.values() for own in each}
    linear = [kinds.index(kind) for kind in _LINEAR]
    for meaning, column in columns:
        codes, texts = sheet.texts(column)
        read = [_read_cell(meaning, text, kinds) for text in texts]
        problems = (
            _problem(meaning, text, kinds) if own is None else ""
            for text, own in zip(texts, read, strict=True)
        )
        sheet.refuse_each(codes, problems)
        cells = np.array([own or Description() for own in read], float)[codes]
        own, features = cells[:, :3], features | cells[:, 3].astype(int)
        # Beside a call or a put, such a column says what it is on.
        is_on = (own[:, 0] == kinds.index(Stock)) if column in stated else np.isin(own[:, 0], linear)
        own[is_on & ~(np.isnan(said[:, 1]) & np.isnan(own[:, 1])), 0] = np.nan
        sheet.refuse((np.abs(said - own) > 0).any(axis=1), "the columns contradict each other", column)
        said = np.where(np.isnan(said), own, said)
        is_described |= np.array([bool(text) and meaning != "side" for text in texts])[codes]
        sheet.used.add(column)
    if sheet.found.keys() & {"type", "is_call"} or any(meaning == "type" for meaning, _ in columns):
        sheet.refuse(~is_described, "no type of contract")
    kind = _implied_kinds(sheet, np.nan_to_num(said[:, 0]).astype(np.intp), said[:, 1], features, kinds)
    is_option = np.isin(kind, linear) & ~np.isnan(said[:, 1])
    sheet.refuse(
        is_option, "a forward, a future or stock is no call or put, and an option on one is not priced"
    )
    return Descriptions(kind, said[:, 1], said[:, 2], features, catalogue)


def _implied_kinds(
    sheet: Sheet, kind: np.ndarray, is_call: np.ndarray, features: np.ndarray, kinds: Kinds
) -> np.ndarray:
    """A plain option with all the terms of a barrier or of an average is one."""

    def has(*meanings: str, saying: Feature = NONE) -> np.ndarray:
        def counts(text: str) -> bool:
            if saying:
                return bool(features_in(text, is_term=True)[0] & saying)
            return not NEUTRAL.fullmatch(text) and bool(text.strip("0.,%"))

        columns = [column for meaning in meanings for column in sheet.found.get(meaning, ())]
        return np.any(
            [np.zeros(len(sheet)), *(sheet.texts(own).converted(counts, bool) for own in columns)], 0
        )

    def says(feature: Feature) -> np.ndarray:
        return features & int(feature) > 0

    if not (features.any() or sheet.found.keys() & {"barrier_type", "averaging"}):
        return kind
    levels = "barrier", "knock_in", "knock_out", "upper_barrier", "lower_barrier"
    implied = {
        jv.Autocallable: says(Feature.AUTOCALL),
        jv.Barrier: says(KNOCKS) | (has("barrier_type", saying=KNOCKS) & has(*levels)),
        jv.Asian: says(AVERAGES) | (has("averaging") & has("first_fixing", "start", "resets")),
        Stock: says(Feature.EQUITY) & np.isnan(is_call) & ~has("strike", "maturity"),
    }
    return np.select([own & (kind == 0) for own in implied.values()], [*map(kinds.index, implied)], kind)


def _describing_columns(sheet: Sheet, kinds: Kinds) -> list[tuple[str, int]]:
    """By name and by content: "contract" may hold codes, and a column of any name may say call or put."""
    found, said = [], set[str]()
    for meaning in ("type", "is_call", "side", "style"):
        for column in sheet.found.get(meaning, ()):
            sample = sheet.table.sample(column)
            if meaning == "style":
                fits = _mostly(describe(text, kinds) is not None or _is_unsupported(text) for text in sample)
            else:
                fits = _mostly(not re.search(r"\d\d", text) for text in sample)
            if fits:
                found.append((meaning, column))
                said.update(*(_aspects(_read_cell(meaning, text, kinds)) for text in sample))
    named = {column for columns in sheet.found.values() for column in columns}
    for column in sorted(set(sheet.unread()) - named):
        # One letter under an unknown name could as well be a book or a rating.
        sample = [text if len(text) > 1 or text in "CcPp" else "?" for text in sheet.table.sample(column)]
        read = [describe(text, kinds) for text in sample]
        if (role := sheet.role(column)) in (Role.LABEL, Role.COMMENT):  # a desk may be named for a product
            products = [kinds.index(kind) for kind in (*_LINEAR, *_ON_A_PATH)]
            read = [None if own and (own.features or own.kind in products) else own for own in read]
        elif role == Role.TERM or "underl" in sheet.table.header[column].lower():  # as Strike Basis: forward
            read = [None if own and own.kind in [*map(kinds.index, _LINEAR)] else own for own in read]
        news = [_aspects(own) - said for own in read]
        if _mostly(news):
            found.append(("side" if set().union(*news) == {"sign"} else "type", column))
            said.update(*news)
    return found


def _aspects(description: Description | None) -> set[str]:
    values = zip(Description._fields, (description or Description())[:3], strict=False)
    names_product = bool(description and description.features & (Feature.AUTOCALL | AVERAGES))
    return {name for name, value in values if not math.isnan(value) or (name == "kind" and names_product)}


def _mostly(answers: Iterable[object]) -> bool:
    votes = [*map(bool, answers)]
    return 2 * sum(votes) >= max(len(votes), 1)


def _read_cell(meaning: str, text: str, kinds: Kinds) -> Description | None:
    if meaning == "is_call" and not math.isnan(flag := flag_of(text)):
        return Description(is_call=flag)
    return describe(text, kinds)


def _is_unsupported(text: str) -> bool:
    return bool(_UNSUPPORTED.search(" ".join(words(text))))


def _problem(meaning: str, text: str, kinds: Kinds) -> str:
    if meaning in ("is_call", "side"):
        return (
            f"{meaning} must be {'buy or sell' if meaning == 'side' else 'true or false'}, got {shown(text)}"
        )
    if re.fullmatch(r"(american|bermudan|a)( (call|put|option|style|exercise))*", " ".join(words(text))):
        return f"{shown(text)} is not one of the contracts: early exercise is not priced"
    return (
        f"{shown(text)} is not one of the contracts: call, put, {', '.join(kind.__name__ for kind in kinds)}"
    )
