"""Sums of money, written to be read down a column."""

import math
from typing import Any

import numpy as np

from calibrate.markup.wording import number

_MOST_DECIMALS = 8


def amounts(values: Any, digits: int = 4, errors: Any = 0.0) -> Any:
    """As nested lists of text, all with the decimals that give the largest so many digits.

    An error follows its value if it shows in those decimals.

    >>> amounts([-1234567.8, 12.3, math.nan]), amounts([[0.5, 0.00123]])
    (['−1,234,568', '12', '–'], [['0.5000', '0.0012']])
    >>> amounts([120.0, -3.0], errors=[1e-9, 4.26])
    ['120.0', '−3.0 ± 4.3']
    """
    values = np.asarray(values, float)
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    decimals = digits - 1 - math.floor(math.log10(largest)) if largest >= 10**-_MOST_DECIMALS else 0
    style = f",.{min(max(decimals, 0), _MOST_DECIMALS)}f"
    texts = [
        number(value, style)
        + f" ± {number(error, style)}" * (error > 0 and bool(number(error, style).strip("0.")))
        for value, error in zip(
            values.flat, np.broadcast_to(errors, values.shape).ravel().tolist(), strict=True
        )
    ]
    return np.reshape(texts, values.shape).tolist()
