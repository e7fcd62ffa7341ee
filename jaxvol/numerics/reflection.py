"""The highest value M of a Brownian motion X from 0, whose end has a given mean and deviation above 0."""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxvol.numerics.normal import cdf, mills_ratio

_NEAR = 0.1  # two tails that lie closer than this would lose digits in their difference
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


def chance_below(end: Array, level: Array, mean: Array, std: Array) -> Array:
    """P(X ≤ end and M < level), for end ≤ level and level ≥ 0: the reflection principle."""
    return cdf((end - mean) / std) - _tail(2 * mean * level / std**2, (2 * level + mean - end) / std)


def excess_of_maximum(power: Array, level: Array, mean: Array, std: Array) -> Array:
    """∫ e^{power·y} (P(M > y) − P(X > y)) dy, from a level of at least 0 upwards.

    With u = (level + mean)/std and t = std·(power + 2·mean/std²) it is std·(f(t) − f(0))/t, where
    f(τ) = exp(t·level/std − uτ + τ²/2)·Φ(τ − u). Near t = 0 that is taken as the mean of f′.
    """
    u, t = (level + mean) / std, power * std + 2 * mean / std
    is_near = abs(t) < _NEAR
    far, near = jnp.where(is_near, 1, t), jnp.where(is_near, t, 0)
    growth = power * (mean + power * std**2 / 2)  # the exponent of f(t), with what cancels taken out
    difference = (_tail(growth, u - t) - _tail(t * level / std, u)) / far

    exponent, at, tau = (near * level / std)[..., None], u[..., None], near[..., None] * (_NODES + 1) / 2
    slopes = (tau - at) * _tail(exponent - at * tau + tau**2 / 2, at - tau)
    slopes += jnp.exp(exponent - at**2 / 2) / math.sqrt(2 * math.pi)
    return std * jnp.where(is_near, (slopes * _WEIGHTS / 2).sum(-1), difference)


def _tail(exponent: Array, x: Array) -> Array:
    """e^exponent·Φ(−x), where the first factor alone may overflow if x is above 0."""
    above = x > 0
    ratio = mills_ratio(jnp.where(above, x, 0)) / math.sqrt(2 * math.pi)
    return jnp.exp(exponent - jnp.where(above, x * x / 2, 0)) * jnp.where(above, ratio, cdf(-x))
