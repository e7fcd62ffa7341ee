"""How a model's state and prices move together over the next instant.

With xᵢ the return of asset i, and V a value with the deltas Δ, `nudged(step)` is a model under which V has
moved, to first order, by Σᵢ stepᵢ · d⟨V − Δ·S, xᵢ⟩/dt: the covariation that a delta hedge leaves.
"""

from collections.abc import Callable
from functools import partial, reduce
from operator import add, attrgetter
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxvol.models.base import Model, Sum
from jaxvol.models.black_scholes import BlackScholes
from jaxvol.models.clocked import Clocked
from jaxvol.models.gamma_ou import GammaOU
from jaxvol.models.heston import Heston
from jaxvol.models.merton import MertonJumps
from jaxvol.models.multi_wishart import MultiWishart
from jaxvol.models.ou_wishart import OUWishart
from jaxvol.models.piecewise_heston import PiecewiseHeston
from jaxvol.models.wishart import Wishart
from jaxvol.numerics.matrices import symmetrised
from jaxvol.risk.next_jump import NextJump


class Comovement(NamedTuple):
    covariance: Float[Array, "assets assets"]  # of the returns, a year, with their jumps
    jump_variance: Array  # the jumps' part of its trace
    has_jumps: bool
    state_jumps: bool
    # Takes the step, and whether to count the jumps, which takes a transform of `NextJump`.
    nudged: Callable[[Array, bool], Model]


def comovement(model: Model, is_whole: bool = True) -> Comovement | None:
    """None for a model with a part whose dynamics are not known here, as those of a subclass are not."""
    if type(model) is Sum:
        parts = [comovement(part, is_whole=False) for part in model.parts]
        return None if any(part is None for part in parts) else _added(*parts)  # type: ignore[arg-type]
    if type(model) is Clocked:
        # The speed of a clock that drives everything cancels, so one that stands still gives its limit.
        inner, speed = comovement(model.model, is_whole), 1.0 if is_whole else model.speed(0.0)
        return inner and _on_clock(model, inner, speed)
    return _of_part(model) if type(model) in _DIFFUSIONS else None


def _added(*parts: Comovement) -> Comovement:
    covariances, jump_variances, has_jumps, state_jumps, nudges = zip(*parts, strict=True)
    return Comovement(
        reduce(add, covariances), reduce(add, jump_variances), any(has_jumps), any(state_jumps),
        lambda step, jumps: Sum([nudged(step, jumps) for nudged in nudges]),
    )  # fmt: skip


def _on_clock(clock: Clocked, inner: Comovement, speed: Any) -> Comovement:
    def nudged(step: Array, jumps: bool) -> Model:
        return eqx.tree_at(lambda own: own.model, clock, inner.nudged(speed * step, jumps))

    return Comovement(
        speed * inner.covariance, speed * inner.jump_variance, inner.has_jumps, inner.state_jumps, nudged
    )


def _of_part(part: Model) -> Comovement:
    count = part.asset_count or 1
    diffusion, with_state = _DIFFUSIONS[type(part)](part)
    jump = NextJump.of(part)
    of_jumps = jnp.zeros((count, count)) if jump is None else jump.covariance()

    def nudged(step: Array, jumps: bool) -> Model:
        moved = part
        for name, slope in with_state.items():
            state = getattr(part, name) + slope(step)
            moved = eqx.tree_at(attrgetter(name), moved, state)
        return moved + eqx.tree_at(lambda own: own.step, jump, step) if jumps and jump else moved

    covariance = jnp.reshape(diffusion, (count, count)) + of_jumps
    return Comovement(
        covariance, jnp.trace(of_jumps), jump is not None, jump is not None and jump.moves_state, nudged
    )


# The covariance of the returns' Brownian parts; and by field, the covariation of the state with step·x.
_Diffusion = tuple[Any, dict[str, Callable[[Array], Array]]]


def _heston(model: Any) -> _Diffusion:
    rho, sigma = (jnp.ravel(value)[0] for value in (model.rho, model.sigma))  # of the first period
    return model.v0, {"v0": lambda step: rho * sigma * model.v0 * step[0]}


def _wishart(model: Wishart) -> _Diffusion:
    pull = (model.R @ model.Q).T @ symmetrised(model.sigma0)
    return jnp.trace(model.sigma0), {"sigma0": lambda step: (pull + pull.T) * step[0]}


def _multi_wishart(model: MultiWishart) -> _Diffusion:
    state, leverage = symmetrised(model.sigma0), partial(jnp.outer, model.rho @ model.Q)
    return state, {"sigma0": lambda step: 2 * symmetrised(leverage(state @ step))}


_DIFFUSIONS: dict[type, Callable[[Any], _Diffusion]] = {
    BlackScholes: lambda model: (model.expected_covariation(1.0), {}),
    MertonJumps: lambda _: (0.0, {}),
    Heston: _heston,
    PiecewiseHeston: _heston,
    Wishart: _wishart,
    MultiWishart: _multi_wishart,
    GammaOU: lambda model: (model.v0, {}),
    OUWishart: lambda model: (symmetrised(model.sigma0), {}),
}
