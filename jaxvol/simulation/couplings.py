"""Draws that move in a derivative, to keep nearby paths together. No price changes, nor any mean slope.

Two paths whose variance passes close to zero part by a factor with no finite variance. A sample then mostly
misses what they add to a derivative, and its scatter does not show that.
"""

from itertools import combinations
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike

from jaxvol.numerics.normal import density
from jaxvol.numerics.sharing import shared

TAME_INFLOW = 0.4  # from this 2κθ/σ² on, that factor has a variance
_MOST_SHARE, _FADES_OVER = 0.5, 0.3


def likelihood_share(inflow: Array, noise: ArrayLike) -> Array:
    """For `steered`, where 2κθ/σ² is inflow/noise."""
    shortfall = _ratio(TAME_INFLOW * noise - inflow, _FADES_OVER * jnp.asarray(noise))
    return lax.stop_gradient(_MOST_SHARE * jnp.clip(shortfall, 0, 1))


@jax.custom_jvp
def steered(psi: Array, is_squared: Array, uniform: Array, normal: Array, share: Array) -> tuple[Array, ...]:
    """The draws of a quadratic-exponential step, and a weight of 1.

    In a derivative they undo a share of the change in ψ, and the weight makes up for that. A normal variable
    that `is_squared` shifts, as by Girsanov's theorem. Otherwise a variance that ends at zero still does.
    """
    return uniform, normal, jnp.ones_like(psi)


@steered.defjvp
def _steered_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Any, Any]:
    psi, is_squared, uniform, normal, share = lax.stop_gradient(primals)
    shift, survival = is_squared * _ratio(1, jnp.sqrt(psi) * jnp.maximum(psi, 1)), 2 / (1 + psi)
    survives = 1 - uniform < survival
    of_uniform = jnp.where(
        is_squared, shift * density(jnp.float32(normal)), survives * (1 - uniform) * survival / 2
    )
    of_weight = jnp.where(is_squared, -normal * shift, survival * jnp.where(survives, -0.5, 1 / (psi - 1)))
    speeds = shared((share * of_uniform, share * shift, share * of_weight))
    return steered(*primals), tuple(speed * tangents[0] for speed in speeds)


@jax.custom_jvp
def turned(columns: Array, pivot: Array, reach: Array, uniform: Array, normals: Array) -> tuple[Array, Array]:
    """The draws for a Cholesky factor with these first `columns` and last `pivot`. The last has a `uniform`.

    The factor of a nearly singular matrix swings round whenever its first entry is small. In a derivative the
    draws turn against it, which leaves their law as it is. The turn fades where the pivot is within a step's
    `reach` of zero, since its root has a huge slope there.
    """
    return uniform, normals


@turned.defjvp
def _turned_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Any, Any]:
    (columns, pivot, reach, _, normals), (changes, pivot_change, *_) = lax.stop_gradient(primals), tangents
    sizes = [*(columns**2).sum(1), pivot]
    speeds: list[Any] = [0.0] * len(normals)
    for i, j in combinations(range(len(normals)), 2):
        size = sizes[i] + sizes[j]
        if j == len(columns):
            twist = pivot * changes[i, j] - columns[i, j] * pivot_change / 2
            twist *= shared(_ratio(jnp.sqrt(pivot), (pivot + reach) * size))
        else:
            twist = (changes[i] * columns[j] - changes[j] * columns[i]).sum(0) * shared(_ratio(1, size))
        speeds[i] += twist * normals[j]
        speeds[j] -= twist * normals[i]
    return turned(*primals), shared(
        (speeds[-1] * shared(density(jnp.float32(normals[-1]))), jnp.stack(speeds))
    )


def _ratio(top: ArrayLike, bottom: Array) -> Array:
    return jnp.where(bottom > 0, top / jnp.where(bottom > 0, bottom, 1), 0)
