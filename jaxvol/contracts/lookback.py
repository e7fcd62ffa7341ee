"""Options on the highest or lowest price."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.contracts.base import AMOUNT, PRICE, TIME, at_last_date
from jaxvol.contracts.path import Path
from jaxvol.contracts.watched import Watched
from jaxvol.numerics.smoothing import bend
from jaxvol.parameters import FLAG, INDEX, Flags, Indices, Reals, parameter

_WIDER = 2  # than most kinks' kernels: the level is often at the spot, where a kernel is noisiest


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

    strike_fields = ("strike", "is_call", "extreme")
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

    def cash_flows(self, path: Path) -> Array:
        direction = self.direction
        extreme = self.extreme_of(path, direction)
        level = self.farther(self.farther(direction * extreme.fixed, self.extreme), self.strike)
        reached = self.farther(direction * extreme.moving, level)
        width, room = extreme.kernel_at(direction * level)
        kink = bend(extreme.moving - direction * level, _WIDER * width, room)
        base = path.spot[-1] if self.strike is None else self.strike
        return at_last_date(direction * (reached - base) + kink, path)
