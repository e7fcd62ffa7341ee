"""Sums of capped and floored returns."""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxvol.contracts.base import PRICE, TIME, at_last_date
from jaxvol.contracts.path import Path, Sampling, reach
from jaxvol.contracts.running import PAST_OR_FUTURE, check_begun, from_today, running_term
from jaxvol.contracts.schedule import Scheduled
from jaxvol.market import Market
from jaxvol.numerics.smoothing import bend
from jaxvol.ordering import check_order
from jaxvol.parameters import INDEX, Domain, Indices, Reals, is_traced, parameter
from jaxvol.units import Measured, check_unit

SUSPECT_LIMIT = 2  # more likely a percentage than a return
_SUM = Measured(axes=None, unit="a sum of returns, 0.05 for 5%", suspect=SUSPECT_LIMIT)


class _Limit(Domain):
    """A number, or the infinity that stands for no limit."""

    def __init__(self, absent: float) -> None:
        self.absent = absent

    def contains(self, value: Any) -> Any:
        return (abs(value) < math.inf) | (value == self.absent)

    def describe(self) -> str:
        return f"finite, or {self.absent} for no limit"

    def check(self, name: str, value: Any) -> None:
        super().check(name, value)
        check_unit(name, value, "a return, 0.05 for 5%", suspect=SUSPECT_LIMIT)


class Cliquet(Scheduled):
    """Pays, at the last of the `resets`, the sum of the simple returns from each reset to the next.

        clip(accrued + Σ clip(Sᵢ/Sᵢ₋₁ − 1, local_floor, local_cap), global_floor, global_cap)

    Args:
        resets: two or more dates in years from today, from 0 to 100 and increasing along the last axis. The
            first period starts at the first of them.
        local_floor, local_cap: the limits of each return, as decimals; infinite for none.
        global_floor, global_cap: those of their sum. With either, the price is simulated.
        asset: which of the model's assets S is, counted from 0.
        accrued: the sum of the returns of the periods that are over, each within its local limits.
        last_fixing: S at the first reset, above 0, if it is known. That reset, and no other, is then today or
            before: at most 0.

    >>> import jaxvol as jv
    >>> cliquet = Cliquet(resets=[0, 1, 2], local_floor=0.0, local_cap=float("inf"))
    >>> round(float(jv.price(jv.BlackScholes(vol=0.2), cliquet, jv.Market(spot=100))), 5)
    0.15931
    """

    resets: Reals = parameter(TIME)
    local_floor: Reals = parameter(_Limit(-math.inf), default=-math.inf)
    local_cap: Reals = parameter(_Limit(math.inf), default=math.inf)
    global_floor: Reals | None = parameter(_Limit(-math.inf), default=None)
    global_cap: Reals | None = parameter(_Limit(math.inf), default=None)
    asset: Indices = parameter(INDEX, default=0)
    accrued: Reals = running_term(_SUM, default=0)
    last_fixing: Reals | None = running_term(PRICE, default=None)

    date_fields = vector_fields = ("resets",)
    strike_fields = ("local_floor", "local_cap", "global_floor", "global_cap", "accrued")
    smoothness = "kinks"

    @property
    def sampling(self) -> Sampling:
        fineness = 1 if self.has_global_limits else 2  # the proxy then takes out most of the steps' bias
        sampling = Sampling("pathwise", reads="returns", fineness=fineness, fewest_steps=6, pays_once=True)
        return sampling if self.last_fixing is None else sampling._replace(reads="prices", smooths="spot")

    def domains(self) -> dict[str, Domain]:
        return super().domains() | ({} if self.last_fixing is None else {"resets": PAST_OR_FUTURE})

    def dates(self) -> Array:
        return self.resets if self.last_fixing is None else from_today(self.resets)

    def cash_flows(self, path: Path) -> Array:
        first, later = self._first_and_later(path)
        limits = self.local_floor, self.local_cap
        paid = jnp.clip(later + jnp.clip(first, *limits), self.global_floor, self.global_cap)
        if self.last_fixing is not None:  # the spot moves the first return, in which the payoff has two kinks
            low, high = (
                local if overall is None else jnp.clip(overall - later, *limits)
                for local, overall in zip(limits, (self.global_floor, self.global_cap), strict=True)
            )
            paid += bend(first - low, width := reach(path, first)) - bend(first - high, width)
        return at_last_date(paid, path)

    def proxy(self) -> "Cliquet | None":
        return (
            dataclasses.replace(self, global_floor=None, global_cap=None) if self.has_global_limits else None
        )

    def proxy_payoff(self, path: Path) -> Array:
        first, later = self._first_and_later(path)
        return later + jnp.clip(first, self.local_floor, self.local_cap)

    def _first_and_later(self, path: Path) -> tuple[Array, Array]:
        """The first return, and the sum of all the others within their limits."""

        def add(total: Array, period: tuple[Array, Array]) -> tuple[Array, None]:
            growth, carry = period
            return total + jnp.clip(growth * carry - 1, self.local_floor, self.local_cap), None

        forward, growth = path.forward, path.draws.growth
        first = growth[1] * forward[1] / (forward[0] if self.last_fixing is None else self.last_fixing) - 1
        return first, lax.scan(add, self.accrued, (growth[2:], forward[2:] / forward[1:-1]))[0]

    def control(self, path: Path) -> Array:
        return (path.draws.growth[1:] - 1).sum()

    def far_slope(self, market: Market) -> tuple[float, Array]:
        return 0.0, self.local_cap < jnp.inf

    def rare_payoff(self, market: Market, deviation: Array) -> Array:
        return deviation

    @property
    def has_global_limits(self) -> bool:
        return self.global_floor is not None or self.global_cap is not None

    def validate(self) -> None:
        if self.resets.ndim == 0 or self.resets.shape[-1] < 2:
            raise ValueError(f"resets must hold at least a start and an end, got shape {self.resets.shape}")
        super().validate()
        if self.last_fixing is not None:
            check_begun("resets[0]", self.resets[..., 0])
            if not is_traced(self.resets) and (earliest := np.min(self.resets[..., 1], initial=0)) < 0:
                raise ValueError(
                    f"only the first of the resets may be before today, got {earliest} for the second: "
                    "the periods that are over belong in accrued"
                )
        check_order("local_floor", self.local_floor, "local_cap", self.local_cap)
        if self.global_floor is not None and self.global_cap is not None:
            check_order("global_floor", self.global_floor, "global_cap", self.global_cap)

    def is_valid(self) -> Array:
        valid = super().is_valid() & (self.local_floor <= self.local_cap)
        if self.last_fixing is not None:
            valid &= (self.resets[..., 0] <= 0) & (self.resets[..., 1] >= 0)
        if self.global_floor is not None and self.global_cap is not None:
            valid &= self.global_floor <= self.global_cap
        return valid
