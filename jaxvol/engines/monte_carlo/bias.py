"""Which derivatives of a simulated price are unbiased, and the guards that make the others NaN."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxvol.contracts.base import SMOOTHNESS, Contract
from jaxvol.engines.monte_carlo.dependence import FORWARD, SPOT, VARIANCE, direct_orders
from jaxvol.engines.monte_carlo.payments import is_reweighted
from jaxvol.market import Market
from jaxvol.simulation.guards import nan_above_order, nan_if_both, nan_slope, nan_slope_each
from jaxvol.simulation.scheme import Scheme


class Orders(NamedTuple):
    """For each contract, up to which order a derivative is unbiased: 0, 1, 2 or infinity.

    A mixed second derivative is unbiased if one of its directions has at least 2 and the other at least 1.
    What a kernel smooths counts as unbiased, since the errors of `greeks` cover that.
    """

    spot: Array
    rates: Array  # and dividends
    model: Array  # and dates


def unbiased_orders(scheme: Scheme, contract: Contract) -> Orders:
    order, reads = _payoff_order(scheme, contract), contract.sampling.reads
    spot, rates = order if reads == "prices" else jnp.inf, jnp.inf if reads == "variance" else order
    model = jnp.minimum(order, scheme.order())
    if contract.sampling.smooths == "spot":
        rates, model = jnp.minimum(rates, 1), jnp.minimum(model, 1)
    if is_reweighted(contract):
        direct = _direct_orders(scheme, contract)
        rates, model = jnp.minimum(rates, direct[FORWARD]), jnp.minimum(model, direct[VARIANCE])
        spot = jnp.minimum(rates, jnp.where(contract.dates()[..., 0] == 0, direct[SPOT], jnp.inf))
    return Orders(*(jnp.full(contract.shape, each, float) for each in (spot, rates, model)))


def guards(scheme: Scheme, contract: Contract, market: Market, at_edges: bool) -> Array:
    """Zeros, (rows, width), whose derivatives are NaN wherever the estimator's would be biased."""
    dates, reads = contract.dates(), contract.sampling.reads
    spans, in_dates = jnp.diff(dates, prepend=0), nan_slope_each(dates).sum(-1)
    in_paths = nan_slope(scheme.model) + in_dates
    in_spot = nan_slope(market.spot, reads == "prices")
    in_rates = nan_slope((market.rate, market.dividend), reads != "variance")
    in_market = in_spot + in_rates
    in_law, in_terms = in_paths + in_market, _in_terms(contract)
    always = (
        nan_above_order(scheme.order(), in_paths)
        + nan_slope_each(spans, spans == 0).sum(-1)  # a period of no length has no step to stretch
        + (scheme.edge_guards() if at_edges else 0)
    )
    if not is_reweighted(contract):
        if contract.sampling.smooths == "spot":
            always += nan_above_order(1, sum(in_terms.values(), in_paths + in_rates))
        return always + nan_above_order(_payoff_order(scheme, contract), sum(in_terms.values(), in_law))

    # What the payoff reads besides the future prices moves along the path.
    in_today = nan_if_both(in_spot, dates[..., 0] == 0)
    in_direct = in_terms | {SPOT: in_today, VARIANCE: in_paths, FORWARD: in_market + in_dates}
    direct = _direct_orders(scheme, contract)
    at_jump, at_kink = (
        sum((in_direct[name] for name in in_direct if direct[name] == n), 0.0) for n in (0, 1)
    )
    always += nan_above_order(_payoff_order(scheme, contract), in_law) + at_jump
    if contract.smoothness == "jumps":
        return always + nan_if_both(at_kink, at_kink)
    return always + nan_if_both(at_kink + nan_if_both(in_law, in_law), at_kink + in_law)


def is_smoothed(scheme: Scheme, contract: Contract) -> Array:
    """Whether kernels stand in for the steps of the payoff. They would take an atom for a density."""
    if contract.sampling.smooths == "nothing":
        return jnp.zeros((), bool)
    if contract.sampling.derivatives == "integrated":
        is_needed = ~_for_its_assets(scheme.has_normal_part(), scheme, contract) & _is_kept(scheme, contract)
    else:
        is_needed = _is_kept(scheme, contract, whole_life=True)
    return is_needed & _for_its_assets(scheme.diffuses(), scheme, contract)


def _payoff_order(scheme: Scheme, contract: Contract) -> Array:
    """In the law of the prices. A normal part in their returns raises it, where the estimator uses that."""
    plain = jnp.maximum(SMOOTHNESS[contract.smoothness], 2.0 * is_smoothed(scheme, contract))
    if contract.sampling.derivatives == "pathwise":
        return plain
    raised = 2 if is_reweighted(contract) and contract.smoothness == "kinks" else jnp.inf
    return jnp.where(_has_normal_part(scheme, contract), raised, plain)


def _has_normal_part(scheme: Scheme, contract: Contract) -> Array:
    return _for_its_assets(scheme.has_normal_part(), scheme, contract) & _is_kept(scheme, contract)


def _for_its_assets(flags: ArrayLike, scheme: Scheme, contract: Contract) -> Array:
    each, named = jnp.broadcast_to(flags, scheme.assets), contract.asset_indices()
    return (each[named] if named.shape[-1] else each).all(-1)


def _is_kept(scheme: Scheme, contract: Contract, whole_life: bool = False) -> Array:
    """False where a clock takes a normal part out of the last return, or all, yet leaves it random."""
    end, dates = contract.maturity, contract.dates()
    start = dates[..., -2] if dates.shape[-1] > 1 and not whole_life else jnp.zeros_like(end)
    usual, now = scheme.has_normal_part(), scheme.has_normal_part_between(start, end)
    return jnp.atleast_1d(jnp.equal(usual, now)).all(-1) | scheme.model.stands_still(start, end)


def _direct_orders(scheme: Scheme, contract: Contract) -> dict[str, float]:
    """A payoff that is said to be continuous is so in all that it reads."""
    least = SMOOTHNESS[contract.smoothness]
    return {name: max(order, least) for name, order in direct_orders(contract, scheme.model).items()}


def _in_terms(contract: Contract) -> dict[str, Array]:
    real = [name for name, domain in contract.domains().items() if domain.dtype is float]
    each = {name: nan_slope_each(getattr(contract, name)) for name in real}
    return {name: guard.sum(-1) if name in contract.vector_fields else guard for name, guard in each.items()}
