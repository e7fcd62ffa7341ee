"""Heston's model with parameters that change at given times."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike

from jaxvol.models.base import AffineModel, transform
from jaxvol.models.heston import expected_integral
from jaxvol.numerics import scalar_riccati
from jaxvol.numerics.elementary import scale
from jaxvol.ordering import check_increasing
from jaxvol.parameters import CORRELATION, NON_NEGATIVE, POSITIVE, Scalar, Vector, parameter


class _Period(NamedTuple):
    kappa: Array
    theta: Array
    sigma: Array
    rho: Array
    duration: Array  # of the part that counts


class PiecewiseHeston(AffineModel):
    """`Heston` with `kappa`, `theta`, `sigma` and `rho` constant between increasing `breaks`, in years.

    The first value holds up to the first break, and the last one for ever. The transform solves Heston's
    Riccati equation period by period, from the last one back, each starting where the one before it ended.

    Args:
        v0: today's variance, 0.04 for a vol of 20%; at least 0.
        breaks: a list of times in years, above 0 and increasing. A fit does not move them.
        kappa, theta, sigma, rho: in the units and domains of `Heston`. Each has one more value than there are
            breaks, or is a single number.

    >>> model = PiecewiseHeston(v0=0.04, breaks=[1.0], kappa=2.0, theta=[0.04, 0.09], sigma=0.5, rho=-0.7)
    >>> print(model.expected_covariation([1.0, 2.0]).round(4))
    [0.04   0.1084]
    """

    v0: Scalar = parameter(NON_NEGATIVE)
    breaks: Vector = parameter(POSITIVE.with_axes(), held=True)
    kappa: Vector = parameter(NON_NEGATIVE.with_axes(0, 1))
    theta: Vector = parameter(NON_NEGATIVE.with_axes(0, 1))
    sigma: Vector = parameter(NON_NEGATIVE.with_axes(0, 1))
    rho: Vector = parameter(CORRELATION.with_axes(0, 1))

    def validate(self) -> None:
        super().validate()
        if self.breaks.ndim != 1:
            raise ValueError(f"breaks must be a list of times, got shape {self.breaks.shape}")
        check_increasing("breaks", self.breaks)
        for name in ("kappa", "theta", "sigma", "rho"):
            if (shape := getattr(self, name).shape) not in ((), (len(self.breaks) + 1,)):
                raise ValueError(
                    f"{name} must have one more value than breaks, got {shape[0]} for {len(self.breaks)}"
                )

    def is_valid(self) -> Array:
        return super().is_valid() & jnp.all(jnp.diff(self.breaks) > 0)

    @transform
    def log_mgf(self, z: Array, t: Array) -> Array:
        return self.joint_log_mgf(z, 0.0, t)

    @transform
    def joint_log_mgf(self, z: Array, w: Array, t: Array) -> Array:
        constant, loading = self.affine_terms(z, w, t)
        return constant + scale(self.v0, loading)

    @transform
    def affine_terms(self, z: Array, w: Array, t: Array) -> tuple[Array, Array]:
        return self._chain(z, 0.5 * z * (z - 1), w, 0.0, t)[:2]

    @transform
    def quadratic_variation_log_mgf(self, w: Array, t: Array) -> Array:
        """log E[exp(w · the quadratic variation of log S up to t)]."""
        constant, loading, _ = self._chain(jnp.zeros_like(w), w, 0j, 0.0, t)
        return constant + scale(self.v0, loading)

    @transform
    def expected_covariation(self, t: Array) -> Array:
        """The expected quadratic variation of log S up to t, E[∫v].

        Args:
            t: in years, at least 0.

        Returns:
            Total variances, shaped like `t`.
        """

        def advance(variance: Array, period: _Period) -> tuple[Array, Array]:
            integral = expected_integral(variance, period.kappa, period.theta, period.duration)
            return period.theta + (variance - period.theta) * jnp.exp(
                -period.kappa * period.duration
            ), integral

        return lax.scan(advance, jnp.full_like(t, self.v0), self._periods(0.0, t))[1].sum(0)

    @transform
    def moment_is_finite(self, z: Array, t: Array) -> Array:
        return self._is_finite(z, 0.0, 0.0, t)

    @transform
    def joint_moment_is_finite(self, z: Array, w: Array, t: Array) -> Array:
        return self._is_finite(z, w.real, 0.0, t)

    def _terms_after(self, z: Array, reset: Array, maturity: Array) -> tuple[Array, Array]:
        return self._chain(z, 0.5 * z * (z - 1), 0j, reset, maturity)[:2]

    def _terms_between(self, z: Array, w: Array, start: Array, end: Array) -> tuple[Array, Array]:
        return self._chain(z, 0.5 * z * (z - 1), w, start, end)[:2]

    def _is_finite_after(self, z: Array, reset: Array, maturity: Array) -> Array:
        return self._is_finite(z, 0.0, reset, maturity)

    def _is_finite(self, z: Array, w: ArrayLike, start: ArrayLike, end: Array) -> Array:
        z = z.real + 0j
        return self._chain(z, 0.5 * z * (z - 1), w + 0j, start, end)[2]

    def _chain(
        self, z: Array, source: Array, w: ArrayLike, start: ArrayLike, end: Array
    ) -> tuple[Array, Array, Array]:
        """The constant and the loading between two times and, for real arguments, whether they are finite."""

        def step_back(terms: tuple[Array, Array, Array], period: _Period) -> tuple[tuple[Array, ...], None]:
            constant, loading, finite = terms
            b, square = period.kappa - scale(period.rho * period.sigma, z), period.sigma**2
            lifetime = scalar_riccati.explosion_time(
                *lax.stop_gradient((b.real, source.real, square, loading.real))
            )
            flow = scalar_riccati.solve(b, source, square, period.duration)
            loading, integral = scalar_riccati.from_start(flow, loading, square)
            constant += scale(period.kappa * period.theta, integral)
            return (constant, loading, finite & (period.duration < lifetime)), None

        shape = jnp.broadcast_shapes(*map(jnp.shape, (z, w, start, end)))
        last = jnp.zeros(shape, z.dtype), jnp.full(shape, w, z.dtype), jnp.ones(shape, bool)
        return lax.scan(step_back, last, self._periods(start, end), reverse=True)[0]  # type: ignore[arg-type]

    def _periods(self, start: ArrayLike, end: Array) -> _Period:
        """The parameters of each period, and how much of it lies between two times."""
        edges = jnp.pad(self.breaks, 1, constant_values=(0, jnp.inf))

        def duration(opens: Array, closes: Array) -> Array:
            # A break belongs to the period that it ends, so derivatives to a time are those from before it.
            first, last = (
                jnp.where((t > opens) | (opens == 0), jnp.where(t > closes, closes, t), opens)
                for t in (start, end)
            )
            return last - first

        values = (self.kappa, self.theta, self.sigma, self.rho)
        kappa, theta, sigma, rho = (jnp.broadcast_to(value, len(edges) - 1) for value in values)
        return _Period(kappa, theta, sigma, rho, jax.vmap(duration)(edges[:-1], edges[1:]))
