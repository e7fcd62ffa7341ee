"""Random numbers for one batch of paths. The paths are always the last axis."""

import math
from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, PRNGKeyArray

from jaxvol.numerics.elementary import real_log
from jaxvol.numerics.sharing import shared
from jaxvol.numerics.sobol import BITS, scrambled_sobol
from jaxvol.numerics.threefry import threefry

_BITS = 23  # so single and double precision draw the same numbers
_LARGE_MEAN = (
    32  # of a Poisson count: from here its quantile's expansion is off by one in under 1e-4 of draws
)


class Noise(eqx.Module):
    """A stream of random numbers. It gives the same ones each time: `branch` makes independent streams.

    Args:
        key: a threefry key of JAX's.
        paths: an even number: the length of the last axis of every draw.
        antithetic: whether the second half of the paths mirrors the first.
        given: standard normal numbers for it to give in place of its own. Its branches have their own.

    >>> draws = Noise(jax.random.key(0), paths=4, antithetic=True).branch(0).normal(3)
    >>> draws.shape, float(abs(draws[:, :2] + draws[:, 2:]).max())
    ((3, 4), 0.0)
    """

    key: PRNGKeyArray
    paths: int = eqx.field(static=True)
    antithetic: bool = eqx.field(static=True)
    given: Array | None = None

    @classmethod
    def seeded(cls, seed: ArrayLike, paths: int, antithetic: bool) -> "Noise":
        return cls(jax.random.key(seed, impl="threefry2x32"), paths, antithetic)

    def branch(self, label: ArrayLike) -> "Noise":
        """An independent stream for each label. Take one for every draw.

        Args:
            label: a whole number from 0.

        Returns:
            The same stream for the same label.
        """
        return Noise(jax.random.fold_in(self.key, label), self.paths, self.antithetic)

    def uniform_and_normal(self, *shape: int) -> tuple[Array, Array]:
        """Uniform numbers strictly between 0 and 1, and their normal quantiles: (*shape, paths)."""
        if self.given is not None:
            normal = self.given.reshape(*shape, self.paths)
            return uniform_of(normal), normal
        signed, quantile = (self.mirrored(half).astype(float) for half in self._unmirrored(*shape))
        return 0.5 + 0.5 * signed, math.sqrt(2) * quantile

    def giving(self, normals: Array) -> "Noise":
        return replace(self, given=normals)

    def mirrored(self, drawn: Array) -> Array:
        """From the paths that are drawn to all of them."""
        # Swapping the halves keeps XLA from fusing the draws into a step's loop, which then runs much slower.
        return shared(
            jnp.concatenate([drawn, -drawn] if self.antithetic else jnp.split(drawn, 2, -1)[::-1], -1)
        )

    def unmirrored_normal(self, dimensions: int) -> Array:
        """In single precision."""
        return math.sqrt(2) * self._unmirrored(dimensions)[1]

    def unmirrored_sobol(self, dimensions: int, batch: Array, scrambles: int) -> Array:
        """The same from Sobol's points, which fill the gaps of the batches before.

        Paths whose indices differ by a multiple of `scrambles` belong together. Others are independent.
        """
        count = self.paths // (1 + self.antithetic) // scrambles
        series, place = jnp.divmod(batch, 2**BITS // count)
        bits = scrambled_sobol(self.branch(series).key, place * count, count, dimensions, scrambles)
        return math.sqrt(2) * _from_bits(bits)[1].reshape(dimensions, -1)

    def _unmirrored(self, *shape: int) -> tuple[Array, Array]:
        shape = (*shape, self.paths // (1 + self.antithetic))
        counters = jnp.arange(math.prod(shape), dtype=jnp.uint32)
        bits = threefry(jax.random.key_data(self.key), jnp.uint32(1), counters)[1]  # a branch counts from 0
        signed, quantile = _from_bits(bits)
        return signed.reshape(shape), quantile.reshape(shape)

    def uniform(self, *shape: int) -> Array:
        """Uniform numbers strictly between 0 and 1.

        Args:
            shape: the axes before that of the paths.

        Returns:
            An array of the shape (*shape, paths).
        """
        return self.uniform_and_normal(*shape)[0]

    def normal(self, *shape: int) -> Array:
        """Standard normal numbers.

        Args:
            shape: the axes before that of the paths.

        Returns:
            An array of the shape (*shape, paths).
        """
        return self.uniform_and_normal(*shape)[1]

    def exponential(self, *shape: int) -> Array:
        """Exponential numbers of mean 1.

        Args:
            shape: the axes before that of the paths.

        Returns:
            An array of the shape (*shape, paths).
        """
        return -real_log(self.uniform(*shape))

    def poisson(self, means: Array) -> Array:
        """Poisson counts, as real numbers, by inversion. No derivative.

        Args:
            means: one for each path, at least 0.

        Returns:
            An array of the shape (paths,).
        """
        means = lax.stop_gradient(means)
        (uniform, z), finer = self.uniform_and_normal(), self.branch(0).uniform()
        uniform += (finer - 0.5) * 2.0**-_BITS  # a mean may be as small as the gap between two draws
        is_small = means < _LARGE_MEAN

        def goes_on(state: tuple[Array, ...]) -> Array:
            index, _, chance, left = state
            return (left > 0) & ((index < means) | (chance > jnp.finfo(chance.dtype).eps))

        def next_count(state: tuple[Array, ...]) -> tuple[Array, ...]:
            index, count, chance, left = state
            chance *= means / (index + 1)
            return index + 1, count + goes_on(state), chance, left - chance

        none = jnp.exp(-means)
        left = jnp.where(is_small, uniform - none, 0)
        start: tuple[Array, ...] = jnp.zeros((), float), jnp.zeros_like(means), none, left
        counted = lax.while_loop(lambda state: jnp.any(goes_on(state)), next_count, start)[1]

        # Cornish and Fisher's expansion of the quantile.
        root, square = jnp.sqrt(jnp.maximum(means, _LARGE_MEAN)), z * z
        quantile = means + root * z + (square + 2) / 6 - z * (square + 2) / (72 * root)
        quantile += (3 * square**2 + 7 * square - 16) / (810 * root**2)
        return jnp.where(is_small, counted, jnp.floor(quantile))

    def log_gamma(self, shapes: Array) -> Array:
        """Logs of gamma variables, (len(shapes), paths), by Marsaglia and Tsang's method. No derivative.

        The shapes may differ by path. `jax.random.gamma` takes the paths one at a time on the CPU.
        """
        shapes = lax.stop_gradient(shapes).reshape(len(shapes), -1)
        shapes = jnp.where(shapes < jnp.inf, shapes, jnp.nan)  # or no attempt would be the last
        d = shapes + 2 / 3  # the method needs a shape above 1: draw one higher, and scale it back

        def attempt(state: tuple[Array, Array]) -> tuple[Array, Array]:
            index, found = state
            (u, boost, _), (_, _, z) = self.branch(index).uniform_and_normal(3, len(shapes))
            root = 1 + z / jnp.sqrt(9 * d)
            log_cube = 3 * real_log(root)
            rejected = (root <= 0) | (real_log(u) > z * z / 2 + d * (1 - root**3 + log_cube))
            drawn = jnp.log(d) + log_cube + real_log(boost) / shapes
            return index + 1, jnp.where((found == jnp.inf) & ~rejected, drawn, found)

        waiting = jnp.zeros((), int), jnp.full((len(shapes), self.paths), jnp.inf, float)
        return lax.while_loop(lambda state: jnp.any(state[1] == jnp.inf), attempt, waiting)[1]


def uniform_of(normal: Array) -> Array:
    """Φ, as finely as numbers are drawn, and strictly between 0 and 1."""
    signed = lax.erf(jnp.float32(normal * math.sqrt(0.5))).clip(2.0**-_BITS - 1, 1 - 2.0**-_BITS)
    return 0.5 + 0.5 * shared(signed).astype(float)


def _from_bits(bits: Array) -> tuple[Array, Array]:
    """Uniform numbers between −1 and 1, and their inverse error functions."""
    signed = shared(((bits >> (32 - _BITS)).astype(jnp.float32) + 0.5) * 2.0 ** (1 - _BITS) - 1)
    return signed, shared(lax.erf_inv(signed))
