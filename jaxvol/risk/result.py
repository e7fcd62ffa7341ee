"""What `greeks` returns, and the same as one table, which compiles and moves faster than many arrays."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.models.clocked import Clocked

Table = Float[Array, "*contracts columns"]


# Not a tuple, whose [0] would pass for the first contract's Greeks, and which could never gain a field.
@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Greeks:
    """Derivatives of each contract's price, per unit: of the spot, of a year, of 1.00 in a rate or a vol.

    The contracts' axes come first. With several assets, one more follows for each spot or vol that is moved.

    Attributes:
        price: V, as `price` gives it.
        delta, gamma: ∂V/∂S and ∂²V/∂S².
        theta: as the contract's future dates draw nearer, and a clock's with them, so mostly negative for an
            option held.
        rho: to the interest rate, or to all the pillars of its curve together.
        vega, volga: ∂V/∂σ and ∂²V/∂σ² for today's instantaneous vol; NaN if the model has no variance state.
        vanna: ∂²V/∂S∂σ, to a spot and then a vol.
        parameters: shaped like the model. A clock's `times` and `readings` are None. It is None itself if
            it was not asked for.
        market: shaped like the market: to each spot, rate, dividend yield and pillar. `times` are None.
            It is None itself if it was not asked for.
        errors: a Greeks: the estimated absolute error of each, by simulation its standard error and any bias.
        min_variance_delta: the holding of each asset that hedges best, given how the variance moves with the
            spot and how both jump. None if not asked for.

    >>> import jaxvol as jv
    >>> risk = jv.greeks(jv.BlackScholes(vol=0.2), jv.European(100.0, 1.0), jv.Market(spot=100))
    >>> round(float(risk.parameters.vol), 5), bool(risk.errors.delta < 1e-8)
    (39.69525, True)
    """

    price: Array
    delta: Array
    gamma: Array
    theta: Array
    rho: Array
    vega: Array
    vanna: Array
    volga: Array
    parameters: Any
    market: Any
    errors: Any = None
    min_variance_delta: Any = None


class Wanted(NamedTuple):
    """The Greeks that are computed only on request."""

    parameters: bool
    min_variance: bool
    market: bool
    volga: bool = True  # a simulation needs its paths once more for it
    bumped_vol: bool = False  # whether its vega comes from differences between runs


def template(model: Model, market: Market, wanted: Wanted) -> Greeks:
    """Arrays with the shapes of one contract's Greeks. Their values mean nothing."""
    spots, vols = market.spot.shape, (model.asset_count,) if model.asset_count else ()
    shapes = (), spots, spots + spots, (), (), vols, spots + vols, vols + vols
    parameters = eqx.filter(model, is_parameter(model)) if wanted.parameters else None
    quoted = eqx.filter(market, is_quoted(market)) if wanted.market else None
    fields: list[Any] = [*map(np.empty, shapes), parameters, quoted]
    return replace(Greeks(*fields), min_variance_delta=np.empty(spots) if wanted.min_variance else None)


def is_parameter(model: Model) -> Model:
    """True for each real leaf but the points of the clocks, whose hundreds would each cost a direction."""

    def mark(node: Any) -> Any:
        if not isinstance(node, Clocked):
            return eqx.is_inexact_array(node)
        nothing = jax.tree.map(lambda _: False, node)
        return eqx.tree_at(lambda clocked: clocked.model, nothing, is_parameter(node.model))

    return jax.tree.map(mark, model, is_leaf=lambda node: isinstance(node, Clocked))


def is_quoted(market: Market) -> Market:
    """True for each leaf but the times of the curves."""
    times = jax.tree_util.GetAttrKey("times")
    return jax.tree_util.tree_map_with_path(lambda path, _: path[-1] != times, market)


def to_table(greeks: Greeks) -> Table:
    return jnp.concatenate([leaf.reshape(*greeks.price.shape, -1) for leaf in jax.tree.leaves(greeks)], -1)


def from_table(table: Table, like: Greeks) -> Greeks:
    leaves, structure = jax.tree.flatten(like)
    ends = np.cumsum([leaf.size for leaf in leaves])
    columns = [
        table[..., end - leaf.size : end].reshape(table.shape[:-1] + leaf.shape)
        for leaf, end in zip(leaves, ends, strict=True)
    ]
    return jax.tree.unflatten(structure, columns)
