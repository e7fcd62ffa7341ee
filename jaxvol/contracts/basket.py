"""Options on a weighted sum of prices."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.contracts.base import TIME, smoothed_option
from jaxvol.contracts.path import Path
from jaxvol.contracts.several_assets import SIGNED, TwoAssetContract, portfolio, portfolio_gain
from jaxvol.market import Market
from jaxvol.parameters import FLAG, INDEX, Flags, Indices, Reals, as_array, parameter


class Basket(TwoAssetContract):
    """Pays (Σ wᵢSᵢ − strike)⁺ at the maturity, or the put. More than two assets are simulated.

    Args:
        strike: in the currency of the spots, of any sign.
        maturity: in years from today, from 0 to 100.
        weights: the units held of each asset, of any sign: two or more, in the last axis.
        is_call: False for the put.
        assets: which of the model's assets they are, one a weight; by default 0, 1, ...

    >>> Basket(strike=[90, 100, 110], maturity=1.0, weights=[0.5, 0.5]).shape
    (3,)
    """

    strike: Reals = parameter(SIGNED)
    maturity: Reals = parameter(TIME)
    weights: Reals = parameter(SIGNED)
    is_call: Flags = parameter(FLAG, default=True)
    assets: Indices = parameter(INDEX, default=None)

    vector_fields = ("weights", "assets")
    takes_more = True
    smoothness = "kinks"

    def cash_flows(self, path: Path) -> Array:
        return smoothed_option(path, portfolio(self.weights, path), self.strike, self.is_call)[None]

    def control(self, path: Path) -> Array:
        return portfolio_gain(self.weights, path)

    def rare_payoff(self, market: Market, deviation: Array) -> Array:
        return deviation * jnp.abs(self.weights * self.forwards(market)).max(-1)

    def validate(self) -> None:
        if self.assets is None:
            count = self.weights.shape[-1] if self.weights.ndim else 0
            object.__setattr__(self, "assets", as_array("assets", range(count), int))
        super().validate()
        if self.weights.shape[-1] != self.asset_count:
            raise ValueError(
                f"assets must have one entry a weight, got {self.asset_count} for {self.weights.shape[-1]}"
            )
