"""Notes that end early when the worst of their assets has done well enough."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxvol.contracts.base import PRICE, TIME
from jaxvol.contracts.path import Path, Sampling, blur, reach, spread_of, tie_reaches
from jaxvol.contracts.schedule import Scheduled
from jaxvol.market import Market
from jaxvol.numerics.elementary import real_log
from jaxvol.numerics.smoothing import lowest, step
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
_WIDENING = (0, 4), (1, 1.5)  # of a kernel, from the last fixing to those with so many after them
_ROUNDING = 64  # epsilons, in the log of a price
_LOGISTIC = 1.36  # Φ(x/σ) is about sigmoid of this times x over the mean deviation


class _Law(NamedTuple):
    """What the paths say at each fixing, whatever the note's terms."""

    reach: Array  # of a kernel in the log of a price
    ties: Array  # and in the gap between the logs of two
    has_later: Array
    next_gain: Array  # of each asset, over its forward's
    later_spread: Array  # of the log return to the end

    @classmethod
    def of(cls, path: Path, logs: Float[Array, "fixings assets"]) -> "_Law":
        logs = lax.stop_gradient(logs)
        returns, later = jnp.diff(logs, axis=0, prepend=0), np.arange(len(logs))[::-1]
        # The odds of a step change over the shorter of the returns before and after it.
        moves = reach(path, returns).min(1)
        moves = jnp.minimum(moves, jnp.append(moves[1:], jnp.inf))
        moves = jnp.maximum(moves, _LEAST_REACH * blur(path) * spread_of(path, logs).min(1))
        # The more fixings follow, the more noise a step brings beside its bias.
        widening = np.interp(later, *_WIDENING)
        growth = jnp.ones(logs.shape) if path.draws is None else path.draws.growth.reshape(logs.shape)
        gains = jnp.concatenate([growth[1:] - 1, 0 * growth[:1]])
        return cls(
            moves * widening,
            tie_reaches(path, logs),
            jnp.asarray(later > 0),
            gains,
            spread_of(path, logs[-1] - logs).mean(1),
        )


def _exposure(worst: Array, floor: Array, spread: Array) -> Array:
    """About the cash delta of the loss at the end, which is most of the noise in a trigger's Greeks."""
    steepness = _LOGISTIC / (spread + 1e-3)
    below = jax.nn.sigmoid(jnp.float32(steepness * (_log(floor) - worst)))
    return below * (jnp.minimum(floor, 1) + jnp.maximum(1 - floor, 0) * steepness * (1 - below))


def _log(level: Array) -> Array:
    """A little low, so that a price on the level reaches it whatever the rounding of their logs."""
    is_usual = (level > 0) & (level < jnp.inf)  # the others stand for always and for never
    usual = real_log(jnp.where(is_usual, level, 1)) - _ROUNDING * jnp.finfo(level.dtype).eps
    return jnp.where(is_usual, usual, jnp.where(level > 0, jnp.inf, -jnp.inf))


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
        return self._follow(path, jnp.ones(len(self.fixings)), hedged=False)[1]

    def carried_value(self, path: Path, accruals: Array, hedged: bool) -> Array:
        return self._follow(path, accruals, hedged)[0]

    def _follow(self, path: Path, accruals: Array, hedged: bool) -> tuple[Array, Array]:
        """The value and the cash flows, in one pass over the fixings, as a book holds hundreds of notes."""
        count = len(self.fixings)
        logs, forwards = (real_log(prices).reshape(count, -1) for prices in (path.spot, path.forward))
        if self.assets is None and len(self.initial) != logs.shape[1]:
            raise ValueError(
                f"initial must have one price for each of the model's assets, {logs.shape[1]} in all, got "
                f"{len(self.initial)}: name those that the note is on in assets, or for an array of notes "
                "give initial a new last axis"
            )
        struck, floor = jnp.log(self.initial), jnp.minimum(self.knock_in, self.trigger[-1])
        coupon_trigger = self.trigger if self.coupon_trigger is None else self.coupon_trigger
        levels = [jnp.broadcast_to(_log(level), count) for level in (self.trigger, coupon_trigger)]
        law = _Law.of(path, logs - forwards)

        def observe(carry: Any, fixing: Any) -> tuple[Any, Array]:
            """No product holds two steps of one fixing: where they coincide, kernels would miss a part."""
            (alive, owed, value, _), (own, trigger, coupon_level, accrual, law) = carry, fixing
            worst = lowest(own - struck, law.ties)
            ends = earns = first = step(worst - trigger, law.reach)
            if self.coupon_trigger is not None:
                earns = step(worst - coupon_level, law.reach)
                first = jnp.where(trigger <= coupon_level, ends, earns)
            coupons, redeemed = self.coupon * earns * (alive + owed), alive * ends * law.has_later
            value += accrual * (coupons + redeemed)
            alive, owed = alive - redeemed, self.memory * (alive + owed) * (1 - first)
            if hedged:
                gain = jnp.where(own - struck == worst, law.next_gain, 0).sum()
                value -= alive * gain * _exposure(*lax.stop_gradient((worst, floor)), law.later_spread)
            return (alive, owed, value, worst), coupons + redeemed

        start = jnp.ones(()), 1.0 * self.memory * self.missed, jnp.zeros(()), jnp.zeros(())
        (alive, _, value, worst), flows = lax.scan(observe, start, (logs, *levels, accruals, law))
        # Far below the triggers, the odds change only over the whole return since today.
        clearance = jnp.minimum(levels[0].min() - _log(floor), spread_of(path, logs[-1]).min())
        is_whole = step(worst - _log(floor), jnp.fmax(law.reach[-1], _CLEARANCE * blur(path) * clearance))
        last = alive * (is_whole + (1 - is_whole) * jnp.exp(worst))
        return value + last, flows.at[-1].add(last)

    def control(self, path: Path) -> Array:
        return (path.spot[-1] / path.forward[-1]).mean() - 1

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
