"""Contracts on realised variance."""

import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxvol.contracts.base import priced_as
from jaxvol.contracts.variance_option import VarianceOption
from jaxvol.contracts.variance_swap import VarianceSwap
from jaxvol.contracts.volatility_swap import VolatilitySwap
from jaxvol.engines.base import Estimate, PanelEngine
from jaxvol.engines.fourier.vanilla import Column, Terms
from jaxvol.engines.settings import rounding_level, tolerance_field
from jaxvol.engines.variance.realised import (
    expected_squares,
    expected_variation,
    missing_for,
    variation_log_mgf,
)
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.numerics import filon
from jaxvol.numerics.elementary import exp, reciprocal

ON_VARIANCE = (VarianceSwap, VolatilitySwap, VarianceOption)
_STEP = 0.3  # in log s. The integrand is analytic within π/2 of that axis, so the error is e^{−π²/step}.

LogTransform = Callable[[Array], Array]  # s → log E[e^{−sY}], where Y is the realised variance over its mean


class Laplace(PanelEngine):
    """The default engine for contracts on realised variance V, from its moments and its Laplace transform.

    A variance swap is in closed form. With L(s) = E[e^{−sV}], the others are

        E[√V] = (1/(2√π)) ∫₀^∞ (1 − L(s)) s^{−3/2} ds,
        E[(K − V)⁺] = (1/π) ∫₀^∞ Re[e^{sK} L(s)/s²] du along s = a + iu, a > 0.

    The second takes `panels` of Filon's quadrature, which follows the phase of L, so it holds for a variance
    that is certain, or certain but for jumps, too.

    Args:
        panels: from 1 to 1,024.
        tolerance: a share of the mean of V, or of its root; above 0: 1e-8 by default, or 1e-4 in single
            precision.

    >>> import jaxvol as jv
    >>> swap = jv.VarianceSwap(strike=0.03, maturity=1.0)
    >>> round(float(jv.price(jv.BlackScholes(vol=0.2), swap, jv.Market(spot=100), Laplace())), 6)
    0.01
    """

    panels: int = eqx.field(default=48, static=True)
    tolerance: float = tolerance_field(1e-8)

    def estimate(self, model: Model, contract: Any, market: Market) -> Estimate:
        if priced_as(contract) not in ON_VARIANCE:
            raise ValueError(f"Laplace prices contracts on variance, got a {type(contract).__name__}")
        if missing := missing_for(contract, model):
            kind = type(contract).__name__
            raise ValueError(f"{model.name} has no {missing}, which a {kind} needs unless it is simulated")
        t, discount = contract.maturity, market.discount(contract.maturity)
        if isinstance(contract, VarianceSwap):
            variance = contract.annualised(expected_squares(model, contract, market))
            return self._swap(variance, 1, jnp.full_like(t, rounding_level(t)), contract.strike, discount)

        log_mgf = variation_log_mgf(model, t, contract.asset)
        life, past = contract.whole_life, contract.elapsed * contract.realised
        # What is already fixed shifts the variance of a swap, and the strike of an option.
        shift = past if isinstance(contract, VolatilitySwap) else 0
        total = expected_variation(model, t, contract.asset) + shift
        moves = total != 0
        total = jnp.where(moves, total, 1)

        def log_transform(s: Array) -> Array:
            w = s * (-1 / total)
            return log_mgf(w) + w * shift

        if isinstance(contract, VolatilitySwap):
            root, error = _mean_root(log_transform, t.dtype)
            unit = jnp.where(moves, jnp.sqrt(total / life), 0)
            return self._swap(unit, root, jnp.where(moves, error, 0), contract.strike, discount)
        left = contract.strike * life - past
        strike = jnp.where(left < 0, 0, left) / total
        terms = Terms(discount * total / life, strike, contract.is_call, ~moves, jnp.maximum(strike, 1))
        put, error = _put(log_transform, strike, self.panels)
        estimate = terms.settle(put - jnp.where(strike >= 1, strike - 1, 0), error, self.tolerance)
        sure = jnp.where(contract.is_call & (left < 0), -discount * left / life, 0)
        if_still = jnp.where(contract.is_call | (left < 0), 0, discount * left / life)
        return estimate._replace(price=sure + jnp.where(moves, estimate.price, if_still))

    def _swap(
        self, unit: Column, rate: Column | int, error: Column, strike: Array, discount: Column
    ) -> Estimate:
        """From the fair strike and its error, both in a unit that the tolerance is a share of."""
        price = discount * (unit * rate - strike)
        errors = lax.stop_gradient((discount * unit * error, error / self.tolerance))
        return Estimate(*jnp.broadcast_arrays(price, *errors))


def _mean_root(log_transform: LogTransform, dtype: np.dtype) -> tuple[Column, Column]:
    """E[√Y] and its error, by the trapezoidal rule in log s. That of Y = 1 is taken out of the integral."""
    eps = float(jnp.finfo(dtype).eps)
    s = np.exp(np.arange(0.7 * math.log(eps), -math.log(eps), _STEP))
    weights = _STEP / np.sqrt(4 * math.pi * s)
    log_l = log_transform(jnp.asarray(s + 0j)[None]).real
    terms = weights * (np.expm1(-s) - jnp.expm1(log_l))
    # Past the last node L is nearly the chance of no variance at all, and the weights fall geometrically.
    rest = terms[:, -1:] / math.expm1(_STEP / 2)
    error = jnp.abs(rest) * -jnp.expm1(log_l[:, -1:] - log_l[:, -20:-19]).clip(max=0)
    error += jnp.abs(terms[:, :1]) * (2 / _STEP) + 10 * eps * weights.sum()
    return 1 + terms.sum(1, keepdims=True) + rest, error


def _put(log_transform: LogTransform, strike: Float[Array, "rows width"], panels: int) -> tuple[Array, Array]:
    """E[(strike − Y)⁺] and its error."""
    a = 1 / lax.stop_gradient(strike).max(1, keepdims=True, initial=1)
    # Where Y has an atom L never decays. A little normal noise in Y ends the integral, and its derivatives'.
    blur = 0.1 * math.sqrt(jnp.finfo(a.dtype).eps)

    def integrand(u: Array) -> tuple[Array, Array]:
        s = a + 1j * u
        log_l = log_transform(s)
        return exp(log_l + 0.5 * (blur * s) ** 2) * reciprocal(s) ** 2, log_l.imag

    integral, error, size = filon.quadrature(integrand, a, jnp.full_like(a, 8 / blur), panels, -strike)
    factor = jnp.exp(a * strike) / math.pi
    return factor * integral, factor * (error + rounding_level(a) * size) + 0.4 * blur
