"""The gamma function of a complex argument."""

import math

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxvol.numerics.elementary import cis, log, polynomial, reciprocal

_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360]


def log_factorial(z: Array) -> Array:
    """log Γ(1 + z) + π|Im z|/2 for Re z ≥ 0, continuous in z and right to 1e-11.

    The second term takes out the exponential decay, which leaves a power of |z|.
    """
    x = z + 5
    inverse = reciprocal(x)
    stirling = (x - 0.5) * log(x) - x + inverse * polynomial(_STIRLING, inverse * inverse)
    # A product of two numbers in the right half-plane cannot cross the cut.
    steps = log((z + 1) * (z + 2)) + log((z + 3) * (z + 4))
    return stirling - steps + 0.5 * (math.log(2 * math.pi) + math.pi * jnp.abs(z.imag))


def bounded_sine(real: Array, imaginary: Array) -> Array:
    """sin πz over e^{π|Im z|}."""
    decay = jnp.exp(-2 * math.pi * jnp.abs(imaginary))
    turn = cis(math.pi * real)
    return lax.complex(0.5 * turn.imag * (1 + decay), 0.5 * turn.real * jnp.sign(imaginary) * (1 - decay))
