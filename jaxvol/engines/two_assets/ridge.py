"""Where in the plane of frequencies a two-asset transform lives, and where its panels go."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxvol.engines.two_assets.payoffs import Payoff, Powers

# The real part of both powers. Every model has this moment, and the three lines of poles, where z₀, z₁ or
# 1 − z₀ − z₁ is zero, are then equally far away.
DAMPING = 1 / 3
_DEPTH = 20.0  # the transform is negligible once its logarithm has fallen by this much
_PROBES = 40
_TABLE = np.linspace(0, 1, 48)


def highest_frequency() -> float:
    """1e7 in double precision. Further out, rounding in the square of a frequency swamps the transform."""
    return float(jnp.finfo(float).eps) ** -0.45


class Ridge(NamedTuple):
    """The transform is negligible outside |v − slope·u| < width, u < reach. None of this is differentiated.

    At a correlation near ±1 the reach is far greater than the width, and at ±1 it has no end.
    """

    slope: Float[Array, ""]
    width: Float[Array, ""]
    reach: Float[Array, ""]
    certain: Array  # nothing is random

    @classmethod
    def survey(cls, log_envelope: Callable[[Powers], Array]) -> "Ridge":
        """Climb along the ridge from u = 0, looking across it at each step."""
        highest = highest_frequency()
        probes = jnp.asarray(np.geomspace(1, highest, _PROBES))
        steps, offsets = jnp.append(0.0, probes), jnp.concatenate([jnp.zeros(1), -probes, probes])

        def climb(state: tuple[Array, ...], u: Array) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
            slope, width, floor = state
            heights = lax.stop_gradient(log_envelope(Powers(jnp.asarray(DAMPING), u, slope * u + offsets)))
            middle, sides = heights[0], heights[1:].reshape(2, -1)
            floor = jnp.maximum(floor, middle - _DEPTH)
            width = jnp.maximum(width, probes[_count_above(sides.max(0), floor).clip(max=_PROBES - 1)])
            # Move to the top of the parabola through three points.
            near = jnp.argmax(probes > width / 8)
            left, right = sides[:, near]
            bend = 2 * middle - left - right
            shift = jnp.where((bend > 0.01) & (width < highest), (right - left) / (2 * bend), 0)
            slope += jnp.clip(shift, -8, 8) * probes[near] / jnp.maximum(u, 1)
            return (slope, width, floor), (slope, width, middle + shift * (right - left) / 4)

        start: tuple[Array, ...] = jnp.asarray(0.5), probes[0], jnp.asarray(-jnp.inf)
        slopes, widths, tops = lax.scan(climb, start, steps)[1]
        beyond = _count_above(tops, tops[0] - _DEPTH).clip(max=_PROBES)
        # Past the highest frequency the climb is lost in rounding.
        last = jnp.minimum(beyond, _count_above(highest, jnp.abs(slopes) * steps) - 1)
        reach = jnp.minimum(steps[beyond], highest / jnp.abs(slopes[last]))
        return cls(slopes[last], widths[last], reach, tops[0] == 0)

    def panels_needed(self, payoff: Payoff, u: Array) -> tuple[Array, Array]:
        """Along the line at each u: rising frequencies v, and how many panels it takes to get to each.

        Panels grow with their distance from the two poles and from the ridge, and are short enough for
        the kernel's phase to be nearly straight on each.
        """
        u = u[:, None]
        middle = self.slope * u
        features = ((0.0, DAMPING), (u, DAMPING), (middle, self.width / 8))
        grids = []
        for centre, size in features:
            low, high = (jnp.arcsinh((middle + end - centre) / size) for end in (-self.width, self.width))
            grids.append(centre + size * jnp.sinh(low + (high - low) * _TABLE))
        v = _sorted(jnp.concatenate(grids, 1))
        between = (v[:, 1:] + v[:, :-1]) / 2
        crowding = sum(1 / (size**2 + (between - centre) ** 2) for centre, size in features)
        needed = jnp.sqrt(crowding + payoff.chirp(u, between) / 16) * jnp.diff(v)
        return v, jnp.pad(jnp.cumsum(needed, 1), ((0, 0), (1, 0)))

    def edges(self, payoff: Payoff, u: Array, shares: Float[Array, " edges"]) -> Float[Array, "lines edges"]:
        """The frequencies v that come after these shares of each line's panels."""
        v, needed = self.panels_needed(payoff, u)
        return jax.vmap(jnp.interp)(shares * needed[:, -1:], needed, v)


def _sorted(values: Array) -> Array:
    """Along the last axis, as integers in the same order: on the CPU, XLA sorts those five times as fast."""

    def reorder(bits: Array) -> Array:
        return jnp.where(bits < 0, bits ^ jnp.iinfo(bits.dtype).max, bits)

    keys = reorder(values.view(f"i{values.dtype.itemsize}"))
    return reorder(jnp.sort(keys, stable=False)).view(values.dtype)


def _count_above(values: Array | float, floor: Array) -> Array:
    """How many values there are before the first that is not above the floor."""
    return jnp.cumprod(values > floor).sum()
