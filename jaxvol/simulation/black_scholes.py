"""Exact paths of Black and Scholes's model."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.models.black_scholes import BlackScholes
from jaxvol.numerics.matrices import symmetrised
from jaxvol.numerics.roots import is_singular
from jaxvol.simulation.grid import Period
from jaxvol.simulation.guards import nan_slope, nan_slope_each
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import Move, Scheme, path_scheme


class Lognormal(Scheme):
    """There is no state, and the whole move is normal."""

    is_exact = True

    def initial(self, paths: int) -> None:
        return None

    def advance(self, state: None, period: Period, noise: Noise) -> tuple[None, Move]:
        still = Move.nothing(self.assets, noise.paths)
        covariance = still.covariance + self.variance(state) * period.span
        return None, still._replace(covariance=covariance, variation=covariance)

    def variance(self, state: None) -> Array:
        return (jnp.outer(self.model.vol, self.model.vol) * self._correlation())[..., None]

    def order(self) -> float:
        return jnp.inf

    def has_normal_part(self) -> Array:
        return self.model.vol > 0

    def edge_guards(self) -> Array:
        vol = self.model.vol
        return nan_slope_each(vol, vol == 0).sum() + nan_slope(
            self._correlation(), is_singular(self._correlation())
        )

    def _correlation(self) -> Array:
        eye, given = jnp.eye(self.assets), self.model.correlation
        return eye if given is None else jnp.where(eye == 1, 1, symmetrised(given))


path_scheme.register(BlackScholes, lambda model, _: Lognormal(model))
