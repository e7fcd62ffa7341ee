"""`Book`: the rows of a table as arrays of contracts."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxvol.contracts.base import Contract


class Failure(NamedTuple):
    """A row that has no price.

    Attributes:
        line: of the file. In a DataFrame the first row is line 2, as in its CSV.
        reason: what is wrong with the row, and any flag that settles it.
    """

    line: int
    reason: str


class Batch(NamedTuple):
    """Rows that are priced together, in order of maturity. One unit of a row is `scale` of its contract."""

    rows: np.ndarray
    contract: Contract
    scale: np.ndarray

    def part(self, index: slice | np.ndarray) -> "Batch":
        return Batch(
            self.rows[index], self.contract.map_fields(lambda _, field: field[index]), self.scale[index]
        )


@dataclass(frozen=True, eq=False, repr=False)
class Book:
    """What `read_book` returns.

    Attributes:
        table: the user's rows and columns, as they came.
        lines: the line of each row.
        quantity: of each row, with its multiplier and the sign of its side.
        reasons: why each row is bad, or "".
        batches: the contracts of the valid rows. A row in none, and with no reason, is empty or a total.
        notes: sentences on what was understood and assumed.
        files: those that were read, if any.
        states: what its past has made of each row, such as "knocked in on 2026-03-09", or "". None if no row
            has one.
    """

    table: pd.DataFrame
    lines: np.ndarray
    quantity: np.ndarray
    reasons: np.ndarray
    batches: tuple[Batch, ...]
    notes: tuple[str, ...]
    files: tuple[Path, ...]
    states: np.ndarray | None = None

    def __repr__(self) -> str:
        return f"Book({len(self.table):,} rows, {np.count_nonzero(self.reasons != ''):,} bad)"

    @property
    def positions(self) -> list[tuple[Contract, np.ndarray]]:
        """The valid rows, as flat arrays of contracts of one kind, each with its array of quantities."""
        return [(batch.contract, self.quantity[batch.rows] * batch.scale) for batch in self.batches]

    def without(self, failures: list[Failure]) -> "Book":
        """The book with these rows bad too.

        Args:
            failures: the line of each row, and why it is bad.

        Returns:
            A new book, whose `positions` lack those rows.
        """
        reasons = self.reasons.copy()
        reasons[np.searchsorted(self.lines, [line for line, _ in failures])] = [why for _, why in failures]
        parts = (batch.part(reasons[batch.rows] == "") for batch in self.batches)
        return replace(self, reasons=reasons, batches=tuple(part for part in parts if part.rows.size))

    @property
    def failures(self) -> list[Failure]:
        """The bad rows, in the order of the file."""
        bad = self.reasons != ""
        return list(map(Failure, self.lines[bad].tolist(), self.reasons[bad]))
