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
from jaxvol.contracts.path import MOST_OBSERVATIONS
from jaxvol.engines.monte_carlo.bias import is_smoothed
from jaxvol.engines.monte_carlo.payments import Record, asset_axes, payments
from jaxvol.engines.monte_carlo.sums import GROUPS, Levels, PathSums
from jaxvol.engines.monte_carlo.watching import watch
from jaxvol.market import Market
from jaxvol.numerics.branching import largest_in_batch
from jaxvol.numerics.roots import diagonal
from jaxvol.simulation.brownian import KNOTS, Brownian, scaled
from jaxvol.simulation.grid import Grid, Period
from jaxvol.simulation.guards import is_differentiated
from jaxvol.simulation.loops import repeat_while
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import Move, Scheme
from jaxvol.simulation.walk import in_batches, periods_until, variances, walk

_FEWEST_JUMPS = 0.02  # drawn for each path up to its last date, so that a zero intensity has a derivative
_MORE_FLOWS = 4  # than recorded numbers fit in memory, since a record has so many fields
_OBSERVATION_NEST = (math.ceil(MOST_OBSERVATIONS ** (1 / 3)),) * 3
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
        dates = jnp.where(members[:, None], self._dates, 0)
        horizon, model = lax.stop_gradient(dates).max(), self.scheme.model
        # Rough or not, a grid with a stride has an even count: so a price is the same with its Greeks.
        grid = replace(self.grid, stride=1 + is_rough.astype(int))
        life = Period(
            jnp.zeros(()), horizon, horizon, _FEWEST_JUMPS / jnp.where(horizon > 0, horizon, 1), grid
        )
        life = replace(life, guards_edges=self.purpose != "along edges", is_reversible=self.is_reversible)
        seen = math.prod(asset_axes(self.contract, model))
        motions = (self.scheme.assets if self._has_own_steps else seen) + self.scheme.drivers
        own = noise.branch(0).branch(index)
        normals = (
            noise.branch(1).unmirrored_sobol(KNOTS * motions, index, GROUPS)
            if self.sobol
            else own.branch(0).unmirrored_normal(KNOTS * motions)
        ).reshape(KNOTS, motions, -1)
        draw = self._in_own_steps if self._has_own_steps else self._through_all
        visited, places, states, moves, motion, extremes = draw(dates, life, normals, own.branch(1))
        recorded = moves, variances(self.scheme, visited, states, moves)
        blur = _BLUR * (self.paths / _BLUR_PATHS) ** (-1 / 9) * jnp.where(is_rough, _ROUGH_BLUR, 1)

        def sample(row: Contract, place: Array, blur: Array) -> PathSums:
            moves, variance = jax.tree.map(lambda field: field[place], recorded)
            periods = jnp.diff(periods_until(visited)[place], prepend=0)[:, None, None]
            normals = scaled(jnp.diff(motion[place, :seen], axis=0, prepend=0), periods.astype(float))
            record = Record(moves, variance, normals, extremes, blur)
            sums = PathSums.of(
                *payments(row, record, model, self.market, self.hedged, self.has_proxy), self.antithetic
            )
            return (
                sums if self.purpose == "price" else lax.stop_gradient(sums)._replace(by_group=sums.by_group)
            )

        @jax.checkpoint
        def sample_if_member(entry: tuple[Any, ...]) -> PathSums:
            nothing = PathSums.zeros(1 + self.has_proxy, self.contract.shape[1])
            return lax.cond(entry[0], sample, lambda *_: nothing, *entry[1:])

        blurs = jnp.broadcast_to(blur * is_smoothed(self.scheme, self.contract), self.contract.shape)[:, 0]
        if len(members) == 1:
            only = sample(*jax.tree.map(lambda field: field[0], (self.contract, places, blurs)))
            return jax.tree.map(lambda field: field[None], only)
        if not self._may_part:
            return lax.map(jax.checkpoint(lambda entry: sample(*entry)), (self.contract, places, blurs))
        return lax.map(sample_if_member, (members, self.contract, places, blurs))

    def _through_all(self, dates: Array, life: Period, normals: Array, noise: Noise) -> tuple[Any, ...]:
        """One walk through the dates of all the rows."""
        held = lax.stop_gradient(dates)
        order = jnp.argsort(held.ravel())
        visited = dates.ravel()[order]
        life = replace(life, brownian=Brownian.over(periods_until(visited)[-1], normals, noise))
        shares = _shares(held, held.ravel()[order])
        return (
            visited,
            jnp.argsort(order).reshape(dates.shape),
            *walk(self.scheme, visited, life, noise, shares),
            None,
        )

    def _in_own_steps(self, dates: Array, life: Period, normals: Array, noise: Noise) -> tuple[Any, ...]:
        row, counts = jnp.argmax(dates[:, 0]), self._observations
        whole = Brownian.over(jnp.ones((), int) if counts is None else counts[row, 0], normals, noise)
        life, extremes = replace(life, end=dates[row, 0], date=dates[row, 0], brownian=whole), None
        if counts is None:
            state, move, extremes = watch(self.scheme, life, self._log_growth, noise)
        else:
            state, move = self._observe(life, counts[row, 0], noise)
        last = jax.tree.map(lambda field: field[None], (state, move, scaled(whole.last, whole.end)))
        return dates[row, :1], jnp.zeros(dates.shape, int), *last, extremes

    def _log_growth(self, date: Array) -> Array:
        """Of each asset's forward. With no spot in it, derivatives to the spot stay out of the steps."""
        unit = eqx.tree_at(lambda market: market.spot, self.market, jnp.ones(self.market.spot.shape))
        return jnp.log(unit.forward(date, jnp.arange(self.scheme.assets) % unit.asset_count))[:, None]

    def _observe(self, life: Period, count: Array, noise: Noise) -> tuple[Any, Move]:
        """The state at the maturity and the move to it, with a sum of squared returns for the variation."""
        scheme, whole = self.scheme, life.brownian
        assert whole is not None

        def observe(index: Array, carry: tuple[Any, Move, Array]) -> tuple[Any, Move, Array]:
            (state, so_far, place), own = carry, noise.branch(index)
            start, end = (life.end * ((index + later) / count) for later in (0, 1))
            piece = whole.between(place, index, index + 1, own.branch(0))
            period = replace(life, start=start, end=end, brownian=piece).driven_by(
                scheme.assets, scheme.drivers
            )
            state, move = scheme.advance(state, period, own.branch(1))
            mean = (
                self._log_growth(end)
                - self._log_growth(start)
                + move.log_mean
                - diagonal(move.covariance) / 2
            )
            return (
                state,
                so_far.then(move._replace(variation=move.covariance + mean[:, None] * mean)),
                piece.last,
            )

        today = scheme.initial(noise.paths), Move.nothing(scheme.assets, noise.paths), whole.first
        return repeat_while(
            lambda index, _: index < count, observe, today, life.is_reversible, _OBSERVATION_NEST
        )[:2]


def _shares(dates: Array, visited: Array) -> tuple[Array, Array]:
    """A `Period`'s `share` and `progress` for each date of a walk, by the row that needs the most steps."""

    def lengths(own: Array) -> Array:
        each = jnp.stack([jnp.diff(own, prepend=0), jnp.full_like(own, own[-1])])
        each = jnp.pad(jnp.where(each > 0, each, jnp.inf), ((0, 0), (0, 1)), constant_values=jnp.inf)
        return each[:, :-1] if len(dates) == 1 else each[:, jnp.searchsorted(own, visited)]

    span, life = jax.vmap(lengths)(dates).min(0)
    return jnp.diff(visited, prepend=0) / span, visited / life
