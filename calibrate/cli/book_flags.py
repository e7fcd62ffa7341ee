"""The flags that say how a book is written. Each has the name of its argument in Python."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from calibrate.cli.flags import DateOrder, Decimal, Encoding, Sheet, given_flags, panel

_spelling, _units = panel("How the file is written"), panel("What settles a doubt about a row")


@dataclass(frozen=True)
class BookReading:
    """The arguments of `price_book` that say how a book is written."""

    fixings: Annotated[
        str | None, typer.Option(help="A table of past closes, for running trades.", metavar="FILE")
    ] = None
    assets: Annotated[str | None, _spelling("Its names for the model's assets, as SPX.", "NAMES")] = None
    columns: Annotated[list[str] | None, _spelling("As quantity=Held.", "MEANING=NAME")] = None
    sheet: Sheet = None
    date_order: DateOrder = None
    decimal: Decimal = None
    encoding: Encoding = None
    ignore_columns: Annotated[list[str] | None, _units("Columns that only label the trades.", "NAMES")] = None
    strike_unit: Annotated[
        list[str] | None, _units("price or relative for options; vol or variance for variance.", "UNIT")
    ] = None
    notional_unit: Annotated[
        list[str] | None, _units("units or cash for options; vega or variance for variance.", "UNIT")
    ] = None
    reference: Annotated[str | None, _units("What a strike of 95% is of.", "PRICE|spot|forward")] = None
    currency: Annotated[str | None, _units("Of the model's prices, if the fit does not say.", "CCY")] = None

    def arguments(self) -> dict[str, Any]:
        return given_flags(self)
