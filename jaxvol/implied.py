"""Implied volatility."""

import math
from enum import IntEnum
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxvol import black
from jaxvol.arguments import check_kind
from jaxvol.contracts.base import Contract, priced_as
from jaxvol.contracts.european import European
from jaxvol.contracts.forward_start import ForwardStart
from jaxvol.contracts.running import from_today
from jaxvol.engines.base import Estimate
from jaxvol.engines.checks import check_assets
from jaxvol.market import Market
from jaxvol.numerics.elementary import real_log
from jaxvol.parameters import as_array, is_traced

# Plain calls run in blocks of one of these lengths, so that any input reuses a compiled program.
_BLOCKS = (256, 8192)
_BLUR = 64  # roundings: a price this near a bound has fewer than two digits of its distance from it


class VolStatus(IntEnum):
    """Whether a price has an implied vol, and if not, why.

    Attributes:
        OK: it has one.
        TOO_LOW: at or below the discounted intrinsic value, to within its rounding.
        TOO_HIGH: at or above the discounted forward for a call, or the discounted strike for a put.
        INVALID: a price that is NaN, or a maturity or strike that is not above zero.

    >>> VolStatus(2).name
    'TOO_HIGH'
    """

    OK = 0
    TOO_LOW = 1
    TOO_HIGH = 2
    INVALID = 3


def implied_vol(prices: Any, contract: European | ForwardStart, market: Market) -> Array:
    """The Black-Scholes vol that gives each price, or NaN where none does (see `implied_vol_status`).

    It is right to 1e-12 wherever the price determines it that well; an option in the money determines it less
    well than its counterpart out of the money. Derivatives come from the implicit function theorem. For a
    `ForwardStart` it is the forward implied vol, over the time from the reset to the maturity. For a model's
    vols, `model_vol` reaches further into the wings.

    Args:
        prices: today's, in the currency of the spot. They broadcast with the contract.
        contract: `European` or `ForwardStart` options.
        market: gives the forwards and discount factors.

    Returns:
        The vols as decimals, 0.2 for 20% a year, in the shape of that broadcast.

    >>> option, market = European(strike=100.0, maturity=1.0), Market(spot=100.0)
    >>> print(implied_vol([7.965567455405804, 150.0], option, market))
    [0.2 nan]
    """
    return _invert(prices, contract, market, part=0)


def implied_vol_status(prices: Any, contract: European | ForwardStart, market: Market) -> Array:
    """A `VolStatus` for each price, as an array of integers.

    Args:
        prices, contract, market: as in `implied_vol`.

    Returns:
        The integers, shaped like the vols.

    >>> option, market = European(strike=100.0, maturity=1.0), Market(spot=100.0)
    >>> [VolStatus(code).name for code in implied_vol_status([8.0, 150.0], option, market).tolist()]
    ['OK', 'TOO_HIGH']
    """
    return _invert(prices, contract, market, part=1)


def _invert(prices: Any, contract: European | ForwardStart, market: Market, part: int) -> Array:
    if not isinstance(contract, ForwardStart):
        check_kind("contract", contract, European)
    if priced_as(contract) not in (European, ForwardStart):  # a subclass may pay anything
        raise ValueError(
            f"contract must be a European or a ForwardStart itself, got a {type(contract).__name__}"
        )
    check_kind("market", market, Market)
    check_assets(contract, "market", market.asset_count)
    prices = as_array("prices", prices)
    try:
        shape = np.broadcast_shapes(prices.shape, contract.shape)
    except ValueError:
        raise ValueError(
            f"prices must broadcast with the contract's {contract.shape}, got {prices.shape}"
        ) from None
    size = math.prod(shape)
    if is_traced((prices, contract, market)) or size == 0:
        return _compiled(prices, contract, market)[part]

    block = _BLOCKS[size > 4 * _BLOCKS[0]]

    def in_blocks(values: Any) -> list[np.ndarray]:
        flat, whole = np.broadcast_to(values, shape).ravel(), size - size % block
        last = [np.concatenate([flat[whole:], np.zeros(-size % block, flat.dtype)])] if whole < size else []
        return [*flat[:whole].reshape(-1, block), *last]

    leaves, structure = jax.tree.flatten((prices, contract))
    blocks = zip(*map(in_blocks, leaves), strict=True)
    results = [_compiled(*jax.tree.unflatten(structure, arrays), market)[part] for arrays in blocks]
    return jax.device_put(np.concatenate(results)[:size].reshape(shape))


def forward_and_discount(contract: European | ForwardStart, market: Market) -> tuple[Array, Array]:
    """Those of Black's formula for each option."""
    if isinstance(contract, ForwardStart):
        return contract.growth_and_discount(market)
    return market.forward(contract.maturity, contract.asset), market.discount(contract.maturity)


def without_noise(estimate: Estimate, contract: Contract, market: Market) -> Estimate:
    """With each time value that is below its own error taken off, so that it gives no vol.

    It is for simulated prices, as the Fourier engines see to their own. No derivative changes.
    """
    if not isinstance(contract, European | ForwardStart):
        return estimate
    forward, discount = forward_and_discount(contract, market)
    gain = jnp.where(contract.is_call, forward - contract.strike, contract.strike - forward)
    price, bound = jax.lax.stop_gradient((estimate.price, discount * jnp.maximum(gain, 0)))
    is_lost = (price > bound) & (price < bound + estimate.error) & jnp.isfinite(estimate.error)
    return estimate._replace(price=estimate.price - jnp.where(is_lost, price - bound, 0))


@jax.jit
def _compiled(prices: Array, contract: European | ForwardStart, market: Market) -> tuple[Array, Array]:
    valid = contract.is_valid() & market.is_valid() & (contract.asset < market.asset_count)
    life = contract.maturity - (from_today(contract.reset) if isinstance(contract, ForwardStart) else 0)
    valid &= (life > 0) & (contract.strike > 0) & ~jnp.isnan(prices)
    contract = contract.map_fields(
        lambda name, value: jnp.where(valid, value, value.dtype.type(name != "asset"))
    )
    strike, life = contract.strike, jnp.where(valid, life, 1)
    forward, discount = forward_and_discount(contract, market)

    # One comparison decides every branch, so that derivatives are right at the money too.
    above = strike >= forward
    limit, gap = jnp.where(above, forward, strike), jnp.where(above, strike - forward, forward - strike)
    intrinsic = jnp.where(contract.is_call == above, 0, discount * gap)
    ceiling = discount * jnp.where(contract.is_call, forward, strike)
    share = (jnp.where(valid & jnp.isfinite(prices), prices, 0) - intrinsic) / (discount * limit)
    # Rounding in a bound is no time value. Only the bound of zero is exact.
    blur = _BLUR * jnp.finfo(share.dtype).eps * ceiling
    too_low = (share <= 0) | ((intrinsic > 0) & (prices <= intrinsic + blur))
    too_high = ((prices >= ceiling - blur) & ~(too_low & (prices < ceiling))) | (share >= 1)
    status = jnp.where(too_high, VolStatus.TOO_HIGH, jnp.where(too_low, VolStatus.TOO_LOW, VolStatus.OK))
    status = jnp.where(valid, status, VolStatus.INVALID)

    ok = status == VolStatus.OK
    std = black.implied_std(jnp.where(ok, share, 0.25), _log_of_one_plus(gap / limit))
    # Dividing by a root would make XLA call its reciprocal root, one number at a time.
    return jnp.where(ok, std * jnp.sqrt(1 / life), jnp.nan), status.astype(jnp.int8)


def _log_of_one_plus(x: Array) -> Array:
    """With the rounding of 1 + x put back, which matters near the money at short maturities."""
    total = jnp.maximum(1 + x, 0.5)  # never the floor: it keeps XLA from rewriting (1 + x) − 1 as x
    return real_log(total) + (x - (total - 1)) / total
