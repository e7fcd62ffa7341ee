"""Prices that are a formula: of forwards under any model, and of path contracts under a constant vol."""

from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxvol.contracts.asian import Asian
from jaxvol.contracts.base import Contract, is_plain
from jaxvol.contracts.forward import Forward
from jaxvol.contracts.lognormal import Lognormal
from jaxvol.engines.base import Engine, Estimate
from jaxvol.engines.known import ByExactType
from jaxvol.engines.variance.realised import expected_variation
from jaxvol.market import Market
from jaxvol.models.base import Model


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
    """Each return counts in the log of the average by the share of the fixings that come after it."""
    count = contract.fixings.shape[-1]
    shares = contract.future_share * jnp.arange(count, 0, -1) / count
    variances = jnp.diff(expected_variation(model, contract.fixings, contract.asset[..., None]), prepend=0)
    growth = Lognormal((shares * (shares - 1) / 2 * variances).sum(-1), (shares**2 * variances).sum(-1))
    average = growth.times(contract.geometric_forward(market))
    return average.option(contract.strike, contract.is_call), average.mean + contract.strike
