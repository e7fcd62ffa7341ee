"""Exact paths of the Ornstein-Uhlenbeck covariance model with Wishart jumps."""

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import gammaln
from jaxtyping import Array

from jaxvol.models.ou_wishart import OUWishart
from jaxvol.numerics.matrices import Batch, product, symmetrised, transpose
from jaxvol.simulation.decay import rate_of, relax
from jaxvol.simulation.jumps import Jump, JumpScheme
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.refusal import refuse
from jaxvol.simulation.roots import diagonal, eliminate, is_singular
from jaxvol.simulation.scheme import path_scheme


class WishartJumps(JumpScheme):
    """The state is the covariance Σ."""

    def initial(self, paths: int) -> Batch:
        return jnp.repeat(symmetrised(self.model.sigma0)[..., None], paths, -1)

    def variance(self, state: Batch) -> Batch:
        return state

    def longest_drift(self) -> Array:
        return 1 / rate_of(self.model.A)

    def drift(self, state: Batch, t: Array) -> tuple[Batch, Batch]:
        return relax(self.model.A, symmetrised(self.model.gamma)[..., None], state, t)

    def jump(self, noise: Noise) -> Jump:
        """Bartlett's decomposition, LTTᵀLᵀ with Θ = LLᵀ.

        T is normal below its diagonal and Tₖₖ² is χ² with ν − k degrees of freedom; a whole ν below n leaves
        the last columns empty. The likelihood of the χ² draws carries the derivative to ν.
        """
        n, halves = self.assets, (self.model.dof - jnp.arange(self.assets)) / 2
        present = halves > 0
        shapes = jnp.where(present, halves, 1)
        logs, fixed = noise.branch(0).log_gamma(shapes), lax.stop_gradient(shapes)
        log_weight = ((shapes - fixed)[:, None] * logs).sum(0) - (gammaln(shapes) - gammaln(fixed)).sum()

        below = jnp.tri(n, k=-1)[..., None] * noise.branch(1).normal(n, n)
        triangle = (below + jnp.eye(n)[..., None] * jnp.sqrt(2 * jnp.exp(logs))) * present[:, None]
        columns, _ = eliminate(symmetrised(self.model.theta), n)
        factor = product(jnp.stack(columns, 1)[..., None], triangle)
        size = product(factor, transpose(factor))
        return Jump(size, self.model.rho[:, None] * diagonal(size), jnp.exp(log_weight))

    def mean_return(self) -> Array:
        return (1 - 2 * self.model.rho * jnp.diag(self.model.theta)) ** (-self.model.dof / 2) - 1

    def order(self) -> float:
        return jnp.inf

    def has_normal_part(self) -> Array:
        return jnp.diag(self.model.sigma0 + self.model.gamma) > 0

    def refusals(self) -> Array:
        model = self.model
        return (
            refuse((model.sigma0, model.gamma), is_singular(model.sigma0 + model.gamma))
            + refuse(model.theta, is_singular(model.theta))
            + refuse(model.dof, model.dof <= self.assets - 1)
        )


path_scheme.register(OUWishart, lambda model, _: WishartJumps(model))
