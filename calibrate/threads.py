"""Running work that cannot fill the cores side by side."""

import os
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

import jax

_Result = TypeVar("_Result")


def side_by_side(
    function: Callable[..., _Result], tasks: Sequence[tuple[Any, ...]], most: int | None = None
) -> Generator[_Result, None, None]:
    """The result for each tuple of arguments, in order, from a thread a core and at most so many."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if (count := min(cores, len(tasks), most or cores)) < 2:
        yield from (function(*task) for task in tasks)
        return
    device, is_double = (jax.config.values[name] for name in ("jax_default_device", "jax_enable_x64"))
    context = copy_context()

    def run(task: tuple[Any, ...]) -> _Result:
        with jax.default_device(device), jax.enable_x64(is_double):  # JAX's settings belong to a thread
            return context.copy().run(function, *task)

    pool = ThreadPoolExecutor(count)
    try:
        yield from pool.map(run, tasks)
    finally:
        pool.shutdown(cancel_futures=True)
