"""Sums over paths, from which a mean and its error follow. They add up over batches."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxvol.engines.monte_carlo.likelihood import displacement

GROUPS = 32  # of paths, independent of each other: one for each scramble of Sobol's points

_LEAST_CONTROL = 1e-9  # a control of less variance than this is mostly rounding
_SHORT_BY, _SHORT_BY_ERRORS = 0.005, 4  # more than a coarse grid, and more than chance, would explain
_ENOUGH = 100  # samples to tell that by
_MOST_PROXY = 2  # a steeper regression rests on a few paths


class Summary(NamedTuple):
    samples: Float[Array, "GROUPS width"]  # each group's estimate. Their mean is that of all the paths
    gaps: Float[Array, "GROUPS width"]  # how far that falls on rough paths
    error: Float[Array, " width"]  # the standard error, if all the paths are independent
    deviation: Float[Array, " 1"]  # the control's standard deviation, or 1 if the paths cannot show it
    missed_tail: Bool[Array, " 1"]
    is_flat: Bool[Array, " width"]  # every path paid the same


class PathSums(NamedTuple):
    """Over samples of w (a weight), x (w · a control of mean 0) and y (w · each payoff).

    The payoffs are of two kinds if the contracts have a proxy: their own, and then the proxy's.
    """

    basis: Float[Array, "3 3"]  # the products of (1, w, x) with themselves
    cross: Float[Array, "kinds width 3"]  # and with y
    products: Float[Array, "kinds kinds width"]  # of y
    unpaired: Float[Array, "width 3"]  # over single paths: x, and its products with the control and payoff
    by_group: Float[Array, "2+kinds*width GROUPS"]  # w, x and then y

    @classmethod
    def of(cls, payoffs: Array, control: Array, weight: Array, antithetic: bool) -> "PathSums":
        """The paths are the last axis. An antithetic pair is one sample."""
        w, x, y = weight, weight * control, weight * payoffs
        alone = jnp.broadcast_arrays(
            x.sum(), (x * control).sum(), jnp.matmul(payoffs[0], x, precision="highest")
        )
        if antithetic:
            w, x, y = (jnp.add(*jnp.split(values, 2, -1)) / 2 for values in (w, x, y))
        basis = jnp.stack([jnp.ones_like(w), w, x])
        own, cross = (jnp.matmul(values, basis.T, precision="highest") for values in (basis, y))
        held = lax.stop_gradient((jnp.sum(y[:, None] * y, -1), jnp.stack(alone, -1)))
        return cls(own, cross, *held, jnp.concatenate([_by_group(basis[1:]), *_by_group(y)]))

    @classmethod
    def zeros(cls, kinds: int, width: int, axes: tuple[int, ...] = ()) -> "PathSums":
        each = (kinds, width, 3), (kinds, kinds, width), (width, 3), (2 + kinds * width, GROUPS)
        return cls(*(jnp.zeros(axes + shape) for shape in ((3, 3), *each)))

    def less_proxy(self, amount: Array, known: Array) -> "PathSums":
        """For the payoffs less an amount of what the proxy pays above its known mean."""
        (own, proxy), ww, mix = self.cross, self.basis[1, 1], amount * known
        (yy, yp), (_, pp) = self.products
        squares = (
            yy
            - amount * (2 * yp - amount * pp)
            + mix * (2 * (own - amount[:, None] * proxy)[:, 1] + mix * ww)
        )
        basis, paid, by_proxy = jnp.split(self.by_group, [2, 2 + len(known)])
        groups = jnp.concatenate([basis, paid - amount[:, None] * by_proxy + mix[:, None] * basis[0]])
        cross = own - amount[:, None] * proxy + mix[:, None] * self.basis[1]
        return self._replace(cross=cross[None], products=squares[None, None], by_group=groups)

    def slope_on_proxy(self) -> Array:
        """In the regression on both controls."""
        spread, covariation = self._with_control()
        both = self._centred() - covariation[:, None] * covariation / jnp.where(spread > 0, spread, jnp.inf)
        is_useful = both[1, 1] > _LEAST_CONTROL * self.products[1, 1]
        slope = both[0, 1] / jnp.where(is_useful, both[1, 1], jnp.inf)
        return jnp.clip(slope, -_MOST_PROXY, _MOST_PROXY)

    def _with_control(self) -> tuple[Array, Array]:
        """Sums of centred products: the control's with itself, and with each payoff."""
        (_, w, x), (_, ww, wx), (_, _, xx) = self.basis
        (y, wy, xy), control = jnp.moveaxis(self.cross, -1, 0), x / w
        return xx - 2 * control * wx + control**2 * ww, xy - control * wy - y / w * (wx - control * ww)

    def _centred(self) -> Array:
        mean, wy = self.cross[..., 0] / self.basis[0, 1], self.cross[..., 1]
        return self.products - mean[:, None] * wy - mean * (wy - mean * self.basis[1, 1])[:, None]

    def _group_means(self) -> tuple[Array, Array]:
        """Of the control and the payoffs, to first order in the weights, so they average to the whole."""
        w, sums = self.by_group[0], self.by_group[1 : 2 + self.cross.shape[1]]
        w, sums = w / w.mean(), sums / w.mean()
        each = (sums - sums.mean(1, keepdims=True) * (w - 1)).T
        return each[:, :1], each[:, 1:]


class Levels(NamedTuple):
    """The sums over all the paths. Some of these are taken again roughly, to show what is biased."""

    unchecked: PathSums
    checked: PathSums
    rough: PathSums

    @property
    def total(self) -> PathSums:
        return jax.tree.map(jnp.add, self.unchecked, self.checked)

    def summarise(self, use_control: bool, far_slope: Array, by_likelihood: bool, has_rough: bool) -> Summary:
        """The weighted mean, less its regression on the control's.

        Where the control falls far short of its known mean, the paths have missed a tail. The regression says
        nothing about that, so `far_slope` takes its place: what the payoff gains on the control out there.
        Dividing by the sum of the weights centres the payoff in likelihood-ratio derivatives.

        Derivatives `by_likelihood` regress over single paths. They live on the difference within an
        antithetic pair, which the slope that suits the pair's sum would make noisier.
        """
        sums = self.total
        (count, w, x), mean, squares = (
            sums.basis[0],
            sums.cross[0, :, 0] / sums.basis[0, 1],
            sums.products[0, 0],
        )
        (control_spread, covariation), spread = sums._with_control(), sums._centred()[0, 0]

        useful = use_control & (control_spread > _LEAST_CONTROL * count)
        missed = (x / w < -_SHORT_BY) & (x**2 > _SHORT_BY_ERRORS**2 * control_spread) & (count >= _ENOUGH)
        slope = jnp.where(useful, covariation[0] / jnp.where(useful, control_spread, 1), 0)
        slope = jnp.where(missed, far_slope, slope)

        def estimates(part: PathSums) -> Array:
            control, payoffs = part._group_means()
            if not by_likelihood:
                return payoffs - slope * control
            total, own_squares, products = lax.stop_gradient(sums.unpaired.T)
            own = jnp.where(useful, (products - mean * total) / jnp.where(useful, own_squares, 1), 0)
            return (
                payoffs - lax.stop_gradient(slope * control) - displacement(lax.stop_gradient(own) * control)
            )

        eps = jnp.finfo(mean.dtype).eps
        residual = jnp.maximum(
            spread - slope * (2 * covariation[0] - slope * control_spread), 8 * eps * squares
        )
        error = jnp.sqrt(residual * count / (count - 1 - useful)) / w
        deviation = jnp.where(missed, 1, jnp.sqrt(jnp.maximum(control_spread, 0) / count))
        doubts = error, deviation[None], missed[None], spread <= 1000 * eps * squares
        if not has_rough:
            return Summary(samples := estimates(sums), jnp.zeros(samples.shape), *lax.stop_gradient(doubts))
        parts = jax.tree.map(lambda *fields: jnp.stack(fields), sums, self.checked, self.rough)
        samples, checked, rough = jax.vmap(estimates)(parts)
        gaps = checked - rough
        return Summary(samples, gaps, *lax.stop_gradient(doubts))


def _by_group(values: Array) -> Array:
    return values.reshape(*values.shape[:-1], -1, GROUPS).sum(-2)
