"""Options on the difference of two prices."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.contracts.base import TIME, smoothed_option
from jaxvol.contracts.path import Path
from jaxvol.contracts.several_assets import SIGNED, TwoAssetContract, portfolio_gain
from jaxvol.parameters import FLAG, INDEX, Flags, Indices, Reals, parameter


class Spread(TwoAssetContract):
    """Pays (S₀ − S₁ − strike)⁺ at the maturity, or the put.

    Args:
        strike: in the currency of the spots, of any sign.
        maturity: in years from today, from 0 to 100.
        is_call: False for the put.
        assets: which of the model's assets S₀ and S₁ are, counted from 0.

    >>> Spread(strike=[-5.0, 0.0, 5.0], maturity=1.0).shape
    (3,)
    """

    strike: Reals = parameter(SIGNED)
    maturity: Reals = parameter(TIME)
    is_call: Flags = parameter(FLAG, default=True)
    assets: Indices = parameter(INDEX, default=(0, 1))

    smoothness = "kinks"

    def cash_flows(self, path: Path) -> Array:
        long, short = path.spot[0]
        return smoothed_option(path, long - short, self.strike, self.is_call)[None]

    def control(self, path: Path) -> Array:
        return portfolio_gain(jnp.array([1.0, -1.0]), path)
