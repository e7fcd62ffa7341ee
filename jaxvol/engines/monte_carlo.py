"""Prices by simulation."""

from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxvol.arguments import count_setting
from jaxvol.contracts.base import Contract, Swap
from jaxvol.contracts.cliquet import Cliquet
from jaxvol.contracts.forward_start import ForwardStart
from jaxvol.contracts.power import Power
from jaxvol.contracts.variance import VarianceOption
from jaxvol.engines.base import Engine, Estimate
from jaxvol.engines.path_payoffs import far_slope, grid_for, observed_dates, payoff_order, rare_payoff
from jaxvol.engines.path_sampling import Sampler
from jaxvol.engines.vanilla import check_power
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.parameters import as_array, is_traced, nan_unless
from jaxvol.simulation.grid import Grid
from jaxvol.simulation.moments import Moments
from jaxvol.simulation.refusal import refuse, refuse_above, refuse_each
from jaxvol.simulation.scheme import Scheme, check_scheme, path_scheme
from jaxvol.simulation.walk import as_path_count, as_seed

_FEWEST_PATHS = 16
_SUITED_PATHS = 2**20  # a scheme's own pace keeps its bias inside the standard error of so many


class Orders(NamedTuple):
    """For each contract, up to which order a derivative is unbiased: 0, 1 or infinity.

    A mixed second derivative is unbiased if one of its directions has infinity and the other at least 1.
    """

    spot: Array
    rates: Array  # and dividends
    model: Array  # and dates


class MonteCarlo(Engine):
    """Simulation, for every contract under every model that has paths. Its error is the standard error.

    `paths` counts both members of an antithetic pair, and is rounded up to fill equal batches. The same
    `seed` gives the same price. Each date is on the grid, and is reached in at least `steps` steps and
    `steps_per_year`; with neither, the parameters decide. `scheme="euler"` replaces Heston's
    quadratic-exponential steps. The control variate is the gain on the contract's assets.

    Derivatives are unbiased or NaN: see `unbiased_orders`, and `split` for their standard errors.

    >>> import jaxvol as jv
    >>> model = jv.Heston(v0=0.09, kappa=1.0, theta=0.09, sigma=1.0, rho=-0.3)
    >>> call = jv.European(strike=100.0, maturity=1.0)
    >>> value, error = jv.price_and_error(model, call, jv.Market(spot=100), MonteCarlo(paths=50_000, seed=1))
    >>> bool(abs(value - 9.77379) < 3 * error < 0.1)
    True
    """

    paths: int = eqx.field(static=True)
    seed: Array
    stream: Array  # tells apart the engines that `split` makes
    grid: Grid
    scheme: str = eqx.field(static=True)
    antithetic: bool = eqx.field(static=True)
    control_variates: bool = eqx.field(static=True)

    def __init__(
        self,
        paths: int = 2**18,
        seed: Any = 0,
        *,
        steps: int | None = None,
        steps_per_year: float | None = None,
        scheme: str = "auto",
        antithetic: bool = True,
        control_variates: bool = True,
    ) -> None:
        check_scheme(scheme)
        self.paths, self.seed, self.stream = as_path_count(paths, _FEWEST_PATHS), as_seed(seed), as_seed(0)
        # The bias falls with the square of the step, and the error with the root of the paths.
        fineness = max(self.paths / _SUITED_PATHS, 1) ** 0.25
        self.grid, self.scheme = Grid(steps, steps_per_year, fineness), scheme
        self.antithetic = bool(as_array("antithetic", antithetic, bool))
        self.control_variates = bool(as_array("control_variates", control_variates, bool))

    def estimate(self, model: Model, contract: Contract, market: Market) -> Estimate:
        scheme = path_scheme(model, self.scheme)
        sampler = Sampler(
            scheme, contract, market, grid_for(contract, self.grid), self.paths, self.antithetic
        )
        slope, is_known = (jnp.broadcast_to(field, contract.shape) for field in far_slope(contract, market))
        mean, error, deviation, missed_tail = jax.vmap(Moments.summarise, (0, None, 0))(
            sampler.moments(self.seed, self.stream), self.control_variates, slope
        )
        # An option that no path exercises is not worth zero for certain.
        error = jnp.hypot(error, lax.stop_gradient(rare_payoff(contract, market, deviation)) / self.paths)
        shortfall = jnp.where(missed_tail & ~is_known, jnp.inf, jnp.zeros_like(error))
        if isinstance(contract, Power):
            mean = nan_unless(~contract.is_call | _has_moment(model, contract, 1), mean)
            bounded = ~contract.is_call | ((contract.power >= 0) & (contract.power <= 1))
            error = jnp.where(bounded | _has_moment(model, contract, 2), error, jnp.inf)
        discount = market.discount(contract.maturity)
        price = discount * mean + _refusals(scheme, contract, market)
        error = lax.stop_gradient(nan_unless(~jnp.isnan(price), discount * error + shortfall))
        return Estimate(price, error, shortfall)

    def check(self, model: Model, contract: Contract, market: Market) -> None:
        longest = 0 if is_traced(contract.maturity) else np.max(np.asarray(contract.maturity), initial=0)
        path_scheme(model, self.scheme).check(longest)
        self.grid.check(longest)
        if isinstance(contract, Power):  # a put is bounded, so it has a price at any power
            check_power(model, contract.replace(power=contract.power * contract.is_call))

    def split(self, count: int = 16) -> Self:
        """Independent engines that share out the paths, stacked for `jax.vmap` or `jax.lax.map`.

        Anything computed with each, such as a derivative, has the standard error std(ddof=1)/√count.
        """
        count_setting("count", count, 2, self.paths // _FEWEST_PATHS)
        part = type(self)(
            -(-self.paths // count),
            scheme=self.scheme,
            antithetic=self.antithetic,
            control_variates=self.control_variates,
        )
        streams = jnp.full(count, self.seed), self.stream * count + jnp.arange(1, count + 1, dtype=jnp.uint32)
        return eqx.tree_at(
            lambda engine: (engine.seed, engine.stream, engine.grid), part, (*streams, self.grid)
        )

    def unbiased_orders(self, model: Model, contract: Contract) -> Orders:
        """Which derivatives this engine gives. Higher ones are NaN, as are a parameter's at some edges."""
        scheme = path_scheme(model, self.scheme)
        order = jnp.broadcast_to(_payoff_order(scheme, contract), contract.shape)
        always = jnp.full(contract.shape, jnp.inf)
        return Orders(
            spot=order if _feels_spot(contract) else always,
            rates=order if _feels_rates(contract) else always,
            model=jnp.minimum(order, scheme.order()),
        )


def _payoff_order(scheme: Scheme, contract: Contract) -> Array:
    return jnp.asarray(
        payoff_order(contract, jnp.broadcast_to(scheme.has_normal_part(), scheme.assets)), float
    )


def _feels_rates(contract: Contract) -> bool:
    """Whether they can move a path across the payoff's kink."""
    return not isinstance(contract, Swap | VarianceOption)


def _feels_spot(contract: Contract) -> bool:
    return _feels_rates(contract) and not isinstance(contract, Cliquet | ForwardStart)


def _refusals(scheme: Scheme, contract: Contract, market: Market) -> Array:
    """Zeros, (rows, width), whose derivatives are NaN wherever the estimator's would be biased."""
    dates = observed_dates(contract)
    spans = jnp.diff(dates, prepend=0)
    in_paths = refuse(scheme.model) + refuse_each(dates).sum(-1)
    in_payoff = in_paths + refuse(market.spot, _feels_spot(contract))
    in_payoff += refuse((market.rate, market.dividend), _feels_rates(contract))
    for name, domain in contract.domains().items():
        if domain.dtype is float:
            terms = refuse_each(getattr(contract, name))
            in_payoff += terms.sum(-1) if name in contract.vector_fields else terms
    return (
        refuse_above(_payoff_order(scheme, contract), in_payoff)
        + refuse_above(scheme.order(), in_paths)
        + refuse_each(spans, spans == 0).sum(-1)  # a period of no length has no step to stretch
        + scheme.refusals()
    )


def _has_moment(model: Model, contract: Power, multiple: int) -> Array:
    power, count = multiple * contract.power, model.asset_count
    z = power[..., None] * jax.nn.one_hot(contract.asset, count) if count else power
    return model.moment_is_finite(lax.stop_gradient(z), contract.maturity)
