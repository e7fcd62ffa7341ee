"""What the options on the best and on the worst of several assets share."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.contracts.base import AMOUNT, TIME
from jaxvol.contracts.path import Path, tie_reaches
from jaxvol.contracts.several_assets import TwoAssetContract, portfolio_gain
from jaxvol.numerics.smoothing import lowest
from jaxvol.parameters import FLAG, INDEX, Flags, Indices, Reals, parameter


class Rainbow(TwoAssetContract):
    strike: Reals = parameter(AMOUNT)
    maturity: Reals = parameter(TIME)
    is_call: Flags = parameter(FLAG, default=True)
    assets: Indices = parameter(INDEX, default=(0, 1))

    takes_more = True

    def _extreme(self, path: Path, direction: int) -> Array:
        """The highest price for a direction of 1, and the lowest for −1."""
        turned = -direction * path.spot[0]
        return -direction * lowest(turned, tie_reaches(path, turned))

    def control(self, path: Path) -> Array:
        return portfolio_gain(jnp.ones(self.asset_count), path)
