"""Paths that are watched all the time, through a Brownian bridge over each step.

A bridge is exact under a constant vol, with at most one jump in the step. Otherwise its bias is of first
order in the step. So each path is watched twice, over single steps and over pairs: the gap is that bias.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxvol.contracts.base import Contract
from jaxvol.contracts.path import Bridge
from jaxvol.market import Market
from jaxvol.numerics.roots import diagonal, root
from jaxvol.numerics.sharing import shared
from jaxvol.simulation.grid import Period
from jaxvol.simulation.loops import repeat_while
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import Move, Scheme
from jaxvol.simulation.walk import log_return

PerAsset = Float[Array, "assets paths"]


class _Step(NamedTuple):
    start: PerAsset  # log S
    end: PerAsset
    variance: PerAsset  # of its diffusion
    jump: PerAsset | None  # None under a model that has none

    def bridges(self, noise: Noise) -> list[Bridge]:
        """One, or those before and after the jump, which comes at a uniform time."""
        if self.jump is None:
            return [Bridge(self.start, self.end, self.variance, noise.uniform(1))]
        (first, second, time, _), (*_, normal) = noise.uniform_and_normal(4, 1)
        share = jnp.where(self.jump == 0, 1, time)
        early, late = share * self.variance, (1 - share) * self.variance
        line = self.end - self.jump - (1 - share) * (self.end - self.jump - self.start)
        before = shared(line + root(share * late) * normal)
        return [Bridge(self.start, before, early, first), Bridge(before + self.jump, self.end, late, second)]


def watch(
    scheme: Scheme, block: Contract, members: Array, market: Market, life: Period, noise: Noise
) -> tuple[Any, Move, Float[Array, "rows 2 paths"]]:
    """The last state, the move to it with nothing undrawn, and what each member saw by steps and pairs."""
    sampling, assets = block.sampling, jnp.arange(scheme.assets) % market.asset_count
    fine = replace(life, grid=life.grid.finer(sampling.fineness))
    pairs = (fine.step_count(scheme.bridge_pace(lax.stop_gradient(life.date))) + 1) // 2
    grid, show = replace(life.grid, fineness=1.0), _audience(block, members)

    def time(index: Array) -> Array:
        return life.end * (index / jnp.maximum(2 * pairs, 1))

    def log_price(index: Array, move: Move) -> PerAsset:
        return jnp.log(market.forward(time(index), assets))[:, None] + move.log_mean

    def step(carry: tuple[Any, Move, Array], index: Array) -> tuple[tuple[Any, Move, Array], _Step]:
        (state, so_far, seen), own = carry, noise.branch(index)
        period = Period(time(index), time(index + 1), life.date, life.least_intensity, grid, index)
        state, move, leaps = scheme.advance_with_leaps(state, period, own.branch(0))
        change = shared(log_return(move.log_mean, move.covariance, own.branch(1).normal(scheme.assets)))
        total = so_far.then(move._replace(log_mean=change, covariance=jnp.zeros_like(move.covariance)))
        variance = diagonal(move.variation) - (0 if leaps is None else leaps.squares)
        ends = log_price(index, so_far), log_price(index + 1, total)
        taken = _Step(*ends, jnp.maximum(variance, 0), None if leaps is None else leaps.size)
        return (state, total, show(seen, taken.bridges(own.branch(2)))), taken

    def pair(index: Array, carry: tuple[Any, Move, Array, Array]) -> tuple[Any, Move, Array, Array]:
        after, two = lax.scan(step, carry[:3], 2 * index + jnp.arange(2))
        both = _Step(two.start[0], two.end[1], *jax.tree.map(lambda each: each[0] + each[1], two[2:]))
        return *after, show(carry[3], both.bridges(noise.branch(2 * index).branch(3)))

    still = Move.nothing(scheme.assets, noise.paths)
    today = log_price(jnp.zeros((), int), still)
    now = Bridge(today, today, still.log_mean, jnp.ones((1, noise.paths)))
    seen = show(jnp.zeros((len(members), noise.paths)), [now])
    start = scheme.initial(noise.paths), still, seen, seen
    state, move, *twice = repeat_while(lambda index, _: index < pairs, pair, start)
    return state, move, jnp.stack(twice, 1)


def _audience(block: Contract, members: Array) -> Callable[[Array, list[Bridge]], Array]:
    """A function that shows bridges to each member, on its own asset, and updates what the rows have seen."""
    rows = block.map_fields(lambda _, value: value[:, 0])

    def show(seen: Array, bridges: list[Bridge]) -> Array:
        def look(row: Contract, so_far: Array) -> Array:
            asset = row.asset_indices()[0]
            for bridge in bridges:
                own = Bridge(*(field[asset if len(field) > 1 else 0] for field in bridge))
                so_far = row.watch(so_far, own)
            return so_far

        def look_if_member(entry: tuple[Any, ...]) -> Array:
            return lax.cond(entry[0], look, lambda _, so_far: so_far, *entry[1:])

        if len(members) == 1:
            return look(rows.map_fields(lambda _, value: value[0]), seen[0])[None]
        return lax.map(look_if_member, (members, rows, seen))

    return show
