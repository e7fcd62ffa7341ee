"""The highest and lowest prices of a path that is watched all the time, from a bridge over each step.

A Brownian bridge is exact under a constant vol, with at most one jump in the step. Otherwise its bias is
of first order in the step. So each path is watched over single steps and over pairs, to extrapolate.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxvol.numerics.elementary import real_log
from jaxvol.numerics.roots import root
from jaxvol.numerics.sharing import shared
from jaxvol.simulation.grid import Period
from jaxvol.simulation.loops import repeat_while
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import Move, Scheme
from jaxvol.simulation.walk import Growth, log_return

PerAsset = Float[Array, "assets paths"]
Extremes = tuple[PerAsset, PerAsset]  # the lowest and the highest log of S over today's


class _Step(NamedTuple):
    start: PerAsset  # the log of S over today's
    end: PerAsset
    variance: PerAsset  # of its diffusion
    jump: PerAsset | None  # None under a model that has none

    def widen(self, extremes: Extremes, noise: Noise) -> Extremes:
        """By one bridge, or by those before and after the jump, which comes at a uniform time."""
        if self.jump is None:
            return _over_bridge(extremes, self.start, self.end, self.variance, noise.uniform(1))
        (first, second, time, _), (*_, normal) = noise.uniform_and_normal(4, 1)
        share = jnp.where(self.jump == 0, 1, time)
        early, late = share * self.variance, (1 - share) * self.variance
        line = self.end - self.jump - (1 - share) * (self.end - self.jump - self.start)
        before = shared(line + root(share * late) * normal)
        extremes = _over_bridge(extremes, self.start, before, early, first)
        return _over_bridge(extremes, before + self.jump, self.end, late, second)


def _over_bridge(extremes: Extremes, start: Array, end: Array, variance: Array, uniform: Array) -> Extremes:
    """Each of the two has its exact law. They share a random number, as no contract reads both."""
    width = shared(root((end - start) ** 2 - 2 * variance * real_log(uniform)))
    lowest, highest = (start + end - width) / 2, (start + end + width) / 2
    return jnp.minimum(extremes[0], lowest), jnp.maximum(extremes[1], highest)


def watch(
    scheme: Scheme, life: Period, growth: Growth, noise: Noise
) -> tuple[Any, Move, Float[Array, "2 2 assets paths"]]:
    """The last state, the move to it with only its log and weight, and the extremes by steps and by pairs.

    The first of the Brownian motions drive the normal parts, and the others the scheme.
    """
    whole, stride = life.brownian, 1 if life.grid.stride is None else life.grid.stride
    assert whole is not None
    steps = life.fine_step_count(scheme.bridge_pace(lax.stop_gradient(life.date)))
    draws = 4 * ((steps + 3) // 4)
    count, grid = draws // stride, replace(life.grid, fineness=1.0, extra=1.0, fewest=1)

    def time(index: Array) -> Array:
        return scheme.time_within(index / jnp.maximum(count, 1), life.end)

    def step(carry: tuple[Any, Move, Array, Extremes], index: Array) -> tuple[Any, _Step]:
        (state, so_far, place, seen), own = carry, noise.branch(1).branch(index)
        piece = whole.piece(place, index, count, draws, noise.branch(0))
        period = replace(
            life, start=time(index), end=time(index + 1), grid=grid, steps_before=index, brownian=piece
        )
        state, move, leaps = scheme.advance_with_leaps(
            state, period.driven_by(scheme.assets, scheme.drivers), own.branch(0)
        )
        change = shared(log_return(move.log_mean, move.covariance, piece.some(0, scheme.assets).normals()))
        total = so_far._replace(log_mean=so_far.log_mean + change, weight=so_far.weight * move.weight)
        ends = growth(period.start) + so_far.log_mean, growth(period.end) + total.log_mean
        taken = shared(_Step(*ends, jnp.maximum(leaps.diffusion, 0), leaps.size))
        return (state, total, piece.last, taken.widen(seen, own.branch(1))), taken

    def pair(index: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        after, two = lax.scan(step, carry[:4], 2 * index + jnp.arange(2))
        both = _Step(two.start[0], two.end[1], *jax.tree.map(lambda each: each[0] + each[1], two[2:]))
        return *after, both.widen(carry[4], noise.branch(2).branch(index))

    still = Move.nothing(scheme.assets, noise.paths)
    start: Any = scheme.initial(noise.paths), still, whole.first, *[(still.log_mean, still.log_mean)] * 2
    state, move, _, *twice = repeat_while(lambda index, _: 2 * index < count, pair, start, life.is_reversible)
    return state, move, jnp.array(twice)
