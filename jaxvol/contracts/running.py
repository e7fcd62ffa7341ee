"""What the contracts that may have begun before today share."""

import dataclasses
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxvol.contracts.base import TIME, Contract
from jaxvol.parameters import Domain, is_traced

PAST_OR_FUTURE = dataclasses.replace(TIME, lower=-TIME.absurd)


def running_term(domain: Domain, default: Any) -> Any:
    """A `parameter` that is given by name only, so that a subclass's own fields keep their places."""
    return eqx.field(default=default, kw_only=True, metadata={"domain": domain, "held": False})


def from_today(dates: Array) -> Array:
    """Today in place of those that have passed."""
    return jnp.where(dates < 0, 0, dates)


def check_begun(name: str, first_reset: Any) -> None:
    if not is_traced(first_reset) and (latest := np.max(first_reset, initial=0)) > 0:
        raise ValueError(f"with a last_fixing, the price at {name}, that must be at most 0, got {latest}")


class Accruing(Contract):
    """A contract on a variance that has been observed for `elapsed` years, at the rate `realised`."""

    elapsed: eqx.AbstractVar[Array]
    realised: eqx.AbstractVar[Array]

    @property
    def whole_life(self) -> Array:
        return self.elapsed + self.maturity

    def annualised(self, to_come: Array | float) -> Array:
        """The variance a year over the whole life, if the squared returns from today add up to this."""
        return (self.elapsed * self.realised + to_come) / self.whole_life
