"""Paths of jumps whose rate follows the variance state. A period costs the same however many it holds.

Given the state's path, their count N is Poisson with a mean m, and given N their sum is normal. If g(n) is
the mean payoff with n jumps, the derivative to m is

    E[g(N + 1) − g(N)] = E[(N/m)(g(N) − g(N − 1))].

The count's likelihood gives that with a noise that grows like √m. But where the laws of n − 1 and of n jumps
overlap, with distribution functions F and densities f, g(n) − g(n − 1) is the mean of the payoff's slope
times (Fₙ₋₁ − Fₙ)/fₙ. So the sum is given that speed, and the likelihood is left with the first few jumps.
"""

from abc import abstractmethod
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtr
from jaxtyping import Array, ArrayLike

from jaxvol.models.jump_laws import NormalLaw
from jaxvol.numerics.elementary import real_log
from jaxvol.numerics.matrices import Batch, inner, symmetrised
from jaxvol.numerics.sharing import shared
from jaxvol.simulation.grid import Period, affordable
from jaxvol.simulation.jumps import STEPS_A_JUMP
from jaxvol.simulation.loops import MOST_ROUNDS
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import Leaps, Move, Scheme, SteppedScheme

# The share of the variance that is drawn, for each jump after the first. The rest joins the normal part,
# which is all that smooths a payoff under a correlation of ±1.
_DRAWN = 0.5


class Host(SteppedScheme):
    """The scheme of a model without its `jumps`."""

    @abstractmethod
    def step_and_integral(self, state: Any, dt: Array, noise: Noise, index: Array) -> tuple[Any, Move, Batch]:
        """What `step` gives, and the integral of the state over the step, as a matrix."""

    @abstractmethod
    def near_edge_guards(self) -> Array:
        """Fits with jumps end a hair inside the edges, where the paths that see past them are too rare."""

    def with_jumps(self) -> Scheme:
        return self if self.model._jumps is None else Jumping(self.model, self)


class Jumping(SteppedScheme):
    """The host's steps add up the jumps expected, which are then drawn once for the whole period."""

    host: Host

    @property
    def drivers(self) -> int:
        return 2 + self.host.drivers  # for the count and the sum

    def advance(self, state: Any, period: Period, noise: Noise) -> tuple[Any, Move]:
        return self.advance_with_leaps(state, period, noise)[:2]

    def advance_with_leaps(self, state: Any, period: Period, noise: Noise) -> tuple[Any, Move, Leaps]:
        start, steps = (state, jnp.zeros(noise.paths, float)), period.driven_by(2, self.host.drivers)
        (state, expected), move = super().advance(start, steps, noise)
        least, own = period.least_intensity * period.span, noise.branch(MOST_ROUNDS)
        normals = own.normal(2) if period.brownian is None else period.brownian.some(0, 2).normals()
        jumps, size = _jumps(self.model.jumps.law, expected, least, normals, own)
        # What joins the normal part is bridged with it, which suits many small jumps better than one leap.
        return state, move.then(jumps), Leaps(size[None], (move.variation + jumps.covariance)[0])

    def bridge_pace(self, date: Array) -> Array:
        loading = jnp.trace(jnp.atleast_2d(self.model.jumps.loading))
        most_jumps = loading * self.model.expected_covariation(date)
        return jnp.maximum(self.pace(date), affordable(STEPS_A_JUMP * most_jumps / date, date))

    def step(self, state: Any, dt: Array, noise: Noise, index: Array) -> tuple[Any, Move]:
        after, move, integral = self.host.step_and_integral(state[0], dt, noise, index)
        loading = symmetrised(jnp.atleast_2d(self.model.jumps.loading))
        return (after, state[1] + inner(loading, integral)), move

    def initial(self, paths: int) -> Any:
        return self.host.initial(paths)

    def variance(self, state: Any) -> Array:
        return self.host.variance(state)

    def pace(self, date: Array) -> ArrayLike:
        return self.host.pace(date)

    def check(self, longest: float) -> None:
        self.host.check(longest)

    def order(self) -> ArrayLike:
        return jnp.minimum(self.host.order(), 1)

    def has_normal_part(self) -> ArrayLike:
        """The jumps add to it, but a period may pass without any."""
        return self.host.has_normal_part()

    def diffuses(self) -> ArrayLike:
        return self.host.diffuses()

    def has_wild_slopes(self) -> ArrayLike:
        return self.host.has_wild_slopes()

    def edge_guards(self) -> ArrayLike:
        return self.host.edge_guards() + self.host.near_edge_guards()


def _jumps(law: NormalLaw, expected: Array, least: Array, normals: Array, noise: Noise) -> tuple[Move, Array]:
    """Their move and drawn sum. Where fewer than `least` are expected, so many are drawn, and weighted."""
    held, least, held_law = lax.stop_gradient((expected, least, law))
    change, held = expected - held, jnp.maximum(held, 0)  # a zero that has the derivatives of m
    drawn = jnp.maximum(held, least)
    count = shared(noise.branch(0).giving(normals[0]).poisson(drawn))
    normal, second = normals[1], noise.branch(1).normal()

    later = jnp.maximum(count - 1, 0)
    total = count * law.mean + law.std * jnp.sqrt(count - (1 - _DRAWN) * later) * normal
    undrawn = law.std**2 * (1 - _DRAWN) * later
    # The squares of n normal variables add up to n times that of their mean, and a χ² of n − 1 degrees.
    others = 2 * jnp.exp(noise.branch(2).log_gamma(jnp.where(count > 2, count / 2 - 1, 1)[None])[0])
    scatter = jnp.where(count > 1, second**2, 0) + jnp.where(count > 2, others, 0)
    squares = jnp.where(count > 0, (jnp.sqrt(count) * law.mean + law.std * normal) ** 2, 0)
    squares += law.std**2 * scatter

    share, next_share = (jnp.where(held >= least, _overlap(held_law, n), 0) for n in (count, count + 1))
    per_jump = 1 / jnp.where(drawn > 0, drawn, 1)
    odds = jnp.where(held < least, held * per_jump, 1)
    of_later = jnp.exp(drawn - held + later * real_log(jnp.where(odds > 0, odds, 1)))  # a power is slow
    with_one_fewer = shared(jnp.where((odds > 0) | (later == 0), of_later, 0))
    weight = with_one_fewer * jnp.where(count > 0, odds, 1)
    weight += change * shared(with_one_fewer * count * per_jump * (1 - share) - weight * (1 - next_share))

    def speed(which: int) -> Array:
        """Of the sum, or of the squares. Over a short period mostly no path has the jumps for it."""

        def of_each_path() -> Array:
            own = _speeds(held_law, count, normal, second)[which]
            return jnp.where(share > 0, share * count * per_jump * own, 0)

        return lax.cond(jnp.any(share > 0), of_each_path, lambda: jnp.zeros_like(count))

    total = shared(_moving(total, expected, speed(0)))
    log_mean = total + undrawn / 2 - (held + change) * law.mean_return()
    move = Move.of_one_asset(log_mean, undrawn, _moving(squares, expected, speed(1)))
    return move._replace(weight=shared(weight)), total


@jax.custom_jvp
def _moving(value: Array, _expected: Array, _speed: Array) -> Array:
    """The value, which moves at this speed with the jumps expected. A price then never computes that."""
    return value


_moving.defjvps(lambda own, *_: own, lambda change, _, *primals: change * primals[2], None)


def _overlap(law: NormalLaw, count: Array) -> Array:
    """The share of g(n) − g(n − 1) that the speeds carry. They have heavy tails if the laws lie apart."""
    spread = _DRAWN * (count - 1) * law.std**2
    return jnp.where(spread > 0, jnp.clip(2 * spread / law.mean**2 - 0.5, 0, 1), 0)


def _speeds(law: NormalLaw, count: Array, normal: Array, second: Array) -> tuple[Array, Array]:
    """Of the drawn sum and of the sum of squares, for two jumps or more. Each holds for its own law alone."""
    ratio, before = law.mean / law.std, _DRAWN * (count - 1)
    width = jnp.sqrt(before + 1)
    of_total = law.std * width * _flux(normal, (ratio + width * normal) / jnp.sqrt(before))

    # First the mean moves, and then a degree of freedom grows out of zero.
    shifted = normal + ratio / (jnp.sqrt(count) + jnp.sqrt(count - 1))
    of_mean = (jnp.sqrt(count) * ratio + normal) * _flux(normal, shifted)
    of_scatter = jnp.exp((normal**2 - shifted**2) / 2) * abs(second) * _flux(abs(second), jnp.inf)
    return of_total, 2 * law.std**2 * (of_mean + of_scatter)


def _flux(normal: Array, other: ArrayLike) -> Array:
    """(Φ(other) − Φ(normal))/φ(normal), from the nearer tail."""
    side = jnp.where(normal > 0, -1, 1)
    far, near = (ndtr(jnp.float32(side * each)) for each in (other, normal))  # as exact as the draws
    return side * (far - near) * jnp.sqrt(2 * jnp.pi) * jnp.exp(normal**2 / 2)
