"""Paths of a model on a clock."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike

from jaxvol.models.clocked import Clocked
from jaxvol.parameters import is_traced
from jaxvol.simulation.grid import Period
from jaxvol.simulation.guards import nan_slope
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import Leaps, Move, Scheme, path_scheme

_CRAWL = 1e-3  # a speed at which no move of a date could keep up with the readings


class OnClock(Scheme):
    """The model's own scheme, from the reading at one date to that at the next. The state is its own too."""

    inner: Scheme

    @property
    def drivers(self) -> int:
        return self.inner.drivers

    @property
    def is_exact(self) -> bool:
        return self.inner.is_exact

    def initial(self, paths: int) -> Any:
        return self.inner.initial(paths)

    def advance(self, state: Any, period: Period, noise: Noise) -> tuple[Any, Move]:
        return self.advance_with_leaps(state, period, noise)[:2]

    def advance_with_leaps(self, state: Any, period: Period, noise: Noise) -> tuple[Any, Move, Leaps]:
        start, end, date = self.model.reading(jnp.stack([period.start, period.end, period.date]))
        # As many rare jumps are drawn up to the date as would be on the calendar.
        slowness = lax.stop_gradient(period.date / jnp.where(date > 0, date, 1))
        own = replace(
            period, start=start, end=end, date=date, least_intensity=period.least_intensity * slowness
        )
        state, move, leaps = self.inner.advance_with_leaps(state, own, noise)
        # Starting a clock that stands still would open a stretch that these paths do not have.
        opened = nan_slope(own.span, period.guards_edges and (own.span == 0) & (period.span > 0))
        return state, move._replace(weight=move.weight + opened), leaps

    def bridge_pace(self, date: Array) -> Array:
        reading = self.model.reading(date)
        return jnp.where(reading > 0, self.inner.bridge_pace(reading) * reading / date, 0)

    def time_within(self, share: Array, end: Array) -> Array:
        """It keeps its share of the reading, or theta would slide each step across the weekends."""
        time = share * end
        reading, last, speed = self.model.reading(time), self.model.reading(end), self.model.speed(time)
        lag = lax.stop_gradient(reading / jnp.where(last > 0, last, 1)) * last - reading
        shift = lag * lax.stop_gradient(jnp.where(speed > _CRAWL, 1 / speed, 0))
        return time + (shift - lax.stop_gradient(shift))

    def variance(self, state: Any) -> Array:
        return self.variance_at(state, jnp.zeros(()))

    def variance_at(self, state: Any, date: Array) -> Array:
        return self.model.speed(date) * self.inner.variance_at(state, self.model.reading(date))

    def check(self, longest: float) -> None:
        reading = self.model.reading(float(longest))
        self.inner.check(0.0 if is_traced(reading) else float(reading))

    def order(self) -> ArrayLike:
        return self.inner.order()

    def has_normal_part(self) -> ArrayLike:
        return self.inner.has_normal_part()

    def has_normal_part_between(self, start: Array, end: Array) -> ArrayLike:
        start, end = self.model.reading(start), self.model.reading(end)
        return self.inner.has_normal_part_between(start, end) & (end > start)[..., None]

    def diffuses(self) -> ArrayLike:
        return self.inner.diffuses()

    def has_wild_slopes(self) -> ArrayLike:
        return self.inner.has_wild_slopes()

    def edge_guards(self) -> ArrayLike:
        return self.inner.edge_guards()


@path_scheme.register
def _scheme(model: Clocked, scheme: str) -> OnClock:
    return OnClock(model, path_scheme(model.model, scheme))
