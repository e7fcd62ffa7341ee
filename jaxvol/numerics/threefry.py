"""Threefry-2×32, the counter-based generator of Salmon, Moraes, Dror and Shaw (2011), which JAX uses too."""

import numpy as np
from jaxtyping import Array, UInt32

_ROTATIONS = 13, 15, 26, 6, 17, 29, 16, 24
_PARITY = np.uint32(0x1BD11BDA)


def threefry(key: UInt32[Array, "2"], first: Array, second: Array) -> tuple[Array, Array]:
    """Written out, it is one pass over the counters. JAX's own loop is several times slower on a CPU."""
    keys = key[0], key[1], key[0] ^ key[1] ^ _PARITY
    first, second = first + keys[0], second + keys[1]
    for done in range(1, 21):
        turn = _ROTATIONS[(done - 1) % 8]
        first += second
        second = ((second << turn) | (second >> (32 - turn))) ^ first
        if done % 4 == 0:
            first, second = (
                first + keys[done // 4 % 3],
                second + (keys[(done // 4 + 1) % 3] + np.uint32(done // 4)),
            )
    return first, second
