"""Options whose strike is set later."""

from typing import Self

import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.contracts.base import PRICE, TIME, Contract, at_last_date
from jaxvol.contracts.path import Path, Sampling
from jaxvol.contracts.running import PAST_OR_FUTURE, check_begun, from_today, running_term
from jaxvol.market import Market
from jaxvol.ordering import check_order
from jaxvol.parameters import FLAG, INDEX, Domain, Flags, Indices, Reals, parameter
from jaxvol.units import Measured

_RATIO = Measured(lower=0.0, axes=None, unit="a ratio to the spot at the reset, 1 at the money", suspect=20)


class ForwardStart(Contract):
    """Pays (S_maturity/S_reset − strike)⁺ at the maturity, or the put.

    Args:
        strike: a ratio, at least 0: 1 is at the money.
        reset: when the strike is set, in years from today, from 0 to the maturity.
        maturity: in years from today, up to 100.
        is_call: False for the put.
        in_shares: whether the payoff is multiplied by S_reset, which makes it a European option struck at
            strike · S_reset.
        asset: which of the model's assets S is, counted from 0.
        last_fixing: S_reset, above 0, if it is known. The reset is then today or before: at most 0.

    >>> import jaxvol as jv
    >>> options = ForwardStart(strike=1.0, reset=1.0, maturity=2.0, in_shares=[False, True])
    >>> print(jv.price(jv.BlackScholes(vol=0.2), options, jv.Market(spot=100)).round(5))
    [0.07966 7.96557]
    """

    strike: Reals = parameter(_RATIO)
    reset: Reals = parameter(TIME)
    maturity: Reals = parameter(TIME)
    is_call: Flags = parameter(FLAG, default=True)
    in_shares: Flags = parameter(FLAG, default=False)
    asset: Indices = parameter(INDEX, default=0)
    last_fixing: Reals | None = running_term(PRICE, default=None)

    date_fields = ("reset", "maturity")
    smoothness = "kinks"

    @property
    def sampling(self) -> Sampling:
        sampling = Sampling("integrated", reads="returns", fewest_steps=6, smooths="all", pays_once=True)
        return sampling if self.last_fixing is None else sampling._replace(reads="prices")

    def domains(self) -> dict[str, Domain]:
        return super().domains() | ({} if self.last_fixing is None else {"reset": PAST_OR_FUTURE})

    def dates(self) -> Array:
        return from_today(super().dates())

    def cash_flows(self, path: Path) -> Array:
        first, last = self._at_reset(path.forward[0]), path.forward[1]
        option = path.draws.last_growth.times(last / first).option(self.strike, self.is_call)
        return at_last_date(jnp.where(self.in_shares, first * path.draws.expected[0], 1) * option, path)

    def control(self, path: Path) -> Array:
        return jnp.where(self.in_shares, path.draws.expected[0], 1) * super().control(path)

    def far_slope(self, market: Market) -> tuple[Array, Array]:
        return self.is_call * self.growth_and_discount(market)[0], ~self.in_shares

    def rare_payoff(self, market: Market, deviation: Array) -> Array:
        return deviation * jnp.where(
            self.in_shares, self._at_reset(market.forward(self.reset, self.asset)), 1
        )

    def growth_and_discount(self, market: Market) -> tuple[Array, Array]:
        """The forward of S_maturity/S_reset, and today's value of the unit that the payoff is counted in."""
        start, end = (market.forward(t, self.asset) for t in (self.reset, self.maturity))
        start = self._at_reset(start)
        return end / start, market.discount(self.maturity) * jnp.where(self.in_shares, start, 1)

    def validate(self) -> None:
        super().validate()
        check_order("reset", self.reset, "maturity", self.maturity)
        if self.last_fixing is not None:
            check_begun("reset", self.reset)

    def is_valid(self) -> Array:
        return super().is_valid() & (self.reset <= (self.maturity if self.last_fixing is None else 0))

    def with_safe_values(self) -> Self:
        safe = super().with_safe_values()
        reset = jnp.where(safe.reset <= safe.maturity, safe.reset, 0)
        return safe.map_fields(lambda name, value: reset if name == "reset" else value)

    def _at_reset(self, forward: Array) -> Array:
        return forward if self.last_fixing is None else self.last_fixing
