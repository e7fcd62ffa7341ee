"""Options on the highest or lowest price."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.contracts.base import AMOUNT, PRICE, TIME, at_last_date, option_payoff
from jaxvol.contracts.path import Bridge, Path
from jaxvol.contracts.watched import Watched
from jaxvol.parameters import FLAG, INDEX, Flags, Indices, Reals, parameter


class Lookback(Watched):
    """Pays S − the lowest price at the maturity, and the put the highest price − S.

    With a strike it pays (the highest − strike)⁺, and the put (strike − the lowest)⁺.

    Args:
        maturity: in years from today, from 0 to 100.
        is_call: False for the put.
        strike: in the currency of the spot, at least 0; or None for a floating one.
        fixings: the dates on which it is watched besides the maturity: in years from today, up to the
            maturity, which may repeat, and increasing along the last axis. With None it is watched all the
            time, today too.
        extreme: the lowest or highest price so far, whichever it pays on; above 0. By default it is the spot,
            and moves with it in the Greeks.
        asset: which of the model's assets S is, counted from 0.

    >>> import jaxvol as jv
    >>> market = jv.Market(spot=100, rate=0.05, dividend=0.02)
    >>> round(float(jv.price(jv.BlackScholes(vol=0.3), Lookback(maturity=1.0), market)), 6)
    22.515402
    """

    maturity: Reals = parameter(TIME)
    is_call: Flags = parameter(FLAG, default=True)
    strike: Reals | None = parameter(AMOUNT, default=None)
    fixings: Reals | None = parameter(TIME, default=None)
    extreme: Reals | None = parameter(PRICE, default=None)
    asset: Indices = parameter(INDEX, default=0)

    strike_fields = ("strike", "extreme")
    smoothness = "kinks"

    @property
    def direction(self) -> Array:
        """1 where it pays on the highest price, and −1 where on the lowest."""
        return jnp.where(self.is_call == (self.strike is not None), 1, -1)

    def dates(self) -> Array:
        dates = super().dates()
        starts_today = self.fixings is not None and self.extreme is None
        return jnp.concatenate([jnp.zeros_like(dates[..., :1]), dates], -1) if starts_today else dates

    def farther(self, price: Array, other: Array | None) -> Array:
        """The higher or the lower of two prices. A tie goes to the other one, with all its derivative."""
        return price if other is None else jnp.where(self.direction * (price - other) > 0, price, other)

    def watch(self, so_far: Array, bridge: Bridge) -> Array:
        """The highest price, or one over the lowest."""
        return jnp.maximum(so_far, jnp.exp(self.direction * bridge.extreme(self.direction)))

    def cash_flows(self, path: Path) -> Array:
        direction = self.direction
        if self.fixings is None:
            reached = jnp.where(direction > 0, path.draws.watched, 1 / path.draws.watched)
        else:
            reached = direction * (direction * path.spot).max()
        extreme = self.farther(reached, self.extreme)
        if self.strike is None:
            return at_last_date(direction * (extreme - path.spot[-1]), path)
        return at_last_date(option_payoff(extreme, self.strike, self.is_call), path)
