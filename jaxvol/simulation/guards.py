"""Guards: zeros whose derivatives are NaN in just the directions where a simulation's would be biased.

A factor of NaN in a derivative rule would spoil every direction, since 0 · NaN is NaN. So these are built on
a product of their own, which is 0 if either factor is, and NaN otherwise.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, ArrayLike

from jaxvol.numerics.sharing import shared


def _zero_or_nan(left: Array, right: Array) -> Array:
    return jnp.where((left == 0) | (right == 0), jnp.zeros_like(left), jnp.nan)


def _transpose(cotangent: Any, left: Any, right: Any) -> tuple[Any, Any]:
    cotangent = ad.instantiate_zeros(cotangent)
    if ad.is_undefined_primal(left):
        return nan_if_both(cotangent, right), None
    return None, nan_if_both(left, cotangent)


def _batch(factors: Any, axes: Any) -> tuple[Array, int]:
    pairs = zip(factors, axes, strict=True)
    return nan_if_both(*(x[None] if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in pairs)), 0


_PRODUCT = Primitive("zero_or_nan")
_PRODUCT.def_impl(_zero_or_nan)
_PRODUCT.def_abstract_eval(lambda left, _: left.update(weak_type=False))
mlir.register_lowering(_PRODUCT, mlir.lower_fun(_zero_or_nan, multiple_results=False))
ad.defjvp(_PRODUCT, lambda dx, _, right: nan_if_both(dx, right), lambda dx, left, _: nan_if_both(left, dx))
ad.primitive_transposes[_PRODUCT] = _transpose
batching.primitive_batchers[_PRODUCT] = _batch


def nan_if_both(left: ArrayLike, right: ArrayLike) -> Array:
    """For two guards, a zero whose derivative is NaN if it moves both. For one and a flag, if that holds."""
    return _PRODUCT.bind(*jnp.broadcast_arrays(jnp.asarray(left, float), jnp.asarray(right, float)))


def nan_slope_each(values: Array, where: ArrayLike = True) -> Array:
    """Zeros, each of whose derivatives is NaN if it moves that entry of `values`."""
    return nan_if_both(jnp.where(jnp.isfinite(values), values - lax.stop_gradient(values), 0), where)


def nan_slope(inputs: Any, where: ArrayLike = True) -> Array:
    """A zero to add to a result, whose derivative is NaN if it moves any real number in the pytree."""
    reals = [leaf for leaf in jax.tree.leaves(inputs) if jnp.issubdtype(jnp.result_type(leaf), jnp.floating)]
    if not reals or where is False:
        return jnp.zeros(())
    return nan_slope_each(jnp.concatenate([jnp.ravel(leaf) for leaf in reals]), where).sum()


@jax.custom_jvp
def apart_from_scale(matrix: Array) -> Array:
    """For `nan_slope`: a semidefinite matrix, whose forward derivative is zero if that only scales it."""
    return matrix


@apart_from_scale.defjvp
def _apart_from_scale_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    matrix, change = lax.stop_gradient(primals[0]), tangents[0]
    size, growth = jnp.trace(matrix), jnp.trace(change)
    rest = change - growth * (matrix / jnp.where(size > 0, size, 1))
    # What is left of a scaling is rounding, which is lost beside a larger number.
    return apart_from_scale(primals[0]), shared(rest + 256 * growth) - 256 * growth


def nan_above_order(order: ArrayLike, guard: Array) -> Array:
    """Let a zero from `nan_slope` pass derivatives up to an order: 0, 1, 2 or, for all of them, infinity."""
    if isinstance(order, int) and order == 1:  # far less to trace
        return nan_if_both(guard, nan_if_both(guard, True))
    second = nan_if_both(guard, order == 1) + nan_if_both(guard, nan_if_both(guard, order == 2))
    return nan_if_both(guard, order == 0) + nan_if_both(guard, second)


def guarded(values: Array, guard: Array) -> Array:
    """The same values. A derivative is NaN where the guard's is, and so is any further one taken of it."""
    # Entry by entry, or in reverse mode a long and a short position would cancel before they met the guard.
    each = nan_if_both(guard, jnp.ones_like(values))
    return (values + each) * (1 + 1e-20 * each)  # any factor spreads NaN, and this one cancels nothing


@jax.custom_jvp
def is_differentiated(values: Array) -> Array:
    """1 while a derivative to these values is being taken, and otherwise 0."""
    return jnp.zeros((), values.dtype)


@is_differentiated.defjvp
def _is_differentiated_jvp(primals: tuple[Array], _: Any) -> tuple[Array, Array]:
    return jnp.ones((), primals[0].dtype), jnp.zeros((), primals[0].dtype)
