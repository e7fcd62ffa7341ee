"""How far a prepared surface is from what its arithmetic, its memory traffic and a call to JAX allow."""

import math
import re

import jax
import numpy as np

import jaxvol as jv
from benchmarks.surface import CALLS, MARKET, MODELS
from benchmarks.timing import duration, race, show

# Real operations for each element, of a real and of a complex result. Copies and logic count as nothing.
OPERATIONS = {
    "add": (1, 2), "subtract": (1, 2), "multiply": (1, 6), "negate": (1, 2), "select": (1, 2), "abs": (1, 4),
    "compare": (1, 2), "maximum": (1, 1), "minimum": (1, 1), "floor": (1, 1), "round-nearest-even": (1, 1),
    "divide": (1, 11), "sqrt": (1, 10), "exponential": (20, 60),
}  # fmt: skip
SIZE = 1000  # of the matrix product that shows the machine's best rate


def operations(program: str) -> int:
    """Of a compiled program that has no loops, apart from its one dot product."""
    found = re.findall(r"= (\w+)\[([\d,]*)\]\S* ([\w-]+)\(", program)
    return sum(
        OPERATIONS[name][kind.startswith("c")] * math.prod(int(axis) for axis in shape.split(",") if axis)
        for kind, shape, name in found
        if name in OPERATIONS
    )


def measure(name: str) -> dict[str, str]:
    model = MODELS[name](0)
    pricer = jv.prepare(model, CALLS, MARKET)
    weights = max(jax.tree.leaves(pricer), key=np.size)
    program = jax.jit(lambda pricer, model: pricer(model)).lower(pricer, model).compile().as_text()
    count = operations(program) + 2 * weights.size

    square, stored = jax.device_put(np.ones((SIZE, SIZE))), np.ones(weights.size)
    product, nothing = jax.jit(lambda matrix: matrix @ matrix), jax.jit(lambda number: number + 1)
    rivals = {
        "measured": lambda call: pricer(MODELS[name](call)),
        "call": lambda call: nothing(np.array(call)),
        "model": lambda call: MODELS[name](call).asset_count,
        "memory": lambda _: stored.max(),
    }
    seconds = race(rivals, rounds=15, calls=20)
    rate = 2 * SIZE**3 / race({"": lambda _: product(square)})[""]
    limit = seconds["call"] + max(count / rate, seconds["memory"])
    return {
        "operations": f"{count / 1e6:.1f} million",
        "the machine's best rate": f"{rate / 1e9:.0f} GFLOP/s",
        "arithmetic at that rate": duration(count / rate),
        "weights": f"{weights.nbytes / 1e6:.1f} MB",
        "reading them": duration(seconds["memory"]),
        "an empty call": duration(seconds["call"]),
        "limit: a call, and the slower of arithmetic and reading": duration(limit),
        "measured": duration(seconds["measured"]),
        "of it, building the model": duration(seconds["model"]),
        "times the limit": f"{seconds['measured'] / limit:.1f}",
    }


def main() -> None:
    columns = [measure(name) for name in MODELS]
    rows = [[row, *(column[row] for column in columns)] for row in columns[0]]
    show("The limit for 1,000 prepared options", ["", *MODELS], rows)


if __name__ == "__main__":
    main()
