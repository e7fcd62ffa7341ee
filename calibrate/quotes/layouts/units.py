"""Whether vols and rates are decimals or percentages."""

import numpy as np

from calibrate.quotes.chain import Chain
from calibrate.quotes.columns import Columns
from calibrate.quotes.vocabulary import words

_SURELY_DECIMAL_VOL, _SURELY_PERCENT_VOL = 1.5, 4.0
SURELY_DECIMAL_RATE, _SURELY_PERCENT_RATE = 0.2, 1.0


def has_percent_signs(columns: Columns, column: int) -> bool:
    """Whether the cells say that they are percentages, and so have been read as decimals."""
    return columns.holds(column, lambda cell: "%" in cell)


def _is_headed_percent(columns: Columns, column: int) -> bool:
    name = columns.table.header[column]
    return "%" in name or bool({"pct", "percent"} & set(words(name)))


def read_vols(columns: Columns, column: int, divisor: float) -> np.ndarray:
    """A column of vols as decimals. `divisor` is for the cells that have no percent sign of their own."""
    return columns.table.numbers(column) / np.where(_percent_cells(columns, column), 1.0, divisor)


def _percent_cells(columns: Columns, column: int) -> np.ndarray:
    if columns.table.cells.dtypes.iloc[column].kind != "O":
        return np.zeros(len(columns.table), dtype=bool)
    codes, texts = columns.table.texts(column)
    return np.array(["%" in text for text in texts])[codes]


def vol_divisor(columns: Columns, column: int, unit: str | None, chain: Chain) -> float:
    """100 for a column of vols in percent, or else 1."""
    values = columns.table.numbers(column)
    bare = values[(values > 0) & ~_percent_cells(columns, column)]
    if not bare.size:
        return 100.0 if has_percent_signs(columns, column) else 1.0
    typical = np.median(bare)
    if unit is None:
        # A spreadsheet shows 0.2 as 20%, so a heading of "%" does not settle small numbers.
        if typical <= _SURELY_DECIMAL_VOL or (typical < _SURELY_PERCENT_VOL and columns.all("discount")):
            unit = "decimal"
        elif typical >= _SURELY_PERCENT_VOL or _is_headed_percent(columns, column):
            unit = "percent"
        else:
            raise ValueError(
                f"the vols in {columns.title(column)} are about {typical:.3g}, which could be "
                f"{typical:.3g}% or {typical:.0%}: add --vol-unit percent or --vol-unit decimal"
            )
    if unit == "percent":
        chain.note("Vols are in percent.")
    return 100.0 if unit == "percent" else 1.0


def read_rates(
    columns: Columns, found: dict[str, int], unit: str | None, chain: Chain
) -> dict[str, np.ndarray]:
    """Columns of rates and yields as decimals. They share a unit, which the largest of them shows."""
    rates = {name: columns.table.numbers(column) for name, column in found.items()}
    plain = [name for name, column in found.items() if not has_percent_signs(columns, column)]
    largest = max((np.nanmax(np.abs(rates[name]), initial=0) for name in plain), default=0)
    if largest == 0:
        return rates
    if unit is None:
        if largest > _SURELY_PERCENT_RATE:
            unit = "percent"
        elif largest <= SURELY_DECIMAL_RATE and not any(_is_headed_percent(columns, found[n]) for n in plain):
            unit = "decimal"
        else:
            raise ValueError(
                f"the rates in {columns.title(found[plain[0]])} go up to {largest:.3g}, which could be "
                f"{largest:.3g}% or {100 * largest:.3g}%: add --rate-unit percent or --rate-unit decimal"
            )
    if unit == "percent":
        chain.note("Rates are in percent, and taken as continuously compounded.")
        rates.update({name: rates[name] / 100 for name in plain})
    return rates
