"""Contracts as calls or puts on one positive variable of mean 1: all that a Fourier engine has to price."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtr
from jaxtyping import Array, ArrayLike, Bool, Complex, Float

from jaxvol import black
from jaxvol.contracts.asian import Asian
from jaxvol.contracts.base import Contract
from jaxvol.contracts.digital import Digital
from jaxvol.contracts.european import European
from jaxvol.contracts.exchange import Exchange
from jaxvol.contracts.forward_start import ForwardStart
from jaxvol.contracts.power import Power
from jaxvol.contracts.running import from_today
from jaxvol.contracts.several_assets import TwoAssetContract
from jaxvol.engines.base import Estimate
from jaxvol.engines.known import ByExactType
from jaxvol.market import Market
from jaxvol.models.base import Model, lossy_parts
from jaxvol.numerics.elementary import reciprocal
from jaxvol.parameters import nan_unless

Nodes = Complex[Array, "rows nodes"]
Column = Float[Array, "rows 1"]

_SURE = 100  # a time value this many times its estimated error gives a vol


def _rounding_error(model: Model, t: Column) -> Column | float:
    """Of the parts whose transform can lose digits, in a way too smooth for an engine to notice."""
    return sum(lax.stop_gradient(part.rounding_error(t)) for part in lossy_parts(model))


class Law(NamedTuple):
    """The law of the variable X in each row, as the model's methods with everything but z filled in."""

    log_mgf: Callable[[Nodes], Array]  # log E[X^z]
    log_envelope: Callable[[Nodes], Array]
    moment_is_finite: Callable[[Nodes], Array]
    is_own_envelope: bool = False
    rounding: Column | float = 0.0  # the share of E[X^z] that the model may have lost

    @classmethod
    def of(cls, model: Model, t: Float[Array, "rows 1"], argument: Callable[[Nodes], Array]) -> "Law":
        """The law whose transform at z is the model's at `argument(z)`."""
        return cls(
            lambda z: model.log_mgf(argument(z), t),
            lambda z: lax.stop_gradient(model).log_envelope(argument(z), lax.stop_gradient(t)),
            lambda z: model.moment_is_finite(argument(z), t),
            not model.has("log_envelope"),
            _rounding_error(model, t),
        )

    @classmethod
    def of_asset(cls, model: Model, t: Column, asset: Array) -> "Law":
        """The law of one asset over its forward."""
        return cls.of(model, t, partial(_on_asset, model, asset))

    @classmethod
    def of_return(
        cls, model: Model, reset: Column, maturity: Column, asset: Array, in_shares: ArrayLike = False
    ) -> "Law":
        """The law of one asset's growth from the reset to the maturity, over that of its forward."""
        place = partial(_on_asset, model, asset)
        period = reset, maturity, place(jnp.asarray(in_shares, reset.dtype))
        return cls(
            lambda z: model.forward_log_mgf(place(z), *period),
            lambda z: model.forward_log_envelope(place(z), *period),
            lambda z: model.forward_moment_is_finite(place(z), *period),
            rounding=_rounding_error(model, maturity),
        )

    @classmethod
    def of_average(
        cls, model: Model, fixings: Array, asset: Array, power: float, weighting: Array | None = None
    ) -> tuple["Law", Column]:
        """The law of a power of the geometric average of S/F, over its mean; and the log of that mean.

        The measure is weighted by the returns that `weighting` marks.
        """
        t, place = fixings[..., -1], partial(_on_asset, model, asset)
        tilts = None if weighting is None else place(weighting[:, None, None] * jnp.ones_like(t))

        def log_mgf(z: Nodes) -> Array:
            return model.average_log_mgf(place(power * z), fixings, tilts)

        def log_envelope(z: Nodes) -> Array:
            """Weights change little in how fast the transform decays."""
            return model.average_log_envelope(place(power * z), fixings)

        log_mean = log_mgf(jnp.ones_like(t) + 0j).real
        law = cls(
            lambda z: log_mgf(z) - log_mean * z,
            lambda z: lax.stop_gradient(log_envelope(z) - log_mean * z.real),
            lambda z: (z.real >= 0) & (z.real <= 1) & (t >= 0),
            rounding=_rounding_error(model, t),
        )
        return law, log_mean


def _on_asset(model: Model, asset: Array, z: Array) -> Array:
    return z[..., None] * jax.nn.one_hot(asset, model.asset_count) if model.asset_count else z


class Terms(NamedTuple):
    """The price is scale · E[(X − strike)⁺], or the put.

    Engines find the time value: that of the call where the strike is at least 1, and otherwise of the put.
    With k the log strike and z = a + iu they all start from

        (1/π) ∫₀^∞ Re[e^{(degree − z)k} E[X^z] kernel(z)] du.
    """

    scale: Float[Array, "rows width"]
    strike: Float[Array, "rows width"]
    is_call: Bool[Array, "rows width"]
    expired: Bool[Array, "rows 1"]  # X is 1 for certain
    unit: Float[Array, "rows width"] | float = 1.0  # what a tolerance is a share of, over the scale

    @property
    def log_strike(self) -> Array:
        return jnp.log(jnp.maximum(self.strike, jnp.finfo(self.strike.dtype).tiny))

    @property
    def degree(self) -> int:
        """Scaling X and the strike alike scales the payoff by this power."""
        return 1

    @property
    def sign(self) -> Array | float:
        """How the time value moves with the value of the call."""
        return 1.0

    @property
    def limit(self) -> Array:
        """The time value is at most this in any model."""
        return jnp.where(self.strike >= 1, 1, self.strike)

    def kernel(self, z: Array) -> Array:
        return reciprocal(z * (z - 1))

    def black(self, std: Array) -> Array:
        """The time value if X is lognormal."""
        return black.time_value(self.log_strike, std)

    def from_strip(self, integral: Array) -> Array:
        """The time value, from the integral along a line with 0 < a < 1."""
        return self.limit + integral

    def undiscounted(self, time_value: Array) -> Array:
        above = self.strike >= 1
        intrinsic = jnp.where(above, self.strike - 1, 1 - self.strike)
        return time_value + jnp.where(self.is_call == above, 0, intrinsic)

    def settle(self, time_value: Array, error: Array, tolerance: float) -> Estimate:
        """The price, within its bounds, from the time value."""
        limit = self.limit
        # Clipped, it keeps its derivatives: a worthless option may depend on the intensity of absent jumps.
        fixed = lax.stop_gradient(time_value)
        clipped = jnp.clip(fixed, 0, lax.stop_gradient(limit)) + jnp.where(
            error < limit, time_value - fixed, 0
        )
        time_value = jnp.where(self.expired, 0, clipped)
        value = self.undiscounted(time_value)
        error = jnp.where(self.expired, 0, jnp.minimum(error, limit))
        in_the_money = self.is_call != (self.strike >= 1)
        rounding = 4 * jnp.finfo(value.dtype).eps * (value + in_the_money)
        errors = lax.stop_gradient((self.scale * (error + rounding), error / (tolerance * self.unit)))
        return Estimate(self.scale * value, *errors)


class QuotedTerms(Terms):
    """Of options whose prices are read as vols, where noise above a bound would pass for a vol.

    A time value that is within 100 times its error of a bound is put on the bound, where it has no vol. The
    move is kept to half the tolerance, or else to the error itself. It counts as error, and no derivative
    sees it.
    """

    def settle(self, time_value: Array, error: Array, tolerance: float) -> Estimate:
        found, limit, noise = lax.stop_gradient((time_value, self.limit, error))
        allowed = lax.stop_gradient(tolerance * self.unit)
        # In the money, adding the intrinsic value rounds the time value too.
        larger = jnp.where(
            self.is_call == (self.strike >= 1), 0, jnp.maximum(lax.stop_gradient(self.strike), 1)
        )
        noise += 4 * jnp.finfo(noise.dtype).eps * larger
        margin = jnp.maximum(noise, jnp.minimum(_SURE * noise, allowed / 2))
        if noise.dtype != np.float64:  # no digits to spare, so only what rounding alone can leave is dropped
            margin = jnp.minimum(noise, 4 * jnp.finfo(noise.dtype).eps)
        is_low = found < limit / 2
        gap = jnp.where(is_low, found, limit - found)
        is_lost = (gap > 0) & (gap < margin) & ~self.expired
        on_bound = jnp.where(is_low, 0, limit) + (time_value - found)
        estimate = super().settle(jnp.where(is_lost, on_bound, time_value), error, tolerance)
        return estimate._replace(
            error=estimate.error + lax.stop_gradient(self.scale) * jnp.where(is_lost, gap, 0)
        )


class DigitalTerms(Terms):
    """The price is scale · P(X > strike), or scale · P(X ≤ strike) for the put."""

    @property
    def degree(self) -> int:
        return 0

    @property
    def sign(self) -> Array:
        return jnp.where(self.strike >= 1, 1.0, -1.0)

    @property
    def limit(self) -> Array:
        """By Markov's inequality, and since X is above zero."""
        return (self.strike > 0) / jnp.maximum(self.strike, 1)

    def kernel(self, z: Array) -> Array:
        return reciprocal(z)

    def black(self, std: Array) -> Array:
        d2 = -self.log_strike / jnp.where(std == 0, 1, std) - std / 2
        return jnp.where(std == 0, 0, ndtr(self.sign * d2))

    def from_strip(self, integral: Array) -> Array:
        return jnp.where(self.strike >= 1, integral, 1 - integral)

    def undiscounted(self, time_value: Array) -> Array:
        return jnp.where(self.is_call == (self.strike >= 1), time_value, 1 - time_value)


@ByExactType
def as_vanilla(contract: Contract, model: Model, market: Market) -> tuple[Law, Terms]:
    name = type(contract).__name__
    raise ValueError(f"this engine cannot price a {name}: leave the engine out for one that can")


@as_vanilla.register
def _european(contract: European, model: Model, market: Market) -> tuple[Law, Terms]:
    t, forward = contract.maturity, market.forward(contract.maturity, contract.asset)
    expired = model.stands_still(0.0, t)
    terms = QuotedTerms(market.discount(t) * forward, contract.strike / forward, contract.is_call, expired)
    return Law.of_asset(model, t, contract.asset), terms


@as_vanilla.register
def _digital(contract: Digital, model: Model, market: Market) -> tuple[Law, Terms]:
    t, forward = contract.maturity, market.forward(contract.maturity, contract.asset)
    terms = DigitalTerms(
        market.discount(t), contract.strike / forward, contract.is_call, model.stands_still(0.0, t)
    )
    return Law.of_asset(model, t, contract.asset), terms


@as_vanilla.register
def _forward_start(contract: ForwardStart, model: Model, market: Market) -> tuple[Law, Terms]:
    growth, discount = contract.growth_and_discount(market)
    start = from_today(contract.reset)
    law = Law.of_return(model, start, contract.maturity, contract.asset, contract.in_shares)
    expired = model.stands_still(start, contract.maturity)
    return law, QuotedTerms(discount * growth, contract.strike / growth, contract.is_call, expired)


@as_vanilla.register
def _power(contract: Power, model: Model, market: Market) -> tuple[Law, Terms]:
    """X is S^power over its mean."""
    t, asset = contract.maturity, Law.of_asset(model, contract.maturity, contract.asset)
    finite = asset.moment_is_finite(contract.power + 0j)
    power = jnp.where(finite, contract.power, 1)
    log_mean = asset.log_mgf(power + 0j).real
    law = Law(
        lambda z: asset.log_mgf(power * z) - log_mean * z,
        lambda z: asset.log_envelope(power * z) - log_mean * z.real,
        lambda z: asset.moment_is_finite(power * z),
        rounding=asset.rounding,
    )
    mean = market.forward(t, contract.asset) ** power * jnp.exp(log_mean)
    strike = contract.strike / mean
    # Near an infinite moment the mean is vast, and a share of it would say nothing about a put.
    unit = jnp.where(contract.is_call, 1, jnp.minimum(jnp.maximum(strike, jnp.exp(-log_mean)), 1))
    scale = nan_unless(finite, market.discount(t) * mean)
    return law, Terms(scale, strike, contract.is_call, model.stands_still(0.0, t) | (power == 0), unit)


@as_vanilla.register
def _geometric_asian(contract: Asian, model: Model, market: Market) -> tuple[Law, Terms]:
    """X is the average over its mean."""
    if not contract.geometric:
        raise ValueError("an arithmetic Asian has no transform: price it with MonteCarlo")
    t = contract.maturity
    law, log_mean = Law.of_average(model, contract.fixings, contract.asset, contract.future_share)
    mean = contract.geometric_forward(market) * jnp.exp(log_mean)
    expired = model.stands_still(0.0, t)
    return law, Terms(market.discount(t) * mean, contract.strike / mean, contract.is_call, expired)


def asset_selectors(contract: TwoAssetContract, model: Model) -> Float[Array, "... 2 assets"]:
    """The unit vectors of the contract's two assets among the model's."""
    if not model.asset_count:
        kind, name = type(contract).__name__, type(model).__name__
        raise ValueError(f"{kind} needs a model of several assets, got a {name} of one")
    return jax.nn.one_hot(contract.assets, model.asset_count)


@as_vanilla.register
def _exchange(contract: Exchange, model: Model, market: Market) -> tuple[Law, Terms]:
    """In units of the second asset the cross has the transform log_mgf((z, 1 − z), t)."""
    t, first, second = contract.maturity, contract.assets[..., 0], contract.assets[..., 1]
    received, given = jnp.moveaxis(asset_selectors(contract, model), -2, 0)
    law = Law.of(model, t, lambda z: given + z[..., None] * (received - given))
    forward = market.forward(t, first)
    strike = contract.ratio * market.forward(t, second) / forward
    expired = model.stands_still(0.0, t) | (first == second)
    return law, Terms(market.discount(t) * forward, strike, contract.is_call, expired)
