"""Spots, interest rates and dividend yields."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxvol.parameters import POSITIVE, REAL, Parameterised, Reals, Vector, as_array, is_traced, parameter
from jaxvol.units import RATE


class Curve(Parameterised):
    """Continuously compounded zero `rates` at increasing `times` in years.

    The forward rate is constant between pillars, and keeps its last value beyond the last one.

    Args:
        times: the pillars, in years from today: above 0 and increasing.
        rates: the zero rate to each, as a decimal, 0.03 for 3%. It may be negative.

    >>> round(float(Curve(times=[1, 2], rates=[0.02, 0.03]).accrued(1.5)), 6)
    0.04
    """

    times: Vector = parameter(POSITIVE.with_axes(1))
    rates: Vector = parameter(REAL.with_axes(1))

    def validate(self) -> None:
        super().validate()
        if self.times.shape != self.rates.shape:
            raise ValueError(f"a curve needs one rate a time, got {len(self.rates)} for {len(self.times)}")
        if not is_traced(self.times) and np.any(np.diff(self.times) <= 0):
            raise ValueError(f"times must increase, got {self.times.tolist()}")

    def is_valid(self) -> Array:
        return super().is_valid() & jnp.all(jnp.diff(self.times) > 0)

    def accrued(self, t: ArrayLike) -> Array:
        """The zero rate at t, times t. At a pillar its derivative is the forward rate that ends there.

        Args:
            t: in years from today.

        Returns:
            Minus the log of the discount factor, shaped like `t`.
        """
        times, totals = jnp.pad(self.times, (1, 0)), jnp.pad(self.times * self.rates, (1, 0))
        end = jnp.searchsorted(times[1:-1], t, method="compare_all") + 1
        return totals[end] + (t - times[end]) * (totals[end] - totals[end - 1]) / jnp.diff(times)[end - 1]


class Market(Parameterised):
    """Today's spot, interest rate and dividend yield, both continuously compounded.

    Args:
        spot: above 0, in the currency of the strikes and prices. For several assets, one entry an asset.
        rate: a decimal, 0.03 for 3% a year, or a `Curve`. It may be negative.
        dividend: likewise, and for FX the foreign rate. For several assets it may have one entry an asset,
            all numbers or all `Curve`s.

    >>> market = Market(spot=100.0, rate=Curve(times=[1, 2], rates=[0.02, 0.03]), dividend=0.01)
    >>> round(float(market.forward(2.0)), 4)
    104.0811
    """

    spot: Reals = parameter(POSITIVE.with_axes(0, 1))
    rate: Any = parameter(RATE, default=0.0)
    dividend: Any = parameter(RATE.with_axes(0, 1), default=0.0)

    @classmethod
    def from_forwards(cls, maturity: Any, forward: Any, discount: Any = 1.0, spot: Any = None) -> "Market":
        """The market that has these forwards and discount factors at these maturities.

        Args:
            maturity: in years, above 0. They may come in any order, and repeat if their rows agree.
            forward: above 0: a row a maturity and, with several assets, a column an asset.
            discount: above 0: one for all, or one a maturity.
            spot: by default the nearest forwards, extrapolated to today.

        Returns:
            A market whose rate and dividends are `Curve`s.
        """
        given = {"maturity": maturity, "forward": forward, "discount": discount}
        for name, value in given.items():
            given[name] = as_array(name, value)
            POSITIVE.with_axes().check(name, given[name])
        xp: Any = jnp if is_traced((given, spot)) else np
        times, forwards, discounts = (xp.atleast_1d(value) for value in given.values())
        if times.ndim > 1 or forwards.ndim > 2 or len(forwards) != len(times) or not times.size:
            raise ValueError(f"forward must have one row a maturity, got {forwards.shape} for {times.shape}")
        if discounts.shape not in ((1,), times.shape):
            raise ValueError(
                f"discount must have one value a maturity, got {discounts.shape} for {times.shape}"
            )
        discounts = xp.broadcast_to(discounts, times.shape)
        if not is_traced(given["maturity"]):
            times, forwards, discounts = _one_row_a_maturity(given["maturity"], forwards, discounts)

        spot = _extrapolated_spot(xp, times, forwards) if spot is None else as_array("spot", spot)
        POSITIVE.with_axes(forwards.ndim - 1).check("spot", spot)
        if spot.shape != forwards.shape[1:]:
            raise ValueError(f"spot must have one entry a column of forward, got {len(spot)}")
        rates = -xp.log(discounts) / times
        yields = rates - xp.log(forwards / spot).T / times
        dividend = Curve(times, yields) if yields.ndim == 1 else tuple(Curve(times, row) for row in yields)
        return cls(spot=spot, rate=Curve(times, rates), dividend=dividend)

    @property
    def asset_count(self) -> int:
        return self.spot.size

    @property
    def has_pillars(self) -> bool:
        return any(isinstance(rate, Curve | tuple) for rate in (self.rate, self.dividend))

    def validate(self) -> None:
        super().validate()
        if isinstance(self.rate, tuple):
            raise ValueError("rate must be a single number or one Curve, got a list")
        if isinstance(self.dividend, tuple):
            if not all(isinstance(entry, Curve) for entry in self.dividend):
                raise ValueError("dividend must be all numbers or all Curves, got a mixture")
        elif isinstance(self.dividend, Curve) or self.dividend.ndim == 0:
            return
        if len(self.dividend) != self.asset_count:
            raise ValueError(
                f"dividend must have one entry an asset, got {len(self.dividend)} for {self.asset_count}"
            )

    @jax.jit
    def discount(self, maturity: ArrayLike) -> Array:
        """Today's value of 1 paid at the maturity.

        Args:
            maturity: in years from today.

        Returns:
            The discount factors, in its shape.
        """
        return jnp.exp(-_accrued(self.rate, jnp.asarray(maturity)))

    @jax.jit
    def forward(self, maturity: ArrayLike, asset: ArrayLike = 0) -> Array:
        """The forward of an asset, broadcasting over both arguments. NaN for an asset that is not there.

        Args:
            maturity, asset: in years from today, and counted from 0.

        Returns:
            The forwards, in the currency of the spot.
        """
        t, asset = jnp.broadcast_arrays(jnp.asarray(maturity), jnp.asarray(asset))
        if isinstance(self.dividend, tuple):
            paid = jnp.stack([curve.accrued(t) for curve in self.dividend], -1)
        else:
            paid = _accrued(self.dividend, t[..., None])
        forwards = self.spot * jnp.exp(_accrued(self.rate, t)[..., None] - paid)
        if self.asset_count == 1:  # a gather would keep the whole loop from being vectorised
            return jnp.where(asset == 0, forwards[..., 0], jnp.nan)
        return jnp.take_along_axis(forwards, asset[..., None], -1, mode="fill")[..., 0]


def _accrued(rate: Curve | Array, t: Array) -> Array:
    return rate.accrued(t) if isinstance(rate, Curve) else rate * t


def _one_row_a_maturity(maturity: Any, forwards: Any, discounts: Any) -> tuple[Any, Any, Any]:
    times, first, row = np.unique(maturity, return_index=True, return_inverse=True)
    for name, values in (("forward", forwards), ("discount", discounts)):
        if not is_traced(values) and (differs := np.abs(values / values[first][row] - 1) > 1e-9).any():
            at = np.ravel(maturity)[np.argwhere(differs)[0, 0]]
            raise ValueError(f"{name} must have one value a maturity, got several at {at:g}")
    return times, forwards[first], discounts[first]


def _extrapolated_spot(xp: Any, times: Any, forwards: Any) -> Any:
    """From the first forward and one at least twice as far, since a closer one would magnify their noise."""
    if len(times) == 1:
        return xp.asarray(forwards[0])
    later = xp.minimum(xp.sum(times < 2 * times[0]), len(times) - 1)
    times, forwards = xp.asarray(times), xp.asarray(forwards)
    return xp.asarray(forwards[0] * (forwards[0] / forwards[later]) ** (times[0] / (times[later] - times[0])))
