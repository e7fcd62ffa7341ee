"""What every path scheme provides, and how a model finds its own."""

from abc import abstractmethod
from functools import singledispatch
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxvol.models.base import Model
from jaxvol.numerics.roots import diagonal
from jaxvol.simulation.grid import Period
from jaxvol.simulation.loops import MOST_ROUNDS, repeat_while
from jaxvol.simulation.noise import Noise

_SCHEMES = ("auto", "euler")


class Move(NamedTuple):
    """What happens to X = log(S/F) over some time, on each path. One asset has axes of length 1.

    A scheme draws the variance and the jumps. Given those, the change in X is normal with this `covariance`,
    and E[exp(change)] = exp(log_mean). That last draw is left to the payoff, which may integrate over it.

    Attributes:
        log_mean: (assets, paths).
        covariance: (assets, assets, paths), over the whole time and not annualised.
        variation: of the same shape: the quadratic covariation of X, with its jumps. `StateJumps` draw
            theirs apart from the normal part, so no payoff may read both.
        weight: (paths,): the likelihood of the draws, over that with which they were made. Mostly 1.

    >>> Move.of_one_asset(jnp.zeros(4), jnp.full(4, 0.01), jnp.full(4, 0.01)).covariance.shape
    (1, 1, 4)
    """

    log_mean: Float[Array, "assets paths"]
    covariance: Float[Array, "assets assets paths"]
    variation: Float[Array, "assets assets paths"]
    weight: Float[Array, " paths"]

    @classmethod
    def nothing(cls, assets: int, paths: int) -> "Move":
        matrix = jnp.zeros((assets, assets, paths), float)
        return cls(matrix[0], matrix, matrix, jnp.ones(paths, float))

    @classmethod
    def of_one_asset(cls, log_mean: Array, variance: Array, variation: Array) -> "Move":
        """From arrays with one entry a path, all of weight 1.

        Args:
            log_mean: log E[exp(change of X)], given the scheme's draws.
            variance: of the normal part of that change, at least 0.
            variation: the quadratic variation of X over the same time.

        Returns:
            The `Move`, with axes of length 1 for the asset.
        """
        return cls(log_mean[None], variance[None, None], variation[None, None], jnp.ones_like(log_mean))

    def then(self, other: "Move") -> "Move":
        """This move and a later or an independent one together."""
        return Move(
            self.log_mean + other.log_mean,
            self.covariance + other.covariance,
            self.variation + other.variation,
            self.weight * other.weight,
        )


class Leaps(NamedTuple):
    """A move as a bridge over it needs it, without the squares of the jumps, which are slow to draw."""

    size: Float[Array, "assets paths"] | None  # of the log prices' jumps; None under a model that has none
    diffusion: Float[Array, "assets paths"]  # the variance of the rest


class Scheme(eqx.Module):
    """A way to draw a model's paths. Its state is any pytree of arrays whose last axis runs over them."""

    model: Any

    @property
    def assets(self) -> int:
        return self.model.asset_count or 1

    @property
    def drivers(self) -> int:
        """How many of the period's Brownian motions it reads. Sobol's points help with those alone."""
        return 0

    @property
    def is_exact(self) -> bool:
        """Whether it takes no steps that could bias a price."""
        return False

    @abstractmethod
    def initial(self, paths: int) -> Any:
        """Today's state on every path.

        Args:
            paths: how many there are.

        Returns:
            A pytree of arrays whose last axis has that length.
        """

    @abstractmethod
    def advance(self, state: Any, period: Period, noise: Noise) -> tuple[Any, Move]:
        """The state at the end of the period, which may be of no length, and the move over it."""

    def advance_with_leaps(self, state: Any, period: Period, noise: Noise) -> tuple[Any, Move, Leaps]:
        """What `advance` gives, and how much of the move came in jumps."""
        state, move = self.advance(state, period, noise)
        return state, move, Leaps(None, diagonal(move.variation))

    def bridge_pace(self, date: Array) -> ArrayLike:
        """The steps a year, up to a date, in each of which the vol changes little and a jump is rare."""
        return 0.0

    def time_within(self, share: Array, end: Array) -> Array:
        """A share of the time to `end`. No contract reads it, so a derivative may move it as it likes."""
        return share * end

    @abstractmethod
    def variance(self, state: Any) -> Array:
        """The instantaneous covariance of the returns, without jumps.

        Args:
            state: the scheme's own, as `initial` gives it.

        Returns:
            Annualised covariances, which broadcast to (assets, assets, paths).
        """

    def variance_at(self, state: Any, date: Array) -> Array:
        """`variance` at a date. Only a scheme whose state does not say all, as on a clock, overrides it.

        Args:
            state, date: the scheme's own state, and the years from today at which it holds.

        Returns:
            Covariances per year of the calendar, as from `variance`.
        """
        return self.variance(state)

    def check(self, longest: float) -> None:
        """Raise ValueError if the parameters are concrete and have no paths that reach so many years."""

    def order(self) -> ArrayLike:
        """Up to which order derivatives to parameters and dates are unbiased: 0, 1 or infinity."""
        return 0

    def has_normal_part(self) -> ArrayLike:
        """For each asset, whether every move has a `covariance` above zero, which smooths payoffs.

        Without it, a contract whose payoff jumps has NaN for its Greeks.
        """
        return False

    def has_normal_part_between(self, start: Array, end: Array) -> ArrayLike:
        """`has_normal_part` for one move alone. It differs only where a clock stands still.

        Args:
            start, end: arrays of dates, in years from today.

        Returns:
            Flags that broadcast to their shape, with a last axis for the assets.
        """
        return self.has_normal_part()

    def diffuses(self) -> ArrayLike:
        """For each asset, whether its price has a density, even if the variance's noise drives all of it."""
        return self.has_normal_part()

    def has_wild_slopes(self) -> ArrayLike:
        """Whether derivatives to the model along the path have no finite variance."""
        return False

    def edge_guards(self) -> ArrayLike:
        """A sum of zeros from `nan_slope`, for the parameters at an edge that the paths do not see past."""
        return 0.0


class SteppedScheme(Scheme):
    """A way to draw the paths of `model` in equal steps from each date to the next.

    Subclass it, define `initial`, `variance` and `step`, and register it with `path_scheme`. Its state is any
    pytree of arrays whose last axis runs over the paths. If a step makes one draw of n numbers a path from
    its `noise`, set `drivers` to n: they then come from Sobol's points.

    Args:
        model: the one whose parameters the methods read, as `self.model`.

    >>> import jaxvol as jv
    >>> class ConstantVol(SteppedScheme):
    ...     def initial(self, paths):
    ...         return jnp.full(paths, self.model.vol**2)
    ...     def variance(self, state):
    ...         return state[None, None]
    ...     def step(self, state, dt, noise, index):
    ...         return state, Move.of_one_asset(0 * state, state * dt, state * dt)
    >>> ConstantVol(jv.BlackScholes(vol=0.5)).initial(2).tolist()
    [0.25, 0.25]
    """

    @abstractmethod
    def step(self, state: Any, dt: Array, noise: Noise, index: Array) -> tuple[Any, Move]:
        """One step on every path.

        Args:
            state: at its start.
            dt: its length in years, above zero.
            noise: this step's own random numbers.
            index: counts the steps, so that a scheme may alternate between them.

        Returns:
            The state at its end, and the `Move` over it.
        """

    def pace(self, date: Array) -> ArrayLike:
        """The steps a year that these parameters need up to a date, if that is more than the grid's least."""
        return 0.0

    def bridge_pace(self, date: Array) -> ArrayLike:
        return self.pace(date)

    def advance(self, state: Any, period: Period, noise: Noise) -> tuple[Any, Move]:
        count = period.step_count(pace := self.pace(period.date))
        dt = jnp.where(count > 0, period.span / jnp.maximum(count, 1), 1e-3)
        dt *= jnp.where(count > MOST_ROUNDS, jnp.nan, 1)
        brownian, draws = period.brownian if self.drivers else None, period.fine_step_count(pace)

        def step(index: Array, carry: tuple[Any, Move, Any]) -> tuple[Any, Move, Any]:
            (state, so_far, place), own = carry, noise.branch(index)
            if brownian is not None:
                piece = brownian.piece(place, index, count, draws, noise)
                own, place = own.giving(piece.normals()), piece.last
            state, move = self.step(state, dt, own, period.steps_before + index)
            return state, so_far.then(move), place

        start = state, Move.nothing(self.assets, noise.paths), brownian and brownian.first
        return repeat_while(lambda index, _: index < count, step, start, period.is_reversible)[:2]


@singledispatch
def path_scheme(model: Model, scheme: str) -> Scheme:
    """The scheme of a model, by its type.

    Give a model of your own its paths with `path_scheme.register(YourModel, function)`, where the function
    takes these same arguments.

    Args:
        model: one whose class, or a base of it, is registered. Any other raises ValueError.
        scheme: the setting of `MonteCarlo`, "auto" or "euler", which most models ignore.

    Returns:
        The scheme, which holds the model.

    >>> import jaxvol as jv
    >>> path_scheme(jv.Heston(v0=0.04, kappa=1, theta=0.04, sigma=0.5, rho=-0.7), "auto").initial(2).tolist()
    [0.04, 0.04]
    """
    raise ValueError(
        f"{type(model).__name__} has no paths: register a scheme for it with jaxvol.simulation.path_scheme"
    )


def check_scheme(scheme: str) -> None:
    if scheme not in _SCHEMES:
        raise ValueError(f"scheme must be {' or '.join(map(repr, _SCHEMES))}, got {scheme!r}")
