"""The front door for Greeks."""

import warnings
from dataclasses import replace
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxvol.arguments import check_kind
from jaxvol.blocks import Kernel, evaluate
from jaxvol.contracts.base import Contract
from jaxvol.devices import Devices, mesh_of
from jaxvol.engines.base import WORST_SHORTFALL, Engine
from jaxvol.engines.default import default_engine
from jaxvol.engines.fourier.filon import Filon
from jaxvol.engines.monte_carlo import MonteCarlo
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.numerics.threads import jit_on_one_thread
from jaxvol.parameters import is_traced, nan_unless
from jaxvol.pricing import estimate_all, unless_missed
from jaxvol.risk.accuracy import by_quadrature
from jaxvol.risk.quadrature import FixedWeights
from jaxvol.risk.result import Greeks, Table, Wanted, from_table, template
from jaxvol.risk.simulated import by_simulation, suited


def greeks(
    model: Model,
    contract: Contract,
    market: Market,
    engine: Engine | None = None,
    *,
    devices: Devices = None,
    parameters: bool = True,
    min_variance: bool = False,
    pillars: bool = True,
) -> Greeks:
    """Each contract's price, its derivatives to the market, the time and the model, and their errors.

    A Greek is NaN if its price is, if it missed its own accuracy, or if a simulation would give it a bias.

    Args:
        model: the law of the returns.
        contract: an array of contracts of one kind.
        market: today's spots, rates and dividend yields.
        engine: the numerical method; by default that of `price`. A simulation needs at least 256 paths.
        devices: such as `jax.devices()`, to share out a large array of contracts.
        parameters: whether to give the derivatives to the model's too. With many, they take most of the time.
        min_variance: whether to give `min_variance_delta` too.
        pillars: whether to give the derivatives to the `market`. With curves, each pillar takes time.

    Returns:
        A `Greeks`, with the contracts' axes first. Each is per unit: of the spot, of a year, or of 1.00 in a
        rate or a vol.

    >>> import jaxvol as jv
    >>> call = jv.European(strike=100.0, maturity=1.0)
    >>> risk = jv.greeks(jv.BlackScholes(vol=0.2), call, jv.Market(spot=100))
    >>> [round(float(value), 5) for value in (risk.delta, risk.gamma, risk.theta, risk.vega)]
    [0.53983, 0.01985, -3.96953, 39.69525]
    """
    check_kind("model", model, Model)
    check_kind("market", market, Market)
    engine = default_engine(contract, model, market) if engine is None else engine
    value, error, shortfall = estimate_all(model, contract, market, engine, devices)
    value = unless_missed(value, shortfall)
    if type(engine) is Filon:
        engine = FixedWeights(panels=engine.panels, tolerance=engine.tolerance)
    wanted = Wanted(bool(parameters), bool(min_variance), bool(pillars))
    if isinstance(engine, MonteCarlo):
        wanted = suited(wanted, model, contract, engine)
    values, errors, missed = evaluate(
        _kernel(wanted, engine.is_simulation), model, contract, market, engine, mesh_of(devices)
    )
    if not is_traced((missed, value)) and (count := np.sum(np.asarray(missed) & ~np.isnan(value))):
        message = f"{count} contracts have Greeks that are NaN: `errors` says how far they missed accuracy"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return _unpacked(value, error, values, errors, model, market, wanted)


@partial(jax.jit, static_argnums=6)
def _unpacked(
    price: Array,
    error: Array,
    values: Table,
    errors: Table,
    model: Model,
    market: Market,
    wanted: Wanted,
) -> Greeks:
    like = template(model, market, wanted)
    found = from_table(nan_unless(~jnp.isnan(price)[..., None], values), like)
    return replace(found, price=price, errors=replace(from_table(errors, like), price=error))


def _greeks_block(
    model: Model, block: Contract, market: Market, engine: Engine, wanted: Wanted
) -> tuple[tuple[Table, Table, Array], Array]:
    """Greeks, their errors, and which contracts lost some; and whether a finer engine should try."""
    values, errors, shortfalls = (
        by_simulation(model, block, market, engine, wanted)
        if isinstance(engine, MonteCarlo)
        else by_quadrature(model, block, market, engine, wanted)
    )
    missed = shortfalls > WORST_SHORTFALL
    return (nan_unless(~missed, values), errors, missed[..., 1:].any(-1)), jnp.any(shortfalls[..., 1:] > 1)


@cache
def _kernel(wanted: Wanted, is_simulation: bool) -> Kernel:
    return (jit_on_one_thread if is_simulation else jax.jit)(partial(_greeks_block, wanted=wanted))
