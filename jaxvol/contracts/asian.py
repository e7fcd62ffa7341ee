"""Options on an average price."""

from functools import partial

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxvol.contracts.base import AMOUNT, PRICE, TIME, at_last_date, smoothed_option
from jaxvol.contracts.path import Path, Sampling
from jaxvol.contracts.schedule import Scheduled
from jaxvol.market import Market
from jaxvol.numerics.elementary import real_log
from jaxvol.parameters import FLAG, INDEX, Flags, Indices, Reals, parameter

_FEW_FIXINGS = 64  # the price of `ExercisedByGeometric` takes a time that grows with their square


class Asian(Scheduled):
    """Pays (A − strike)⁺ at the last fixing, or the put. A is the average of the `past` and future prices.

    Args:
        strike: in the currency of the spot, at least 0.
        fixings: the dates still to come, in years from today, from 0 to 100 and increasing along the last
            axis. One of 0 fixes today's spot.
        is_call: False for the put.
        geometric: whether the average is geometric: one value for the whole array.
        past: the prices already fixed, above 0, in the last axis. Each weighs as much as one to come.
        asset: which of the model's assets it is on, counted from 0.

    >>> import jaxvol as jv
    >>> option = Asian(strike=100.0, fixings=[0.5, 1.0], geometric=True, past=[98.0])
    >>> round(float(jv.price(jv.BlackScholes(vol=0.2), option, jv.Market(spot=100))), 4)
    3.6476
    """

    strike: Reals = parameter(AMOUNT)
    fixings: Reals = parameter(TIME)
    is_call: Flags = parameter(FLAG, default=True)
    geometric: bool = eqx.field(default=False, static=True)
    past: Reals = parameter(PRICE, default=())
    asset: Indices = parameter(INDEX, default=0)

    date_fields = ("fixings",)
    vector_fields = ("fixings", "past")
    may_be_empty = ("past",)
    smoothness = "kinks"
    beyond_proxy = 0.2
    sampling = Sampling("pathwise", smooths="all", pays_once=True)

    def __post_init__(self) -> None:
        if np.ndim(self.geometric) or self.geometric not in (True, False):
            raise ValueError(f"geometric must be one True or False for all the array, got {self.geometric!r}")
        self.geometric = bool(self.geometric)

    @property
    def future_share(self) -> float:
        """The weight in the average of all the fixings to come."""
        return self.fixings.shape[-1] / (self.fixings.shape[-1] + self.past.shape[-1])

    def geometric_forward(self, market: Market) -> Array:
        """The geometric average if every price to come were its forward."""
        logs = jnp.log(market.forward(self.fixings, self.asset[..., None]))
        return jnp.exp(self._average(logs, jnp.log(self.past)))

    def cash_flows(self, path: Path) -> Array:
        if self.geometric:
            average = jnp.exp(self._average(jnp.log(path.spot), jnp.log(self.past)))
        else:
            average = self._average(path.spot, self.past)
        return at_last_date(smoothed_option(path, average, self.strike, self.is_call), path)

    def proxy(self) -> "Asian | None":
        """An option on the fixings to come, at the strike that their average has to beat."""
        if self.geometric:
            return None
        kind = ExercisedByGeometric if self._has_few_fixings else partial(Asian, geometric=True)
        return kind(self._strike_left(), self.fixings, self.is_call, asset=self.asset)

    def proxy_payoff(self, path: Path) -> Array:
        geometric, strike = jnp.exp(real_log(path.spot).mean()), self._strike_left()
        average = path.spot.mean() if self._has_few_fixings else geometric
        return jnp.where(self.is_call, 1, -1) * (average - strike) * ((geometric > strike) == self.is_call)

    @property
    def _has_few_fixings(self) -> bool:
        return self.fixings.shape[-1] <= _FEW_FIXINGS

    def far_slope(self, market: Market) -> tuple[float, Array]:
        return 0.0, ~self.is_call

    def rare_payoff(self, market: Market, deviation: Array) -> Array:
        return deviation * self.future_share * market.forward(self.maturity, self.asset)

    def _average(self, future: Array, past: Array) -> Array:
        return (future.sum(-1) + past.sum(-1)) / (future.shape[-1] + past.shape[-1])

    def _strike_left(self) -> Array:
        return jnp.maximum(self.strike / self.future_share - self.past.sum(-1) / self.fixings.shape[-1], 0)


class ExercisedByGeometric(Asian):
    """Pays A − strike, of either sign, where the geometric average is above the strike; or the put."""
