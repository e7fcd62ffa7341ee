"""Catching a number given in the wrong unit, such as a vol in percent or a maturity in days."""

import dataclasses
import inspect
import math
import warnings
from typing import Any

import numpy as np

from jaxvol.parameters import Interval, is_traced


@dataclasses.dataclass(frozen=True)
class Measured(Interval):
    """An interval of values in some `unit`.

    A concrete value as large as `suspect` draws a warning, as it may be meant; one above `absurd` is refused.
    """

    unit: str = ""
    suspect: float = math.inf
    absurd: float = math.inf

    def check(self, name: str, value: Any) -> None:
        super().check(name, value)
        check_unit(name, value, self.unit, self.suspect, self.absurd)


RATE = Measured(unit="a decimal, 0.03 for 3%", suspect=1)
VOL = Measured(lower=0.0, axes=None, unit="a decimal, 0.2 for 20%", suspect=5)
VARIANCE = Measured(lower=0.0, axes=None, unit="a variance, 0.04 for a vol of 20%", suspect=10)


def check_unit(name: str, value: Any, unit: str, suspect: float, absurd: float = math.inf) -> None:
    """As `Measured` does. Infinity passes: it is the same in any unit."""
    if not isinstance(value, np.ndarray) and is_traced(value):
        return
    value = np.asarray(value)
    if not value.size or (abs(value).max() if value.ndim else abs(value.item())) < suspect:
        return
    largest = max(value[np.isfinite(value)].tolist(), key=abs, default=0)
    if abs(largest) > absurd:
        raise ValueError(f"{name} must be {unit}, and at most {absurd:g}; got {largest:.10g}")
    if abs(largest) >= suspect:
        warn_caller(f"{name} is {unit}: is {largest:g} meant?")


def warn_caller(message: str) -> None:
    """A warning at the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("jaxvol.", "equinox.", "dataclasses")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
