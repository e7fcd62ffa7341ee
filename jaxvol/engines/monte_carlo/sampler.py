"""Sampling the payoffs of a block of contracts, on paths that its rows share."""

import math
from dataclasses import replace
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from jaxvol.contracts.base import Contract
from jaxvol.engines.monte_carlo.bias import is_smoothed
from jaxvol.engines.monte_carlo.payments import Record, asset_axes, payments
from jaxvol.engines.monte_carlo.sums import GROUPS, Levels, PathSums
from jaxvol.engines.monte_carlo.walks import Walked, in_own_steps, through_all
from jaxvol.market import Market
from jaxvol.numerics.branching import largest_in_batch
from jaxvol.simulation.brownian import KNOTS, scaled
from jaxvol.simulation.grid import Grid, Period
from jaxvol.simulation.guards import is_differentiated
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import Scheme
from jaxvol.simulation.walk import in_batches, periods_until, variances

_FEWEST_JUMPS = 0.02  # drawn for each path up to its last date, so that a zero intensity has a derivative
_MORE_FLOWS = 4  # than recorded numbers fit in memory, since a record has so many fields
_BLUR, _BLUR_PATHS = 1.2, 2**18  # as in `Draws`, at so many paths
_ROUGH_BLUR = 1.5  # times as far

Members = Bool[Array, " rows"]


class Sampler(eqx.Module):
    scheme: Scheme
    contract: Contract
    market: Market
    grid: Grid
    paths: int = eqx.field(static=True)
    antithetic: bool = eqx.field(static=True)
    sobol: bool = eqx.field(static=True)
    hedged: bool = eqx.field(static=True)
    # For the last two, dates move only all together, and the slope on the control is held.
    purpose: Literal["price", "greeks", "along edges"] = eqx.field(static=True)
    has_proxy: bool = eqx.field(static=True, default=False)
    is_reversible: bool = eqx.field(static=True, default=True)

    @property
    def has_rough(self) -> bool:
        """Whether half the paths are taken again, in longer steps and under wider kernels."""
        sampling = self.contract.sampling
        has_kernels = self.purpose == "greeks" and sampling.smooths != "nothing"
        return self.purpose != "along edges" and (not self.scheme.is_exact or sampling.watches or has_kernels)

    def sums(self, seed: Array, stream: Array) -> Levels:
        """For each row. Memory holds one batch of paths at a time, in reverse mode too."""
        rows, width = self.contract.shape
        # Besides the record of all the rows' dates, a path may hold a cash flow for each date and strike.
        dates, flows = self._dates.shape[1], 1 if self.contract.sampling.pays_once else width // _MORE_FLOWS
        recorded = max(rows * dates * self.scheme.assets**2, flows * dates)
        count, size = in_batches(self.paths, recorded, 2 * GROUPS)
        checked = math.ceil(count / 2) * self.has_rough
        nothing = PathSums.zeros(1 + self.has_proxy, width, (len(Levels._fields), rows))
        noise = Noise.seeded(seed, size, self.antithetic).branch(stream)

        def add_group(total: PathSums, members: Members) -> PathSums:
            sample = jax.checkpoint(lambda at: self._batch(members, noise, at % count, at >= count))

            def add(at: Array, total: PathSums) -> PathSums:
                level = (at < checked) + 2 * (at >= count)
                return jax.tree.map(lambda sums, more: sums.at[level].add(more), total, sample(at))

            return lax.fori_loop(0, count + checked, add, total)

        def add_if_any(total: PathSums, members: Members) -> tuple[PathSums, None]:
            needed = largest_in_batch(members.astype(int)) > 0
            return lax.cond(needed, add_group, lambda same, _: same, total, members), None

        if rows == 1 or not self._may_part:
            total = add_group(nothing, jnp.ones(rows, bool))
        else:
            total = lax.scan(add_if_any, nothing, jnp.arange(rows)[:, None] == self._groups())[0]
        return Levels(*map(PathSums, *total))

    @property
    def _dates(self) -> Array:
        return self.contract.dates()[:, 0]

    @property
    def _observations(self) -> Array | None:
        return self.contract.observation_count()

    @property
    def _assets_seen(self) -> int:
        return math.prod(asset_axes(self.contract, self.scheme.model))

    @property
    def _has_own_steps(self) -> bool:
        """Whether a row needs equal steps up to its maturity, which others' dates must not cut."""
        return self._observations is not None or self.contract.sampling.watches

    @property
    def _may_part(self) -> bool:
        return self._has_own_steps or self.purpose == "price"

    def _groups(self) -> Array:
        """For each row, the first one with which it shares its paths."""
        dates, rows = self._dates, jnp.arange(len(self._dates))
        first = jnp.zeros_like(rows)
        if self._has_own_steps:
            counts = self._observations
            first = jnp.argmax((dates == dates.T) & (counts is None or counts == counts.T), 1)
        if self.purpose != "price":
            return first
        # A derivative to a date moves one row's grid and not another's, even where their dates are equal.
        return jnp.where(is_differentiated(dates) > 0, rows, first)

    def _batch(self, members: Members, noise: Noise, index: Array, is_rough: Array) -> PathSums:
        model, walked = self.scheme.model, self._walk(members, noise, index, is_rough)
        recorded = walked.moves, variances(self.scheme, walked.visited, walked.states, walked.moves)
        blur = _BLUR * (self.paths / _BLUR_PATHS) ** (-1 / 9) * jnp.where(is_rough, _ROUGH_BLUR, 1)
        blurs = jnp.broadcast_to(blur * is_smoothed(self.scheme, self.contract), self.contract.shape)[:, 0]

        def sample(row: Contract, place: Array, blur: Array) -> PathSums:
            moves, variance = jax.tree.map(lambda field: field[place], recorded)
            periods = jnp.diff(periods_until(walked.visited)[place], prepend=0).astype(float)
            motions = jnp.diff(walked.motions[place, : self._assets_seen], axis=0, prepend=0)
            record = Record(moves, variance, scaled(motions, periods[:, None, None]), walked.extremes, blur)
            paid = payments(row, record, model, self.market, self.hedged, self.has_proxy)
            sums = PathSums.of(*paid, self.antithetic)
            held = lax.stop_gradient(sums)._replace(by_group=sums.by_group)
            return sums if self.purpose == "price" else held

        @jax.checkpoint
        def sample_if_member(entry: tuple[Any, ...]) -> PathSums:
            nothing = PathSums.zeros(1 + self.has_proxy, self.contract.shape[1])
            return lax.cond(entry[0], sample, lambda *_: nothing, *entry[1:])

        each = self.contract, walked.places, blurs
        if len(members) == 1:
            only = sample(*jax.tree.map(lambda field: field[0], each))
            return jax.tree.map(lambda field: field[None], only)
        if not self._may_part:
            return lax.map(jax.checkpoint(lambda entry: sample(*entry)), each)
        return lax.map(sample_if_member, (members, *each))

    def _walk(self, members: Members, noise: Noise, index: Array, is_rough: Array) -> Walked:
        dates = jnp.where(members[:, None], self._dates, 0)
        horizon, grid = lax.stop_gradient(dates).max(), replace(self.grid, stride=1 + is_rough.astype(int))
        least_intensity = _FEWEST_JUMPS / jnp.where(horizon > 0, horizon, 1)
        life = Period(jnp.zeros(()), horizon, horizon, least_intensity, grid)
        life = replace(life, guards_edges=self.purpose != "along edges", is_reversible=self.is_reversible)
        # The first motions are those of the returns' normal parts.
        motions = (self.scheme.assets if self._has_own_steps else self._assets_seen) + self.scheme.drivers
        own = noise.branch(0).branch(index)
        normals = (
            noise.branch(1).unmirrored_sobol(KNOTS * motions, index, GROUPS)
            if self.sobol
            else own.branch(0).unmirrored_normal(KNOTS * motions)
        )
        inputs = self.scheme, dates, life, normals.reshape(KNOTS, motions, -1), own.branch(1)
        if self._has_own_steps:
            return in_own_steps(*inputs, self.market, self._observations)
        return through_all(*inputs)
