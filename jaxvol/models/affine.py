"""The kinds of model whose forward transforms follow from their others."""

from abc import abstractmethod

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxvol.models.averages import periods_of_average, sum_over_periods
from jaxvol.models.model import Model
from jaxvol.models.transform import available_if, placeholder, transform


class LevyModel(Model):
    """A model whose log returns over separate periods are independent, and alike for equal periods."""

    @transform
    def forward_log_mgf(self, z: Array, reset: Array, maturity: Array, in_shares: ArrayLike = False) -> Array:
        return self.log_mgf(z, maturity - reset)

    @transform
    def forward_moment_is_finite(
        self, z: Array, reset: Array, maturity: Array, in_shares: ArrayLike = False
    ) -> Array:
        return self.moment_is_finite(z, maturity - reset)

    def forward_log_envelope(
        self, z: Array, reset: Array, maturity: Array, in_shares: ArrayLike = False
    ) -> Array:
        return self.log_envelope(z, maturity - reset)

    @transform
    def average_log_mgf(self, z: Array, t: Array, tilts: Array | None = None) -> Array:
        return sum_over_periods(self.forward_log_mgf, z, t, tilts)


class AffineModel(Model):
    """A model whose transforms are exponentials of affine functions of a variance state V.

    V is a number or a symmetric matrix. An argument `w` has its shape in the last axes, and w·V is the
    product, or tr(wV). Define `log_mgf` and `joint_log_mgf`; with `affine_terms` too, the model has forward
    starts, cliquets, discrete variance swaps and geometric Asians.

    >>> from jaxvol.parameters import NON_NEGATIVE, parameter
    >>> class ConstantVariance(AffineModel):
    ...     v0: float = parameter(NON_NEGATIVE)
    ...     def log_mgf(self, z, t):
    ...         return self.joint_log_mgf(z, 0.0, t)
    ...     def joint_log_mgf(self, z, w, t):
    ...         return (z * (z - 1) / 2 * t + w) * self.v0
    >>> float(ConstantVariance(v0=0.25).joint_log_mgf(2.0, 1.0, 1.0))
    0.5
    """

    @property
    def state_shape(self) -> tuple[int, ...]:
        """The shape of V. A model whose state is a matrix calls today's value `sigma0`."""
        return jnp.shape(getattr(self, "sigma0", 0.0))

    @abstractmethod
    def joint_log_mgf(self, z: ArrayLike, w: ArrayLike, t: ArrayLike) -> Array:
        """log E[(S_t/F_t)^z exp(w·V_t)].

        Args:
            z, t: as in `log_mgf`.
            w: complex weights, whose last axes are `state_shape`.

        Returns:
            Complex numbers, broadcast over the arguments.
        """

    @placeholder
    def affine_terms(self, z: ArrayLike, w: ArrayLike, t: ArrayLike) -> tuple[Array, Array]:
        """The constant and the loading in joint_log_mgf = constant + loading·V₀.

        Args:
            z, w, t: as in `joint_log_mgf`.

        Returns:
            Both. The loading has `state_shape` as further last axes.
        """
        raise ValueError(f"{self.name} has no forward transform: define its affine_terms")

    @transform
    def joint_moment_is_finite(self, z: Array, w: Array, t: Array) -> Array:
        """Whether the joint transform is known to be finite at the real parts of `z` and `w`.

        Args:
            z, w, t: as in `joint_log_mgf`.

        Returns:
            Flags, broadcast over the arguments.
        """
        axes = tuple(range(-len(self.state_shape), 0))
        return self.moment_is_finite(z, t) & jnp.all(w.real == 0, axes)

    @transform
    def variance_log_mgf(self, w: Array, t: Array) -> Array:
        """log E[exp(w·V_t)]. At w = iD this is the log of the characteristic function of the state.

        Args:
            w, t: as in `joint_log_mgf`.

        Returns:
            Complex numbers, broadcast over both.
        """
        return self.joint_log_mgf(jnp.zeros(self.asset_count or ()), w, t)

    @available_if(lambda model, _: model.has("affine_terms"))
    @transform
    def forward_log_mgf(self, z: Array, reset: Array, maturity: Array, in_shares: ArrayLike = False) -> Array:
        """Given V at the reset the transform is exp(constant + loading·V), and the joint one averages it."""
        constant, loading = self._terms_after(z, reset, maturity)
        return constant + self.joint_log_mgf(self._power_at_reset(in_shares), loading, reset)

    @transform
    def forward_moment_is_finite(
        self, z: Array, reset: Array, maturity: Array, in_shares: ArrayLike = False
    ) -> Array:
        _, loading = self._terms_after(z.real + 0j, reset, maturity)
        before = self.joint_moment_is_finite(self._power_at_reset(in_shares), loading.real, reset)
        always = Model.moment_is_finite(self, z, maturity)
        return always | (before & self._is_finite_after(z, reset, maturity))

    def forward_log_envelope(
        self, z: Array, reset: Array, maturity: Array, in_shares: ArrayLike = False
    ) -> Array:
        size = self.forward_log_mgf(z, reset, maturity, in_shares).real
        if not self.has("log_envelope"):
            return size
        # Jumps after the reset are what fade and come back. A model whose state drives them overrides this.
        return size + self.log_envelope(z, maturity - reset) - self.log_mgf(z, maturity - reset).real

    @available_if(lambda model, _: model.has("affine_terms"))
    @transform
    def average_log_mgf(self, z: Array, t: Array, tilts: Array | None = None) -> Array:
        """From the last return back: the loading of those after a date is the `w` of the one before it."""
        periods = periods_of_average(t, tilts)

        @jax.checkpoint
        def step_back(
            later: tuple[Array, Array], period: tuple[Array, ...]
        ) -> tuple[tuple[Array, Array], None]:
            share, tilt, start, end = period
            constant, loading = self._terms_between(share * z + tilt, later[1], start, end)
            return (later[0] + constant, loading), None

        shape = jnp.broadcast_shapes(z.shape[:-1] if self.asset_count else z.shape, t.shape[:-1])
        nothing = jnp.zeros(shape, z.dtype), jnp.zeros(shape + self.state_shape, z.dtype)
        (constant, loading), _ = jax.lax.scan(
            step_back, nothing, tuple(each[1:] for each in periods), reverse=True
        )
        return constant + self.joint_log_mgf(z + periods[1][0], loading, t[..., 0])

    @property
    def _has_state(self) -> bool:
        return True

    def _terms_after(self, z: Array, reset: Array, maturity: Array) -> tuple[Array, Array]:
        """The affine terms of the return after the reset. Only their time apart matters in most models."""
        return self.affine_terms(z, jnp.zeros(self.state_shape, z.dtype), maturity - reset)

    def _terms_between(self, z: Array, w: Array, start: Array, end: Array) -> tuple[Array, Array]:
        return self.affine_terms(z, w, end - start)

    def _is_finite_after(self, z: Array, reset: Array, maturity: Array) -> Array:
        return self.moment_is_finite(z, maturity - reset)

    def _power_at_reset(self, in_shares: ArrayLike) -> ArrayLike:
        if self.asset_count and not jnp.ndim(in_shares):
            return in_shares * jnp.eye(self.asset_count)[0]
        return in_shares
