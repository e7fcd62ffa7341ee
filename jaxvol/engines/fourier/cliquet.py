"""A cliquet with only local limits, as a strip of forward-start options."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxvol.contracts.cliquet import Cliquet
from jaxvol.contracts.forward_start import ForwardStart
from jaxvol.engines.base import Engine, Estimate
from jaxvol.market import Market
from jaxvol.models.base import Model


def from_forward_starts(engine: Engine, model: Model, cliquet: Cliquet, market: Market) -> Estimate:
    """A clipped return is the return itself, plus a put at the floor, less a call at the cap."""
    if cliquet.has_global_limits:
        raise ValueError("a Cliquet with a global floor or cap has no transform: price it with MonteCarlo")
    floor, cap = jnp.broadcast_arrays(cliquet.local_floor, cliquet.local_cap)
    limits = jnp.concatenate([floor, cap], 1)
    is_cap = jnp.broadcast_to(jnp.arange(limits.shape[1]) >= floor.shape[1], limits.shape)
    present = jnp.isfinite(limits)
    strikes = jnp.where(present & (limits > -1), 1 + limits, 0)
    discount = market.discount(cliquet.maturity)

    def period(terms: tuple[Array, Array, Any]) -> Estimate:
        start, end, base = terms
        in_shares = jnp.zeros(start.shape, bool)
        options = ForwardStart(strikes, start, end, is_cap, in_shares, cliquet.asset, last_fixing=base)
        price, error, shortfall = (jnp.where(present, x, 0) for x in engine.estimate(model, options, market))
        delay = discount / market.discount(end)
        growth = options.growth_and_discount(market)[0]
        # No return is below −1, so a cap below that is a call at zero and a fixed amount.
        sure = growth - 1 + jnp.where(cap <= -1, 1 + cap, 0)
        put, call = jnp.split(price, 2, 1)
        return Estimate(
            discount * sure + delay * (put - call),
            lax.stop_gradient(delay) * jnp.add(*jnp.split(error, 2, 1)),
            jnp.maximum(*jnp.split(shortfall, 2, 1)),
        )

    resets = jnp.moveaxis(cliquet.dates(), -1, 0)
    bases = None
    if (
        cliquet.last_fixing is not None
    ):  # a later period's price at its start enters through its forward alone
        bases = market.forward(resets[:-1], cliquet.asset).at[0].set(cliquet.last_fixing)
    price, error, shortfall = lax.map(jax.checkpoint(period), (resets[:-1], resets[1:], bases))
    return Estimate(discount * cliquet.accrued + price.sum(0), error.sum(0), shortfall.max(0))
