"""Every Greek of a block of simulated contracts, for each independent group of paths.

The paths cost most, and few inputs move them. So the derivatives are nested: the paths then carry only the
directions of the model and the dates, once, and those of the market start at the payoff.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxvol.contracts.base import Contract
from jaxvol.engines.monte_carlo import MonteCarlo, errors
from jaxvol.engines.monte_carlo.engine import Samples
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.parameters import is_traced, nan_unless
from jaxvol.pricing import screened
from jaxvol.risk.accuracy import Checked, over_typical_moves
from jaxvol.risk.directions import MOST_AT_ONCE, jacobian, moving, nearer, shifted
from jaxvol.risk.min_variance import Hedge
from jaxvol.risk.result import Greeks, Wanted, is_parameter, is_quoted, to_table
from jaxvol.risk.vol_state import vol_state
from jaxvol.simulation.scheme import path_scheme

_FEWEST_PATHS = 256
_BUMP, _BUMP_PATHS, _MOST_BUMP = 0.15, 2**18, 0.25  # of today's vol, at so many paths, and at few
_STENCIL = (-2, -1, 1, 2), (1 / 12, -2 / 3, 2 / 3, -1 / 12)  # in bumps, and the weights
_RARE_CHANGE = 10  # a typical move of an input changes the chance of a rare path about so many times

# The prices of the groups and then their gaps, along the first axis; and what came with them.
Sampled = Callable[[Model, Contract, Market], tuple[Array, Samples]]


def suited(wanted: Wanted, model: Model, contract: Contract, engine: MonteCarlo) -> Wanted:
    """With no volga that would be NaN, and with vega by the way that is steady under this model."""
    order, is_wild = _facts(engine, model, contract)
    return wanted._replace(
        volga=bool(is_traced(order) or order > 1) and contract.sampling.smooths != "spot",
        bumped_vol=not is_traced(is_wild) and bool(is_wild),
    )


@jax.jit
def _facts(engine: MonteCarlo, model: Model, contract: Contract) -> tuple[Array, Any]:
    order = engine.unbiased_orders(model, contract).model.max(initial=0)
    return order, path_scheme(model, engine.scheme).has_wild_slopes()


def by_simulation(
    model: Model, block: Contract, market: Market, engine: MonteCarlo, wanted: Wanted
) -> Checked:
    """The engine itself gives NaN for the derivatives that would be biased beyond their errors."""
    if engine.paths < _FEWEST_PATHS:
        raise ValueError(f"paths must be at least {_FEWEST_PATHS} for Greeks, got {engine.paths}")
    return _forward_only(model, block, market, engine, wanted=wanted)


@eqx.filter_custom_jvp
def _forward_only(
    model: Model, block: Contract, market: Market, engine: MonteCarlo, wanted: Wanted
) -> Checked:
    """Only a derivative of the Greeks themselves pays for loops that reverse mode can cross."""
    return _checked(model, block, market, engine, wanted, is_reversible=False)


@_forward_only.def_jvp
def _forward_only_jvp(primals: Any, tangents: Any, *, wanted: Wanted) -> Any:
    return eqx.filter_jvp(partial(_checked, wanted=wanted, is_reversible=True), primals, tangents)


def _checked(
    model: Model, block: Contract, market: Market, engine: MonteCarlo, wanted: Wanted, is_reversible: bool
) -> Checked:
    def sample(model: Model, block: Contract, market: Market) -> tuple[Array, Samples]:
        safe, valid = screened(model, block, market)
        found = engine.samples(model, safe, market, is_reversible)
        both = jnp.concatenate([found.prices, found.gaps])
        return nan_unless(model.is_valid(), jnp.where(valid, both, jnp.nan)), lax.stop_gradient(found)

    greeks, found = _differentiate(sample, model, block, market, wanted)
    if wanted.bumped_vol:
        vega, vanna = _by_bumps(sample, model, block, market, engine.paths)
        greeks = replace(greeks, vega=vega, vanna=vanna)
    if wanted.volga:
        greeks = replace(greeks, volga=_volga(sample, model, block, market, greeks.volga))
    samples, gaps = jnp.split(to_table(greeks), 2)
    doubt = jnp.hypot(errors.standard_error(samples), errors.bias(gaps))
    if block.smoothness != "smooth" and block.sampling.reads == "prices":
        # Where nearly all paths pay alike the groups agree too, yet a rare path might have paid otherwise.
        unseen = jnp.where(errors.standard_error(found.prices) < found.unseen, _RARE_CHANGE * found.unseen, 0)
        doubt = jnp.hypot(doubt, over_typical_moves(unseen, model, block, market, wanted))
    return Checked(samples.mean(0), lax.stop_gradient(doubt), jnp.zeros_like(doubt))


def _differentiate(
    sample: Sampled, model: Model, block: Contract, market: Market, wanted: Wanted
) -> tuple[Greeks, Samples]:
    parameters, settings = eqx.partition(model, is_parameter(model) if wanted.parameters else False)
    today, model_at = vol_state(model) or (jnp.zeros((model.asset_count,) if model.asset_count else ()), None)
    model_at = None if wanted.bumped_vol else model_at
    hedge = Hedge.of(model, block, market, is_simulated=True) if wanted.min_variance else None
    on_paths = {"parameters": parameters, "time": jnp.zeros(()), "vol": today, "hedge": hedge and hedge.start}

    def value(inputs: dict[str, Any], market: Market) -> tuple[Array, tuple[Array, Samples]]:
        moved = [eqx.combine(inputs["parameters"], settings), model.later(inputs["time"])]
        moved += [model_at(inputs["vol"])] if model_at else []
        moved += [hedge.nudged(inputs["hedge"])] if hedge else []
        prices, found = sample(moving(model, *moved), nearer(block, inputs["time"]), market)
        return prices, (prices, found)

    def to_paths(spot: Array, market: Market) -> tuple[Any, Any]:
        market = eqx.tree_at(lambda own: own.spot, market, market.spot + (spot - lax.stop_gradient(spot)))
        slopes, (prices, found) = jacobian(lambda inputs: value(inputs, market), on_paths, MOST_AT_ONCE)
        return (prices, slopes["vol"]), (prices, slopes, found)

    def to_spot(inputs: dict[str, Any]) -> tuple[Any, Any]:
        (delta, vanna), rest = jax.jacfwd(to_paths, has_aux=True)(market.spot, shifted(market, **inputs))
        return (rest[0], delta), (delta, vanna, *rest)

    is_flat = wanted.market and not market.has_pillars
    on_market = {"spot": market.spot, "rate": jnp.zeros(())} | (
        {"dividend": market.dividend} if is_flat else {}
    )
    (first, second), (delta, vanna, prices, slopes, found) = jax.jacfwd(to_spot, has_aux=True)(on_market)
    to_market = None
    if is_flat:
        fields = delta, first["rate"], first["dividend"]
        to_market = eqx.tree_at(lambda own: (own.spot, own.rate, own.dividend), market, fields)
    elif wanted.market:  # the pillars have so many directions that they are worth the paths once more
        quoted, times = eqx.partition(market, is_quoted(market))
        to_market = jacobian(
            lambda own: sample(model, block, eqx.combine(own, times)), quoted, MOST_AT_ONCE // 4
        )[0]
    known = jnp.nan if model_at is None else 1.0
    greeks = Greeks(
        price=prices,
        delta=delta,
        gamma=second["spot"],
        theta=slopes["time"] if block.date_fields else jnp.full_like(prices, jnp.nan),
        rho=first["rate"],
        vega=known * slopes["vol"],
        vanna=known * (jnp.swapaxes(vanna, -1, -2) if today.ndim and market.spot.ndim else vanna),
        volga=jnp.full(prices.shape + 2 * today.shape, jnp.nan),
        parameters=slopes["parameters"] if wanted.parameters else None,
        market=to_market,
        min_variance_delta=_hedged(hedge, slopes["hedge"], prices, delta) if wanted.min_variance else None,
    )
    return greeks, found


def _hedged(hedge: Hedge | None, extra: Array, prices: Array, delta: Array) -> Array:
    return jnp.full_like(delta, jnp.nan) if hedge is None else hedge.delta(extra, prices, delta)


def _by_bumps(
    sample: Sampled, model: Model, block: Contract, market: Market, paths: int
) -> tuple[Array, Array]:
    """Vega and vanna, by differences of fourth order between runs on the same random numbers."""
    today, model_at = vol_state(model)  # type: ignore[misc]
    bumps = today.ravel() * min(_BUMP * (paths / _BUMP_PATHS) ** (-1 / 9), _MOST_BUMP)
    counts, weights = map(jnp.array, _STENCIL)

    def bumped(move: Array) -> tuple[Array, Array]:
        def value(spot: Array) -> tuple[Array, Array]:
            prices = sample(moved, block, eqx.tree_at(lambda own: own.spot, market, spot))[0]
            return prices, prices

        moved = model_at(today + move.reshape(today.shape))
        return jax.jacfwd(value, has_aux=True)(market.spot)[::-1]

    def slope(values: Array) -> Array:
        total = jnp.tensordot(weights, values.reshape(len(weights), len(bumps), *values.shape[1:]), 1)
        each = jnp.moveaxis(total, 0, -1) / jnp.where(bumps > 0, bumps, jnp.inf)
        return each.reshape(each.shape[:-1] + today.shape)

    prices, deltas = lax.map(bumped, (counts[:, None, None] * jnp.diag(bumps)).reshape(-1, len(bumps)))
    return slope(prices), slope(deltas)


def _volga(sample: Sampled, model: Model, block: Contract, market: Market, unknown: Array) -> Array:
    if (state := vol_state(model)) is None:
        return unknown
    today, model_at = state
    return jax.jacfwd(jax.jacfwd(lambda vol: sample(moving(model, model_at(vol)), block, market)[0]))(today)
