"""Sums over paths, from which a mean and its standard error follow. They add up over batches."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxvol.engines.monte_carlo.likelihood import displacement

_LEAST_CONTROL = 1e-9  # a control of less variance than this is mostly rounding
_SHORT_BY, _SHORT_BY_ERRORS = 0.005, 4  # more than a coarse grid, and more than chance, would explain
_ENOUGH = 100  # samples to tell that by


class Summary(NamedTuple):
    mean: Float[Array, " width"]
    error: Float[Array, " width"]  # the standard error, with the size of any correction for the time step
    deviation: Float[Array, " 1"]  # the control's standard deviation, or 1 if the paths cannot show it
    missed_tail: Bool[Array, " 1"]
    is_flat: Bool[Array, " width"]  # every path paid the same


class PathSums(NamedTuple):
    """Over independent samples of w (a weight), x (w · a control of mean 0) and y (w · each payoff)."""

    basis: Float[Array, "3 3"]  # the products of (1, w, x) with themselves
    cross: Float[Array, "width 3"]  # and with y
    squares: Float[Array, " width"]  # y²
    unpaired: Float[
        Array, "width 3"
    ]  # over single paths: x, and its products with the control and the payoff
    correction: Float[Array, " width"]  # the part of y that makes up for the time step

    @classmethod
    def of(
        cls, payoffs: Array, control: Array, weight: Array, correction: Array | None, antithetic: bool
    ) -> "PathSums":
        """The paths are the last axis. An antithetic pair is one sample."""
        w, x, y = weight, weight * control, weight * payoffs
        alone = jnp.broadcast_arrays(
            x.sum(), (x * control).sum(), jnp.matmul(payoffs, x, precision="highest")
        )
        if antithetic:
            w, x, y = (jnp.add(*jnp.split(values, 2, -1)) / 2 for values in (w, x, y))
        basis = jnp.stack([jnp.ones_like(w), w, x])
        products, cross = (jnp.matmul(values, basis.T, precision="highest") for values in (basis, y))
        corrected = (
            jnp.zeros(len(y)) if correction is None else (weight * correction).sum(-1) / (1 + antithetic)
        )
        return cls(products, cross, *lax.stop_gradient((jnp.sum(y**2, -1), jnp.stack(alone, -1), corrected)))

    @classmethod
    def zeros(cls, *shape: int) -> "PathSums":
        """`shape` ends with the width."""
        one, three = jnp.zeros(shape), jnp.zeros((*shape, 3))
        return cls(jnp.zeros((*shape[:-1], 3, 3)), three, one, three, one)

    def summarise(self, use_control: bool, far_slope: Array, by_likelihood: bool) -> Summary:
        """The weighted mean, less its regression on the control's.

        Where the control falls far short of its known mean, the paths have missed a tail. The regression says
        nothing about that, so `far_slope` takes its place: what the payoff gains on the control out there.
        Dividing by the sum of the weights centres the payoff in likelihood-ratio derivatives.

        Derivatives `by_likelihood` regress over single paths. They live on the difference within an
        antithetic pair, which the slope that suits the pair's sum would make noisier.
        """
        (count, w, x), (_, ww, wx), (_, _, xx) = self.basis
        y, wy, xy = self.cross.T
        control, mean = x / w, y / w
        control_spread = xx - 2 * control * wx + control**2 * ww
        covariation = xy - control * wy - mean * (wx - control * ww)
        spread = self.squares - 2 * mean * wy + mean**2 * ww

        useful = use_control & (control_spread > _LEAST_CONTROL * count)
        missed = (control < -_SHORT_BY) & (x**2 > _SHORT_BY_ERRORS**2 * control_spread) & (count >= _ENOUGH)
        slope = jnp.where(useful, covariation / jnp.where(useful, control_spread, 1), 0)
        slope = jnp.where(missed, far_slope, slope)

        eps = jnp.finfo(mean.dtype).eps
        residual = spread - slope * (2 * covariation - slope * control_spread)
        residual = jnp.maximum(residual, 8 * eps * self.squares)
        error = jnp.sqrt(residual * count / (count - 1 - useful)) / w + 16 * eps * jnp.abs(mean)
        error = jnp.hypot(error, self.correction / w)
        deviation = jnp.where(missed, 1, jnp.sqrt(jnp.maximum(control_spread, 0) / count))
        is_flat = spread <= 1000 * eps * self.squares
        doubts = error, deviation[None], missed[None], is_flat
        correction = slope * control
        if by_likelihood:
            total, squares, products = self.unpaired.T
            own = jnp.where(useful, (products - mean * total) / jnp.where(useful, squares, 1), 0)
            correction = lax.stop_gradient(correction) + displacement(lax.stop_gradient(own) * control)
        return Summary(mean - correction, *lax.stop_gradient(doubts))
