"""Brownian motions whose broad shape is drawn first, so that Sobol's best dimensions go where they count.

They are known at a few knots, and a bridge of plain random numbers fills in the rest as the steps are taken.
Their time counts the periods from date to date, not years: a scheme takes only standard normal numbers from
them, which are independent whatever the lengths of the periods.
"""

from dataclasses import replace
from functools import cache

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from jaxvol.numerics.sharing import shared
from jaxvol.simulation.noise import Noise

KNOTS = 32

Places = Float[Array, "motions paths"]


class Brownian(eqx.Module):
    """A stretch of some of the motions, with its ends known."""

    knots: Float[Array, " knots"]
    values: Float[Array, "knots all paths"]
    start: Array
    end: Array
    first: Places
    last: Places
    offset: int = eqx.field(static=True, default=0)  # of its motions among all

    @classmethod
    def over(cls, periods: Array, normals: Float[Array, "KNOTS motions drawn"], noise: Noise) -> "Brownian":
        """The first normals place the end, and each of the others a knot between two that are placed."""
        knots, weights = _bridge(periods)
        values = jnp.tensordot(weights.astype(normals.dtype), normals, 1, precision="highest")
        values = noise.mirrored(values)
        return cls(knots, values, knots[0], knots[-1], values[0].astype(float), values[-1].astype(float))

    def some(self, first: int, count: int) -> "Brownian":
        own = slice(first, first + count)
        return replace(self, first=self.first[own], last=self.last[own], offset=self.offset + first)

    def normals(self) -> Places:
        """Its increments, scaled to a variance of 1. Zeros if it has no length."""
        return scaled(self.last - self.first, self.end - self.start)

    def between(self, place: Places, start: ArrayLike, end: ArrayLike, noise: Noise) -> "Brownian":
        """A part that starts at a known place."""
        start, end = jnp.asarray(start, float), jnp.asarray(end, float)
        return replace(self, start=start, end=end, first=place, last=self._onward(place, start, end, noise))

    def split(self, share: Array, noise: Noise) -> tuple["Brownian", "Brownian"]:
        before = self.between(self.first, self.start, self._time(lax.stop_gradient(share)), noise)
        return before, replace(self, start=before.end, first=before.last)

    def piece(self, place: Places, index: Array, count: Array, draws: Array, noise: Noise) -> "Brownian":
        """One of `count` equal parts. With the same `draws` in all, any count follows the same path."""
        count, draws = jnp.maximum(count, 1), jnp.maximum(draws, 1)
        each, is_last = draws // count, index >= count - 1

        def draw(at: Array, place: Places) -> Places:
            return self._onward(place, self._time(at / draws), self._time((at + 1) / draws), noise.branch(at))

        reached = lax.fori_loop(index * each, (index + ~is_last) * each, draw, place)
        start, end = self._time(index / count), self._time((index + 1) / count)
        return replace(self, start=start, end=end, first=place, last=jnp.where(is_last, self.last, reached))

    def _time(self, share: Array) -> Array:
        return jnp.where(share >= 1, self.end, self.start + (self.end - self.start) * share)

    def _onward(self, place: Places, since: Array, time: Array, noise: Noise) -> Places:
        """Only the nearest known points on either side matter."""
        after = jnp.clip(jnp.sum(self.knots < time), 1, KNOTS)
        early, late = self.knots[after - 1], self.knots[after]
        low, high = (self.values[at, self.offset : self.offset + len(place)] for at in (after - 1, after))
        low, high = jnp.where(early > since, low, place), jnp.where(late < self.end, high, self.last)
        early, late = jnp.maximum(early, since), jnp.minimum(late, self.end)
        share = jnp.clip((time - early) / jnp.where(late > early, late - early, 1), 0, 1)
        share, width = shared((share, jnp.sqrt(share * jnp.maximum(late - time, 0))))
        return low + share * (high - low) + width * noise.normal(len(place))


def scaled(increments: Array, time: Array) -> Array:
    return increments * shared(jnp.where(time > 0, lax.rsqrt(jnp.where(time > 0, time, 1.0)), 0))


def _bridge(periods: Array) -> tuple[Array, Array]:
    """The knots, and the weights that give their values. Over more periods than knots, they are even."""
    tabled = jnp.clip(periods, 1, KNOTS)
    knots, weights = (jnp.asarray(table)[tabled - 1] for table in _bridges())
    return knots * (periods / tabled), weights * jnp.sqrt(periods / tabled)


@cache
def _bridges() -> tuple[np.ndarray, np.ndarray]:
    """For each count of periods from 1. Dates become knots before any time between them does."""
    periods = np.arange(1.0, KNOTS + 1)
    knots, weights = np.zeros((KNOTS + 1, KNOTS)), np.zeros((KNOTS + 1, KNOTS, KNOTS))
    knots[-1], weights[-1, 0] = periods, np.sqrt(periods)
    for index in range(1, KNOTS):
        half = KNOTS >> index.bit_length()
        middle = half * (2 * index + 1) - KNOTS
        length = knots[middle + half] - knots[middle - half]
        first = np.where(length >= 2, length // 2, length / 2)
        knots[middle], share = knots[middle - half] + first, first / length
        weights[middle] = (1 - share) * weights[middle - half] + share * weights[middle + half]
        weights[middle, index] = np.sqrt(share * (length - first))
    return knots.T, np.moveaxis(weights, -1, 0)
