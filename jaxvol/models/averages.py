"""A geometric average as a product of powers of the returns from each of its dates to the next."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array


def periods_of_average(t: Array, tilts: Array | None = None) -> tuple[Array, Array, Array, Array]:
    """Along a first axis: the share of the dates that each return counts in, its tilt, start and end."""
    ends = jnp.moveaxis(t, -1, 0)
    shares, starts = jnp.arange(len(ends), 0, -1) / len(ends), jnp.concatenate([0 * ends[:1], ends[:-1]])
    return shares, jnp.zeros(len(ends)) if tilts is None else tilts, starts, ends


def sum_over_periods(function: Callable[..., Array], z: Array, t: Array, tilts: Array | None = None) -> Array:
    """Of `function(power, start, end)`, for the returns that make up the power z of a geometric average."""
    periods = periods_of_average(t, tilts)
    return jax.lax.map(lambda period: function(period[0] * z + period[1], *period[2:]), periods).sum(0)
