"""Sampling the payoffs of a block of contracts, on paths that its rows share."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from jaxvol.contracts.base import Contract
from jaxvol.contracts.path import MOST_OBSERVATIONS
from jaxvol.engines.monte_carlo.payments import Record, asset_axes, payments
from jaxvol.engines.monte_carlo.sums import PathSums
from jaxvol.engines.monte_carlo.watching import watch
from jaxvol.market import Market
from jaxvol.numerics.branching import largest_in_batch
from jaxvol.numerics.roots import diagonal
from jaxvol.simulation.grid import Grid, Period
from jaxvol.simulation.guards import is_differentiated
from jaxvol.simulation.loops import repeat_while
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import Move, Scheme
from jaxvol.simulation.walk import in_batches, variances, walk

_FEWEST_JUMPS = 0.02  # drawn for each path up to its last date, so that a zero intensity has a derivative
_MORE_FLOWS = 4  # than recorded numbers fit in memory, since a record has so many fields
_OBSERVATION_NEST = (math.ceil(MOST_OBSERVATIONS ** (1 / 3)),) * 3

Members = Bool[Array, " rows"]


class Sampler(eqx.Module):
    scheme: Scheme
    contract: Contract
    market: Market
    grid: Grid
    paths: int = eqx.field(static=True)
    antithetic: bool = eqx.field(static=True)

    def sums(self, seed: Array, stream: Array) -> PathSums:
        """For each row. Memory holds one batch of paths at a time, in reverse mode too."""
        rows, width = self.contract.shape
        # Besides the record of all the rows' dates, a path may hold a cash flow for each date and strike.
        dates, flows = self._dates.shape[1], 1 if self.contract.sampling.pays_once else width // _MORE_FLOWS
        recorded = max(rows * dates * self.scheme.assets**2, flows * dates)
        count, size = in_batches(self.paths, recorded)
        nothing, noise = PathSums.zeros(rows, width), Noise.seeded(seed, size, self.antithetic).branch(stream)

        def add_group(total: PathSums, members: Members) -> PathSums:
            sample = jax.checkpoint(lambda at: self._batch(members, noise.branch(at)))
            return lax.fori_loop(0, count, lambda at, sums: jax.tree.map(jnp.add, sums, sample(at)), total)

        def add_if_any(total: PathSums, members: Members) -> tuple[PathSums, None]:
            needed = largest_in_batch(members.astype(int)) > 0
            return lax.cond(needed, add_group, lambda same, _: same, total, members), None

        if rows == 1:
            return add_group(nothing, jnp.ones(1, bool))
        return lax.scan(add_if_any, nothing, jnp.arange(rows)[:, None] == self._groups())[0]

    @property
    def _dates(self) -> Array:
        return self.contract.dates()[:, 0]

    @property
    def _observations(self) -> Array | None:
        return self.contract.observation_count()

    def _groups(self) -> Array:
        """For each row, the first one with which it shares its paths."""
        dates, rows = self._dates, jnp.arange(len(self._dates))
        first = jnp.zeros_like(rows)
        if (counts := self._observations) is not None:
            first = jnp.argmax((dates == dates.T) & (counts == counts.T), 1)
        elif self.contract.sampling.watches:
            first = jnp.argmax(dates == dates.T, 1)
        # A derivative to a date moves one row's grid and not another's, even where their dates are equal.
        return jnp.where(is_differentiated(dates) > 0, rows, first)

    def _batch(self, members: Members, noise: Noise) -> PathSums:
        dates = jnp.where(members[:, None], self._dates, 0)
        horizon = lax.stop_gradient(dates).max()
        least_intensity = _FEWEST_JUMPS / jnp.where(horizon > 0, horizon, 1)
        counts, watched = self._observations, None
        if counts is None and not self.contract.sampling.watches:
            order = jnp.argsort(lax.stop_gradient(dates).ravel())
            visited = dates.ravel()[order]
            states, moves = walk(self.scheme, visited, self.grid, least_intensity, noise.branch(0))
            places = jnp.argsort(order).reshape(dates.shape)
        else:
            row = jnp.argmax(members)
            life = Period(jnp.zeros(()), dates[row, 0], dates[row, 0], least_intensity, self.grid)
            if counts is None:
                state, move, watched = watch(
                    self.scheme, self.contract, members, self.market, life, noise.branch(0)
                )
            else:
                state, move = self._observe(life.end, counts[row, 0], least_intensity, noise.branch(0))
            states, moves = jax.tree.map(lambda field: field[None], (state, move))
            visited, places = dates[row, :1], jnp.zeros(dates.shape, int)
        model, recorded = self.scheme.model, (moves, variances(self.scheme, visited, states, moves))
        normals = noise.branch(1).normal(dates.shape[1], math.prod(asset_axes(self.contract, model)))

        def sample(row: Contract, place: Array, watched: Array | None) -> PathSums:
            moves, variance = jax.tree.map(lambda field: field[place], recorded)
            record = Record(moves, variance, normals, watched)
            return PathSums.of(*payments(row, record, model, self.market), self.antithetic)

        @jax.checkpoint
        def sample_if_member(entry: tuple[Any, ...]) -> PathSums:
            return lax.cond(entry[0], sample, lambda *_: PathSums.zeros(self.contract.shape[1]), *entry[1:])

        return lax.map(sample_if_member, (members, self.contract, places, watched))

    def _observe(
        self, maturity: Array, count: Array, least_intensity: Array, noise: Noise
    ) -> tuple[Any, Move]:
        """The state at the maturity and the move to it, with a sum of squared returns for the variation."""
        scheme = self.scheme
        assets = jnp.arange(scheme.assets) % self.market.asset_count

        def observe(index: Array, carry: tuple[Any, Move]) -> tuple[Any, Move]:
            start, end = (maturity * ((index + later) / count) for later in (0, 1))
            period = Period(start, end, maturity, least_intensity, self.grid)
            state, move = scheme.advance(carry[0], period, noise.branch(index))
            growth = jnp.log(self.market.forward(end, assets) / self.market.forward(start, assets))
            mean = growth[:, None] + move.log_mean - diagonal(move.covariance) / 2
            return state, carry[1].then(move._replace(variation=move.covariance + mean[:, None] * mean))

        today = scheme.initial(noise.paths), Move.nothing(scheme.assets, noise.paths)
        return repeat_while(lambda index, _: index < count, observe, today, _OBSERVATION_NEST)
