"""The words that say which variant of a contract on a path a row is, such as "Up & Out" or "geometric"."""

import re
from enum import IntFlag, auto
from functools import lru_cache

from calibrate.quotes.vocabulary import words


class Feature(IntFlag):
    UP = auto()
    DOWN = auto()
    IN = auto()
    OUT = auto()
    REVERSE = auto()  # the barrier lies in the money
    CONTINUOUS = auto()
    AMERICAN = auto()  # on any day, whether all the time or at the close
    DISCRETE = auto()
    CLOSE = auto()
    AT_EXPIRY = auto()
    EUROPEAN = auto()  # said of a barrier's exercise, or of how it is watched
    AVERAGE = auto()
    ARITHMETIC = auto()
    GEOMETRIC = auto()
    FIXED = auto()
    FLOATING = auto()
    AUTOCALL = auto()
    PHOENIX = auto()
    MEMORY = auto()
    NO_MEMORY = auto()
    WORST = auto()
    EQUITY = auto()  # that bare word or "index", which is stock unless the row is an option


NONE = Feature(0)
KNOCKS = Feature.IN | Feature.OUT
AVERAGES = Feature.AVERAGE | Feature.ARITHMETIC | Feature.GEOMETRIC
WATCHING = Feature.CONTINUOUS | Feature.AMERICAN | Feature.DISCRETE | Feature.CLOSE | Feature.AT_EXPIRY
OPPOSITES = (
    (Feature.UP, Feature.DOWN),
    (Feature.IN, Feature.OUT),
    (Feature.ARITHMETIC, Feature.GEOMETRIC),
    (Feature.FIXED, Feature.FLOATING),
    (Feature.MEMORY, Feature.NO_MEMORY),
    (Feature.CONTINUOUS, Feature.DISCRETE | Feature.CLOSE),
    (Feature.AT_EXPIRY, Feature.CONTINUOUS | Feature.AMERICAN),
)

# As DI, UOC or PDI.
_CODE = re.compile(r"\b(?=\w ?\w)([cp]?)([ud]) ?a?([io])([cp]?)\b")
_LETTERS = {"u": "up", "d": "down", "i": "in", "o": "out", "c": "call", "p": "put", "": ""}
_AUTOCALL = re.compile(r"\bauto ?call|\bphoenix\b|\bathena\b")
_OF_AUTOCALLS = (
    (r"auto ?call(able)?s?|notes?|certificates?|step ?down", Feature.AUTOCALL),
    ("phoenix", Feature.AUTOCALL | Feature.PHOENIX),
    ("athena", Feature.AUTOCALL | Feature.MEMORY),
    (r"(no|non|without) memory", Feature.NO_MEMORY),
    (r"(with )?memory", Feature.MEMORY),
    (r"worst ?of|wo", Feature.WORST),
)
_OF_PRODUCTS = ((r"european(?= (barrier|knock|k[io]\b))", Feature.EUROPEAN),)
_OF_ANY = (
    (r"(asian|averag(e|ing)) out|(average|avg) (price|rate)|a[pr]o", Feature.AVERAGE),
    (r"arith(metic)?( (average|mean))?", Feature.ARITHMETIC),
    (r"geo(m|metric)?( (average|mean))?", Feature.GEOMETRIC),
    (r"fixed( strike)?", Feature.FIXED),
    (r"float(ing)?( strike)?", Feature.FLOATING),
    (r"up ?(and|n)? ?in", Feature.UP | Feature.IN),
    (r"up ?(and|n)? ?out", Feature.UP | Feature.OUT),
    (r"down ?(and|n)? ?in", Feature.DOWN | Feature.IN),
    (r"down ?(and|n)? ?out", Feature.DOWN | Feature.OUT),
    ("eki", Feature.IN | Feature.AT_EXPIRY),
    ("eko", Feature.OUT | Feature.AT_EXPIRY),
    ("rki", Feature.IN | Feature.REVERSE),
    ("rko", Feature.OUT | Feature.REVERSE),
    (r"(knock ?)?in|k ?i", Feature.IN),
    (r"(knock ?)?out|k ?o", Feature.OUT),
    ("up", Feature.UP),
    ("down", Feature.DOWN),
    ("reverse", Feature.REVERSE),
    (r"cont(inuous(ly)?)?|intra ?day", Feature.CONTINUOUS),
    (r"discrete(ly)?", Feature.DISCRETE),
)
# These mean something else in a column of products.
_OF_TERMS = (
    (r"american|amer|am|a$", Feature.AMERICAN),
    (r"european|euro?|e$|(at )?(expiry|expiration|maturity)( only)?|final|terminal", Feature.AT_EXPIRY),
    (r"((at|on) )?(the )?clos(e|es|ing)( prices?| only| to close)?|eod|end of day", Feature.CLOSE),
    ("u$", Feature.UP),
    ("d$", Feature.DOWN),
    ("i$", Feature.IN),
    ("o$", Feature.OUT),
    (r"asian|average", Feature.AVERAGE),
    (r"barrier|single|monitor(ed|ing)|observ(ed|ation)|fixings?", NONE),
)


@lru_cache(maxsize=4096)
def features_in(text: str, is_term: bool = False) -> tuple[Feature, tuple[str, ...]]:
    """What a cell says, and its other words. `is_term` is for a column such as Monitoring.

    >>> features_in("UOC")
    (<Feature.UP|OUT: 9>, ('call',))
    """
    rest = _CODE.sub(lambda code: " ".join(map(_LETTERS.__getitem__, code.groups())), " ".join(words(text)))
    found = NONE
    patterns = _OF_ANY + _OF_TERMS if is_term else _OF_PRODUCTS + _OF_ANY
    for pattern, feature in _OF_AUTOCALLS * bool(_AUTOCALL.search(rest)) + patterns:
        rest, count = re.subn(rf"\b({pattern})\b", " ", rest)
        rest, found = " ".join(rest.split()), found | (feature if count else NONE)
    return found, tuple(rest.split())


def in_words(features: Feature) -> str:
    return ", ".join(str(own.name).lower().replace("_", " ") for own in features)
