"""The holding of the assets that leaves a hedged contract the least variance over the next instant.

It is Δ + C⁻¹c / S, where C is the covariance of the assets' returns, and c their covariation with the value
less its delta hedge. That takes one more direction of differentiation for each asset.
"""

from collections.abc import Callable

import jax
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
from jaxvol.risk.comovement import comovement

_ON_FINAL_PRICES = (European, Digital, Forward, Power, Exchange, Spread, Basket, BestOf, WorstOf)
_ON_RETURNS = (ForwardStart, Cliquet)


def min_variance_delta(
    price: Callable[[Model], Array],
    model: Model,
    block: Contract,
    market: Market,
    delta: Array,
    is_simulated: bool,
) -> Array:
    """Shaped like `delta`. NaN where a jump changes the value in a way that is not known."""
    moves, kind = comovement(model), priced_as(block)
    if moves is None or len(moves.covariance) != market.asset_count:
        return jnp.full_like(delta, jnp.nan)
    on_variation = kind in ON_VARIANCE and getattr(block, "observations", None) is None
    has_transform = kind in _ON_FINAL_PRICES or (on_variation and not moves.state_jumps)
    counts_jumps, spot = has_transform and not is_simulated, market.spot.ravel()
    inverse = jnp.linalg.pinv(moves.covariance, hermitian=True)  # of assets that move as one, too

    def nudged(weights: Array) -> tuple[Array, Array]:
        return (price(moves.nudged(inverse @ (weights / spot), counts_jumps)),) * 2

    extra, value = jax.jacfwd(nudged, has_aux=True)(jnp.zeros_like(spot))
    each = delta.reshape(extra.shape)
    is_known = jnp.full(value.shape, counts_jumps) | (moves.jump_variance == 0)
    if kind in _ON_RETURNS and not moves.state_jumps:
        # A jump of the spot alone leaves nothing unhedged of a value that is flat in it, or in proportion.
        exposure = (each * spot).sum(-1)
        is_known |= jnp.minimum(abs(exposure), abs(exposure - value)) <= 1e-6 * abs(value)
    return nan_unless(is_known[..., None], each + extra).reshape(delta.shape)
