"""Exact paths of the Gamma-OU model."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.models.gamma_ou import GammaOU
from jaxvol.simulation.decay import mean_accrual, mean_decay
from jaxvol.simulation.jumps import Jump, JumpScheme
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.refusal import refuse
from jaxvol.simulation.scheme import path_scheme


class ExponentialJumps(JumpScheme):
    """The state is the variance v."""

    def initial(self, paths: int) -> Array:
        return jnp.full(paths, self.model.v0, float)

    def variance(self, state: Array) -> Array:
        return state[None, None]

    def drift(self, state: Array, t: Array) -> tuple[Array, Array]:
        x, inflow = self.model.decay * t, self.model.drift * t
        integral = t * (state * mean_decay(x) + inflow * mean_accrual(x))
        return state * jnp.exp(-x) + inflow * mean_decay(x), integral[None, None]

    def jump(self, noise: Noise) -> Jump:
        size = self.model.jump_mean * noise.exponential()
        return Jump(size, self.model.rho * size[None])

    def mean_return(self) -> Array:
        return 1 / (1 - self.model.rho * self.model.jump_mean) - 1

    def order(self) -> float:
        return jnp.inf

    def has_normal_part(self) -> Array:
        return self.model.v0 + self.model.drift > 0

    def refusals(self) -> Array:
        model, still = self.model, ~self.has_normal_part()
        return refuse((model.v0, model.drift), still) + refuse(
            model.jump_mean, still & (model.jump_mean == 0)
        )


path_scheme.register(GammaOU, lambda model, _: ExponentialJumps(model))
