"""Running a compiled function of one block over any number of contracts, in bounded memory."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array

from jaxvol.contracts.base import Contract
from jaxvol.devices import place, spread
from jaxvol.engines.base import Engine
from jaxvol.engines.layout import Layout, flat_part
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.parameters import is_traced

# A pytree of results with the leading axes (rows, width), and whether a finer engine should try again.
Outcome = tuple[Any, Array]
Kernel = Callable[[Model, Contract, Market, Engine], Outcome]

_CHUNK = 1 << 20  # contracts that are laid out together
_ROUNDS_AHEAD = 16  # launched before any is waited for, so that the devices need not wait for the host


def evaluate(
    kernel: Kernel, model: Model, contract: Contract, market: Market, engine: Engine, mesh: Mesh | None = None
) -> Any:
    """The kernel's results with the contract's axes first: NumPy arrays, or traced ones for traced input."""
    shape = contract.shape
    if not (size := math.prod(shape)):
        return _no_results(kernel, model, contract, market, engine)
    if not is_traced((model, contract, market)):
        try:
            if size <= _CHUNK:
                return _on_host(kernel, model, contract, market, engine, mesh)
            results = None
            for start in range(0, size, _CHUNK):
                chunk = flat_part(contract, start, min(start + _CHUNK, size))
                found = _on_host(kernel, model, chunk, market, engine, mesh)
                results = store(results, size, slice(start, start + _CHUNK), found)
            return jax.tree.map(lambda field: field.reshape(shape + field.shape[1:]), results)
        except jax.errors.TracerArrayConversionError:
            pass  # under `jit` the results are traced even if the arguments are not
    layout = Layout.of(contract, engine.block_shapes(), engine.is_simulation)
    blocks = layout.arrange(contract, slice(None))
    return refining(partial(over_blocks, kernel, mesh, layout.positions, model, blocks, market), engine)


@partial(jax.jit, static_argnums=(0, 1))
def over_blocks(
    kernel: Kernel,
    mesh: Mesh | None,
    positions: Array,
    model: Model,
    blocks: Contract,
    market: Market,
    engine: Engine,
) -> Outcome:
    """All of a layout's blocks in one compiled loop, with the results back in the contracts' order."""
    if mesh is not None:
        count = len(blocks.maturity)
        blocks = jax.tree.map(lambda field: field[np.arange(count + -count % mesh.size) % count], blocks)
    results, fell_short = _each_block(kernel, mesh, blocks, (model, market, engine))
    in_order = jax.tree.map(lambda field: jnp.reshape(field, (-1, *field.shape[3:]))[positions], results)
    return in_order, fell_short.any()


def in_rounds(
    run: Callable[[np.ndarray, Engine], Outcome], tasks: np.ndarray, size: int, engine: Engine
) -> Iterator[tuple[np.ndarray, Any]]:
    """The tasks of each round of this size, and their results. Those that fell short come again, refined."""
    rounds, short = np.resize(tasks, (math.ceil(len(tasks) / size), size)), []
    for start in range(0, len(rounds), _ROUNDS_AHEAD):
        launched = [(some, run(some, engine)) for some in rounds[start : start + _ROUNDS_AHEAD]]
        for some, outcome in launched:
            results, fell_short = jax.tree.map(np.asarray, outcome)
            short.append(some[fell_short])
            yield some, results
    if len(again := np.unique(np.concatenate(short))) and (finer := engine.refined()) is not None:
        yield from in_rounds(run, again, size, finer)


def store(results: Any, count: int, at: np.ndarray | slice, found: Any) -> Any:
    """Write into the first axis of a pytree of arrays, which is made `count` long if it is still None."""
    if results is None:
        results = jax.tree.map(lambda field: np.empty((count, *field.shape[1:]), field.dtype), found)
    jax.tree.map(lambda field, values: field.__setitem__(at, values), results, found)
    return results


def _on_host(
    kernel: Kernel, model: Model, contract: Contract, market: Market, engine: Engine, mesh: Mesh | None
) -> Any:
    layout = Layout.of(contract, engine.block_shapes(), engine.is_simulation)
    count = len(layout.slots)
    if mesh is None and count == 1:
        results = refining(partial(kernel, model, layout.arrange(contract, 0), market), engine)
        return jax.tree.map(lambda field: layout.restore(np.asarray(field)[None]), results)
    if mesh is not None or count > _ROUNDS_AHEAD:  # for a few blocks, it costs more than it saves
        model, market = place((model, market), mesh)

    def run(indices: np.ndarray, engine: Engine) -> Outcome:
        if mesh is None:  # the program that a single block takes, so that nothing more is compiled
            return kernel(model, layout.arrange(contract, indices[0]), market, engine)
        blocks = place(layout.arrange(contract, indices), mesh, split=True)
        return _each_block(kernel, mesh, blocks, (model, market, place(engine, mesh)))

    results = None
    for indices, found in in_rounds(run, np.arange(count), 1 if mesh is None else mesh.size, engine):
        results = store(results, count, indices, found if mesh else jax.tree.map(lambda x: x[None], found))
    return jax.tree.map(layout.restore, results)


@partial(jax.jit, static_argnums=(0, 1))
def _each_block(kernel: Kernel, mesh: Mesh | None, blocks: Contract, common: tuple[Any, ...]) -> Outcome:
    def in_turn(blocks: Contract, common: tuple[Any, ...]) -> Outcome:
        model, market, engine = common
        if len(blocks.maturity) > 1:
            return jax.lax.map(jax.checkpoint(lambda block: kernel(model, block, market, engine)), blocks)
        outcome = kernel(model, jax.tree.map(lambda field: field[0], blocks), market, engine)
        return jax.tree.map(lambda field: field[None], outcome)

    return spread(in_turn, mesh)(blocks, common)


def refining(run: Callable[[Engine], Outcome], engine: Engine) -> Any:
    while True:
        results, fell_short = run(engine)
        try:
            finer = engine.refined() if fell_short else None
        except jax.errors.TracerBoolConversionError:
            finer = None
        if finer is None:
            return results
        engine = finer


def _no_results(kernel: Kernel, model: Model, contract: Contract, market: Market, engine: Engine) -> Any:
    shapes = contract.field_shapes()
    block = contract.map_fields(
        lambda name, value: np.ones((1, 1, *value.shape[len(shapes[name]) :]), value.dtype)
    )
    results, _ = jax.eval_shape(kernel, model, block, market, engine)
    return jax.tree.map(lambda field: np.zeros(contract.shape + field.shape[2:], field.dtype), results)
