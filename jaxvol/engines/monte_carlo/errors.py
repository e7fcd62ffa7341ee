"""The error of a price or a Greek, from the estimates of independent groups of paths, in the first axis."""

import jax.numpy as jnp
from jaxtyping import Array

_BY_CHANCE = 2  # standard errors


def standard_error(samples: Array) -> Array:
    return samples.std(0, ddof=1) / len(samples) ** 0.5


def bias(gaps: Array) -> Array:
    """The part of the gap to the rough paths that chance does not explain.

    A bias in proportion to the step equals that gap, and one of second order is a third of it.
    """
    return jnp.sqrt(jnp.maximum(gaps.mean(0) ** 2 - (_BY_CHANCE * standard_error(gaps)) ** 2, 0))
