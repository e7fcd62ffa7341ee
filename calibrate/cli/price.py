"""`jaxvol price`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calibrate.cli.book_flags import BookReading
from calibrate.cli.flags import BookFile, Device, Json, SavedFit, panel, with_flag_groups
from calibrate.cli.mistakes import check_order
from calibrate.cli.running import BAD_INPUT, subcommand, use_device
from calibrate.cli.terminal import complain, print_csv, say, show_table, status_line

if TYPE_CHECKING:
    import pandas as pd

    from calibrate.books import PricedBook

_MOST_FAILURES_SHOWN = 20
_LADDER = "The ladder"
_moving = panel(_LADDER)
_replacing, _simulation = panel("In place of the fit's market"), panel("Rows that are simulated")
PathCount = Annotated[int, _simulation("How many paths; by default 262144.", "COUNT")]
Seed = Annotated[int, _simulation("The same seed gives the same prices.", "NUMBER")]


@with_flag_groups
@subcommand
def price(
    fit: SavedFit,
    book: BookFile,
    *,
    out: Annotated[
        str | None, typer.Option(help="The CSV file to write; by default, standard output.", metavar="FILE")
    ] = None,
    greeks: Annotated[
        bool, typer.Option("--greeks", help="Add the Greeks: ours, Black's, and in cash.")
    ] = False,
    no_rivals: Annotated[
        bool, typer.Option("--no-rivals", help="Skip the range of values among the fits nearly as good.")
    ] = False,
    report: Annotated[
        str | None, typer.Option(help="An HTML page to write. Adds --greeks and --ladder.", metavar="FILE")
    ] = None,
    as_json: Json = False,
    device: Device = None,
    date: Annotated[str | None, _replacing("The valuation date.", "DATE")] = None,
    spot: Annotated[list[str] | None, _replacing("The asset's price; for FX as EUR=1.08.", "PRICE")] = None,
    rate: Annotated[
        list[str] | None, _replacing("Continuous, as 0.04 or 4%; for FX, EUR=2%.", "RATE")
    ] = None,
    dividend: Annotated[
        list[str] | None, _replacing("The continuous yield, as 0.015 or 1.5%.", "RATE")
    ] = None,
    paths: PathCount = 2**18,
    seed: Seed = 0,
    ladder: Annotated[
        bool, typer.Option("--ladder", help="Value the book over a grid of moves.", rich_help_panel=_LADDER)
    ] = False,
    spot_moves: Annotated[str | None, _moving("By default -20%,-10%,-5%,5%,10%,20%.", "MOVES")] = None,
    vol_moves: Annotated[str | None, _moving("Of today's vol; by default -5%,5%.", "MOVES")] = None,
    reading: BookReading,
) -> None:
    """Price a book of contracts under a fitted model.

    FIT is a fit's folder or its model.json. BOOK has one contract a row: CSV or its kin, Excel or Parquet.
    """
    check_order("price", fit, book)
    use_device(device)
    market = {"date": date, "spot": spot or None, "rate": rate or None, "dividend": dividend or None}
    priced = price_and_save(
        fit,
        book,
        out,
        report,
        greeks=greeks or report is not None,
        ladder=ladder or report is not None,
        spot_moves=spot_moves,
        vol_moves=vol_moves,
        rivals=not no_rivals,
        paths=paths,
        seed=seed,
        **market,
        **reading.arguments(),
    )
    if as_json:
        print(json.dumps(_summary(priced), indent=2))
    elif out is None:
        print_csv(priced.to_csv())
    show_book(priced, book, out, stderr=as_json or out is None, report=report)
    if priced.failures:
        raise typer.Exit(BAD_INPUT)


def price_and_save(
    fit: Path, book: Path, out: str | None, report: str | None = None, **arguments: Any
) -> "PricedBook":
    with status_line() as status:
        status(f"reading {book.name}", "")
        from calibrate.books import price_book
        from calibrate.tables.writing import check_csv_file, write_together

        def progress(kind: str, done: int, total: int) -> None:
            # A log gets a line for each new stage, and so one for each tenth of the book.
            kind, _, rival = kind.partition(" under rival ")
            stage = f"pricing {kind}{' under the rivals' * bool(rival)}, {10 * (10 * done // total)}%"
            status(stage, f" ({f'rival {rival}, ' * bool(rival)}{done:,} of {total:,} rows done)")

        inputs = inputs_of(fit, book, arguments.get("fixings"))
        if out is not None:
            check_csv_file(out, inputs)
        page = None if report is None else _checked_page(report, out, inputs)
        priced = price_book(fit, book, progress=progress, **arguments)
        if out is not None:
            status(f"writing {out}", "")
            priced.save(out)
        if page is not None:
            status(f"writing {report}", "")
            from calibrate.report import render_book

            write_together(page.parent, {page.name: render_book(priced, book.name)})
    return priced


def inputs_of(fit: Path, book: Path, fixings: str | None) -> tuple[Path, ...]:
    """The files that no output may replace."""
    from calibrate.model_file import files_beside
    from calibrate.tables import files_of

    return (book, *files_beside(fit), *files_of([fixings] if fixings else []))


def _checked_page(name: str, out: str | None, inputs: tuple[Path, ...]) -> Path:
    from calibrate.tables import path_of
    from calibrate.tables.writing import check_writable

    page = path_of(name).resolve()
    if page.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"--report takes the name of a page that ends in .html, got {name!r}")
    if out is not None and page == path_of(out).resolve():
        raise ValueError(f"--report and --out both name {name}")
    if page in [own.resolve() for own in inputs]:
        raise ValueError(
            f"{name} is a file of the fit or the book, and would be overwritten: change --report"
        )
    check_writable(page.parent, [page.name], inputs)
    return page


def show_book(
    priced: "PricedBook", book: Path, out: str | None, stderr: bool, report: str | None = None
) -> None:
    for note in priced.notes:
        say(note, "dim", stderr)
    rows = f"{priced.rows_priced:,} of {priced.rows_priced + len(priced.failures):,} rows priced"
    say(f"\n{book.name}: {rows}, with {priced.describe_market()}", "bold", stderr)
    totals = _totals(priced)
    if stderr:
        say("Totals: " + ", ".join(map(" ".join, totals)), stderr=True)
    else:
        show_table(("total", "of the priced rows"), totals)
    if priced.value_range:
        low, high = priced.value_range
        span = "is not known" if math.isnan(low) else f"runs from {low:,.10g} to {high:,.10g}"
        say(f"Among the fit and its rivals, the value {span}.", "bold", stderr)
    if priced.ladder is not None:
        _show_ladder(priced.ladder - priced.totals["value"], stderr)
    for name in filter(None, (out, report)):
        say(f"Wrote {name}", stderr=stderr)
    show_failures(priced, book, _MOST_FAILURES_SHOWN)


def show_failures(priced: "PricedBook", book: Path, most: int) -> None:
    for line, reason in priced.failures[:most]:
        complain(f"{book.name}, line {line}: {reason}")
    if (more := len(priced.failures) - most) > 0:
        column = priced.columns["status"]
        complain(f"{more:,} more rows are bad: jaxvol price writes each reason in the column {column}")


def _totals(priced: "PricedBook") -> list[tuple[str, str]]:
    """The errors of Greeks are worth their room only where a row is simulated."""
    from calibrate.books.values import with_errors

    is_simulated = (priced.table[priced.columns["error_kind"]] == "standard error").any()

    def text(name: str, total: float, error: float) -> str:
        if math.isnan(total):
            return "none"
        if is_simulated and error > 0:
            return f"{total:,.6g} ± {float(f'{error:.2g}'):,.10g}"
        return f"{total:,.{2 if name == 'error' else 10}g}"

    return [(name, text(name, *own)) for name, own in with_errors(priced.totals).items()]


def _show_ladder(changes: "pd.DataFrame", stderr: bool) -> None:
    from calibrate.books.ladder import move_name
    from calibrate.markup.amounts import amounts

    say("\nThe change in value, by the move of the spot and of the vol:", "bold", stderr)
    rows = [
        (move_name(move), *row) for move, row in zip(changes.index, amounts(changes.to_numpy()), strict=True)
    ]
    show_table(("spot", *(f"vol {move_name(float(move))}" for move in changes.columns)), rows, stderr=stderr)


def _summary(priced: "PricedBook") -> dict[str, Any]:
    def plain(number: float) -> float | None:
        return number if math.isfinite(number) else None

    summary = {
        "rows_priced": priced.rows_priced,
        "totals": {name: plain(total) for name, total in priced.totals.items()},
        "failures": [failure._asdict() for failure in priced.failures],
        "notes": priced.notes,
    }
    if priced.value_range:
        summary["value_range"] = [*map(plain, priced.value_range)]
        summary["rival_values"] = [*map(plain, priced.rival_values)]
    if (ladder := priced.ladder) is not None:
        summary["ladder"] = {
            "spot_moves": ladder.index.tolist(),
            "vol_moves": ladder.columns.tolist(),
            "values": [[*map(plain, row)] for row in ladder.to_numpy().tolist()],
        }
    return summary
