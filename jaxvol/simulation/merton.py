"""Exact paths of Merton's jumps."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.models.merton import MertonJumps
from jaxvol.simulation.jumps import Jump, JumpScheme
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import path_scheme


class NormalJumps(JumpScheme):
    """There is no state, and nothing happens between jumps."""

    def initial(self, paths: int) -> None:
        return None

    def variance(self, state: None) -> Array:
        return jnp.zeros((1, 1, 1))

    def drift(self, state: None, t: Array) -> tuple[None, Array]:
        return None, self.variance(state)

    def jump(self, noise: Noise) -> Jump:
        return Jump(None, self.model.mean + self.model.std * noise.normal(1))

    def mean_return(self) -> Array:
        return jnp.expm1(self.model.mean + self.model.std**2 / 2)

    def order(self) -> float:
        return jnp.inf


path_scheme.register(MertonJumps, lambda model, _: NormalJumps(model))
