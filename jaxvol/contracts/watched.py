"""What the contracts on the highest or lowest price share."""

from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxvol.contracts.base import Contract
from jaxvol.contracts.path import Path, Sampling, blur, reach, spread_of
from jaxvol.market import Market
from jaxvol.ordering import check_increasing, check_order

_ROUNDING = 1e-7  # of a price: one that spreads less over the paths is fixed
# A kernel's reach in an extreme, as shares of that in the last price, the first, and a level's distance.
_OF_THE_LAST, _OF_THE_FIRST, _OF_THE_DISTANCE = 0.4, 0.4, 0.5
_FAR_OUT = 0.5  # of a level's distance from the spot, near which the peak is


class Extreme(NamedTuple):
    """The highest price of a path, or the lowest with all the signs turned."""

    moving: Array  # among the prices that differ from path to path
    fixed: Array  # among the others
    today: Array
    widest: Array
    far_out: Array  # the same away from any peak of the law
    near_today: (
        tuple[Array, ArrayLike] | None
    )  # on fixings: the narrowest kernel, and its share of a distance

    def kernel_at(self, level: Array) -> tuple[Array, ArrayLike]:
        """The width and the room of a step in `moving`. Its density ends at the spot, or fades about it."""
        distance = level - self.today
        widest = jnp.clip(_FAR_OUT * abs(distance), self.widest, self.far_out)
        if self.near_today is None:
            return jnp.clip(distance, widest / 2, widest) * (distance >= 0), distance
        narrowest, share = self.near_today
        return jnp.clip(share * abs(distance), narrowest, widest), jnp.inf


class Watched(Contract):
    """A contract that watches an asset on its `fixings` and at its maturity or, with none, all the time."""

    fixings: eqx.AbstractVar[Array | None]
    is_call: eqx.AbstractVar[Array]
    asset: eqx.AbstractVar[Array]

    date_fields: ClassVar[tuple[str, ...]] = ("maturity", "fixings")
    vector_fields: ClassVar[tuple[str, ...]] = ("fixings",)
    may_be_empty: ClassVar[tuple[str, ...]] = ("fixings",)

    @property
    def sampling(self) -> Sampling:
        watches = self.fixings is None
        usual = Sampling(fineness=4) if watches else super().sampling
        return usual._replace(derivatives="pathwise", smooths="spot", pays_once=True, watches=watches)

    def extreme_of(self, path: Path, direction: Any, counts: ArrayLike = True) -> "Extreme":
        """The highest price for a direction of 1, and the lowest for −1; on fixings, where it `counts`."""
        last = path.spot[-1]
        widest = _OF_THE_LAST * reach(path, last), _OF_THE_LAST * blur(path) * spread_of(path, last)
        if self.fixings is None:
            low, high = path.draws.extremes
            today = direction * path.draws.today
            return Extreme(jnp.where(direction > 0, high, -low), today, today, *widest, None)
        reaches = _OF_THE_FIRST * blur(path) * spread_of(path, path.spot)
        moves = (reaches > _ROUNDING * path.forward) | (reaches.max() == 0)

        def highest(chosen: Array, prices: Array) -> Array:
            return jnp.where(chosen & counts, prices, -jnp.inf).max()

        moving, fixed = (
            jnp.where(direction > 0, highest(own, path.spot), highest(own, -path.spot))
            for own in (moves, ~moves)
        )
        today = direction * (path.forward[0] if path.draws is None else path.draws.today)
        narrowest = jnp.where(moves, reaches, jnp.inf).min()
        return Extreme(moving, fixed, today, *widest, (narrowest, _OF_THE_DISTANCE * blur(path)))

    def dates(self) -> Array:
        end = self.maturity[..., None]
        if self.fixings is None:
            return end
        shape = jnp.broadcast_shapes(self.fixings.shape[:-1], self.maturity.shape)
        return jnp.concatenate([jnp.broadcast_to(t, shape + t.shape[-1:]) for t in (self.fixings, end)], -1)

    def control(self, path: Path) -> Array:
        return path.spot[-1] / path.forward[-1] - 1

    def rare_payoff(self, market: Market, deviation: Array) -> Array:
        return deviation * market.forward(self.maturity, self.asset)

    def validate(self) -> None:
        super().validate()
        if self.fixings is not None:
            check_increasing("fixings", self.fixings, may_repeat=self.maturity[..., None])
            check_order("fixings", self.fixings, "maturity", self.maturity[..., None])

    def is_valid(self) -> Array:
        if self.fixings is None:
            return super().is_valid()
        dates = self.dates()
        gaps = jnp.diff(dates)
        return super().is_valid() & jnp.all(
            (gaps > 0) | ((gaps == 0) & (dates[..., 1:] == dates[..., -1:])), -1
        )

    def with_safe_values(self) -> Self:
        safe = super().with_safe_values()
        in_order = jnp.all(jnp.diff(safe.dates()) >= 0, -1, keepdims=True)
        end = safe.maturity[..., None]
        return safe.map_fields(lambda name, t: jnp.where(in_order, t, end) if name == "fixings" else t)
