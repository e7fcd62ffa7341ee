"""Options on a lognormal variable, with which a contract averages out part of a simulated return."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxvol.numerics.elementary import real_log
from jaxvol.numerics.sharing import shared
from jaxvol.numerics.smoothing import bend, step


class Lognormal(NamedTuple):
    log_mean: Array  # the log of its mean
    variance: Array  # of its log
    reach: Array | float = 0.0  # in its log, of the kernel that smooths a payoff if there is no variance

    @property
    def mean(self) -> Array:
        return jnp.exp(self.log_mean)

    def times(self, factor: Array) -> "Lognormal":
        return self._replace(log_mean=self.log_mean + jnp.log(factor))

    def to_the(self, power: Array) -> "Lognormal":
        log_mean = power * (self.log_mean + (power - 1) * self.variance / 2)
        return Lognormal(log_mean, power**2 * self.variance, abs(power) * self.reach)

    def chance(self, strike: Array, is_call: Array) -> Array:
        crossing = step(self._moneyness(strike), self.reach * (strike > 0))
        return self._chance(strike, is_call) + jnp.where(is_call, 1, -1) * (
            crossing - lax.stop_gradient(crossing)
        )

    def option(self, strike: Array, is_call: Array) -> Array:
        asset, cash = self._chance(strike, is_call, 1.0), self._chance(strike, is_call)
        kink = bend(self.mean - strike, self.reach * strike)
        return jnp.where(is_call, 1, -1) * (self.mean * asset - strike * cash) + kink

    def _moneyness(self, strike: Array) -> Array:
        return self.log_mean - real_log(jnp.where(strike > 0, strike, 1))

    def _chance(self, strike: Array, is_call: Array, tilt: float = 0.0) -> Array:
        """The probability of exercise, under the measure weighted by the variable to the power `tilt`."""
        moneyness = self._moneyness(strike)
        certain = (self.variance <= 0) | (strike == 0)
        variance = jnp.where(self.variance <= 0, 1, self.variance)
        d = (moneyness + (tilt - 0.5) * variance) * shared(lax.rsqrt(2 * variance))
        exercised = ((moneyness > 0) | (strike == 0)) == is_call
        return jnp.where(certain, exercised, lax.erfc(jnp.where(is_call, -d, d)) / 2)
