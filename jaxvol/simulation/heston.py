"""Paths of Heston's model."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxvol.models.heston import Heston
from jaxvol.numerics.roots import root
from jaxvol.simulation.couplings import likelihood_share
from jaxvol.simulation.decay import mean_decay
from jaxvol.simulation.grid import affordable
from jaxvol.simulation.guards import nan_slope
from jaxvol.simulation.noise import Noise
from jaxvol.simulation.scheme import Move, path_scheme
from jaxvol.simulation.square_root import FADE_STARTS, FAINT_INFLOW, LOST_INFLOW, innovation, non_negative
from jaxvol.simulation.state_jumps import Host


class HestonScheme(Host):
    """The state is the variance v."""

    drivers = 1

    def initial(self, paths: int) -> Array:
        return jnp.full(paths, self.model.v0, float)

    def variance(self, state: Array) -> Array:
        return non_negative(state)[None, None]

    def step_and_integral(
        self, state: Array, dt: Array, noise: Noise, index: Array
    ) -> tuple[Array, Move, Array]:
        after, move = self.step(state, dt, noise, index)
        return after, move, move.variation

    def pace(self, date: Array) -> Array:
        """A step must be short against mean reversion, and against the time that v takes to reach zero."""
        model = self.model
        level = model.theta + (model.v0 - model.theta) * mean_decay(model.kappa * date)
        return affordable(jnp.maximum(8 * model.kappa, 4 * model.sigma**2 / (level + 1e-12)), date)

    def has_normal_part(self) -> Array:
        model = self.model
        return (abs(model.rho) < 1) & ~self._can_be_absorbed()

    def diffuses(self) -> Array:
        return self.model.v0 + self.model.kappa * self.model.theta > 0

    def edge_guards(self) -> Array:
        """With no inflow a path that reaches zero stays there, and cannot show what a little would do."""
        model, inflow = self.model, self.model.kappa * self.model.theta
        return (
            nan_slope(model.rho, abs(model.rho) == 1)
            + nan_slope(inflow, self._can_be_absorbed() | (2 * inflow < LOST_INFLOW * model.sigma**2))
            + nan_slope(model.v0, (inflow == 0) & (model.v0 == 0))
        )

    def near_edge_guards(self) -> Array:
        inflow = self.model.kappa * self.model.theta
        return nan_slope(inflow, 2 * inflow < FAINT_INFLOW * self.model.sigma**2)

    def _can_be_absorbed(self) -> Array:
        model = self.model
        return (model.kappa * model.theta == 0) & ((model.sigma > 0) | (model.v0 == 0))


class QuadraticExponential(HestonScheme):
    """Andersen's scheme. The new variance v′ has its exact conditional mean m and variance.

    With w = tanh(κ dt/2)/κ, the integral ∫v = θ(dt − 2w) + w(v + v′) has its exact mean too, and the
    variance's own equation gives ∫√v dW = (1 + κw)(v′ − m)/σ. That explains the share 2w/dt of the variance
    of ∫√v dW, and the rest joins the normal part, so that fast mean reversion loses none.
    """

    def step(self, state: Array, dt: Array, noise: Noise, index: Array) -> tuple[Array, Move]:
        kappa, theta, sigma, rho = self.model.kappa, self.model.theta, self.model.sigma, self.model.rho
        decay, memory = jnp.exp(-kappa * dt), dt * mean_decay(kappa * dt)
        inflow, w = kappa * theta * memory, memory / (1 + decay)
        mean = state * decay + inflow
        spread, share = memory * (state * decay + inflow / 2), likelihood_share(2 * kappa * theta, sigma**2)
        shock, weight = innovation(mean, spread, sigma, *noise.uniform_and_normal(), share)
        after = non_negative(mean + sigma * shock)
        integral = theta * (dt - 2 * w) + w * (state + after)
        explained = rho**2 * 2 * w / dt * integral
        log_mean = rho * (1 + kappa * w) * shock - explained / 2
        return after, Move.of_one_asset(log_mean, integral - explained, integral)._replace(weight=weight)

    def order(self) -> Array:
        """The exponential law has a kink at zero. ψ is largest at v = 0, where it is σ²/2κθ."""
        model = self.model
        return jnp.where(model.sigma**2 <= FADE_STARTS * 2 * model.kappa * model.theta, jnp.inf, 1)


class Euler(HestonScheme):
    """Euler's first-order scheme for v and log S, with full truncation: a negative v counts as zero."""

    def step(self, state: Array, dt: Array, noise: Noise, index: Array) -> tuple[Array, Move]:
        model, integral = self.model, non_negative(state) * dt
        shock = root(integral) * noise.normal()
        after = state + model.kappa * (model.theta * dt - integral) + model.sigma * shock
        explained = model.rho**2 * integral
        return after, Move.of_one_asset(model.rho * shock - explained / 2, integral - explained, integral)

    def has_normal_part(self) -> Array:
        """A whole period may pass with v below zero."""
        return super().has_normal_part() & (self.model.v0 > 0) & (self.model.sigma == 0)

    def order(self) -> int:
        return 1


def heston_scheme(model: Heston, scheme: str) -> HestonScheme:
    return Euler(model) if scheme == "euler" else QuadraticExponential(model)


path_scheme.register(Heston, lambda model, scheme: heston_scheme(model, scheme).with_jumps())
