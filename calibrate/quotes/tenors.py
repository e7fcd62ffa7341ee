"""Tenors such as ON, 2W, 18M and 1Y6M."""

import math
import re

import numpy as np

_PART = r"(\d{1,5}(?:[.,]\d+)?) ?-?(days?|d|weeks?|wks?|w|months?|mths?|mos?|m|years?|yrs?|y) ?"


def parse_tenor(text: str) -> tuple[float, float] | None:
    """A tenor's days and months, or None if `text` is no tenor."""
    text = text.strip().lower()
    if text in ("on", "o/n", "overnight"):
        return 1.0, 0.0
    if not re.fullmatch(f"({_PART}){{1,2}}", text):
        return None
    counts = {unit[0]: float(count.replace(",", ".")) for count, unit in re.findall(_PART, text)}
    return counts.get("d", 0) + 7 * counts.get("w", 0), counts.get("m", 0) + 12 * counts.get("y", 0)


def are_years(numbers: np.ndarray) -> bool:
    """Whether plain times to run can only be years. Few options run for 50, and days and months are whole."""
    longest = np.nanmax(numbers, initial=0)
    return bool(longest <= 5 or (longest <= 50 and (numbers % 1 > 0).any()))


def tenor_years(text: str) -> float:
    """A tenor in years of 365 days and twelve equal months, or NaN.

    >>> tenor_years("1Y6M"), tenor_years("73d")
    (1.5, 0.2)
    """
    days, months = parse_tenor(text) or (math.nan, math.nan)
    return days / 365 + months / 12
