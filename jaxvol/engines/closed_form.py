"""Prices that are a formula: of forwards under any model, and of path contracts under a constant vol."""

from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxvol.contracts.asian import Asian
from jaxvol.contracts.barrier import Barrier
from jaxvol.contracts.base import Contract, is_plain, option_payoff
from jaxvol.contracts.forward import Forward
from jaxvol.contracts.lognormal import Lognormal
from jaxvol.contracts.lookback import Lookback
from jaxvol.engines.base import Engine, Estimate
from jaxvol.engines.known import ByExactType
from jaxvol.engines.variance.realised import expected_variation
from jaxvol.market import Market
from jaxvol.models.base import Model, periods_of_average
from jaxvol.numerics.reflection import chance_below, excess_of_maximum


class ClosedForm(Engine):
    """For whatever `has_formula`. Its error is that of rounding."""

    def estimate(self, model: Model, contract: Contract, market: Market) -> Estimate:
        if not has_formula(contract, model, market):
            raise ValueError(f"this {type(contract).__name__} has no closed form under {model.name}")
        value, size = _formula(contract, model, market)
        discount = market.discount(contract.maturity)
        rounding = lax.stop_gradient(100 * jnp.finfo(value.dtype).eps * discount * (size + abs(value)))
        return Estimate(discount * value, rounding, jnp.zeros_like(rounding))


def has_formula(contract: Contract, model: Model, market: Market) -> bool:
    if is_plain(contract, Asian):
        return contract.geometric and model.has_constant_vol
    if is_plain(contract, Barrier) or is_plain(contract, Lookback):
        return contract.fixings is None and model.has_constant_vol and not market.has_pillars
    return is_plain(contract, Forward)


@ByExactType
def _formula(contract: Any, model: Model, market: Market) -> tuple[Array, Array]:
    """The mean payoff, and the size of the terms that it is the difference of."""
    raise ValueError(f"a {type(contract).__name__} has no closed form")


@_formula.register
def _forward(contract: Forward, model: Model, market: Market) -> tuple[Array, Array]:
    forward = market.forward(contract.maturity, contract.asset)
    return forward - contract.strike, forward + contract.strike


@_formula.register
def _geometric_asian(contract: Asian, model: Model, market: Market) -> tuple[Array, Array]:
    powers = contract.future_share * periods_of_average(contract.fixings)[0]
    variances = jnp.diff(expected_variation(model, contract.fixings, contract.asset[..., None]), prepend=0)
    growth = Lognormal((powers * (powers - 1) / 2 * variances).sum(-1), (powers**2 * variances).sum(-1))
    average = growth.times(contract.geometric_forward(market))
    return average.option(contract.strike, contract.is_call), average.mean + contract.strike


@_formula.register
def _barrier(contract: Barrier, model: Model, market: Market) -> tuple[Array, Array]:
    """X is the log return, with the sign that puts the barrier above it."""
    spot, forward, std = _spot_forward_and_std(contract, model, market)
    direction, strike, is_call = contract.direction, contract.strike, contract.is_call
    level, end = (direction * _log_ratio(price, spot) for price in (contract.barrier, strike))
    is_clear = level > 0
    level = jnp.where(is_clear, level, 1)
    # The chances of never touching it, in cash and in shares: at all, and with the option exercised.
    means = jnp.stack([direction * (jnp.log(forward / spot) + side * std**2 / 2) for side in (-1, 1)])
    clear, below = (
        is_clear * chance_below(each, level, means, std)
        for each in (level, jnp.where(end < level, end, level))
    )
    cash, shares = jnp.where(is_call == (direction > 0), clear - below, below)
    out = jnp.where(is_call, 1, -1) * (forward * shares - strike * cash)
    if contract.knocks_in:
        value = Lognormal(jnp.log(forward), std**2).option(strike, is_call) - out + contract.rebate * clear[0]
    else:
        value = out + contract.rebate * (1 - clear[0])
    value -= lax.stop_gradient(jnp.minimum(value, 0))
    now = jnp.where(is_clear == contract.knocks_in, contract.rebate, option_payoff(spot, strike, is_call))
    return jnp.where(contract.maturity == 0, now, value), forward + strike + contract.rebate


@_formula.register
def _lookback(contract: Lookback, model: Model, market: Market) -> tuple[Array, Array]:
    """What is sure, and an option on the extreme that is struck where a new one starts to pay."""
    spot, forward, std = _spot_forward_and_std(contract, model, market)
    direction = contract.direction
    start = contract.farther(contract.farther(spot, contract.extreme), contract.strike)
    sure = direction * (start - (forward if contract.strike is None else contract.strike))
    level, mean = direction * _log_ratio(start, spot), direction * (jnp.log(forward / spot) - std**2 / 2)
    at_the_end = Lognormal(jnp.log(forward), std**2).option(start, direction > 0)
    to_come = at_the_end + spot * excess_of_maximum(direction, level, mean, std)
    return sure + jnp.where(contract.maturity == 0, 0, to_come), forward + spot + start


def _spot_forward_and_std(
    contract: Barrier | Lookback, model: Model, market: Market
) -> tuple[Array, Array, Array]:
    """The deviation of the log return is kept above zero by less than rounding."""
    t, asset = contract.maturity, contract.asset
    variance = expected_variation(model, t, asset) + jnp.finfo(t.dtype).eps ** 2
    return market.forward(jnp.zeros_like(t), asset), market.forward(t, asset), jnp.sqrt(variance)


def _log_ratio(price: Array, spot: Array) -> Array:
    """A price of zero is as good as a tiny one."""
    return jnp.log(jnp.where(price > 0, price / spot, jnp.finfo(spot.dtype).eps ** 2))
