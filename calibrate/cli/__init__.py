"""The `jaxvol` command. Nothing here imports JAX until a subcommand runs, so that help comes at once."""

import gc
import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from calibrate.cli import calibrate, compare, demo, price, quotes, risk
from calibrate.cli.help import Command, Group

app = typer.Typer(
    cls=Group,
    help="Fit stochastic volatility models to option quotes, and price with them. Try: jaxvol demo",
    epilog="Exit status: 0 done, 1 a fit that did not converge, 2 bad input, 130 interrupted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for subcommand in (demo.demo, calibrate.calibrate, quotes.quotes, price.price, risk.risk, compare.compare):
    app.command(cls=Command)(subcommand)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxvol {version('jaxvol')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """The flags before a subcommand."""


def collect_garbage_rarely() -> None:
    """Importing and tracing make millions of objects that last: looking among them takes seconds."""
    gc.set_threshold(100_000)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console that lacks a letter must not end the command
            stream.reconfigure(errors="replace")
    collect_garbage_rarely()
    try:
        app(prog_name="jaxvol")
    finally:
        gc.freeze()  # or leaving would look through them all once more
