"""From a model to its implied vols, in one call that is right in the wings."""

from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxvol.arguments import check_kind
from jaxvol.contracts.european import European
from jaxvol.contracts.forward_start import ForwardStart
from jaxvol.contracts.running import from_today
from jaxvol.engines.fourier.precise import Precise
from jaxvol.engines.layout import BlockShapes
from jaxvol.engines.settings import is_double_precision
from jaxvol.implied import forward_and_discount, implied_vol
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.numerics.branching import largest_in_batch
from jaxvol.parameters import is_traced
from jaxvol.pricing import checked_engine, estimate_all

_Option: TypeAlias = European | ForwardStart


class _Wings(Precise):
    """In blocks of one shape, as the count of options in the wings changes with every model."""

    def block_shapes(self) -> BlockShapes:
        return ((4, 8),)


def model_vol(model: Model, contract: European | ForwardStart, market: Market) -> Array:
    """A model's Black-Scholes implied vols, right however small the options' prices are.

    Each vol comes from the option that is out of the money: by the default engine where that leaves it in no
    doubt, and otherwise by `Precise`. It works under `jit`, `grad` and `vmap`.

    Args:
        model: any model. For the far wings, one of your own needs `moment_is_finite`.
        contract: `European` or `ForwardStart` options. Calls and puts have the same vols.
        market: gives the forwards.

    Returns:
        The vols, shaped like the contract. One is NaN where its estimated error is over 1e-5 of it (1e-2 in
        single precision), as for a price below 1e-300, and where the maturity or the strike is zero. It
        is 0 where a clock stands still for the option's whole life.

    >>> import jaxvol as jv
    >>> model = jv.Heston(v0=0.1, kappa=1.0, theta=0.1, sigma=1.0, rho=-0.5)
    >>> options = jv.European(strike=[0.5, 1.5, 2.0], maturity=1 / 52)
    >>> print(jv.model_vol(model, options, jv.Market(spot=1.0)).round(4))
    [0.5408 0.3159 0.3646]
    """
    if not isinstance(contract, ForwardStart):
        check_kind("contract", contract, European)
    checked_engine(model, contract, market, None)
    aim, most = (1e-7, 1e-5) if is_double_precision() else (1e-3, 1e-2)
    options = _with_side(contract, _is_above(contract, market))
    first = estimate_all(model, options, market, None, None)[:2]
    is_faint = ~(_doubt(*first, options, market) <= aim)
    price, error = _again_where(is_faint, first, model, options, market)
    xp: Any = jnp if is_traced(price) else np
    price = xp.where(_doubt(price, error, options, market) <= most, price, np.nan)
    vols = implied_vol(price, options, market)
    return _zero_if_still(vols, first[0], model, options) if xp is jnp or np.isnan(price).any() else vols


@jax.jit
def _zero_if_still(vols: Array, price: Array, model: Model, options: _Option) -> Array:
    start = from_today(options.reset) if isinstance(options, ForwardStart) else jnp.zeros(())
    is_live = (options.maturity > start) & (options.strike > 0) & ~jnp.isnan(price)
    return jnp.where(is_live & model.stands_still(start, options.maturity), 0, vols)


@jax.jit
def _is_above(contract: _Option, market: Market) -> Array:
    return jnp.broadcast_to(contract.strike >= forward_and_discount(contract, market)[0], contract.shape)


def _with_side(contract: _Option, is_call: Array) -> _Option:
    side = is_call if is_traced(is_call) else np.asarray(is_call)
    return contract.map_fields(lambda name, value: side if name == "is_call" else value)


def _doubt(price: Any, error: Any, options: _Option, market: Market) -> Any:
    """The share of each vol by which the price's error could move it. NaN if it could leave no vol."""
    price, options, market = _fixed((price, options, market))
    vols: Any = [implied_vol(price + shift, options, market) for shift in (-error, error)]
    low, high = vols if is_traced(vols) else np.array(vols)
    return (high - low) / (high + low)


def _fixed(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: jax.lax.stop_gradient(leaf) if is_traced(leaf) else leaf, tree)


def _again_where(is_faint: Any, first: Any, model: Model, options: _Option, market: Market) -> Any:
    """The prices and errors, with those of `Precise` for the faint ones unless it does worse."""
    if is_traced(first):
        # Compiled code cannot pick options out, but it can skip them all.
        def again() -> Any:
            second = estimate_all(model, options, market, Precise(), None)[:2]
            is_better = is_faint & (second[1] < first[1])
            return tuple(jnp.where(is_better, new, old) for new, old in zip(second, first, strict=True))

        return jax.lax.cond(largest_in_batch(jnp.asarray(is_faint, int)) > 0, again, lambda: tuple(first))

    price, error = map(np.array, first)
    if (is_faint := np.asarray(is_faint) & (error > 0)).any():
        wings = options.map_fields(lambda _, value: np.broadcast_to(value, price.shape)[is_faint])
        second, second_error, _ = estimate_all(model, wings, market, _Wings(), None)
        is_better = second_error < error[is_faint]
        price[is_faint] = np.where(is_better, second, price[is_faint])
        error[is_faint] = np.where(is_better, second_error, error[is_faint])
    return price, error
