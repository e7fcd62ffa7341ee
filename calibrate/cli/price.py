"""`jaxvol price`."""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calibrate.cli.flags import Device, Json
from calibrate.cli.running import BAD_INPUT, subcommand, use_device
from calibrate.cli.terminal import complain, say, show_table, status_line

if TYPE_CHECKING:
    from calibrate.books import PricedBook

_MOST_FAILURES_SHOWN = 20
_MARKET, _SPELLING, _SIMULATION = (
    "In place of the fit's market",
    "How the book is written",
    "Rows that are simulated",
)


def _flag(panel: str, text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel)


@subcommand
def price(
    model: Annotated[Path, typer.Argument(help="A fit's model.json, or its folder.", show_default=False)],
    book: Annotated[
        Path, typer.Argument(help="Contracts: CSV and its kin, Excel or Parquet.", show_default=False)
    ],
    *,
    out: Annotated[
        Path | None, typer.Option(help="The CSV file to write; by default, standard output.", metavar="FILE")
    ] = None,
    greeks: Annotated[
        bool, typer.Option("--greeks", help="Add delta, gamma, theta, rho, vega, vanna, volga.")
    ] = False,
    as_json: Json = False,
    device: Device = None,
    date: Annotated[str | None, _flag(_MARKET, "The valuation date.", "DATE")] = None,
    spot: Annotated[list[str] | None, _flag(_MARKET, "For FX as EUR=1.08.", "PRICE")] = None,
    rate: Annotated[
        list[str] | None, _flag(_MARKET, "Continuous, as 0.04; for FX also EUR=0.02.", "RATE")
    ] = None,
    dividend: Annotated[list[str] | None, _flag(_MARKET, "The continuous yield, as 0.015.", "RATE")] = None,
    assets: Annotated[
        str | None, _flag(_SPELLING, "Its names for the model's assets, as SPX.", "NAMES")
    ] = None,
    columns: Annotated[list[str] | None, _flag(_SPELLING, "As quantity=Held.", "MEANING=NAME")] = None,
    sheet: Annotated[str | None, _flag(_SPELLING, "The sheet of a workbook.", "NAME")] = None,
    date_order: Annotated[str | None, _flag(_SPELLING, "For 03/04/2025.", "day-first|month-first")] = None,
    decimal: Annotated[str | None, _flag(_SPELLING, "For 1.234.", "point|comma")] = None,
    encoding: Annotated[str | None, _flag(_SPELLING, "If not Unicode, as cp1251.", "NAME")] = None,
    paths: Annotated[int, _flag(_SIMULATION, "How many paths.", "COUNT")] = 2**18,
    seed: Annotated[int, _flag(_SIMULATION, "The same seed gives the same prices.", "NUMBER")] = 0,
) -> None:
    """Price a book of contracts under a fitted model."""
    use_device(device)
    market = {"date": date, "spot": spot or None, "rate": rate or None, "dividend": dividend or None}
    spelling = {
        "assets": assets,
        "columns": columns,
        "sheet": sheet,
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
    }
    priced = price_and_save(model, book, out, greeks=greeks, paths=paths, seed=seed, **market, **spelling)
    if as_json:
        print(json.dumps(_summary(priced), indent=2))
    elif out is None:
        sys.stdout.flush()
        sys.stdout.buffer.write(priced.to_csv().encode())
    show_book(priced, book, out, stderr=as_json or out is None)
    if priced.failures:
        raise typer.Exit(BAD_INPUT)


def price_and_save(model: Path, book: Path, out: Path | None, **arguments: Any) -> "PricedBook":
    with status_line() as status:
        status(f"reading {book.name}", "")
        from calibrate.books import price_book
        from calibrate.books.priced import check_output
        from calibrate.model_file import file_of

        def progress(kind: str, done: int, total: int) -> None:
            # A log gets a line for each new stage, and so one for each tenth of the book.
            status(f"pricing {kind}, {10 * (10 * done // total)}%", f" ({done:,} of {total:,} rows done)")

        if out is not None:
            check_output(out, (book, file_of(model)))
        priced = price_book(model, book, progress=progress, **arguments)
        if out is not None:
            status(f"writing {out}", "")
            priced.save(out)
    return priced


def show_book(priced: "PricedBook", book: Path, out: Path | None, stderr: bool) -> None:
    for note in priced.notes:
        say(note, "dim", stderr)
    rows = f"{priced.rows_priced:,} of {priced.rows_priced + len(priced.failures):,} rows priced"
    say(f"\n{book.name}: {rows}, with {_market(priced)}", "bold", stderr)
    totals = [
        (name, "none" if math.isnan(total) else f"{total:,.{2 if name == 'error' else 10}g}")
        for name, total in priced.totals.items()
    ]
    if stderr:
        say("Totals: " + ", ".join(map(" ".join, totals)), stderr=True)
    else:
        show_table(("total", "of the priced rows"), totals)
    if out is not None:
        say(f"Wrote {out}", stderr=stderr)
    for line, reason in priced.failures[:_MOST_FAILURES_SHOWN]:
        complain(f"{book.name}, line {line}: {reason}")
    if (more := len(priced.failures) - _MOST_FAILURES_SHOWN) > 0:
        complain(f"{more:,} more rows are bad: the column {priced.columns['status']} has each reason")


def _market(priced: "PricedBook") -> str:
    market, date, assets, base = priced.market, priced.date, priced.assets, priced.base
    spots = [f"{spot:.8g}" for spot in market.spot.ravel().tolist()]
    named = [f"{asset}{base or ''} at {spot}" for asset, spot in zip(assets, spots, strict=False)]
    return (", ".join(named) or f"the spot at {', '.join(spots)}") + f", on {date}" * (date is not None)


def _summary(priced: "PricedBook") -> dict[str, Any]:
    return {
        "rows_priced": priced.rows_priced,
        "totals": {name: total if math.isfinite(total) else None for name, total in priced.totals.items()},
        "failures": [failure._asdict() for failure in priced.failures],
        "notes": priced.notes,
    }
