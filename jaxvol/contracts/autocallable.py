"""Notes that end early when the worst of their assets has done well enough."""

from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxvol.contracts.base import PRICE, TIME
from jaxvol.contracts.path import Path
from jaxvol.contracts.schedule import Scheduled
from jaxvol.market import Market
from jaxvol.parameters import FLAG, INDEX, Flags, Indices, Reals, as_array, parameter
from jaxvol.units import Measured


class _Level(Measured):
    """A share of the initial price, or infinity for one that is never reached."""

    def contains(self, value: Any) -> Any:
        return value >= 0

    def describe(self) -> str:
        return "at least 0, or inf for never"


_LEVEL = _Level(lower=0.0, axes=None, unit="a ratio to the initial price, 0.7 for 70%", suspect=10)
_COUPON = Measured(lower=0.0, axes=None, unit="a share of the notional, 0.02 for 2%", suspect=1)


class Autocallable(Scheduled):
    """A note on a notional of 1. With P the lowest of spot/initial over its assets, at each fixing:

    - if P ≥ coupon_trigger it pays the coupon and, with `memory`, those missed before;
    - if P ≥ trigger it pays 1 and ends.

    If it lives to the end of the last fixing, it pays 1 where P ≥ knock_in, and P otherwise.

    Args:
        fixings: the dates still to come, in years from today, from 0 to 100 and increasing along the last
            axis.
        initial: the prices at which it was struck, above 0: a number, or one an asset in the last axis.
        trigger: a ratio, 1 for 100%: a number, or one a fixing in the last axis. Infinite for no call.
        coupon: the amount for one fixing, 0.02 for 2% of the notional; at least 0.
        knock_in: a ratio, which counts at the last fixing only.
        coupon_trigger: like `trigger`, which it is by default.
        memory: whether a coupon brings with it those missed since the last one paid.
        missed: how many coupons have been missed so far. They count only with `memory`.
        assets: some of the model's assets, counted from 0, in the last axis. By default all of them, and
            `initial` must then have a price for each.

    >>> import jaxvol as jv
    >>> note = Autocallable(fixings=[1.0, 2.0], initial=100.0, trigger=1.0, coupon=0.08, knock_in=0.6)
    >>> round(float(jv.price(jv.BlackScholes(vol=0.2), note, jv.Market(spot=100, rate=0.03))), 2)
    0.99
    """

    fixings: Reals = parameter(TIME)
    initial: Reals = parameter(PRICE)
    trigger: Reals = parameter(_LEVEL)
    coupon: Reals = parameter(_COUPON)
    knock_in: Reals = parameter(_LEVEL)
    coupon_trigger: Reals | None = parameter(_LEVEL, default=None)
    memory: Flags = parameter(FLAG, default=False)
    missed: Indices = parameter(INDEX, default=0)
    assets: Indices | None = parameter(INDEX, default=None)

    date_fields = ("fixings",)
    vector_fields = ("fixings", "initial", "trigger", "coupon_trigger", "assets")
    strike_fields = ("initial", "trigger", "coupon", "knock_in", "coupon_trigger", "memory", "missed")

    def __post_init__(self) -> None:
        """A single number stands for a list of one."""
        for name in self.vector_fields[1:]:
            if (value := getattr(self, name)) is not None:
                value = as_array(name, value, int if name == "assets" else float)
                setattr(self, name, value if value.ndim else value[None])

    def cash_flows(self, path: Path) -> Array:
        spots = path.spot.reshape(len(self.fixings), -1)
        if self.assets is None and len(self.initial) != spots.shape[1]:
            raise ValueError(
                f"initial must have one price for each of the model's assets, {spots.shape[1]} in all, got "
                f"{len(self.initial)}: name those that the note is on in assets, or for an array of notes "
                "give initial a new last axis"
            )
        worst, index = (spots / self.initial).min(1), jnp.arange(len(spots))
        ends = worst >= self.trigger
        earns = ends if self.coupon_trigger is None else worst >= self.coupon_trigger
        # How many coupons have been paid by each fixing, with memory: all up to the last one earned.
        paid = lax.cummax(jnp.where(earns, self.missed + index + 1, 0))
        coupons = jnp.where(self.memory, jnp.diff(paid, prepend=0), earns)
        at_the_end = jnp.where(worst >= self.knock_in, 1, worst) * (index == index[-1])
        is_alive = jnp.cumsum(ends) - ends == 0
        return is_alive * (self.coupon * coupons + jnp.where(ends, 1, at_the_end))

    def far_slope(self, market: Market) -> tuple[float, Array]:
        return 0.0, jnp.minimum(self.knock_in, self.trigger[..., -1]) < jnp.inf

    def rare_payoff(self, market: Market, deviation: Array) -> Array:
        return deviation > 0

    def validate(self) -> None:
        lengths = {name: getattr(self, name).shape[-1:] for name in self.domains()}
        for name, other in ("trigger", "fixings"), ("coupon_trigger", "fixings"), ("initial", "assets"):
            own, wanted = lengths.get(name), lengths.get(other)
            if own and wanted and own not in ((1,), wanted):
                raise ValueError(
                    f"{name} must be one number, or one for each of the {wanted[0]} {other}, got {own[0]}: "
                    "for an array of notes, give it a new last axis"
                )
        super().validate()
