"""The holding of the assets that leaves a hedged contract the least variance over the next instant.

It is Δ + C⁻¹c / S, where C is the covariance of the assets' returns, and c their covariation with the value
less its delta hedge. That takes one more direction of differentiation for each asset.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.contracts.base import Contract, priced_as
from jaxvol.contracts.basket import Basket
from jaxvol.contracts.best_of import BestOf
from jaxvol.contracts.cliquet import Cliquet
from jaxvol.contracts.digital import Digital
from jaxvol.contracts.european import European
from jaxvol.contracts.exchange import Exchange
from jaxvol.contracts.forward import Forward
from jaxvol.contracts.forward_start import ForwardStart
from jaxvol.contracts.power import Power
from jaxvol.contracts.spread import Spread
from jaxvol.contracts.worst_of import WorstOf
from jaxvol.engines.variance.laplace import ON_VARIANCE
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.parameters import nan_unless
from jaxvol.risk.comovement import Comovement, comovement

_ON_FINAL_PRICES = (European, Digital, Forward, Power, Exchange, Spread, Basket, BestOf, WorstOf)
_ON_RETURNS = (ForwardStart, Cliquet)


class Hedge(NamedTuple):
    """`delta` takes the slope of the prices under `nudged` at `start`."""

    moves: Comovement
    kind: type[Contract]
    spot: Array
    counts_jumps: bool

    @classmethod
    def of(cls, model: Model, block: Contract, market: Market, is_simulated: bool) -> "Hedge | None":
        """None if it is not known how the value moves with the spots."""
        moves, kind = comovement(model), priced_as(block)
        if moves is None or len(moves.covariance) != market.asset_count:
            return None
        if (
            is_simulated
            and moves.has_jumps
            and (moves.state_jumps or kind not in _ON_RETURNS or block.sampling.reads == "prices")
        ):
            return None  # which spares the paths a direction
        on_variation = kind in ON_VARIANCE and getattr(block, "observations", None) is None
        has_transform = kind in _ON_FINAL_PRICES or (on_variation and not moves.state_jumps)
        return cls(moves, kind, market.spot.ravel(), has_transform and not is_simulated)

    @property
    def start(self) -> Array:
        return jnp.zeros(self.spot.shape)

    def nudged(self, weights: Array) -> Model:
        inverse = jnp.linalg.pinv(self.moves.covariance, hermitian=True)  # of assets that move as one, too
        return self.moves.nudged(inverse @ (weights / self.spot), self.counts_jumps)

    def delta(self, slope: Array, value: Array, delta: Array) -> Array:
        """Shaped like the plain one. NaN where a jump changes the value in a way that is not known."""
        each = delta.reshape(slope.shape)
        is_known = jnp.full(value.shape, self.counts_jumps) | (self.moves.jump_variance == 0)
        if self.kind in _ON_RETURNS and not self.moves.state_jumps:
            # A jump of the spot alone leaves nothing unhedged of a value that is flat in it, or linear.
            exposure = (each * self.spot).sum(-1)
            is_known |= jnp.minimum(abs(exposure), abs(exposure - value)) <= 1e-6 * abs(value)
        return nan_unless(is_known[..., None], each + slope).reshape(delta.shape)
