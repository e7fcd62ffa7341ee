"""From the moves that a scheme has drawn to what one row of contracts pays on each path."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxvol.contracts.base import Contract
from jaxvol.contracts.lognormal import Lognormal
from jaxvol.contracts.path import ACROSS_PATHS, Draws, Path
from jaxvol.engines.monte_carlo.likelihood import Likelihood, displacement
from jaxvol.market import Market
from jaxvol.models.base import Model
from jaxvol.numerics.roots import diagonal, root
from jaxvol.numerics.sharing import shared
from jaxvol.numerics.smoothing import smooth_scale
from jaxvol.simulation.guards import guarded, nan_if_both
from jaxvol.simulation.scheme import Move
from jaxvol.simulation.walk import log_return

# The share of the normal part's variance that an option on one return integrates in closed form. With all of
# it, simple models would not be simulated at all, and the bias of the others would exceed their error.
_UNDRAWN = 0.5
_WRITTEN_OUT = 16  # dates
_DRAWS_AXES: Any = Draws(-1, -1, Lognormal(-1, -1, None), -1, -1, None, None)  # type: ignore[arg-type]


class Payments(NamedTuple):
    values: Float[Array, "kinds width paths"]  # carried forward to the last date; then the proxy's
    control: Float[Array, " paths"]
    weight: Float[Array, " paths"]


class Record(NamedTuple):
    """What the paths hold at one row's dates, which are the first axis."""

    moves: Move  # from today
    variance: Float[Array, "dates assets assets paths"]
    normals: Float[Array, "dates seen paths"]
    extremes: Float[Array, "2 2 assets paths"] | None  # as `watch` gives them
    blur: Float[Array, ""]  # as in `Draws`


def asset_axes(contract: Contract, model: Model) -> tuple[int, ...]:
    """The axes of `path.spot` after that of the dates."""
    if "asset" in contract.domains():
        return ()
    count = contract.asset_indices().shape[-1] or model.asset_count
    return (count,) if count else ()


def is_reweighted(contract: Contract) -> bool:
    return contract.sampling.derivatives == "reweighted" and contract.smoothness != "smooth"


def checked_flows(contract: Contract, path: Path) -> Array:
    flows = jnp.asarray(contract.cash_flows(path))
    if flows.shape != (count := len(path.spot),) or jnp.iscomplexobj(flows):
        raise ValueError(
            f"cash_flows of {type(contract).__name__} must give a real amount for each of its {count} dates, "
            f"got {flows.dtype} of shape {flows.shape} where path.spot has the shape {path.spot.shape}"
        )
    return flows.astype(float)


def payments(
    row: Contract, record: Record, model: Model, market: Market, hedged: bool, has_proxy: bool
) -> Payments:
    """The row's strike fields have a first axis of its width, and the others one of length 1."""
    strikes = {name: getattr(row, name) for name in row.domains() if name in row.strike_fields}
    first = row.map_fields(lambda _, value: value[0])
    dates, named = first.dates(), first.asset_indices()
    assets = named if named.size else jnp.arange(model.asset_count or 1)
    log_mean, covariance, realised, variance = _of_assets(record, named)

    forward = market.forward(dates[:, None], assets)
    accruals = market.discount(dates) / market.discount(dates[-1])
    means, covariances = (jnp.diff(sums, axis=0, prepend=0) for sums in (log_mean, covariance))
    returns = jax.vmap(log_return)(means, covariances, record.normals)
    log_growth = _running_sums(returns)
    spot = forward[..., None] * jnp.exp(log_growth)

    def vector(values: Array) -> Array:
        return values if asset_axes(first, model) else values[:, 0]

    def matrix(values: Array) -> Array:
        return vector(vector(values))

    path = Path(vector(spot), matrix(variance), vector(forward))
    if first.sampling.derivatives != "reweighted":
        last = _partly_drawn(means[-1, 0], covariances[-1, 0, 0], record.normals[-1, 0], record.blur)
        today = market.forward(0.0, assets[0])
        extremes: Any = None if record.extremes is None else today * jnp.exp(record.extremes[:, :, assets[0]])
        growth, expected = vector(jnp.exp(returns)), vector(jnp.exp(log_mean))
        by_steps: Any = None if extremes is None else extremes[0]
        path = replace(
            path, draws=Draws(growth, expected, last, matrix(realised), by_steps, today, record.blur)
        )

    axes = Path(-1, -1, None, path.draws and _DRAWS_AXES)  # type: ignore[arg-type]

    def for_each(payoff: Callable[[Contract, Path], Array], path: Path) -> Array:
        def one(own: dict[str, Array], path: Path) -> Array:
            return payoff(first.map_fields(lambda name, value: own.get(name, value)), path)

        on_each_path = jax.vmap(one, (None, axes), axis_name=ACROSS_PATHS)
        return jax.vmap(on_each_path, (0, None), axis_size=row.shape[0])(strikes, path)

    def paid(path: Path, hold: Callable[[Any], Any] = lambda same: same) -> Array:
        def total(contract: Contract, path: Path) -> Array:
            if (value := contract.carried_value(path, accruals, hedged)) is not None:
                return value
            flows = checked_flows(hold(contract), path)
            return flows[-1] if first.sampling.pays_once else _weighted_sum(flows, hold(accruals))

        return for_each(total, path)

    weight = record.moves.weight[-1]
    if is_reweighted(first):
        centres = jnp.log(forward)[..., None] + log_mean - jax.vmap(diagonal)(covariance) / 2
        likelihood = Likelihood.of(centres, covariances, record.normals, dates)
        held = lax.stop_gradient(spot)
        if first.smoothness == "jumps":
            path = replace(path, spot=vector(jnp.where(dates[:, None, None] > 0, held, spot)))
            values, weight = guarded(paid(path), likelihood.guard), weight * likelihood.weight
        else:
            move = likelihood.trapezoid(displacement(jnp.log(forward)[..., None] + log_growth), dates > 0)
            still = lax.stop_gradient(path)
            _, change = jax.jvp(
                lambda spot: paid(replace(still, spot=spot), lax.stop_gradient),
                (still.spot,),
                (vector(held * move),),
            )
            values = paid(replace(path, spot=still.spot)) + displacement(change)
            values = guarded(values, nan_if_both(likelihood.guard, likelihood.guard))
    else:
        values = paid(path)
    if record.extremes is not None:  # Richardson's extrapolation
        values = 2 * values - paid(replace(path, draws=path.draws._replace(extremes=extremes[1])))
    proxy = [lax.stop_gradient(for_each(type(first).proxy_payoff, path))] if has_proxy else []
    return Payments(jnp.stack([values, *proxy]), jax.vmap(first.control, (axes,))(path), weight)


def _of_assets(record: Record, assets: Array) -> tuple[Array, ...]:
    """The log mean, the normal part's covariance, the variation and the variance. No assets means all."""
    log_mean, *matrices = *record.moves[:3], record.variance
    if not assets.size or (assets.size, log_mean.shape[1]) == (1, 1):
        return log_mean, *matrices
    return log_mean[:, assets], *(matrix[:, assets[:, None], assets] for matrix in matrices)


def _partly_drawn(log_mean: Array, variance: Array, normal: Array, blur: Array) -> Lognormal:
    """Where a kernel smooths the payoff, it is all drawn."""
    undrawn = jnp.where(blur > 0, 0, _UNDRAWN) * variance
    drawn = variance - undrawn
    log_mean = shared(log_mean - drawn / 2 + root(drawn) * normal)
    return Lognormal(log_mean, undrawn, blur * smooth_scale(log_mean, jnp.mean))


def _running_sums(values: Array) -> Array:
    """`cumsum` pads and turns the whole array, which takes several times as long."""
    if len(values) == 1:
        return values
    return lax.scan(lambda total, value: (total + value,) * 2, jnp.zeros_like(values[0]), values)[1]


def _weighted_sum(flows: Array, accruals: Array) -> Array:
    """The last flow accrues nothing. Written out, a short sum never holds all its terms for all the paths."""
    if len(flows) > _WRITTEN_OUT:
        return (flows * accruals).sum()
    return sum((flows[at] * accruals[at] for at in range(len(flows) - 1)), flows[-1])
