"""What a contract sees of a simulated path, and what it tells the simulation in return."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxvol.contracts.lognormal import Lognormal
from jaxvol.numerics.elementary import real_log
from jaxvol.numerics.roots import root

MOST_OBSERVATIONS = 100_000
_OUT_OF_REACH = 20  # a chance of e⁻⁴⁰


class Bridge(NamedTuple):
    """A stretch of log S with no jump in it: a Brownian motion whose ends are known.

    A `direction` is 1 for upwards and −1 for downwards.
    """

    start: Array
    end: Array
    variance: Array  # over the whole stretch. With none it is a straight line
    uniform: Array  # a random number of its own

    def chance_of_touching(self, level: Array, direction: ArrayLike) -> Array:
        first, last = direction * (level - self.start), direction * (level - self.end)
        is_clear = (first > 0) & (last > 0)
        is_in_reach = is_clear & (first * last < _OUT_OF_REACH * self.variance)
        exponent = jnp.where(is_in_reach, -2 * first * last, 0) / jnp.where(is_in_reach, self.variance, 1)
        return jnp.where(is_in_reach, jnp.exp(exponent), ~is_clear)

    def extreme(self, direction: ArrayLike) -> Array:
        """A draw of its highest or its lowest value."""
        width = root((self.end - self.start) ** 2 - 2 * self.variance * real_log(self.uniform))
        return (self.start + self.end + direction * width) / 2


class Draws(NamedTuple):
    """How a path was drawn, for a contract that takes its derivatives along it. F is the forward."""

    growth: Array  # of S/F from each date to the next, starting today
    expected: Array  # S/F at each date, averaged over the normal part of the returns
    last_growth: Lognormal  # the first asset's last `growth`, with some of its normal part left undrawn
    realised: Array  # the quadratic covariation of log S up to each date, shaped like the variance
    watched: Array  # what the contract's `watch` made of the whole path, if its sampling `watches`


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
    pays_once: bool = False  # at the last date, so that the others need no adding up
    watches: bool = False  # one asset all the time, up to its only date. It must be "pathwise"


ALONG_THE_PATH = Sampling("pathwise")
OVER_THE_LAST_RETURN = Sampling("integrated")
