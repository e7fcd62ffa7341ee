"""`jaxvol demo`."""

from pathlib import Path
from typing import Annotated

import typer

from calibrate.cli.calibrate import conclude, fit_and_save
from calibrate.cli.flags import Json, Reading
from calibrate.cli.price import price_and_save, show_book
from calibrate.cli.running import subcommand
from calibrate.cli.terminal import say
from calibrate.examples import BOOK, CHAIN


@subcommand
def demo(
    out: Annotated[Path, typer.Option(help="The folder for the results.", metavar="DIR")] = Path("demo-fit"),
    as_json: Json = False,
) -> None:
    """Fit the Wishart model to a bundled synthetic chain, and price a book with it."""
    say(
        f"Fitting a synthetic chain, as would: jaxvol calibrate {CHAIN.name} --model wishart --out {out}",
        stderr=True,
    )
    conclude(fit_and_save([CHAIN], Reading(), "wishart", out, None, {}), out, as_json)
    priced = str(out / "priced.csv")
    say(f"\nPricing a synthetic book, as would: jaxvol price {out} {BOOK.name} --out {priced}", stderr=True)
    show_book(price_and_save(out, BOOK, priced), BOOK, priced, stderr=as_json)
    say(f"For its Greeks: jaxvol price {out} {BOOK} --out {priced} --greeks", stderr=True)
