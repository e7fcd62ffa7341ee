"""A while loop that reverse mode can cross."""

from collections.abc import Callable
from typing import TypeVar

import jax
from jax import lax
from jaxtyping import Array

from jaxvol.numerics.branching import largest_in_batch

_State = TypeVar("_State")


def bounded_while(
    unfinished: Callable[[_State], Array],
    step: Callable[[_State], _State],
    state: _State,
    most: tuple[int, ...],
    is_large: bool = False,
) -> _State:
    """Take steps while any entry of `unfinished(state)` is true, and at most the product of `most`.

    A step must leave finished entries as they are. Each number in `most` is the length of one of a nest of
    loops, so that unused rounds are skipped many at a time. In reverse mode a skipped one still clears the
    memory of all its inner rounds, unless the state `is_large`; which takes longer to compile.
    """

    def rounds(state: _State) -> _State:
        return bounded_while(unfinished, step, state, most[1:], is_large) if most[1:] else step(state)

    inner = jax.checkpoint(rounds) if is_large and most[1:] else rounds

    @jax.checkpoint
    def advance(state: _State, _: None) -> tuple[_State, None]:
        needed = largest_in_batch(unfinished(lax.stop_gradient(state)).astype(int))
        return lax.cond(needed > 0, inner, lambda same: same, state), None

    return lax.scan(advance, state, length=most[0])[0]
