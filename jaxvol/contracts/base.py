"""What every contract provides."""

from collections.abc import Callable
from functools import reduce
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxvol.parameters import NON_NEGATIVE, Parameterised
from jaxvol.units import Measured

AMOUNT = NON_NEGATIVE.with_axes()
TIME = Measured(lower=0.0, axes=None, unit="in years from today, not days or a date", suspect=60, absurd=100)


class Contract(Parameterised):
    """An array of contracts of one kind. The fields broadcast against each other."""

    maturity: eqx.AbstractVar[Array]

    # Contracts that differ only in these fields share one evaluation of the model.
    strike_fields: ClassVar[tuple[str, ...]] = ("strike", "is_call")
    # The last axis of these fields belongs to the one contract.
    vector_fields: ClassVar[tuple[str, ...]] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*self.field_shapes().values())

    def field_shapes(self) -> dict[str, tuple[int, ...]]:
        """The axes of each field that run over contracts."""
        shapes = {name: getattr(self, name).shape for name in self.domains()}
        return {name: shape[:-1] if name in self.vector_fields else shape for name, shape in shapes.items()}

    def asset_indices(self) -> Any:
        """The assets that each contract depends on, in a last axis."""
        return self.assets if hasattr(self, "assets") else self.asset[..., None]  # type: ignore[attr-defined]

    def validate(self) -> None:
        super().validate()
        try:
            _ = self.shape
        except ValueError:
            shapes = ", ".join(f"{name} {shape}" for name, shape in self.field_shapes().items() if shape)
            raise ValueError(
                f"a contract's fields must broadcast together, got {shapes}; "
                "for a grid, give one of them a new axis, as in maturity[:, None]"
            ) from None

    def is_valid(self) -> Array:
        """For each contract, whether its values are allowed."""
        valid = {name: domain.contains(getattr(self, name)) for name, domain in self.domains().items()}
        each = [jnp.all(flags, -1) if name in self.vector_fields else flags for name, flags in valid.items()]
        return reduce(jnp.logical_and, each)

    def map_fields(self, change: Callable[[str, Any], Any]) -> Self:
        """A copy with `change(name, value)` in place of each array, unchecked."""
        leaves, structure = jax.tree.flatten(self)
        return jax.tree.unflatten(
            structure, [change(*field) for field in zip(self.domains(), leaves, strict=True)]
        )

    def with_safe_values(self) -> Self:
        """Ones in place of bad values, so that one bad contract cannot spoil the gradient of a sum."""
        domains = self.domains()
        return self.map_fields(
            lambda name, value: jnp.where(domains[name].contains(value), value, jnp.ones_like(value))
        )


class Swap(Contract):
    """A contract that pays something realised, less its `strike`, at the maturity."""

    strike: eqx.AbstractVar[Array]
