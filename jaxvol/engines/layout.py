"""Laying an array of contracts out in rows that share one evaluation of the model, and back."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxvol.contracts.base import Contract
from jaxvol.numerics.padding import standard_size
from jaxvol.parameters import is_traced

BlockShapes = tuple[tuple[int, int], ...]  # rows and width

_FEW_ROWS = 8
_MOST_ROWS, _MOST_WIDTH, _MOST_SLOTS = 64, 512, 8192  # so that a block stays in the processor's cache
_RAGGED_BLOCKS = ((64, 8), (16, 64), (16, 512))  # so few shapes that one day's chain compiles for the next
_ROW_COST = 64  # evaluating a model costs about as much as this many strikes
_SNUG_WIDTHS = (1, 8, 16, 32, 64, 96, 128, 160, 208, 256)
_SNUG_BLOCKS = tuple((2**k, width) for width in _SNUG_WIDTHS for k in range(7) if 2**k * width <= _MOST_SLOTS)
_SNUG_BLOCKS += tuple((rows, width) for rows in (16, 32, 64) for width in (2, 4))
_SNUG_ROW_COST, _SNUG_BLOCK_COST = 3, 64  # in strikes too: a row's prices on the paths, and the paths


class Layout(NamedTuple):
    """Blocks of rows, padded with repeats to a standard shape."""

    slots: np.ndarray  # (blocks, rows, width): the flat index of the contract in each place
    positions: np.ndarray  # shaped like the contract: the flat index of each one's place

    @classmethod
    def of(cls, contract: Contract, blocks: BlockShapes | None = None, snug: bool = False) -> "Layout":
        """By the fields' shapes and, where the maturities are concrete and repeat, by their values.

        With `blocks`, the layout takes the cheapest of those shapes, so that no other is ever compiled. If
        `snug`, it takes one of many that needs the least padding.
        """
        shapes = contract.field_shapes()
        shape = np.broadcast_shapes(*shapes.values())
        keys = {name: axes for name, axes in shapes.items() if name not in contract.strike_fields}
        key_shape = np.broadcast_shapes(*keys.values())
        if snug:
            may_repeat = _may_repeat(contract, keys, key_shape)
            labels = _labels(contract, keys, key_shape) if may_repeat else _groups(key_shape, key_shape)
            return _ragged(np.broadcast_to(labels, shape), _SNUG_BLOCKS, _SNUG_ROW_COST, _SNUG_BLOCK_COST)
        if len(keys) == len(shapes):  # no field could give a row its width
            return _fill(_groups(shape, shape), min(standard_size(math.prod(shape), 1), _MOST_ROWS), 1)
        if math.prod(key_shape) > _FEW_ROWS and _may_repeat(contract, keys, key_shape):
            labels = _labels(contract, keys, key_shape)
            if labels.max() < 0.75 * labels.size:
                return _ragged(np.broadcast_to(labels, shape), blocks or _RAGGED_BLOCKS)
        if blocks:
            return _ragged(_groups(shape, key_shape), blocks)
        return (_cached_regular if math.prod(shape) <= 1 << 16 else _regular)(shape, key_shape)

    @property
    def cost(self) -> int:
        """Of pricing it all, in strikes."""
        return self.slots.size + _ROW_COST * self.slots[..., 0].size

    def arrange(self, contract: Contract, blocks: int | slice | np.ndarray) -> Contract:
        """Some blocks, with strike fields of shape (..., rows, width) and other fields (..., rows, 1)."""
        shape, shapes, slots = self.positions.shape, contract.field_shapes(), self.slots[blocks]

        def gather(name: str, value: Any) -> Any:
            wanted = slots if name in contract.strike_fields else slots[..., :1]
            return _flat(value, shapes[name])[_source(wanted, shape, shapes[name])]

        return contract.map_fields(gather)

    def restore(self, results: np.ndarray) -> np.ndarray:
        """From the leading axes (blocks, rows, width) to the contract's."""
        return results.reshape(self.slots.size, *results.shape[3:])[self.positions]


def flat_part(contract: Contract, start: int, stop: int) -> Contract:
    """A stretch of the flattened array of contracts. A field that they all share stays a single value."""
    shape, shapes, wanted = contract.shape, contract.field_shapes(), np.arange(start, stop)

    def gather(name: str, value: Any) -> Any:
        flat = _flat(value, shapes[name])
        return flat if len(flat) == 1 else flat[_source(wanted, shape, shapes[name])]

    return contract.map_fields(gather)


def _flat(value: Any, field_shape: tuple[int, ...]) -> Any:
    value = value if isinstance(value, np.ndarray | jax.core.Tracer) else np.asarray(value)
    return value.reshape(math.prod(field_shape), *value.shape[len(field_shape) :])


def _source(slots: np.ndarray, shape: tuple[int, ...], field_shape: tuple[int, ...]) -> np.ndarray:
    """Flat indices into a field from those into the shape that it broadcasts to."""
    size = math.prod(field_shape)
    if size in (1, math.prod(shape)):
        return slots if size > 1 else np.zeros_like(slots)
    return _groups(shape, field_shape).flat[slots]


def _may_repeat(contract: Contract, keys: dict[str, tuple[int, ...]], shape: tuple[int, ...]) -> bool:
    """False for traced keys, and at a glance for the usual grid, whose maturities increase."""
    if is_traced([getattr(contract, name) for name in keys]):
        return False
    times = np.asarray(contract.maturity).ravel()
    return times.size < math.prod(shape) or not (times[1:] > times[:-1]).all()


def _labels(contract: Contract, keys: dict[str, tuple[int, ...]], shape: tuple[int, ...]) -> np.ndarray:
    """Numbers from zero, equal where all the keys are."""
    labels = np.zeros(shape, np.int64)
    for name, axes in keys.items():
        values = np.asarray(getattr(contract, name)).reshape(*axes, -1)
        for column in np.moveaxis(values, -1, 0):
            if (column != column.flat[0]).any():
                distinct = np.unique(column)
                combined = labels * len(distinct) + np.searchsorted(distinct, column)
                labels = np.searchsorted(np.unique(combined), combined) if labels.any() else combined
    return labels


def _regular(shape: tuple[int, ...], key_shape: tuple[int, ...]) -> Layout:
    groups = math.prod(key_shape)
    each = math.prod(shape) // groups
    pieces = math.ceil(each / _MOST_WIDTH)
    width = 8 * standard_size(math.ceil(each / pieces / 8), 4)
    rows = min(
        standard_size(groups * pieces, 1 if groups * pieces <= _FEW_ROWS else 4),
        _MOST_ROWS,
        _MOST_SLOTS // width,
    )
    return _fill(_groups(shape, key_shape), rows, width)


def _groups(shape: tuple[int, ...], key_shape: tuple[int, ...]) -> np.ndarray:
    """For each contract, the flat index of the entry that is broadcast to it."""
    return np.broadcast_to(np.arange(math.prod(key_shape)).reshape(key_shape), shape)


_cached_regular = lru_cache(maxsize=16)(_regular)


def _ragged(
    labels: np.ndarray, blocks: BlockShapes, row_cost: int = _ROW_COST, block_cost: int = 0
) -> Layout:
    counts = np.bincount(labels.ravel())

    def cost(block: tuple[int, int]) -> int:
        rows, width = block
        return math.ceil(np.ceil(counts / width).sum() / rows) * (block_cost + rows * (row_cost + width))

    return _fill(labels, *min(blocks, key=cost))


def _fill(labels: np.ndarray, rows: int, width: int) -> Layout:
    flat = labels.ravel()
    counts = np.bincount(flat)
    order = np.argsort(flat.astype(np.min_scalar_type(len(counts))), kind="stable")
    room = -(-counts // width) * width
    # Each group starts a new row, and the last one fills the last block.
    room[-1] += -room.sum() % (rows * width)
    first = np.cumsum(counts) - counts
    slots = np.repeat(order[first], room)
    seats = np.arange(flat.size) + np.repeat(np.cumsum(room) - room - first, counts)
    slots[seats] = order
    positions = np.empty_like(order)
    positions[order] = seats
    return Layout(slots.reshape(-1, rows, width), positions.reshape(labels.shape))
