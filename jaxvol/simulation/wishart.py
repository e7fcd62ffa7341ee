"""Paths of the models driven by a Wishart process, by splitting as in Ahdida and Alfonsi (2013).

With qₖ the rows of Q and Gₖ = ∫√Σ dWₖ, where Wₖ is a column of W,

    dΣ = (MΣ + ΣMᵀ) dt + Σₖ (β qₖqₖᵀ dt + dGₖ qₖᵀ + qₖ dGₖᵀ).

Each term alone can be solved, and keeps Σ positive semidefinite for any β ≥ n − 1. A step takes half of the
first, all the others, and the second half. Reversing their order at every step makes it second order.
"""

from abc import abstractmethod
from operator import mul
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxvol.models.multi_wishart import MultiWishart
from jaxvol.models.wishart import Wishart
from jaxvol.numerics.matrices import Batch, inner, product, symmetrised, trace
from jaxvol.numerics.roots import diagonal, eliminate, is_singular, outer, root
from jaxvol.numerics.sharing import shared
from jaxvol.parameters import is_traced
from jaxvol.simulation.couplings import TAME_INFLOW, likelihood_share, turned
from jaxvol.simulation.decay import exponential, rate_of
from jaxvol.simulation.grid import affordable
from jaxvol.simulation.guards import apart_from_scale, nan_slope
from jaxvol.simulation.noise import Noise, uniform_of
from jaxvol.simulation.scheme import Move, Scheme, path_scheme
from jaxvol.simulation.square_root import FAINT_INFLOW, innovation, non_negative
from jaxvol.simulation.state_jumps import Host

_LEAST_PIVOT = 2 / 3  # a power of the rounding error


class Splitting(Host):
    """The state is the matrix Σ. A subclass says how the assets load on it."""

    @property
    def drivers(self) -> int:
        return self.model.factors**2

    @abstractmethod
    def leverage(self) -> Array:
        """The loadings of the assets on each Gₖ, along the first axis."""

    @abstractmethod
    def log_mean(self, loading: Array, shock: Array, integral: Batch) -> Array:
        """The part of the log returns that one Gₖ drives, less half its variance, given ∫Σ."""

    @abstractmethod
    def unexplained(self, integral: Batch) -> Batch:
        """The covariance of the part of the log returns that is independent of W, given ∫Σ."""

    def check(self, longest: float) -> None:
        beta, least = self.model.beta, self.model.factors - 1
        if not is_traced(beta) and beta < least:
            better = "--model wishart-bates, which always has a process and usually fits better, or with "
            raise ValueError(
                f"beta must be at least {least} to simulate a Wishart model of {least + 1} factors, got "
                f"{float(beta):g}: below that its prices are a formula with no process behind it, so there "
                f"are no paths. Fit with {'' if self.model.asset_count else better}--strict, which keeps "
                "beta in that range"
            )

    def initial(self, paths: int) -> Batch:
        start = symmetrised(self.model.sigma0) * jnp.where(self.model.has_process, 1, jnp.nan)
        return jnp.repeat(start[..., None], paths, -1)

    def pace(self, date: Array) -> Array:
        model, rate, noise = self.model, self._felt_rate(date), jnp.sum(self.model.Q**2)
        level = (jnp.trace(model.sigma0) + model.beta * noise * date / 2) / (1 + rate * date / 2)
        caution = 24 if model.factors == 1 else 8  # only one factor allows a β so low that Σ clings to zero
        return jnp.maximum(16 * rate, affordable(caution * noise / (level + 1e-12), date))

    def _felt_rate(self, date: Array) -> Array:
        """M's rate with each factor in units of its own size, which change nothing in the scheme.

        Fits let a tiny factor feed a large one through a huge entry of M, which is no fast motion at all.
        """
        M, rate = self.model.M, rate_of(self.model.M)
        memory = date / (1 + 2 * jnp.abs(jnp.diag(M)) * date)
        sizes = jnp.diag(self.model.sigma0) + self.model.beta * (self.model.Q**2).sum(0) * memory
        felt = rate_of(M * jnp.sqrt(sizes / sizes[:, None]))
        return jnp.where(felt < rate / 2, jnp.maximum(felt, rate / 64), rate)

    def step(self, state: Batch, dt: Array, noise: Noise, index: Array) -> tuple[Batch, Move]:
        return self.step_and_integral(state, dt, noise, index)[:2]

    def step_and_integral(
        self, state: Batch, dt: Array, noise: Noise, index: Array
    ) -> tuple[Batch, Move, Batch]:
        n = self.model.factors
        half_drift = exponential(self.model.M * dt / 2)

        rows = jnp.asarray(self.model.Q), jnp.asarray(self.leverage()), noise.normal(n, n)
        before = _congruent(half_drift, state)

        def diffuse(turn: Array, carry: tuple[Batch, Array, Array]) -> tuple[Batch, Array, Array]:
            """Each row keeps its own Brownian motions, whatever its turn."""
            (old, log_mean, _), row = carry, jnp.where(index % 2 == 0, turn, n - 1 - turn)
            q, loading, normals = shared([each[row] for each in rows])
            new, shock, weight = _along(q, self.model.beta, old, dt, normals)
            return new, log_mean + self.log_mean(loading, shock, (old + new) * (dt / 2)), weight

        start = before, jnp.zeros((self.assets, noise.paths), float), jnp.ones(noise.paths, float)
        after, log_mean, weight = lax.fori_loop(0, n, diffuse, start)  # only a lone row has a weight
        end = _congruent(half_drift, after)
        # Simpson's rule, and what it misses of the mean because the inflow all comes at mid-step.
        bend = symmetrised(self.model.beta * self.model.M @ self.model.Q.T @ self.model.Q) * (dt**3 / 12)
        integral = shared((state + 2 * (before + after) + end) * (dt / 6) + bend[..., None])
        move = Move(log_mean, self.unexplained(integral), self.variance(integral), weight)
        return end, move, integral

    def order(self) -> int:
        return 1

    def diffuses(self) -> Array:
        return diagonal(self.variance(self._reach()[..., None]))[:, 0] > 0

    def edge_guards(self) -> Array:
        """At β = n − 1 a singular Σ stays so, and can show no change but one of scale, as for vega."""
        model = self.model
        least = model.beta == model.factors - 1
        stuck = is_singular(model.sigma0) & (least | is_singular(model.sigma0 + model.Q.T @ model.Q))
        return nan_slope(model.beta, least) + nan_slope(apart_from_scale(model.sigma0), stuck)

    def has_wild_slopes(self) -> Array:
        """While det Σ may come near zero and leave it again."""
        excess = self.model.beta - self.model.factors + 1
        stays_singular = (excess == 0) & is_singular(self.model.sigma0)
        return (self.model.factors > 1) & (excess / 2 < TAME_INFLOW) & ~stays_singular

    def near_edge_guards(self) -> Array:
        beta, sigma0, n = self.model.beta, self.model.sigma0, self.model.factors
        faint = (beta - n + 1) / 2 < FAINT_INFLOW
        is_thin = is_singular(sigma0 - FAINT_INFLOW * jnp.trace(sigma0) * jnp.eye(n))
        return nan_slope(beta, faint) + nan_slope(apart_from_scale(sigma0), faint & is_thin)

    def _reach(self) -> Array:
        """A matrix whose range is within that of ∫Σ."""
        return symmetrised(self.model.sigma0) + self.model.Q.T @ self.model.Q


class OneAsset(Splitting):
    def variance(self, state: Batch) -> Batch:
        return trace(state)[None, None]

    def leverage(self) -> Array:
        return self.model.R.T

    def log_mean(self, loading: Array, shock: Array, integral: Batch) -> Array:
        driven = sum(r * g for r, g in zip(loading, shock, strict=True))
        return (driven - inner(jnp.outer(loading, loading), integral) / 2)[None]

    def unexplained(self, integral: Batch) -> Batch:
        return inner(self._slack(), integral)[None, None]

    def has_normal_part(self) -> Array:
        reach = self._reach()
        return inner(self._slack(), reach) > 100 * jnp.finfo(reach.dtype).eps * jnp.trace(reach)

    def edge_guards(self) -> Array:
        return super().edge_guards() + nan_slope(self.model.R, ~self.has_normal_part())

    def _slack(self) -> Array:
        return jnp.eye(self.model.factors) - self.model.R @ self.model.R.T


class SeveralAssets(Splitting):
    def variance(self, state: Batch) -> Batch:
        return state

    def leverage(self) -> Array:
        return self.model.rho

    def log_mean(self, loading: Array, shock: Array, integral: Batch) -> Array:
        return loading * shock - loading**2 / 2 * diagonal(integral)

    def unexplained(self, integral: Batch) -> Batch:
        return (1 - self.model.rho @ self.model.rho) * integral

    def has_normal_part(self) -> Array:
        return ~self._is_fully_correlated() & (jnp.diag(self._reach()) > 0)

    def edge_guards(self) -> Array:
        return super().edge_guards() + nan_slope(self.model.rho, self._is_fully_correlated())

    def _is_fully_correlated(self) -> Array:
        return self.model.rho @ self.model.rho > 1 - 100 * jnp.finfo(float).eps


def _along(q: Array, beta: Array, sigma: Batch, dt: Array, normals: Array) -> tuple[Batch, Array, Array]:
    """Σ, G and the path's weight after a time under dΣ = βqqᵀ dt + dG qᵀ + q dGᵀ.

    In a basis that ends with q's direction, only the last row of Σ's Cholesky factor moves. Its first n − 1
    entries are Brownian motions, and the square of the last is a square-root process of dimension β − n + 1.
    """
    n, length = len(q), root(q @ q)
    mirror = shared(_mirror(q, length))
    direction = mirror[:, -1]
    # Under a smaller pivot, the slope of its column is rounding, and thousands of times too large.
    least = float(jnp.finfo(sigma.dtype).eps) ** _LEAST_PIVOT
    columns, rest = eliminate(_congruent(mirror, sigma), n - 1, least)
    pivot, inflow = non_negative(rest[-1, -1]), (beta - n + 1) * length**2 * dt
    share = likelihood_share(beta, 2.0) if n == 1 else None  # with more, it adds more noise than it saves
    uniform = uniform_of(normals[-1])
    if n > 1:
        uniform, normals = turned(jnp.stack(columns), pivot, length**2 * dt, uniform, normals)
    spread = dt * (pivot + inflow / 2)
    last, weight = innovation(pivot + inflow, spread, 2 * length, uniform, normals[-1], share)

    in_basis = (
        jnp.eye(n)[:, -1:] * last + sum(c * z for c, z in zip(columns, normals, strict=False)) * dt**0.5
    )
    squares = sum(z * z - 1 for z in normals[:-1]) * (dt / 2)
    # This is zero. At q = 0, which has no direction, it gives the derivative that `last` cannot.
    aside = (q - length * direction)[:, None] * (normals[-1] ** 2 - 1) * (dt / 2)
    shock = shared(product(mirror[..., None], in_basis[:, None])[:, 0] + q[:, None] * squares + aside)

    q, half = q[:, None], shock + beta * dt / 2 * q[:, None]
    # What a lost pivot leaves in the last row goes, as does rounding below zero, or Σ would turn indefinite.
    left = lax.stop_gradient(rest[:-1, -1])
    mend = direction[:, None] * (pivot - rest[-1, -1]) / 2 - sum(map(mul, mirror.T[..., None], left))
    rounding = outer(mend, direction[:, None]) + outer(direction[:, None], mend)
    return shared(sigma + outer(half, q) + outer(q, half) + rounding), shock, weight


def _mirror(q: Array, length: Array) -> Array:
    """A symmetric orthogonal matrix whose last column is q's direction: Householder's, up to its sign."""
    eye = jnp.eye(len(q))
    direction = jnp.where(length > 0, q / jnp.where(length > 0, length, 1), eye[-1])
    sign = jnp.where(direction[-1] < 0, -1, 1)
    axis = direction + sign * eye[-1]
    return sign * (2 * jnp.outer(axis, axis) / (axis @ axis) - eye)


def _congruent(matrix: Array, sigma: Batch) -> Batch:
    return shared(product(shared(product(matrix[..., None], sigma)), matrix.T[..., None]))


@path_scheme.register(Wishart | MultiWishart)
def _scheme(model: Any, scheme: str) -> Scheme:
    if scheme == "euler":
        raise ValueError(
            "scheme must be 'auto' for a Wishart model: Euler's steps leave the covariance matrices"
        )
    return SeveralAssets(model) if model.asset_count else OneAsset(model).with_jumps()
