"""Sobol's points, under Owen's nested scrambling."""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray, UInt32

from jaxvol.numerics.sharing import shared
from jaxvol.numerics.threefry import threefry

BITS = 14  # of a point's index. Later points come from new scrambles
_EVEN_FACTORS = 0x6C50B47C, 0xB82F1E52  # two of Laine and Karras's (2011)


def scrambled_sobol(
    key: PRNGKeyArray, first: Array, count: int, dimensions: int, scrambles: int
) -> UInt32[Array, "dimensions count scrambles"]:
    """The binary digits of so many points from the index `first` on, under independent scrambles.

    Each point is uniform on the cube, so a mean over any number of them is unbiased.
    """
    index = jnp.uint32(first) + jnp.arange(count, dtype=jnp.uint32)
    is_set = (index >> jnp.arange(BITS, dtype=jnp.uint32)[:, None]) & 1
    digits = jnp.bitwise_xor.reduce(_directions(dimensions)[..., None] * is_set[:, None])

    # With the digits reversed, sums and products change each by the coarser ones alone (Burley, 2020).
    counters = jnp.arange(4 * dimensions * scrambles, dtype=jnp.uint32)
    seeds = shared(threefry(jax.random.key_data(key), jnp.uint32(1), counters)[1]).reshape(
        4, -1, 1, scrambles
    )
    digits = digits[..., None]
    for shift, factor, even in zip(seeds[:2], seeds[2:], _EVEN_FACTORS, strict=True):
        digits = (digits + shift) * (factor | 1)
        digits ^= digits * np.uint32(even)
    return _reversed(digits)


@cache
def _directions(dimensions: int) -> np.ndarray:
    """Joe and Kuo's direction numbers, reversed. In Gray's order, point 2ᵏ − 1 is the k-th of them."""
    from scipy.stats import qmc  # type: ignore[import-untyped]  # here, as it takes a second to import

    points = qmc.Sobol(dimensions, scramble=False, bits=32).random_base2(BITS)
    return _reversed((points[2 ** np.arange(1, BITS + 1) - 1] * 2.0**32).astype(np.uint32))


def _reversed(words: Any) -> Any:
    for shift, mask in (1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF), (16, 0x0000FFFF):
        words = ((words >> shift) & np.uint32(mask)) | ((words & np.uint32(mask)) << shift)
    return words
