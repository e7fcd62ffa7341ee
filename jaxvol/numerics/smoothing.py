"""Steps and kinks that keep their values, and get the derivatives of a smoothed copy.

The slope of a step is a spike, which a random sample never hits. A kernel stands in for it. The kernel is
exact for a density that is a cubic over its width, so its bias falls with the width's fourth power.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike

_FREQUENCY = 2.5  # over the mean deviation: a normal law's characteristic function is 0.007 there
_SHARP = 0.13  # a value of that function at which kernels are half as wide
_KINK = 0.5  # of a step's width: a kink's second derivative is far less noisy


def spread(values: Array, mean: Callable[[Array], Array]) -> Array:
    """The mean deviation of a sample, which `mean` averages over."""
    values = lax.stop_gradient(values)
    return mean(jnp.abs(values - mean(values)))


def smooth_scale(values: Array, mean: Callable[[Array], Array]) -> Array:
    """Over how far the density of a sample is nearly a cubic: its spread, and less the sharper its peak."""
    values, size = lax.stop_gradient(values), spread(values, mean)
    angles = jnp.float32((values - mean(values)) * (_FREQUENCY / jnp.where(size > 0, size, 1)))
    return size / (1 + jnp.hypot(mean(jnp.cos(angles)), mean(jnp.sin(angles))) / _SHARP)


def step(x: Array, width: ArrayLike, room: ArrayLike = jnp.inf) -> Array:
    """1 where x ≥ 0, and otherwise 0.

    The kernel reaches `width` to each side. If no x lies below −`room`, it shifts to stay above that edge,
    and loses an order. With no width, the step has no slope.
    """
    width, room = lax.stop_gradient(jnp.broadcast_arrays(jnp.asarray(width, float), room))
    is_smoothed = (width > 0) & (width < jnp.inf)
    scale = jnp.where(is_smoothed, 1 / jnp.where(is_smoothed, width, 1), 0)
    return _step(x, scale, jnp.where(room < width, room * scale - 1, 0))


def bend(x: Array, width: Array | float, room: ArrayLike = jnp.inf) -> Array:
    """Zero, with no slope. Added to max(x, 0), it supplies the second derivative of the kink."""
    return _bend(x, step(x, _KINK * width, room))


def lowest(values: Array, widths: Array) -> Array:
    """The least of a vector, with a second derivative. There is a width for each entry after the first."""
    least = values[0]
    for value, width in zip(values[1:], widths, strict=True):
        least = jnp.minimum(least, value) - bend(least - value, width)
    return least


@jax.custom_jvp
def _step(x: Array, scale: Array, target: Array) -> Array:
    return jnp.where(False, scale + target, x >= 0)  # batched whenever its derivative is


def _kernel(x: Array, scale: Array, target: Array) -> Array:
    """The weight (1 − v²)² times Σ pₖ(v)·pₖ(target), over its first three orthonormal polynomials."""
    inside = jnp.abs(x * scale + target) < 1
    v = jnp.where(inside, x, 0) * scale + target
    series = 1 + 7 * target * v + 147 / 4 * (target**2 - 1 / 7) * (v * v - 1 / 7)
    return jnp.where(inside, 15 / 16 * scale * (1 - v * v) ** 2 * series, 0)


_step.defjvps(lambda tangent, _, *primals: _kernel(*primals) * tangent, None, None)


@jax.custom_jvp
def _bend(x: Array, slope: Array) -> Array:
    return jnp.where(False, x + slope, 0)


_bend.defjvps(lambda tangent, _, x, slope: (slope - lax.stop_gradient(slope)) * tangent, None)
