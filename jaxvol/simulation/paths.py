"""Paths of spot and variance, for the user's own payoffs and plots."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike

from jaxvol.arguments import check_kind
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.ordering import check_increasing
from jaxvol.parameters import NON_NEGATIVE, as_array, is_traced, nan_unless
from jaxvol.simulation.grid import Grid, Period
from jaxvol.simulation.guards import guarded, nan_above_order, nan_slope, nan_slope_each
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import Scheme, check_scheme, path_scheme
from jaxvol.simulation.walk import as_path_count, as_seed, in_batches, log_return, variances, walk

_MOST_NUMBERS = 10**9


# Not a tuple, whose length and [0] would pass for the number of paths and the first of them.
@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Paths:
    """What `simulate` returns. Each array starts with the axes (paths, times).

    Attributes:
        spot: the price. With several assets, a last axis runs over them.
        variance: the instantaneous one, a year and without jumps. With several assets, their covariances.
        state: the model's own: v or the matrix Σ, None if it has none, and for a sum the tuple of these.

    >>> import jaxvol as jv
    >>> drawn = simulate(jv.BlackScholes(vol=[0.2, 0.3]), jv.Market(spot=[100, 50]), [1.0], paths=4)
    >>> drawn.spot.shape, drawn.variance.shape, drawn.state
    ((4, 1, 2), (4, 1, 2, 2), None)
    """

    spot: Array
    variance: Array
    state: Any


def simulate(
    model: Model,
    market: Market,
    times: ArrayLike | list[float],
    paths: int = 10_000,
    seed: Any = 0,
    *,
    steps: int | None = None,
    steps_per_year: float | None = None,
    scheme: str = "auto",
) -> Paths:
    """Independent risk-neutral paths, so that E[spot] is the forward at each time.

    The scheme takes its own steps between the times. A derivative that a path cannot carry, such as that to a
    jump intensity, is NaN.

    Args:
        model: one that has paths.
        market: with one spot for each of the model's assets.
        times: increasing, in years from today; the first may be 0.
        paths: at least 1. They are all held in memory, so paths × times × assets² is at most 1e9.
        seed, steps, steps_per_year, scheme: as for `MonteCarlo`.

    Returns:
        The `Paths`, with the axes (paths, times) first.

    >>> import jaxvol as jv
    >>> model = jv.Heston(v0=0.04, kappa=1.5, theta=0.06, sigma=0.6, rho=-0.7)
    >>> drawn = simulate(model, jv.Market(spot=100.0), [0.0, 0.5, 1.0], paths=1000, seed=1)
    >>> drawn.spot.shape, float(drawn.spot[0, 0]), float(drawn.variance[0, 0])
    ((1000, 3), 100.0, 0.04)
    """
    check_kind("model", model, Model)
    check_kind("market", market, Market)
    paths = as_path_count(paths, 1)
    check_scheme(scheme)
    dates, grid = as_array("times", times), Grid(steps, steps_per_year)
    NON_NEGATIVE.with_axes(1).check("times", dates)
    check_increasing("times", dates)
    chosen, longest = path_scheme(model, scheme), 0 if is_traced(dates) else np.diff(dates, prepend=0).max()
    chosen.check(longest)
    grid.check(longest)
    if chosen.assets != market.asset_count:
        raise ValueError(
            f"market must have one spot an asset, {chosen.assets} in all, got {market.asset_count}"
        )
    if (numbers := paths * len(dates) * chosen.assets**2) > _MOST_NUMBERS:
        raise ValueError(f"paths × times × assets² must be at most 1e9, got {numbers:.3g}: use several seeds")
    return _simulate(chosen, market, dates, grid, as_seed(seed), paths)


@partial(jax.jit, static_argnames="paths")
def _simulate(scheme: Scheme, market: Market, dates: Array, grid: Grid, seed: Array, paths: int) -> Paths:
    model, n = scheme.model, scheme.assets
    count, size = in_batches(paths, len(dates) * n * n)
    spans = jnp.diff(dates, prepend=0)
    valid = model.is_valid() & market.is_valid() & jnp.all((spans >= 0) & (spans < jnp.inf))
    forwards = market.forward(dates[:, None], jnp.arange(n))[..., None]
    guard = scheme.edge_guards() + nan_above_order(scheme.order(), nan_slope((model, dates)))
    guard += nan_slope_each(spans, spans == 0).sum()

    def batch(index: Array) -> Paths:
        noise = Noise.seeded(seed, size, antithetic=False).branch(index)
        life = Period(jnp.zeros(()), dates[-1], dates[-1], jnp.zeros(()), grid)
        states, moves, _ = walk(scheme, jnp.where(valid, dates, 0), life, noise.branch(0))
        means, covariances = (
            jnp.diff(sums, axis=0, prepend=0) for sums in (moves.log_mean, moves.covariance)
        )
        returns = jax.vmap(log_return)(means, covariances, noise.branch(1).normal(len(dates), n))
        spot = forwards * jnp.exp(jnp.cumsum(returns, 0))
        variance = variances(scheme, dates, states, moves)
        if not model.asset_count:
            spot, variance = spot[:, 0], variance[:, 0, 0]
        # The weights are 1, or NaN where a scheme gave up. What moves them is missing from the paths.
        flaws = (nan_slope_each(moves.weight) + 0 * moves.weight + guard).T

        def finish(values: Array) -> Array:
            values = jnp.moveaxis(values, -1, 0)
            return guarded(nan_unless(valid, values), jnp.expand_dims(flaws, range(2, values.ndim)))

        return jax.tree.map(finish, Paths(spot, variance, states))

    batches = lax.map(jax.checkpoint(batch), jnp.arange(count))
    return jax.tree.map(lambda values: values.reshape(-1, *values.shape[2:])[:paths], batches)
