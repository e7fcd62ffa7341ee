"""What a contract sees of a simulated path, and what it tells the simulation in return."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxvol.contracts.lognormal import Lognormal
from jaxvol.numerics.smoothing import smooth_scale, spread

MOST_OBSERVATIONS = 100_000
ACROSS_PATHS = "paths"  # the name of the axis that `cash_flows` is mapped over
_AT_A_TIE = 0.1  # of a kernel's reach: what weights it has a kink there too, so its bias is of first order


class Draws(NamedTuple):
    """How a path was drawn, for a contract that takes its derivatives along it. F is the forward."""

    growth: Array  # of S/F from each date to the next, starting today
    expected: Array  # S/F at each date, averaged over the normal part of the returns
    last_growth: Lognormal  # the first asset's last `growth`, with some of its normal part left undrawn
    realised: Array  # the quadratic covariation of log S up to each date, shaped like the variance
    extremes: Array  # the lowest and the highest price at any time, if the contract's sampling `watches`
    today: Array  # the first asset's spot
    blur: Array  # a kernel's reach, over its argument's `smooth_scale`. Zero where none may smooth


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Path:
    """One risk-neutral path at one contract's dates: what `cash_flows` is given.

    Attributes:
        spot: the price, in the currency of the market's spot: (dates,), or (dates, assets).
        variance: the instantaneous variance of the returns, a year and without jumps: (dates,). With several
            assets it is their covariance matrix: (dates, assets, assets).
        forward: today's forward to each date, shaped like `spot`.
        draws: for the built-in contracts. None for a `PathContract`.

    >>> import jax.numpy as jnp
    >>> import jaxvol as jv
    >>> path = Path(spot=jnp.array([110.0]), variance=jnp.array([0.04]), forward=jnp.array([100.0]))
    >>> path.spot.shape
    (1,)
    """

    spot: Array
    variance: Array
    forward: Array
    draws: Draws = None  # type: ignore[assignment]


class Sampling(NamedTuple):
    """How a kind of contract is best simulated.

    Its `derivatives` are one of:

    - "reweighted": a path's likelihood gives those that the contract's smoothness does not allow along it;
    - "pathwise": along the path only. `cash_flows` may read `path.draws`;
    - "integrated": the same, and it averages over `draws.last_growth`, which smooths any payoff.
    """

    derivatives: Literal["reweighted", "pathwise", "integrated"] = "reweighted"
    # A spot cannot move returns across a kink, and a rate cannot move the variance either.
    reads: Literal["prices", "returns", "variance"] = "prices"
    fineness: float = 1  # steps, as a multiple of those that suit an option on the price at one date
    fewest_steps: int = 1  # from one date to the next
    # To what its kernels give second derivatives. With "spot", other kinks stay sharp that no spot moves.
    smooths: Literal["nothing", "spot", "all"] = "nothing"
    pays_once: bool = False  # at the last date, so that the others need no adding up
    watches: bool = False  # one asset all the time, up to its only date. It must be "pathwise"


ALONG_THE_PATH = Sampling("pathwise", smooths="all")
OVER_THE_LAST_RETURN = Sampling("integrated", smooths="all")


def blur(path: Path) -> Array | float:
    return 0.0 if path.draws is None else path.draws.blur


def spread_of(path: Path, values: Array) -> Array:
    """The mean deviation of each of these values over the paths. Zero for a path on its own."""
    return jnp.zeros(values.shape) if path.draws is None else spread(values, _across_paths)


def reach(path: Path, values: Array) -> Array:
    """How far the kernel of a step in each of these values may reach."""
    return jnp.zeros(values.shape) if path.draws is None else blur(path) * smooth_scale(values, _across_paths)


def tie_reaches(path: Path, values: Array) -> Array:
    """For `lowest`: in the gap from each entry of the last axis to the lowest of those before it."""
    gaps = values[..., 1:] - lax.cummin(lax.stop_gradient(values), values.ndim - 1)[..., :-1]
    return _AT_A_TIE * reach(path, gaps)


def _across_paths(values: Array) -> Array:
    return lax.pmean(values, ACROSS_PATHS)
