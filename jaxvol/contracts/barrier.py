"""Options that end, or begin, when the price touches a level."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.contracts.base import AMOUNT, PRICE, TIME, at_last_date, option_payoff, smoothed_option
from jaxvol.contracts.european import European
from jaxvol.contracts.path import Path
from jaxvol.contracts.watched import Extreme, Watched
from jaxvol.market import Market
from jaxvol.numerics.smoothing import step
from jaxvol.parameters import FLAG, INDEX, Flags, Indices, Reals, parameter

_KINDS = ("down-and-out", "down-and-in", "up-and-out", "up-and-in")


class Barrier(Watched):
    """A European option that is knocked out, or in, by a price at or beyond the barrier.

    Watched all the time, a spot that is beyond it today has touched it. On fixings only those count.

    Args:
        strike: in the currency of the spot, at least 0.
        maturity: in years from today, from 0 to 100.
        barrier: in the currency of the spot, above 0.
        kind: "down-and-out", "down-and-in", "up-and-out" or "up-and-in": one for the whole array.
        is_call: False for the put.
        rebate: paid at the maturity in place of an option that was knocked out, or never in; at least 0.
        fixings: the dates on which it is watched besides the maturity: in years from today, up to the
            maturity, which may repeat, and increasing along the last axis. With None it is watched all the
            time.
        asset: which of the model's assets it is on, counted from 0.

    >>> import jaxvol as jv
    >>> option = Barrier(strike=100.0, maturity=1.0, barrier=90.0, kind="down-and-out")
    >>> market = jv.Market(spot=100, rate=0.05, dividend=0.02)
    >>> round(float(jv.price(jv.BlackScholes(vol=0.25), option, market)), 6)
    8.138811
    """

    strike: Reals = parameter(AMOUNT)
    maturity: Reals = parameter(TIME)
    barrier: Reals = parameter(PRICE)
    kind: str = eqx.field(static=True)  # type: ignore[misc]
    is_call: Flags = parameter(FLAG, default=True)
    rebate: Reals = parameter(AMOUNT, default=0)
    fixings: Reals | None = parameter(TIME, default=None)
    asset: Indices = parameter(INDEX, default=0)

    strike_fields = ("strike", "barrier", "is_call", "rebate")

    @property
    def direction(self) -> int:
        """1 if the barrier is touched from below, and −1 if from above."""
        return 1 if self.kind.startswith("up") else -1

    @property
    def knocks_in(self) -> bool:
        return self.kind.endswith("in")

    def cash_flows(self, path: Path) -> Array:
        # The option's kink is kept apart from the last price's step, as kernels that overlap are biased.
        last, strike, direction = path.spot[-1], self.strike, self.direction
        clear = clear_before = self._is_clear(self.extreme_of(path, direction))
        if self.fixings is not None:
            clear_before = self._is_clear(self.extreme_of(path, direction, self.dates() < self.maturity))
        # Short of the barrier the option is a line, plus one that pays only on the strike's far side.
        has_kink = direction * (self.barrier - strike) > 0
        has_line = has_kink == (self.is_call == (direction > 0))
        line = has_line * jnp.where(self.is_call, last - strike, strike - last)
        far = has_kink * smoothed_option(path, last, strike, jnp.asarray(direction < 0))
        out = clear * line + clear_before * far
        if self.knocks_in:
            option = smoothed_option(path, last, strike, self.is_call)
            return at_last_date(option - out + clear * self.rebate, path)
        return at_last_date(out + (1 - clear) * self.rebate, path)

    def _is_clear(self, extreme: Extreme) -> Array:
        level = self.direction * self.barrier
        return (extreme.fixed < level) * (1 - step(extreme.moving - level, *extreme.kernel_at(level)))

    def proxy(self) -> European:
        return European(self.strike, self.maturity, self.is_call, self.asset)

    def proxy_payoff(self, path: Path) -> Array:
        return option_payoff(path.spot[-1], self.strike, self.is_call)

    def far_slope(self, market: Market) -> tuple[float, Array]:
        return 0.0, ~self.is_call | (self.kind == "up-and-out")

    def rare_payoff(self, market: Market, deviation: Array) -> Array:
        """A path that only just knocks the option in, or fails to knock it out, may end deep in the money."""
        at_barrier = option_payoff(self.barrier, self.strike, self.is_call) + self.rebate
        return super().rare_payoff(market, deviation) + (deviation > 0) * at_barrier

    def validate(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in _KINDS:
            raise ValueError(f"kind must be one of {', '.join(map(repr, _KINDS))}, got {self.kind!r}")
        super().validate()
