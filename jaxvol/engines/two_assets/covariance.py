"""Covariance swaps, from the model's mean covariation."""

from typing import Any

import jax.numpy as jnp
from jax import lax

from jaxvol.contracts.base import Contract, is_plain
from jaxvol.contracts.covariance_swap import CovarianceSwap
from jaxvol.engines.base import Engine, Estimate
from jaxvol.engines.fourier.vanilla import asset_selectors
from jaxvol.market import Market

_AN_INSTANT = 1e-18  # in years: a swap that ends now pays the limit of its rate


class ExpectedCovariance(Engine):
    """A covariance swap in closed form, for any model with `expected_covariation`."""

    def estimate(self, model: Any, contract: Contract, market: Market) -> Estimate:
        if not is_plain(contract, CovarianceSwap):
            raise ValueError(f"this engine cannot price a {type(contract).__name__}")
        if not model.has("expected_covariation"):
            raise ValueError(f"{model.name} has no expected_covariation, which this contract needs")
        first, second = jnp.moveaxis(asset_selectors(contract, model), -2, 0)
        t = contract.maturity + _AN_INSTANT
        to_come = jnp.einsum("...i,...ij,...j", first, model.expected_covariation(t), second)
        rate = (contract.elapsed * contract.realised + to_come) / (contract.elapsed + t)
        discount = market.discount(contract.maturity)
        rounding = 100 * jnp.finfo(rate.dtype).eps * discount * (jnp.abs(rate) + jnp.abs(contract.strike))
        return Estimate(
            discount * (rate - contract.strike), lax.stop_gradient(rounding), jnp.zeros_like(rounding)
        )
