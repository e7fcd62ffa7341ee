"""How far Greeks can be trusted.

A derivative's integrand decays more slowly than the price's, so the price's error says little about it. Each
Greek is therefore computed twice by one compiled program, on two sets of nodes.
"""

from functools import reduce
from operator import and_
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxvol.contracts.base import Contract
from jaxvol.engines.base import Engine, Estimate
from jaxvol.market import Market
from jaxvol.models.base import Model, Sum
from jaxvol.models.black_scholes import BlackScholes
from jaxvol.pricing import price_block
from jaxvol.risk.derivatives import differentiate
from jaxvol.risk.result import Greeks, Table, Wanted, template
from jaxvol.risk.vol_state import vol_state

_TRACES = np.array([[1e-7, 0.0], [3e-7, 12.0]])  # a vol and a margin


class Checked(NamedTuple):
    values: Table
    errors: Table
    shortfalls: Table  # the errors over what is allowed: at most 1 where the accuracy was met


def by_quadrature(model: Model, block: Contract, market: Market, engine: Engine, wanted: Wanted) -> Checked:
    if state := vol_state(model):  # at a vol of exactly zero, a kink would pass for a vega of zero
        today, model_at = state
        model = model_at(jnp.maximum(today, 1e-12))

    def attempt(trace: Array) -> tuple[Table, Estimate]:
        def estimate(model: Model, block: Contract, market: Market) -> Estimate:
            return price_block(_WithTraceOfVol(model, *trace), block, market, engine)[0]

        return differentiate(estimate, model, block, market, wanted)

    both, estimates = lax.map(attempt, _TRACES)
    (first, second), estimate = lax.stop_gradient((both, Estimate(*(pair[0] for pair in estimates))))
    tolerance, eps = getattr(engine, "tolerance", 1e-8), float(jnp.finfo(first.dtype).eps)
    allowed_in_price = estimate.error / jnp.maximum(estimate.shortfall, 1e-5)
    gaps, carried = (
        jnp.abs(second - first),
        over_typical_moves(allowed_in_price, model, block, market, wanted),
    )
    allowed = min(50 * tolerance, 1e-3) * jnp.abs(first) + max(0.01, eps**0.2) * carried
    shortfalls = jnp.maximum(jnp.where(gaps == 0, 0, gaps / allowed), estimate.shortfall[..., None])
    rounding = 30 * eps * (jnp.abs(first) + carried / tolerance)  # which both attempts may share
    return Checked(both[0], gaps + lax.stop_gradient(rounding), shortfalls)


def over_typical_moves(price: Array, model: Model, block: Contract, market: Market, wanted: Wanted) -> Table:
    """An error in each price, over a typical move of each Greek's inputs."""
    time = jnp.where(block.maturity > 0, block.maturity, 1)
    one = jnp.ones_like(time)
    vol, other = 0.1 * one, 0.01 * one
    spot, like = market.spot.min() * vol * jnp.sqrt(time), template(model, market, wanted)
    moves = Greeks(
        price=one,
        delta=spot,
        gamma=spot**2,
        theta=time,
        rho=other,
        vega=vol,
        vanna=spot * vol,
        volga=vol**2,
        parameters=jax.tree.map(lambda _: other, like.parameters),
        market=jax.tree.map(lambda _: jnp.minimum(other, spot), like.market),
        min_variance_delta=spot if wanted.min_variance else None,
    )
    columns = jax.tree.map(lambda move, leaf: jnp.repeat(move, leaf.size, -1), moves, like)
    return price[..., None] / jnp.concatenate(jax.tree.leaves(columns), -1)[:, None]


class _WithTraceOfVol(Sum):
    """A model plus a trace of vol, whose envelope is raised by a margin.

    The vol ends the integrals of derivatives where the law has an atom, or a peak that is nearly one. The
    margin makes an engine reach further, which moves all its nodes.
    """

    margin: Array

    def __init__(self, model: Model, vol: Array, margin: Array) -> None:
        super().__init__([model, BlackScholes(jnp.full(model.asset_count or (), vol))])
        self.margin = margin

    @property
    def name(self) -> str:
        return " + ".join(part.name for part in self.parts[:-1])

    def stands_still(self, *dates: Any) -> Array:
        return reduce(and_, self._each("stands_still", *dates)[:-1])

    def log_envelope(self, *arguments: Any) -> Array:
        return super().log_envelope(*arguments) + self.margin

    def average_log_envelope(self, *arguments: Any) -> Array:
        return super().average_log_envelope(*arguments) + self.margin

    def forward_log_envelope(self, *arguments: Any) -> Array:
        return super().forward_log_envelope(*arguments) + self.margin
