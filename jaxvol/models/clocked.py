"""A model that runs on a clock of its own."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike

from jaxvol.models.base import Model, as_elapsed, available_if, lossy_parts
from jaxvol.numerics.sharing import shared
from jaxvol.ordering import check_increasing, check_order
from jaxvol.parameters import NON_NEGATIVE, POSITIVE, Vector, as_array, is_traced, nan_unless, parameter

_ROUNDING = 1e-11  # a date that falls short of a point by this share of itself is meant to be on it
_MOST_SHOWN = 6  # points

_if_the_model_has_it = available_if(lambda clocked, name: clocked.model.has(name))


class Clocked(Model):
    """`model` at the time τ(t), which is linear between (0, 0) and the points given.

    After the last point the clock runs at the calendar's speed. Rates, dividends and the dates of contracts
    stay on the calendar. It has every transform that `model` has, and its paths.

    Args:
        model: any model.
        times: in years from today, above 0 and increasing.
        readings: τ at each, in years. The clock may stand still, but never runs backwards.

    >>> import jaxvol as jv
    >>> model = Clocked(jv.BlackScholes(vol=0.2), times=[0.5, 1.0], readings=[0.25, 1.0])
    >>> model.reading([0.25, 2.0]).tolist(), model.later(0.25).reading(0.75).tolist()
    ([0.125, 2.0], 0.875)
    """

    model: Model
    times: Vector = parameter(POSITIVE.with_axes(1), held=True)
    readings: Vector = parameter(NON_NEGATIVE.with_axes(1), held=True)

    def validate(self) -> None:
        if not isinstance(self.model, Model):
            raise ValueError(f"model must be a Model, got a {type(self.model).__name__}")
        self.model.validate()
        super().validate()
        if self.times.shape != self.readings.shape:
            raise ValueError(
                f"readings must have one entry a time, got {len(self.readings)} for {len(self.times)}"
            )
        check_increasing("times", self.times)
        if not is_traced(self.readings) and (falls := np.flatnonzero(np.diff(self.readings) < 0)).size:
            before, after = self.readings[falls[0] : falls[0] + 2]
            raise ValueError(f"readings must not fall, got {after} after {before}")

    def is_valid(self) -> Array:
        return self.model.is_valid() & _is_clock(self.times, self.readings)

    @property
    def asset_count(self) -> int | None:
        return self.model.asset_count

    @property
    def name(self) -> str:
        return f"Clocked({self.model.name})"

    def reading(self, t: ArrayLike) -> Array:
        """τ(t): the time that has passed for the model.

        Args:
            t: in years from today, at least 0.

        Returns:
            Years, shaped like `t`.
        """
        return _read(self.times, self.readings, _as_time("t", t))[0]

    def speed(self, t: ArrayLike) -> Array:
        """The slope of τ. At one of the `times` it is that of the stretch which starts there.

        Args:
            t: in years from today, at least 0.

        Returns:
            The model's years in a year of the calendar, shaped like `t`.
        """
        return _read(self.times, self.readings, _as_time("t", t))[1]

    def later(self, elapsed: ArrayLike) -> Self:
        """With the clock τ(t + elapsed) − τ(elapsed). Points that have passed move to beyond the last one."""
        elapsed = as_elapsed(elapsed)
        xp: Any = jnp if is_traced((self.times, self.readings, elapsed)) else np
        times, readings = xp.asarray(self.times), xp.asarray(self.readings)
        if not is_traced(elapsed) and elapsed < 0:
            times, readings = (xp.pad(values, (1, 0)) - elapsed for values in (times, readings))
            return self.replace(model=self.model.later(elapsed), times=times, readings=readings)
        passed, gone, _ = _locate(xp, times, readings, elapsed)
        gone *= xp.where(elapsed >= 0, 1, xp.nan)
        kept = xp.minimum(xp.arange(len(times)) + passed, len(times) - 1)
        beyond = xp.arange(len(times)) + passed - kept
        times, readings = (
            xp.where(passed < len(times), values[kept] - now, 0 * gone) + beyond
            for values, now in ((times, elapsed), (readings, gone))
        )
        return self.replace(model=self.model.later(gone), times=times, readings=readings)

    def stands_still(self, start: ArrayLike, end: ArrayLike) -> Array:
        return self.model.stands_still(*self._period(start, end))

    def log_mgf(self, z: Array, t: ArrayLike) -> Array:
        return self.model.log_mgf(z, self.reading(t))

    def moment_is_finite(self, z: Array, t: ArrayLike) -> Array:
        return self.model.moment_is_finite(z, self.reading(t))

    @_if_the_model_has_it
    def log_envelope(self, z: Array, t: ArrayLike) -> Array:
        return self.model.log_envelope(z, self.reading(t))

    @_if_the_model_has_it
    def forward_log_mgf(
        self, z: Array, reset: ArrayLike, maturity: ArrayLike, in_shares: ArrayLike = False
    ) -> Array:
        return self.model.forward_log_mgf(z, *self._period(reset, maturity), in_shares)

    def forward_moment_is_finite(
        self, z: Array, reset: ArrayLike, maturity: ArrayLike, in_shares: ArrayLike = False
    ) -> Array:
        return self.model.forward_moment_is_finite(z, *self._period(reset, maturity), in_shares)

    def forward_log_envelope(
        self, z: Array, reset: ArrayLike, maturity: ArrayLike, in_shares: ArrayLike = False
    ) -> Array:
        return self.model.forward_log_envelope(z, *self._period(reset, maturity), in_shares)

    @_if_the_model_has_it
    def average_log_mgf(self, z: Array, t: ArrayLike, tilts: Array | None = None) -> Array:
        return self.model.average_log_mgf(z, self.reading(t), tilts)

    def average_log_envelope(self, z: Array, t: ArrayLike) -> Array:
        return self.model.average_log_envelope(z, self.reading(t))

    @_if_the_model_has_it
    def quadratic_variation_log_mgf(self, w: Array, t: ArrayLike) -> Array:
        return self.model.quadratic_variation_log_mgf(w, self.reading(t))

    @_if_the_model_has_it
    def expected_covariation(self, t: ArrayLike) -> Array:
        """The expected quadratic variation of log S up to t, not annualised.

        Args:
            t: in years, at least 0.

        Returns:
            Total variances, shaped like `t`; for n assets, (*t.shape, n, n).
        """
        return self._inner("expected_covariation")(self.reading(t))

    @available_if(lambda clocked, _: bool(lossy_parts(clocked.model)))
    def rounding_error(self, t: ArrayLike) -> Array:
        """That of the model's parts at τ(t)."""
        t = self.reading(t)
        return sum((part.rounding_error(t) for part in lossy_parts(self.model)), jnp.zeros_like(t))

    def joint_log_mgf(self, z: ArrayLike, w: Any, t: ArrayLike) -> Array:
        """log E[(S_t/F_t)^z exp(w·V_t)], where the state V is a variance per year of the clock.

        Args:
            z, w, t: as the model's own method takes them.

        Returns:
            Complex numbers, broadcast over the arguments.
        """
        return self._inner("joint_log_mgf")(z, w, self.reading(t))

    def joint_moment_is_finite(self, z: ArrayLike, w: ArrayLike, t: ArrayLike) -> Array:
        """Whether `joint_log_mgf` is known to be finite at the real parts of `z` and `w`.

        Args:
            z, w, t: as there.

        Returns:
            Flags, broadcast over the arguments.
        """
        return self._inner("joint_moment_is_finite")(z, w, self.reading(t))

    def variance_log_mgf(self, w: ArrayLike, t: ArrayLike) -> Array:
        """log E[exp(w·V_t)].

        Args:
            w, t: as in `joint_log_mgf`.

        Returns:
            Complex numbers, broadcast over both.
        """
        return self._inner("variance_log_mgf")(w, self.reading(t))

    @_if_the_model_has_it
    def affine_terms(self, z: ArrayLike, w: ArrayLike, t: ArrayLike) -> tuple[Array, Array]:
        """The model's own at τ(t)."""
        return self._inner("affine_terms")(z, w, self.reading(t))

    @property
    def _has_state(self) -> bool:
        return self.model._has_state

    def _inner(self, method: str) -> Any:
        if not hasattr(self.model, method):
            raise ValueError(f"{self.model.name} has no {method}, on a clock or off it")
        return getattr(self.model, method)

    def _period(self, reset: ArrayLike, maturity: ArrayLike) -> tuple[Array, Array]:
        dates = _as_time("reset", reset), _as_time("maturity", maturity)
        check_order("reset", dates[0], "maturity", dates[1])
        return _read_period(self.times, self.readings, *dates)

    def __repr__(self) -> str:
        if np.ndim(self.times) != 1 or len(self.times) <= _MOST_SHOWN or is_traced(self):
            return super().__repr__()
        times, readings = (
            f"[{values[0]:.6g}, ..., {values[-1]:.6g}]" for values in (self.times, self.readings)
        )
        return f"Clocked(model={self.model!r}, times={times}, readings={readings})"


def _as_time(name: str, value: ArrayLike) -> Array:
    time = as_array(name, value)
    NON_NEGATIVE.with_axes().check(name, time)
    return time


def _is_clock(times: Array, readings: Array) -> Array:
    spans, gains = (jnp.diff(values, prepend=0) for values in (times, readings))
    return jnp.all((spans > 0) & (gains >= 0) & (spans + gains < jnp.inf))


def _locate(xp: Any, times: Array, readings: Array, t: Array) -> tuple[Array, Array, Array]:
    """The count of the points up to t, and the clock's reading and speed there."""
    passed = (times <= t[..., None] * (1 + _ROUNDING)).sum(-1)
    is_within, following = passed < len(times), xp.minimum(passed, len(times) - 1)
    start, low = (xp.where(passed > 0, values[passed - 1], 0) for values in (times, readings))
    high = readings[following]
    speed = xp.where(is_within, high - low, 1) / xp.where(is_within, times[following] - start, 1)
    reading = low + speed * (t - start)
    bounded = xp.clip(reading, low, xp.where(is_within, high, xp.inf))
    return passed, bounded if xp is np else _rounded_to(bounded, reading), speed


def _rounded_to(value: Array, exact: Array) -> Array:
    """Rounding must not turn the clock back, and mending that must not change a derivative."""
    return lax.stop_gradient(value) + (exact - lax.stop_gradient(exact))


@jax.jit
def _read(times: Array, readings: Array, t: Array) -> tuple[Array, Array]:
    valid, (_, reading, speed) = _is_clock(times, readings) & (t >= 0), _locate(jnp, times, readings, t)
    return shared((nan_unless(valid, reading), nan_unless(valid, speed)))


@jax.jit
def _read_period(times: Array, readings: Array, reset: Array, maturity: Array) -> tuple[Array, Array]:
    start, end = (_read(times, readings, date)[0] for date in (reset, maturity))
    mended = jnp.where(reset == maturity, start, jnp.maximum(start, end))
    return start, nan_unless(reset <= maturity, _rounded_to(mended, end))
