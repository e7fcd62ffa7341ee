"""Taking a batch of paths to the dates of a block's rows. `normals` place the Brownian motions' knots."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxvol.contracts.path import MOST_OBSERVATIONS
from jaxvol.engines.monte_carlo.watching import watch
from jaxvol.market import Market
from jaxvol.numerics.roots import diagonal
from jaxvol.simulation.brownian import Brownian, scaled
from jaxvol.simulation.grid import Period
from jaxvol.simulation.loops import repeat_while
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import Move, Scheme
from jaxvol.simulation.walk import Growth, periods_until, walk

_OBSERVATION_NEST = (math.ceil(MOST_OBSERVATIONS ** (1 / 3)),) * 3

Dates = Float[Array, "rows dates"]


class Walked(NamedTuple):
    visited: Float[Array, " visited"]
    places: Int[Array, "rows dates"]  # of each row's dates among those
    states: Any  # these three at each date visited
    moves: Move
    motions: Any
    extremes: Array | None = None


def through_all(scheme: Scheme, dates: Dates, life: Period, normals: Array, noise: Noise) -> Walked:
    """One walk through the dates of all the rows."""
    held = lax.stop_gradient(dates)
    order = jnp.argsort(held.ravel())
    visited, shares = dates.ravel()[order], _shares(held, held.ravel()[order])
    life = replace(life, brownian=Brownian.over(periods_until(visited)[-1], normals, noise))
    return Walked(
        visited, jnp.argsort(order).reshape(dates.shape), *walk(scheme, visited, life, noise, shares)
    )


def in_own_steps(
    scheme: Scheme,
    dates: Dates,
    life: Period,
    normals: Array,
    noise: Noise,
    market: Market,
    counts: Array | None,
) -> Walked:
    """To one maturity: in so many observed periods or, with no `counts`, watched all the time."""
    row, growth, extremes = jnp.argmax(dates[:, 0]), _growth(market, scheme.assets), None
    whole = Brownian.over(jnp.ones((), int) if counts is None else counts[row, 0], normals, noise)
    life = replace(life, end=dates[row, 0], date=dates[row, 0], brownian=whole)
    if counts is None:
        state, move, extremes = watch(scheme, life, growth, noise)
    else:
        state, move = _observe(scheme, life, counts[row, 0], growth, noise)
    last = jax.tree.map(lambda field: field[None], (state, move, scaled(whole.last, whole.end)))
    return Walked(dates[row, :1], jnp.zeros(dates.shape, int), *last)._replace(extremes=extremes)


def _growth(market: Market, assets: int) -> Growth:
    """With no spot in it, derivatives to the spot stay out of the steps."""
    unit = eqx.tree_at(lambda own: own.spot, market, jnp.ones(market.spot.shape))
    return lambda date: jnp.log(unit.forward(date, jnp.arange(assets) % unit.asset_count))[:, None]


def _observe(scheme: Scheme, life: Period, count: Array, growth: Growth, noise: Noise) -> tuple[Any, Move]:
    """The state at the maturity and the move to it, with a sum of squared returns for the variation."""
    whole = life.brownian
    assert whole is not None

    def observe(index: Array, carry: tuple[Any, Move, Array]) -> tuple[Any, Move, Array]:
        (state, so_far, place), own = carry, noise.branch(index)
        start, end = (life.end * ((index + later) / count) for later in (0, 1))
        piece = whole.between(place, index, index + 1, own.branch(0))
        period = replace(life, start=start, end=end, brownian=piece)
        state, move = scheme.advance(state, period.driven_by(scheme.assets, scheme.drivers), own.branch(1))
        mean = growth(end) - growth(start) + move.log_mean - diagonal(move.covariance) / 2
        return state, so_far.then(move._replace(variation=move.covariance + mean[:, None] * mean)), piece.last

    today = scheme.initial(noise.paths), Move.nothing(scheme.assets, noise.paths), whole.first
    last = repeat_while(lambda index, _: index < count, observe, today, life.is_reversible, _OBSERVATION_NEST)
    return last[:2]


def _shares(dates: Array, visited: Array) -> tuple[Array, Array]:
    """A `Period`'s `share` and `progress` for each date of a walk, by the row that needs the most steps."""

    def lengths(own: Array) -> Array:
        each = jnp.stack([jnp.diff(own, prepend=0), jnp.full_like(own, own[-1])])
        each = jnp.pad(jnp.where(each > 0, each, jnp.inf), ((0, 0), (0, 1)), constant_values=jnp.inf)
        return each[:, :-1] if len(dates) == 1 else each[:, jnp.searchsorted(own, visited)]

    span, life = jax.vmap(lengths)(dates).min(0)
    return jnp.diff(visited, prepend=0) / span, visited / life
