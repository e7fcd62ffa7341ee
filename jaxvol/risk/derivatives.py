"""Every Greek of a block of contracts, by forward-mode differentiation of its prices.

No price depends on another contract's dates, so one tangent that moves them all gives each its own theta.
The inputs are differentiated in groups, since the costly part of a transform depends on neither the market
nor the variance state: only the first orders of the model and the dates pass through it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from jaxvol.contracts.base import Contract
from jaxvol.engines.base import Estimate
from jaxvol.market import Curve, Market
from jaxvol.models.base import Model
from jaxvol.risk.directions import MOST_AT_ONCE, jacobian, moving, nearer, shifted
from jaxvol.risk.min_variance import Hedge
from jaxvol.risk.result import Greeks, Table, Wanted, is_parameter, is_quoted, to_table
from jaxvol.risk.vol_state import vol_state


def differentiate(
    estimate: Callable[[Model, Contract, Market], Estimate],
    model: Model,
    block: Contract,
    market: Market,
    wanted: Wanted,
) -> tuple[Table, Estimate]:
    parameters, settings = eqx.partition(model, is_parameter(model) if wanted.parameters else False)
    quoted, times = eqx.partition(market, is_quoted(market))

    def moved(inputs: dict[str, Any]) -> tuple[Array, Estimate]:
        own, contract, now = model, block, market
        if "model" in inputs:
            own = moving(model, eqx.combine(inputs["model"], settings), model.later(inputs["time"]))
            contract = nearer(block, inputs["time"])
        if "market" in inputs:
            now = eqx.combine(inputs["market"], times)
        if "shifts" in inputs:
            now = moving(market, shifted(market, **inputs["shifts"]))
        found = estimate(own, contract, now)
        return found.price, found

    # Curves have so many directions that they are worth a pass of their own, which skips the costly part.
    inputs: dict[str, Any] = {"model": parameters, "time": jnp.zeros(())}
    is_apart = wanted.market and market.has_pillars
    if not is_apart:
        inputs |= (
            {"market": quoted} if wanted.market else {"shifts": {"spot": market.spot, "rate": jnp.zeros(())}}
        )
    largest = max((leaf.size for leaf in jax.tree.leaves(parameters)), default=1)
    first, found = jacobian(moved, inputs, max(4, MOST_AT_ONCE // largest))
    if is_apart:
        first |= jacobian(moved, {"market": quoted}, MOST_AT_ONCE)[0]
    slopes = first["shifts"] if "shifts" in first else vars(first["market"])
    greeks = Greeks(
        price=found.price,
        delta=slopes["spot"],
        theta=first["time"] if block.date_fields else jnp.full_like(found.price, jnp.nan),
        rho=slopes["rate"].rates.sum(-1) if isinstance(slopes["rate"], Curve) else slopes["rate"],
        parameters=first["model"] if wanted.parameters else None,
        market=first.get("market"),
        **_second_orders(estimate, model, block, market),
    )
    if wanted.min_variance:
        hedged = jnp.full_like(greeks.delta, jnp.nan)
        if hedge := Hedge.of(model, block, market, is_simulated=False):
            extra = jax.jacfwd(lambda weights: estimate(hedge.nudged(weights), block, market).price)(
                hedge.start
            )
            hedged = hedge.delta(extra, found.price, greeks.delta)
        greeks = replace(greeks, min_variance_delta=hedged)
    return to_table(greeks), found


def _second_orders(
    estimate: Callable[[Model, Contract, Market], Estimate], model: Model, block: Contract, market: Market
) -> dict[str, Array]:
    """And vega, which comes with them."""
    spots, vols = market.spot.shape, (model.asset_count,) if model.asset_count else ()
    today, model_at = vol_state(model) or (jnp.zeros(vols), None)
    point, unravel = ravel_pytree((market.spot, today))

    def price(point: Array) -> Array:
        spot, vol = unravel(point)
        moved_market = moving(market, eqx.tree_at(lambda market: market.spot, market, spot))
        return estimate(moving(model, model_at(vol)) if model_at else model, block, moved_market).price

    def slopes(point: Array) -> tuple[Array, Array]:
        return (jax.jacfwd(price)(point),) * 2

    second, first = jacobian(slopes, point, max(1, 16 // len(point)))
    spot, vol = slice(market.spot.size), slice(market.spot.size, None)
    known = jnp.nan if model_at is None else 1.0
    return {
        "gamma": second[..., spot, spot].reshape(block.shape + spots + spots),
        "vega": known * first[..., vol].reshape(block.shape + vols),
        "vanna": known * second[..., spot, vol].reshape(block.shape + spots + vols),
        "volga": known * second[..., vol, vol].reshape(block.shape + vols + vols),
    }
