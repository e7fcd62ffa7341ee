"""Carr and Madan's fast Fourier transform."""

import math
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxvol.arguments import count_setting, positive_setting
from jaxvol.contracts.base import Contract, is_plain
from jaxvol.contracts.cliquet import Cliquet
from jaxvol.contracts.forward_start import ForwardStart
from jaxvol.engines.base import Estimate
from jaxvol.engines.fourier.base import FourierEngine
from jaxvol.engines.fourier.decay import Decay
from jaxvol.engines.fourier.tails import Tails, extremes
from jaxvol.engines.fourier.vanilla import Law, Terms, as_vanilla
from jaxvol.engines.settings import rounding_level, tolerance_field
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.numerics import fft
from jaxvol.numerics.elementary import exp, squared_modulus
from jaxvol.parameters import is_traced, nan_unless

_SIZES = (4096, 16384, 65536)  # tried in turn
_LARGEST = 2**20
_LOG_LEVELS = -math.log(10) * np.arange(1, 15.5, 0.5)  # of aliasing, to choose the spacing among


class CarrMadanFFT(FourierEngine):
    """One FFT of the damped call price for all the strikes of a maturity (Carr and Madan, 1999).

    With k the log of the strike over the forward, α the `damping` and z = 1 + α + iu, an undiscounted call is

        Black(k) + (e^{−αk}/π) ∫₀^∞ Re[e^{−iuk} (E[X^z] − E_Black[X^z]) / (z(z − 1))] du

    of the forward. The trapezoidal rule takes `size` frequencies, `spacing` apart. Strikes off the FFT's grid
    are interpolated with no loss. Settings that are given are used as they are.

    Args:
        damping: α, neither 0 nor −1. By default −½, which every model allows. Another needs the moment 1 + α
            to be finite.
        size: from 2 to 1,048,576. By default 4,096, and a plain call that falls short tries up to 65,536.
        spacing: above 0. The default balances aliasing, bounded from the model's moments, against the range
            left out.
        tolerance: a share of the discounted forward, above 0: 1e-7 by default, or 1e-4 in single precision.
            To see what a coarse grid gives, raise it.

    >>> import jaxvol as jv
    >>> model = jv.Heston(v0=0.09, kappa=1.0, theta=0.09, sigma=1.0, rho=-0.3)
    >>> engine = CarrMadanFFT(damping=1.5, size=4096, spacing=0.25)
    >>> round(float(jv.price(model, jv.European(strike=80, maturity=1), jv.Market(spot=100), engine)), 5)
    23.47143
    """

    damping: float | None = eqx.field(default=None, static=True)
    size: int | None = eqx.field(default=None, static=True)
    spacing: float | None = eqx.field(default=None, static=True)
    tolerance: float = tolerance_field(1e-7)
    _retries: int = eqx.field(default=0, static=True, repr=False)

    def __check_init__(self) -> None:
        damping = self.damping
        if damping is not None and not (
            isinstance(damping, Real) and math.isfinite(damping) and damping not in (-1, 0)
        ):
            raise ValueError(
                f"damping must be a finite number other than the poles 0 and -1, got {damping!r}"
            )
        if self.size is not None:
            count_setting("size", self.size, 2, _LARGEST)
        if self.spacing is not None:
            positive_setting("spacing", self.spacing)

    def refined(self) -> Self | None:
        can_grow = self.size is None and self._retries + 1 < len(_SIZES)
        return replace(self, _retries=self._retries + 1) if can_grow else None

    def check(self, model: Model, contract: Contract, market: Market) -> None:
        super().check(model, contract, market)
        if self.damping is None or -1 < self.damping < 0:
            return
        finite = _has_moment(model, contract, market, 1.0 + self.damping)
        if not is_traced(finite) and not finite:
            raise ValueError(
                f"damping {self.damping:g} needs the moment {1 + self.damping:g}, which is infinite, or not "
                "known to be finite, at one of the maturities; leave it out, or take one between -1 and 0"
            )

    def invert(self, law: Law, terms: Terms) -> Estimate:
        a = 0.5 if self.damping is None else 1.0 + self.damping
        size, k, on_axis = self.size or _SIZES[self._retries], terms.log_strike, jnp.full((1, 1), a + 0j)
        variance = jnp.maximum(lax.stop_gradient(law.log_mgf(on_axis)).real * (2 / (a * (a - 1))), 0)
        tails = Tails.survey(law, len(k)).with_lognormal(variance)
        decay = Decay.survey(law, a)
        lognormal = 0.5 * variance * (a * (a - 1) - decay.frequency**2)
        decay = decay._replace(log_size=jnp.logaddexp(decay.log_size, lognormal))
        bound = tails.time_value_bound(terms)
        counted = bound > 1e-3 * self.tolerance * terms.unit
        if self.spacing is None:
            spacing = _best_spacing(tails, decay, extremes(k, counted), a, terms.degree, size)
        else:
            spacing = jnp.full_like(variance, self.spacing)

        def integrand(index: Array) -> Array:
            z = a + 1j * spacing * index
            return (exp(law.log_mgf(z)) - exp(0.5 * variance * z * (z - 1))) * terms.kernel(z)

        values = spacing * fft.tabulate(integrand, size)
        k = jnp.where(counted, k, 0)
        factor = jnp.exp((terms.degree - a) * k) / math.pi
        correction = factor * fft.series_at(values, spacing * k)

        # The transform itself is rounded before the control is taken from it.
        noise = jnp.sqrt(squared_modulus(values)).sum(1, keepdims=True) + jnp.exp(decay.log_size[:, :1])
        cut_off = decay.beyond((size - 1) * spacing, terms.degree)
        aliasing = _aliasing(tails, lax.stop_gradient(k), a, terms.degree, 2 * math.pi / spacing)
        error = aliasing + factor * (cut_off + (rounding_level(k) + math.pi * law.rounding) * noise)
        time_value = terms.black(jnp.sqrt(variance)) + terms.sign * jnp.where(counted, correction, 0)
        estimate = terms.settle(time_value, jnp.where(counted, error, bound), self.tolerance)
        return Estimate(*map(partial(nan_unless, law.moment_is_finite(on_axis)), estimate))


def _aliasing(tails: Tails, k: Array, a: float, degree: int, period: Array) -> Float[Array, "rows width"]:
    """The rule adds to each damped price those that lie whole periods away. Each moment bounds them."""
    gap = _gaps(tails, a) * period[..., None]
    copies = tails.log_bounds(k) - (gap + jnp.log(-jnp.expm1(-gap)))[:, None]
    return jnp.exp(degree * k[..., None] + copies.min(-1)).sum(-1)


def _best_spacing(
    tails: Tails, decay: Decay, k: Float[Array, "rows 2"], a: float, degree: int, size: int
) -> Float[Array, "rows 1"]:
    excess = (degree * k[..., None, None] + tails.log_bounds(k)).max(1)[..., None] - _LOG_LEVELS
    periods = (excess / _gaps(tails, a)[..., None]).min(2).max(1)
    spacings = 2 * math.pi / periods.clip(1e-9, 1e4)
    factor = jnp.exp((degree - a) * k).max(1, keepdims=True) / math.pi
    errors = np.exp(_LOG_LEVELS) + factor * decay.beyond((size - 1) * spacings, degree)
    return jnp.take_along_axis(spacings, errors.argmin(1, keepdims=True), 1)


def _gaps(tails: Tails, a: float) -> Float[Array, "rows 2 rungs"]:
    """How far each power lies beyond the contour on its own side; zero, and so of no use, if it does not."""
    return jnp.maximum((tails.power - a) * np.array([[-1], [1]]), 0)


@jax.jit
def _has_moment(model: Model, contract: Contract, market: Market, power: Array) -> Array:
    if is_plain(contract, Cliquet):
        resets, asset = contract.dates(), contract.asset[..., None]
        contract = ForwardStart(1.0, resets[..., :-1], resets[..., 1:], asset=asset)
    law, _ = as_vanilla(contract, model, market)
    return law.moment_is_finite(jnp.asarray(power + 0j)).all()
