"""What a book holds that is no contract of the pricer's: futures, stock, and trades whose payoff is known."""

import jax
import numpy as np

import jaxvol as jv
from jaxvol.contracts.base import Contract


class Future(jv.Forward):
    """Margined daily, so worth F − K: a row holds as many of these forwards as undo their discounting."""


class Stock(jv.Forward):
    """The asset itself, which is a forward with a strike and a maturity of 0."""


class Settled(jv.Digital):
    """Pays 1 at the maturity, being a call with a strike of 0."""


def is_linear(contract: Contract) -> bool:
    """Whether no model moves its price."""
    return type(contract) in (jv.Forward, Future, Stock, Settled)


def carry(contract: Contract, market: jv.Market, price: np.ndarray) -> dict[str, np.ndarray]:
    """The part of theta and rho that comes from discounting a price."""
    maturity = np.asarray(contract.maturity)
    discount, slope = map(np.asarray, jax.jvp(market.discount, (maturity,), (np.ones_like(maturity),)))
    return {"theta": -price * slope / discount, "rho": -price * maturity}
