"""What the contracts with a list of dates share."""

from typing import Self

import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.contracts.base import Contract
from jaxvol.ordering import check_increasing


class Scheduled(Contract):
    """A contract whose first date field is a list of increasing dates, the last of them its maturity."""

    @property  # type: ignore[misc]
    def maturity(self) -> Array:  # type: ignore[override]
        return self._listed_dates[..., -1]

    @property
    def _listed_dates(self) -> Array:
        """As they were given: the first may have passed."""
        return getattr(self, self.date_fields[0])

    def validate(self) -> None:
        super().validate()
        check_increasing(self.date_fields[0], self._listed_dates)

    def is_valid(self) -> Array:
        return super().is_valid() & jnp.all(jnp.diff(self._listed_dates) > 0, -1)

    def with_safe_values(self) -> Self:
        safe = super().with_safe_values()
        in_order = jnp.all(jnp.diff(safe._listed_dates) > 0, -1, keepdims=True)
        count = safe._listed_dates.shape[-1]
        dates = jnp.where(in_order, safe._listed_dates, jnp.arange(1, count + 1) / count)
        return safe.map_fields(lambda name, value: dates if name == self.date_fields[0] else value)
