"""Showing things in a terminal. Results go to standard output, and all else to standard error."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import Progress as Bar
from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from calibrate.fitting.search import Progress

_IN_ASCII = str.maketrans({"−": "-", "±": "+/-"})  # the signs in our messages, which not every console has


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, highlight=False, markup=False, emoji=False)


def _plain(text: str, style: str = "") -> Text:
    """Users' text can hold control codes, which a terminal would obey."""
    letters = (letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
    return Text("".join(letters).translate(_IN_ASCII), style)


def say(text: str = "", style: str = "", stderr: bool = False) -> None:
    _console(stderr).print(_plain(text, style), soft_wrap=True)


def print_csv(text: str) -> None:
    """The same bytes as in a file, whatever the console's encoding and line ends."""
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()


def complain(message: str) -> None:
    say(f"jaxvol: {message}", "red", stderr=True)


def show_table(
    columns: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1, stderr: bool = False
) -> None:
    """The first `left` columns are text, and the others numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for index, name in enumerate(columns):
        table.add_column(name, justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(_plain, row))
    _console(stderr).print(table)


@contextmanager
def status_line() -> Iterator[Callable[[str, str], None]]:
    """Takes a stage and a detail. A terminal gets one live line, and a log one line for each stage."""
    console, shown = _console(stderr=True), [""]
    spinner = SpinnerColumn("line" if console.options.ascii_only else "dots")
    columns = spinner, TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Bar(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task("starting")

        def update(stage: str, detail: str = "") -> None:
            bar.update(task, description=stage + detail)
            if not console.is_terminal and stage != shown[0]:
                shown[0] = stage
                say(stage + detail, stderr=True)

        yield update


def describe(progress: "Progress") -> tuple[str, str]:
    detail = (
        "" if math.isnan(progress.error) else f", step {progress.steps}, error {100 * progress.error:.3f}%"
    )
    return f"{progress.model}: {progress.stage}", detail
