"""An arithmetic Asian that is exercised by its geometric average G, as a strip of digitals on G.

Its payoff is linear in the prices, and E[Sᵢ·1{G > K}] is Sᵢ's forward times the chance of G > K under the
measure that Sᵢ weights. That is Curran's bound (1994), with no need of normal returns.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxvol.contracts.asian import ExercisedByGeometric
from jaxvol.engines.base import Engine, Estimate
from jaxvol.engines.fourier.filon import Filon
from jaxvol.engines.fourier.vanilla import DigitalTerms, Law
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.parameters import nan_unless


class StripOfDigitals(Engine):
    """NaN where the price has no second moment, without which a weighted G may have no mean."""

    def estimate(self, model: Model, contract: ExercisedByGeometric, market: Market) -> Estimate:  # type: ignore[override]
        t, fixings, count = contract.maturity, contract.fixings, contract.fixings.shape[-1]
        forward, expired = contract.geometric_forward(market), model.stands_still(0.0, t)

        def digital(returns: Array) -> Estimate:
            """Under the price after so many returns."""
            law, log_mean = Law.of_average(model, fixings, contract.asset, 1.0, jnp.arange(count) < returns)
            strike = contract.strike / (forward * jnp.exp(log_mean))
            return Filon(panels=32).invert(
                law, DigitalTerms(market.discount(t), strike, contract.is_call, expired)
            )

        price, error, shortfall = lax.map(digital, jnp.arange(count + 1))
        shares = jnp.moveaxis(market.forward(fixings, contract.asset[..., None]), -1, 0) / count
        gain = (shares * price[1:]).sum(0) - contract.strike * price[0]
        is_finite = Law.of_asset(model, t, contract.asset).moment_is_finite(jnp.full(t.shape, 2 + 0j))
        return Estimate(
            nan_unless(is_finite, jnp.where(contract.is_call, gain, -gain)),
            (shares * error[1:]).sum(0) + contract.strike * error[0],
            shortfall.max(0),
        )
