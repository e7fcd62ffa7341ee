"""Every Greek of a block of contracts, by forward-mode differentiation of its prices.

No price depends on another contract's dates, so one tangent that moves them all gives each its own theta.
The inputs are differentiated in groups, since the costly part of a transform depends on neither the market
nor the variance state: only the first orders of the model and the dates pass through it.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from jaxvol.contracts.base import Contract
from jaxvol.engines.base import Estimate
from jaxvol.market import Curve, Market
from jaxvol.models.base import Model
from jaxvol.risk.min_variance import min_variance_delta
from jaxvol.risk.result import Greeks, Table, Wanted, is_parameter, is_quoted, to_table
from jaxvol.risk.vol_state import vol_state

_Tree = TypeVar("_Tree")

_ENTRIES_AT_ONCE = 96  # directions times the size of the largest parameter, which bounds the memory


def differentiate(
    estimate: Callable[[Model, Contract, Market], Estimate],
    model: Model,
    block: Contract,
    market: Market,
    wanted: Wanted,
    is_simulated: bool = False,
) -> tuple[Table, Estimate]:
    parameters, settings = eqx.partition(model, is_parameter(model) if wanted.parameters else False)
    quoted, pillars = eqx.partition(market, is_quoted(market))

    def moved(inputs: dict[str, Any]) -> tuple[Array, Estimate]:
        found = estimate(
            _later(eqx.combine(inputs["model"], settings), inputs["time"]) if "model" in inputs else model,
            _nearer(block, inputs["time"]) if "time" in inputs else block,
            eqx.combine(inputs["market"], pillars) if "market" in inputs else market,
        )
        return found.price, found

    # Curves have so many directions that they are worth a pass of their own, which skips the costly part.
    inputs = {"model": parameters, "time": jnp.zeros(())}
    apart: dict[str, Any] = {}
    (apart if jax.tree.leaves(pillars) else inputs)["market"] = quoted
    largest = max((leaf.size for leaf in jax.tree.leaves(parameters)), default=1)
    first, found = _jacobian(moved, inputs, max(4, _ENTRIES_AT_ONCE // largest))
    if apart:
        first |= _jacobian(moved, apart, _ENTRIES_AT_ONCE)[0]
    rate = first["market"].rate
    greeks = Greeks(
        price=found.price,
        delta=first["market"].spot,
        theta=first["time"] if block.date_fields else jnp.full_like(found.price, jnp.nan),
        rho=rate.rates.sum(-1) if isinstance(rate, Curve) else rate,
        parameters=first["model"] if wanted.parameters else None,
        market=first["market"],
        **_second_orders(estimate, model, block, market),
    )
    if wanted.min_variance:
        hedge = min_variance_delta(
            lambda nudged: estimate(nudged, block, market).price,
            model,
            block,
            market,
            greeks.delta,
            is_simulated,
        )
        greeks = replace(greeks, min_variance_delta=hedge)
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
        moved_market = _moving(market, eqx.tree_at(lambda market: market.spot, market, spot))
        return estimate(_moving(model, model_at(vol)) if model_at else model, block, moved_market).price

    def slopes(point: Array) -> tuple[Array, Array]:
        return (jax.jacfwd(price)(point),) * 2

    second, first = _jacobian(slopes, point, max(1, 16 // len(point)))
    spot, vol = slice(market.spot.size), slice(market.spot.size, None)
    known = jnp.nan if model_at is None else 1.0
    return {
        "gamma": second[..., spot, spot].reshape(block.shape + spots + spots),
        "vega": known * first[..., vol].reshape(block.shape + vols),
        "vanna": known * second[..., spot, vol].reshape(block.shape + spots + vols),
        "volga": known * second[..., vol, vol].reshape(block.shape + vols + vols),
    }


def _jacobian(function: Callable[[Any], tuple[Array, Any]], inputs: Any, at_once: int) -> tuple[Any, Any]:
    """Like `jax.jacfwd` with `has_aux`, in equal batches of at most so many directions."""
    point, unravel = ravel_pytree(inputs)
    batches = math.ceil(len(point) / at_once)
    if batches == 1:
        return jax.jacfwd(function, has_aux=True)(inputs)

    def along(direction: Array) -> tuple[Array, Any]:
        return jax.jvp(function, (inputs,), (unravel(direction),), has_aux=True)[1:]

    directions = jnp.eye(batches * math.ceil(len(point) / batches), len(point))
    slopes, extra = jax.lax.map(
        jax.vmap(along, out_axes=(0, None)), directions.reshape(batches, -1, len(point))
    )
    shape = slopes.shape[2:]
    each = jax.vmap(unravel, 1)(slopes.reshape(len(directions), -1)[: len(point)])
    return (
        jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), each),
        jax.tree.map(lambda leaf: leaf[0], extra),
    )


def _later(model: Model, time: Array) -> Model:
    return _moving(model, model.later(time))


def _nearer(block: Contract, time: Array) -> Contract:
    dates = block.date_fields
    return _moving(block, block.map_fields(lambda name, t: t - time * (t > 0) if name in dates else t))


def _moving(original: _Tree, equal: _Tree) -> _Tree:
    """One tree's values with another's derivatives, so that the compiler sees what the groups share."""
    return jax.tree.map(lambda old, new: old if old is new else _with_slope_of(old, new), original, equal)


@jax.custom_jvp
def _with_slope_of(value: Array, _equal: Array) -> Array:
    return value


_with_slope_of.defjvps(None, lambda tangent, *_: tangent)
