"""Paths of a sum of independent models."""

from functools import reduce
from itertools import accumulate
from operator import add

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxvol.models.base import Sum
from jaxvol.simulation.grid import Period
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import Leaps, Move, Scheme, path_scheme


class Independent(Scheme):
    """Each part goes from date to date in its own way. The state is the tuple of theirs."""

    parts: tuple[Scheme, ...]

    @property
    def drivers(self) -> int:
        return sum(part.drivers for part in self.parts)

    @property
    def is_exact(self) -> bool:
        return all(part.is_exact for part in self.parts)

    def initial(self, paths: int) -> tuple:
        return tuple(part.initial(paths) for part in self.parts)

    def advance(self, state: tuple, period: Period, noise: Noise) -> tuple[tuple, Move]:
        return self.advance_with_leaps(state, period, noise)[:2]

    def advance_with_leaps(self, state: tuple, period: Period, noise: Noise) -> tuple[tuple, Move, Leaps]:
        firsts = accumulate((part.drivers for part in self.parts), initial=0)
        results = [
            part.advance_with_leaps(state[k], period.driven_by(first, part.drivers), noise.branch(k))
            for k, (part, first) in enumerate(zip(self.parts, firsts, strict=False))
        ]
        states, moves, each = zip(*results, strict=True)
        sizes = [own.size for own in each if own.size is not None]
        total = Leaps(reduce(add, sizes) if sizes else None, reduce(add, [own.diffusion for own in each]))
        return states, reduce(Move.then, moves), total

    def bridge_pace(self, date: Array) -> ArrayLike:
        return reduce(jnp.maximum, [part.bridge_pace(date) for part in self.parts])

    def variance(self, state: tuple) -> Array:
        return reduce(add, [part.variance(own) for part, own in zip(self.parts, state, strict=True)])

    def variance_at(self, state: tuple, date: Array) -> Array:
        return reduce(add, [part.variance_at(own, date) for part, own in zip(self.parts, state, strict=True)])

    def check(self, longest: float) -> None:
        for part in self.parts:
            part.check(longest)

    def order(self) -> ArrayLike:
        return reduce(jnp.minimum, [part.order() for part in self.parts])

    def has_normal_part(self) -> ArrayLike:
        return reduce(jnp.logical_or, [part.has_normal_part() for part in self.parts])

    def has_normal_part_between(self, start: Array, end: Array) -> ArrayLike:
        return reduce(jnp.logical_or, [part.has_normal_part_between(start, end) for part in self.parts])

    def diffuses(self) -> ArrayLike:
        return reduce(jnp.logical_or, [part.diffuses() for part in self.parts])

    def has_wild_slopes(self) -> ArrayLike:
        return reduce(jnp.logical_or, [part.has_wild_slopes() for part in self.parts])

    def edge_guards(self) -> ArrayLike:
        return reduce(add, [part.edge_guards() for part in self.parts])


@path_scheme.register
def _scheme(model: Sum, scheme: str) -> Independent:
    return Independent(model, tuple(path_scheme(part, scheme) for part in model.parts))
