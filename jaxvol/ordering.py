"""Checks that dates and limits come in order. Traced values pass: `is_valid` answers for those."""

from typing import Any

import numpy as np

from jaxvol.parameters import is_traced


def check_order(low_name: str, low: Any, high_name: str, high: Any) -> None:
    """Raise ValueError if an entry of `low` is above its counterpart in `high`."""
    if is_traced((low, high)):
        return
    low, high = np.broadcast_arrays(low, high)
    if (wrong := low > high).any():
        raise ValueError(f"{low_name} must be at most {high_name}, got {low[wrong][0]} and {high[wrong][0]}")


def check_increasing(name: str, values: Any, may_repeat: Any = np.nan) -> None:
    """Raise ValueError unless the values rise strictly along their last axis, or stay at `may_repeat`."""
    if is_traced((values, may_repeat)):
        return
    values, may_repeat = np.broadcast_arrays(values, may_repeat)
    steps = np.diff(values)
    if (wrong := (steps < 0) | ((steps == 0) & (values != may_repeat)[..., 1:])).any():
        before, after = values[..., :-1][wrong][0], values[..., 1:][wrong][0]
        raise ValueError(f"{name} must increase, got {after} after {before}")
