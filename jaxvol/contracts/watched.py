"""What the contracts on the highest or lowest price share."""

from typing import ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.contracts.base import Contract
from jaxvol.contracts.path import Path, Sampling
from jaxvol.market import Market
from jaxvol.ordering import check_increasing, check_order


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
        if self.fixings is None:
            return Sampling("pathwise", fineness=4, pays_once=True, watches=True)
        return super().sampling._replace(pays_once=True)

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
