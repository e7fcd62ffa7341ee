"""The engine: its settings, and the way from sums over paths to a price and its error."""

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxvol.arguments import count_setting
from jaxvol.contracts.base import Contract
from jaxvol.engines.base import WORST_SHORTFALL, Engine, Estimate
from jaxvol.engines.exact import proxy_engine
from jaxvol.engines.finite_means import check_moment, has_moment
from jaxvol.engines.known import check_own_payoff
from jaxvol.engines.monte_carlo import bias, errors
from jaxvol.engines.monte_carlo.payments import is_reweighted
from jaxvol.engines.monte_carlo.sampler import Sampler
from jaxvol.engines.monte_carlo.sums import Levels, PathSums, Summary
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.parameters import as_array, is_traced, nan_unless
from jaxvol.simulation.grid import Grid
from jaxvol.simulation.guards import guarded
from jaxvol.simulation.scheme import check_scheme, path_scheme
from jaxvol.simulation.walk import as_path_count, as_seed

_FEWEST_PATHS = 16
_MOST_UNSEEN = 3  # paths that might be expected to pay otherwise, where none did
_SUITED_PATHS = 2**20  # a scheme's own pace keeps its bias inside the standard error of so many


class Samples(NamedTuple):
    """Independent estimates of a block's prices, from which any derivative's error follows too."""

    prices: Float[Array, "groups rows width"]
    gaps: Float[Array, "groups rows width"]  # to the same on rough paths
    error: Float[Array, "rows width"]  # of their mean
    shortfall: Float[Array, "rows width"]
    unseen: Float[Array, "rows width"]  # the part of the error that is for paths too rare to be drawn


class MonteCarlo(Engine):
    """Simulation, for every contract under every model that has paths.

    The price is the mean over the paths of Σ discount(tᵢ)·cash flowᵢ, less its regression on controls. Each
    date is on the grid. The error is the standard error, with the bias of the steps where that shows.
    Derivatives are unbiased or NaN: see `unbiased_orders`, and `split` for their errors.

    Args:
        paths: from 16 to 1e10. It counts both members of an antithetic pair, and is rounded up to fill equal
            batches.
        seed: from 0 to 2³² − 1. The same seed gives the same price.
        steps: at least so many from today to each date, up to 16,384.
        steps_per_year: at least so many a year. With neither this nor `steps`, the parameters decide.
        scheme: "auto", or "euler" in place of Heston's quadratic-exponential steps.
        antithetic: whether half of the paths mirror the others.
        control_variates: whether to regress on the gain of the contract's assets, and on a like contract that
            has an exact price.
        sobol: whether scrambled Sobol points give the paths their broad shape, or plain random numbers.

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
    sobol: bool = eqx.field(static=True)

    is_simulation: ClassVar[bool] = True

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
        sobol: bool = True,
    ) -> None:
        check_scheme(scheme)
        self.paths, self.seed, self.stream = as_path_count(paths, _FEWEST_PATHS), as_seed(seed), as_seed(0)
        # The bias falls with the square of the step, and the error with the root of the paths.
        fineness = max(self.paths / _SUITED_PATHS, 1) ** 0.25
        self.grid, self.scheme = Grid(steps, steps_per_year, fineness), scheme
        self.antithetic = bool(as_array("antithetic", antithetic, bool))
        self.control_variates = bool(as_array("control_variates", control_variates, bool))
        self.sobol = bool(as_array("sobol", sobol, bool))

    def estimate(self, model: Model, contract: Contract, market: Market) -> Estimate:
        sampler = self._sampler(model, contract, market, "price")
        known = _proxy_price(model, contract, market) if self.control_variates else None
        sampler = replace(sampler, has_proxy=known is not None)
        levels = sampler.sums(self.seed, self.stream)
        plain = _guarded(sampler, self._samples(sampler, levels))
        price = plain.prices.mean(0)
        if known is None:
            return Estimate(price, plain.error, plain.shortfall)

        # The proxy corrects the price alone: a transform's derivatives would cost more than they save.
        contract, market, sampler, levels = lax.stop_gradient((contract, market, sampler, levels))
        is_sure = (known.shortfall <= WORST_SHORTFALL) & jnp.isfinite(known.price) & (plain.shortfall == 0)
        amount = jnp.where(is_sure, jax.vmap(PathSums.slope_on_proxy)(levels.total), 0)
        mean = jnp.where(is_sure, known.price / market.discount(contract.maturity), 0)
        left = Levels(*(jax.vmap(PathSums.less_proxy)(own, amount, mean) for own in levels))
        rest = self._samples(sampler, left, jnp.minimum(abs(1 - amount) + contract.beyond_proxy, 1))
        error = rest.error + jnp.where(is_sure, abs(amount) * known.error, 0)
        # What suits independent paths need not suit Sobol's.
        is_better = error < plain.error
        price += jnp.where(is_better, rest.prices.mean(0) - lax.stop_gradient(price), 0)
        return Estimate(price, jnp.where(is_better, error, plain.error), plain.shortfall)

    def samples(self, model: Model, contract: Contract, market: Market, is_reversible: bool) -> Samples:
        """For Greeks, which may move the dates only all together. They have no proxy."""
        sampler = replace(self._sampler(model, contract, market, "greeks"), is_reversible=is_reversible)
        return _guarded(sampler, self._samples(sampler, sampler.sums(self.seed, self.stream)))

    def _sampler(self, model: Model, contract: Contract, market: Market, purpose: Any) -> Sampler:
        check_own_payoff(contract)
        grid = self.grid.finer(contract.sampling.fineness, contract.sampling.fewest_steps)
        settings = self.paths, self.antithetic, self.sobol, self.control_variates
        return Sampler(path_scheme(model, self.scheme), contract, market, grid, *settings, purpose)

    def _samples(self, sampler: Sampler, levels: Levels, rare_share: Array | float = 1.0) -> Samples:
        scheme, contract, market = sampler.scheme, sampler.contract, sampler.market
        slope, is_known = (jnp.broadcast_to(field, contract.shape) for field in contract.far_slope(market))
        by_likelihood = is_reweighted(contract) and contract.smoothness == "jumps"
        found = jax.vmap(Levels.summarise, (0, None, 0, None, None), Summary(1, 1, 0, 0, 0, 0))(  # type: ignore[arg-type]
            levels, self.control_variates, slope, by_likelihood, sampler.has_rough
        )
        means, gaps = lax.stop_gradient((found.samples, found.gaps))
        noise = errors.standard_error(means) if self.sobol else found.error
        noise += 16 * jnp.finfo(means.dtype).eps * jnp.abs(means.mean(0))
        # An option that no path exercises is not worth zero for certain.
        rare_count = jnp.where(found.is_flat, _MOST_UNSEEN, rare_share)
        unseen = rare_count * _rare_payoff(contract, market, found) / self.paths
        error = jnp.hypot(jnp.hypot(noise, errors.bias(gaps)), unseen)
        shortfall = jnp.where(found.missed_tail & ~is_known, jnp.inf, jnp.zeros_like(error))
        means = found.samples
        if (power := contract.far_power()) is not None:
            means = nan_unless(has_moment(scheme.model, contract, power), means)
            is_tame = ((power >= 0) & (power <= 1)) | has_moment(scheme.model, contract, 2 * power)
            error = jnp.where(is_tame, error, jnp.inf)
        discount = market.discount(contract.maturity)
        prices = discount * means
        error = lax.stop_gradient(nan_unless(~jnp.isnan(prices[0]), discount * error + shortfall))
        return Samples(prices, discount * found.gaps, error, shortfall, lax.stop_gradient(discount * unseen))

    def check(self, model: Model, contract: Contract, market: Market) -> None:
        check_own_payoff(contract)
        longest = 0 if is_traced(contract.maturity) else np.max(np.asarray(contract.maturity), initial=0)
        path_scheme(model, self.scheme).check(longest)
        self.grid.check(longest)
        if not contract.asset_indices().shape[-1] and (count := model.asset_count or 1) != market.asset_count:
            raise ValueError(
                f"market must have one spot an asset, {count} in all, got {market.asset_count}: "
                f"{type(contract).__name__} names no asset, so its path has all the model's"
            )
        if (power := contract.far_power()) is not None:
            check_moment(model, contract, power)

    def split(self, count: int = 16) -> Self:
        """Independent engines that share out the paths, stacked for `jax.vmap` or `jax.lax.map`.

        Anything computed with each, such as a derivative, has the standard error std(ddof=1)/√count.

        Args:
            count: from 2 to a sixteenth of the paths.

        Returns:
            One engine whose arrays have a first axis of that length.

        >>> MonteCarlo(paths=4096).split(4).paths
        1024
        """
        count_setting("count", count, 2, self.paths // _FEWEST_PATHS)
        part = type(self)(
            -(-self.paths // count),
            scheme=self.scheme,
            antithetic=self.antithetic,
            control_variates=self.control_variates,
            sobol=self.sobol,
        )
        streams = jnp.full(count, self.seed), self.stream * count + jnp.arange(1, count + 1, dtype=jnp.uint32)
        return eqx.tree_at(
            lambda engine: (engine.seed, engine.stream, engine.grid), part, (*streams, self.grid)
        )

    def unbiased_orders(self, model: Model, contract: Contract) -> bias.Orders:
        """Which derivatives this engine gives. Higher ones are NaN, as are a parameter's at some edges.

        Args:
            model: one that has paths.
            contract: an array of contracts.

        Returns:
            The highest unbiased order, 0, 1, 2 or infinity, to the `spot`, to the `rates` and dividends, and
            to the `model` and the dates. Each is shaped like the contract.

        >>> import jaxvol as jv
        >>> float(MonteCarlo().unbiased_orders(jv.BlackScholes([0.2, 0.3]), jv.Spread(0.0, 1.0)).spot)
        2.0
        """
        check_own_payoff(contract)
        return bias.unbiased_orders(path_scheme(model, self.scheme), contract)


class AlongEdges(MonteCarlo):
    """For derivatives to a model that keep it on the edges where it is, as a fit's free coordinates do.

    Reverse mode cannot tell those from directions that leave an edge, so `MonteCarlo` gives NaN for both.
    Here the latter are wrong. Nor does the error cover the bias of the steps.
    """

    def estimate(self, model: Model, contract: Contract, market: Market) -> Estimate:
        sampler = self._sampler(model, contract, market, "along edges")
        found = _guarded(sampler, self._samples(sampler, sampler.sums(self.seed, self.stream)))
        return Estimate(found.prices.mean(0), found.error, found.shortfall)


def _guarded(sampler: Sampler, found: Samples) -> Samples:
    """With NaN for the derivatives that would be biased."""
    guards = bias.guards(sampler.scheme, sampler.contract, sampler.market, sampler.purpose != "along edges")
    return found._replace(prices=guarded(found.prices, guards))


def _proxy_price(model: Model, contract: Contract, market: Market) -> Estimate | None:
    """None if the contract has no proxy, or the model no transform for it."""
    model, proxy, market = lax.stop_gradient((model, contract.proxy(), market))
    if proxy is None or (exact := proxy_engine(proxy, model, market)) is None:
        return None
    return exact.estimate(model, proxy, market)


def _rare_payoff(contract: Contract, market: Market, found: Summary) -> Array:
    """Of a payoff of unknown size, only paths that all pay alike say nothing: it may be 1, or a price."""
    size = contract.rare_payoff(market, found.deviation)
    if size is None:
        size = found.is_flat * jnp.maximum(found.deviation * market.spot.max(), found.deviation > 0)
    return lax.stop_gradient(jnp.asarray(size, float))
