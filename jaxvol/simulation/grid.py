"""How the time between two dates is cut into steps."""

from dataclasses import replace

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike

from jaxvol.arguments import count_setting, positive_setting
from jaxvol.simulation.brownian import Brownian
from jaxvol.simulation.loops import MOST_ROUNDS

_LEAST, _MOST = 32, 512  # steps a year, or up to a maturity within the first year
_AMPLE = 384  # likewise: a contract asks for none beyond so many


def affordable(pace: Array, date: Array) -> Array:
    """Caps a pace that grows without limit as the variance nears zero, where little is left to get wrong."""
    return jnp.minimum(pace, _MOST / jnp.minimum(date, 1))


class Grid(eqx.Module):
    """At least `steps` steps up to each date, and `steps_per_year`.

    With neither, `fineness` times as many as the scheme asks for, which gets no more than `most_pace` a year.
    A contract may ask for `extra` times those, and for at least `fewest` between two dates.
    A `stride` of 2 then takes them two at a time, to show their bias.
    """

    steps: int | None = eqx.field(default=None, static=True)
    steps_per_year: float | None = eqx.field(default=None, static=True)
    fineness: float = eqx.field(default=1.0, static=True)
    extra: float = eqx.field(default=1.0, static=True)
    fewest: int = eqx.field(default=1, static=True)
    stride: Array | None = None
    most_pace: Array | None = None

    def __check_init__(self) -> None:
        if self.steps is not None:
            count_setting("steps", self.steps, 1, MOST_ROUNDS)
        if self.steps_per_year is not None:
            positive_setting("steps_per_year", self.steps_per_year)

    def finer(self, factor: float, fewest: int = 1) -> "Grid":
        return replace(self, extra=factor, fewest=fewest)

    def check(self, longest: float) -> None:
        if self.steps_per_year is not None and self.steps_per_year * longest > MOST_ROUNDS:
            raise ValueError(
                f"steps_per_year must be at most {MOST_ROUNDS / longest:.0f} over {longest:g} years, "
                f"got {self.steps_per_year:g}"
            )


class Period(eqx.Module):
    """A stretch of time, in years, on the way to a `date` at which the paths are observed."""

    start: Array
    end: Array
    date: Array
    least_intensity: Array  # jumps that are rarer than this are drawn at this rate, and weighted
    grid: Grid
    steps_before: Array | int = 0  # so that a scheme can alternate where each step is a period
    brownian: Brownian | None = None  # what drives the steps. Without it, they draw for themselves
    share: Array | float = 1.0  # of the time between two dates of a contract, where others' dates cut it up
    progress: Array | float = 1.0  # the `date` over that contract's maturity
    guards_edges: bool = eqx.field(default=True, static=True)
    is_reversible: bool = eqx.field(default=True, static=True)  # as for `repeat_while`

    @property
    def span(self) -> Array:
        return self.end - self.start

    def within(self, opens: Array, closes: Array) -> "Period":
        """The part between two times. For derivatives, a date that falls on either counts as before it."""
        start, end = (
            jnp.where(t > closes, closes, jnp.where(t > opens, t, opens)) for t in (self.start, self.end)
        )
        return replace(self, start=start, end=end)

    def driven_by(self, first: int, count: int) -> "Period":
        """With only some of its Brownian motions."""
        return replace(self, brownian=self.brownian and self.brownian.some(first, count))

    def step_count(self, pace: ArrayLike) -> Array:
        """The number of equal steps, where the scheme asks for `pace` a year. Zero if no time passes."""
        count = self.fine_step_count(pace)
        return count if self.grid.stride is None else -(-count // self.grid.stride)

    def fine_step_count(self, pace: ArrayLike) -> Array:
        """The same at a stride of 1. Where there may be another, it is even, or 1."""
        span, date, pace = lax.stop_gradient((self.span, self.date, pace))
        if self.grid.steps is None and self.grid.steps_per_year is None:
            pace = pace if self.grid.most_pace is None else jnp.minimum(pace, self.grid.most_pace)
            # Few values, and no change at round dates, so that a small bump keeps its random numbers.
            pace = jnp.exp2(jnp.ceil(2 * jnp.log2(jnp.maximum(pace, _LEAST)) - 0.3) / 2)
            count = jnp.floor(span * jnp.maximum(pace, _LEAST * self.progress / date) + 0.7).clip(min=1)
            fewest = jnp.ceil(self.grid.fewest * self.share - 0.01)
            extra = jnp.clip(_AMPLE / (pace * jnp.minimum(date, 1)), 1, self.grid.extra)
            count = jnp.round(count * extra * self.grid.fineness).clip(fewest, MOST_ROUNDS)
        else:
            pace = jnp.maximum(self.grid.steps_per_year or 0, (self.grid.steps or 0) / date)
            count = jnp.ceil(span * pace - 0.01)
        count = jnp.where(span > 0, jnp.maximum(jnp.nan_to_num(count), 1), 0).astype(int)
        return count if self.grid.stride is None else count + count % 2 * (count > 1)
