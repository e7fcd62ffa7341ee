"""The front door: prices, their errors, and prepared pricers."""

import math
import warnings
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxvol.arguments import check_kind
from jaxvol.blocks import evaluate
from jaxvol.contracts.base import Contract, Swap
from jaxvol.devices import Devices, mesh_of
from jaxvol.engines.base import WORST_SHORTFALL, Engine, Estimate, Unprepared
from jaxvol.engines.checks import check_assets
from jaxvol.engines.default import default_engine
from jaxvol.engines.fourier.base import FourierEngine
from jaxvol.engines.layout import Layout
from jaxvol.implied import without_noise
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.numerics.threads import jit_on_one_thread
from jaxvol.parameters import nan_unless
from jaxvol.units import warn_caller


def price(
    model: Model, contract: Contract, market: Market, engine: Engine | None = None, *, devices: Devices = None
) -> Array:
    """Today's value of each contract, in the currency of the spot.

    A price whose estimated error is over 100 times the engine's tolerance is NaN; `price_and_error` gives the
    number and that estimate. Bad values raise ValueError, or give NaN where they are traced.

    Args:
        model: the law of the returns, such as a `Heston`.
        contract: an array of contracts of one kind, such as a `European`.
        market: the spots, rates and dividends.
        engine: the numerical method. By default a transform where the contract has one, and otherwise
            `MonteCarlo`.
        devices: such as `jax.devices()`, to share out a large array of contracts.

    Returns:
        The prices, shaped like the contract.

    >>> import jaxvol as jv
    >>> model = jv.Heston(v0=0.09, kappa=1.0, theta=0.09, sigma=1.0, rho=-0.3)
    >>> calls = jv.European(strike=[80, 100, 120], maturity=1.0)
    >>> [round(value, 5) for value in jv.price(model, calls, jv.Market(spot=100)).tolist()]
    [23.47143, 9.77379, 3.49462]
    """
    value, _, shortfall = estimate_all(model, contract, market, engine, devices)
    return jax.device_put(unless_missed(value, shortfall))


def price_and_error(
    model: Model, contract: Contract, market: Market, engine: Engine | None = None, *, devices: Devices = None
) -> tuple[Array, Array]:
    """The prices, and an estimate of the absolute numerical error of each.

    Args:
        model, contract, market, engine, devices: as in `price`.

    Returns:
        Two arrays shaped like the contract, in the currency of the spot. A price that missed its tolerance is
        kept. A simulation's error is its standard error, with any bias of its steps that shows.

    >>> import jaxvol as jv
    >>> model = jv.Heston(v0=0.09, kappa=1.0, theta=0.09, sigma=1.0, rho=-0.3)
    >>> value, error = jv.price_and_error(model, jv.European(strike=100, maturity=1.0), jv.Market(spot=100))
    >>> round(float(value), 5), float(error) < 1e-6
    (9.77379, True)
    """
    value, error, _ = estimate_all(model, contract, market, engine, devices)
    return jax.device_put((value, error))


def fair_strike(model: Model, swap: Swap, market: Market, engine: Engine | None = None) -> Array:
    """The strike at which each swap is worth nothing today. The swap's own strike does not matter.

    Args:
        model, market, engine: as in `price`.
        swap: a `VarianceSwap`, a `VolatilitySwap` or a `CovarianceSwap`.

    Returns:
        The strikes, shaped like the swap and in its unit: an annualised variance, vol or covariance.

    >>> import jaxvol as jv
    >>> swap = jv.VarianceSwap(strike=0.0, maturity=1.0)
    >>> round(float(jv.fair_strike(jv.BlackScholes(vol=0.2), swap, jv.Market(spot=100))), 6)
    0.04
    """
    check_kind("swap", swap, Swap)
    floating_leg = swap.replace(strike=np.zeros(swap.strike.shape))
    return price(model, floating_leg, market, engine) / market.discount(swap.maturity)


class Pricer(eqx.Module):
    """What `prepare` returns: a pytree that prices fixed contracts in a fixed market under any model.

    `pricer(model)` gives the prices, or NaN where that model is too far from the prepared one.

    >>> import jaxvol as jv
    >>> model = jv.Heston(v0=0.08, kappa=1.0, theta=0.09, sigma=1.0, rho=-0.3)
    >>> pricer = jv.prepare(model, jv.European(strike=100.0, maturity=1.0), jv.Market(spot=100))
    >>> [round(float(pricer(model.replace(v0=v0))), 1) for v0 in (0.08, 0.09)]
    [9.4, 9.8]
    """

    # Of the engine's callable, which contracts are valid, and their positions. Flat, they are quick to pass.
    _leaves: list[Array]
    _structure: Any = eqx.field(static=True)
    _asset_count: int | None = eqx.field(static=True)
    _is_brief: bool = eqx.field(static=True)

    def __call__(self, model: Model) -> Array:
        """The prices, or NaN where this model is too far from the prepared one to meet the tolerance."""
        return (_brief_price if self._is_brief else _long_price)(self, model)

    def price_and_error(self, model: Model) -> tuple[Array, Array]:
        """The same prices, and their estimated errors, which show how far off the NaN ones were.

        Args:
            model: one of as many assets as the prepared one.

        Returns:
            Two arrays, shaped like the contract.
        """
        return _prepared_price_and_error(self, model)


def prepare(model: Model, contract: Contract, market: Market, engine: Engine | None = None) -> Pricer:
    """Do once the work that no parameter changes, for many calls with models near this one.

    The pricer keeps a few kilobytes for each contract. Prepare again when it starts to give NaN.

    Args:
        model, contract, market, engine: as in `price`. The contract must hold at least one option.

    Returns:
        A `Pricer`: call it with a model for the prices, under `jit`, `grad` and `vmap` too.

    >>> import jaxvol as jv
    >>> model = jv.Heston(v0=0.08, kappa=1.0, theta=0.09, sigma=1.0, rho=-0.3)
    >>> pricer = jv.prepare(model, jv.European(strike=100.0, maturity=1.0), jv.Market(spot=100))
    >>> round(float(pricer(model.replace(v0=0.09))), 5)
    9.77379
    """
    engine = checked_engine(model, contract, market, engine)
    if not math.prod(contract.shape):
        raise ValueError(f"contract must hold at least one option to prepare, got shape {contract.shape}")
    layout = Layout.of(contract, snug=engine.is_simulation)
    rows = jax.tree.map(
        lambda field: field.reshape(layout.slots[..., 0].size, *field.shape[2:]),
        layout.arrange(contract, slice(None)),
    )
    rows, valid = screened(model, rows, market)
    estimate = engine.prepare(model, rows, market)
    leaves, structure = jax.tree.flatten((estimate, valid, layout.positions))
    return Pricer(jax.device_put(leaves), structure, model.asset_count, getattr(estimate, "is_brief", False))


def checked_engine(model: Model, contract: Contract, market: Market, engine: Engine | None) -> Engine:
    check_kind("model", model, Model)
    check_kind("contract", contract, Contract)
    check_kind("market", market, Market)
    engine = default_engine(contract, model, market) if engine is None else engine
    check_kind("engine", engine, Engine)
    check_assets(contract, "model", model.asset_count or 1)
    check_assets(contract, "market", market.asset_count)
    engine.check(model, contract, market)
    if (count := model.asset_count or 1) != market.asset_count:
        warn_caller(
            f"the model has {count} asset{'s' * (count > 1)} and the market {market.asset_count}, so some "
            "are ignored: a list of spots or vols means several assets, and scenarios values one under many"
        )
    return engine


def screened(model: Model, contract: Contract, market: Market) -> tuple[Contract, Array]:
    """Harmless stand-ins for the contracts that cannot be priced, and which ones can."""
    return _screen(contract, market, min(model.asset_count or 1, market.asset_count))


def estimate_all(
    model: Model, contract: Contract, market: Market, engine: Engine | None, devices: Devices
) -> Estimate:
    """Shaped like the contract: NumPy arrays for concrete input, and traced ones otherwise."""
    engine = checked_engine(model, contract, market, engine)
    kernel = _simulate_block if engine.is_simulation else price_block
    estimate = evaluate(kernel, model, contract, market, engine, mesh_of(devices))
    if isinstance(estimate.price, np.ndarray | np.generic) and np.isnan(estimate.price).any():
        for argument in (model, contract, market):
            argument.validate()  # a tree operation can build what the constructor would have refused
    return estimate


def unless_missed(value: Any, shortfall: Any) -> Any:
    """NaN for the prices that fell far short of their accuracy, with a warning if they are concrete."""
    missed = shortfall > WORST_SHORTFALL
    if isinstance(missed, jax.Array):
        return nan_unless(~missed, value)
    if not missed.any():
        return value
    message = (
        f"{missed.sum()} prices are NaN: the engine missed its accuracy; price_and_error says by how much"
    )
    warnings.warn(message, RuntimeWarning, stacklevel=3)
    return np.where(missed, np.nan, value)


@jax.jit
def _screen(contract: Contract, market: Market, asset_count: int) -> tuple[Contract, Array]:
    valid = contract.is_valid() & jnp.all(contract.asset_indices() < asset_count, -1) & market.is_valid()
    safe = contract.with_safe_values()
    return safe.map_fields(
        lambda name, value: value % asset_count if name in ("asset", "assets") else value
    ), valid


def _settled(engine: Engine, model: Model, contract: Contract, market: Market) -> Estimate:
    estimate = engine.estimate(model, contract, market)
    return estimate if isinstance(engine, FourierEngine) else without_noise(estimate, contract, market)


def _masked(estimate: Estimate, valid: Array, model: Model) -> Estimate:
    return Estimate(*(nan_unless(model.is_valid(), jnp.where(valid, field, jnp.nan)) for field in estimate))


@jax.jit
def price_block(model: Model, contract: Contract, market: Market, engine: Engine) -> tuple[Estimate, Array]:
    """One block of a layout, with NaN for bad values, and whether any price fell short of the tolerance."""
    safe, valid = screened(model, contract, market)
    estimate = _masked(_settled(engine, model, safe, market), valid, model)
    return estimate, jnp.any(estimate.shortfall > 1)


_simulate_block = jit_on_one_thread(price_block)


@jax.jit
def _prepared_price_and_error(pricer: Pricer, model: Model) -> tuple[Array, Array]:
    check_kind("model", model, Model)
    if model.asset_count != pricer._asset_count:
        raise ValueError("model must have as many assets as the one that the pricer was prepared for")
    estimate, valid, positions = jax.tree.unflatten(pricer._structure, pricer._leaves)
    if isinstance(estimate, Unprepared):
        found = _settled(estimate.engine, model, estimate.contract, estimate.market)
    else:
        found = estimate(model)
    value, error, shortfall = _masked(found, valid, model)
    value = nan_unless(~(shortfall > 1), value)
    return value.ravel()[positions], error.ravel()[positions]


def _prepared_price(pricer: Pricer, model: Model) -> Array:
    return _prepared_price_and_error(pricer, model)[0]


_brief_price, _long_price = jit_on_one_thread(_prepared_price), jax.jit(_prepared_price)
