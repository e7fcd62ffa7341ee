"""Sums of capped and floored returns."""

import math
from typing import Any, ClassVar, Self

import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.contracts.base import TIME, Contract
from jaxvol.ordering import check_increasing, check_order
from jaxvol.parameters import INDEX, Domain, Indices, Reals, parameter
from jaxvol.units import check_unit

SUSPECT_LIMIT = 2  # more likely a percentage than a return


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


class Cliquet(Contract):
    """Pays, at the last of the `resets`, the sum of the simple returns from each reset to the next.

    Each return is held between `local_floor` and `local_cap`, and their sum between `global_floor` and
    `global_cap` where those are given. The last axis of `resets` holds one contract's increasing dates, in
    years; the first period starts at the first of them. With a global limit the price is simulated.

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

    strike_fields: ClassVar[tuple[str, ...]] = ("local_floor", "local_cap", "global_floor", "global_cap")
    vector_fields: ClassVar[tuple[str, ...]] = ("resets",)

    @property  # type: ignore[misc]
    def maturity(self) -> Array:  # type: ignore[override]
        return self.resets[..., -1]

    @property
    def has_global_limits(self) -> bool:
        return self.global_floor is not None or self.global_cap is not None

    def validate(self) -> None:
        if self.resets.ndim == 0 or self.resets.shape[-1] < 2:
            raise ValueError(f"resets must hold at least a start and an end, got shape {self.resets.shape}")
        super().validate()
        check_increasing("resets", self.resets)
        check_order("local_floor", self.local_floor, "local_cap", self.local_cap)
        if self.global_floor is not None and self.global_cap is not None:
            check_order("global_floor", self.global_floor, "global_cap", self.global_cap)

    def is_valid(self) -> Array:
        valid = (
            super().is_valid() & jnp.all(jnp.diff(self.resets) > 0, -1) & (self.local_floor <= self.local_cap)
        )
        if self.global_floor is not None and self.global_cap is not None:
            valid &= self.global_floor <= self.global_cap
        return valid

    def with_safe_values(self) -> Self:
        safe = super().with_safe_values()
        in_order = jnp.all(jnp.diff(safe.resets) > 0, -1, keepdims=True)
        resets = jnp.where(in_order, safe.resets, jnp.linspace(0, 1, safe.resets.shape[-1]))
        return safe.map_fields(lambda name, value: resets if name == "resets" else value)
