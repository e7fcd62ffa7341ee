"""Derivatives that need no smoothness of the payoff, from the density of the prices at its dates.

Given what a scheme has drawn, the log returns from one date to the next are independent and normal. So the
prices can be held where they fell while the inputs move, if each path is weighted by the ratio of its new
density to its old one. That ratio is 1, and its derivatives of every order are unbiased.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxvol.numerics.roots import eliminate
from jaxvol.simulation.guards import nan_slope

PerDate = Float[Array, "dates assets paths"]


@jax.custom_jvp
def displacement(values: Array) -> Array:
    """Zeros with all the derivatives of these values. A plain price then never computes them."""
    return jnp.where(False, values, 0)  # unlike `zeros_like`, this is batched whenever the derivatives are


displacement.defjvps(lambda tangent, *_: tangent)


class Likelihood(NamedTuple):
    weight: Float[Array, " paths"]
    # Zeros: how far the log prices are from where the old inputs would put the normals that they now imply.
    offset: PerDate
    is_singular: Bool[Array, ""]  # some return has no density
    guard: Array  # against any move of the law, in that case

    @classmethod
    def of(cls, centres: PerDate, covariances: Array, normals: PerDate, dates: Array) -> "Likelihood":
        """From the mean of log S at each date, and the covariance of each return.

        A price that is fixed today has no density. It is not held, and the next return starts from the spot.
        Nor has the return up to a date that repeats, and nothing moves it.
        """
        is_future, lasts = ((times > 0)[:, None, None] for times in (dates, jnp.diff(dates, prepend=0)))
        shifts = jnp.diff(displacement(centres) * is_future, axis=0, prepend=0)
        log_density, offsets, lost = jax.vmap(_one_return)(shifts, covariances, normals)
        is_singular = jnp.any(lost & lasts)
        guard = nan_slope((shifts, covariances), is_singular)
        return cls(jnp.exp(displacement(log_density.sum(0))), jnp.cumsum(offsets, 0), is_singular, guard)

    def trapezoid(self, along_path: PerDate, is_future: Array) -> PerDate:
        """The move of the log prices that gives two orders of derivative, times a continuous payoff's slope.

        The change in the mean is the payoff's slope times the move `along_path`, averaged over both ends:
        under the old inputs, and by the weight under the new ones. The curvature cancels between the two, so
        a kink does no harm. The first derivative is that along the path.
        """
        averaged = (along_path + self.weight * self.offset) / 2
        return jnp.where(is_future[:, None, None] & ~self.is_singular, averaged, along_path)


def _one_return(shift: Array, covariance: Array, normals: Array) -> tuple[Array, Array, Array]:
    """Solves for the normals that would give the same return after its mean has shifted."""
    columns, _ = eliminate(covariance, len(covariance))
    held = lax.stop_gradient(columns)
    rest = sum(column * z for column, z in zip(held, normals, strict=True)) - shift
    log_density, offset, lost = jnp.zeros(()), jnp.zeros(()), []
    for k, column in enumerate(columns):
        lost.append(column[k] <= 0)
        pivot = jnp.where(lost[k], 1, column[k])
        implied = jnp.where(lost[k], 0, rest[k] / pivot)
        rest -= column * implied
        log_density -= implied**2 / 2 + jnp.log(pivot)
        offset -= held[k] * displacement(implied)
    return log_density, offset, jnp.stack(lost)
