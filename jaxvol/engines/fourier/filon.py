"""The default engine."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxvol import black
from jaxvol.contracts.asian import Asian
from jaxvol.contracts.base import Contract
from jaxvol.contracts.cliquet import Cliquet
from jaxvol.contracts.digital import Digital
from jaxvol.contracts.power import Power
from jaxvol.engines.base import Estimate, PanelEngine
from jaxvol.engines.fourier.base import FourierEngine
from jaxvol.engines.fourier.contour import Contour
from jaxvol.engines.fourier.vanilla import Law, Terms, as_vanilla
from jaxvol.engines.settings import magnified_rounding, tolerance_field
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.numerics import filon
from jaxvol.numerics.elementary import exp, scale, squared_modulus
from jaxvol.numerics.sharing import shared
from jaxvol.parameters import is_traced

_PREPARED_PANELS = ((3, 4, 5, 6, 8, 12), (16, 32), (64, 128), (256,))  # each group is tried in one call
_BALANCING_ROUNDS = 6
_BRIEF = 40_000  # nodes times parameters: about a third of a millisecond


class Filon(PanelEngine, FourierEngine):
    """The default engine: Lewis's integral along Re z = ½, by Filon's quadrature.

    With k the log of the strike over the forward and φ(u) = exp log_mgf(½ + iu, t), an undiscounted call is

        Black(k) − (e^{k/2}/π) ∫₀^∞ Re[e^{−iuk} (φ(u) − φ_Black(u))] / (u² + ¼) du

    of the forward. Subtracting a Black-Scholes model cancels the poles at ±i/2. The range comes from the
    transform's decay, and is cut into `panels` of 16 nodes that serve every strike of a maturity.

    Args:
        panels: from 1 to 1,024.
        tolerance: a share of the forward, above 0: 1e-8 by default, or 1e-4 in single precision. Where the
            error estimate exceeds it, a plain call tries again with more panels. Under `jit` or `vmap` it
            cannot.

    >>> Filon(panels=32).refined()
    Filon(panels=128, tolerance=1e-08)
    """

    panels: int = eqx.field(default=16, static=True)
    tolerance: float = tolerance_field(1e-8)

    def invert(self, law: Law, terms: Terms, split: tuple[Array, Array] | None = None) -> Estimate:
        """`split` gives the log strikes as a part for the weights, and each row's shift for the integrand."""
        contour, (k, shift) = Contour.survey(law), split or (terms.log_strike, None)

        def integrand(u: Array) -> tuple[Array, Array]:
            z, square = lax.complex(0.5, u), u * u + 0.25
            log_phi = shared(law.log_mgf(z))
            values = scale(-1 / square, exp(log_phi) - jnp.exp(-0.5 * square * contour.variance))
            values = values if shift is None else values * exp(-1j * u * shift)
            return values if terms.degree else values * (z - 1), log_phi.imag

        integral, error, _ = filon.quadrature(integrand, contour.bend, contour.reach, self.panels, k)
        factor = jnp.exp((terms.degree - 0.5) * terms.log_strike)
        time_value = terms.black(jnp.sqrt(contour.variance)) + terms.sign * factor / math.pi * integral
        error = factor * (error / math.pi + law.rounding) + magnified_rounding(factor)
        return terms.settle(*shared((time_value, error)), self.tolerance)

    def prepare(self, model: Model, contract: Contract, market: Market) -> Callable[[Model], Estimate]:
        """Freeze the smallest rule that has room to spare for this model and for nearby ones."""
        # Frozen weights are those of plain calls and puts, on strikes that no parameter moves.
        if isinstance(contract, Asian | Cliquet | Digital | Power):
            return super().prepare(model, contract, market)
        traced = is_traced((model, contract, market))
        for counts in [(self.panels,)] if traced else _PREPARED_PANELS:
            contour, trials = _try_rules(
                lax.stop_gradient(model) if traced else model, contract, market, counts
            )
            for rule, error in trials:
                if traced or error <= self.tolerance:
                    return _freeze(rule, contour, model, contract, market, self.tolerance)
        return _freeze(rule, contour, model, contract, market, self.tolerance)


def _log_transform(law: Law, panels: filon.Panels) -> filon.Values:
    u = panels.nodes()
    return law.log_mgf(lax.complex(0.5, u.reshape(len(u), -1))).reshape(u.shape)


class _Rule(NamedTuple):
    """Panels, and the parts of the integrand at their nodes that no parameter changes."""

    panels: filon.Panels
    control: Float[Array, "rows panels order"]  # φ_Black
    kernel: filon.Values  # 1/(u² + ¼), and the unwinding

    @classmethod
    def following(cls, log_phi: filon.Values, panels: filon.Panels, contour: Contour) -> "_Rule":
        panels, square = panels.following(log_phi.imag), panels.nodes() ** 2 + 0.25
        control = jnp.exp(-0.5 * square * contour.variance[..., None])
        return cls(panels, control, scale(1 / square, panels.unwinding()))

    def integrand(self, log_phi: filon.Values) -> filon.Values:
        return (exp(log_phi) - self.control) * self.kernel

    def errors(self, values: filon.Values) -> tuple[Float[Array, "rows 1"], Float[Array, "rows 1"]]:
        """Of the panels, and of the range left out if they are the last ones and |φ| does not grow again."""
        last = jnp.sqrt(squared_modulus(lax.stop_gradient(values[:, -1, -4:])).max(-1, keepdims=True))
        reach = self.panels.middle[:, -1:] + self.panels.half_width[:, -1:]
        return filon.error_bound(values, self.panels).sum(-1, keepdims=True), last * reach


@partial(jax.jit, static_argnums=3)
def _try_rules(
    model: Model, contract: Contract, market: Market, counts: tuple[int, ...]
) -> tuple[Contour, list[tuple[_Rule, Array]]]:
    law, terms = as_vanilla(contract, model, market)
    contour = Contour.survey(law)
    parts = list(map(slice, np.cumsum(counts) - counts, np.cumsum(counts)))

    def attempt(shares: list[Array], _: None) -> tuple[list[Array], tuple[_Rule, Array]]:
        marks = [jnp.pad(each.cumsum(1), ((0, 0), (1, 0))) for each in shares]
        graded = [filon.Panels.graded(contour.bend, contour.reach, each) for each in marks]
        panels = jax.tree.map(lambda *fields: jnp.concatenate(fields, 1), *graded)
        log_phi = _log_transform(law, panels)
        rule = _Rule.following(log_phi, panels, contour)
        # Scaling the log of the transform stands in for a nearby model: it scales the variance.
        nearby = jax.vmap(lambda power: filon.error_bound(rule.integrand(power * log_phi), rule.panels))
        errors = nearby(jnp.array([0.75, 1.0, 1.33])).max(0)
        return [_balanced(each, errors[:, part]) for each, part in zip(shares, parts, strict=True)], (
            rule,
            errors,
        )

    even = [jnp.full((len(contour.bend), count), 1 / count) for count in counts]
    rules, errors = lax.scan(attempt, even, length=_BALANCING_ROUNDS)[1]

    def best(part: slice) -> tuple[_Rule, Array]:
        totals = errors[..., part].sum(-1) * jnp.sqrt(terms.strike.max(-1)) / math.pi
        chosen = jnp.argmin(totals, 0), jnp.arange(totals.shape[1])
        return jax.tree.map(lambda field: field[:, :, part][chosen], rules), jnp.nanmax(totals[chosen])

    return contour, list(map(best, parts))


def _balanced(shares: Float[Array, "rows panels"], errors: Float[Array, "rows panels"]) -> Array:
    """Narrower where the error is large. It goes roughly with the width to the power of the order."""
    relative = jnp.nan_to_num(errors / errors.max(-1, keepdims=True), nan=1.0)
    widths = shares * jnp.maximum(relative, 1e-3) ** (-1 / (1.25 * filon.ORDER))
    return widths / widths.sum(-1, keepdims=True)


class _Frozen(eqx.Module):
    """With its nodes fixed, a price is a dot product of fixed weights with the transform."""

    contract: Contract
    market: Market
    terms: Terms
    rule: _Rule
    weights: Float[Array, "rows width values"]
    control_value: Float[Array, "rows width"]
    tolerance: float = eqx.field(static=True)
    is_brief: bool = eqx.field(static=True)  # too little work to share among threads

    def __call__(self, model: Model) -> Estimate:
        law, _ = as_vanilla(self.contract, model, self.market)
        values = shared(self.rule.integrand(_log_transform(law, self.rule.panels)))
        parts = jnp.stack([values.real, values.imag], 1).reshape(len(values), -1)
        time_value = self.control_value - jnp.einsum("rwv,rv->rw", self.weights, parts)
        factor = jnp.sqrt(self.terms.strike)
        error = factor * (sum(self.rule.errors(values)) / math.pi + law.rounding) + magnified_rounding(factor)
        return self.terms.settle(time_value, error, self.tolerance)


@partial(jax.jit, static_argnums=5)
def _freeze(
    rule: _Rule, contour: Contour, model: Model, contract: Contract, market: Market, tolerance: float
) -> _Frozen:
    _, terms = as_vanilla(contract, model, market)
    k = terms.log_strike
    weights = filon.node_weights(rule.panels, k).reshape(*k.shape, -1) * jnp.exp(k / 2)[..., None] / math.pi
    control_value = black.time_value(k, jnp.sqrt(contour.variance))
    is_brief = rule.control.size * sum(map(jnp.size, jax.tree.leaves(model))) <= _BRIEF
    return _Frozen(contract, market, terms, rule, weights, control_value, tolerance, is_brief)
