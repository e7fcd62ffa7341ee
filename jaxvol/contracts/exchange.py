"""Options to exchange one asset for another."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.contracts.base import AMOUNT, TIME, smoothed_option
from jaxvol.contracts.path import Path
from jaxvol.contracts.several_assets import TwoAssetContract, portfolio_gain
from jaxvol.parameters import FLAG, INDEX, Flags, Indices, Reals, parameter


class Exchange(TwoAssetContract):
    """Pays (S₀ − ratio·S₁)⁺ at the maturity, or (ratio·S₁ − S₀)⁺.

    If both are exchange rates in one base currency, this is an option on their cross, struck at `ratio`.

    Args:
        ratio: the units of S₁ that one of S₀ is exchanged for, at least 0.
        maturity: in years from today, from 0 to 100.
        is_call: False for the put.
        assets: which of the model's assets S₀ and S₁ are, counted from 0.

    >>> Exchange(ratio=[0.9, 1.0, 1.1], maturity=1.0, assets=(1, 0)).shape
    (3,)
    """

    ratio: Reals = parameter(AMOUNT)
    maturity: Reals = parameter(TIME)
    is_call: Flags = parameter(FLAG, default=True)
    assets: Indices = parameter(INDEX, default=(0, 1))

    strike_fields = ("ratio", "is_call")
    smoothness = "kinks"

    def cash_flows(self, path: Path) -> Array:
        received, given = path.spot[0]
        return smoothed_option(path, received - self.ratio * given, 0.0, self.is_call)[None]

    def control(self, path: Path) -> Array:
        return portfolio_gain(jnp.array([1.0, -1.0]) / path.forward[0], path)
