"""One step of a square-root process, by Andersen's quadratic-exponential scheme (2008)."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxvol.numerics.elementary import real_log
from jaxvol.numerics.sharing import shared

# Andersen switches laws at ψ = 1.5, and a derivative along the path would miss that jump. Here one draw fades
# into the other. They are so alike that this keeps the mean, and over 99% of the step's variance.
FADE_STARTS, _FADE_ENDS = 1.25, 1.75
# About the share 2κθ/σ² of the steps from zero leave it. Below this, too few do to carry a derivative
# well, and below the second it is wrong by many times its error.
FAINT_INFLOW, LOST_INFLOW = 1e-2, 1e-3
# Below this 2κθ/σ², a derivative along the path has no finite variance, and the likelihood takes a share.
_TAME_INFLOW, _MOST_SHARE, _FADE_IN = 0.4, 0.5, 0.3


def likelihood_share(inflow: Array, noise: Array | float) -> Array:
    """For `innovation`, where 2κθ/σ² is inflow/noise."""
    ratio = jnp.where(noise > 0, inflow / jnp.where(noise > 0, noise, 1), jnp.inf)
    return lax.stop_gradient(_MOST_SHARE * jnp.clip((_TAME_INFLOW - ratio) / _FADE_IN, 0, 1))


def innovation(
    mean: Array, spread: Array, sigma: Array, uniform: Array, normal: Array, by_likelihood: Array | None
) -> tuple[Array, Array]:
    """(v − mean)/σ for a draw v ≥ 0 of this mean and of variance σ²·spread. It is smooth through σ = 0.

    With ψ = variance/mean², v is a squared normal variable where ψ is small, and otherwise zero or an
    exponential one. `normal` must be the quantile of `uniform`. With it comes the path's weight, which is 1
    but has derivatives.
    """
    absorbed = mean <= jnp.finfo(mean.dtype).eps ** 2
    mean, spread = jnp.where(absorbed, 1, mean), jnp.where(absorbed, 1, spread)
    ratio = spread / mean
    psi = sigma**2 * ratio / mean
    weight = jnp.ones_like(psi)
    if by_likelihood is not None:
        uniform, normal, weight = _steered(psi, uniform, normal, jnp.where(absorbed, 0, by_likelihood))

    # What is costly is shared, or each direction of a derivative would compute it again.
    r = shared(jnp.sqrt(1 - jnp.minimum(psi, _FADE_ENDS) / 2))
    share = 1 / (1 + r)
    quadratic = (
        shared(jnp.sqrt(2 * spread * r * share)) * normal + sigma * ratio * share * (normal**2 - 1) / 2
    )

    stretch = (psi + 1) / 2
    multiple = stretch * jnp.maximum(-shared(real_log(stretch * (1 - uniform))), 0)
    exponential = mean * (multiple - 1) * (1 / jnp.where(sigma > 0, sigma, 1))

    fade = jnp.clip((psi - FADE_STARTS) * (1 / (_FADE_ENDS - FADE_STARTS)), 0, 1)
    return shared(jnp.where(absorbed, 0, quadratic + fade * (exponential - quadratic))), weight


@jax.custom_jvp
def _steered(psi: Array, uniform: Array, normal: Array, share: Array) -> tuple[Array, Array, Array]:
    """The same draws and a weight of 1. In a derivative the draws move, and the weight makes up for that.

    Two nearby paths that pass close to zero part by a factor with no finite variance, so a sample mostly
    misses what they add to a derivative. The draws move to keep their ψ together instead.
    """
    return uniform, normal, jnp.ones_like(psi)


@_steered.defjvp
def _steered_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Any, Any]:
    psi, uniform, normal, share = lax.stop_gradient(primals)
    is_squared, survival = psi < _FADE_ENDS, 2 / (1 + psi)
    # A squared normal variable is shifted, as by Girsanov. An exponential one stays zero if it is.
    shift = jnp.where(is_squared & (psi > 0), lax.rsqrt(jnp.maximum(psi, psi**3)), 0)
    density = jnp.exp(jnp.float32(-(normal**2) / 2)) / math.sqrt(2 * math.pi)
    survives = 1 - uniform < survival
    of_uniform = jnp.where(is_squared, shift * density, survives * (1 - uniform) * survival / 2)
    of_weight = jnp.where(is_squared, -normal * shift, survival * jnp.where(survives, -0.5, 1 / (psi - 1)))
    speeds = shared((share * of_uniform, share * shift, share * of_weight))
    return _steered(*primals), tuple(speed * tangents[0] for speed in speeds)


def non_negative(value: Array) -> Array:
    """Unlike `maximum`, this keeps the whole derivative at zero."""
    return jnp.where(value < 0, 0, value)
