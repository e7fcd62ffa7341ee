"""Loops whose length is known only at run time, and which every mode of differentiation can cross."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxvol.numerics.loops import bounded_while

_State = TypeVar("_State")

_NEST = (16, 32, 32)
MOST_ROUNDS = math.prod(_NEST)


def repeat_while(
    unfinished: Callable[[Array, _State], Array],
    step: Callable[[Array, _State], _State],
    state: _State,
    is_reversible: bool,
    most: tuple[int, ...] = _NEST,
) -> _State:
    """Replace the state by `step(index, state)` while `unfinished`, at most the product of `most` times.

    If it `is_reversible`, derivatives pay for the nest of bounded loops that reverse mode needs.
    """
    start = jnp.zeros((), int), state

    def goes_on(carry: tuple[Array, _State]) -> Array:
        return unfinished(*carry) & (carry[0] < math.prod(most))

    def advance(carry: tuple[Array, _State]) -> tuple[Array, _State]:
        return carry[0] + 1, step(*carry)

    if not is_reversible:
        return lax.while_loop(goes_on, advance, start)[1]
    functions = tuple(eqx.filter_closure_convert(function, start) for function in (goes_on, advance))
    return _loop(functions, start, most=most)[1]


@eqx.filter_custom_jvp
def _loop(functions: Any, carry: Any, *, most: tuple[int, ...]) -> Any:
    goes_on, advance = functions
    return lax.while_loop(lambda now: goes_on(now), lambda now: advance(now), carry)


@_loop.def_jvp
def _loop_jvp(primals: Any, tangents: Any, *, most: tuple[int, ...]) -> Any:
    def bounded(functions: Any, carry: Any) -> Any:
        goes_on, advance = functions

        def step(old: Any) -> Any:
            # Under `vmap` the loop runs until the last member of the batch has finished.
            needed = goes_on(old)
            return jax.tree.map(lambda new, kept: jnp.where(needed, new, kept), advance(old), old)

        return bounded_while(goes_on, step, carry, most, is_large=True)

    return eqx.filter_jvp(bounded, primals, tangents)
