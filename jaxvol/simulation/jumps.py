"""Exact paths of models driven by a compound Poisson process."""

from abc import abstractmethod
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike

from jaxvol.models.jump_laws import Jump, JumpLaw
from jaxvol.numerics.matrices import Batch
from jaxvol.numerics.roots import diagonal, outer
from jaxvol.numerics.sharing import shared
from jaxvol.parameters import is_traced
from jaxvol.simulation.grid import Period, affordable
from jaxvol.simulation.loops import repeat_while
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import Leaps, Move, Scheme

STEPS_A_JUMP = 2  # for `bridge_pace`
_MOST_JUMPS = 10_000  # expected on a path, which leaves room in the loop that draws them


class JumpScheme(Scheme):
    """Each path goes from one jump straight to the next, so there is no time step and no bias.

    Jumps are drawn at a fixed rate, and each path is weighted by its likelihood under `model.intensity`. That
    weight carries the derivatives to the intensity and to the dates. Its value is 1, unless jumps are so rare
    that more must be drawn to show their effect.

    Subclass it, define `initial`, `variance`, `drift`, `jump` and `mean_return`, and register it with
    `path_scheme`. The log price gets the drift −intensity·mean_return, which keeps the forward.

    Args:
        model: the one whose parameters the methods read. Its `intensity` is the jumps expected in a year.

    >>> import jaxvol as jv
    >>> from jaxvol.simulation import path_scheme
    >>> scheme = path_scheme(jv.MertonJumps(intensity=0.5, mean=-0.1, std=0.0), "auto")
    >>> isinstance(scheme, JumpScheme), round(float(scheme.mean_return()), 5)
    (True, -0.09516)
    """

    is_exact = True

    @abstractmethod
    def drift(self, state: Any, t: Array) -> tuple[Any, Batch]:
        """What happens between two jumps.

        Args:
            state: after the first.
            t: the years until the second, one entry a path.

        Returns:
            The state then, and the integral of the covariance. That broadcasts to (assets, assets, paths).
        """

    @abstractmethod
    def jump(self, noise: Noise) -> Jump:
        """Draw one jump for each path.

        Args:
            noise: this jump's own random numbers.

        Returns:
            A `Jump`: what it adds to the state and to log S.
        """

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
        left, state, move = repeat_while(
            lambda _, carry: jnp.any(carry[0] > 0), to_next_jump, start, period.is_reversible
        )
        weight = move.weight * jnp.exp(drawn - expected) * jnp.where(left > 0, jnp.nan, 1)
        return state, move._replace(log_mean=move.log_mean - self._compensation(period), weight=weight)

    def advance_with_leaps(self, state: Any, period: Period, noise: Noise) -> tuple[Any, Move, Leaps]:
        state, move = self.advance(state, period, noise)
        size = move.log_mean + self._compensation(period)
        return state, move, Leaps(size, diagonal(move.covariance))

    def bridge_pace(self, date: Array) -> Array:
        return affordable(STEPS_A_JUMP * self.model.intensity, date)

    def _compensation(self, period: Period) -> Array:
        return shared(jnp.reshape(self.model.intensity * period.span * self.mean_return(), (-1, 1)))


class LawScheme(JumpScheme):
    """For a model that states the law of its jumps, as `jump_law`."""

    @property
    def law(self) -> JumpLaw:
        return self.model.jump_law

    def jump(self, noise: Noise) -> Jump:
        return self.law.draw(noise)

    def mean_return(self) -> Array:
        return self.law.mean_return()

    def order(self) -> float:
        return jnp.inf
