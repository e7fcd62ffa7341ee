"""The kinds of contract that a book may hold, and the terms of each, as its class declares them."""

import dataclasses
from collections.abc import Iterable
from enum import Enum, auto
from typing import Any, NamedTuple

import jaxvol as jv
from calibrate.books.holdings import Future, Stock
from calibrate.books.names import meaning_of_term
from calibrate.model_file import exported
from jaxvol.contracts.base import Contract
from jaxvol.parameters import Domain

# Of a built-in contract, the terms that are read for all rows at once. Its product reads the others.
_COMMON = {"strike", "maturity", "is_call", "asset", "assets", "fixings"}
_PRODUCTS = (jv.Asian, jv.Autocallable, jv.Barrier, jv.Lookback)
# What a product can do without, or find in other columns.
_OPTIONAL = {
    jv.Asian: ("fixings",),
    jv.Autocallable: ("fixings",),
    jv.Cliquet: ("resets",),
    jv.Forward: ("strike",),
    Future: ("strike",),
    Stock: ("strike", "maturity"),
}


class Form(Enum):
    NUMBER = auto()
    FLAG = auto()
    DATE = auto()
    NUMBERS = auto()
    DATES = auto()
    TEXT = auto()


class Term(NamedTuple):
    name: str
    form: Form
    domain: Domain | None  # None for text
    default: Any

    @property
    def is_needed(self) -> bool:
        return self.default is dataclasses.MISSING


class Catalogue(NamedTuple):
    """`terms` has those of each kind by the meaning of their column. The first kind is `European`."""

    kinds: tuple[type[Contract], ...]
    terms: tuple[dict[str, Term], ...]

    @classmethod
    def of(cls, types: Iterable[type] = ()) -> "Catalogue":
        """The contracts that jaxvol exports, and those among `types`, which win where names clash."""
        mine = [own for own in types if issubclass(own, Contract)]
        kinds = dict.fromkeys([jv.European, *exported(Contract), Future, Stock, *mine])
        return cls(tuple(kinds), tuple(map(_terms_of, kinds)))

    def meanings(self, *forms: Form) -> list[str]:
        """Of the columns that hold terms of these forms, or of any."""
        found = (
            meaning for own in self.terms for meaning, term in own.items() if term.form in (forms or Form)
        )
        return list(dict.fromkeys(found))


def _terms_of(kind: type[Contract]) -> dict[str, Term]:
    found: dict[str, Term] = {}
    for field in dataclasses.fields(kind):
        is_running = field.kw_only and kind.__module__.startswith("jaxvol.")
        if is_running or (kind in _PRODUCTS and field.name not in _COMMON):
            continue
        domain, is_list = field.metadata.get("domain"), field.name in kind.vector_fields
        if domain is None:
            form, meaning = Form.TEXT, meaning_of_term(field.name, ())
        elif field.name in kind.date_fields:
            form = Form.DATES if is_list else Form.DATE
            meaning = meaning_of_term(field.name, ("resets",) if is_list else ("maturity", "reset"))
        elif is_list:
            form, meaning = Form.NUMBERS, meaning_of_term(field.name, ("weights", "assets"))
        elif domain.dtype is bool:
            form, meaning = Form.FLAG, meaning_of_term(field.name, ("is_call", "in_shares"))
        else:
            form, meaning = Form.NUMBER, meaning_of_term(field.name, None)
        if meaning in found:
            raise ValueError(f"a book cannot tell {field.name} from {found[meaning].name} of {kind.__name__}")
        default = None if field.name in _OPTIONAL.get(kind, ()) else field.default
        found[meaning] = Term(field.name, form, domain, default)
    return found
