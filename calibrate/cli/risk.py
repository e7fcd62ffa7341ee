"""`jaxvol risk`."""

from typing import Annotated

import typer

from calibrate.cli.book_flags import BookReading
from calibrate.cli.flags import BookFile, Device, SavedFit, numbers, with_flag_groups
from calibrate.cli.mistakes import check_order
from calibrate.cli.price import PathCount, Seed, inputs_of, show_failures
from calibrate.cli.running import BAD_INPUT, subcommand, use_device
from calibrate.cli.terminal import say, show_table, status_line

_VOL_POINT = 0.01
_LARGEST_MONEYNESS = 20
_MOST_FAILURES_SHOWN = 1_000  # no table holds them here


@with_flag_groups
@subcommand
def risk(
    fit: SavedFit,
    book: BookFile,
    *,
    out: Annotated[
        str | None,
        typer.Option(help="A CSV file for the risk to each quote, per unit of vol.", metavar="FILE"),
    ] = None,
    maturities: Annotated[
        str, typer.Option(help="The edges of the buckets, in years.", metavar="TIMES")
    ] = "0.1,0.25,0.5,1,2",
    moneyness: Annotated[
        str, typer.Option(help="The edges of the buckets, as strike over forward.", metavar="RATIOS")
    ] = "0.9,0.97,1.03,1.1",
    date: Annotated[
        str | None, typer.Option(help="The book's valuation date; by default the fit's.", metavar="DATE")
    ] = None,
    device: Device = None,
    paths: PathCount = 2**18,
    seed: Seed = 0,
    reading: BookReading,
) -> None:
    """Show how a book's value moves with the quoted vols, through the fit.

    FIT is a fit's folder, and BOOK is as for jaxvol price.
    """
    check_order("risk", fit, book)
    use_device(device)
    edges = numbers("--maturities", maturities), numbers("--moneyness", moneyness)
    if max(edges[1]) > _LARGEST_MONEYNESS:
        raise ValueError(f"--moneyness is strike over forward, as 0.9,1.1; got {moneyness!r}")
    with status_line() as status:
        status("differentiating the fit", "")
        import jaxvol as jv
        from calibrate.books.held import Held
        from calibrate.books.pricing import price_rows
        from calibrate.books.setting import setting_of
        from calibrate.risk import quote_risk
        from calibrate.tables.writing import check_csv_file, csv_text, write_csv_file

        if out is not None:
            check_csv_file(out, inputs_of(fit, book, reading.fixings))
        spelling = reading.arguments()
        assets, currency = spelling.pop("assets", None), spelling.pop("currency", None)
        setting = setting_of(fit, None, date, assets, None, currency, date_order=spelling.get("date_order"))
        held = setting.read(book, **spelling)
        # This finds the rows that the model cannot price.
        priced = price_rows(held, setting, jv.MonteCarlo(paths, seed))
        if not priced.rows_priced:
            show_failures(priced, book, _MOST_FAILURES_SHOWN)
            raise ValueError(f"{book.name} has no row that can be priced")
        positions, value = held.without(priced.failures).positions, priced.totals["value"]
        found = quote_risk(fit, Held(positions, setting.market, paths, seed, setting.elapsed, value))
        table = _VOL_POINT * found.by_bucket(*edges)
    total = _VOL_POINT * found.total
    error = f", with a standard error of {_VOL_POINT * found.total_error:,.2g}" if found.total_error else ""
    count = priced.rows_priced + len(priced.failures)
    what = (
        f"The {priced.rows_priced:,} of {count:,} rows that have a price are"
        if priced.failures
        else "The book is"
    )
    say(f"{what} worth {found.value:,.8g}; a vol point on every quote adds {total:,.6g}{error}.")
    say("For a vol point on each bucket, by maturity and by strike over forward:\n")
    keys = table.index.to_frame().astype(str)
    rows = [
        (*key, *(f"{value:,.5g}" for value in row))
        for key, row in zip(keys.values, table.values, strict=True)
    ]
    show_table((*keys.columns, *table.columns), rows, left=keys.shape[1])
    for note in priced.notes:
        say(note, "dim")
    if found.on_bounds:
        say(f"Held on their bounds: {', '.join(found.on_bounds)}.", "dim")
    for warning in found.warnings:
        say(warning, "yellow")
    if out is not None:
        write_csv_file(out, csv_text(found.to_frame()), held.files)
        say(f"Wrote {out}")
    show_failures(priced, book, _MOST_FAILURES_SHOWN)
    if priced.failures:
        raise typer.Exit(BAD_INPUT)
