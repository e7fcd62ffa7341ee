"""Damped Gauss-Newton steps inside a box, as an Optax transformation."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

Point = Float[Array, " n"]

_LONGEST_STEP = 1.5  # coordinates are of order one, and no linear model of a price holds much further


class Local(NamedTuple):
    """A loss, a sum of squares, to second order at a point."""

    x: Point
    loss: Float[Array, ""]
    gradient: Point
    curvature: Float[Array, "n n"]  # 2JᵀJ

    def step(self, damping: Array, lower: Point, upper: Point) -> tuple[Point, Array]:
        """Towards the minimum of the damped model inside the box, and the fall in the loss expected."""
        matrix = self.curvature + damping * jnp.eye(len(self.x))
        below, above = lower - self.x, upper - self.x

        def solve_and_pin(state: tuple[Point, Array, Array]) -> tuple[Point, Array, Array]:
            """Walk to the minimum over the free coordinates, or to the first face in the way."""
            step, free, _ = state
            system = jnp.where(free & free[:, None], matrix, jnp.eye(len(step)))
            direction = -jnp.linalg.solve(system, jnp.where(free, self.gradient + matrix @ step, 0))
            room = jnp.where(direction < 0, below - step, above - step) / direction
            room = jnp.where(free & (direction != 0), jnp.maximum(room, 0), jnp.inf)
            length = jnp.minimum(room.min(), 1)
            return jnp.clip(step + length * direction, below, above), free & (room > length), length < 1

        pinned = (
            ((below >= 0) & (self.gradient > 0)) | ((above <= 0) & (self.gradient < 0)) | (below == above)
        )
        first = jnp.zeros_like(self.x), ~pinned, jnp.array(True)
        step, _, _ = jax.lax.while_loop(lambda state: state[2], solve_and_pin, first)
        step *= jnp.minimum(1, _LONGEST_STEP / jnp.abs(step).max())
        return step, -(self.gradient + self.curvature @ step / 2) @ step

    def slack(self, lower: Point, upper: Point) -> Array:
        """The share of the loss that a cautious step promises to remove: zero at a minimum in the box."""
        return self.step(self.loss, lower, upper)[1] / self.loss

    def corrected(self, before: "Local") -> "Local":
        """With the curvature that the last step really met along it, by a BFGS update, if it gained little.

        Errors that stay large have curvature of their own, which 2JᵀJ lacks. Without it the last digits of a
        minimum come only at a steady rate, where with it they come ever faster.
        """
        step, change = self.x - before.x, self.gradient - before.gradient
        expected = self.curvature @ step
        update = jnp.outer(change, change) / (change @ step) - jnp.outer(expected, expected) / (
            expected @ step
        )
        is_near = (self.loss > 0.99 * before.loss) & (change @ step > 0.1 * expected @ step)
        return self._replace(
            curvature=self.curvature + jnp.where(is_near & jnp.isfinite(update).all(), update, 0)
        )


class GaussNewtonState(NamedTuple):
    best: Local
    predicted: Array  # the fall in the loss expected at the point being tried
    damping: Array
    growth: Array  # of the damping, if that point is worse


def gauss_newton(lower: Point, upper: Point) -> optax.GradientTransformationExtraArgs:
    """Levenberg and Marquardt's method, with Nielsen's rule for the damping.

    `update` takes the loss as `value`, and 2JᵀJ as `curvature`. The parameters are a point on trial: where it
    is worse than the best so far, or NaN, the update leads back to a shorter step from the best.
    """

    def init(params: Any) -> GaussNewtonState:
        nothing = Local(
            params, jnp.array(jnp.inf, float), jnp.zeros_like(params), jnp.zeros(2 * params.shape)
        )
        return GaussNewtonState(nothing, *jnp.array([1.0, 1.0, 2.0]))

    def update(updates: Any, state: Any, params: Any = None, **extra: Any) -> tuple[Point, GaussNewtonState]:
        trial = Local(params, extra["value"], updates, extra["curvature"])
        better = (trial.loss < state.best.loss) & jnp.isfinite(trial.curvature).all()
        agreement = (state.best.loss - trial.loss) / state.predicted
        eased = state.damping * jnp.maximum(1 / 4, 1 - (2 * agreement - 1) ** 3)
        eased = jnp.where(jnp.isinf(state.best.loss), 0.1 * trial.loss + 1e-12 * trial.curvature.max(), eased)
        damping = jnp.clip(jnp.where(better, eased, state.damping * state.growth), 1e-20, 1e20)
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), trial, state.best)
        step, predicted = best.corrected(state.best).step(damping, lower, upper)
        growth = jnp.where(better, 2.0, jnp.minimum(2 * state.growth, 64))
        return best.x + step - params, GaussNewtonState(best, predicted, damping, growth)

    return optax.GradientTransformationExtraArgs(init, update)
