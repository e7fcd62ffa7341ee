"""Options on the highest of several prices."""

from jaxtyping import Array

from jaxvol.contracts.base import smoothed_option
from jaxvol.contracts.path import Path
from jaxvol.contracts.rainbow import Rainbow


class BestOf(Rainbow):
    """Pays (max(S₀, S₁, ...) − strike)⁺ at the maturity, or the put. More than two assets are simulated.

    Args:
        strike: in the currency of the spots, at least 0.
        maturity: in years from today, from 0 to 100.
        is_call: False for the put.
        assets: two or more of the model's assets, counted from 0, in the last axis.

    >>> BestOf(strike=[90, 100], maturity=1.0, assets=(0, 1, 2)).shape
    (2,)
    """

    smoothness = "kinks"

    def cash_flows(self, path: Path) -> Array:
        return smoothed_option(path, self._extreme(path, 1), self.strike, self.is_call)[None]
