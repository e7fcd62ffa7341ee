"""What every engine provides."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxvol.arguments import count_setting, positive_setting
from jaxvol.contracts.base import Contract
from jaxvol.engines.layout import BlockShapes
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.parameters import is_traced

# Error estimates are cautious, mostly by more than this factor.
WORST_SHORTFALL = 100.0


class Estimate(NamedTuple):
    """What an `Engine` gives for a block of contracts. Each array has the block's shape.

    Attributes:
        price: today's value, in the currency of the spot.
        error: its absolute numerical error, in the same unit.
        shortfall: the error over the engine's tolerance: at most 1 where that was met. Above 1 a plain call
            tries `engine.refined()`, and above 100 the price is NaN.

    >>> Estimate(price=jnp.ones((1, 8)), error=jnp.zeros((1, 8)), shortfall=jnp.zeros((1, 8))).price.shape
    (1, 8)
    """

    price: Float[Array, "rows width"]
    error: Float[Array, "rows width"]
    shortfall: Float[Array, "rows width"]


class Engine(eqx.Module):
    """A numerical method. Subclass it, with its settings as static fields, and define `estimate`.

    `estimate(model, contract, market)` prices one block of contracts inside compiled code, and returns an
    `Estimate`. It raises ValueError for a contract that it does not know. Batches, Greeks and scenarios
    follow from it.

    >>> import jaxvol as jv
    >>> class Intrinsic(Engine):
    ...     def estimate(self, model, contract, market):
    ...         if type(contract) is not jv.European:
    ...             raise ValueError("Intrinsic prices European options")
    ...         gain = market.forward(contract.maturity, contract.asset) - contract.strike
    ...         price = market.discount(contract.maturity) * jnp.where(contract.is_call, gain, -gain).clip(0)
    ...         return Estimate(price, 0 * price, 0 * price)
    >>> float(jv.price(jv.BlackScholes(vol=0.0), jv.European(90.0, 1.0), jv.Market(spot=100), Intrinsic()))
    10.0
    """

    if not TYPE_CHECKING:
        __getattribute__ = object.__getattribute__  # as in `Parameterised`

    # Then a repeat that fills a block costs as much as any contract, and loops are too brief for threads.
    is_simulation: ClassVar[bool] = False

    @abstractmethod
    def estimate(self, model: Model, contract: Contract, market: Market) -> Estimate:
        """Price a block of contracts, inside compiled code.

        Raise ValueError for a pairing that the engine cannot price.

        Args:
            model, market: as `price` was given them, but traced.
            contract: its `strike_fields` have the shape (rows, width) and its other fields (rows, 1), so that
                a row shares one evaluation of the model.

        Returns:
            An `Estimate` of arrays of the shape (rows, width).
        """

    def refined(self) -> Self | None:
        """A slower, more accurate version for a plain call to try where this one fell short, if any."""
        return None

    def block_shapes(self) -> BlockShapes | None:
        """The only shapes of block to use, for an engine that takes far longer to compile than to run."""
        return None

    def check(self, model: Model, contract: Contract, market: Market) -> None:
        """Raise ValueError for concrete values that this engine must refuse. Any of them may be traced."""

    def prepare(self, model: Model, contract: Contract, market: Market) -> Callable[[Model], Estimate]:
        """`estimate` as a callable pytree that needs only the model, with whatever can be done once done."""
        return Unprepared(self, contract, market)


class Unprepared(eqx.Module):
    engine: Engine
    contract: Contract
    market: Market

    def __call__(self, model: Model) -> Estimate:
        return self.engine.estimate(model, self.contract, self.market)


class RefiningEngine(Engine):
    """An engine with a tolerance, which `prepare` refines until it meets it with room to spare."""

    tolerance: eqx.AbstractVar[float]

    def __check_init__(self) -> None:
        positive_setting("tolerance", self.tolerance)

    def prepare(self, model: Model, contract: Contract, market: Market) -> Callable[[Model], Estimate]:
        pricer, finer = Unprepared(self, contract, market), self.refined()
        if finer is None or is_traced((model, pricer)):
            return pricer
        shortfall = _worst_shortfall(pricer, model)
        return (
            pricer if is_traced(shortfall) or not shortfall > 0.5 else finer.prepare(model, contract, market)
        )


class PanelEngine(RefiningEngine):
    """An engine whose accuracy is set by a number of panels of quadrature."""

    panels: eqx.AbstractVar[int]
    most_panels: ClassVar[int] = 1024

    def __check_init__(self) -> None:
        count_setting("panels", self.panels, 1, self.most_panels)

    def refined(self) -> Self | None:
        panels = min(4 * self.panels, self.most_panels)
        return replace(self, panels=panels) if panels > self.panels else None


@jax.jit
def _worst_shortfall(pricer: Unprepared, model: Model) -> Array:
    return jnp.nanmax(pricer(model).shortfall)
