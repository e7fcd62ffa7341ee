"""Which engine prices a contract when the caller names none."""

from jaxvol.contracts.base import Contract
from jaxvol.engines.base import Engine
from jaxvol.engines.exact import exact_engine
from jaxvol.engines.monte_carlo import MonteCarlo
from jaxvol.market import Market
from jaxvol.models.base import Model


def default_engine(contract: Contract, model: Model, market: Market) -> Engine:
    """A formula or a transform if there is one, and otherwise a simulation of the contract's cash flows."""
    return exact_engine(contract, model, market) or MonteCarlo()
