"""The directions in which Greeks move their inputs."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from jaxvol.contracts.base import Contract
from jaxvol.market import Market

_Tree = TypeVar("_Tree")

MOST_AT_ONCE = 96  # directions, times the size of the largest parameter, which bounds the memory


def jacobian(function: Callable[[Any], tuple[Array, Any]], inputs: Any, at_once: int) -> tuple[Any, Any]:
    """Like `jax.jacfwd` with `has_aux`, in equal batches of at most so many directions."""
    point, unravel = ravel_pytree(inputs)
    batches = math.ceil(len(point) / at_once)
    if batches == 1:
        return jax.jacfwd(function, has_aux=True)(inputs)

    def along(direction: Array) -> tuple[Array, Any]:
        return jax.jvp(function, (inputs,), (unravel(direction),), has_aux=True)[1:]

    directions = jnp.eye(batches * math.ceil(len(point) / batches), len(point))
    slopes, extra = jax.lax.map(
        jax.vmap(along, out_axes=(0, None)), directions.reshape(batches, -1, len(point))
    )
    shape = slopes.shape[2:]
    each = jax.vmap(unravel, 1)(slopes.reshape(len(directions), -1)[: len(point)])
    return (
        jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), each),
        jax.tree.map(lambda leaf: leaf[0], extra),
    )


def nearer(block: Contract, time: Array) -> Contract:
    dates = block.date_fields
    return moving(block, block.map_fields(lambda name, t: t - time * (t > 0) if name in dates else t))


def shifted(market: Market, rate: Array, **others: Any) -> Market:
    """With the rate, or all the pillars of its curve, higher by `rate`, and other fields replaced."""
    market = eqx.tree_at(lambda own: [getattr(own, name) for name in others], market, list(others.values()))
    return eqx.tree_at(
        lambda own: getattr(own.rate, "rates", own.rate), market, replace_fn=lambda old: old + rate
    )


def moving(original: _Tree, *equals: _Tree) -> _Tree:
    """One tree's values with the derivatives of others added up, so that the compiler sees what is shared."""

    def moved(old: Array, *new: Array) -> Array:
        changed = [each for each in new if each is not old]
        return _with_slope_of(old, sum(changed[1:], changed[0])) if changed else old

    return jax.tree.map(moved, original, *equals)


@jax.custom_jvp
def _with_slope_of(value: Array, _equal: Array) -> Array:
    return value


_with_slope_of.defjvps(None, lambda tangent, *_: tangent)
