"""Paths of Heston's model with parameters that change at given times."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxvol.models.piecewise_heston import PiecewiseHeston
from jaxvol.simulation.grid import Period
from jaxvol.simulation.guards import nan_slope
from jaxvol.simulation.heston import HestonScheme, heston_scheme
from jaxvol.simulation.loops import MOST_ROUNDS
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import Move, Scheme, path_scheme


class _Piece(NamedTuple):
    v0: Array
    kappa: Array
    theta: Array
    sigma: Array
    rho: Array
    asset_count: None = None


class Piecewise(Scheme):
    """Heston's scheme on each piece in turn, so that every break is on the grid."""

    pieces: HestonScheme  # stacked

    drivers = 1

    def initial(self, paths: int) -> Array:
        return jnp.full(paths, self.model.v0, float)

    def advance(self, state: Array, period: Period, noise: Noise) -> tuple[Array, Move]:
        def cross(carry: tuple[Array, Move, Any], piece: tuple) -> tuple[tuple[Array, Move, Any], None]:
            (state, so_far, rest), (scheme, opens, closes, index) = carry, piece
            own, draws = period.within(opens, closes), noise.branch(index)
            if rest is not None:
                left = period.end - own.start
                now, rest = rest.split(own.span / jnp.where(left > 0, left, 1), draws.branch(MOST_ROUNDS))
                own = replace(own, brownian=now)
            state, move = scheme.advance(state, own, draws)
            # Parting a date from a break would open a stretch that these paths do not have.
            parted = nan_slope(closes - period.start, (closes == period.start) & (period.span > 0))
            return (state, so_far.then(move._replace(weight=move.weight + parted)), rest), None

        edges = jnp.pad(self.model.breaks, 1, constant_values=(0, jnp.inf))
        pieces = self.pieces, edges[:-1], edges[1:], jnp.arange(len(edges) - 1)
        return lax.scan(cross, (state, Move.nothing(1, noise.paths), period.brownian), pieces)[0][:2]

    def variance(self, state: Array) -> Array:
        return self.pieces.variance(state)

    def bridge_pace(self, date: Array) -> Array:
        is_reached = jnp.pad(self.model.breaks, (1, 0)) < date
        return (is_reached * jax.vmap(lambda piece: piece.pace(date))(self.pieces)).max()

    def order(self) -> Array:
        return jax.vmap(lambda piece: piece.order())(self.pieces).min()

    def has_normal_part(self) -> Array:
        return jax.vmap(lambda piece: piece.has_normal_part())(self.pieces).all()

    def diffuses(self) -> Array:
        return jax.vmap(lambda piece: piece.diffuses())(self.pieces)[0]

    def edge_guards(self) -> Array:
        return jax.vmap(lambda piece: piece.edge_guards())(self.pieces).sum()


@path_scheme.register
def _scheme(model: PiecewiseHeston, scheme: str) -> Piecewise:
    values = model.v0, model.kappa, model.theta, model.sigma, model.rho
    pieces = _Piece(*(jnp.broadcast_to(value, len(model.breaks) + 1) for value in values))  # type: ignore[arg-type]
    return Piecewise(model, heston_scheme(pieces, scheme))  # type: ignore[arg-type]
