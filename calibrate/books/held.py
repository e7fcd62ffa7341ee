"""The value of a book's positions as a function of the model, and its slope by one reverse sweep."""

from collections.abc import Callable
from functools import partial
from operator import call
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxvol as jv
from calibrate.threads import side_by_side
from jaxvol.engines.default import default_engine
from jaxvol.engines.monte_carlo.engine import AlongEdges
from jaxvol.numerics.threads import jit_on_one_thread

_PARTS = 8  # of the paths, whose slopes give a standard error
_FEWEST_PATHS = 1024
MOST_THREADS = 4  # each may need a gigabyte to compile

ModelAt = Callable[[Any], jv.Model]


class Held(NamedTuple):
    positions: list[tuple[jv.Contract, Any]]
    market: jv.Market
    paths: int
    seed: int
    elapsed: float = 0.0  # years from the model's date to the market's
    known_value: float | None = None

    def value(self, model: jv.Model) -> float:
        """On concrete values, so that a contract that cannot be priced says why."""
        if self.known_value is not None:
            return self.known_value
        simulation = jv.MonteCarlo(self.paths, self.seed)
        engines = [simulation if self._is_simulated(own, model) else None for own, _ in self.positions]
        return float(sum(map(partial(self._worth, model), self.positions, engines)))

    def slopes(self, model_at: ModelAt, x: np.ndarray) -> np.ndarray:
        """Independent estimates of the slope to the coordinates x, one a row. One, if nothing is simulated.

        Those to coordinates on a bound may be wrong.
        """
        model = model_at(x)
        exact: list[tuple[jv.Contract, Any]] = []
        simulated = exact.copy()
        for position in self.positions:
            (simulated if self._is_simulated(position[0], model) else exact).append(position)
        slope = jax.grad(lambda x: sum((self._worth(model_at(x), own, None) for own in exact), 0.0))(x)
        if not simulated:
            return np.asarray(slope)[None]
        if self.paths < _FEWEST_PATHS:
            raise ValueError(f"paths must be at least {_FEWEST_PATHS} for a simulated risk, got {self.paths}")
        parts = AlongEdges(self.paths, self.seed).split(_PARTS)  # type: ignore[call-arg, arg-type]
        engines = [jax.tree.map(lambda leaf, at=at: leaf[at], parts) for at in range(_PARTS)]

        def sweep_for(position: tuple[jv.Contract, Any]) -> Callable[[jv.Engine], np.ndarray]:
            one = jit_on_one_thread(jax.grad(lambda x, engine: self._worth(model_at(x), position, engine)))
            return lambda engine: np.asarray(one(x, engine))

        sweeps = [*map(sweep_for, simulated)]
        # The first part goes ahead, so that each program compiles once.
        rounds = (
            [(sweep, engine) for engine in some for sweep in sweeps] for some in (engines[:1], engines[1:])
        )
        found = [own for tasks in rounds for own in side_by_side(call, tasks, MOST_THREADS)]
        return np.asarray(slope) + np.reshape(found, (_PARTS, len(sweeps), -1)).sum(1)

    def _is_simulated(self, contract: jv.Contract, model: jv.Model) -> bool:
        return default_engine(contract, model, self.market).is_simulation

    def _worth(self, model: jv.Model, position: tuple[jv.Contract, Any], engine: jv.Engine | None) -> Any:
        contract, quantity = position
        return jnp.sum(quantity * jv.price(model.later(self.elapsed), contract, self.market, engine))
