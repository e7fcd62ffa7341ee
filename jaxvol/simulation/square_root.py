"""One step of a square-root process, by Andersen's quadratic-exponential scheme (2008)."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.numerics.elementary import real_log
from jaxvol.numerics.sharing import shared
from jaxvol.simulation.couplings import steered

# Andersen switches laws at ψ = 1.5, and a derivative along the path would miss that jump. Here one draw fades
# into the other. They are so alike that this keeps the mean, and over 99% of the step's variance.
FADE_STARTS, _FADE_ENDS = 1.25, 1.75
# About the share 2κθ/σ² of the steps from zero leave it. Below this, too few do to carry a derivative
# well, and below the second it is wrong by many times its error.
FAINT_INFLOW, LOST_INFLOW = 1e-2, 1e-3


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
        share = jnp.where(absorbed, 0, by_likelihood)
        uniform, normal, weight = steered(psi, psi < _FADE_ENDS, uniform, normal, share)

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


def non_negative(value: Array) -> Array:
    """Unlike `maximum`, this keeps the whole derivative at zero."""
    return jnp.where(value < 0, 0, value)
