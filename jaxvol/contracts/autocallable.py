"""Notes that end early when the worst of their assets has done well enough."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxvol.contracts.base import PRICE, TIME, lowest
from jaxvol.contracts.path import Path, Sampling, across_paths, blur, reach
from jaxvol.contracts.schedule import Scheduled
from jaxvol.market import Market
from jaxvol.numerics.elementary import real_log
from jaxvol.numerics.smoothing import spread, step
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
_LEAST_REACH = 0.02  # of the spread of the whole return since today, where a clock stands still
_CLEARANCE = 0.5  # of the distance to the lowest trigger, or of the spread at the end
_WIDENING = (0, 4), (1, 2.5)  # of a kernel, from the last fixing to those with so many after them
_DEVIATIONS, _LOGISTIC = 1.25, 1.7  # a normal law's σ over its mean deviation; Φ(x) ≈ sigmoid(1.7x)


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

    @property
    def sampling(self) -> Sampling:
        return super().sampling._replace(derivatives="pathwise", smooths="all")

    def cash_flows(self, path: Path) -> Array:
        return self._alive_and_flows(path)[1]

    def hedged_flows(self, path: Path) -> Array:
        """Less the gains on the worst asset of about the delta of the loss at the end.

        That loss is nearly all the noise in what a step at a trigger adds to the Greeks.
        """
        (alive, flows), spots = self._alive_and_flows(path), self._performance(path)
        forwards = path.forward.reshape(spots.shape)
        gains = spots[1:] * (forwards[:-1] / forwards[1:]) - spots[:-1]
        held, floor = lax.stop_gradient((spots, self._floor))
        worst = held.min(1)
        deviation = _DEVIATIONS * spread(real_log(worst[-1] / worst[:-1]), across_paths) + 1e-3
        distance = (real_log(worst[:-1]) - jnp.log(floor)) / deviation
        below = jax.nn.sigmoid(-_LOGISTIC * distance)
        delta = below + jnp.maximum(1 - floor, 0) * _LOGISTIC * below * (1 - below) / (worst[:-1] * deviation)
        gain = jnp.where(held[:-1] == worst[:-1, None], gains, 0).sum(1)
        return flows - alive * jnp.pad(delta * gain, (1, 0))

    @property
    def _floor(self) -> Array:
        """The level below which the last fixing pays P."""
        return jnp.minimum(self.knock_in, self.trigger[..., -1])

    def _performance(self, path: Path) -> Array:
        spots = path.spot.reshape(len(self.fixings), -1)
        if self.assets is None and len(self.initial) != spots.shape[1]:
            raise ValueError(
                f"initial must have one price for each of the model's assets, {spots.shape[1]} in all, got "
                f"{len(self.initial)}: name those that the note is on in assets, or for an array of notes "
                "give initial a new last axis"
            )
        return spots / self.initial

    def _alive_and_flows(self, path: Path) -> tuple[Array, Array]:
        worst = lowest(path, self._performance(path))
        # The odds of a step change over the shorter of the returns before and after it.
        moves = reach(path, jnp.diff(logs := real_log(worst), prepend=0))
        moves = jnp.minimum(moves, jnp.append(moves[1:], jnp.inf))
        # The more fixings follow, the more noise a step brings beside its bias.
        widening = np.interp(np.arange(len(worst))[::-1], *_WIDENING)
        reaches = widening * jnp.maximum(moves, _LEAST_REACH * (whole := reach(path, logs, spread)))

        def is_above(level: Array) -> Array:
            return step(worst - level, reaches * level)

        # No product holds two steps of one fixing, whose kernels would miss a part where they coincide.
        ends = earns = first = is_above(self.trigger)
        if self.coupon_trigger is not None:
            earns = is_above(self.coupon_trigger)
            first = jnp.where(self.trigger <= self.coupon_trigger, ends, earns)

        def observe(carry: tuple[Array, Array], steps: tuple[Array, Array]) -> tuple[Any, Any]:
            (alive, owed), (ends, first) = carry, steps
            return (alive * (1 - ends), self.memory * (alive + owed) * (1 - first)), carry

        alive, owed = lax.scan(observe, (jnp.ones(()), 1.0 * self.memory * self.missed), (ends, first))[1]
        # Far below the triggers, the odds change only over the whole return since today.
        floor = self._floor
        clearance = _CLEARANCE * jnp.minimum(blur(path) * (self.trigger.min() - floor), whole[-1] * floor)
        is_whole = step(worst[-1] - floor, jnp.maximum(reaches[-1] * floor, clearance))
        redeemed = ends.at[-1].set(is_whole + (1 - is_whole) * worst[-1])
        return alive, alive * redeemed + self.coupon * earns * (alive + owed)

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
