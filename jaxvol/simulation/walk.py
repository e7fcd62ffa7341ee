"""Taking one batch of paths through a list of dates."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxvol.arguments import count_setting
from jaxvol.numerics.roots import correlate, diagonal
from jaxvol.parameters import as_array, is_traced
from jaxvol.simulation.grid import Period
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import Move, Scheme

_MOST_PATHS = 10**10
_BATCH, _SMALLEST_BATCH = 4096, 64  # paths: a step's arrays then stay in the processor's cache
_PLACE = 2**30  # a branch that no scheme takes
_MOST_RECORDED = 1 << 20  # numbers in one field of a batch's record

Growth = Callable[[Array], Float[Array, "assets 1"]]  # the log of the forward to a date, over the spot


def periods_until(dates: Float[Array, " dates"]) -> Array:
    """How many periods have passed by each date. A repeated date adds none, and changes no random number."""
    return jnp.cumsum(jnp.diff(dates, prepend=0) > 0)


def walk(
    scheme: Scheme,
    dates: Float[Array, " dates"],
    life: Period,
    noise: Noise,
    shares: tuple[Array, Array] | None = None,
) -> tuple[Any, Move, Array | None]:
    """At each date the state, the move from today, and the Brownian motions of `life`, if it has any.

    The dates must not decrease. The scheme reads the last of the Brownian motions.
    """
    whole = life.brownian

    def visit(carry: tuple[Any, Move, Any], leg: tuple[Array, ...]) -> tuple[Any, Any]:
        (state, so_far, place), (start, end, label, share, progress) = carry, leg
        period, own = (
            replace(life, start=start, end=end, date=end, share=share, progress=progress),
            noise.branch(label),
        )
        if whole is not None:
            piece = whole.between(place, label - (end > start), label, own.branch(_PLACE))
            period = replace(period, brownian=piece).driven_by(len(place) - scheme.drivers, scheme.drivers)
            place = piece.last
        state, move = scheme.advance(state, period, own)
        carry = state, so_far.then(move), place
        return carry, carry

    today = scheme.initial(noise.paths), Move.nothing(scheme.assets, noise.paths), whole and whole.first
    shares = (jnp.ones_like(dates),) * 2 if shares is None else shares
    return lax.scan(
        jax.checkpoint(visit), today, (jnp.pad(dates[:-1], (1, 0)), dates, periods_until(dates), *shares)
    )[1]


def variances(
    scheme: Scheme, dates: Float[Array, " dates"], states: Any, moves: Move
) -> Float[Array, "dates assets assets paths"]:
    """The instantaneous covariance at each date of a walk."""
    shape = moves.covariance.shape[1:]
    return jax.vmap(lambda state, date: jnp.broadcast_to(scheme.variance_at(state, date), shape))(
        states, dates
    )


def log_return(log_mean: Array, covariance: Array, normals: Array) -> Array:
    """A move's change of log(S/F), with its normal part drawn: (assets, paths)."""
    return log_mean - diagonal(covariance) / 2 + correlate(covariance, normals)


def in_batches(paths: int, recorded: int, multiple: int = 2) -> tuple[int, int]:
    """How many batches, of what size, hold so many paths that each record so many numbers."""
    most = min(_BATCH, max(_MOST_RECORDED // recorded, _SMALLEST_BATCH))
    count = math.ceil(paths / 2 ** int(math.log2(most)))  # Sobol's points are best in powers of two
    return count, multiple * math.ceil(paths / count / multiple)


def as_path_count(paths: Any, least: int) -> int:
    """People write such counts as 1e6, which is a float."""
    count = int(paths) if isinstance(paths, float) and paths.is_integer() else paths
    count_setting("paths", count, least, _MOST_PATHS)
    return int(count)


def as_seed(seed: Any) -> Any:
    """An array, so that a new seed needs no new program."""
    if is_traced(seed):
        return seed
    seed = as_array("seed", seed, int)
    if seed.ndim or not 0 <= seed < 2**32:
        raise ValueError(f"seed must be one whole number from 0 to 2**32 − 1, got {seed.tolist()}")
    return seed.astype(np.uint32)
