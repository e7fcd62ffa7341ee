"""Running brief programs on one thread."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax.extend.core import find_top_trace

_Result = TypeVar("_Result")

with jax.core.eval_context():
    _EAGER = find_top_trace(())


def jit_on_one_thread(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """`jax.jit` for work so brief that waking a second CPU thread would take longer than it saves."""
    plain = jax.jit(function)
    alone = jax.jit(function, compiler_options={"xla_disable_hlo_passes": "cpu-parallel-task-assigner"})

    def call(*arguments: Any) -> _Result:
        # Only the outermost `jit` may have options.
        return (alone if find_top_trace(()) is _EAGER else plain)(*arguments)

    return call
