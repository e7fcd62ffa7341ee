"""A book as a list of contracts, each with the quantities held."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxvol.contracts.base import Contract
from jaxvol.parameters import REAL, as_array


def positions(book: Any) -> list[tuple[Contract, Any]]:
    """Checked (contract, quantity) pairs, from a contract or a list. A bare contract is held once."""
    return [_position(entry) for entry in (book if isinstance(book, Iterable) else [book])]


def _position(entry: Any) -> tuple[Contract, Any]:
    pair = (entry, 1.0) if isinstance(entry, Contract) else entry
    if not isinstance(pair, tuple | list) or len(pair) != 2 or not isinstance(pair[0], Contract):
        raise ValueError(
            f"book must be a contract, or a list of contracts or of (contract, quantity) pairs, got {entry!r}"
        )
    contract, quantity = pair[0], as_array("quantity", pair[1])
    REAL.with_axes().check("quantity", quantity)
    try:
        np.broadcast_to(np.empty(quantity.shape), contract.shape)
    except ValueError:
        raise ValueError(
            f"quantity must broadcast to its contract's shape {contract.shape}, got {quantity.shape}"
        ) from None
    return contract, quantity
