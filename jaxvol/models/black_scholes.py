"""Black and Scholes's model."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxvol.models.base import LevyModel, transform
from jaxvol.models.several_assets import check_powers
from jaxvol.numerics.matrices import from_batch, symmetrised, to_batch
from jaxvol.parameters import Covariance, Reals, parameter
from jaxvol.units import VOL


class Correlation(Covariance):
    """Positive semidefinite matrices with ones on the diagonal."""

    def contains(self, value: Any) -> Any:
        slack = max(1e-12, 4 * float(jnp.finfo(value.dtype).eps))
        return super().contains(value) & (abs(value.diagonal() - 1) <= slack).all()

    def describe(self) -> str:
        return "positive semidefinite with ones on its diagonal"


class BlackScholes(LevyModel):
    """Constant volatility: dS/S = vol dW under the forward measure.

    Args:
        vol: a decimal, 0.2 for 20% a year, at least 0. For several assets, one entry an asset.
        correlation: of several assets' Brownian motions: positive semidefinite, with ones on its diagonal.
            Without it they are independent.

    >>> model = BlackScholes(vol=[0.2, 0.1], correlation=[[1, 0.5], [0.5, 1]])
    >>> model.expected_covariation(2.0).round(6).tolist()
    [[0.08, 0.02], [0.02, 0.02]]
    """

    vol: Reals = parameter(VOL.with_axes(0, 1))
    correlation: Any = parameter(Correlation(), default=None)

    def validate(self) -> None:
        super().validate()
        if self.correlation is not None and self.correlation.shape != 2 * self.vol.shape:
            raise ValueError(
                f"correlation must have one row an entry of vol, got the shapes {self.correlation.shape} "
                f"and {self.vol.shape}"
            )

    @property
    def asset_count(self) -> int | None:
        return self.vol.shape[-1] if self.vol.ndim else None

    @property
    def has_constant_vol(self) -> bool:
        return type(self).log_mgf is BlackScholes.log_mgf  # a subclass may have another law

    @transform
    def log_mgf(self, z: Array, t: Array) -> Array:
        if self.asset_count is None:
            return z * (z - 1) / 2 * self.vol**2 * t
        check_powers(z, self.asset_count)
        # In this order a spread of two assets that move as one loses no digits at high frequencies.
        exposure = z * self.vol
        pull = (self._correlation() * exposure[..., None, :]).sum(-1)
        return 0.5 * (exposure * (pull - self.vol)).sum(-1) * t

    @transform
    def moment_is_finite(self, z: Array, t: Array) -> Array:
        return abs((z.real.sum(-1) if self.asset_count else z.real) * t) < float("inf")

    def expected_covariation(self, t: ArrayLike) -> Array:
        """The quadratic variation of log S up to t, not annualised; for several assets, a matrix of them.

        Args:
            t: in years, at least 0.

        Returns:
            Total variances, shaped like `t`; for n assets, (*t.shape, n, n).
        """
        return from_batch(self._covariation(t)) if self.asset_count else self._covariation(t)

    @transform
    def quadratic_variation_log_mgf(self, w: Array, t: Array) -> Array:
        exponent = w * self.expected_covariation(t)  # the vol is known in advance
        return exponent.sum((-2, -1)) if self.asset_count else exponent

    @transform
    def _covariation(self, t: Array) -> Array:
        return t * (to_batch(self._covariance(), t.ndim) if self.asset_count else self.vol**2)

    def _covariance(self) -> Array:
        return jnp.outer(self.vol, self.vol) * self._correlation()

    def _correlation(self) -> Array:
        eye = jnp.eye(len(self.vol))
        return eye if self.correlation is None else jnp.where(eye, 1, symmetrised(self.correlation))
