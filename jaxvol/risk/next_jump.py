"""What a jump in the next instant does to a value that is hedged by its deltas."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.models.base import Model, transform
from jaxvol.models.gamma_ou import GammaOU
from jaxvol.models.jump_laws import NormalLaw
from jaxvol.models.merton import MertonJumps
from jaxvol.models.ou_wishart import OUWishart
from jaxvol.numerics.elementary import exp, scale
from jaxvol.numerics.matrices import resolvent, symmetrised, to_batch


class NextJump(Model):
    """A term to add to `host`, for its derivative to `step` at zero.

    A payoff on the final prices is a mixture of their powers z, each worth exp(z·log S + w·state + ...). A
    jump J of the log prices and Y of the state multiplies that by e^{z·J + w·Y}, and a delta hedge takes off
    z·x, where xᵢ = e^{Jᵢ} − 1. So the covariation of the rest with xᵢ is the same mixture, times

        rate · E[(e^{z·J + w·Y} − 1 − z·x) xᵢ].

    Realised variance gains J², and has no delta. Its transforms are here for a state that does not jump.
    """

    host: Any
    step: Array

    @classmethod
    def of(cls, host: Model) -> "NextJump | None":
        has_jumps = isinstance(host, MertonJumps | GammaOU | OUWishart) or getattr(host, "jumps", None)
        return cls(host, jnp.zeros(host.asset_count or 1)) if has_jumps else None

    @property
    def asset_count(self) -> int | None:
        return self.host.asset_count

    @property
    def moves_state(self) -> bool:
        return isinstance(self.host, GammaOU | OUWishart)

    def covariance(self) -> Array:
        """rate · E[xxᵀ]. NaN if that is infinite."""
        units, still = jnp.eye(len(self.step)) + 0j, jnp.zeros((), complex)
        one, two, none = (self._mgf(z, still).real for z in (units, units + units[:, None], 0 * units[0]))
        return (two - one) - (one[:, None] - none)

    @transform
    def log_mgf(self, z: Array, t: Array) -> Array:
        return scale(jnp.where(t > 0, 1.0, 0.0), scale(self.step, self._covariations(z, t)).sum(-1))

    @transform
    def moment_is_finite(self, z: Array, t: Array) -> Array:
        finite = jnp.isfinite(self._covariations(z.real + 0j, t)).all(-1)
        return finite | Model.moment_is_finite(self, z, t)

    @transform
    def expected_covariation(self, t: Array) -> Array:
        return self._of_squares(NormalLaw.mean_square, t)

    @transform
    def quadratic_variation_log_mgf(self, w: Array, t: Array) -> Array:
        return self._of_squares(lambda law: law.square_exponent(w), t)

    def _of_squares(self, mean_of: Callable[[NormalLaw], Array], t: Array) -> Array:
        """step · rate · E[f(J²) x]. The weight e^J shifts a normal law by its variance."""
        rate, law = self._normal_jumps()
        shifted = law._replace(mean=law.mean + law.std**2)
        return (t > 0) * self.step[0] * rate * ((1 + law.mean_return()) * mean_of(shifted) - mean_of(law))

    def _normal_jumps(self) -> tuple[Array, NormalLaw]:
        """Today's rate and their law, in a host whose state does not jump."""
        if isinstance(self.host, MertonJumps):
            return self.host.intensity, self.host.jump_law
        return jnp.sum(self.host.jumps.loading * self.host._state), self.host.jumps.law

    def _covariations(self, z: Array, t: Array) -> Array:
        w = still = jnp.zeros((), complex)
        if self.moves_state:
            w = self.host.affine_terms(z, jnp.zeros(self.host.state_shape, complex), t)[1]
        powers, units = z if self.asset_count else z[..., None], jnp.eye(len(self.step)) + 0j
        gains = jax.vmap(lambda unit: self._mgf(powers + unit, w), out_axes=-1)(units)
        means = self._mgf(units, still) - self._mgf(0 * units, still)
        hedged = scale(self.covariance(), powers[..., None, :]).sum(-1)
        return gains - self._mgf(powers, w)[..., None] - means - hedged

    def _mgf(self, powers: Array, w: Array) -> Array:
        """rate · E[e^{z·J + w·Y}], with the assets in the last axis of the powers. NaN if it is infinite."""
        host, z = self.host, powers[..., 0]
        if isinstance(host, OUWishart):
            weights = w + scale(jnp.diag(host.rho), powers[..., None])
            theta, weights = (to_batch(x, weights.ndim - 2) for x in (symmetrised(host.theta), weights))
            log_determinant = resolvent(2 * theta + 0j, weights)[1]
            exists = resolvent(2 * theta + 0j, weights.real + 0j)[2]
            return scale(
                jnp.where(exists, host.intensity, jnp.nan), exp(scale(-host.dof / 2, log_determinant))
            )
        if isinstance(host, GammaOU):
            exists = host.jump_mean * (host.rho * z + w).real < 1
            return scale(jnp.where(exists, host.intensity, jnp.nan), host.jump_law.joint_mgf(z, w))
        rate, law = self._normal_jumps()
        return scale(rate, law.exponent(z) + 1 + scale(law.mean_return(), z))
