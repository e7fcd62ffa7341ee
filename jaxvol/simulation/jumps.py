"""Exact paths of models driven by a compound Poisson process."""

from abc import abstractmethod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from jaxvol.numerics.matrices import Batch
from jaxvol.parameters import is_traced
from jaxvol.simulation.grid import Period
from jaxvol.simulation.loops import repeat_while
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.roots import outer
from jaxvol.simulation.scheme import Move, Scheme

_MOST_JUMPS = 10_000  # expected on a path, which leaves room in the loop that draws them


class Jump(NamedTuple):
    """What one jump adds to the `state` and to the `log_price` on each path, and a factor of its `weight`."""

    state: Any
    log_price: Float[Array, "assets paths"]
    weight: ArrayLike = 1.0


class JumpScheme(Scheme):
    """Each path goes from one jump straight to the next, so there is no time step and no bias.

    Jumps are drawn at a fixed rate, and each path is weighted by its likelihood under `model.intensity`. That
    weight carries the derivatives to the intensity and to the dates. Its value is 1, unless jumps are so rare
    that more must be drawn to show their effect.
    """

    @abstractmethod
    def drift(self, state: Any, t: Array) -> tuple[Any, Batch]:
        """The state after a time without jumps, which differs by path, and the integral of the covariance."""

    @abstractmethod
    def jump(self, noise: Noise) -> Jump:
        """One jump for each path."""

    @abstractmethod
    def mean_return(self) -> Array:
        """E[exp(jump of log S)] − 1 for each asset."""

    def longest_drift(self) -> ArrayLike:
        return jnp.inf

    def check(self, longest: float) -> None:
        intensity = self.model.intensity
        if not is_traced(intensity) and float(intensity) * longest > _MOST_JUMPS:
            raise ValueError(
                f"intensity must be at most {_MOST_JUMPS / longest:g} to simulate {longest:g} years, "
                f"got {float(intensity):g}: every jump is drawn"
            )

    def advance(self, state: Any, period: Period, noise: Noise) -> tuple[Any, Move]:
        span = period.span
        expected = self.model.intensity * span
        drawn = lax.stop_gradient(jnp.maximum(expected, period.least_intensity * span))
        odds = expected / jnp.where(drawn > 0, drawn, 1)
        # Times are fractions of the period, so that no jump enters or leaves it when its ends move.
        longest = lax.stop_gradient(self.longest_drift() / span)

        def to_next_jump(index: Array, carry: tuple[Array, Any, Move]) -> tuple[Array, Any, Move]:
            left, state, move = carry
            wait, room = noise.branch(2 * index).exponential() / drawn, jnp.minimum(left, longest)
            jumps = wait < room
            passed = jnp.where(jumps, wait, room)
            state, integral = self.drift(state, passed * span)
            jump = self.jump(noise.branch(2 * index + 1))
            added, size = jax.tree.map(lambda x: jnp.where(jumps, x, 0), (jump.state, jump.log_price))
            step = Move(size, integral, integral + outer(size, size), jnp.where(jumps, odds * jump.weight, 1))
            return left - passed, jax.tree.map(jnp.add, state, added), move.then(step)

        start = jnp.full(noise.paths, span > 0, float), state, Move.nothing(self.assets, noise.paths)
        left, state, move = repeat_while(lambda _, carry: jnp.any(carry[0] > 0), to_next_jump, start)
        compensation = jnp.reshape(expected * self.mean_return(), (-1, 1))
        weight = move.weight * jnp.exp(drawn - expected) * jnp.where(left > 0, jnp.nan, 1)
        return state, move._replace(log_mean=move.log_mean - compensation, weight=weight)
